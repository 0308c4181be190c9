//! Exact tails: picks the cheapest way that fits a budget.
//!
//! Costs are estimates made before any work, in units of about one processor cycle. The choice
//! depends only on the margins, the score and the budget.

mod layout;
mod level;
mod network;
mod search;
mod shared;
mod untied;

use layout::{Goal, Layout};
use network::Network;
use search::Search;
pub use search::score_between;
use shared::Keep;
pub use shared::SharedNulls;

use super::stratum::{Stratum, pairs_across, write_key};
use crate::Result;
use crate::null::Probability;
use crate::null::counting::multinomial;
use crate::null::lattice::{Lattice, LatticeTails, gcd};
use crate::null::sides::Side;
use crate::null::wide::Wide;
use crate::workers::Control;

/// The most values in a whole distribution, which then fills the shared store.
const MAX_POINTS: f64 = 2e6;
/// The cost of storing one value's tails.
const PER_POINT: f64 = 120.0;
/// The cost of one product in a convolution.
const PER_PRODUCT: f64 = 10.0;
/// Work dearer than this is never worth repeating.
const DEAR: f64 = 3e6;

/// A way to one stratum's whole distribution.
enum Whole {
    Untied(Vec<u32>),
    Network(Layout, (i64, i64)),
    Search(Search),
}

/// The number of values between the ends of one copy of a stratum.
fn points(stratum: &Stratum) -> f64 {
    let (lowest, highest) = stratum.ends();
    (highest - lowest) as f64 / stratum.step() as f64 + 1.0
}

impl Whole {
    /// The cheapest way and its cost, if that is within `budget`.
    fn plan(stratum: &Stratum, budget: f64) -> Option<(Self, f64)> {
        let points = points(stratum);
        if points > MAX_POINTS || points > budget {
            return None;
        }
        if let Some(sizes) = stratum.untied_sizes() {
            let cost = untied::cost(&sizes, pairs_across(&sizes) as u64 / 2);
            return (cost <= budget).then_some((Self::Untied(sizes), cost));
        }
        let blocks = stratum.blocks();
        let search = Search::new(stratum.sizes.clone(), blocks.clone());
        let cost = match search.tables() {
            tables if tables <= MAX_POINTS => tables * search.cost_of_visit(),
            _ => f64::INFINITY,
        };
        let goal = Goal::Whole {
            step: stratum.step(),
        };
        if let Some(layout) = Layout::best(&stratum.sizes, &blocks, goal, cost.min(budget)) {
            let cost = layout.cost;
            return Some((Self::Network(layout, stratum.ends()), cost));
        }
        (cost <= budget).then_some((Self::Search(search), cost))
    }

    fn compute(&self, control: &Control) -> Result<Lattice> {
        match self {
            Self::Untied(sizes) => untied::distribution(sizes, control),
            Self::Network(layout, ends) => network::distribution(layout, *ends, control),
            Self::Search(search) => search.distribution(control),
        }
    }
}

/// The distribution of S in one copy of a stratum, if it costs no more than `budget`.
pub fn distribution(stratum: &Stratum, budget: f64, control: &Control) -> Result<Option<Lattice>> {
    Whole::plan(stratum, budget)
        .map(|(whole, _)| whole.compute(control))
        .transpose()
}

/// A way to each stratum's distribution, if these and their convolution fit the budget.
fn plan_sum(strata: &[Stratum], mut budget: f64) -> Option<Vec<Whole>> {
    let (mut range, mut step, mut so_far) = (0.0, 0, 1.0);
    for stratum in strata {
        let (points, own_step, copies) =
            (points(stratum), stratum.step(), f64::from(stratum.copies));
        step = gcd(step, own_step);
        let growth = (points - 1.0) * own_step as f64;
        let before_last = (range + (copies - 1.0) * growth) / step as f64 + 1.0;
        let typical = if stratum.copies == 1 {
            so_far
        } else {
            f64::midpoint(so_far, before_last)
        };
        range += copies * growth;
        so_far = range / step as f64 + 1.0;
        budget -= PER_PRODUCT * copies * (points * typical + so_far);
    }
    budget -= PER_POINT * so_far;
    let plan = |stratum| {
        let (whole, cost) = Whole::plan(stratum, budget).filter(|_| so_far <= MAX_POINTS)?;
        budget -= cost;
        Some(whole)
    };
    strata.iter().map(plan).collect()
}

fn key(strata: &[Stratum], budget: f64) -> Vec<u32> {
    // Another budget may choose another way, which rounds differently.
    let mut key = vec![(budget as f32).to_bits()];
    for stratum in strata {
        key.push(stratum.copies);
        write_key(stratum.margins(), &mut key);
    }
    key
}

