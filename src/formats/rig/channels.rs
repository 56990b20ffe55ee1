//! Reads the `[[channel]]` tables.
//!
//! A channel's role decides which dimensions its range may have. The input must give that dimension, or a `signal`
//! or a `pulse` must convert it. Each channel is compared with the earlier ones, so that no input is used twice,
//! and no role except that of a tap. A water column that a person reads may get a second channel, for a dial gauge.

use serde::Deserialize;
use toml::Spanned;

use super::Device;
use crate::error::Result;
use crate::formats::accuracy::accuracy;
use crate::formats::channel::{Wiring, raw_unit_of};
use crate::formats::document::{Field, field_text};
use crate::formats::instrument::{BY_HAND, Ends, Instrument};
use crate::formats::{Channel, Document, Role, TapKind};
use crate::sample::{Signal, TankId};
use crate::units::Dimension;

/// The accuracy of the area of a tank with straight walls, as a share. A tape measure gives this accuracy.
const AREA_ACCURACY: f64 = 0.005;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ChannelTable {
    name: Spanned<String>,
    role: Spanned<RoleName>,
    #[serde(default)]
    manual: bool,
    device: Option<Spanned<String>>,
    input: Option<Spanned<String>>,
    serial: Option<String>,
    signal: Option<Spanned<[Field; 2]>>,
    range: Spanned<[Field; 2]>,
    accuracy: Field,
    noise: Option<Field>,
    resolution: Option<Field>,
    pulse: Option<Field>,
    area: Option<Field>,
    area_accuracy: Option<Field>,
    elevation: Option<Field>,
    #[serde(default)]
    on_pipe: bool,
    gauge: Option<Spanned<GaugeTable>>,
    #[serde(default)]
    no_gauge: bool,
}

/// The dial gauge that is read where a column would be too tall.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct GaugeTable {
    serial: Option<String>,
    range: Spanned<[Field; 2]>,
    accuracy: Field,
    noise: Option<Field>,
    resolution: Option<Field>,
    elevation: Option<Field>,
}

/// A channel's `role`, as a rig file gives it.
#[derive(Debug, Deserialize, Clone, Copy, PartialEq, strum::IntoStaticStr)]
#[serde(rename_all = "kebab-case")]
#[strum(serialize_all = "kebab-case")]
pub enum RoleName {
    InletPressure,
    Temperature,
    InletFlow,
    TransitFlow,
    DifferentialTap,
    GaugeTap,
    Piezometer,
    OutflowTank,
    TransitTank,
}

impl RoleName {
    pub fn word(self) -> &'static str {
        self.into()
    }

    pub fn is_tap(self) -> bool {
        matches!(self, Self::DifferentialTap | Self::GaugeTap | Self::Piezometer)
    }

    pub fn of_tank(tank: TankId) -> Self {
        match tank {
            TankId::Outflow => Self::OutflowTank,
            TankId::Transit => Self::TransitTank,
        }
    }
}

pub fn channels(
    document: &Document,
    tables: &[ChannelTable],
    devices: &[Device],
) -> Result<Vec<Channel>> {
    let mut channels: Vec<Channel> = Vec::new();
    for table in tables {
        let reserved = Signal::BUILT_IN.iter().map(|column| column.1).chain(["time", "invalid"]);
        let name = document.new_name(
            &table.name,
            channels.iter().map(|channel| channel.name.as_str()).chain(reserved),
        )?;
        let channel = channel(document, table, name, devices)?;
        let is_tap = |channel: &Channel| matches!(channel.role, Role::Tap(_));
        for other in &channels {
            if is_tap(other)
                && is_tap(&channel)
                && other.is_differential() != channel.is_differential()
            {
                return document.refuse(
                    &table.role,
                    "differential taps share no datum with gauges or piezometers",
                    "make all the rig's taps differential, or none",
                );
            }
            if other.role == channel.role && !is_tap(other) {
                return document.refuse(
                    &table.role,
                    format!("channel {} has this role already", other.name),
                    "keep one of them",
                );
            }
            if other.wiring.is_some() && other.wiring == channel.wiring {
                return document.refuse(
                    &table.name,
                    format!("channel {} reads the same input", other.name),
                    "give each channel an `input` of its own",
                );
            }
        }
        channels.push(channel);
    }
    for (tap, table) in tables.iter().enumerate() {
        channels.extend(stand_in(document, table, tap, &channels)?);
    }
    Ok(channels)
}

