//! Shan, Young and Kang's S: the rank differences of the pairs that rise with the group.
//!
//! A pair adds half of its signed difference and half of its absolute one. The first half is
//! linear in the ranks. The second splits into a linear part and one that is uncorrelated with it.

use super::sums::{group_balances, scored_groups};
use super::tails::Projection;
use super::{Layout, Moments, Observed, Preparation, Prepared, Profile, Statistic};
use crate::Result;
use crate::evaluate::Context;
use crate::null::PValue;
use crate::null::linear::{LinearSum, Scored};
use crate::rank::{Sample, TieBlock, Ties};

/// One class of items on one side: a tie block, or a group.
#[derive(Clone, Copy)]
struct Class {
    count: f64,
    /// The centred midrank, or the balance of earlier and later groups.
    signed: f64,
    /// The sum of an item's absolute terms with all others.
    absolute: f64,
}

/// What the moments need from one side, which is the ranks or the groups.
#[derive(Clone, Copy, Debug, Default)]
struct Side {
    /// The mean of `absolute`.
    mean: f64,
    /// The sums over items of signed², signed × absolute and absolute², each centred.
    signed: f64,
    cross: f64,
    absolute: f64,
}

impl Side {
    fn new(n: f64, classes: impl Iterator<Item = Class> + Clone) -> Self {
        let total: f64 = classes
            .clone()
            .map(|class| class.count * class.absolute)
            .sum();
        let mut side = Self {
            mean: total / n,
            ..Self::default()
        };
        for class in classes {
            let absolute = class.absolute - side.mean;
            side.signed += class.count * class.signed * class.signed;
            side.cross += class.count * class.signed * absolute;
            side.absolute += class.count * absolute * absolute;
        }
        side
    }

    fn of_ranks(ties: &Ties) -> Self {
        let n = ties.n() as f64;
        Self::new(n, ties.all_blocks().map(|block| rank_class(block, n)))
    }

    fn of_groups(n: f64, sizes: &[u32]) -> Self {
        let classes = group_balances(sizes)
            .zip(sizes)
            .map(|(signed, &size)| Class {
                count: size.into(),
                signed,
                absolute: n - f64::from(size),
            });
        Self::new(n, classes)
    }

    /// What is left of `squares`, the sum over ordered pairs, after the mean and the linear part.
    fn residual(self, n: f64, squares: f64) -> f64 {
        squares - n * self.mean * self.mean / (n - 1.0) - 2.0 * self.absolute / (n - 2.0)
    }
}

fn rank_class(block: TieBlock, n: f64) -> Class {
    let (count, signed) = (
        f64::from(block.size),
        block.midrank() - f64::midpoint(n, 1.0),
    );
    Class {
        count,
        signed,
        absolute: signed * signed + (n - count) * (n + count) / 4.0,
    }
}

fn moments(size: usize, ranks: Side, groups: Side) -> Moments {
    let n = size as f64;
    let others = (n - 2.0).max(1.0);
    let linear = ranks.signed * groups.signed
        + 2.0 * ranks.cross * groups.cross / others
        + ranks.absolute * groups.absolute / (others * others);
    let mut variance = linear / (4.0 * (n - 1.0));
    if size > 3 {
        let residuals =
            ranks.residual(n, 2.0 * n * ranks.signed) * groups.residual(n, n * groups.mean);
        variance += residuals / (8.0 * n * (n - 3.0));
    }
    Moments::new(
        size,
        n * ranks.mean * groups.mean / (4.0 * (n - 1.0)),
        variance,
    )
}

#[derive(Clone, Debug, Default)]
pub struct Shan {
    ties: Ties,
    twice_ranks: Vec<i64>,
    ranks: Side,
    groups: Side,
    counters: Vec<i64>,
    projection: LinearSum,
}

impl Statistic for Shan {
    fn profile(&self) -> Profile {
        Profile::new("shan", Layout::Independent)
    }

    fn prepare(&mut self, sample: &Sample, preparation: &mut Preparation) -> Prepared {
        let (ranked, n) = (&sample.free, sample.free.n());
        if self.ties != ranked.ties {
            self.ties.clone_from(&ranked.ties);
            self.ranks = Side::of_ranks(&ranked.ties);
            self.twice_ranks.clear();
            let midranks = preparation.midranks(&ranked.ties).iter();
            (self.twice_ranks).extend(midranks.map(|rank| (2.0 * rank) as i64));
        }
        self.groups = Side::of_groups(n as f64, &ranked.sizes);
        let ranks = if preparation.tie_correction || !ranked.ties.any() {
            self.ranks
        } else {
            Side::of_ranks(&Ties::none(n))
        };
        Ok(moments(n, ranks, self.groups))
    }

    /// A rank is added once for each smaller value in an earlier group, and subtracted once for
    /// each larger value in a later one. That is its position, less a counter of its own group.
    fn value(&mut self, sample: &Sample) -> f64 {
        let ranked = &sample.free;
        let mut later = ranked.n() as i64;
        self.counters.clear();
        self.counters.extend(ranked.sizes.iter().map(|&size| {
            later -= i64::from(size);
            later
        }));
        let (counters, mut twice) = (self.counters.as_mut_slice(), 0_i128);
        for ((position, &label), &rank) in (0..).zip(&ranked.labels).zip(&self.twice_ranks) {
            let counter = &mut counters[label as usize];
            twice += i128::from(rank * (position - *counter));
            *counter += 1;
        }
        twice as f64 / 2.0
    }

    fn tail(
        &mut self,
        sample: &Sample,
        observed: Observed,
        context: &mut Context<'_>,
    ) -> Result<PValue> {
        let (ranked, n) = (&sample.free, sample.free.n() as f64);
        // With unequal groups, the absolute differences lean along the balances too.
        let lean = self.groups.cross / (self.groups.signed * (n - 2.0).max(1.0));
        let values = ranked.ties.all_blocks().map(|block| {
            let class = rank_class(block, n);
            Scored {
                score: f64::midpoint(class.signed, lean * class.absolute),
                count: block.size,
            }
        });
        self.projection.clear();
        (self.projection).push(
            values,
            scored_groups(&ranked.sizes, group_balances(&ranked.sizes)),
        );
        let conditional = moments(ranked.n(), self.ranks, self.groups);
        let projection = Projection {
            sum: &self.projection,
            conditional: &conditional,
            step: 0.0,
        };
        context.nearly_linear_tail(self, sample, observed, projection)
    }
}
