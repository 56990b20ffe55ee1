//! Finds the weights of a campaign: the random effects, the unstated scatter, the blunders and the outliers.
//!
//! The sizes of the errors depend on the fit, and the fit depends on those sizes. So both are updated in turn until
//! they stop changing. A blunder makes every size look too large, so the sizes start again after each blunder is
//! set aside. Outliers are weighted down only at the end, because a blunder with a low weight could not be named.

use super::blunders;
use super::fitter::Fitter;
use super::problem::Problem;
use super::richer::{self, Richer};
use super::solution::Solution;
use super::trial::{LEVEL, REGAIN, SLOPE};
use super::weights::Weights;
use crate::analysis::cases::shape::Guess;
use crate::analysis::errors::effects::{Effect, KINDS, Sizes};
use crate::analysis::results::{AnalysisOptions, EffectSize, EstimatedScatter, Finding, Origin};
use crate::hydraulics::model::Basis;
use crate::hydraulics::own_law::OwnLaw;
use crate::stats::descent::{ANY, TIGHT};
use crate::stats::gls::{Posterior, Remainder, dot};
use crate::stats::interval::Estimate;

const MOST_PASSES: usize = 30;
/// The most blunders that are set aside. If there are more, something else is wrong.
const MOST_FINDINGS: usize = 12;

/// A campaign's best fits, under weights that all of them share.
#[derive(Debug, Clone)]
pub struct Solutions {
    /// The power law on each basis.
    pub on: [Solution; 2],
    /// The free curve on the inlet basis, and ln Re at its knots.
    pub curve: Solution,
    pub knots: Vec<f64>,
    /// A user's law that explains the readings better than the curve and a blunder do. The errors are found against it.
    stand_in: Option<Solution>,
    pub weights: Weights,
    /// The estimated scatter; `None` where scatter is unstated and the points are too few to show it.
    pub scatter: Option<EstimatedScatter>,
    /// The blunders that are set aside, with the most certain first; and c and n with them left in.
    pub findings: Vec<Finding>,
    pub with_findings: Option<[Estimate; 2]>,
    /// The slope of ln μ against cross-flow that the heads show, and its standard uncertainty.
    pub crossflow: Option<[f64; 2]>,
    /// Pipes, each with its own a_OT and the standard uncertainty of that.
    pub a_ot_of_pipes: Vec<(usize, [f64; 2])>,
}

