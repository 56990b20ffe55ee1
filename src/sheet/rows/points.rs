//! Reads a table with one row for each point.
//!
//! A row's flow is the stated one, or else comes from its timings, or else from its velocity. A row with timings
//! but no gauge reading joins the point above it, if it times the same flow. A row with no flow gives the gauges'
//! zero. A row's own Re and λ are used only if it lacks the heads or the flow to work them out.

use std::sync::Arc;

use super::cells::Cells;
use super::duty::duty;
use super::geometry::Described;
use super::timings::{Repeats, Timings, check_repeats};
use super::zero::ZeroRow;
use super::{Gatherer, Read};
use crate::error::{Error, Result};
use crate::flag::Flag;
use crate::hydraulics::Pascals;
use crate::hydraulics::circle_area;
use crate::hydraulics::pipe::Pipe;
use crate::measurement::{Measurement, Outlet, Reading, Reduced, check_hole_total};
use crate::sheet::export::read_shared_errors;
use crate::sheet::fields::Field;
use crate::sheet::language::is_marked;
use crate::sheet::options::Amount;
use crate::sheet::plan::TablePlan;
use crate::sheet::specimen::PUMP;
use crate::sheet::uncertainty::UncertaintySetter;
use crate::text::listed;

#[derive(Default)]
pub struct Points {
    read: Vec<Measurement>,
    holes: usize,
    /// The numbers of the taps that have a column.
    taps: Vec<usize>,
    /// The last row's pipe, with the description that it was built from.
    last: Option<(Described, Arc<Pipe>)>,
    setter: UncertaintySetter,
    /// The last point's timings, its label in the table's first column, and whether its row states the flow.
    timings: Option<(Timings, String, bool)>,
    repeats: Repeats,
    zero: Option<ZeroRow>,
    notes: Vec<String>,
}

struct TapColumn {
    number: usize,
    x: Option<f64>,
    head: Option<Reading>,
}

/// What a row's gauges show.
struct RowHeads {
    taps: Vec<TapColumn>,
    /// The fall in piezometric head, in m. `drop` is the fall in pressure, also as a head in m.
    loss: Option<f64>,
    drop: Option<f64>,
}

impl RowHeads {
    fn is_read(&self) -> bool {
        self.loss.or(self.drop).is_some() || self.taps.iter().any(|tap| tap.head.is_some())
    }
}

