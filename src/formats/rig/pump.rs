//! The `[pump]` and `[valve]` tables: what makes the pressure, and how it is commanded.
//!
//! There are four kinds of pump: worked by hand, on a Modbus drive, on an analog drive, or with a throttle valve.
//! The keys must describe exactly one kind, and any mixture is refused. The pump's curve is a parabola through two
//! points: the shut-off head and the duty point.

use serde::Deserialize;
use toml::Spanned;

use super::Device;
use super::terminals::{self, TerminalTable};
use crate::error::Result;
use crate::formats::Document;
use crate::formats::channel::Wiring;
use crate::formats::document::Field;
use crate::hydraulics::pump::PumpCurve;
use crate::time::Seconds;
use crate::units::Dimension::{Flow, Frequency, Length, Time};

const USUAL_FREQUENCY: f64 = 50.0;
/// The default for `shut_time`, in seconds. It is long enough to find where a valve begins to open, and too short
/// to heat a bench pump.
const SHUT_TIME: Seconds = Seconds(60.0);
/// The default time between a stop and the next start of a contactor, in seconds.
const PAUSE: Seconds = Seconds(10.0);

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pump {
    pub control: Control,
    pub curve: PumpCurve,
    /// The head at the duty point of the pump's curve, in m, as the file states it.
    pub duty_head: f64,
    /// The time constant with which the pressure follows the drive or the valve, in seconds.
    pub lag: Seconds,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Control {
    ByHand,
    /// A drive on Modbus, as an index into the devices.
    Bus(usize),
    Wired(Wired),
}

/// A pump that a relay starts, and whose pressure an analog output sets.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Wired {
    pub relay: Wiring,
    pub output: Wiring,
    /// The output's counts at the least effort and at the end of its span.
    pub counts: [f64; 2],
    pub sets: OutputUse,
}

/// What an analog output sets.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum OutputUse {
    /// The speed of a drive. The number is the frequency at the end of the output's span, in Hz.
    Speed(f64),
    Valve(Valve),
}

/// A throttle valve behind a pump of fixed speed.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Valve {
    /// The time that the valve takes from shut to open, in seconds.
    pub travel: Seconds,
    /// The longest time for which the pump may run without passing water, in seconds.
    pub shut_time: Seconds,
    /// The shortest time from a stop of the pump to its next start, in seconds.
    pub pause: Seconds,
}

impl Pump {
    /// Returns the index of the device that starts and stops the pump.
    pub fn device(&self) -> Option<usize> {
        match self.control {
            Control::ByHand => None,
            Control::Bus(device) => Some(device),
            Control::Wired(wired) => Some(wired.relay.device),
        }
    }

    pub fn is_manual(&self) -> bool {
        self.control == Control::ByHand
    }

    pub fn wired(&self) -> Option<Wired> {
        if let Control::Wired(wired) = self.control { Some(wired) } else { None }
    }

    pub fn valve(&self) -> Option<Valve> {
        if let OutputUse::Valve(valve) = self.wired()?.sets { Some(valve) } else { None }
    }

    /// Returns the name of the part that starts and stops the pump, for use in a sentence.
    pub fn switch_name(&self) -> &'static str {
        if self.wired().is_some() { "the pump's relay" } else { "the drive" }
    }
}

impl Wired {
    /// Returns the effort at the end of the output's span. An effort of 1 is the `highest` frequency, or a valve
    /// that is wide open.
    pub fn span(&self, highest: f64) -> f64 {
        if let OutputUse::Speed(full) = self.sets { full / highest } else { 1.0 }
    }

    /// Returns the register's value for a share of the span. The value is rounded towards the least effort.
    pub fn counts_for(&self, share: f64) -> u16 {
        let [least, most] = self.counts;
        (least + (share.clamp(0.0, 1.0) * (most - least) * (1.0 + 1e-9)).trunc()) as u16
    }

