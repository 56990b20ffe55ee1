//! Whole rigs drawn at random: their traits, their instruments and their pipes.
//!
//! Each seed gives two versions of one rig. The controller gets the stated version, which holds only what
//! the nameplates say. The simulator gets the actual version, with its lags, noise and sensor errors, so
//! the controller must cope with them as on a real rig.

use std::fmt::Write;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::builds::{Build, Gauging, Kind, Pumping};
use super::*;
use crate::formats::{Step, Traits};
use crate::hydraulics::model::{Laws, Transit, at_flow, solve};
use crate::hydraulics::water::Water;
use crate::hydraulics::{Head, Pascals};
use crate::stats::interval::extent;
use crate::time::{Moment, Seconds};

pub struct RandomRig {
    /// The rig as its technician describes it. `actual` is the rig as it really is.
    pub stated: Arc<Rig>,
    pub actual: Arc<Rig>,
    pub experiment: Arc<Experiment>,
    pub traits: Traits,
}

const BORES: [u32; 6] = [16, 20, 25, 30, 48, 60];

struct Draw(Pcg64);

impl Draw {
    fn between(&mut self, low: f64, high: f64) -> f64 {
        self.0.random_range(low..=high)
    }

    /// Draws the size of a trait, up to `most`. Half of the draws are zero, so half of all rigs lack any one trait.
    fn up_to(&mut self, most: f64) -> f64 {
        if self.0.random() { self.between(0.1 * most, most) } else { 0.0 }
    }

    fn one_of<T: Copy>(&mut self, choices: &[T]) -> T {
        *choices.choose(&mut self.0).unwrap()
    }

    /// Draws a pipe of the paper's sizes that a bench pump can feed. Returns its table, and its flow under
    /// one metre of head, in m³/s.
    fn pipe(&mut self, bores: &[u32]) -> (String, f64) {
        loop {
            let bore = self.one_of(bores);
            let (length, hole) = (self.one_of(&[4.0, 6.0]), self.one_of(&[1.0, 1.5, 3.0, 5.0]));
            let spacing = self.one_of(&[0.125, 0.25, 0.5, 1.0]);
            let holes: f64 = length / spacing;
            let count = holes.min(6.0);
            let tap =
                |k: u32| ((f64::from(k) * (holes - 1.0) / (count - 1.0)).round() + 0.5) * spacing;
            let taps: Vec<String> = (0..count as u32).map(|k| format!("{} m", tap(k))).collect();
            let is_open = self.0.random_bool(0.15);
            let text = format!(
                "[[pipe]]\nname = \"d{bore}-h{hole}-s{spacing}\"\ndiameter = \"{bore} mm\"\nlength = \"{length} m\"\n\
                 roughness = \"0.01 mm\"\nholes = {{ diameter = \"{hole} mm\", spacing = \"{spacing} m\" }}\n\
                 taps = {taps:?}\nend = \"{}\"\n",
                if is_open { "open" } else { "closed" }
            );
            let pipe = &experiment(&[0.1], &text).pipes[0];
            let end = Transit::Nozzle(if is_open { 3e-5 } else { 0.0 });
            let state = solve(pipe, &Laws::PAPER, Water::near(18.0), Head(36.0), end);
            if let Some(state) =
                state.ok().filter(|state| state.flow < 6e-3 && state.flow / pipe.area() < 7.0)
            {
                return (text, state.flow / 6.0);
            }
        }
    }

    /// Draws four pipes that one rig can measure. Both the bores and the flows go from the smallest to the largest.
    fn pipes(&mut self, turndown: f64) -> Vec<(String, f64)> {
        let mut pipes = vec![self.pipe(&BORES[..1])];
        for bores in [&BORES[1..3], &BORES[3..5], &BORES[5..]] {
            let flows = 0.98 * pipes[pipes.len() - 1].1..turndown * pipes[0].1;
            let next = (0..100).map(|_| self.pipe(bores)).find(|pipe| flows.contains(&pipe.1));
            let Some(next) = next else { return self.pipes(turndown) };
            pipes.push(next);
        }
        pipes
    }

    /// Adds the traits of a lab in which people and machines are at work. One rig in twenty gets each.
    fn disturb(&mut self, traits: &mut Traits, pumping: Pumping) {
        let mut seldom = |low: f64, high: f64| {
            if self.0.random_bool(0.05) { self.between(low, high) } else { 0.0 }
        };
        (traits.draught, traits.zero_tracking) = (seldom(0.002, 0.02), seldom(0.001, 0.005));
        traits.tap_wander = seldom(1.0, 10.0);
        let [skipped, limited] = [seldom(15.0, 42.0), seldom(34.0, 44.0)];
        // A drive that reports nothing may jump across its skip band unseen, which the manual lists as a blind spot.
        traits.skip_frequency = if pumping == Pumping::Bus { skipped } else { 0.0 };
        traits.limited_frequency = if matches!(pumping, Pumping::Valve(_)) { 0.0 } else { limited };
    }

