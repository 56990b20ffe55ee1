//! Leads the operator through the chores of a rig that is operated by hand.
//!
//! A guide watches the scene, and acts only through the requests that a key could send. So the supervisor treats it as
//! it treats the operator, and a guide that stalls leaves every interlock in place.

mod bleeding;
mod holding;
mod leak_test;

use bleeding::Bleeding;
pub use holding::{Held, Holder};
use leak_test::LeakTest;

use super::scene::Scene;
use super::view::RunView;
use crate::control::OperatorRequest;
use crate::event::Phase;
use crate::formats::{Tank, Target};
use crate::sample::Signal;
use crate::stats::trend::Trend;
use crate::time::{Moment, Seconds};

/// The pressure at which a pipe is filled, unless the rig file has a `[priming]`, in Pa.
const FILLING_PRESSURE: f64 = 0.05e6;
/// A pipe is full when its pressure has been this near its target for this long.
const FULL: (f64, Seconds) = (0.05, Seconds(5.0));

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Chore {
    Fill,
    Bleed,
    TestLeaks,
}

pub struct Guide {
    pub title: &'static str,
    pub says: String,
    /// Whether it waits for the operator's word.
    pub asks: bool,
    stage: Stage,
}

enum Stage {
    /// The chore needs a full pipe. The pressure was last off its target at this time.
    Filling(Chore, Moment),
    Bleeding(Bleeding),
    TestingLeaks(LeakTest),
    Over,
}

/// What a guide wants after a look at the scene.
#[derive(Default)]
struct Turn {
    says: String,
    asks: bool,
    is_over: bool,
    requests: Vec<OperatorRequest>,
}

impl Turn {
    fn saying(says: impl Into<String>) -> Self {
        Self { says: says.into(), ..Self::default() }
    }
}

fn trend(scene: &Scene, channel: usize, from: Moment) -> Option<Trend> {
    let (times, values): (Vec<_>, Vec<_>) = scene.series(Signal::Channel(channel), from).unzip();
    Trend::of(&times, &values, scene.rig.channels[channel].single_scatter())
}

/// Returns the tanks that may get water, and that the program can both close and read.
fn tanks(scene: &Scene) -> impl Iterator<Item = &Tank> + Clone {
    let is_used = |tank: &Tank| {
        scene.pipe().is_none_or(|pipe| scene.rig.tanks_for(pipe).any(|it| it.id == tank.id))
    };
    scene.rig.tanks.iter().filter(move |tank| scene.rig.is_automatic(tank) && is_used(tank))
}

fn drains(scene: &Scene, closed: bool) -> Vec<OperatorRequest> {
    tanks(scene).map(|tank| OperatorRequest::Drain { tank: tank.id, closed }).collect()
}

/// Returns how full the fullest of those tanks is, as a share of what a weighing may gather.
fn fullest(scene: &Scene) -> f64 {
    let share = |tank: &Tank| {
        Some((scene.value(Signal::Channel(tank.channel))? - tank.tare) / tank.working)
    };
    tanks(scene).filter_map(share).fold(0.0, f64::max)
}

impl RunView {
    pub fn hold(&mut self, held: Held) {
        self.holder = Some(Holder::new(held));
    }

    /// Returns what a point would aim for, if it were taken now.
    pub fn held_target(&self) -> Option<Target> {
        let read = self
            .scene
            .gauged(self.scene.rig.pressure_channel)
            .filter(|&it| it > self.scene.rig.limits.rest_pressure);
        self.holder.as_ref().and_then(Holder::target).or(read.map(Target::Pressure))
    }

    pub fn begin_guide(&mut self, chore: Chore) {
        let rig = &self.scene.rig;
        let usual = FILLING_PRESSURE.min(rig.limits.pressure / 2.0);
        let held = self.held_target().and_then(Target::pressure);
        let pressure = held.unwrap_or(rig.priming.map_or(usual, |priming| priming.pressure));
        self.hold(Held::Pressure(pressure));
        let title = ["Fill the pipe", "Bleed the taps", "Leak test"][chore as usize];
        let stage = Stage::Filling(chore, self.scene.time);
        self.guide = Some(Guide { title, says: String::new(), asks: false, stage });
    }

    pub fn answer_guide(&mut self, goes_on: bool) {
        match self.guide.as_mut().map(|guide| &mut guide.stage).filter(|_| goes_on) {
            Some(Stage::Bleeding(bleeding)) => bleeding.go_on(&self.scene),
            _ => {
                if self.guide.take().is_some_and(|it| matches!(it.stage, Stage::TestingLeaks(_))) {
                    for request in drains(&self.scene, false) {
                        self.send(request);
                    }
                }
            }
        }
    }

    /// Lets the holder and the guide act. They do so only under manual control.
    pub fn follow_guides(&mut self) {
        if self.scene.phase != Phase::Manual {
            // What `--hold` asks for waits until the rig is handed over.
            self.holder.take_if(|holder| holder.has_begun());
            return self.guide = None;
        }
        let mut requests =
            self.holder.as_mut().map(|it| it.follow(&self.scene)).unwrap_or_default();
        if let Some(mut guide) = self.guide.take() {
            if let Some(turn) = self.turn_of(&mut guide.stage) {
                (guide.says, guide.asks) = (turn.says, turn.asks || turn.is_over);
                guide.stage = if turn.is_over { Stage::Over } else { guide.stage };
                requests.extend(turn.requests);
            }
            self.guide = Some(guide);
        }
        // A guide that stops the pump ends the holding.
        self.holder.take_if(|_| requests.contains(&OperatorRequest::Effort(0.0)));
        for request in requests {
            self.send(request);
        }
    }

    fn turn_of(&self, stage: &mut Stage) -> Option<Turn> {
        let scene = &self.scene;
        let (chore, off) = match stage {
            Stage::Filling(chore, off) => (*chore, off),
            Stage::Bleeding(bleeding) => return Some(bleeding.follow(scene)),
            Stage::TestingLeaks(test) => return Some(test.follow(scene)),
            Stage::Over => return None,
        };
        let (read, target) = (scene.gauged(scene.rig.pressure_channel), self.held_target()?.size());
        if read.is_some_and(|read| (read / target - 1.0).abs() > FULL.0) {
            *off = scene.time;
        }
        let at = self.units.pressure.exact(target);
        if scene.time - *off < FULL.1 {
            return Some(Turn::saying(format!(
                "Filling the pipe to {at}. Open any air vent until only water comes."
            )));
        }
        *stage = match chore {
            Chore::Bleed => Stage::Bleeding(Bleeding::new(scene)),
            Chore::TestLeaks => Stage::TestingLeaks(LeakTest::new(scene)),
            Chore::Fill => Stage::Over,
        };
        Some(Turn {
            is_over: chore == Chore::Fill,
            ..Turn::saying(format!("The pipe is full, and holds {at}."))
        })
    }
}