    pub fn share_of(&self, counts: u16) -> f64 {
        let [least, most] = self.counts;
        ((f64::from(counts) - least) / (most - least)).clamp(0.0, 1.0)
    }
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PumpTable {
    #[serde(default)]
    manual: bool,
    device: Option<Spanned<String>>,
    relay: Option<TerminalTable>,
    speed: Option<SpeedTable>,
    pub rated_frequency: Option<Field>,
    shut_off_head: Field,
    duty: Spanned<DutyTable>,
    lag: Option<Field>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DutyTable {
    flow: Field,
    head: Field,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct SpeedTable {
    device: Spanned<String>,
    output: Spanned<String>,
    signal: Spanned<[Field; 2]>,
    full_frequency: Option<Field>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ValveTable {
    device: Spanned<String>,
    output: Spanned<String>,
    signal: Spanned<[Field; 2]>,
    travel: Field,
    shut_time: Option<Field>,
    pause: Option<Field>,
}

pub fn pump(
    document: &Document,
    table: &Spanned<PumpTable>,
    valve: Option<&ValveTable>,
    devices: &[Device],
) -> Result<Pump> {
    let fields = table.get_ref();
    let rated =
        document.positive_or(fields.rated_frequency.as_ref(), Frequency, USUAL_FREQUENCY)?;
    let wired = |relay: &TerminalTable, (device, output, signal), sets| {
        let (output, counts) = terminals::analog_output(document, device, output, signal, devices)?;
        let relay = terminals::relay(document, &relay.device, &relay.output, devices)?;
        Ok(Control::Wired(Wired { relay, output, counts, sets }))
    };
    let control = match (fields.manual, &fields.device, &fields.relay, &fields.speed, valve) {
        (true, None, None, None, None) => Ok(Control::ByHand),
        (false, Some(name), None, None, None) => drive(document, name, devices),
        (false, None, Some(relay), Some(speed), None) => {
            let full = document.positive_or(speed.full_frequency.as_ref(), Frequency, rated)?;
            wired(relay, (&speed.device, &speed.output, &speed.signal), OutputUse::Speed(full))
        }
        (false, None, Some(relay), None, Some(table)) => {
            let valve = Valve {
                travel: document.positive(&table.travel, Time).map(Seconds)?,
                shut_time: document.positive_time_or(table.shut_time.as_ref(), SHUT_TIME)?,
                pause: document.time_or(table.pause.as_ref(), PAUSE)?,
            };
            wired(relay, (&table.device, &table.output, &table.signal), OutputUse::Valve(valve))
        }
        _ => document.refuse(
            table,
            "it is unclear who works the pump",
            "give one of these: a `device`; a `relay` and a `speed`; a `relay` and a [valve]; or `manual = true`",
        ),
    }?;
    let shut_off_head = document.positive(&fields.shut_off_head, Length)?;
    let duty = fields.duty.get_ref();
    let duty_head = document.size(&duty.head, Length)?;
    let droop = (shut_off_head - duty_head) / document.positive(&duty.flow, Flow)?.powi(2);
    if !(0.0..f64::INFINITY).contains(&droop) {
        return document.refuse(
            &fields.duty,
            "the duty point lies above the shut-off head",
            "take both from the pump's curve at its rated frequency",
        );
    }
    Ok(Pump {
        control,
        duty_head,
        curve: PumpCurve { shut_off_head, rated_frequency: rated, droop },
        lag: document.positive_time_or(fields.lag.as_ref(), Seconds(1.0))?,
    })
}

fn drive(document: &Document, name: &Spanned<String>, devices: &[Device]) -> Result<Control> {
    let device = terminals::device(document, name, devices)?;
    if devices[device].profile.drive.is_none() {
        return document.refuse(
            name,
            format!("device {} is not a drive", name.get_ref()),
            "name a device whose profile has a [drive] table",
        );
    }
    Ok(Control::Bus(device))
}
