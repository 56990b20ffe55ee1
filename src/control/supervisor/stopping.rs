//! Brings the rig to the safe state, and reports truthfully whether it got there.
//!
//! The rig counts as safe only by its `evidence`, or by an operator's answer that no device contradicts. If that
//! takes too long, the supervisor raises an alarm and keeps sending its commands. In the end it stops sending, so
//! that a drive's own watchdog can act. The run then ends as not confirmed safe.

use super::evidence::Doubt;
use super::interlocks::Trip;
use super::run_down::STALL_TIME;
use super::water::STANDING_TIME;
use super::{Job, Mode, Supervisor};
use crate::control::envelope::{SLOWEST_DRAIN, SLOWEST_RUN_DOWN};
use crate::control::gauges::Gauges;
use crate::event::Journal;
use crate::event::{Cause, Ending, Event, Outcome, Phase, Prompt, PromptKind, Stop};
use crate::sample::Signal;
use crate::text::capital;
use crate::time::{Moment, Seconds};

/// The seconds that a person gets to answer, and that the alarm lasts before the controller ends.
const PATIENCE: Seconds = Seconds(30.0);
/// The seconds that are waited instead of `PATIENCE`, if there is no reason to think that the pump runs.
const BRIEF_PATIENCE: Seconds = Seconds(1.5);

#[derive(Clone, Copy)]
pub struct Stopping {
    outcome: Outcome,
    before: Before,
    /// When the devices first read back as safe, if none has denied it since.
    proven_at: Option<Moment>,
    alarmed_at: Option<Moment>,
    /// The first of the doubts that the last alarm named.
    told: Option<Doubt>,
    /// The last danger that was reported after the alarm.
    danger: Option<Cause>,
    /// Whether a person has yet to say that the manual parts are safe.
    awaits_hands: bool,
    question: Option<Confirmation>,
    operator: Attendance,
}

