//! Computes F and R, the friction and the regain of a point's head line.
//!
//! Both are summed along the pipe, reach by reach, so they depend on how the holes share the outflow. Measured
//! shares are used where there are any. Otherwise each hole's share is proportional to √H on the line that fits the
//! point's taps. That line depends on the shares, so the two are computed in turn until the shares stop changing.

use super::case::{Case, Inlet, Input, re_slope};
use super::details::details;
use super::head_line::{LineTerms, Reach, Shape, Station};
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::model::{self, Basis, Laws, PowerLaw, SolvedPipe, Transit};
use crate::hydraulics::{Head, velocity_head};

/// The change in the shares of the outflow below which they have settled.
const SETTLED: f64 = 1e-6;
/// The change in the shares below which each reach's λ_0 is not computed again. Heads are far less sensitive to
/// that.
const LAMBDA_SETTLED: f64 = 1e-4;
/// The change in the regain, as a share of the inlet's head, below which the shares are not computed again.
const SAME_REGAIN: f64 = 4e-3;
/// Below this share of the inlet's head, a pipe's losses do not alter how its holes share the flow.
const EVEN_HEAD: f64 = 0.05;
/// The change in a mean hole's μ, as a share, below which they are not either.
const SAME_SHARES: f64 = 5e-3;
/// The most that a change in the ratio may come back, as a share, through the holes' shares of the outflow. Beyond
/// it, the small errors of the taps grow in that loop, and soon more than one ratio fits.
const MOST_FEEDBACK: f64 = 0.3;
const PRESSURE_STEP: f64 = 0.02;
/// The number of holes that is assumed for a reduced row of unknown geometry. Its pipe is taken to be closed.
pub const TYPICAL_HOLES: usize = 16;

impl Station {
    /// Returns F for a bore that is wider by the small share `wider`. The factor D^−5 is left out.
    pub fn friction_in_bore(&self, inlet: &Inlet, wider: f64) -> f64 {
        self.friction
            - wider * (f64::from(self.friction_by_re) + inlet.roughness_slope * self.friction)
    }

    /// Returns the derivative of measured minus modelled head by an input, at the tap numbered `tap`.
    pub fn response(&self, case: &Case, line: LineTerms, tap: usize, input: Input) -> f64 {
        let LineTerms { ratio, n, regain_factor } = line;
        let fall = |friction: f32, regain: f32| {
            ratio * f64::from(friction) - regain_factor * f64::from(regain)
        };
        let by_flow = |k: usize| fall(self.friction_by_flow[k], self.regain_by_flow[k]);
        let by_re = f64::from(self.friction_by_re) + n * self.friction;
        match input {
            Input::Head(k) if k == tap => 1.0,
            _ if case.is_reduced() => 0.0,
            Input::Position(k) if k == tap => fall(self.gradient, 0.0),
            Input::Flow => by_flow(0) + ratio * n * self.friction / case.flow,
            Input::Transit => by_flow(1),
            Input::Pressure => fall(self.by_pressure[0], self.by_pressure[1]),
            Input::Temperature => ratio * by_re * case.warming,
            Input::Bore => {
                let power = 5.0 + case.inlet.map_or(0.0, |inlet| inlet.roughness_slope);
                let friction = ratio * (power * self.friction + by_re);
                (4.0 * regain_factor * self.regain - friction) / case.geometry().diameter
            }
            _ => 0.0,
        }
    }
}

/// Fills `weights` with the weights of a point's taps in its own line. `unstated` is the scatter of the taps that
/// state none.
pub fn tap_weights(case: &Case, unstated: f64, weights: &mut Vec<f64>) {
    weights.clear();
    weights
        .extend(case.taps.iter().map(|tap| tap.scatter.unwrap_or(unstated).powi(2) + tap.shared));
    let largest = weights.iter().copied().fold(0.0, f64::max);
    for weight in weights {
        *weight = if largest > 0.0 { largest / weight.max(1e-8 * largest) } else { 1.0 };
    }
}