impl Solutions {
    pub fn find<'a>(
        problem: &'a Problem,
        options: &AnalysisOptions,
        earlier: Option<Self>,
    ) -> (Fitter<'a>, Self) {
        let mut found = earlier.unwrap_or_else(|| {
            let on = Basis::BOTH.map(|basis| Solution::start(problem, basis, options.a_ot));
            let (knots, law) = (problem.knots(0), on[0].law());
            Self::before(problem, on[0].as_curve(problem, &knots, |re| law.at(re)), on, knots)
        });
        let mut fitter = Fitter::new(problem, found.weights.clone());
        if fitter.weights.real.is_some() {
            found.adapt_to_real_pipes(&mut fitter, &options.rivals);
            found.on.iter_mut().for_each(|solution| solution.settle(&mut fitter));
        } else {
            // The weights come from the basis that fits better, so that they do not hide the misfit of the other.
            let [inlet, local] = &mut found.on;
            inlet.adapt_to_perfect_pipes(&mut fitter);
            local.settle(&mut fitter);
            if problem.has_regain() && local.trial.chi2 < inlet.trial.chi2 {
                local.adapt_to_perfect_pipes(&mut fitter);
                inlet.settle(&mut fitter);
            }
            found.curve = inlet.as_curve(problem, &found.knots, |re| inlet.law().at(re));
        }
        found.curve.set_origin(found.on[0].origin);
        found.conclude(&mut fitter);
        (fitter, found)
    }

    /// Fits a step in the head line, which stands in the place of the regain, under a known ratio of friction.
    pub fn of_a_step(problem: &Problem, ratio: f64, rough_step: f64) -> Self {
        let mut step = Solution::start(problem, Basis::Inlet, Some(2.0 - rough_step));
        step.trial.parameters[LEVEL..].copy_from_slice(&[ratio, 0.0]);
        step.trial.limits = vec![ANY, [ratio; 2], [0.0; 2]];
        let mut found = Self::before(problem, step.clone(), [step.clone(), step], Vec::new());
        found.weights.real.iter_mut().for_each(|real| real.regain_factor = rough_step);
        let mut fitter = Fitter::new(problem, found.weights.clone());
        found.adapt_to_real_pipes(&mut fitter, &[]);
        found.on[0].settle(&mut fitter);
        found.conclude(&mut fitter);
        found
    }

    fn before(problem: &Problem, curve: Solution, on: [Solution; 2], knots: Vec<f64>) -> Self {
        Self {
            curve,
            stand_in: None,
            weights: Weights::first_guess(problem, on[0].law()),
            on,
            knots,
            scatter: None,
            findings: Vec::new(),
            with_findings: None,
            crossflow: None,
            a_ot_of_pipes: Vec::new(),
        }
    }

    fn conclude(&mut self, fitter: &mut Fitter) {
        self.curve.finish(fitter);
        let estimated = fitter.weights.estimated(fitter.problem);
        self.scatter = match self.on[0].dof {
            0 if estimated.head.or(estimated.ratio).is_some() => None,
            0 => Some(EstimatedScatter::default()),
            _ => Some(estimated),
        };
        self.weights = fitter.weights.clone();
    }

    /// Returns the fit whose a_OT the points are reduced with. A law of the wrong shape hides a part of its misfit in
    /// a_OT, long before the bend can be proven. So the curve serves, unless the power law fits even better.
    pub fn closest(&self, basis: Basis) -> &Solution {
        let power = &self.on[basis as usize];
        if basis == Basis::Inlet && self.curve.trial.chi2 < power.trial.chi2 {
            &self.curve
        } else {
            power
        }
    }

    pub fn is_finite(&self) -> bool {
        let Weights { head, flow, ratio, .. } = self.weights;
        (head + flow + ratio).is_finite()
            && self.on.iter().chain([&self.curve]).all(Solution::is_finite)
    }

    /// Returns the values for the next shapes. One that the fit cannot tell from the last is kept. Where the shapes
    /// feed back on the fit, following every small change would carry both away.
    pub fn guess(&self, last: Guess) -> Guess {
        let next =
            |old: f64, [new, u]: [f64; 2]| if (new - old).abs() > 0.5 * u { new } else { old };
        let regain = |k: usize| {
            let found = self.closest(Basis::BOTH[k]).estimate(REGAIN);
            next(last.regain_factors[k], [found.value, found.u]).clamp(0.0, 3.0)
        };
        let crossflow_slope =
            self.crossflow.map_or(0.0, |found| next(last.crossflow_slope, found).clamp(-2.0, 2.0));
        Guess { regain_factors: [0, 1].map(regain), crossflow_slope }
    }

    /// Returns the size of each random effect that these points have.
    pub fn effect_sizes(&self, problem: &Problem) -> Vec<EffectSize> {
        let (Some(real), campaign) = (&self.weights.real, problem.campaign) else {
            return Vec::new();
        };
        let is_used = |&effect: &Effect| {
            effect == Effect::Repeat
                || campaign.errors.iter().any(|error| error.effect == Some(effect))
        };
        let used = KINDS.iter().map(|kind| kind.effect).filter(is_used);
        used.map(|effect| EffectSize::new(effect, real.sizes.of(effect), &campaign.model)).collect()
    }

    fn adapt_to_real_pipes(&mut self, fitter: &mut Fitter, rivals: &[OwnLaw]) {
        let problem = fitter.problem;
        while let Some(suspect) =
            self.find_sizes(fitter, false).filter(|_| self.findings.len() < MOST_FINDINGS)
        {
            let present = (self.stand_in.as_ref().unwrap_or(&self.curve), &self.knots[..]);
            let untried = if self.stand_in.is_none() { rivals } else { &[] };
            match richer::than(present, &suspect, untried, fitter) {
                Some(Richer::Curve(curve, knots)) => {
                    (self.curve, self.knots, self.stand_in) = (curve, knots, None);
                }
                Some(Richer::Law(law)) => self.stand_in = Some(law),
                None => self.set_aside(&suspect, fitter),
            }
            if let Some(real) = &mut fitter.weights.real {
                if let Some(law) = self.stand_in.as_ref().filter(|_| real.closer.is_empty()) {
                    real.closer = law.trial.ratios(problem.cases.len());
                }
                real.sizes = Sizes::first_guess(&problem.campaign.model, problem.pipe_count());
            }
        }
        self.findings.sort_by(|a, b| b.certainty.total_cmp(&a.certainty));
        self.find_sizes(fitter, true);
    }

    fn set_aside(&mut self, suspect: &blunders::Suspect, fitter: &mut Fitter) {
        if self.with_findings.is_none() {
            let mut whole = self.on[0].clone();
            whole.settle(fitter);
            self.with_findings = whole.is_finite().then(|| [whole.c(), whole.estimate(SLOPE)]);
        }
        fitter.weights.real.iter_mut().for_each(|real| real.aside.extend(suspect.readings()));
        self.findings.push(suspect.finding(fitter.problem));
    }

    /// Fits the curve until the sizes stop changing. With `screens` it weights outliers down, and otherwise it returns
    /// the likeliest blunder.
    fn find_sizes(&mut self, fitter: &mut Fitter, screens: bool) -> Option<blunders::Suspect> {
        let (problem, curve) = (fitter.problem, self.stand_in.as_mut().unwrap_or(&mut self.curve));
        if curve.quadratic.gradient.len() != curve.trial.parameters.len() {
            curve.quadratic = fitter.look_at(&curve.trial);
        }
        for pass in 1..=MOST_PASSES {
            if pass < 10 {
                curve.choose_a_ot(problem);
            }
            let minimum = fitter.converge(&mut curve.trial, TIGHT);
            let (posterior, mut weights) =
                (fitter.posterior(&curve.trial, &minimum), fitter.weights.clone());
            curve.quadratic = minimum.quadratic;
            let is_last =
                curve.reweigh(fitter, &mut weights, &posterior, screens) || pass == MOST_PASSES;
            let (real, dof) = (fitter.weights.real.as_ref()?, curve.count_freedom(fitter));
            if is_last && screens {
                self.learn(problem, &real.sizes, &posterior);
                return None;
            } else if is_last {
                return blunders::likeliest(problem, real, &posterior, (curve.trial.chi2, dof));
            }
            fitter.weights = weights;
        }
        None
    }

    /// Keeps what the data say of the errors that are results too.
    fn learn(&mut self, problem: &Problem, sizes: &Sizes, posterior: &Posterior) {
        let fitted = self.stand_in.as_ref().unwrap_or(&self.curve);
        let (trial, is_fitted) = (&fitted.trial, fitted.origin == Origin::Fitted);
        let common = fitted.quadratic.covariance(|k| trial.is_free(k))[(REGAIN, REGAIN)];
        self.a_ot_of_pipes.clear();
        for (k, error) in problem.campaign.errors.iter().enumerate() {
            let size = error.effect.map_or(1.0, |effect| sizes.of(effect));
            let (value, variance) =
                (size * posterior.errors[k], size * size * (1.0 - posterior.explained[k]));
            match (error.effect, error.owner) {
                (Some(Effect::Crossflow), _) => self.crossflow = Some([value, variance.sqrt()]),
                (Some(Effect::AOtPipe), Some(pipe))
                    if is_fitted && posterior.explained[k] > 0.0 =>
                {
                    let variance = common + 2.0 * size * posterior.covariance(k, REGAIN) + variance;
                    self.a_ot_of_pipes.push((
                        pipe,
                        [2.0 - trial.parameters[REGAIN] - value, variance.max(0.0).sqrt()],
                    ));
                }
                _ => {}
            }
        }
    }
}

