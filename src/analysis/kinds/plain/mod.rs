//! A plain pipe: its Moody chart, its roughness, its transition, and how well each friction formula fits it.

mod roughness;

use serde_json::json;

use super::lab::{Found, Lab, curve, paragraph};
use crate::analysis::numbers::count_text;
use crate::analysis::results::{Graph, Kind, Specimen, Uncertain};
use crate::error::Result;
use crate::hydraulics::friction::{self, LAMINAR_END, TURBULENT_START, colebrook, poiseuille};
use crate::stats::interval::extent;
use crate::units::significant;

pub const KIND: Kind = Kind {
    name: "plain",
    list: "plain_pipes",
    title: "Plain pipe",
    quantities: &[],
    method: "The roughness is that with which Colebrook's formula fits the taps of all points above Re 4,000 best, allowing for the errors of real taps and for blunders. The other formulas take the same roughness. The transition lies between the last point on 64/Re and the first on the turbulent curve.",
};

/// The share by which a point may lie off a curve, beyond its uncertainty, and still be on it.
const ON_A_CURVE: f64 = 0.12;
/// The Re between which the two curves lie apart, and flow can still be laminar.
const EITHER: std::ops::Range<f64> = 1300.0..15e3;

type Formula = fn(f64, f64) -> f64;

/// The paper's formulas, each with the range of Re in which it is judged.
const FORMULAS: [(&str, [f64; 2], Formula); 9] = {
    const TURBULENT: [f64; 2] = [TURBULENT_START, f64::INFINITY];
    [
        ("Poiseuille", [0.0, LAMINAR_END], |re, _| poiseuille(re)),
        ("Bashta", [0.0, LAMINAR_END], |re, _| friction::bashta(re)),
        ("Frenkel", [LAMINAR_END, TURBULENT_START], |re, _| friction::frenkel(re)),
        ("Colebrook", TURBULENT, colebrook),
        ("Altshul", TURBULENT, friction::altshul),
        ("Blasius", TURBULENT, |re, _| friction::blasius(re)),
        ("Konakov", TURBULENT, |re, _| friction::konakov(re)),
        ("Shifrinson", TURBULENT, |_, roughness| friction::shifrinson(roughness)),
        ("Nikuradse", TURBULENT, |_, roughness| friction::nikuradse(roughness)),
    ]
};

#[derive(serde::Serialize)]
struct Misfit {
    name: &'static str,
    points: usize,
    /// The mean and the root mean square of the measured λ over the formula's, less 1.
    mean_deviation: f64,
    rms_deviation: f64,
}

pub fn study(lab: &mut Lab) -> Result<Vec<Specimen>> {
    lab.pipes_of(KIND.name).into_iter().map(|points| specimen(lab, points)).collect()
}

fn specimen(lab: &mut Lab, points: Vec<usize>) -> Result<Specimen> {
    let relative = roughness::fit(lab, &points)?;
    let (pipe, stated) = (lab.pipe(points[0]), lab.measurement(points[0]).relative_roughness());
    let (share, absolute) =
        (relative.map_or(stated, |it| it.value), relative.filter(|_| pipe.diameter > 0.0));
    let absolute = absolute.map(|found| found.map(|share| share * pipe.diameter));
    let mark = |&index: &usize| {
        Some((index, lab.analysis.points[index].re?, lab.analysis.points[index].lambda_d?))
    };
    let marks: Vec<_> = points.iter().filter_map(mark).filter(|mark| mark.2.value > 0.0).collect();
    let kept = marks.iter().filter(|mark| lab.measurement(mark.0).excluded.is_none());
    let kept: Vec<(f64, Uncertain)> = kept.map(|mark| (mark.1, mark.2)).collect();
    let (range, misfits, [laminar, turbulent]) =
        (extent(kept.iter().map(|own| own.0)), misfits(&kept, share), transition(&kept, share));

    let roughness = match (absolute, relative) {
        (Some(found), _) => Some(("roughness", format!("{} mm", found.text(1e3)))),
        (None, found) => found.map(|found| ("relative roughness", found.text(1.0))),
    };
    let change = match [laminar, turbulent].map(|re| re.map(count_text)) {
        [Some(low), Some(high)] => Some(format!("between Re {low} and {high}")),
        [Some(low), None] => Some(format!("above Re {low}")),
        [None, high] => high.map(|high| format!("below Re {high}")),
    };
    let widest = misfits.iter().map(|own| own.points).max();
    let best = misfits
        .iter()
        .filter(|own| Some(own.points) == widest)
        .min_by(|a, b| a.rms_deviation.total_cmp(&b.rms_deviation));
    let sentences = [
        Some(roughness.as_ref().map_or_else(
            || {
                format!(
                    "Pipe {} gives no roughness, which takes two points above Re 4,000.",
                    pipe.name
                )
            },
            |(label, text)| format!("Pipe {} has a {label} of {text}.", pipe.name),
        )),
        change.as_ref().map(|change| match (laminar, turbulent) {
            (None, _) => "No point is laminar.".to_owned(),
            (_, None) => "No point is turbulent.".to_owned(),
            _ => format!("Its flow turns turbulent {change}."),
        }),
        best.filter(|own| own.points > 1).map(|own| {
            format!(
                "{}'s formula fits {} best, within {:.2} % (rms).",
                own.name,
                if own.points == kept.len() {
                    "it".to_owned()
                } else {
                    format!("the {} points of its range", own.points)
                },
                100.0 * own.rms_deviation
            )
        }),
    ];
    let mut rows: Vec<(String, String)> = roughness
        .into_iter()
        .chain(change.map(|it| ("transition", it)))
        .map(|(label, text)| (label.to_owned(), text))
        .collect();
    rows.extend(misfits.iter().map(|own| {
        (
            own.name.to_owned(),
            format!(
                "{:+.1} % off, {:.1} % rms",
                100.0 * own.mean_deviation,
                100.0 * own.rms_deviation
            ),
        )
    }));
    let json = json!({
        "re_range": range,
        "roughness_m": absolute.map(Found::json),
        "relative_roughness": relative.map(Found::json),
        "transition": { "last_laminar_re": laminar, "first_turbulent_re": turbulent },
        "formulas": misfits,
    });
    Ok(Specimen {
        kind: &KIND,
        name: pipe.name.clone(),
        points,
        is_incidental: false,
        headline: paragraph(sentences),
        rows,
        json,
        graph: moody(marks, range.unwrap_or([1e3, 1e5]), share),
    })
}

