//! From an observed statistic to its p-value, by each method.

use super::exact::{Exact, SharedNulls};
use super::memo::{Asked, Landmark, Memo};
use super::shape::Shape;
use super::stratum::{self, Stratum};
use super::{Margins, approximate};
use crate::null::saddlepoint::Texture;
use crate::null::sides::{self, Side};
use crate::null::{Alternative, MethodUsed, PValue, Probability, normal};
use crate::workers::Control;
use crate::{Result, refuse};

/// The most work that an exact request may take, in about processor cycles.
const EXACT_LIMIT: f64 = 3e10;
/// `auto` tries the exact tail before anything else for up to this many samples.
const SMALL_STUDY: usize = 30;
/// What `auto` spends on an exact tail, by the texture that the saddlepoint finds.
const FOR_GRAIN: f64 = 2e5;
const FOR_LUMPS: f64 = 2e6;
const FOR_FEW_OUTCOMES: f64 = 2e7;

/// `auto` stays within 2/3 and 2 times the exact tail, so it cannot rise by more than 3 with z.
const LN_UNEVENNESS: f64 = 1.1;

/// What `auto` spends on an exact tail before it tries the saddlepoint.
fn budget(strata: &[Margins]) -> f64 {
    match (samples(strata), strata.len()) {
        (..=SMALL_STUDY, _) => 1e7,
        (_, 2..) => 3e5,
        (..=64, _) => 1e5,
        _ => 2e4,
    }
}

fn samples(strata: &[Margins]) -> usize {
    strata.iter().map(|stratum| stratum.ties.n()).sum()
}

fn has_ties(strata: &[Margins]) -> bool {
    strata.iter().any(|stratum| stratum.ties.any())
}

/// The largest estimated relative error at which `auto` takes a normal p-value.
fn tolerance(strata: &[Margins], p: f64) -> f64 {
    // Such a p-value is above every usual level, even with its error.
    match (p > 0.115, has_ties(strata)) {
        (true, true) => 0.1,
        (true, false) => 0.015,
        (false, true) if samples(strata) > 500 => 0.02,
        (false, _) => 0.008,
    }
}

/// One thread's way to p-values of the Jonckheere-Terpstra statistic.
///
/// In each method `strata` has one entry for independent samples, or one per block, and `twice`
/// is twice the statistic summed over them. Answers depend on the arguments alone.
pub struct Tails<'a> {
    shared: &'a SharedNulls,
    control: &'a Control,
    memo: Memo,
}

impl<'a> Tails<'a> {
    /// Scratch space for one thread.
    pub fn new(shared: &'a SharedNulls, control: &'a Control) -> Self {
        Self {
            shared,
            control,
            memo: Memo::default(),
        }
    }

    /// The exact p-value, conditional on the ties. Refuses at once if that would take too long.
    pub fn exact(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
    ) -> Result<PValue> {
        self.recall(strata, twice, alternative, Asked::Exact)
    }

    /// The saddlepoint p-value.
    pub fn saddlepoint(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
    ) -> Result<PValue> {
        self.recall(strata, twice, alternative, Asked::Saddlepoint)
    }

    /// The exact p-value where that is cheap, the normal one where that is close, and otherwise
    /// the saddlepoint's.
    pub fn auto(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
    ) -> Result<PValue> {
        if samples(strata) <= SMALL_STUDY {
            return self.recall(strata, twice, alternative, Asked::Auto);
        }
        let normal = Normal::new(strata, twice, alternative);
        self.calibrate(strata, twice, alternative, normal)
    }

    /// The answer of [`auto`](Self::auto) if its logarithm is at most `ln_threshold`.
    ///
    /// Most statistics that fail are turned away without working out their p-value.
    pub fn auto_at_most(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
        ln_threshold: f64,
    ) -> Result<Option<PValue>> {
        let passing = |found: PValue| (found.p.ln() <= ln_threshold).then_some(found);
        if samples(strata) <= SMALL_STUDY {
            return self.auto(strata, twice, alternative).map(passing);
        }
        let normal = Normal::new(strata, twice, alternative);
        if normal.ln_floor() > ln_threshold {
            return Ok(None);
        }
        let place = (
            self.memo.topic(strata, alternative, Asked::Auto),
            normal.z > 0.0,
        );
        let strength = alternative.strength(normal.z);
        let fails_clearly = |mark: &Landmark| mark.ln_p > ln_threshold + LN_UNEVENNESS;
        let known = self.memo.landmarks.get(&place);
        if known.is_some_and(|mark| strength <= mark.strength && fails_clearly(mark)) {
            return Ok(None);
        }
        let found = self.calibrate(strata, twice, alternative, normal)?;
        let mark = Landmark {
            strength,
            ln_p: found.p.ln(),
        };
        if fails_clearly(&mark) {
            self.memo.landmarks.insert(place, mark);
        }
        Ok(passing(found))
    }

