//! Discrete distributions on evenly spaced integers.

use std::ops::{AddAssign, Mul};

use super::wide::Wide;
use super::{Alternative, MethodUsed, PValue, Probability};
use crate::Result;
use crate::workers::Control;

/// The greatest common divisor, where `gcd(0, b)` is `b`.
pub fn gcd(mut a: u64, mut b: u64) -> u64 {
    while b != 0 {
        (a, b) = (b, a % b);
    }
    a
}

/// A distribution on `first`, `first + step`, …, held as weights of any scale.
#[derive(Clone, Debug)]
pub struct Lattice {
    first: i64,
    /// 0 for a single point.
    step: u64,
    weights: Vec<Wide>,
}

impl Lattice {
    /// All the mass at one value. `point(0)` is where a sum of independent parts starts.
    pub fn point(value: i64) -> Self {
        Self::new(value, 0, [1.0])
    }

    /// From the counts or probabilities of `first`, `first + step`, …. One must be positive.
    pub fn new(first: i64, step: u64, weights: impl IntoIterator<Item: Into<Wide>>) -> Self {
        let mut weights: Vec<Wide> = weights.into_iter().map(Into::into).collect();
        let is_possible = |weight: &Wide| *weight != Wide::ZERO;
        let start = weights.iter().position(is_possible).unwrap_or(0);
        let last = weights.iter().rposition(is_possible).unwrap_or(0);
        weights.truncate(last + 1);
        weights.drain(..start);
        Self {
            first: first + (start as u64 * step) as i64,
            step: if start == last { 0 } else { step },
            weights,
        }
    }

    /// From values and their weights, in any order and with repeats, on the coarsest step that fits.
    pub fn from_points<W: Into<Wide>>(points: impl Iterator<Item = (i64, W)> + Clone) -> Self {
        let values = points.clone().map(|(value, _)| value);
        let first = values.clone().min().unwrap_or(0);
        let offsets = values.map(|value| value.abs_diff(first));
        let step = offsets.clone().fold(0, gcd).max(1);
        let mut weights = vec![Wide::ZERO; (offsets.max().unwrap_or(0) / step) as usize + 1];
        for (value, weight) in points {
            weights[(value.abs_diff(first) / step) as usize] += weight.into();
        }
        Self::new(first, step, weights)
    }

    /// The number of lattice points from the least value to the greatest.
    pub fn n_points(&self) -> usize {
        self.weights.len()
    }

    /// Each possible value with its probability, which may underflow to 0.
    pub fn atoms(&self) -> impl Iterator<Item = (f64, f64)> + '_ {
        let total: Wide = self.weights.iter().copied().sum();
        let points = (0..).map(|index| (self.first + index * self.step as i64) as f64);
        let possible = points
            .zip(&self.weights)
            .filter(|(_, weight)| **weight != Wide::ZERO);
        possible.map(move |(value, &weight)| (value, (weight / total).to_f64()))
    }

    /// The distribution of the sum with an independent `other`.
    ///
    /// It costs the points of one times the possible values of the other, and about ten times
    /// that once the least probability is too small for a float.
    pub fn convolve(&self, other: &Self, control: &Control) -> Result<Self> {
        let step = gcd(self.step, other.step).max(1);
        let mut parts = [self, other].map(|part| part.shares(step));
        let possible =
            |shares: &[Wide]| shares.iter().filter(|&&share| share != Wide::ZERO).count();
        if parts[0].len() * possible(&parts[1]) > parts[1].len() * possible(&parts[0]) {
            parts.reverse();
        }
        let first = self.first + other.first;
        let least = |shares: &[Wide]| {
            let positive = shares.iter().filter(|&&share| share != Wide::ZERO);
            positive.map(|share| share.to_f64()).fold(1.0, f64::min)
        };
        Ok(if least(&parts[0]) * least(&parts[1]) > f64::MIN_POSITIVE {
            let floats = parts.map(|shares| shares.into_iter().map(Wide::to_f64).collect());
            Self::new(first, step, multiply(&floats, 0.0, control)?)
        } else {
            Self::new(first, step, multiply(&parts, Wide::ZERO, control)?)
        })
    }

    /// The probabilities of the points `step` apart, which divides this lattice's step.
    fn shares(&self, step: u64) -> Vec<Wide> {
        let stride = (self.step / step).max(1) as usize;
        let scale = Wide::ONE / self.weights.iter().copied().sum();
        let mut shares = vec![Wide::ZERO; (self.n_points() - 1) * stride + 1];
        for (share, &weight) in shares.iter_mut().step_by(stride).zip(&self.weights) {
            *share = weight * scale;
        }
        shares
    }

    /// Sums both tails, each from its small end so that nothing cancels.
    pub fn tails(&self) -> LatticeTails {
        let accumulate = |sum: &mut Wide, &weight: &Wide| {
            *sum += weight;
            Some(*sum)
        };
        let weights = self.weights.iter();
        LatticeTails {
            first: self.first,
            last: self.first + ((self.n_points() as u64 - 1) * self.step) as i64,
            step: self.step.max(1),
            from_first: weights.clone().scan(Wide::ZERO, accumulate).collect(),
            from_last: weights.rev().scan(Wide::ZERO, accumulate).collect(),
        }
    }
}

