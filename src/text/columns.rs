//! Reads chosen columns as numbers or as text, on the threads of the current pool.

use std::mem::take;

use super::body::Body;
use super::cells::{Cell, Separator};
use super::number::{Mark, Spelling, Token};
use super::tally::{Kind, Role, Tally};
use crate::workers::{Control, per_thread, share};
use crate::{Result, refuse};

/// Columns read as numbers.
#[derive(Clone, Debug)]
pub struct Numbers {
    /// One column after another, with NaN for missing.
    pub values: Vec<f64>,
    /// What each column holds.
    pub kinds: Vec<Kind>,
}

/// Reads the columns of `wanted`, which ascend, and checks the width of every row.
pub fn read_numbers(
    text: &[u8],
    body: &Body,
    wanted: &[(usize, Role)],
    spelling: &Spelling,
    control: &Control,
) -> Result<Numbers> {
    let columns: Vec<_> = wanted.iter().map(|&(column, _)| column).collect();
    check_columns(&columns, body)?;
    let Ok(mut values) = bytemuck::allocation::try_zeroed_vec(columns.len() * body.rows) else {
        refuse!(
            "{} rows of {} columns do not fit in memory; read fewer with `columns=`",
            body.rows,
            columns.len()
        );
    };
    let mut decimal = spelling
        .decimal
        .unwrap_or(usual_mark(body.layout.separator));
    let mut read = |decimal| {
        fill(
            text,
            body,
            &columns,
            (spelling, decimal),
            &mut values,
            control,
        )
    };
    let mut tallies = read(decimal)?;
    if spelling.decimal.is_none() && needs_other_mark(text, body, wanted, &tallies)? {
        decimal = decimal.other();
        tallies = read(decimal)?;
    }
    let strays = wanted.iter().zip(&tallies);
    let mut strays =
        strays.filter_map(|(&(column, role), tally)| Some((column, tally.stray(role)?)));
    if let Some((column, (row, cell))) = strays.next() {
        let others = match strays.count() {
            0 => String::new(),
            1 => " (1 more column has such a cell)".to_owned(),
            more => format!(" ({more} more columns have such cells)"),
        };
        let mend = if spelling.is_number(cell) {
            format!(
                "the file's decimal mark was taken to be '{}'; use one mark throughout, or pass \
                 `decimal=`",
                char::from(decimal.byte())
            )
        } else if row == 0 {
            "correct it, declare it missing with `na=`, or pass `skip_rows=` if that line is the \
             header"
                .to_owned()
        } else {
            "correct it, or declare it missing with `na=`".to_owned()
        };
        refuse!(
            "{} holds '{}', which is not a number{others}; {mend}",
            body.place(text, row, column),
            excerpt(cell)
        );
    }
    let kinds = tallies.iter().map(Tally::kind).collect();
    Ok(Numbers { values, kinds })
}

fn check_columns(columns: &[usize], body: &Body) -> Result<()> {
    if !columns.is_sorted_by(|a, b| a < b) || columns.last() >= Some(&body.width()) {
        refuse!("column numbers must ascend and be under {}", body.width());
    }
    Ok(())
}

fn excerpt(cell: &[u8]) -> String {
    String::from_utf8_lossy(cell).chars().take(60).collect()
}

fn usual_mark(separator: Separator) -> Mark {
    if separator == Separator::SEMICOLON {
        Mark::Comma
    } else {
        Mark::Point
    }
}

/// Decides, from columns read with the separator's usual mark, whether the file has the other.
fn needs_other_mark(
    text: &[u8],
    body: &Body,
    wanted: &[(usize, Role)],
    tallies: &[Tally],
) -> Result<bool> {
    let numeric = || {
        (wanted.iter().zip(tallies))
            .filter(|&(&(_, role), tally)| tally.is_numeric(role))
            .map(|(&(column, _), tally)| (column, tally))
    };
    if numeric().any(|(_, tally)| tally.confirmed) {
        return Ok(false);
    }
    if numeric().any(|(_, tally)| tally.foreign > 0) {
        return Ok(true);
    }
    // Only numbers such as 1.234 are left. Alone they rank the same either way; beside bare
    // integers they do not. Hundreds among those suggest that the mark groups thousands.
    let separator = body.layout.separator;
    let mut other = false;
    for (column, tally) in numeric() {
        let Some((row, cell)) = tally.two_way else {
            continue;
        };
        let (mixed, hundreds) = (tally.largest_integer > 0.0, tally.largest_integer >= 100.0);
        let usual = cell.contains(&usual_mark(separator).byte());
        let settled = match separator {
            Separator::COMMA => usual || hundreds || !mixed,
            Separator::Spaces if usual => true,
            _ => !mixed || usual && !hundreds,
        };
        if !settled {
            refuse!(
                "{} holds '{}', where the mark could be decimal or group thousands; pass \
                 `decimal='.'` or `decimal=','`",
                body.place(text, row, column),
                excerpt(cell)
            );
        }
        other |= !usual && separator != Separator::COMMA;
    }
    Ok(
        other
            && numeric().all(|(_, tally)| tally.two_way.is_none() || tally.largest_integer == 0.0),
    )
}

