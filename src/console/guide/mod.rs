//! Leads the operator through the chores of a rig that is operated by hand.
//!
//! A guide watches the scene, and acts only through the requests that a key could send. So the supervisor treats it as
//! it treats the operator, and a guide that stalls leaves every interlock in place.

mod bleeding;
mod holding;
mod leak_test;

pub use bleeding::Bleeding;
pub use holding::{Held, Holder};
pub use leak_test::LeakTest;

use super::scene::Scene;
use crate::control::OperatorRequest;
use crate::formats::Tank;
use crate::sample::Signal;
use crate::stats::trend::Trend;
use crate::time::Moment;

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
    pub stage: Stage,
}

pub enum Stage {
    /// The chore needs a full pipe. The pressure was last off its target at this time.
    Filling(Chore, Moment),
    Bleeding(Bleeding),
    TestingLeaks(LeakTest),
    Over,
}

/// What a guide wants after a look at the scene.
#[derive(Default)]
pub struct Turn {
    pub says: String,
    pub asks: bool,
    pub is_over: bool,
    pub requests: Vec<OperatorRequest>,
}

impl Turn {
    pub fn saying(says: impl Into<String>) -> Self {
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

pub fn drains(scene: &Scene, closed: bool) -> Vec<OperatorRequest> {
    tanks(scene).map(|tank| OperatorRequest::Drain { tank: tank.id, closed }).collect()
}

/// Returns how full the fullest of those tanks is, as a share of what a weighing may gather.
fn fullest(scene: &Scene) -> f64 {
    let share = |tank: &Tank| {
        Some((scene.value(Signal::Channel(tank.channel))? - tank.tare) / tank.working)
    };
    tanks(scene).filter_map(share).fold(0.0, f64::max)
}
