//! Raw samples: what the instruments said and what the controller asked for, with the time.
//!
//! A sample holds the values of one reply, each under the signal that names its column in the record. A value that
//! is not a reading holds the reason in place of a number, so it cannot be used by mistake. Values and times are
//! rounded as the record rounds them, so a replay sees the same numbers as the live run.

use serde::{Deserialize, Serialize};

use crate::time::Moment;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum TankId {
    /// The tank that catches the water from the holes.
    Outflow,
    /// The tank that catches the water from an open end.
    Transit,
}

impl TankId {
    pub const BOTH: [Self; 2] = [Self::Outflow, Self::Transit];

    pub fn index(self) -> usize {
        self as usize
    }

    pub fn name(self) -> &'static str {
        ["outflow", "transit"][self.index()]
    }
}

/// A switch that an input module reads. Each is closed while all is well, so that a broken wire is
/// noticed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Contact {
    EmergencyStop,
    /// A float switch that opens when the tank is too full.
    Float(TankId),
    /// A switch that opens when the water in the sump is too low.
    SumpWater,
    /// A contact that is closed while the pump runs.
    PumpRunning,
    /// A contact that opens when the drive or the motor's overload relay has tripped.
    PumpFault,
}

impl Contact {
    pub const ALL: [Self; 6] = [
        Self::EmergencyStop,
        Self::Float(TankId::Outflow),
        Self::Float(TankId::Transit),
        Self::SumpWater,
        Self::PumpRunning,
        Self::PumpFault,
    ];

    fn index(self) -> usize {
        match self {
            Self::EmergencyStop => 0,
            Self::Float(tank) => 1 + tank.index(),
            Self::SumpWater => 3,
            Self::PumpRunning => 4,
            Self::PumpFault => 5,
        }
    }

    /// Returns the contact's key in a rig file.
    pub fn key(self) -> &'static str {
        Signal::BUILT_IN[Signal::Contact(self).index()].1.trim_start_matches("contact.")
    }

    /// Returns the contact's name, for use in a sentence.
    pub fn name(self) -> &'static str {
        [
            "emergency stop",
            "outflow tank's float switch",
            "transit tank's float switch",
            "sump's low-water switch",
            "pump's running contact",
            "pump's fault contact",
        ][self.index()]
    }
}

/// A column of the sample table.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Signal {
    /// The pressure that the controller aims for, in Pa.
    Setpoint,
    /// The frequency that the drive is told to give, in Hz.
    CommandedFrequency,
    /// How far the present phase has come, from 0 to 1.
    Progress,
    /// The estimated time to the end of the run, in seconds.
    TimeLeft,
    /// The frequency that the drive reports, in Hz.
    DriveFrequency,
    /// The pump's state: 1 while the drive holds a run command, or while the pump's relay is on.
    PumpRunning,
    /// The drive's fault code, or 0.
    DriveFault,
    /// The state of a tank's drain: 1 while it is closed.
    DrainClosed(TankId),
    /// The filling time that an operator measured for a manual tank, in seconds.
    FillTime(TankId),
    /// The commanded opening of the throttle valve, from 0 to 1.
    CommandedOpening,
    /// The analog output to the drive or the valve, as its module reports it, from 0 to 1.
    PumpOutput,
    /// The state of a contact: 1 while it is closed.
    Contact(Contact),
    /// One of the rig's channels, in its raw unit.
    Channel(usize),
}

