//! Reaching the safe state, and saying truthfully whether it was reached.

use super::interlocks::Trip;
use super::sequence::Stage;
use super::{Cause, Controller, Ending, Event, Job, Outcome, Phase, PromptKind, Stop};
use crate::sample::Signal;

/// After this long without confirmation, the controller says so.
const PATIENCE: f64 = 30.0;
/// The same, for a rig that this controller never started and has no reason to think running.
const BRIEF_PATIENCE: f64 = 1.5;

pub struct Stopping {
    outcome: Outcome,
    patience: f64,
    /// The rig was confirmed safe for a pipe change, and its drive may now be isolated.
    vouched: bool,
    alarmed: bool,
    /// Nobody is left to vouch for the manual parts.
    given_up: bool,
}

impl Cause {
    fn advice(self) -> &'static str {
        match self {
            Self::Operator | Self::Signal => "Nothing is wrong with the rig.",
            Self::Overpressure => {
                "Look for a closed valve or blocked holes, and check the relief valve and the drive's highest frequency."
            }
            Self::TankFull | Self::DrainStuck => {
                "Check that the drain opens fully and can pass the flow. If the tank is empty, correct its `tare`."
            }
            Self::TankNotFilling => {
                "Look in the tank. If it is filling, its scale is frozen or it rests on something; if not, its drain leaks or the holes are blocked."
            }
            Self::NoPressure => {
                "Check the water supply, the pump's priming and direction of rotation, the valves, and the gauge's line."
            }
            Self::Burst => {
                "Look for a loose joint, a split pipe or a missing end cap, and check that the right pipe is mounted. An open end must be throttled."
            }
            Self::PressureNotFollowing => {
                "Check the inlet gauge and its line for a blockage or a closed cock. Distrust the last point."
            }
            Self::DriveFault => {
                "Read the drive's display, cure the cause, and reset the fault there."
            }
            Self::SensorFault => {
                "Check the sensor's wiring and supply, then prove it with `pipebench check`."
            }
            Self::Silence | Self::CommandFailed => {
                "Check the device's power, cable and settings, then prove it with `pipebench check`."
            }
            Self::PortLost => {
                "Check the USB adapter and its cable. If its name changes when it is plugged in, use a stable one."
            }
            Self::RecordFailed => "Free some space on the disk, or repair it.",
            Self::InternalError | Self::Unknown => {
                "Keep the run folder, and report this to pipebench's maintainers."
            }
        }
    }
}

impl Controller {
    /// Makes the rig safe and ends the run. The first cause stands.
    pub(super) fn trip(&mut self, Trip { cause, detail }: Trip) {
        if matches!(self.stage, Stage::Stopping(_) | Stage::Finished(_)) {
            return;
        }
        let asked = matches!(cause, Cause::Operator | Cause::Signal);
        let vouched = asked && matches!(self.stage, Stage::Mounting);
        let outcome =
            if asked || self.actuators.ever_started { Outcome::Stopped } else { Outcome::Failed };
        let again = if self.schedule().is_some() {
            " `pipebench resume` continues the run; no finished point is lost."
        } else {
            ""
        };
        let (advice, readings) =
            (format!("{}{again}", cause.advice()), self.gauges.describe(&self.rig));
        self.emit(Event::Stopped(Stop { cause, detail, advice, readings }));
        self.stop(outcome, vouched);
    }

    pub(super) fn stop(&mut self, outcome: Outcome, vouched: bool) {
        // Until the operator has first vouched for the manual parts, nothing is known of them.
        let unknown = matches!(self.stage, Stage::New)
            || matches!(self.stage, Stage::Securing { .. }) && self.prompt.is_some();
        let by_hand = self.by_hand(|switch| switch.wanted || unknown);
        let suspect = matches!(self.job, Job::Secure)
            || self.schedule().is_some_and(|schedule| schedule.resumed)
            || self.drive_is_turning();
        let patience =
            if self.actuators.ever_started || suspect { PATIENCE } else { BRIEF_PATIENCE };
        if outcome != Outcome::Complete || matches!(self.job, Job::Secure) {
            self.actuators.make_safe(self.now);
        }
        self.pressure.release();
        self.actuators.command(self.now, 0.0, &self.gauges, &mut self.commands);
        self.enter(
            Stage::Stopping(Stopping {
                outcome,
                patience,
                vouched,
                alarmed: false,
                given_up: false,
            }),
            Phase::Stopping,
        );
        if let Some(actions) = by_hand {
            self.ask(
                PromptKind::Alarm,
                format!("{actions} by hand, now: pipebench cannot. Then confirm."),
            );
        }
    }

