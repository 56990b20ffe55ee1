//! Chooses the few pipes that determine c and n best in a given time.
//!
//! Every choice is scored by the real analysis. To keep that fast, the search uses only a short list of the
//! most precise pipes at each Re. Pipes are added while that improves the score, and are then exchanged while
//! that improves it. Any time that is left goes to more pressures, longer weighings and blanks.

use std::collections::BTreeMap;
use std::sync::Arc;

use super::planned_rig::PlannedRig;
use super::stage::{self, PlannedPipe};
use super::stock::Stock;
use super::{Conditions, PlanOptions};
use crate::analysis::{self, Precision};
use crate::error::{Error, Result};
use crate::formats::experiment_file;
use crate::formats::{Collect, Rig};
use crate::hydraulics::pipe::Pipe;
use crate::measurement::Dataset;
use crate::time::Seconds;
use crate::units::duration;

/// The number of pressures from which each pipe's pressures are chosen.
const RUNGS: u32 = 16;
/// The fewest pressures for one pipe. Two would also give n, but could not show that a power law is wrong.
const FEWEST_STEPS: usize = 3;
const MOST_STEPS: usize = 8;
/// The highest pressure to suggest, as a share of the rig's limit. It leaves the pressure loop room below that limit.
const SHARE_OF_LIMIT: f64 = 0.95;
/// The number of pipes that the short list keeps for the precision of the ratio, and for that of n. It
/// keeps this many for each factor of `BAND` in Re.
const KEPT: [usize; 2] = [3, 2];
const BAND: f64 = 1.5;
/// The share by which another pipe must narrow the intervals to be worth drilling. `CHANGE_GAIN` is the
/// share that makes any other change worth its time.
const PIPE_GAIN: f64 = 0.02;
const CHANGE_GAIN: f64 = 0.005;
const MOST_ROUNDS: usize = 3;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Allowance {
    pub seconds: Seconds,
    pub pipes: usize,
    pub highest_re: f64,
}

/// A pipe, with the pressures at which the rig can measure it reliably.
#[derive(Debug, Clone)]
pub(super) struct Candidate {
    pub pipe: Arc<Pipe>,
    pub sound: Vec<f64>,
    pub stage: PlannedPipe,
}

/// Returns `steps` of the pressures, spread evenly from the first to the last.
fn spread(pressures: &[f64], steps: usize) -> Vec<f64> {
    let steps = steps.min(pressures.len());
    let gaps = (pressures.len() - 1) as f64 / (steps - 1) as f64;
    (0..steps).map(|k| pressures[(k as f64 * gaps).round() as usize]).collect()
}

/// Chooses the pipes and their pressures, and returns the text of an experiment file.
pub fn suggest(
    stock: &Stock,
    rig: &Rig,
    options: &PlanOptions,
    budget: Allowance,
) -> Result<String> {
    let conditions = options.on(rig);
    let planned_rig = PlannedRig::new(rig, &conditions, stock.settle, stock.collect)?;
    let listed = short_list(&planned_rig, candidates(&planned_rig, stock, budget.highest_re));
    let candidates: Vec<Candidate> =
        listed.iter().filter_map(|one| one.above_the_noise(&planned_rig)).collect();
    if candidates.is_empty() {
        return Err(Error::input(
            format!(
                "none of these pipes is possible, and measurable on rig {} at three pressures",
                rig.name
            ),
            "offer other pipes; `pipebench plan` on an experiment with one of them shows what is wrong",
        ));
    }
    let quick =
        Search { planned_rig: planned_rig.clone(), steps: FEWEST_STEPS, candidates, budget };
    let mut chosen = quick.gather();
    if chosen.is_empty() {
        let times = quick.candidates.iter().map(|one| planned_rig.duration([&one.stage]));
        let least = duration(times.fold(Seconds::FOREVER, Seconds::min).ceil());
        return Err(Error::input(
            format!("even one pipe takes {least} on this rig"),
            "allow more --time",
        ));
    }
    quick.exchange(&mut chosen);
    // Longer readings reduce the noise, so other pipes may become the better choice.
    let full = quick.with_spare_time(&chosen);
    full.exchange(&mut chosen);
    let mut chosen: Vec<&Candidate> = chosen.iter().map(|&index| &full.candidates[index]).collect();
    chosen.sort_by(|a, b| a.pipe.diameter.total_cmp(&b.pipe.diameter));
    let blanks = if stock.is_drilled { Vec::new() } else { full.blanks_for(&chosen) };
    let pipes: Vec<_> = blanks
        .iter()
        .chain(chosen)
        .map(|one| (&*one.pipe, spread(&one.sound, full.steps)))
        .collect();
    let text = experiment_file(stock.settle, full.planned_rig.collect, &pipes);
    Ok(format!(
        "# Chosen by `pipebench plan --suggest`. Measure each pipe, and correct its figures here.\n{text}"
    ))
}

