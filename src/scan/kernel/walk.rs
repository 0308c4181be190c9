//! Walks a tile in a trait's order and sums F = Σ pᵢ qⱼ over i < j in every lane.
//!
//! Take the samples two at a time. A full adder for p, and one for q, keep the lowest bits a and b
//! of the running totals P and Q, and give carries that form a stream of the same kind and half
//! the length. With F′ and P′ for that stream, summation by parts gives
//!
//! ```text
//! F = 4 F′ + 2 P′ b + Σ over steps of (a q₁ + a q₂ + p₁ q₂ − 2 · carry of p · new b)
//! ```
//!
//! so each step has only three bits to count. Halving until one sample is left costs about fifteen
//! bitwise operations per sample, for all of a vector's lanes at once.

use super::tally::{Tally, absorb};
use super::tile::Row;
use crate::simd::{Vector, prefetch};

/// The rows that one round of [`Level::halve`] takes.
const ROUND: usize = 16;

/// Samples go through the first levels in chunks that stay in the first-level cache.
const CHUNK: usize = ROUND << (CHUNK_LEVELS - 1);
const CHUNK_LEVELS: usize = 4;

/// A tile of more bytes than this is not in the nearest caches, and is prefetched.
const CACHED_BYTES: usize = 1 << 19;

/// How a walk's sum enters the tally.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Weight {
    Once,
    Twice,
    Negated,
}

/// One halving of the stream.
#[derive(Clone, Copy)]
struct Level<V> {
    a: V,
    b: V,
    /// The count of the bits worth 1.
    units: [V; 3],
    /// The count of the bits worth 2: its lowest plane, and the three above.
    doubles_low: V,
    doubles: [V; 3],
    rounds: u64,
}

/// Reusable state for walks.
pub struct Walker<V> {
    levels: [Level<V>; 33],
    chunk: [[Row<V>; CHUNK / 2]; 2],
    coarse: [Vec<Row<V>>; 2],
}

/// Adds to a tally with a walk's weight.
struct Sum<'a, V> {
    tally: &'a mut Tally<V>,
    weight: Weight,
}

impl<V: Vector> Sum<'_, V> {
    #[inline(always)]
    fn add(&mut self, plane: usize, bits: V) {
        if self.weight == Weight::Negated {
            // −x = (1 − x) − 1
            self.tally.add(plane, bits ^ V::splat(u64::MAX));
            self.tally.add_constant(-1 << plane);
        } else {
            self.tally
                .add(plane + usize::from(self.weight == Weight::Twice), bits);
        }
    }

    #[inline(always)]
    fn add_constant(&mut self, amount: i128) {
        self.tally.add_constant(match self.weight {
            Weight::Once => amount,
            Weight::Twice => 2 * amount,
            Weight::Negated => -amount,
        });
    }
}

impl<V: Vector> Level<V> {
    #[inline(always)]
    fn new() -> Self {
        let zero = V::splat(0);
        Self {
            a: zero,
            b: zero,
            units: [zero; 3],
            doubles_low: zero,
            doubles: [zero; 3],
            rounds: 0,
        }
    }

    /// Takes one round of rows and writes their carries. `plane` is twice this level's depth.
    #[inline(always)]
    fn halve(
        &mut self,
        row: impl Fn(usize) -> Row<V>,
        carries: &mut [Row<V>; ROUND / 2],
        plane: usize,
        sum: &mut Sum<'_, V>,
    ) {
        let (mut units, mut doubles) = ([V::splat(0); 8], [V::splat(0); 8]);
        for step in 0..ROUND / 2 {
            let ([p1, q1], [p2, q2], a) = (row(2 * step), row(2 * step + 1), self.a);
            // The two bits of a q₁ + a q₂ + p₁ q₂.
            units[step] = (a & q1) ^ (q2 & (a ^ p1));
            let double = a & q2 & (p1 | q1);
            let (carry_p, carry_q);
            (self.a, carry_p) = V::add_bits(a, p1, p2);
            (self.b, carry_q) = V::add_bits(self.b, q1, q2);
            carries[step] = [carry_p, carry_q];
            // The subtracted bit is added as its complement, and `finish` takes the excess off.
            let complement = (carry_p & self.b) ^ V::splat(u64::MAX);
            (self.doubles_low, doubles[step]) = V::add_bits(self.doubles_low, double, complement);
        }
        sum.add(plane + 3, absorb(&mut self.units, units));
        sum.add(plane + 5, absorb(&mut self.doubles, doubles));
        self.rounds += 1;
    }