/// Returns how far a point's own ratio moves for a unit rise at each tap, or `None` if F is the same at all taps.
pub fn levers<'a>(
    stations: &'a [Station],
    weights: &'a [f64],
) -> Option<impl Iterator<Item = f64> + 'a> {
    let weighted = || stations.iter().map(|station| station.friction).zip(weights);
    let mean = weighted().map(|(f, w)| f * w).sum::<f64>() / weights.iter().sum::<f64>();
    let spread: f64 = weighted().map(|(f, w)| w * (f - mean).powi(2)).sum();
    (spread > 1e-20 * mean * mean && spread.is_normal())
        .then(|| weighted().map(move |(f, w)| w * (mean - f) / spread))
}

/// Returns the ratio that fits a point's own taps.
pub fn own_ratio(case: &Case, stations: &[Station], weights: &[f64], regain: f64) -> Option<f64> {
    let datum = case.taps.first()?.head;
    let heads =
        case.taps.iter().zip(stations).map(|(tap, at)| tap.head - datum - regain * at.regain);
    Some(levers(stations, weights)?.zip(heads).map(|(lever, head)| lever * head).sum())
}

/// What a fit has found of the things that a shape depends on.
#[derive(Debug, Clone, Copy)]
pub struct Guess {
    /// 2 − a_OT on each basis.
    pub regain_factors: [f64; 2],
    pub crossflow_slope: f64,
}

impl Guess {
    /// Says whether a point's shapes were computed with nearly these values.
    pub fn suits(&self, case: &Case) -> bool {
        let suits = |(shape, regain_factor): (&Shape, f64)| {
            let regain = (shape.regain_factor - regain_factor) * shape.end.regain;
            let shares = (shape.crossflow_slope - self.crossflow_slope) * shape.crossflow;
            shape.end.friction > 0.0
                && case.inlet_head.is_none_or(|head| {
                    regain.abs() < SAME_REGAIN * head && shares.abs() < SAME_SHARES
                })
        };
        case.inlet.is_none()
            || case.geometry().kind.is_some() && case.taps.is_empty()
            || case.is_used_up
            || case.shapes.iter().zip(self.regain_factors).all(suits)
    }
}

/// Finds shapes, keeping its working space from one point to the next.
#[derive(Debug, Default)]
pub struct Shaper {
    pub formula: Lambda0,
    reaches: Vec<Reach>,
    roots: Vec<f64>,
    weights: Vec<f64>,
}

impl Shaper {
    pub fn new(formula: Lambda0) -> Self {
        Self { formula, ..Self::default() }
    }

    /// Computes a point's shapes, unless they suit the guess already.
    pub fn update(&mut self, case: &mut Case, guess: Guess) {
        let Some(inlet) = case.inlet.filter(|_| !guess.suits(case)) else { return };
        self.share_evenly(case, inlet);
        case.is_used_up = !self.share_by_the_paper(case, inlet);
        case.shapes = if case.is_reduced() {
            [1.0, self.local_over_inlet(case, inlet)].map(|friction| {
                let end = Station { friction, ..Station::default() };
                Shape { stations: vec![Station::default(), end], end, ..Shape::default() }
            })
        } else {
            self.shapes(case, inlet, guess)
        };
        if !case.terms.is_empty() && !case.is_reduced() {
            case.details = details(case, inlet, &self.reaches, self.formula);
        }
        // There are no levers if every tap lies beyond the last hole of a closed pipe, where nothing flows.
        if case.is_used_up
            || levers(&case.shapes[0].stations, &vec![1.0; case.taps.len()]).is_none()
        {
            case.taps.clear();
            case.links.retain(|link| !matches!(link.input, Input::Head(_) | Input::Position(_)));
        }
    }

