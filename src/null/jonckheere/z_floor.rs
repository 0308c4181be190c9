//! The least z² at which a pair can still pass a threshold on p.

use crate::null::Alternative;

/// The genotype scan's prefilter.
#[derive(Clone, Copy, Debug)]
pub struct ZFloor {
    most: f32,
}

impl ZFloor {
    /// The floor for p-values at or under `p_threshold`.
    pub fn new(p_threshold: f64, alternative: Alternative) -> Self {
        let tail = if alternative == Alternative::TwoSided {
            p_threshold / 2.0
        } else {
            p_threshold
        };
        Self {
            most: if tail > 0.05 {
                f32::NEG_INFINITY
            } else {
                -0.5 * tail.ln() as f32
            },
        }
    }

    /// The least z², given the number of samples outside the largest group.
    #[inline(always)]
    pub fn squared(&self, minor: f32) -> f32 {
        self.most.min(0.5 * minor)
    }
}
