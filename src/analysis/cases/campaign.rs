//! All cases together: which of them are of one pipe, and which errors they share.
//!
//! An error that several points share, such as that of a bore, is listed once for the campaign. Each case records how
//! far that error moves its own inputs. This matters because a shared error does not average out over many points.

use std::collections::HashMap;
use std::rc::Rc;

use super::case::{Case, Inlet, Input, ROOM_TEMPERATURE, Tap};
use crate::analysis::errors::budget::ErrorSource;
use crate::analysis::errors::departures::{self, PointTraits, Scope, Term};
use crate::analysis::errors::effects::{Effect, ErrorModel};
use crate::hydraulics::Pascals;
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::measurement::{Measurement, Reading};

/// The share by which two bores may differ and still count as the same size of pipe.
pub const SAME_BORE: f64 = 0.02;

/// An independent cause of error that points have in common.
#[derive(Debug, Clone)]
pub struct Shared {
    pub name: String,
    pub cause: ErrorSource,
    /// The random effect that sets this error's size. It is `None` for an instrument's error or a tolerance.
    pub effect: Option<Effect>,
    /// The pipe that a random effect belongs to, unless all pipes share it.
    pub owner: Option<usize>,
}

#[derive(Debug, Default)]
pub struct Campaign<'a> {
    pub cases: Vec<Case<'a>>,
    pub errors: Vec<Shared>,
    /// The indices of the points of each pipe.
    pub pipes: Vec<Vec<usize>>,
    /// The geometric mean of each pipe's Re.
    pub usual_re: Vec<f64>,
    /// The model of the errors. It is ideal if no pipe is drilled, since there is then no question about holes.
    pub model: ErrorModel,
    /// Whether all points are of one specimen without holes, whose taps are then taken to be real ones.
    is_of_one: bool,
    known_errors: HashMap<ErrorKey<'a>, usize>,
    known_pipes: HashMap<PipeKey<'a>, usize>,
    /// The terms, and their errors, of each pipe with each set of taps.
    known_terms: HashMap<(usize, bool, Vec<u64>), Terms>,
}

type Terms = (Rc<[Term]>, Vec<usize>);
pub type PipeKey<'a> = (&'a str, Option<&'a str>, [u64; 4]);

/// Returns what points must agree on to be of one pipe: its name, kind, sizes and drilling.
pub fn pipe_key(pipe: &Pipe) -> PipeKey<'_> {
    let hole = pipe.holes.as_ref().map_or(0.0, |holes| holes.diameter);
    let sizes = [pipe.diameter, pipe.length, hole, pipe.hole_positions().len() as f64];
    (&pipe.name, pipe.kind.as_deref(), sizes.map(micrometres))
}

#[derive(Debug, PartialEq, Eq, Hash)]
enum ErrorKey<'a> {
    Instrument(&'a str),
    Bore(usize),
    HoleSize(usize),
    Tap(usize, u64),
    /// A random effect, its pipe (`None` if all pipes share it) and its part.
    Effect(Effect, Option<usize>, u64),
}

/// Rounds a length to whole micrometres. Lengths that differ only by rounding, as after a change of unit, then
/// compare equal.
pub fn micrometres(length: f64) -> u64 {
    (length * 1e6 + 0.25).round() as u64
}

impl<'a> Campaign<'a> {
    pub fn new(measurements: &'a [Measurement], formula: Lambda0, model: &ErrorModel) -> Self {
        Self::default().with(measurements, formula, model)
    }

    pub fn of_one_specimen(
        measurements: &'a [Measurement],
        formula: Lambda0,
        model: &ErrorModel,
    ) -> Self {
        Self { is_of_one: true, ..Self::default() }.with(measurements, formula, model)
    }

    fn with(self, measurements: &'a [Measurement], formula: Lambda0, model: &ErrorModel) -> Self {
        let mut campaign = self;
        let mut cases: Vec<Case> = measurements.iter().map(|m| campaign.case(m, formula)).collect();
        for (index, case) in cases.iter().enumerate() {
            campaign.pipes[case.pipe].push(index);
        }
        let is_real = campaign.is_of_one || cases.iter().any(Case::is_drilled);
        campaign.model = ErrorModel { ideal: model.ideal || !is_real, ..*model };
        let tubes = campaign.tubes(&cases);
        let numbers = |own: &Vec<usize>| -> Vec<f64> {
            own.iter().filter_map(|&index| Some(cases[index].inlet?.log_re)).collect()
        };
        let log_re: Vec<Vec<f64>> = campaign.pipes.iter().map(numbers).collect();
        let mean = |logs: &Vec<f64>| (logs.iter().sum::<f64>() / logs.len().max(1) as f64).exp();
        let lowest = |logs: &Vec<f64>| logs.iter().copied().fold(f64::INFINITY, f64::min).exp();
        let least_re: Vec<f64> = log_re.iter().map(lowest).collect();
        campaign.usual_re = log_re.iter().map(mean).collect();
        let mut last_errors = vec![Rc::default(); campaign.pipes.len()];
        for case in &mut cases {
            case.tube = tubes[case.pipe];
            campaign.add_taps(case);
            campaign.link_inputs(case);
            campaign.add_effects(case, least_re[case.pipe]);
            // Most points of a pipe have the same errors, and one list serves them all.
            let last = &mut last_errors[case.pipe];
            case.errors = Rc::clone(if *last == case.errors { last } else { &case.errors });
            *last = Rc::clone(&case.errors);
        }
        Self { cases, ..campaign }
    }

