//! Holds a speed, a pressure or a flow under manual control.
//!
//! The controller holds pressures. A flow is held by measuring it, with the inlet's meter or else with the tanks, and
//! asking for the pressure that should give it: the flow grows as the root of the pressure.

use super::{drains, fullest, tanks, trend};
use crate::console::dial::Dial;
use crate::console::look::Units;
use crate::console::scene::Scene;
use crate::control::{OperatorRequest, steerable};
use crate::error::{Error, Result};
use crate::formats::{Rig, Role, Target};
use crate::hydraulics::Pascals;
use crate::time::{Moment, Seconds};
use crate::units::{self, Dimension, show};

/// The share within which the controller holds a pressure. It is asked again after `PATIENCE` at twice that.
const TOLERANCE: f64 = 0.005;
const PATIENCE: Seconds = Seconds(30.0);
/// The time for which a pressure must have held before a flow is measured, and the time of that measuring.
const STEADY: Seconds = Seconds(3.0);
const MEASURED: Seconds = Seconds(8.0);
/// The most by which one try multiplies the pressure, and the share of the limit that it may reach.
const LONGEST_STEP: f64 = 3.0;
const HIGHEST: f64 = 0.95;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Held {
    /// A share of the highest frequency, or of the valve's travel.
    Effort(f64),
    Pressure(f64),
    Flow(f64),
}

fn meter(rig: &Rig) -> Option<usize> {
    rig.channel_with(Role::InletFlow).filter(|&index| !rig.channels[index].is_manual())
}

impl Held {
    /// Reads what to hold, and refuses what this rig cannot. A bare number is a pressure, in the unit on the screen.
    pub fn parse(text: &str, rig: &Rig, shown: &Units) -> Result<Self> {
        let text = &units::or_in(text, &shown.pressure.symbol);
        let (number, unit) = units::parse_any(text)?;
        let (size, highest) = (unit.to_si(number), HIGHEST * rig.limits.pressure);
        let refuse = |cause: &str, remedy: &str| Err(Error::input(cause, remedy));
        match unit.dimension {
            _ if rig.pump.is_manual() => refuse("this pump is worked by hand", "set it yourself"),
            Dimension::Frequency | Dimension::Fraction => {
                Dial::of(rig).parse(text).map(|number| Self::Effort(number / Dial::of(rig).most))
            }
            _ if rig.channels[rig.pressure_channel].is_manual() => {
                refuse("no instrument reads the pressure", "hold a speed")
            }
            Dimension::Pressure if size > 0.0 && size <= highest => Ok(Self::Pressure(size)),
            Dimension::Pressure => refuse(
                &format!("{text} is out of range"),
                &format!("this rig holds up to {}", shown.pressure.exact(highest)),
            ),
            Dimension::Flow
                if meter(rig).is_none() && !rig.tanks.iter().all(|it| rig.is_automatic(it)) =>
            {
                refuse("no instrument reads the flow", "hold a pressure")
            }
            Dimension::Flow if size > 0.0 => Ok(Self::Flow(size)),
            _ => refuse(&format!("{text} cannot be held"), "give a pressure, a flow or a speed"),
        }
    }
}

pub struct Holder {
    held: Held,
    /// The pressure that was last asked for.
    asked: Option<f64>,
    /// The last times at which the pressure was on its target, and off it.
    on: Moment,
    off: Moment,
    /// When the drains were closed for a weighing.
    closed: Option<Moment>,
    /// What was last measured of a flow, or why it cannot be held.
    found: String,
}

impl Holder {
    pub fn new(held: Held) -> Self {
        let (on, off) = (Moment::START, Moment::START);
        Self { held, asked: None, on, off, closed: None, found: String::new() }
    }

    pub fn has_begun(&self) -> bool {
        self.asked.is_some()
    }

    pub fn target(&self) -> Option<Target> {
        match self.held {
            Held::Pressure(pressure) => Some(Target::Pressure(pressure)),
            Held::Flow(flow) => Some(Target::Flow(flow)),
            Held::Effort(_) => None,
        }
    }

