//! Tests of whole conversations with the simulator's devices, on a virtual clock.
//!
//! A script gives the answers, and the simulated cable fails the test if the search writes to a device. Two tests
//! then commission the new rig file and run it. The measured μ must match the simulator's value of 0.62.

use std::collections::VecDeque;
use std::sync::{Arc, Mutex};

use super::*;
use crate::commission::{self, tests::Helper};
use crate::formats::{Experiment, Port, embedded};
use crate::link::probe::Probe;
use crate::link::transport::Transport;
use crate::link::{InMemory, Speed};
use crate::protocol::framing::Framing;
use crate::protocol::modbus::Request;
use crate::sim::Simulator;
use crate::time::{Moment, Seconds};

/// The simulator and its time. A port's path is its name in the simulated rig.
#[derive(Clone)]
struct Lab {
    rig: Arc<Rig>,
    world: Arc<Mutex<(Simulator, Moment)>>,
}

struct Cable {
    lab: Lab,
    port: usize,
    /// Whether the port has the device's own settings. If not, the device hears nothing, and its output is garbage.
    is_matched: bool,
}

impl Lab {
    fn new(name: &str) -> Self {
        let rig = Arc::new(Rig::shipped(embedded::named("rigs", name).unwrap()).unwrap());
        Self {
            world: Arc::new(Mutex::new((
                Simulator::new(Arc::clone(&rig), 0, Moment::START),
                Moment::START,
            ))),
            rig,
        }
    }
}

impl Ports for Lab {
    fn list(&self) -> Vec<(String, String, bool)> {
        self.rig.ports.iter().map(|port| (port.name.clone(), String::new(), true)).collect()
    }

    fn open(&self, port: &Port) -> Result<Probe> {
        let place = self.rig.ports.iter().position(|own| Some(&own.name) == port.path.as_ref());
        let place = place.ok_or_else(|| Error::failed("it does not exist", "plug it in"))?;
        let cable = Cable {
            lab: self.clone(),
            port: place,
            is_matched: port.settings() == self.rig.ports[place].settings(),
        };
        Ok(Probe::through(port, Box::new(cable), Framing::Rtu))
    }
}

impl Transport for Cable {
    fn send(&mut self, bytes: &[u8]) -> std::io::Result<()> {
        let is_a_read = Request::parse(bytes)
            .map_or(bytes.len() < 6, |found| matches!(found.1, Request::Read { .. }));
        assert!(is_a_read, "{bytes:?}");
        let (simulator, now) = &mut *self.lab.world.lock().unwrap();
        if self.is_matched {
            simulator.write(*now, self.port, bytes);
        }
        Ok(())
    }

    fn receive(&mut self, buffer: &mut [u8], longest: Seconds) -> std::io::Result<usize> {
        let (simulator, now) = &mut *self.lab.world.lock().unwrap();
        *now += longest.clamp(Seconds(1e-4), Seconds(2e-3));
        let bytes = simulator.read(*now, self.port).unwrap_or_default();
        buffer
            .iter_mut()
            .zip(&bytes)
            .for_each(|(to, from)| *to = if self.is_matched { *from } else { from ^ 0xA5 });
        Ok(bytes.len())
    }

    fn now(&self) -> Moment {
        self.lab.world.lock().unwrap().1
    }
}

/// A list of answers, each after some words that its question must contain. The person leaves when the list ends.
struct Script {
    answers: VecDeque<(&'static str, &'static str)>,
    seen: Vec<LiveValue>,
}

impl Dialogue for Script {
    fn tell(&mut self, _: &str) -> bool {
        true
    }

    fn ask(&mut self, question: &Question, live: &mut Live<'_>) -> Option<String> {
        let (words, answer) = self.answers.pop_front()?;
        let shown = format!("{} {:?} {:?}", question.text, question.details, question.problem);
        assert!(shown.contains(words), "`{words}` is not in {shown}");
        self.seen.extend(live());
        Some(answer.to_owned())
    }
}

fn converse(
    lab: &Lab,
    path: &Path,
    answers: &[(&'static str, &'static str)],
) -> (Option<Written>, Vec<LiveValue>) {
    let mut script = Script { answers: answers.iter().copied().collect(), seen: Vec::new() };
    let written = set_up(path, &[], lab, &mut script).unwrap();
    assert!(script.answers.is_empty(), "{:?}", script.answers);
    (written, script.seen)
}

