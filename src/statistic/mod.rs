//! The tests: each one's statistic and null moments.
//!
//! A new test is one file that implements [`Statistic`] and one line in [`CATALOGUE`].

mod concordance;
mod jonckheere;

use std::borrow::Cow;

pub use concordance::Concordance;
pub use jonckheere::Jonckheere;

use crate::design::Design;
use crate::error::{Result, choose};
use crate::evaluate::{Context, Method};
use crate::null::{Alternative, PValue};
use crate::rank::Sample;

/// What a result says about its feature, such as why it could not be tested.
pub type Note = Cow<'static, str>;

/// A statistic's null moments, over all rearrangements of one feature.
#[derive(Clone, Debug, PartialEq)]
pub struct Moments {
    /// The number of values that the statistic uses.
    pub n: usize,
    /// The null mean.
    pub mean: f64,
    /// The null variance, which is positive.
    pub variance: f64,
    /// Anything that the reader of the result should know.
    pub note: Option<Note>,
}

impl Moments {
    /// Standardises a value of the statistic.
    pub fn z(&self, value: f64) -> f64 {
        (value - self.mean) / self.variance.sqrt()
    }
}

/// A test statistic. Each thread has its own copy, so it may keep buffers.
pub trait Statistic: CloneStatistic + Send + Sync {
    /// Refuses a design or a request that the test does not fit, naming what would.
    fn check(&self, design: &Design, alternative: Alternative, method: &Method) -> Result<()>;

    /// Gives the null moments, or the reason that this feature cannot be tested.
    ///
    /// It may keep anything that rearranging the labels does not change, for [`value`](Self::value).
    fn prepare(
        &mut self,
        sample: &Sample,
        tie_correction: bool,
    ) -> std::result::Result<Moments, Note>;

    /// The statistic of the prepared sample, or of a rearrangement of its labels.
    fn value(&mut self, sample: &Sample) -> f64;

    /// The p-value by the context's method, which is auto, exact or saddlepoint.
    fn tail(&mut self, sample: &Sample, value: f64, context: &mut Context<'_>) -> Result<PValue>;

    /// Somers' D, if it follows from the statistic without another count.
    fn somers_d(&self, _value: f64, _moments: &Moments) -> Option<f64> {
        None
    }
}

/// Clones a boxed [`Statistic`]. Deriving `Clone` is enough to get it.
pub trait CloneStatistic {
    /// A boxed copy.
    fn boxed(&self) -> Box<dyn Statistic>;
}

impl<T: Statistic + Clone + 'static> CloneStatistic for T {
    fn boxed(&self) -> Box<dyn Statistic> {
        Box::new(self.clone())
    }
}

/// A test that can be asked for by name.
#[derive(Clone, Copy, Debug)]
pub struct Entry {
    /// The name that results show.
    pub name: &'static str,
    /// The abbreviations of the papers.
    pub aliases: &'static [&'static str],
    /// Makes the statistic.
    pub build: fn() -> Box<dyn Statistic>,
}

/// Every test.
pub const CATALOGUE: &[Entry] = &[Entry {
    name: "jonckheere",
    aliases: &["JT"],
    build: || Box::new(Jonckheere::default()),
}];

/// Finds a test by its name or an abbreviation, in any letter case.
pub fn find(name: &str) -> Result<&'static Entry> {
    let spelt = |entry: &&Entry| {
        let mut spellings = entry.aliases.iter().chain([&entry.name]);
        spellings.any(|spelling| spelling.eq_ignore_ascii_case(name))
    };
    CATALOGUE.iter().find(spelt).map_or_else(
        || {
            let names: Vec<_> = CATALOGUE.iter().map(|entry| (entry.name, entry)).collect();
            choose("test", name, &names)
        },
        Ok,
    )
}
