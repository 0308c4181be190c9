//! From an observed statistic to its p-value, by each method.

use std::collections::BTreeMap;
use std::marker::PhantomData;

use super::Margins;
use crate::null::lattice::Lattice;
use crate::null::{Alternative, PValue, normal};
use crate::workers::Control;
use crate::{Result, refuse};

/// Exact distributions, computed once and shared by the threads of one call.
#[derive(Default)]
pub struct SharedNulls {}

/// One thread's way to p-values.
pub struct Tails<'a> {
    shared: PhantomData<&'a SharedNulls>,
    control: &'a Control,
}

fn is_small(strata: &[Margins]) -> bool {
    strata.iter().all(|stratum| stratum.ties.n() <= 16) && strata.len() < 100
}

fn distribution(stratum: Margins) -> Lattice {
    let mut level = BTreeMap::from([(
        (
            vec![0; stratum.sizes.len()],
            vec![0; stratum.sizes.len()],
            0,
        ),
        1.0,
    )]);
    for block in stratum.ties.all_blocks() {
        for position in 0..block.size {
            let mut next = BTreeMap::new();
            for ((used, before, twice), weight) in level {
                let before: Vec<u32> = if position == 0 { used.clone() } else { before };
                for group in (0..used.len()).filter(|&g| used[g] < stratum.sizes[g]) {
                    let below: u32 = used[..group].iter().chain(&before[..group]).sum();
                    let tied: u32 = (group + 1..used.len()).map(|g| used[g] - before[g]).sum();
                    let mut used = used.clone();
                    used[group] += 1;
                    *next
                        .entry((used, before.clone(), twice + below + tied))
                        .or_insert(0.0) += weight;
                }
            }
            level = next;
        }
    }
    Lattice::from_points(
        level
            .iter()
            .map(|(key, &weight)| (i64::from(key.2), weight)),
    )
}

impl<'a> Tails<'a> {
    /// Scratch space for one thread.
    pub fn new(_shared: &'a SharedNulls, control: &'a Control) -> Self {
        Self {
            shared: PhantomData,
            control,
        }
    }

    /// The exact p-value.
    pub fn exact(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
    ) -> Result<PValue> {
        if !is_small(strata) {
            refuse!(
                "an exact p-value would take too long; use `method=saddlepoint` or `method=auto`"
            );
        }
        let mut sum = Lattice::point(0);
        for &stratum in strata {
            sum = sum.convolve(&distribution(stratum), self.control)?;
        }
        Ok(sum.tails().p_value(twice as i64, alternative))
    }

    /// The saddlepoint p-value. For now, the normal tail.
    pub fn saddlepoint(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
    ) -> Result<PValue> {
        let mean: f64 = strata.iter().map(|stratum| stratum.mean()).sum();
        let variance: f64 = strata.iter().map(|stratum| stratum.variance()).sum();
        Ok(normal::p_value(
            (twice as f64 / 2.0 - mean) / variance.sqrt(),
            alternative,
        ))
    }

    /// The exact p-value where that is cheap, and otherwise an approximation.
    pub fn auto(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
    ) -> Result<PValue> {
        if is_small(strata) {
            return self.exact(strata, twice, alternative);
        }
        self.saddlepoint(strata, twice, alternative)
    }

    /// The answer of [`auto`](Self::auto), or perhaps `None` if its logarithm is above `ln_threshold`.
    pub fn auto_at_most(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
        ln_threshold: f64,
    ) -> Result<Option<PValue>> {
        let found = self.auto(strata, twice, alternative)?;
        Ok((found.p.ln() <= ln_threshold).then_some(found))
    }
}