const ANALOG: [(&str, &str); 7] = [
    ("analog ai1", "inlet-p"),
    ("gauge at the pipe", "0 to 6 bar, 0.1 % FS"),
    ("analog ai2", "2"),
    ("thermometer", "0-50 °C; ±0,2 K"),
    ("analog ai3", "inlet-flow"),
    ("meter before", "18 m3/h, 0.5 % + 0.05 % FS"),
    ("scanner's cells", "±200 kPa, 0.1 % + 0.5 Pa"),
];
const PIPE: [(&str, &str); 2] = [("bore", "25 mm, 4 m"), ("holes", "3 mm, 25 cm")];
const TAPS: (&str, &str) = ("each tap", "0.125, 0.875, 1.625, 2.375, 3.125, 3.875 m");
const TAPS_BY_HAND: (&str, &str) = ("each tap", "0.125, 1.625, 3.875");
const WRITE: (&str, &str) = ("your answers", "");

fn reference_answers() -> Vec<(&'static str, &'static str)> {
    let start =
        [("sets the pressure", "drive"), ("Which ports", ""), ("unit 3: float-scanner", "")];
    let rest = [
        ("scale weight", "outflow"),
        ("under the holes", "60 kg, 0.05 %"),
        ("scale2 weight", "transit"),
        ("at an open end", "60 kg, 0.05 %"),
        ("outflow tank hold", "60 L"),
        ("Which relay", "1"),
        ("without power", ""),
        ("transit tank hold", "60 kg"),
        ("Which relay", "relay2"),
        ("highest head", "50"),
        ("rated flow", "18 at 40"),
        ("frequency", ""),
        ("highest pressure", "4.2 bar"),
    ];
    [&start[..], &ANALOG, &rest, &PIPE, &[("far end", ""), TAPS, WRITE]].concat()
}

/// Commissions the rig that was written, and measures with it. Returns μ at each point.
fn prove_and_run(lab: &Lab, written: &Written) -> Vec<f64> {
    let (rig, experiment) = (
        Arc::new(Rig::load(&written.rig).unwrap()),
        Experiment::load(written.experiment.as_ref().unwrap()).unwrap(),
    );
    let mut link = InMemory::between(&rig, &lab.rig, Speed::Max, 0, Moment::START);
    let results =
        commission::commission(&rig, Some(&experiment), (&mut link, true), &mut Helper::default());
    assert!(!results.has_failed(), "{results:#?}");
    commission::offer::apply(&rig, &results.offers).unwrap();
    crate::runner::tests::discharge_coefficients(
        &Arc::new(Rig::load(&written.rig).unwrap()),
        &lab.rig,
        &Arc::new(experiment),
    )
}

#[test]
fn thirty_answers_lead_from_nothing_to_a_correct_run() {
    let (lab, scratch) = (Lab::new("reference"), tempfile::tempdir().unwrap());
    let (written, seen) =
        converse(&lab, &scratch.path().join("rigs/mine.toml"), &reference_answers());
    let written = written.unwrap();
    // Commissioning asks two more questions, and the run asks one.
    assert!(written.answers + 3 <= 30 && !answers_file(&written.rig).exists());
    assert!(
        seen.iter().any(|reading| reading.name == "analog ai2" && reading.shown.starts_with("9.7")),
        "{seen:?}"
    );
    let found = prove_and_run(&lab, &written);
    assert!(
        found.len() == 4 && found.iter().all(|mu| (mu / 0.62 - 1.0).abs() < 0.008),
        "{found:?}"
    );
}

#[test]
fn a_rig_with_a_valve_a_meter_and_a_contact_is_set_up() {
    let (lab, scratch) = (Lab::new("reference-valve"), tempfile::tempdir().unwrap());
    let start = [
        ("sets the pressure", "3"),
        ("Which ports", "nowhere"),
        ("does not exist", "bus"),
        ("unit 4: waveshare-relay-d", ""),
    ];
    let pump = [
        ("starts the pump", "relay 3"),
        ("analog output", "ao1"),
        ("signal", ""),
        ("shut to open", "8 s"),
        ("highest head", "4.12 bar"),
        ("rated flow", "5 L/s, 32 m"),
        ("highest pressure", "0.42 MPa"),
        ("emergency stop", "input1"),
        ("low-water", ""),
        ("running contact", ""),
        ("fault contact", "none"),
    ];
    let answers = [&start[..], &ANALOG, &pump, &PIPE, &[TAPS, WRITE]].concat();
    let (written, seen) = converse(&lab, &scratch.path().join("bench.toml"), &answers);
    assert!(
        seen.iter().any(|reading| reading.name == "relays input1" && reading.shown == "closed")
    );
    let found = prove_and_run(&lab, &written.unwrap());
    assert!(
        found.len() == 4 && found.iter().all(|mu| (mu / 0.62 - 1.0).abs() < 0.008),
        "{found:?}"
    );
}

