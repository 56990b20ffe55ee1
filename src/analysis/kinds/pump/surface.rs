//! A pump's head or power against its flow and its speed, by least squares.
//!
//! By the affinity laws, H = a·s² + b·s·Q + c·Q² at a share s of the rated speed, and a supply adds a constant. The
//! readings are fitted as they were taken, since their errors do not shrink with the speed.

use nalgebra::{DMatrix, DVector};

use crate::analysis::cases::case::{Case, Input};
use crate::analysis::kinds::lab::{Found, Lab};
use crate::analysis::repeats::levels;
use crate::hydraulics::Pascals;
use crate::stats::interval::{Freedom, extent};

/// The least factor between two speeds, or two flows at rated speed, that shows a trend.
const WIDE: f64 = 1.3;
/// The chance that sound points have an outlier, and the least share of the head by which one misses.
const FALSE_ALARM: f64 = 0.005;
const LEAST_MISS: f64 = 0.02;
const MOST_OUTLIERS: usize = 12;

/// One point of a pump. `speed` is a share of the rated one.
#[derive(Debug, Clone, Copy)]
pub struct Running {
    pub point: usize,
    pub flow: f64,
    pub head: f64,
    pub speed: f64,
    pub power: Option<f64>,
}

pub struct Surface {
    /// Which of the four terms are fitted, and the flow in whose units they are.
    terms: Vec<usize>,
    unit: f64,
    /// How far each term moves for each reading, and its value.
    levers: DMatrix<f64>,
    values: DVector<f64>,
    residuals: DVector<f64>,
    leverages: Vec<f64>,
}

fn terms(flow: f64, speed: f64) -> [f64; 4] {
    [speed * speed, speed * flow, flow * flow, 1.0]
}

/// Returns how many different flows at rated speed the points have, or 1 if all lie close together.
fn openings(points: &[Running]) -> usize {
    let flows: Vec<f64> = points.iter().map(|own| own.flow / own.speed).collect();
    let is_wide = extent(flows.iter().copied()).is_some_and(|[low, high]| high > WIDE * low);
    levels(&flows).into_iter().max().filter(|_| is_wide).unwrap_or(0) + 1
}

impl Surface {
    fn fit(points: &[Running], wanted: &[usize], of: impl Fn(&Running) -> f64) -> Option<Self> {
        let unit = points.iter().map(|own| own.flow / own.speed).fold(0.0, f64::max);
        let design = DMatrix::from_fn(points.len(), wanted.len(), |k, term| {
            terms(points[k].flow / unit, points[k].speed)[wanted[term]]
        });
        let levers = design.tr_mul(&design).cholesky()?.solve(&design.transpose());
        let readings = DVector::from_iterator(points.len(), points.iter().map(of));
        let values = &levers * &readings;
        let leverages =
            (0..points.len()).map(|k| design.row(k).tr_dot(&levers.column(k))).collect();
        let residuals = readings - design * &values;
        residuals.sum().is_finite().then(|| Self {
            terms: wanted.to_vec(),
            unit,
            levers,
            values,
            residuals,
            leverages,
        })
    }

    /// Fits the head. Wrong readings are taken out of `points`, and their indices in the analysis are returned.
    pub fn of_head(points: &mut Vec<Running>, may_have_supply: bool) -> (Option<Self>, Vec<usize>) {
        let mut outliers = Vec::new();
        loop {
            let varies = extent(points.iter().map(|own| own.speed))
                .is_some_and(|[low, high]| high > WIDE * low);
            let openings = openings(points);
            let mut wanted = if openings > 3 { vec![0, 1, 2] } else { vec![0, 2] };
            wanted.extend(
                (may_have_supply && varies && points.len() > wanted.len() + 2).then_some(3),
            );
            let is_enough = openings > 1 && points.len() > 2;
            let surface = is_enough.then(|| Self::fit(points, &wanted, |own| own.head)).flatten();
            match surface.as_ref().and_then(Self::worst).filter(|_| outliers.len() < MOST_OUTLIERS)
            {
                Some(worst) => outliers.push(points.remove(worst).point),
                None => return (surface, outliers),
            }
        }
    }

    /// Power goes with the cube of the speed, so power over speed has the form of the head.
    pub fn of_power(points: &[Running]) -> Option<Self> {
        let openings = openings(points);
        let wanted: &[usize] = if openings > 3 { &[0, 1, 2] } else { &[0, 1] };
        Self::fit(points, wanted, |own| own.power.unwrap_or(0.0) / own.speed)
            .filter(|_| openings > 1)
    }

    fn freedom(&self) -> usize {
        self.residuals.len().saturating_sub(self.terms.len())
    }

    /// Returns the reading that the others clearly do not lead to, if there is one.
    fn worst(&self) -> Option<usize> {
        let freedom = self.freedom().checked_sub(1).filter(|&freedom| freedom > 1)? as f64;
        let part = |k: &usize| self.residuals[*k].powi(2) / (1.0 - self.leverages[*k]).max(1e-6);
        let worst = (0..self.residuals.len()).max_by(|a, b| part(a).total_cmp(&part(b)))?;
        let rest = (self.residuals.norm_squared() - part(&worst)).max(0.0) / freedom;
        let limit =
            Freedom(freedom).quantile(1.0 - FALSE_ALARM / 2.0 / self.residuals.len() as f64);
        (part(&worst) > (limit * limit * rest).max((LEAST_MISS * self.at(0.0)).powi(2)))
            .then_some(worst)
    }

    /// Returns the weight of each fitted term in the value at a flow, at rated speed and without the supply.
    fn weights(&self, flow: f64) -> DVector<f64> {
        let all = terms(flow / self.unit, 1.0);
        DVector::from_iterator(
            self.terms.len(),
            self.terms.iter().map(|&term| if term < 3 { all[term] } else { 0.0 }),
        )
    }

    pub fn at(&self, flow: f64) -> f64 {
        self.weights(flow).dot(&self.values)
    }

    /// Returns a, b and c, for a flow in m³/s.
    pub fn coefficients(&self) -> [f64; 3] {
        [0, 1, 2].map(|power: u8| {
            let place = self.terms.iter().position(|&term| term == usize::from(power));
            place.map_or(0.0, |place| self.values[place] / self.unit.powi(power.into()))
        })
    }

    pub fn head_at(&self, lab: &Lab, points: &[Running], flow: f64) -> Found {
        self.found(lab, points, &self.weights(flow))
    }

    pub fn supply(&self, lab: &Lab, points: &[Running]) -> Option<Found> {
        let place = self.terms.iter().position(|&term| term == 3)?;
        Some(self.found(
            lab,
            points,
            &DVector::from_fn(self.terms.len(), |term, _| f64::from(term == place)),
        ))
    }

    fn found(&self, lab: &Lab, points: &[Running], weights: &DVector<f64>) -> Found {
        let (levers, [_, b, c]) = (self.levers.tr_mul(weights), self.coefficients());
        let variance =
            self.residuals.norm_squared() / self.freedom().max(1) as f64 * levers.norm_squared();
        let by = |case: &Case, input| match input {
            Input::Pressure => case.water.head_of(Pascals(1.0)).0,
            Input::Flow => -b - 2.0 * c * case.flow,
            _ => 0.0,
        };
        let levers = points.iter().zip(&levers).map(|(own, &lever)| (own.point, lever));
        lab.combine(weights.dot(&self.values), levers, by, Some((variance, self.freedom())))
    }
}
