//! A fitting: its loss coefficient K and its Kv, or the discharge coefficient of a meter's throat.

mod step;

use std::sync::Arc;

use serde_json::json;

use self::step::{Friction, Step};
use super::lab::{Found, Lab, filled, paragraph};
use crate::analysis::cases::campaign::SAME_BORE;
use crate::analysis::numbers::count_text;
use crate::analysis::results::{Graph, Kind, OwnResult, Quantity, Specimen, Uncertain};
use crate::error::Result;
use crate::hydraulics::fitting::{CV_PER_KV, Fitting, ideal_flow, kv};
use crate::hydraulics::friction::TURBULENT_START;
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::{G, Head, circle_area, velocity_head};
use crate::measurement::Measurement;
use crate::stats::interval::extent;
use crate::units::{show, significant};

const C: Quantity =
    Quantity {
        key: "c", heading: "C", formula: "C = Q × √(1 − β⁴) / (S × √(2g × Δh))"
    };
const K: Quantity =
    Quantity { key: "k", heading: "K", formula: "K = loss of total head / (V² / 2g)" };

pub const KIND: Kind = Kind {
    name: "fitting",
    list: "fittings",
    title: "Fitting",
    quantities: &[C, K],
    method: "K is the step between the lines of total head before and after the fitting, in velocity heads of the narrower bore. The two lines have one friction factor. With only two taps, the friction between them is that of a plain pipe of the same bore if one was measured, and otherwise that of λ_0. One K is fitted to all taps, allowing for the errors of real taps, for a trend with Re and for blunders. Kv = 3600·S·√(2·10⁵/(999.1·K)). A meter's C comes from the taps on its two sides. No conformity with any standard is claimed.",
};

/// What Re and noise cannot explain between two values of K: a factor, and a difference beyond it.
const SEVERAL: (f64, f64) = (1.5, 0.2);

pub fn study(lab: &mut Lab) -> Result<Vec<Specimen>> {
    lab.pipes_of(KIND.name).into_iter().map(|points| specimen(lab, points)).collect()
}

/// Says so if the points' results lie too far apart to be of one fitting, and names the column that best parts them.
fn several_settings(lab: &mut Lab, points: &[usize]) -> Option<String> {
    let own = |&index: &usize| {
        let point = &lab.analysis.points[index];
        let is_fitted = point.re? > TURBULENT_START && point.measurement.excluded.is_none();
        Some((point.own.first().filter(|_| is_fitted)?.value, &point.measurement.extras))
    };
    let mut all: Vec<_> = points.iter().filter_map(own).collect();
    all.sort_by(|a, b| a.0.value.total_cmp(&b.0.value));
    // One point at each end may be a blunder.
    let (low, high) = (
        all.get(usize::from(all.len() > 4))?.0,
        all[all.len().checked_sub(1 + usize::from(all.len() > 4))?].0,
    );
    (high.value > SEVERAL.0 * low.value.max(0.0) + SEVERAL.1).then_some(())?;
    let changes = |heading: &str| {
        let cells = all
            .iter()
            .map(|own| own.1.iter().find(|it| it.column.heading == heading).map(|it| &it.text));
        Some(cells.clone().zip(cells.skip(1)).filter(|pair| pair.0 != pair.1).count())
            .filter(|&count| count > 0)
    };
    let headings = all[0].1.iter().map(|extra| &extra.column.heading);
    let best = headings.filter_map(|heading| Some((changes(heading)?, heading))).min();
    let text = format!(
        "The points of {} range from {} to {}, so one figure for all of them means little. If they are of several openings or fittings, tell them apart, as in --column \"pipe={}\".",
        lab.pipe(points[0]).name,
        significant(low.value, 2),
        significant(high.value, 2),
        best.map_or("HEADING", |best| best.1.trim_start_matches("own_"))
    );
    lab.analysis.warnings.push(text.clone());
    Some(text)
}

