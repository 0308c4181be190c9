//! The null distribution of the Jonckheere-Terpstra statistic, given group sizes and ties.

mod approximate;
mod exact;
mod margins;
mod memo;
mod shape;
mod stratum;
mod tails;
mod z_floor;

pub use exact::SharedNulls;
pub use margins::{Margins, variance};
pub use tails::Tails;
pub use z_floor::ZFloor;
