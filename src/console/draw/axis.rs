//! A linear or logarithmic axis, with ticks at round values.
//!
//! An axis turns a value into a share of the plot's width or height. A terminal can put a label only on a whole row. So
//! a vertical axis is widened until its ticks fall exactly on rows.

use crate::console::look::fixed;
use crate::stats::interval::extent;
use crate::units::round_step;

/// An axis ignores values larger than this. It also ignores values that are not numbers.
const HUGE: f64 = 1e12;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TextAxis {
    pub low: f64,
    pub high: f64,
    pub log: bool,
    /// The text that follows each label.
    unit: &'static str,
}

impl TextAxis {
    pub fn linear(low: f64, high: f64) -> Self {
        Self { low, high, log: false, unit: "" }
    }

    pub fn labelled(self, unit: &'static str) -> Self {
        Self { unit, ..self }
    }

    /// Widens a vertical axis just enough to put its ticks on evenly spaced rows. Returns the new axis and the label of
    /// each row, from the bottom up.
    pub fn on_rows(self, rows: u16) -> (Self, Vec<Option<String>>) {
        let count = f64::from(rows);
        let finest = round_step((self.high - self.low) / count);
        let steps =
            std::iter::successors(Some(finest), |step| Some(round_step(step * 1.5))).take(6);
        let spacings = (rows / 10).clamp(1 + u16::from(rows >= 5), 4)..=(rows / 2).clamp(1, 5);
        let choices = steps.flat_map(|step| spacings.clone().map(move |apart| (step, apart)));
        let rows_needed =
            |height: f64| (self.high / height).round() - (self.low / height).round() + 1.0;
        let height_of = |&(step, apart): &(f64, u16)| step / f64::from(apart);
        let fitting = choices.filter(|choice| rows_needed(height_of(choice)) <= count);
        let best = fitting.min_by(|a, b| (height_of(a) * (1.0 - 1e-9)).total_cmp(&height_of(b)));
        let (step, apart) = best.unwrap_or((finest * 100.0, 1));
        let height = step / f64::from(apart);
        // Spare rows are shared between the two ends. But an axis that starts at zero keeps that start.
        let spare =
            if self.low == 0.0 { 0.0 } else { ((count - rows_needed(height)) / 2.0).floor() };
        let first = (self.low / height).round() - spare;
        let label = |row: f64| (row % f64::from(apart) == 0.0).then(|| fixed(row * height, step));
        let labels = (0..rows).map(|row| label(first + f64::from(row))).collect();
        (Self::linear((first - 0.5) * height, (first + count - 0.5) * height), labels)
    }

    /// Makes an axis that holds the values and spans at least `least`. Its ends are round, so that it seldom moves.
    pub fn around(values: impl IntoIterator<Item = f64>, least: f64) -> Self {
        let [low, high] =
            extent(values.into_iter().filter(|value| value.abs() < HUGE)).unwrap_or([0.0, least]);
        let margin = (least - (high - low)).max(0.0) / 2.0;
        let step = round_step((high - low).max(least) / 25.0);
        let (low, high) = ((low - margin) / step + 1e-9, (high + margin) / step - 1e-9);
        Self::linear(low.floor() * step, high.ceil() * step)
    }

    /// Makes a logarithmic axis that holds the values, with a little room at each end.
    pub fn log_around(values: impl IntoIterator<Item = f64>) -> Self {
        let positive = values.into_iter().filter(|value| (1.0 / HUGE..HUGE).contains(value));
        let [low, high] = extent(positive).unwrap_or([1e3, 1e5]);
        let room = (4.0 * low / high).sqrt().max(1.2);
        Self { low: low / room, high: high * room, log: true, unit: "" }
    }

    /// Returns where a value lies, from 0 at the low end to 1 at the high end.
    pub fn share(self, value: f64) -> f64 {
        if self.log {
            (value / self.low).ln() / (self.high / self.low).ln()
        } else {
            (value - self.low) / (self.high - self.low)
        }
    }

    pub fn at(self, share: f64) -> f64 {
        if self.log {
            self.low * (self.high / self.low).powf(share)
        } else {
            self.low + share * (self.high - self.low)
        }
    }

    /// Returns round values with their labels. `most` is a rough limit on their number.
    pub fn ticks(self, most: u16) -> Vec<(f64, String)> {
        let most = most.max(2);
        if self.log {
            return self.log_ticks(usize::from(most));
        }
        let step = round_step((self.high - self.low) / f64::from(most));
        let first = (self.low / step - 1e-6).ceil();
        let values = (0..=most).map(|count| (first + f64::from(count)) * step);
        let within = values.take_while(|&value| value <= self.high + 1e-6 * step);
        within.map(|value| (value, fixed(value, step) + self.unit)).collect()
    }

    fn log_ticks(self, most: usize) -> Vec<(f64, String)> {
        let decades = self.low.log10().floor() as i32..=self.high.log10().floor() as i32;
        let at = |factors: &[f64]| -> Vec<f64> {
            let all = decades.clone().flat_map(|d| factors.iter().map(move |f| f * 10_f64.powi(d)));
            all.filter(|value| (self.low..=self.high).contains(value)).collect()
        };
        let choices: [&[f64]; 3] = [&[1.0, 2.0, 3.0, 5.0, 7.0], &[1.0, 2.0, 5.0], &[1.0, 3.0]];
        let values = choices.into_iter().map(at).find(|values| values.len() <= most);
        let label = |value: f64| match value {
            1e6.. => format!("{}M", value / 1e6),
            1e3.. => format!("{}k", value / 1e3),
            _ => fixed(value, value),
        };
        values.unwrap_or_else(|| at(&[1.0])).into_iter().map(|v| (v, label(v))).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: TextAxis, most: u16) -> String {
        axis.ticks(most).into_iter().map(|(_, label)| label).collect::<Vec<_>>().join(" ")
    }

    #[test]
    fn log_ticks_thin_out_with_the_room() {
        let axis = TextAxis::log_around([3_000.0, 150_000.0]);
        assert_eq!(labels(axis, 6), "5k 10k 20k 50k 100k");
        assert_eq!(labels(axis, 4), "3k 10k 30k 100k");
        assert_eq!(labels(axis, 2), "10k 100k");
    }

    #[test]
    fn upright_ticks_fall_on_evenly_spaced_rows() {
        let (axis, rows) = TextAxis::linear(0.0, 0.37).on_rows(9);
        let rows: Vec<_> = rows.iter().map(|label| label.as_deref().unwrap_or("|")).collect();
        assert_eq!(rows.join(" "), "0.0 | 0.1 | 0.2 | 0.3 | 0.4");
        assert!((axis.share(0.2) - 0.5).abs() < 1e-12);
    }

    #[test]
    fn linear_ticks_are_round_and_zero_has_no_sign() {
        assert_eq!(labels(TextAxis::around([-0.13, 0.31], 0.1), 5), "-0.1 0.0 0.1 0.2 0.3");
        assert_eq!(labels(TextAxis::around([f64::NAN], 2.0), 2), "0 1 2");
    }
}