/// Returns the dial gauge that a person may read in place of a water column. If the file does not describe the
/// gauge, it is assumed to be like the inlet's gauge. It is never assumed to be as accurate as the column.
fn stand_in(
    document: &Document,
    table: &ChannelTable,
    tap: usize,
    channels: &[Channel],
) -> Result<Option<Channel>> {
    const PRESSURE: Dimension = Dimension::Pressure;
    let column = &channels[tap];
    let fits = column.is_manual()
        && column.dimension == Dimension::Length
        && matches!(column.role, Role::Tap(_));
    let inlet = channels.iter().find(|channel| channel.role == Role::Pressure);
    let Some((inlet, raw_unit)) = inlet.zip(raw_unit_of(PRESSURE)) else { return Ok(None) };
    let like_inlet = Channel {
        // This name cannot clash, because no other channel's name can hold a full stop.
        name: format!("{}.gauge", column.name),
        role: Role::StandIn { tap, elevation: 0.0 },
        wiring: None,
        instrument: Instrument { profile: Some(BY_HAND.to_owned()), ..Instrument::default() },
        calibration: None,
        signal: None,
        raw_unit,
        ..inlet.clone()
    };
    let Some(stated) = &table.gauge else {
        return Ok((fits && !column.is_differential() && !table.no_gauge).then_some(like_inlet));
    };
    let fields = stated.get_ref();
    let (range, dimension) = document.ends(&fields.range)?;
    if !fits {
        let remedy = "give `gauge` only to a manual tap whose own range is a length";
        return document.refuse(stated, format!("channel {} is not a column", column.name), remedy);
    }
    if dimension != PRESSURE || range[0] > range[1] {
        let remedy = "give the lowest and the highest pressure that it reads";
        return document.refuse(&fields.range, "this cannot be the range of a gauge", remedy);
    }
    let elevation = document.quantity_or(fields.elevation.as_ref(), Dimension::Length, 0.0)?;
    let limits = accuracy(&field_text(&fields.accuracy), PRESSURE, range[1] - range[0]);
    Ok(Some(Channel {
        role: Role::StandIn { tap, elevation },
        instrument: Instrument {
            range: Some(Ends::read(document, &fields.range)?),
            serial: fields.serial.clone(),
            ..like_inlet.instrument.clone()
        },
        range,
        accuracy: document.locate(&fields.accuracy, limits)?,
        noise: document.size_or(fields.noise.as_ref(), PRESSURE, 0.0)?,
        resolution: document.size_or(fields.resolution.as_ref(), PRESSURE, 0.0)?,
        ..like_inlet
    }))
}

fn channel(
    document: &Document,
    table: &ChannelTable,
    name: String,
    devices: &[Device],
) -> Result<Channel> {
    let (role, dimensions) = role(document, table)?;
    let (range, dimension) = document.ends(&table.range)?;
    if !dimensions.contains(&dimension) || range[0] > range[1] {
        let remedy =
            format!("give the lowest and the highest {} that it reads", dimensions[0].name());
        return document.refuse(
            &table.range,
            format!("this cannot be the range of channel {name}"),
            remedy,
        );
    }
    let wiring = wiring(document, table, devices)?;
    let given = wiring.map_or(dimension, |wire| {
        devices[wire.device].profile.inputs[wire.terminal].unit.dimension
    });
    let pulse = table.pulse.as_ref().map(|pulse| document.positive(pulse, Dimension::Volume));
    let pulse = pulse.transpose()?;
    let signal = signal(document, table, range, (pulse, given))?;
    let raw = if pulse.is_some() { Dimension::Frequency } else { given };
    let Some(raw_unit) =
        raw_unit_of(raw).filter(|_| raw == signal.map_or(dimension, |signal| signal.1))
    else {
        let remedy = "state the input's values at the two ends of the range, as in signal = [\"4 mA\", \"20 mA\"]";
        return document.refuse(
            &table.name,
            format!(
                "the input of channel {name} gives a {}, and no `signal` turns that into a {}",
                raw.name(),
                dimension.name()
            ),
            remedy,
        );
    };
    let span = range[1] - range[0];
    let mut accuracy = document
        .locate(&table.accuracy, accuracy(&field_text(&table.accuracy), dimension, span))?;
    let area =
        area(document, table, matches!(role, Role::Tank(_)) && dimension == Dimension::Length)?;
    if let Some((_, of_area)) = area {
        // An offset cancels in a rate of filling, but a level sensor's error may all be in its slope.
        accuracy.of_reading = (accuracy.of_reading + accuracy.absolute / span).hypot(of_area);
    }
    Ok(Channel {
        name,
        role,
        wiring,
        dimension,
        range,
        accuracy,
        pulse,
        area: area.map(|area| area.0),
        noise: document.size_or(table.noise.as_ref(), dimension, 0.0)?,
        resolution: document.size_or(table.resolution.as_ref(), dimension, 0.0)?,
        instrument: instrument(document, table, wiring, devices)?,
        calibration: None,
        disowned: None,
        signal: signal.map(|signal| signal.0),
        raw_unit,
    })
}

