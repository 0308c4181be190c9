//! Finds the header among the first records of a table, under one separator.

use std::collections::BTreeMap;

use super::cells::{Cell, Record, Records, Separator};
use super::number::is_integer;
use super::sniff::Hints;

const SAMPLE_RECORDS: usize = 200;
const SAMPLE_BYTES: usize = 1 << 20;
/// Long records are sampled past `SAMPLE_BYTES` until there are this many.
const SAMPLE_LONG_RECORDS: usize = 6;
const LONG_RECORD_BYTES: usize = 1 << 12;
/// The cells of a record that are judged; the rest are only counted.
const SAMPLE_CELLS: usize = 256;

/// A record of the sample that is not blank.
pub struct Line<'a> {
    pub record: Record<'a>,
    /// The offset of the next record.
    pub end: usize,
    pub cells: Vec<Cell<'a>>,
    count: usize,
    /// The number of cells up to the last that is not empty.
    extent: usize,
    filled: usize,
    after_blank: bool,
}

impl<'a> Line<'a> {
    fn new(record: Record<'a>, end: usize, separator: Separator, after_blank: bool) -> Self {
        let mut line = Self {
            record,
            end,
            cells: Vec::new(),
            count: 0,
            extent: 0,
            filled: 0,
            after_blank,
        };
        for cell in record.cells(separator) {
            line.count += 1;
            if !cell.bytes.is_empty() {
                (line.extent, line.filled) = (line.count, line.filled + 1);
            }
            if line.count <= SAMPLE_CELLS {
                line.cells.push(cell);
            }
        }
        line
    }

    fn fits(&self, width: usize) -> bool {
        self.extent <= width && width <= self.count
    }

    fn is_comment(&self) -> bool {
        let first = self.cells[0].bytes;
        first.starts_with(b"#") && !first.starts_with(b"#N/A") || first.starts_with(b"//")
    }

    /// pandas leaves the name of its index empty.
    fn lacks_only_first(&self) -> bool {
        self.cells[0].bytes.is_empty() && self.filled + 1 == self.extent
    }
}

/// How sure we are that a line is the header.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Evidence {
    /// It looks like the rows below it.
    Data,
    /// It is one name over two columns, which a title would also be.
    Weak,
    Names,
}

/// The table that the sample holds under one separator.
pub struct Reading<'a> {
    pub separator: Separator,
    /// The header, or the first row of a table without one.
    pub first: Line<'a>,
    pub below: Vec<Line<'a>>,
    pub evidence: Evidence,
    pub width: usize,
    /// The header is one cell short, as R writes it.
    pub row_names: bool,
    /// Every sampled row has `width` cells.
    pub regular: bool,
}

impl<'a> Reading<'a> {
    /// Returns `None` if there is nothing but blank lines from `start` on.
    pub fn new(text: &'a [u8], start: usize, separator: Separator, hints: &Hints) -> Option<Self> {
        let mut lines = sample(text, start, separator);
        let shape = Shape::new(&lines, hints)?;
        let (position, evidence) = match hints.skip_rows {
            Some(_) => (0, Evidence::Names),
            None => shape.find_header(&lines, separator),
        };
        let mut below = lines.split_off(position + 1);
        let mut first = lines.pop()?;
        if evidence != Evidence::Data {
            first = uncommented(&first, separator);
        }
        let row_names = evidence != Evidence::Data && shape.is_one_short(&first);
        let width = match first.count {
            _ if row_names => shape.extent,
            count if count >= shape.extent => first.extent.max(shape.extent),
            _ => first.extent,
        }
        .max(1);
        below.retain(|line| !line.is_comment() || line.fits(width));
        Some(Self {
            separator,
            regular: below.iter().all(|line| line.fits(width)),
            evidence: if row_names && width == 2 {
                Evidence::Weak
            } else {
                evidence
            },
            first,
            below,
            width: if shape.extent == 1 && !row_names {
                width.min(shape.count)
            } else {
                width
            },
            row_names,
        })
    }
}