    /// Draws the traits of a rig. `least` and `most` are the smallest and the greatest flow of the run, in kg/s.
    fn traits(&mut self, [least, most]: [f64; 2]) -> Traits {
        let supply_head = match self.0.random_range(0..4) {
            0 => self.between(0.3, 3.0),
            1 => self.between(-3.0, -0.3),
            _ => 0.0,
        };
        Traits {
            drive_ramp: self.one_of(&[3.0, 5.0, 10.0, 25.0]),
            minimum_frequency: self.up_to(10.0),
            pump_lag: Seconds(self.between(0.1, 0.5)),
            extra_head: self.between(-0.12, 0.12),
            supply_head,
            wander: self.up_to(0.001),
            pressure_lag: Seconds(self.up_to(10.0)),
            dead_time: Seconds(self.up_to(1.0)),
            // The pressure tank is kept small, because a person would vent one that takes hours to empty.
            vessel: self.up_to((0.3 * least).min(0.1)),
            fill_time: Seconds(self.up_to(10.0)),
            empty_time: Seconds(self.up_to(60.0)),
            gauge_damping: Seconds(self.up_to(3.0)),
            meter_damping: Seconds(self.up_to(3.0)),
            pulsation: self.up_to(0.02),
            renewal: Seconds(self.up_to(2.0)),
            input_bits: self.one_of(&[12.0, 16.0]),
            drain_travel: Seconds(self.up_to(10.0)),
            gravity_drain: if self.0.random() {
                most.max(1.0) * self.between(2.1, 4.0)
            } else {
                0.0
            },
            weep: if self.0.random_bool(0.05) { least * self.between(0.001, 0.03) } else { 0.0 },
            trough: Seconds(self.up_to(5.0)),
            scale_filter: Seconds(self.up_to(1.5)),
            splash: Seconds(self.up_to(0.03)),
            slosh: self.up_to(least.min(0.2)),
            tap_lag: Seconds(self.up_to(6.0)),
            tap_noise: self.up_to(0.02),
            warming_per_hour: self.up_to(6.0),
            latency: self.one_of(&[Seconds(0.002), Seconds(0.01), Seconds(0.05)]),
            ..Traits::default()
        }
    }
}

/// Adds a channel's table to the stated and the actual rig file. Only the actual one gets the noise, which
/// the data sheet does not state.
fn channel(texts: &mut [String; 2], table: &str, noise: &str) {
    write!(texts[0], "\n[[channel]]\n{table}\n").unwrap();
    write!(texts[1], "\n[[channel]]\n{table}\nnoise = \"{noise}\"\n").unwrap();
}

/// Sizes the rig's valve, if it has one, to suit its pipes. Returns the travel time on the valve's
/// nameplate, in seconds.
fn fit_a_valve(traits: &mut Traits, build: &mut Build, [least, most]: [f64; 2]) -> f64 {
    let mut draw = Draw(Pcg64::seed_from_u64(build.random.random()));
    let travel = draw.one_of(&[3.0, 8.0, 15.0, 30.0]);
    if matches!(build.pumping, Pumping::Valve(_)) {
        *traits = Traits {
            valve_travel: Seconds(travel * draw.between(0.8, 1.25)),
            // When the valve is wide open, it loses from 2 % to 11 % of the head that the largest pipe loses. The
            // valve must not be too large for the smallest.
            valve_flow: most * draw.between(3.0, (3.5 * build.turndown() * least / most).min(7.0)),
            valve_dead_zone: draw.up_to(0.15),
            valve_play: draw.up_to(0.004),
            drive_ramp: 0.0,
            minimum_frequency: 0.0,
            ..*traits
        };
    }
    travel
}

