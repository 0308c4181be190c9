//! One tile of variants against a share of the traits and permutations.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;

use super::filter::Verdict;
use super::kernel::Tile;
use super::permutations::Orders;
use super::resolve::{Pair, Resolver};
use super::score::BINS;
use super::tiled::TileScan;
use super::{Block, Found, Plan, Window, general};
use crate::Result;
use crate::simd::{Kernel, Vector};
use crate::workers::Control;

/// What a thread keeps from block to block.
pub struct Workspace {
    pub tile: Tile,
    /// For each trait, the bins of z² and one more for untested lanes.
    pub histograms: Vec<u32>,
    pub verdicts: [u64; 4],
    pub orders: Orders,
}

impl Workspace {
    pub fn new(n_traits: usize) -> Self {
        Self {
            tile: Tile::default(),
            histograms: vec![0; n_traits * (BINS + 1)],
            verdicts: [0; 4],
            orders: Orders::default(),
        }
    }
}

/// A thread's state within one block.
pub struct Worker<'a> {
    pub workspace: &'a mut Workspace,
    pub resolver: Resolver<'a>,
    pub found: Found,
}

impl<'a> Worker<'a> {
    pub fn new(workspace: &'a mut Workspace, resolver: Resolver<'a>) -> Self {
        Self {
            workspace,
            resolver,
            found: Found::default(),
        }
    }
}

/// A unit of work.
pub struct Job<'a, 'w> {
    pub plan: &'a Plan,
    pub block: Block<'a>,
    pub variants: Range<usize>,
    pub share: usize,
    pub n_shares: usize,
    pub worker: &'a mut Worker<'w>,
    pub control: &'a Control,
}

impl Kernel for Job<'_, '_> {
    type Output = Result<()>;

    #[inline(always)]
    fn run<V: Vector>(mut self) -> Result<()> {
        // Taken out so that the rest of the worker can change while the tile is read.
        let mut tile = std::mem::take(&mut self.worker.workspace.tile);
        tile.load::<V>(&self.block.genotypes, self.variants.clone());
        let mut scan = TileScan::<V>::new(&tile, &mut self);
        scan.traits(&mut self)?;
        scan.permutations(&mut self)?;
        for (index, column) in self.variants.clone().enumerate() {
            if tile.has_other_levels(index) {
                general::scan_variant(&mut self, column)?;
            }
        }
        self.worker.workspace.tile = tile;
        if self.share + 1 == self.n_shares {
            self.control.advance(self.variants.len() as u64);
        }
        Ok(())
    }
}

impl Job<'_, '_> {
    /// This job's share of `len` traits or permutations.
    pub fn share_of(&self, len: usize) -> impl Iterator<Item = usize> + use<> {
        (self.share..len).step_by(self.n_shares)
    }

    /// The locus of a variant of the block.
    pub fn locus(&self, column: usize) -> i64 {
        self.block.loci.map_or(0, |loci| loci[column])
    }

    /// Counts what became of a variant, in one of the jobs that share it.
    pub fn record(&mut self, verdict: Verdict) {
        self.worker.workspace.verdicts[verdict as usize] += u64::from(self.share == 0);
    }

    /// A trait's histogram.
    #[inline(always)]
    pub fn histogram(&mut self, trait_index: usize) -> &mut [u32] {
        &mut self.worker.workspace.histograms[trait_index * (BINS + 1)..][..=BINS]
    }

    /// Stores a z in the dense matrix, if there is one.
    #[inline(always)]
    pub fn store(&self, trait_index: usize, column: usize, z: f64) {
        if let Some(dense) = self.block.dense {
            dense.cells[trait_index * dense.stride + column].store(z.to_bits(), Relaxed);
        }
    }

    /// Offers a pair to its trait's strongest.
    pub fn offer(&self, trait_index: usize, pair: Pair) {
        if let Some(top) = self.plan.tops.get(trait_index) {
            let strength = self.plan.settings.alternative.strength(pair.z());
            top.offer(pair, strength, self.block.order[pair.column]);
        }
    }

    /// Keeps a pair if its p-value is at or under the threshold.
    pub fn keep_if_significant(&mut self, trait_index: usize, pair: Pair) -> Result<()> {
        if let threshold @ Some(_) = self.plan.p_threshold {
            let own = &self.plan.traits[trait_index];
            let hit = self
                .worker
                .resolver
                .resolve(pair, trait_index, own, threshold)?;
            self.worker.found.hits.extend(hit);
        }
        Ok(())
    }
}

/// Whether a locus lies in a window.
#[inline(always)]
pub fn covers(window: Window, locus: i64) -> bool {
    window.0 <= locus && locus <= window.1
}
