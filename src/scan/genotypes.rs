//! A block of variants, from a mapped .bed file or from any numeric table.

use std::ops::Range;

use crate::design::NONE;
use crate::plink::Bed;
use crate::table::Table;
use crate::{Result, refuse};

/// The two-bit code of a missing call in a .bed file.
pub const MISSING: u8 = 0b01;

/// The codes of 0, 1 and 2 copies of the effect allele.
const CODES: [u8; 3] = [0b11, 0b10, 0b00];

/// The bit that marks a value which is neither a call nor missing.
pub const OTHER_BIT: u32 = 2;
const OTHER: u8 = MISSING | 1 << OTHER_BIT;

/// The numbers that programs write for a missing call.
const USUAL_MISSING: [f64; 7] = [-1.0, -9.0, -99.0, -127.0, -128.0, -999.0, i32::MIN as f64];

/// The values of a table that stand for a missing call, besides null and NaN.
///
/// `None` means that the caller did not say, and then a usual code for missing is refused.
#[derive(Clone, Debug, Default)]
pub struct MissingCalls(pub Option<Vec<f64>>);

impl MissingCalls {
    fn declared(&self) -> &[f64] {
        self.0.as_deref().unwrap_or_default()
    }

    /// A declared code as an `i8`'s byte, or 0, which is never taken for missing.
    pub(super) fn byte(&self) -> u8 {
        let fitting = self
            .declared()
            .iter()
            .find(|&&code| f64::from(code as i8) == code);
        fitting.map_or(0, |&code| code as i8 as u8)
    }
}

/// A block of variants.
#[derive(Clone, Copy)]
pub enum Genotypes<'a> {
    /// Some records of a .bed file.
    Bed {
        /// The file.
        bed: &'a Bed,
        /// Which records.
        records: &'a [usize],
    },
    /// A table with a column for each variant.
    Table {
        /// The calls, or any ordered levels.
        table: &'a Table<'a>,
        /// How missing calls are written.
        missing: &'a MissingCalls,
    },
}

/// One variant's groups.
#[derive(Clone, Debug, Default)]
pub struct Levels {
    /// The group of each sample, or [`NONE`].
    pub labels: Vec<u32>,
    /// The value of each group, ascending.
    pub values: Vec<f64>,
    column: Vec<f64>,
}

impl Genotypes<'_> {
    /// The number of samples.
    pub fn n_samples(&self) -> usize {
        match self {
            Self::Bed { bed, .. } => bed.n_samples(),
            Self::Table { table, .. } => table.n_rows(),
        }
    }

    /// The number of variants.
    pub fn n_variants(&self) -> usize {
        match self {
            Self::Bed { records, .. } => records.len(),
            Self::Table { table, .. } => table.n_columns(),
        }
    }

    /// Refuses a block that does not fit the scan.
    pub(super) fn check(&self, n_samples: usize) -> Result<()> {
        if self.n_samples() != n_samples {
            refuse!(
                "a block of genotypes has {} samples, not {n_samples}",
                self.n_samples()
            );
        }
        match self {
            Self::Bed { bed, records }
                if records.iter().any(|&record| record >= bed.n_variants()) =>
            {
                refuse!("a variant is past the end of its .bed file")
            }
            Self::Table { missing, .. }
                if missing
                    .declared()
                    .iter()
                    .any(|code| [0.0, 1.0, 2.0].contains(code)) =>
            {
                refuse!(
                    "`missing_calls=` cannot hold 0, 1 or 2, which are calls; use NaN for those samples"
                )
            }
            _ => Ok(()),
        }
    }

    /// Reads one variant as ordered groups.
    pub(super) fn levels(&self, variant: usize, levels: &mut Levels) -> Result<()> {
        let Levels {
            labels,
            values,
            column,
        } = levels;
        labels.clear();
        values.clear();
        values.extend([0.0, 1.0, 2.0]);
        match self {
            Self::Bed { bed, records } => {
                let record = bed.record(records[variant]);
                let code = |sample: usize| record[sample / 4] >> (2 * (sample % 4)) & 3;
                labels.extend(
                    (0..bed.n_samples()).map(|sample| [2, NONE, 1, 0][code(sample) as usize]),
                );
            }
            Self::Table { table, missing } => {
                table.read(variant..variant + 1, column);
                for value in column
                    .iter_mut()
                    .filter(|value| missing.declared().contains(value))
                {
                    *value = f64::NAN;
                }
                if column
                    .iter()
                    .any(|&value| encode_value(value, 0.0) == OTHER)
                {
                    values.clear();
                    values.extend(column.iter().filter(|value| !value.is_nan()));
                    values.sort_unstable_by(f64::total_cmp);
                    values.dedup();
                    refuse_undeclared_code(values, missing)?;
                }
                let label = |&value: &f64| values.partition_point(|&level| level < value) as u32;
                labels.extend(
                    column
                        .iter()
                        .map(|value| if value.is_nan() { NONE } else { label(value) }),
                );
            }
        }
        Ok(())
    }
}

