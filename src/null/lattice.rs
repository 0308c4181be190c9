//! Discrete distributions on evenly spaced integers.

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
    /// It costs the product of the two numbers of points.
    pub fn convolve(&self, other: &Self, control: &Control) -> Result<Self> {
        let step = gcd(self.step, other.step).max(1);
        let (long, short) = if self.n_points() < other.n_points() {
            (other, self)
        } else {
            (self, other)
        };
        let stride = |part: &Self| (part.step / step).max(1) as usize;
        let span = |part: &Self| (part.n_points() - 1) * stride(part);
        let mut weights = vec![Wide::ZERO; span(long) + span(short) + 1];
        let total: Wide = short.weights.iter().copied().sum();
        for (index, &weight) in short.weights.iter().enumerate() {
            control.check()?;
            if weight == Wide::ZERO {
                continue;
            }
            let share = weight / total;
            let sums = weights[index * stride(short)..].iter_mut();
            for (sum, &term) in sums.step_by(stride(long)).zip(&long.weights) {
                *sum += share * term;
            }
        }
        Ok(Self::new(self.first + other.first, step, weights))
    }

    /// Sums both tails, each from its small end so that nothing cancels.
    pub fn tails(&self) -> LatticeTails {
        let accumulate = |sum: &mut Wide, &weight: &Wide| {
            *sum += weight;
            Some(*sum)
        };
        let shares = |sums: Vec<Wide>| {
            let total = sums.last().copied().unwrap_or(Wide::ONE);
            let share = |sum: Wide| (sum / total).probability();
            sums.into_iter().map(share).collect()
        };
        let weights = self.weights.iter();
        LatticeTails {
            first: self.first,
            last: self.first + ((self.n_points() as u64 - 1) * self.step) as i64,
            step: self.step.max(1),
            from_first: shares(weights.clone().scan(Wide::ZERO, accumulate).collect()),
            from_last: shares(weights.rev().scan(Wide::ZERO, accumulate).collect()),
        }
    }
}

/// Both tails of a [`Lattice`], ready for look-up.
///
/// A value beyond the support gets the tail of the nearest end, so no tail is 0.
#[derive(Clone, Debug)]
pub struct LatticeTails {
    first: i64,
    last: i64,
    step: u64,
    from_first: Vec<Probability>,
    from_last: Vec<Probability>,
}

impl LatticeTails {
    fn look_up(&self, sums: &[Probability], distance: i64) -> Probability {
        sums[((distance.max(0) as u64 / self.step) as usize).min(sums.len() - 1)]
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
