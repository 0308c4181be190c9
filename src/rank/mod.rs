//! A column's order and tie blocks.

mod ties;

pub use ties::{TieBlock, Ties, UnequalTuples};