fn sample(text: &[u8], start: usize, separator: Separator) -> Vec<Line<'_>> {
    let mut records = Records::new(text, start, separator);
    let mut lines = Vec::new();
    let (mut counted, mut bytes, mut long, mut after_blank) = (0, 0, 0, false);
    while counted < SAMPLE_RECORDS
        && lines.len() < 100 * SAMPLE_RECORDS
        && (bytes < SAMPLE_BYTES || long < SAMPLE_LONG_RECORDS)
        && let Some(record) = records.next()
    {
        if record.is_blank(separator) {
            after_blank = true;
            continue;
        }
        let line = Line::new(record, records.position(), separator, after_blank);
        counted += usize::from(!line.is_comment());
        bytes += record.bytes.len();
        long += usize::from(record.bytes.len() > LONG_RECORD_BYTES);
        after_blank = false;
        lines.push(line);
    }
    lines
}

/// The line without the `# ` that `numpy.savetxt` puts before a header.
fn uncommented<'a>(line: &Line<'a>, separator: Separator) -> Line<'a> {
    let bytes = (line.record.bytes.strip_prefix(b"# ")).unwrap_or(line.record.bytes);
    let record = Record {
        bytes,
        ..line.record
    };
    Line::new(record, line.end, separator, line.after_blank)
}

/// What the rows of the sample have in common.
struct Shape<'h> {
    hints: &'h Hints,
    /// The usual number of cells.
    count: usize,
    /// The number of cells up to the last that some row fills.
    extent: usize,
    /// The most cells that a row fills.
    filled: usize,
    /// Most rows fill the last cell of `extent`.
    last_is_used: bool,
    /// For each judged column, whether it holds mostly numbers, and mostly fractions.
    numeric: Vec<bool>,
    fractional: Vec<bool>,
}

impl<'h> Shape<'h> {
    fn new(lines: &[Line], hints: &'h Hints) -> Option<Self> {
        let mut rows: Vec<_> = lines.iter().filter(|line| !line.is_comment()).collect();
        if rows.is_empty() {
            rows = lines.iter().collect();
        }
        // Later lines count for more, since titles come first.
        let mut votes = BTreeMap::new();
        for (position, line) in rows.iter().enumerate() {
            *votes.entry(line.count).or_insert(0) += position + 2;
        }
        let (count, _) = votes.into_iter().max_by_key(|&(_, votes)| votes)?;
        rows.retain(|line| line.count == count);
        let extent = rows.iter().map(|line| line.extent).max()?;
        let later = &rows[(rows.len() / 4).max(1).min(rows.len() - 1)..];
        let mostly = |column: usize, test: &dyn Fn(&[u8]) -> bool| {
            let cells = later.iter().map(|line| line.cells[column].bytes);
            let present = cells.filter(|cell| !hints.spelling.is_missing(cell));
            present
                .map(|cell| if test(cell) { 1 } else { -1 })
                .sum::<i32>()
                > 0
        };
        let columns = 0..count.min(SAMPLE_CELLS);
        Some(Self {
            hints,
            count,
            extent,
            filled: rows.iter().map(|line| line.filled).max()?,
            last_is_used: 2 * rows.iter().filter(|line| line.extent == extent).count() > rows.len(),
            numeric: (columns.clone())
                .map(|column| mostly(column, &|cell| hints.spelling.is_number(cell)))
                .collect(),
            fractional: columns
                .map(|column| mostly(column, &|cell| !is_integer(cell)))
                .collect(),
        })
    }

    fn is_one_short(&self, line: &Line) -> bool {
        line.count + 1 == self.count
            && line.extent + 1 == self.extent
            && (self.last_is_used || line.cells[0].quoted)
    }

    /// Whether the line has the size of a header, rather than of a title.
    fn spans_table(&self, line: &Line) -> bool {
        let sized = line.count == self.count
            || (self.extent..=self.count).contains(&line.extent)
            || (!self.last_is_used && line.extent == line.count && line.count + 1 == self.extent);
        let filled =
            2 * line.filled > self.filled || line.lacks_only_first() && line.extent >= self.extent;
        sized && filled || self.is_one_short(line)
    }

