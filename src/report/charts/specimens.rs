//! The figure of each specimen that is not a perforated pipe.

use super::chart::{BARS, Chart, mark};
use crate::analysis::{Analysis, Specimen};
use crate::report::figure::{Axis, Figure, Stroke};

const MOST_FIGURES: usize = 12;

pub fn charts(analysis: &Analysis) -> impl Iterator<Item = Chart> {
    let mut drawn: Vec<&Specimen> =
        analysis.specimens.iter().filter(|own| !own.graph.marks.is_empty()).collect();
    drawn.sort_by_key(|own| own.is_incidental);
    drawn.into_iter().take(MOST_FIGURES).zip(1..).map(|(specimen, number): (_, usize)| {
        let graph = &specimen.graph;
        let [x, y] = graph
            .axes
            .map(|(label, is_log)| if is_log { Axis::log(label) } else { Axis::linear(label) });
        let mut figure = Figure::new(graph.title, x, y);
        for (k, (name, line)) in graph.curves.iter().enumerate() {
            figure.line(
                name,
                if k == 0 { Stroke::Solid } else { [Stroke::Dashed, Stroke::Guide][k % 2] },
                line.iter().copied(),
            );
        }
        figure.marks(
            &specimen.name,
            0,
            graph.marks.iter().map(|&(point, x, y)| mark(&analysis.points[point], x, y, 1.0)),
        );
        let bars = if graph.marks.iter().any(|own| own.2.u.is_some()) { BARS } else { "" };
        Chart::new(
            &format!("{}-{number}", specimen.kind.name),
            format!("{} {bars}", specimen.headline).trim_end(),
            figure,
        )
    })
}
