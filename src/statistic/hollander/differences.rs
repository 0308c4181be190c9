//! The differences within blocks, in order of size, with ties that survive binary rounding.

use half::f16;

use crate::null::linear::EXACT_BELOW;
use crate::rank::Sample;
use crate::table::Kind;

/// The difference between two values of one block.
#[derive(Clone, Copy, Debug)]
pub struct Difference {
    /// The positions of the smaller and the larger value, among all blocks end to end.
    pub low: u32,
    pub high: u32,
    /// The index that this swaps with when every run of tied differences is reversed.
    pub mirror: u32,
    /// Whether the two values are equal.
    pub is_zero: bool,
    /// Half of the difference, which cannot overflow.
    size: f64,
    /// How far `size` can be from that of the decimals that the values stand for.
    error: f64,
}

/// The shortest decimal that is stored as `value` in a float narrower than `f64`.
fn intended(value: f64, kind: Option<Kind>) -> f64 {
    let stored: fn(f64) -> f64 = match kind {
        _ if value == 0.0 || value.is_infinite() => return value,
        Some(Kind::F32) => |decimal| f64::from(decimal as f32),
        Some(Kind::F16) => |decimal| f16::from_f64(decimal).to_f64(),
        _ => return value,
    };
    let rounded = |decimals: i32| match 10_f64.powi(decimals.abs()) {
        scale if decimals < 0 => (value / scale).round() * scale,
        scale => (value * scale).round() / scale,
    };
    let leading = value.abs().log10().floor() as i32;
    let mut decimals = (2..9).map(|more| rounded(more - leading));
    decimals
        .find(|&decimal| stored(decimal) == value)
        .unwrap_or(value)
}

/// A few units in the last place, which also allows for a change of units; 0 for a whole number.
fn error(value: f64) -> f64 {
    let is_whole = value.abs() < EXACT_BELOW && (value as i64) as f64 == value;
    if is_whole || value.is_infinite() {
        0.0
    } else {
        f64::EPSILON * value.abs()
    }
}

/// Lists every block's differences from the least to the greatest, and says whether any tie.
///
/// Equal infinities differ by 0. All infinite differences tie.
pub fn list(sample: &Sample, differences: &mut Vec<Difference>) -> bool {
    differences.clear();
    let (mut first, mut decimals) = (0, Vec::new());
    for block in &sample.blocks {
        decimals.clear();
        let values = block
            .values
            .iter()
            .map(|&value| intended(value, sample.kind));
        decimals.extend(values.map(|value| (value / 2.0, error(value))));
        for (high, larger) in decimals.iter().enumerate() {
            differences.extend(decimals[..high].iter().enumerate().map(|(low, smaller)| {
                let is_zero = block.values[low] == block.values[high];
                Difference {
                    low: (first + low) as u32,
                    high: (first + high) as u32,
                    mirror: 0,
                    is_zero,
                    size: if is_zero { 0.0 } else { larger.0 - smaller.0 },
                    error: larger.1 + smaller.1,
                }
            }));
        }
        first += block.n();
    }
    differences.sort_unstable_by_key(|each| (each.size.to_bits() << 1) | u64::from(!each.is_zero));

    let (mut start, mut any_ties) = (0, false);
    while start < differences.len() {
        let end = start + tied_run(&differences[start..]);
        for (each, mirror) in differences[start..end].iter_mut().zip((start..end).rev()) {
            each.mirror = mirror as u32;
        }
        any_ties |= end > start + 1;
        start = end;
    }
    any_ties
}

/// How many of the first differences could all be the same decimal.
fn tied_run(differences: &[Difference]) -> usize {
    let (mut length, mut reach) = (0, f64::INFINITY);
    // Equal sizes go together, with their largest error, so that their order cannot matter.
    for equal in differences.chunk_by(|a, b| a.size == b.size && a.is_zero == b.is_zero) {
        let error = equal.iter().map(|each| each.error).fold(0.0, f64::max);
        if equal[0].size - error > reach || equal[0].is_zero != differences[0].is_zero {
            break;
        }
        reach = reach.min(equal[0].size + error);
        length += equal.len();
    }
    length
}