pub(super) fn candidates(
    planned_rig: &PlannedRig,
    stock: &Stock,
    highest_re: f64,
) -> Vec<Candidate> {
    let rig = planned_rig.rig;
    let [low, high] = stock.pressures.map(|end| end.min(SHARE_OF_LIMIT * rig.limits.pressure));
    let rung = |k| {
        let exact = low * (high / low).powf(f64::from(k) / f64::from(RUNGS - 1));
        let unit = 10_f64.powf(exact.log10().floor() - 1.0);
        ((exact / unit).round() * unit).clamp(low, high)
    };
    let mut ladder: Vec<f64> = (0..RUNGS).map(rung).collect();
    ladder.dedup();
    stock
        .pipes
        .iter()
        .filter_map(|pipe| candidate(planned_rig, pipe, &ladder, highest_re))
        .collect()
}

fn candidate(
    planned_rig: &PlannedRig,
    pipe: &Arc<Pipe>,
    ladder: &[f64],
    highest_re: f64,
) -> Option<Candidate> {
    if !planned_rig.can_mount(pipe) {
        return None;
    }
    let points = planned_rig.stage_at(pipe, ladder).points;
    let sound: Vec<f64> =
        points.iter().filter(|p| p.is_sound(highest_re)).map(|p| p.pressure).collect();
    (sound.len() >= FEWEST_STEPS).then(|| {
        let stage = planned_rig.stage_at(pipe, &spread(&sound, FEWEST_STEPS));
        Candidate { pipe: Arc::clone(pipe), sound, stage }
    })
}

fn precision<'a>(
    planned_rig: &PlannedRig,
    stages: impl IntoIterator<Item = &'a PlannedPipe>,
) -> Option<Precision> {
    let Conditions { assumed, model, .. } = planned_rig.conditions;
    analysis::precision(&stage::measurements(stages), assumed.laws.lambda0, model)
}

/// Keeps, in each band of Re, the pipes that give the ratio or its slope most precisely when measured alone.
fn short_list(planned_rig: &PlannedRig, all: Vec<Candidate>) -> Vec<Candidate> {
    let mut bands: BTreeMap<i64, Vec<(usize, [f64; 2])>> = BTreeMap::new();
    for (index, candidate) in all.iter().enumerate() {
        if let Some(fit) = precision(planned_rig, [&candidate.stage]) {
            let measures = [fit.ratio_mid, fit.n];
            bands.entry(fit.re_mid.log(BAND) as i64).or_default().push((index, measures));
        }
    }
    let mut kept = vec![false; all.len()];
    for band in bands.values_mut() {
        for (measure, count) in KEPT.into_iter().enumerate() {
            band.sort_by(|a, b| a.1[measure].total_cmp(&b.1[measure]));
            for best in band.iter().take(count) {
                kept[best.0] = true;
            }
        }
    }
    all.into_iter().zip(kept).filter_map(|(candidate, kept)| kept.then_some(candidate)).collect()
}

impl Candidate {
    /// Drops the pressures at which friction is lost in the noise, even if a_OT is known from other pipes.
    fn above_the_noise(&self, planned_rig: &PlannedRig) -> Option<Self> {
        let (stage, laws) =
            (planned_rig.stage_at(&self.pipe, &self.sound), &planned_rig.conditions.assumed.laws);
        let dataset = Dataset { measurements: stage::measurements([&stage]), ..Dataset::default() };
        let options = analysis::AnalysisOptions {
            a_ot: Some(laws.a_ot),
            ..planned_rig.conditions.analysis()
        };
        let points = analysis::analyze(&dataset, &options).ok()?.points;
        let heard =
            self.sound.iter().zip(&points).filter(|(_, point)| !super::point::is_lost(point));
        let sound: Vec<f64> = heard.map(|(&pressure, _)| pressure).collect();
        (sound.len() >= FEWEST_STEPS)
            .then(|| Self { sound, ..self.clone() }.staged(planned_rig, FEWEST_STEPS))
    }

    fn staged(&self, planned_rig: &PlannedRig, steps: usize) -> Self {
        let stage = planned_rig.stage_at(&self.pipe, &spread(&self.sound, steps));
        Self { pipe: Arc::clone(&self.pipe), sound: self.sound.clone(), stage }
    }
}

/// The short list of pipes, all predicted under one schedule. A choice of pipes is a list of indices into it.
struct Search<'a> {
    planned_rig: PlannedRig<'a>,
    steps: usize,
    candidates: Vec<Candidate>,
    budget: Allowance,
}

/// Returns the geometric mean of the uncertainties of n and of ln c, so a lower score is better.
/// Returns `None` for a campaign that takes too long or has a doubtful point.
fn score<'a>(
    planned_rig: &PlannedRig,
    budget: Allowance,
    pipes: impl Iterator<Item = &'a Candidate> + Clone,
) -> Option<f64> {
    let stages = pipes.map(|one| &one.stage);
    let sound = stages
        .clone()
        .flat_map(|stage| &stage.points)
        .all(|point| point.is_sound(budget.highest_re));
    if !sound || planned_rig.duration(stages.clone()) > budget.seconds {
        return None;
    }
    precision(planned_rig, stages).map(|fit| (fit.n * fit.log_c).sqrt())
}

