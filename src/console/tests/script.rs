//! Records for tests, written from a script.
//!
//! No controller takes part, so the screens do not change when the controller is tuned. The simulated readings come
//! from the paper's law, with noise from a fixed seed. So each record is the same every time.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Arc;

use rand::SeedableRng;
use rand_distr::{Distribution, StandardNormal};
use rand_pcg::Pcg64;

use crate::event::{
    Cause, Ending, Entry, Event, Outcome, Phase, Prompt, PromptKind, RecordedPoint, Stop,
    TimedEvent,
};
use crate::flag::Flag;
use crate::formats::{Document, Experiment, Rig, Role, embedded};
use crate::hydraulics::Pascals;
use crate::hydraulics::model::{self, Laws, Transit};
use crate::hydraulics::water::Water;
use crate::protocol::LineErrors;
use crate::record::{Manifest, Run, Writer};
use crate::sample::{Raw, Sample, Signal, TankId, recorded, recorded_time};
use crate::time::{Moment, Seconds};

const TICK: Seconds = Seconds(0.25);
const CELSIUS: f64 = 18.0;
const EXPERIMENT: &str = r#"
name = "lesson"
schedule = { pressures = ["0.06 MPa", "0.2 MPa", "0.35 MPa"] }

[[pipe]]
name = "narrow"
diameter = "16 mm"
length = "4 m"
holes = { diameter = "1.5 mm", spacing = "0.5 m" }
taps = ["0.25 m", "0.75 m", "1.75 m", "2.25 m", "3.25 m", "3.75 m"]

[[pipe]]
name = "open"
diameter = "25 mm"
length = "4 m"
holes = { diameter = "3 mm", spacing = "0.5 m" }
taps = ["0.25 m", "0.75 m", "1.75 m", "2.25 m", "3.25 m", "3.75 m"]
end = "open"

[[pipe]]
name = "wide"
diameter = "60 mm"
length = "6 m"
holes = { diameter = "5 mm", spacing = "0.25 m" }
taps = ["0.375 m", "1.375 m", "2.375 m", "3.625 m", "4.625 m", "5.875 m"]
"#;

struct Script {
    writer: Writer,
    rig: Rig,
    experiment: Arc<Experiment>,
    random: Pcg64,
    time: Moment,
    pipe: usize,
    pressure: f64,
    levels: [f64; 2],
    zero: [Moment; 2],
    points: usize,
}

/// Records three pipes with three points each. Overpressure stops the fifth point. The run is then resumed, unless
/// `interrupted` is true.
pub fn lesson(folder: &Path, interrupted: bool) -> Run {
    let mut script = Script::new(folder, "simulated");
    for step in 0..script.experiment.steps.len() {
        if step % 3 == 0 {
            script.mount(step);
        }
        if step == 4 {
            script.trip(step);
            if interrupted {
                return script.finish(folder);
            }
            script.begin(true);
            script.mount(step);
        }
        script.point(step);
    }
    script.phase(Phase::RampingDown, None, Seconds(2.0), 0.0);
    script.take_zero(true);
    script.say(Event::Safe { by_operator: false });
    script.say(Event::Ended(Ending { outcome: Outcome::Complete, safe: true }));
    script.finish(folder)
}

/// Records a run on a manual rig. It ends while a refused reading of the second point is asked for again.
pub fn by_hand(folder: &Path) -> Run {
    let mut script = Script::new(folder, "manual");
    script.say(Event::Mounted { pipe: 0 });
    script.phase(Phase::Reading, Some(0), Seconds(1.0), 0.0);
    for (channel, value) in [
        (0, 60e3),
        (1, CELSIUS),
        (2, 6.1),
        (3, 6.092),
        (4, 6.081),
        (5, 6.078),
        (6, 6.074),
        (7, 6.074),
    ] {
        let raw = script.rig.channels[channel].raw(value);
        script.sample(vec![(Signal::Channel(channel), raw.0)]);
    }
    let (pressure_pa, flow_m3_s) = (Some(60e3), Some(9.6e-5));
    let (start, end) = (script.time - Seconds(2.0), script.time);
    script.say(Event::Point(RecordedPoint {
        number: 1,
        step: 0,
        start,
        end,
        zero: None,
        pressure_pa,
        flow_m3_s,
        flags: Vec::new(),
    }));
    script.phase(Phase::Reading, Some(1), Seconds(1.0), 0.0);
    script.say(Event::Answered { text: "6.08 kg".to_owned() });
    let (text, problem) =
        ("Read tap4.".to_owned(), Some("`kg` is not a unit of length".to_owned()));
    script.say(Event::Asked(Prompt { kind: PromptKind::Value, text, problem }));
    script.finish(folder)
}

