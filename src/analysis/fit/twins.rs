//! Tells one pipe that two sources have measured from two pipes that have the same name.
//!
//! Labs name their pipes by their sizes, so equal names are common. Two sources' points stay one pipe if their heads
//! fit as well together as apart, and their holes pass the same flow. If most pipes of two sources fail that test,
//! the sources share only their way of naming, and all their pipes are parted.

use std::collections::{BTreeMap, HashMap};
use std::sync::Arc;

use super::adapting::Solutions;
use super::fitter::Fitter;
use super::problem::{Problem, members};
use super::solution::first_guess;
use crate::analysis::cases::campaign::{Campaign, PipeKey, pipe_key};
use crate::analysis::cases::case::Case;
use crate::analysis::cases::shape::Shaper;
use crate::analysis::results::AnalysisOptions;
use crate::measurement::{Dataset, Measurement};
use crate::stats::descent::LOOSE;
use crate::stats::interval::chi2_tail;
use crate::text::listed;

/// The chance that each of the two tests parts a pipe from itself.
const FALSE_ALARM: f64 = 1e-3;
/// How well a pipe's μ repeats from one mounting to the next, as a share.
const REMOUNTED: f64 = 0.003;
/// The most points of each source that are compared.
const SAMPLE: usize = 40;

fn renamed(point: &Measurement, suffix: &str) -> Measurement {
    let mut point = point.clone();
    let pipe = Arc::make_mut(&mut point.pipe);
    pipe.blank_of.iter_mut().chain([&mut pipe.name]).for_each(|name| name.push_str(suffix));
    point
}

fn shaped<'a>(points: &'a [Measurement], options: &AnalysisOptions) -> Campaign<'a> {
    let mut campaign = Campaign::new(points, options.lambda0, &options.model);
    let mut shaper = Shaper::new(options.lambda0);
    campaign.cases.iter_mut().for_each(|case| shaper.update(case, first_guess(options.a_ot)));
    campaign
}

/// Returns the mean of ln(Q/Σ√H) over some points, and its variance.
fn discharge(cases: &[Case]) -> Option<[f64; 2]> {
    let of = |case: &Case| {
        let (flow, outflow) = (case.measurement.flow.as_ref()?, case.flow - case.transit);
        let pressure = case.measurement.pressure.as_ref()?;
        let shared: f64 = flow.shared.iter().map(|error| (error.shift / outflow).powi(2)).sum();
        let variance = shared + (0.5 * pressure.uncertainty() / pressure.value).powi(2);
        Some([(outflow / case.shapes[0].root_heads?).ln(), variance])
            .filter(|own| own[0].is_finite() && case.is_usable())
    };
    let all: Vec<[f64; 2]> = cases.iter().filter_map(of).collect();
    let count = Some(all.len() as f64).filter(|&count| count > 1.0)?;
    let [mean, shared] = [0, 1].map(|k| all.iter().map(|own| own[k]).sum::<f64>() / count);
    let scatter = all.iter().map(|own| (own[0] - mean).powi(2)).sum::<f64>() / (count - 1.0);
    Some([mean, scatter / count + shared])
}

