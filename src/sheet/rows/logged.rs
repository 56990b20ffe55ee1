//! Reads a logger's time series. Each steady stretch is one point, whose uncertainty comes from its scatter.
//!
//! A table is a log if it has a clock, and if its readings stay steady for many rows at a time. A mass or a volume is
//! then a running total, whose slope is the flow. Any other table keeps a point for each row.

use std::ops::Range;

use super::cells::Cells;
use super::points::Points;
use super::stretch::{Stretch, is_logged};
use super::{Gatherer, Read, gather};
use crate::error::{Error, Result};
use crate::hydraulics::Pascals;
use crate::hydraulics::water::BUOYANCY;
use crate::sheet::fields::Field;
use crate::sheet::number::stopwatch;
use crate::sheet::plan::TablePlan;
use crate::sheet::specimen::PUMP;
use crate::sheet::table::Row;
use crate::stats::series::{self, CERTAIN, Estimated, rounding_of_slope};
use crate::stats::steady::{Series, Steady, picked, stretches};
use crate::stats::trend::FEWEST;
use crate::text::listed;
use crate::time::Moment;

/// The fewest rows of a stretch. People repeat a reading less often than this.
const STRETCH: usize = 2 * FEWEST;
/// The number of rows that nobody would type.
const LONG: usize = 100;
/// The greatest noise of a flow, as a share of it: in a short table, and in a long one. More is a change of setting.
const NOISE: [f64; 2] = [0.03, 0.25];
/// The number of points that a long log gives if it is never steady.
const BLOCKS: usize = 20;
const DAY: f64 = 86_400.0;

/// A column of times, and whether it is one of dates or times of day.
#[derive(Clone, Copy)]
struct Clock(usize, bool);

impl Clock {
    fn of(plan: &TablePlan) -> Option<Self> {
        let (layout, table) = (&plan.layout, plan.layout.table);
        let named = layout.possible(Field::FillTime).map(|slot| Self(slot.column, false));
        let stamped = (0..table.headings.len()).map(|column| Self(column, true));
        let starts =
            |clock: &Self| table.rows().take(STRETCH).any(|row| clock.read(plan, row).is_some());
        stamped.chain(named).filter(starts).find(|clock| {
            let times: Vec<f64> = table.rows().filter_map(|row| clock.read(plan, row)).collect();
            let count = |is_it: fn(f64) -> bool| {
                times.windows(2).filter(|pair| is_it(pair[1] - pair[0])).count()
            };
            // A stamp may be coarser than the sampling, and a clock may start again for another pipe.
            let (rises, falls) = (count(|step| step > 0.0), count(|step| step < 0.0));
            2 * times.len() > table.rows().len()
                && rises > STRETCH * falls
                && (clock.1 || 10 * rises >= 9 * (times.len() - 1))
        })
    }

    fn read(self, plan: &TablePlan, row: Row) -> Option<f64> {
        if self.1 {
            let mut words = row.text(self.0).split([' ', 'T', 'Z', '+']);
            return Some(stopwatch(words.find(|word| word.matches(':').count() == 2)?)?.seconds);
        }
        let slot = plan.layout.possible(Field::FillTime).find(|slot| slot.column == self.0)?;
        // A flow meter's log needs only the order of its rows.
        let bare =
            || Some(row.number(self.0).ok()??.0).filter(|_| plan.layout.has(Field::InletFlow));
        slot.amount(row).ok().flatten().map(|amount| amount.value).or_else(bare)
    }
}

/// The columns of a log, with the flow or the running total first. An empty cell repeats the one above it.
struct Log<'a> {
    plan: &'a TablePlan<'a>,
    clock: Option<Clock>,
    times: Vec<Moment>,
    lines: Vec<String>,
    columns: Vec<(Field, Vec<f64>)>,
    /// The rows at which another pipe or another time begins, and what the last row said of its pipe.
    starts: Vec<usize>,
    pipe: String,
}

