//! The Results screen: the plots, the fit and the table of points.
//!
//! A point appears in the table as soon as the controller finishes it. It first shows the controller's own pressure and
//! flow. The other numbers follow when the analysis is ready.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Span;

use super::pen::{Pen, span};
use super::ratio::{self, ratio_on};
use super::table::{self, Focus, TableColumn};
use super::{fit, is_roomy, specimen};
use crate::analysis::{Point, Quantity, Specimen, Uncertain};
use crate::console::look::{CAUTION, FAINT, PLAIN, Units};
use crate::console::scene::Scene;
use crate::console::view::RunView;
use crate::event::RecordedPoint;
use crate::flag::{self};
use crate::hydraulics::model::Basis;
use crate::units::significant;

/// The columns that only a perforated or a plain pipe fills.
const OF_A_PIPE: std::ops::Range<usize> = 5..10;

pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    if is_roomy(area) {
        let [main, side] =
            Layout::horizontal([Fill(1), Length((area.width / 3).min(64))]).areas(area);
        let [plot, list] = Layout::vertical([Fill(3), Fill(2)]).areas(main);
        let [figures, holes] = Layout::vertical([Fill(3), Fill(2)]).areas(side);
        ratio::draw(pen, plot, view);
        points(pen, list, view);
        if specimen::chosen(view).is_some() {
            return fit::draw(pen, side, view, true);
        }
        fit::draw(pen, figures, view, true);
        ratio::discharge(pen, holes, view);
    } else {
        let rows = area.height.saturating_sub(13).min(area.height / 3).max(4);
        let [top, list] = Layout::vertical([Fill(1), Length(rows)]).areas(area);
        let [plot, figures] = Layout::horizontal([Fill(1), Length(31)]).areas(top);
        ratio::draw(pen, plot, view);
        fit::draw(pen, figures, view, false);
        points(pen, list, view);
    }
}

fn points(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let (scene, units) = (&view.scene, &pen.look.units);
    let inside = pen.panel(area, "Points");
    let Some(chosen) = view.point() else {
        return pen.placeholder(inside, "Each point appears here when its weighing ends");
    };
    let reduced = view.findings.analysis().map_or(&[][..], |analysis| &analysis.points);
    let (columns, rows) = listed(scene, reduced, specimen::chosen(view), units, view.basis);
    table::draw(pen, inside, &columns, &rows, Focus::Marked(chosen));
    let remark = remark(scene, &scene.points[chosen], reduced.get(chosen));
    if !remark.is_empty() {
        pen.caption(
            area,
            &[span(format!("point {}: {remark}", scene.points[chosen].number), CAUTION)],
        );
    }
}

/// Returns the table of a scene's points, with the results of those that are `reduced`.
pub fn listed(
    scene: &Scene,
    reduced: &[Point],
    specimen: Option<&Specimen>,
    units: &Units,
    basis: Basis,
) -> (Vec<TableColumn>, Vec<Vec<Span<'static>>>) {
    let own = specimen.map(|own| own.kind.quantities);
    let mut columns = vec![
        TableColumn::number("#", 0),
        TableColumn::text("pipe", 1),
        TableColumn::number(&units.pressure.symbol, 0),
        TableColumn::number(&units.flow.symbol, 0),
        TableColumn::number("Re", 0),
        TableColumn::number("λ_0", 5),
        TableColumn::number("λ_d", 3),
        TableColumn::number("ratio", 0),
        TableColumn::number("± u", 2),
        TableColumn::number("μ", 0),
        TableColumn::text("flags", 4),
    ];
    let rows = scene.points.iter().enumerate();
    let mut rows: Vec<_> =
        rows.map(|(index, point)| row(scene, units, basis, point, reduced.get(index))).collect();
    let own = own
        .unwrap_or_default()
        .iter()
        .filter(|own| reduced.iter().any(|point| point.own_result(own).is_some()));
    let own: Vec<_> = own.map(|own| (own, own.heading.replace('\n', ", "))).collect();
    // A specimen of another kind has its own results in place of those of a pipe.
    if specimen.is_some_and(|own| reduced[own.points[0]].measurement.pipe.kind.is_some()) {
        columns.splice(OF_A_PIPE, own.iter().map(|own| TableColumn::number(&own.1, 0)));
        for (index, row) in rows.iter_mut().enumerate() {
            let (style, value) =
                (row[0].style, |own: &Quantity| reduced.get(index)?.own_result(own));
            row.splice(
                OF_A_PIPE,
                own.iter().map(|own| {
                    span(value(own.0).map_or("-".to_owned(), |it| significant(it.value, 4)), style)
                }),
            );
        }
    }
    (columns, rows)
}

fn remark(scene: &Scene, point: &RecordedPoint, reduced: Option<&Point>) -> String {
    match scene.exclusions.get(&point.number) {
        Some(reason) => format!("excluded: {reason}"),
        None => flag::joined(reduced.map_or(&point.flags, |reduced| &reduced.flags), ", ")
            .replace('_', " "),
    }
}

fn row(
    scene: &Scene,
    units: &Units,
    basis: Basis,
    point: &RecordedPoint,
    reduced: Option<&Point>,
) -> Vec<Span<'static>> {
    let remark = remark(scene, point, reduced);
    let (mark, style) = match () {
        () if scene.exclusions.contains_key(&point.number) => ("×", FAINT),
        () if !remark.is_empty() => ("!", CAUTION),
        () => ("", PLAIN),
    };
    let value = |of: fn(&Point) -> Option<Uncertain>| Some(of(reduced?)?.value);
    let decimals = |value: Option<f64>, decimals: usize| {
        value.map(|v| if v.abs() < 100.0 { format!("{v:.decimals$}") } else { significant(v, 3) })
    };
    let ratio = reduced.and_then(|reduced| ratio_on(reduced, basis));
    let cells = [
        Some(format!("{mark}{}", point.number)),
        scene.experiment.as_ref().map(|experiment| experiment.pipe_of(point.step).name.clone()),
        value(|p| p.pressure).or(point.pressure_pa).map(|pa| units.pressure.setting(pa)),
        value(|p| p.flow).or(point.flow_m3_s).map(|flow| units.flow.number(flow)),
        reduced.and_then(|p| p.re).map(|re| format!("{re:.0}")),
        decimals(reduced.and_then(|p| p.lambda_0), 4),
        decimals(value(|p| p.lambda_d), 4),
        decimals(ratio.map(|ratio| ratio.value), 3),
        decimals(ratio.and_then(|ratio| ratio.u), 3),
        decimals(value(|p| p.mu), 3),
        Some(remark),
    ];
    cells.map(|cell| span(cell.unwrap_or_else(|| "-".to_owned()), style)).into()
}
