//! One point's readings with their errors, and the flags for what is doubtful in them.
//!
//! A tank gives its rate of filling, and any other channel gives its level, less its zero if it has one. A channel
//! that was still moving is kept, but its uncertainty grows by what it had left to go. A doubt becomes a flag and
//! does not remove the point. An inlet meter that is not used for the flow is used to check it.

use std::f64::consts::SQRT_2;

use std::sync::Arc;

use super::drift::{Drift, DriftJudge, PointSize};
use super::rest::{Leak, Zeros, zeroed};
use super::{Filling, Window};
use crate::flag::Flag;
use crate::formats::{Rig, Role};
use crate::hydraulics::balance::{self, BalanceVerdict, Liquid};
use crate::hydraulics::pipe::Pipe;
use crate::measurement::{Fill, Measurement, Reading, SharedErrorKind};
use crate::sample::TankId;
use crate::stats::series::Estimated;
use crate::time::Moment;
use crate::units::Dimension;

/// The factor on a tap's drift. Taps drift together, so their errors do not average out as independent ones would.
const TAPS_IN_STEP: f64 = 2.0;
/// The multiple of the asked uncertainty beyond which a scale's wander gets a flag, as well as widening the flow.
pub const WANDERS: f64 = 3.0;
const ALWAYS: Moment = Moment::LONG_AGO;

/// What a point depends on, apart from its own samples.
#[derive(Debug, Clone, Copy)]
pub struct Circumstances<'a> {
    pub pipe: &'a Arc<Pipe>,
    pub zeros: Zeros<'a>,
    pub leaks: &'a [Leak],
    /// How far each channel is known to swing by itself.
    pub swings: &'a [f64],
    /// The time of the middle of the point's samples, and the time at which the pump began to move to its pressure.
    pub time: Moment,
    pub changed: Moment,
    /// The relative standard uncertainty that the experiment asks of a flow.
    pub flow_uncertainty: f64,
}

struct PointBuilder<'a> {
    judge: DriftJudge<'a>,
    about: Circumstances<'a>,
    flags: Vec<Flag>,
    fills: [Option<Fill>; 2],
}

impl Window {
    /// Returns the point that these samples measure.
    pub fn measurement(&self, rig: &Rig, about: Circumstances<'_>) -> Measurement {
        let scale = self.scale(rig, about.pipe, ALWAYS);
        let (changed, swings) = (about.changed, &self.swings(rig, ALWAYS, about.swings));
        let judge = DriftJudge { rig, window: self, scale, changed, at_rest: false, swings };
        let mut reduction = PointBuilder { judge, about, flags: Vec::new(), fills: [None; 2] };
        reduction.screen_zeros(scale);
        let readings: Vec<Option<Reading>> =
            (0..rig.channels.len()).map(|index| reduction.reading(index)).collect();
        let mut point = rig.measurement(about.pipe, &readings);
        let witness = rig
            .channel_with(Role::InletFlow)
            .filter(|&inlet| rig.meters_for(about.pipe).all(|meter| meter != inlet));
        let meter = witness.and_then(|index| readings[index].as_ref());
        reduction.flags.extend(meter.and_then(|meter| imbalance(meter, &point)));
        point.fills = reduction.fills.into_iter().flatten().collect();
        point.flags = reduction.flags;
        point.duty =
            self.frequencies[0].or(self.frequencies[1]).and_then(|hertz| rig.duty_at(hertz));
        point
    }
}