impl Gatherer for &mut Log<'_> {
    fn take(&mut self, cells: Cells) -> Result<()> {
        let (celsius, water) = cells.water()?;
        let value = |field| cells.converted(field, water, celsius.unwrap_or(20.0));
        for (field, values) in &mut self.columns {
            // What two gauges have in common drops out of their difference, so that is a series of its own.
            let fall = || {
                Ok::<_, Error>(
                    value(Field::InletPressure)?
                        .zip(value(Field::OutletPressure)?)
                        .map(|(inlet, outlet)| water.head_of(Pascals(inlet)).0 - outlet),
                )
            };
            let own = match *field {
                Field::PressureDrop if cells.layout.slot(*field).is_none() => fall()?,
                Field::FillMass => value(*field)?.map(|mass| mass * BUOYANCY / water.density),
                field => value(field)?,
            };
            match own {
                Some(own) => values.resize(self.times.len() + 1, own),
                None => values.extend(values.last().copied()),
            }
        }
        let last = self.times.last().map(|time| time.0);
        let mut time = self.clock.and_then(|clock| clock.read(self.plan, cells.row)).unwrap_or(
            if self.clock.is_some() { last.unwrap_or(0.0) } else { self.times.len() as f64 },
        );
        if self.clock.is_some_and(|clock| clock.1) {
            time += DAY * ((last.unwrap_or(time) - time) / DAY).round();
        }
        let of_pipe = cells
            .layout
            .values
            .iter()
            .filter(|slot| slot.field.is_geometry() || slot.field == Field::Outlet);
        let pipe: String = of_pipe.flat_map(|slot| [cells.text(slot.field), "|"]).collect();
        if std::mem::replace(&mut self.pipe, pipe) != self.pipe
            || last.is_none_or(|last| time < last)
        {
            self.starts.push(self.times.len());
        }
        self.times.push(Moment(time));
        self.lines.push(cells.row.name());
        Ok(())
    }

    fn finish(self, _: &TablePlan, _: &mut Read) -> Result<()> {
        Ok(())
    }
}

impl<'a> Log<'a> {
    fn of(plan: &'a TablePlan<'a>, is_stated: bool) -> Option<Self> {
        let (layout, flow) =
            (&plan.layout, plan.kind.flow.filter(|&flow| flow != Field::FillTime)?);
        let clock = Clock::of(plan);
        let others = layout
            .values
            .iter()
            .map(|slot| slot.field)
            .filter(|&field| is_logged(field) && !field.is_collected());
        let mut fields: Vec<Field> = others.filter(|&field| field != flow).collect();
        let is_by_gauges = plan.kind.heads == Some(Field::HeadLoss)
            && !layout.has(Field::HeadLoss)
            && layout.specimen != PUMP;
        fields.extend(is_by_gauges.then_some(Field::PressureDrop));
        fields.sort_unstable();
        fields.dedup();
        let columns = [flow].into_iter().chain(fields).map(|field| (field, Vec::new())).collect();
        (clock.is_some() || is_stated && !flow.is_collected()).then(|| Self {
            plan,
            clock,
            times: Vec::new(),
            lines: Vec::new(),
            columns,
            starts: Vec::new(),
            pipe: String::new(),
        })
    }

    fn parts(&self) -> Vec<Range<usize>> {
        let ends = self.starts.iter().copied().skip(1).chain([self.times.len()]);
        self.starts.iter().zip(ends).map(|(&start, end)| start..end).collect()
    }

