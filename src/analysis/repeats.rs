//! Up, down and again: each point's direction and repeat, and each pipe's repeatability and hysteresis.
//!
//! All of it comes from the order in which the points were measured, and not from a schedule. So it holds after a
//! skip or a repeat by hand, and for a sheet too.

use std::collections::BTreeMap;

use super::results::{Direction, Level, Point, Repeats};
use crate::stats::interval::{Estimate, Freedom};

/// The share within which two flows are at one level. An emitter's levels are those of its pressure.
const SAME_LEVEL: f64 = 0.03;

fn size(point: &Point) -> Option<f64> {
    let is_by_pressure = point.ratio.is_none() && point.own.is_empty();
    let pressure =
        point.pressure.filter(|_| is_by_pressure).map(|pressure| pressure.value.max(0.0).sqrt());
    pressure.or(point.flow.map(|flow| flow.value)).or(point.re)
}

/// Returns the results of a point whose repeats are worth judging.
fn results(point: &Point) -> Vec<(&'static str, f64)> {
    let emitter = point.flow.filter(|_| point.ratio.or(point.mu).is_none() && point.own.is_empty());
    let own = point.own.first().map(|own| (own.quantity.key, Some(own.value)));
    let all =
        own.into_iter().chain([("ratio", point.ratio), ("mu", point.mu), ("flow_m3_s", emitter)]);
    all.filter_map(|(key, value)| Some((key, value?.value))).collect()
}

/// Returns the number of each size's level, counted from the lowest.
pub fn levels(sizes: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..sizes.len()).collect();
    order.sort_by(|&a, &b| sizes[a].total_cmp(&sizes[b]));
    let (mut levels, mut level, mut first) =
        (vec![0; sizes.len()], 0, order.first().map_or(0.0, |&k| sizes[k]));
    for k in order {
        if sizes[k] - first > SAME_LEVEL * first.abs() {
            (level, first) = (level + 1, sizes[k]);
        }
        levels[k] = level;
    }
    levels
}

pub fn find(points: &mut [Point]) -> Vec<Repeats> {
    let mut series = BTreeMap::<_, (Vec<usize>, Vec<f64>)>::new();
    for (index, point) in points.iter_mut().enumerate() {
        point.repeat = 1;
        if let Some(size) = size(point) {
            // A pump's points at another speed repeat nothing.
            let shaft = point
                .measurement
                .duty
                .as_ref()
                .filter(|duty| duty.is_of_shaft)
                .and_then(|duty| duty.speed);
            let speed = shaft.map(|speed| (speed.ln() / (2.0 * SAME_LEVEL)).round() as i64);
            let own =
                series.entry((point.pipe, (point.measurement.emitter.clone(), speed))).or_default();
            own.0.push(index);
            own.1.push(size);
        }
    }
    let mut by_pipe = BTreeMap::<usize, Vec<Vec<usize>>>::new();
    for ((pipe, _), (indices, sizes)) in series {
        let (levels, mut direction) = (levels(&sizes), Direction::Up);
        let mut visits = vec![(Vec::new(), [0; 2]); levels.iter().max().map_or(0, |most| most + 1)];
        for (k, &index) in indices.iter().enumerate() {
            if k > 0 && levels[k] != levels[k - 1] {
                direction = if levels[k] > levels[k - 1] { Direction::Up } else { Direction::Down };
            }
            let (kept, counts) = &mut visits[levels[k]];
            counts[direction as usize] += 1;
            (points[index].direction, points[index].repeat) =
                (direction, counts[direction as usize]);
            kept.extend(points[index].measurement.excluded.is_none().then_some(index));
        }
        by_pipe
            .entry(pipe)
            .or_default()
            .extend(visits.into_iter().map(|own| own.0).filter(|own| own.len() > 1));
    }
    let of_pipe = |levels: Vec<Vec<usize>>| {
        let keys = levels.first().map_or(Vec::new(), |level| results(&points[level[0]]));
        keys.into_iter().filter_map(|(key, _)| judge(points, &levels, key)).collect::<Vec<_>>()
    };
    by_pipe.into_values().flat_map(of_pipe).collect()
}

fn mean(values: &[f64]) -> Option<f64> {
    Some(values.iter().sum::<f64>() / values.len() as f64).filter(|mean| mean.is_finite())
}

fn judge(points: &[Point], visits: &[Vec<usize>], quantity: &'static str) -> Option<Repeats> {
    let (mut levels, mut gaps, mut squares, mut freedom) = (Vec::new(), Vec::new(), 0.0, 0);
    for indices in visits {
        let value = |index: usize| {
            Some(results(&points[index]).into_iter().find(|own| own.0 == quantity)?.1)
        };
        let sides = [Direction::Up, Direction::Down].map(|side| {
            let own = indices.iter().filter(|&&index| points[index].direction == side);
            own.filter_map(|&index| value(index)).collect::<Vec<f64>>()
        });
        let Some(all) = mean(&sides.concat()).filter(|mean| mean.is_normal()) else { continue };
        let [up, down] = sides.each_ref().map(|side| mean(side));
        for (side, centre) in sides.iter().zip([up, down]) {
            squares += side
                .iter()
                .map(|value| ((value - centre.unwrap_or(0.0)) / all).powi(2))
                .sum::<f64>();
            freedom += side.len().saturating_sub(1);
        }
        gaps.extend(up.zip(down).map(|(up, down)| (down - up) / all));
        let flows: Vec<f64> =
            indices.iter().filter_map(|&index| Some(points[index].flow?.value)).collect();
        let numbers = indices.iter().map(|index| index + 1).collect();
        levels.push(Level { flow_m3_s: mean(&flows), points: numbers, mean: all, up, down });
    }
    let (hysteresis, count) = (mean(&gaps), gaps.len() as f64);
    let interval = hysteresis.filter(|_| count > 1.0).map(|gap| {
        let variance = gaps.iter().map(|own| (own - gap).powi(2)).sum::<f64>() / (count - 1.0);
        Estimate::new(gap, (variance / count).sqrt(), Freedom(count - 1.0)).ci95
    });
    let repeatability = (freedom > 0).then(|| (squares / freedom as f64).sqrt());
    let pipe = points[visits[0][0]].measurement.pipe.name.clone();
    hysteresis.or(repeatability)?;
    Some(Repeats { pipe, quantity, levels, repeatability, hysteresis, hysteresis_ci95: interval })
}
