//! Every shipped profile in a whole run, and the diagnosis of miswired ones.
//!
//! Each profile replaces a device of the reference rig, and the run must measure a flow that is known from
//! the orifice formula. For a diagnosis, the rig file differs from the simulated rig or a fault is
//! injected, and the message must name the cause.

use super::*;
use crate::event::Outcome;
use crate::link::survey::{Survey, diagnose};
use crate::time::{Moment, Seconds};

/// The flow through sixteen holes of 3 mm at μ = 0.62 under 0.2 MPa, in m³/s. It ignores the changes of
/// head along the pipe.
const FLOW: f64 = 1.403e-3;
const GAUGE: &str = "device = \"analog\"\ninput = \"ai1\"\nsignal = [\"4 mA\", \"20 mA\"]";

fn measures_with(edits: &[(&str, &str)]) {
    // A long hold shows that the drive's watchdog is fed in the way it needs.
    let mut trial = Trial::new(&rig("reference", edits), &experiment(&[0.2], CLOSED), 1);
    trial
        .until_phase(Phase::Settling)
        .ask(OperatorRequest::TakeControl)
        .wait(Seconds(10.0))
        .ask(OperatorRequest::Resume);
    assert_eq!(trial.finish().outcome, Outcome::Complete, "{edits:?}: {:?}", trial.events);
    assert!((trial.points()[0].flow_m3_s.unwrap() / FLOW - 1.0).abs() < 0.01, "{edits:?}");
    assert!(
        trial.plant().drive.starts == 1 && !trial.said("watchdog") && !trial.said("errors on"),
        "{edits:?}"
    );
}

#[test]
fn every_drive_starts_runs_and_stops() {
    for drive in ["\"abb\"", "\"altivar\"", "\"danfoss\""] {
        measures_with(&[("\"delta\"", drive)]);
        measures_with(&[("\"delta\"", drive), ("baud = 38400", "baud = 9600")]);
    }
}

#[test]
fn a_slow_crowded_bus_and_sequences_with_long_pauses_do_not_trip() {
    let mut slow = Rig::clone(&rig(
        "reference",
        &[
            ("\"delta\"", "\"abb\""),
            ("baud = 38400", "baud = 9600\ngap = \"30 ms\""),
            ("ramp = \"25 Hz/s\"", ""),
        ],
    ));
    let drive = slow.devices[0].profile.drive.as_mut().unwrap();
    drive.start[0].pause = Seconds(1.0);
    drive.stop.insert(0, crate::formats::Write { address: 1, value: 0, pause: Seconds(1.0) });
    slow.devices[2].profile.max_read = 2;
    let mut trial = Trial::new(&Arc::new(slow), &experiment(&[0.1, 0.3], CLOSED), 1);
    assert_eq!(
        trial.finish(),
        Ending { outcome: Outcome::Complete, safe: true },
        "{:?}",
        trial.stop()
    );
}

#[test]
fn every_scale_weighs() {
    for scale in ["kern-kcp", "sartorius-sbi", "a-and-d", "indicator", "ohaus"] {
        measures_with(&[("\"mt-sics\"", &format!("{scale:?}"))]);
    }
    measures_with(&[(
        "port = \"outflow-scale\"\nprofile = \"mt-sics\"",
        "port = \"bus\"\nprofile = \"weight-transmitter\"\nunit = 9",
    )]);
}

#[test]
fn every_kind_of_gauge_controls_the_pressure() {
    measures_with(&[
        ("\"waveshare-analog\"", "\"owen-mv110\""),
        ("ai1", "in1"),
        ("ai2", "in2"),
        ("ai3", "in3"),
    ]);
    let direct = (GAUGE, "device = \"gauge\"\ninput = \"pressure\"");
    measures_with(&[
        direct,
        (
            "[[device]]",
            "[[device]]\nname = \"gauge\"\nport = \"bus\"\nprofile = \"keller\"\nunit = 9\n[[device]]",
        ),
    ]);
    let board = "[[port]]\nname = \"usb\"\nbaud = 115200\nstartup = \"3 s\"\n[[device]]\nname = \"gauge\"\nport = \"usb\"\nprofile = \"delimited\"\n[[device]]";
    measures_with(&[direct, ("[[device]]", board)]);
}

#[test]
fn gauge_taps_give_the_heads_that_differential_cells_give_on_a_slope() {
    let sloping = experiment(&[0.1], &format!("{CLOSED}slope = \"5 %\""));
    let falls = |edits: &[(&str, &str)]| {
        let scratch = tempfile::tempdir().unwrap();
        let folder = scratch.path().join("run");
        let mut trial = Trial::new(&rig("reference", edits), &sloping, 1).recorded_in(&folder);
        trial.finish();
        let point = trial
            .close(&folder)
            .dataset(&crate::record::Corrections::default())
            .unwrap()
            .measurements
            .remove(0);
        let heads: Vec<f64> = point.heads.into_iter().map(|head| head.unwrap().value).collect();
        [heads[0] - heads[1], heads[0] - heads[2]]
    };
    let gauge = |elevation| ("role = \"differential-tap\"", elevation);
    let fixed = gauge("role = \"gauge-tap\"\nelevation = \"0.7 m\"");
    let riding = gauge("role = \"gauge-tap\"\nelevation = \"0.1 m\"\non_pipe = true");
    for (cell, gauge) in falls(&[]).into_iter().zip(falls(&[fixed, riding, riding, fixed, fixed])) {
        assert!((cell - gauge).abs() < 3e-4, "{cell} {gauge}");
    }
}

/// Returns what `check` says about a rig file that differs from the rig on the bench.
fn diagnosis(stated: &Rig, fault: Option<Fault>) -> String {
    let actual = rig("reference", &[]);
    let listen = |variant: &Rig, seconds: Seconds| {
        let mut link = InMemory::new(&Arc::new(variant.clone()), Speed::Max, 1, Moment::START);
        link.simulator = crate::sim::Simulator::new(Arc::clone(&actual), 1, Moment::START);
        if let Some(fault) = fault {
            link.simulator.inject(Moment::START, fault);
        }
        let seen = Survey::through(&mut link, variant, seconds);
        assert!(
            link.simulator.plant.drive.starts == 0 && link.simulator.plant.closed == [false; 2]
        );
        seen
    };
    let problems = diagnose(stated, &listen(stated, Seconds(2.0)).unwrap(), true, &listen);
    problems.iter().map(ToString::to_string).collect()
}

#[test]
fn a_check_names_the_likely_cause() {
    let edited = |old, new| diagnosis(&rig("reference", &[(old, new)]), None);
    assert_eq!(edited("", ""), "");
    assert!(edited("unit = 3", "unit = 7").contains("set `unit = 3`"));
    assert!(edited("\"delta\"", "\"altivar\"").contains("no such register"));
    assert!(edited("\"indicator\"", "\"ohaus\"").contains("it prints `ST,GS,"));
    let mut swapped = Rig::clone(&rig("reference", &[]));
    assert!(
        diagnosis(&swapped, Some(Fault::WireBreak)).contains("inlet_pressure signals a failure")
    );
    assert!(diagnosis(&swapped, Some(Fault::ScaleSilent)).contains("outflow-scale is silent"));
    swapped.devices[2].profile.inputs[0].register.low_word_first = true;
    assert!(diagnosis(&swapped, None).contains("word order"));
}