fn instrument(
    document: &Document,
    table: &ChannelTable,
    wiring: Option<Wiring>,
    devices: &[Device],
) -> Result<Instrument> {
    let device = wiring.map(|wiring| (&devices[wiring.device], wiring.terminal));
    Ok(Instrument {
        profile: Some(device.map_or(BY_HAND, |(device, _)| &device.model).to_owned()),
        input: device.map(|(device, terminal)| device.profile.inputs[terminal].name.clone()),
        signal: table.signal.as_ref().map(|signal| Ends::read(document, signal)).transpose()?,
        range: Some(Ends::read(document, &table.range)?),
        serial: table.serial.clone(),
    })
}

fn role(document: &Document, table: &ChannelTable) -> Result<(Role, &'static [Dimension])> {
    const HEAD: &[Dimension] = &[Dimension::Pressure, Dimension::Length];
    const CONTENTS: &[Dimension] = &[Dimension::Mass, Dimension::Volume, Dimension::Length];
    let name = *table.role.get_ref();
    if (name == RoleName::GaugeTap) != table.elevation.is_some()
        || table.on_pipe && name != RoleName::GaugeTap
    {
        let remedy =
            "give each gauge tap, and no other channel, its `elevation` above the inlet's axis";
        return document.refuse(
            &table.role,
            "`elevation` and `on_pipe` belong to gauge taps",
            remedy,
        );
    }
    let elevation = document.quantity_or(table.elevation.as_ref(), Dimension::Length, 0.0)?;
    Ok(match name {
        RoleName::InletPressure => (Role::Pressure, &[Dimension::Pressure]),
        RoleName::Temperature => (Role::Temperature, &[Dimension::Temperature]),
        RoleName::InletFlow => (Role::InletFlow, &[Dimension::Flow]),
        RoleName::TransitFlow => (Role::TransitFlow, &[Dimension::Flow]),
        RoleName::DifferentialTap => (Role::Tap(TapKind::Differential), HEAD),
        RoleName::GaugeTap => {
            (Role::Tap(TapKind::Gauge { elevation, on_pipe: table.on_pipe }), HEAD)
        }
        RoleName::Piezometer => (Role::Tap(TapKind::Piezometer), &[Dimension::Length]),
        RoleName::OutflowTank => (Role::Tank(TankId::Outflow), CONTENTS),
        RoleName::TransitTank => (Role::Tank(TankId::Transit), CONTENTS),
    })
}

/// Returns the raw values at the two ends of the range, with their dimension. Returns `None` if the input gives the
/// quantity directly.
fn signal(
    document: &Document,
    table: &ChannelTable,
    range: [f64; 2],
    (pulse, given): (Option<f64>, Dimension),
) -> Result<Option<([f64; 2], Dimension)>> {
    let is_counted = matches!(table.role.get_ref(), RoleName::InletFlow | RoleName::TransitFlow)
        && given == Dimension::Count
        && table.signal.is_none();
    match (pulse, is_counted) {
        (Some(pulse), true) => Ok(Some((range.map(|flow| flow / pulse), Dimension::Frequency))),
        (None, false) => table.signal.as_ref().map(|signal| document.ends(signal)).transpose(),
        _ => document.refuse(
            &table.name,
            "it is unclear whether this channel counts pulses",
            "give `pulse`, as in \"10 mL\", to a flow meter whose input gives counts, and to no other channel",
        ),
    }
}

/// Returns the area of a tank whose level is read, in m², and the limit of its error as a share of the area.
fn area(document: &Document, table: &ChannelTable, is_level: bool) -> Result<Option<(f64, f64)>> {
    match (&table.area, is_level) {
        (Some(area), true) => Ok(Some((
            document.positive(area, Dimension::Area)?,
            document.size_or(table.area_accuracy.as_ref(), Dimension::Fraction, AREA_ACCURACY)?,
        ))),
        (None, false) if table.area_accuracy.is_none() => Ok(None),
        _ => document.refuse(
            &table.name,
            "a level gives a volume only with the tank's area",
            "give `area`, as in \"0.5 m2\", to a tank's channel whose range is a length, and to no other",
        ),
    }
}

fn wiring(document: &Document, table: &ChannelTable, devices: &[Device]) -> Result<Option<Wiring>> {
    let name = match (&table.device, table.manual) {
        (None, true) if table.signal.is_none() => return Ok(None),
        (Some(name), false) => name,
        _ => {
            return document.refuse(
                &table.name,
                "it is unclear who reads this channel",
                "give either a `device`, or `manual = true` without a `signal`",
            );
        }
    };
    let device =
        document.find("device", name, devices.iter().map(|device| device.name.as_str()))?;
    let inputs = devices[device].profile.inputs.iter().map(|input| input.name.as_str());
    let terminal = match &table.input {
        Some(input) => document.find("input", input, inputs)?,
        None if inputs.len() == 1 => 0,
        None => {
            return document.refuse(
                name,
                format!("device {} has {} inputs", name.get_ref(), inputs.len()),
                format!("add `input`, one of: {}", inputs.collect::<Vec<_>>().join(", ")),
            );
        }
    };
    Ok(Some(Wiring { device, terminal }))
}
