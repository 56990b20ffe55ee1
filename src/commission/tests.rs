//! Tests of commissioning, on simulated rigs whose wiring may differ from their file.
//!
//! Each case edits a shipped rig to make one known mistake, and the simulator runs the edited rig. The first
//! failure must name that mistake, and the rig must end safe. Rigs without a mistake must pass.

use std::sync::Arc;

use super::*;
use crate::formats::{Document, embedded};
use crate::link::{InMemory, Reports, Speed};
use crate::protocol::Command;
use crate::sim::Fault;
use crate::time::Moment;

const PIPE: &str = r#"
schedule = { pressures = ["0.2 MPa"] }
[[pipe]]
name = "mounted"
diameter = "25 mm"
length = "4 m"
holes = { diameter = "3 mm", spacing = "0.25 m" }
taps = ["0.125 m", "0.875 m", "1.625 m", "2.375 m", "3.125 m", "3.875 m"]
"#;

/// A simulated operator who types `done` after a while.
#[derive(Default)]
pub struct Helper {
    looks: u32,
}

impl Operator for Helper {
    fn tell(&mut self, _: &str) {}

    fn typed(&mut self) -> Typed {
        self.looks += 1;
        if self.looks.is_multiple_of(1500) {
            Typed::Line("done".to_owned())
        } else {
            Typed::Nothing
        }
    }

    fn wants_to_stop(&self) -> bool {
        false
    }
}

type Edits<'a> = &'a [(&'a str, &'a str)];

/// Swaps the two texts of each pair. If the second starts with `=`, the rest of it replaces the first.
fn edited(text: &str, edits: Edits<'_>) -> String {
    edits.iter().fold(text.to_owned(), |text, (old, new)| {
        assert!(text.contains(old), "{old}");
        let text = text.replacen(old, "§", 1);
        match new.strip_prefix('=') {
            Some(new) => text.replace('§', new),
            None => text.replacen(new, old, 1).replace('§', new),
        }
    })
}

fn rig(name: &str, edits: Edits<'_>) -> Arc<Rig> {
    let shipped = embedded::named("rigs", name).unwrap();
    Arc::new(Rig::shipped(Document { text: edited(&shipped.text, edits), ..shipped }).unwrap())
}

/// Commissions a rig. Returns the results, then the highest pressure and the fullest tank as shares of their
/// limits.
fn prove(
    stated: &Arc<Rig>,
    actual: &Arc<Rig>,
    pipe: &str,
    prepare: impl Fn(&mut InMemory),
) -> (Results, [f64; 2]) {
    let experiment =
        Experiment::parse(Document { path: "test.toml".into(), text: pipe.to_owned() }).unwrap();
    let mut link = InMemory::between(stated, actual, Speed::Max, 1, Moment::START);
    prepare(&mut link);
    let results = commission(stated, Some(&experiment), (&mut link, true), &mut Helper::default());
    let plant = &link.simulator.plant;
    assert!(results.safe && !plant.drive.running, "{results:#?}");
    (results, [plant.peak_pressure / stated.limits.pressure, plant.peak_fill])
}

fn failures(results: &Results) -> Vec<String> {
    let failed = results.tests.iter().filter(|test| test.outcome == TestOutcome::Failed);
    failed.map(|test| format!("{}: {}", test.name, test.finding)).collect()
}

const ANALOG_DRIVE: [(&str, &str); 3] = [
    (
        "device = \"drive\"",
        "=relay = { device = \"relays\", output = \"relay3\" }\nspeed = { device = \"drive\", output = \"ao1\", signal = [\"0 V\", \"10 V\"] }",
    ),
    ("\"delta\"", "=\"waveshare-voltage-output\""),
    ("-relay\"", "=-relay-timed\""),
];

#[test]
fn sound_rigs_pass() {
    let open = format!("{PIPE}end = \"open\"");
    for (name, edits, pipe, passed) in [
        ("reference", &[][..], PIPE, "watchdog"),
        ("reference", &[], &open, "transit drain"),
        ("reference", &ANALOG_DRIVE, PIPE, "watchdog"),
        ("rough", &[], PIPE, "weeping drain"),
        ("arduino", &[], PIPE, "watchdog"),
        ("reference-valve", &[], PIPE, "emergency stop"),
        ("simulated-valve", &[], &open, "sump's low-water switch"),
    ] {
        let rig = rig(name, edits);
        let (results, [pressure, fill]) = prove(&rig, &rig, pipe, |_| {});
        assert!(
            failures(&results).is_empty() && pressure < 0.35 && fill < 0.9,
            "{name} {pressure}: {results:#?}"
        );
        for test in [passed, "taps", "stop", "flow"] {
            assert!(
                results
                    .tests
                    .iter()
                    .any(|done| done.name == test && done.outcome == TestOutcome::Passed),
                "{name}: {results:#?}"
            );
        }
    }
}

