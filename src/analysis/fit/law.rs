//! A formula that is ready to be fitted: each of its names is a parameter, or has a value at every point.
//!
//! The paper's law, no effect, the free curve and a user's formula are all laws of this one kind, and so is a law of
//! μ. What a user's formula needs beyond them is here too: values to start from, and intervals.

use std::sync::Arc;

use rand::SeedableRng;
use rand::seq::IndexedRandom;

use crate::analysis::cases::variables::{self, Subject};
use crate::analysis::results::Parameter;
use crate::error::{Error, Result};
use crate::formula::{Formula, Workspace};
use crate::hydraulics::own_law::OwnLaw;
use crate::stats::descent::{ANY, LOOSE, Minimum, Model, Quadratic, Search};
use crate::stats::interval::Freedom;
use crate::units::significant;

const MOST_PARAMETERS: usize = 8;
/// The search for a start tries this many mixes of these values, on at most this many points.
const STARTS: usize = 40;
const LIKELY: [f64; 14] =
    [1.0, 0.1, -0.1, 0.5, -0.5, 2.0, -1.0, 0.01, 0.25, 10.0, 1e2, 1e3, 2e4, 1e-4];
const SAMPLE: usize = 100;
/// How many of their different results are then fitted to the readings.
const KEPT_STARTS: usize = 4;

#[derive(Debug)]
pub struct Law {
    pub formula: Arc<Formula>,
    /// Each name's value at every point, or `None` for a parameter.
    columns: Vec<Option<Vec<f64>>>,
    /// The parameters, as indices among the names.
    fitted: Vec<usize>,
    pub is_linear: bool,
}

/// A point's own value of what a law gives, with its weight. Such values are enough to start a fit.
#[derive(Debug, Clone, Copy)]
pub struct Rough {
    pub point: usize,
    pub value: f64,
    pub weight: f64,
}

/// A law with values for its parameters.
pub struct Evaluator<'a> {
    law: &'a Law,
    values: Vec<f64>,
    slopes: Vec<f64>,
    work: Workspace,
    re: Option<usize>,
}

impl Evaluator<'_> {
    /// Returns the value at a point, whose Re is multiplied by `re_factor`.
    pub fn at(&mut self, point: usize, re_factor: f64) -> f64 {
        for (value, column) in self.values.iter_mut().zip(&self.law.columns) {
            *value = column.as_ref().map_or(*value, |column| column[point]);
        }
        if let Some(re) = self.re {
            self.values[re] *= re_factor;
        }
        self.law.formula.with_slopes(&self.values, &mut self.slopes, &mut self.work)
    }

    /// Returns the last value's derivatives by the parameters.
    pub fn gradient(&self) -> impl Iterator<Item = f64> {
        self.law.fitted.iter().map(|&name| self.slopes[name])
    }

    /// Returns the last value's derivative by ln Re.
    pub fn by_log_re(&self) -> f64 {
        self.re.map_or(0.0, |re| self.slopes[re] * self.values[re])
    }
}

impl Law {
    fn new(formula: Arc<Formula>, columns: Vec<Option<Vec<f64>>>) -> Self {
        let fitted = (0..columns.len()).filter(|&name| columns[name].is_none()).collect();
        let is_linear = formula.is_linear_in(|name| columns[name].is_none());
        Self { formula, columns, fitted, is_linear }
    }

    /// Makes one of this program's own laws. `column` gives the names that are not fitted.
    pub fn built_in(formula: &str, column: impl FnMut(&String) -> Option<Vec<f64>>) -> Self {
        let formula = Formula::built_in(formula);
        let columns = formula.names().iter().map(column).collect();
        Self::new(Arc::new(formula), columns)
    }

    /// Makes the law that is a sum of columns, each times a parameter.
    pub fn sum_of(columns: Vec<Vec<f64>>) -> Self {
        let terms: Vec<String> = (0..columns.len()).map(|k| format!("a{k}*x{k}")).collect();
        let mut columns = columns.into_iter();
        Self::built_in(&terms.join("+"), |name| name.starts_with('x').then(|| columns.next())?)
    }

    pub fn own(law: &OwnLaw, subjects: &[Subject], is_of_holes: bool) -> Result<Self> {
        let column = |name: &String| variables::column(name, subjects, is_of_holes);
        let columns = law.formula.names().iter().map(column).collect::<Result<_>>()?;
        let law = Self::new(Arc::clone(&law.formula), columns);
        if law.count() > MOST_PARAMETERS {
            let cause = format!("the formula has more than {MOST_PARAMETERS} letters to be fitted");
            return Err(Error::input(cause, "write numbers in place of some"));
        }
        Ok(law)
    }

    /// Returns the number of parameters.
    pub fn count(&self) -> usize {
        self.fitted.len()
    }

    fn name(&self, parameter: usize) -> &str {
        &self.formula.names()[self.fitted[parameter]]
    }

    /// Says whether the law has any variable but Re.
    pub fn goes_beyond_re(&self) -> bool {
        self.formula
            .names()
            .iter()
            .zip(&self.columns)
            .any(|(name, column)| column.is_some() && name != "Re")
    }

