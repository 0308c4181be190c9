//! The back end for every CPU: plain arrays, which the compiler maps to NEON or SSE2.

use std::array::from_fn;
use std::ops::{BitAnd, BitOr, BitXor};

use bytemuck::{Pod, Zeroable};

use super::Vector;

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C, align(16))]
pub struct Portable([u64; 4]);

impl Portable {
    #[inline(always)]
    fn zip(self, other: Self, combine: impl Fn(u64, u64) -> u64) -> Self {
        Self(from_fn(|word| combine(self.0[word], other.0[word])))
    }
}

macro_rules! bitwise {
    ($operator:ident, $method:ident) => {
        impl $operator for Portable {
            type Output = Self;

            #[inline(always)]
            fn $method(self, other: Self) -> Self {
                self.zip(other, $operator::$method)
            }
        }
    };
}

bitwise!(BitAnd, bitand);
bitwise!(BitOr, bitor);
bitwise!(BitXor, bitxor);

impl Vector for Portable {
    #[inline(always)]
    fn splat(word: u64) -> Self {
        Self([word; 4])
    }

    #[inline(always)]
    fn shift_left(self, bits: u32) -> Self {
        Self(from_fn(|word| self.0[word] << bits))
    }

    #[inline(always)]
    fn shift_right(self, bits: u32) -> Self {
        Self(from_fn(|word| self.0[word] >> bits))
    }

    #[inline(always)]
    fn min_max(self, other: Self) -> (Self, Self) {
        let smaller = self.zip(other, |a, b| {
            let (a, b) = (f64::from_bits(a), f64::from_bits(b));
            (if a < b { a } else { b }).to_bits()
        });
        (smaller, self ^ other ^ smaller)
    }

    #[inline(always)]
    fn bit_of_bytes(bytes: &[u8; 64], bit: u32) -> u64 {
        let mut bits = 0;
        for (index, eight) in bytes.as_chunks::<8>().0.iter().enumerate() {
            let spread = (u64::from_le_bytes(*eight) >> bit) & 0x0101_0101_0101_0101;
            // The product moves the lowest bit of byte i to bit 56 + i.
            bits |= (spread.wrapping_mul(0x0102_0408_1020_4080) >> 56) << (8 * index);
        }
        bits
    }
}