/// What was known of the pump when the stop came.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Before {
    MayBeRunning,
    /// The rig was safe for a pipe change, and its drive may be without power.
    Isolated,
    NeverStarted,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum Confirmation {
    ManualParts,
    /// The read-back is missing, so only a person can confirm that the rig is safe.
    WholeRig,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Attendance {
    Present,
    /// Nobody is left to answer.
    Gone,
    /// The operator has seen the alarm, and leaves anyway.
    Leaving,
}

impl Supervisor {
    /// Makes the rig safe and ends the run. If it is already stopping, the first cause is kept.
    pub fn trip(&mut self, trip: Trip, gauges: &Gauges, journal: &mut Journal) {
        let Trip { cause, detail, remedy } = trip;
        if self.is_stopping() {
            return self.take_danger(cause, detail, gauges, journal);
        }
        let asked = matches!(cause, Cause::Operator | Cause::Signal);
        let outcome =
            if asked || self.actuators.ever_started { Outcome::Stopped } else { Outcome::Failed };
        let again = match self.job {
            Job::Measure(_) => " `pipebench resume` continues the run; no finished point is lost.",
            _ => "",
        };
        let advice = remedy
            .map_or_else(|| cause.advice().to_owned(), |remedy| capital(&remedy) + ".")
            + again;
        let readings = gauges.describe(&self.rig);
        journal.emit(Event::Stopped(Stop { cause, detail, advice, readings }));
        self.stop(outcome, gauges, journal);
    }

    pub(super) fn stop(&mut self, outcome: Outcome, gauges: &Gauges, journal: &mut Journal) {
        // Until the operator has first confirmed the manual parts, nothing is known of them.
        let unknown = matches!(self.mode, Mode::New)
            || matches!(self.mode, Mode::Securing { .. }) && journal.is_asking();
        let asks = !matches!(self.job, Job::SecureDevices);
        let by_hand = self.actuators.by_hand(|switch| asks && (switch.wanted || unknown));
        let is_new = self.job.is_new();
        let is_at_rest =
            gauges.pressure(&self.rig).is_none_or(|inlet| inlet < self.rig.limits.rest_pressure);
        let before = match self.mode {
            Mode::Isolated if is_at_rest => Before::Isolated,
            _ if is_new && !self.actuators.ever_started => Before::NeverStarted,
            _ => Before::MayBeRunning,
        };
        self.actuators.make_safe(journal.now);
        let stopping = Stopping {
            outcome,
            before,
            proven_at: None,
            alarmed_at: None,
            told: None,
            danger: None,
            awaits_hands: by_hand.is_some(),
            question: by_hand.map(|_| Confirmation::ManualParts),
            operator: Attendance::Present,
        };
        self.enter(Mode::Stopping(stopping), journal.now);
        journal.begin(Phase::Stopping, None);
        if let Some(actions) = by_hand {
            let text = format!("{actions} by hand, now: pipebench cannot. Then confirm.");
            journal.ask(PromptKind::Alarm, text);
        }
    }

    /// Deals with an interlock that trips during the stop. A danger can then only be reported to the operator.
    fn take_danger(
        &mut self,
        cause: Cause,
        detail: String,
        gauges: &Gauges,
        journal: &mut Journal,
    ) {
        let Mode::Stopping(stopping) = &mut self.mode else { return };
        match cause {
            // The time in which the program was suspended does not count against the rig.
            Cause::Suspended => {
                self.actuators.run_down.has_ended = true;
                self.actuators.make_safe(journal.now);
                self.mode_began = journal.now;
                stopping.alarmed_at = stopping.alarmed_at.map(|_| journal.now);
            }
            Cause::Overpressure | Cause::TankFull
                if stopping.alarmed_at.is_some()
                    && !self.actuators.pump_is_still(gauges)
                    && ![Some(cause), Some(Cause::Overpressure)].contains(&stopping.danger) =>
            {
                stopping.danger = Some(cause);
                journal.emit(Event::NotSafe { detail });
            }
            _ => {}
        }
    }

    pub(super) fn confirm_stop(&mut self, gauges: &Gauges, journal: &mut Journal) {
        let Mode::Stopping(mut stopping) = self.mode else { return };
        let (now, outcome) = (journal.now, stopping.outcome);
        if self.source.read_back(gauges).is_some_and(|pump| pump.running || pump.turning) {
            stopping.before = Before::MayBeRunning;
        }
        stopping.awaits_hands &= journal.is_asking();
        let doubts = self.doubts(&mut stopping, gauges, now);
        let is_confirmed_by_operator = self.take_answer(&mut stopping, &doubts, gauges, journal);
        let is_read_back = doubts.is_empty();
        self.mode = if is_confirmed_by_operator || is_read_back && !stopping.awaits_hands {
            let by_operator =
                is_confirmed_by_operator || self.actuators.by_hand(|_| true).is_some();
            self.name_the_unread(gauges, journal);
            journal.emit(Event::Safe { by_operator });
            Mode::Ended(Ending { outcome, safe: true })
        } else if self.has_tried_enough(stopping, is_read_back, now) {
            // As a last resort the controller stops sending, which lets a drive's own watchdog act.
            Mode::Ended(Ending { outcome, safe: false })
        } else {
            self.call_for_help(&mut stopping, &doubts, gauges, journal);
            Mode::Stopping(stopping)
        };
    }

    /// A run has already named what failed. `stop` has not, so it says what its word does not rest on.
    fn name_the_unread(&self, gauges: &Gauges, journal: &mut Journal) {
        let unread = self.water.unread(&self.rig, gauges, self.actuators.pump.since);
        let names: Vec<&str> = unread.map(|index| &*self.rig.channels[index].name).collect();
        if matches!(self.job, Job::Secure) && !names.is_empty() {
            let names = names.join(", ");
            journal.warn(format!("no valid reading came from {names}; look at the water"));
        }
    }

    /// Returns all that keeps the rig from being proven safe. The water is asked once the devices have done their part.
    fn doubts(&self, stopping: &mut Stopping, gauges: &Gauges, now: Moment) -> Vec<Doubt> {
        let doubts = self.doubts_of_devices(gauges, now);
        if doubts.iter().any(|doubt| matches!(doubt, Doubt::Denied(_))) || stopping.awaits_hands {
            stopping.proven_at = None;
        }
        // This job claims nothing: the run that follows asks a person about the water.
        if !doubts.is_empty() || stopping.awaits_hands || matches!(self.job, Job::SecureDevices) {
            return doubts;
        }
        self.doubts_of_water(gauges, now, now - *stopping.proven_at.get_or_insert(now))
    }

    /// Says whether the operator has just confirmed that the whole rig is safe, and no device contradicts it.
    fn take_answer(
        &self,
        stopping: &mut Stopping,
        doubts: &[Doubt],
        gauges: &Gauges,
        journal: &mut Journal,
    ) -> bool {
        let Some(Confirmation::WholeRig) = stopping.question.take_if(|_| !journal.is_asking())
        else {
            return false;
        };
        let denials: Vec<Doubt> =
            doubts.iter().copied().filter(|doubt| matches!(doubt, Doubt::Denied(_))).collect();
        if !denials.is_empty() {
            Self::ask_for_word(stopping, Some(&self.describe(&denials, gauges)), journal);
        }
        denials.is_empty()
    }

    fn ask_for_word(stopping: &mut Stopping, problem: Option<&str>, journal: &mut Journal) {
        let text = "See for yourself that the pump is stopped and the drains are open. Confirm only if they are: your word goes into the record.";
        let problem = problem.map(str::to_owned);
        journal.put(Prompt { kind: PromptKind::Alarm, text: text.to_owned(), problem });
        stopping.question = Some(Confirmation::WholeRig);
    }

    /// Says whether a doubt has lasted longer than a sound rig needs to clear it.
    fn is_overdue(&self, doubt: Doubt, stopping: &Stopping, now: Moment) -> bool {
        let (actuators, waited) = (&self.actuators, now - self.mode_began);
        let patience = STALL_TIME
            + if actuators.ever_started { Seconds::ZERO } else { self.rig.longest_startup() };
        let proven_for = stopping.proven_at.map_or(Seconds::ZERO, |proven| now - proven);
        let is_late = match doubt {
            Doubt::Unheard => false,
            Doubt::Flows(_) | Doubt::NoWitness => {
                waited.min(self.water.standing_for(now)) > STANDING_TIME
                    && actuators.run_down.stalled(now) > STALL_TIME
            }
            Doubt::StaysFull(id) => {
                self.rig.tank(id).is_some_and(|tank| proven_for > tank.valve_time + SLOWEST_DRAIN)
            }
            _ if stopping.before != Before::MayBeRunning => waited > BRIEF_PATIENCE,
            Doubt::Unread(signal) | Doubt::Denied(signal) => match signal {
                Signal::DrainClosed(_) | Signal::PumpOutput => waited > patience,
                _ => actuators.run_down.stalled(now) > patience,
            },
        };
        // A pressure tank may take minutes to empty through small holes.
        let is_bleeding =
            matches!(doubt, Doubt::Flows(_)) && self.water.is_losing_pressure(&self.rig, now);
        is_late || waited > SLOWEST_RUN_DOWN + self.source.ramp_time() && !is_bleeding
    }

    /// Raises the alarm and asks a person to confirm, when each is due.
    fn call_for_help(
        &self,
        stopping: &mut Stopping,
        doubts: &[Doubt],
        gauges: &Gauges,
        journal: &mut Journal,
    ) {
        let (now, is_alone) = (journal.now, stopping.operator != Attendance::Present);
        let is_overdue = doubts.iter().any(|&doubt| self.is_overdue(doubt, stopping, now));
        // A drive that was switched off for a pipe change is expected to be silent.
        let is_alarming = is_overdue && (stopping.before != Before::Isolated || is_alone);
        let is_unanswered = stopping.question.is_some()
            && (now - self.mode_began > PATIENCE || doubts.is_empty() && is_alone);
        // The devices may come back after the alarm, and leave the water as the reason.
        let is_of_a_device = |doubt: &Doubt| matches!(doubt, Doubt::Unread(_) | Doubt::Denied(_));
        let has_moved_on = stopping.told.as_ref().is_some_and(is_of_a_device)
            && !doubts.iter().any(is_of_a_device);
        if stopping.alarmed_at.is_none() && is_unanswered
            || is_alarming && (stopping.alarmed_at.is_none() || has_moved_on)
        {
            stopping.alarmed_at.get_or_insert(now);
            stopping.told = doubts.first().copied();
            let hands = stopping.awaits_hands.then_some("no one has confirmed the manual parts");
            let words = self.describe(doubts, gauges);
            let parts: Vec<&str> =
                [&*words].into_iter().filter(|it| !it.is_empty()).chain(hands).collect();
            journal.emit(Event::NotSafe { detail: parts.join("; ") });
        }
        let is_asked = stopping.question == Some(Confirmation::WholeRig);
        if is_overdue && !is_asked && !is_alone && stopping.before != Before::NeverStarted {
            Self::ask_for_word(stopping, None, journal);
        } else if stopping.question.is_none() && stopping.proven_at.is_some() && !is_overdue {
            journal.wait("the water to come to rest", None);
        }
    }

    fn has_tried_enough(&self, stopping: Stopping, is_read_back: bool, now: Moment) -> bool {
        let Some(alarmed_at) = stopping.alarmed_at else { return false };
        let (waited, alarmed) = (now - self.mode_began, now - alarmed_at);
        match (stopping.operator, stopping.before) {
            (Attendance::Leaving, _) => true,
            // The devices read back as safe, so only a person's confirmation is missing.
            (operator, _) if is_read_back => operator == Attendance::Gone,
            (_, Before::NeverStarted) | (Attendance::Gone, Before::Isolated) => {
                alarmed > BRIEF_PATIENCE
            }
            _ => waited > SLOWEST_RUN_DOWN && alarmed > PATIENCE,
        }
    }

    /// Notes that the operator leaves a rig that is not confirmed safe.
    pub fn give_up(&mut self) {
        if let Mode::Stopping(stopping) = &mut self.mode {
            let is_alarmed = stopping.alarmed_at.is_some();
            stopping.operator = if is_alarmed { Attendance::Leaving } else { Attendance::Gone };
        }
    }

    /// Notes that nobody is left to answer. The devices still get their full time to stop.
    pub fn nobody_will_answer(&mut self) {
        if let Mode::Stopping(stopping) = &mut self.mode {
            stopping.operator = stopping.operator.max(Attendance::Gone);
        }
    }
}

#[cfg(test)]
impl Stopping {
    /// Returns the state of the stop as text, without its times.
    pub fn summary(self) -> String {
        let Self { before, question, operator, .. } = self;
        format!("stopping {before:?} {question:?} {operator:?} {}", self.alarmed_at.is_some())
    }
}
