//! Seeded random numbers whose sequence does not depend on which thread draws them.

use rand::{Rng, SeedableRng};
use rand_xoshiro::Xoshiro256PlusPlus;

/// The generator behind all resampling.
pub type Random = Xoshiro256PlusPlus;

/// The generator for one numbered piece of the work under `seed`.
pub fn stream(seed: u64, piece: u64) -> Random {
    // Scrambling the seed first keeps the pieces of neighbouring seeds apart.
    let scrambled = Random::seed_from_u64(seed).next_u64();
    Random::seed_from_u64(scrambled ^ piece)
}

/// Shuffles uniformly. It is written out so that a seed keeps its results when `rand` changes.
pub fn shuffle<T>(items: &mut [T], random: &mut Random) {
    // Scaling 64 random bits to a range leaves a bias below len / 2⁶⁴, and what is left of the bits
    // can be scaled again. Two draws from one word keep that bias under 2⁻³².
    const TWO_DRAWS_BELOW: usize = 1 << 16;
    let mut len = items.len();
    let mut swap_last = |len: usize, bits: u64| {
        let scaled = u128::from(bits) * len as u128;
        items.swap(len - 1, (scaled >> 64) as usize);
        scaled as u64
    };
    while len > 1 {
        let rest = swap_last(len, random.next_u64());
        len -= 1;
        if len < TWO_DRAWS_BELOW {
            swap_last(len, rest);
            len -= 1;
        }
    }
}
