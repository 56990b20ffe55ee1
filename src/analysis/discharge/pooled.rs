//! Fits the μ of all points together, to find how pipes differ and to weigh laws of μ.
//!
//! Each point is one row of a least-squares system, in shares of its hole size's mean μ. Its shared errors are those of
//! its instruments, its pipe's drilling and holes, and the one slope against cross-flow. The free fit gives each hole
//! size a level and a trend of its own. A law must do without those, and is excluded if it fits too much worse.

use std::collections::HashMap;

use super::sizes::{Scatter, Size};
use crate::analysis::cases::campaign::Campaign;
use crate::analysis::cases::variables::Subject;
use crate::analysis::errors::effects::Effect;
use crate::analysis::fit::law::{Law, Rough};
use crate::analysis::fit::solution::inflation;
use crate::analysis::points::Spreads;
use crate::analysis::results::{DischargeLaw, Point};
use crate::error::Result;
use crate::hydraulics::model::Basis;
use crate::hydraulics::own_law::{AtHole, OwnLaw, Theory};
use crate::stats::descent::{ANY, Minimum, Quadratic, Search, TIGHT};
use crate::stats::gls::{Design, Front, Posterior, Sums, System};
use crate::stats::interval::{Estimate, Freedom};

/// The scatter of a point's μ that is assumed if nothing shows it, and the least that is believed.
const UNKNOWN_SCATTER: f64 = 0.005;
const LEAST_SCATTER: f64 = 3e-4;
/// A shared error that moves μ by less than this share is left out.
const NEGLIGIBLE: f64 = 2e-5;
/// The degrees of freedom that the assumed sizes are worth, as in the fit of the ratio.
const ASSUMED_FREEDOM: f64 = 4.0;
/// The sizes of the free fit's levels and trends, which are too large to hold them back.
const FREE: [f64; 2] = [0.5, 0.1];
/// How well a published law is taken to describe its own data.
const PUBLISHED_ACCURACY: f64 = 0.02;
const EXCLUSION_CHANCE: f64 = 0.05;
/// The most shared errors that may be open at once. With more, the assumed sizes are used, and no law is weighed.
const MOST_OPEN_ERRORS: usize = 600;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
enum Shared {
    /// An error of the campaign, such as a gauge's gain.
    Stated(usize),
    Level(usize),
    Trend(usize),
    Drill(usize),
    Holes(usize),
    Crossflow,
    Published,
}

struct Row {
    mu: f64,
    /// The mean μ of its hole size. A mean of its own pipe would let a fit scale the pipes' differences away.
    usual: f64,
    scale: f64,
    errors: Vec<usize>,
    effects: Vec<f64>,
}

pub struct Pooled<'a> {
    campaign: &'a Campaign<'a>,
    subjects: Vec<Subject<'a>>,
    rows: Vec<Row>,
    errors: Vec<Shared>,
    /// What is known beforehand of the slope against cross-flow: its value and its standard uncertainty.
    crossflow: [f64; 2],
}

#[derive(Default)]
pub struct Found {
    pub scatter: Scatter,
    pub crossflow: Option<Estimate>,
    pub laws: Vec<DischargeLaw>,
}

/// What a fit allows for beside its law.
#[derive(Clone, Copy)]
struct Allowed {
    drill: f64,
    is_free: bool,
    is_published: bool,
    /// A law that has cross-flow in it needs no other term for it.
    has_crossflow: bool,
}

