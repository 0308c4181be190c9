//! The null distribution of the Jonckheere-Terpstra statistic.

mod design;
mod exact;
