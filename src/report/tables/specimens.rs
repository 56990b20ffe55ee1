//! The tables of the specimens that are not perforated pipes, and of repeated points.

use super::Titled;
use super::cells::or_dash;
use crate::analysis::{Analysis, Kind, Quantity, all_kinds};
use crate::report::text_table::TextTable;
use crate::units::significant;

/// Returns a table for each kind, with a row for each result of each specimen.
pub fn by_kind(analysis: &Analysis) -> impl Iterator<Item = Titled> {
    all_kinds().map(|kind: &'static Kind| {
        let mut table = TextTable::new(["name", "result", "value, with its 95 % interval"]);
        for specimen in analysis.specimens.iter().filter(|own| own.kind.name == kind.name) {
            for (k, (label, text)) in specimen.rows.iter().enumerate() {
                table.row([if k == 0 { &specimen.name } else { "" }, label, text]);
            }
        }
        Titled { name: kind.name, title: kind.title, table }
    })
}

/// Returns the results that some point has from its kind of specimen.
pub fn quantities(analysis: &Analysis) -> Vec<&'static Quantity> {
    let is_given = |quantity: &&Quantity| {
        analysis.points.iter().any(|point| point.own_result(quantity).is_some())
    };
    all_kinds().flat_map(|kind| kind.quantities).filter(is_given).collect()
}

pub fn repeats(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new(["pipe", "result", "flow\nL/s", "points", "mean", "up", "down"]);
    for repeats in &analysis.repeats {
        for level in &repeats.levels {
            let digits = |value: Option<f64>| or_dash(value, |value| significant(value, 4));
            let numbers =
                [level.flow_m3_s.map(|flow| 1e3 * flow), Some(level.mean), level.up, level.down]
                    .map(digits);
            let [flow, mean, up, down] = numbers.each_ref().map(String::as_str);
            table.row([
                &repeats.pipe,
                repeats.quantity,
                flow,
                &level.points.len().to_string(),
                mean,
                up,
                down,
            ]);
        }
    }
    table
}

pub fn repeatability(analysis: &Analysis) -> TextTable {
    let mut table =
        TextTable::new(["pipe", "result", "repeatability\n%", "down − up\n%", "its 95 % interval"]);
    for own in &analysis.repeats {
        let signed = |share: f64| format!("{:+.2}", 100.0 * share);
        table.row([
            own.pipe.clone(),
            own.quantity.to_owned(),
            or_dash(own.repeatability, |share| significant(100.0 * share, 2)),
            or_dash(own.hysteresis, signed),
            or_dash(own.hysteresis_ci95, |ends| ends.map(signed).join(" to ")),
        ]);
    }
    table
}
