//! Every variant against every trait, a block of variants at a time.

mod filter;
mod floor;
mod general;
mod genotypes;
mod job;
mod kernel;
mod permutations;
mod resolve;
mod score;
mod tiled;
mod top;
mod traits;

use std::ops::Range;
use std::sync::atomic::AtomicU64;

pub use filter::{VariantFilter, Verdict};
pub use genotypes::{Genotypes, MissingCalls};
pub use resolve::Hit;
pub use score::{BINS, inflation};
pub use traits::Cohort;

use self::job::{Job, Worker, Workspace};
use self::permutations::Permutations;
use self::resolve::Resolver;
use self::top::Top;
use self::traits::{Trait, rank_traits};
use crate::evaluate::{Method, Settings, Shared};
use crate::simd::Backend;
use crate::table::Table;
use crate::workers::{Control, per_thread, share};
use crate::{Result, refuse};

/// The first and last locus of the variants that a trait is tested against.
///
/// A locus is any number that orders the genome.
pub type Window = (i64, i64);

const WHOLE_GENOME: Window = (i64::MIN, i64::MAX);

/// What a scan keeps, and of which variants.
#[derive(Clone, Debug, Default)]
pub struct Options {
    /// Keep this many of each trait's strongest pairs.
    pub top: Option<usize>,
    /// Keep, apart from those, every pair with a p-value at or under this.
    pub p_threshold: Option<f64>,
    /// Which variants to test.
    pub filter: VariantFilter,
    /// A window for each trait, if they are not tested against every variant.
    pub windows: Option<Vec<Window>>,
    /// The number of permutations for each trait's strongest pair, and their seed.
    pub permutations: Option<(usize, u64)>,
}

/// Some variants to scan.
#[derive(Clone, Copy)]
pub struct Block<'a> {
    /// Their calls.
    pub genotypes: Genotypes<'a>,
    /// The place of each in the whole scan, which settles equal z.
    pub order: &'a [u64],
    /// The locus of each, if the traits have windows.
    pub loci: Option<&'a [i64]>,
    /// Where to write every z, if anywhere.
    pub dense: Option<Dense<'a>>,
}

/// A matrix of z with a row for each trait. Cells of untested pairs are left as they are.
#[derive(Clone, Copy)]
pub struct Dense<'a> {
    /// The bits of the floats, from the first trait's z for the block's first variant.
    pub cells: &'a [AtomicU64],
    /// The cells from one trait to the next.
    pub stride: usize,
}

/// What a block adds to a scan.
#[derive(Debug, Default)]
pub struct Found {
    /// The pairs at or under the threshold, in no particular order.
    pub hits: Vec<Hit>,
    /// The indices of the block's variants that are now among some trait's strongest.
    pub leaders: Vec<usize>,
}

/// What is left when all blocks are done.
#[derive(Debug)]
pub struct Totals {
    /// Each trait's strongest pairs, trait by trait and the strongest first.
    pub top: Vec<Hit>,
    /// For each trait, [`BINS`] counts of z².
    pub histograms: Vec<u32>,
    /// The number of variants with each [`Verdict`].
    pub verdicts: [u64; 4],
    /// Rows of the largest z under each permutation, and the row of each trait.
    pub maxima: Option<(Vec<f32>, Vec<u32>)>,
}

/// What all threads of a scan read.
struct Plan {
    settings: Settings,
    cohort: Cohort,
    traits: Vec<Trait>,
    windows: Vec<Window>,
    filter: VariantFilter,
    p_threshold: Option<f64>,
    tops: Vec<Top>,
    permutations: Option<Permutations>,
    shared: Shared,
}

/// A scan in progress.
pub struct Scanner {
    plan: Plan,
    backend: Backend,
    workspaces: Vec<Workspace>,
}

impl Scanner {
    /// Sorts the traits.
    pub fn new(
        table: &Table<'_>,
        cohort: Cohort,
        options: Options,
        settings: Settings,
        backend: Backend,
        control: &Control,
    ) -> Result<Self> {
        let Options {
            top,
            p_threshold,
            filter,
            windows,
            permutations,
        } = options;
        if !matches!(
            settings.method,
            Method::Auto
                | Method::Asymptotic
                | Method::Exact
                | Method::Saddlepoint
                | Method::Permutation(_)
        ) {
            refuse!("a scan's `method=` is auto, asymptotic, exact, saddlepoint or permutation");
        }
        let traits = rank_traits(table, &cohort, backend, control)?;
        let windows = windows.unwrap_or_else(|| vec![WHOLE_GENOME; traits.len()]);
        if windows.len() != traits.len() {
            refuse!(
                "there are {} windows for {} traits",
                windows.len(),
                traits.len()
            );
        }
        let permutations = permutations.filter(|&(count, _)| count > 0);
        let plan = Plan {
            settings,
            filter,
            p_threshold,
            tops: top.map_or_else(Vec::new, |top| {
                traits.iter().map(|_| Top::new(top)).collect()
            }),
            permutations: permutations
                .map(|(count, seed)| Permutations::new(count, seed, &cohort, &traits, &windows)),
            shared: Shared::default(),
            cohort,
            traits,
            windows,
        };
        let workspaces = per_thread(|| Workspace::new(plan.traits.len()));
        Ok(Self {
            plan,
            backend,
            workspaces,
        })
    }

