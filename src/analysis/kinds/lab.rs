//! What every kind of specimen may use: its points, the fit of head lines, and the errors that points share.

use std::sync::Arc;

use serde_json::{Value as Json, json};

use crate::analysis::cases::campaign::Campaign;
use crate::analysis::cases::case::{Case, Input};
use crate::analysis::errors::effects::{Effect, ErrorModel, KINDS};
use crate::analysis::fit::thinned;
use crate::analysis::numbers::interval_text;
use crate::analysis::points::spread::{Spread, Sum};
use crate::analysis::results::{Analysis, EstimatedScatter, Finding, PERFORATED, Uncertain};
use crate::hydraulics::pipe::{Pipe, SAME_PLACE};
use crate::measurement::Measurement;
use crate::stats::interval::{Estimate, Freedom};
use crate::units::significant;

/// The number of steps in which a curve is drawn.
const CURVE_STEPS: u32 = 120;

pub struct Lab<'a> {
    pub campaign: &'a Campaign<'a>,
    pub analysis: &'a mut Analysis,
}

/// Returns the kind that is stated for a point, or else the one that its readings show.
fn kind_of<'a>(case: &'a Case) -> Option<&'a str> {
    let (point, pipe) = (case.measurement, case.geometry());
    let has_heads = point.head_loss.is_some() || !pipe.taps.is_empty();
    let is_outlet = !has_heads && !pipe.open_end && (pipe.holes.is_none() || pipe.diameter == 0.0);
    match &pipe.kind {
        Some(kind) => Some(kind),
        None if is_outlet && !case.is_reduced() => point.pressure.as_ref().map(|_| "emitter"),
        None if case.is_drilled() || case.is_blank() => Some(PERFORATED),
        None => (!case.taps.is_empty()).then_some("plain"),
    }
}

/// A result whose interval may be unknown, since the points are too few to show their scatter.
#[derive(Debug, Clone, Copy)]
pub struct Found {
    pub value: f64,
    pub estimate: Option<Estimate>,
}

impl Found {
    pub fn new(estimate: Estimate, is_known: bool) -> Self {
        Self {
            value: estimate.value,
            estimate: Some(estimate).filter(|it| is_known && it.u.is_finite()),
        }
    }

    /// Returns a function of the result. The function may rise or fall.
    pub fn map(self, function: impl Fn(f64) -> f64) -> Self {
        let estimate = self.estimate.map(|estimate| {
            let Estimate { value, u, ci95: [a, b] } = estimate.map(&function);
            Estimate { value, u: u.abs(), ci95: [a.min(b), a.max(b)] }
        });
        Self { value: function(self.value), estimate }
    }

    pub fn json(self) -> Json {
        json!({ "value": self.value, "u": self.estimate.map(|it| it.u), "ci95": self.estimate.map(|it| it.ci95) })
    }

    /// Writes the result times a factor, with its interval.
    pub fn text(self, factor: f64) -> String {
        let estimate =
            self.map(|value| factor * value).estimate.filter(|it| it.half_width().is_finite());
        estimate.map_or_else(|| significant(factor * self.value, 3), interval_text)
    }
}

