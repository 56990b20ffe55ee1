//! Writes measurements as columns of a sheet that reads back to the same measurements.
//!
//! The headings are the reader's own field names, with units. Flags, uncertainties and shared errors are written
//! too, since the analysis needs them. What does not fit in one number, such as irregular hole positions, is
//! written as a list in one cell. The reader recognises an export by its columns of results, and passes over those
//! that it does not need.

use std::collections::HashSet;

use super::fields::Field;
use super::language::is_marked;
use super::language::{Heading, Words, key};
use super::write::{NewCell, number_text};
use crate::error::{Error, Result};
use crate::flag::{self};
use crate::hydraulics::pipe::{Holes, Pipe, SAME_PLACE};
use crate::hydraulics::water::{BUOYANCY, Water};
use crate::measurement::{Measurement, Outlet, Reading, SharedError, SharedErrorKind};
use crate::units::Unit;

/// The columns of results that an export adds, beside `re`, `lambda_d` and `ratio`.
const RESULTS: &str = "point origin velocity lambda0 ratiolocal mu theorymu holere crossflow measuredloss theoryloss lossdeviation";

/// Says whether a heading names a result that an export writes, and that the reader does not need.
pub fn is_result(heading: &Heading) -> bool {
    let name = heading.readings.first().map_or("", |reading| &reading.name);
    name.starts_with("uc_")
        || name.starts_with("result_")
        || RESULTS.split(' ').any(|result| result == key(name))
}

/// What an export puts before the heading of a sheet's own column, if the reader could take it for a reading.
pub const OWN: &str = "own_";

/// Returns the columns that sheets had beyond their readings. With `raw`, their own results are left out.
pub fn extras<'a>(points: &'a [&'a Measurement], raw: bool) -> Vec<OutputColumn<'a>> {
    let (mut seen, all) = (HashSet::new(), points.iter().flat_map(|point| &point.extras));
    let headings = all.map(|extra| &*extra.column.heading).filter(|&heading| seen.insert(heading));
    let column = |heading: &'a str| {
        let cell = move |k: usize| {
            let extra = points[k].extras.iter().find(|extra| extra.column.heading == heading);
            extra.map_or(NewCell::Empty, |extra| match extra.number {
                Some(number) if extra.is_only_a_number => number.into(),
                _ => (*extra.text).into(),
            })
        };
        OutputColumn { heading: heading.to_owned(), cell: Box::new(cell) }
    };
    headings.filter(|heading| !(raw && heading.starts_with(OWN))).map(column).collect()
}

/// A column to be written: its heading, and its cell for the point with a given index.
pub struct OutputColumn<'a> {
    pub heading: String,
    pub cell: Box<dyn Fn(usize) -> NewCell + 'a>,
}

impl<'a> OutputColumn<'a> {
    /// Makes a column that converts SI values to the unit `symbol`. An empty symbol means a pure number.
    pub fn number(name: &str, symbol: &str, si: impl Fn(usize) -> Option<f64> + 'a) -> Self {
        let factor = Unit::find(symbol).map_or(1.0, |unit| unit.factor);
        let heading =
            if symbol.is_empty() { name.to_owned() } else { format!("{name} [{symbol}]") };
        Self { heading, cell: Box::new(move |index| si(index).map(|si| si / factor).into()) }
    }

    pub fn text(heading: &str, text: impl Fn(usize) -> String + 'a) -> Self {
        Self {
            heading: heading.to_owned(),
            cell: Box::new(move |index| text(index).as_str().into()),
        }
    }
}

/// Returns a field's reading in a point. Taps are counted from 1.
fn reading(point: &Measurement, field: Field) -> Option<&Reading> {
    match field {
        Field::WaterTemperature => point.temperature.as_ref(),
        Field::InletPressure => point.pressure.as_ref(),
        Field::InletFlow => point.flow.as_ref(),
        Field::TransitFlow => point.transit_flow.as_ref(),
        Field::Head(Some(tap)) => point.heads.get(tap.checked_sub(1)?)?.as_ref(),
        Field::HeadLoss => point.head_loss.as_ref(),
        Field::PumpHead => point.duty.as_ref()?.head.as_ref(),
        _ => point
            .reduced
            .as_ref()
            .filter(|row| row.is_ratio == (field == Field::Ratio))
            .map(|row| &row.friction),
    }
}

