//! μ: its mean for each hole size, how pipes differ in it, its fall with cross-flow, and its laws.
//!
//! `sizes` fits each hole size alone. `pooled` fits all of them together, because a few pipes of one size say little
//! of how pipes differ.

mod pooled;
mod sizes;

use self::pooled::Pooled;
use super::cases::campaign::Campaign;
use super::errors::effects::Effect;
use super::points::Spreads;
use super::results::{Analysis, DischargeFit, DischargeTheory, EffectSize, Point};
use crate::error::Result;
use crate::hydraulics::own_law::{Theory, Variables};
use crate::stats::interval::extent;

/// Fills in the results on discharge. `crossflow` is what the heads say of the slope of ln μ against it.
pub fn fit(
    campaign: &Campaign,
    spreads: &[Spreads],
    crossflow: Option<[f64; 2]>,
    analysis: &mut Analysis,
) -> Result<()> {
    let sizes = sizes::all(campaign, spreads, &mut analysis.points);
    let pooled = Pooled::new(campaign, spreads, &analysis.points, &sizes, crossflow);
    let found =
        pooled.map(|pooled| pooled.fit(&analysis.options.mu_laws)).transpose()?.unwrap_or_default();
    analysis.discharge_fits =
        sizes.iter().map(|size| size.fit(&analysis.points, found.scatter)).collect();
    for fit in &mut analysis.discharge_fits {
        fit.theory = theory(fit, &mut analysis.points);
    }
    if !campaign.model.ideal && !found.laws.is_empty() {
        analysis.effects.push(EffectSize::new(Effect::Drill, found.scatter.drill, &campaign.model));
    }
    (analysis.discharge_laws, analysis.crossflow) = (found.laws, found.crossflow);
    Ok(())
}

/// Gives each point of a fit the μ of theory, and sums those up. A wall that is not given counts as thin.
fn theory(fit: &DischargeFit, points: &mut [Point]) -> Option<DischargeTheory> {
    let theories = [Theory::MCGREEHAN, Theory::LICHTAROWICZ].map(|theory| (theory, theory.law()));
    let (mut sums, mut used, mut has_wall) = ([0.0; 2], [false; 2], true);
    for &index in &fit.points {
        let (point, size) = (&mut points[index], fit.hole_diameter?);
        let variables =
            Variables { pipe: &point.measurement.pipe, re: point.re, hole: point.jet?.at_hole() };
        let length = variables.pipe.wall.unwrap_or(0.0) / size;
        let which = usize::from(length >= Theory::LICHTAROWICZ.lengths[0]);
        let mu = theories[which]
            .1
            .formula
            .value(|name| variables.get(name).or((name == "wall").then_some(0.0)));
        (used[which], has_wall) = (true, has_wall && variables.pipe.wall.is_some());
        point.theory_mu = Some(mu).filter(|mu| (0.05..1.0).contains(mu));
        sums = [sums[0] + point.theory_mu?, sums[1] + length];
    }
    let authors: Vec<&str> =
        theories.iter().zip(used).filter(|own| own.1).map(|own| own.0.0.authors).collect();
    let [mu, length] = sums.map(|sum| sum / fit.points.len() as f64);
    let hole_re = extent(fit.points.iter().filter_map(|&index| points[index].jet?.re))?;
    Some(DischargeTheory {
        mu,
        authors: authors.join("; "),
        hole_re,
        length: has_wall.then_some(length),
    })
}