    /// The line's cells that stand over numeric columns, with the number of each column.
    fn over_numbers<'l>(&self, line: &'l Line) -> impl Iterator<Item = (usize, Cell<'l>)> {
        let cells = line.cells.iter().copied().enumerate();
        cells.filter(|&(column, _)| self.numeric.get(column) == Some(&true))
    }

    fn is_word(&self, cell: &[u8]) -> bool {
        let spelling = &self.hints.spelling;
        !(spelling.is_missing(cell) || spelling.is_number(cell) || matches!(cell[0], b'<' | b'>'))
    }

    fn has_known_name(&self, line: &Line) -> bool {
        (line.cells.iter()).any(|cell| self.is_word(cell.bytes) && self.hints.knows(&cell.text()))
    }

    /// Whether the line cannot be a row: it has a known name, or only words over the numbers.
    fn is_surely_names(&self, line: &Line) -> bool {
        self.has_known_name(line)
            || self.over_numbers(line).next().is_some()
                && self
                    .over_numbers(line)
                    .all(|(_, cell)| self.is_word(cell.bytes))
    }

    /// Whether numbers in the line are names: quoted unlike those below, or counting up over
    /// fractions.
    fn has_numbers_as_names(&self, line: &Line, next: &Line) -> bool {
        let all_quoted = |line| self.over_numbers(line).all(|(_, cell)| cell.quoted);
        let counting: Option<Vec<u64>> = (self.over_numbers(line))
            .map(|(_, cell)| cell.text().parse().ok())
            .collect();
        let over_fractions = self
            .over_numbers(line)
            .all(|(column, _)| self.fractional[column]);
        all_quoted(line) && !all_quoted(next)
            || counting.is_some_and(|names| {
                let from_zero = names.iter().copied().eq(0..names.len() as u64);
                names.len() >= 3 && over_fractions && names.is_sorted_by(|a, b| a < b)
                    || names.len() >= 8 && from_zero
            })
    }

    fn is_names(&self, line: &Line, next: Option<&Line>) -> bool {
        !self.numeric.contains(&true)
            || self.is_one_short(line)
            || self.has_known_name(line)
            || self
                .over_numbers(line)
                .any(|(_, cell)| self.is_word(cell.bytes))
            || line.lacks_only_first()
                && (self.numeric.first() != Some(&true) || !self.fractional[0])
            || next.is_some_and(|next| self.has_numbers_as_names(line, next))
    }

    /// Whether `line` is a title that happens to have the size of the header, `next`.
    fn is_title(&self, line: &Line, next: &Line) -> bool {
        let sentence =
            line.count == 1 && !line.cells[0].quoted && line.record.bytes.contains(&b' ');
        self.spans_table(next)
            && !line.lacks_only_first()
            && (sentence && self.count > 1
                || self.is_surely_names(next)
                    && !self.has_known_name(line)
                    && (next.after_blank || next.filled > line.filled || self.has_known_name(next)))
    }

    fn find_header(&self, lines: &[Line], separator: Separator) -> (usize, Evidence) {
        let first_row = lines.iter().position(|line| !line.is_comment());
        let is_candidate = |at: &usize| {
            let line = &lines[*at];
            (first_row.is_none() || !line.is_comment()) && self.spans_table(line)
        };
        let first_row = first_row.unwrap_or(0);
        let mut candidates = (first_row..lines.len()).filter(is_candidate);
        let mut at = candidates.next().unwrap_or(first_row);
        for next in candidates {
            if !self.is_title(&lines[at], &lines[next]) {
                break;
            }
            at = next;
        }
        let named = self.is_names(&lines[at], lines.get(at + 1));
        // PLINK and BED files put # before the header.
        if let Some(above) = at.checked_sub(1).filter(|&above| lines[above].is_comment()) {
            let header = uncommented(&lines[above], separator);
            let surer = self.has_known_name(&header) && !self.is_surely_names(&lines[at]);
            if header.count == self.count && self.spans_table(&header) && (surer || !named) {
                return (above, Evidence::Names);
            }
        }
        // With no header to mark where the table starts, no line may be dropped as a title.
        if named {
            (at, Evidence::Names)
        } else {
            (first_row, Evidence::Data)
        }
    }
}
