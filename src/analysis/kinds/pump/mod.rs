//! A pump: its curve at rated speed, and its best efficiency if its power is known.
//!
//! Every point of a run on a drive is a point of the pump too, so such a run gives the curve unasked.

mod surface;

use std::collections::BTreeMap;

use serde_json::json;

use self::surface::{Running, Surface};
use super::lab::{Found, Lab, bare, curve, filled, paragraph};
use crate::analysis::results::{Graph, Kind, OwnResult, Quantity, Specimen, Uncertain};
use crate::error::Result;
use crate::flag::Flag;
use crate::hydraulics::pump::hydraulic_power;
use crate::hydraulics::{G, Head, Pascals};
use crate::stats::interval::extent;
use crate::units::{show, significant};

const HEAD: Quantity = Quantity {
    key: "rated_head_m",
    heading: "rated H\nm",
    formula: "H_rated = H / (speed / rated speed)²",
};
const EFFICIENCY: Quantity =
    Quantity { key: "efficiency", heading: "η", formula: "η = ρ × g × Q × H / P" };

pub const KIND: Kind = Kind {
    name: "pump",
    list: "pumps",
    title: "Pump",
    quantities: &[HEAD, EFFICIENCY],
    method: "Points are brought to the rated speed by Q ∝ f, H ∝ f² and P ∝ f³, and head and power are each fitted by a parabola in Q. Without a gauge on the suction side, the head is that at the pipe's inlet, and so lacks what the hose loses. The height of the supply is then fitted too, if the speed varies enough. Velocity heads and the heights of the gauges are not added. The best efficiency is the highest on those curves within the measured flows. No conformity with any standard is claimed.",
};

const LITRES: f64 = 1e3;

#[expect(clippy::unnecessary_wraps, reason = "every kind has this form")]
pub fn study(lab: &mut Lab) -> Result<Vec<Specimen>> {
    let stated = lab.pipes_of(KIND.name).concat();
    let mut pumps = BTreeMap::<_, (Vec<usize>, bool)>::new();
    let is_driven = |index: &usize| {
        lab.measurement(*index).duty.is_some()
            && lab.pipe(*index).kind.as_deref() != Some(KIND.name)
    };
    let others = (0..lab.campaign.cases.len()).filter(is_driven).map(|index| (index, false));
    for (index, is_stated) in stated.into_iter().map(|index| (index, true)).chain(others) {
        // A run has one pump, whatever pipes it feeds. A sheet names its pumps as it would name pipes.
        let (point, pipe) = (lab.measurement(index), lab.pipe(index));
        let own = pumps
            .entry((point.source, (pipe.diameter == 0.0).then(|| pipe.name.clone())))
            .or_default();
        own.0.push(index);
        own.1 |= is_stated;
    }
    let pump =
        |((_, name), (mut points, is_stated)): ((usize, Option<String>), (Vec<usize>, bool))| {
            points.sort_unstable();
            specimen(lab, name.filter(|name| name != "unnamed"), points, !is_stated)
        };
    Ok(pumps.into_iter().filter_map(pump).collect())
}

/// Returns what the pump did at each point that shows it, and its rated speed in words.
fn running(lab: &Lab, points: &[usize]) -> (Vec<Running>, Option<(f64, String)>) {
    let duties = || points.iter().filter_map(|&index| lab.measurement(index).duty.as_deref());
    let rated = duties()
        .find_map(|duty| duty.rated_speed)
        .or(duties().filter_map(|duty| duty.speed).reduce(f64::max));
    let unit = if duties().any(|duty| duty.is_of_shaft) { "rpm" } else { "Hz" };
    let of = |&point: &usize| {
        let (case, own) = (&lab.campaign.cases[point], lab.measurement(point));
        let duty = own.duty.as_deref().filter(|_| own.flow.is_some())?;
        let at_inlet = || Some(case.water.head_of(Pascals(own.pressure.as_ref()?.value)).0);
        let head = duty.head.as_ref().map(|head| head.value).or_else(at_inlet)?;
        let speed = duty.speed.zip(rated).map_or(1.0, |(speed, rated)| speed / rated);
        speed.is_normal().then_some(Running {
            point,
            flow: case.flow,
            head,
            speed,
            power: duty.power.filter(|&power| power > 0.0),
        })
    };
    (points.iter().filter_map(of).collect(), rated.map(|rated| (rated, show(rated, unit))))
}

fn add_own_results(lab: &mut Lab, all: &[Running], supply: f64) {
    for &Running { point, flow, head, speed, power } in all {
        if lab.pipe(point).kind.as_deref() != Some(KIND.name) {
            continue;
        }
        let (water, own) = (lab.campaign.cases[point].water, &mut lab.analysis.points[point].own);
        let [h, s, q, density] =
            [head - supply, speed, flow, water.density].map(|it| significant(it, 5));
        own.push(OwnResult {
            quantity: &HEAD,
            value: bare((head - supply) / (speed * speed)),
            numbers: format!("{h} m / {s}²"),
        });
        own.extend(power.map(|power| OwnResult {
            quantity: &EFFICIENCY,
            value: bare(hydraulic_power(water, flow, Head(head - supply)) / power),
            numbers: format!(
                "{density} kg/m³ × {G} m/s² × {q} m³/s × {h} m / {} W",
                significant(power, 5)
            ),
        }));
    }
}

#[derive(serde::Serialize)]
struct Best {
    efficiency: f64,
    flow_m3_s: f64,
    head_m: f64,
    power_w: f64,
    /// Whether it lies at an end of the measured flows, so that the true best may lie beyond.
    at_the_edge: bool,
}

