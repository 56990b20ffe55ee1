//! Reduces one point, with the campaign's a_OT, to λ_d, both ratios, μ and its head loss.
//!
//! The ratio is the one whose head line best fits this point's own taps. The local ratio is found in the same way
//! on the other basis. Each result gets its uncertainty from its derivatives by the inputs. The errors of the ratio
//! and of μ are returned too, because a mean over points must know which errors they share.

use super::spread::{Regain, Spread};
use super::{outlets, plausibility};
use crate::analysis::cases::campaign::Campaign;
use crate::analysis::cases::case::{Case, Inlet, Input};
use crate::analysis::cases::head_line::{LineTerms, Station};
use crate::analysis::cases::shape::{levers, own_ratio, tap_weights};
use crate::analysis::errors::budget::ErrorSource;
use crate::analysis::errors::effects::Effect;
use crate::analysis::fit::weights::RealPipeErrors;
use crate::analysis::results::{
    EstimatedScatter, HeadLine, Jet, LossCheck, Outlets, Point, TapFit, Uncertain,
};
use crate::flag::Flag;
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::hydraulics::theory::{Continuous, Loss};
use crate::hydraulics::{G, Head};
use crate::measurement::Reading;
use crate::stats::gls::dot;

/// The errors of a point's results, which means over points need.
#[derive(Debug, Clone, Default)]
pub struct Spreads {
    pub ratio: Spread,
    /// The errors of ln μ, or of ln(q/√H) where the hole's size is unknown.
    pub discharge: Spread,
}

pub struct Reducer<'a> {
    pub campaign: &'a Campaign<'a>,
    /// The value of 2 − a_OT on each basis.
    pub regains: &'a [Regain; 2],
    pub scatter: EstimatedScatter,
    /// The basis whose head line gives the holes' heads: the one that fits the taps better.
    pub jet_basis: Basis,
    pub real: Option<&'a RealPipeErrors>,
}

/// The line through one point's taps on one basis.
struct OwnLine<'a> {
    case: &'a Case<'a>,
    stations: &'a [Station],
    levers: Vec<f64>,
    line: LineTerms,
}

impl OwnLine<'_> {
    /// Returns the ratio's derivative by an input.
    fn by(&self, input: Input) -> f64 {
        let part =
            |k: usize| self.levers[k] * self.stations[k].response(self.case, self.line, k, input);
        match input {
            Input::Head(k) | Input::Position(k) => part(k),
            _ => (0..self.levers.len()).map(part).sum(),
        }
    }

    fn by_regain(&self) -> f64 {
        -self.levers.iter().zip(self.stations).map(|(lever, at)| lever * at.regain).sum::<f64>()
    }
}

