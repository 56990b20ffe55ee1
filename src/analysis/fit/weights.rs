//! The weights of a fit: scatter that nobody stated, and points that stand apart from the rest.
//!
//! An unstated scatter starts from a generous guess, and is scaled until its part of χ² matches its degrees of
//! freedom. A gross outlier is weighted down and not removed. A point must stand out from its own pipe too, so a
//! model that misses a whole pipe shows as a poor fit.

use std::collections::BTreeSet;

use super::problem::Problem;
use crate::analysis::cases::case::Case;
use crate::analysis::cases::head_line::LineTerms;
use crate::analysis::errors::departures::USUAL_REGAIN;
use crate::analysis::errors::effects::{Effect, Sizes};
use crate::analysis::results::EstimatedScatter;
use crate::hydraulics::model::PowerLaw;
use crate::stats::gls::Remainder;
use crate::stats::interval::{Freedom, chi2_at, median};

/// The least scatter that is estimated for a head, in m. Without this limit and the next two, computed data would
/// give a scatter of zero.
const LEAST_HEAD: f64 = 1e-5;
const LEAST_FLOW: f64 = 1e-5;
const LEAST_RATIO: f64 = 1e-6;
/// The largest relative scatter of a flow. Beyond it, a first-order treatment of the error is meaningless.
const MOST_FLOW: f64 = 0.25;
/// A limit on the other two, which keeps their squares finite however absurd the readings are.
const MOST_SCATTER: f64 = 1e30;
/// The chance that a campaign with no outlier has any point flagged.
const FALSE_ALARM: f64 = 0.01;
/// The number of standard deviations beyond which a point is a gross outlier, and not noise.
const GROSS: f64 = 5.5;
/// The fewest points among which an outlier can be found.
const FEWEST_FOR_AN_OUTLIER: usize = 5;

#[derive(Debug, Clone)]
pub struct Weights {
    /// The scatter of readings that state none: of a head, a flow (relative) and a given ratio.
    pub head: f64,
    pub flow: f64,
    pub ratio: f64,
    /// The weight of each case of the problem: 1, or less for a gross outlier.
    pub points: Vec<f64>,
    pub outliers: Vec<bool>,
    /// What real pipes add to the weights; `None` if the model is taken as exact.
    pub real: Option<RealPipeErrors>,
}

/// What the weights hold for real pipes.
#[derive(Debug, Clone)]
pub struct RealPipeErrors {
    pub sizes: Sizes,
    /// A rough law. Every error is computed on its head line.
    pub law: PowerLaw,
    pub regain_factor: f64,
    /// The ratio and its exponent of Re at each block, where a user's law has shown that the rough one is far off.
    pub closer: Vec<[f64; 2]>,
    /// The readings of blunders, each as its block and its tap.
    pub aside: BTreeSet<(usize, usize)>,
}

impl RealPipeErrors {
    /// Returns the head line on which a point's errors are computed. `block` is its place in the fit.
    pub fn line(&self, block: Option<usize>, case: &Case) -> LineTerms {
        let rough = || [self.law.at(case.inlet.map_or(1.0, |inlet| inlet.re)), self.law.n];
        let [ratio, n] =
            block.and_then(|block| self.closer.get(block)).map_or_else(rough, |own| *own);
        let (ratio, n) = match case {
            _ if case.is_blank() => (1.0, 0.0),
            _ if case.is_reduced() => (ratio, n),
            _ => (ratio.clamp(0.3, 30.0), n.clamp(-0.3, 0.3)),
        };
        LineTerms { ratio, n, regain_factor: self.regain_factor }
    }
}

impl Weights {
    /// Returns a key that changes whenever the errors of the points must be computed again.
    pub fn key(&self) -> Vec<f64> {
        let closer = self.real.as_ref().map_or(0, |real| real.closer.len());
        vec![self.head, self.flow, self.ratio, self.set_aside() as f64, closer as f64]
    }

    /// Returns how many readings are set aside.
    pub fn set_aside(&self) -> usize {
        self.real.as_ref().map_or(0, |real| real.aside.len())
    }