    pub fn describe(&self, rig: &Rig, units: &Units) -> String {
        let held = match (self.held, self.target()) {
            (Held::Effort(effort), _) => Dial::of(rig).show(effort * Dial::of(rig).most),
            (_, target) => target.map(|it| units.target(it)).unwrap_or_default(),
        };
        format!("holding {held}{}", self.found)
    }

    fn ask(&mut self, pressure: f64, now: Moment) -> OperatorRequest {
        (self.asked, self.on, self.off) = (Some(pressure), now, now);
        OperatorRequest::Hold(Pascals(pressure), TOLERANCE)
    }

    pub fn follow(&mut self, scene: &Scene) -> Vec<OperatorRequest> {
        let (rig, now) = (&scene.rig, scene.time);
        let (read, lowest) = (scene.gauged(rig.pressure_channel).unwrap_or(0.0), steerable(rig)[0]);
        let asked = match (self.asked, self.held) {
            (None, Held::Effort(effort)) => {
                self.asked = Some(0.0);
                return vec![OperatorRequest::Effort(effort)];
            }
            (_, Held::Effort(_)) => return Vec::new(),
            (None, Held::Pressure(pressure)) => return vec![self.ask(pressure, now)],
            (None, Held::Flow(_)) => return vec![self.ask(read.max(lowest), now)],
            (Some(asked), _) => asked,
        };
        let allowed =
            2.0 * TOLERANCE * asked + 3.0 * rig.channels[rig.pressure_channel].single_scatter();
        *if (read - asked).abs() > allowed { &mut self.off } else { &mut self.on } = now;
        let is_stuck = now - self.on > PATIENCE;
        match self.held {
            Held::Flow(wanted) if self.closed.is_some() || is_stuck || now - self.off > STEADY => {
                self.steer(scene, wanted, [asked, read, lowest])
            }
            _ if is_stuck => vec![self.ask(asked, now)],
            _ => Vec::new(),
        }
    }

    fn steer(
        &mut self,
        scene: &Scene,
        wanted: f64,
        [asked, read, lowest]: [f64; 3],
    ) -> Vec<OperatorRequest> {
        let (rig, now, mut requests) = (&scene.rig, scene.time, Vec::new());
        let flow = if let Some(meter) = meter(rig) {
            scene.mean(meter, now - STEADY, now)
        } else {
            let Some(closed) = self.closed else {
                self.closed = (fullest(scene) < 0.2).then_some(now);
                return self.closed.map(|_| drains(scene, true)).unwrap_or_default();
            };
            let slowest =
                tanks(scene).map(|tank| tank.valve_time).fold(Seconds::ZERO, Seconds::max);
            if now - closed < slowest + 2.0 * MEASURED && fullest(scene) < 0.7 {
                return requests;
            }
            (self.closed, requests) = (None, drains(scene, false));
            let gained = |tank: &crate::formats::Tank| {
                let slope = trend(scene, tank.channel, closed.midpoint(now))?.slope.value;
                Some(slope * rig.channels[tank.channel].hydraulic_factor(scene.water()))
            };
            tanks(scene).map(gained).sum()
        };
        (self.on, self.off) = (now, now);
        let Some(flow) = flow else { return requests };
        let factor =
            (wanted / flow.max(f64::MIN_POSITIVE)).powi(2).clamp(1.0 / LONGEST_STEP, LONGEST_STEP);
        let next = (factor * read).clamp(lowest.min(asked), HIGHEST * rig.limits.pressure);
        let is_off = (flow / wanted - 1.0).abs() > TOLERANCE;
        let is_spent = is_off && (next / asked - 1.0).abs() < TOLERANCE / 2.0;
        self.found = format!(
            "; {} {}",
            if is_spent { "the rig's limit is" } else { "measured" },
            show(flow, "L/s")
        );
        requests.extend(is_off.then(|| self.ask(next, now)));
        requests
    }
}