    /// Returns a pipe's index for each pipe. A blank gets the drilled pipe that it names, with the nearest bore.
    /// Any other pipe gets its own index.
    fn tubes(&self, cases: &[Case]) -> Vec<usize> {
        let geometry = |pipe: usize| cases[self.pipes[pipe][0]].geometry();
        let mut drilled: HashMap<&str, Vec<usize>> = HashMap::new();
        for pipe in (0..self.pipes.len()).filter(|&pipe| geometry(pipe).is_perforated()) {
            drilled.entry(&geometry(pipe).name).or_default().push(pipe);
        }
        let became = |pipe: usize| {
            let blank =
                Some(geometry(pipe)).filter(|blank| blank.holes.is_none() && !self.model.ideal)?;
            let miss = |other: &usize| (geometry(*other).diameter / blank.diameter - 1.0).abs();
            let named = drilled.get(blank.blank_of.as_deref()?)?.iter().copied();
            named.filter(|other| miss(other) < SAME_BORE).min_by(|a, b| miss(a).total_cmp(&miss(b)))
        };
        (0..self.pipes.len()).map(|pipe| became(pipe).unwrap_or(pipe)).collect()
    }

    fn add_effects(&mut self, case: &mut Case, least_re: f64) {
        if self.model.ideal
            || case.taps.is_empty()
            || !(case.is_drilled() || case.is_blank() || self.is_of_one)
        {
            return;
        }
        let places = case.taps.iter().filter(|_| !case.is_reduced()).map(|tap| micrometres(tap.x));
        let key = (case.pipe, case.is_drilled(), places.collect());
        let (terms, errors) =
            self.known_terms.remove(&key).unwrap_or_else(|| self.terms(case, least_re));
        case.terms = Rc::clone(&terms);
        Rc::make_mut(&mut case.errors).extend(&errors);
        self.known_terms.insert(key, (terms, errors));
    }

    fn terms(&mut self, case: &Case, least_re: f64) -> Terms {
        let taps = (!case.is_reduced()).then_some(case.taps.len());
        let (is_drilled, has_fitting) = (case.is_drilled(), case.geometry().fitting.is_some());
        let terms = departures::terms(PointTraits { taps, is_drilled, has_fitting, least_re });
        let error = |term: &Term| {
            let owner = match term.scope {
                Scope::Common => None,
                Scope::Tube => Some(case.tube),
                Scope::Pipe => Some(case.pipe),
            };
            let x = term.is_of_a_tap().then(|| case.taps[term.part].x);
            let key = ErrorKey::Effect(term.effect, owner, x.map_or(term.part as u64, micrometres));
            let (kind, pipe) = (term.effect.kind(), &case.geometry().name);
            let name = || match (owner, x) {
                (None, _) => kind.meaning.to_owned(),
                (_, None) => format!("{}: pipe {pipe}", kind.meaning),
                (_, Some(x)) => format!("{}: pipe {pipe} at {x} m", kind.meaning),
            };
            let error = self.error(key, kind.cause, name);
            (self.errors[error].effect, self.errors[error].owner) = (Some(term.effect), owner);
            error
        };
        let errors = terms.iter().map(error).collect();
        (terms.into(), errors)
    }

