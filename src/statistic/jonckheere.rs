//! The Jonckheere-Terpstra test, and its sum over blocks.

use super::{Concordance, Moments, Note, Statistic};
use crate::Result;
use crate::design::Design;
use crate::evaluate::{Context, Method};
use crate::null::jonckheere::{Margins, variance};
use crate::null::{Alternative, PValue};
use crate::rank::{Ranked, Sample, UnequalTuples};

/// Counts the pairs from two groups in which the later group's value is larger; a tie counts ½.
#[derive(Clone, Debug, Default)]
pub struct Jonckheere {
    concordance: Concordance,
    mean: f64,
}

fn margins(ranked: &Ranked) -> Margins<'_> {
    Margins {
        sizes: &ranked.sizes,
        ties: &ranked.ties,
    }
}

impl Statistic for Jonckheere {
    fn check(&self, _: &Design, _: Alternative, _: &Method) -> Result<()> {
        Ok(())
    }

    fn prepare(
        &mut self,
        sample: &Sample,
        tie_correction: bool,
    ) -> std::result::Result<Moments, Note> {
        let (mut n, mut mean, mut tied, mut untied) = (0, 0.0, 0.0, 0.0);
        for stratum in sample.strata() {
            let size = stratum.n();
            let groups = margins(stratum).group_tuples();
            n += size;
            mean += groups.pairs / 4.0;
            tied += variance(size as f64, groups, stratum.ties.unequal_tuples());
            if !tie_correction {
                untied += variance(size as f64, groups, UnequalTuples::new(size as u32, []));
            }
        }
        if tied == 0.0 {
            return Err("no block has different values in different groups".into());
        }
        self.mean = mean;
        let unblocked = if sample.blocks.is_empty() {
            0
        } else {
            sample.free.n()
        };
        Ok(Moments {
            n,
            mean,
            variance: if tie_correction { tied } else { untied },
            note: (unblocked > 0)
                .then(|| format!("values in no block were left out: {unblocked}").into()),
        })
    }

    fn value(&mut self, sample: &Sample) -> f64 {
        let strata = sample.strata().iter();
        let net: i64 = strata.map(|stratum| self.concordance.net(stratum)).sum();
        self.mean + net as f64 / 2.0
    }

    fn tail(&mut self, sample: &Sample, value: f64, context: &mut Context<'_>) -> Result<PValue> {
        match sample.strata() {
            [only] => context.jonckheere_tail(&[margins(only)], value),
            strata => {
                context.jonckheere_tail(&strata.iter().map(margins).collect::<Vec<_>>(), value)
            }
        }
    }

    fn somers_d(&self, value: f64, moments: &Moments) -> Option<f64> {
        Some((value - moments.mean) / moments.mean)
    }
}