fn measured_fields(taps: usize) -> impl Iterator<Item = (Field, &'static str)> {
    let heads = (1..=taps).map(|tap| (Field::Head(Some(tap)), "mm"));
    [
        (Field::WaterTemperature, "°C"),
        (Field::InletPressure, "MPa"),
        (Field::InletFlow, "L/s"),
        (Field::TransitFlow, "L/s"),
    ]
    .into_iter()
    .chain(heads)
    .chain([
        (Field::HeadLoss, "mm"),
        (Field::PumpHead, "m"),
        (Field::Lambda, ""),
        (Field::Ratio, ""),
    ])
}

/// Returns the whole amount collected in the first tank's time, the part that left by the pipe's end, and that
/// time. Returns `None` unless the flows follow exactly from these.
fn collected(point: &Measurement, weighed: bool) -> Option<(f64, Option<f64>, f64)> {
    let first = point.fills.first().filter(|fill| fill.weighed == weighed)?;
    let water = Water::near(point.temperature.as_ref().map_or(20.0, |reading| reading.value));
    let amount = |flow: &Reading| {
        flow.value * first.seconds.0 * if weighed { water.density / BUOYANCY } else { 1.0 }
    };
    let (whole, transit) = (amount(point.flow.as_ref()?), point.transit_flow.as_ref().map(amount));
    let from_fills: f64 =
        point.fills.iter().map(|fill| fill.amount * first.seconds.0 / fill.seconds.0).sum();
    ((from_fills / whole - 1.0).abs() < 1e-6).then_some((whole, transit, first.seconds.0))
}

fn regular(pipe: &Pipe) -> Option<&Holes> {
    pipe.holes.as_ref().filter(|holes| {
        let place = |k: usize| holes.positions[0] + k as f64 * holes.spacing();
        holes.spacing() > 0.0
            && holes.positions.iter().enumerate().all(|(k, x)| (x - place(k)).abs() < 1e-9)
    })
}