fn specimen(lab: &mut Lab, points: Vec<usize>) -> Result<Specimen> {
    let pipe = Arc::clone(lab.pipe(points[0]));
    let (fitting, name) = (pipe.fitting.unwrap_or_default(), &pipe.name);
    let c = fitting.throat.map_or(Ok(None), |throat| discharge(lab, &points, throat))?;
    let (k, friction) = loss(lab, &points, fitting)?.unzip();
    let bore = fitting.narrower(pipe.diameter);
    let flow_factor = k.filter(|k| k.0.value > 0.0).map(|k| k.0.map(|k| kv(k.max(0.0), bore)));
    let (main, re) = (c.or(k).map(|own| own.0.value), c.or(k).map(|own| own.1));
    let (c, k) = (c.map(|own| own.0), k.map(|own| own.0));
    let whose = format!("V in the {} bore", show(bore, "mm"));
    let taken_off = match friction {
        Some(Friction::Taps) => "from its own taps".to_owned(),
        Some(Friction::Plain(other)) => {
            format!("from the plain pipe {}", lab.analysis.pipes[other].name)
        }
        _ => "from λ_0".to_owned(),
    };
    let sentences = [
        several_settings(lab, &points),
        c.map(|c| format!("Meter {name} has a discharge coefficient C = {}.", c.text(1.0))),
        k.map(|k| {
            format!("Fitting {name} loses K = {} velocity heads, with {whose}.", k.text(1.0))
        }),
        flow_factor.map(|kv| format!("Its Kv is {} m³/h.", kv.text(1.0))),
        k.map(|_| format!("Any friction between the taps is taken off, {taken_off}.")),
        main.is_none().then(|| {
            format!(
                "Fitting {name} gives no result, which takes a flow, and a head on each side of it."
            )
        }),
    ];
    let rows = [
        ("C", c.map(|c| c.text(1.0))),
        ("K", k.map(|k| k.text(1.0))),
        ("Kv, m³/h", flow_factor.map(|kv| kv.text(1.0))),
        ("Cv, gpm", flow_factor.map(|kv| kv.text(CV_PER_KV))),
        ("at Re", re.map(count_text)),
        ("velocity", k.map(|_| whose)),
        ("friction", k.map(|_| taken_off)),
    ];
    let mark = |&index: &usize| {
        Some((index, lab.analysis.points[index].re?, lab.analysis.points[index].own.first()?.value))
    };
    let marks: Vec<_> = points.iter().filter_map(mark).collect();
    let range = extent(marks.iter().map(|mark| mark.1));
    let json = json!({
        "k": k.map(Found::json),
        "kv_m3_h": flow_factor.map(Found::json),
        "cv_gpm": flow_factor.map(|kv| kv.map(|kv| CV_PER_KV * kv).json()),
        "c": c.map(Found::json),
        "re": re,
        "re_range": range,
        "velocity_diameter_m": bore,
        "friction_from": friction.map(Friction::word),
    });
    let line = range.zip(main).map(|([low, high], value)| {
        ("fit".to_owned(), vec![(low / 1.1, value), (high * 1.1, value)])
    });
    let (title, label) = if c.is_some() {
        ("C against Re", "discharge coefficient, C")
    } else {
        ("K against Re", "loss coefficient, K")
    };
    Ok(Specimen {
        kind: &KIND,
        name: name.clone(),
        points,
        is_incidental: false,
        headline: paragraph(sentences),
        rows: filled(rows),
        json,
        graph: Graph {
            title,
            axes: [("Reynolds number, Re", true), (label, false)],
            marks,
            curves: line.into_iter().collect(),
        },
    })
}

/// Returns copies of some points on another pipe, with only the taps that are wanted.
fn with_taps(
    lab: &Lab,
    points: &[usize],
    pipe: Pipe,
    is_wanted: impl Fn(usize) -> bool,
) -> Vec<Measurement> {
    let pipe = Arc::new(pipe);
    let copy = |&index: &usize| {
        let mut point = Measurement { pipe: Arc::clone(&pipe), ..lab.measurement(index).clone() };
        point
            .heads
            .iter_mut()
            .enumerate()
            .filter(|own| !is_wanted(own.0))
            .for_each(|own| *own.1 = None);
        point
    };
    points.iter().map(copy).collect()
}

