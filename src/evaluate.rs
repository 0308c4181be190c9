//! One test on one ranked feature: statistic, moments, effect and p-value.

use std::str::FromStr;

use crate::effect::{self, Confidence};
use crate::error::{Error, Result, choose};
use crate::null::jonckheere::{Margins, SharedNulls, Tails};
use crate::null::{Alternative, MethodUsed, PValue, normal};
use crate::rank::Sample;
use crate::resample::Permutation;
use crate::statistic::{Concordance, Moments, Note, Statistic};
use crate::workers::Control;

/// How to find a p-value.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    /// Exact where cheap, and otherwise the quickest tail that does not mislead.
    #[default]
    Auto,
    /// The normal tail.
    Asymptotic,
    /// The null distribution itself.
    Exact,
    /// A saddlepoint approximation.
    Saddlepoint,
    /// Random rearrangements.
    Permutation(Permutation),
}

impl FromStr for Method {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let choices = [
            ("auto", Self::Auto),
            ("asymptotic", Self::Asymptotic),
            ("exact", Self::Exact),
            ("saddlepoint", Self::Saddlepoint),
            ("permutation", Self::Permutation(Permutation::DEFAULT)),
        ];
        choose("method", name, &choices)
    }
}

/// What is asked of every test in a call.
#[derive(Clone, Copy, Debug)]
pub struct Settings {
    /// The direction of trend that counts.
    pub alternative: Alternative,
    /// How to find p-values.
    pub method: Method,
    /// Whether the moments are conditional on the ties.
    pub tie_correction: bool,
    /// The level of an interval for Somers' D, if one is wanted.
    pub confidence: Option<Confidence>,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            alternative: Alternative::default(),
            method: Method::default(),
            tie_correction: true,
            confidence: None,
        }
    }
}

/// Null distributions that the threads of one call compute once and share.
#[derive(Default)]
pub struct Shared {
    jonckheere: SharedNulls,
}

/// The result of a test that could be run.
#[derive(Clone, Debug, PartialEq)]
pub struct Tested {
    /// The observed statistic.
    pub statistic: f64,
    /// Its null moments.
    pub moments: Moments,
    /// The standardised statistic.
    pub z: f64,
    /// Somers' D of the value given the group.
    pub effect: f64,
    /// The confidence interval of `effect`, if one was asked for.
    pub interval: Option<(f64, f64)>,
    /// The p-value.
    pub p_value: PValue,
}

/// The result of one test on one feature.
#[derive(Clone, Debug, PartialEq)]
pub enum Outcome {
    /// The test ran.
    Tested(Tested),
    /// The feature cannot be tested.
    Untestable {
        /// The number of its values that are not missing.
        n: usize,
        /// Why not.
        reason: Note,
    },
}

/// One thread's means of evaluating tests.
pub struct Context<'a> {
    /// What is asked.
    pub settings: Settings,
    /// For noticing a cancellation.
    pub control: &'a Control,
    /// The tails of the Jonckheere-Terpstra statistic.
    pub jonckheere: Tails<'a>,
    concordance: Concordance,
}

impl<'a> Context<'a> {
    /// Makes a context for one thread.
    pub fn new(settings: Settings, shared: &'a Shared, control: &'a Control) -> Self {
        Self {
            settings,
            control,
            jonckheere: Tails::new(&shared.jonckheere, control),
            concordance: Concordance::default(),
        }
    }

    /// Runs each of `tests` on `sample`, and passes the outcomes on in order.
    pub fn evaluate(
        &mut self,
        sample: &Sample,
        tests: &mut [Box<dyn Statistic>],
        mut report: impl FnMut(Outcome),
    ) -> Result<()> {
        let n = sample.n();
        let flaw = flaw(sample, n);
        // The effect belongs to the feature, so the tests share it.
        let mut known_effect = None;
        for test in tests {
            let prepared = match flaw {
                Some(reason) => Err(reason.into()),
                None => test.prepare(sample, self.settings.tie_correction),
            };
            let moments = match prepared {
                Ok(moments) => moments,
                Err(reason) => {
                    report(Outcome::Untestable { n, reason });
                    continue;
                }
            };
            let statistic = test.value(sample);
            let (effect, interval) = *known_effect.get_or_insert_with(|| {
                let effect = (test.somers_d(statistic, &moments))
                    .unwrap_or_else(|| effect::somers_d(sample, &mut self.concordance));
                let confidence = self.settings.confidence;
                (
                    effect,
                    confidence.map(|level| level.interval(sample, &mut self.concordance)),
                )
            });
            let z = moments.z(statistic);
            let p_value = self.p_value(test.as_mut(), sample, statistic, z)?;
            report(Outcome::Tested(Tested {
                statistic,
                moments,
                z,
                effect,
                interval,
                p_value,
            }));
        }
        Ok(())
    }

    fn p_value(
        &mut self,
        test: &mut dyn Statistic,
        sample: &Sample,
        value: f64,
        z: f64,
    ) -> Result<PValue> {
        let Settings {
            alternative,
            method,
            tie_correction,
            ..
        } = self.settings;
        match method {
            Method::Asymptotic => Ok(normal::p_value(z, alternative)),
            Method::Permutation(permutation) => {
                permutation.p_value(test, sample, value, alternative, self.control)
            }
            Method::Auto | Method::Exact | Method::Saddlepoint => {
                let p_value = test.tail(sample, value, self)?;
                // A normal tail is always that of the z that the result shows.
                let uncorrected = p_value.method == MethodUsed::Asymptotic && !tie_correction;
                Ok(if uncorrected {
                    normal::p_value(z, alternative)
                } else {
                    p_value
                })
            }
        }
    }

    /// The exact, saddlepoint or automatic p-value of a Jonckheere-Terpstra statistic.
    pub fn jonckheere_tail(&mut self, strata: &[Margins<'_>], statistic: f64) -> Result<PValue> {
        let (twice, alternative) = ((2.0 * statistic) as u64, self.settings.alternative);
        match self.settings.method {
            Method::Exact => self.jonckheere.exact(strata, twice, alternative),
            Method::Saddlepoint => self.jonckheere.saddlepoint(strata, twice, alternative),
            _ => self.jonckheere.auto(strata, twice, alternative),
        }
    }
}

/// What stops every test of a feature with `n` values, if anything does.
fn flaw(sample: &Sample, n: usize) -> Option<&'static str> {
    let parts = || sample.parts().filter(|part| part.n() > 0);
    let Some(first) = parts().next() else {
        return Some("all values are missing");
    };
    let (value, group) = (first.values[0], first.labels[0] as usize);
    if parts()
        .map(|part| part.sizes[group] as usize)
        .sum::<usize>()
        == n
    {
        Some("only one group has values")
    } else if parts().all(|part| part.values[0] == value && part.values[part.n() - 1] == value) {
        Some("constant: all values are equal")
    } else {
        None
    }
}
