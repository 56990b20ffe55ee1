//! The kind of specimen that a table tests, and what its columns mean for that kind.
//!
//! `--set kind=` states it. Only a pump is recognised here, since no pipe's head falls as its flow rises. The analysis
//! tells the other kinds from the points. A column that belongs to another kind is set aside.

use super::fields::Field;
pub use super::fields::{EMITTER, FITTING, PUMP};
use super::find::Constant;
use super::language::{Class, Rank, unit_among};
use super::layout::Layout;
use super::slot::Slot;
use super::table::Row;
use crate::hydraulics::water::Water;
use crate::sheet::uncertainty::in_own_dimension;
use crate::stats::interval::extent;

/// The number of rows from which a pump is recognised.
const SAMPLED: usize = 200;
/// A pump's highest flow is at least this many times its lowest, and its head falls in this share of all pairs of rows.
const CURVE: (f64, f64) = (1.5, 0.8);

/// Returns a kind as a pipe keeps it. Perforated and plain pipes are told by their holes.
pub fn kept(kind: &str) -> Option<String> {
    Some(kind.to_lowercase()).filter(|kind| !["", "plain", "perforated"].contains(&&**kind))
}

pub fn recognise(layout: &mut Layout) {
    let covering = || layout.settings.iter().rev().filter(|setting| setting.covers(layout.table));
    let stated = covering().find(|setting| setting.field == Field::Kind);
    let is_told = |is_it: fn(Field) -> bool| covering().any(|setting| is_it(setting.field));
    layout.specimen = match stated {
        Some(stated) => stated.value_text().to_lowercase(),
        None if layout.has(Field::Kind) || layout.is_export => return,
        None if is_told(Field::is_of_a_fitting) => FITTING.to_owned(),
        None if is_a_pump(layout) => {
            let note = format!(
                "{} is taken as the test of a pump; --set kind= says otherwise",
                layout.table.area
            );
            layout.notes.push(note);
            PUMP.to_owned()
        }
        None => String::new(),
    };
    match &*layout.specimen {
        PUMP => of_a_pump(layout),
        EMITTER => of_emitters(layout),
        FITTING => of_a_fitting(layout),
        // A hole's head, with no pipe around it, is that of a tank.
        _ if layout.has(Field::HoleDiameter)
            && layout.kind().heads.is_none()
            && !layout.has(Field::Diameter) =>
        {
            layout.rename(Field::Head(None), Field::InletPressure);
        }
        // A numbered list of flows has no other reading than a pressure.
        _ if layout.has(Field::Outlet) && layout.kind().heads.is_none() => {
            layout.guess(Field::InletPressure);
        }
        _ => {}
    }
    ask_what_tells_emitters_apart(layout);
    // Only an export of a run on a drive has a rated speed.
    if layout.specimen != PUMP && layout.slot(Field::RatedSpeed).is_none() {
        layout.drop_field(Field::is_of_a_pump, "the table is no test of a pump");
    }
    if layout.specimen != FITTING {
        layout.drop_field(Field::is_of_a_fitting, "the table is no test of a fitting");
    }
}

/// Rows of pressure and flow alone are one nozzle's. An unknown column without a unit may number repeats, or emitters.
fn ask_what_tells_emitters_apart(layout: &mut Layout) {
    let others = [Field::Outlet, Field::Diameter, Field::HoleDiameter, Field::Kind];
    let is_one_nozzle = layout.kind().heads == Some(Field::InletPressure)
        && !others.iter().any(|&field| layout.has(field));
    let table = layout.table;
    let recurs = |&column: &usize| {
        let labels: Vec<&str> = sampled(layout).map(|row| row.text(column)).collect();
        let count = |label: &str| labels.iter().filter(|&&other| other == label).count();
        table.headings[column].unit().is_none()
            && labels
                .iter()
                .all(|label| !label.is_empty() && (2..labels.len()).contains(&count(label)))
    };
    let column = layout.unknown().find(recurs).filter(|_| is_one_nozzle);
    layout.notes.extend(column.map(|column| {
        let heading = table.headings[column].shown();
        format!("all rows are taken as one emitter's; if `{heading}` tells emitters apart, add --column \"outlet={heading}\"")
    }));
}