impl Gatherer for Points {
    fn take(&mut self, cells: Cells) -> Result<()> {
        if self.read.is_empty() && cells.layout.slot(Field::InletFlow).is_none() {
            check_repeats(cells)?;
        }
        let (celsius, water) = cells.water()?;
        let value = |field| cells.converted(field, water, celsius.unwrap_or(20.0));
        let (stated, pressure) = (value(Field::InletFlow)?, value(Field::InletPressure)?);
        let mut heads = RowHeads {
            taps: self.taps(cells, value)?,
            loss: value(Field::HeadLoss)?,
            drop: value(Field::PressureDrop)?,
        };
        if !heads.is_read()
            && cells.kind().as_deref() != Some(PUMP)
            && let Some(inlet) = pressure
        {
            heads.drop = value(Field::OutletPressure)?
                .map(|outlet| water.head_of(Pascals(inlet)).0 - outlet);
        }
        // If the row states its flow, a time column may mean something else. So errors in the timings are ignored.
        let timings = if stated.is_some() {
            Timings::read(cells, water).ok().flatten()
        } else {
            Timings::read(cells, water)?
        };
        if !cells.has_gauge_reading()
            && timings.as_ref().is_some_and(|timings| self.repeat(cells, timings, stated))
        {
            return Ok(());
        }
        let mut point = Measurement {
            origin: cells.row.origin(),
            extras: cells.extras(),
            temperature: celsius.map(Reading::bare),
            pressure: pressure.map(Reading::bare),
            flow: stated.map(Reading::bare),
            transit_flow: value(Field::TransitFlow)?.map(Reading::bare),
            flags: cells
                .text(Field::Flags)
                .split([' ', ',', ';'])
                .filter(|word| !word.is_empty())
                .map(Flag::named)
                .collect(),
            excluded: Some(cells.text(Field::Excluded))
                .filter(|text| is_marked(text))
                .map(str::to_owned),
            ..Measurement::default()
        };
        if let Some(timings) = timings.as_ref().filter(|_| stated.is_none()) {
            timings.put(&mut point);
        }
        if point.flow.is_none()
            && (heads.is_read() || pressure.is_some())
            && let Some(velocity) = cells.value(Field::MeanVelocity)?
        {
            let area = if velocity == 0.0 {
                0.0
            } else {
                circle_area(cells.needed(Field::Diameter, "a velocity")?)
            };
            point.flow = Some(Reading::bare(velocity * area));
        }
        check_flows(cells, &point)?;
        point.duty = duty(cells, &point, water, value)?.map(Box::new);
        point.emitter =
            Some(cells.text(Field::Outlet)).filter(|name| !name.is_empty()).map(Box::from);
        point.flags.extend(cells.steady.filter(|stretch| stretch.drifts).map(|_| Flag::NotSettled));
        let is_at_rest = point.flow.as_ref().map_or_else(
            || {
                cells.layout.values.iter().any(|slot| is_zero_label(cells.row.text(slot.column)))
                    || is_zero_label(cells.row.text(0))
            },
            |flow| flow.value == 0.0,
        );
        if is_at_rest && heads.is_read() && !cells.layout.is_export {
            self.note_zero(cells, &heads);
        }
        match self.complete(cells, heads, &mut point) {
            // A row at rest needs no pipe.
            Err(_) if is_at_rest => return Ok(()),
            outcome => outcome?,
        }
        self.holes += point.pipe.hole_positions().len();
        check_hole_total(self.holes)?;
        if let Some(timings) =
            timings.as_ref().filter(|timings| stated.is_none() || timings.count() > 1)
        {
            self.repeats.note(self.read.len(), timings);
        }
        let is_whole = point.can_give_results() && !cells.layout.is_export;
        self.timings = timings
            .filter(|_| is_whole)
            .map(|timings| (timings, label(cells).to_owned(), stated.is_some()));
        self.read.push(point);
        Ok(())
    }

    fn finish(mut self, plan: &TablePlan, read: &mut Read) -> Result<()> {
        let source = plan.layout.table.source();
        read.notes
            .extend(self.repeats.state(&mut self.read).map(|note| format!("{source}: {note}")));
        read.notes.append(&mut self.notes);
        let is_unused = plan.layout.has(Field::Zero) && self.zero.is_none();
        read.notes.extend(is_unused.then(|| {
            format!("{source}: --set zero is not used, since no row was read at no flow")
        }));
        let is_idle =
            |point: &Measurement| point.flow.as_ref().is_some_and(|flow| flow.value == 0.0);
        let lacking = self.read.iter().filter(|point| !point.can_give_results() && !is_idle(point));
        let rows = listed(lacking.map(|point| point.origin[source.len() + 2..].to_owned()), ", ");
        read.notes.extend((!rows.is_empty()).then(|| {
            format!("{source}: no result comes from {rows}, where the flow or the head is empty")
        }));
        read.points = self.read;
        Ok(())
    }
}

fn is_zero_label(text: &str) -> bool {
    ["zero", "no flow", "cero", "zéro", "null", "ноль", "零点"].contains(&&*text.to_lowercase())
}

/// Returns the row's first cell, if that column only numbers or names the points. Otherwise returns an empty text.
fn label(cells: Cells<'_>) -> &str {
    if cells.layout.values.iter().any(|slot| slot.column == 0) { "" } else { cells.row.text(0) }
}

impl Points {
    pub fn new(plan: &TablePlan) -> Self {
        Self { taps: plan.layout.taps(), ..Self::default() }
    }

    /// Adds a row that has only timings to the point above it, if it times the same flow. Returns whether it did.
    fn repeat(&mut self, cells: Cells, next: &Timings, stated: Option<f64>) -> bool {
        let (Some((timings, first, is_stated)), Some(point)) =
            (&mut self.timings, self.read.last_mut())
        else {
            return false;
        };
        let (own, pipe) = (label(cells), cells.text(Field::Pipe));
        let is_marked = !first.is_empty() && (own.is_empty() || own == first);
        if !pipe.is_empty() && super::geometry::plain_name(pipe) != point.pipe.name
            || cells.text(Field::Outlet) != point.emitter.as_deref().unwrap_or("")
            || !timings.absorb(next, is_marked)
        {
            return false;
        }
        // A flow that is stated once for all the repeats is their mean already.
        if !*is_stated || stated.is_some() {
            timings.put(point);
        }
        self.repeats.note(self.read.len() - 1, timings);
        true
    }