    #[inline]
    fn calibrate(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
        normal: Normal,
    ) -> Result<PValue> {
        if normal.is_close {
            return Ok(normal.p_value);
        }
        let mut found = self.recall(strata, twice, alternative, Asked::Auto)?;
        if found.method != MethodUsed::Exact && found.p.ln() < normal.ln_floor() {
            found.p = Probability::from_ln(normal.ln_floor());
        }
        Ok(found)
    }

    #[inline]
    fn recall(
        &mut self,
        strata: &[Margins],
        twice: u64,
        alternative: Alternative,
        asked: Asked,
    ) -> Result<PValue> {
        let question = (self.memo.topic(strata, alternative, asked), twice);
        if let Some(&answer) = self.memo.answers.get(&question) {
            return Ok(answer);
        }
        let answer = self.compute(strata, twice, alternative, asked)?;
        self.memo.answers.insert(question, answer);
        Ok(answer)
    }

    fn compute(
        &self,
        margins: &[Margins],
        twice: u64,
        alternative: Alternative,
        asked: Asked,
    ) -> Result<PValue> {
        let (strata, score) = (Stratum::gather(margins), stratum::score(margins, twice));
        let mut method = MethodUsed::Exact;
        let p = sides::p_value(alternative, score as f64, |side| {
            let (p, used) = match asked {
                Asked::Exact => match self.within(EXACT_LIMIT).tail(&strata, score, side)? {
                    Some(p) => (p, MethodUsed::Exact),
                    None => return too_dear(margins),
                },
                Asked::Saddlepoint => (
                    approximate::tail(&strata, score, side, self.control)?.p,
                    MethodUsed::Saddlepoint,
                ),
                Asked::Auto => self.best_tail(&strata, score, side, budget(margins))?,
            };
            if used != MethodUsed::Exact {
                method = used;
            }
            Ok(p)
        })?;
        Ok(PValue { p, method })
    }

    fn within(&self, budget: f64) -> Exact<'a> {
        Exact {
            shared: self.shared,
            control: self.control,
            budget,
        }
    }

    fn best_tail(
        &self,
        strata: &[Stratum],
        score: i64,
        side: Side,
        budget: f64,
    ) -> Result<(Probability, MethodUsed)> {
        if let Some(p) = self.within(budget).tail(strata, score, side)? {
            return Ok((p, MethodUsed::Exact));
        }
        let estimate = approximate::tail(strata, score, side, self.control)?;
        let rescue = match estimate.texture {
            Texture::Smooth => None,
            Texture::Grainy => self.within(FOR_GRAIN).tail(strata, score, side)?,
            Texture::Lumpy => self.within(FOR_LUMPS).tail(strata, score, side)?,
            Texture::Sparse => match self.within(FOR_FEW_OUTCOMES).tail(strata, score, side)? {
                None => self.within(FOR_LUMPS).try_near_end(strata, score, side)?,
                found => found,
            },
        };
        // Erring high by the doubt keeps false positives at or under their nominal rate.
        let cautious = Probability::from_ln(estimate.p.ln() + estimate.doubt);
        Ok(rescue.map_or((cautious, MethodUsed::Saddlepoint), |p| {
            (p, MethodUsed::Exact)
        }))
    }
}

fn too_dear<T>(strata: &[Margins]) -> Result<T> {
    let ties = if has_ties(strata) {
        " with these ties"
    } else {
        ""
    };
    refuse!(
        "`method=exact` is past its limit of about ten seconds for {} samples in these groups{ties}; \
         use `method=saddlepoint` or `method=auto`",
        samples(strata)
    )
}

/// The normal p-value, and how far it can be trusted.
#[derive(Clone, Copy)]
struct Normal {
    z: f64,
    p_value: PValue,
    error: f64,
    is_close: bool,
}

impl Normal {
    #[inline]
    fn new(strata: &[Margins], twice: u64, alternative: Alternative) -> Self {
        let shape = Shape::new(strata, twice);
        let z = alternative.strength(shape.z).max(0.0);
        let (error, p_value) = (shape.normal_error(z), normal::p_value(shape.z, alternative));
        Self {
            z: shape.z,
            p_value,
            error,
            is_close: error <= tolerance(strata, p_value.p.value()),
        }
    }

    /// The logarithm of a p-value that `auto` does not go below. The estimate of the error holds
    /// only while it is small: the true tail may end not much further out.
    fn ln_floor(self) -> f64 {
        if self.error < 0.15 {
            self.p_value.p.ln() - self.error * (2.0 + 4.0 * self.error) - 0.25
        } else {
            f64::NEG_INFINITY
        }
    }
}