impl Script {
    fn new(folder: &Path, rig: &str) -> Self {
        // Under another name the rig has no calibrations. So no calibration has to be inverted to get raw values.
        let mut document = embedded::named("rigs", rig).unwrap();
        document.text = document.text.replacen(&format!("name = \"{rig}\""), "name = \"bench\"", 1);
        let rig = Rig::shipped(document).unwrap();
        let document = Document { path: "lesson.toml".into(), text: EXPERIMENT.to_owned() };
        let experiment = Arc::new(Experiment::parse(document).unwrap());
        let simulated = rig.simulation.is_some();
        let mut manifest =
            Manifest::new("lesson", "bench", "lab".into(), simulated, BTreeMap::new());
        manifest.started = "2026-03-02T09:00:00+00:00".to_owned();
        let mut script = Self {
            writer: Writer::create(folder, &manifest, &rig, &experiment).unwrap(),
            rig,
            experiment,
            random: Pcg64::seed_from_u64(1),
            time: Moment::START,
            pipe: 0,
            pressure: 0.0,
            levels: [0.0; 2],
            zero: [Moment::START; 2],
            points: 0,
        };
        script.begin(false);
        script
    }

    fn begin(&mut self, resumed: bool) {
        self.time += Seconds(f64::from(u8::from(resumed)));
        self.say(Event::Started { resumed, clock: "2026-03-02T09:00:00+00:00".to_owned() });
    }

    fn finish(mut self, folder: &Path) -> Run {
        self.writer.sync().unwrap();
        drop(self);
        Run::open(folder).unwrap()
    }

    fn say(&mut self, event: Event) {
        self.writer.append(&Entry::Event(TimedEvent { time: self.time, event }));
    }

    fn sample(&mut self, mut values: Vec<(Signal, f64)>) {
        self.time = recorded_time(self.time + TICK);
        values.sort_by_key(|value| value.0.index());
        let values = values.into_iter().map(|(signal, value)| (signal, Ok(Raw(value)))).collect();
        self.writer.append(&Entry::Sample(Sample { time: self.time, values }));
    }

    fn mount(&mut self, step: usize) {
        if self.pressure > 0.0 {
            self.phase(Phase::Resting, None, Seconds(3.0), 0.0);
            self.take_zero(true);
        }
        self.phase(Phase::Mounting, Some(step), Seconds(3.0), 0.0);
        self.pipe = self.experiment.steps[step].pipe;
        self.say(Event::Mounted { pipe: self.pipe });
        self.take_zero(false);
    }

    fn take_zero(&mut self, closing: bool) {
        let start = self.time + TICK;
        self.phase(Phase::Zeroing, None, Seconds(3.0), 0.0);
        self.zero = [start, self.time];
        self.say(Event::Zeroed { start, end: self.time, closing });
    }

    fn point(&mut self, step: usize) {
        let pressure = self.experiment.steps[step].target.size();
        self.phase(Phase::Ramping, Some(step), Seconds(4.0), pressure);
        self.phase(Phase::Settling, Some(step), Seconds(8.0), pressure);
        let start = self.time + TICK;
        let flow = self.phase(Phase::Weighing, Some(step), Seconds(12.0), pressure);
        self.points += 1;
        self.say(Event::Point(RecordedPoint {
            number: self.points,
            step,
            start,
            end: self.time,
            zero: Some(self.zero),
            pressure_pa: Some(pressure),
            flow_m3_s: Some(flow),
            flags: if step == 1 { vec![Flag::NotSettled] } else { Vec::new() },
        }));
        if step == 2 {
            let counts = LineErrors { timeouts: 2, corrupt: 1, refused: 0 };
            self.say(Event::Errors { device: "scanner".to_owned(), counts });
            self.say(Event::Note { text: "a drip at tap 3 \u{1b}[2J".to_owned() });
        }
    }