/// The product of two polynomials, skipping the zeros of the second.
fn multiply<T>([dense, sparse]: &[Vec<T>; 2], zero: T, control: &Control) -> Result<Vec<T>>
where
    T: Copy + PartialEq + AddAssign + Mul<Output = T>,
{
    let mut product = vec![zero; dense.len() + sparse.len() - 1];
    for (power, &factor) in sparse
        .iter()
        .enumerate()
        .filter(|(_, factor)| **factor != zero)
    {
        control.check()?;
        for (sum, &term) in product[power..].iter_mut().zip(dense) {
            *sum += factor * term;
        }
    }
    Ok(product)
}

/// Both tails of a [`Lattice`], ready for look-up.
///
/// A value beyond the support gets the tail of the nearest end, so no tail is 0.
#[derive(Clone, Debug)]
pub struct LatticeTails {
    first: i64,
    last: i64,
    step: u64,
    from_first: Vec<Wide>,
    from_last: Vec<Wide>,
}

impl LatticeTails {
    fn look_up(&self, sums: &[Wide], distance: i64) -> Probability {
        let last = sums.len() - 1;
        (sums[((distance.max(0) as u64 / self.step) as usize).min(last)] / sums[last]).probability()
    }

    /// P(X ≥ value).
    pub fn upper(&self, value: i64) -> Probability {
        self.look_up(&self.from_last, self.last - value)
    }

    /// P(X ≤ value).
    pub fn lower(&self, value: i64) -> Probability {
        self.look_up(&self.from_first, value - self.first)
    }

    /// The exact p-value of an observed value.
    pub fn p_value(&self, value: i64, alternative: Alternative) -> PValue {
        PValue {
            p: alternative.p_value(|| self.upper(value), || self.lower(value)),
            method: MethodUsed::Exact,
        }
    }

    /// The memory that the tables hold.
    pub fn bytes(&self) -> usize {
        2 * size_of_val(self.from_first.as_slice())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_sum_on_different_steps_matches_its_pairs() {
        let left = [(-3, 1.0), (3, 2.0), (15, 1.0)];
        let right = [(1, 3.0), (5, 1.0), (1, 1.0), (13, 5.0)];
        let [a, b] = [&left[..], &right].map(|points| Lattice::from_points(points.iter().copied()));
        let tails = a.convolve(&b, &Control::default()).unwrap().tails();
        for value in -2..=28 {
            let (mut upper, mut lower) = (0.0, 0.0);
            for (x, p) in left {
                for (y, q) in right {
                    upper += f64::from(x + y >= value) * p * q / 40.0;
                    lower += f64::from(x + y <= value) * p * q / 40.0;
                }
            }
            assert!((tails.upper(value).value() - upper).abs() < 1e-15);
            assert!((tails.lower(value).value() - lower).abs() < 1e-15);
        }
    }

    #[test]
    fn tails_survive_below_the_smallest_float() {
        let (coin, control) = (Lattice::new(0, 1, [1.0, 1.0]), Control::default());
        let add = |sum: Lattice, _| sum.convolve(&coin, &control).unwrap();
        let tails = (0..3000).fold(Lattice::point(0), add).tails();
        let expected = 3001_f64.ln() - 3000.0 * 2_f64.ln();
        assert!((tails.upper(2999).ln() - expected).abs() < 1e-9);
        assert!((tails.lower(1).ln() - expected).abs() < 1e-9);
    }
}
