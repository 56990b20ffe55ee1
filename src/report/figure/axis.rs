//! An axis of a figure: its range, and ticks at round numbers.
//!
//! An `Axis` holds only the label and the kind of axis, and perhaps a fixed range. When the figure is drawn, it becomes
//! a `PixelAxis`, which turns values into pixels. A logarithmic axis with a short range gets linear ticks, because it would
//! otherwise have too few.

use crate::stats::interval::extent;
use crate::units::round_step;

#[derive(Debug, Clone, PartialEq)]
pub struct Axis {
    /// The label includes the unit, as in `head, m`.
    pub label: String,
    log: bool,
    fixed: Option<[f64; 2]>,
}

impl Axis {
    pub fn linear(label: impl Into<String>) -> Self {
        Self { label: label.into(), log: false, fixed: None }
    }

    pub fn log(label: impl Into<String>) -> Self {
        Self { log: true, ..Self::linear(label) }
    }

    /// Makes the axis show this range with a margin, whatever is drawn.
    #[must_use]
    pub fn over(self, range: [f64; 2]) -> Self {
        Self { fixed: Some(range), ..self }
    }

    pub(super) fn scale(&self, values: impl Iterator<Item = f64>, pixels: [f64; 2]) -> PixelAxis {
        let warp = |value: f64| if self.log { value.log10() } else { value };
        let range = |values: &mut dyn Iterator<Item = f64>| {
            extent(values.map(warp).filter(|v| v.abs() < 1e30))
        };
        let fixed = self.fixed.and_then(|fixed| range(&mut fixed.into_iter()));
        let [low, high] = fixed.or_else(|| range(&mut { values })).unwrap_or([0.0, 1.0]);
        let size = low.abs().max(high.abs());
        let margin =
            if high - low > 1e-6 * size { 0.04 * (high - low) } else { 0.05 * size.max(1e-3) };
        PixelAxis { log: self.log, range: [low - margin, high + margin], pixels }
    }
}

/// An axis that is mapped to pixels. For a logarithmic axis, the range holds logarithms.
#[derive(Debug, Clone, Copy)]
pub(super) struct PixelAxis {
    log: bool,
    range: [f64; 2],
    pub pixels: [f64; 2],
}

/// A tick's value and its label. A minor tick has no label.
pub type Tick = (f64, Option<String>);

impl PixelAxis {
    /// Returns the pixel for a value. A value that is far outside the range, or has no logarithm, lands at a limited
    /// distance beyond the ends.
    pub fn pixel(&self, value: f64) -> f64 {
        let warped = if self.log { value.max(1e-300).log10() } else { value };
        let share = ((warped - self.range[0]) / (self.range[1] - self.range[0])).clamp(-50.0, 50.0);
        self.pixels[0] + share * (self.pixels[1] - self.pixels[0])
    }

    pub fn ticks(&self) -> Vec<Tick> {
        let [low, high] = self.range;
        // Labels side by side need more room than labels above one another, where the pixels count down.
        let length = self.pixels[1] - self.pixels[0];
        let labels = (if length > 0.0 { length / 68.0 } else { -length / 25.0 }).clamp(3.0, 8.0);
        match (self.log, high - low) {
            (false, _) => linear_ticks(low, high, labels),
            (true, ..0.7) => linear_ticks(10_f64.powf(low), 10_f64.powf(high), labels),
            (true, decades) => {
                let (every, each) = ((decades / labels).ceil() as i32, labels / decades);
                let tick = |power: i32, digit: i32| {
                    let value = f64::from(digit) * 10_f64.powi(power);
                    let labelled = match digit {
                        1 => power % every == 0,
                        2 | 5 => each > 2.4,
                        3 => each > 6.6 || (1.5..=2.4).contains(&each),
                        7 => each > 6.6,
                        _ => false,
                    };
                    let shown = (low..=high).contains(&value.log10()) && (labelled || every == 1);
                    shown.then(|| (value, labelled.then(|| label(value, (-power).max(0) as usize))))
                };
                (-35..35)
                    .flat_map(|power| (1..10).filter_map(move |digit| tick(power, digit)))
                    .collect()
            }
        }
    }
}

fn linear_ticks(low: f64, high: f64, labels: f64) -> Vec<Tick> {
    let step = round_step((high - low) / labels.clamp(4.5, 7.0));
    let decimals = (-(step.log10() + 1e-9).floor()).max(0.0) as usize;
    let values = (0..12).map(|k| ((low / step).ceil() + f64::from(k)) * step + 0.0);
    values.take_while(|&v| v <= high).map(|value| (value, Some(label(value, decimals)))).collect()
}

fn label(value: f64, decimals: usize) -> String {
    let size = value.abs();
    let text = if size >= 1e7 || (decimals > 6 && size > 0.0 && size < 1e-4) {
        format!("{:e}", value as f32)
    } else if size >= 1e4 && decimals == 0 {
        let digits = format!("{value:.0}");
        let (thousands, rest) = digits.split_at(digits.len() - 3);
        let (millions, thousands) =
            thousands.split_at(if size >= 1e6 { thousands.len() - 3 } else { 0 });
        format!("{millions} {thousands} {rest}").trim().replace(' ', "\u{202f}")
    } else {
        format!("{value:.decimals$}")
    };
    text.replace('-', "−")
}

#[cfg(test)]
mod tests {
    use super::*;

    fn labels(axis: &Axis, values: [f64; 2]) -> Vec<String> {
        let ticks = axis.scale(values.into_iter(), [0.0, 600.0]).ticks();
        ticks.into_iter().filter_map(|tick| tick.1).collect()
    }

    #[test]
    fn ticks_fall_on_round_numbers() {
        assert_eq!(labels(&Axis::linear(""), [-0.11, 0.31]), ["−0.1", "0.0", "0.1", "0.2", "0.3"]);
        assert_eq!(
            labels(&Axis::log(""), [1200.0, 11_000.0]),
            ["2000", "3000", "5000", "7000", "10\u{202f}000"]
        );
        assert_eq!(labels(&Axis::log(""), [0.008, 4e3]), ["0.01", "0.1", "1", "10", "100", "1000"]);
    }
}
