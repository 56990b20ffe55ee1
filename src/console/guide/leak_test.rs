//! A timed test for leaks. Its result goes into the record as a note.
//!
//! A rig with tanks gathers water in them, stops the pump, and watches the levels. A rig without tanks watches its
//! inlet's meter, while the operator has shut every outlet.

use super::{Turn, drains, fullest, tanks, trend};
use crate::console::scene::Scene;
use crate::control::OperatorRequest;
use crate::formats::{Role, Tank};
use crate::stats::series::{CLEAR, Estimated};
use crate::time::{Moment, Seconds};
use crate::units::significant;

/// Water is gathered for this long, or up to this share of what a weighing may gather.
const GATHERED: (Seconds, f64) = (Seconds(30.0), 0.3);
/// The wait for the last water once the pressure is gone, and the time for which the levels are watched.
const DRIPPING: Seconds = Seconds(20.0);
const WATCHED: Seconds = Seconds(50.0);
/// The share of its capacity that a tank must hold for its drain to be tested.
const LEAST_WATER: f64 = 0.001;

#[derive(Clone, Copy, PartialEq)]
enum Stage {
    Gathering,
    Stopping,
    Watching,
}

pub struct LeakTest {
    stage: Stage,
    since: Moment,
    has_begun: bool,
}

fn in_ml(flow: f64) -> String {
    format!("{} mL/s", significant(1e6 * flow, 2))
}

impl LeakTest {
    pub fn new(scene: &Scene) -> Self {
        let stage = if tanks(scene).next().is_some() { Stage::Gathering } else { Stage::Watching };
        Self { stage, since: scene.time, has_begun: false }
    }

    pub fn follow(&mut self, scene: &Scene) -> Turn {
        let (rig, waited) = (&scene.rig, scene.time - self.since);
        let is_first = !std::mem::replace(&mut self.has_begun, true);
        let mut requests = if is_first { drains(scene, true) } else { Vec::new() };
        let says = match self.stage {
            Stage::Gathering => {
                if waited > GATHERED.0 || fullest(scene) > GATHERED.1 {
                    (self.stage, self.since) = (Stage::Stopping, scene.time);
                    requests.push(OperatorRequest::Effort(0.0));
                }
                "Gathering water behind the closed drains.".to_owned()
            }
            Stage::Stopping => {
                if scene
                    .gauged(rig.pressure_channel)
                    .is_some_and(|it| it > rig.limits.rest_pressure)
                {
                    self.since = scene.time;
                } else if waited > DRIPPING {
                    (self.stage, self.since) = (Stage::Watching, scene.time);
                }
                "Waiting for the last water. Shut the supply valve if it stands above the pipe."
                    .to_owned()
            }
            Stage::Watching if waited < WATCHED => {
                let what = if tanks(scene).next().is_some() {
                    "Do not touch the tanks"
                } else {
                    "Every outlet must be shut"
                };
                format!("{what}: {:.0} s left.", WATCHED - waited)
            }
            Stage::Watching => {
                let findings: Vec<String> =
                    tanks(scene).map(|tank| self.of_tank(scene, tank)).collect();
                let findings =
                    if findings.is_empty() { self.of_meter(scene) } else { findings.join("; ") };
                let says = format!("Leak test of {WATCHED} s: {findings}.");
                requests =
                    [drains(scene, false), vec![OperatorRequest::Note(says.clone())]].concat();
                return Turn { says, requests, is_over: true, asks: false };
            }
        };
        Turn { requests, ..Turn::saying(says) }
    }

    fn of_tank(&self, scene: &Scene, tank: &Tank) -> String {
        let (name, scale) = (tank.id.name(), &scene.rig.channels[tank.channel]);
        let least = tank.tare + LEAST_WATER * tank.capacity + CLEAR * scale.single_scatter();
        let holds = scene.smooth(tank.channel).is_some_and(|level| level > least);
        let Some(line) = trend(scene, tank.channel, self.since).filter(|_| holds) else {
            return format!(
                "the {name} tank holds no water, so it got none, or its drain leaks badly"
            );
        };
        // A loss of less than one step of the scale in the whole test cannot be seen.
        let unseen = scale.resolution / WATCHED.0 / CLEAR;
        let loss = Estimated { uncertainty: line.slope.uncertainty.hypot(unseen), ..line.slope }
            .times(-scale.rough_factor());
        match loss.shows(CLEAR) {
            true if loss.value > 0.0 => format!("the {name} drain LEAKS {}", in_ml(loss.value)),
            true => format!(
                "the {name} tank still gains {}, so its drain is not tested",
                in_ml(-loss.value)
            ),
            false => format!(
                "the {name} drain is tight to {}",
                in_ml(loss.value.abs() + CLEAR * loss.uncertainty.abs())
            ),
        }
    }

    fn of_meter(&self, scene: &Scene) -> String {
        let meter = scene.rig.channel_with(Role::InletFlow);
        let Some((meter, line)) = meter.and_then(|it| Some((it, trend(scene, it, self.since)?)))
        else {
            return "no instrument reads a tank or the inlet's flow, so there is no result"
                .to_owned();
        };
        let least = scene.rig.channels[meter].accuracy.absolute + CLEAR * line.mean.uncertainty;
        if line.mean.value > least {
            format!("the pipework LEAKS {}, if every outlet was shut", in_ml(line.mean.value))
        } else {
            format!("the meter shows no flow above {}; it may cut smaller ones off", in_ml(least))
        }
    }
}