fn geometry<'a>(points: &'a [&'a Measurement]) -> Vec<OutputColumn<'a>> {
    let of = |field: Field, symbol: &str, value: fn(&Pipe) -> Option<f64>| {
        OutputColumn::number(&field.name(), symbol, move |k| value(&points[k].pipe))
    };
    let listed = |k: usize| {
        let pipe = &points[k].pipe;
        let irregular = if regular(pipe).is_some() { &[] } else { pipe.hole_positions() };
        irregular.iter().map(|&x| number_text(x)).collect::<Vec<_>>().join(" ")
    };
    vec![
        OutputColumn::text("pipe", |k| points[k].pipe.name.clone()),
        of(Field::Diameter, "mm", |pipe| Some(pipe.diameter).filter(|&size| size > 0.0)),
        of(Field::PipeLength, "m", |pipe| Some(pipe.length).filter(|&size| size > 0.0)),
        of(Field::Roughness, "mm", |pipe| Some(pipe.roughness).filter(|&size| size > 0.0)),
        of(Field::WallThickness, "mm", |pipe| pipe.wall),
        of(Field::Slope, "%", |pipe| Some(pipe.slope).filter(|&slope| slope != 0.0)),
        of(Field::HoleDiameter, "mm", |pipe| Some(pipe.holes.as_ref()?.diameter)),
        of(Field::HoleSpacing, "m", |pipe| {
            regular(pipe).filter(|_| pipe.length > 0.0).map(Holes::spacing)
        }),
        of(Field::FirstHole, "m", |pipe| {
            regular(pipe)
                .filter(|h| (h.positions[0] - h.spacing()).abs() > SAME_PLACE)
                .map(|h| h.positions[0])
        }),
        of(Field::HoleCount, "", |pipe| regular(pipe).map(|holes| holes.positions.len() as f64)),
        OutputColumn::text("hole_positions [m]", listed),
        OutputColumn::text("hole_diameters [mm]", |k| {
            let sizes = points[k].pipe.holes.iter().flat_map(|holes| &holes.sizes);
            sizes.map(|size| number_text(1e3 * size)).collect::<Vec<_>>().join(" ")
        }),
        OutputColumn::text("specimen_kind", |k| points[k].pipe.kind.clone().unwrap_or_default()),
        of(Field::FittingAt, "m", |pipe| Some(pipe.fitting?.at)),
        of(Field::DiameterAfter, "mm", |pipe| pipe.fitting?.diameter_after),
        of(Field::ThroatDiameter, "mm", |pipe| pipe.fitting?.throat),
        OutputColumn::text("outlet", |k| points[k].emitter.as_deref().unwrap_or("").to_owned()),
        OutputColumn::text("end", |k| if points[k].pipe.open_end { "open" } else { "" }.to_owned()),
        OutputColumn::text("blank_of", |k| points[k].pipe.blank_of.clone().unwrap_or_default()),
        OutputColumn::number("relative_roughness", "", |k| {
            points[k].reduced.as_ref()?.relative_roughness
        }),
        OutputColumn::text("perforated", |k| {
            let unusual =
                points[k].reduced.as_ref().filter(|row| row.is_perforated != row.is_ratio);
            unusual.map_or("", |row| if row.is_perforated { "yes" } else { "no" }).to_owned()
        }),
    ]
}

/// Makes a column whose cells list one figure for each outlet.
fn outlets<'a>(
    points: &'a [&'a Measurement],
    heading: &str,
    figure: fn(&Outlet) -> Option<f64>,
) -> OutputColumn<'a> {
    let text = move |outlet| figure(outlet).map_or("-".to_owned(), number_text);
    OutputColumn::text(heading, move |k| {
        points[k].outlets.iter().map(text).collect::<Vec<_>>().join(" ")
    })
}

/// Returns the columns for the pipes and the readings. With `raw`, a flow is left out if the collected amount gives
/// it.
pub fn readings<'a>(points: &'a [&'a Measurement], raw: bool) -> Vec<OutputColumn<'a>> {
    let taps = points.iter().map(|point| point.pipe.taps.len()).max().unwrap_or(0);
    let either = move |k: usize| collected(points[k], true).or_else(|| collected(points[k], false));
    let mut columns = geometry(points);
    for (field, symbol) in measured_fields(taps) {
        let derived = raw && matches!(field, Field::InletFlow | Field::TransitFlow);
        let value = move |k: usize| {
            Some(reading(points[k], field).filter(|_| !derived || either(k).is_none())?.value)
        };
        match field {
            Field::InletFlow => {
                for (weighed, name, symbol) in [(true, "mass", "kg"), (false, "volume", "L")] {
                    let fill = move |k: usize| collected(points[k], weighed);
                    columns.push(OutputColumn::number(name, symbol, move |k| Some(fill(k)?.0)));
                    columns.push(OutputColumn::number(
                        &format!("transit_{name}"),
                        symbol,
                        move |k| fill(k)?.1,
                    ));
                }
                columns.push(OutputColumn::number("time", "s", move |k| Some(either(k)?.2)));
            }
            Field::Head(Some(1)) => columns.extend((1..=taps).map(|tap| {
                OutputColumn::number(&format!("x{tap}"), "m", move |k| {
                    points[k].pipe.taps.get(tap - 1).copied()
                })
            })),
            // In an export with results, the result columns `re` and `ratio` also hold the given values.
            Field::Lambda if raw => {
                columns
                    .push(OutputColumn::number("re", "", |k| Some(points[k].reduced.as_ref()?.re)));
            }
            Field::Ratio if !raw => continue,
            _ => {}
        }
        columns.push(OutputColumn::number(&field.name(), symbol, value));
    }
    let duty = |k: usize| points[k].duty.as_deref();
    let unit =
        if (0..points.len()).filter_map(duty).any(|duty| duty.is_of_shaft) { "rpm" } else { "Hz" };
    columns.push(OutputColumn::number("power", "W", move |k| duty(k)?.power));
    columns.push(OutputColumn::number("pump_speed", unit, move |k| duty(k)?.speed));
    columns.push(OutputColumn::number("rated_speed", unit, move |k| duty(k)?.rated_speed));
    columns.push(outlets(points, "outlet_flows [L/s]", |outlet| Some(outlet.flow * 1e3)));
    columns.push(outlets(points, "outlet_heads [m]", |outlet| outlet.head));
    columns
}

/// Returns the other columns that the analysis needs: marks on the points, and all that is known of their errors.
pub fn marks_and_errors<'a>(
    points: &'a [&'a Measurement],
    simulated: bool,
) -> Vec<OutputColumn<'a>> {
    let taps = points.iter().map(|point| point.pipe.taps.len()).max().unwrap_or(0);
    let stated = |name: &str, u: fn(&Pipe) -> f64| {
        OutputColumn::number(name, "mm", move |k| Some(u(&points[k].pipe)).filter(|&u| u > 0.0))
    };
    let reason = |reason: &String| {
        if is_marked(reason.trim()) { reason.clone() } else { "yes".to_owned() }
    };
    let mut columns = vec![
        OutputColumn::text("simulated", move |_| if simulated { "yes" } else { "" }.to_owned()),
        OutputColumn::text("flags", |k| flag::joined(&points[k].flags, " ")),
        OutputColumn::text("excluded", move |k| {
            points[k].excluded.as_ref().map(reason).unwrap_or_default()
        }),
        stated("u_diameter", |pipe| pipe.uncertainty.diameter),
        stated("u_hole_diameter", |pipe| pipe.uncertainty.hole_diameter),
        stated("u_tap_position", |pipe| pipe.uncertainty.tap_position),
    ];
    columns.extend(measured_fields(taps).map(|(field, symbol)| {
        OutputColumn::number(&format!("u_{}", field.name()), symbol, move |k| {
            reading(points[k], field)?.scatter
        })
    }));
    columns.push(OutputColumn::text("shared_errors", |k| shared_errors(points[k])));
    columns
}