impl<'a> Pooled<'a> {
    /// Returns `None` if no point has a μ.
    pub fn new(
        campaign: &'a Campaign,
        spreads: &[Spreads],
        points: &[Point],
        sizes: &[Size],
        crossflow: Option<[f64; 2]>,
    ) -> Option<Self> {
        let crossflow = crossflow.unwrap_or([0.0, campaign.model.size_of(Effect::Crossflow)]);
        let mut pooled = Self {
            campaign,
            subjects: Vec::new(),
            rows: Vec::new(),
            errors: Vec::new(),
            crossflow,
        };
        let mut known = HashMap::new();
        for (number, size) in sizes.iter().enumerate() {
            let read = || {
                size.jets.iter().zip(&size.samples).filter_map(|(&(index, jet), sample)| {
                    let mu = Some(points[index].mu?.value).filter(|mu| (1e-3..1e3).contains(mu))?;
                    Some((index, mu, jet.at_hole()?, sample))
                })
            };
            let mut means: HashMap<usize, [f64; 2]> = HashMap::new();
            for (_, mu, _, sample) in read() {
                let sums = means.entry(sample.group).or_default();
                *sums = [sums[0] + sample.weight * mu, sums[1] + sample.weight];
            }
            let middle = read().map(|own| own.2.re.ln()).sum::<f64>() / read().count() as f64;
            let observed = size.observed();
            let usual = read().map(|own| own.1 * own.3.weight).sum::<f64>()
                / read().map(|own| own.3.weight).sum::<f64>();
            for (index, mu, hole, sample) in read() {
                let (case, spread) = (&campaign.cases[index], &spreads[index].discharge);
                let of_pipe = means[&sample.group][0] / means[&sample.group][1];
                // A flow that reads high raises both μ and the cross-flow, which would look like a slope. So the
                // cross-flow is taken at the flow that the pipe's mean μ gives.
                let kinetic = hole.crossflow * (of_pipe / mu).powi(2);
                let hole = AtHole { crossflow: kinetic / (kinetic + 1.0 - hole.crossflow), ..hole };
                let stated =
                    case.errors.iter().zip(&spread.shared).filter(|own| own.1.abs() > NEGLIGIBLE);
                let own = [
                    (Shared::Level(number), 1.0),
                    (Shared::Trend(number), hole.re.ln() - middle),
                    (Shared::Drill(case.pipe), 1.0),
                    (
                        Shared::Holes(case.pipe),
                        (case.geometry().hole_positions().len() as f64).powf(-0.5),
                    ),
                    (Shared::Crossflow, crossflow_of(hole)),
                    (Shared::Published, 1.0),
                ];
                let numbered = stated
                    .map(|(&error, &shift)| (Shared::Stated(error), shift))
                    .chain(own)
                    .map(|(error, shift)| {
                        let number = *known.entry(error).or_insert(pooled.errors.len());
                        pooled.errors.extend((number == pooled.errors.len()).then_some(error));
                        (number, shift)
                    });
                let (errors, effects) = numbered.unzip();
                let unstated = if case.lacks_flow_scatter() { UNKNOWN_SCATTER } else { 0.0 };
                let variance = observed
                    .unwrap_or(unstated * unstated)
                    .max(spread.own.total())
                    .max(LEAST_SCATTER.powi(2));
                pooled.rows.push(Row {
                    mu,
                    usual,
                    scale: (sample.weight / variance).sqrt(),
                    errors,
                    effects,
                });
                pooled.subjects.push((case, Some(hole)));
            }
        }
        (!pooled.rows.is_empty()).then_some(pooled)
    }