impl Lab<'_> {
    /// Returns the points of each pipe that has any of this kind.
    pub fn pipes_of(&self, kind: &str) -> Vec<Vec<usize>> {
        let is_it = |index: &usize| kind_of(&self.campaign.cases[*index]) == Some(kind);
        let own = self
            .campaign
            .pipes
            .iter()
            .map(|own| own.iter().copied().filter(is_it).collect::<Vec<_>>());
        own.filter(|own| !own.is_empty()).collect()
    }

    pub fn measurement(&self, index: usize) -> &Measurement {
        self.campaign.cases[index].measurement
    }

    pub fn pipe(&self, index: usize) -> &Arc<Pipe> {
        &self.measurement(index).pipe
    }

    /// Returns those of some points that may be fitted, or a sample of them if they are very many.
    pub fn to_fit(&self, points: &[usize], suits: impl Fn(&Case) -> bool) -> Vec<usize> {
        let cases = &self.campaign.cases;
        let is_kept =
            |index: &usize| cases[*index].measurement.excluded.is_none() && suits(&cases[*index]);
        thinned(&points.iter().copied().filter(is_kept).collect::<Vec<_>>())
    }

    /// Returns the errors of real pipes, with these sizes wherever the user has stated none.
    pub fn model(&self, pipe: &Pipe, sizes: &[(Effect, f64)]) -> ErrorModel {
        let mut model = self.analysis.options.model;
        if model.ideal {
            return ErrorModel { ideal: false, stated: [Some(0.0); KINDS.len()] };
        }
        // A length that starts at a tap does not say how far that tap is from the inlet.
        let entrance = [(Effect::Entrance, 0.0), (Effect::EntrancePipe, 0.0)];
        let is_placed = pipe.taps.first().is_some_and(|&x| x > SAME_PLACE);
        for &(effect, size) in sizes.iter().chain(entrance.iter().filter(|_| !is_placed)) {
            model.stated[effect as usize].get_or_insert(size);
        }
        model
    }

    /// Takes the blunders that a fit of these points has named.
    pub fn blame(&mut self, points: &[usize], findings: &[Finding]) {
        for finding in findings {
            let own: Vec<usize> = finding.points.iter().map(|&place| points[place]).collect();
            for &index in &own {
                crate::flag::add(&mut self.analysis.points[index].flags, finding.kind.flag());
            }
            self.analysis.findings.push(Finding { points: own, ..finding.clone() });
        }
    }

    /// Returns a result that is a sum of points' values, each times a lever. `by` gives a value's derivatives, which
    /// carry the stated errors into it. `seen` is the variance that the residuals give it, with its freedom.
    pub fn combine(
        &self,
        value: f64,
        levers: impl Iterator<Item = (usize, f64)>,
        by: impl Fn(&Case, Input) -> f64,
        seen: Option<(f64, usize)>,
    ) -> Found {
        let mut sum = Sum::default();
        for (index, lever) in levers {
            let case = &self.campaign.cases[index];
            sum.add(
                lever,
                case,
                &Spread::new(case, &EstimatedScatter::default(), |input| by(case, input)),
            );
        }
        let (stated, own) = (sum.variances(self.campaign).total(), sum.own.total());
        let seen = seen.filter(|seen| seen.1 > 0);
        let (variance, freedom) = match seen.filter(|seen| seen.0 > own) {
            // This is the formula of Welch and Satterthwaite.
            Some((seen, freedom)) => (
                stated - own + seen,
                Freedom(freedom as f64 * ((stated - own) / seen + 1.0).powi(2)),
            ),
            None => (stated, Freedom::STATED),
        };
        Found::new(Estimate::new(value, variance.sqrt(), freedom), seen.is_some() || own > 0.0)
    }
}

/// Returns the rows of a specimen's table that have a value.
pub fn filled<const N: usize>(rows: [(&str, Option<String>); N]) -> Vec<(String, String)> {
    rows.into_iter().filter_map(|(label, text)| Some((label.to_owned(), text?))).collect()
}

pub fn paragraph<const N: usize>(sentences: [Option<String>; N]) -> String {
    sentences.into_iter().flatten().collect::<Vec<_>>().join(" ")
}

pub fn bare(value: f64) -> Uncertain {
    Uncertain { value, u: None }
}

/// Returns a function as a line between two ends, in even steps of x or of ln x.
pub fn curve(
    [low, high]: [f64; 2],
    is_log: bool,
    function: impl Fn(f64) -> f64,
) -> Vec<(f64, f64)> {
    let at = |share: f64| {
        if is_log { low * (high / low).powf(share) } else { low + (high - low) * share }
    };
    (0..=CURVE_STEPS)
        .map(|k| at(f64::from(k) / f64::from(CURVE_STEPS)))
        .map(|x| (x, function(x)))
        .collect()
}
