//! What is read with the pump stopped: the taps' zero, whether water still flowed meanwhile, and
//! whether a closed drain leaks.
//!
//! A zero is wrong if water still flowed while it was read. The gauge's own error can look like such a flow, so the
//! closed tanks are used to prove or disprove it. The zero of a point is interpolated in time between the zeros
//! before and after it. Their drift, and any flow, are added to the reading's errors.

use super::Window;
use super::drift::{ALLOWED_AT_REST, Drift, DriftJudge, PointSize};
use crate::formats::{Channel, Rig, Tank};
use crate::hydraulics::pipe::Pipe;
use crate::measurement::{Reading, SharedErrorKind};
use crate::sample::TankId;
use crate::stats::interval::median;
use crate::stats::series::{CLEAR, Estimated};
use crate::stats::wander::{Wander, swing};
use crate::time::Moment;

/// The rough factor by which the friction of a trickle is greater than the square law gives.
const TRICKLE_FRICTION: f64 = 1.3;
/// The share of the point's pressure above which the pressure of a flow at rest spoils a zero.
const SPOILING_PRESSURE: f64 = 0.002;

/// The number of a tap's allowances by which the two zeros of a pipe may differ. That is about 2 % of its reading.
const FAR_DRIFTED: f64 = 20.0;

/// What each channel read at rest.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Zero {
    /// A name that tells this zero from every other, in any run.
    pub label: String,
    pub time: Moment,
    pub levels: Vec<Option<Estimated>>,
    pub swings: Vec<f64>,
    pub unrest: Unrest,
}

/// The signs that the water had not come to rest.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Unrest {
    /// How far each differential tap still had to move.
    left: Vec<Option<Estimated>>,
    /// The inlet's pressure, and what its gauge may be wrong by.
    gauge: Option<(Estimated, f64)>,
    /// The flow into the tanks, in m³/s, if their drains were closed.
    caught: Option<Estimated>,
}

/// Whether water flows with the pump stopped.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Flow {
    /// The gauge shows no pressure.
    None,
    /// The gauge shows some pressure, but the tanks prove that this is the gauge's own error.
    Disproved,
    /// The gauge shows no more than it may be wrong by, and the tanks cannot tell.
    Possible,
    /// Water flows, under this pressure in Pa.
    Certain(f64),
}

impl Unrest {
    /// Returns whether water flows at rest. `scale` tells what pressure goes with what flow in this pipe.
    pub fn flow(&self, scale: PointSize) -> Flow {
        let negligible = ALLOWED_AT_REST * scale.pressure;
        let driving = |flow: f64| scale.pressure * (flow.max(0.0) / scale.flow).powi(2);
        let caught = self.caught.filter(|_| scale.flow > 0.0);
        if let Some(caught) = caught.filter(|caught| caught.shows(4.0))
            && driving(caught.value) > negligible
        {
            return Flow::Certain(driving(caught.value));
        }
        let Some((gauge, accuracy)) = self.gauge else { return Flow::None };
        // A reading that jumps about is no proof that there is no pressure.
        let sigmas = if gauge.value - gauge.uncertainty > accuracy { 1.0 } else { 3.0 };
        let least = gauge.value - sigmas * gauge.uncertainty;
        let most = caught.map(|caught| driving(caught.value + 3.0 * caught.uncertainty));
        match most {
            _ if least <= negligible => Flow::None,
            Some(most) if most < negligible.max(least / 4.0) => Flow::Disproved,
            _ if least > accuracy => Flow::Certain(gauge.value),
            _ => Flow::Possible,
        }
    }

    /// Returns the pressure that drove a flow at rest, as a share of a point's pressure.
    fn share(&self, scale: PointSize) -> f64 {
        match self.flow(scale) {
            Flow::Certain(pressure) if scale.pressure > 0.0 => pressure / scale.pressure,
            _ => 0.0,
        }
    }

    /// Returns what a tap's zero may be wrong by, at a point where that tap reads `reading`.
    fn error(&self, index: usize, reading: f64, scale: PointSize) -> f64 {
        let moving = self.left.get(index).copied().flatten().map_or(0.0, Estimated::beyond_noise);
        moving.max(TRICKLE_FRICTION * self.share(scale) * reading.abs())
    }

