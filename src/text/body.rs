//! The rows of a table, in chunks that threads can read apart.

use memchr::memchr;

use super::cells::{Cells, Record, Records, Separator, line_number};
use super::sniff::Layout;
use crate::workers::Control;
use crate::{Error, Result, refuse};

/// Rows are read side by side, so that each column's values are written together.
const BATCH_ROWS: usize = 32;
const CHUNK_BYTES: usize = 1 << 18;

/// Consecutive rows.
#[derive(Clone, Copy, Debug)]
pub(super) struct Chunk {
    start: usize,
    pub first_row: usize,
    pub rows: usize,
}

/// An index of the rows below the header.
#[derive(Clone, Debug)]
pub struct Body {
    /// Where the table is in its text.
    pub layout: Layout,
    /// The number of rows.
    pub rows: usize,
    pub(super) chunks: Vec<Chunk>,
}

impl Body {
    /// Counts the rows of `text`, leaving out blank lines and comments.
    pub fn new(text: &[u8], layout: Layout, control: &Control) -> Result<Self> {
        let mut body = Self {
            layout,
            rows: 0,
            chunks: Vec::new(),
        };
        let mut chunks: Vec<Chunk> = Vec::new();
        let mut rows = 0;
        for record in body.rows_from(text, body.layout.body_start) {
            control.check()?;
            let line = || line_number(text, record.start);
            if record.unclosed_quote {
                refuse!(
                    "line {} opens a quote that is never closed; is the file cut short?",
                    line()
                );
            }
            // This bounds the values to be stored by the size of the text.
            if record.bytes.len() + 1 < body.width() {
                return Err(body.ragged(text, &record));
            }
            match chunks.last_mut() {
                Some(chunk)
                    if chunk.rows % BATCH_ROWS != 0 || record.start - chunk.start < CHUNK_BYTES =>
                {
                    chunk.rows += 1;
                }
                _ => chunks.push(Chunk {
                    start: record.start,
                    first_row: rows,
                    rows: 1,
                }),
            }
            rows += 1;
        }
        if let Some(at) = memchr(0, text) {
            refuse!(
                "line {} holds a zero byte, so this is not a text table, or is damaged; if it is \
                 UTF-16 or UTF-32, pass `encoding=`",
                line_number(text, at)
            );
        }
        (body.rows, body.chunks) = (rows, chunks);
        Ok(body)
    }

    /// The number of columns.
    pub fn width(&self) -> usize {
        self.layout.names.len()
    }

    fn rows_from<'a>(&self, text: &'a [u8], start: usize) -> impl Iterator<Item = Record<'a>> {
        let separator = self.layout.separator;
        Records::new(text, start, separator)
            .filter(move |record| !(record.is_blank(separator) || self.is_comment(record)))
    }

    /// A row may start with #, so a comment is a line that could not be a row.
    fn is_comment(&self, record: &Record) -> bool {
        if !record.bytes.starts_with(b"#") {
            return false;
        }
        let cells = || record.cells(self.layout.separator);
        let alone = cells().skip(1).all(|cell| cell.bytes.is_empty());
        let misfit = cells().count() != self.width();
        if record.bytes.starts_with(b"# ") {
            alone || misfit || self.layout.separator == Separator::Spaces
        } else {
            alone && misfit
        }
    }

    /// Calls `visit` with the first row of each batch within the chunk, a column, and the cursors
    /// of the batch's rows. It takes one cell from each, or returns the position of one that has
    /// none left.
    ///
    /// `columns` ascend. Rows are checked to their end if `check_width` is set.
    pub(super) fn walk<'a>(
        &self,
        text: &'a [u8],
        chunk: Chunk,
        (columns, check_width): (&[usize], bool),
        control: &Control,
        mut visit: impl FnMut(usize, usize, &mut [Cells<'a>]) -> Option<()>,
    ) -> Result<()> {
        let mut rows = self.rows_from(text, chunk.start).take(chunk.rows);
        let (mut records, mut cursors) = (Vec::new(), Vec::new());
        for first in (0..chunk.rows).step_by(BATCH_ROWS) {
            records.clear();
            records.extend(rows.by_ref().take(BATCH_ROWS));
            cursors.clear();
            cursors.extend(
                records
                    .iter()
                    .map(|record| record.cells(self.layout.separator)),
            );
            let skip = |cursors: &mut [Cells], cells: usize| {
                cells == 0 || cursors.iter_mut().all(|row| row.nth(cells - 1).is_some())
            };
            let (mut next, mut regular) = (0, true);
            for (slot, &column) in columns.iter().enumerate() {
                control.check()?;
                regular =
                    skip(&mut cursors, column - next) && visit(first, slot, &mut cursors).is_some();
                next = column + 1;
                if !regular {
                    break;
                }
            }
            if regular && check_width {
                regular = skip(&mut cursors, self.width() - next)
                    && cursors
                        .iter_mut()
                        .flatten()
                        .all(|cell| cell.bytes.is_empty());
            }
            if !regular {
                let misfit = records.iter().find(|record| !self.fits(record));
                return Err(self.ragged(text, misfit.unwrap_or(&records[0])));
            }
        }
        Ok(())
    }

    fn fits(&self, record: &Record) -> bool {
        let mut cells = record.cells(self.layout.separator);
        cells.nth(self.width() - 1).is_some() && cells.all(|cell| cell.bytes.is_empty())
    }

    fn ragged(&self, text: &[u8], record: &Record) -> Error {
        let cells = record.cells(self.layout.separator).count();
        let mend = if cells < self.width() {
            "complete or remove that line, and write NA for a missing value"
        } else {
            "put quotes around a cell that holds the separator"
        };
        let separator = match self.layout.separator {
            Separator::Spaces => "spaces".to_owned(),
            Separator::Byte(byte) => format!("{:?}", char::from(byte)),
        };
        Error::Input(format!(
            "line {} has {cells} cell{} where the table, which starts at line {}, has {}; {mend}. \
             If the table starts elsewhere or is not separated by {separator}, pass `skip_rows=` \
             or `separator=`",
            line_number(text, record.start),
            if cells == 1 { "" } else { "s" },
            self.layout.first_line,
            self.width(),
        ))
    }

    /// Names a cell for a message, by its row and line and by its column.
    pub(super) fn place(&self, text: &[u8], row: usize, column: usize) -> String {
        let chunk = self.chunks[self.chunks.partition_point(|chunk| chunk.first_row <= row) - 1];
        let record = self.rows_from(text, chunk.start).nth(row - chunk.first_row);
        let line = line_number(text, record.map_or(chunk.start, |record| record.start));
        let column = match self.layout.names[column].as_str() {
            "" => (column + 1).to_string(),
            name => format!("'{name}'"),
        };
        format!("column {column}, row {} (line {line})", row + 1)
    }
}
