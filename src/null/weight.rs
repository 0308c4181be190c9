//! Counts that are plain floats where they fit, which is quicker, and wide ones where not.

use std::ops::{AddAssign, Mul};

use super::wide::Wide;

/// `f64` or [`Wide`].
pub trait Weight: Copy + From<f64> + Into<Wide> + AddAssign + Mul<Output = Self> {
    /// Narrows a count that is known to fit.
    fn from_wide(count: Wide) -> Self;
}

impl Weight for f64 {
    fn from_wide(count: Wide) -> Self {
        count.to_f64()
    }
}

impl Weight for Wide {
    fn from_wide(count: Wide) -> Self {
        count
    }
}
