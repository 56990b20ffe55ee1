//! The console's graphs as the page's data.

use ratatui::style::Style;
use serde_json::{Value, json};

use crate::analysis::Point;
use crate::console::draw::axis::TextAxis;
use crate::console::draw::heads::{self, DrawnHeads};
use crate::console::draw::marks::{self, Chart};
use crate::console::look::{CAUTION, DANGER, FAINT, GOOD, THEORY, Units, WATER};
use crate::units::significant;

/// The most corners of a head line. It has two at each hole.
const MOST_CORNERS: usize = 50;

/// Returns the page's name for a style's colour.
pub fn tone(style: Style) -> &'static str {
    let tones = [
        (GOOD, "good"),
        (CAUTION, "caution"),
        (DANGER, "danger"),
        (WATER, "water"),
        (THEORY, "theory"),
        (FAINT, "faint"),
    ];
    tones.into_iter().find(|tone| tone.0.fg == style.fg).map_or("plain", |tone| tone.1)
}

/// Keeps only the digits that a drawing can show.
pub fn brief(number: f64) -> f64 {
    significant(number, 4).parse().unwrap_or(number)
}

fn axis(axis: TextAxis, unit: &str) -> Value {
    json!({ "low": brief(axis.low), "high": brief(axis.high), "log": axis.log, "unit": unit })
}

pub fn of_results(chart: &Chart, points: &[Point]) -> Value {
    let curves = chart.curves.iter().map(|curve| {
        let line: Vec<_> = curve.line.iter().map(|&(x, y)| [x, y].map(brief)).collect();
        json!({ "name": curve.name, "dash": curve.stroke as u8, "tone": tone(curve.style), "line": line })
    });
    let marks = chart.marks.iter().map(|&(index, x, y)| {
        let (symbol, style) = marks::symbol(&points[index]);
        json!([index, brief(x), brief(y.value), brief(y.u.unwrap_or(0.0)), symbol, tone(style)])
    });
    json!({
        "title": chart.title,
        "x": axis(chart.axes[0], ""),
        "y": axis(chart.axes[1], ""),
        "curves": curves.collect::<Value>(),
        "marks": marks.collect::<Value>(),
    })
}

pub fn of_heads(heads: &DrawnHeads<'_>, units: &Units) -> Value {
    let (unit, y) = (&units.head, heads.axis(&units.head));
    let place = |&(x, head): &(f64, f64)| [x, unit.of(head)].map(brief);
    let corners = heads.line.iter().step_by(heads.line.len().div_ceil(MOST_CORNERS).max(1));
    let line: Vec<_> = corners.chain(heads.line.last()).map(place).collect();
    let column =
        |tap: &(f64, f64)| json!([place(tap)[0], place(tap)[1], heads::label(unit, tap.1, y)]);
    let curve = json!({ "name": heads.meaning, "dash": 0, "tone": "theory", "line": line });
    json!({
        "title": heads.title(unit),
        "x": axis(TextAxis::linear(0.0, heads.length), " m"),
        "y": axis(y, ""),
        "curves": if line.is_empty() { json!([]) } else { json!([curve]) },
        "columns": heads.measured.iter().map(column).collect::<Value>(),
        "blank": if heads.measured.len() < 2 { heads.blank } else { "" },
    })
}