impl Solution {
    /// Fits, while estimating unstated scatter and weighting gross outliers down.
    fn adapt_to_perfect_pipes(&mut self, fitter: &mut Fitter) {
        let problem = fitter.problem;
        self.quadratic = fitter.look_at(&self.trial);
        self.trial.errors.resize(problem.campaign.errors.len(), 0.0);
        let misfits = fitter.remainders(&[0.0, 0.0, 0.0, 1.0], &self.trial.errors);
        fitter.weights.screen(problem, &misfits);
        for pass in 0..MOST_PASSES {
            if pass < 10 {
                self.choose_a_ot(problem);
            }
            let (minimum, is_settled) =
                fitter.round(&mut self.trial, 100.0 * TIGHT, if pass < 12 { 1.0 } else { 0.5 });
            let (left, free) = (minimum.left(), self.trial.free());
            let errors = fitter.errors_in(&left);
            let misfits = fitter.remainders(&left, &errors);
            self.quadratic = minimum.quadratic;
            let screened = fitter.weights.screen(problem, &misfits);
            let scaled = problem.observations <= free
                || fitter.weights.rescale(problem, &misfits, free, dot(&errors, &errors));
            if screened && scaled && is_settled && pass > 0 {
                break;
            }
        }
        self.finish(fitter);
    }