/// Computes exact tails within a budget.
#[derive(Clone, Copy)]
pub struct Exact<'a> {
    pub shared: &'a SharedNulls,
    pub control: &'a Control,
    pub budget: f64,
}

impl Exact<'_> {
    /// The tail of `score` on one side, unless that is over budget.
    pub fn tail(self, strata: &[Stratum], score: i64, side: Side) -> Result<Option<Probability>> {
        let [stratum @ Stratum { copies: 1, .. }] = strata else {
            return self.tail_of_whole(strata, score, side);
        };
        let facing = side.facing(score);
        if let Some(sizes) = stratum.untied_sizes() {
            if untied::carriers(&sizes) > untied::FEW_CARRIERS
                && let Some(tail) = self.tail_of_whole(strata, score, side)?
            {
                return Ok(Some(tail));
            }
            return self.untied_upper_tail(&sizes, facing);
        }
        let blocks = stratum.blocks();
        let oriented = stratum.facing(side);
        let search = Search::new(oriented.sizes.clone(), blocks.clone());
        let searching = search.tables() * search.cost_of_visit();
        let layout = Layout::best(
            &oriented.sizes,
            &blocks,
            Goal::Tail,
            searching.min(self.budget),
        );
        // Where each further tail would be dear, the whole distribution soon pays for itself.
        let repeated = layout
            .as_ref()
            .map_or(searching, |layout| layout.cost_of_joining);
        let budget = self.budget.min(30.0 * repeated);
        if repeated > DEAR
            && let Some(tail) = (Self { budget, ..self }).tail_of_whole(strata, score, side)?
        {
            return Ok(Some(tail));
        }
        let tail = if let Some(layout) = layout {
            let keep = if layout.cost > DEAR {
                Keep::AtOnce
            } else {
                Keep::OnceRepeated
            };
            let key = key(&[oriented], self.budget);
            let network = self
                .shared
                .get(&key, keep, || Network::new(&layout, self.control))?;
            Some(network.upper_tail(facing, self.control)?)
        } else if searching <= self.budget {
            search.upper_tail(facing, u64::MAX, self.control)?
        } else {
            None
        };
        Ok(tail.map(Wide::probability))
    }

    /// Looks for a tail near an end of one stratum, where few tables reach the score however many
    /// there are. It gives up once it has spent the budget.
    pub fn try_near_end(
        self,
        strata: &[Stratum],
        score: i64,
        side: Side,
    ) -> Result<Option<Probability>> {
        let [stratum @ Stratum { copies: 1, .. }] = strata else {
            return Ok(None);
        };
        let search = Search::new(stratum.facing(side).sizes, stratum.blocks());
        let visits = (self.budget / search.cost_of_visit()) as u64;
        Ok(search
            .upper_tail(side.facing(score), visits, self.control)?
            .map(Wide::probability))
    }

    fn tail_of_whole(
        self,
        strata: &[Stratum],
        score: i64,
        side: Side,
    ) -> Result<Option<Probability>> {
        let Some(plans) = plan_sum(strata, self.budget) else {
            return Ok(None);
        };
        let tails =
            self.shared
                .get::<LatticeTails>(&key(strata, self.budget), Keep::AtOnce, || {
                    let mut sum: Option<Lattice> = None;
                    for (stratum, plan) in strata.iter().zip(&plans) {
                        let part = plan.compute(self.control)?;
                        for _ in 0..stratum.copies {
                            sum = Some(match sum {
                                Some(sum) => sum.convolve(&part, self.control)?,
                                None => part.clone(),
                            });
                        }
                    }
                    Ok(sum.unwrap_or_else(|| Lattice::point(0)).tails())
                })?;
        Ok(Some(match side {
            Side::Upper => tails.upper(score),
            Side::Lower => tails.lower(score),
        }))
    }

    /// Counts only as far as the score, from the nearer end.
    fn untied_upper_tail(self, sizes: &[u32], score: i64) -> Result<Option<Probability>> {
        let most = pairs_across(sizes);
        let discordant = (most - score).max(0) / 2;
        let Ok(degree) = u64::try_from(discordant.min(most - 1 - discordant)) else {
            return Ok(Some(Probability::ONE));
        };
        let count = if untied::carriers(sizes) <= untied::FEW_CARRIERS {
            Wide::from(untied::count_with_few_carriers(sizes, degree))
        } else if untied::cost(sizes, degree) <= self.budget {
            untied::counts(sizes, degree as usize, self.control)?
                .into_iter()
                .sum()
        } else {
            return Ok(None);
        };
        let share = count / multinomial(sizes);
        Ok(Some(if degree as i64 == discordant {
            share.probability()
        } else {
            Probability::new(1.0 - share.to_f64())
        }))
    }
}
