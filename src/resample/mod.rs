//! p-values from random rearrangements, the same at any thread count.

mod max_t;
mod permutation;
mod random;

pub use max_t::{Family, max_t};
pub use permutation::Permutation;
pub use random::{Random, shuffle, stream};

/// The least value that counts as reaching `observed`.
///
/// Sums of the same terms in another order differ by rounding, and must still count as equal.
pub fn reaching(observed: f64) -> f64 {
    observed - 1e-13 * observed.abs() - 1e-12
}