/// A shared error: the reading's name, the kind of error, its source, and the shift in SI units.
type SharedCell = (String, SharedErrorKind, String, f64);

fn shared_errors(point: &Measurement) -> String {
    let mut entries: Vec<SharedCell> = Vec::new();
    for (field, _) in measured_fields(point.heads.len()) {
        let shared = reading(point, field).into_iter().flat_map(|reading| &reading.shared);
        entries.extend(shared.map(|e| (field.name(), e.effect, e.source.to_string(), e.shift)));
    }
    serde_json::to_string(&entries).ok().filter(|_| !entries.is_empty()).unwrap_or_default()
}

pub(super) fn read_shared_errors(
    text: &str,
    renumbered: impl Fn(Field) -> Field,
    point: &mut Measurement,
) -> Result<()> {
    if text.is_empty() {
        return Ok(());
    }
    let entries: Vec<SharedCell> = serde_json::from_str(text).map_err(|error| {
        Error::input(
            format!("is not a list of shared errors: {error}"),
            "export the run again, or empty the cell",
        )
    })?;
    for (name, effect, source, shift) in entries {
        let reading = match renumbered(Words::built_in().parse(&name)?) {
            Field::WaterTemperature => point.temperature.as_mut(),
            Field::InletPressure => point.pressure.as_mut(),
            Field::InletFlow => point.flow.as_mut(),
            Field::TransitFlow => point.transit_flow.as_mut(),
            Field::Head(Some(tap)) => {
                point.heads.get_mut(tap.wrapping_sub(1)).and_then(Option::as_mut)
            }
            Field::HeadLoss => point.head_loss.as_mut(),
            Field::PumpHead => point.duty.as_mut().and_then(|duty| duty.head.as_mut()),
            _ => point.reduced.as_mut().map(|row| &mut row.friction),
        };
        let shift = super::options::within_reason(shift)?;
        if let Some(reading) = reading {
            reading.shared.push(SharedError { source: source.into(), effect, shift });
        }
    }
    Ok(())
}
