//! The regressions for each hole size: mean μ, μ against the hole's Re, and q = k·H^x.
//!
//! The law q = k·H^x is fitted as a straight line in logarithms. Each pipe gets its own intercept where the data
//! allow, because its holes have their own true size. Gross outliers are found first with medians, which they
//! cannot move far, and are weighted down. The intervals grow where the points scatter more than their stated
//! errors explain.

use std::collections::BTreeMap;
use std::f64::consts::LN_10;

use crate::analysis::cases::campaign::{Campaign, micrometres};
use crate::analysis::errors::budget::{ErrorSource, Variances};
use crate::analysis::fit::solution::inflation;
use crate::analysis::points::Spreads;
use crate::analysis::points::spread::Sum;
use crate::analysis::results::{DischargeFit, Jet, Point};
use crate::flag::Flag;
use crate::stats::interval::{Estimate, Freedom, extent, median};
use crate::stats::line::{FittedLine, Observation};

/// The two limits that a gross outlier exceeds: a number of robust standard deviations, and a share of q.
const GROSS: (f64, f64) = (8.0, 0.05);

/// How much μ differs from hole to hole and from pipe to pipe, as shares. The second rests on `freedom`.
#[derive(Debug, Clone, Copy, Default)]
pub struct Scatter {
    pub hole: f64,
    pub drill: f64,
    pub freedom: f64,
}

/// Groups the points by hole size, smallest first, and gives each its residual and its flag.
pub fn all<'a>(
    campaign: &'a Campaign,
    spreads: &'a [Spreads],
    points: &mut [Point],
) -> Vec<Size<'a>> {
    let mut sizes: BTreeMap<Option<u64>, Vec<(usize, Jet)>> = BTreeMap::new();
    for (index, point) in points.iter().enumerate() {
        if let (Some(jet), None) = (point.jet, &point.measurement.excluded) {
            let size =
                point.measurement.pipe.holes.as_ref().map(|holes| micrometres(holes.diameter));
            sizes.entry(size).or_default().push((index, jet));
        }
    }
    sizes.into_values().map(|jets| Size::new(campaign, spreads, jets, points)).collect()
}

/// The points of one hole size.
pub struct Size<'a> {
    campaign: &'a Campaign<'a>,
    spreads: &'a [Spreads],
    pub jets: Vec<(usize, Jet)>,
    /// The samples of ln q against ln H, grouped by pipe.
    pub samples: Vec<Observation>,
    pipes: usize,
    line: Option<FittedLine>,
}

impl<'a> Size<'a> {
    fn new(
        campaign: &'a Campaign<'a>,
        spreads: &'a [Spreads],
        jets: Vec<(usize, Jet)>,
        points: &mut [Point],
    ) -> Self {
        let mut groups = BTreeMap::new();
        let sample = |&(index, jet): &(usize, Jet)| {
            let next = groups.len();
            let group = *groups.entry(campaign.cases[index].pipe).or_insert(next);
            Observation { x: jet.head.ln(), y: jet.flow.ln(), weight: 1.0, group }
        };
        let mut samples: Vec<Observation> = jets.iter().map(sample).collect();
        weigh_down_outliers(&mut samples, groups.len());
        let line = Self::regress(&samples);
        for (k, &(index, jet)) in jets.iter().enumerate() {
            let residual = line.as_ref().map(|line| line.residuals[k]);
            points[index].jet = Some(Jet { residual, ..jet });
            if samples[k].weight < 1.0 {
                points[index].flags.push(Flag::DischargeOutlier);
            }
        }
        Self { campaign, spreads, jets, samples, pipes: groups.len(), line }
    }

    /// Returns the variance of ln μ from point to point, as the line shows it.
    pub fn observed(&self) -> Option<f64> {
        let line = self.line.as_ref()?;
        let squares =
            line.residuals.iter().zip(&self.samples).map(|(miss, own)| own.weight * miss * miss);
        Some(squares.sum::<f64>() / line.freedom as f64)
    }

