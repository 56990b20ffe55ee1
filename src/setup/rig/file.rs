//! Reads a rig file's TOML, and its limits, pump and tanks in particular.

use serde::Deserialize;
use toml::Spanned;

use super::channels::{ChannelTable, channels};
use super::ports::{DeviceTable, PortTable, ProfileSource, devices, ports};
use super::simulation::{SimulationTable, simulation};
use super::{Device, Limits, Priming, Pump, Rig, Tank};
use crate::error::{Error, Result};
use crate::hydraulics::pump::PumpCurve;
use crate::sample::TankId;
use crate::setup::channel::Wiring;
use crate::setup::document::{Field, FileKind};
use crate::setup::{Channel, Document, Role};
use crate::units::Dimension::{Flow, Frequency, FrequencyRate, Length, Pressure, Time};
use crate::units::show;

/// Ten seconds from rest to 50 Hz: gentle enough for any bench to be spared water hammer.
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
    priming: Option<PrimingTable>,
    #[serde(default)]
    port: Vec<PortTable>,
    #[serde(default)]
    device: Vec<DeviceTable>,
    channel: Vec<ChannelTable>,
    tank: TankTables,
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
struct PumpTable {
    #[serde(default)]
    manual: bool,
    device: Option<Spanned<String>>,
    rated_frequency: Option<Field>,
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
struct PrimingTable {
    pressure: Field,
    time: Field,
    #[serde(default)]
    bleed: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TankTables {
    outflow: Spanned<TankTable>,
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
    energised: Option<Valve>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum Valve {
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
        let required = |role: Role, word: &str| {
            let missing = || {
                Error::input(
                    format!("no channel has role = \"{word}\""),
                    "add one; `manual = true` will do if a person reads it",
                )
                .in_file(&document.path)
            };
            channels.iter().position(|channel| channel.role == role).ok_or_else(missing)
        };
        let pressure_channel = required(Role::Pressure, "inlet-pressure")?;
        let pump = pump(&document, &file.pump, &devices)?;
        let limits = limits(&document, &file.limits, &pump, &devices, &channels[pressure_channel])?;
        let mut tanks: Vec<Tank> = Vec::new();
        for (id, table) in
            TankId::BOTH.into_iter().zip([Some(&file.tank.outflow), file.tank.transit.as_ref()])
        {
            let Some(table) = table else { continue };
            let channel = required(Role::Tank(id), &format!("{}-tank", id.name()))?;
            let tank = tank(&document, table, id, (channel, &channels[channel]), &devices)?;
            if tank.drain.is_some() && tanks.iter().any(|other| other.drain == tank.drain) {
                return document.refuse(
                    &table.get_ref().drain,
                    "both drains are on the same output",
                    "give each its own",
                );
            }
            tanks.push(tank);
        }
        let rig = Self {
            calibrations: file.calibrations.unwrap_or_else(|| format!("../calibration/{name}")),
            temperature_channel: required(Role::Temperature, "temperature")?,
            zero_time: document.positive_or(file.zero_time.as_ref(), Time, 5.0)?,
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
        if pump.device.is_some()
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
            Some(table) if rig.has_manual_parts() => rig.document.refuse(
                table,
                "a simulated rig cannot have manual parts",
                "remove [simulation], or every `manual = true`",
            ),
            _ => Ok(rig),
        }
    }
}

fn pump(document: &Document, table: &Spanned<PumpTable>, devices: &[Device]) -> Result<Pump> {
    let fields = table.get_ref();
    let device = match (&fields.device, fields.manual) {
        (None, true) => None,
        (Some(name), false) => {
            let device =
                document.find("device", name, devices.iter().map(|device| device.name.as_str()))?;
            if devices[device].profile.drive.is_none() {
                return document.refuse(
                    name,
                    format!("device {} is not a drive", name.get_ref()),
                    "name a device whose profile has a [drive] table",
                );
            }
            Some(device)
        }
        _ => {
            return document.refuse(
                table,
                "it is unclear who works the pump",
                "give either a `device` or `manual = true`",
            );
        }
    };
    let shut_off_head = document.positive(&fields.shut_off_head, Length)?;
    let duty = fields.duty.get_ref();
    let droop = (shut_off_head - document.size(&duty.head, Length)?)
        / document.positive(&duty.flow, Flow)?.powi(2);
    if !(0.0..f64::INFINITY).contains(&droop) {
        return document.refuse(
            &fields.duty,
            "the duty point lies above the shut-off head",
            "take both from the pump's curve at its rated frequency",
        );
    }
    let rated_frequency = document.positive_or(fields.rated_frequency.as_ref(), Frequency, 50.0)?;
    Ok(Pump {
        device,
        curve: PumpCurve { shut_off_head, rated_frequency, droop },
        lag: document.positive_or(fields.lag.as_ref(), Time, 1.0)?,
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
    let limits = Limits {
        pressure: document.positive(&fields.pressure, Pressure)?,
        frequency: document.positive_or(fields.frequency.as_ref(), Frequency, rated)?,
        ramp: document.positive_or(fields.ramp.as_ref(), FrequencyRate, DEFAULT_RAMP)?,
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
    let drive = pump.device.and_then(|device| devices[device].profile.drive.as_ref());
    if drive
        .is_some_and(|drive| limits.frequency / drive.frequency.step(rated) > f64::from(i16::MAX))
    {
        return document.refuse(
            table,
            "the highest frequency does not fit the drive's register",
            "check `frequency` and the profile's scale",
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
    Ok(Priming { pressure, time: document.size(&table.time, Time)?, bleed: table.bleed })
}

fn tank(
    document: &Document,
    table: &Spanned<TankTable>,
    id: TankId,
    (index, channel): (usize, &Channel),
    devices: &[Device],
) -> Result<Tank> {
    let fields = table.get_ref();
    let capacity = document.positive(&fields.capacity, channel.dimension)?;
    let tank = Tank {
        id,
        channel: index,
        capacity,
        working: document.positive_or(
            fields.working.as_ref(),
            channel.dimension,
            0.75 * capacity,
        )?,
        empty: document.positive_or(fields.empty.as_ref(), channel.dimension, 0.1 * capacity)?,
        tare: document.size_or(fields.tare.as_ref(), channel.dimension, 0.0)?,
        drain: drain(document, &fields.drain, devices)?,
        energised_closes: fields.drain.get_ref().energised != Some(Valve::Open),
        valve_time: document.size_or(fields.valve_time.as_ref(), Time, 1.0)?,
        drain_time: document.positive_or(fields.drain_time.as_ref(), Time, 30.0)?,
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
            let device = document.find(
                "device",
                device,
                devices.iter().map(|device| device.name.as_str()),
            )?;
            let terminal = document.find(
                "output",
                output,
                devices[device].profile.outputs.iter().map(|output| output.name.as_str()),
            )?;
            Ok(Some(Wiring { device, terminal }))
        }
        _ => document.refuse(
            table,
            "it is unclear who works this drain",
            "give either `device` and `output`, or `manual = true`",
        ),
    }
}
