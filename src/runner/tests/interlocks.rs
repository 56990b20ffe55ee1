//! Single interlocks, in the situations that the fault campaign does not reach.
//!
//! Each test sets up one danger, and checks the stop against the simulator's true state. Some run again
//! with the interlock removed, to prove that this interlock is what prevents the harm.

use super::*;
use crate::event::Outcome;
use crate::time::{Moment, Seconds};

#[test]
fn a_frozen_scale_overflows_its_tank_only_without_its_interlock() {
    let long = Experiment::parse(document(format!(
        "[schedule]\npressures = [\"0.3 MPa\"]\ncollect = {{ min = \"60 s\" }}\n{CLOSED}"
    )));
    for removed in [None, Some(Cause::TankNotFilling)] {
        let mut trial = Trial::new(&rig("reference", &[]), &Arc::new(long.clone().unwrap()), 1);
        trial.controller.remove_interlock(removed);
        trial.until_phase(Phase::Weighing).wait(Seconds(1.0)).inject(Fault::ScaleStuck).finish();
        assert_eq!(trial.cause() == Some(Cause::TankNotFilling), removed.is_none());
        assert_eq!(trial.plant().peak_fill < 1.0, removed.is_none());
    }
}

#[test]
fn a_splashing_scale_does_not_hide_a_stuck_drain() {
    let rig = rig("reference", &[("noise = \"2 g\"", "noise = \"100 g\"")]);
    let trickle = CLOSED.replace("3 mm", "1 mm").replace("0.25 m", "2 m");
    let mut trial = Trial::new(&rig, &experiment(&[0.1, 0.1], &trickle), 1);
    let stuck = trial.until_phase(Phase::Weighing).inject(Fault::DrainStuck).now;
    trial.link.simulator.plant.tanks[0].volume = 8e-3;
    trial.finish();
    assert!(
        trial.cause() == Some(Cause::DrainStuck) && trial.stop().unwrap().0 < stuck + Seconds(15.0)
    );
}

#[test]
fn a_burst_late_in_a_weighing_never_leaves_a_point_that_looks_sound() {
    let start = || Trial::new(&rig("reference", &[]), &experiment(&[0.1, 0.2], CLOSED), 1);
    let mut sound = start();
    sound.finish();
    let held = sound.points()[0].pressure_pa.unwrap();
    for hundredths in 190..220 {
        let mut trial = start();
        trial
            .until_phase(Phase::Weighing)
            .wait(Seconds(f64::from(hundredths) / 100.0))
            .inject(Fault::Burst)
            .finish();
        assert!(
            trial
                .points()
                .iter()
                .all(|point| (point.pressure_pa.unwrap() / held - 1.0).abs() < 0.002)
        );
    }
}

#[test]
fn a_closed_drain_under_manual_control_overflows_only_without_its_interlock() {
    for removed in [None, Some(Cause::TankFull)] {
        let mut trial = Trial::new(&rig("reference", &[]), &experiment(&[0.3], CLOSED), 1);
        trial.controller.remove_interlock(removed);
        trial
            .until_phase(Phase::Settling)
            .ask(OperatorRequest::TakeControl)
            .ask(OperatorRequest::Drain { tank: crate::sample::TankId::Outflow, closed: true })
            .finish();
        assert_eq!(trial.cause() == Some(Cause::TankFull), removed.is_none());
        assert_eq!(trial.plant().peak_fill < 1.0, removed.is_none());
    }
}

#[test]
fn a_dead_bus_is_announced_within_seven_seconds_and_the_watchdog_stops_the_pump() {
    let mut trial = Trial::new(&rig("simulated", &[]), &experiment(&[0.3], CLOSED), 1);
    let died = trial.until_phase(Phase::Weighing).inject(Fault::DeadBus).now;
    trial.until(|trial| trial.said("NOT CONFIRMED SAFE"));
    assert!((5.0..7.0).contains(&(trial.now - died).0));
    assert!(trial.plant().drive.stopped_at.unwrap() - died < Seconds(2.1));
    // The controller keeps trying to stop the rig, and reports it safe when the bus comes back.
    trial.link.simulator.repair();
    assert_eq!(trial.finish(), Ending { outcome: Outcome::Stopped, safe: true });
}

#[test]
fn a_rig_that_fails_its_check_never_starts() {
    for fault in [Fault::WireBreak, Fault::ScaleSilent, Fault::DriveTrip, Fault::DeadBus] {
        let mut trial = Trial::new(&rig("simulated", &[]), &experiment(&[0.3], CLOSED), 1);
        assert_eq!(trial.inject(fault).finish().outcome, Outcome::Failed, "{fault:?}");
        assert!(trial.plant().drive.starts == 0 && trial.now < Moment(10.0));
    }
}

#[test]
fn a_line_stops_the_pump_when_the_controller_hangs() {
    use crate::link::Link;
    let mut trial = Trial::new(&rig("simulated", &[]), &experiment(&[0.3], CLOSED), 1);
    let (hung, mut reports) =
        (trial.until_phase(Phase::Weighing).wait(Seconds(0.5)).now, Reports::new());
    while trial.link.wait(Seconds(0.1), &mut reports) < hung + Seconds(2.5) {}
    assert!(!trial.plant().drive.running && trial.plant().closed == [false; 2]);
    for (time, report) in reports {
        trial.controller.report(time, report);
    }
    assert!(trial.finish().safe && trial.cause() == Some(Cause::Suspended));
}

#[test]
fn the_inlet_meter_tells_a_dry_pump_from_a_burst() {
    for (fault, cause) in [(Fault::NoWater, Cause::NoPressure), (Fault::Burst, Cause::Burst)] {
        let mut trial = Trial::new(&rig("reference", &[]), &experiment(&[0.2], CLOSED), 1);
        trial.until_phase(Phase::Weighing).inject(fault).finish();
        assert_eq!(trial.cause(), Some(cause));
    }
}
