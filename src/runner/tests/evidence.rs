//! When a whole run calls its rig safe, and what it says when it does not.
//!
//! Each case that must be withheld has a control: the same rig, without the fault, is called safe.

use super::*;

fn stopped_at(rig: &Arc<Rig>, megapascals: f64, strike: impl Fn(&mut Trial)) -> Trial {
    let mut trial = Trial::new(rig, &experiment(&[megapascals], CLOSED), 1);
    strike(trial.until_phase(Phase::Weighing));
    trial.wait(Seconds(0.05)).ask(OperatorRequest::Stop).ask(OperatorRequest::Absent).finish();
    trial
}

fn is_safe(trial: &Trial) -> bool {
    trial.controller.ending().unwrap().safe
}

#[test]
fn a_welded_contactor_is_not_called_safe_whatever_the_gauge_does() {
    let rig = rig("reference-valve", &[]);
    for (megapascals, faults) in [
        (0.1, &[Fault::ValveStuck, Fault::WireBreak][..]),
        (0.1, &[Fault::ValveStuck, Fault::GaugeStuck]),
        (0.035, &[Fault::ValveStuck]),
        // The shut valve leaks, and the meter shows that.
        (0.1, &[]),
    ] {
        let run = |weld: Option<Fault>| {
            stopped_at(&rig, megapascals, |trial| {
                faults.iter().chain(&weld).for_each(|&fault| _ = trial.inject(fault));
            })
        };
        let welded = run(Some(Fault::Welded));
        assert!(!is_safe(&welded) && welded.said("inlet_flow reads"), "{faults:?}");
        assert!(is_safe(&run(None)), "{faults:?}");
    }
}

#[test]
fn a_relay_alone_proves_nothing() {
    let trial = stopped_at(&rig("reference-valve", &[]), 0.1, |trial| {
        trial.trouble("analog", Trouble::Silent);
    });
    assert!(!is_safe(&trial) && trial.said("no working gauge or meter"));
}

#[test]
fn each_part_that_is_not_safe_is_named() {
    for (name, device, trouble, words) in [
        ("reference", "drive", Trouble::IgnoresStop, "still holds its run command"),
        ("reference-valve", "outputs", Trouble::Deaf, "the analog output stays at"),
        ("reference", "relays", Trouble::Deaf, "says that it is still closed"),
    ] {
        let trial = stopped_at(&rig(name, &[]), 0.1, |trial| _ = trial.trouble(device, trouble));
        assert!(!is_safe(&trial) && trial.said(words), "{words}");
    }
    let trial = stopped_at(&rig("reference", &[]), 0.3, |trial| {
        trial.inject(Fault::DrainStuck).wait(Seconds(1.9)).wait(Seconds(3.0));
    });
    assert!(!is_safe(&trial) && trial.said("does not empty"));
}

#[test]
fn a_drive_that_repeats_an_old_stopped_is_contradicted_by_the_water() {
    for runs in [true, false] {
        let mut trial = Trial::of(&rig("reference", &[]), Job::Manual, 1, Moment::START);
        trial.link.simulator.mount(Arc::clone(&experiment(&[0.1], CLOSED).pipes[0]));
        trial.trouble("drive", Trouble::Frozen).until_phase(Phase::Manual);
        if runs {
            trial.trouble("drive", Trouble::Deaf).trouble("drive", Trouble::ByHand);
        }
        let ending = trial.wait(Seconds(3.0)).ask(OperatorRequest::Stop).finish();
        assert_eq!((ending.safe, trial.said("inlet_pressure reads")), (!runs, runs));
    }
}

#[test]
fn the_water_of_a_raised_supply_or_a_pressure_tank_raises_no_alarm() {
    for traits in ["supply_head = \"2.5 m\"", "vessel = \"100 L\""] {
        let table = format!("[simulation.traits]\n{traits}\n[limits]");
        let trial = stopped_at(&rig("reference", &[("[limits]", &table)]), 0.3, |_| {});
        assert!(trial.plant().pressure() > 1e4, "{traits}");
        assert!(is_safe(&trial) && !trial.said("NOT CONFIRMED"), "{traits}");
    }
}

#[test]
fn a_drain_that_jams_after_it_has_passed_some_water_is_not_called_open() {
    // The weighing must gather more than the tank's `empty` level.
    let text =
        experiment(&[0.3, 0.2], CLOSED).document.text.replace("\"2 s\", max = \"4 s\"", "\"10 s\"");
    let long = Arc::new(Experiment::parse(document(text)).unwrap());
    let mut trial = Trial::new(&rig("reference", &[]), &long, 1);
    let full = trial.until(|trial| trial.finished == 1).plant().tanks[0].volume;
    trial.until(|trial| trial.plant().tanks[0].volume < full - 0.002).inject(Fault::DrainStuck);
    trial
        .wait(Seconds(0.5))
        .ask(OperatorRequest::Stop)
        .until(|trial| trial.said("tank does not empty"));
    assert!(!trial.ask(OperatorRequest::GiveUp).finish().safe);
}