    pub fn with(&self, parameters: &[f64]) -> Evaluator<'_> {
        let mut values = vec![0.0; self.columns.len()];
        self.fitted.iter().zip(parameters).for_each(|(&name, &value)| values[name] = value);
        let re = self.formula.names().iter().position(|name| name == "Re");
        Evaluator { law: self, slopes: values.clone(), values, work: Workspace::new(), re }
    }

    /// Returns the formula with numbers for its parameters.
    pub fn filled(&self, parameters: &[f64]) -> Formula {
        self.formula
            .with(|name| (0..self.count()).find(|&k| self.name(k) == name).map(|k| parameters[k]))
    }

    fn rough_fit(&self, parameters: &[f64], points: &[Rough]) -> Quadratic {
        let (mut law, width) = (self.with(parameters), self.count() + 1);
        let (mut products, mut row) = (vec![0.0; width * width], Vec::new());
        for &Rough { point, value, weight } in points {
            let residual = value - law.at(point, 1.0);
            row.clear();
            row.extend(law.gradient().chain([residual]));
            for (k, product) in products.iter_mut().enumerate() {
                *product += weight * row[k / width] * row[k % width];
            }
        }
        Quadratic::from_products(&products, width)
    }

    /// Returns the parameters with the least `chi2`, which fits them to the readings. It starts from the best few of
    /// many quick fits to the points' own values. Refuses a formula that has no value at some point, or whose
    /// parameters no readings at these points could fix.
    pub fn best(
        &self,
        points: &[Rough],
        origin: impl Fn(usize) -> String,
        mut chi2: impl FnMut(&mut [f64]) -> f64,
    ) -> Result<Vec<f64>> {
        let sample: Vec<Rough> =
            points.iter().step_by(points.len().div_ceil(SAMPLE).max(1)).copied().collect();
        let (limits, mut random) = (vec![ANY; self.count()], rand_pcg::Pcg64::seed_from_u64(1));
        let search = Search {
            limits: &limits,
            tolerance: LOOSE,
            expected: sample.len() as f64,
            is_linear: self.is_linear,
        };
        let failure = |parameters: &[f64]| {
            let mut law = self.with(parameters);
            points
                .iter()
                .map(|own| (own.point, law.at(own.point, 1.0)))
                .find(|found| !found.1.is_finite())
        };
        let (mut starts, mut unfixed) = (Vec::<(f64, Vec<f64>)>::new(), None::<Vec<usize>>);
        for attempt in 0..if self.is_linear { 1 } else { STARTS } {
            let mut draw = || {
                *LIKELY
                    .get(attempt)
                    .filter(|_| attempt < 3)
                    .or(LIKELY.choose(&mut random))
                    .unwrap_or(&1.0)
            };
            let mut parameters: Vec<f64> = (0..self.count()).map(|_| draw()).collect();
            let first = parameters.clone();
            let chi2 = search.minimise(&mut parameters, &mut |at| self.rough_fit(at, &sample)).chi2;
            let is_known = starts.iter().any(|start| (start.0 - chi2).abs() < 1.0);
            if !chi2.is_finite() || failure(&parameters).is_some() {
                continue;
            }
            // A parameter may have no effect at some values. Only one that has none at any is a fault of the formula.
            if unfixed != Some(Vec::new()) {
                let found =
                    [&first, &parameters].map(|at| self.rough_fit(at, points).unfixed(|_| true));
                unfixed = unfixed.into_iter().chain(found).min_by_key(Vec::len);
            }
            starts.extend((!is_known).then_some((chi2, parameters)));
        }
        starts.sort_by(|a, b| a.0.total_cmp(&b.0));
        let mut law =
            self.with(&starts.first().map_or(vec![1.0; self.count()], |start| start.1.clone()));
        let mut values = points.iter().map(|own| (own.point, law.at(own.point, 1.0)));
        let is_absurd =
            |value: f64| !value.is_finite() || self.count() == 0 && !(1e-6..1e6).contains(&value);
        if let Some((point, value)) = values.find(|found| is_absurd(found.1)) {
            let value =
                if value.is_finite() { significant(value, 3) } else { "no number".to_owned() };
            let remedy = "check its signs, and what it divides by or takes a root of; its variables are in SI units";
            return Err(Error::input(
                format!("the formula gives {value} at {}", origin(point)),
                remedy,
            ));
        }
        match &unfixed.unwrap_or_default()[..] {
            [] => {
                let fits = starts
                    .into_iter()
                    .take(KEPT_STARTS)
                    .map(|(_, mut start)| (chi2(&mut start), start));
                let best =
                    fits.reduce(|best, next| if next.0 < best.0 - 0.1 { next } else { best });
                Ok(best.map_or(vec![1.0; self.count()], |best| best.1))
            }
            unfixed => {
                let names: Vec<&str> = unfixed.iter().map(|&k| self.name(k)).collect();
                Err(Error::input(
                    format!(
                        "these data cannot fix `{}`, since other values give just the same law",
                        names.join("` and `")
                    ),
                    "write a number in place of a letter, or measure pipes that differ in the formula's variables",
                ))
            }
        }
    }

    /// Returns the law's parameters with their intervals. They are the last of the parameters in `best`.
    pub fn parameters(
        &self,
        search: Search,
        best: (&[f64], &Minimum),
        spread: (f64, Freedom),
        model: Model,
    ) -> Vec<Parameter> {
        let first = best.0.len() - self.count();
        let parameter = |k: usize| {
            let (estimate, is_bounded) = search.profile(best, first + k, spread, model);
            Parameter { name: self.name(k).to_owned(), estimate, is_bounded }
        };
        (0..self.count()).map(parameter).collect()
    }
}
