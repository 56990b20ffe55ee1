//! Works out flows from the amount that was collected in a time, once or several times.
//!
//! The flow is the sum of the amounts over the sum of the times. Repeats may stand in several columns or on several
//! rows. They count as one flow only if their rates are close, so that different points are not averaged. Their
//! scatter gives the uncertainty of the flow.

use super::cells::Cells;
use crate::error::{Error, Result};
use crate::hydraulics::water::{BUOYANCY, Water};
use crate::measurement::{Fill, Measurement, Reading};
use crate::sheet::fields::Field;
use crate::stats::interval::median;
use crate::time::Seconds;

/// The largest relative differences between repeats of one flow. The second, stricter one applies if nothing else
/// shows that the timings are repeats.
const SAME_FLOW: (f64, f64) = (0.25, 0.1);

/// What one point collected: each amount, in kg or m³, with its time in seconds.
#[derive(Debug, Clone)]
pub struct Timings {
    each: Vec<(f64, f64)>,
    weighed: bool,
    /// The volume of one kg or one m³ of the amount, in m³.
    volume: f64,
    transit: Option<f64>,
}

impl Timings {
    /// Reads a row's amounts and times. Returns `None` if the row collected nothing.
    pub fn read(cells: Cells, water: Water) -> Result<Option<Self>> {
        if cells.steady.is_some() {
            return Ok(None);
        }
        let masses = cells.amounts(Field::FillMass)?;
        let weighed = !masses.is_empty();
        let (field, transit) = if weighed {
            (Field::FillMass, Field::TransitMass)
        } else {
            (Field::FillVolume, Field::TransitVolume)
        };
        let amounts = if weighed { masses } else { cells.amounts(field)? };
        if amounts.is_empty() {
            return Ok(None);
        }
        let times = match times(cells)? {
            // Nothing was collected, so any time gives a flow of zero.
            times
                if amounts.iter().all(|&amount| amount == 0.0)
                    && times.iter().all(|&time| time == 0.0) =>
            {
                vec![1.0]
            }
            times if times.is_empty() && !(cells.states(field) && cells.has_gauge_reading()) => {
                return Ok(None);
            }
            times if times.is_empty() => return Err(cells.lacks(Field::FillTime, "the flow")),
            times => times,
        };
        if let Some(seconds) = times.iter().find(|&&seconds| seconds < 1e-3) {
            let error = Error::input(format!("the time is {seconds} s"), "give a time above zero");
            return Err(cells.blame(Field::FillTime, error));
        }
        let count = amounts.len().max(times.len());
        let pair = |k: usize| (amounts[k.min(amounts.len() - 1)], times[k.min(times.len() - 1)]);
        let volume = if weighed { BUOYANCY / water.density } else { 1.0 };
        let timings = Self {
            each: (0..count).map(pair).collect(),
            weighed,
            volume,
            transit: cells.value(transit)?,
        };
        let is_paired = amounts.len() == times.len() || amounts.len().min(times.len()) == 1;
        if is_paired && timings.rates().all(|rate| timings.is_near(rate, SAME_FLOW.0)) {
            return Ok(Some(timings));
        }
        let mut slots = cells.layout.slots(if times.len() > 1 { Field::FillTime } else { field });
        let reason = format!("on {} they are too far apart to be repeats", cells.row.name());
        Err(slots.next().zip(slots.next()).map_or_else(
            || cells.lacks(field, "the flow"),
            |(one, other)| cells.clash(one, other, &reason),
        ))
    }

    fn rates(&self) -> impl Iterator<Item = f64> {
        self.each.iter().map(|(amount, seconds)| amount / seconds)
    }

    fn sums(&self) -> (f64, f64) {
        self.each.iter().fold((0.0, 0.0), |sums, one| (sums.0 + one.0, sums.1 + one.1))
    }

    fn rate(&self) -> f64 {
        self.sums().0 / self.sums().1
    }

    fn is_near(&self, rate: f64, share: f64) -> bool {
        (rate - self.rate()).abs() <= share * self.rate().abs()
    }

    /// Adds the timings of the next row if they are of the same flow, and says whether they were. `is_marked` says
    /// that the table's own numbering makes the two rows one point.
    pub fn absorb(&mut self, next: &Self, is_marked: bool) -> bool {
        let share = if is_marked { SAME_FLOW.0 } else { SAME_FLOW.1 };
        let is_repeat = next.weighed == self.weighed
            && self.transit.or(next.transit).is_none()
            && self.is_near(next.rate(), share);
        self.each.extend(next.each.iter().filter(|_| is_repeat));
        is_repeat
    }