    /// Starts from shares of the outflow that go with the holes' areas, or from the measured ones.
    fn share_evenly(&mut self, case: &Case, inlet: Inlet) {
        let holes = case.geometry().hole_positions().len();
        self.reaches.clear();
        self.reaches.extend((0..=holes).map(|passed| Reach {
            share: 1.0 - passed as f64 / holes.max(1) as f64,
            lambda0: inlet.lambda0,
            re_slope: inlet.re_slope,
            crossflow: 0.0,
        }));
        let mixed = case.geometry().holes.iter().flat_map(|holes| &holes.sizes);
        self.share_as(mixed.map(|size| size * size).collect());
        self.share_as(case.measurement.outlets.iter().map(|outlet| outlet.flow).collect());
        tap_weights(case, 1e-3, &mut self.weights);
    }

    fn share_as(&mut self, flows: Vec<f64>) {
        let (total, mut left): (f64, f64) = (flows.iter().sum(), 0.0);
        for (reach, flow) in self.reaches.iter_mut().zip(flows).rev() {
            left += flow / total;
            reach.share = left;
        }
    }

    /// Where friction takes much of the head, equal shares can lead to a false solution. Such a pipe starts from the
    /// shares that the paper's laws give it. Says whether its taps can tell the ratio at all. That too is judged on
    /// those laws, since the readings could be fitted wrongly.
    fn share_by_the_paper(&mut self, case: &Case, inlet: Inlet) -> bool {
        const MORE: f64 = 0.02;
        let (pipe, is_shared) =
            (case.geometry(), case.has_regain() && case.measurement.outlets.is_empty());
        let friction = inlet.lambda0 * pipe.length / pipe.diameter * case.velocity_head();
        let Some(head) = case.inlet_head.filter(|&head| is_shared && friction > head) else {
            return true;
        };
        let mut laws = Laws { lambda0: self.formula, ..Laws::PAPER };
        let solve = |laws: &Laws| {
            model::solve(pipe, laws, case.water, Head(head), Transit::Flow(case.transit)).ok()
        };
        let Some(usual) = solve(&laws) else { return false };
        let mut modelled = Case { flow: usual.flow, ..case.clone() };
        modelled
            .taps
            .iter_mut()
            .for_each(|tap| tap.head = usual.head_at(pipe, tap.x) - pipe.slope * tap.x);
        // With more friction, the same flow needs a larger μ.
        laws.ratio.c *= 1.0 + MORE;
        let rougher = (0..6).try_fold(usual.clone(), |state, _| {
            laws.mu *= (usual.flow - usual.transit) / (state.flow - state.transit);
            solve(&laws)
        });
        let mut ratio_with = |state: &SolvedPipe| {
            let mut shape = Shape::default();
            self.share_as(state.holes.iter().map(|hole| hole.outflow).collect());
            self.walk::<false>(&modelled, Basis::Inlet, &mut shape);
            own_ratio(&modelled, &shape.stations, &self.weights, 2.0 - laws.a_ot)
        };
        let ratios = rougher.and_then(|state| ratio_with(&state)).zip(ratio_with(&usual));
        ratios.is_some_and(|(moved, own)| (moved / own - 1.0) / MORE < MOST_FEEDBACK)
    }

    /// Returns the inlet ratio of an evenly drilled, closed pipe whose holes add no friction.
    fn local_over_inlet(&self, case: &Case, inlet: Inlet) -> f64 {
        let holes = case.geometry().holes.as_ref().map_or(TYPICAL_HOLES, |h| h.positions.len());
        let shares = || (1..=holes).map(|k| k as f64 / holes as f64);
        let lambda0 = |w: f64| self.formula.at(w * inlet.re, case.measurement.relative_roughness());
        shares().map(|w| lambda0(w) * w * w).sum::<f64>()
            / shares().map(|w| inlet.lambda0 * w * w).sum::<f64>()
    }

