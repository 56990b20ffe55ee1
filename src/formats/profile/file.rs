//! Reads a profile's TOML.
//!
//! The file is first read into plain tables that refuse unknown keys. Which keys are needed depends on the
//! protocol, so a second step checks them. That step also refuses a drive that could not be stopped, or that would
//! never be read back as running.

use std::num::NonZeroU16;

use serde::Deserialize;
use toml::Spanned;

use super::{
    AnalogOutput, Bits, ContactInput, DeviceInput, Drive, Failsafe, Feed, Identity, NumberType,
    Profile, Protocol, Register, RegisterTable, Relay, ScaleFormat, Scaled, Status, Watchdog,
    Write, all_bits,
};
use crate::error::Result;
use crate::formats::Document;
use crate::formats::document::{Field, FileKind, field_text};
use crate::time::Seconds;
use crate::units::{self, Dimension, Unit};

/// The most registers that Modbus allows in one read.
const MAX_READ: u16 = 125;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<i64>,
    name: String,
    protocol: Spanned<ProtocolName>,
    max_read: Option<Spanned<u16>>,
    #[serde(default)]
    write_multiple: bool,
    request: Option<String>,
    interval: Option<Field>,
    gap: Option<Field>,
    startup: Option<Field>,
    unit: Option<Spanned<String>>,
    delimiter: Option<char>,
    fields: Option<usize>,
    #[serde(default)]
    input: Vec<Spanned<InputTable>>,
    #[serde(default)]
    output: Vec<Relay>,
    #[serde(default)]
    analog_output: Vec<AnalogOutputTable>,
    #[serde(default)]
    contact: Vec<ContactInput>,
    drive: Option<Spanned<DriveTable>>,
    identity: Option<Identity>,
    failsafe: Option<FailsafeTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FailsafeTable {
    silence: Field,
    uptime: u16,
    last_drop: u16,
    starve_coil: u16,
}

#[derive(Deserialize, Clone, Copy)]
#[serde(rename_all = "kebab-case")]
enum ProtocolName {
    Modbus,
    MtSics,
    Sbi,
    AAndD,
    Indicator,
    Ohaus,
    Delimited,
}

