//! Pools the tables of one file, so that no reading counts twice.

use std::ops::Range;

use super::account::{Account, listed};
use super::fields::Field;
use super::plan::Plan;
use super::rows;
use super::table::Table;
use crate::error::{Error, Result};
use crate::measurement::{Dataset, Measurement, Source, check_hole_total};
use crate::units::Unit;

#[derive(Default)]
pub struct Gathered<'a> {
    pub read: rows::Read,
    tables: Vec<Earlier<'a>>,
}

/// A table that was read, with its place among the measurements.
struct Earlier<'a> {
    table: &'a Table,
    points: Range<usize>,
    flow_unit: Option<Unit>,
}

impl<'a> Gathered<'a> {
    /// Reads a table, unless it is a copy: then it returns where the original is.
    pub fn add(&mut self, plan: &Plan<'a>) -> Result<Option<String>> {
        plan.check()?;
        let (table, mut read) = (plan.layout.table, rows::read(plan)?);
        let flow_unit =
            plan.layout.slot(Field::InletFlow).and_then(|slot| slot.unit().ok().flatten());
        let is_original = |other: &&Earlier| {
            // Under other headings, a copy has been converted and rounded. A table that converts the
            // flows is one of working, whatever it does to the heads.
            let tolerance = if other.table.headings == table.headings { 0.0 } else { 0.01 };
            let is_converted = other.flow_unit != flow_unit;
            let mut pairs = self.read.points[other.points.clone()].iter().zip(&read.points);
            other.points.len() == read.points.len()
                && read.points.len() > 2
                && pairs.all(|pair| is_copy(pair, tolerance, is_converted))
        };
        if let Some(original) = self.tables.iter().rev().take(100).find(is_original) {
            return Ok(Some(original.table.area.to_string()));
        }
        let start = self.read.points.len();
        self.tables.push(Earlier { table, points: start..start + read.points.len(), flow_unit });
        self.read.is_simulated |= read.is_simulated;
        self.read.points.append(&mut read.points);
        self.read.settings.append(&mut read.settings);
        for note in read.notes {
            self.read.notes.extend(
                (self.read.notes.len() < 100 && !self.read.notes.contains(&note)).then_some(note),
            );
        }
        Ok(None)
    }

    /// `passed` names the tables that a person should know were not read.
    pub fn finish(self, plans: &[Plan], account: &Account, passed: Vec<String>) -> Result<Dataset> {
        let (rows::Read { points, notes, is_simulated, .. }, table) =
            (self.read, plans[0].layout.table);
        check_hole_total(points.iter().map(|point| point.pipe.hole_positions().len()).sum())
            .map_err(|error| error.in_file(&table.path))?;
        if !points.iter().any(Measurement::can_give_results) {
            let cause =
                "gives no results: no row has both a flow and a head or pressure, or both Re and λ";
            return Err(Error::input(
                cause,
                "`pipebench inspect` shows how its columns were understood",
            )
            .at(table.place()));
        }
        let mut warnings: Vec<String> = account.in_one_line().into_iter().collect();
        if !passed.is_empty() {
            warnings.push(format!(
                "{}: passed over {}; --table picks others",
                account.file,
                listed(passed)
            ));
        }
        warnings.extend(notes);
        let titles = table.title.iter().map(|line| ("Title".to_owned(), line.clone()));
        let details = titles.chain(account.details()).collect();
        let source = Source {
            path: account.file.clone(),
            simulated: is_simulated,
            details,
            ..Source::default()
        };
        Ok(Dataset { sources: vec![source], measurements: points, warnings })
    }
}

fn is_copy(
    (one, other): (&Measurement, &Measurement),
    tolerance: f64,
    by_flow_alone: bool,
) -> bool {
    let figures = |point: &Measurement| {
        let heads = [&point.pressure, &point.head_loss]
            .into_iter()
            .chain(&point.heads)
            .filter(|_| !by_flow_alone);
        let reduced = point.reduced.iter().flat_map(|row| [row.re, row.friction.value]);
        let values = [&point.flow, &point.temperature]
            .into_iter()
            .chain(heads)
            .map(|reading| reading.as_ref().map_or(0.0, |reading| reading.value));
        values.chain(reduced).chain([point.pipe.diameter, point.pipe.length]).collect::<Vec<f64>>()
    };
    let (first, second) = (figures(one), figures(other));
    one.pipe.name == other.pipe.name
        && first.len() == second.len()
        && first.iter().zip(second).all(|(a, b)| (a - b).abs() <= tolerance * a.abs())
}