    /// Spreads stamps that repeat, and turns a running total into its rate since the row before. Returns the time
    /// since that row, and the total's resolution.
    fn prepare(&mut self) -> (Vec<f64>, f64) {
        for part in self.parts() {
            let times = &mut self.times[part];
            let (first, step) = (
                times[0].0,
                (times[times.len() - 1] - times[0]).0.max(1.0) / (times.len() as f64 - 1.0),
            );
            if times.windows(2).any(|pair| pair[1] <= pair[0]) {
                times
                    .iter_mut()
                    .enumerate()
                    .for_each(|(k, time)| *time = Moment(first + step * k as f64));
            }
        }
        let (field, values) = &mut self.columns[0];
        let gap = |k: usize| (self.times[k.max(1)] - self.times[k.max(1) - 1]).0;
        let gaps: Vec<f64> = (0..values.len()).map(gap).collect();
        let mut step = 0.0;
        if field.is_collected() {
            let gains: Vec<f64> =
                (0..values.len()).map(|k| values[k.max(1)] - values[k.max(1) - 1]).collect();
            step = Series::new(&self.times, &gains).step;
            *values = gains
                .iter()
                .zip(&gaps)
                .map(|(gain, gap)| if *gap > 0.0 { gain / gap } else { 0.0 })
                .collect();
        }
        (gaps, step)
    }
}

/// Returns the slope of a total that is summed over some rows, so that emptying the tank between them does no harm.
fn filling(rates: &[f64], gaps: &[f64], step: f64) -> Option<Estimated> {
    let add = |sum: &mut (f64, f64), (rate, gap): (&f64, &f64)| {
        *sum = (sum.0 + gap, sum.1 + rate * gap);
        Some((Moment(sum.0), sum.1))
    };
    let (times, totals): (Vec<Moment>, Vec<f64>) =
        rates.iter().zip(gaps).scan((0.0, 0.0), add).unzip();
    let slope = series::slope(&times, &totals)?;
    Some(Estimated {
        uncertainty: slope.uncertainty.max(rounding_of_slope(&times, slope, step)),
        ..slope
    })
}

/// Returns a column's mean over some rows. Only noise of about half a step averages its rounding away.
fn level(values: &[f64], step: f64) -> Option<Estimated> {
    let mean = series::mean(values)?;
    let variance =
        values.iter().map(|value| (value - mean.value).powi(2)).sum::<f64>() / values.len() as f64;
    let rounding = if variance < step * step / 4.0 { step / 12_f64.sqrt() } else { 0.0 };
    Some(Estimated { uncertainty: mean.uncertainty.hypot(rounding), ..mean })
}

/// The points of a log. It hands the first row of each stretch on, with the stretch's means.
pub struct Logged {
    points: Points,
    /// The last one comes first.
    stretches: Vec<Stretch>,
    row: usize,
    note: String,
}

impl Logged {
    /// Returns `None` if the table is no log.
    pub fn of(plan: &TablePlan) -> Result<Option<Self>> {
        let (layout, count) = (&plan.layout, plan.layout.table.rows().len());
        let stated = layout
            .settings
            .iter()
            .rev()
            .find(|setting| setting.field == Field::Rows)
            .map(|it| it.is("log"));
        let is_possible =
            stated.unwrap_or(!layout.is_export) && count >= FEWEST && plan.kind.is_raw();
        let found = match is_possible.then(|| Log::of(plan, stated.is_some())).flatten() {
            Some(mut log) => gather(plan, &mut log).map(|_| Self::from(log, stated.is_some())),
            None => Ok(None),
        };
        match (found, stated) {
            (Ok(None), Some(true)) => Err(Error::input(format!("is no log, which takes {STRETCH} rows or more with a flow, or with a time and a running total"), "leave out --set rows=log").at(layout.table.place())),
            (Err(_), None) => Ok(None),
            (found, _) => found,
        }
    }

