//! A tile of variants, turned so that each sample is a row with two bits for each variant.

use std::ops::Range;

use super::transpose::transpose;
use crate::scan::genotypes::{self, Genotypes, MISSING, OTHER_BIT};
use crate::simd::{Backend, Buffer, MAX_WORDS, Vector, prefetch};

/// One sample: p, set where its call is 0 or 1, and q, set where it is 1 or 2.
pub type Row<V> = [V; 2];

/// The samples in one word of a packed record.
const SAMPLES_PER_WORD: usize = 32;

/// The words of each record that are turned together: one cache line.
const WORDS_PER_STEP: usize = 8;

/// The number of variants in a full tile.
pub fn lane_count(backend: Backend) -> usize {
    64 * backend.words()
}

/// Which of a tile's variants is at `slot` of the arrays that have a number for each lane.
///
/// Turning bit-sliced numbers into floats is quickest if it may leave them in this order.
#[inline(always)]
pub fn variant_of_slot(slot: usize, lanes: usize) -> usize {
    let elements = lanes / 32;
    32 * (slot % elements) + slot / elements
}

/// One thread's tile.
#[derive(Debug, Default)]
pub struct Tile {
    rows: Buffer,
    n_rows: usize,
    /// A bit for each variant that has values other than 0, 1 and 2, which its lane cannot hold.
    other: [u64; MAX_WORDS],
    packed: Vec<u8>,
    values: Vec<f64>,
}

impl Tile {
    /// A row for each sample, some padding, and last a row of zeros.
    #[inline(always)]
    pub fn rows<V: Vector>(&self) -> &[Row<V>] {
        self.rows.view::<V>()[..2 * self.n_rows].as_chunks().0
    }

    /// Whether this variant of the tile needs the general path.
    pub fn has_other_levels(&self, variant: usize) -> bool {
        self.other[variant / 64] >> (variant % 64) & 1 == 1
    }

    /// Fills the tile. Lanes past the last variant have no calls.
    #[inline(always)]
    pub fn load<V: Vector>(&mut self, genotypes: &Genotypes<'_>, variants: Range<usize>) {
        let n_samples = genotypes.n_samples();
        self.n_rows = n_samples.next_multiple_of(SAMPLES_PER_WORD * WORDS_PER_STEP) + 1;
        self.other = [0; MAX_WORDS];
        let (rows, zero_row) = self
            .rows
            .sized::<V>(2 * self.n_rows)
            .split_at_mut(2 * self.n_rows - 2);
        zero_row.fill(V::splat(0));
        match genotypes {
            Genotypes::Bed { bed, records } => {
                let records = records[variants].iter().map(|&record| bed.record(record));
                turn(&records.collect::<Vec<_>>(), rows);
            }
            Genotypes::Table { table, missing } => {
                let by_sample = table.matrix_of(variants.clone());
                if let Some((matrix, start)) =
                    by_sample.filter(|(matrix, _)| matrix.row_bytes(0).is_some())
                {
                    let calls = |sample| {
                        &matrix.row_bytes(sample).unwrap_or_default()[start..][..variants.len()]
                    };
                    from_samples(
                        calls,
                        missing.byte(),
                        &mut rows[..2 * n_samples],
                        &mut self.other,
                    );
                    return;
                }
                let record_len = n_samples.div_ceil(4).next_multiple_of(16);
                self.packed.resize(variants.len() * record_len, 0);
                let other = &mut self.other;
                genotypes::pack(
                    table,
                    missing,
                    variants,
                    &mut self.packed,
                    &mut self.values,
                    other,
                );
                turn(&self.packed.chunks(record_len).collect::<Vec<_>>(), rows);
            }
        }
    }
}

/// Turns records in the coding of PLINK's .bed into rows.
#[inline(always)]
fn turn<V: Vector>(records: &[&[u8]], rows: &mut [V]) {
    const STEP_BYTES: usize = 8 * WORDS_PER_STEP;
    for (step, squares) in rows.chunks_exact_mut(64 * WORDS_PER_STEP).enumerate() {
        let words: &mut [u64] = bytemuck::cast_slice_mut(squares);
        for bit in 0..64 {
            for word in 0..V::WORDS {
                let rest = records
                    .get(64 * word + bit)
                    .map_or(&[][..], |record| &record[step * STEP_BYTES..]);
                prefetch(rest.as_ptr().wrapping_add(2 * STEP_BYTES));
                let mut padded = [MISSING * 0b0101_0101; STEP_BYTES];
                let line = rest.first_chunk().unwrap_or_else(|| {
                    padded[..rest.len()].copy_from_slice(rest);
                    &padded
                });
                for (square, bytes) in line.as_chunks().0.iter().enumerate() {
                    words[(64 * square + bit) * V::WORDS + word] = u64::from_le_bytes(*bytes);
                }
            }
        }
        for square in squares.as_chunks_mut::<64>().0 {
            transpose(square);
            for row in square.as_chunks_mut::<2>().0 {
                let [low, high] = *row;
                *row = [high, low ^ V::splat(u64::MAX)];
            }
        }
    }
}

/// Fills rows from bytes that already lie sample by sample.
#[inline(always)]
fn from_samples<'a, V: Vector>(
    calls: impl Fn(usize) -> &'a [u8],
    missing: u8,
    rows: &mut [V],
    other: &mut [u64; MAX_WORDS],
) {
    const AHEAD: usize = 8;
    let n_samples = rows.len() / 2;
    let words: &mut [u64] = bytemuck::cast_slice_mut(rows);
    for (sample, row) in words.chunks_exact_mut(2 * V::WORDS).enumerate() {
        let (calls, later) = (calls(sample), calls((sample + AHEAD).min(n_samples - 1)));
        for word in 0..V::WORDS {
            prefetch(later.as_ptr().wrapping_add(64 * word));
            let rest = calls.get(64 * word..).unwrap_or_default();
            let mut codes = [MISSING; 64];
            if let Some(whole) = rest.first_chunk::<64>() {
                genotypes::encode_bytes(whole, missing, &mut codes);
            } else {
                genotypes::encode_bytes(rest, missing, &mut codes);
            }
            row[word] = V::bit_of_bytes(&codes, 1);
            row[V::WORDS + word] = !V::bit_of_bytes(&codes, 0);
            other[word] |= V::bit_of_bytes(&codes, OTHER_BIT);
        }
    }
}
