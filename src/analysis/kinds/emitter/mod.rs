//! One nozzle, or a lot of emitters: q = k·H^x, the makers' scatter Cv, and the uniformity.

mod lot;

use std::collections::HashMap;

use serde_json::json;

use self::lot::{Discharge, Lot};
use super::lab::{Found, Lab, bare, curve, filled};
use crate::analysis::numbers::counted;
use crate::analysis::results::{Graph, Kind, Specimen};
use crate::error::Result;
use crate::flag::{self, Flag};
use crate::hydraulics::pipe::NOMINAL_PRESSURE;
use crate::hydraulics::uniformity::Uniformity;
use crate::hydraulics::water::Water;
use crate::stats::interval::{extent, median};
use crate::text::listed;

pub const KIND: Kind = Kind {
    name: "emitter",
    list: "emitters",
    title: "Emitters",
    quantities: &[],
    method: "q = k·H^x is a straight line in logarithms, with one k for each emitter and one x for the lot. Cv is the standard deviation of those k over their mean, without the scatter of the readings, and its interval is that of a normal sample. EU = (1 − 1.27·Cv)·q_min/q_mean is for one emitter at each plant, where q_min/q_mean is what the pipe's own loss of head causes. No conformity with any standard is claimed.",
};

/// The share by which the usual reading of one make cannot miss its law.
const MISFIT: f64 = 0.08;
const LITRES_AN_HOUR: f64 = 3.6e6;

#[expect(clippy::unnecessary_wraps, reason = "every kind has this form")]
pub fn study(lab: &mut Lab) -> Result<Vec<Specimen>> {
    Ok(lab.pipes_of(KIND.name).into_iter().map(|points| specimen(lab, points)).collect())
}

/// Returns each emitter's flow at each point, and the emitters' names. Without cups, a pipe's emitters count as one.
fn discharges(lab: &Lab, points: &[usize]) -> (Vec<Discharge>, Vec<String>) {
    let (mut all, mut names, mut known) = (Vec::new(), Vec::new(), HashMap::new());
    for &point in points.iter().filter(|&&index| lab.measurement(index).excluded.is_none()) {
        let (case, own) = (&lab.campaign.cases[point], lab.measurement(point));
        let mut add = |name: String, flow: f64, head: Option<f64>| {
            let Some(head) = head.filter(|&head| head > 0.0) else { return };
            let emitter = *known.entry(name).or_insert_with_key(|name| {
                names.push(name.clone());
                names.len() - 1
            });
            all.push(Discharge { point, emitter, flow, head });
        };
        for (index, outlet) in own.outlets.iter().enumerate() {
            add((index + 1).to_string(), outlet.flow, outlet.head);
        }
        if own.outlets.is_empty() && own.flow.is_some() {
            let places = Some(own.pipe.hole_positions())
                .filter(|places| !places.is_empty())
                .unwrap_or(&[0.0]);
            let (count, heads) =
                (places.len() as f64, places.iter().map(|&x| own.head_at(x)).sum::<Option<f64>>());
            add(
                own.emitter.as_deref().unwrap_or("").to_owned(),
                (case.flow - case.transit) / count,
                heads.map(|sum| sum / count),
            );
        }
    }
    (all, names)
}

/// Returns q_min/q_mean along a pipe, as its heads alone cause it, at the point where that is least.
fn hydraulic_uniformity(lab: &Lab, points: &[usize], exponent: f64) -> f64 {
    let at = |&index: &usize| {
        let point = lab.measurement(index);
        let flows = point
            .pipe
            .hole_positions()
            .iter()
            .map(|&x| Some(point.head_at(x)?.max(0.0).powf(exponent)));
        let flows: Vec<f64> = flows.collect::<Option<_>>()?;
        Some(extent(flows.iter().copied())?[0] * flows.len() as f64 / flows.iter().sum::<f64>())
    };
    points.iter().filter_map(at).fold(1.0, f64::min)
}

/// Says so if each emitter's own readings lie too far from one law to be of one emitter.
fn several_makes(lab: &mut Lab, all: &[Discharge], lot: &Lot) -> Option<String> {
    let exponent = lot.exponent.map_or(0.5, |x| x.value);
    let miss = |own: &Discharge| {
        Some((own.flow / lot.flows[own.emitter]? / (own.head / lot.head).powf(exponent)).ln().abs())
    };
    let usual =
        median(&mut all.iter().filter(|own| own.flow > 0.0).filter_map(miss).collect::<Vec<_>>())
            .filter(|&usual| usual > MISFIT)?;
    let text = format!(
        "The flows miss one law by {:.0} %, so the figures that follow mean little. If the rows are of several makes, read each with --table, or name their column, as in --column \"pipe=Make\". ",
        100.0 * usual
    );
    lab.analysis.warnings.push(text.trim_end().to_owned());
    Some(text)
}

/// Words the law of some emitters. `flows` are those under 1 m and at 100 kPa.
fn law(subject: &str, lot: &Lot, flows: Option<(Found, Found)>, mean: Option<Found>) -> String {
    match (lot.exponent.zip(flows), mean) {
        (Some((x, (k, nominal))), _) => format!(
            "For {subject}, q = k·H^x has x = {} and k = {} L/h, with H in m: {} L/h at 100 kPa.",
            x.text(1.0),
            k.text(LITRES_AN_HOUR),
            nominal.text(LITRES_AN_HOUR)
        ),
        (None, Some(mean)) => format!(
            "For {subject}, q is {} L/h under {:.2} m; x takes a second pressure.",
            mean.text(LITRES_AN_HOUR),
            lot.head
        ),
        (None, None) => format!("For {subject}, no point has both a flow and a pressure."),
    }
}

