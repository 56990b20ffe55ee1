//! Reads a table with one row for each outlet of a pipe: its position, its head and its own flow.
//!
//! Rows are gathered into one point until the pipe changes or a position comes again. The pipe's flow is the sum of
//! the outlets' flows, plus any transit flow. A column called just `flow` is ambiguous, since it may hold the flow
//! of each outlet or of the whole pipe. Its values decide which it is, and a column that looks like the flow within
//! the pipe is refused.

use std::sync::Arc;

use super::cells::Cells;
use super::geometry::{Described, check, made_up_name};
use super::points::uncertainties;
use super::timings::Timings;
use super::{Gatherer, Read};
use crate::error::{Error, Result};
use crate::hydraulics::pipe::{Holes, Pipe, SAME_PLACE};
use crate::hydraulics::water::Water;
use crate::hydraulics::{G, Head, Pascals, circle_area};
use crate::measurement::{Measurement, Outlet, Reading};
use crate::sheet::fields::Field;
use crate::sheet::language::is_marked;
use crate::sheet::options::Amount;
use crate::sheet::plan::TablePlan;
use crate::sheet::uncertainty::UncertaintySetter;

const MOST_OUTLETS: usize = 5000;
/// The most heads that are kept of a long pipe. The time of a fit grows with the cube of the number of taps.
const MOST_TAPS: usize = 40;
/// The distance, in m, by which a tap is moved to read the downstream side of its hole. A tap exactly at a hole
/// reads the upstream side.
const JUST_BEYOND: f64 = 2.0 * SAME_PLACE;
/// The highest discharge coefficient. No hole passes more than this multiple of its ideal flow.
const HIGHEST_MU: f64 = 1.2;

#[derive(Debug, Clone, Copy)]
struct OutletRow {
    x: f64,
    /// The pressure head, in m.
    head: Option<f64>,
    flow: Option<f64>,
    hole: Option<f64>,
}

/// The rows of one flow through one pipe.
struct FlowRows {
    point: Measurement,
    pipe: Pipe,
    /// The holes' diameter, in m. If it is not given, this holds the error to report if the rows turn out to be
    /// outlets.
    hole: Result<f64>,
    water: Water,
    /// The pipe's whole flow, in m³/s, if the table gives it.
    whole: Option<f64>,
    /// Whether the heads were read downstream of the holes, if an option says so.
    is_downstream: Option<bool>,
    stated: Vec<(Field, Amount)>,
    stations: Vec<OutletRow>,
}

#[derive(Default)]
pub struct OutletRows(Vec<FlowRows>);

impl Gatherer for OutletRows {
    fn take(&mut self, cells: Cells) -> Result<()> {
        let (celsius, water) = cells.water()?;
        let value = |field| cells.converted(field, water, celsius.unwrap_or(20.0));
        let has_own_column = cells.layout.has(Field::OutletFlow);
        let mut collected = Measurement::default();
        let flow = match value(if has_own_column { Field::OutletFlow } else { Field::InletFlow })? {
            None => Timings::read(cells, water)?.and_then(|timings| {
                timings.put(&mut collected);
                collected.flow.map(|flow| flow.value)
            }),
            flow => flow,
        };
        if flow.is_some_and(|flow| flow < 0.0) {
            return Err(Error::input(
                "the flow is negative",
                "correct it, or leave the cell empty",
            ));
        }
        let head = match value(Field::Head(None))?.or(value(Field::OutletPressure)?) {
            None => value(Field::InletPressure)?.map(|pressure| water.head_of(Pascals(pressure)).0),
            head => head,
        };
        let station =
            OutletRow { x: position(cells)?, head, flow, hole: cells.value(Field::HoleDiameter)? };
        let pipe = Described::body(cells)?;
        let goes_on = |last: &FlowRows| {
            last.pipe == pipe
                && last.stations.iter().all(|other| (other.x - station.x).abs() > SAME_PLACE)
        };
        if !self.0.last().is_some_and(goes_on) {
            let has_heads =
                cells.layout.has(Field::Head(None)) || cells.layout.has(Field::OutletPressure);
            let point = Measurement {
                origin: cells.row.origin(),
                extras: cells.extras(),
                temperature: celsius.map(Reading::bare),
                pressure: value(Field::InletPressure)?.filter(|_| has_heads).map(Reading::bare),
                transit_flow: value(Field::TransitFlow)?.map(Reading::bare),
                excluded: Some(cells.text(Field::Excluded))
                    .filter(|text| is_marked(text))
                    .map(str::to_owned),
                ..Measurement::default()
            };
            let (hole, whole) = (
                cells.needed(Field::HoleDiameter, "a pipe with a row for each outlet"),
                value(Field::InletFlow)?.filter(|_| has_own_column),
            );
            self.0.push(FlowRows {
                point,
                pipe,
                hole,
                water,
                whole,
                is_downstream: cells.setting(Field::HeadSide).map(|side| side.is("downstream")),
                stated: uncertainties(cells)?,
                stations: Vec::new(),
            });
        }
        let stations = self.0.last_mut().map(|profile| &mut profile.stations);
        if let Some(stations) = stations.filter(|stations| stations.len() < MOST_OUTLETS) {
            stations.push(station);
            return Ok(());
        }
        Err(Error::input(
            format!("the pipe has more than {MOST_OUTLETS} outlets"),
            "give one row for the whole pipe, with its flow and some of its heads",
        ))
    }