    fn from(mut log: Log, is_stated: bool) -> Option<Self> {
        let (count, is_total) = (log.times.len(), log.columns[0].0.is_collected());
        let fewest = if is_total && count < 2 * STRETCH && log.times.first()?.0 == 0.0 {
            FEWEST
        } else {
            STRETCH
        };
        if count < fewest || log.columns[0].1.len() < count {
            return None;
        }
        log.columns.retain(|column| !column.1.is_empty());
        let (gaps, step) = log.prepare();
        let all =
            || log.columns.iter().map(|(field, values)| (*field, Series::new(&log.times, values)));
        let judged: Vec<Series> = all().filter(|it| it.0.is_measured()).map(|it| it.1).collect();
        let rows: Vec<usize> = (0..count).collect();
        let is_quiet =
            |it: &Series| it.noise <= NOISE[usize::from(count >= LONG)] * it.mean(&rows).abs();
        // A total's rate is noisy by nature, so its gauges must show that the setting holds.
        let fills = log.columns[0].1.iter().filter(|&&rate| rate >= 0.0).count() > count / 2
            && judged[0].mean(&rows) != 0.0;
        if !is_stated
            && !(if is_total {
                fills && judged[1..].iter().all(is_quiet)
            } else {
                is_quiet(&judged[0])
            })
        {
            return None;
        }
        let mut found: Vec<Steady> =
            log.parts().into_iter().flat_map(|part| stretches(&judged, part, fewest)).collect();
        let used = |found: &[Steady]| found.iter().map(|it| it.samples.len()).sum::<usize>();
        if 4 * used(&found) < count && count < LONG && !is_stated {
            return None;
        } else if 10 * used(&found) < count {
            let blocks = log
                .parts()
                .into_iter()
                .flat_map(|part| rows[part].chunks(fewest.max(count / BLOCKS)));
            found = blocks
                .filter(|block| block.len() >= FEWEST)
                .map(|block| Steady { samples: block.to_vec(), drifts: true })
                .collect();
        }
        let steps: Vec<f64> = all().map(|it| it.1.step).collect();
        let stretch = |Steady { samples, drifts }: &Steady| {
            let mean =
                |((field, values), &own): (&(Field, Vec<f64>), &f64)| match picked(values, samples)
                {
                    rates if field.is_collected() => {
                        Some((Field::InletFlow, filling(&rates, &picked(&gaps, samples), step)?))
                    }
                    values => Some((*field, level(&values, own)?)),
                };
            let means = log.columns.iter().zip(&steps).map(mean).collect::<Option<_>>()?;
            Some(Stretch { start: samples[0], means, drifts: *drifts })
        };
        let mut stretches: Vec<Stretch> = found.iter().rev().filter_map(stretch).collect();
        let most = stretches.iter().map(|it| it.means[0].1.value).fold(0.0, f64::max);
        // A meter at rest reads a little above or below zero, and a tank that is being emptied shows no flow at all.
        stretches.retain(|it| !is_total || it.means[0].1.value > -0.01 * most);
        for (_, flow) in stretches.iter_mut().map(|it| &mut it.means[0]) {
            if !flow.shows(CERTAIN) || flow.value < 0.0 && flow.value > -0.05 * most {
                flow.value = 0.0;
            }
        }
        let span = |it: &Steady| {
            format!(
                "{} to {}",
                log.lines[it.samples[0]],
                log.lines[it.samples[it.samples.len() - 1]]
            )
        };
        let note = format!(
            "{}: read as a logger's series, with a point for each {} stretch: {}. {} of {count} rows are left out, as spikes or changes{}. --set rows=points makes each row a point",
            log.plan.layout.table.source(),
            if found.iter().all(|it| it.drifts) { "drifting" } else { "steady" },
            listed(found.iter().map(span), ", "),
            count - used(&found),
            if is_total { ". The flow is the slope of the running total" } else { "" },
        );
        (most > 0.0).then(|| Self { points: Points::new(log.plan), stretches, row: 0, note })
    }
}

impl Gatherer for Logged {
    fn take(&mut self, cells: Cells) -> Result<()> {
        self.row += 1;
        let stretch = self.stretches.pop_if(|stretch| stretch.start + 1 == self.row);
        stretch
            .map_or(Ok(()), |stretch| self.points.take(Cells { steady: Some(&stretch), ..cells }))
    }

    fn finish(self, plan: &TablePlan, read: &mut Read) -> Result<()> {
        read.notes.push(self.note);
        self.points.finish(plan, read)
    }
}