fn is_a_pump(layout: &Layout) -> bool {
    let kind = layout.kind();
    let has = |fields: &[Field]| fields.iter().any(|&field| layout.has(field));
    let of_pipes = [
        Field::HeadLoss,
        Field::PressureDrop,
        Field::HoleDiameter,
        Field::Outlet,
        Field::Position(None),
    ];
    if kind.flow.is_none() || kind.is_reduced || has(&of_pipes) || layout.taps().len() > 2 {
        return false;
    }
    let value = |field: Field, as_if: Field, row: Row| {
        let amount = layout.possible(field).next()?.amount(row).ok()??;
        Some(in_own_dimension(as_if, amount, || Water::near(20.0)))
    };
    let head = |field, row| value(field, Field::PumpHead, row);
    let pairs =
        [[Field::InletPressure, Field::OutletPressure], [1, 2].map(|tap| Field::Head(Some(tap)))];
    let rise = |row| {
        pairs.iter().find_map(|&[inlet, outlet]| Some(head(outlet, row)? - head(inlet, row)?))
    };
    let single = [Field::PumpHead, Field::Head(None), Field::OutletPressure, Field::InletPressure];
    let flow = |row| {
        let own = value(kind.flow?, Field::InletFlow, row)?;
        let seconds = value(Field::FillTime, Field::FillTime, row)
            .filter(|_| kind.flow.is_some_and(Field::is_collected));
        Some(if kind.flow == Some(Field::FillTime) {
            1.0 / own
        } else {
            own / seconds.unwrap_or(1.0)
        })
    };
    let point = |row| {
        Some([flow(row)?, rise(row).or_else(|| single.iter().find_map(|&field| head(field, row)))?])
    };
    let points: Vec<[f64; 2]> = sampled(layout).filter_map(point).collect();
    let is_bare = kind.heads.is_none() || has(&[Field::OutletPressure]);
    let has_power = has(&[Field::Efficiency])
        || [Field::Power, Field::Torque].iter().any(|&field| by_unit(layout, field).is_some());
    if has_power
        && layout.taps().is_empty()
        && !has(&[Field::OutletPressure])
        && gauges(layout).len() + usize::from(has(&[Field::InletPressure])) == 2
    {
        return true;
    }
    if 2 * points.iter().filter(|point| point[1] > 0.0).count() <= points.len() {
        return false;
    }
    let Some([least, most]) = extent(points.iter().map(|point| point[0])) else { return false };
    let falls = mostly(&points, |low, high| high < low);
    // Different pipes on one pump take more flow at less pressure too.
    let is_one_load = is_bare || has_power || !has(&[Field::Pipe, Field::Diameter]);
    has(&[Field::PumpHead])
        || is_bare && has_power
        || points.len() > 2 && most > CURVE.0 * least && falls && is_one_load
}

/// Returns the column that only its unit shows to be a field. Of several powers, a pump takes the greatest.
fn by_unit(layout: &Layout, field: Field) -> Option<Slot> {
    let (table, words) = (layout.table, layout.words);
    let slot = |column: usize| {
        let heading = &table.headings[column];
        let is_other =
            |phrase: &String| words.is(phrase, Class::Other) && !words.is(phrase, Class::Pump);
        let units = heading.readings.iter().filter_map(|reading| reading.unit.as_deref());
        let unit = units
            .chain([&*heading.text])
            .find(|unit| unit_among(unit, field.dimensions()).is_some())?;
        let is_taken =
            layout.values.iter().any(|slot| slot.column == column && slot.field != field);
        (!is_taken && !words.phrases(&heading.shown()).iter().any(is_other))
            .then(|| Slot::taken_as(table, column, field, unit, 1.0))
    };
    (0..table.headings.len())
        .filter_map(slot)
        .max_by(|a, b| greatest(layout, a).total_cmp(&greatest(layout, b)))
}