fn moody(marks: Vec<(usize, f64, Uncertain)>, [low, high]: [f64; 2], roughness: f64) -> Graph {
    let turbulent = [(low / 1.3).max(LAMINAR_END), (high * 1.3).max(1e4)];
    let mut curves = vec![(
        format!("Colebrook, ε/D = {}", significant(roughness, 2)),
        curve(turbulent, true, |re| colebrook(re, roughness)),
    )];
    curves.extend(
        (roughness > 0.0)
            .then(|| ("smooth".to_owned(), curve(turbulent, true, |re| colebrook(re, 0.0)))),
    );
    let laminar = [(low / 1.3).min(1e3), TURBULENT_START];
    curves.extend(
        (low < TURBULENT_START).then(|| ("64/Re".to_owned(), curve(laminar, true, poiseuille))),
    );
    Graph {
        title: "Moody chart",
        axes: [("Reynolds number, Re", true), ("Darcy friction factor, λ", true)],
        marks,
        curves,
    }
}

fn misfits(points: &[(f64, Uncertain)], roughness: f64) -> Vec<Misfit> {
    let misfit = |(name, [low, high], formula): (&'static str, [f64; 2], Formula)| {
        let own = points.iter().filter(|point| (low..high).contains(&point.0));
        let deviations: Vec<f64> =
            own.map(|(re, lambda)| lambda.value / formula(*re, roughness) - 1.0).collect();
        let mean = |power: i32| {
            deviations.iter().map(|own| own.powi(power)).sum::<f64>() / deviations.len() as f64
        };
        let (mean_deviation, rms_deviation) = (mean(1), mean(2).sqrt());
        rms_deviation.is_finite().then_some(Misfit {
            name,
            points: deviations.len(),
            mean_deviation,
            rms_deviation,
        })
    };
    FORMULAS.into_iter().filter_map(misfit).collect()
}

/// Returns the Re of the last laminar point, and of the first turbulent point above it.
fn transition(points: &[(f64, Uncertain)], roughness: f64) -> [Option<f64>; 2] {
    let lies_on = |which: usize| {
        points.iter().filter_map(move |&(re, Uncertain { value, u })| {
            let misses =
                [poiseuille(re), colebrook(re, roughness)].map(|curve| (value / curve).ln().abs());
            let is_near = misses[which] < ON_A_CURVE + 2.0 * u.unwrap_or(0.0) / value;
            let is_possible = if which == 0 { re < EITHER.end } else { re > EITHER.start };
            (is_near && is_possible && (misses[which] < misses[1 - which] || !EITHER.contains(&re)))
                .then_some(re)
        })
    };
    let laminar = lies_on(0).reduce(f64::max);
    [laminar, lies_on(1).filter(|&re| Some(re) > laminar).reduce(f64::min)]
}
