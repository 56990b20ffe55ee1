//! Runs a run view's holder and guide, and passes their requests to the controller.

use super::guide::{Bleeding, Chore, Guide, Held, Holder, LeakTest, Stage, Turn, drains};
use super::view::RunView;
use crate::control::OperatorRequest;
use crate::event::Phase;
use crate::formats::Target;
use crate::time::Seconds;

/// The pressure at which a pipe is filled, unless the rig file has a `[priming]`, in Pa.
const FILLING_PRESSURE: f64 = 0.05e6;
/// A pipe is full when its pressure has been this near its target for this long.
const FULL: (f64, Seconds) = (0.05, Seconds(5.0));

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
        // The keys that nudge the pump go on from what was last asked of it, whoever asked.
        if requests.contains(&OperatorRequest::Effort(0.0)) {
            (self.holder, self.setting) = (None, 0.0);
        } else if self.holder.is_some() {
            self.follow_the_dial();
        }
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
