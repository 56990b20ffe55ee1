//! Leads through the bleeding of each tap's line.
//!
//! Air in a line takes some of its water's weight away, so the reading changes when air comes out. A line is clear when
//! a bleeding leaves its reading as it was.

use super::{Turn, trend};
use crate::console::scene::Scene;
use crate::stats::series::{CLEAR, Estimated};
use crate::time::{Moment, Seconds};
use crate::units::show;

/// The time over which a reading is averaged, and the longest wait for it to be steady.
const AVERAGED: Seconds = Seconds(3.0);
const LONGEST_WAIT: Seconds = Seconds(45.0);
/// A change of this much head, in m, or of this share of the reading, is no air. The pump's own wander gives as much.
const NO_AIR: [f64; 2] = [0.001, 0.01];

pub struct Bleeding {
    /// The channel that shows each line. The first of differential taps shows in the cell of the second.
    lines: Vec<usize>,
    tap: usize,
    /// The head that the line showed before it was last bled, in m.
    before: Option<Estimated>,
    /// The time since which a steady reading is awaited.
    awaited: Option<Moment>,
    /// What the last bleeding showed.
    news: String,
}

impl Bleeding {
    pub fn new(scene: &Scene) -> Self {
        let mut lines: Vec<usize> = scene.rig.tap_channels().map(|tap| tap.1).collect();
        if let Some((1, index, _)) = scene.rig.tap_channels().next() {
            lines.insert(0, index);
        }
        lines.truncate(scene.pipe().map_or(usize::MAX, |pipe| pipe.taps.len()));
        Self { lines, tap: 0, before: None, awaited: Some(scene.time), news: String::new() }
    }

    /// Notes that the operator has bled the line.
    pub fn go_on(&mut self, scene: &Scene) {
        let is_seen =
            self.lines.get(self.tap).is_some_and(|&it| scene.rig.channels[it].is_manual());
        self.tap += usize::from(is_seen);
        self.awaited.get_or_insert(scene.time);
    }

    pub fn follow(&mut self, scene: &Scene) -> Turn {
        let (number, news) = (self.tap + 1, &self.news);
        let Some(&channel) = self.lines.get(self.tap) else {
            return Turn {
                is_over: true,
                ..Turn::saying(format!("{news}Every line has been bled."))
            };
        };
        let asking = |text: String| Turn { asks: true, ..Turn::saying(text) };
        if scene.rig.channels[channel].is_manual() {
            return asking(format!(
                "Bleed tap {number} until no bubbles come, and its level is the same twice."
            ));
        }
        let Some(since) = self.awaited else {
            return asking(format!(
                "{news}Open the bleed cock of tap {number} until no bubbles come, and close it."
            ));
        };
        let per_unit = scene.rig.channels[channel].hydraulic_factor(scene.water());
        let allowed =
            |head: Estimated| NO_AIR[0] + NO_AIR[1] * head.value.abs() + CLEAR * head.uncertainty;
        let recent =
            trend(scene, channel, scene.time - AVERAGED).filter(|_| scene.time - since > AVERAGED);
        let steady = recent.filter(|it| {
            let moves = it.slope.times(per_unit * AVERAGED.0).beyond_noise();
            moves < allowed(it.mean.times(per_unit)) / CLEAR || scene.time - since > LONGEST_WAIT
        });
        let Some(head) = steady.map(|it| it.mean.times(per_unit)) else {
            return Turn::saying(format!("{news}Waiting for tap {number} to be steady."));
        };
        self.awaited = None;
        if let Some(change) = self.before.replace(head).map(|before| head.less(before)) {
            if change.value.abs() > allowed(Estimated { uncertainty: change.uncertainty, ..head }) {
                self.news = format!(
                    "Tap {number} moved by {}, so air came out. ",
                    show(change.value.abs(), "mm")
                );
            } else {
                self.news = format!("Tap {number} is clear. ");
                (self.tap, self.before, self.awaited) = (number, None, Some(scene.time));
            }
        }
        self.follow(scene)
    }
}
