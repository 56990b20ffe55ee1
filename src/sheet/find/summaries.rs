//! Finds rows that sum up the others, such as a mean or a standard deviation, and are not measurements.
//!
//! A label is not always enough, since a word such as `Total` can also name a valve's setting. So the label must
//! stand out in its column, or the row's numbers must look like a statistic of the rows above. A last row without a
//! label is removed if it is the mean of the rows above in every column that varies.

use crate::sheet::file::CellKind;
use crate::sheet::language::{Class, Words, key};
use crate::sheet::table::{Row, Table};

/// The most rows above a row that it is compared with.
const REACH: usize = 1000;
/// The relative tolerance for a figure that was worked out and then rounded.
const ROUNDING: f64 = 0.003;

/// The combining bar that marks a mean, as in x̄.
const MEAN_BAR: char = '\u{304}';

/// Takes the summary rows out of a table, and records their names.
pub fn pass_over(table: &mut Table, words: &Words) {
    let is_summary =
        SummaryTest { rows: table.rows().collect(), width: table.headings.len(), words }.judge();
    let passed: Vec<String> =
        table.rows().zip(&is_summary).filter(|pair| *pair.1).map(|pair| pair.0.name()).collect();
    table.passed.extend(passed);
    let mut is_summary = is_summary.into_iter();
    table.rows.retain(|_| is_summary.next() == Some(false));
}

struct SummaryTest<'a> {
    rows: Vec<Row<'a>>,
    width: usize,
    words: &'a Words,
}

impl SummaryTest<'_> {
    fn judge(&self) -> Vec<bool> {
        let (mut verdicts, mut group) = (vec![false; self.rows.len()], 0);
        for index in 1..self.rows.len() {
            let is_last = index + 1 == self.rows.len();
            verdicts[index] = match self.label(index) {
                Some(column) => self.is_summary(index, column, group, verdicts[index - 1]),
                None => is_last && index > group + 2 && self.is_mean(index, group),
            };
            if verdicts[index - 1] && !verdicts[index] {
                group = index;
            }
        }
        verdicts
    }

    /// Returns the column of a row's label. A label is text before the row's numbers, or a percentile.
    fn label(&self, index: usize) -> Option<usize> {
        let row = self.rows[index];
        let first = (0..self.width).find(|&column| row.kind(column) != CellKind::Empty)?;
        (row.kind(first) == CellKind::Text || row.text(first).ends_with('%')).then_some(first)
    }

    fn is_summary(&self, index: usize, column: usize, group: usize, follows_one: bool) -> bool {
        let label = self.rows[index].text(column);
        let is_repeated = |k: usize| {
            [k.wrapping_sub(1), k + 1].iter().any(|&other| {
                self.rows
                    .get(other)
                    .is_some_and(|row| row.text(column) == self.rows[k].text(column))
            })
        };
        if label.len() > 40 || is_repeated(index) {
            return false;
        }
        // A single word stands out if its column otherwise holds numbers, gaps, or names that cover several rows.
        let stands_out = self.rows[group].kind(column) != CellKind::Text || is_repeated(group);
        let is_among_numbers = self.rows[group].kind(column) == CellKind::Number
            && !self.rows[group].text(column).ends_with('%');
        let has_number = label.contains(|c: char| c.is_ascii_digit()) && !label.ends_with('%');
        if self.words.has(label, Class::Total) || label.contains(MEAN_BAR) {
            // `mean of 3 timings` is a remark on a measurement.
            let is_plain =
                self.words.is(&key(label), Class::Total) || is_among_numbers && !has_number;
            return is_plain && (stands_out || follows_one)
                || self.shares_a_statistic(index, group);
        }
        is_among_numbers
            && !has_number
            && (follows_one
                && self.rows[index..]
                    .iter()
                    .take(20)
                    .all(|row| row.text(column).parse::<f64>().is_err())
                || self.words.has(label, Class::Other))
            || stands_out && index > group + 2 && self.is_mean(index, group)
    }

    fn value(&self, index: usize, column: usize) -> Option<f64> {
        let row = self.rows[index];
        (row.kind(column) == CellKind::Number).then(|| Some(row.number(column).ok()??.0))?
    }

    /// Returns, for each column that varies, the row's value and the values above it.
    fn columns(&self, index: usize, group: usize) -> impl Iterator<Item = (f64, Vec<f64>)> {
        (0..self.width).filter_map(move |column| {
            let own = self.value(index, column)?;
            let above: Vec<f64> = (group.max(index.saturating_sub(REACH))..index)
                .filter_map(|k| self.value(k, column))
                .collect();
            above
                .iter()
                .any(|value| (value - above[0]).abs() > 0.1 * above[0].abs())
                .then_some((own, above))
        })
    }

    /// Says whether a row is the mean of the rows above it in every column that varies. A loss is not proportional
    /// to the flow, so no real point is the mean of others in both.
    fn is_mean(&self, index: usize, group: usize) -> bool {
        let agrees = |(own, above): (f64, Vec<f64>)| {
            is_near(own, above.iter().sum::<f64>() / above.len() as f64)
        };
        let agreements: Vec<bool> = self.columns(index, group).map(agrees).collect();
        agreements.len() > 1 && agreements.iter().all(|&agrees| agrees)
    }

    /// Says whether a row has gaps, or holds sums, means or standard deviations of the rows above it. Its label is
    /// not enough, since `Total` may also say how far a valve was open.
    fn shares_a_statistic(&self, index: usize, group: usize) -> bool {
        let is_sparse = (0..self.width).any(|column| {
            self.value(index, column).is_none() && self.value(group, column).is_some()
        });
        let shares = |(own, above): (f64, Vec<f64>)| {
            let (sum, count) = (above.iter().sum::<f64>(), above.len() as f64);
            let squares: f64 = above.iter().map(|value| (value - sum / count).powi(2)).sum();
            [sum, sum / count, (squares / count).sqrt(), (squares / (count - 1.0)).sqrt()]
                .iter()
                .any(|&figure| is_near(own, figure))
        };
        let agreements: Vec<bool> = self.columns(index, group).map(shares).collect();
        is_sparse || !agreements.is_empty() && agreements.iter().all(|&agrees| agrees)
    }
}

fn is_near(value: f64, figure: f64) -> bool {
    // A figure that is typed to two or three digits is near enough too.
    let step = 10_f64.powf(value.abs().log10().floor() - 1.0);
    let is_coarse = (value / step - (value / step).round()).abs() < 1e-6;
    (value - figure).abs()
        <= (ROUNDING * figure.abs()).max(if is_coarse { step / 2.0 } else { 0.0 })
}
