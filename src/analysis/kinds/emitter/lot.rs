//! Parts the scatter of a lot into that of the emitters, that of the law at each pressure, and that of the readings.
//!
//! No real emitter follows a power law exactly. What all of them miss at one pressure is no scatter of the readings,
//! so it must not be taken off Cv. But it does make the exponent less sure.

use statrs::distribution::{ChiSquared, ContinuousCDF};

use crate::analysis::cases::case::{Case, Input};
use crate::analysis::kinds::lab::{Found, Lab};
use crate::analysis::repeats::levels;
use crate::stats::interval::{Estimate, Freedom, median};
use crate::stats::line::{FittedLine, Observation};

/// The two limits that a wrong reading exceeds: a number of robust standard deviations, and a share of the flow.
const GROSS: (f64, f64) = (6.0, 0.03);
const MOST_OUTLIERS: usize = 12;
/// The least standard deviation of ln H that shows an exponent.
const LEAST_SPREAD: f64 = 0.03;

#[derive(Debug, Clone, Copy)]
pub struct Discharge {
    pub point: usize,
    pub emitter: usize,
    pub flow: f64,
    pub head: f64,
}

#[derive(Default)]
pub struct Lot {
    /// The readings that are fitted, each with its lever on the mean of ln q, and on x.
    levers: Vec<(usize, [f64; 2])>,
    /// The variance of each of those two, with its freedom.
    seen: [Option<(f64, usize)>; 2],
    /// The geometric mean of the heads, and each emitter's flow there. A blocked one has none.
    pub head: f64,
    pub flows: Vec<Option<f64>>,
    pub exponent: Option<Found>,
    pub cv: Option<Found>,
    pub knows_its_readings: bool,
    /// The points that hold a wrong reading.
    pub outliers: Vec<usize>,
}

/// Returns the mean and the count of each group's values.
fn means(
    groups: impl Iterator<Item = usize> + Clone,
    values: impl Iterator<Item = f64>,
) -> Vec<(f64, f64)> {
    let mut sums = vec![(0.0, 0.0); groups.clone().max().map_or(0, |most| most + 1)];
    groups
        .zip(values)
        .for_each(|(group, value)| sums[group] = (sums[group].0 + value, sums[group].1 + 1.0));
    sums.into_iter().map(|(sum, count)| (sum / count, count)).collect()
}

/// The readings in logarithms, fitted with one level for each emitter.
struct Regression {
    samples: Vec<Observation>,
    line: Option<FittedLine>,
    /// What is left of each reading beyond what its whole level of pressure misses, and the freedom of those.
    residuals: Vec<f64>,
    freedom: usize,
    /// The sum of squares that the levels miss, and its freedom.
    misfit: (f64, usize),
}

impl Regression {
    fn of(readings: &[Discharge]) -> Self {
        let mut emitters: Vec<usize> = readings.iter().map(|own| own.emitter).collect();
        emitters.sort_unstable();
        emitters.dedup();
        let sample = |own: &Discharge| {
            let group = emitters.partition_point(|&other| other < own.emitter);
            Observation { x: own.head.ln(), y: own.flow.ln(), weight: 1.0, group }
        };
        let samples: Vec<Observation> = readings.iter().map(sample).collect();
        let is_spread = |line: &FittedLine| {
            line.levers.iter().map(|it| it * it).sum::<f64>() * (samples.len() as f64)
                < LEAST_SPREAD.powi(-2)
        };
        let line = FittedLine::fit(&samples).filter(is_spread);
        let centres = means(samples.iter().map(|it| it.group), samples.iter().map(|it| it.y));
        let mut residuals = line.as_ref().map_or_else(
            || samples.iter().map(|it| it.y - centres[it.group].0).collect(),
            |line| line.residuals.clone(),
        );
        let freedom = samples.len().saturating_sub(emitters.len() + usize::from(line.is_some()));
        let level = levels(&readings.iter().map(|own| own.head.sqrt()).collect::<Vec<_>>());
        let missed = means(level.iter().copied(), residuals.iter().copied());
        let mut misfit = (0.0, missed.len().saturating_sub(2));
        if line.is_some() && misfit.1 > 0 && 2 * missed.len() <= samples.len() && freedom > misfit.1
        {
            residuals
                .iter_mut()
                .zip(&level)
                .for_each(|(residual, &level)| *residual -= missed[level].0);
            misfit.0 = missed.iter().map(|(mean, count)| count * mean * mean).sum();
        } else {
            misfit.1 = 0;
        }
        Self { samples, line, residuals, freedom: freedom - misfit.1, misfit }
    }

    fn worst(&self) -> Option<usize> {
        let size = |k: &usize| self.residuals[*k].abs();
        let usual =
            1.4826 * median(&mut self.residuals.iter().map(|it| it.abs()).collect::<Vec<_>>())?;
        let worst = (0..self.residuals.len()).max_by(|a, b| size(a).total_cmp(&size(b)))?;
        (self.freedom > 3 && size(&worst) > (GROSS.0 * usual).max(GROSS.1)).then_some(worst)
    }

    fn variance(&self) -> Option<f64> {
        (self.freedom > 0)
            .then(|| self.residuals.iter().map(|it| it * it).sum::<f64>() / self.freedom as f64)
    }

    /// Returns the variance of one reading about the law, with its freedom: the levels' own, if they clearly miss.
    fn about_the_law(&self) -> Option<(f64, usize)> {
        let (own, (squares, freedom)) = (self.variance()?, self.misfit);
        let misses = freedom > 0
            && Freedom(self.freedom as f64).chance_of(squares / own, freedom as f64) < 0.01;
        Some(if misses { (squares / freedom as f64, freedom) } else { (own, self.freedom) })
    }
}