/// Returns K with the Re at which it holds, and where the pipe's friction came from.
fn loss(
    lab: &mut Lab,
    points: &[usize],
    fitting: Fitting,
) -> Result<Option<((Found, f64), Friction)>> {
    let pipe = Pipe::clone(lab.pipe(points[0]));
    if fitting.throat.is_some() && pipe.throat_tap().is_none_or(|tap| tap + 1 == pipe.taps.len()) {
        return Ok(None);
    }
    let is_alike =
        |own: &Vec<usize>| (lab.pipe(own[0]).diameter / pipe.diameter - 1.0).abs() < SAME_BORE;
    let plain = lab
        .pipes_of("plain")
        .into_iter()
        .find(is_alike)
        .map(|own| lab.analysis.points[own[0]].pipe);
    let (throat, bore, gained) =
        (pipe.throat_tap(), fitting.narrower(pipe.diameter), fitting.speeding_up(pipe.diameter));
    // The fit moves both bores by one error. The second has its own too.
    let of_other_bore =
        fitting.diameter_after.map_or(0.0, |_| 4.0 * pipe.uncertainty.diameter / bore);
    let measurements = with_taps(lab, points, pipe, |tap| Some(tap) != throat);
    let otherwise = plain
        .filter(|&other| lab.analysis.pipes[other].ratio.is_some())
        .map_or(Friction::Formula, Friction::Plain);
    let Some(Step { mut fall, re, each, friction }) =
        step::fit(lab, points, &measurements, otherwise)?
    else {
        return Ok(None);
    };
    for (index, Uncertain { value, u }) in each {
        let (flow, value) = (lab.campaign.cases[index].flow, value - gained);
        let [lost, speed] = [value * velocity_head(flow, bore), flow / circle_area(bore)]
            .map(|it| significant(it, 5));
        let numbers = format!("{lost} m / (({speed} m/s)² / (2 × {G} m/s²))");
        lab.analysis.points[index].own.push(OwnResult {
            quantity: &K,
            value: Uncertain { value, u },
            numbers,
        });
    }
    let more = of_other_bore * fall.value.abs().max(1.0 - gained.abs());
    fall.estimate = fall.estimate.map(|own| own.widened(more));
    Ok(Some(((fall.map(|fall| fall - gained), re), friction)))
}

/// Returns a meter's C, with the Re at which it holds.
fn discharge(lab: &mut Lab, points: &[usize], throat: f64) -> Result<Option<(Found, f64)>> {
    let mut pipe = Pipe::clone(lab.pipe(points[0]));
    let (tap, bore, errors) =
        (pipe.throat_tap().unwrap_or(1), pipe.diameter, &mut pipe.uncertainty);
    // The fall goes as the throat to the power −4, so the throat's error takes the place of the bore's.
    errors.diameter = bore / throat
        * if errors.hole_diameter > 0.0 { errors.hole_diameter } else { errors.diameter };
    pipe.fitting = pipe.fitting.map(|fitting| Fitting { diameter_after: None, ..fitting });
    let measurements = with_taps(lab, points, pipe, |other| other == tap || other + 1 == tap);
    let Some(Step { fall, re, each, .. }) = step::fit(lab, points, &measurements, Friction::None)?
    else {
        return Ok(None);
    };
    let c =
        |fall: f64| 1.0 / ideal_flow(throat, bore, Head(fall.max(0.0) * velocity_head(1.0, bore)));
    for (index, Uncertain { value: fall, u }) in each.into_iter().filter(|own| own.1.value > 0.0) {
        let flow = lab.campaign.cases[index].flow;
        let [flow, beta, area, head] =
            [flow, throat / bore, circle_area(throat), fall * velocity_head(flow, bore)]
                .map(|it| significant(it, 5));
        let numbers =
            format!("{flow} m³/s × √(1 − {beta}⁴) / ({area} m² × √(2 × {G} m/s² × {head} m))");
        let value = Uncertain { value: c(fall), u: u.map(|u| c(fall) * u / fall / 2.0) };
        lab.analysis.points[index].own.push(OwnResult { quantity: &C, value, numbers });
    }
    Ok((fall.value > 0.0).then(|| (fall.map(c), re)))
}
