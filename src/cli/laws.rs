//! The options that choose the laws behind `plan`, `calc lateral` and `calc pivot`.
//!
//! The laws start as the paper's, or as a fit to the measurements that `--from` names. Each value that is given as
//! an option then replaces its part of them. A ratio that is given by hand has no known range of Re, unless it is
//! the paper's. Options for reading a sheet are refused without `--from`, because they would have no effect.

use std::path::PathBuf;
use std::sync::Arc;

use super::quantity::number;
use super::sources;
use crate::analysis;
use crate::error::{Error, Result};
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::hydraulics::own_law::{OF_JET, OF_PIPE, OwnLaw};
use crate::plan::Assumed;

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Laws [default: the paper's]")]
pub struct LawArgs {
    /// Fit c, n, a_OT and μ to this run or sheet; repeat it to pool several
    #[arg(long, value_name = "SOURCE")]
    pub from: Vec<PathBuf>,
    #[command(flatten)]
    reading: sources::SourceArgs,
    /// c in λ_d/λ_0 = c·Re^n [default: 2.26]
    #[arg(long, requires = "n", conflicts_with = "from", value_parser = number(0.001, 1000.0))]
    c: Option<f64>,
    /// n in λ_d/λ_0 = c·Re^n [default: -0.08]
    #[arg(long, requires = "c", value_parser = number(-0.7, 0.7))]
    n: Option<f64>,
    /// Holes add no friction: each reach has a plain pipe's λ at its own Re
    #[arg(long, conflicts_with_all = ["from", "c", "basis"])]
    no_effect: bool,
    /// Which λ_0 the ratio multiplies: the inlet's, or each reach's own [default: inlet]
    #[arg(long, value_enum, hide_possible_values = true, value_name = "inlet|local")]
    basis: Option<Basis>,
    /// Share of the pipe's velocity that a jet keeps; 2 turns the regain off [default: 0.76]
    #[arg(long, value_parser = number(0.0, 2.0))]
    a_ot: Option<f64>,
    /// Discharge coefficient of a hole or nozzle [default: 0.62]
    #[arg(long, value_parser = number(0.05, 1.0))]
    mu: Option<f64>,
    /// A formula for λ_d/λ_0, as in "max(1, 2.26*Re^-0.08)". With --from, its other letters are fitted
    #[arg(long, value_name = "FORMULA", conflicts_with_all = ["c", "no_effect"])]
    law: Option<String>,
    /// A formula for μ, as in "0.58+0.06*wall/d", or one of: rawn, lichtarowicz, mcgreehan
    #[arg(long, value_name = "FORMULA", conflicts_with = "mu")]
    mu_law: Option<String>,
    /// Friction formula for a plain pipe
    #[arg(long, value_enum, default_value_t, ignore_case = true)]
    lambda0: Lambda0,
}

impl LawArgs {
    /// Fits the measurements, if there are any, and puts the fitted numbers into `own`.
    fn measured(&self, basis: Basis, own: &mut [Option<OwnLaw>; 2]) -> Result<Option<Assumed>> {
        let sources::SourceArgs { sheet, u, calibration, .. } = &self.reading;
        if self.from.is_empty() {
            if sheet.typed().len() + u.len() + calibration.len() == 0 {
                return Ok(None);
            }
            let cause = "options such as --set, --column and --u say how to read measurements";
            return Err(Error::input(cause, "name a run or a sheet with --from"));
        }
        let has_letters =
            |law: &&OwnLaw| law.check_numbers(&[&OF_PIPE[..], &OF_JET].concat()).is_err();
        let options = analysis::AnalysisOptions {
            a_ot: self.a_ot,
            lambda0: self.lambda0,
            rivals: own[0].iter().filter(has_letters).cloned().collect(),
            mu_laws: own[1].iter().filter(has_letters).cloned().collect(),
            ..analysis::AnalysisOptions::default()
        };
        let analysis = analysis::analyze(&sources::load(&self.from, &self.reading)?, &options)?;
        let mu_laws = analysis.discharge_laws.iter().filter(|judged| judged.is_own);
        let fitted = [
            analysis.rivals().next().map(|judged| &judged.fitted),
            mu_laws.map(|judged| &judged.fitted).next(),
        ];
        for (law, fitted) in own.iter_mut().zip(fitted) {
            if let (Some(law), Some(fitted)) = (law, fitted) {
                law.formula = Arc::new(fitted.clone());
            }
        }
        Assumed::measured(&analysis, basis).map(Some)
    }

    pub fn choose(&self) -> Result<Assumed> {
        let basis = self.basis.unwrap_or(if self.no_effect { Basis::Local } else { Basis::Inlet });
        let place = |option: &str, text: &Option<String>| {
            format!("{option} \"{}\"", text.as_deref().unwrap_or(""))
        };
        let places = [place("--law", &self.law), place("--mu-law", &self.mu_law)];
        let mut own = [
            self.law
                .as_deref()
                .map(OwnLaw::of_ratio)
                .transpose()
                .map_err(|error| error.at(&places[0]))?,
            self.mu_law
                .as_deref()
                .map(OwnLaw::of_mu)
                .transpose()
                .map_err(|error| error.at(&places[1]))?,
        ];
        if let (Some(law), Some(basis)) = (&mut own[0], self.basis) {
            law.basis = basis;
        }
        let mut assumed = self.measured(basis, &mut own)?.unwrap_or_default();
        let given = self.c.zip(self.n).map(|(c, n)| PowerLaw { c, n });
        if let Some(ratio) = given.or(self.no_effect.then_some(PowerLaw::UNITY)) {
            if ratio != PowerLaw::PAPER {
                (assumed.origin, assumed.re_range) = ("the given law".to_owned(), None);
            }
            assumed.laws.ratio = ratio;
        }
        if self.mu.is_some() || self.mu_law.is_some() {
            assumed.measured_mu.clear();
        }
        let (laws, [own_ratio, own_mu]) = (&mut assumed.laws, own);
        (laws.a_ot, laws.mu) = (self.a_ot.unwrap_or(laws.a_ot), self.mu.unwrap_or(laws.mu));
        (laws.basis, laws.lambda0) = (basis, self.lambda0);
        if let Some(law) = own_mu {
            law.check_numbers(&[&OF_PIPE[..], &OF_JET].concat())
                .map_err(|error| error.at(&places[1]))?;
            laws.own_mu = Some(law);
        }
        if let Some(law) = own_ratio {
            law.check_numbers(&OF_PIPE).map_err(|error| error.at(&places[0]))?;
            laws.set_ratio(law);
            if self.from.is_empty() {
                (assumed.origin, assumed.re_range) = ("the given law".to_owned(), None);
            }
        }
        Ok(assumed)
    }
}
