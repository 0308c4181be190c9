//! Null distributions: from a statistic to its p-value.

pub mod counting;
pub mod jonckheere;
pub mod lattice;
pub mod linear_saddlepoint;
pub mod normal;
mod p_value;
pub mod saddlepoint;
pub mod sides;
pub mod wide;

pub use p_value::{Alternative, MethodUsed, PValue, Probability};