    fn finish(self, plan: &TablePlan, read: &mut Read) -> Result<()> {
        let (mut setter, mut is_side_assumed) = (UncertaintySetter::default(), false);
        for mut profile in self.0 {
            let origin = profile.point.origin.clone();
            profile.stations.sort_by(|a, b| a.x.total_cmp(&b.x));
            let is_by_outlet =
                plan.layout.has(Field::OutletFlow) || !profile.take_whole_flow(&mut read.notes)?;
            let (uncertainties, is_side_said) =
                (std::mem::take(&mut profile.stated), profile.is_downstream.is_some());
            let mut point = profile.measurement(is_by_outlet).map_err(|error| error.at(origin))?;
            setter.apply(&mut point, &uncertainties);
            is_side_assumed |= point.pipe.holes.is_some() && !is_side_said;
            read.points.push(point);
        }
        read.notes.extend(is_side_assumed.then(|| {
            format!("{}: each head is taken as read just upstream of its outlet. The head rises across an outlet, so λ_d depends on this, though μ and the uniformity do not: give --set head_side=upstream or downstream", plan.layout.table.source())
        }));
        Ok(())
    }
}

/// Returns a row's position along the pipe, in m. It comes from its own column, or else from the outlet's number.
fn position(cells: Cells) -> Result<f64> {
    if cells.layout.has(Field::Position(None)) {
        return cells.needed(Field::Position(None), "its outlet");
    }
    let number =
        cells.text(Field::Outlet).parse::<u16>().ok().filter(|&number| number > 0).ok_or_else(
            || {
                cells.blame(
                    Field::Outlet,
                    Error::input(
                        "is not the number of an outlet",
                        "count from 1 at the inlet, or add a column `x [m]`",
                    ),
                )
            },
        )?;
    let spacing = cells.needed(Field::HoleSpacing, "the position of each outlet")?;
    Ok(cells.value(Field::FirstHole)?.unwrap_or(spacing) + f64::from(number - 1) * spacing)
}

impl FlowRows {
    /// Says whether a column called just `flow` holds only the pipe's whole flow, and not the outlets' flows. It
    /// also stores the whole flow, if the column gives it.
    fn take_whole_flow(&mut self, notes: &mut Vec<String>) -> Result<bool> {
        let read: Vec<OutletRow> =
            self.stations.iter().filter(|station| station.flow.is_some()).copied().collect();
        let flows: Vec<f64> = read.iter().filter_map(|station| station.flow).collect();
        let (Some(&first), Some(&last)) = (flows.first(), flows.last()) else { return Ok(true) };
        let ideal = |hole: &f64| Some(circle_area(*hole) * (2.0 * G * read[0].head?).sqrt());
        let is_too_much = self
            .hole
            .as_ref()
            .map_or(true, |hole| ideal(hole).is_some_and(|ideal| first > HIGHEST_MU * ideal));
        if flows.len() == 1
            || is_too_much && flows.iter().all(|flow| (flow - first).abs() <= 1e-9 * first)
        {
            notes.push(format!("{}: `flow` is the same along the pipe, so it is taken as the whole flow, and each row as a tap", self.point.origin));
            self.whole = Some(first);
            return Ok(true);
        }
        let root = |station: &OutletRow| station.head.unwrap_or(1.0).max(0.0).sqrt();
        let falls = flows.len() > 2 && flows.windows(2).all(|pair| pair[1] < pair[0]);
        if read[0].x < SAME_PLACE
            && first >= 0.9 * flows[1..].iter().sum::<f64>()
            && flows.len() > 3
            && !falls
        {
            self.whole = self.stations[0].flow.take();
        } else if falls && last * root(&read[0]) < 0.5 * first * root(&read[read.len() - 1]) {
            let cause = "`flow` falls along the pipe far faster than the head, so it may be the flow within the pipe, and not each outlet's";
            let remedy = "give each outlet's own flow, under the heading `outlet_flow`";
            return Err(Error::input(cause, remedy).at(&self.point.origin));
        }
        Ok(false)
    }

