//! Whole runs on lines and gateways that misbehave.

use super::*;
use crate::event::Outcome;

const DEVICES: [&str; 4] = ["drive", "analog", "scanner", "relays"];

/// Returns a run that is weighing, with the bus and one scale at these schemes, or on serial ports with none.
fn weighing(scheme: &str) -> Trial {
    let at = |name: &str, scheme: &str| {
        let path = if scheme.is_empty() {
            "/dev/ttyUSB0".to_owned()
        } else {
            format!("{scheme}://rig.invalid:502")
        };
        format!("[[port]]\nname = \"{name}\"\npath = \"{path}\"")
    };
    let edits = [
        ("[[port]]\nname = \"bus\"", &*at("bus", scheme)),
        (
            "[[port]]\nname = \"outflow-scale\"",
            &*at("outflow-scale", if scheme.is_empty() { "" } else { "rtu-tcp" }),
        ),
    ];
    let mut trial = Trial::new(&rig("reference", &edits), &experiment(&[0.3, 0.1], CLOSED), 1);
    trial.until_phase(Phase::Weighing).wait(Seconds(0.5));
    trial
}

fn stop_delay(trial: &mut Trial) -> Seconds {
    let began = trial.now;
    trial.until(|trial| !trial.plant().drive.running).plant().drive.stopped_at.unwrap() - began
}

#[test]
fn a_dead_device_behind_a_gateway_is_named_and_holds_the_stop_up_only_once() {
    for (device, moment) in
        DEVICES[1..].iter().flat_map(|device| (0..10).map(move |at| (device, at)))
    {
        let mut trial = weighing("tcp");
        trial.wait(Seconds(0.031) * f64::from(moment)).trouble(device, Trouble::HoldsGateway);
        let delay = stop_delay(&mut trial);
        assert!(delay < Seconds(2.5), "{device} {moment}: {delay}");
        assert!(trial.said(&format!("since it was asked for {device}")), "{:?}", trial.events);
        let (stopped, is_safe) = (trial.now, trial.ask(OperatorRequest::Absent).finish().safe);
        assert_eq!(is_safe, *device != "relays");
        // The pump needs under 2 s to run down. One more request to the dead device would add 2 s.
        assert!(
            !is_safe || trial.now - stopped < Seconds(3.5),
            "{device}: {}",
            trial.now - stopped
        );
    }
}

#[test]
fn the_drains_open_although_a_dead_drive_holds_up_their_gateway() {
    let mut trial = weighing("tcp");
    let began = trial.trouble("drive", Trouble::HoldsGateway).now;
    assert!(trial.until(|trial| trial.plant().closed == [false; 2]).now - began < Seconds(4.5));
    assert!(!trial.finish().safe && trial.said("the drive has not confirmed"));
}

#[test]
fn a_run_goes_on_through_a_connection_that_is_made_again() {
    let troubles = [Trouble::HangsUp, Trouble::OneBehind, Trouble::PortStuck, Trouble::UnitZero];
    for scheme in ["tcp", "rtu-tcp"] {
        for (device, trouble) in ["analog", "outflow-scale"]
            .into_iter()
            .flat_map(|it| troubles.map(|trouble| (it, trouble)))
        {
            let mut trial = weighing(scheme);
            let outcome = trial.trouble(device, trouble).finish().outcome;
            assert_eq!(
                outcome,
                Outcome::Complete,
                "{scheme} {device} {trouble:?}: {:?}",
                trial.events.last_chunk::<5>()
            );
        }
    }
}

#[test]
fn a_stop_gets_through_a_serial_port_that_is_overheard_or_stuck() {
    for (trouble, most) in
        [(Trouble::Overheard, 1.3), (Trouble::OneBehind, 1.3), (Trouble::PortStuck, 2.0)]
    {
        let mut trial = weighing("");
        let delay = stop_delay(trial.trouble("drive", trouble));
        assert!(delay < Seconds(most) && trial.finish().safe, "{trouble:?}: {delay}");
    }
}

#[test]
fn a_held_gauge_is_stale_within_three_seconds_even_if_it_was_renewed_seldom() {
    for renewal in ["0.2 s", "0.5 s"] {
        let traits = format!("[simulation.traits]\nrenewal = \"{renewal}\"\n[limits]");
        let rig = rig("reference", &[("[limits]", &traits)]);
        let mut trial = Trial::new(&rig, &experiment(&[0.3, 0.2, 0.1], CLOSED), 1);
        trial.until(|trial| trial.finished == 1).until_phase(Phase::Weighing);
        let delay = stop_delay(trial.trouble("analog", Trouble::Stored));
        assert!(delay < Seconds(3.0) && trial.said("has not changed at all"), "{renewal}: {delay}");
    }
}

#[test]
fn the_advice_on_a_lost_connection_is_not_about_usb() {
    for (scheme, words) in [("tcp", "network cable"), ("", "USB")] {
        let mut trial = weighing(scheme);
        assert!(
            trial.inject(Fault::Unplug).finish().safe && trial.cause() == Some(Cause::PortLost)
        );
        let advises = |event: &(Moment, Event)| matches!(&event.1, Event::Stopped(stop) if stop.advice.contains(words));
        assert!(trial.events.iter().any(advises), "{scheme}");
    }
}

#[test]
fn a_port_that_is_slow_to_start_gets_its_time_after_it_is_opened_again() {
    let slow = rig("reference", &[("name = \"bus\"", "name = \"bus\"\nstartup = \"3 s\"")]);
    let mut trial = Trial::new(&slow, &experiment(&[0.1], CLOSED), 1);
    trial.until_phase(Phase::Weighing).trouble("analog", Trouble::PortStuck);
    assert!(stop_delay(&mut trial) < Seconds(6.0) && trial.finish().safe);
}