fn refuse_undeclared_code(ascending: &[f64], missing: &MissingCalls) -> Result<()> {
    let negative = &ascending[..ascending.partition_point(|&value| value < 0.0)];
    let usual = |value: &f64| USUAL_MISSING.contains(value);
    if let Some(code) = negative
        .first()
        .filter(|_| missing.0.is_none() && negative.iter().all(usual))
    {
        refuse!(
            "the genotypes hold {code}, a usual code for a missing call; pass `missing_calls={code}` if \
             it is one, or `missing_calls=[]` if it is a real level"
        );
    }
    Ok(())
}

/// Gives each of `calls` its .bed code, with [`OTHER_BIT`] set if it has none.
#[inline(always)]
pub fn encode_bytes(calls: &[u8], missing: u8, codes: &mut [u8; 64]) {
    for (code, &call) in codes.iter_mut().zip(calls) {
        *code = encode(call, [0, 1, 2], call == missing);
    }
}

#[inline(always)]
fn encode_value(value: f64, missing: f64) -> u8 {
    encode(value, [0.0, 1.0, 2.0], value.is_nan() || value == missing)
}

#[inline(always)]
fn encode<T: PartialEq + Copy>(value: T, calls: [T; 3], is_missing: bool) -> u8 {
    let mut code = if is_missing { MISSING } else { OTHER };
    for (call, call_code) in calls.into_iter().zip(CODES) {
        code = if value == call { call_code } else { code };
    }
    code
}

/// Packs the columns `variants` into .bed records of equal length, a multiple of 16 bytes.
///
/// A bit of `other` is set for each variant that such a record cannot hold.
#[inline(always)]
pub fn pack(
    table: &Table<'_>,
    missing: &MissingCalls,
    variants: Range<usize>,
    records: &mut [u8],
    values: &mut Vec<f64>,
    other: &mut [u64],
) {
    let (n_samples, record_len) = (table.n_rows(), records.len() / variants.len());
    let (missing_byte, missing_value) = (
        missing.byte(),
        missing.declared().first().copied().unwrap_or(0.0),
    );
    let batch = ((1 << 16) / n_samples).clamp(1, 64);
    let mut read = 0..0;
    for (index, (variant, record)) in variants
        .clone()
        .zip(records.chunks_mut(record_len))
        .enumerate()
    {
        let bytes = table.column_bytes(variant);
        if bytes.is_none() && !read.contains(&variant) {
            read = variant..variants.end.min(variant + batch);
            table.read(read.clone(), values);
        }
        let mut seen = [0; 64];
        for (start, packed) in (0..n_samples)
            .step_by(64)
            .zip(record.as_chunks_mut::<16>().0)
        {
            let mut codes = [MISSING; 64];
            if let Some(bytes) = bytes {
                match bytes[start..].first_chunk::<64>() {
                    Some(whole) => encode_bytes(whole, missing_byte, &mut codes),
                    None => encode_bytes(&bytes[start..], missing_byte, &mut codes),
                }
            } else {
                let column = &values[(variant - read.start) * n_samples..][..n_samples];
                for (code, &value) in codes.iter_mut().zip(&column[start..]) {
                    *code = encode_value(value, missing_value);
                }
            }
            for (seen, code) in seen.iter_mut().zip(codes) {
                *seen |= code;
            }
            for (byte, four) in packed.iter_mut().zip(codes.as_chunks::<4>().0) {
                let spread = u32::from_le_bytes(*four) & 0x0303_0303;
                let halves = spread | spread >> 6;
                *byte = (halves | halves >> 12) as u8;
            }
        }
        let any = seen.iter().fold(0, |any, seen| any | seen);
        other[index / 64] |= u64::from(any >> OTHER_BIT) << (index % 64);
    }
}
