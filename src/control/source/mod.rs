//! The source of pressure, as the rest of the controller sees it: an effort from 0 to 1, a
//! read-back, and a safe state.
//!
//! A drive's effort is its frequency, divided by the highest that the rig allows. A throttle valve's effort is its
//! opening. A drive on the bus reports what it does. A pump on a relay does not, so its state is inferred. One
//! trait covers all of them, and its own methods describe a drive. `throttle` holds all that a valve does otherwise.

mod read_back;
mod throttle;

use std::sync::Arc;

use super::envelope::{FARTHEST_SUPPLY, LONGEST_FILLING, NO_PRESSURE, WEAKEST_PUMP};
use super::gauges::Gauges;
use crate::formats::Rig;
use crate::hydraulics::water::Water;
use crate::protocol::Command;
use crate::sample::{Signal, recorded};
use crate::stats::series::{Estimated, LIKELY};
use crate::time::{Moment, Seconds};
use crate::units::show;
pub use read_back::{ReadBack, STILL};

/// The share of its span below which an analog output counts as being at its least.
const LEAST: f64 = 1e-3;

/// The push that a curve needs for a load's flow at one pascal, and a pressure.
pub type Shape = Arc<dyn Fn(f64, f64) -> f64 + Send + Sync>;

/// Returns the share of a pump's lift that is left at a load with this flow at one pascal.
pub fn gain(droop: f64, load: f64) -> f64 {
    1.0 / (1.0 + droop * Water::NOMINAL_WEIGHT * load * load)
}

pub trait Source: Send + Sync {
    fn rig(&self) -> &Rig;

    /// Returns what is known of the source, or `None` until it has been read.
    fn read_back(&self, gauges: &Gauges) -> Option<ReadBack> {
        let on_relay = || read_back::on_relay(self.rig(), gauges, |_, inferred| inferred.effort);
        if self.span().is_some() { on_relay() } else { read_back::on_bus(self.rig(), gauges) }
    }

    /// Returns the effort at the top of the analog output's signal, if the source is on such an output.
    fn span(&self) -> Option<f64> {
        Some(self.rig().pump.wired()?.span(self.rig().limits.frequency))
    }

    fn command(&self, effort: f64) -> Command {
        let on_bus = Command::Frequency(effort * self.rig().limits.frequency);
        self.span().map_or(on_bus, |span| Command::Output(effort / span))
    }

    /// Returns the effort that a command sets, if it sets one.
    fn effort_in(&self, command: Command) -> Option<f64> {
        match command {
            Command::Frequency(hertz) => Some(hertz / self.rig().limits.frequency),
            Command::Output(share) => Some(share * self.span()?),
            _ => None,
        }
    }

    /// Returns the effort that stays set while the source is stopped. A module that has just been switched on may give any.
    fn standing_effort(&self, gauges: &Gauges) -> Option<f64> {
        Some(gauges.value(Signal::PumpOutput).filter(|&share| share > LEAST)? * self.span()?)
    }

    /// Returns what a start must wait for, and for about how many seconds.
    fn obstacle(&self, gauges: &Gauges, now: Moment) -> Option<(&'static str, Seconds)> {
        self.span()?;
        let is_up = gauges.value(Signal::PumpOutput).is_none_or(|share| share > LEAST);
        is_up.then_some(("the analog output to fall", Seconds(1.0))).or(self.pause(gauges, now))
    }

    /// Returns what the source's own parts need before a start.
    fn pause(&self, _: &Gauges, _: Moment) -> Option<(&'static str, Seconds)> {
        None
    }

    /// Says whether a person works the source. It then takes no command, and has nothing to read back.
    fn is_manual(&self) -> bool {
        self.rig().pump.is_manual()
    }

    /// Returns the longest that the pump may run against this source, if the source can shut.
    fn shut_time(&self) -> Option<Seconds> {
        None
    }

    /// Returns the pressure that the running pump's nameplate promises at `effort` with no flow, in Pa.
    fn lift(&self, effort: f64) -> f64 {
        self.rig().shut_off_pressure(effort * self.rig().limits.frequency)
    }

    /// Returns the least share of the pump's pressure that the source lets through at `effort`.
    fn least_passed(&self, _effort: f64) -> f64 {
        1.0
    }

    /// Returns the least steady pressure at one effort, if another held `pressure`. The supply may give `supply`.
    fn least_after(&self, pressure: f64, efforts: [f64; 2], supply: f64) -> f64 {
        let [from, to] = efforts.map(|effort| self.lift(effort));
        let gain = if to > from {
            ((pressure - supply) / from.max(1.0)).clamp(0.0, WEAKEST_PUMP)
        } else {
            (pressure + FARTHEST_SUPPLY) / from.max(1.0)
        };
        (pressure + gain * (to - from)).max(0.0)
    }

    /// Returns the least share by which a change between two efforts moves the pressure. `of_most` is that pressure, as
    /// a share of what the pump can give this pipe.
    fn least_change(&self, efforts: [f64; 2], _of_most: f64) -> f64 {
        let [from, to] = efforts.map(|effort| self.lift(effort));
        (to - from).abs() / (to.max(from) + FARTHEST_SUPPLY)
    }