    /// Returns the number of head differences in a block, less the readings that are set aside.
    pub fn freedom(&self, problem: &Problem, block: usize) -> usize {
        let aside = self.real.iter().flat_map(|real| real.aside.range((block, 0)..(block + 1, 0)));
        (problem.cases[block].taps.len() - 1).saturating_sub(aside.count())
    }

    /// Returns weights with a generous guess of the scatter. The guess hides only small outliers until it is
    /// refined.
    pub fn first_guess(problem: &Problem, law: PowerLaw) -> Self {
        let model = &problem.campaign.model;
        let sizes = Sizes::first_guess(model, problem.pipe_count());
        let typical = |reduced: bool| {
            let cases = problem.cases.iter().filter(|case| case.is_reduced() == reduced);
            let fall =
                |case: &&Case| (case.taps[0].head - case.taps[case.taps.len() - 1].head).abs();
            median(&mut cases.map(fall).collect::<Vec<_>>()).unwrap_or(0.0)
        };
        Self {
            head: (0.01 * typical(false)).max(LEAST_HEAD),
            flow: 0.005,
            ratio: (0.05 * typical(true)).max(LEAST_RATIO),
            points: vec![1.0; problem.cases.len()],
            outliers: vec![false; problem.cases.len()],
            real: (!model.ideal).then(|| RealPipeErrors {
                sizes,
                law,
                regain_factor: USUAL_REGAIN,
                closer: Vec::new(),
                aside: BTreeSet::new(),
            }),
        }
    }

    /// Fills `scales` with the reciprocal of each tap's scatter, with `more` added to it. An exact tap gets a small
    /// share of the others' scatter, and a reading that is set aside gets no weight to speak of.
    pub fn scales(&self, (block, case): (usize, &Case), more: f64, scales: &mut Vec<f64>) {
        let unstated = if case.is_reduced() { self.ratio } else { self.head };
        scales.clear();
        scales.extend(case.taps.iter().map(|tap| tap.scatter.unwrap_or(unstated)));
        let least = scales.iter().fold(1e-7, |least: f64, scatter| least.max(1e-4 * scatter));
        for (k, scale) in scales.iter_mut().enumerate() {
            let is_aside = self.real.as_ref().is_some_and(|real| real.aside.contains(&(block, k)));
            *scale =
                if is_aside { 1e-6 } else { 1.0 / (scale.max(least).powi(2) + more * more).sqrt() };
        }
    }

    pub fn estimated(&self, problem: &Problem) -> EstimatedScatter {
        let any = |lacks: fn(&&Case) -> bool| problem.cases.iter().any(lacks);
        EstimatedScatter {
            head: any(|c| c.lacks_head_scatter() && !c.is_reduced()).then_some(self.head),
            flow: any(|c| c.lacks_flow_scatter()).then_some(self.flow),
            ratio: any(|c| c.lacks_head_scatter() && c.is_reduced()).then_some(self.ratio),
        }
    }

    /// Flags the points whose χ² stands out from the campaign's and from their own pipe's. Gross outliers are
    /// weighted down until their χ² is ordinary. Says whether the weights stayed nearly the same.
    pub fn screen(&mut self, problem: &Problem, misfits: &[Remainder]) -> bool {
        if misfits.len() < FEWEST_FOR_AN_OUTLIER {
            return true;
        }
        let freedom = |block: usize| (problem.cases[block].taps.len() - 1) as f64;
        let rare = Freedom::STATED.quantile(1.0 - FALSE_ALARM / misfits.len() as f64).min(GROSS);
        let mut usual = Usual::default();
        let mut held = true;
        for (block, misfit) in misfits.iter().enumerate() {
            let beyond = |z: f64, scale: f64| misfit.square > scale * chi2_at(z, freedom(block));
            let scale = if beyond(rare, 1.0) { usual.scale(problem, misfits, block) } else { 1.0 };
            self.outliers[block] = beyond(rare, scale);
            let weight =
                if beyond(GROSS, scale) { scale * freedom(block) / misfit.square } else { 1.0 };
            held &= (weight / self.points[block] - 1.0).abs() < 0.2;
            self.points[block] = weight;
        }
        held
    }