impl Reducer<'_> {
    pub fn reduce(&self, case: &Case) -> (Point, Spreads) {
        let measurement = case.measurement;
        let value = |reading: &Option<Reading>, unstated: Option<f64>| {
            let reading = reading.as_ref().filter(|reading| reading.value.is_finite())?;
            let u = match (reading.scatter, unstated) {
                (None, Some(share)) => reading.uncertainty().hypot(share * reading.value),
                _ => reading.uncertainty(),
            };
            Some(Uncertain { value: reading.value, u: (u > 0.0).then_some(u) })
        };
        let measured = case.inlet.is_some() && !case.is_reduced();
        let mut point = Point {
            measurement: measurement.clone(),
            pipe: case.pipe,
            water: (!case.is_reduced()).then_some(case.water),
            pressure: value(&measurement.pressure, None),
            flow: value(&measurement.flow, self.scatter.flow),
            velocity: measured.then(|| case.flow / case.geometry().area()),
            re: case.inlet.map(|inlet| inlet.re),
            lambda_0: case.inlet.map(|inlet| inlet.lambda0),
            outlets: Outlets::of(measurement),
            flags: flags(case),
            ..Point::default()
        };
        let (mut spreads, mut weights) = (Spreads::default(), Vec::new());
        tap_weights(case, self.scatter.head.unwrap_or(1e-3), &mut weights);
        let own = self.own_line(case, Basis::Inlet, &weights);
        if let (Some(own), Some(inlet)) = (&own, case.inlet) {
            spreads.ratio = self.friction(own, inlet, &mut point);
            if measured {
                point.line = Some(self.head_line(own, inlet, &weights));
                point.loss = self.loss(own, inlet);
                point.ratio_local = self.own_line(case, Basis::Local, &weights).map(|local| {
                    let spread =
                        self.spread(case, Basis::Local, local.by_regain(), |i| local.by(i));
                    self.value(case, local.line.ratio, &spread)
                });
            }
        }
        if let Some(jet) = jet(case, self.jet_basis) {
            spreads.discharge = self.discharge(case, jet, own.as_ref(), &mut point);
        }
        point.flags.extend(plausibility::flags(case, &point));
        (point, spreads)
    }

    fn own_line<'a>(&self, case: &'a Case, basis: Basis, weights: &[f64]) -> Option<OwnLine<'a>> {
        let stations = &case.shape(basis).stations;
        let regain_factor = self.regains[basis as usize].factor;
        let ratio = own_ratio(case, stations, weights, regain_factor).filter(|r| r.is_finite())?;
        let levers = levers(stations, weights)?.collect();
        Some(OwnLine { case, stations, levers, line: LineTerms { ratio, n: 0.0, regain_factor } })
    }

    fn spread(
        &self,
        case: &Case,
        basis: Basis,
        by_regain: f64,
        by: impl Fn(Input) -> f64,
    ) -> Spread {
        Spread::new(case, &self.scatter, by).with_regain(
            case,
            &self.regains[basis as usize],
            by_regain,
        )
    }

    /// Returns a value with its uncertainty. A result that depends on the heads has none while their scatter is
    /// unknown.
    fn value(&self, case: &Case, value: f64, spread: &Spread) -> Uncertain {
        let estimated = if case.is_reduced() { self.scatter.ratio } else { self.scatter.head };
        Uncertain {
            value,
            u: (estimated.is_some() || !case.lacks_head_scatter()).then(|| spread.u()),
        }
    }

    fn friction(&self, own: &OwnLine, inlet: Inlet, point: &mut Point) -> Spread {
        let (case, ratio) = (own.case, own.line.ratio);
        let spread = self.spread(case, Basis::Inlet, own.by_regain(), |input| own.by(input));
        let value = self.value(case, ratio, &spread);
        if value.u.is_some() {
            point.ratio_budget = spread.variances(self.campaign, case).shares();
            point.u_ratio_with_effects = self.with_effects(own);
        }
        point.ratio = Some(value);
        let lambda0_by = |input| match input {
            Input::Flow => inlet.re_slope / case.flow,
            Input::Temperature => inlet.re_slope * case.warming,
            Input::Bore => -(inlet.re_slope + inlet.roughness_slope) / case.geometry().diameter,
            _ => 0.0,
        };
        let by = |input| inlet.lambda0 * (own.by(input) + ratio * lambda0_by(input));
        let of_lambda = self.spread(case, Basis::Inlet, inlet.lambda0 * own.by_regain(), by);
        point.lambda_d = Some(self.value(case, ratio * inlet.lambda0, &of_lambda));
        spread
    }

    /// Returns the ratio's uncertainty with the effects that make a head line mislead. The others, such as a rough
    /// wall, are real friction, and so are part of the point's true ratio.
    fn with_effects(&self, own: &OwnLine) -> Option<f64> {
        use ErrorSource::{PipeScatter, Transition, Wall};
        let (case, real) =
            (own.case, self.real.filter(|_| !own.case.terms.is_empty() && !own.case.is_reduced())?);
        let outline = case.outline(real.line(None, case).ratio, self.campaign.usual_re[case.tube]);
        let mut spread = Spread::new(case, &self.scatter, |input| own.by(input));
        spread.shared.extend(case.terms.iter().map(|&term| {
            match term.effect.kind().cause {
                Wall | Transition | PipeScatter if term.effect != Effect::Stretch => 0.0,
                _ => {
                    real.sizes.of(term.effect)
                        * own
                            .levers
                            .iter()
                            .enumerate()
                            .map(|(k, lever)| lever * outline.shift(term, k))
                            .sum::<f64>()
                }
            }
        }));
        Some(spread.with_regain(case, &self.regains[0], own.by_regain()).u())
            .filter(|u| u.is_finite())
    }

    fn head_line(&self, own: &OwnLine, inlet: Inlet, weights: &[f64]) -> HeadLine {
        let (case, pipe) = (own.case, own.case.geometry());
        let pairs = || case.taps.iter().zip(own.stations);
        let offsets: Vec<f64> = pairs().map(|(tap, at)| tap.head - at.head(own.line)).collect();
        let datum = dot(&offsets, weights) / weights.iter().sum::<f64>();
        let taps: Vec<TapFit> = pairs()
            .map(|(tap, at)| TapFit {
                x: tap.x,
                measured: tap.head - datum,
                fitted: at.head(own.line),
                u: tap.scatter.or(self.scatter.head).map(|u| (u * u + tap.shared).sqrt()),
            })
            .collect();
        let (first, last) = (own.stations[0], own.stations[taps.len() - 1]);
        let (friction, length) =
            (last.friction - first.friction, taps[taps.len() - 1].x - taps[0].x);
        HeadLine {
            velocities: [first.flow, last.flow].map(|flow| f64::from(flow) / pipe.area()),
            rms_velocity: (friction / inlet.lambda0 * 2.0 * G * pipe.diameter / length).sqrt(),
            loss: Loss {
                friction: own.line.ratio * friction,
                regain: own.line.regain_factor * (last.regain - first.regain),
            },
            taps,
        }
    }

    /// Returns the fitted loss from the inlet to beyond the last hole, with the loss that (32) predicts.
    fn loss(&self, own: &OwnLine, inlet: Inlet) -> Option<LossCheck> {
        let (case, pipe) = (own.case, own.case.geometry());
        pipe.holes.as_ref()?;
        let end = case.shape(Basis::Inlet).end;
        let by =
            |input| end.friction * own.by(input) + end.response(case, own.line, usize::MAX, input);
        let by_regain = end.friction * own.by_regain() - end.regain;
        let lambda = PowerLaw::PAPER.at(inlet.re) * inlet.lambda0;
        let theory = Continuous::new(pipe.diameter, lambda, 2.0 - own.line.regain_factor);
        let theory = theory.loss_to(pipe, pipe.length, [case.flow, case.transit], true);
        let spread = self.spread(case, Basis::Inlet, by_regain, by);
        Some(LossCheck { measured: self.value(case, -end.head(own.line), &spread), theory })
    }

    fn discharge(&self, case: &Case, jet: Jet, own: Option<&OwnLine>, point: &mut Point) -> Spread {
        let (pipe, outflow) = (case.geometry(), case.flow - case.transit);
        let hole = pipe.holes.as_ref().map(|holes| holes.diameter);
        let is_measured = !case.measurement.outlets.is_empty();
        // The taps fix the head line. So the holes' heads change only with the errors of the taps and of the
        // inlet's pressure.
        let spread = Spread::new(case, &self.scatter, |input| match input {
            Input::Flow => 1.0 / outflow,
            Input::Transit => -1.0 / outflow,
            Input::Pressure if is_measured => 0.0,
            Input::Head(_) if is_measured => -0.5 / (jet.head * case.taps.len() as f64),
            Input::Pressure => -0.5 / case.water.pressure_of(Head(jet.head)).0,
            Input::HoleSize => hole.map_or(0.0, |diameter| -2.0 / diameter),
            Input::Head(_) => own.map_or(0.0, |own| {
                0.5 * case.shape(Basis::Inlet).mean_friction * own.by(input) / jet.head
            }),
            _ => 0.0,
        });
        point.jet = Some(jet);
        point.mu = hole.map(|_| {
            let mu = jet.flow / (pipe.hole_area() * (2.0 * G * jet.head).sqrt());
            let known = self.scatter.flow.is_some() || !case.lacks_flow_scatter();
            Uncertain { value: mu, u: known.then(|| mu * spread.u()) }
        });
        spread
    }
}

