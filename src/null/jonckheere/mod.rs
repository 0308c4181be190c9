//! The null distribution of the Jonckheere-Terpstra statistic, given group sizes and ties.

mod margins;
mod tails;
mod z_floor;

pub use margins::{Margins, variance};
pub use tails::{SharedNulls, Tails};
pub use z_floor::ZFloor;