    /// Takes one step of Helmert's estimate of variance components. Each unstated scatter is scaled so that its
    /// part of χ² equals its part of the degrees of freedom. `shared_chi2` is the shared errors' part, and stands
    /// for the freedom that they take. Says whether every scatter stayed nearly the same.
    pub fn rescale(
        &mut self,
        problem: &Problem,
        misfits: &[Remainder],
        parameters: usize,
        shared_chi2: f64,
    ) -> bool {
        let count = misfits.len() as f64;
        // The level and the exponent use up degrees of freedom from the differences between points.
        let between = (parameters.min(2) as f64 / count).min(1.0);
        let [mut head, mut flow, mut ratio] = [[0.0; 2]; 3];
        for ((case, misfit), weight) in problem.cases.iter().zip(misfits).zip(&self.points) {
            let own_chi2 = weight * misfit.own.iter().map(|part| part * part).sum::<f64>();
            let own_freedom: f64 = misfit.own_variance.iter().sum();
            if case.lacks_flow_scatter() {
                flow[0] += weight * misfit.own[0].powi(2);
                flow[0] += shared_chi2 / count * misfit.own_variance[0];
                flow[1] += misfit.own_variance[0] * (1.0 - between);
            }
            if case.lacks_head_scatter() {
                let sums = if case.is_reduced() { &mut ratio } else { &mut head };
                sums[0] += weight * misfit.square - own_chi2;
                sums[0] += shared_chi2 / count * (1.0 - own_freedom).max(0.0);
                sums[1] += (case.taps.len() - 1) as f64 - own_freedom * (1.0 - between);
                sums[1] -= parameters as f64 / count;
            }
        }
        self.adjust([head, flow, ratio])
    }

    /// Scales each unstated scatter, given its χ² and its degrees of freedom. Says whether all stayed nearly the
    /// same.
    pub fn adjust(&mut self, [head, flow, ratio]: [[f64; 2]; 3]) -> bool {
        let update = |scatter: &mut f64, [chi2, freedom]: [f64; 2], least: f64, most: f64| {
            if freedom < 1e-6 {
                return true;
            }
            let old = *scatter;
            *scatter = (old * (chi2.max(0.0) / freedom).sqrt()).clamp(least, most);
            (chi2 - freedom).abs() < 0.1 * freedom.sqrt() || (*scatter / old - 1.0).abs() < 0.01
        };
        // The flow's χ² includes what does not repeat, so the two are scaled together.
        let repeat = self.real.as_ref().map_or(0.0, |real| real.sizes.of(Effect::Repeat));
        let mut both = self.flow.hypot(repeat);
        let flow_held = update(&mut both, flow, LEAST_FLOW.hypot(repeat), MOST_FLOW.hypot(repeat));
        self.flow = (both * both - repeat * repeat).sqrt().max(LEAST_FLOW);
        update(&mut self.head, head, LEAST_HEAD, MOST_SCATTER)
            & flow_held
            & update(&mut self.ratio, ratio, LEAST_RATIO, MOST_SCATTER)
    }
}

/// The factor by which χ² usually exceeds its expected value in each pipe, computed when first needed. A model that
/// misses a whole pipe is a poor fit, and must not be mistaken for a few outliers.
#[derive(Default)]
struct Usual(Vec<f64>);

impl Usual {
    fn scale(&mut self, problem: &Problem, misfits: &[Remainder], block: usize) -> f64 {
        if self.0.is_empty() {
            let mut by_pipe = vec![Vec::new(); problem.campaign.pipes.len()];
            for (case, misfit) in problem.cases.iter().zip(misfits) {
                by_pipe[case.pipe].push(misfit.square / chi2_at(0.0, (case.taps.len() - 1) as f64));
            }
            let overall = median(&mut by_pipe.concat()).unwrap_or(1.0).max(1.0);
            let of_pipe = |sizes: &mut Vec<f64>| {
                let enough = sizes.len() >= 3;
                median(sizes).filter(|_| enough).map_or(overall, |own| own.max(overall))
            };
            self.0 = by_pipe.iter_mut().map(of_pipe).collect();
        }
        self.0[problem.cases[block].pipe]
    }
}
