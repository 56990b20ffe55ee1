//! Reads the log of a pipeline's two meters.
//!
//! Columns are found by their headings. A meter may be logged as a running total, or as a flow, which is summed
//! into a total by the trapezoid rule. Times must rise and totals must not fall, because an unsorted log or a
//! meter's reset would spoil the balance. Incomplete rows, unused columns and long gaps each give a warning.

use std::path::Path;

use jiff::Timestamp;
use jiff::civil::DateTime;

use crate::analysis::counted;
use crate::error::{Error, Result};
use crate::hydraulics::logged_balance::LogRow;
use crate::sheet::{Book, Column, Row, Table};
use crate::stats::interval::median;
use crate::time::{Moment, Seconds};
use crate::units::{Dimension, duration};

const TIME: &[&str] = &["time", "timestamp", "date time", "date", "elapsed", "t", "время", "час"];
const INLET: &[&str] =
    &["inlet", "inlet flow", "inlet volume", "inflow", "flow in", "volume in", "q in", "v in"];
const OUTLET: &[&str] = &[
    "outlet",
    "outlet flow",
    "outlet volume",
    "outflow",
    "flow out",
    "volume out",
    "q out",
    "v out",
];
const CONDITIONS: [&str; 6] = [
    "inlet temperature",
    "outlet temperature",
    "inlet pressure",
    "outlet pressure",
    "temperature",
    "pressure",
];
/// The date formats that are accepted besides ISO 8601. The day may come first only in a date with
/// dots. In a date with slashes, countries differ on the order of day and month.
const CLOCK_FORMATS: [&str; 4] =
    ["%d.%m.%Y %H:%M:%S", "%d.%m.%Y %H:%M", "%Y/%m/%d %H:%M:%S", "%Y/%m/%d %H:%M"];
/// The number of usual intervals above which a pause is a gap. The flow during a gap can only be guessed.
const GAP: f64 = 5.0;

pub fn read(path: &Path, warnings: &mut Vec<String>) -> Result<Vec<LogRow>> {
    let (table, notes) = Book::read_series(path)?;
    warnings.extend(notes);
    let mut sheet = Sheet { table: &table, rows: whole_rows(&table, warnings), used: Vec::new() };
    if sheet.rows.len() < 2 {
        let remedy = "fill the empty cells, or delete a column that was not logged";
        return Err(Error::input("has fewer than two rows with every value", remedy).in_file(path));
    }
    let times = sheet.times()?;
    let (inlet, outlet) = (sheet.totals(INLET, &times)?, sheet.totals(OUTLET, &times)?);
    let warming = sheet.rise("temperature", Dimension::Temperature)?;
    let pressure_rise = sheet.rise("pressure", Dimension::Pressure)?;
    let temperature = sheet.optional("temperature", Dimension::Temperature)?;
    let pressure = sheet.optional("pressure", Dimension::Pressure)?;

    let unused = table
        .headings
        .iter()
        .enumerate()
        .filter(|(k, h)| !sheet.used.contains(k) && !h.text.is_empty());
    let unused: Vec<&str> = unused.map(|(_, heading)| heading.text.as_str()).collect();
    if !unused.is_empty() {
        warnings.push(format!("{}: columns not used: {}", path.display(), unused.join(", ")));
    }
    let mut pauses: Vec<f64> = times.windows(2).map(|pair| pair[1] - pair[0]).collect();
    let longest = pauses.iter().copied().fold(0.0, f64::max);
    if median(&mut pauses).is_some_and(|usual| longest > GAP * usual) {
        warnings.push(format!(
            "the log has a gap of {}, in which a short leak could hide",
            duration(Seconds(longest))
        ));
    }
    let at = |values: &Option<Vec<f64>>, k: usize| values.as_ref().map_or(0.0, |values| values[k]);
    let entry = |k: usize| LogRow {
        time: Moment(times[k] - times[0]),
        inlet: inlet[k],
        outlet: outlet[k],
        warming: at(&warming, k),
        pressure_rise: at(&pressure_rise, k),
        temperature: at(&temperature, k),
        pressure: at(&pressure, k),
    };
    Ok((0..times.len()).map(entry).collect())
}

/// Returns the rows that have every reading. Loggers sometimes drop a reading, and such a row is
/// skipped as if it had not been logged.
fn whole_rows<'a>(table: &'a Table, warnings: &mut Vec<String>) -> Vec<Row<'a>> {
    let names = [TIME, INLET, OUTLET].into_iter().chain(CONDITIONS.chunks(1));
    let columns: Vec<Column> = names.filter_map(|names| table.column(names)).collect();
    let is_whole = |row: &Row| columns.iter().all(|column| row.number(column.index) != Ok(None));
    let (whole, lacking): (Vec<Row>, Vec<Row>) = table.rows().partition(is_whole);
    warnings.extend(lacking.first().map(|first| {
        let (path, count) = (table.path.display(), counted(lacking.len(), "row"));
        format!("{path}: {count} passed over for an empty cell, from {}", first.name())
    }));
    whole
}

struct Sheet<'a> {
    table: &'a Table,
    rows: Vec<Row<'a>>,
    used: Vec<usize>,
}