#[derive(Deserialize, Default, Clone, Copy, PartialEq)]
#[serde(rename_all = "kebab-case")]
enum WordOrder {
    #[default]
    HighFirst,
    LowFirst,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct InputTable {
    name: Spanned<String>,
    #[serde(default)]
    table: RegisterTable,
    address: Option<u16>,
    field: Option<u16>,
    label: Option<String>,
    usual_signal: Option<String>,
    #[serde(default, rename = "type")]
    number: NumberType,
    #[serde(default)]
    word_order: WordOrder,
    scale: Field,
    status: Option<Status>,
    stamp: Option<u16>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct AnalogOutputTable {
    name: String,
    address: u16,
    scale: Field,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct DriveTable {
    start: Vec<WriteTable>,
    stop: Vec<WriteTable>,
    frequency: Spanned<ScaledTable>,
    output_frequency: Spanned<ScaledTable>,
    running: BitsTable,
    /// It is accepted for older files, and not used: no bit of `running` may be disbelieved.
    #[serde(rename = "running_otherwise")]
    _running_otherwise: Option<NonZeroU16>,
    fault: BitsTable,
    watchdog: Option<WatchdogTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WriteTable {
    address: u16,
    value: u16,
    pause: Option<Field>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ScaledTable {
    #[serde(default)]
    table: RegisterTable,
    address: u16,
    #[serde(default, rename = "type")]
    number: NumberType,
    #[serde(default)]
    word_order: WordOrder,
    scale: Option<Field>,
    full_scale: Option<u16>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BitsTable {
    #[serde(default)]
    table: RegisterTable,
    address: u16,
    #[serde(default = "all_bits")]
    mask: u16,
    equals: Option<u16>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WatchdogTable {
    time: Spanned<ScaledTable>,
    action: ActionTable,
    feed: Feed,
    #[serde(default)]
    advice: String,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ActionTable {
    address: u16,
    stops: Vec<u16>,
}

impl Profile {
    pub fn parse(document: Document) -> Result<Self> {
        let file: File = document.parse(FileKind::Profile)?;
        let protocol = protocol(&document, &file)?;
        let terminals = file.output.len() + file.analog_output.len() + file.contact.len();
        let has_registers =
            file.drive.is_some() || file.identity.is_some() || file.failsafe.is_some();
        if protocol != Protocol::Modbus && (has_registers || terminals > 0) {
            return document.refuse(
                &file.protocol,
                "only a Modbus device can be a drive, or have outputs, contacts, an identity or a failsafe",
                "remove them, or use protocol = \"modbus\"",
            );
        }
        let analog_outputs = file.analog_output.iter().map(|table| analog_output(&document, table));
        let max_read = match &file.max_read {
            Some(count) if !(2..=MAX_READ).contains(count.get_ref()) => {
                return document.refuse(
                    count,
                    "`max_read` is out of range",
                    format!("give 2 to {MAX_READ} registers"),
                );
            }
            stated => stated.as_ref().map_or(MAX_READ, |count| *count.get_ref()),
        };
        Ok(Self {
            inputs: inputs(&document, &file, protocol)?,
            drive: file.drive.as_ref().map(|table| drive(&document, table)).transpose()?,
            interval: document.positive_time_or(file.interval.as_ref(), Seconds(0.1))?,
            gap: document.time_or(file.gap.as_ref(), Seconds::ZERO)?,
            startup: document.time_or(file.startup.as_ref(), Seconds::ZERO)?,
            failsafe: file.failsafe.as_ref().map(|table| failsafe(&document, table)).transpose()?,
            identity: file.identity,
            analog_outputs: analog_outputs.collect::<Result<_>>()?,
            contacts: file.contact,
            name: file.name,
            protocol,
            outputs: file.output,
            max_read,
            write_multiple: file.write_multiple,
            request: file.request,
            document,
        })
    }
}

fn protocol(document: &Document, file: &File) -> Result<Protocol> {
    let unit = file
        .unit
        .as_ref()
        .map(|unit| document.locate(unit, Unit::of(unit.get_ref(), Dimension::Mass)))
        .transpose()?;
    let scale = |format| Protocol::Scale { format, unit };
    Ok(match *file.protocol.get_ref() {
        ProtocolName::Modbus => Protocol::Modbus,
        ProtocolName::MtSics => scale(ScaleFormat::MtSics),
        ProtocolName::Sbi => scale(ScaleFormat::Sbi),
        ProtocolName::AAndD => scale(ScaleFormat::AAndD),
        ProtocolName::Indicator => scale(ScaleFormat::Indicator),
        ProtocolName::Ohaus => scale(ScaleFormat::Ohaus),
        ProtocolName::Delimited => {
            let is_labelled = file.input.iter().all(|table| table.get_ref().label.is_some());
            let fields = match file.fields {
                _ if is_labelled && !file.input.is_empty() => 0,
                Some(fields @ 1..=64) => fields,
                _ => {
                    return document.refuse(
                        &file.protocol,
                        "a delimited line needs its number of fields",
                        "add `fields = N`, from 1 to 64, so that a broken line is noticed; or give each input a `label`",
                    );
                }
            };
            Protocol::Delimited { delimiter: file.delimiter.unwrap_or(','), fields }
        }
    })
}

fn inputs(document: &Document, file: &File, protocol: Protocol) -> Result<Vec<DeviceInput>> {
    if let Protocol::Scale { .. } = protocol {
        if let Some(table) = file.input.first() {
            return document.refuse(
                table,
                "a scale has just one input, `weight`",
                "remove [[input]]",
            );
        }
        let unit = Unit::of("kg", Dimension::Mass)?;
        return Ok(vec![DeviceInput {
            name: "weight".to_owned(),
            register: Register::default(),
            step: 1.0,
            unit,
            status: None,
            stamp: None,
            label: None,
            usual_signal: None,
        }]);
    }
    let mut inputs: Vec<DeviceInput> = Vec::new();
    for table in &file.input {
        let fields = table.get_ref();
        let label = fields.label.as_ref().filter(|label| label.contains(char::is_alphabetic));
        let address = match (protocol, fields.address, fields.field, &fields.label) {
            (Protocol::Modbus, Some(address), None, None) if address < u16::MAX => address,
            (Protocol::Delimited { fields, .. }, None, Some(field), None) if (1..=fields).contains(&usize::from(field)) => field - 1,
            (Protocol::Delimited { .. }, None, None, _) if label.is_some() => 0,
            _ => return document.refuse(table, "it is unclear where this input is", "give a Modbus input an `address` from 0, and a delimited one either a `field` from 1 to `fields`, or a `label` with a letter in it"),
        };
        let (step, unit) =
            document.locate(&fields.scale, units::parse_any(&field_text(&fields.scale)))?;
        if step == 0.0 {
            return document.refuse(
                &fields.scale,
                "the scale is zero",
                "give the size of one count, as in \"0.1 kPa\"",
            );
        }
        inputs.push(DeviceInput {
            name: document
                .new_name(&fields.name, inputs.iter().map(|input| input.name.as_str()))?,
            register: Register {
                table: fields.table,
                address,
                number: fields.number,
                low_word_first: fields.word_order == WordOrder::LowFirst,
            },
            step,
            unit,
            status: fields.status.clone(),
            stamp: fields.stamp,
            label: label.cloned(),
            usual_signal: fields.usual_signal.clone(),
        });
    }
    Ok(inputs)
}

fn failsafe(document: &Document, table: &FailsafeTable) -> Result<Failsafe> {
    let input = |address| Register::word(RegisterTable::Input, address);
    Ok(Failsafe {
        silence: document.positive(&table.silence, Dimension::Time).map(Seconds)?,
        uptime: Register { number: NumberType::U32, ..input(table.uptime) },
        last_drop: input(table.last_drop),
        starve_coil: table.starve_coil,
    })
}

fn analog_output(document: &Document, table: &AnalogOutputTable) -> Result<AnalogOutput> {
    match document.any_quantity(&table.scale)? {
        (step, dimension @ (Dimension::Current | Dimension::Voltage)) if step > 0.0 => {
            Ok(AnalogOutput { name: table.name.clone(), address: table.address, step, dimension })
        }
        _ => document.refuse(
            &table.scale,
            "this is no step of a current or a voltage",
            "give the size of one count, as in \"1 uA\" or \"1 mV\"",
        ),
    }
}

fn drive(document: &Document, table: &Spanned<DriveTable>) -> Result<Drive> {
    let fields = table.get_ref();
    let sequence = |writes: &[WriteTable]| -> Result<Vec<Write>> {
        if writes.is_empty() {
            return document.refuse(
                table,
                "`start` or `stop` is empty",
                "list the register writes that start and stop the drive",
            );
        }
        let write = |step: &WriteTable| {
            Ok(Write {
                address: step.address,
                value: step.value,
                pause: document.time_or(step.pause.as_ref(), Seconds::ZERO)?,
            })
        };
        writes.iter().map(write).collect()
    };
    let bits = |bits: &BitsTable| Bits {
        register: Register::word(bits.table, bits.address),
        mask: bits.mask,
        equals: bits.equals.unwrap_or(bits.mask),
    };
    let watchdog = |table: &WatchdogTable| -> Result<Watchdog> {
        Ok(Watchdog {
            time: scaled(document, &table.time, Dimension::Time)?,
            action: Register::word(RegisterTable::Holding, table.action.address),
            stops: table.action.stops.clone(),
            feed: table.feed,
            advice: table.advice.clone(),
        })
    };
    let frequency = scaled(document, &fields.frequency, Dimension::Frequency)?;
    if frequency.register.words() > 1 || frequency.register.table != RegisterTable::Holding {
        return document.refuse(
            &fields.frequency,
            "the frequency must be one holding register",
            "use type u16 or i16",
        );
    }
    let running = bits(&fields.running);
    if running.mask == 0 || running.equals & !running.mask != 0 {
        return document.refuse(
            table,
            "`running` could never be true, so a running pump would pass for stopped",
            "make `equals` a value within `mask`",
        );
    }
    Ok(Drive {
        start: sequence(&fields.start)?,
        stop: sequence(&fields.stop)?,
        frequency,
        output_frequency: scaled(document, &fields.output_frequency, Dimension::Frequency)?,
        running,
        fault: bits(&fields.fault),
        watchdog: fields.watchdog.as_ref().map(watchdog).transpose()?,
    })
}

fn scaled(
    document: &Document,
    table: &Spanned<ScaledTable>,
    dimension: Dimension,
) -> Result<Scaled> {
    let fields = table.get_ref();
    let register = Register {
        table: fields.table,
        address: fields.address,
        number: fields.number,
        low_word_first: fields.word_order == WordOrder::LowFirst,
    };
    match (&fields.scale, fields.full_scale) {
        (Some(scale), None) => Ok(Scaled { register, step: document.positive(scale, dimension)?, relative: false }),
        (None, Some(counts @ 1..)) if dimension == Dimension::Frequency => Ok(Scaled { register, step: 1.0 / f64::from(counts), relative: true }),
        _ => document.refuse(table, "the size of a count is unclear", "give `scale`, as in \"0.01 Hz\", or for a frequency `full_scale`, the count at the rated frequency"),
    }
}