    fn measurement(self, is_by_outlet: bool) -> Result<Measurement> {
        let Self { mut point, mut pipe, hole, water, whole, stations, is_downstream, .. } = self;
        let last = stations.last().map_or(0.0, |station| station.x);
        pipe.length = if pipe.length > 0.0 { pipe.length } else { last };
        let inlet = stations
            .first()
            .filter(|station| station.x < SAME_PLACE && (!is_by_outlet || station.flow.is_none()));
        let at_holes = &stations[usize::from(inlet.is_some())..];
        if is_by_outlet {
            let outlet = |station: &OutletRow| {
                let cause =
                    format!("the outlet at {} has no flow", crate::units::show(station.x, "m"));
                let flow = station.flow.ok_or_else(|| Error::input(cause, "fill it in, since the flow in the pipe is the sum of them all; write 0 for a blocked one"))?;
                Ok(Outlet { flow, head: station.head })
            };
            point.outlets = at_holes.iter().map(outlet).collect::<Result<_>>()?;
        }
        if is_by_outlet || hole.is_ok() {
            pipe.holes = {
                let usual = at_holes.iter().find_map(|station| station.hole).map_or(hole, Ok)?;
                let holes = Holes::at(usual, at_holes.iter().map(|station| station.x).collect());
                Some(holes.sized(
                    at_holes.iter().map(|station| station.hole.unwrap_or(usual)).collect(),
                )?)
            };
        }
        let outflow: f64 = point.outlets.iter().map(|outlet| outlet.flow).sum();
        if outflow <= 0.0 {
            point.outlets.clear();
        }
        let transit = point.transit_flow.as_ref().map(|transit| transit.value);
        // A flow meter and the sum of the outlets' flows differ a little, even if the pipe's end is closed.
        let rest = whole
            .map(|whole| whole - outflow)
            .filter(|rest| is_by_outlet && *rest > 0.05 * outflow);
        point.transit_flow = transit.or(rest).map(Reading::bare);
        let flow =
            if is_by_outlet { Some(outflow + transit.or(rest).unwrap_or(0.0)) } else { whole };
        point.flow = flow.map(Reading::bare);
        point.pressure = point.pressure.or(inlet
            .and_then(|inlet| inlet.head)
            .filter(|_| pipe.holes.is_some())
            .map(|head| Reading::bare(water.pressure_of(Head(head)).0)));
        pipe.open_end |= point.transit_flow.as_ref().is_some_and(|transit| transit.value > 0.0);
        let mut stations: Vec<&OutletRow> =
            stations.iter().filter(|station| station.head.is_some()).collect();
        if stations.len() > MOST_TAPS {
            stations = (0..MOST_TAPS)
                .map(|k| stations[k * (stations.len() - 1) / (MOST_TAPS - 1)])
                .collect();
        }
        let shift = if is_downstream == Some(true) { JUST_BEYOND } else { 0.0 };
        pipe.taps = stations.iter().map(|station| station.x + shift).collect();
        pipe.length += shift;
        point.heads = stations
            .iter()
            .map(|station| station.head.map(|head| Reading::bare(head - pipe.slope * station.x)))
            .collect();
        check(&pipe, true)?;
        if pipe.name.is_empty() {
            pipe.name = made_up_name(&pipe);
        }
        Ok(Measurement { pipe: Arc::new(pipe), ..point })
    }
}