impl Sheet<'_> {
    fn required(&mut self, names: &[&str]) -> Result<Column> {
        let column = self.table.column(names).ok_or_else(|| {
            let remedy = "head the columns like `time [min]`, `inlet [m3/h]` and `outlet [m3/h]`";
            let error = Error::input(format!("there is no column `{}`", names[0]), remedy);
            error.at(self.table.place())
        })?;
        self.used.push(column.index);
        Ok(column)
    }

    fn values(&self, column: &Column, dimension: Dimension) -> Result<Vec<f64>> {
        self.rows.iter().copied().map(|row| filled(row, column, dimension)).collect()
    }

    /// Refuses the first row whose value is out of order. `follows` compares each value with the next.
    fn in_order(
        &self,
        column: &Column,
        values: &[f64],
        follows: fn(&f64, &f64) -> bool,
        error: Error,
    ) -> Result<()> {
        let mut pairs = self.rows.iter().copied().skip(1).zip(values.windows(2));
        let wrong = pairs.find(|(_, pair)| !follows(&pair[0], &pair[1]));
        wrong.map_or(Ok(()), |(row, _)| Err(error.at(row.place(column.index))))
    }

    fn times(&mut self) -> Result<Vec<f64>> {
        let column = self.required(TIME)?;
        let time = |row: Row| match clock_time(row.text(column.index)) {
            Some(seconds) => Ok(seconds),
            None => filled(row, &column, Dimension::Time).map_err(|_| {
                let remedy =
                    "give a date and time such as 2026-03-01 14:05, or a number under `time [min]`";
                Error::input(format!("`{}` is not a time", row.text(column.index)), remedy)
                    .at(row.place(column.index))
            }),
        };
        let times = self.rows.iter().copied().map(time).collect::<Result<Vec<f64>>>()?;
        let error =
            Error::input("the time does not advance", "sort the rows by time, and remove repeats");
        self.in_order(&column, &times, f64::lt, error).map(|()| times)
    }

    /// Returns a meter's running total, either as it was logged or summed from its flow.
    fn totals(&mut self, names: &[&str], times: &[f64]) -> Result<Vec<f64>> {
        let column = self.required(names)?;
        if self.rows[0].quantity(&column, Dimension::Volume).is_ok() {
            let totals = self.values(&column, Dimension::Volume)?;
            let remedy =
                "a volume must be the meter's running total; split the log where it was reset";
            return self
                .in_order(&column, &totals, f64::le, Error::input("the total falls", remedy))
                .map(|()| totals);
        }
        let (flows, mut totals) = (self.values(&column, Dimension::Flow)?, vec![0.0]);
        for k in 1..flows.len() {
            totals
                .push(totals[k - 1] + flows[k - 1].midpoint(flows[k]) * (times[k] - times[k - 1]));
        }
        Ok(totals)
    }

    fn optional(&mut self, name: &str, dimension: Dimension) -> Result<Option<Vec<f64>>> {
        let Some(column) = self.table.column(&[name]) else { return Ok(None) };
        self.used.push(column.index);
        self.values(&column, dimension).map(Some)
    }

    /// Returns a quantity's value at the outlet meter minus its value at the inlet meter. Returns
    /// `None` if neither is logged, and an error if only one is.
    fn rise(&mut self, quantity: &str, dimension: Dimension) -> Result<Option<Vec<f64>>> {
        let names = ["inlet", "outlet"].map(|end| format!("{end} {quantity}"));
        match (self.optional(&names[0], dimension)?, self.optional(&names[1], dimension)?) {
            (Some(inlet), Some(outlet)) => Ok(Some(outlet.iter().zip(inlet).map(|(b, a)| b - a).collect())),
            (None, None) => Ok(None),
            _ => Err(Error::input(
                format!("the {quantity} is logged at one meter only"),
                format!("give both `inlet_{quantity}` and `outlet_{quantity}`, or the line's mean as `{quantity}`"),
            )
            .at(self.table.place())),
        }
    }
}

fn filled(row: Row, column: &Column, dimension: Dimension) -> Result<f64> {
    let refuse = |cause| {
        Err(Error::input(cause, "correct it, or delete the row").at(row.place(column.index)))
    };
    match row.quantity(column, dimension)? {
        Some(value) if value.abs() < 1e12 => Ok(value),
        Some(_) => refuse("is too large to be a reading"),
        None => refuse("has no value"),
    }
}

/// Parses a date and time into seconds since 1970. A time without an offset is read as UTC.
fn clock_time(text: &str) -> Option<f64> {
    // The parser would read a bare 20260301 as a date, but it could also be a number of seconds.
    if !text.contains(':') && text.matches('-').count() != 2 {
        return None;
    }
    let civil = || {
        let local =
            || CLOCK_FORMATS.iter().find_map(|format| DateTime::strptime(format, text).ok());
        jiff::tz::Offset::UTC.to_timestamp(text.parse().ok().or_else(local)?).ok()
    };
    Some(text.parse::<Timestamp>().ok().or_else(civil)?.as_duration().as_secs_f64())
}
