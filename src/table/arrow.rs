//! Borrows columns through the Arrow C stream interface, without copying them.
//!
//! The Arrow crates would do this too, but they refuse the 128-bit integers that Polars exports.

use std::ffi::{CStr, c_char, c_int, c_void};
use std::ptr::null;

use super::{Kind, Piece, Strip};
use crate::{Result, refuse};

#[repr(C)]
struct Schema {
    format: *const c_char,
    name: *const c_char,
    metadata: *const c_char,
    flags: i64,
    n_children: i64,
    children: *const *const Schema,
    dictionary: *const Schema,
    release: Option<unsafe extern "C" fn(*mut Schema)>,
    private_data: *mut c_void,
}

#[repr(C)]
struct Array {
    length: i64,
    null_count: i64,
    offset: i64,
    n_buffers: i64,
    n_children: i64,
    buffers: *const *const u8,
    children: *const *const Array,
    dictionary: *const Array,
    release: Option<unsafe extern "C" fn(*mut Array)>,
    private_data: *mut c_void,
}

/// The C struct `ArrowArrayStream`.
#[repr(C)]
pub struct Stream {
    get_schema: Option<unsafe extern "C" fn(*mut Stream, *mut Schema) -> c_int>,
    get_next: Option<unsafe extern "C" fn(*mut Stream, *mut Array) -> c_int>,
    get_last_error: Option<unsafe extern "C" fn(*mut Stream) -> *const c_char>,
    release: Option<unsafe extern "C" fn(*mut Stream)>,
    private_data: *mut c_void,
}

impl Drop for Schema {
    fn drop(&mut self) {
        if let Some(release) = self.release {
            // SAFETY: we own the schema that its producer filled in, and release it once.
            unsafe { release(self) };
        }
    }
}

impl Drop for Array {
    fn drop(&mut self) {
        if let Some(release) = self.release {
            // SAFETY: we own the array that its producer filled in, and release it once.
            unsafe { release(self) };
        }
    }
}

/// The batches of a stream: of a table, or of one column.
pub struct Batches {
    /// Each numeric column's kind and decimal places.
    kinds: Vec<Option<(Kind, i8)>>,
    is_table: bool,
    arrays: Vec<Array>,
}

// SAFETY: exported arrays are immutable, and the interface lets any thread release them.
unsafe impl Send for Batches {}
// SAFETY: as above.
unsafe impl Sync for Batches {}

impl Batches {
    /// Drains a stream. A stream of structs is a table if `is_table`, and otherwise one column.
    ///
    /// # Safety
    /// `stream` must point to a stream that follows the Arrow C stream interface, and that
    /// nothing else uses during the call. Its owner still releases it.
    pub unsafe fn drain(stream: *mut Stream, is_table: bool) -> Result<Self> {
        // SAFETY: the caller's promise. All-zero structs are valid: they count as released.
        unsafe {
            let (Some(get_schema), Some(get_next), Some(_)) =
                ((*stream).get_schema, (*stream).get_next, (*stream).release)
            else {
                refuse!("the Arrow stream was already consumed; pass the table itself");
            };
            let mut schema: Schema = std::mem::zeroed();
            check(stream, get_schema(stream, &raw mut schema))?;
            let kinds = if is_table {
                let fields = children(schema.children, schema.n_children);
                fields.map(|field| kind_of(field)).collect()
            } else {
                vec![kind_of(&schema)]
            };
            let mut arrays = Vec::new();
            loop {
                let mut array: Array = std::mem::zeroed();
                check(stream, get_next(stream, &raw mut array))?;
                if array.release.is_none() {
                    return Ok(Self {
                        kinds,
                        is_table,
                        arrays,
                    });
                }
                arrays.push(array);
            }
        }
    }