    pub fn fit(&self, own_laws: &[OwnLaw]) -> Result<Found> {
        let model = &self.campaign.model;
        let scatter = Scatter {
            hole: model.size_of(Effect::Holes),
            drill: model.size_of(Effect::Drill),
            freedom: ASSUMED_FREEDOM,
        };
        let mut found = Found { scatter, ..Found::default() };
        let front = Front::narrowest(
            self.rows.len(),
            |row| self.subjects[row].0.pipe,
            self.errors.len(),
            |row| &self.rows[row].errors,
        );
        if front.width > MOST_OPEN_ERRORS {
            return Ok(found);
        }
        let mut fitter = Fitter {
            pooled: self,
            system: System::new(&front),
            design: Design::default(),
            sums: Sums::default(),
        };
        for row in &self.rows {
            fitter.system.push(
                (&[row.scale], &[[0.0; 4]]),
                false,
                &row.errors,
                &mut row.effects.clone(),
            );
        }
        let constant = OwnLaw::built_in("constant", "mu", Basis::Inlet);
        let mut allowed = Allowed {
            drill: scatter.drill,
            is_free: true,
            is_published: false,
            has_crossflow: false,
        };
        let (law, mut level) = (Law::built_in("a", |_| None), [self.rows[0].usual]);
        let (free, [errors, explained]) = fitter.adapt(&law, &mut level, &mut allowed);
        if !(free.chi2 + allowed.drill).is_finite() {
            return Ok(found);
        }
        let taken = |is_kind: fn(&Shared) -> bool| -> f64 {
            self.errors.iter().zip(&explained).filter(|own| is_kind(own.0)).map(|own| own.1).sum()
        };
        let freedom = Freedom(
            ASSUMED_FREEDOM + taken(|error| matches!(error, Shared::Drill(_) | Shared::Holes(_))),
        );
        found.scatter = Scatter { drill: allowed.drill, freedom: freedom.0, ..scatter };
        let slope = self.errors.iter().position(|&error| error == Shared::Crossflow).map(|k| {
            let [value, u] = self.crossflow;
            Estimate::new(value + u * errors[k], u * (1.0 - explained[k]).sqrt(), Freedom::STATED)
        });
        found.crossflow = slope.filter(|slope| slope.u < 0.7 * model.size_of(Effect::Crossflow));
        let parameters = 1.0 + taken(|error| matches!(error, Shared::Level(_) | Shared::Trend(_)));
        let spread =
            inflation(free.chi2, self.rows.len().saturating_sub(parameters.round() as usize));
        let is_excluded = |law: &DischargeLaw| {
            let fewer = (parameters - law.parameters.len() as f64).max(1.0);
            freedom.chance_of((law.chi2 - free.chi2) / spread, fewer) < EXCLUSION_CHANCE
        };
        let allowed = Allowed { is_free: false, ..allowed };
        let covers = |theory: Theory, (case, hole): &Subject| {
            let pipe = case.geometry();
            let length = pipe
                .wall
                .zip(pipe.holes.as_ref())
                .map_or(0.0, |(wall, holes)| wall / holes.diameter);
            hole.is_some_and(|hole| theory.covers(length, hole.re))
        };
        found.laws.extend(fitter.weigh(&constant, allowed, freedom).ok());
        for theory in Theory::ALL {
            // A published law is left out where the points lack one of its variables.
            let law = fitter
                .weigh(&theory.law(), Allowed { is_published: true, ..allowed }, freedom)
                .ok();
            let beyond_range = !self.subjects.iter().all(|subject| covers(theory, subject));
            found.laws.extend(law.map(|law| DischargeLaw { beyond_range, ..law }));
        }
        for own in own_laws {
            let is_published = Theory::ALL.iter().any(|theory| theory.law() == *own);
            let law = fitter.weigh(own, Allowed { is_published, ..allowed }, freedom);
            let law = law.map_err(|error| {
                error.at(format_args!("--mu-law \"{}={}\"", own.name, own.formula))
            })?;
            let listed = found.laws.iter_mut().find(|other| is_published && other.name == law.name);
            match listed {
                Some(listed) => listed.is_own = true,
                None => found.laws.push(DischargeLaw { is_own: true, ..law }),
            }
        }
        found.laws.iter_mut().for_each(|law| law.excluded = is_excluded(law));
        Ok(found)
    }
}

fn crossflow_of(hole: AtHole) -> f64 {
    if hole.crossflow.is_finite() { hole.crossflow } else { 0.0 }
}

struct Fitter<'a> {
    pooled: &'a Pooled<'a>,
    system: System<'a>,
    design: Design,
    sums: Sums,
}

