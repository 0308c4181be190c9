//! A run of numbers of one type in borrowed memory.

use std::marker::PhantomData;
use std::ops::Range;

use half::f16;

/// Every integer up to this size is an `f64`.
pub const EXACT_INTEGERS: f64 = (1_u64 << 53) as f64;

/// How a number is stored.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[allow(missing_docs)]
pub enum Kind {
    F16,
    F32,
    F64,
    I8,
    I16,
    I32,
    I64,
    I128,
    U8,
    U16,
    U32,
    U64,
    U128,
    /// Booleans, one to a bit.
    Bit,
    /// No storage: every value is missing.
    Null,
}

impl Kind {
    /// The bytes that one value takes, or 0 if it takes less than one.
    pub fn width(self) -> usize {
        match self {
            Self::Bit | Self::Null => 0,
            Self::I8 | Self::U8 => 1,
            Self::F16 | Self::I16 | Self::U16 => 2,
            Self::F32 | Self::I32 | Self::U32 => 4,
            Self::F64 | Self::I64 | Self::U64 => 8,
            Self::I128 | Self::U128 => 16,
        }
    }
}

/// Numbers at a fixed stride, with an optional bitmap of which are present.
#[derive(Clone, Copy, Debug)]
pub struct Strip<'a> {
    kind: Kind,
    /// The number of decimal places.
    scale: i8,
    data: *const u8,
    stride: isize,
    validity: *const u8,
    start: usize,
    len: usize,
    memory: PhantomData<&'a [u8]>,
}

// SAFETY: a strip only reads memory that is borrowed for `'a`, like a shared slice.
unsafe impl Send for Strip<'_> {}
// SAFETY: as above.
unsafe impl Sync for Strip<'_> {}

impl<'a> From<&'a [f64]> for Strip<'a> {
    fn from(values: &'a [f64]) -> Self {
        let data = values.as_ptr().cast();
        // SAFETY: the slice holds these values for `'a`.
        unsafe { Self::new(Kind::F64, data, 8, std::ptr::null(), 0..values.len()) }
    }
}

impl<'a> Strip<'a> {
    /// Describes the values at `positions`.
    ///
    /// # Safety
    /// For `'a` and each position `i`, a value of `kind` must be readable at `data + i * stride`
    /// (bit `i` of `data` for [`Kind::Bit`]), and so must bit `i` of `validity` unless that is
    /// null. No alignment is needed.
    pub unsafe fn new(
        kind: Kind,
        data: *const u8,
        stride: isize,
        validity: *const u8,
        positions: Range<usize>,
    ) -> Self {
        let (start, len) = (positions.start, positions.len());
        Self {
            kind,
            scale: 0,
            data,
            stride,
            validity,
            start,
            len,
            memory: PhantomData,
        }
    }

    /// The same layout, `bytes` further on.
    ///
    /// # Safety
    /// The result must meet the contract of [`Strip::new`].
    pub(super) unsafe fn shifted(self, bytes: isize) -> Self {
        let data = self.data.wrapping_offset(bytes);
        Self { data, ..self }
    }

    pub(super) fn kind(&self) -> Kind {
        self.kind
    }

    pub(super) fn with_scale(self, scale: i8) -> Self {
        Self { scale, ..self }
    }

    pub(super) fn scale(&self) -> i8 {
        self.scale
    }

    pub(super) fn len(&self) -> usize {
        self.len
    }

    pub(super) fn stride(&self) -> isize {
        self.stride
    }

    pub(super) fn rows(self, rows: Range<usize>) -> Self {
        assert!(rows.start <= rows.end && rows.end <= self.len);
        let (start, len) = (self.start + rows.start, rows.len());
        Self { start, len, ..self }
    }