    /// Updates the sizes and the weights once. Says whether all of them stayed nearly the same.
    fn reweigh(
        &self,
        fitter: &Fitter,
        weights: &mut Weights,
        posterior: &Posterior,
        screens: bool,
    ) -> bool {
        let (problem, mut sums) = (fitter.problem, [[0.0; 2]; KINDS.len()]);
        for (k, error) in problem.campaign.errors.iter().enumerate() {
            if let Some(sum) = error.effect.map(|effect| &mut sums[effect as usize]) {
                *sum = [sum[0] + posterior.errors[k].powi(2), sum[1] + posterior.explained[k]];
            }
        }
        let mut held = weights
            .real
            .as_mut()
            .is_none_or(|real| real.sizes.estimate(&problem.campaign.model, &sums));
        let misfits = fitter.sum_up(&posterior.left);
        if weights.estimated(problem) != EstimatedScatter::default()
            && self.count_freedom(fitter) > 0
        {
            held &= weights.adjust(self.scatter_sums(problem, weights, posterior, &misfits));
        }
        held & (!screens || weights.screen(problem, &misfits))
    }

    /// Returns the χ² and the degrees of freedom of each unstated scatter: of heads, of flows and of given ratios.
    fn scatter_sums(
        &self,
        problem: &Problem,
        weights: &Weights,
        posterior: &Posterior,
        misfits: &[Remainder],
    ) -> [[f64; 2]; 3] {
        let taken = posterior.explained.iter().sum::<f64>() + self.trial.free() as f64;
        let mut sums = [[0.0; 2]; 3];
        for (segment, blocks) in problem.front.segments.iter().enumerate() {
            for &block in blocks {
                let (case, misfit, weight) =
                    (problem.cases[block], &misfits[block], weights.points[block]);
                let own = |k| {
                    if misfit.own_variance[k] > 1e-3 {
                        posterior.own_freedom(segment, block, k)
                    } else {
                        0.0
                    }
                };
                let own_freedom = [0, 1, 2, 3].map(own);
                let mut add = |k: usize, chi2: f64, freedom: f64| {
                    sums[k] = [sums[k][0] + weight * chi2, sums[k][1] + freedom];
                };
                if case.lacks_flow_scatter() {
                    add(1, misfit.own[0].powi(2), own_freedom[0]);
                }
                if case.lacks_head_scatter() {
                    let own_chi2: f64 = misfit.own.iter().map(|part| part * part).sum();
                    let freedom = weights.freedom(problem, block) as f64;
                    let left = freedom * (1.0 - taken / problem.observations as f64);
                    let k = if case.is_reduced() { 2 } else { 0 };
                    add(k, misfit.square - own_chi2, left - own_freedom.iter().sum::<f64>());
                }
            }
        }
        sums
    }
}