    fn note_zero(&mut self, cells: Cells, heads: &RowHeads) {
        let read =
            || heads.taps.iter().filter_map(|tap| Some((tap.number, tap.head.as_ref()?.value)));
        let datum = read().next().map_or(0.0, |first| first.1);
        // On a slope, two pressure gauges at rest show the difference in their heights.
        let fall =
            || Some(cells.value(Field::Slope).ok()?? * cells.value(Field::PipeLength).ok()??);
        let loss =
            heads.loss.or(heads.drop.map(|drop| drop + fall().unwrap_or(0.0))).unwrap_or(0.0);
        let zero = ZeroRow {
            loss,
            heads: read().map(|(tap, head)| (tap, head - datum)).collect(),
            origin: cells.row.origin(),
        };
        let note = zero.note(cells.setting(Field::Zero).map(|choice| choice.is("subtract")));
        self.notes.extend(note.filter(|_| self.notes.len() < 3));
        self.zero = Some(zero);
    }

    /// Adds the pipe, the heads and the uncertainties to a point that has its flow.
    fn complete(
        &mut self,
        cells: Cells,
        mut heads: RowHeads,
        point: &mut Measurement,
    ) -> Result<()> {
        // If a row lacks its flow, its own Re and λ may still be used.
        let is_raw = heads.is_read() && (point.flow.is_some() || !cells.states(Field::Re));
        if !is_raw {
            point.reduced = reduced(cells)?;
        }
        let has_heads = heads.is_read() && point.reduced.is_none();
        let mut described = Described::read(cells, has_heads)?;
        if let Some(tap) = heads.taps.iter().find(|tap| tap.head.is_some() && tap.x.is_none()) {
            return Err(cells.lacks(Field::Position(Some(tap.number)), "its tap's head"));
        }
        heads.taps.retain(|tap| tap.x.is_some() && point.reduced.is_none());
        heads.taps.sort_by(|a, b| a.x.unwrap_or(0.0).total_cmp(&b.x.unwrap_or(0.0)));
        described.open_end |= point.transit_flow.as_ref().is_some_and(|flow| flow.value > 0.0);
        described.taps = heads.taps.iter().filter_map(|tap| tap.x).collect();
        // On a slope, the pipe's fall hides part of the loss from a pair of pressure gauges.
        let loss = heads.loss.or(heads.drop.map(|drop| drop + described.slope * described.length));
        point.head_loss = loss.filter(|_| has_heads).map(Reading::bare);
        point.pipe = match self.last.take().filter(|(last, _)| *last == described) {
            Some((_, pipe)) => pipe,
            None => Arc::new(described.pipe(cells, has_heads)?),
        };
        self.last = Some((described, Arc::clone(&point.pipe)));
        let numbers: Vec<usize> = heads.taps.iter().map(|tap| tap.number).collect();
        point.heads = heads.taps.into_iter().map(|tap| tap.head).collect();
        point.heads.shrink_to_fit();
        point.outlets = outlets(cells, &point.pipe)?;
        if let Some(zero) = self
            .zero
            .as_ref()
            .filter(|_| cells.setting(Field::Zero).is_some_and(|choice| choice.is("subtract")))
        {
            zero.subtract(point, &numbers);
        }
        let renumbered = |field| match field {
            Field::Head(Some(tap)) => {
                Field::Head(Some(numbers.iter().position(|&n| n == tap).map_or(0, |k| k + 1)))
            }
            other => other,
        };
        let stated: Vec<_> = uncertainties(cells)?
            .into_iter()
            .map(|(field, amount)| (renumbered(field), amount))
            .collect();
        self.setter.apply(point, &stated);
        read_shared_errors(cells.text(Field::SharedErrors), renumbered, point)
            .map_err(|error| cells.blame(Field::SharedErrors, error))
    }

