//! The main figure: the ratio against Re, with the free curve, the fit and the laws.

use super::chart::{
    BARS, Chart, RE, SIMULATED, add_pipes, by_pipe, curve, mark, view, widened, x_range,
};
use crate::analysis::{Analysis, Curve, Hypothesis, Judged, Point, law_text};
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::report::figure::{Axis, Figure, Mark, Stroke};
use crate::report::text_table::clipped;

const PAPER: &str = "paper: 2.26·Re^-0.08";

fn band(own: &Curve) -> impl Iterator<Item = (f64, [f64; 2])> {
    own.points().map(|(re, knot)| (re, knot.ci95))
}

fn line(own: &Curve) -> impl Iterator<Item = (f64, f64)> {
    own.points().map(|(re, knot)| (re, knot.value))
}

fn ratio_mark(point: &Point, basis: Basis) -> Option<Mark> {
    let ratio = if basis == Basis::Inlet { point.ratio } else { point.ratio_local };
    Some(mark(point, point.re?, ratio?, 1.0))
}

pub fn chart(analysis: &Analysis, basis: Basis) -> Option<Chart> {
    let (fit, no_effect, free) = match basis {
        Basis::Inlet => (analysis.ratio_fit.as_ref(), analysis.no_effect, analysis.curve.as_ref()),
        Basis::Local => (analysis.local_fit.as_ref(), Some(PowerLaw::UNITY), None),
    };
    let series = by_pipe(analysis, |point| ratio_mark(point, basis));
    let series = series.filter(|_| basis == Basis::Inlet || analysis.a_ot.is_some())?;
    let (range, name) = (widened(x_range(&series)), basis.word());
    let is_drawn = |law: &&Judged| {
        let matters = law.hypothesis == Hypothesis::Own
            || law.hypothesis == Hypothesis::LevelsOff && analysis.best() == Some(law);
        matters && law.basis == basis && law.at(range[0]).is_finite()
    };
    let rivals = analysis.hypotheses.iter().filter(is_drawn);
    let allowance = [1.0, -1.0].map(|side| PowerLaw {
        c: PowerLaw::PAPER.c + side * PowerLaw::ROUNDING,
        n: PowerLaw::PAPER.n + side * PowerLaw::ROUNDING,
    });
    let ends = allowance.into_iter().chain(no_effect).flat_map(|law| range.map(|re| law.at(re)));
    let y =
        view(&series, 0.35, ends.chain(rivals.clone().flat_map(|law| range.map(|re| law.at(re)))));
    let mut figure = Figure::new(
        format!("The ratio on the {name} basis"),
        Axis::log(RE),
        Axis::linear(format!("λ_d/λ_0, {name} basis")).over(y),
    );
    if let Some(free) = free {
        figure.line("free curve", Stroke::Solid, line(free)).band("its 95 % interval", band(free));
    }
    if let Some(fit) = fit.filter(|fit| fit.has_meaning()) {
        let stroke = if free.is_some() { Stroke::DashDotted } else { Stroke::Solid };
        figure.line(
            &format!("fit: {}", law_text(fit.law())),
            stroke,
            curve(fit.re_range, |re| fit.law().at(re)),
        );
        if free.is_none() {
            figure.band("joint 95 % band", curve(fit.re_range, |re| fit.band(re)));
        }
    }
    figure.line(PAPER, Stroke::Dashed, curve(range, |re| PowerLaw::PAPER.at(re)));
    for (law, label) in allowance.into_iter().zip(["its rounding", ""]) {
        figure.line(label, Stroke::FineDashed, curve(range, |re| law.at(re)));
    }
    if let Some(law) = no_effect {
        figure.line("no effect", Stroke::Dotted, curve(range, |re| law.at(re)));
    }
    for (k, law) in rivals.enumerate() {
        figure.line(&law.name, Stroke::Rival(k), curve(range, |re| law.at(re)));
    }
    add_pipes(&mut figure, analysis, series);
    let meaning = match basis {
        Basis::Inlet => {
            "One λ_d for the whole pipe, over λ_0 at the inlet's Re. The free curve assumes no form. The paper prints its law to two decimals, which allows anything between the fine lines. Re falls along a perforated pipe, so this ratio falls with Re even if holes add no friction: that is the line of no effect."
        }
        Basis::Local => {
            "Each reach between holes has this factor times λ_0 at its own Re. It is 1 if holes add no friction."
        }
    };
    Some(Chart::new(&format!("ratio-{name}"), format!("{meaning} {BARS}"), figure))
}

/// Returns the figure of two campaigns, each with its points and its free curve.
pub fn comparison(both: [&Analysis; 2]) -> Figure {
    let marks = |own: &Analysis| -> Vec<Mark> {
        let fitted =
            own.points.iter().filter(|point| point.weight > 0.0 && !own.pipes[point.pipe].is_blank);
        fitted.filter_map(|point| ratio_mark(point, Basis::Inlet)).collect()
    };
    let series = both.map(marks);
    let range = widened(x_range(&series));
    let limits = both.iter().flat_map(|own| &own.curve).flat_map(band).flat_map(|knot| knot.1);
    let y = view(&series, 0.35, limits.filter(|limit| (0.3..3.0).contains(limit)));
    let mut figure = Figure::new(
        "Two campaigns compared",
        Axis::log(RE),
        Axis::linear("λ_d/λ_0, inlet basis").over(y),
    );
    figure.line(PAPER, Stroke::Dotted, curve(range, |re| PowerLaw::PAPER.at(re)));
    for (k, (own, marks)) in both.into_iter().zip(series).enumerate() {
        let letter = ["A", "B"][k];
        if let Some(free) = &own.curve {
            figure.band(["95 % intervals", ""][k], band(free));
            figure.line(
                &format!("free curve of {letter}"),
                [Stroke::Series(0), Stroke::DashedSeries(1)][k],
                line(free),
            );
        }
        let name = own.sources.first().map_or("", |source| &source.path);
        figure.marks(
            &format!("{letter}: {}", clipped(name, 40)),
            k,
            marks.into_iter().map(|mark| Mark { error: None, ..mark }),
        );
    }
    figure.stamp(if both.iter().any(|own| own.simulated) { SIMULATED } else { "" });
    figure
}
