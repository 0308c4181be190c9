//! Null distributions: from a statistic to its p-value.

pub mod jonckheere;
pub mod lattice;
pub mod normal;
mod p_value;
pub mod wide;

pub use p_value::{Alternative, MethodUsed, PValue, Probability};