    /// For each trait, the number of analysed samples with a value, and whether the values vary.
    pub fn describe_traits(&self) -> impl Iterator<Item = (usize, bool)> {
        self.plan.traits.iter().map(|own| (own.n(), own.varies()))
    }

    /// The distinct rows of maxima that a permutation pass keeps. None is allocated before it is used.
    pub fn n_nulls(&self) -> usize {
        let classes = self.plan.permutations.iter().flat_map(|pass| &pass.classes);
        classes.map(|class| class.maxima.len()).sum()
    }

    /// Scans a block. Progress is counted in variants.
    pub fn scan(&mut self, block: Block<'_>, control: &Control) -> Result<Found> {
        let (plan, backend) = (&self.plan, self.backend);
        let n_variants = block.genotypes.n_variants();
        block.genotypes.check(plan.cohort.n_genotyped)?;
        if block.order.len() != n_variants
            || block.loci.is_some_and(|loci| loci.len() != n_variants)
        {
            refuse!("a block of {n_variants} variants needs a place and a locus for each");
        }
        let mut workers: Vec<_> = (self.workspaces.iter_mut())
            .map(|workspace| {
                Worker::new(
                    workspace,
                    Resolver::new(block, plan.settings, &plan.shared, control),
                )
            })
            .collect();

        // With few tiles, threads split the traits and permutations of each, and each loads it.
        let lanes = kernel::lane_count(backend);
        let walks = plan.traits.len() + plan.permutations.as_ref().map_or(0, |pass| pass.count);
        let wanted = if workers.len() > 1 {
            4 * workers.len()
        } else {
            1
        };
        let n_shares = (wanted / n_variants.div_ceil(lanes).max(1))
            .clamp(1, workers.len())
            .min(walks.div_ceil(4));
        let tiles = (0..n_variants)
            .step_by(lanes)
            .map(|start| start..n_variants.min(start + lanes));
        let jobs = tiles.flat_map(|variants: Range<usize>| {
            (0..n_shares).map(move |share| (variants.clone(), share))
        });
        share(&mut workers, jobs, control, |worker, (variants, share)| {
            backend.run(Job {
                plan,
                block,
                variants,
                share,
                n_shares,
                worker,
                control,
            })
        })?;

        let tops = plan.tops.iter().enumerate();
        share(&mut workers, tops, control, |worker, (index, top)| {
            top.resolve(|pair| {
                worker.found.leaders.push(pair.column);
                worker
                    .resolver
                    .resolve(pair, index, &plan.traits[index], None)
            })
        })?;

        let mut found = Found::default();
        for worker in &mut workers {
            found.hits.append(&mut worker.found.hits);
            found.leaders.append(&mut worker.found.leaders);
        }
        found.leaders.sort_unstable();
        found.leaders.dedup();
        Ok(found)
    }

    /// Takes the totals of the blocks so far, and starts afresh with the same traits.
    pub fn finish(&mut self) -> Totals {
        let mut histograms = vec![0; self.plan.traits.len() * BINS];
        let mut verdicts = [0; 4];
        for workspace in &mut self.workspaces {
            for (total, own) in histograms
                .chunks_mut(BINS)
                .zip(workspace.histograms.chunks(BINS + 1))
            {
                total
                    .iter_mut()
                    .zip(own)
                    .for_each(|(total, own)| *total += own);
            }
            verdicts
                .iter_mut()
                .zip(workspace.verdicts)
                .for_each(|(total, own)| *total += own);
            workspace.histograms.fill(0);
            workspace.verdicts = [0; 4];
        }
        Totals {
            top: self.plan.tops.iter().flat_map(Top::take).collect(),
            histograms,
            verdicts,
            maxima: self.plan.permutations.as_ref().map(Permutations::take),
        }
    }
}
