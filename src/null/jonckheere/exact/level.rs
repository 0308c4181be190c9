//! The distribution of the score within a run of tie blocks, for each way to share it among groups.

use super::layout::{Layout, radices};
use crate::Result;
use crate::null::counting::{Splits, multinomial};
use crate::null::jonckheere::stratum::pairs;
use crate::null::wide::Wide;
use crate::workers::Control;

/// Rows are added this many floats at a time, and are followed by enough zeros to allow it.
pub const LANES: usize = 8;
const UNSEEN: u32 = u32::MAX;

/// Numbers for four groups. Counts are padded to whole quads so that their loops unroll.
pub type Quad = [i64; 4];

/// Numbers the states: vectors of counts by group, among those of one total.
#[derive(Clone, Debug)]
pub struct Coding {
    /// The group sizes.
    pub sizes: Vec<Quad>,
    strides: Vec<usize>,
    slots: usize,
}

impl Coding {
    pub fn new(layout: &Layout) -> Self {
        let (before, after) = (
            &layout.blocks[..layout.pivot],
            &layout.blocks[layout.pivot + 1..],
        );
        let samples = before.iter().sum::<u32>().max(after.iter().sum());
        let mut slots = 1;
        let stride = |radix| {
            slots *= radix;
            if radix == 1 { 0 } else { slots / radix }
        };
        let strides = radices(&layout.groups, samples).map(stride).collect();
        Self {
            sizes: quads(&layout.groups).collect(),
            strides,
            slots,
        }
    }

    /// The code is linear in the counts.
    pub fn code(&self, counts: &[u32]) -> usize {
        counts
            .iter()
            .zip(&self.strides)
            .map(|(&count, stride)| count as usize * stride)
            .sum()
    }
}

fn quads(counts: &[u32]) -> impl Iterator<Item = Quad> + '_ {
    let quad =
        |four: &[u32]| std::array::from_fn(|index| four.get(index).copied().map_or(0, i64::from));
    counts.chunks(4).map(quad)
}

/// Every way to share one tie block among the groups.
#[derive(Clone, Debug, Default)]
pub struct Moves {
    size: u32,
    pub counts: Vec<Quad>,
    pub codes: Vec<usize>,
    pub ways: Vec<Wide>,
}

impl Moves {
    pub fn new(size: u32, groups: &[u32], coding: &Coding) -> Self {
        let (mut moves, mut splits) = (
            Self {
                size,
                ..Self::default()
            },
            Splits::new(size, groups),
        );
        while let Some(parts) = splits.advance() {
            moves.counts.extend(quads(parts));
            moves.codes.push(coding.code(parts));
            moves.ways.push(multinomial(parts));
        }
        moves
    }
}

/// Sets `lead` to the score that one later sample of each group makes with `counts`.
#[inline(always)]
pub fn set_leads(counts: &[Quad], lead: &mut [Quad]) {
    let counts = counts.as_flattened();
    let mut score = -counts.iter().sum::<i64>();
    for (lead, count) in lead.as_flattened_mut().iter_mut().zip(counts) {
        *lead = score + count;
        score += 2 * count;
    }
}

/// Sets `room` to what `counts` leave of the group `sizes`.
#[inline(always)]
pub fn set_room(sizes: &[Quad], counts: &[Quad], room: &mut [Quad]) {
    for ((room, size), count) in room.iter_mut().zip(sizes).zip(counts) {
        *room = std::array::from_fn(|index| size[index] - count[index]);
    }
}

/// The score of a move with these `leads`, if there is `room` for it.
#[inline(always)]
pub fn score_of(counts: &[Quad], room: &[Quad], leads: &[Quad]) -> Option<i64> {
    let (mut spare, mut score) = (0, 0);
    for ((counts, room), leads) in counts.iter().zip(room).zip(leads) {
        for index in 0..4 {
            spare |= room[index] - counts[index];
            score += counts[index] * leads[index];
        }
    }
    (spare >= 0).then_some(score)
}

/// `target += factor × source`, for a source of whole lanes.
#[inline(always)]
pub fn add_scaled(target: &mut [f64], source: &[f64], factor: f64) {
    let targets = target[..source.len()].as_chunks_mut::<LANES>().0;
    for (target, source) in targets.iter_mut().zip(source.as_chunks::<LANES>().0) {
        *target = std::array::from_fn(|lane| target[lane] + factor * source[lane]);
    }
}

/// `distance / step`, rounded down. The usual steps skip the slow division.
#[inline(always)]
pub fn in_steps(distance: i64, step: i64) -> i64 {
    if step <= 2 {
        distance >> (step - 1)
    } else {
        distance.div_euclid(step)
    }
}