#[test]
fn the_higher_point_of_the_first_pipe_is_judged_whatever_else_the_file_holds() {
    let other = PIPE[PIPE.find("[[pipe]]").unwrap()..].replace("mounted", "other");
    let (rig, pipes) = (rig("reference", &[]), PIPE.to_owned() + &other.replace("3 mm", "1 mm"));
    let (results, _) = prove(&rig, &rig, &pipes, |_| {});
    assert!(failures(&results).is_empty(), "{results:#?}");
}

#[test]
fn each_wiring_mistake_is_named_within_the_limits() {
    let scales = ("device = \"outflow-scale\"", "device = \"transit-scale\"");
    let drains = ("\"relay1\"", "\"relay2\"");
    let (tank_rig, valve_rig) = ("reference", "simulated-valve");
    let mistakes: &[(&str, Edits<'_>, &str)] = &[
        (tank_rig, &[scales], "the two scales are swapped"),
        (tank_rig, &[drains], "the two drains are swapped"),
        (tank_rig, &[scales, drains], "the two tanks are swapped"),
        (tank_rig, &[("\"relay1\"", "=\"relay5\"")], "it is not on this relay"),
        (tank_rig, &[("\"relay1\"", "=\"relay1\", energised = \"open\"")], "the wrong way round"),
        (tank_rig, &[("\"dp1\"", "\"dp4\"")], "taps 2 and 5 are swapped"),
        (tank_rig, &[("\"dp2\"", "\"dp5\"")], "taps 3 and 6 are swapped"),
        (tank_rig, &[("\"ai1\"", "\"ai2\"")], "temperature and inlet_pressure are swapped"),
        (tank_rig, &[("\"ai2\"", "\"ai3\"")], "temperature and inlet_flow are swapped"),
        (tank_rig, &[("\"ai1\"", "\"ai3\"")], "their inputs are swapped"),
        (tank_rig, &[("\"ai1\"", "=\"ai7\"")], "inlet_pressure signals a failure"),
        (tank_rig, &[("\"0.6 MPa\"", "=\"1 MPa\"")], "the range of inlet_pressure is wrong"),
        (tank_rig, &[("\"5 L/s\"]", "=\"3 L/s\"]")], "its range is wrong"),
        (tank_rig, &[("unit = 3", "=unit = 9")], "scanner is silent at unit address 3"),
        (
            tank_rig,
            &[("\"50 m\"", "=\"30 m\""), ("\"40 m\"", "=\"20 m\"")],
            "it may turn backwards",
        ),
        (
            valve_rig,
            &[("[\"4 mA\", \"20 mA\"] # shut", "=[\"20 mA\", \"4 mA\"] #")],
            "its signal is reversed",
        ),
        (valve_rig, &[("\"ao1\"", "=\"ao2\"")], "is not wired as the rig file says"),
        (valve_rig, &[("\"relay3\"", "=\"relay4\"")], "the pump did not start"),
        (valve_rig, &[("\"input1\"", "\"input2\"")], "the two are swapped"),
        (valve_rig, &[("\"input1\"", "=\"input7\"")], "the emergency stop is open"),
        ("reference-valve", &[("\"ai1\"", "\"ai3\"")], "their inputs are swapped"),
    ];
    let unnamed = mistakes.iter().filter_map(|&(name, edits, words)| {
        let (results, peaks) = prove(&rig(name, &[]), &rig(name, edits), PIPE, |_| {});
        let is_named = failures(&results).first().is_some_and(|first| first.contains(words));
        (!is_named || peaks.iter().any(|&peak| peak >= 1.0) || !results.offers.is_empty())
            .then(|| format!("{edits:?}: {:?} {peaks:.2?}", failures(&results)))
    });
    assert_eq!(unnamed.collect::<Vec<_>>(), [""; 0]);
}

#[test]
fn a_mended_rig_file_fits_the_wiring() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("rig.toml");
    for (name, edits) in [
        ("reference", &[("\"relay1\"", "\"relay2\"")][..]),
        ("reference", &[("\"relay1\"", "=\"relay1\", energised = \"open\"")]),
        ("reference", &[("\"dp1\"", "\"dp4\"")]),
        ("reference", &[("\"ai1\"", "\"ai2\"")]),
        ("simulated-valve", &[("[\"4 mA\", \"20 mA\"] # shut", "=[\"20 mA\", \"4 mA\"] # shut")]),
        ("simulated-valve", &[("\"input1\"", "\"input2\"")]),
    ] {
        let actual = rig(name, edits);
        std::fs::write(&path, &rig(name, &[]).document.text).unwrap();
        let stated = Arc::new(Rig::load(&path).unwrap());
        offer::mend(&stated, &prove(&stated, &actual, PIPE, |_| {}).0.mends).unwrap();
        assert_eq!(std::fs::read_to_string(&path).unwrap(), actual.document.text);
    }
}

