//! Watches a tank that holds water behind a closed drain. A level that falls shows a leak.
//!
//! The test uses the water that is left in the tank after a pipe's points. It starts when the level changes evenly,
//! since the last water that arrives can hide a leak or look like one. It goes on until the loss is known precisely
//! enough, or its time is up. The stretch of time goes into the record, so that the analysis can work out the loss
//! itself.

use super::Bench;
use crate::event::Event;
use crate::formats::Tank;
use crate::sample::recorded_time;
use crate::stats::series::{CERTAIN, CLEAR, Estimated, LIKELY};
use crate::time::{Moment, Seconds};
use crate::units::show;
use crate::window::onset::{Onset, lengthening};
use crate::window::{DriftJudge, WANDERS, Window};

/// The seconds for which a level must go on falling to count as a leak.
const LEAK_TIME: Seconds = Seconds(5.0);
/// The share of the limit below which a loss is clearly less than the limit.
const CLEARLY_LESS: f64 = 0.6;
/// The share of its capacity that a tank must hold for its drain to be tested.
const LEAST_WATER: f64 = 0.001;
/// The most seconds over which a fall is judged.
const LONGEST_FALL: Seconds = Seconds(25.0);

#[derive(Clone, Copy)]
pub struct TankAtRest {
    pub tank: Tank,
    pub onset: Option<Onset>,
    /// The last stretch in which the level clearly fell. It is used if the tank runs dry before the rig is at rest.
    /// The tank's gain in that stretch is kept with it.
    fell: Option<([Moment; 2], Estimated)>,
}

impl TankAtRest {
    pub fn new(tank: Tank) -> Self {
        Self { tank, onset: None, fell: None }
    }

    pub fn update(&mut self, bench: &Bench<'_>, judge: &DriftJudge<'_>, stopped: Moment) {
        let Some(closed) = bench.supervisor.closed_since(self.tank.id) else {
            self.onset = None;
            return;
        };
        let first = closed.max(bench.now);
        let onset =
            self.onset.get_or_insert(Onset::new(self.tank.channel, stopped.min(first), first));
        onset.update(judge);
        let from = onset.steady_from.max(bench.now - LONGEST_FALL);
        let is_falling = |gain: &Estimated| gain.value < 0.0 && gain.shows(CERTAIN);
        if bench.now - from > LEAK_TIME
            && self.holds_water(bench)
            && let Some(gain) = judge.window.gain(judge.rig, self.tank.id, from).filter(is_falling)
        {
            self.fell = Some(([from, bench.now], gain));
        }
    }

    fn holds_water(&self, bench: &Bench<'_>) -> bool {
        let scatter = bench.rig.channels[self.tank.channel].single_scatter();
        bench
            .level(&self.tank)
            .is_some_and(|level| level > LEAST_WATER * self.tank.capacity + CERTAIN * scatter)
    }

    /// Returns about how many more seconds this tank's test needs, or `None` if it needs no more.
    pub fn time_needed(
        &self,
        bench: &Bench<'_>,
        judge: &DriftJudge<'_>,
        precision: f64,
        longest: Seconds,
    ) -> Option<Seconds> {
        let start = self.onset.filter(|_| self.holds_water(bench))?.start();
        let elapsed = bench.now - start;
        let Some(gain) = judge.window.gain(bench.rig, self.tank.id, start) else {
            return Some(Seconds(1.0) - elapsed);
        };
        // The last water from a trough can just make up for a leak. So the test must also show that the level does
        // not bend.
        let per_unit = bench.rig.channels[self.tank.channel].rough_factor();
        let hidden = judge
            .drift(self.tank.channel, start)
            .map_or(0.0, |drift| drift.left.uncertainty * per_unit);
        let shortfall =
            lengthening(gain.uncertainty / precision, 1).max(lengthening(hidden / precision, 2));
        let needed = (elapsed * shortfall).min(longest);
        let is_gaining = gain.value > 2.0 * precision && gain.shows(CLEAR);
        // The force of the last falling water fades, which looks like a leak but does not last. The test must not
        // end just as that loss sinks to the limit, or the analysis may still find it above the limit.
        let is_losing = gain.value < -CLEARLY_LESS * precision && gain.shows(LIKELY);
        let needed = if is_losing { (2.0 * needed).max(LEAK_TIME) } else { needed };
        (elapsed < needed || is_gaining).then_some((needed - elapsed).max(Seconds(1.0)))
    }

    pub fn report(&self, bench: &mut Bench<'_>, window: &Window, precision: f64) {
        let steady = self.onset.filter(|_| self.holds_water(bench)).map(|onset| {
            [if onset.start() < bench.now { onset.start() } else { onset.steady_from }, bench.now]
        });
        let (tank, scale) = (self.tank.id, &bench.rig.channels[self.tank.channel]);
        bench.controls.wanders[tank.index()] = window.stray(bench.rig, &self.tank);
        let wander = bench.controls.wanders[tank.index()].over(LEAK_TIME) * scale.rough_factor();
        if wander > WANDERS * 2.0 * precision {
            bench.journal.warn(format!(
                "the {} tank's reading wanders by {} at rest, which widens this pipe's flows; shield it from draughts, or weigh for longer",
                tank.name(), show(wander, "mL/s")
            ));
        }
        let steady = steady.map(|span| (span, window.gain(bench.rig, tank, span[0])));
        let tested = steady.or(self.fell.map(|(span, gain)| (span, Some(gain))));
        let Some(([start, end], gain)) = tested.filter(|([start, end], _)| start < end) else {
            return;
        };
        bench.journal.emit(Event::DrainTested { tank, start: recorded_time(start), end });
        let loss = gain.map(|gain| gain.times(-1.0));
        if let Some(loss) = loss.filter(|loss| loss.value > precision && loss.shows(CLEAR)) {
            let (name, loss) = (tank.name(), show(loss.value, "mL/s"));
            bench.journal.warn(format!(
                "the {name} drain leaks {loss} when it is closed, so this pipe's flows are too low; clean or replace the valve"
            ));
        }
    }
}