impl Search<'_> {
    fn score(&self, choice: impl Iterator<Item = usize> + Clone) -> Option<f64> {
        score(&self.planned_rig, self.budget, choice.map(|index| &self.candidates[index]))
    }

    /// Returns the best pipe to add to `others`, with the new score, if that score is below `limit`.
    fn best_addition(&self, others: &[usize], limit: f64) -> Option<(usize, f64)> {
        let scored = |new| Some((new, self.score(others.iter().copied().chain([new]))?));
        let unused = (0..self.candidates.len()).filter(|index| !others.contains(index));
        unused.filter_map(scored).min_by(|a, b| a.1.total_cmp(&b.1)).filter(|best| best.1 < limit)
    }

    /// Adds the best pipe for as long as that improves the score enough. Two more pipes may help where
    /// one does not, so the search looks one pipe ahead.
    fn gather(&self) -> Vec<usize> {
        let (mut chosen, mut kept, mut limit) = (Vec::new(), 0, f64::INFINITY);
        while chosen.len() < self.budget.pipes.min(kept + 2)
            && let Some((pipe, score)) = self.best_addition(&chosen, f64::INFINITY)
        {
            chosen.push(pipe);
            if score < limit {
                (kept, limit) = (chosen.len(), score);
            }
            limit *= 1.0 - PIPE_GAIN;
        }
        chosen.truncate(kept);
        chosen
    }

    /// Tries to replace each chosen pipe in turn with a better one, until a whole round changes nothing.
    fn exchange(&self, chosen: &mut Vec<usize>) {
        let mut score = self.score(chosen.iter().copied()).unwrap_or(f64::INFINITY);
        let mut unchanged = 0;
        for _ in 0..MOST_ROUNDS * chosen.len() {
            let oldest = chosen.remove(0);
            let better = self.best_addition(chosen, score * (1.0 - CHANGE_GAIN));
            unchanged = if better.is_some() { 1 } else { unchanged + 1 };
            chosen.push(better.map_or(oldest, |better| better.0));
            score = better.map_or(score, |better| better.1);
            if unchanged == chosen.len() {
                break;
            }
        }
    }

    /// Returns the blanks that help most. They are added for as long as one helps and there is time.
    fn blanks_for(&self, chosen: &[&Candidate]) -> Vec<Candidate> {
        let blank = |drilled: &&Candidate| {
            let one = candidate(
                &self.planned_rig,
                &Arc::new(drilled.pipe.blank()),
                &drilled.sound,
                self.budget.highest_re,
            )?;
            Some(one.staged(&self.planned_rig, self.steps))
        };
        let (mut offered, mut taken): (Vec<_>, Vec<_>) =
            (chosen.iter().filter_map(blank).collect(), Vec::new());
        let mut limit =
            score(&self.planned_rig, self.budget, chosen.iter().copied()).unwrap_or(0.0);
        loop {
            let scored = |(place, new)| {
                let all = taken.iter().chain([new]).chain(chosen.iter().copied());
                Some((place, score(&self.planned_rig, self.budget, all)?))
            };
            match offered.iter().enumerate().filter_map(scored).min_by(|a, b| a.1.total_cmp(&b.1)) {
                Some((place, score)) if score < limit * (1.0 - PIPE_GAIN) => {
                    limit = score;
                    taken.push(offered.remove(place));
                }
                _ => return taken,
            }
        }
    }

    /// Adds pressures or lengthens the weighings, for as long as that helps and there is time.
    fn with_spare_time(&self, chosen: &[usize]) -> Self {
        let planned_rig = |collect| PlannedRig { collect, ..self.planned_rig.clone() };
        let scored = |(steps, collect): (usize, Collect)| {
            if steps > MOST_STEPS || collect.min > collect.max {
                return None;
            }
            let planned_rig = planned_rig(collect);
            let pipes: Vec<Candidate> =
                chosen.iter().map(|&k| self.candidates[k].staged(&planned_rig, steps)).collect();
            Some(((steps, collect), score(&planned_rig, self.budget, pipes.iter())?))
        };
        let (mut steps, mut collect) = (self.steps, self.planned_rig.collect);
        let mut best = self.score(chosen.iter().copied()).unwrap_or(0.0);
        loop {
            let longer =
                |factor: f64| (steps, Collect { min: (collect.min * factor).ceil(), ..collect });
            let changes =
                [(steps + 1, collect), longer(1.1), longer(1.35)].into_iter().filter_map(scored);
            match changes.min_by(|a, b| a.1.total_cmp(&b.1)) {
                Some(change) if change.1 < best * (1.0 - CHANGE_GAIN) => {
                    ((steps, collect), best) = change;
                }
                _ => break,
            }
        }
        let planned_rig = planned_rig(collect);
        let candidates =
            self.candidates.iter().map(|one| one.staged(&planned_rig, steps)).collect();
        Self { planned_rig, steps, candidates, budget: self.budget }
    }
}
