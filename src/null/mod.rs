//! Null distributions: from a statistic to its p-value.

pub mod jonckheere;
pub mod normal;
mod p_value;

pub use p_value::{Alternative, MethodUsed, PValue, Probability};