impl Signal {
    /// Every signal except the channels, with its name and unit in the record. A rig file cannot put a full stop in
    /// a channel's name. So a new name with a full stop cannot clash with a channel of an old rig.
    pub const BUILT_IN: [(Self, &'static str, &'static str); 19] = [
        (Self::Setpoint, "setpoint", "Pa"),
        (Self::CommandedFrequency, "commanded_frequency", "Hz"),
        (Self::Progress, "progress", ""),
        (Self::TimeLeft, "time_left", "s"),
        (Self::DriveFrequency, "drive_frequency", "Hz"),
        (Self::PumpRunning, "drive_running", ""),
        (Self::DriveFault, "drive_fault", ""),
        (Self::DrainClosed(TankId::Outflow), "outflow_drain_closed", ""),
        (Self::DrainClosed(TankId::Transit), "transit_drain_closed", ""),
        (Self::FillTime(TankId::Outflow), "outflow_fill_time", "s"),
        (Self::FillTime(TankId::Transit), "transit_fill_time", "s"),
        (Self::CommandedOpening, "valve.commanded", ""),
        (Self::PumpOutput, "pump.output", ""),
        (Self::Contact(Contact::EmergencyStop), "contact.emergency_stop", ""),
        (Self::Contact(Contact::Float(TankId::Outflow)), "contact.outflow_float", ""),
        (Self::Contact(Contact::Float(TankId::Transit)), "contact.transit_float", ""),
        (Self::Contact(Contact::SumpWater), "contact.sump_water", ""),
        (Self::Contact(Contact::PumpRunning), "contact.pump_running", ""),
        (Self::Contact(Contact::PumpFault), "contact.pump_fault", ""),
    ];

    /// Returns an index without gaps: first the built-in signals in their order, then the channels.
    pub fn index(self) -> usize {
        match self {
            Self::Setpoint => 0,
            Self::CommandedFrequency => 1,
            Self::Progress => 2,
            Self::TimeLeft => 3,
            Self::DriveFrequency => 4,
            Self::PumpRunning => 5,
            Self::DriveFault => 6,
            Self::DrainClosed(tank) => 7 + tank.index(),
            Self::FillTime(tank) => 9 + tank.index(),
            Self::CommandedOpening => 11,
            Self::PumpOutput => 12,
            Self::Contact(contact) => 13 + contact.index(),
            Self::Channel(channel) => Self::BUILT_IN.len() + channel,
        }
    }
}

/// Why something that an instrument sent is not a reading.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Invalid {
    OverRange,
    UnderRange,
    /// The sensor or its loop is broken.
    Failed,
    /// The instrument has no value yet.
    NotReady,
}

impl Invalid {
    pub const ALL: [Self; 4] = [Self::OverRange, Self::UnderRange, Self::Failed, Self::NotReady];

    pub fn word(self) -> &'static str {
        ["over_range", "under_range", "failed", "not_ready"][self as usize]
    }

    /// Returns the reason as words for people to read.
    pub fn phrase(self) -> String {
        self.word().replace('_', " ")
    }
}

/// A number as a device gave it, in the unit of its column in the record. For a channel it is not yet a
/// measurement: `Channel::read` checks its range and applies the calibration.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Raw(pub f64);

impl std::fmt::Display for Raw {
    fn fmt(&self, out: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.0.fmt(out)
    }
}

impl Raw {
    /// A switch is stored as 1 while it is on or closed, and as 0 otherwise.
    pub fn switch(is_on: bool) -> Self {
        Self(f64::from(u8::from(is_on)))
    }

    pub fn is_on(self) -> bool {
        self.0 > 0.5
    }
}

/// What a device gave for one signal.
pub type RawValue = Result<Raw, Invalid>;

/// A value in SI units, or the reason why there is none.
pub type Value = Result<f64, Invalid>;

/// The values of one reply, stamped on arrival in seconds since the run began.
#[derive(Debug, Clone, PartialEq)]
pub struct Sample {
    pub time: Moment,
    pub values: Vec<(Signal, RawValue)>,
}

/// Rounds a value as the record does, so that a replay sees exactly what the live run saw.
pub fn recorded(value: f64, decimals: i32) -> f64 {
    let scale = 10_f64.powi(decimals);
    // Adding zero turns -0 into 0.
    (value * scale).round() / scale + 0.0
}

/// Rounds a time to the record's tenth of a millisecond.
pub fn recorded_time(time: Moment) -> Moment {
    Moment(recorded(time.0, 4))
}