#[test]
fn it_can_be_left_corrected_and_resumed_and_replaces_nothing_unasked() {
    let (lab, scratch) = (Lab::new("reference"), tempfile::tempdir().unwrap());
    let (path, answers) = (scratch.path().join("rigs/mine.toml"), reference_answers());
    let slips = [
        ("thermometer", "0 to 9 bar, 1 %"),
        ("lowest and the highest temperature", "back"),
        ("analog ai2", "temp"),
        ("thermometer", "0 to 50 °C, 0.2 K"),
    ];
    assert!(converse(&lab, &path, &[&answers[..6], &slips].concat()).0.is_none() && !path.exists());
    assert_eq!(converse(&lab, &path, &answers[7..]).0.unwrap().answers, answers.len() - 1);
    let before = std::fs::read_to_string(&path).unwrap();
    assert!(converse(&lab, &path, &[("exists", "")]).0.is_none());
    assert_eq!(std::fs::read_to_string(&path).unwrap(), before);
}

#[test]
fn a_rig_without_a_port_is_all_by_hand() {
    let (lab, scratch) = (Lab::new("reference"), tempfile::tempdir().unwrap());
    let answers = [
        ("sets the pressure", "hand"),
        ("Which ports", "none"),
        ("measures the flow", "outflow-tank"),
        ("reads the taps", "piezometer"),
        ("How many taps", "4"),
        ("gauge at the pipe", "100 psi, 1 % FS"),
        ("thermometer", "32 to 122 °F, 1 °F"),
        ("under the holes", "0 to 1 m, 1 mm"),
        ("area", "0.25 m2"),
        ("column", "2 m, 0.5 mm"),
        ("tank hold", "0.9 m"),
        ("highest head", "150 ft"),
        ("rated flow", "80 gpm at 130 ft"),
        ("highest pressure", "60 psi"),
        ("bore", "25, 4"),
        ("holes", "3, 0.25"),
        TAPS_BY_HAND,
        ("be off", "0.1, 0.02, 1"),
        // One answer is changed from the list, and no other is asked again.
        ("your answers", "by hand piez"),
        ("column", "1.5 m, 0.5 mm"),
        WRITE,
    ];
    let written = converse(&lab, &scratch.path().join("old bench.toml"), &answers).0.unwrap();
    let rig = Rig::load(&written.rig).unwrap();
    let experiment = Experiment::load(&written.experiment.unwrap()).unwrap();
    // 1.5 m of water is 14.7 kPa.
    assert!(experiment.steps.iter().all(|step| (2e3..14.7e3).contains(&step.target.size())));
    assert!((experiment.pipes[0].uncertainty.diameter * 3_f64.sqrt() - 1e-4).abs() < 1e-12);
    assert!(
        rig.channels.len() == 7
            && rig.name == "old-bench"
            && rig.tap_count() == 4
            && rig.ports.is_empty()
    );
}

fn script(answers: &[(&'static str, &'static str)]) -> Script {
    Script { answers: answers.iter().copied().collect(), seen: Vec::new() }
}

#[test]
fn one_thing_of_a_rig_is_changed_and_the_rest_is_kept() {
    let scratch = tempfile::tempdir().unwrap();
    let (path, before) =
        (scratch.path().join("rig.toml"), embedded::named("rigs", "manual").unwrap().text);
    std::fs::write(&path, before.replace('\n', "\r\n")).unwrap();
    let begun =
        [("what to change", "temperature"), ("temperature", "accuracy"), ("accuracy", "0.1")];
    assert!(!change_rig(&path, &mut script(&begun)).unwrap());
    // The draft keeps that change.
    assert!(
        change_rig(
            &path,
            &mut script(&[("what to change", "add-tap"), ("tap7", ""), ("what to change", "")])
        )
        .unwrap()
    );
    let tap = &before[before.find("[[channel]]\nname = \"tap6").unwrap()
        ..before.find("[[channel]]\nname = \"outflow").unwrap()];
    let after = before
        .replace("0.5 K", "0.1 K")
        .replace("[tank.outflow]", &(tap.replace("tap6", "tap7") + "[tank.outflow]"));
    assert_eq!(std::fs::read_to_string(&path).unwrap(), after.replace('\n', "\r\n"));
}

#[test]
fn an_experiment_is_made_in_forms_and_saved_only_when_it_can_be_used() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("experiments/mine.toml");
    let answers = [
        [("what to change", "targets"), ("Which pressures", "Re 4000 to 16000 in 3 log")],
        [("what to change", "add"), ("called", "short")],
        [("short", "length"), ("How long", "2")],
        [("short", "done"), ("what to change", "save")],
        [("what to change", "short"), ("short", "taps")],
        [("each tap", "60, 110, 160 cm"), ("short", "hole-tol")],
        [("be off", "0.02"), ("short", "done")],
    ];
    let mut script = script(&[answers.as_flattened(), &[("what to change", "save")]].concat());
    assert!(edit_experiment(&path, &Rig::simulated().unwrap(), &mut script).unwrap());
    let Experiment { pipes, steps, .. } = Experiment::load(&path).unwrap();
    assert_eq!((pipes[0].length, pipes[1].length, pipes[1].taps[0]), (4.0, 2.0, 0.6));
    assert!(
        script.answers.is_empty()
            && steps.len() == 6
            && (steps[4].target.size() - 8000.0).abs() < 1e-6
    );
}

