//! Tests each way in which the pump is stopped: the command, the switches and the watchdog.
//!
//! Each stop is really used, because a setting or a closed contact does not show that it works. The operator works
//! each contact by hand, and the test watches which input opens. That also finds swapped inputs. The watchdog is
//! left unfed while the pump runs at low pressure, and it must then be read as stopped before pipebench has told it to stop.

use super::offer::Mend;
use std::sync::Arc;

use super::pump::run_at;
use super::results::{Results, TestOutcome};
use super::tester::{Halt, Tester, Typed};
use crate::control::OperatorRequest;
use crate::event::Cause;
use crate::protocol::WatchdogState;
use crate::sample::{Contact, Raw, Signal, TankId};
use crate::time::{Moment, Seconds};
use crate::units::{duration, show};

/// The time that a person gets to work a contact, in seconds.
pub const PATIENCE: Seconds = Seconds(120.0);
/// The time that a contact still gets to open after the person has answered or has left, in seconds.
const GRACE: Seconds = Seconds(2.0);
/// The share of the test pressure at which the pump is stopped.
pub const LOW: f64 = 0.6;
/// The time in which the pressure must fall by a third, in seconds. It is long enough for a rig with a pressure
/// tank.
const FALLING_TIME: Seconds = Seconds(90.0);
/// The time that a watchdog gets beyond its setting, in seconds.
const WATCHDOG_MARGIN: Seconds = Seconds(3.0);
/// The share of its pressure below which the water shows that the watchdog has acted. A pressure tank falls slowly.
const FALLEN: f64 = 0.97;

pub fn open_contact(tester: &Tester<'_>) -> Option<Contact> {
    let mut safety = tester
        .rig
        .contacts
        .iter()
        .map(|wired| wired.0)
        .filter(|&contact| contact != Contact::PumpRunning);
    safety.find(|&contact| tester.value(Signal::Contact(contact)) == Some(Raw(0.0)))
}

/// What happened when the operator was asked to work a contact.
#[derive(Clone, Copy)]
pub enum Worked {
    Opened(Contact),
    StaysOpen,
    NothingOpened,
    Skipped,
}

/// Asks the operator to work a contact. The pump is stopped afterwards, and the contact is still held.
pub fn have_worked(tester: &mut Tester<'_>, contact: Contact, chore: &str) -> Result<Worked, Halt> {
    tester.operator.tell(&format!("{chore} If nothing happens, type `done`; or type `skip`."));
    tester.link.work_contact(contact, true);
    let (mut word, mut opened): (Option<(bool, Moment)>, _) = (None, None);
    let waited = tester.until(PATIENCE, |tester| {
        opened = open_contact(tester);
        word = word.or_else(|| match tester.operator.typed() {
            Typed::Nothing => None,
            Typed::Line(line) => Some((line.trim() == "done", tester.now)),
            Typed::Ended => Some((false, tester.now)),
        });
        opened.is_some() || word.is_some_and(|(_, then)| tester.now > then + GRACE)
    });
    let opened = opened.or(open_contact(tester));
    let was_stopped = matches!(waited, Err(Halt::Tripped(_)));
    if !was_stopped {
        waited?;
    }
    tester.finish();
    Ok(match opened {
        Some(opened) => Worked::Opened(opened),
        None if was_stopped || word.is_some_and(|word| word.0) => Worked::NothingOpened,
        None => Worked::Skipped,
    })
}

pub const RELEASE: &str =
    "Now release it. That starts nothing by itself, but the next test follows.";

/// Waits until a contact that was worked has closed again.
pub fn have_released(
    tester: &mut Tester<'_>,
    contact: Contact,
    worked: Worked,
) -> Result<Worked, Halt> {
    tester.link.work_contact(contact, false);
    let is_released = tester.until(PATIENCE, |tester| open_contact(tester).is_none())?;
    let stays_open = !is_released && matches!(worked, Worked::Opened(opened) if opened == contact);
    Ok(if stays_open { Worked::StaysOpen } else { worked })
}

pub fn judge(contact: Contact, worked: Worked, passed: &str, results: &mut Results) {
    let (name, key) = (contact.name(), contact.key());
    match worked {
        Worked::Opened(opened) if opened == contact => results.pass(name, passed),
        Worked::StaysOpen => results.fail(
            name,
            "its input opened, and did not close again",
            "release it; if it is released, look for a part that sticks",
        ),
        Worked::Opened(other) => {
            let mut keys = [key, other.key()];
            keys.sort_unstable();
            let what = format!("the inputs of {} and {}", keys[0], keys[1]);
            results.offer(Some(Mend::swap(&what, keys.map(|key| format!("contacts.{key}")))));
            results.fail(
                name,
                format!("it opens the input of the {}: the two are swapped", other.name()),
                format!("swap the `input` of `{key}` and `{}`", other.key()),
            );
        }
        Worked::NothingOpened => results.fail(
            name,
            "its input stays closed: it is bridged, or not wired to this input",
            format!("check its wires, and the `input` of `{key}`"),
        ),
        Worked::Skipped => results.add(
            name,
            TestOutcome::NotTested,
            "nobody worked it",
            "run `pipebench commission` again, at the rig",
        ),
    }
}

