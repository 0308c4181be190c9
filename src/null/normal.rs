//! The standard normal tail, accurate at any z.

use std::f64::consts::{FRAC_1_SQRT_2, TAU};

use super::{Alternative, MethodUsed, PValue, Probability};

/// `erfc` underflows near z = 37.5; from here on the asymptotic series is exact to rounding.
const SERIES_FROM: f64 = 30.0;

/// P(Z ≥ z).
pub fn upper_tail(z: f64) -> Probability {
    if z < SERIES_FROM {
        return Probability::new(0.5 * libm::erfc(z * FRAC_1_SQRT_2));
    }
    let (mut term, mut series) = (1.0, 1.0);
    for odd in [1.0, 3.0, 5.0, 7.0, 9.0, 11.0, 13.0] {
        term *= -odd / (z * z);
        series += term;
    }
    Probability::from_ln(-0.5 * z * z + (series / (z * TAU.sqrt())).ln())
}

/// The asymptotic p-value of a standardised statistic.
pub fn p_value(z: f64, alternative: Alternative) -> PValue {
    let tail = upper_tail(alternative.strength(z));
    PValue {
        p: match alternative {
            Alternative::TwoSided => tail.doubled(),
            _ => tail,
        },
        method: MethodUsed::Asymptotic,
    }
}

/// The z with P(Z ≥ z) = `p`, by bisection, between −40 and 40.
pub fn upper_quantile(p: f64) -> f64 {
    let (mut low, mut high) = (-40.0_f64, 40.0);
    for _ in 0..60 {
        let middle = low.midpoint(high);
        if upper_tail(middle).ln() > p.ln() {
            low = middle;
        } else {
            high = middle;
        }
    }
    low
}
