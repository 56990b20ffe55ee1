//! What the controller tells the record and the operator: entries, the phase, the open question, and what it is
//! waiting for.
//!
//! The parts of the controller add entries here, and the caller takes them away, so the controller needs no I/O.
//! They may repeat a phase or a wait on every tick. Only a real change becomes an event, and a short wait is not
//! told at all. This keeps the record small and the screen calm.

use super::{Entry, Event, Phase, Prompt, PromptKind, RecordedPoint, TimedEvent};
use crate::sample::{Raw, Sample, Signal};
use crate::time::{Moment, Seconds};

/// The least seconds that a wait must last in all to be told, and the least seconds between two reports of it.
const WORTH_TELLING: Seconds = Seconds(3.0);

#[derive(Clone, Default)]
pub struct Journal {
    pub now: Moment,
    pub entries: Vec<Entry>,
    phase: Option<(Phase, Option<usize>)>,
    /// The open question, and the time at which it was asked.
    pub prompt: Option<(Prompt, Moment)>,
    /// The time at which the present wait began.
    waiting_since: Option<Moment>,
    told: Option<ToldWait>,
    /// Whether the status is out of date, after a change of phase.
    pub status_is_due: bool,
    /// Whether a zero has just been read. Whoever acts on that clears it.
    pub has_zeroed: bool,
}

#[derive(Clone)]
struct ToldWait {
    what: String,
    time: Moment,
    ends: Option<Moment>,
}

impl Journal {
    pub fn emit(&mut self, event: Event) {
        self.has_zeroed |= matches!(event, Event::Zeroed { .. });
        self.entries.push(Entry::Event(TimedEvent { time: self.now, event }));
    }

    /// Records a finished point, after a sample with the same time. That sample tells a reader of the record that
    /// the point's samples are complete.
    pub fn finish_point(&mut self, point: RecordedPoint) {
        let values = vec![(Signal::Progress, Ok(Raw(1.0)))];
        self.entries.push(Entry::Sample(Sample { time: self.now, values }));
        self.emit(Event::Point(point));
    }

    pub fn warn(&mut self, text: impl Into<String>) {
        self.emit(Event::Warning { text: text.into() });
    }

    /// Announces a phase if it is new. A change of phase withdraws the open question, and ends a wait.
    pub fn announce(&mut self, phase: Phase, step: Option<usize>) {
        if self.phase != Some((phase, step)) {
            self.begin(phase, step);
        }
    }

    /// Announces a phase even if it is the present one.
    pub fn begin(&mut self, phase: Phase, step: Option<usize>) {
        self.phase = Some((phase, step));
        (self.prompt, self.waiting_since, self.told) = (None, None, None);
        self.status_is_due = true;
        self.emit(Event::Phase { phase, step });
    }

    pub fn ask(&mut self, kind: PromptKind, text: String) {
        self.put(Prompt { kind, text, problem: None });
    }

    /// Asks the operator to do something, and to confirm it.
    pub fn confirm(&mut self, text: impl Into<String>) {
        self.ask(PromptKind::Confirm, text.into());
    }

    pub fn put(&mut self, prompt: Prompt) {
        self.stop_waiting();
        self.emit(Event::Asked(prompt.clone()));
        self.prompt = Some((prompt, self.now));
    }

    pub fn is_asking(&self) -> bool {
        self.prompt.is_some()
    }

    /// Says what the run waits for, such as "the pressure to fall", and for about how many seconds.
    pub fn wait(&mut self, what: &str, seconds: Option<Seconds>) {
        let now = self.now;
        let waited = now - *self.waiting_since.get_or_insert(now);
        let is_news = self.told.as_ref().is_none_or(|told| {
            let promised = told.ends.map(|ends| ends - now);
            let differs = match (promised, seconds) {
                (Some(promised), Some(seconds)) => {
                    (promised - seconds).abs() > WORTH_TELLING + 0.3 * seconds
                        || promised < Seconds::ZERO
                }
                (promised, seconds) => promised.is_some() != seconds.is_some(),
            };
            now - told.time >= WORTH_TELLING && (told.what != what || differs)
        });
        if is_news
            && waited >= Seconds(0.5)
            && waited + seconds.unwrap_or(Seconds::ZERO) >= WORTH_TELLING
        {
            let seconds = seconds.map(Seconds::ceil);
            let ends = seconds.map(|seconds| now + seconds);
            self.told = Some(ToldWait { what: what.to_owned(), time: now, ends });
            self.emit(Event::Waiting { what: Some(what.to_owned()), seconds });
        }
    }

    /// Returns the seconds that the last reported wait should still take.
    pub fn wait_left(&self) -> Seconds {
        self.told
            .as_ref()
            .and_then(|told| told.ends)
            .map_or(Seconds::ZERO, |ends| (ends - self.now).max(Seconds::ZERO))
    }

    pub fn stop_waiting(&mut self) {
        self.waiting_since = None;
        if self.told.take().is_some() {
            self.emit(Event::Waiting { what: None, seconds: None });
        }
    }
}