    /// Says whether the unrest is large enough to spoil a point of this scale.
    pub fn spoils(&self, rig: &Rig, scale: PointSize) -> bool {
        let moving = self.left.iter().zip(&rig.channels).any(|(left, channel)| {
            left.is_some_and(|left| Drift { left, allowed: scale.allowed_at(channel) }.spoils())
        });
        moving || self.share(scale) > SPOILING_PRESSURE
    }
}

/// The zero before a point and, if the run got that far, the one after it.
#[derive(Debug, Clone, Copy, Default)]
pub struct Zeros<'a> {
    pub before: Option<&'a Zero>,
    pub after: Option<&'a Zero>,
}

/// Returns how far each channel has swung by itself in any of a run's zeros. A short zero may show none of it.
pub fn widest_swings<'a>(zeros: impl Iterator<Item = &'a Zero>) -> Vec<f64> {
    let wider = |a: Vec<f64>, b: Vec<f64>| a.iter().zip(b).map(|(a, b)| a.max(b)).collect();
    zeros.map(|zero| zero.swings.clone()).reduce(wider).unwrap_or_default()
}

impl Zeros<'_> {
    /// Says whether a tap's zero moved so far between the two zeros that neither can be trusted.
    pub fn have_drifted(self, rig: &Rig, scale: PointSize) -> bool {
        let Some((before, after)) = self.before.zip(self.after) else { return false };
        let mut taps = rig
            .tap_channels()
            .map(|(_, index, _)| index)
            .filter(|&index| rig.channels[index].is_differential());
        taps.any(|index| {
            let drift =
                before.levels[index].zip(after.levels[index]).map(|(first, last)| last.less(first));
            let allowed = FAR_DRIFTED * scale.allowed_at(&rig.channels[index]);
            let allowed = allowed + CLEAR * before.swings[index].max(after.swings[index]);
            drift.is_some_and(|drift| drift.value.abs() > allowed && drift.shows(6.0))
        })
    }
}

/// What a tank lost through its closed drain, in m³/s.
#[derive(Debug, Clone, PartialEq)]
pub struct Leak {
    /// A name that tells this test from every other, in any run.
    pub label: String,
    pub tank: TankId,
    pub loss: Estimated,
    /// How its scale strayed meanwhile, in the scale's own unit.
    pub wander: Wander,
}

impl Window {
    /// Returns the signs of unrest in the samples from `from` on. The pump began to slow down at `changed`.
    pub fn unrest(&self, rig: &Rig, pipe: &Pipe, from: Moment, changed: Moment) -> Unrest {
        let (scale, swings) = (PointSize::default(), &self.swings(rig, from, &[]));
        let judge = DriftJudge { rig, window: self, scale, changed, at_rest: true, swings };
        let left = |index: usize| {
            let is_zeroed = rig.channels[index].is_differential() && rig.uses(index, pipe);
            Some(is_zeroed.then(|| judge.drift(index, from))??.left)
        };
        let inlet = &rig.channels[rig.pressure_channel];
        let gauge = self.trend(rig, rig.pressure_channel, from).filter(|_| !inlet.is_manual());
        let caught: Option<Vec<Estimated>> =
            rig.tanks_for(pipe).map(|tank| self.gain(rig, tank.id, from)).collect();
        Unrest {
            left: (0..rig.channels.len()).map(left).collect(),
            gauge: gauge.map(|gauge| (gauge.mean, inlet.accuracy.absolute + inlet.resolution)),
            caught: caught
                .filter(|_| rig.catches_all_of(pipe))
                .and_then(|rates| rates.into_iter().reduce(|a, b| a.less(b.times(-1.0)))),
        }
    }

    /// Returns the flow that a tank gained from `from` on, in m³/s, if its drain was closed throughout.
    pub fn gain(&self, rig: &Rig, id: TankId, from: Moment) -> Option<Estimated> {
        let index = rig.tank(id).filter(|_| self.was_closed(id, from))?.channel;
        let per_unit = rig.channels[index].rough_factor();
        let (slope, line) =
            (self.trend(rig, index, from)?.slope, self.filling(rig, id, from)?.rate);
        Some(
            Estimated { uncertainty: slope.uncertainty.max(line.uncertainty), ..slope }
                .times(per_unit),
        )
    }