    fn trip(&mut self, step: usize) {
        self.phase(Phase::Ramping, Some(step), Seconds(3.0), 460e3);
        let readings =
            [("inlet_pressure", "0.46 MPa"), ("temperature", "18 °C"), ("drive", "50 Hz")];
        self.say(Event::Stopped(Stop {
            cause: Cause::Overpressure,
            detail: "The inlet reached 0.46 MPa, above the limit of 0.45 MPa.".to_owned(),
            advice: "Look for a closed valve or blocked holes, and then resume.".to_owned(),
            readings: readings.map(|(name, value)| (name.to_owned(), value.to_owned())).into(),
        }));
        self.phase(Phase::Stopping, None, Seconds(2.0), 0.0);
        self.say(Event::Safe { by_operator: false });
        self.say(Event::Ended(Ending { outcome: Outcome::Stopped, safe: true }));
    }

    /// Records a phase in which the pressure moves in a straight line to `to`. Returns the flow at that pressure.
    fn phase(&mut self, phase: Phase, step: Option<usize>, seconds: Seconds, to: f64) -> f64 {
        self.say(Event::Phase { phase, step });
        let (ticks, from, mut flow) = ((seconds / TICK) as u32, self.pressure, 0.0);
        for share in (1..=ticks).map(|tick| f64::from(tick) / f64::from(ticks)) {
            self.pressure = from + share * (to - from);
            let mut values = vec![
                (Signal::Setpoint, self.pressure.round()),
                (Signal::Progress, recorded(share, 3)),
                (Signal::TimeLeft, (280.0 - self.time.0).max(0.0)),
            ];
            if self.rig.simulation.is_some() {
                flow = self.instruments(&mut values, phase == Phase::Weighing);
            }
            self.sample(values);
        }
        flow
    }

    fn instruments(&mut self, values: &mut Vec<(Signal, f64)>, closed: bool) -> f64 {
        let (pipe, water) = (&self.experiment.pipes[self.pipe], Water::near(CELSIUS));
        let end = if pipe.open_end { Transit::Nozzle(30e-6) } else { Transit::Flow(0.0) };
        let state =
            model::solve(pipe, &Laws::PAPER, water, water.head_of(Pascals(self.pressure)), end)
                .ok();
        let heads =
            state.as_ref().map_or(vec![0.0; pipe.taps.len()], |state| state.tap_heads(pipe));
        let taps: BTreeMap<usize, f64> = self.rig.tap_values(pipe, water, &heads).collect();
        let (flow, transit) = state.map_or((0.0, 0.0), |state| (state.flow, state.transit));
        for (index, channel) in self.rig.channels.iter().enumerate() {
            let truth = match channel.role {
                Role::Pressure => self.pressure,
                Role::Temperature => CELSIUS,
                Role::StandIn { .. } => continue,
                Role::InletFlow | Role::TransitFlow => flow,
                Role::Tap(_) => taps.get(&index).unwrap_or(&0.0) + 20.0,
                Role::Tank(id) => {
                    let inflow = if id == TankId::Transit { transit } else { flow - transit };
                    let level = &mut self.levels[id.index()];
                    *level = if closed {
                        *level + inflow * TICK.0 / channel.hydraulic_factor(water)
                    } else {
                        0.0
                    };
                    values.push((Signal::DrainClosed(id), f64::from(closed)));
                    *level
                }
            };
            let noise: f64 = StandardNormal.sample(&mut self.random);
            values.push((
                Signal::Channel(index),
                channel.raw(channel.signal_for(truth + noise * channel.noise)).0,
            ));
        }
        let hertz = recorded(50.0 * (self.pressure / 460e3).sqrt(), 2);
        values.extend([
            (Signal::DriveFrequency, hertz),
            (Signal::PumpRunning, f64::from(hertz > 0.0)),
        ]);
        flow
    }
}
