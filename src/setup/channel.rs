//! A measuring channel: from an instrument's raw signal to a calibrated value with its errors.

use super::Calibration;
use crate::error::{Error, Result};
use crate::measurement::{Effect, Reading};
use crate::sample::{Invalid, TankId, Value, recorded};
use crate::units::{Dimension, Unit, show};

/// NAMUR NE43 in shares of a 4-20 mA span: 3.6, 3.8, 20.5 and 21 mA.
const FAILED_LOW: f64 = -0.4 / 16.0;
const UNDER_RANGE: f64 = -0.2 / 16.0;
const OVER_RANGE: f64 = 16.5 / 16.0;
const FAILED_HIGH: f64 = 17.0 / 16.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// Gauge pressure at the pipe's inlet, which the pump is controlled by.
    Pressure,
    Temperature,
    InletFlow,
    /// What leaves by an open end.
    TransitFlow,
    Tap(TapKind),
    Tank(TankId),
    /// A dial gauge that a person reads in place of the column of channel `tap`, and its height
    /// above that column's zero.
    StandIn {
        tap: usize,
        elevation: f64,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TapKind {
    /// The first tap minus this one, through filled lines. It is zeroed at rest.
    Differential,
    /// A column read against a datum that all taps share.
    Piezometer,
    /// A gauge this high above the inlet's axis or, if it sits on the pipe, above its own tap.
    Gauge { elevation: f64, on_pipe: bool },
}

/// Limits of error, taken as rectangular.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Accuracy {
    pub of_reading: f64,
    pub absolute: f64,
}