fn differ(one: &[&Measurement], other: &[&Measurement], options: &AnalysisOptions) -> bool {
    let joined = |suffix: &str| -> Vec<Measurement> {
        one.iter()
            .map(|&point| point.clone())
            .chain(other.iter().map(|point| renamed(point, suffix)))
            .collect()
    };
    let points = [joined(""), joined("'")];
    let [together, apart] = points.each_ref().map(|points| shaped(points, options));
    let (first, second) = apart.cases.split_at(one.len());
    let in_discharge = discharge(first).zip(discharge(second)).is_some_and(|(a, b)| {
        chi2_tail((a[0] - b[0]).powi(2) / (a[1] + b[1] + REMOUNTED.powi(2)), 1.0) < FALSE_ALARM
    });
    let in_heads = || {
        let used =
            Some(members(&apart)).filter(|own| own.len() > 2 && *own == members(&together))?;
        let [together, apart] =
            [&together, &apart].map(|campaign| Problem::new(campaign, used.clone()).ok());
        let (together, apart) = (together?, apart?);
        let (mut fitter, found) = Solutions::find(&apart, options, None);
        let chi2 = |fitter: &mut Fitter| {
            let mut trial = found.curve.tested();
            trial.errors.clear();
            fitter.converge(&mut trial, LOOSE).chi2
        };
        let gap = chi2(&mut Fitter::new(&together, found.weights.clone())) - chi2(&mut fitter);
        // Each difference between taps may have its own constant, and its own share of the velocity head.
        let freedom = 2 * (apart.cases[0].taps.len() - 1);
        Some(chi2_tail(gap / found.curve.inflation, freedom as f64) < FALSE_ALARM)
    };
    in_discharge || in_heads().unwrap_or(false)
}

/// Returns the measurements with a name of its own for each pipe that only shares one, and a warning that says so.
pub fn part(dataset: &Dataset, options: &AnalysisOptions) -> Option<(Vec<Measurement>, String)> {
    let mut sources: BTreeMap<usize, BTreeMap<PipeKey, Vec<&Measurement>>> = BTreeMap::new();
    let is_drilled = |point: &&Measurement| {
        point.pipe.holes.is_some() || point.reduced.as_ref().is_some_and(|row| row.is_perforated)
    };
    for point in
        dataset.measurements.iter().filter(|_| dataset.sources.len() > 1).filter(is_drilled)
    {
        let own =
            sources.entry(point.source).or_default().entry(pipe_key(&point.pipe)).or_default();
        own.extend((own.len() < SAMPLE).then_some(point));
    }
    // For each key, the sources that first measured each pipe of that key.
    let mut firsts: HashMap<PipeKey, Vec<usize>> = HashMap::new();
    let mut suffixes: BTreeMap<(usize, &str), String> = BTreeMap::new();
    for (&source, pipes) in &sources {
        let mut tests: BTreeMap<usize, Vec<(PipeKey, bool)>> = BTreeMap::new();
        for (key, points) in pipes {
            for &first in firsts.get(key).into_iter().flatten() {
                tests
                    .entry(first)
                    .or_default()
                    .push((*key, differ(&sources[&first][key], points, options)));
            }
        }
        tests.retain(|_, own| 2 * own.iter().filter(|test| test.1).count() <= own.len());
        for key in pipes.keys() {
            let same =
                tests.iter().find(|(_, own)| own.contains(&(*key, false))).map(|(first, _)| *first);
            let known = firsts.entry(*key).or_default();
            known.extend(same.is_none().then_some(source));
            let first = same.unwrap_or(source);
            if first != known[0] {
                suffixes.insert((source, key.0), format!(" ({})", label(dataset, first)));
            }
        }
    }
    let names = listed(suffixes.iter().map(|((_, name), suffix)| format!("{name}{suffix}")), ", ");
    let own = |point: &Measurement| {
        let name = point.pipe.blank_of.as_ref().unwrap_or(&point.pipe.name);
        suffixes
            .get(&(point.source, name))
            .map_or_else(|| point.clone(), |suffix| renamed(point, suffix))
    };
    let warning = format!(
        "some sources have pipes of the same name whose readings differ, so these count as other pipes: {names}"
    );
    (!suffixes.is_empty()).then(|| (dataset.measurements.iter().map(own).collect(), warning))
}

/// Returns a source's file name, or its whole path if another source has that name too.
fn label(dataset: &Dataset, source: usize) -> &str {
    let name = |path| std::path::Path::new(path).file_name().and_then(|name| name.to_str());
    let path = &dataset.sources[source].path;
    let is_alone =
        dataset.sources.iter().filter(|other| name(&other.path) == name(path)).count() == 1;
    name(path).filter(|_| is_alone).unwrap_or(path)
}
