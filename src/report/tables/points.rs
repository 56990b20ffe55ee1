//! The tables with a row for each point or outlet.

use super::cells::{or_dash, plus_minus};
use super::specimens::quantities;
use crate::analysis::{Analysis, Point};
use crate::flag;
use crate::report::text_table::TextTable;
use crate::units::significant;

/// Shows how evenly the holes discharge, for the points at which each hole was measured.
pub fn uniformity(analysis: &Analysis) -> TextTable {
    let mut table =
        TextTable::new(["#", "pipe", "outlets", "Christiansen's\nCU, %", "least over\ngreatest"]);
    for (number, point) in (1..).zip(&analysis.points) {
        if let Some(outlets) = &point.outlets {
            table.row([
                format!("{number}"),
                point.measurement.pipe.name.clone(),
                outlets.mu.len().to_string(),
                format!("{:.1}", 100.0 * outlets.christiansen),
                format!("{:.3}", outlets.least_to_greatest),
            ]);
        }
    }
    table
}

pub fn outlets(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new(["#", "outlet", "x\nm", "head\nm", "flow\nL/s", "μ"]);
    for (number, point) in (1..).zip(&analysis.points) {
        let (measured, places) =
            (&point.measurement.outlets, point.measurement.pipe.hole_positions());
        for (k, &mu) in point.outlets.iter().flat_map(|outlets| &outlets.mu).enumerate() {
            table.row([
                format!("{number}"),
                (k + 1).to_string(),
                format!("{:.3}", places[k]),
                or_dash(measured[k].head, |head| format!("{head:.3}")),
                significant(measured[k].flow * 1e3, 4),
                or_dash(mu, |mu| significant(mu, 3)),
            ]);
        }
    }
    table
}

/// Builds the first rows of a table. It has a row for each point for which `cells` returns something.
fn point_table<'a, Cells: IntoIterator<Item = String>>(
    (analysis, most): (&Analysis, usize),
    headings: impl IntoIterator<Item = &'a str>,
    cells: impl Fn(&Point) -> Option<Cells>,
) -> TextTable {
    let mut table =
        TextTable::new(["#", "pipe", "pressure\nMPa", "flow\nL/s"].into_iter().chain(headings));
    let rows =
        analysis.points.iter().enumerate().filter_map(|(k, point)| Some((k, point, cells(point)?)));
    for (index, point, cells) in rows.take(most.saturating_add(1)) {
        let start = [
            (index + 1).to_string(),
            point.measurement.pipe.name.clone(),
            or_dash(point.pressure, |pressure| crate::units::in_megapascals(pressure.value, 4)),
            or_dash(point.flow, |flow| significant(flow.value * 1e3, 4)),
        ];
        table.row(start.into_iter().chain(cells));
    }
    table
}

pub fn results(analysis: &Analysis, most: usize) -> TextTable {
    let (own, repeats) = (quantities(analysis), !analysis.repeats.is_empty());
    let headings = ["Re", "λ_0", "λ_d", "ratio\ninlet", "ratio\nlocal", "μ"].into_iter();
    let headings = headings.chain(own.iter().map(|own| own.heading)).chain(["pass", "flags"]);
    point_table((analysis, most), headings, |point| {
        let values = [point.ratio, point.ratio_local, point.mu]
            .into_iter()
            .chain(own.iter().map(|own| point.own_result(own)));
        let mut cells = vec![
            or_dash(point.re, |re| format!("{re:.0}")),
            or_dash(point.lambda_0.filter(|_| point.measurement.pipe.kind.is_none()), |lambda| {
                significant(lambda, 4)
            }),
            or_dash(point.lambda_d, |lambda| significant(lambda.value, 4)),
        ];
        cells.extend(values.map(|value| or_dash(value, |value| plus_minus(value, 1.0))));
        cells.push(if repeats {
            format!("{} {}", point.direction, point.repeat)
        } else {
            String::new()
        });
        cells.push(flag::joined(&point.flags, ", "));
        Some(cells)
    })
}

pub fn losses(analysis: &Analysis, most: usize) -> TextTable {
    let headings = [
        "measured\nmm",
        "theory\nmm",
        "its friction\nmm",
        "deviation\nmm",
        "deviation\n% of friction",
    ];
    point_table((analysis, most), headings, |point| {
        let loss = point.loss?;
        Some([
            plus_minus(loss.measured, 1e3),
            format!("{:.1}", loss.theory.net() * 1e3),
            format!("{:.1}", loss.theory.friction * 1e3),
            format!("{:+.1}", loss.deviation() * 1e3),
            format!("{:+.1}", loss.share() * 100.0),
        ])
    })
}
