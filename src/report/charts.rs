//! The report's figures of friction: the ratio, the Moody chart, the residuals and the head loss.
//!
//! Each figure has its own function, which returns `None` if the data are missing. This module also puts all of the
//! report's figures in order. It stamps each one if the data are simulated, so that a copied figure still says so.

use super::chart::{BARS, Chart, curve, mark, view};
use super::figure::{Axis, Figure, Mark, Stroke};
use crate::analysis::{Analysis, Fit, Hypothesis, LossCheck, Point, Uncertain, law_text};
use crate::hydraulics::friction::{LAMINAR_END, TURBULENT_START};
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::stats::interval::extent;
use crate::units::significant;

/// With more pipes than this, the legend does not name them.
const NAMED_PIPES: usize = 20;
const RE: &str = "Reynolds number at the inlet, Re";

/// Returns every figure that the data allow, in the report's order.
pub fn charts(analysis: &Analysis) -> Vec<Chart> {
    let friction = [ratio(analysis, Basis::Inlet), ratio(analysis, Basis::Local), moody(analysis)];
    let mut charts: Vec<Chart> = friction.into_iter().flatten().collect();
    charts.extend(super::head_lines::charts(analysis));
    charts.extend([loss(analysis), loss_deviation(analysis)].into_iter().flatten());
    charts.extend(super::discharge_charts::charts(analysis));
    charts.extend([residuals(analysis), spacing(analysis)].into_iter().flatten());
    for chart in charts.iter_mut().filter(|_| analysis.simulated) {
        chart.figure.stamp("SIMULATED DATA");
    }
    charts
}

/// Returns one list of marks for each pipe, or `None` if there are no marks at all.
fn by_pipe(analysis: &Analysis, of: impl Fn(&Point) -> Option<Mark>) -> Option<Vec<Vec<Mark>>> {
    let mut series = vec![Vec::new(); analysis.pipes.len()];
    for point in &analysis.points {
        series[point.pipe].extend(of(point));
    }
    series.iter().any(|marks| !marks.is_empty()).then_some(series)
}

fn add_pipes(figure: &mut Figure, analysis: &Analysis, series: Vec<Vec<Mark>>) {
    if series.len() > NAMED_PIPES {
        figure.marks(&format!("{} pipes", series.len()), 0, series.concat());
        return;
    }
    for (k, (pipe, marks)) in analysis.pipes.iter().zip(series).enumerate() {
        figure.marks(&pipe.name, k, marks);
    }
}

fn x_range(series: &[Vec<Mark>]) -> [f64; 2] {
    extent(series.iter().flatten().map(|mark| mark.x)).unwrap_or([1.0; 2])
}

fn widened([low, high]: [f64; 2]) -> [f64; 2] {
    [low / 1.1, high * 1.1]
}

fn ratio(analysis: &Analysis, basis: Basis) -> Option<Chart> {
    let (name, fit, no_effect) = match basis {
        Basis::Inlet => ("inlet", analysis.ratio_fit.as_ref(), analysis.no_effect),
        Basis::Local => ("local", analysis.local_fit.as_ref(), Some(PowerLaw::UNITY)),
    };
    let series = by_pipe(analysis, |point| {
        let ratio = if basis == Basis::Inlet { point.ratio } else { point.ratio_local };
        Some(mark(point, point.re?, ratio?, 1.0))
    });
    let series = series.filter(|_| basis == Basis::Inlet || analysis.a_ot.is_some())?;
    let range = widened(x_range(&series));
    let rivals =
        analysis.rivals().iter().map(|rival| &rival.hypothesis).filter(|own| own.basis == basis);
    let laws =
        [PowerLaw::PAPER].into_iter().chain(no_effect).chain(rivals.clone().map(|own| own.law));
    let y = view(&series, 0.35, laws.flat_map(|law| range.map(|re| law.at(re))));
    let label = format!("λ_d/λ_0, {name} basis");
    let mut figure = Figure::new(
        format!("The ratio on the {name} basis"),
        Axis::log(RE),
        Axis::linear(label).over(y),
    );
    if let Some(fit) = fit {
        figure.band("joint 95 % band", curve(fit.re_range, |re| fit.band(re)));
        figure.line(
            &format!("fit: {}", law_text(fit.law())),
            Stroke::Solid,
            curve(fit.re_range, |re| fit.law().at(re)),
        );
    }
    figure.line("paper: 2.26·Re^-0.08", Stroke::Dashed, curve(range, |re| PowerLaw::PAPER.at(re)));
    if let Some(law) = no_effect {
        let label = if basis == Basis::Inlet {
            format!("no effect: {}", law_text(law))
        } else {
            "no effect: 1".to_owned()
        };
        figure.line(&label, Stroke::Dotted, curve(range, |re| law.at(re)));
    }
    for Hypothesis { name, law, .. } in rivals {
        figure.line(
            &format!("{name}: {}", law_text(*law)),
            Stroke::DashDotted,
            curve(range, |re| law.at(re)),
        );
    }
    add_pipes(&mut figure, analysis, series);
    let meaning = match basis {
        Basis::Inlet => {
            "One λ_d for the whole pipe, over λ_0 at the inlet's Re. Re falls along a perforated pipe, so this ratio falls with Re even if holes add no friction: that is the no-effect curve, found from these pipes, points and weights."
        }
        Basis::Local => {
            "Each reach between holes has this factor times λ_0 at its own Re. It is 1 if holes add no friction."
        }
    };
    Some(Chart::new(&format!("ratio-{name}"), format!("{meaning} {BARS}"), figure))
}

