//! Judges a point once it is complete: its record, its flags, and what the operator is told of them.

use super::{Bench, PointInProgress};
use crate::control::supervisor::Finding;
use crate::event::RecordedPoint;
use crate::flag::Flag;
use crate::formats::Role;
use crate::hydraulics::water::Water;
use crate::measurement::Measurement;
use crate::sample::recorded;
use crate::stats::series::CERTAIN;
use crate::time::Moment;
use crate::units::show;
use crate::window::{Circumstances, PointSize, Zeros};

/// The share within which a person can set a flow.
const BY_HAND: f64 = 0.1;
/// The share of its stated head that a sound pump gives, as a sound gauge shows it.
const USUAL_GAIN: std::ops::Range<f64> = 0.65..1.5;
/// What lifting the water from a sump may take of it besides, in Pa.
const USUAL_LIFT: f64 = 4e4;

impl PointInProgress {
    /// Returns the finished point, the sizes of its results, and what its samples show.
    pub fn finish(
        &self,
        bench: &Bench<'_>,
        number: usize,
        zero: Option<[Moment; 2]>,
    ) -> (RecordedPoint, PointSize, Measurement) {
        let (rig, [start, end]) = (bench.rig, self.span.unwrap_or([bench.now; 2]));
        let about = Circumstances {
            pipe: self.pipe(),
            zeros: Zeros::default(),
            leaks: &[],
            swings: &bench.controls.swings,
            time: end,
            changed: self.changed,
            flow_uncertainty: self.experiment.collect.flow_uncertainty,
        };
        let seen = self.window.measurement(rig, about);
        let mut flags = self.flags.clone();
        flags.extend(self.has_wandered(bench).then_some(Flag::PressureUnsteady));
        let water = Water::near(seen.temperature.as_ref().map_or(20.0, |celsius| celsius.value));
        let wanted = self.experiment.steps[self.step]
            .target
            .flow(self.pipe(), water)
            .filter(|_| rig.pump.is_manual());
        let is_missed = wanted
            .zip(seen.flow.as_ref())
            .is_some_and(|(wanted, flow)| (flow.value / wanted - 1.0).abs() > BY_HAND);
        flags.extend(is_missed.then_some(Flag::FlowNotReached));
        // Holes show a wrong gauge by their μ. For other specimens, the pump's own curve is the only witness.
        let read = seen.pressure.as_ref().map_or(0.0, |pressure| pressure.value);
        let is_odd =
            |gain: f64| !USUAL_GAIN.contains(&gain) && (read / gain - read).abs() > USUAL_LIFT;
        let needs_gauge = self.pipe().kind.is_some() && self.pipe().fitting.is_none();
        let is_odd = needs_gauge && bench.controls.pressure.learned.gain.is_some_and(is_odd);
        flags.extend(is_odd.then_some(Flag::PressureUnexpected));
        flags.retain(|flag| self.steering.is_none() || *flag != Flag::PressureNotReached);
        flags.extend(seen.flags.iter().filter(|flag| flag.shows_unsteady_readings()).cloned());
        flags.sort_by_key(Flag::to_string);
        flags.dedup();
        let point = RecordedPoint {
            number,
            step: self.step,
            start,
            end,
            zero,
            pressure_pa: seen.pressure.as_ref().map(|pressure| pressure.value.round()),
            flow_m3_s: seen.flow.as_ref().map(|flow| recorded(flow.value, 10)),
            flags,
        };
        (point, self.window.scale(rig, self.pipe(), start), seen)
    }

    /// Says whether the pressure strayed by over three tolerances, beyond what its noise explains. It may have
    /// strayed within the point, or have left a target that it had reached.
    fn has_wandered(&self, bench: &Bench<'_>) -> bool {
        let Some(target) = bench.controls.pressure.setpoint().and(self.pressure) else {
            return false;
        };
        let (rig, allowed) = (bench.rig, 3.0 * self.settle.tolerance * target);
        let is_miss = |flag: &Flag| matches!(flag, Flag::NotSettled | Flag::PressureNotReached);
        let was_reached = !self.flags.iter().any(is_miss) && !rig.pump.is_manual();
        let has_left = self.window.level(rig, rig.pressure_channel).is_some_and(|level| {
            was_reached && (level.value - target).abs() > allowed + CERTAIN * level.uncertainty
        });
        has_left || self.window.wander(rig.pressure_channel) > allowed
    }

    /// Tells the operator at once what the analysis will flag later.
    pub fn review(&self, bench: &mut Bench<'_>, point: usize, seen: &Measurement) {
        let meter = bench.rig.channel_with(Role::InletFlow);
        let entered = meter.and_then(|index| Some(self.window.level(bench.rig, index)?.value));
        let caught = seen.flow.as_ref().map_or(0.0, |flow| flow.value);
        for flag in &seen.flags {
            let text = match entered.filter(|_| matches!(flag, Flag::Leak | Flag::MeterDisagrees)) {
                Some(entered) => {
                    // What a drain lets through while it still closes is no burst.
                    bench.controls.finding = Some(Finding::Unbalanced { point, entered, caught })
                        .filter(|_| !self.flags.contains(&Flag::ShortWeighing));
                    let [entered, caught] = [entered, caught].map(|flow| show(flow, "L/s"));
                    format!(
                        "point {point}: the inlet meter shows {entered}, and the tanks caught {caught}; look for a leak, and check the meter"
                    )
                }
                None => format!("point {point} is flagged {flag}"),
            };
            bench.journal.warn(text);
        }
    }
}
