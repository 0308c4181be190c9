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

/// The rows that one round of [`Level::round`] takes.
const ROUND: usize = 16;

/// Samples go through the first levels in chunks that stay in the first-level cache.
const CHUNK: usize = ROUND << (CHUNK_LEVELS - 1);
const CHUNK_LEVELS: usize = 4;

/// A tile of more bytes than this is not in the nearest caches, and is prefetched.
const CACHED_BYTES: usize = 1 << 19;
const PREFETCH_ROWS: usize = 32;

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
    overflow: [[V; 2]; CHUNK / ROUND],
}

/// Adds to a tally with a walk's weight.
struct Sum<'a, V> {
    tally: &'a mut Tally<V>,
    weight: Weight,
    overflow: &'a mut [[V; 2]; CHUNK / ROUND],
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

    /// Takes one round of rows, writes their carries, and returns what overflows the two counts.
    #[inline(always)]
    fn round(
        &mut self,
        row: impl Fn(usize) -> Row<V>,
        carries: &mut [Row<V>; ROUND / 2],
    ) -> [V; 2] {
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
        [
            absorb(&mut self.units, units),
            absorb(&mut self.doubles, doubles),
        ]
    }

    /// Halves up to a chunk of rows, given by round and place. `plane` is twice this level's depth.
    #[inline(always)]
    fn halve(
        &mut self,
        rounds: usize,
        row: impl Fn(usize, usize) -> Row<V>,
        carries: &mut [Row<V>],
        plane: usize,
        sum: &mut Sum<'_, V>,
    ) {
        // The tally branches, so it waits until the rounds are done and they stay in registers.
        let mut level = *self;
        let outputs = carries
            .as_chunks_mut()
            .0
            .iter_mut()
            .zip(&mut sum.overflow[..rounds]);
        for (round, (carries, overflow)) in outputs.enumerate() {
            *overflow = level.round(
                #[inline(always)]
                |place| row(round, place),
                carries,
            );
        }
        level.rounds += rounds as u64;
        *self = level;
        for round in 0..rounds {
            let [units, doubles] = sum.overflow[round];
            sum.add(plane + 3, units);
            sum.add(plane + 5, doubles);
        }
    }

    /// Halves the first `len` of `rows`, which has room to be padded to whole rounds.
    fn halve_stream(
        &mut self,
        rows: &mut [Row<V>],
        len: usize,
        carries: &mut [Row<V>],
        plane: usize,
        sum: &mut Sum<'_, V>,
    ) -> usize {
        V::outline(
            #[inline(always)]
            || {
                let rows = &mut rows[..len.next_multiple_of(ROUND)];
                rows[len..].fill([V::splat(0); 2]);
                for (chunk, carries) in rows.chunks(CHUNK).zip(carries.chunks_mut(CHUNK / 2)) {
                    let rounds = chunk.as_chunks::<ROUND>().0;
                    self.halve(
                        rounds.len(),
                        #[inline(always)]
                        |round, place| rounds[round][place],
                        carries,
                        plane,
                        sum,
                    );
                }
            },
        );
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
            overflow: [[V::splat(0); 2]; CHUNK / ROUND],
        }
    }

    /// Adds F for the rows of `tile` in `order` to `tally`. The tile's last row must be zero.
    pub fn walk(&mut self, tile: &[Row<V>], order: &[u32], weight: Weight, tally: &mut Tally<V>) {
        V::outline(
            #[inline(always)]
            || self.sum(tile, order, weight, tally),
        );
    }

    #[inline(always)]
    fn sum(&mut self, tile: &[Row<V>], order: &[u32], weight: Weight, tally: &mut Tally<V>) {
        let Self {
            levels,
            chunk: [fine, halved],
            coarse: [coarse, coarser],
            overflow,
        } = self;
        let sum = &mut Sum {
            tally,
            weight,
            overflow,
        };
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
    level: &mut Level<V>,
    tile: &[Row<V>],
    order: &[u32],
    carries: &mut [Row<V>; CHUNK / 2],
    sum: &mut Sum<'_, V>,
) -> usize {
    let len = order.len().min(CHUNK);
    // Clamping to this instead of checking bounds lets loads wait until they are needed.
    let Some(zero_row) = tile.len().checked_sub(1) else {
        return 0;
    };
    let mut padded;
    let whole = if let Some(whole) = order.first_chunk::<CHUNK>() {
        whole
    } else {
        padded = [zero_row as u32; CHUNK];
        padded[..len].copy_from_slice(order);
        &padded
    };
    let rounds = whole.as_chunks::<ROUND>().0;
    let row = |round: usize, place: usize| tile[zero_row.min(rounds[round][place] as usize)];
    if let Some(ahead) = order
        .get(PREFETCH_ROWS..CHUNK + PREFETCH_ROWS)
        .filter(|_| size_of_val(tile) > CACHED_BYTES)
    {
        let ahead = ahead.as_chunks::<ROUND>().0;
        let prefetching = |round: usize, place: usize| {
            let later = tile
                .as_ptr()
                .wrapping_add(ahead[round][place] as usize)
                .cast::<u8>();
            prefetch(later);
            if size_of::<Row<V>>() > 64 {
                prefetch(later.wrapping_add(64));
            }
            row(round, place)
        };
        level.halve(CHUNK / ROUND, prefetching, carries, 0, sum);
    } else {
        level.halve(len.div_ceil(ROUND), row, carries, 0, sum);
    }
    len.div_ceil(2)
}