fn moody(analysis: &Analysis) -> Option<Chart> {
    let positive = |point: &Point| {
        Some(mark(point, point.re?, point.lambda_d.filter(|l| l.value > 0.0)?, 1.0))
    };
    let series = by_pipe(analysis, positive)?;
    let [low, high] = x_range(&series);
    let range = [(low / 1.3).min(1000.0), (high * 1.3).max(1e4)];
    let roughest = analysis
        .points
        .iter()
        .map(|point| point.measurement.relative_roughness())
        .fold(0.0, f64::max);
    let formula = analysis.options.lambda0;
    let sound = series.iter().flatten().filter(|mark| !mark.crossed).map(|mark| mark.y);
    let guides =
        [range[0], LAMINAR_END, TURBULENT_START, range[1]].map(|re| formula.at(re, roughest));
    let [least, most] = extent(sound.chain(guides))?;
    let y = Axis::log("Darcy friction factor, λ_d").over([(0.85 * least).max(1e-3), 1.1 * most]);
    let mut figure = Figure::new("Moody chart", Axis::log(RE), y);
    let corners = |roughness: f64| {
        let parts =
            [[range[0], LAMINAR_END], [LAMINAR_END, TURBULENT_START], [TURBULENT_START, range[1]]];
        parts.into_iter().flat_map(move |part| curve(part, move |re| formula.at(re, roughness)))
    };
    if formula.at(1e5, 0.0) > 0.0 {
        figure.line("λ_0, smooth pipe", Stroke::Solid, corners(0.0));
    }
    if roughest > 0.0 {
        figure.line(
            &format!("λ_0, roughness/D = {}", significant(roughest, 2)),
            Stroke::Guide,
            corners(roughest),
        );
    }
    add_pipes(&mut figure, analysis, series);
    let caption = format!(
        "λ_d beside λ_0 of a plain pipe. A λ_d that noise has made negative has no place on these axes. {BARS}"
    );
    Some(Chart::new("moody", caption, figure))
}

fn loss(analysis: &Analysis) -> Option<Chart> {
    let series = by_pipe(analysis, |point| {
        point.loss.map(|l| mark(point, l.theory.net() * 1e3, l.measured, 1e3))
    })?;
    let range = extent(series.iter().flatten().filter(|m| !m.crossed).map(|m| m.x))
        .unwrap_or(x_range(&series));
    let y = Axis::linear("measured head loss, mm").over(view(&series, f64::MAX, range));
    let mut figure = Figure::new(
        "Measured against theoretical loss",
        Axis::linear("head loss by the paper's theory (32), mm").over(range),
        y,
    );
    figure.line("equality", Stroke::Guide, range.map(|loss| (loss, loss)));
    add_pipes(&mut figure, analysis, series);
    let caption = format!(
        "The loss from the inlet to the very end, on each point's fitted head line. It is negative where the regain outweighs friction. {BARS}"
    );
    Some(Chart::new("loss", caption, figure))
}

fn loss_deviation(analysis: &Analysis) -> Option<Chart> {
    let series = by_pipe(analysis, |point| {
        let loss = point.loss?;
        Some(mark(
            point,
            point.re?,
            Uncertain { value: loss.deviation(), ..loss.measured },
            100.0 / loss.theory.friction,
        ))
    })?;
    let (range, limit) = (widened(x_range(&series)), LossCheck::PAPER_LIMIT * 100.0);
    let y = Axis::linear("measured − theory, % of friction").over(view(
        &series,
        25.0,
        [-1.3 * limit, 1.3 * limit],
    ));
    let mut figure = Figure::new("Deviation from the theoretical loss", Axis::log(RE), y);
    figure.plot_height(220.0).band("the paper's ± 5.7 %", range.map(|re| (re, [-limit, limit])));
    figure.line("", Stroke::Guide, range.map(|re| (re, 0.0)));
    add_pipes(&mut figure, analysis, series);
    let caption = format!(
        "The same deviations, as shares of the friction term of (32), since the net loss can be zero. {BARS}"
    );
    Some(Chart::new("loss-deviation", caption, figure))
}

fn residual_figure(analysis: &Analysis, title: &str, x: &str, series: Vec<Vec<Mark>>) -> Figure {
    let y = Axis::linear("residual of the ratio, %").over(view(&series, 15.0, [-0.1, 0.1]));
    let mut figure = Figure::new(title, Axis::log(x), y);
    figure.plot_height(220.0).line("", Stroke::Guide, widened(x_range(&series)).map(|x| (x, 0.0)));
    add_pipes(&mut figure, analysis, series);
    figure
}

fn residuals(analysis: &Analysis) -> Option<Chart> {
    let fit: &Fit = analysis.ratio_fit.as_ref()?;
    let series = by_pipe(analysis, |point| {
        analysis.pipes[point.pipe].residual?;
        let (fitted, ratio) = (fit.law().at(point.re?), point.ratio?);
        Some(mark(
            point,
            point.re?,
            Uncertain { value: ratio.value - fitted, ..ratio },
            100.0 / fitted,
        ))
    })?;
    let caption = format!(
        "Each point's inlet ratio against the fit. A pipe that lies to one side as a whole points to its bore or its roughness. {BARS}"
    );
    Some(Chart::new(
        "residuals",
        caption,
        residual_figure(analysis, "Residuals by pipe", RE, series),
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
        "hole spacing over length, s/L",
        series.collect(),
    );
    let caption = "Each pipe's mean residual. If the ratio grew with the number of holes, as the paper's (41) says, these would fall from left to right.";
    Some(Chart::new("spacing", caption, figure))
}