    /// What a person must do to make safe those manual parts that `needs` picks.
    pub(super) fn by_hand(
        &self,
        needs: impl Fn(&super::actuators::Switch) -> bool,
    ) -> Option<&'static str> {
        let needed = |switch| needs(switch) && switch.manual;
        match (needed(&self.actuators.pump), self.actuators.drains.iter().any(needed)) {
            (true, true) => Some("Stop the pump and open the drains"),
            (true, false) => Some("Stop the pump"),
            (false, true) => Some("Open the drains"),
            (false, false) => None,
        }
    }

    fn drive_is_turning(&self) -> bool {
        self.gauges.value(Signal::DriveRunning).is_some_and(|running| running > 0.5)
    }

    pub(super) fn proceed_stopping(&mut self) {
        let Stage::Stopping(Stopping { outcome, patience, vouched, alarmed, given_up }) =
            self.stage
        else {
            return;
        };
        let waited = self.now - self.stage_began;
        let still_vouched = vouched && waited > BRIEF_PATIENCE && !self.drive_is_turning();
        let wired_safe = self.actuators.is_safe(&self.gauges) || still_vouched;
        if wired_safe && self.prompt.is_none() {
            let by_operator = self.by_hand(|_| true).is_some();
            self.emit(Event::Safe { by_operator });
            self.finish(Ending { outcome, safe: true });
        } else if !alarmed && (waited > patience || wired_safe && given_up) {
            self.alarm();
        } else if alarmed && if wired_safe { given_up } else { waited > 2.0 * patience } {
            // Falling silent is the last resort: it lets a drive's own watchdog act.
            self.finish(Ending { outcome, safe: false });
        }
    }

    /// The operator leaves a rig that is not confirmed safe.
    pub(super) fn give_up(&mut self) {
        match self.stage {
            Stage::Stopping(Stopping { outcome, alarmed: true, .. }) => {
                self.finish(Ending { outcome, safe: false });
            }
            _ => self.nobody_will_answer(),
        }
    }

    /// The operator has gone, so a stop need not wait for their word on the manual parts. What can be stopped by
    /// wire still gets its full time.
    pub fn nobody_will_answer(&mut self) {
        if let Stage::Stopping(stopping) = &mut self.stage {
            stopping.given_up = true;
        }
    }

    fn alarm(&mut self) {
        let mut doubts = Vec::new();
        if !self.actuators.pump_is_still(&self.gauges) {
            doubts.push("the drive has not confirmed that it stopped".to_owned());
        }
        let unconfirmed = self
            .rig
            .tanks
            .iter()
            .zip(&self.actuators.drains)
            .filter(|(_, drain)| !drain.holds(&self.gauges));
        doubts.extend(unconfirmed.map(|(tank, _)| {
            format!("the {} drain has not confirmed that it opened", tank.id.name())
        }));
        let lost = self.rig.ports.iter().zip(&self.lost_ports).filter(|(_, lost)| **lost);
        doubts.extend(lost.map(|(port, _)| format!("port {} is gone", port.name)));
        doubts.extend(
            self.prompt.as_ref().map(|_| "no one has confirmed the manual parts".to_owned()),
        );
        self.emit(Event::NotSafe { detail: doubts.join("; ") });
        if let Stage::Stopping(stopping) = &mut self.stage {
            stopping.alarmed = true;
        }
    }

    fn finish(&mut self, ending: Ending) {
        self.record_errors();
        self.enter(Stage::Finished(ending), Phase::Finished);
        self.emit(Event::Ended(ending));
    }
}
