//! The figures of what the fits leave over, and of each pipe's a_OT.

use super::chart::{BARS, Chart, RE, add_pipes, by_pipe, mark, view, widened, x_range};
use crate::analysis::{AOt, Analysis, PipeResult, Point, Uncertain};
use crate::report::figure::{Axis, Figure, Mark, Stroke};

pub fn charts(analysis: &Analysis) -> impl Iterator<Item = Chart> {
    [against_re(analysis), in_order(analysis), spacing(analysis), a_ot(analysis)]
        .into_iter()
        .flatten()
}

fn residual_figure(analysis: &Analysis, title: &str, x: Axis, series: Vec<Vec<Mark>>) -> Figure {
    let y = Axis::linear("residual of the ratio, %").over(view(&series, 15.0, [-0.1, 0.1]));
    let mut figure = Figure::new(title, x, y);
    figure.plot_height(220.0).line("", Stroke::Guide, x_range(&series).map(|x| (x, 0.0)));
    add_pipes(&mut figure, analysis, series);
    figure
}

fn residual(analysis: &Analysis, point: &Point, x: f64, fitted: f64) -> Option<Mark> {
    let ratio = analysis.pipes[point.pipe].residual.and(point.ratio)?;
    Some(mark(point, x, Uncertain { value: ratio.value - fitted, ..ratio }, 100.0 / fitted))
}

fn against_re(analysis: &Analysis) -> Option<Chart> {
    let law = analysis.ratio_fit.as_ref()?.law();
    let series =
        by_pipe(analysis, |point| residual(analysis, point, point.re?, law.at(point.re?)))?;
    let caption = format!(
        "Each point's inlet ratio against the power law. A pipe that lies to one side as a whole points to its bore or its roughness. {BARS}"
    );
    Some(Chart::new(
        "residuals",
        caption,
        residual_figure(analysis, "Residuals by pipe", Axis::log(RE), series),
    ))
}

fn in_order(analysis: &Analysis) -> Option<Chart> {
    let (curve, mut series) = (analysis.curve.as_ref()?, vec![Vec::new(); analysis.pipes.len()]);
    for (point, number) in analysis.points.iter().zip(1..) {
        series[point.pipe].extend(
            point.re.and_then(|re| residual(analysis, point, f64::from(number), curve.at(re))),
        );
    }
    let caption = format!(
        "Each point's inlet ratio against the free curve. A slope points to something that changed with time, such as water that warmed. {BARS}"
    );
    let x = Axis::linear("number of the point, in order of measurement");
    Some(Chart::new(
        "residuals-order",
        caption,
        residual_figure(analysis, "Residuals in order of measurement", x, series),
    ))
}

fn spacing(analysis: &Analysis) -> Option<Chart> {
    analysis.ratio_fit.as_ref()?.spacing_exponent?;
    let series = analysis.pipes.iter().map(|pipe| {
        let place = pipe.relative_spacing.zip(pipe.residual);
        let mark = |(x, y): (f64, Uncertain)| Mark {
            x,
            y: 100.0 * y.value,
            error: y.u.map(|u| 200.0 * u),
            crossed: false,
        };
        place.map(mark).into_iter().collect()
    });
    let figure = residual_figure(
        analysis,
        "Residuals against hole spacing",
        Axis::log("hole spacing over length, s/L"),
        series.collect(),
    );
    let caption = "Each pipe's mean residual. If the ratio grew with the number of holes, as the paper's (41) says, these would fall from left to right.";
    Some(Chart::new("spacing", caption, figure))
}

fn a_ot(analysis: &Analysis) -> Option<Chart> {
    let mark = |pipe: &PipeResult| {
        let own = pipe.a_ot?;
        Some(Mark { x: pipe.re_mid?, y: own.value, error: Some(own.half_width()), crossed: false })
    };
    let series: Vec<Vec<Mark>> =
        analysis.pipes.iter().map(|pipe| mark(pipe).into_iter().collect()).collect();
    let range = series.iter().any(|marks| !marks.is_empty()).then(|| widened(x_range(&series)))?;
    let y = Axis::linear("a_OT").over(view(&series, f64::MAX, AOt::PAPER_RANGE));
    let mut figure = Figure::new("a_OT of each pipe", Axis::log(RE).over(range), y);
    figure.plot_height(200.0).band("the paper's range", range.map(|re| (re, AOt::PAPER_RANGE)));
    add_pipes(&mut figure, analysis, series);
    let caption = "Bars are 95 % intervals. A pipe whose own readings say little is drawn towards the value of the whole campaign.";
    Some(Chart::new("a-ot", caption, figure))
}
