//! Tests the emergency stop: its input, and its own wire to the pump.
//!
//! When the button is pressed, pipebench stops the pump at once, so that shows nothing about the wire. The interlock
//! is never held back to find out. Instead, with the operator's consent, a start at low pressure is asked for while the
//! button is still down. A sound wire keeps the pump still.

use super::pump::run_at;
use super::results::{Results, TestOutcome};
use super::stops::{
    LOW, PATIENCE, RELEASE, Worked, have_released, have_worked, judge, open_contact,
};
use super::tester::{Halt, Tester, Typed};
use crate::control::{Job, OperatorRequest};
use crate::event::Cause;
use crate::sample::{Contact, Signal};
use crate::time::Seconds;

const BUTTON: Contact = Contact::EmergencyStop;
const WIRE: &str = "button's wire";
const CONSENT: &str = "prove";
/// The share of the earlier pressure that shows a running pump.
const RISEN: f64 = 0.25;
/// The seconds that a pump gets to give that pressure, beyond the time that it took before.
const MARGIN: Seconds = Seconds(3.0);

/// A start that has just worked: its effort, the pressure that it gave, and the seconds that it took.
#[derive(Clone, Copy)]
struct Start {
    effort: f64,
    pressure: f64,
    seconds: Seconds,
}

pub fn test(tester: &mut Tester<'_>, results: &mut Results) -> Result<(), Halt> {
    if tester.rig.contact(Contact::PumpFault).is_some() {
        results.add(
            Contact::PumpFault.name(),
            TestOutcome::NotTested,
            "it is closed, and only a fault opens it",
            "press the overload relay's test button, and see it open in `pipebench check`",
        );
    }
    if tester.rig.contact(BUTTON).is_none() {
        results.add(
            BUTTON.name(),
            TestOutcome::NotFitted,
            "pipebench reads no such contact",
            "wire one to cut the pump, and add its spare contact as `emergency_stop`",
        );
        return Ok(());
    }
    tester.take_control()?;
    let began = tester.now;
    let pressure = run_at(tester, LOW)?;
    let effort = match tester.rig.pump.valve() {
        Some(_) => tester.value(Signal::CommandedOpening).map(|opening| opening.0),
        None => tester
            .value(Signal::CommandedFrequency)
            .map(|hertz| hertz.0 / tester.rig.limits.frequency),
    };
    let start = Start { effort: effort.unwrap_or(0.0), pressure, seconds: tester.now - began };
    let seen = have_worked(tester, BUTTON, "Press the emergency stop now.")?;
    let is_held = matches!(seen, Worked::Opened(BUTTON));
    let board_cuts = tester.rig.failsafe().is_some();
    let may_try = is_held && !board_cuts && tester.finish() && is_agreed(tester)?;
    let cuts = if may_try { try_a_start(tester, start)? } else { None };
    // A run command that still stands would start the pump when the button comes up.
    if tester.pump.was_started && !tester.finish() {
        let remedy = "isolate the pump BEFORE you release the button";
        results.fail("stop", "the rig was not confirmed safe after a stop", remedy);
        return results.go_on();
    }
    if open_contact(tester).is_some() || matches!(seen, Worked::NothingOpened) {
        tester.operator.tell(RELEASE);
    }
    let seen = have_released(tester, BUTTON, seen)?;
    judge(BUTTON, seen, "it opens its input, and pipebench then tells the pump to stop", results);
    match cuts {
        Some(true) => results.pass(WIRE, "the pump would not start while the button was down"),
        Some(false) => results.fail(
            WIRE,
            "the pump ran while the button was down, so only this computer stops it",
            "have the button wired to cut the pump's power by itself",
        ),
        None if board_cuts => results.add(
            WIRE,
            TestOutcome::NotTested,
            "the board holds its relays off while the button is down, which hides whether the button also cuts the pump by wire",
            "have an electrician prove that it opens the contactor with the pump's relay bridged",
        ),
        None if is_held => results.add(
            WIRE,
            TestOutcome::NotTested,
            "it is not known whether the button also cuts the pump's power by itself",
            format!(
                "run `pipebench commission` again, and type `{CONSENT}` while the button is down"
            ),
        ),
        None => {}
    }
    results.go_on()
}

/// Asks for consent to a start, until the operator answers or releases the button.
fn is_agreed(tester: &mut Tester<'_>) -> Result<bool, Halt> {
    if tester.is_in_memory {
        return Ok(true);
    }
    tester.operator.tell(&format!(
        "To test the button's own wire, keep it down and type `{CONSENT}`: pipebench then TRIES TO START THE PUMP, at low pressure. Otherwise release it now."
    ));
    let mut line = None;
    tester.until(PATIENCE, |tester| {
        if let Typed::Line(typed) = tester.operator.typed() {
            line = Some(typed);
        }
        line.is_some() || open_contact(tester).is_none()
    })?;
    Ok(line.is_some_and(|line| line.trim() == CONSENT))
}

/// Repeats a start with the button down. Says whether the pump stayed still, or returns `None` if that is unknown.
fn try_a_start(tester: &mut Tester<'_>, start: Start) -> Result<Option<bool>, Halt> {
    let gauge = tester.rig.pressure_channel;
    let is_low = |tester: &mut Tester<'_>| {
        tester.reading(gauge).is_some_and(|now| now < 0.5 * start.pressure)
    };
    if !tester.until(PATIENCE, is_low)? {
        return Ok(None);
    }
    let mut lowest = tester.pressure();
    let (mut has_turned, mut is_switched_on) = (false, tester.rig.pump.wired().is_none());
    let has_run = tester.take_control_for(Job::ButtonHeld).and_then(|()| {
        tester.request(OperatorRequest::Effort(start.effort));
        tester.until(start.seconds + MARGIN, |tester| {
            let is_on = |signal| tester.value(signal).is_some_and(|raw| raw.0 > 0.0);
            has_turned |=
                is_on(Signal::DriveFrequency) || is_on(Signal::Contact(Contact::PumpRunning));
            is_switched_on |= is_on(Signal::PumpRunning);
            lowest = lowest.min(tester.pressure());
            tester.pressure() > lowest.max(0.0) + RISEN * start.pressure
        })
    });
    let is_read = tester.reading(gauge).is_some();
    let was_driven = tester.pump.was_started && is_switched_on;
    let is_denied = tester.rig.reports_its_motor() && !has_turned;
    tester.finish();
    match has_run {
        Ok(has_run) => Ok((is_read && was_driven).then_some(!has_run)),
        // The motor's own contact or its drive says that it cannot run, or the gauge says that it does not.
        Err(Halt::Tripped(stop)) => Ok(match stop.cause {
            Cause::DriveFault => (!has_turned).then_some(true),
            Cause::CommandFailed => (was_driven && is_denied).then_some(true),
            Cause::NoPressure => was_driven.then_some(true),
            _ => None,
        }),
        Err(halt) => Err(halt),
    }
}