#[test]
fn our_board_is_known_by_its_name_and_only_its_fitted_inputs_are_asked_about() {
    let (lab, scratch) = (Lab::new("arduino"), tempfile::tempdir().unwrap());
    let start = [
        ("sets the pressure", "analog-drive"),
        ("Which ports", ""),
        ("unit 1: arduino\"", ""),
        ("board adc1", "inlet-p"),
        ("0.5 to 4.5 V", "0 to 5 bar, 1 %"),
    ];
    let taps = [("What is on board adc", "differential"), ("the cell", "±25 kPa, 2 %")].repeat(5);
    let cell = |role| {
        [
            ("board cell", role),
            ("scale or level", "100 kg, 0.3 %"),
            ("tank empty", "0"),
            ("known mass", "20 kg, 858993"),
        ]
    };
    let rest = [
        ("board thermometer", "temperature"),
        ("thermometer", "0 to 50 °C, 0.5 K"),
        ("board pulses", "inlet-flow"),
        ("meter before", "150 L/min, 10 %"),
        ("one pulse", "37 mL"),
        ("outflow tank hold", "60"),
        ("Which relay", "drain1"),
        ("without power", ""),
        ("transit tank hold", "60"),
        ("Which relay", "drain2"),
        ("starts the pump", "pump"),
        ("analog output", "pwm"),
        ("signal", ""),
        ("top of that signal", ""),
        ("highest head", "50"),
        ("rated flow", "18 at 40"),
        ("frequency", ""),
        ("highest pressure", "4.2 bar"),
        ("emergency stop", "stop"),
        ("float switch", "float"),
    ];
    let end = [("far end", ""), TAPS, WRITE];
    let answers =
        [&start[..], &taps, &cell("outflow-tank"), &cell("transit-tank"), &rest, &PIPE, &end]
            .concat();
    let written = converse(&lab, &scratch.path().join("rigs/mine.toml"), &answers).0.unwrap();
    let found = prove_and_run(&lab, &written);
    assert!(
        found.len() == 4 && found.iter().all(|mu| (mu / 0.62 - 1.0).abs() < 0.008),
        "{found:?}"
    );
}

#[test]
fn a_boards_profile_is_written_from_its_lines() {
    for (printed, units, expected) in [
        (
            "Scale v1.2|Weight: 12.30 kg|Temp = 18.5 C",
            &["", ""][..],
            "label = \"Temp\", scale = \"1 °C\"",
        ),
        (
            "temp:18.5,mass:-0.25",
            &["none", "g"],
            "[\n    { name = \"mass\", label = \"mass\", scale = \"1 g\" },\n]",
        ),
        ("Вага: 12,30 кг", &[""], "name = \"value1\", label = \"Вага\""),
        ("/*12,30;18,5*/", &["kg", "C"], "delimiter = \";\"\nfields = 2"),
        ("$DATA,1.5,300,", &["bar", "counts"], "field = 3, scale = \"1 counts\""),
        ("12,30 kg", &[""], "fields = 1"),
        ("36208,27.12,lbs,21.50,", &["none", "", "C"], "field = 2, scale = \"1 lbs\""),
        ("Ready|P (hPa): 1013.25|P (PSI): 14.70", &["", ""], "scale = \"1 PSI\""),
        ("Ready|-------|Weight: 12.30 kg", &[""], "label = \"Weight\""),
        ("Ready|Probe: 0 T: 18.5 C|Probe: 1 T: 24.2 C", &["none", "none", ""], "label = \"1 t\""),
    ] {
        // The first of several lines is a banner, which comes only once.
        let lines: Vec<Vec<u8>> = printed.split('|').map(Vec::from).collect();
        let lines = [&lines[..], &lines[usize::from(lines.len() > 1)..]].concat();
        let heard = text_board::Heard::new(&lines, Seconds(1.0)).unwrap();
        let mut script = Script {
            answers: units.iter().map(|&unit| ("What is the unit", unit)).collect(),
            seen: Vec::new(),
        };
        let written = heard
            .ask(&mut Interviewer::new(&mut script), Path::new("rigs/mine.toml"), "own")
            .unwrap()
            .unwrap();
        assert!(script.answers.is_empty() && written.text.contains(expected), "{}", written.text);
        let profile = crate::formats::Profile::parse(written).unwrap();
        assert!(
            fit::last_values(&profile, &lines).iter().all(|value| matches!(value, Some(Ok(_)))),
            "{printed}"
        );
    }
}
