//! The tables with a row for each point or outlet.

use super::cells::{or_dash, plus_minus};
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
fn point_table<const N: usize>(
    (analysis, most): (&Analysis, usize),
    headings: [&str; N],
    cells: impl Fn(&Point) -> Option<[String; N]>,
) -> TextTable {
    let mut table =
        TextTable::new(["#", "pipe", "pressure\nMPa", "flow\nL/s"].into_iter().chain(headings));
    let rows =
        analysis.points.iter().enumerate().filter_map(|(k, point)| Some((k, point, cells(point)?)));
    for (index, point, cells) in rows.take(most.saturating_add(1)) {
        let start = [
            (index + 1).to_string(),
            point.measurement.pipe.name.clone(),
            or_dash(point.pressure, |pressure| format!("{:.4}", pressure.value / 1e6)),
            or_dash(point.flow, |flow| significant(flow.value * 1e3, 4)),
        ];
        table.row(start.into_iter().chain(cells));
    }
    table
}

pub fn results(analysis: &Analysis, most: usize) -> TextTable {
    point_table(
        (analysis, most),
        ["Re", "λ_0", "λ_d", "ratio\ninlet", "ratio\nlocal", "μ", "flags"],
        |point| {
            let value = |value| or_dash(value, |value| plus_minus(value, 1.0));
            Some([
                or_dash(point.re, |re| format!("{re:.0}")),
                or_dash(point.lambda_0, |lambda| significant(lambda, 4)),
                or_dash(point.lambda_d, |lambda| significant(lambda.value, 4)),
                value(point.ratio),
                value(point.ratio_local),
                value(point.mu),
                flag::joined(&point.flags, ", "),
            ])
        },
    )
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
