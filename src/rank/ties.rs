//! The pattern of ties in a sorted column.

use std::ops::Range;

/// A run of equal values in a sorted column.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct TieBlock {
    /// The position of its first value, from 0.
    pub start: u32,
    /// The number of values in it.
    pub size: u32,
}

impl TieBlock {
    /// The positions that it covers.
    pub fn range(self) -> Range<usize> {
        self.start as usize..(self.start + self.size) as usize
    }

    /// The rank that its values share, where the smallest value has rank 1.
    pub fn midrank(self) -> f64 {
        f64::from(self.start) + f64::midpoint(f64::from(self.size), 1.0)
    }
}

/// Where a sorted column has ties. Only blocks of two or more values are stored.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash)]
pub struct Ties {
    n: u32,
    blocks: Vec<TieBlock>,
}

impl Ties {
    /// The pattern of `n` distinct values.
    pub fn none(n: usize) -> Self {
        Self {
            n: n as u32,
            blocks: Vec::new(),
        }
    }

    /// The pattern with these block sizes in value order. Sizes of 0 and 1 are allowed.
    pub fn from_sizes(sizes: impl IntoIterator<Item = u32>) -> Self {
        let mut ties = Self::default();
        for size in sizes {
            if size > 1 {
                let start = ties.n;
                ties.blocks.push(TieBlock { start, size });
            }
            ties.n += size;
        }
        ties
    }

    /// Finds the ties of ascending values, reusing this pattern's storage.
    pub fn find(&mut self, sorted: &[f64]) {
        self.n = sorted.len() as u32;
        self.blocks.clear();
        let neighbours = || sorted.iter().zip(sorted.get(1..).unwrap_or_default());
        let repeats = neighbours().filter(|(left, right)| left == right).count();
        if repeats == 0 {
            return;
        }
        // Block ends fall unpredictably, so each step writes a block and only some steps keep it.
        self.blocks.resize(repeats + 1, TieBlock::default());
        let (mut kept, mut start) = (0, 0);
        for (end, (left, right)) in (1..).zip(neighbours()) {
            let size = end - start;
            self.blocks[kept] = TieBlock { start, size };
            kept += usize::from(left != right) & usize::from(size > 1);
            start = std::hint::select_unpredictable(left == right, start, end);
        }
        let size = self.n - start;
        self.blocks[kept] = TieBlock { start, size };
        self.blocks.truncate(kept + usize::from(size > 1));
    }

    /// The number of values.
    pub fn n(&self) -> usize {
        self.n as usize
    }

    /// Whether any two values are equal.
    pub fn any(&self) -> bool {
        !self.blocks.is_empty()
    }

    /// The blocks of two or more values, in value order.
    pub fn blocks(&self) -> &[TieBlock] {
        &self.blocks
    }

    /// The number of distinct values.
    pub fn n_distinct(&self) -> usize {
        let repeats: u32 = self.blocks.iter().map(|block| block.size - 1).sum();
        (self.n - repeats) as usize
    }

    /// Every block in value order, those of one value included.
    pub fn all_blocks(&self) -> impl Iterator<Item = TieBlock> + Clone + '_ {
        let mut tied = self.blocks.iter().copied().peekable();
        let mut start = 0;
        std::iter::from_fn(move || {
            let block = tied
                .next_if(|block| block.start == start)
                .or((start < self.n).then_some(TieBlock { start, size: 1 }))?;
            start += block.size;
            Some(block)
        })
    }

    /// Counts the pairs and triples of values that are not all equal.
    pub fn unequal_tuples(&self) -> UnequalTuples {
        UnequalTuples::new(self.n, self.blocks.iter().map(|block| block.size))
    }
}

/// How many ordered pairs and triples of `n` items do not lie within one class.
///
/// The classes are tie blocks or groups. These counts are all that the variance of a
/// Kendall-type statistic needs from either side.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct UnequalTuples {
    /// n(n−1) − Σ t(t−1) over class sizes t.
    pub pairs: f64,
    /// n(n−1)(n−2) − Σ t(t−1)(t−2).
    pub triples: f64,
}

impl UnequalTuples {
    /// Counts in integers, since the differences cancel when one class holds nearly every item.
    pub fn new(n: u32, class_sizes: impl IntoIterator<Item = u32>) -> Self {
        let falling = |size: u32| {
            let pairs = u64::from(size) * u64::from(size.saturating_sub(1));
            (
                pairs,
                u128::from(pairs) * u128::from(size.saturating_sub(2)),
            )
        };
        let (mut pairs, mut triples) = falling(n);
        for (within_pairs, within_triples) in class_sizes.into_iter().map(falling) {
            pairs -= within_pairs;
            triples -= within_triples;
        }
        Self {
            pairs: pairs as f64,
            // Converting from 128 bits is a slow library call.
            triples: u64::try_from(triples).map_or_else(|_| triples as f64, |small| small as f64),
        }
    }
}