/// Returns the unused columns that have a unit of pressure, from the one that reads least. A vacuum counts as negative.
fn gauges(layout: &Layout) -> Vec<Slot> {
    let slot = |column: usize| {
        let is_other = |word: &String| {
            layout.words.is(word, Class::Other)
                && !layout.words.is(word, Class::Pump)
                && !layout.words.fields(word).iter().any(|it| it.0.is_of_a_fitting())
        };
        layout
            .words
            .phrases(&layout.table.headings[column].shown())
            .iter()
            .all(|word| !is_other(word))
            .then_some(())?;
        let unit = layout.table.headings[column]
            .unit()
            .filter(|unit| unit_among(unit, Field::OutletPressure.dimensions()).is_some())?;
        Some(signed(layout, Slot::taken_as(layout.table, column, Field::OutletPressure, unit, 1.0)))
    };
    let mut gauges: Vec<Slot> = layout.unknown().filter_map(slot).collect();
    gauges.sort_by(|a, b| greatest(layout, a).total_cmp(&greatest(layout, b)));
    gauges
}

fn signed(layout: &Layout, slot: Slot) -> Slot {
    let heading = layout.table.headings[slot.column].shown();
    slot.negated(|slot| layout.words.has(&heading, Class::Vacuum) && greatest(layout, slot) > 0.0)
}

/// Says whether a suction gauge reads ever more as the flow rises, as only a vacuum does.
fn rises_with_the_flow(layout: &Layout, gauge: &Slot) -> bool {
    let value = |slot: &Slot, row| Some(slot.amount(row).ok()??.value);
    let point = |row| Some([value(layout.slot(Field::InletFlow)?, row)?, value(gauge, row)?]);
    let points: Vec<[f64; 2]> = sampled(layout).filter_map(point).collect();
    let is_wide = extent(points.iter().map(|point| point[1]))
        .is_some_and(|[least, most]| least >= 0.0 && most > CURVE.0 * least);
    is_wide && mostly(&points, |low, high| high > low)
}

fn sampled<'a>(layout: &Layout<'a>) -> impl Iterator<Item = Row<'a>> {
    layout.table.rows().step_by(1 + layout.table.rows().len() / SAMPLED)
}

/// Says whether the readings at a lower and a higher flow are as `is_so` says, in most pairs of points.
fn mostly(points: &[[f64; 2]], is_so: fn(f64, f64) -> bool) -> bool {
    let most = points.iter().map(|point| point[0]).fold(0.0, f64::max);
    let pairs = points.iter().flat_map(|a| {
        points.iter().filter(move |b| b[0] - a[0] > 0.1 * most).map(move |b| is_so(a[1], b[1]))
    });
    pairs.clone().filter(|&is_so| is_so).count() as f64 > CURVE.1 * pairs.count() as f64
}

/// The one other gauge reads beyond the fitting, and its hole is a meter's.
fn of_a_fitting(layout: &mut Layout) {
    layout.rename(Field::HoleDiameter, Field::ThroatDiameter);
    layout.guess(Field::InletPressure);
    if layout.kind().heads.is_none() && layout.has(Field::InletPressure) {
        layout.values.extend(<[Slot; 1]>::try_from(gauges(layout)).into_iter().flatten());
    }
}

/// Returns the constants as the table's kind has them. A throat, with no length of pipe, shows the test of a meter.
pub fn with_constants(layout: &mut Layout, offered: &[Constant]) -> Vec<Constant> {
    let has = |field| layout.has(field) || offered.iter().any(|constant| constant.field == field);
    if layout.specimen.is_empty()
        && has(Field::ThroatDiameter)
        && ![Field::PipeLength, Field::TapDistance, Field::Kind, Field::Re].into_iter().any(has)
    {
        FITTING.clone_into(&mut layout.specimen);
        of_a_fitting(layout);
    }
    let mut offered = offered.to_vec();
    for constant in offered
        .iter_mut()
        .filter(|it| layout.specimen == FITTING && it.field == Field::HoleDiameter)
    {
        constant.field = Field::ThroatDiameter;
    }
    offered
}