fn jet(case: &Case, basis: Basis) -> Option<Jet> {
    let pipe = case.geometry();
    let holes = pipe.hole_positions().len().max(1) as f64;
    let shared = |head: f64| ((case.flow - case.transit) / holes, head);
    let (flow, head) = match (&pipe.holes, case.inlet) {
        _ if case.is_reduced() || case.is_used_up || pipe.kind.is_some() => return None,
        _ if !case.measurement.outlets.is_empty() => outlets::mean_jet(case.measurement)?,
        (Some(_), Some(_)) => shared((case.shape(basis).root_heads? / holes).powi(2)),
        (None, _) if !case.taps.is_empty() || pipe.open_end || !pipe.taps.is_empty() => {
            return None;
        }
        _ => shared(case.inlet_head?),
    };
    let speed = (2.0 * G * head).sqrt();
    let re = pipe.holes.as_ref().map(|h| h.diameter * speed / case.water.kinematic_viscosity);
    let shape = case.shape(basis);
    let crossflow =
        shape.root_heads.map(|_| shape.crossflow).or_else(|| outlets::mean_crossflow(case));
    (flow > 0.0).then_some(Jet { flow, head, re, crossflow, residual: None })
}

fn flags(case: &Case) -> Vec<Flag> {
    let measurement = case.measurement;
    let is_own = measurement.pipe.kind.is_none();
    let has_heads =
        is_own && (!measurement.pipe.taps.is_empty() || measurement.head_loss.is_some());
    let needs_temperature = !case.is_reduced() && case.inlet.is_some();
    let own = [
        (Flag::Excluded, measurement.excluded.is_some()),
        (
            Flag::NoFlow,
            !case.is_reduced() && case.flow <= 0.0 && (is_own || measurement.duty.is_none()),
        ),
        (
            Flag::TooFewTaps,
            has_heads && case.inlet.is_some() && case.taps.is_empty() && !case.is_used_up,
        ),
        (Flag::HeadUsedUp, case.is_used_up),
        (Flag::TemperatureAssumed, needs_temperature && measurement.temperature.is_none()),
        (Flag::HeadBelowZero, case.shape(Basis::Inlet).starved && !case.is_used_up),
    ];
    let mut flags = measurement.flags.clone();
    for (flag, _) in own.into_iter().filter(|flag| flag.1) {
        crate::flag::add(&mut flags, flag);
    }
    flags
}
