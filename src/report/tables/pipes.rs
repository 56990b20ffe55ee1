//! The tables with a row for each pipe.

use super::cells::{or_dash, plus_minus};
use crate::analysis::{AOt, Analysis, Uncertain, count_text, interval_text};
use crate::report::text_table::TextTable;
use crate::units::significant;

pub fn geometry(analysis: &Analysis, most: usize) -> TextTable {
    let mut table = TextTable::new([
        "pipe",
        "bore\nmm",
        "length\nm",
        "roughness\nmm",
        "wall\nmm",
        "holes",
        "hole\nmm",
        "s/L",
        "taps",
        "end",
        "points",
        "Re",
    ]);
    for result in analysis.pipes.iter().take(most.saturating_add(1)) {
        let pipe = &analysis.points[result.first_point].measurement.pipe;
        let known = |value: f64| Some(value).filter(|&value| value > 0.0);
        let size = |value: f64, u: f64| {
            or_dash(known(value), |value| plus_minus(Uncertain { value, u: known(u) }, 1e3))
        };
        let count = |count: usize| or_dash(known(count as f64), |count| count.to_string());
        table.row([
            result.name.clone(),
            size(pipe.diameter, pipe.uncertainty.diameter),
            or_dash(known(pipe.length), |length| significant(length, 3)),
            or_dash(known(pipe.roughness), |roughness| significant(roughness * 1e3, 2)),
            or_dash(pipe.wall, |wall| significant(wall * 1e3, 3)),
            count(pipe.hole_positions().len()),
            size(
                pipe.holes.as_ref().map_or(0.0, |holes| holes.diameter),
                pipe.uncertainty.hole_diameter,
            ),
            or_dash(result.relative_spacing, |share| significant(share, 3)),
            count(pipe.taps.len()),
            or_dash(pipe.holes.as_ref(), |_| {
                if pipe.open_end { "open" } else { "closed" }.to_owned()
            }),
            count(result.points),
            or_dash(result.re_range, |[low, high]| {
                format!("{} to {}", count_text(low), count_text(high))
            }),
        ]);
    }
    table
}

/// Compares perforated pipes with measured plain pipes.
pub fn baselines(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new(["pipe", "plain pipe", "Re", "λ_d/λ of plain", "note"]);
    for pipe in &analysis.pipes {
        if let Some(baseline) = &pipe.baseline {
            let (re, ratio) = (or_dash(pipe.re_mid, count_text), plus_minus(baseline.ratio, 1.0));
            let note = if baseline.extrapolated { "beyond its Re" } else { "" };
            table.row([&pipe.name, &baseline.plain_pipe, &re, &ratio, note]);
        }
    }
    table
}

/// Lists each pipe's residual, and the fit without that pipe.
pub fn residuals(analysis: &Analysis) -> TextTable {
    let mut table = TextTable::new([
        "pipe",
        "Re",
        "mean ratio",
        "residual\n%",
        "c\nwithout",
        "n\nwithout",
        "a_OT\nwithout",
    ]);
    for pipe in analysis.pipes.iter().filter(|pipe| pipe.ratio.is_some()) {
        table.row([
            pipe.name.clone(),
            or_dash(pipe.re_mid, count_text),
            or_dash(pipe.ratio, |ratio| significant(ratio.value, 4)),
            or_dash(pipe.residual, |r| match r.u {
                Some(u) => format!("{:+.1} ± {:.1}", r.value * 100.0, u * 100.0),
                None => format!("{:+.1}", r.value * 100.0),
            }),
            or_dash(pipe.left_out, |fit| significant(fit.c, 4)),
            or_dash(pipe.left_out, |fit| format!("{:.4}", fit.n)),
            or_dash(pipe.left_out.and_then(|fit| fit.a_ot), |a_ot| format!("{a_ot:.3}")),
        ]);
    }
    table
}

pub fn a_ot(analysis: &Analysis) -> TextTable {
    let [low, high] = AOt::PAPER_RANGE;
    let mut table = TextTable::new(["pipe", "a_OT", &format!("the paper's {low} to {high}")]);
    for (pipe, a_ot) in analysis.pipes.iter().filter_map(|pipe| Some((pipe, pipe.a_ot?))) {
        table.row([pipe.name.clone(), interval_text(a_ot), AOt::beside_the_paper(a_ot).to_owned()]);
    }
    table
}