impl PointBuilder<'_> {
    fn flag(&mut self, flag: Flag, raised: bool) {
        if raised && !self.flags.contains(&flag) {
            self.flags.push(flag);
        }
    }

    /// Flags doubtful zeros. A bad closing zero would spoil a good opening one, so it is left out.
    fn screen_zeros(&mut self, scale: PointSize) {
        let Zeros { before, after } = self.about.zeros;
        let [opening, closing] = [before, after].map(|zero| {
            before.and(zero).is_some_and(|zero| zero.unrest.spoils(self.judge.rig, scale))
        });
        self.flag(Flag::ZeroNotAtRest, opening);
        self.flag(Flag::ClosingZeroNotAtRest, closing && !opening);
        self.about.zeros.after.take_if(|_| closing);
        self.flag(
            Flag::ZeroDrifted,
            !opening && self.about.zeros.have_drifted(self.judge.rig, scale),
        );
    }

    fn reading(&mut self, index: usize) -> Option<Reading> {
        let DriftJudge { rig, window, .. } = self.judge;
        let channel = Some(&rig.channels[index]).filter(|_| rig.uses(index, self.about.pipe))?;
        let read = match channel.role {
            Role::Tank(id) => self.tank(index, id),
            _ => self.level(index),
        };
        let uncovered =
            |value: f64| channel.calibration.as_ref().is_some_and(|record| !record.covers(value));
        let read_otherwise =
            rig.partner_of(index).is_some_and(|other| window.count(other, ALWAYS) > 0);
        let doubt: Option<fn(String) -> Flag> = match &read {
            _ if !window.is_usable(index) => Some(Flag::OutOfRange),
            Some((_, extremes)) => {
                extremes.iter().any(|&value| uncovered(value)).then_some(Flag::OutsideCalibration)
            }
            None if read_otherwise || matches!(channel.role, Role::StandIn { .. }) => None,
            None => Some(Flag::NoReading),
        };
        self.flags.extend(doubt.map(|doubt| doubt(channel.name.clone())));
        Some(read?.0)
    }

    /// Flags a channel that was still moving, and widens its scatter by what it had left to go.
    fn with_drift(&mut self, index: usize, value: Estimated) -> Estimated {
        let (rig, channel) = (self.judge.rig, &self.judge.rig.channels[index]);
        let counts =
            !channel.is_meter() || rig.meters_for(self.about.pipe).any(|meter| meter == index);
        let Some(drift) = self.judge.drift(index, ALWAYS).filter(|_| counts) else { return value };
        let (flag, weight) = match channel.role {
            Role::InletFlow | Role::TransitFlow => (Flag::FlowUnsteady, 1.0),
            Role::Tank(_) => (Flag::FillingUnsteady, 1.0),
            Role::Tap(_) => (Flag::TapsUnsteady, TAPS_IN_STEP),
            // A drift of the pressure biases its reading only by the lag of the gauge.
            _ => (Flag::PressureUnsteady, 0.5),
        };
        self.flag(flag, drift.spoils());
        Estimated {
            uncertainty: value.uncertainty.hypot(weight * drift.left.beyond_noise()),
            ..value
        }
    }

    /// Returns a steady channel's reading, with the extremes that its calibration must cover.
    fn level(&mut self, index: usize) -> Option<(Reading, [f64; 2])> {
        let DriftJudge { rig, window, scale, .. } = self.judge;
        let level = self.with_drift(index, window.level(rig, index)?);
        // A slow swing shifts the whole of the point, and the whole of its zero too.
        let swing = SQRT_2 * self.about.swings.get(index).copied().unwrap_or(0.0);
        let level = Estimated { uncertainty: level.uncertainty.hypot(swing), ..level };
        let reading = zeroed(rig, index, level, self.about.zeros, self.about.time, scale)?;
        Some((reading, [level.value; 2]))
    }

    /// Returns a tank's rate of filling, with the extremes of its level.
    fn tank(&mut self, index: usize, id: TankId) -> Option<(Reading, [f64; 2])> {
        let (DriftJudge { rig, window, scale, .. }, about) = (self.judge, self.about);
        let (channel, Filling { rate, from, seconds }) =
            (&rig.channels[index], window.filling(rig, id, ALWAYS)?);
        let (amount, per_unit) = (rate.value * seconds.0, channel.rough_factor());
        let weighed = channel.dimension == Dimension::Mass;
        self.fills[id.index()] =
            Some(Fill { amount: amount * channel.area.unwrap_or(1.0), weighed, seconds });
        let asked = about.flow_uncertainty * scale.flow;
        self.flag(Flag::FlowUncertain, channel.is_manual() && rate.uncertainty * per_unit > asked);

        // If several fills were timed, each one began from an empty tank.
        let fills = if channel.is_manual() { window.count(index, ALWAYS) as f64 } else { 1.0 };
        let levels = [from, from + amount / fills];
        let wander = about
            .leaks
            .iter()
            .find(|leak| leak.tank == id)
            .map_or(0.0, |leak| leak.wander.over(seconds));
        self.flag(Flag::ScaleWanders, wander * per_unit > WANDERS * asked);
        let scatter = self.with_drift(index, rate).uncertainty.hypot(wander);
        let mut reading = channel.difference(&rig.name, levels, seconds.0 / fills, scatter);
        // A leak depends on the level, so it is not known well enough to correct the flow.
        for leak in about.leaks.iter().filter(|leak| leak.tank == id && leak.loss.value > 0.0) {
            let left = leak.loss;
            self.flag(Flag::DrainLeaks, Drift { left, allowed: asked / 2.0 }.shows(3.5));
            let source = format!("leak of the {} drain {}", id.name(), leak.label);
            reading.share(&source, SharedErrorKind::Zero, left.value / per_unit);
        }
        Some((reading, [from.max(0.0), levels[1]]))
    }
}

/// Returns a flag if the volume balance between the inlet meter and the tanks does not close.
fn imbalance(meter: &Reading, point: &Measurement) -> Option<Flag> {
    let caught = point.flow.as_ref()?;
    let window = balance::Metered {
        inlet: meter.value,
        outlet: caught.value,
        uncertainty: meter.uncertainty().hypot(caught.uncertainty()),
        pressure_rise: -point.pressure.as_ref().map_or(0.0, |pressure| pressure.value),
        ..balance::Metered::default()
    };
    match window.balance(Liquid::water(point.temperature.as_ref()?.value)).verdict() {
        BalanceVerdict::Balanced => None,
        BalanceVerdict::Leak => Some(Flag::Leak),
        BalanceVerdict::Surplus => Some(Flag::MeterDisagrees),
    }
}
