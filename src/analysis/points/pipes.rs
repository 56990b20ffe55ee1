//! Each pipe's own result: its mean ratio, its residual, and its ratio to a measured plain pipe.
//!
//! A pipe's ratio is the mean of its points' ratios, weighted by their own scatter. Shared errors are carried
//! through that mean, so they do not shrink with the number of points. A drilled pipe is compared with its own
//! blank if it has one, and otherwise with a plain pipe of nearly the same bore.

use std::collections::BTreeMap;

use super::point::Spreads;
use super::spread::Sum;
use crate::analysis::cases::campaign::{Campaign, SAME_BORE, micrometres};
use crate::analysis::fit::problem::relative_spacing;
use crate::analysis::results::{Baseline, Fit, PipeResult, Point, Uncertain};
use crate::stats::interval::extent;
use crate::stats::line::{FittedLine, Observation};

pub struct Pipes<'a> {
    pub campaign: &'a Campaign<'a>,
    pub points: &'a [Point],
    pub spreads: &'a [Spreads],
}

impl Pipes<'_> {
    pub fn results(&self, fit: Option<&Fit>) -> Vec<PipeResult> {
        let mut results: Vec<_> =
            self.campaign.pipes.iter().map(|own| self.result(own, fit)).collect();
        let geometry = |pipe: usize| self.campaign.cases[self.campaign.pipes[pipe][0]].geometry();
        let plain: BTreeMap<u64, usize> = (0..results.len())
            .filter(|&pipe| geometry(pipe).holes.is_none() && results[pipe].ratio.is_some())
            .map(|pipe| (micrometres(geometry(pipe).diameter), pipe))
            .collect();
        let blanks = self.campaign.cases.iter().filter(|case| case.is_blank());
        let blanks: BTreeMap<usize, usize> = blanks.map(|case| (case.tube, case.pipe)).collect();
        for pipe in (0..results.len()).filter(|&pipe| geometry(pipe).holes.is_some()) {
            let bore = geometry(pipe).diameter;
            let near =
                micrometres(bore * (1.0 - SAME_BORE))..=micrometres(bore * (1.0 + SAME_BORE));
            let nearest =
                plain.range(near).min_by_key(|(size, _)| size.abs_diff(micrometres(bore)));
            let plain = blanks.get(&pipe).or(nearest.map(|(_, other)| other));
            results[pipe].baseline = plain.and_then(|&other| self.baseline(pipe, other, &results));
        }
        results
    }

    /// Returns a pipe's usable points as ratio against ln Re, with weights that sum to one.
    fn samples(&self, indices: &[usize]) -> (Vec<usize>, Vec<Observation>) {
        let sample = |&index: &usize| {
            let point = &self.points[index];
            let variance = self.spreads[index].ratio.own.total().max(1e-12);
            let weight = if point.weight > 0.0 { point.weight } else { 1.0 } / variance;
            let sample = Observation { x: point.re?.ln(), y: point.ratio?.value, weight, group: 0 };
            self.campaign.cases[index].is_usable().then_some((index, sample))
        };
        let (indices, mut samples): (Vec<_>, Vec<_>) = indices.iter().filter_map(sample).unzip();
        let total: f64 = samples.iter().map(|sample| sample.weight).sum();
        for sample in &mut samples {
            sample.weight /= total;
        }
        (indices, samples)
    }

    /// Returns the standard uncertainty of Σ factor·ratio.
    fn uncertainty(&self, terms: impl Iterator<Item = (usize, f64)>) -> Option<f64> {
        let mut sum = Sum::default();
        for (index, factor) in terms {
            self.points[index].ratio?.u?;
            sum.add(factor, &self.campaign.cases[index], &self.spreads[index].ratio);
        }
        Some(sum.variances(self.campaign).total().sqrt())
    }

    fn result(&self, own: &[usize], fit: Option<&Fit>) -> PipeResult {
        let case = &self.campaign.cases[own[0]];
        let (indices, samples) = self.samples(own);
        let mean = |of: &dyn Fn(&Observation) -> f64| {
            samples.iter().map(|s| s.weight * of(s)).sum::<f64>()
        };
        let ratio = (!samples.is_empty()).then(|| Uncertain {
            value: mean(&|s| s.y),
            u: self.uncertainty(indices.iter().copied().zip(samples.iter().map(|s| s.weight))),
        });
        let in_fit = !case.is_blank() && own.iter().any(|&index| self.points[index].weight > 0.0);
        let residual = fit.zip(ratio).filter(|_| in_fit).map(|(fit, ratio)| {
            let fitted = mean(&|s| fit.law().at(s.x.exp()));
            Uncertain { value: ratio.value / fitted - 1.0, u: ratio.u.map(|u| u / fitted.abs()) }
        });
        PipeResult {
            name: case.geometry().name.clone(),
            first_point: own[0],
            points: own.len(),
            re_range: extent(own.iter().filter_map(|&index| self.points[index].re)),
            relative_spacing: relative_spacing(case),
            ratio,
            re_mid: ratio.map(|_| mean(&|s| s.x).exp()),
            residual,
            is_blank: case.is_blank(),
            ..PipeResult::default()
        }
    }

    /// Compares a drilled pipe with a plain one. The plain pipe's λ/λ_0 is read from a line in ln Re, which is held
    /// constant beyond the measured range.
    fn baseline(&self, pipe: usize, plain: usize, results: &[PipeResult]) -> Option<Baseline> {
        let (ratio, re) = (results[pipe].ratio?.value, results[pipe].re_mid?);
        let [low, high] = results[plain].re_range?;
        let (indices, samples) = self.samples(&self.campaign.pipes[plain]);
        let line = FittedLine::fit(&samples).filter(|_| high > 1.1 * low);
        let share = |k: usize| {
            let tilt =
                |line: &FittedLine| line.levers[k] * (re.clamp(low, high).ln() - line.centre[0]);
            samples[k].weight + line.as_ref().map_or(0.0, tilt)
        };
        let level: f64 = (0..samples.len()).map(|k| share(k) * samples[k].y).sum();
        let (own_indices, own_samples) = self.samples(&self.campaign.pipes[pipe]);
        let above = own_indices.into_iter().zip(own_samples.iter().map(|s| s.weight / level));
        let below = (0..samples.len()).map(|k| (indices[k], -share(k) * ratio / (level * level)));
        (level > 0.0).then(|| Baseline {
            plain_pipe: results[plain].name.clone(),
            ratio: Uncertain { value: ratio / level, u: self.uncertainty(above.chain(below)) },
            extrapolated: !(low..=high).contains(&re),
        })
    }
}
