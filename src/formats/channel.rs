//! A measuring channel: from an instrument's raw signal to a calibrated value with its errors.
//!
//! A value has three stages. The raw value is what the device sent, and is what the record keeps. The indicated
//! value follows from the range on the nameplate, and the calibration then corrects it. Faults are judged on the
//! raw value, so a calibration cannot hide a broken loop or a saturated transmitter.

use super::Calibration;
use super::accuracy::Accuracy;
use super::instrument::Instrument;
use crate::error::{Error, Result};
use crate::measurement::{Reading, SharedErrorKind};
use crate::sample::{Invalid, Raw, RawValue, TankId, Value, recorded};
use crate::units::{Dimension, Unit, show};

/// The limits of NAMUR NE43, as shares of a 4-20 mA span: 3.6, 3.8, 20.5 and 21 mA.
const FAILED_LOW: f64 = -0.4 / 16.0;
const UNDER_RANGE: f64 = -0.2 / 16.0;
const OVER_RANGE: f64 = 16.5 / 16.0;
const FAILED_HIGH: f64 = 17.0 / 16.0;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Role {
    /// The gauge pressure at the pipe's inlet. The controller sets the pump by this channel.
    Pressure,
    Temperature,
    InletFlow,
    /// The flow that leaves through an open end.
    TransitFlow,
    Tap(TapKind),
    Tank(TankId),
    /// A dial gauge that a person reads in place of the water column of channel `tap`. `elevation` is the height of
    /// the gauge above the zero of that column, in m.
    StandIn {
        tap: usize,
        elevation: f64,
    },
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum TapKind {
    /// A cell that reads the first tap minus this tap, through filled lines. It is zeroed at rest.
    Differential,
    /// A column of water that is read against a datum that all taps share.
    Piezometer,
    /// A gauge that is `elevation` metres above the inlet's axis. If it sits on the pipe, the height is above its
    /// own tap.
    Gauge { elevation: f64, on_pipe: bool },
}

/// One input or output of a device, as the index of the device and the index of its terminal.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Wiring {
    pub device: usize,
    pub terminal: usize,
}

/// A channel's value by its nameplate, in SI units, before any calibration.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Indicated(pub f64);

#[derive(Debug, Clone, PartialEq)]
pub struct Channel {
    pub name: String,
    pub role: Role,
    /// The input that the channel is wired to, or `None` if a person reads it.
    pub wiring: Option<Wiring>,
    pub dimension: Dimension,
    pub range: [f64; 2],
    pub accuracy: Accuracy,
    /// The standard deviation of one reading.
    pub noise: f64,
    pub resolution: f64,
    pub instrument: Instrument,
    pub calibration: Option<Calibration>,
    /// Why the channel's newest calibration is not used, if it is not.
    pub(super) disowned: Option<String>,
    /// The volume of one pulse, in m³, if the input counts pulses. The raw value is then their frequency.
    pub pulse: Option<f64>,
    /// The area of a tank whose level is read, in m².
    pub area: Option<f64>,
    /// The raw values, in SI, at the two ends of the range; `None` if the device reads directly.
    pub(super) signal: Option<[f64; 2]>,
    pub(super) raw_unit: (&'static str, Unit),
}

/// Returns the unit in which the record keeps a raw value.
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