/// One state's counts of the scores `first`, `first + step`, ….
#[derive(Clone, Copy, Debug)]
pub struct Row {
    pub code: usize,
    pub first: i64,
    pub start: usize,
    pub len: usize,
}

/// The states after some number of blocks.
#[derive(Clone, Debug, Default)]
pub struct Level {
    pub counts: Vec<Quad>,
    pub rows: Vec<Row>,
    pub weights: Vec<f64>,
}

/// A level, and the row of each state's code.
pub struct Indexed {
    pub level: Level,
    pub index: Vec<u32>,
}

impl Level {
    /// A row with its padding.
    #[inline(always)]
    pub fn lanes(&self, row: Row) -> &[f64] {
        &self.weights[row.start..][..row.len.next_multiple_of(LANES)]
    }

    /// Adds a state with room for any score that is a whole number of steps from `score`.
    #[inline(always)]
    fn open(
        &mut self,
        code: usize,
        counts: impl Iterator<Item = Quad>,
        score: i64,
        untied: i64,
        step: i64,
    ) {
        let from = self.counts.len();
        self.counts.extend(counts);
        let counts = self.counts[from..].as_flattened();
        let total: i64 = counts.iter().sum();
        let bound =
            untied.min((total * total - counts.iter().map(|count| count * count).sum::<i64>()) / 2);
        let first = score - step * in_steps(score + bound, step);
        let (start, len) = (
            self.weights.len(),
            in_steps(bound - first, step) as usize + 1,
        );
        self.weights.resize(start + len + LANES - 1, 0.0);
        self.rows.push(Row {
            code,
            first,
            start,
            len,
        });
    }

    #[inline(always)]
    fn trim(&mut self, step: i64) {
        for row in &mut self.rows {
            let weights = &self.weights[row.start..][..row.len];
            let skipped = weights.iter().position(|&weight| weight > 0.0).unwrap_or(0);
            let last = weights
                .iter()
                .rposition(|&weight| weight > 0.0)
                .unwrap_or(0);
            row.first += skipped as i64 * step;
            row.start += skipped;
            row.len = last + 1 - skipped;
        }
    }

    /// Takes `blocks` in turn. `direction` is 1 if their values rise, and −1 if they fall.
    #[inline(always)]
    pub fn build(
        layout: &Layout,
        coding: &Coding,
        blocks: &[u32],
        direction: i64,
        control: &Control,
    ) -> Result<Indexed> {
        let (width, step) = (coding.sizes.len(), layout.step as i64);
        let (mut room, mut leads) = (coding.sizes.clone(), coding.sizes.clone());
        let (mut level, mut next) = (Self::default(), Self::default());
        level.open(0, std::iter::repeat_n([0; 4], width), 0, 0, step);
        level.weights[0] = 1.0;
        let mut index = vec![UNSEEN; coding.slots];
        index[0] = 0;
        let (mut moves, mut samples, mut tied) = (Moves::default(), 0, 0);
        for &size in blocks {
            if moves.size != size {
                moves = Moves::new(size, &layout.groups, coding);
            }
            let ways: Vec<f64> = moves.ways.iter().map(|ways| ways.to_f64()).collect();
            (samples, tied) = (samples + size, tied + pairs(size));
            level.rows.iter().for_each(|row| index[row.code] = UNSEEN);
            next.counts.clear();
            next.rows.clear();
            next.weights.clear();
            for (&row, counts) in level.rows.iter().zip(level.counts.chunks_exact(width)) {
                control.check()?;
                set_room(&coding.sizes, counts, &mut room);
                set_leads(counts, &mut leads);
                let source = level.lanes(row);
                for ((added, code), &ways) in moves
                    .counts
                    .chunks_exact(width)
                    .zip(&moves.codes)
                    .zip(&ways)
                {
                    let Some(score) = score_of(added, &room, &leads) else {
                        continue;
                    };
                    let (first, slot) =
                        (row.first + direction * score, &mut index[row.code + code]);
                    if *slot == UNSEEN {
                        *slot = next.rows.len() as u32;
                        let sum = |(a, b): (&Quad, &Quad)| {
                            std::array::from_fn(|index| a[index] + b[index])
                        };
                        next.open(
                            row.code + code,
                            counts.iter().zip(added).map(sum),
                            first,
                            pairs(samples) - tied,
                            step,
                        );
                    }
                    let target = next.rows[*slot as usize];
                    let start = target.start + in_steps(first - target.first, step) as usize;
                    add_scaled(&mut next.weights[start..], source, ways);
                }
            }
            next.trim(step);
            std::mem::swap(&mut level, &mut next);
        }
        Ok(Indexed { level, index })
    }
}