    /// One piece for each column.
    pub fn pieces(&self) -> Vec<Piece<'_>> {
        let piece = |(column, kind): (usize, &Option<(Kind, i8)>)| match *kind {
            None => Piece::Other,
            Some((kind, scale)) => {
                let strips = self
                    .arrays
                    .iter()
                    .map(|batch| self.strip(batch, column, kind).with_scale(scale));
                Piece::Chunked(strips.collect())
            }
        };
        self.kinds.iter().enumerate().map(piece).collect()
    }

    fn strip<'a>(&self, batch: &'a Array, column: usize, kind: Kind) -> Strip<'a> {
        // SAFETY: `drain` was promised arrays that match the schema. A batch of a table has a
        // child per column, and its offset adds to theirs. Every kind but `Null` has a validity
        // buffer, which may be null, and then a data buffer.
        unsafe {
            let (array, start) = if self.is_table {
                let child = &**batch.children.add(column);
                (child, (batch.offset + child.offset) as usize)
            } else {
                (batch, batch.offset as usize)
            };
            let (validity, data) = match (kind, array.null_count) {
                (Kind::Null, _) => (null(), null()),
                (_, 0) => (null(), *array.buffers.add(1)),
                _ => (*array.buffers, *array.buffers.add(1)),
            };
            let positions = start..start + batch.length as usize;
            Strip::new(kind, data, kind.width() as isize, validity, positions)
        }
    }
}

/// # Safety
/// `pointers` must hold `count` pointers that are valid for `'a`.
unsafe fn children<'a, T: 'a>(
    pointers: *const *const T,
    count: i64,
) -> impl Iterator<Item = &'a T> {
    // SAFETY: the caller's promise.
    (0..count as usize).map(move |index| unsafe { &**pointers.add(index) })
}

/// # Safety
/// `stream` must be valid, and `status` must come from its last call.
unsafe fn check(stream: *mut Stream, status: c_int) -> Result<()> {
    if status == 0 {
        return Ok(());
    }
    // SAFETY: after a failure the stream gives null or a C string that lasts until its next call.
    let cause = unsafe {
        let message = (*stream).get_last_error.map_or(null(), |get| get(stream));
        (!message.is_null()).then(|| CStr::from_ptr(message).to_string_lossy())
    };
    refuse!(
        "the Arrow stream failed: {}",
        cause.unwrap_or_else(|| format!("error {status}").into())
    )
}

/// # Safety
/// `schema` must have been filled in by its producer.
unsafe fn kind_of(schema: &Schema) -> Option<(Kind, i8)> {
    // The format of a dictionary is that of its indices, and of an extension that of its storage.
    // SAFETY: the caller's promise.
    if !schema.dictionary.is_null() || unsafe { is_extension(schema.metadata.cast()) } {
        return None;
    }
    // SAFETY: every schema has a format string.
    let format = unsafe { CStr::from_ptr(schema.format) }.to_str().ok()?;
    if let Some(decimal) = format.strip_prefix("d:") {
        let mut fields = decimal.split(',').skip(1);
        let scale = fields.next()?.parse().ok()?;
        return match fields.next() {
            Some("32") => Some((Kind::I32, scale)),
            Some("64") => Some((Kind::I64, scale)),
            Some("128") | None => Some((Kind::I128, scale)),
            Some(_) => None,
        };
    }
    let kind = match format {
        "n" => Kind::Null,
        "b" => Kind::Bit,
        "c" => Kind::I8,
        "C" => Kind::U8,
        "s" => Kind::I16,
        "S" => Kind::U16,
        "i" => Kind::I32,
        "I" => Kind::U32,
        "l" => Kind::I64,
        "L" => Kind::U64,
        "_pli128" => Kind::I128,
        "_plu128" => Kind::U128,
        "e" => Kind::F16,
        "f" => Kind::F32,
        "g" => Kind::F64,
        _ => return None,
    };
    Some((kind, 0))
}

/// # Safety
/// `metadata` must be null, or a count followed by that many keys and values, each after its length.
unsafe fn is_extension(metadata: *const u8) -> bool {
    if metadata.is_null() {
        return false;
    }
    // SAFETY: the caller's promise.
    unsafe {
        let length = |at: *const u8| at.cast::<[u8; 4]>().read();
        let mut at = metadata.add(4);
        let mut next = || {
            let text =
                std::slice::from_raw_parts(at.add(4), i32::from_ne_bytes(length(at)) as usize);
            at = text.as_ptr_range().end;
            text
        };
        let mut keys = (0..i32::from_ne_bytes(length(metadata))).map(|_| [next(), next()][0]);
        keys.any(|key| key == b"ARROW:extension:name")
    }
}