    pub fn fit(&self, points: &[Point], scatter: Scatter) -> DischargeFit {
        let line = &self.line;
        let total: f64 = self.samples.iter().map(|sample| sample.weight).sum();
        let shares: Vec<f64> = self.samples.iter().map(|sample| sample.weight / total).collect();
        let mus: Option<Vec<f64>> =
            self.jets.iter().map(|&(index, _)| Some(points[index].mu?.value)).collect();
        let mean = mus.as_ref().and_then(|mus| self.mean_mu(mus, &shares, scatter));
        let slope = line.as_ref().and_then(|line| self.estimate(line.slope, &line.levers, line));
        let coefficient = line.as_ref().and_then(|line| {
            let levers =
                shares.iter().zip(&line.levers).map(|(w, lever)| w - line.centre[0] * lever);
            let log = self.estimate(line.at(0.0), &levers.collect::<Vec<_>>(), line)?;
            (log.ci95[1] < 100.0).then(|| log.map(f64::exp))
        });
        let holes = &points[self.jets[0].0].measurement.pipe.holes;
        DischargeFit {
            hole_diameter: holes.as_ref().map(|holes| holes.diameter),
            points: self.jets.iter().map(|jet| jet.0).collect(),
            pipes: self.pipes,
            mu: mean.map(|mean| mean.0),
            theory: None,
            mu_per_decade: mean.and_then(|mean| self.trend(mus.as_ref()?, mean.0.value)),
            exponent: slope,
            coefficient,
            r2: line.as_ref().map(|line| line.r2),
            mu_budget: mean.map_or_else(Vec::new, |mean| mean.1.shares()),
        }
    }

    /// Fits a line, with an intercept for each pipe where the data allow. The holes of each pipe have their own
    /// size.
    fn regress(samples: &[Observation]) -> Option<FittedLine> {
        let varied = |line: &FittedLine| {
            let leverage: f64 = line.levers.iter().map(|lever| lever * lever).sum();
            // The values of x must vary more than they do between repeats at one pressure.
            line.freedom > 0 && leverage * (samples.len() as f64) < 0.03_f64.powi(-2)
        };
        FittedLine::fit(samples).filter(varied).or_else(|| {
            let pooled: Vec<_> = samples.iter().map(|&s| Observation { group: 0, ..s }).collect();
            FittedLine::fit(&pooled).filter(varied)
        })
    }

    fn trend(&self, mus: &[f64], mean: f64) -> Option<Estimate> {
        let sample = |k: usize| {
            Some(Observation { x: self.jets[k].1.re?.ln(), y: mus[k] / mean, ..self.samples[k] })
        };
        let line = Self::regress(&(0..mus.len()).map(sample).collect::<Option<Vec<_>>>()?)?;
        Some(self.estimate(line.slope, &line.levers, &line)?.map(|slope| slope * mean * LN_10))
    }

    fn estimate(&self, value: f64, levers: &[f64], line: &FittedLine) -> Option<Estimate> {
        let (variances, freedom) = self.variances(levers, &line.residuals, line.freedom)?;
        Some(Estimate::new(value, variances.total().sqrt(), freedom))
    }

    /// Returns the variance of Σ lever·y, for a y whose error is that of ln μ. The residuals replace scatter that
    /// is not stated, and add to scatter that is stated too small.
    fn variances(
        &self,
        levers: &[f64],
        residuals: &[f64],
        dof: usize,
    ) -> Option<(Variances, Freedom)> {
        let (mut sum, mut stated, mut squares, mut leverage) = (Sum::default(), 0.0, 0.0, 0.0);
        let mut unstated = false;
        for (k, &(index, _)) in self.jets.iter().enumerate() {
            let (case, spread) = (&self.campaign.cases[index], &self.spreads[index].discharge);
            sum.add(levers[k], case, spread);
            stated += spread.own.total() / self.jets.len() as f64;
            squares += self.samples[k].weight * residuals[k].powi(2);
            leverage += levers[k].powi(2) / self.samples[k].weight;
            unstated |= case.lacks_flow_scatter();
        }
        let mut variances = sum.variances(self.campaign);
        if !unstated && stated > 0.0 && inflation(squares / stated, dof) <= 1.0 {
            return Some((variances, Freedom::STATED));
        }
        if dof == 0 {
            return (!unstated).then_some((variances, Freedom::STATED));
        }
        let observed = squares / dof as f64 * leverage;
        let cause = if unstated { ErrorSource::FlowScatter } else { ErrorSource::Unexplained };
        variances.add(cause, observed - sum.own.total());
        // This is the formula of Welch and Satterthwaite. Only the observed part counts as estimated.
        let freedom = dof as f64 * (variances.total() / observed).powi(2);
        Some((variances, if freedom.is_nan() { Freedom::STATED } else { Freedom(freedom) }))
    }

