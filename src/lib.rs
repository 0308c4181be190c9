//! Rank tests for trends across ordered groups, at genome scale.
//!
//! Data flows one way: columns → order → statistic → p-value. Only the `python` module knows `PyO3`.

pub mod error;
pub mod null;
pub mod plink;
#[cfg(feature = "python")]
mod python;
pub mod rank;
pub mod text;
pub mod workers;

pub use error::{Error, Result};
