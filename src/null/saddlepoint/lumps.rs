//! Corrects a smooth tail for a distribution that falls in evenly spaced lumps.
//!
//! When classes are large, the score is nearly a multiple of a whole number X, such as the number
//! of carriers among the cases, plus a little noise. The tail then falls in steps.

use std::f64::consts::PI;

use super::table::Companion;
use super::{Cumulants, TiltedTable};
use crate::null::normal;

/// Lumps are ignored when the tail falls by less than this share from one to the next.
const NEGLIGIBLE: f64 = 0.01;
/// X is as good as fixed below this variance.
const LEAST_VARIANCE: f64 = 0.15;

/// What the lumps do to a smooth tail.
pub struct Lumps {
    /// The true tail over the smooth one.
    pub factor: f64,
    /// Whether the factor is too uncertain to rely on.
    pub is_rough: bool,
}

/// The score as `spacing × X + noise`, under the tilt.
#[derive(Clone, Copy)]
struct Fit {
    whole: Companion,
    spacing: f64,
    noise: f64,
}

impl Fit {
    fn new(tables: &[TiltedTable], guess: f64, variance: f64) -> Self {
        let mut whole = Companion::default();
        for part in tables.iter().map(|table| table.companion(guess)) {
            whole.mean += part.mean;
            whole.variance += part.variance;
            whole.covariance += part.covariance;
        }
        let spacing = whole.covariance / whole.variance;
        Self {
            whole,
            spacing,
            noise: (variance - spacing * whole.covariance).max(0.0).sqrt(),
        }
    }

    /// The spacing, discounted by how far the noise blurs it.
    fn ripple(self) -> f64 {
        self.spacing * (-2.0 * (PI * self.noise / self.spacing).powi(2)).exp()
    }

    /// Sums the lumps beyond a boundary, of which one lies `lead` past it.
    fn factor(self, tilt: f64, lead: f64) -> f64 {
        let (spacing, noise) = (self.spacing, self.noise.max(1e-9 * self.spacing));
        let reach = 4.0 * noise;
        let blur = tilt * noise;
        let mut distance = (lead + reach).rem_euclid(spacing) - reach;
        let mut sum = 0.0;
        while distance < reach + blur * noise {
            let share = normal::upper_tail(blur - distance / noise);
            sum += (blur * blur / 2.0 - tilt * distance + share.ln()).exp();
            distance += spacing;
        }
        sum -= (blur * blur / 2.0 - tilt * distance).exp() / (-tilt * spacing).exp_m1();
        tilt * spacing * sum
    }
}

/// Looks for lumps at the saddlepoint `at`, for the tail beyond `boundary`.
///
/// `lost_variance` is what the tables leave out, and `step` a spacing already allowed for.
pub fn find(
    tables: &[TiltedTable],
    tilt: f64,
    at: Cumulants,
    lost_variance: f64,
    boundary: f64,
    step: f64,
) -> Lumps {
    let size = tilt.abs();
    let mut lumps = Lumps {
        factor: 1.0,
        is_rough: false,
    };
    // The jump that contributes most to the variance sets the spacing, or a fraction of it does.
    let (mut leading, mut most) = (0.0, 0.0);
    for table in tables {
        for (jump, mobility) in table.jumps().zip(table.mobilities()) {
            if jump * jump * mobility > most {
                (leading, most) = (jump.abs(), jump * jump * mobility);
            }
        }
    }
    let deviation = at.curvature.sqrt();
    lumps.is_rough = leading > ROUGH_JUMP * deviation && size * leading > 0.25;
    let mut best: Option<Fit> = None;
    for divisor in [1.0, 2.0, 3.0] {
        let guess = leading / divisor;
        let to_beat = best.map_or(NEGLIGIBLE / size, Fit::ripple);
        if guess <= to_beat {
            break;
        }
        let fit = Fit::new(tables, guess, at.curvature + lost_variance);
        if fit.whole.variance > LEAST_VARIANCE && fit.spacing > 0.0 && fit.ripple() > to_beat {
            best = Some(fit);
        }
    }
    if let Some(fit) = best.filter(|fit| fit.spacing > 1.5 * step) {
        let nearest = at.slope + fit.spacing * (fit.whole.mean.round() - fit.whole.mean);
        // An observed value is itself an outcome, and must count in full despite rounding.
        let lead = nearest - boundary + 1e-6 * fit.spacing;
        lumps.factor = fit.factor(size, tilt.signum() * lead);
        lumps.is_rough |= size * fit.ripple() > ROUGH_RIPPLE;
    }
    lumps
}
const ROUGH_JUMP: f64 = 0.5;
const ROUGH_RIPPLE: f64 = 0.7;
