//! Plays a recorded run back.
//!
//! The player reads only the run's folder, so it needs no rig. It applies the recorded samples and events to a scene in
//! order of time. To jump, it builds a new scene from all earlier events and only the samples that still matter.

use std::sync::Arc;

use super::scene::{Scene, is_news};
use crate::error::Result;
use crate::event::Event;
use crate::record::Run;
use crate::time::{Moment, Seconds};

const SPEEDS: [f64; 10] = [0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 30.0, 100.0, 300.0, 1000.0];
const REAL_TIME: usize = 2;
const BRISK: usize = 4;

#[derive(Debug)]
pub struct Player {
    pub run: Run,
    pub playing: bool,
    speed: usize,
}

/// What a jump looks for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Landmark {
    Point,
    Event,
}

impl Player {
    pub fn new(run: Run) -> Self {
        let speed = if run.manifest.simulated { BRISK } else { REAL_TIME };
        Self { run, playing: true, speed }
    }

    pub fn speed(&self) -> f64 {
        SPEEDS[self.speed]
    }

    pub fn change_speed(&mut self, by: isize) {
        self.speed = self.speed.saturating_add_signed(by).min(SPEEDS.len() - 1);
    }

    /// Moves the scene forward by as much as plays in `seconds` of the viewer's time.
    pub fn play(&mut self, scene: &mut Scene, seconds: Seconds) -> Result<()> {
        let to = (scene.time + seconds * self.speed()).min(self.run.duration);
        self.playing = to < self.run.duration;
        Self::go_on(&self.run, scene, to)
    }

    /// Moves a scene of this run forward to a time.
    pub fn go_on(run: &Run, scene: &mut Scene, to: Moment) -> Result<()> {
        if to - scene.time > scene.memory() {
            *scene = scene_at(run, to)?;
            return Ok(());
        }
        let from = Moment(scene.time.0.next_up());
        fold(run, scene, from, &[[from, to]], to)
    }

    /// Returns the time of the nearest landmark before or after `time`.
    pub fn landmark(&self, kind: Landmark, time: Moment, forward: bool) -> Option<Moment> {
        let wanted = self.run.events.iter().filter(|timed| match kind {
            Landmark::Point => matches!(timed.event, Event::Point(_)),
            Landmark::Event => is_news(&timed.event),
        });
        let mut times = wanted.map(|timed| timed.time);
        if forward { times.find(|&at| at > time) } else { times.rfind(|&at| at < time) }
    }
}

/// Builds the scene as it was at `time`. It reads only the recent samples and those of the last zero reading.
pub fn scene_at(run: &Run, time: Moment) -> Result<Scene> {
    let time = time.clamp(Moment::START, run.duration);
    let (rig, experiment) = (Arc::clone(&run.rig), run.corrected_experiment());
    let mut scene = Scene::new(rig, Some(experiment), run.manifest.simulated);
    let recent = time - scene.memory();
    let zero = run.events.iter().rev().find_map(|timed| match timed.event {
        Event::Zeroed { start, end, .. } if timed.time <= time => Some([start, end]),
        _ => None,
    });
    let spans = match zero {
        Some([start, end]) if end < recent => vec![[start, end], [recent, time]],
        Some([start, _]) => vec![[start.min(recent), time]],
        None => vec![[recent, time]],
    };
    fold(run, &mut scene, Moment::LONG_AGO, &spans, time)?;
    Ok(scene)
}

/// Applies the events from `from` to `to`, and the samples within `spans`. Each event comes after the samples that have
/// the same time.
fn fold(
    run: &Run,
    scene: &mut Scene,
    from: Moment,
    spans: &[[Moment; 2]],
    to: Moment,
) -> Result<()> {
    let first = run.events.partition_point(|timed| timed.time < from);
    let mut events = run.events[first..].iter().take_while(|timed| timed.time <= to).peekable();
    for &[start, end] in spans {
        run.samples(start, end, |sample| {
            while let Some(timed) = events.next_if(|timed| timed.time < sample.time) {
                scene.event(timed);
            }
            scene.sample(sample);
        })?;
    }
    events.for_each(|timed| scene.event(timed));
    scene.advance(to);
    Ok(())
}
