//! The null distribution of the Jonckheere-Terpstra statistic, given group sizes and ties.

mod margins;

pub use margins::{Margins, variance};
