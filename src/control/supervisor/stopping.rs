//! Reaching the safe state, and saying truthfully whether it was reached.

use super::interlocks::Trip;
use super::{Mode, Purpose, Supervisor};
use crate::control::gauges::Gauges;
use crate::control::story::Story;
use crate::control::{Cause, Ending, Event, Outcome, Phase, PromptKind, Stop};

/// After this long without confirmation, the controller says so.
const PATIENCE: f64 = 30.0;
/// The same, for a rig that this controller never started and has no reason to think running.
const BRIEF_PATIENCE: f64 = 1.5;

#[derive(Clone, Copy)]
pub struct Stopping {
    outcome: Outcome,
    patience: f64,
    /// The rig was confirmed safe for a pipe change, and its drive may now be without power.
    was_isolated: bool,
    alarmed: bool,
    operator: Operator,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Operator {
    Present,
    /// Nobody is left to confirm the manual parts.
    Gone,
    /// They have seen the alarm, and leave all the same.
    Leaving,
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
                "Check the water supply, the pump's priming and direction of rotation, the valves and the gauge's line, and look for a leak."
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

impl Supervisor {
    /// Makes the rig safe and ends the run. The first cause stands.
    pub fn trip(&mut self, Trip { cause, detail }: Trip, gauges: &Gauges, story: &mut Story) {
        if self.is_stopping() {
            return;
        }
        let asked = matches!(cause, Cause::Operator | Cause::Signal);
        let was_isolated = asked && matches!(self.mode, Mode::Isolated);
        let outcome =
            if asked || self.actuators.ever_started { Outcome::Stopped } else { Outcome::Failed };
        let again = match self.purpose {
            Purpose::NewRun | Purpose::ResumedRun => {
                " `pipebench resume` continues the run; no finished point is lost."
            }
            Purpose::ManualControl | Purpose::MakingSafe => "",
        };
        let (advice, readings) = (format!("{}{again}", cause.advice()), gauges.describe(&self.rig));
        story.emit(Event::Stopped(Stop { cause, detail, advice, readings }));
        self.stop(outcome, gauges, story);
        if let Mode::Stopping(stopping) = &mut self.mode {
            stopping.was_isolated = was_isolated;
        }
    }

    pub(super) fn stop(&mut self, outcome: Outcome, gauges: &Gauges, story: &mut Story) {
        // Until the operator has first confirmed the manual parts, nothing is known of them.
        let unknown = matches!(self.mode, Mode::New)
            || matches!(self.mode, Mode::Securing { .. }) && story.is_asking();
        let by_hand = self.actuators.by_hand(|switch| switch.wanted || unknown);
        let may_be_running = self.actuators.ever_started
            || matches!(self.purpose, Purpose::MakingSafe | Purpose::ResumedRun)
            || self.reads_as_running(gauges);
        let patience = if may_be_running { PATIENCE } else { BRIEF_PATIENCE };
        self.actuators.make_safe(story.now);
        let stopping = Stopping {
            outcome,
            patience,
            was_isolated: false,
            alarmed: false,
            operator: Operator::Present,
        };
        self.enter(Mode::Stopping(stopping), story.now);
        story.begin(Phase::Stopping, None);
        if let Some(actions) = by_hand {
            story.ask(
                PromptKind::Alarm,
                format!("{actions} by hand, now: pipebench cannot. Then confirm."),
            );
        }
    }

    fn reads_as_running(&self, gauges: &Gauges) -> bool {
        self.source.read_back(gauges).is_some_and(|pump| pump.running)
    }

    pub(super) fn confirm_stop(&mut self, gauges: &Gauges, story: &mut Story) {
        let Mode::Stopping(stopping) = self.mode else { return };
        let Stopping { outcome, patience, was_isolated, alarmed, operator } = stopping;
        let waited = story.now - self.mode_began;
        let is_still_isolated =
            was_isolated && waited > BRIEF_PATIENCE && !self.reads_as_running(gauges);
        let wired_safe = self.actuators.is_safe(gauges) || is_still_isolated;
        // Only a person could still confirm it, and there is none.
        let is_hopeless = wired_safe && operator != Operator::Present;
        if wired_safe && !story.is_asking() {
            story.emit(Event::Safe { by_operator: self.actuators.by_hand(|_| true).is_some() });
            self.mode = Mode::Ended(Ending { outcome, safe: true });
        } else if !alarmed {
            if waited > patience || is_hopeless {
                story.emit(Event::NotSafe { detail: self.doubts(gauges, story) });
                self.mode = Mode::Stopping(Stopping { alarmed: true, ..stopping });
            }
        } else if is_hopeless
            || operator == Operator::Leaving
            || !wired_safe && waited > 2.0 * patience
        {
            // Falling silent is the last resort: it lets a drive's own watchdog act.
            self.mode = Mode::Ended(Ending { outcome, safe: false });
        }
    }

    /// The operator leaves a rig that is not confirmed safe.
    pub fn give_up(&mut self) {
        if let Mode::Stopping(stopping) = &mut self.mode {
            stopping.operator = if stopping.alarmed { Operator::Leaving } else { Operator::Gone };
        }
    }

    /// What can be stopped by wire still gets its full time.
    pub fn nobody_will_answer(&mut self) {
        if let Mode::Stopping(Stopping { operator: operator @ Operator::Present, .. }) =
            &mut self.mode
        {
            *operator = Operator::Gone;
        }
    }

    fn doubts(&self, gauges: &Gauges, story: &Story) -> String {
        let mut doubts = Vec::new();
        if !self.actuators.pump_is_still(gauges) {
            doubts.push("the drive has not confirmed that it stopped".to_owned());
        }
        let drains = self.rig.tanks.iter().zip(&self.actuators.drains);
        doubts.extend(drains.filter(|(_, drain)| !drain.holds(gauges)).map(|(tank, _)| {
            format!("the {} drain has not confirmed that it opened", tank.id.name())
        }));
        let lost = self.rig.ports.iter().zip(&self.lines.lost_ports).filter(|(_, lost)| **lost);
        doubts.extend(lost.map(|(port, _)| format!("port {} is gone", port.name)));
        doubts
            .extend(story.is_asking().then(|| "no one has confirmed the manual parts".to_owned()));
        doubts.join("; ")
    }
}
