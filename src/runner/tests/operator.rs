//! What an operator can ask of an automatic rig.
//!
//! The tests pause, skip, repeat, take control and change pipes in a run on the reference rig. They check
//! the effect on the simulator's pump and drains, and on the points that are measured.

use super::*;
use crate::event::{Outcome, PromptKind};
use crate::time::{Moment, Seconds};

fn started(pressures: &[f64]) -> Trial {
    Trial::new(&rig("reference", &[]), &experiment(pressures, CLOSED), 1)
}

fn at_a_pipe_change() -> Trial {
    let experiment = experiment(&[0.2], &format!("{CLOSED}{}", CLOSED.replace("closed", "second")));
    let job = Job::Measure(Schedule { needs_no_hands: false, ..schedule(&experiment) });
    let mut trial = Trial::of(&rig("reference", &[]), job, 1, Moment::START);
    trial.until_phase(Phase::Mounting);
    trial
}

#[test]
fn a_pause_holds_the_pressure_with_open_drains_and_the_point_starts_afresh() {
    let mut trial = started(&[0.2]);
    trial
        .until_phase(Phase::Weighing)
        .wait(Seconds(1.0))
        .ask(OperatorRequest::Pause)
        .wait(Seconds(100.0));
    assert!(
        trial.plant().closed == [false; 2]
            && (trial.plant().pressure() / 0.2e6 - 1.0).abs() < 0.005
    );
    let resumed = trial.now;
    trial.ask(OperatorRequest::Resume).finish();
    assert!(trial.points()[0].start > resumed);
}

#[test]
fn points_can_be_skipped_and_repeated() {
    let mut trial = started(&[0.1, 0.2, 0.3]);
    trial.until(|trial| trial.points().len() == 1).ask(OperatorRequest::Repeat);
    trial.until(|trial| trial.points().len() == 2).ask(OperatorRequest::Skip).finish();
    assert_eq!(trial.steps(), [0, 0, 2]);
    assert!(trial.said("skipped (step 2"));
}

#[test]
fn manual_control_keeps_to_the_limits_and_hands_back() {
    let mut trial = started(&[0.2]);
    trial
        .until_phase(Phase::Settling)
        .ask(OperatorRequest::TakeControl)
        .ask(OperatorRequest::Effort(10.0))
        .wait(Seconds(5.0));
    assert!((trial.plant().drive.output - 46.0).abs() < 0.02);
    assert!(!trial.ask(OperatorRequest::Effort(0.0)).wait(Seconds(5.0)).plant().drive.running);
    assert_eq!(
        trial.ask(OperatorRequest::Resume).finish().outcome,
        Outcome::Complete,
        "{:?}",
        trial.cause()
    );
    assert_eq!(trial.steps(), [0]);
}

#[test]
fn a_pipe_change_waits_at_rest_while_the_drive_is_isolated_and_zeroes_again() {
    let mut trial = at_a_pipe_change();
    assert!(!trial.plant().drive.running && trial.plant().pressure() < 1e3);
    assert!(
        matches!(&trial.events.last().unwrap().1, Event::Asked(prompt) if prompt.kind == PromptKind::PipeChange && prompt.text.contains("Isolate"))
    );
    assert_eq!(trial.inject(Fault::DeadBus).wait(Seconds(900.0)).phase, Phase::Mounting);
    trial.ask(OperatorRequest::Answer(String::new())).wait(Seconds(8.0)).link.simulator.repair();
    assert_eq!(trial.finish().outcome, Outcome::Complete, "{:?}", trial.cause());
    assert!(trial.points()[1].zero.unwrap()[0] > Moment(900.0));
}

#[test]
fn leaving_with_the_drive_isolated_is_safe_only_on_the_operators_word() {
    for (request, safe) in
        [(OperatorRequest::Answer(String::new()), true), (OperatorRequest::Absent, false)]
    {
        let mut trial = at_a_pipe_change();
        trial
            .inject(Fault::DeadBus)
            .wait(Seconds(5.0))
            .ask(OperatorRequest::Stop)
            .wait(Seconds(2.0));
        assert!(trial.said("See for yourself") && !trial.said("NOT CONFIRMED"));
        assert_eq!(trial.ask(request).finish(), Ending { outcome: Outcome::Stopped, safe });
        assert!(trial.said("the operator says") == safe && !trial.said("as read back"));
    }
}

#[test]
fn pressure_during_a_pipe_change_stops_the_run_though_the_drive_is_silent() {
    let mut trial = at_a_pipe_change();
    trial.trouble("drive", Trouble::Silent).wait(Seconds(3.0)).trouble("drive", Trouble::ByHand);
    assert!(!trial.finish().safe && trial.cause() == Some(Cause::PressureNotFollowing));
}

#[test]
fn a_drive_that_starts_during_a_pipe_change_is_stopped() {
    let mut trial = at_a_pipe_change();
    trial.link.simulator.plant.drive.running = true;
    assert!(trial.finish().safe && trial.cause() == Some(Cause::DriveFault));
    assert!(!trial.plant().drive.running);
}

#[test]
fn priming_waits_for_the_taps_to_be_bled_and_comes_before_the_zero() {
    let rig = rig(
        "reference",
        &[("[pump]", "[priming]\npressure = \"0.05 MPa\"\ntime = \"2 s\"\nbleed = true\n[pump]")],
    );
    let mut trial = Trial::new(&rig, &experiment(&[0.2], CLOSED), 1);
    assert_eq!(trial.until_phase(Phase::Priming).wait(Seconds(60.0)).phase, Phase::Priming);
    assert!(trial.said("Bleed") && (trial.plant().pressure() / 0.05e6 - 1.0).abs() < 0.01);
    trial.ask(OperatorRequest::Answer(String::new())).until_phase(Phase::Zeroing);
    assert!(trial.plant().pressure() < 200.0);
}

#[test]
fn a_running_rig_is_made_safe_first() {
    for job in [Job::Secure, Job::Measure(schedule(&experiment(&[0.2], CLOSED)))] {
        let mut crashed = started(&[0.3]);
        crashed.until_phase(Phase::Weighing).wait(Seconds(1.0));
        crashed.controller = Controller::new(Arc::clone(&crashed.rig), job, crashed.now);
        assert!(
            !crashed.wait(Seconds(0.1)).plant().drive.running
                && crashed.plant().closed == [false; 2]
        );
        assert_eq!(crashed.finish(), Ending { outcome: Outcome::Complete, safe: true });
    }
}