    fn taps(
        &self,
        cells: Cells,
        value: impl Fn(Field) -> Result<Option<f64>>,
    ) -> Result<Vec<TapColumn>> {
        let mut taps = Vec::with_capacity(self.taps.len());
        for &number in &self.taps {
            let head = value(Field::Head(Some(number)))?.map(Reading::bare);
            taps.push(TapColumn { number, head, x: cells.value(Field::Position(Some(number)))? });
        }
        if let [first @ TapColumn { x: None, .. }, second @ TapColumn { x: None, .. }] =
            &mut taps[..]
            && let Some(distance) = cells.tap_distance()?
        {
            (first.x, second.x) = (Some(0.0), Some(distance));
        }
        Ok(taps)
    }
}

/// Returns the uncertainties that a logger's scatter shows, and then those that a row's own columns state.
pub fn uncertainties(cells: Cells) -> Result<Vec<(Field, Amount)>> {
    let mut stated: Vec<_> =
        cells.steady.iter().flat_map(|stretch| stretch.uncertainties()).collect();
    for slot in &cells.layout.uncertainties {
        if let Some((value, unit)) = slot.read(cells.row)? {
            let amount =
                Amount::uncertainty(value, unit).map_err(|e| e.at(cells.row.place(slot.column)))?;
            stated.push((slot.field, amount));
        }
    }
    Ok(stated)
}

/// Returns the outlets that a row lists in one cell, as an export does.
fn outlets(cells: Cells, pipe: &Pipe) -> Result<Vec<Outlet>> {
    let list = |field| cells.layout.slot(field).map_or(Ok(Vec::new()), |slot| slot.list(cells.row));
    let (flows, heads) = (list(Field::OutletFlows)?, list(Field::OutletHeads)?);
    let is_sound = flows.len() == pipe.hole_positions().len()
        && flows.iter().all(|flow| flow.is_some_and(|flow| flow >= 0.0))
        && flows.iter().flatten().sum::<f64>() > 0.0;
    if !flows.is_empty() && !is_sound {
        let cause =
            format!("does not list a flow for each of the {} holes", pipe.hole_positions().len());
        return Err(
            cells.blame(Field::OutletFlows, Error::input(cause, "correct it, or empty the cell"))
        );
    }
    Ok(flows
        .into_iter()
        .flatten()
        .enumerate()
        .map(|(k, flow)| Outlet { flow, head: heads.get(k).copied().flatten() })
        .collect())
}

fn reduced(cells: Cells) -> Result<Option<Reduced>> {
    for field in [Field::Lambda, Field::Ratio, Field::LambdaD] {
        let Some(value) = cells.value(field)? else { continue };
        let re = cells.needed(Field::Re, &format!("a row with `{}`", field.name()))?;
        if re < 1e-3 {
            return Err(cells
                .blame(Field::Re, Error::input(format!("Re is {re}"), "give an Re above zero")));
        }
        let is_ratio = field == Field::Ratio;
        let is_perforated = match cells.text(Field::Perforated) {
            "" => is_ratio && cells.value(Field::HoleDiameter)? != Some(0.0),
            stated => is_marked(stated),
        };
        let has_bore = cells.value(Field::Diameter)?.is_some_and(|bore| bore > 0.0);
        let relative_roughness = super::geometry::relative_roughness(cells)?.filter(|_| !has_bore);
        return Ok(Some(Reduced {
            re,
            friction: Reading::bare(value),
            is_ratio,
            is_perforated,
            relative_roughness,
        }));
    }
    Ok(None)
}

fn check_flows(cells: Cells, point: &Measurement) -> Result<()> {
    let Some(flow) = point.flow.as_ref().map(|flow| flow.value) else { return Ok(()) };
    if flow < 0.0 && point.excluded.is_none() {
        return Err(cells.blame(
            Field::InletFlow,
            Error::input("the flow is negative", "correct it, or leave the cell empty"),
        ));
    }
    // A tank that stays empty reads a little above or below zero.
    let possible = -0.01 * flow..=1.01 * flow;
    if flow > 0.0
        && point.transit_flow.as_ref().is_some_and(|transit| !possible.contains(&transit.value))
    {
        let remedy = "`flow` is the whole flow at the inlet, and `transit_flow` the part of it that leaves by the end";
        return Err(cells.blame(
            Field::TransitFlow,
            Error::input("the transit flow is negative or more than the flow", remedy),
        ));
    }
    Ok(())
}