    /// Halves the first `len` of `rows`, which has room to be padded to whole rounds.
    #[inline(always)]
    fn halve_stream(
        &mut self,
        rows: &mut [Row<V>],
        len: usize,
        carries: &mut [Row<V>],
        plane: usize,
        sum: &mut Sum<'_, V>,
    ) -> usize {
        let rows = &mut rows[..len.next_multiple_of(ROUND)];
        rows[len..].fill([V::splat(0); 2]);
        let mut level = *self;
        for (round, carries) in rows
            .as_chunks::<ROUND>()
            .0
            .iter()
            .zip(carries.as_chunks_mut().0)
        {
            level.halve(
                #[inline(always)]
                |index| round[index],
                carries,
                plane,
                sum,
            );
        }
        *self = level;
        len.div_ceil(2)
    }

    #[inline(always)]
    fn finish(&self, plane: usize, sum: &mut Sum<'_, V>) {
        sum.add(plane + 1, self.doubles_low);
        for bit in 0..3 {
            sum.add(plane + bit, self.units[bit]);
            sum.add(plane + 2 + bit, self.doubles[bit]);
        }
        sum.add_constant(-(i128::from(self.rounds * ROUND as u64) << plane));
    }
}

impl<V: Vector> Walker<V> {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            levels: [Level::new(); 33],
            chunk: [[[V::splat(0); 2]; CHUNK / 2]; 2],
            coarse: [Vec::new(), Vec::new()],
        }
    }

    /// Adds F for the rows of `tile` in `order` to `tally`. The tile's last row must be zero.
    #[inline(always)]
    pub fn walk(&mut self, tile: &[Row<V>], order: &[u32], weight: Weight, tally: &mut Tally<V>) {
        let Self {
            levels,
            chunk: [fine, halved],
            coarse: [coarse, coarser],
        } = self;
        let sum = &mut Sum { tally, weight };
        let room = order.len().div_ceil(CHUNK) * (CHUNK >> CHUNK_LEVELS) + ROUND;
        if coarse.len() < room {
            coarse.resize(room, [V::splat(0); 2]);
            coarser.resize(room, [V::splat(0); 2]);
        }
        levels[..CHUNK_LEVELS].fill(Level::new());

        let mut n_coarse = 0;
        for start in (0..order.len()).step_by(CHUNK) {
            let mut len = gather(&mut levels[0], tile, &order[start..], fine, sum);
            let (mut from, mut to) = (&mut fine[..], &mut halved[..]);
            for (depth, level) in levels.iter_mut().enumerate().take(CHUNK_LEVELS).skip(1) {
                let carries = if depth + 1 < CHUNK_LEVELS {
                    &mut *to
                } else {
                    &mut coarse[n_coarse..]
                };
                len = level.halve_stream(from, len, carries, 2 * depth, sum);
                std::mem::swap(&mut from, &mut to);
            }
            n_coarse += len;
        }
        let mut depth = CHUNK_LEVELS;
        while n_coarse > 1 {
            levels[depth] = Level::new();
            n_coarse = levels[depth].halve_stream(coarse, n_coarse, coarser, 2 * depth, sum);
            std::mem::swap(coarse, coarser);
            depth += 1;
        }
        // One row has no pairs, but its p is the highest bit of P.
        levels[depth].a = if n_coarse == 1 {
            coarse[0][0]
        } else {
            V::splat(0)
        };

        for (low, level) in levels[..depth].iter().enumerate() {
            level.finish(2 * low, sum);
            // The term 2 P′ b, where the bits of P′ are the a of the levels above.
            for (high, above) in levels.iter().enumerate().take(depth + 1).skip(low + 1) {
                sum.add(low + high, level.b & above.a);
            }
        }
    }
}

/// Halves one chunk from the start of `order`, and returns the number of carries.
#[inline(always)]
fn gather<V: Vector>(
    stored: &mut Level<V>,
    tile: &[Row<V>],
    order: &[u32],
    carries: &mut [Row<V>; CHUNK / 2],
    sum: &mut Sum<'_, V>,
) -> usize {
    let len = order.len().min(CHUNK);
    let zero_row = tile.len() - 1;
    let mut level = *stored;
    for (start, carries) in (0..len).step_by(ROUND).zip(carries.as_chunks_mut().0) {
        let mut padded = [zero_row as u32; ROUND];
        let round = order[start..].first_chunk().unwrap_or_else(|| {
            padded[..len - start].copy_from_slice(&order[start..]);
            &padded
        });
        if size_of_val(tile) > CACHED_BYTES {
            for &ahead in order.iter().skip(start + 2 * ROUND).take(ROUND) {
                let row = tile.as_ptr().wrapping_add(ahead as usize).cast::<u8>();
                for line in (0..size_of::<Row<V>>()).step_by(64) {
                    prefetch(row.wrapping_add(line));
                }
            }
        }
        level.halve(
            #[inline(always)]
            |index| tile[round[index] as usize],
            carries,
            0,
            sum,
        );
    }
    *stored = level;
    len.div_ceil(2)
}