/// Returns the rig file as it is stated, and as it truly is. `most` is the greatest flow in L/s, and `step`
/// is the resolution of a scale in kg.
fn with_channels(
    head: String,
    draw: &mut Draw,
    build: &mut Build,
    [most, capacity, step]: [f64; 3],
) -> [String; 2] {
    let mut texts = [head.clone(), head];
    let gauge = draw.one_of(&[0.1, 0.25]);
    let mut inputs = vec![
        (
            "inlet_pressure",
            "inlet-pressure",
            "\"0 MPa\", \"0.6 MPa\"",
            format!("{gauge} % FS"),
            "150 Pa",
        ),
        ("temperature", "temperature", "\"0 °C\", \"50 °C\"", "0.2 K".to_owned(), "0.01 K"),
    ];
    if draw.0.random_bool(0.3) && build.gauging[0] == Gauging::Scale {
        inputs.push((
            "inlet_flow",
            "inlet-flow",
            "\"0 L/s\", \"10 L/s\"",
            "0.5 % + 0.05 % FS".to_owned(),
            "2 mL/s",
        ));
    }
    for ((name, role, range, accuracy, noise), input) in inputs.iter().zip(1..) {
        let table = format!(
            "name = \"{name}\"\nrole = \"{role}\"\ndevice = \"analog\"\ninput = \"ai{input}\"\n\
                 signal = [\"4 mA\", \"20 mA\"]\nrange = [{range}]\naccuracy = \"{accuracy}\""
        );
        channel(&mut texts, &table, noise);
    }
    // Every sensor gets a random error, up to the limit that its data sheet allows.
    let mut error = |most: f64| draw.between(-most, most);
    let mut errors = format!(
        "{{ channel = \"inlet_pressure\", offset = \"{} Pa\" }}, {{ channel = \"temperature\", offset = \"{} K\" }}",
        error(6000.0 * gauge),
        error(0.2)
    );
    for cell in 1..=5 {
        let table = format!(
            "name = \"tap{}\"\nrole = \"differential-tap\"\ndevice = \"scanner\"\ninput = \"dp{cell}\"\n\
                 range = [\"-400 kPa\", \"400 kPa\"]\naccuracy = \"0.1 % + 0.5 Pa\"",
            cell + 1
        );
        channel(&mut texts, &table, "1 Pa");
        write!(errors, ", {{ channel = \"tap{}\", gain = \"{} %\" }}", cell + 1, error(0.1))
            .unwrap();
    }
    for (outlet, tank) in ["outflow", "transit"].into_iter().enumerate() {
        if build.gauging[outlet] != Gauging::Scale {
            let [table, noise, error] = build.channel(outlet, most, capacity);
            channel(&mut texts, &table, &noise);
            errors += &error;
            continue;
        }
        let table = format!(
            "name = \"{tank}_mass\"\nrole = \"{tank}-tank\"\ndevice = \"{tank}\"\n\
                 range = [\"0 kg\", \"{capacity} kg\"]\naccuracy = \"0.05 %\"\nresolution = \"{step} kg\""
        );
        channel(&mut texts, &table, "2 g");
        write!(errors, ", {{ channel = \"{tank}_mass\", gain = \"{} %\" }}", error(0.05)).unwrap();
    }
    write!(texts[1], "\n[simulation]\nsensor_error = [{errors}]\n").unwrap();

    texts
}

impl RandomRig {
    /// Draws a rig and an experiment with one pipe. `timing` holds the schedule's own rules for settling and
    /// collecting, if it has any.
    pub fn new(kind: Kind, seed: u64, points: usize, timing: &str) -> Self {
        let mut draw = Draw(Pcg64::seed_from_u64(seed));
        let pipe = draw.pipe(&BORES);
        Self::with(draw, Build::new(kind, seed), &[pipe], points, timing)
    }

    /// Draws a rig in a lab that is in use, and a campaign of four pipes with two points each.
    pub fn campaign(kind: Kind, seed: u64) -> Self {
        let (mut draw, build) = (Draw(Pcg64::seed_from_u64(seed)), Build::new(kind, seed));
        let pumping = build.pumping;
        let pipes = draw.pipes(build.turndown());
        let mut drawn = Self::with(draw, build, &pipes, 2, "");
        Draw(Pcg64::seed_from_u64(!seed)).disturb(&mut drawn.traits, pumping);
        Arc::make_mut(&mut drawn.actual).simulation.as_mut().unwrap().traits = drawn.traits;
        drawn
    }