fn greatest(layout: &Layout, slot: &Slot) -> f64 {
    layout
        .table
        .rows()
        .take(SAMPLED)
        .filter_map(|row| Some(slot.amount(row).ok()??.value))
        .fold(0.0, f64::max)
}

fn of_a_pump(layout: &mut Layout) {
    use Field::{Efficiency, Head, InletPressure, OutletPressure, PumpHead};
    for field in [PumpHead, Head(None), InletPressure, OutletPressure, Head(Some(1)), Head(Some(2))]
    {
        layout.guess(field);
    }
    for field in [Head(None), Field::HeadLoss, Field::PressureDrop] {
        layout.rename(field, PumpHead);
    }
    layout.rename(Head(Some(1)), InletPressure);
    layout.rename(Head(Some(2)), OutletPressure);
    // Gauges that only their units show: the lower of two is on the suction side.
    let (mut gauges, known) =
        (gauges(layout), [InletPressure, OutletPressure].map(|it| layout.has(it)));
    if !layout.has(PumpHead) && gauges.len() == known.iter().filter(|&&known| !known).count() {
        gauges.iter_mut().take(usize::from(!known[0])).for_each(|low| low.field = InletPressure);
        layout.values.append(&mut gauges);
    }
    layout.rename(OutletPressure, InletPressure);
    if let Some(index) = layout.values.iter().position(|slot| slot.field == InletPressure) {
        let (slot, heading) = (
            signed(layout, layout.values[index].clone()),
            layout.table.headings[layout.values[index].column].shown(),
        );
        let slot = Slot::negated(slot, |slot| {
            layout.has(OutletPressure) && rises_with_the_flow(layout, slot)
        });
        let is_vacuum = slot.scale < 0.0 && slot.rank() != Rank::Told
            || slot.scale * layout.values[index].scale < 0.0;
        layout.notes.extend(
            is_vacuum.then(|| format!("`{heading}` is taken as a vacuum, and so as negative")),
        );
        layout.values[index] = slot;
    }
    layout.drop_field(
        |field| field.is_head() || field == Field::MeanVelocity,
        "other columns give the pump's head",
    );
    // An efficiency without a unit is a share, or else in per cent.
    let bare = layout
        .possible(Efficiency)
        .find(|slot| slot.lacks_unit(layout.table))
        .map(|slot| slot.column);
    let table = layout.table;
    layout
        .drop_slots(|slot| slot.field > Field::LambdaD && slot.lacks_unit(table), "it has no unit");
    if let Some(column) = bare {
        let in_per_cent = |scale| Slot::taken_as(table, column, Efficiency, "%", scale);
        layout.values.push(in_per_cent(if greatest(layout, &in_per_cent(1.0)) > 0.01 {
            1.0
        } else {
            100.0
        }));
    }
    for field in [Field::Power, Field::Torque, Field::PumpSpeed] {
        if layout.slots(field).count() != 1 {
            let slot = by_unit(layout, field);
            layout.drop_field(|other| other == field, "another column is what the pump takes");
            layout.values.extend(slot);
        }
    }
}

/// Each row is one emitter under one pressure, even if the rows give places along a pipe.
fn of_emitters(layout: &mut Layout) {
    for field in [Field::Head(None), Field::OutletPressure, Field::InletPressure] {
        layout.guess(field);
    }
    layout.rename(Field::Position(None), Field::Outlet);
    for (own, whole) in [
        (Field::OutletFlow, Field::InletFlow),
        (Field::Head(None), Field::InletPressure),
        (Field::OutletPressure, Field::InletPressure),
    ] {
        if layout.slot(own).is_some() && layout.kind().heads != Some(Field::HeadLoss) {
            layout.drop_field(|field| field == whole, "each emitter's own reading is used");
            layout.rename(own, whole);
        }
    }
    if layout.has(Field::Outlet) {
        let is_of_pipe = |field: Field| {
            field.lacks_tap() || (Field::HoleDiameter..=Field::HoleDiameters).contains(&field)
        };
        layout.drop_field(is_of_pipe, "each row is one emitter");
    }
}
