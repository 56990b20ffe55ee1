//! The Explain screen, which works through one point from its raw readings to its place on the graph.
//!
//! The analysis supplies the steps, and this module only lays them out. Each step shows a formula, the same formula
//! with this point's numbers, and the result. A large window also shows the head line and the graph of the ratio.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};

use super::diagram::describe;
use super::heads::{self, DrawnHeads};
use super::pen::{Pen, WrappedText, span};
use super::{fit, is_roomy, practice, ratio};
use crate::analysis::{Analysis, Point, worked_example};
use crate::console::look::{FAINT, GOOD, PLAIN, STRONG};
use crate::console::view::RunView;

pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let analysis = view.findings.analysis();
    let chosen = analysis.zip(view.point()).filter(|(found, index)| *index < found.points.len());
    let Some((analysis, index)) = chosen else {
        let inside = pen.panel(area, "Worked example");
        let text = match (view.findings.latest(), view.point()) {
            (Some(Err(error)), _) => error.cause(),
            (_, Some(_)) => "Working it out…",
            _ if view.player().is_some() => {
                "No point is finished yet. Press ] to jump to the first."
            }
            _ => "Once a point is finished, each of its numbers is worked out here.",
        };
        return pen.placeholder(inside, text);
    };
    let point = &analysis.points[index];
    let side = if is_roomy(area) { area.width * 3 / 8 } else { 0 };
    let [text, side] = Layout::horizontal([Fill(1), Length(side)]).areas(area);
    let (number, count) = (view.scene.points[index].number, view.scene.points.len());
    let title =
        format!("Worked example: point {number} of {count}, pipe {}", point.measurement.pipe.name);
    let inside = pen.panel(text, &title);
    let mut page = pen.page(inside.width);
    if let Some(readings) = view.practice.as_ref().and_then(|rig| rig.reviews.get(&index)) {
        practice::review(&mut page, readings);
    }
    steps(&mut page, analysis, index);
    page.heading("What all the points say");
    fit::reasons(&mut page, analysis, usize::MAX);
    pen.scrolled(inside, &page, &view.scroll);
    if is_roomy(area) {
        let [upper, lower] = Layout::vertical([Fill(1); 2]).areas(side);
        heads::panel(pen, upper, &head_line(point));
        ratio::draw(pen, lower, view);
    }
}

fn steps(page: &mut WrappedText<'_>, analysis: &Analysis, index: usize) {
    let point = &analysis.points[index];
    page.text(&format!("The pipe: {}.", describe(&point.measurement.pipe)), PLAIN);
    point
        .measurement
        .excluded
        .iter()
        .for_each(|reason| page.warning(&format!("excluded: {reason}")));
    for (step, number) in worked_example(analysis, index).iter().zip(1..) {
        page.heading(&format!("{number}. {}", step.title));
        let (symbol, formula) = step.formula.split_once(" = ").unwrap_or(("", &step.formula));
        // The three lines of a step are aligned at their equals signs.
        let named = span(format!("   {symbol} ="), PLAIN);
        let indent = page.width_of(&named.content);
        let equals = span(format!("{:>indent$}", "="), PLAIN);
        page.hanging(&named, 0, formula, PLAIN);
        page.hanging(&equals, 0, &step.numbers, PLAIN);
        page.hanging(&equals, 0, &step.result, GOOD.patch(STRONG));
        step.note.iter().for_each(|note| page.hanging(&span("", PLAIN), 3, note, FAINT));
    }
}

pub fn head_line(point: &Point) -> DrawnHeads<'static> {
    let taps = point.line.as_ref().map_or(&[][..], |line| &line.taps);
    let datum = taps.first().map_or(0.0, |tap| tap.measured);
    DrawnHeads {
        length: point.measurement.pipe.length,
        measured: taps.iter().map(|tap| (tap.x, tap.measured - datum)).collect(),
        line: taps.iter().map(|tap| (tap.x, tap.fitted - datum)).collect(),
        meaning: "fitted line",
        about: ", this point",
        blank: "This point has no head line",
    }
}