impl Fitter<'_> {
    fn evaluate(&mut self, law: &Law, parameters: &[f64], allowed: Allowed) -> Quadratic {
        let (mut law, pooled) = (law.with(parameters), self.pooled);
        let slope = if allowed.has_crossflow { 0.0 } else { pooled.crossflow[0] };
        self.design.restart(parameters.len());
        for (index, (row, subject)) in pooled.rows.iter().zip(&pooled.subjects).enumerate() {
            let (value, scale) = (law.at(index, 1.0), row.scale / row.usual);
            let by_crossflow = slope * subject.1.map_or(0.0, crossflow_of) * row.usual;
            self.design.values.extend(
                law.gradient().chain([row.mu - value - by_crossflow]).map(|part| scale * part),
            );
        }
        self.sums = self.system.reduce(&self.design);
        self.sums.quadratic()
    }

    fn search<'l>(&self, law: &Law, limits: &'l [[f64; 2]]) -> Search<'l> {
        Search {
            limits,
            tolerance: TIGHT,
            expected: self.pooled.rows.len() as f64,
            is_linear: law.is_linear,
        }
    }

    fn converge(&mut self, law: &Law, parameters: &mut [f64], allowed: Allowed) -> Minimum {
        let pooled = self.pooled;
        let size = |error: &Shared| match error {
            Shared::Stated(_) => 1.0,
            Shared::Level(_) => f64::from(allowed.is_free) * FREE[0],
            Shared::Trend(_) => f64::from(allowed.is_free) * FREE[1],
            Shared::Drill(_) => allowed.drill,
            Shared::Holes(_) => pooled.campaign.model.size_of(Effect::Holes),
            Shared::Crossflow => f64::from(!allowed.has_crossflow) * pooled.crossflow[1],
            Shared::Published => f64::from(allowed.is_published) * PUBLISHED_ACCURACY,
        };
        self.system.weigh(
            &pooled.errors.iter().map(size).collect::<Vec<_>>(),
            &vec![1.0; pooled.rows.len()],
        );
        let limits = vec![ANY; parameters.len()];
        self.search(law, &limits).minimise(parameters, &mut |at| self.evaluate(law, at, allowed))
    }

    /// Fits, while estimating how pipes differ. Also returns each shared error's estimate, and how much of its
    /// variance the data explain.
    fn adapt(
        &mut self,
        law: &Law,
        parameters: &mut [f64],
        allowed: &mut Allowed,
    ) -> (Minimum, [Vec<f64>; 2]) {
        let mut rounds = 0;
        loop {
            let minimum = self.converge(law, parameters, *allowed);
            let Posterior { errors, explained, .. } = Posterior::new(
                (&self.system, &self.design, &self.sums),
                minimum.quadratic.covariance(|_| true),
                &minimum.left(),
            );
            let drills =
                (0..errors.len()).filter(|&k| matches!(self.pooled.errors[k], Shared::Drill(_)));
            let sums = drills
                .fold([0.0; 2], |sums, k| [sums[0] + errors[k].powi(2), sums[1] + explained[k]]);
            let next = Effect::Drill.kind().next_size(allowed.drill, sums);
            rounds += 1;
            if !self.pooled.campaign.model.is_estimated(Effect::Drill)
                || (next / allowed.drill - 1.0).abs() < 0.02
                || rounds == 30
            {
                return (minimum, [errors, explained]);
            }
            allowed.drill = next;
        }
    }

    fn weigh(&mut self, own: &OwnLaw, allowed: Allowed, freedom: Freedom) -> Result<DischargeLaw> {
        let Pooled { subjects, rows, .. } = self.pooled;
        let (law, mut allowed) = (
            Law::own(own, subjects, true)?,
            Allowed { has_crossflow: own.formula.uses("crossflow"), ..allowed },
        );
        let rough = |(point, row): (usize, &Row)| Rough {
            point,
            value: row.mu,
            weight: 1.0 / (row.scale.powi(-2) + 4e-4),
        };
        let origin = |point: usize| subjects[point].0.measurement.origin.clone();
        let mut best =
            law.best(&rows.iter().enumerate().map(rough).collect::<Vec<_>>(), origin, |start| {
                self.converge(&law, start, allowed).chi2
            })?;
        let (chi2, mut parameters) = (self.converge(&law, &mut best, allowed).chi2, Vec::new());
        if law.count() > 0 {
            // A law that misses whole pipes must have wider intervals, so it gets its own scatter between them.
            let (minimum, limits) =
                (self.adapt(&law, &mut best, &mut allowed).0, vec![ANY; law.count()]);
            let spread = (inflation(minimum.chi2, rows.len().saturating_sub(law.count())), freedom);
            parameters =
                law.parameters(self.search(&law, &limits), (&best, &minimum), spread, &mut |at| {
                    self.evaluate(&law, at, allowed)
                });
        }
        let mut fitted = law.with(&best);
        let [measured, given] = (rows.iter().enumerate())
            .fold([0.0; 2], |sums, (k, row)| [sums[0] + row.usual, sums[1] + fitted.at(k, 1.0)]);
        Ok(DischargeLaw {
            name: own.name.clone(),
            is_own: false,
            formula: own.formula.to_string(),
            fitted: law.filled(&best),
            parameters,
            chi2,
            excluded: false,
            deviation: measured / given - 1.0,
            beyond_range: false,
        })
    }
}