#[test]
fn faults_of_the_parts_are_named() {
    let with = |table: &str| {
        rig("reference", &[("[limits]", &format!("=[simulation]\n{table}\n[limits]"))])
    };
    let stated = rig("reference", &[]);
    for (actual, words) in [
        (with("traits = { weep = \"10 g/s\" }"), "a closed drain loses water"),
        (
            with("sensor_error = [{ channel = \"tap4\", gain = \"-200 %\" }]"),
            "the cell of tap 4 is reversed",
        ),
        (
            with("sensor_error = [{ channel = \"tap3\", gain = \"-100 %\" }]"),
            "tap 3 does not respond",
        ),
        (
            with("sensor_error = [{ channel = \"outflow_mass\", gain = \"120.5 %\" }]"),
            "its unit or its range is wrong",
        ),
    ] {
        let (results, _) = prove(&stated, &actual, PIPE, |_| {});
        assert!(
            failures(&results).first().is_some_and(|first| first.contains(words)),
            "{words}: {results:#?}"
        );
    }
    let (results, [_, fill]) = prove(&stated, &stated, PIPE, |link| {
        link.simulator.inject(Moment::START, Fault::DrainStuck);
    });
    assert!(
        failures(&results)[0].contains("does not empty whatever the relay does") && fill < 1.0,
        "{results:#?}"
    );
    // The drive's registers say that it has a watchdog. But the drive is in a mode in which the watchdog does
    // nothing.
    let (results, _) =
        prove(&stated, &stated, PIPE, |link| link.simulator.plant.drive.is_local = true);
    assert!(failures(&results)[0].contains("the pump ran on"), "{results:#?}");
}

fn outcome_of(results: &Results, name: &str) -> Option<TestOutcome> {
    results.tests.iter().find(|test| test.name == name).map(|test| test.outcome)
}

#[test]
fn a_button_that_cuts_nothing_is_told_from_one_that_does() {
    let contact =
        "=[contacts]\nemergency_stop = { device = \"relays\", input = \"input1\" }\n[limits]";
    let on_a_drive = rig("reference", &[("[limits]", contact), ("-relay\"", "=-relay-d\"")]);
    for rig in [rig("reference-valve", &[]), rig("simulated-valve", &[]), on_a_drive] {
        for (fault, outcome) in
            [(None, TestOutcome::Passed), (Some(Fault::ButtonUnwired), TestOutcome::Failed)]
        {
            let (results, _) = prove(&rig, &rig, PIPE, |link| {
                if let Some(fault) = fault {
                    link.simulator.inject(Moment::START, fault);
                }
            });
            assert_eq!(outcome_of(&results, "button's wire"), Some(outcome), "{results:#?}");
        }
    }
}

/// A simulated rig whose pipe bursts while its watchdog is being tested.
struct Bursting(InMemory, Option<Moment>);

impl Link for Bursting {
    fn wait(&mut self, longest: Seconds, reports: &mut Reports) -> Moment {
        let now = self.0.wait(longest, reports);
        if self.1.take_if(|due| now > *due).is_some() {
            self.0.simulator.inject(now, Fault::Burst);
        }
        now
    }

    fn send(&mut self, command: Command) {
        if let Command::Starve(_) = command {
            self.1 = Some(self.0.simulator.plant.now + Seconds(1.5));
        }
        self.0.send(command);
    }

    fn mount(&mut self, pipe: &Arc<Pipe>) {
        self.0.mount(pipe);
    }
}

#[test]
fn a_burst_is_no_proof_of_a_watchdog() {
    let rig = rig("reference", &[]);
    let experiment = Experiment::parse(Document { path: "test.toml".into(), text: PIPE.into() });
    let mut link = Bursting(InMemory::new(&rig, Speed::Max, 1, Moment::START), None);
    link.0.simulator.plant.drive.is_local = true;
    let results =
        commission(&rig, experiment.ok().as_ref(), (&mut link, true), &mut Helper::default());
    assert!(link.0.simulator.plant.faults.has(Fault::Burst), "{results:#?}");
    assert!(outcome_of(&results, "watchdog").is_none() && results.has_failed(), "{results:#?}");
}

#[test]
fn measured_values_go_into_the_file_and_its_comments_stay() {
    let scratch = tempfile::tempdir().unwrap();
    let path = scratch.path().join("rigs/mine.toml");
    Document {
        path: path.clone(),
        text: edited(&rig("reference", &[]).document.text, &[("noise = \"150 Pa\"", "=")]),
    }
    .save()
    .unwrap();
    let stated = Arc::new(Rig::load(&path).unwrap());
    let traits = "=[simulation.traits]\nextra_head = \"8 %\"\npressure_lag = \"3 s\"\ndrain_travel = \"4 s\"\n[limits]";
    let (results, _) = prove(&stated, &rig("reference", &[("[limits]", traits)]), PIPE, |_| {});
    offer::apply(&stated, &results.offers).unwrap();
    let record = keep(&stated, None, true, &results).unwrap();
    let now = Rig::load(&path).unwrap();
    let found = [
        now.pump.curve.shut_off_head / 54.0,
        now.pump.lag.0 / 3.25,
        now.tanks[0].valve_time.0 / 4.0,
        now.channels[0].noise / 150.0,
    ];
    assert!(
        found.iter().zip([0.03, 0.3, 0.4, 0.6]).all(|(share, within)| (share - 1.0).abs() < within),
        "{found:?}"
    );
    assert!(
        now.document.text.contains("# at which the pump cannot pass")
            && std::fs::read_to_string(record).unwrap().contains("passed = true")
    );
}