    /// Says what a failure of the channel most likely is.
    pub fn likely_failure(&self) -> &'static str {
        match self.raw_dimension() {
            Dimension::Current => "its 4-20 mA loop may be broken or shorted",
            _ => "it may be unplugged, hung or without its supply",
        }
    }

    /// Returns the symbol of a unit in which people can easily read the channel's values.
    pub fn shown_symbol(&self) -> &'static str {
        match self.role {
            Role::Tap(TapKind::Differential) if self.dimension == Dimension::Pressure => "Pa",
            _ => self.dimension.usual_unit(),
        }
    }

    /// Returns the unit on the face of an instrument that a person reads. A rule of some metres is read in millimetres.
    pub fn face_symbol(&self) -> &str {
        let own = self.instrument.range.as_ref().and_then(|range| range.symbol());
        own.filter(|&own| self.is_manual() && own != "m").unwrap_or(self.shown_symbol())
    }

    /// Returns the raw value that the record keeps for a signal that a device gave in SI.
    pub fn raw(&self, signal: f64) -> Raw {
        let (_, unit) = self.raw_unit;
        let decimals = if unit.dimension == Dimension::Pressure { 3 } else { 6 };
        Raw(recorded(unit.express(signal), decimals))
    }

    /// Returns the signal, in SI, at which the channel indicates `value`. The signal of a transmitter saturates
    /// just outside its range.
    pub fn signal_for(&self, value: f64) -> f64 {
        let share = ((value - self.range[0]) / self.span()).clamp(UNDER_RANGE, OVER_RANGE);
        self.signal.map_or(value, |[low, high]| low + share * (high - low))
    }

    /// Returns the value before calibration, in SI. Returns an error if the raw value shows a fault or is out of
    /// range.
    pub fn indicated(&self, raw: Raw) -> Result<Indicated, Invalid> {
        let (_, unit) = self.raw_unit;
        let signal = unit.to_si(raw.0);
        let [low, high] = self.signal.unwrap_or(self.range);
        let share = (signal - low) / (high - low);
        let live_zero = low.min(high) > 0.0
            && matches!(unit.dimension, Dimension::Current | Dimension::Voltage);
        // A transmitter saturates exactly at these limits. The margin keeps a rounded value from counting as valid.
        let (below, above) = (|limit: f64| share < limit + 1e-9, |limit: f64| share > limit - 1e-9);
        if !share.is_finite() || live_zero && (below(FAILED_LOW) || above(FAILED_HIGH)) {
            Err(Invalid::Failed)
        } else if above(OVER_RANGE) {
            Err(Invalid::OverRange)
        } else if below(UNDER_RANGE) {
            Err(Invalid::UnderRange)
        } else {
            Ok(Indicated(self.signal.map_or(signal, |_| self.range[0] + share * self.span())))
        }
    }

    pub fn calibrated(&self, Indicated(indicated): Indicated) -> f64 {
        self.calibration.as_ref().map_or(indicated, |calibration| calibration.apply(indicated))
    }

    /// Returns a warning if a calibration is further from the nameplate than a sensor's error can explain.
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

    /// Converts a raw value to a calibrated value in SI.
    pub fn read(&self, raw: RawValue) -> Value {
        Ok(self.calibrated(self.indicated(raw?)?))
    }

    /// Returns a steady value as a reading, with the errors that every reading of this channel shares.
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
            SharedErrorKind::Accuracy,
            self.accuracy.absolute / 3_f64.sqrt(),
        );
        reading
    }

    /// Returns the rise from one value to another, divided by `per`. A constant offset cancels in this difference.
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
            SharedErrorKind::Accuracy,
            value * self.accuracy.of_reading / 3_f64.sqrt(),
        );
        if let Some(calibration) = &self.calibration {
            for (term, shift) in shifts(calibration).into_iter().enumerate() {
                let what = format!("calibration of {}, term {}", calibration.date, term + 1);
                self.add_error(&mut reading, rig, &what, SharedErrorKind::Calibration, shift);
            }
        }
        reading
    }

    /// Adds a shared error that is named after this channel and its rig, unless its shift is zero.
    pub fn add_error(
        &self,
        reading: &mut Reading,
        rig: &str,
        what: &str,
        effect: SharedErrorKind,
        shift: f64,
    ) {
        reading.share(&format!("{} {what} (rig {rig})", self.name), effect, shift);
    }

    /// Returns the scatter of one reading from the stated noise and resolution. It is used when nothing better is
    /// known.
    pub fn single_scatter(&self) -> f64 {
        self.noise.hypot(self.resolution / 12_f64.sqrt())
    }
}

impl Calibration {
    /// Says in words that the record was made on another instrument than the channel's, if it was.
    pub(super) fn foreign_to(&self, channel: &Channel) -> Option<String> {
        let change = self.instrument.as_ref()?.change_to(&channel.instrument)?;
        let Self { channel, date, .. } = self;
        Some(format!(
            "the calibration of {channel} from {date} was made on another instrument ({change})"
        ))
    }

    /// Refuses a calibration that cannot belong to `channel`, or that would hide a rising value from the
    /// interlocks.
    pub(super) fn check_fits(&self, channel: &Channel) -> Result<()> {
        let refuse = |cause: String, remedy: &str| {
            Err(Error::input(cause, remedy).in_file(&self.document.path))
        };
        if let Some(cause) = self.foreign_to(channel) {
            return refuse(cause, "give a record of the instrument that was fitted");
        }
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