    /// The values as bytes, if they are contiguous `i8` with no nulls.
    pub(super) fn bytes(&self) -> Option<&'a [u8]> {
        let contiguous = self.len == 1 || (self.len > 1 && self.stride == 1);
        (self.kind == Kind::I8 && self.validity.is_null() && contiguous)
            // SAFETY: these are the strip's own values, one byte each.
            .then(|| unsafe { std::slice::from_raw_parts(self.address(0), self.len) })
    }

    /// Fills `output` with the nearest `f64` of each value, or NaN.
    pub(super) fn read(&self, output: &mut [f64]) {
        match self.kind {
            Kind::F16 => self.convert(output, |bits| f16::from_bits(bits).to_f64()),
            Kind::F32 => self.convert::<f32>(output, f64::from),
            Kind::F64 => self.convert::<f64>(output, f64::from),
            Kind::I8 => self.convert::<i8>(output, f64::from),
            Kind::I16 => self.convert::<i16>(output, f64::from),
            Kind::I32 => self.convert::<i32>(output, f64::from),
            Kind::I64 => self.convert(output, |value: i64| value as f64),
            Kind::I128 => self.convert(output, |value: i128| value as f64),
            Kind::U8 => self.convert::<u8>(output, f64::from),
            Kind::U16 => self.convert::<u16>(output, f64::from),
            Kind::U32 => self.convert::<u32>(output, f64::from),
            Kind::U64 => self.convert(output, |value: u64| value as f64),
            Kind::U128 => self.convert(output, |value: u128| value as f64),
            Kind::Null => output.fill(f64::NAN),
            Kind::Bit => {
                for (value, bit) in output.iter_mut().zip(self.bits(self.data)) {
                    *value = f64::from(bit);
                }
            }
        }
        if !self.validity.is_null() {
            for (value, present) in output.iter_mut().zip(self.bits(self.validity)) {
                // Sets every bit of a null, which makes it NaN without a branch.
                *value = f64::from_bits(value.to_bits() | u64::from(present).wrapping_sub(1));
            }
        }
    }

    fn address(&self, row: usize) -> *const u8 {
        self.data
            .wrapping_offset((self.start + row) as isize * self.stride)
    }

    /// Iterates over the values as `T`, which must have their width.
    fn values<T: bytemuck::Pod>(&self) -> impl Iterator<Item = T> {
        assert_eq!(size_of::<T>(), self.kind.width());
        // SAFETY: `new` was promised a value of this width here, and any bits are a valid `T`.
        (0..self.len).map(|row| unsafe { self.address(row).cast::<T>().read_unaligned() })
    }

    /// Iterates over `bitmap`, which is this strip's validity or its Boolean data.
    fn bits(&self, bitmap: *const u8) -> impl Iterator<Item = u8> {
        // SAFETY: `new` was promised these bits.
        (self.start..self.start + self.len)
            .map(move |bit| unsafe { *bitmap.add(bit / 8) } >> (bit % 8) & 1)
    }

    fn convert<T: bytemuck::Pod>(&self, output: &mut [f64], to_float: impl Fn(T) -> f64) {
        for (slot, value) in output.iter_mut().zip(self.values()) {
            *slot = to_float(value);
        }
    }

    /// Appends integers of 64 bits or more, mapped in order onto the unsigned ones.
    fn push_wide(&self, integers: &mut Vec<u128>) {
        let unsigned = |value: i128| value as u128 ^ 1 << 127;
        match self.kind {
            Kind::I64 => integers.extend(self.values::<i64>().map(i128::from).map(unsigned)),
            Kind::I128 => integers.extend(self.values().map(unsigned)),
            Kind::U64 => integers.extend(self.values::<u64>().map(u128::from)),
            _ => integers.extend(self.values::<u128>()),
        }
    }
}

/// Reads a column's chunks into `output`. A column with no chunks is all missing.
pub fn read_chunks(chunks: &[Strip<'_>], output: &mut [f64]) {
    let mut start = 0;
    for chunk in chunks {
        chunk.read(&mut output[start..start + chunk.len]);
        start += chunk.len;
    }
    output[start..].fill(f64::NAN);
}

/// Separates the integers that rounding to `f64` made equal.
///
/// The column becomes its distances from its minimum, which keeps differences as well as order
/// if they are exact. Otherwise a value moves up by as few representable steps as it takes.
pub fn restore_order(chunks: &[Strip<'_>], values: &mut [f64]) {
    let wide =
        |chunk: &Strip<'_>| matches!(chunk.kind, Kind::I64 | Kind::I128 | Kind::U64 | Kind::U128);
    if !chunks.first().is_some_and(wide)
        || !values.iter().any(|value| value.abs() >= EXACT_INTEGERS)
    {
        return;
    }
    let mut integers = Vec::with_capacity(values.len());
    for chunk in chunks {
        chunk.push_wide(&mut integers);
    }
    let mut rows: Vec<_> = (0..values.len())
        .filter(|&row| !values[row].is_nan())
        .collect();
    rows.sort_unstable_by_key(|&row| integers[row]);
    let minimum = integers[rows[0]];
    let mut last = -1.0_f64;
    for equal in rows.chunk_by(|&a, &b| integers[a] == integers[b]) {
        last = ((integers[equal[0]] - minimum) as f64).max(last.next_up());
        for &row in equal {
            values[row] = last;
        }
    }
}