    /// Returns the push of an effort: the measure in which the source's curves are drawn. A drive's is its lift, as a
    /// share of the highest, since its steady pressure is a straight line of that.
    fn push(&self, effort: f64) -> f64 {
        effort * effort
    }

    fn effort_for(&self, push: f64) -> f64 {
        push.max(0.0).sqrt()
    }

    /// Returns the curves that the source may have, if it suits a load with this flow at one pascal. A drive's differ
    /// only in the depth of the sump. A raised supply is no rival, since it shows at rest. Each comes with the push at
    /// which it begins, and with its credit, which is none for a usual one.
    fn shapes(&self, _load: f64) -> Vec<(Shape, Estimated, f64)> {
        let (lift, curve) = (self.lift(1.0), self.rig().pump.curve);
        let shape: Shape =
            Arc::new(move |load, pressure| pressure / gain(curve.droop, load) / lift);
        let sumps = (0..=(FARTHEST_SUPPLY / Water::NOMINAL_WEIGHT) as u32).map(|metres| {
            let depth = f64::from(metres) * Water::NOMINAL_WEIGHT;
            let doubt = depth.clamp(NO_PRESSURE, Water::NOMINAL_WEIGHT / LIKELY);
            (
                Arc::clone(&shape),
                Estimated { value: depth, uncertainty: doubt }.times(1.0 / lift),
                0.0,
            )
        });
        sumps.collect()
    }

    /// Returns the shares by which the scale of a shape may be wrong, and by which the best one may miss a step. Both are
    /// standard deviations.
    fn doubts(&self) -> [f64; 2] {
        [0.08, 0.01]
    }

    /// Says whether the source loses some travel when it turns round.
    fn has_play(&self) -> bool {
        false
    }

    /// Returns how fast to raise the effort while the pipe shows no pressure, per second. A deep sump needs that.
    fn creep(&self, _effort: f64, _target: f64) -> f64 {
        self.effort_for(FARTHEST_SUPPLY / self.lift(1.0)) / LONGEST_FILLING.0
    }

    /// Returns the effort to go back to, when the search first shows a pressure at `effort`.
    fn after_search(&self, effort: f64, _target: f64) -> f64 {
        effort
    }

    /// Returns the fastest allowed change of effort, per second.
    fn ramp(&self) -> f64 {
        self.rig().limits.ramp / self.rig().limits.frequency
    }

    /// Returns the time that the ramp takes from no effort to full effort.
    fn ramp_time(&self) -> Seconds {
        Seconds(1.0 / self.ramp())
    }

    /// Returns the seconds that a stop takes from `effort`.
    fn run_down_time(&self, effort: f64) -> Seconds {
        self.rig().run_down_time(effort * self.rig().limits.frequency)
    }

    /// Returns an effort as the record keeps it: an opening, or a frequency in Hz.
    fn sample(&self, effort: f64) -> (Signal, f64) {
        (Signal::CommandedFrequency, recorded(effort * self.rig().limits.frequency, 2))
    }

    fn describe(&self, effort: f64) -> String {
        show(recorded(effort * self.rig().limits.frequency, 1), "Hz")
    }

    /// Names a limit of the source. `stays_at` is the effort that it keeps to, if that is not the one that it is `told`.
    fn name_limit(&self, is_highest: bool, told: f64, stays_at: Option<f64>) -> String {
        match (is_highest, stays_at.map(|effort| self.describe(effort))) {
            (false, at) => format!(
                "the drive's minimum frequency of {}",
                at.unwrap_or_else(|| self.describe(0.0))
            ),
            (true, Some(at)) => format!("the {at} that its drive keeps to"),
            (true, None) if told < 1.0 => {
                "the most that it follows: its drive has a skip band or a current limit, or the pump is weak".to_owned()
            }
            (true, None) => "its highest frequency".to_owned(),
        }
    }

    /// Says why the source may run at one effort when it is told another, if a setting of its own can do that.
    fn explain_disobedience(&self, runs: f64, told: f64) -> Option<String> {
        let (way, setting) = if runs < told {
            ("slower", "a limit of current or frequency")
        } else {
            ("faster", "a minimum frequency")
        };
        let [runs, told] = [runs, told].map(|effort| self.describe(effort));
        Some(format!(
            "the drive runs {way} than it is told, at {runs} for {told}: look in its settings for a skip band or {setting}"
        ))
    }
}

struct Drive(Arc<Rig>);

impl Source for Drive {
    fn rig(&self) -> &Rig {
        &self.0
    }
}

pub fn source_of(rig: &Arc<Rig>) -> Arc<dyn Source> {
    match rig.pump.valve() {
        Some(valve) => Arc::new(throttle::Throttle { rig: Arc::clone(rig), valve }),
        None => Arc::new(Drive(Arc::clone(rig))),
    }
}