/// Tests the float switches. The pump is stopped for this, because the operator must put a hand in a tank.
pub fn test_switches(tester: &mut Tester<'_>, results: &mut Results) -> Result<(), Halt> {
    let switches = TankId::BOTH.map(Contact::Float).into_iter().chain([Contact::SumpWater]);
    for contact in
        switches.filter(|&contact| tester.rig.contact(contact).is_some()).collect::<Vec<_>>()
    {
        let way = if contact == Contact::SumpWater { "Push down" } else { "Lift" };
        let seen = have_worked(
            tester,
            contact,
            &format!("{way} the float of the {}, and hold it.", contact.name()),
        )?;
        if matches!(seen, Worked::Opened(_)) {
            tester.operator.tell(RELEASE);
        }
        judge(contact, have_released(tester, contact, seen)?, "it opens its input", results);
    }
    results.go_on()
}

pub fn test_stop(tester: &mut Tester<'_>, results: &mut Results) -> Result<(), Halt> {
    tester.operator.tell("Stopping the pump at once.");
    let (began, pressure) = (tester.now, tester.pressure());
    if !tester.finish() {
        let remedy = "check that the drive takes its stop from this computer, or that the relay really opens the contactor";
        results.fail("stop", "the rig was not confirmed safe after a stop", remedy);
        return results.go_on();
    }
    let stopped = tester.now - began;
    let has_fallen = |tester: &mut Tester<'_>| {
        tester.reading(tester.rig.pressure_channel).is_some_and(|now| now < 0.67 * pressure)
    };
    if tester.until(FALLING_TIME, has_fallen)? {
        results.pass(
            "stop",
            format!("the rig was confirmed safe after {stopped:.1} s, and the pressure fell"),
        );
    } else {
        results.fail(
            "stop",
            "the pump reads back as stopped, and the pressure stays",
            "see whether the motor still turns, and check the gauge's line",
        );
    }
    if tester.rig.contact(Contact::PumpRunning).is_some() {
        results.pass(Contact::PumpRunning.name(), "it closed while the pump ran, and opened after");
    }
    results.go_on()
}

pub fn test_watchdog(tester: &mut Tester<'_>, results: &mut Results) -> Result<(), Halt> {
    let (rig, state) = (Arc::clone(&tester.rig), tester.watchdog.unwrap_or(WatchdogState::Unknown));
    let seconds = match (state, state.problem(&rig)) {
        (WatchdogState::Stops(seconds), None) => seconds,
        (_, problem) => {
            let usual = if rig.pump.wired().is_some() {
                "use a relay module with a timer"
            } else {
                "turn on the drive's own communication timeout"
            };
            let remedy = WatchdogState::advice(&rig).unwrap_or(usual);
            results.add("watchdog", TestOutcome::NotFitted, problem.unwrap_or_default(), remedy);
            return Ok(());
        }
    };
    tester.take_control()?;
    let before = run_at(tester, LOW)?;
    tester
        .operator
        .tell(&format!("Leaving the watchdog unfed for {}.", duration(seconds + WATCHDOG_MARGIN)));
    let began = tester.now;
    tester.request(OperatorRequest::StarveWatchdog(seconds + WATCHDOG_MARGIN));
    let mut unaided = before;
    let is_read_again = |tester: &mut Tester<'_>| {
        unaided = tester.pressure();
        tester.read_at(Signal::PumpRunning) > Some(began + seconds + WATCHDOG_MARGIN + Seconds(0.5))
    };
    match tester.until(seconds + 2.0 * WATCHDOG_MARGIN, is_read_again) {
        // Lost pressure alone may be a burst. And a stop long before the watchdog was due had another cause.
        Err(Halt::Tripped(stop))
            if matches!(
                stop.cause,
                Cause::DriveFault | Cause::Burst | Cause::NoPressure | Cause::Failsafe
            ) && tester.pump.stopped_unfed
                && tester.stop.as_ref().is_some_and(|(_, then)| *then - began > seconds / 2.0) =>
        {
            // A relay is read at once, before the water can follow. The test of the stop has shown that it does.
            if rig.pump.wired().is_some() || unaided < FALLEN * before {
                let reset =
                    if rig.drive().is_some() { "; the drive may now need a reset" } else { "" };
                let time = show(seconds.0, "s");
                let finding =
                    format!("left unfed, the pump stopped by itself, as set for {time}{reset}");
                results.pass("watchdog", finding);
            } else {
                results.add(
                    "watchdog",
                    TestOutcome::NotTested,
                    "left unfed, the drive read as stopped, but the pressure had not begun to fall",
                    "unplug the bus during a run at low pressure, and see for yourself that the motor stops",
                );
            }
        }
        Err(halt) => return Err(halt),
        Ok(_) => {
            let finding =
                format!("it is set to {}, and the pump ran on for longer", duration(seconds));
            results.fail(
                "watchdog",
                finding,
                "look in the manual for what arms it, and for its action",
            );
        }
    }
    Ok(())
}
