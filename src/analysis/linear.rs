//! The head line's residuals and derivatives at a trial, with the errors that go with them.
//!
//! Each point becomes one block of a least-squares system, with a row for each tap. With random effects, the errors
//! are computed on one fixed head line, so all hypotheses are weighed by the same covariance. A new trial then
//! replaces only the residuals and the derivatives. With the ideal model, the whole system is built again for each
//! trial.

use super::case::{Case, Input, Shared};
use super::departures::{Outline, Place};
use super::effects::Effect;
use super::head_line::LineTerms;
use super::problem::Problem;
use super::trial::Trial;
use super::weights::{RealPipeErrors, Weights};
use crate::hydraulics;
use crate::hydraulics::model::Basis;
use crate::stats::gls::{Columns, Equation, System};

impl<'a> Problem<'a> {
    /// Fills `system` with the model's residuals and derivatives at a trial.
    pub fn linearise(&self, trial: &Trial, weights: &Weights, system: &mut System<'a>) {
        let Some(real) = &weights.real else { return self.linearise_ideal(trial, weights, system) };
        let key = weights.key();
        if system.built_for != key {
            self.lay_out_errors(weights, real, system);
            system.built_for = key;
        }
        let size = |error: &Shared| error.effect.map_or(1.0, |effect| real.sizes.of(effect));
        system.sizes = self.campaign.errors.iter().map(size).collect();
        let ([level, n, regain_factor, m], mut rows) = (trial.parameters.into(), Vec::new());
        for (block, (&case, &spacing)) in self.cases.iter().zip(&self.spacings).enumerate() {
            let log_re = case.inlet.map_or(0.0, |inlet| inlet.log_re - trial.pivot);
            let per_level = (n * log_re + m * spacing).exp();
            rows.clear();
            rows.extend(case.shape(trial.basis).stations.iter().enumerate().map(|(k, at)| {
                let head = trial.head(case, k);
                if case.is_blank() {
                    return [0.0, 0.0, 0.0, 0.0, head + at.friction];
                }
                let (by_level, friction) =
                    (-per_level * at.friction, -level * per_level * at.friction);
                let residual = head - friction - regain_factor * at.regain;
                [by_level, friction * log_re, at.regain, friction * spacing, residual]
            }));
            system.replace(block, &mut rows);
        }
    }

    /// Fills `system` with the errors of a fit with random effects. Every error is computed on one fixed head line.
    /// So all hypotheses are weighed by the same covariance, which is computed only once.
    fn lay_out_errors(&self, weights: &Weights, real: &RealPipeErrors, system: &mut System<'a>) {
        let (mut rows, mut scales, mut effects) = (Vec::<Equation>::new(), Vec::new(), Vec::new());
        system.clear();
        for (block, &case) in self.cases.iter().enumerate() {
            let (line, count) = (real.line(case), case.taps.len());
            let mut own = case.own_errors(weights.flow);
            own[0] = own[0].hypot(real.sizes.of(Effect::Repeat) * case.flow);
            rows.clear();
            effects.clear();
            effects.resize(count * (case.errors.len() - case.terms.len()), 0.0);
            for (k, station) in case.shape(Basis::Inlet).stations.iter().enumerate() {
                let response = |input| station.response(case, line, k, input);
                for link in &case.links {
                    effects[link.column * count + k] += link.shift * response(link.input);
                }
                rows.push(with_own_errors(Columns::default(), own, response));
            }
            let (places, re) = (places(case), case.inlet.map_or(1.0, |inlet| inlet.re));
            let (usual_re, velocity_head) =
                (self.campaign.usual_re[case.tube], velocity_head(case));
            let outline =
                Outline { places: &places, ratio: line.ratio, re, usual_re, velocity_head };
            for &term in &case.terms {
                effects.extend((0..count).map(|k| outline.shift(term, k)));
            }
            weights.scales(case, &mut scales);
            let unrepeated = real.sizes.of(Effect::Repeat) * velocity_head;
            for (k, scale) in scales.iter_mut().enumerate() {
                let is_aside = real.aside.contains(&(block, k));
                *scale = if is_aside { 1e-6 } else { 1.0 / scale.recip().hypot(unrepeated) };
            }
            system.push(&rows, &scales, &case.errors, &effects);
        }
    }