    /// Returns how a tank's reading strayed in the later part of the time for which its drain has been closed. In the
    /// first part, the drain and the last falling water still move it.
    pub fn stray(&self, rig: &Rig, tank: &Tank) -> Wander {
        let (times, _) = self.since(tank.channel, self.drains[tank.id.index()].0);
        let from = times.get(times.len() / 3).copied().unwrap_or(Moment::NEVER);
        let (times, values) = self.since(tank.channel, from);
        Wander::of(times, values, rig.channels[tank.channel].resolution)
    }

    /// Returns how far each differential tap has swung by itself from `from` on, or what is `known` if that is more.
    /// The pump must have kept its speed.
    pub fn swings(&self, rig: &Rig, from: Moment, known: &[f64]) -> Vec<f64> {
        let of = |(index, channel): (usize, &Channel)| {
            channel.is_differential().then(|| swing(self.since(index, from).1, channel.resolution))
        };
        let seen: Vec<_> = rig.channels.iter().enumerate().map(of).collect();
        // A short look may miss one tap's swing, so none is taken to be calmer than most.
        let usual = median(&mut seen.iter().flatten().copied().collect::<Vec<_>>()).unwrap_or(0.0);
        let most = |(index, seen): (usize, Option<f64>)| {
            seen.map_or(0.0, |own| own.max(usual)).max(known.get(index).copied().unwrap_or(0.0))
        };
        seen.into_iter().enumerate().map(most).collect()
    }

    pub fn zero(
        &self,
        rig: &Rig,
        pipe: &Pipe,
        label: String,
        span: [Moment; 2],
        changed: Moment,
    ) -> Zero {
        Zero {
            label,
            time: span[0].midpoint(span[1]),
            levels: (0..rig.channels.len()).map(|index| self.level(rig, index)).collect(),
            swings: self.swings(rig, span[0], &[]),
            unrest: self.unrest(rig, pipe, span[0], changed),
        }
    }
}

/// Returns the median of how far the taps moved between two zeros. One tap may come back by chance.
fn usual_drift(rig: &Rig, before: &Zero, after: &Zero) -> f64 {
    let drift =
        |index: usize| Some((after.levels[index]?.value - before.levels[index]?.value).abs());
    let taps = (0..rig.channels.len()).filter(|&index| rig.channels[index].is_differential());
    median(&mut taps.filter_map(drift).collect::<Vec<_>>()).unwrap_or(0.0)
}

/// Subtracts a differential channel's zero, which is interpolated in time between its two readings.
pub fn zeroed(
    rig: &Rig,
    index: usize,
    level: Estimated,
    zeros: Zeros<'_>,
    time: Moment,
    scale: PointSize,
) -> Option<Reading> {
    let channel = &rig.channels[index];
    let Some(before) = zeros.before.filter(|_| channel.is_differential() && !channel.is_manual())
    else {
        return Some(channel.reading(&rig.name, level.value, level.uncertainty));
    };
    let first = before.levels[index]?;
    let (after, last) = zeros
        .after
        .and_then(|after| Some((after, after.levels[index]?)))
        .unwrap_or((before, first));
    let share = if after.time > before.time {
        (time - before.time) / (after.time - before.time)
    } else {
        0.0
    };
    let drift = last.value - first.value;
    let value = level.value - first.value - share * drift;
    let mut reading = channel.reading(&rig.name, value, level.uncertainty);
    for (what, label, shift) in [
        ("zero", &before.label, -(1.0 - share) * first.uncertainty),
        ("zero", &after.label, -share * last.uncertainty),
        // Halfway between its two readings, a zero that walks at random is off by half of its usual drift.
        (
            "drift after the zero",
            &before.label,
            drift.abs().max(usual_drift(rig, before, after)) / 2.0,
        ),
    ] {
        channel.add_error(
            &mut reading,
            &rig.name,
            &format!("{what} {label}"),
            SharedErrorKind::Zero,
            shift,
        );
    }
    // Water that still moves shifts each tap's zero in the same direction as the flow shifts its reading.
    let unrest = (1.0 - share) * before.unrest.error(index, value, scale)
        + share * after.unrest.error(index, value, scale);
    reading.share(
        &format!("flow during the zero {}", before.label),
        SharedErrorKind::Zero,
        unrest.copysign(value),
    );
    Some(reading)
}