    fn shapes(&mut self, case: &Case, inlet: Inlet, guess: Guess) -> [Shape; 2] {
        let Guess { regain_factors, crossflow_slope } = guess;
        let [mut on_inlet, mut local] = regain_factors.map(|regain_factor| Shape {
            regain_factor,
            crossflow_slope,
            ..Shape::default()
        });
        self.settle(case, inlet, case.inlet_head, &mut on_inlet);
        self.walk::<true>(case, Basis::Inlet, &mut on_inlet);
        let by_pressure = self.by_pressure(case, inlet, &on_inlet);
        let (roughness, transit) = (case.geometry().relative_roughness(), case.transit / case.flow);
        let re = |reach: &Reach| inlet.re * (transit + (1.0 - transit) * reach.share);
        for pass in 0..20 {
            for reach in self.reaches.iter_mut().skip(1).filter(|reach| re(reach) > 1e-6) {
                reach.lambda0 = self.formula.at(re(reach), roughness);
                if pass == 0 {
                    reach.re_slope = re_slope(self.formula, re(reach), roughness, reach.lambda0);
                }
            }
            if self.settle(case, inlet, case.inlet_head, &mut local) < LAMBDA_SETTLED {
                break;
            }
        }
        self.walk::<true>(case, Basis::Local, &mut local);
        let mut shapes = [on_inlet, local];
        for shape in &mut shapes {
            for (station, by_pressure) in shape.stations.iter_mut().zip(&by_pressure) {
                station.by_pressure = *by_pressure;
            }
        }
        shapes
    }

    /// Returns the derivatives of each station of a settled shape by the inlet's pressure. The list is empty if the
    /// pipe loses so little head that the holes share the flow alike at any pressure.
    fn by_pressure(&mut self, case: &Case, inlet: Inlet, shape: &Shape) -> Vec<[f32; 2]> {
        let varies = |head: &f64| shape.end.friction + shape.end.regain > EVEN_HEAD * head;
        let Some(head) = case.inlet_head.filter(varies) else { return Vec::new() };
        let (settled, mut raised) = (self.reaches.clone(), shape.clone());
        self.settle(case, inlet, Some(head * (1.0 + PRESSURE_STEP)), &mut raised);
        self.walk::<false>(case, Basis::Inlet, &mut raised);
        self.reaches = settled;
        let step = case.water.pressure_of(Head(head * PRESSURE_STEP));
        let change = |(after, before): (&Station, &Station)| {
            [after.friction - before.friction, after.regain - before.regain]
                .map(|by| (by / step.0) as f32)
        };
        raised.stations.iter().zip(&shape.stations).map(change).collect()
    }

    /// Shares the outflow until it agrees with the head line. Returns how far the shares moved.
    fn settle(
        &mut self,
        case: &Case,
        inlet: Inlet,
        inlet_head: Option<f64>,
        shape: &mut Shape,
    ) -> f64 {
        let (Some(inlet_head), true) =
            (inlet_head, self.reaches.len() > 1 && case.measurement.outlets.is_empty())
        else {
            return 0.0;
        };
        let mut moved = 0.0;
        for pass in 0..200 {
            self.walk::<false>(case, Basis::Inlet, shape);
            let own = own_ratio(case, &shape.stations, &self.weights, shape.regain_factor);
            let ratio = own.unwrap_or_else(|| PowerLaw::PAPER.at(inlet.re));
            self.find_roots(case, inlet_head, ratio, shape);
            let Some(total) = shape.root_heads.map(|_| self.roots.iter().sum::<f64>()) else {
                break;
            };
            // Where friction takes most of the head, full steps would oscillate.
            let damping = if pass < 5 { 1.0 } else { 0.3 };
            let (mut left, mut change) = (0.0, 0.0_f64);
            for (reach, root) in self.reaches.iter_mut().zip(&self.roots).rev() {
                left += root / total;
                change = change.max((left - reach.share).abs());
                reach.share += damping * (left - reach.share);
            }
            moved += change;
            if change < SETTLED {
                break;
            }
        }
        moved
    }