fn litres(flow: f64) -> String {
    format!("{} L/s", significant(LITRES * flow, 3))
}

impl Best {
    fn sentence(&self) -> String {
        let caveat = match () {
            () if self.efficiency > 1.0 => ", which cannot be: check the units",
            () if self.at_the_edge => ", where the measured flows end",
            () => "",
        };
        let (percent, flow) = (100.0 * self.efficiency, litres(self.flow_m3_s));
        format!("Its best efficiency is {percent:.1} %, at {flow}{caveat}.")
    }
}

fn best(lab: &Lab, kept: &[Running], heads: &Surface) -> Option<Best> {
    let powered: Vec<Running> = kept.iter().copied().filter(|own| own.power.is_some()).collect();
    let (powers, water) =
        (Surface::of_power(&powered)?, lab.campaign.cases[powered[0].point].water);
    let range = extent(powered.iter().map(|own| own.flow / own.speed))?;
    let line = curve(range, false, |flow| {
        hydraulic_power(water, flow, Head(heads.at(flow))) / powers.at(flow)
    });
    let (place, &(flow, efficiency)) =
        line.iter().enumerate().max_by(|a, b| a.1.1.total_cmp(&b.1.1))?;
    let at_the_edge = place == 0 || place + 1 == line.len();
    Some(Best {
        efficiency,
        flow_m3_s: flow,
        head_m: heads.at(flow),
        power_w: powers.at(flow),
        at_the_edge,
    })
}

fn specimen(
    lab: &mut Lab,
    name: Option<String>,
    points: Vec<usize>,
    is_incidental: bool,
) -> Option<Specimen> {
    let (all, rated) = running(lab, &points);
    let mut kept: Vec<Running> =
        all.iter().copied().filter(|own| lab.measurement(own.point).excluded.is_none()).collect();
    let is_at_inlet = points
        .iter()
        .all(|&index| lab.measurement(index).duty.as_ref().is_none_or(|duty| duty.head.is_none()));
    let (heads, outliers) = Surface::of_head(&mut kept, is_at_inlet);
    if is_incidental && heads.is_none() {
        return None;
    }
    outliers
        .into_iter()
        .filter(|_| !is_incidental)
        .for_each(|index| lab.analysis.points[index].flags.push(Flag::Outlier));
    let supply = heads.as_ref().and_then(|heads| heads.supply(lab, &kept));
    let supplied = supply.map_or(0.0, |it| it.value);
    add_own_results(lab, &all, supplied);
    let range = extent(kept.iter().map(|own| own.flow / own.speed));
    let at = |flow: f64| Some(heads.as_ref()?.head_at(lab, &kept, flow));
    let (shut_off, far, best) = (
        at(0.0),
        range.and_then(|range| Some((range[1], at(range[1])?))),
        heads.as_ref().and_then(|heads| best(lab, &kept, heads)),
    );

    let title = name.as_ref().map_or("The pump".to_owned(), |name| format!("Pump {name}"));
    let speed = rated.as_ref().map(|rated| format!(" at {}", rated.1)).unwrap_or_default();
    let sentences = [
        Some(match shut_off.zip(far) {
            Some((shut_off, (flow, head))) => format!(
                "{title}{speed} gives {} m with no flow, and {} m at {}.",
                shut_off.text(1.0),
                significant(head.value, 3),
                litres(flow)
            ),
            None if all.is_empty() => format!(
                "{title} has no curve, which takes its own head. A run gives that only on a drive."
            ),
            None => format!(
                "{title} has no curve, which takes three points or more, at different openings of the end valve."
            ),
        }),
        (is_at_inlet && shut_off.is_some())
            .then(|| "That is the head at the pipe's inlet.".to_owned()),
        best.as_ref().map(Best::sentence),
    ];
    let rows = [
        ("speed", rated.as_ref().map(|rated| rated.1.clone())),
        ("shut-off, m", shut_off.map(|head| head.text(1.0))),
        ("most flow", far.map(|far| litres(far.0))),
        ("head there, m", far.map(|far| far.1.text(1.0))),
        ("supply, m", supply.map(|supply| supply.text(1.0))),
        (
            "best η",
            best.as_ref().map(|best| {
                format!("{:.1} % at {}", 100.0 * best.efficiency, litres(best.flow_m3_s))
            }),
        ),
    ];
    let json = json!({
        "rated_speed_hz": rated.map(|rated| rated.0),
        "head_is_at_inlet": is_at_inlet,
        "shut_off_head_m": shut_off.map(Found::json),
        "head_coefficients": heads.as_ref().map(Surface::coefficients),
        "supply_head_m": supply.map(Found::json),
        "flow_range_m3_s": range,
        "best_efficiency": best,
    });
    let mark = |own: &Running| -> (usize, f64, Uncertain) {
        (own.point, LITRES * own.flow / own.speed, bare((own.head - supplied) / own.speed.powi(2)))
    };
    let line = heads.zip(range).map(|(heads, range)| {
        ("fit".to_owned(), curve([0.0, LITRES * range[1]], false, |flow| heads.at(flow / LITRES)))
    });
    // At a low speed, the gauge's own error would swamp the picture.
    let marks = all.iter().filter(|own| !is_incidental || own.speed > 0.25).map(mark).collect();
    Some(Specimen {
        kind: &KIND,
        name: name.unwrap_or_else(|| "pump".to_owned()),
        points,
        is_incidental,
        headline: paragraph(sentences),
        rows: filled(rows),
        json,
        graph: Graph {
            title: "The pump's curve at rated speed",
            axes: [("flow, L/s", false), ("head, m", false)],
            marks,
            curves: line.into_iter().collect(),
        },
    })
}