    fn linearise_ideal(&self, trial: &Trial, weights: &Weights, system: &mut System<'a>) {
        let (mut rows, mut scales, mut effects) = (Vec::<Equation>::new(), Vec::new(), Vec::new());
        let [level, n, regain_factor, m] = trial.parameters.into();
        system.clear();
        for (&case, &spacing) in self.cases.iter().zip(&self.spacings) {
            let Some(inlet) = &case.inlet else { continue };
            // Friction depends on the fifth power of the bore, so the model is computed at the estimated bore.
            let bore_error = case.bore.map_or(0.0, |link| trial.errors[case.errors[link.column]]);
            let wider = case.bore.map_or(0.0, |link| {
                (-link.shift * bore_error / case.geometry().diameter).clamp(-0.3, 0.3)
            });
            let shrunk = 1.0 / (1.0 + wider);
            let log_re = inlet.log_re - wider - trial.pivot;
            let (per_level, per_regain) =
                ((n * log_re + m * spacing).exp() * shrunk.powi(5), shrunk.powi(4));
            let line = LineTerms {
                ratio: level * per_level,
                n,
                regain_factor: regain_factor * per_regain,
            };
            let own = case.own_errors(weights.flow);
            let count = case.taps.len();
            rows.clear();
            effects.clear();
            effects.resize(count * case.errors.len(), 0.0);
            for (k, station) in case.shape(trial.basis).stations.iter().enumerate() {
                let response = |input| station.response(case, line, k, input);
                for link in &case.links {
                    effects[link.column * count + k] += link.shift * response(link.input);
                }
                let head = trial.head(case, k);
                let by_level = -per_level * station.friction_in_bore(inlet, wider);
                let (friction, by_regain) = (level * by_level, per_regain * station.regain);
                let by_bore = case.bore.map_or(0.0, |link| {
                    let effect = &mut effects[link.column * count + k];
                    *effect *= shrunk;
                    *effect * bore_error
                });
                let residual = head - friction - regain_factor * by_regain + by_bore;
                let columns =
                    [by_level, friction * log_re, by_regain, friction * spacing, residual];
                rows.push(with_own_errors(columns, own, response));
            }
            weights.scales(case, &mut scales);
            system.push(&rows, &scales, &case.errors, &effects);
        }
    }
}

fn with_own_errors(columns: Columns, own: [f64; 4], response: impl Fn(Input) -> f64) -> Equation {
    let ([a, b, c, d, residual], [outflow, transit, temperature, pressure]) = (columns, own);
    let by_flow = response(Input::Flow);
    let by_transit = by_flow + response(Input::Transit);
    let (by_warming, by_pressure) = (response(Input::Temperature), response(Input::Pressure));
    [
        a,
        b,
        c,
        d,
        residual,
        by_flow * outflow,
        by_transit * transit,
        by_warming * temperature,
        by_pressure * pressure,
    ]
}

/// Returns the velocity head at the inlet, in m. It is zero for a row that is already reduced.
fn velocity_head(case: &Case) -> f64 {
    if case.is_reduced() {
        0.0
    } else {
        hydraulics::velocity_head(case.flow, case.geometry().diameter)
    }
}

fn places(case: &Case) -> Vec<Place> {
    let [inlet, local] = &case.shapes;
    let place = |k: usize| Place {
        distance: case.taps[k].x / case.geometry().diameter,
        friction: inlet.stations[k].friction,
        spread_friction: local.stations[k].friction * inlet.end.friction / local.end.friction,
        regain: inlet.stations[k].regain,
        detail: case.details.get(k).copied().unwrap_or_default(),
    };
    (0..case.taps.len()).map(place).collect()
}