    fn mean_mu(
        &self,
        mus: &[f64],
        shares: &[f64],
        scatter: Scatter,
    ) -> Option<(Estimate, Variances)> {
        let mean: f64 = mus.iter().zip(shares).map(|(mu, share)| mu * share).sum();
        let mut pipes = vec![(0.0, 0.0, Sum::default()); self.pipes];
        let mut holes = vec![1.0; self.pipes];
        for (k, sample) in self.samples.iter().enumerate() {
            let (index, pipe) = (self.jets[k].0, &mut pipes[sample.group]);
            (pipe.0, pipe.1) = (pipe.0 + shares[k], pipe.1 + shares[k] * mus[k]);
            holes[sample.group] =
                self.campaign.cases[index].geometry().hole_positions().len() as f64;
            pipe.2.add(shares[k], &self.campaign.cases[index], &self.spreads[index].discharge);
        }
        let within = mus.len() > self.pipes;
        let centre = |group: usize| if within { pipes[group].1 / pipes[group].0 } else { mean };
        let residuals: Vec<f64> =
            mus.iter().zip(&self.samples).map(|(mu, s)| (mu - centre(s.group)) / mean).collect();
        let dof = mus.len() - if within { self.pipes } else { 1 };
        let (mut variances, mut freedom) = self.variances(shares, &residuals, dof)?;
        let (of_readings, shares) =
            (variances.total(), || pipes.iter().map(|pipe| pipe.0 * pipe.0));
        let of_holes = scatter.hole.powi(2)
            * shares().zip(&holes).map(|(share, count)| share / count).sum::<f64>();
        let of_drilling = scatter.drill.powi(2) * shares().sum::<f64>();
        variances.add(ErrorSource::UnevenHoles, of_holes);
        variances.add(ErrorSource::Drilling, of_drilling);
        let of_pipes = of_holes + of_drilling;
        if of_pipes > 0.0 {
            freedom.0 = variances.total().powi(2)
                / (of_readings.powi(2) / freedom.0 + of_pipes.powi(2) / scatter.freedom);
        }
        // The pipes of one size may still differ by more than all that explains.
        let own = of_pipes
            + pipes.iter().map(|pipe| pipe.2.variances(self.campaign).total()).sum::<f64>();
        let between: f64 = pipes.iter().map(|pipe| (pipe.1 / mean - pipe.0).powi(2)).sum();
        let (count, expected) = (self.pipes as f64, own.max(variances.total()));
        if within && inflation(between * count / expected, self.pipes - 1) > 1.0 {
            variances.add(ErrorSource::Unexplained, between * count / (count - 1.0) - expected);
            freedom = Freedom(count - 1.0);
        }
        Some((Estimate::new(mean, mean * variances.total().sqrt(), freedom), variances))
    }
}

/// Weights gross outliers down. Each point is judged against a line through the medians of the lower and the upper
/// half.
fn weigh_down_outliers(samples: &mut [Observation], groups: usize) -> Option<()> {
    let [low, high] =
        extent(samples.iter().map(|sample| sample.x)).filter(|_| samples.len() >= 5)?;
    let middle = |value: &dyn Fn(&Observation) -> Option<f64>| {
        median(&mut samples.iter().filter_map(value).collect::<Vec<_>>())
    };
    let split = middle(&|s| Some(s.x))?;
    let half = |upper: bool| {
        let of = |value: fn(&Observation) -> f64| {
            middle(&|s| ((s.x > split) == upper).then(|| value(s)))
        };
        Some((of(|s| s.x)?, of(|s| s.y - 0.5 * s.x)?))
    };
    let slope = match (half(false), half(true)) {
        (Some(a), Some(b)) if high - low > 0.1 && groups == 1 => 0.5 + (b.1 - a.1) / (b.0 - a.0),
        _ => 0.5,
    };
    let mut levels = vec![Vec::new(); groups];
    for sample in &*samples {
        levels[sample.group].push(sample.y - slope * sample.x);
    }
    let overall = median(&mut levels.concat())?;
    let level = |own: &mut Vec<f64>| if own.len() < 3 { Some(overall) } else { median(own) };
    let levels: Vec<f64> = levels.iter_mut().map(level).collect::<Option<_>>()?;
    let miss = |s: &Observation| (s.y - slope * s.x - levels[s.group]).abs();
    let scatter = (1.4826 * middle(&|s| Some(miss(s)))?).max(1e-4);
    for sample in samples.iter_mut().filter(|s| miss(s) > (GROSS.0 * scatter).max(GROSS.1)) {
        sample.weight = (scatter / miss(sample)).powi(2);
    }
    Some(())
}