    /// Computes √H at each hole, times its share of the area and what cross-flow does to its μ. H is the mean of the pressure heads on the
    /// hole's two sides.
    fn find_roots(&mut self, case: &Case, inlet_head: f64, ratio: f64, shape: &mut Shape) {
        let pipe = case.geometry();
        let velocity_head = velocity_head(1.0, pipe.diameter);
        let square =
            |reach: &Reach| (case.transit + (case.flow - case.transit) * reach.share).powi(2);
        let (mut from, mut friction, mut sum) = (0.0, 0.0, 0.0);
        let (mut roots, mut crossflow) = (0.0, 0.0);
        self.roots.clear();
        for (k, &x) in pipe.hole_positions().iter().enumerate() {
            let (before, after) = (square(&self.reaches[k]), square(&self.reaches[k + 1]));
            let reach = &mut self.reaches[k];
            friction += reach.lambda0 * (x - from) * before * (velocity_head / pipe.diameter);
            let regain = (case.flow * case.flow - 0.5 * (before + after)) * velocity_head;
            let head =
                inlet_head + pipe.slope * x - ratio * friction + shape.regain_factor * regain;
            let (root, kinetic) =
                (pipe.hole_share(k) * head.max(0.0).sqrt(), before * velocity_head);
            reach.crossflow = if head > 0.0 { kinetic / (kinetic + head) } else { 0.0 };
            self.roots.push(root * (1.0 + shape.crossflow_slope * reach.crossflow).max(0.1));
            (roots, crossflow) = (roots + root, crossflow + root * reach.crossflow);
            (from, sum) = (x, sum + friction);
        }
        shape.mean_friction = sum / self.roots.len() as f64;
        shape.starved = self.roots.contains(&0.0);
        shape.root_heads = Some(roots).filter(|total| total.is_normal());
        shape.crossflow = shape.root_heads.map_or(0.0, |total| crossflow / total);
    }

    /// Sums F and R along the pipe. The derivatives are optional, because the search for the shares does not need
    /// them.
    fn walk<const DERIVATIVES: bool>(&self, case: &Case, basis: Basis, shape: &mut Shape) {
        let pipe = case.geometry();
        let velocity_head = velocity_head(1.0, pipe.diameter);
        let per_metre = velocity_head / pipe.diameter;
        let advance = |mut at: Station, reach: &Reach, length: f64| {
            let flow = case.transit + (case.flow - case.transit) * reach.share;
            let per_flow = reach.lambda0 * per_metre * flow;
            at.friction += per_flow * flow * length;
            let regain = (case.flow * case.flow - flow * flow) * velocity_head;
            let fall = regain - std::mem::replace(&mut at.regain, regain);
            if DERIVATIVES {
                if at.flow > 0.0 {
                    at.regain_by_branch += (fall / (1.0 + flow / f64::from(at.flow))) as f32;
                }
                (at.flow, at.gradient) = (flow as f32, (per_flow * flow) as f32);
                let viscous = reach.re_slope * per_flow * flow * length;
                let (power, through_inlet) = match basis {
                    Basis::Inlet => (2.0, viscous / case.flow),
                    Basis::Local => (2.0 + reach.re_slope, 0.0),
                };
                at.friction_by_re += viscous as f32;
                at.friction_by_flow[0] +=
                    (power * per_flow * length * reach.share + through_inlet) as f32;
                at.friction_by_flow[1] += (power * per_flow * length * (1.0 - reach.share)) as f32;
                at.regain_by_flow = [case.flow - flow * reach.share, -flow * (1.0 - reach.share)]
                    .map(|flow| (2.0 * flow * velocity_head) as f32);
            }
            at
        };
        shape.stations.clear();
        shape.stations.reserve_exact(case.taps.len());
        let (mut at, mut from, mut taps) = (Station::default(), 0.0, case.taps.iter().peekable());
        let ends = pipe.hole_positions().iter().chain([&pipe.length]);
        for (passed, (reach, &to)) in self.reaches.iter().zip(ends).enumerate() {
            while let Some(tap) = taps.next_if(|tap| tap.passed <= passed) {
                shape.stations.push(advance(at, reach, tap.x - from));
            }
            (at, from) = (advance(at, reach, (to - from).max(0.0)), to);
        }
        shape.end = at;
    }
}