impl Lot {
    pub fn fit(lab: &Lab, all: &[Discharge]) -> Self {
        let mut readings: Vec<Discharge> =
            all.iter().copied().filter(|own| own.flow > 0.0).collect();
        let flows = vec![None; all.iter().map(|own| own.emitter + 1).max().unwrap_or(0)];
        let (mut lot, mut fit) = (Self { flows, ..Self::default() }, Regression::of(&readings));
        while let Some(worst) = fit.worst().filter(|_| lot.outliers.len() < MOST_OUTLIERS) {
            lot.outliers.push(readings.remove(worst).point);
            fit = Regression::of(&readings);
        }
        let Regression { samples, line, .. } = &fit;
        let (slope, groups) =
            (line.as_ref().map_or(0.0, |line| line.slope), samples.iter().map(|it| it.group));
        let centre = samples.iter().map(|it| it.x).sum::<f64>() / samples.len() as f64;
        // Heads that differ too little to show an exponent still move a nozzle's flow.
        let assumed = if line.is_some() { slope } else { 0.5 };
        let own = means(groups, samples.iter().map(|it| it.y - assumed * (it.x - centre)));
        let count = own.len() as f64;
        for (k, (reading, sample)) in readings.iter().zip(samples).enumerate() {
            lot.flows[reading.emitter] = Some(own[sample.group].0.exp());
            lot.levers.push((
                reading.point,
                [
                    1.0 / (count * own[sample.group].1),
                    line.as_ref().map_or(0.0, |line| line.levers[k]),
                ],
            ));
        }
        let squares = |which: usize| lot.levers.iter().map(|own| own.1[which].powi(2)).sum::<f64>();
        lot.seen = [0, 1].map(|which| {
            fit.about_the_law().map(|(variance, freedom)| (variance * squares(which), freedom))
        });
        lot.head = centre.exp();
        lot.exponent =
            line.as_ref().map(|_| lab.combine(slope, lot.with([0.0, 1.0]), by(slope), lot.seen[1]));
        if own.len() > 1 {
            let mean = own.iter().map(|it| it.0.exp()).sum::<f64>() / count;
            let variance =
                own.iter().map(|it| (it.0.exp() / mean - 1.0).powi(2)).sum::<f64>() / (count - 1.0);
            let stated = lab.combine(
                0.0,
                lot.with([1.0, 0.0]).take(1),
                |case, input| if input == Input::Flow { 1.0 / case.flow } else { 0.0 },
                None,
            );
            let of_one =
                fit.variance().or(stated.estimate.map(|it| (it.u / lot.levers[0].1[0]).powi(2)));
            let of_readings =
                of_one.map(|one| one * own.iter().map(|it| 1.0 / it.1).sum::<f64>() / count);
            (lot.cv, lot.knows_its_readings) = (
                makers_scatter(variance, count - 1.0, of_readings.unwrap_or(0.0)),
                of_readings.is_some(),
            );
            // The mean is that of the make, from which these emitters are a sample.
            lot.seen[0] = Some((variance / count, own.len() - 1));
        }
        lot
    }

    /// Returns each point's lever on a sum of the mean of ln q and of x.
    fn with(&self, [of_mean, of_slope]: [f64; 2]) -> impl Iterator<Item = (usize, f64)> {
        self.levers
            .iter()
            .map(move |(point, [mean, slope])| (*point, of_mean * mean + of_slope * slope))
    }

    /// Returns the mean flow of an emitter under a head.
    pub fn flow_at(&self, lab: &Lab, head: f64) -> Option<Found> {
        let flows = || self.flows.iter().flatten();
        let (mean, away) = (flows().sum::<f64>() / flows().count() as f64, (head / self.head).ln());
        let slope = self.exponent.map_or(0.5, |x| x.value);
        let [level, tilt] = [0, 1].map(|which| {
            self.seen[which]
                .map(|(variance, freedom)| (variance * [1.0, away * away][which], freedom))
        });
        let seen = match (level, tilt) {
            (Some(a), Some(b)) => Some((a.0 + b.0, if a.0 > b.0 { a.1 } else { b.1 })),
            _ => level,
        };
        mean.is_finite().then(|| {
            lab.combine(mean.ln() + slope * away, self.with([1.0, away]), by(slope), seen)
                .map(f64::exp)
        })
    }
}

/// Returns the derivatives of ln q − x·ln H.
fn by(exponent: f64) -> impl Fn(&Case, Input) -> f64 {
    move |case, input| match input {
        Input::Flow => 1.0 / (case.flow - case.transit),
        Input::Transit => -1.0 / (case.flow - case.transit),
        Input::Pressure => {
            case.measurement.pressure.as_ref().map_or(0.0, |pressure| -exponent / pressure.value)
        }
        _ => 0.0,
    }
}

/// Returns Cv from the relative variance of the emitters' means, of which the readings cause a known part.
fn makers_scatter(variance: f64, freedom: f64, of_readings: f64) -> Option<Found> {
    let chi2 = ChiSquared::new(freedom).ok()?;
    let net = |variance: f64| (variance - of_readings).max(0.0).sqrt();
    let ci95 = [0.975, 0.025].map(|chance| net(variance * freedom / chi2.inverse_cdf(chance)));
    let u = (net(variance * (1.0 + (2.0 / freedom).sqrt())) - net(variance)).max(f64::MIN_POSITIVE);
    Some(Found::new(Estimate { value: net(variance), u, ci95 }, true))
}