    pub fn count(&self) -> usize {
        self.each.len()
    }

    /// Returns the standard deviation of one timing's flow, as a share of the mean.
    pub fn scatter(&self) -> Option<f64> {
        let squares: f64 = self.rates().map(|rate| (rate / self.rate() - 1.0).powi(2)).sum();
        Some((squares / (self.count() as f64 - 1.0)).sqrt()).filter(|scatter| scatter.is_finite())
    }

    /// Gives a point the flow of all its timings together.
    pub fn put(&self, point: &mut Measurement) {
        let count = self.count() as f64;
        let (amount, seconds) = (self.sums().0 / count, self.sums().1 / count);
        let flow = |amount: f64| Reading::bare(amount / seconds * self.volume);
        point.flow.get_or_insert_default().value = flow(amount).value;
        point.transit_flow = point.transit_flow.take().or(self.transit.map(flow));
        let amounts = [amount - self.transit.unwrap_or(0.0)].into_iter().chain(self.transit);
        point.fills = amounts
            .map(|amount| Fill { amount, weighed: self.weighed, seconds: Seconds(seconds) })
            .collect();
    }
}

/// Returns a row's times, in seconds. A column of whole minutes and a column of the remaining seconds make one
/// time.
fn times(cells: Cells) -> Result<Vec<f64>> {
    let times = cells.amounts(Field::FillTime)?;
    let factors = || {
        cells
            .layout
            .slots(Field::FillTime)
            .map(|slot| slot.unit().ok().flatten().map(|unit| unit.factor))
    };
    Ok(match times[..] {
        [minutes, seconds]
            if factors().eq([Some(60.0), Some(1.0)]) && minutes % 60.0 == 0.0 && seconds < 60.0 =>
        {
            vec![minutes + seconds]
        }
        _ => times,
    })
}

/// For each timed point: its index, the number of its timings, and their relative scatter.
#[derive(Debug, Default)]
pub struct Repeats(Vec<(usize, usize, Option<f64>)>);

impl Repeats {
    pub fn note(&mut self, point: usize, timings: &Timings) {
        self.0.pop_if(|last| last.0 == point);
        self.0.push((point, timings.count(), timings.scatter()));
    }

    /// States the uncertainty of each mean flow that has none. A few repeats may agree by luck, so
    /// no point is given less scatter than is usual in its table.
    pub fn state(&self, points: &mut [Measurement]) -> Option<String> {
        let scatters: Vec<f64> = self.0.iter().filter_map(|entry| entry.2).collect();
        let usual = median(&mut scatters.clone())?;
        for &(index, count, own) in &self.0 {
            let share = own.unwrap_or(0.0).max(usual) / (count as f64).sqrt();
            if let Some(flow) =
                points[index].flow.as_mut().filter(|flow| flow.scatter.is_none() && usual > 0.0)
            {
                flow.scatter = Some(share * flow.value.abs());
            }
        }
        let (count, usual) = (scatters.len(), crate::units::significant(100.0 * usual, 2));
        Some(format!(
            "the repeated timings of {count} points are averaged, with those of any row without a head under them, and their scatter (usually {usual} % for one timing) gives the uncertainty of the flow"
        ))
    }
}

/// Refuses two columns if the second is always the larger. They are more likely readings before and after than two
/// repeats.
pub fn check_repeats(cells: Cells) -> Result<()> {
    for field in [Field::FillVolume, Field::FillMass, Field::FillTime] {
        let slots: Vec<_> = cells.layout.slots(field).collect();
        let &[first, second] = &slots[..] else { continue };
        let value = |slot: &crate::sheet::slot::Slot, row| Some(slot.amount(row).ok()??.value);
        let rises: Vec<bool> = cells
            .layout
            .table
            .rows()
            .filter_map(|row| Some(value(second, row)? > value(first, row)?))
            .collect();
        let is_paired =
            cells.layout.values.iter().filter(|slot| slot.field.is_collected()).count() == 4;
        if rises.len() > 2
            && rises.iter().all(|&rises| rises)
            && !is_paired
            && first.rank() != crate::sheet::language::Rank::Told
        {
            return Err(cells.clash(first, second, "since it is always the larger, they may be readings before and after, whose difference is needed"));
        }
    }
    Ok(())
}