fn fill<'a>(
    text: &'a [u8],
    body: &Body,
    columns: &[usize],
    (spelling, decimal): (&Spelling, Mark),
    values: &mut [f64],
    control: &Control,
) -> Result<Vec<Tally<'a>>> {
    let mut unfilled: Vec<_> = values.chunks_mut(body.rows.max(1)).collect();
    let jobs = body.chunks.iter().map(|&chunk| {
        let parts = unfilled.iter_mut().map(|column| {
            let (part, rest) = take(column).split_at_mut(chunk.rows);
            *column = rest;
            part
        });
        (chunk, parts.collect::<Vec<_>>())
    });
    let fresh = || vec![Tally::default(); columns.len()];
    let mut states = per_thread(Vec::new);
    share(&mut states, jobs, control, |tallies, (chunk, mut parts)| {
        if tallies.is_empty() {
            *tallies = fresh();
        }
        body.walk(
            text,
            chunk,
            (columns, true),
            control,
            |first, slot, cursors| {
                let tally = &mut tallies[slot];
                let rows = chunk.first_row + first..;
                for ((cursor, value), row) in
                    cursors.iter_mut().zip(&mut parts[slot][first..]).zip(rows)
                {
                    let bare = (decimal == Mark::Point)
                        .then(|| cursor.next_number())
                        .flatten();
                    let (token, cell) = if let Some((number, cell)) = bare {
                        (spelling.number_or_missing(number), cell)
                    } else {
                        let cell = cursor.next()?.bytes;
                        (spelling.token(cell, decimal), cell)
                    };
                    *value = tally.add(row, cell, token, (spelling, decimal));
                }
                Some(())
            },
        )
    })?;
    let merged = states
        .into_iter()
        .filter(|state| !state.is_empty())
        .reduce(|mut all, part| {
            all.iter_mut()
                .zip(&part)
                .for_each(|(all, part)| all.merge(part));
            all
        });
    Ok(merged.unwrap_or_else(fresh))
}

/// Reads `columns`, which ascend. Each comes as its cells with a zero byte after each.
///
/// Cells that `missing` spells as missing come out empty; without it they are left as they are.
pub fn read_texts(
    text: &[u8],
    body: &Body,
    columns: &[usize],
    missing: Option<&Spelling>,
    control: &Control,
) -> Result<Vec<String>> {
    check_columns(columns, body)?;
    let is_missing = |cell: &Cell| {
        missing.is_some_and(|spelling| {
            spelling.is_missing(cell.bytes)
                || !cell.bytes[0].is_ascii_alphabetic()
                    && spelling.token(cell.bytes, Mark::Point) == Token::Missing
        })
    };
    let mut pieces = vec![Vec::new(); body.chunks.len()];
    let jobs = body.chunks.iter().zip(&mut pieces);
    share(
        &mut per_thread(|| ()),
        jobs,
        control,
        |(), (&chunk, piece)| {
            piece.resize(columns.len(), String::new());
            body.walk(
                text,
                chunk,
                (columns, false),
                control,
                |_, slot, cursors| {
                    for cursor in cursors {
                        let cell = cursor.next()?;
                        if !is_missing(&cell) {
                            piece[slot].push_str(&cell.text());
                        }
                        piece[slot].push('\0');
                    }
                    Some(())
                },
            )
        },
    )?;
    let join = |slot: usize| {
        pieces
            .iter_mut()
            .map(|piece| take(&mut piece[slot]))
            .collect()
    };
    Ok((0..columns.len()).map(join).collect())
}