    fn with(
        mut draw: Draw,
        mut build: Build,
        pipes: &[(String, f64)],
        points: usize,
        timing: &str,
    ) -> Self {
        let pipe: String = pipes.iter().map(|pipe| &*pipe.0).collect();
        let per_root = extent(pipes.iter().map(|pipe| pipe.1)).unwrap();
        let pressures: Vec<f64> =
            (0..points).map(|_| (draw.between(6.0, 35.0)).round() / 100.0).collect();
        let flow_of =
            |per_root: f64, megapascals: f64| 1e3 * per_root * (102.0 * megapascals).sqrt();
        let flow = |megapascals: f64| flow_of(per_root[1], megapascals);
        let [lowest, highest] = extent(pressures.iter().copied()).unwrap();
        let flows = [flow_of(per_root[0], lowest), flow(highest)];
        let mut traits = draw.traits(flows);
        // The pulsation is limited, because a slow input samples it too rarely to average it in a practical time.
        traits.pulsation = traits.pulsation.min(0.008 / traits.renewal.0.sqrt());

        // A level is read far less finely than a weight, so its tank is larger, as the manual asks.
        let minutes = if build.gauging.contains(&Gauging::Level) { 3.0 } else { 1.0 };
        let capacity = (minutes * (60.0 * flows[1]).clamp(60.0, 600.0)).round();
        let step = draw.one_of(&[1e-3, capacity / 3000.0]);
        let scale = match draw.one_of(&[0, 3, 5, 10]) {
            0 => "profile = \"mt-sics\"".to_owned(),
            rate => {
                format!("profile = \"indicator\", interval = \"{:.3} s\"", 1.0 / f64::from(rate))
            }
        };
        let knows_its_valve = traits.drain_travel > Seconds::ZERO && draw.0.random();
        let valve = if knows_its_valve {
            format!(", valve_time = \"{:.0} s\"", traits.drain_travel.ceil())
        } else {
            String::new()
        };
        let travel = fit_a_valve(&mut traits, &mut build, per_root);
        let head = build
            .head(travel)
            .replace("BAUD", draw.one_of(&["9600", "19200", "38400"]))
            .replace("SCALE", &scale)
            .replace("DUTY", &format!("{:.1}", (2.0 * flow(0.35)).max(5.0)))
            .replace("CAPACITY", &capacity.to_string())
            .replace("VALVE", &valve);
        let texts = with_channels(head, &mut draw, &mut build, [flow(0.35), capacity, step]);
        let [stated, mut actual] = texts.map(|text| Rig::shipped(document(text)).unwrap());
        let truth = actual.simulation.as_mut().unwrap();
        truth.traits = traits;
        if let Pumping::Valve(kind) = build.pumping {
            truth.valve = kind;
        }
        // A real drain is quicker than the default that the technician left alone.
        actual.tanks.iter_mut().for_each(|tank| tank.drain_time = Seconds(7.5 * minutes));
        let pressures: Vec<String> =
            pressures.iter().map(|pressure| format!("{pressure} MPa")).collect();
        let experiment = Experiment::parse(document(format!(
            "[schedule]\npressures = {pressures:?}\n{timing}\n{pipe}"
        )));
        Self {
            stated: Arc::new(stated),
            actual: Arc::new(actual),
            experiment: Arc::new(experiment.unwrap()),
            traits,
        }
    }

    /// Returns this rig with a quick line, and without any trait but those of its valve.
    pub fn made_quick(mut self) -> Self {
        let Traits { valve_flow, valve_dead_zone, valve_travel, .. } = self.traits;
        self.traits = Traits {
            valve_flow,
            valve_dead_zone,
            valve_travel,
            pump_lag: Seconds(0.3),
            ..Traits::default()
        };
        for rig in [&mut self.stated, &mut self.actual].map(Arc::make_mut) {
            (rig.ports[0].baud, rig.zero_time) = (38_400, Seconds(0.3));
            rig.simulation.iter_mut().for_each(|truth| truth.traits = self.traits);
        }
        self
    }

    /// Returns this rig with `count` copies of its pipe, which are mounted in turn.
    pub fn with_pipes(self, count: usize) -> Self {
        let mut text = self.experiment.document.text.clone();
        let pipe = text[text.find("[[pipe]]").unwrap()..].to_owned();
        for copy in 1..count {
            text += &pipe.replace("name = \"", &format!("name = \"{copy}-"));
        }
        Self { experiment: Arc::new(Experiment::parse(document(text)).unwrap()), ..self }
    }

    /// Returns the inlet's pressure at which a step truly meets its target.
    pub fn pressure(&self, step: &Step) -> Pascals {
        let (truth, pipe) =
            (self.actual.simulation.as_ref().unwrap(), &self.experiment.pipes[step.pipe]);
        let (water, end) =
            (Water::near(truth.temperature), Transit::Nozzle(pipe.end_opening(truth.end_nozzle)));
        let Some(wanted) = step.target.flow(pipe, water) else {
            return Pascals(step.target.size());
        };
        water.pressure_of(
            at_flow(wanted, |head| solve(pipe, &truth.laws, water, head, end).ok())
                .unwrap()
                .inlet_head,
        )
    }

    pub fn trial(&self, seed: u64) -> Trial {
        let mut trial = Trial::new(&self.stated, &self.experiment, seed);
        trial.link = InMemory::new(&self.actual, Speed::Max, seed, Moment::START);
        trial
    }
}
