//! The null distribution of the Jonckheere-Terpstra statistic.

mod approximate;
mod design;
mod exact;
mod grid;
mod prefilter;
