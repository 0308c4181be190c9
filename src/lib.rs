//! Rank tests for trends across ordered groups, at genome scale.
//!
//! Data flows one way: columns → order → statistic → p-value. Only the `python` module knows `PyO3`.

pub mod adjust;
pub mod design;
pub mod effect;
pub mod error;
pub mod evaluate;
pub mod null;
pub mod plink;
#[cfg(feature = "python")]
mod python;
pub mod rank;
pub mod resample;
pub mod results;
pub mod scan;
pub mod screen;
pub mod simd;
pub mod statistic;
pub mod table;
pub mod text;
pub mod workers;

pub use error::{Error, Result};