    fn case(&mut self, measurement: &'a Measurement, formula: Lambda0) -> Case<'a> {
        let pipe = &*measurement.pipe;
        let value = |reading: &Option<Reading>| {
            reading.as_ref().map(|reading| reading.value).filter(|value| value.is_finite())
        };
        let celsius = value(&measurement.temperature).unwrap_or(ROOM_TEMPERATURE.0);
        let water = Water::near(celsius);
        let nudge = if celsius < 50.0 { 0.01 } else { -0.01 };
        let warmer = Water::near(celsius + nudge);
        let flow = value(&measurement.flow).unwrap_or(0.0).max(0.0);
        let re = match &measurement.reduced {
            Some(reduced) => reduced.re,
            None if pipe.diameter > 0.0 && pipe.length > 0.0 => water.reynolds(flow, pipe.diameter),
            None => 0.0,
        };
        let number = self.pipe_number(pipe);
        Case {
            measurement,
            pipe: number,
            tube: number,
            water,
            warming: (water.kinematic_viscosity / warmer.kinematic_viscosity - 1.0) / nudge,
            flow,
            transit: value(&measurement.transit_flow).unwrap_or(0.0).clamp(0.0, flow),
            inlet_head: value(&measurement.pressure)
                .map(|p| water.head_of(Pascals(p)).0)
                .filter(|&h| h > 0.0),
            inlet: (re > 0.0)
                .then(|| Inlet::new(formula, re, measurement.relative_roughness()))
                .flatten(),
            taps: Vec::new(),
            errors: Rc::default(),
            links: Vec::new(),
            bore: None,
            shapes: Default::default(),
            terms: Rc::default(),
            is_used_up: false,
            details: Vec::new(),
        }
    }

    fn pipe_number(&mut self, pipe: &'a Pipe) -> usize {
        *self.known_pipes.entry(pipe_key(pipe)).or_insert_with(|| {
            self.pipes.push(Vec::new());
            self.pipes.len() - 1
        })
    }

    fn add_taps(&mut self, case: &mut Case<'a>) {
        let (measurement, Some(inlet)) = (case.measurement, case.inlet) else { return };
        let pipe = &*measurement.pipe;
        if pipe.kind.is_some() && !self.is_of_one {
            return;
        }
        let whole = match &measurement.reduced {
            Some(reduced) if reduced.is_ratio => Some((&reduced.friction, 1.0)),
            Some(reduced) => Some((&reduced.friction, 1.0 / inlet.lambda0)),
            None => measurement.head_loss.as_ref().map(|loss| (loss, 1.0)),
        };
        let read = || {
            let heads = pipe.taps.iter().zip(&measurement.heads).enumerate();
            heads.filter_map(|(k, (&x, head))| {
                Some((k, x, head.as_ref().filter(|h| h.value.is_finite())?))
            })
        };
        if !case.is_reduced() && read().count() >= 2 {
            case.taps.reserve_exact(read().count());
            for (number, x, head) in read() {
                if pipe.uncertainty.tap_position > 0.0 {
                    let key = ErrorKey::Tap(case.tube, micrometres(x));
                    let name = || format!("tap at {x} m of pipe {}", pipe.name);
                    let error = self.error(key, ErrorSource::TapPosition, name);
                    case.link(
                        error,
                        Input::Position(case.taps.len()),
                        pipe.uncertainty.tap_position,
                    );
                }
                self.add_tap(case, (number, x, pipe.holes_before(x)), head, 1.0);
            }
        } else if let Some((loss, factor)) = whole {
            case.taps.push(Tap {
                number: 0,
                x: 0.0,
                passed: 0,
                head: 0.0,
                scatter: Some(0.0),
                shared: 0.0,
            });
            self.add_tap(case, (1, pipe.length, pipe.hole_positions().len()), loss, -factor);
        }
    }

    fn add_tap(
        &mut self,
        case: &mut Case,
        (number, x, passed): (usize, f64, usize),
        head: &'a Reading,
        factor: f64,
    ) {
        self.link_reading(case, Input::Head(case.taps.len()), head, factor);
        case.taps.push(Tap {
            number,
            x,
            passed,
            head: head.value * factor,
            scatter: head.scatter.map(|scatter| scatter * factor.abs()),
            shared: head.shared.iter().map(|error| (error.shift * factor).powi(2)).sum(),
        });
    }

    fn link_inputs(&mut self, case: &mut Case<'a>) {
        if case.is_reduced() {
            return;
        }
        let Measurement { pipe, flow, transit_flow, temperature, pressure, .. } = case.measurement;
        for (input, reading) in [
            (Input::Flow, flow),
            (Input::Transit, transit_flow),
            (Input::Temperature, temperature),
            (Input::Pressure, pressure),
        ] {
            if let Some(reading) = reading {
                self.link_reading(case, input, reading, 1.0);
            }
        }
        if pipe.uncertainty.diameter > 0.0 && pipe.diameter > 0.0 {
            let name = || format!("bore of pipe {}", pipe.name);
            let error = self.error(ErrorKey::Bore(case.tube), ErrorSource::Bore, name);
            case.bore = Some(case.link(error, Input::Bore, pipe.uncertainty.diameter));
        }
        if pipe.uncertainty.hole_diameter > 0.0 && pipe.holes.is_some() {
            let name = || format!("holes of pipe {}", pipe.name);
            let error = self.error(ErrorKey::HoleSize(case.pipe), ErrorSource::HoleSize, name);
            case.link(error, Input::HoleSize, pipe.uncertainty.hole_diameter);
        }
    }

    fn link_reading(&mut self, case: &mut Case, input: Input, reading: &'a Reading, factor: f64) {
        for shared in reading.shared.iter().filter(|shared| shared.shift.is_normal()) {
            let kind = if input == Input::Temperature {
                ErrorSource::Temperature
            } else {
                shared.effect.into()
            };
            let key = ErrorKey::Instrument(&shared.source);
            let error = self.error(key, kind, || shared.source.to_string());
            case.link(error, input, shared.shift * factor);
        }
    }

    fn error(
        &mut self,
        key: ErrorKey<'a>,
        cause: ErrorSource,
        name: impl FnOnce() -> String,
    ) -> usize {
        *self.known_errors.entry(key).or_insert_with(|| {
            self.errors.push(Shared { name: name(), cause, effect: None, owner: None });
            self.errors.len() - 1
        })
    }
}
