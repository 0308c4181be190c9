//! Parsing delimited UTF-8 text: find the layout, index the rows, then read columns in parallel.

mod body;
mod cells;
mod columns;
mod header;
mod judge;
mod line;
mod number;
mod sniff;
mod tally;

pub use body::Body;
pub use cells::Separator;
pub use columns::{Numbers, read_numbers, read_texts};
pub use number::{Mark, Spelling};
pub use sniff::{Hints, Layout, sniff};
pub use tally::{Kind, Role};