/// Which of a device's inputs or outputs, by index.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Wiring {
    pub device: usize,
    pub terminal: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Channel {
    pub name: String,
    pub role: Role,
    /// `None` where a person reads it.
    pub wiring: Option<Wiring>,
    pub dimension: Dimension,
    pub range: [f64; 2],
    pub accuracy: Accuracy,
    /// The standard deviation of one reading.
    pub noise: f64,
    pub resolution: f64,
    pub calibration: Option<Calibration>,
    /// The m³ of one pulse, where the input counts pulses. The raw value is then their frequency.
    pub pulse: Option<f64>,
    /// The m² of a tank whose level is read.
    pub area: Option<f64>,
    /// The raw values, in SI, at the two ends of the range; `None` if the device reads directly.
    pub(super) signal: Option<[f64; 2]>,
    pub(super) raw_unit: (&'static str, Unit),
}

/// The unit in which the record keeps a raw value.
pub(super) fn raw_unit_of(dimension: Dimension) -> Option<(&'static str, Unit)> {
    let symbol = match dimension {
        Dimension::Pressure => "Pa",
        other => other.usual_unit(),
    };
    Some((symbol, Unit::find(symbol)?))
}

impl Channel {
    pub fn is_manual(&self) -> bool {
        self.wiring.is_none()
    }

    pub fn is_differential(&self) -> bool {
        self.role == Role::Tap(TapKind::Differential)
    }

    pub fn is_meter(&self) -> bool {
        matches!(self.role, Role::InletFlow | Role::TransitFlow)
    }

    pub fn span(&self) -> f64 {
        self.range[1] - self.range[0]
    }

    pub fn raw_symbol(&self) -> &'static str {
        self.raw_unit.0
    }

    pub fn raw_dimension(&self) -> Dimension {
        self.raw_unit.1.dimension
    }

    /// A unit that suits the channel's values, for people to read.
    pub fn shown_symbol(&self) -> &'static str {
        match self.role {
            Role::Tap(TapKind::Differential) if self.dimension == Dimension::Pressure => "Pa",
            _ => self.dimension.usual_unit(),
        }
    }

    /// What the record keeps for a signal that a device gave in SI.
    pub fn raw(&self, signal: f64) -> f64 {
        let (_, unit) = self.raw_unit;
        recorded(unit.express(signal), if unit.dimension == Dimension::Pressure { 3 } else { 6 })
    }

    /// The signal, in SI, at which the channel indicates `value`. A transmitter saturates.
    pub fn signal_for(&self, value: f64) -> f64 {
        let share = ((value - self.range[0]) / self.span()).clamp(UNDER_RANGE, OVER_RANGE);
        self.signal.map_or(value, |[low, high]| low + share * (high - low))
    }

    /// The value before calibration, unless the raw one shows a fault or lies out of range.
    pub fn indicated(&self, raw: f64) -> Value {
        let (_, unit) = self.raw_unit;
        let signal = unit.to_si(raw);
        let [low, high] = self.signal.unwrap_or(self.range);
        let share = (signal - low) / (high - low);
        let live_zero = low.min(high) > 0.0
            && matches!(unit.dimension, Dimension::Current | Dimension::Voltage);
        // A transmitter saturates exactly at these limits, so rounding must not let it pass.
        let (below, above) = (|limit: f64| share < limit + 1e-9, |limit: f64| share > limit - 1e-9);
        if !share.is_finite() || live_zero && (below(FAILED_LOW) || above(FAILED_HIGH)) {
            Err(Invalid::Failed)
        } else if above(OVER_RANGE) {
            Err(Invalid::OverRange)
        } else if below(UNDER_RANGE) {
            Err(Invalid::UnderRange)
        } else {
            Ok(self.signal.map_or(signal, |_| self.range[0] + share * self.span()))
        }
    }

    pub fn calibrated(&self, indicated: f64) -> f64 {
        self.calibration.as_ref().map_or(indicated, |calibration| calibration.apply(indicated))
    }

    /// In words, how a curve is further from the nameplate than a sensor's error explains.
    pub fn doubt_of(&self, record: &Calibration) -> Option<String> {
        const FAR: f64 = 0.1;
        let [low, high] = record.range;
        let gain = (record.apply(high) - record.apply(low)) / (high - low);
        let worst = if (record.apply(low) - low).abs() > (record.apply(high) - high).abs() {
            low
        } else {
            high
        };
        let is_far =
            (gain - 1.0).abs() > FAR || (record.apply(worst) - worst).abs() > FAR * self.span();
        is_far.then(|| {
            let [read, taken] = [worst, record.apply(worst)].map(|value| show(value, self.shown_symbol()));
            format!("the calibration of {} takes a reading of {read} for {taken}, which is far from its nameplate", self.name)
        })
    }

    /// The calibrated value in SI of a raw one.
    pub fn read(&self, raw: Value) -> Value {
        Ok(self.calibrated(self.indicated(raw?)?))
    }

    /// A steady value with the errors that every reading of this channel shares.
    pub fn reading(&self, rig: &str, value: f64, scatter: f64) -> Reading {
        let mut reading = if self.is_differential() && !self.is_manual() {
            self.difference(rig, [0.0, value], 1.0, scatter)
        } else {
            self.with_errors(rig, value, scatter, |calibration| calibration.shifts(value))
        };
        self.add_error(
            &mut reading,
            rig,
            "offset",
            Effect::Accuracy,
            self.accuracy.absolute / 3_f64.sqrt(),
        );
        reading
    }

    /// The rise from one value to another, divided by `per`. A constant offset cancels in it.
    pub fn difference(&self, rig: &str, [from, to]: [f64; 2], per: f64, scatter: f64) -> Reading {
        self.with_errors(rig, (to - from) / per, scatter, |calibration| {
            let shifts = calibration.shifts(to).into_iter().zip(calibration.shifts(from));
            shifts.map(|(after, before)| (after - before) / per).collect()
        })
    }

    fn with_errors(
        &self,
        rig: &str,
        value: f64,
        scatter: f64,
        shifts: impl Fn(&Calibration) -> Vec<f64>,
    ) -> Reading {
        let mut reading = Reading { value, scatter: Some(scatter), shared: Vec::new() };
        self.add_error(
            &mut reading,
            rig,
            "gain",
            Effect::Accuracy,
            value * self.accuracy.of_reading / 3_f64.sqrt(),
        );
        if let Some(calibration) = &self.calibration {
            for (term, shift) in shifts(calibration).into_iter().enumerate() {
                let what = format!("calibration of {}, term {}", calibration.date, term + 1);
                self.add_error(&mut reading, rig, &what, Effect::Calibration, shift);
            }
        }
        reading
    }

    /// Adds a shared error, named after this channel and its rig, unless it is nil.
    pub fn add_error(
        &self,
        reading: &mut Reading,
        rig: &str,
        what: &str,
        effect: Effect,
        shift: f64,
    ) {
        reading.share(&format!("{} {what} (rig {rig})", self.name), effect, shift);
    }

    /// The scatter that remains of one reading when nothing better is known.
    pub fn single_scatter(&self) -> f64 {
        self.noise.hypot(self.resolution / 12_f64.sqrt())
    }
}

impl Calibration {
    /// Refuses a record that cannot belong to `channel`, or that would blind its interlocks.
    pub(super) fn check_fits(&self, channel: &Channel) -> Result<()> {
        let refuse = |cause: String, remedy: &str| {
            Err(Error::input(cause, remedy).in_file(&self.document.path))
        };
        if self.unit.dimension != channel.dimension {
            let cause = format!(
                "it calibrates a {}, but channel {} reads a {}",
                self.unit.dimension.name(),
                channel.name,
                channel.dimension.name()
            );
            return refuse(cause, "calibrate the channel again, or move this record away");
        }
        let at = |k: u8| self.apply(channel.range[0] + channel.span() * f64::from(k) / 64.0);
        if (0..64).any(|k| at(k + 1) <= at(k)) {
            let cause =
                format!("the curve does not rise over the whole range of channel {}", channel.name);
            return refuse(cause, "calibrate with a lower degree, or over a wider range");
        }
        Ok(())
    }
}
