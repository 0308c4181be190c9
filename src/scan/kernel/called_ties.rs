//! Counts the tied pairs and triples among the samples that each variant has a call for.
//!
//! With m called samples in a tie block, C(m, 2) and C(m, 3) are polynomials in the bits of m with
//! at most three bits in a term. So each term is counted over all blocks, and weighted once.

use super::tally::{Tally, add_to_lanes, planes_for};
use super::tile::Row;
use crate::rank::TieBlock;
use crate::simd::Vector;

/// Blocks smaller than this are counted with a plain carry chain.
const SMALL_BLOCK: u32 = 32;

/// Reusable state for counting ties.
pub struct CalledTies<V> {
    /// `bits[i]` holds bit i of m for each block that is large enough to have it.
    bits: Vec<Vec<V>>,
    counter: Tally<V>,
    pairs: Tally<V>,
    triples: Tally<V>,
}

impl<V: Vector> CalledTies<V> {
    #[inline(always)]
    pub fn new() -> Self {
        Self {
            bits: vec![Vec::new(); 32],
            counter: Tally::new(),
            pairs: Tally::new(),
            triples: Tally::new(),
        }
    }

    /// Sets each lane of `pairs` to Σ m(m−1), and of `triples` to Σ m(m−1)(m−2).
    ///
    /// `blocks` are positions in `order`, the largest first.
    #[inline(always)]
    pub fn count(
        &mut self,
        tile: &[Row<V>],
        order: &[u32],
        blocks: &[TieBlock],
        pairs: &mut [f64],
        triples: &mut [f64],
    ) {
        let width = planes_for(blocks[0].size.into());
        self.count_called(tile, order, blocks);

        let choose_2 = |m: u128| m * m.saturating_sub(1) / 2;
        let choose_3 = |m: u128| choose_2(m) * m.saturating_sub(2) / 3;
        let n = order.len() as u128;
        self.pairs.start(choose_2(n));
        self.triples.start(choose_3(n));
        for high in 0..width {
            let x = 1 << high;
            self.add_term([high; 3], choose_2(x), choose_3(x));
            for middle in 0..high {
                let y = 1 << middle;
                self.add_term([high, middle, middle], x * y, x * y * (x + y - 2) / 2);
                for low in 0..middle {
                    self.add_term([high, middle, low], 0, (x * y) << low);
                }
            }
        }
        for (tally, orderings, lanes) in [
            (&mut self.pairs, 2.0, pairs),
            (&mut self.triples, 6.0, triples),
        ] {
            lanes.fill(0.0);
            add_to_lanes(tally.finish(), orderings, lanes);
        }
    }

    #[inline(always)]
    fn count_called(&mut self, tile: &[Row<V>], order: &[u32], blocks: &[TieBlock]) {
        for (bit, plane) in self.bits.iter_mut().enumerate() {
            plane.resize(
                blocks.partition_point(|block| block.size >> bit > 0),
                V::splat(0),
            );
        }
        for (index, block) in blocks.iter().enumerate() {
            let rows = &order[block.range()];
            let called = |position: usize| {
                let [p, q] = tile[rows[position] as usize];
                p | q
            };
            let small;
            let m = if block.size < 4 {
                small = count_small::<V, 2>(rows.len(), called);
                &small[..2]
            } else if block.size < SMALL_BLOCK {
                small = count_small::<V, 5>(rows.len(), called);
                &small[..planes_for(block.size.into())]
            } else {
                self.counter.count(rows.len(), called)
            };
            for (plane, &bits) in self.bits.iter_mut().zip(m) {
                plane[index] = bits;
            }
        }
    }

    /// Counts the blocks where m has all three `bits`, the highest first, and adds their weights.
    #[inline(always)]
    fn add_term(&mut self, bits: [usize; 3], pair_weight: u128, triple_weight: u128) {
        if pair_weight == 0 && triple_weight == 0 {
            return;
        }
        let len = self.bits[bits[0]].len();
        let [high, middle, low] = bits.map(|bit| &self.bits[bit][..len]);
        let count = (self.counter).count(
            len,
            #[inline(always)]
            |block| high[block] & middle[block] & low[block],
        );
        for (tally, mut weight) in [
            (&mut self.pairs, pair_weight),
            (&mut self.triples, triple_weight),
        ] {
            while weight != 0 {
                tally.add_number(weight.trailing_zeros() as usize, count);
                weight &= weight - 1;
            }
        }
    }
}

/// Counts fewer than 2^`PLANES` bits in each lane.
#[inline(always)]
fn count_small<V: Vector, const PLANES: usize>(len: usize, bits: impl Fn(usize) -> V) -> [V; 5] {
    let mut count = [V::splat(0); 5];
    count[0] = bits(len - 1) & V::splat((len as u64 & 1).wrapping_neg());
    for pair in 0..len / 2 {
        let mut carry;
        (count[0], carry) = V::add_bits(count[0], bits(2 * pair), bits(2 * pair + 1));
        for plane in &mut count[1..PLANES] {
            (*plane, carry) = (*plane ^ carry, *plane & carry);
        }
    }
    count
}
