//! Reads a rig file's TOML, and its limits and tanks in particular.
//!
//! The parts are read in the order in which they refer to each other: ports, devices, channels, pump, limits and
//! tanks. Checks that involve several parts are made here too. For example, the pressure limit must lie within the
//! range of the gauge, or the interlock could never see it.

use serde::Deserialize;
use toml::Spanned;

use super::channels::{ChannelTable, channels};
use super::ports::{DeviceTable, PortTable, ProfileSource, devices, ports};
use super::pump::{Control, OutputUse, PumpTable, ValveTable, Wired, pump};
use super::simulation::{SimulationTable, simulation};
use super::terminals::{self, ContactTables};
use super::{Device, Limits, Priming, Pump, Rig, Tank};
use crate::error::{Error, Result};
use crate::formats::channel::Wiring;
use crate::formats::document::{Field, FileKind};
use crate::formats::{Channel, Document, Role};
use crate::sample::TankId;
use crate::time::Seconds;
use crate::units::Dimension::{Frequency, FrequencyRate, Pressure, Time, Volume};
use crate::units::{Dimension, show};

/// The default ramp, in Hz/s. It takes ten seconds from rest to 50 Hz, which is slow enough to avoid water hammer
/// on any bench.
const DEFAULT_RAMP: f64 = 5.0;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<i64>,
    name: Spanned<String>,
    calibrations: Option<String>,
    zero_time: Option<Field>,
    limits: Spanned<LimitsTable>,
    pump: Spanned<PumpTable>,
    valve: Option<ValveTable>,
    priming: Option<PrimingTable>,
    #[serde(default)]
    port: Vec<PortTable>,
    #[serde(default)]
    device: Vec<DeviceTable>,
    channel: Vec<ChannelTable>,
    #[serde(default)]
    tank: TankTables,
    #[serde(default)]
    contacts: ContactTables,
    simulation: Option<Spanned<SimulationTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct LimitsTable {
    pressure: Field,
    frequency: Option<Field>,
    ramp: Option<Field>,
    rest_pressure: Option<Field>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PrimingTable {
    pressure: Field,
    time: Field,
    #[serde(default)]
    bleed: bool,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
struct TankTables {
    outflow: Option<Spanned<TankTable>>,
    transit: Option<Spanned<TankTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TankTable {
    capacity: Field,
    working: Option<Field>,
    empty: Option<Field>,
    tare: Option<Field>,
    drain: Spanned<DrainTable>,
    valve_time: Option<Field>,
    drain_time: Option<Field>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DrainTable {
    #[serde(default)]
    manual: bool,
    device: Option<Spanned<String>>,
    output: Option<Spanned<String>>,
    energised: Option<DrainPosition>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum DrainPosition {
    Closed,
    Open,
}

impl Rig {
    pub(super) fn parse(document: Document, profiles: &ProfileSource<'_>) -> Result<Self> {
        let file: File = document.parse(FileKind::Rig)?;
        let name = document.new_name(&file.name, [].into_iter())?;
        let mut ports = ports(&document, &file.port)?;
        let devices = devices(&document, &file.device, &mut ports, profiles)?;
        let channels = channels(&document, &file.channel, &devices)?;
        let required = |role: Role, word: &str| required(&document, &channels, role, word);
        let pressure_channel = required(Role::Pressure, "inlet-pressure")?;
        refuse_frequencies(&document, &file)?;
        let pump = pump(&document, &file.pump, file.valve.as_ref(), &devices)?;
        let limits = limits(&document, &file.limits, &pump, &devices, &channels[pressure_channel])?;
        let tanks = tanks(&document, &file.tank, (&channels, &devices), &pump)?;
        let rig = Self {
            calibrations: file.calibrations.unwrap_or_else(|| format!("../calibration/{name}")),
            temperature_channel: required(Role::Temperature, "temperature")?,
            zero_time: document.positive_time_or(file.zero_time.as_ref(), Seconds(5.0))?,
            priming: file
                .priming
                .as_ref()
                .map(|table| priming(&document, table, &limits))
                .transpose()?,
            simulation: file
                .simulation
                .as_ref()
                .map(|table| simulation(&document, table.get_ref(), &channels))
                .transpose()?,
            contacts: terminals::contacts(
                &document,
                &file.contacts,
                pump.wired().is_some(),
                &devices,
            )?,
            name,
            limits,
            pump,
            ports,
            devices,
            channels,
            pressure_channel,
            tanks,
            document,
        };
        if !pump.is_manual()
            && rig.channels[pressure_channel].is_manual()
            && rig.shut_off_pressure(limits.frequency) > limits.pressure
        {
            let cause =
                "with a manual gauge, nothing would stop the pump from passing the pressure limit";
            return rig.document.refuse(
                &file.limits,
                cause,
                "lower `frequency` until the pump cannot exceed it",
            );
        }
        match &file.simulation {
            Some(table) if rig.has_manual_parts() && !rig.devices.is_empty() => rig.document.refuse(
                table,
                "a simulated rig cannot have both manual parts and devices",
                "remove [simulation], or every `manual = true`; `simulated-manual` is wholly by hand",
            ),
            _ => Ok(rig),
        }
    }
}

/// Refuses the keys about frequency for a pump with a throttle valve, because that pump has no drive.
fn refuse_frequencies(document: &Document, file: &File) -> Result<()> {
    let limits = file.limits.get_ref();
    let stated = [&limits.frequency, &limits.ramp, &file.pump.get_ref().rated_frequency];
    stated.into_iter().flatten().next().filter(|_| file.valve.is_some()).map_or(Ok(()), |field| {
        document.refuse(field, "a pump with a throttle valve has a fixed speed", "remove this key")
    })
}

fn tanks(
    document: &Document,
    tables: &TankTables,
    (channels, devices): (&[Channel], &[Device]),
    pump: &Pump,
) -> Result<Vec<Tank>> {
    let mut tanks: Vec<Tank> = Vec::new();
    for (id, table) in TankId::BOTH.into_iter().zip([&tables.outflow, &tables.transit]) {
        let Some(table) = table else { continue };
        let channel = required(document, channels, Role::Tank(id), &format!("{}-tank", id.name()))?;
        let tank = tank(document, table, id, (channel, &channels[channel]), devices)?;
        let cause = match tank.drain {
            Some(_) if tanks.iter().any(|other| other.drain == tank.drain) => {
                "both drains are on the same output"
            }
            Some(drain) if pump.wired().is_some_and(|wired| wired.relay == drain) => {
                "this drain and the pump are on the same output"
            }
            _ => {
                tanks.push(tank);
                continue;
            }
        };
        return document.refuse(&table.get_ref().drain, cause, "give each its own");
    }
    let has = |role: Role| channels.iter().any(|channel| channel.role == role);
    if tables.outflow.is_none() && (has(Role::Tank(TankId::Outflow)) || !has(Role::InletFlow)) {
        let remedy = "add [tank.outflow] for a channel with role = \"outflow-tank\", or have only a channel with role = \"inlet-flow\"";
        return Err(
            Error::input("it is unclear what measures the flow", remedy).in_file(&document.path)
        );
    }
    Ok(tanks)
}

fn required(document: &Document, channels: &[Channel], role: Role, word: &str) -> Result<usize> {
    channels.iter().position(|channel| channel.role == role).ok_or_else(|| {
        let remedy = "add one; `manual = true` will do if a person reads it";
        Error::input(format!("no channel has role = \"{word}\""), remedy).in_file(&document.path)
    })
}

fn limits(
    document: &Document,
    table: &Spanned<LimitsTable>,
    pump: &Pump,
    devices: &[Device],
    gauge: &Channel,
) -> Result<Limits> {
    let (fields, rated) = (table.get_ref(), pump.curve.rated_frequency);
    let ramp = pump.valve().map_or(DEFAULT_RAMP, |valve| rated / valve.travel.0);
    let limits = Limits {
        pressure: document.positive(&fields.pressure, Pressure)?,
        frequency: document.positive_or(fields.frequency.as_ref(), Frequency, rated)?,
        ramp: document.positive_or(fields.ramp.as_ref(), FrequencyRate, ramp)?,
        rest_pressure: document.positive_or(fields.rest_pressure.as_ref(), Pressure, 1e4)?,
    };
    if limits.pressure > gauge.range[1] {
        let cause = format!(
            "the limit is beyond the range of {}, which ends at {}",
            gauge.name,
            show(gauge.range[1], "MPa")
        );
        return document.refuse(
            &fields.pressure,
            cause,
            "lower the limit, or fit a gauge with more range",
        );
    }
    if limits.rest_pressure > limits.pressure / 4.0 {
        return document.refuse(
            table,
            "`rest_pressure` is not near zero",
            "keep it under a quarter of the pressure limit",
        );
    }
    let highest = match pump.control {
        Control::Bus(device) => devices[device]
            .profile
            .drive
            .as_ref()
            .map(|drive| f64::from(i16::MAX) * drive.frequency.step(rated)),
        Control::Wired(Wired { sets: OutputUse::Speed(full), .. }) => Some(full),
        _ => None,
    };
    if highest.is_some_and(|highest| limits.frequency > highest) {
        return document.refuse(
            table,
            "the highest frequency does not fit the drive's register or signal",
            "check `frequency`, and the profile's scale or `full_frequency`",
        );
    }
    Ok(limits)
}

fn priming(document: &Document, table: &PrimingTable, limits: &Limits) -> Result<Priming> {
    let pressure = document.positive(&table.pressure, Pressure)?;
    if pressure > 0.9 * limits.pressure {
        return document.refuse(
            &table.pressure,
            "this is too close to the pressure limit",
            "prime at a lower pressure",
        );
    }
    Ok(Priming {
        pressure,
        time: document.size(&table.time, Time).map(Seconds)?,
        bleed: table.bleed,
    })
}

fn tank(
    document: &Document,
    table: &Spanned<TankTable>,
    id: TankId,
    (index, channel): (usize, &Channel),
    devices: &[Device],
) -> Result<Tank> {
    let fields = table.get_ref();
    // Where a level is read, an amount may be a level or a volume.
    let amount = |field: &Field, read: fn(&Document, &Field, Dimension) -> Result<f64>| {
        let as_volume =
            channel.area.and_then(|area| Some(read(document, field, Volume).ok()? / area));
        as_volume.map_or_else(|| read(document, field, channel.dimension), Ok)
    };
    let level_or = |field: &Option<Field>, default: f64| {
        field.as_ref().map_or(Ok(default), |field| amount(field, Document::positive))
    };
    let capacity = amount(&fields.capacity, Document::positive)?;
    let tank = Tank {
        id,
        channel: index,
        capacity,
        working: level_or(&fields.working, 0.75 * capacity)?,
        empty: level_or(&fields.empty, 0.1 * capacity)?,
        tare: fields.tare.as_ref().map_or(Ok(0.0), |tare| amount(tare, Document::size))?,
        drain: drain(document, &fields.drain, devices)?,
        energised_closes: fields.drain.get_ref().energised != Some(DrainPosition::Open),
        valve_time: document.time_or(fields.valve_time.as_ref(), Seconds(1.0))?,
        drain_time: document.positive_time_or(fields.drain_time.as_ref(), Seconds(30.0))?,
    };
    if tank.empty >= tank.working || tank.working > 0.9 * capacity {
        return document.refuse(
            table,
            "the tank's levels are out of order",
            "keep `empty` below `working`, and `working` within 90 % of `capacity`",
        );
    }
    if tank.tare + capacity > channel.range[1] * (1.0 + 1e-9) {
        return document.refuse(
            &fields.capacity,
            format!("a full tank is beyond the range of {}", channel.name),
            "lower `capacity` to what the channel can read above the tare",
        );
    }
    Ok(tank)
}

fn drain(
    document: &Document,
    table: &Spanned<DrainTable>,
    devices: &[Device],
) -> Result<Option<Wiring>> {
    let fields = table.get_ref();
    match (&fields.device, &fields.output, fields.manual) {
        (None, None, true) => Ok(None),
        (Some(device), Some(output), false) => {
            terminals::relay(document, device, output, devices).map(Some)
        }
        _ => document.refuse(
            table,
            "it is unclear who works this drain",
            "give either `device` and `output`, or `manual = true`",
        ),
    }
}