fn graph(all: &[Discharge], law: Option<(Found, Found)>) -> Graph {
    let line = law.zip(extent(all.iter().map(|own| own.head))).map(|((x, k), [low, high])| {
        let flow = |head: f64| LITRES_AN_HOUR * k.value * head.powf(x.value);
        ("q = k·H^x".to_owned(), curve([low / 1.1, high * 1.1], true, flow))
    });
    let mark = |own: &Discharge| (own.point, own.head, bare(LITRES_AN_HOUR * own.flow));
    Graph {
        title: "Flow against head",
        axes: [("head, m", false), ("flow of an emitter, L/h", false)],
        marks: all.iter().map(mark).collect(),
        curves: line.into_iter().collect(),
    }
}

fn specimen(lab: &mut Lab, points: Vec<usize>) -> Specimen {
    let (all, names) = discharges(lab, &points);
    let (name, lot) = (lab.pipe(points[0]).name.clone(), Lot::fit(lab, &all));
    for &index in &lot.outliers {
        flag::add(&mut lab.analysis.points[index].flags, Flag::DischargeOutlier);
    }
    let flows = |&k: &usize| lot.flows[k].is_some();
    let blocked: Vec<&String> = (0..names.len()).filter(|k| !flows(k)).map(|k| &names[k]).collect();
    let count = if names.len() > 1 {
        names.len()
    } else {
        lab.pipe(points[0]).hole_positions().len().max(1)
    };
    let passing: Vec<f64> = lot.flows.iter().flatten().copied().collect();
    let uniformity = (passing.len() > 1).then(|| {
        Uniformity::of(&lot.flows.iter().map(|flow| flow.unwrap_or(0.0)).collect::<Vec<_>>())
    });
    let emission = lot.cv.map(|cv| {
        (1.0 - 1.27 * cv.value)
            * hydraulic_uniformity(lab, &points, lot.exponent.map_or(0.5, |x| x.value))
    });
    let nominal_head =
        NOMINAL_PRESSURE / Water::near(20.0).pressure_of(crate::hydraulics::Head(1.0)).0;
    let (k, nominal) =
        (lot.exponent.and(lot.flow_at(lab, 1.0)), lot.exponent.and(lot.flow_at(lab, nominal_head)));
    let mean = lot.flow_at(lab, lot.head);

    let subject = format!(
        "{}{}",
        counted(count, "emitter"),
        if name == "unnamed" { String::new() } else { format!(" of {name}") }
    );
    let law = several_makes(lab, &all, &lot).unwrap_or_default()
        + &law(&subject, &lot, k.zip(nominal), mean);
    let scatter = lot.cv.zip(emission).map(|(cv, emission)| {
        let caveat = if lot.knows_its_readings {
            ""
        } else {
            " That includes the scatter of the readings, since each was read once."
        };
        format!(
            " The makers' scatter Cv is {} %, and the emission uniformity {:.1} %.{caveat}",
            cv.text(100.0),
            100.0 * emission
        )
    });
    let lacks = (count > 1 && names.len() == 1)
        .then_some(" Cv takes each emitter's own flow, which `cups = true` asks for.");
    let dry = (!blocked.is_empty() && names.len() > 1).then(|| {
        format!(
            " Cv leaves out those that passed nothing: {}.",
            listed(blocked.iter().map(|&name| name.clone()), ", ")
        )
    });
    let percent = |share: f64| format!("{:.1} %", 100.0 * share);
    let rows = [
        ("emitters", Some(count.to_string())),
        ("x", lot.exponent.map(|x| x.text(1.0))),
        ("k, L/h", k.map(|k| k.text(LITRES_AN_HOUR))),
        ("L/h at 100 kPa", nominal.map(|flow| flow.text(LITRES_AN_HOUR))),
        ("Cv, %", lot.cv.map(|cv| cv.text(100.0))),
        ("EU", emission.map(percent)),
        ("Christiansen", uniformity.map(|own| percent(own.christiansen))),
        ("low quarter", uniformity.map(|own| percent(own.low_quarter))),
    ];
    let json = json!({
        "count": count,
        "blocked": blocked.iter().filter(|_| names.len() > 1).collect::<Vec<_>>(),
        "exponent": lot.exponent.map(Found::json),
        "flow_at_1_m_m3_s": k.map(Found::json),
        "flow_at_100_kpa_m3_s": nominal.map(Found::json),
        "mean_head_m": mean.map(|_| lot.head),
        "mean_flow_m3_s": mean.map(Found::json),
        "cv": lot.cv.map(Found::json),
        "emission_uniformity": emission,
        "uniformity": uniformity,
    });
    Specimen {
        kind: &KIND,
        name,
        points,
        is_incidental: false,
        headline: law
            + &scatter.unwrap_or_default()
            + lacks.unwrap_or("")
            + &dry.unwrap_or_default(),
        rows: filled(rows),
        json,
        graph: graph(&all, lot.exponent.zip(k)),
    }
}
