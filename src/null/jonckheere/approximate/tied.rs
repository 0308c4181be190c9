//! A tied stratum as a small table, for the double saddlepoint.
//!
//! S is quadratic in the cells. The table is tilted along S's gradient at its own expected cells,
//! which finds the likeliest way to reach a score, however far out.

use crate::null::jonckheere::stratum::Stratum;
use crate::null::saddlepoint::{Spread, TiltedTable};
use crate::rank::Ties;

/// Small classes are merged into bins of at most this share of their total.
const BINS: u32 = 10;

/// Merges small neighbouring classes. Bins narrow to `finest` towards the ends, where a tilt
/// gathers rare samples.
fn merge(classes: Vec<u32>, finest: u32) -> Vec<u32> {
    if classes.len() <= BINS as usize {
        return classes;
    }
    let n: u32 = classes.iter().sum();
    let widest = classes
        .iter()
        .filter(|&&size| size <= n / BINS)
        .sum::<u32>()
        .div_ceil(BINS);
    let (mut bins, mut end) = (Vec::<u32>::new(), 0);
    for size in classes {
        end += size;
        let fits =
            |merged: u32| merged <= ((end - merged).min(n - end) / 2).max(finest).min(widest);
        match bins.last_mut() {
            Some(open) if fits(*open + size) => *open += size,
            _ => bins.push(size),
        }
    }
    bins
}

/// Each class's score with all the samples: those below it less those above.
fn leads(sizes: &[u32]) -> impl Iterator<Item = f64> + Clone + '_ {
    let n = f64::from(sizes.iter().sum::<u32>());
    sizes.iter().scan(-n, |score, &size| {
        *score += 2.0 * f64::from(size);
        Some(*score - f64::from(size))
    })
}

/// The gradient of S, which is each cell's score with all the others, and S itself.
fn rescore(cells: &[f64], columns: usize, gradient: &mut [f64]) -> f64 {
    let mut rows_lead = vec![0.0; columns];
    for row in cells.chunks_exact(columns) {
        rows_lead
            .iter_mut()
            .zip(row)
            .for_each(|(lead, cell)| *lead -= cell);
    }
    let mut twice = 0.0;
    for (row, gradient) in cells
        .chunks_exact(columns)
        .zip(gradient.chunks_exact_mut(columns))
    {
        let mut score = -rows_lead.iter().chain(row).sum::<f64>();
        for ((lead, cell), gradient) in rows_lead.iter_mut().zip(row).zip(gradient) {
            let column = *lead + cell;
            *gradient = score + column;
            twice += cell * *gradient;
            score += 2.0 * column;
            *lead += 2.0 * cell;
        }
    }
    twice / 2.0
}

/// The table and its spread, for a score that is `slack` below the greatest or above the least.
pub fn table(stratum: &Stratum, slack: f64) -> (TiltedTable, Spread) {
    let (n, blocks) = (stratum.n(), stratum.blocks());
    // The other side's rare samples sit about slack / (2 × their number) ranks from an end.
    let finest =
        |other: &[u32]| (slack / 8.0 / f64::from(n - other.iter().max().unwrap_or(&0))) as u32;
    let mut columns = merge(stratum.sizes.clone(), finest(&blocks));
    let mut rows = merge(blocks, finest(&stratum.sizes));
    if rows.len() < columns.len() {
        std::mem::swap(&mut rows, &mut columns);
    }
    let (row_leads, column_leads) = (leads(&rows), leads(&columns));
    let scores = row_leads.flat_map(|row| {
        column_leads
            .clone()
            .map(move |column| row * column / f64::from(n))
    });
    let totals = |sizes: &[u32]| sizes.iter().copied().map(f64::from).collect();
    // With two classes on a side, S is linear in the cells.
    let table = TiltedTable::new(
        totals(&rows),
        totals(&columns),
        scores.collect(),
        (columns.len() > 2).then_some(rescore),
    );

    let squares = |sizes| {
        leads(sizes)
            .zip(sizes)
            .map(|(lead, &size)| f64::from(size) * lead * lead)
            .sum::<f64>()
    };
    let variance = squares(&rows) * squares(&columns) / (f64::from(n).powi(2) * f64::from(n - 1));
    let merged = Stratum {
        sizes: columns.clone(),
        ties: &Ties::from_sizes(rows),
        copies: 1,
    };
    (
        table,
        Spread {
            variance,
            ..merged.spread()
        },
    )
}
