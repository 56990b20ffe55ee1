//! The table of points, their worked examples and the fit, as the page's data.

use serde_json::{Value, json};

use super::chart;
use crate::analysis::{self, Analysis, Specimen, worked_example};
use crate::console::draw::{diagram, explain, fit, ratio, results, specimen};
use crate::console::look::Units;
use crate::console::scene::Scene;
use crate::hydraulics::model::Basis;
use crate::time::Moment;

const BASES: [Basis; 2] = [Basis::Inlet, Basis::Local];

fn last_specimen(analysis: &Analysis) -> Option<&Specimen> {
    analysis.specimen_of(analysis.points.len().checked_sub(1)?)
}

/// Returns the results of a scene's points. Each of the `fits` holds from its time on.
pub fn of(scene: &Scene, analysis: &Analysis, units: &Units, fits: &[Value]) -> Value {
    let own = last_specimen(analysis);
    let table = |basis| {
        let (columns, rows) = results::listed(scene, &analysis.points, own, units, basis);
        let columns = columns.iter().map(|column| json!([column.heading, column.numeric]));
        let rows = rows.iter().map(|row| row.iter().map(|cell| &*cell.content).collect::<Value>());
        json!({ "columns": columns.collect::<Value>(), "rows": rows.collect::<Value>() })
    };
    let examples = scene.points.iter().zip(&analysis.points).enumerate().map(|(index, (told, point))| {
        let steps = worked_example(analysis, index).into_iter();
        let steps = steps.map(|it| json!([it.title, it.formula, it.numbers, it.result, it.note]));
        let pipe = &point.measurement.pipe;
        let excluded = point.measurement.excluded.as_ref().map(|why| format!(" Excluded: {why}"));
        json!({
            "title": format!("Point {}, pipe {}", told.number, pipe.name),
            "about": format!("The pipe: {}.{}", diagram::describe(pipe), excluded.unwrap_or_default()),
            "steps": steps.collect::<Value>(),
            "heads": chart::of_heads(&explain::head_line(point), units),
        })
    });
    json!({ "tables": BASES.map(table), "examples": examples.collect::<Value>(), "fits": fits })
}

/// Returns what an analysis says of all its points, on each basis.
pub fn fit(analysis: &Analysis, time: Moment) -> Value {
    let own = last_specimen(analysis);
    let on = |basis| {
        let (chart, rows) = if let Some(own) = own {
            (specimen::chart(own), json!(own.rows))
        } else {
            let rows = fit::rows(Some(analysis), ratio::fit_on(analysis, basis));
            let rows = rows.iter().map(|[label, text]| json!([label.content, text.content]));
            (ratio::chart(Some(analysis), basis), rows.collect())
        };
        json!({ "chart": chart::of_results(&chart, &analysis.points), "rows": rows })
    };
    let plain = |text: &str| text.replace(analysis::SIMULATED, "").trim().to_owned();
    let findings = analysis.findings.iter().map(|finding| &finding.text);
    json!({
        "time": time.0,
        "points": analysis.points.len(),
        "bases": BASES[..if own.is_some() { 1 } else { 2 }].iter().copied().map(on).collect::<Value>(),
        "verdict": own.map_or(plain(&analysis.headline.join(" ")), |own| own.headline.clone()),
        "reasons": plain(&analysis.detail),
        "warnings": findings.chain(&analysis.warnings).collect::<Vec<_>>(),
    })
}
