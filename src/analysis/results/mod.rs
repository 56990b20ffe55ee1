//! What an analysis gives.
//!
//! All quantities are in SI units. A value that the data cannot give is `None`, so an incomplete campaign still
//! gives its other results. Points and pipes refer to each other by index.

mod discharge;
mod fit;
mod hypothesis;
mod point;
mod specimen;

pub use discharge::*;
pub use fit::*;
pub use hypothesis::*;
pub use point::*;
pub use specimen::*;

use super::errors::effects::{Effect, ErrorModel};
use crate::flag::Flag;
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::hydraulics::own_law::OwnLaw;
use crate::measurement::Source;
use crate::stats::interval::Estimate;

pub const PERFORATED: &str = "perforated";

#[derive(Debug, Clone, PartialEq, Default)]
pub struct AnalysisOptions {
    /// An a_OT that is taken as exact, in place of a fitted or an assumed one.
    pub a_ot: Option<f64>,
    pub lambda0: Lambda0,
    pub model: ErrorModel,
    /// Laws of the ratio, and of μ, to weigh beside the published ones.
    pub rivals: Vec<OwnLaw>,
    pub mu_laws: Vec<OwnLaw>,
    /// Whether to leave out what a plan has no use for: the rival variables and laws, and each pipe's influence.
    pub is_brief: bool,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Analysis {
    pub simulated: bool,
    pub options: AnalysisOptions,
    pub sources: Vec<Source>,
    pub warnings: Vec<String>,
    /// One point for each measurement, in order.
    pub points: Vec<Point>,
    /// The kinds of specimen that were measured, with `perforated` first.
    pub kinds: Vec<&'static str>,
    pub specimens: Vec<Specimen>,
    pub repeats: Vec<Repeats>,
    /// The main result: the fit of c·Re^n on the inlet basis.
    pub ratio_fit: Option<Fit>,
    pub local_fit: Option<Fit>,
    /// Three sentences: what the data say, how sure that is, and what would sharpen it. If there is no verdict, one
    /// sentence says why.
    pub headline: Vec<String>,
    /// The reasons for the headline, as a paragraph.
    pub detail: String,
    pub curve: Option<Curve>,
    /// The law, no effect, a ratio of 1, the user's own, and the law that levels off; empty for plain pipes.
    pub hypotheses: Vec<Judged>,
    /// The index of the best of them.
    pub best_hypothesis: Option<usize>,
    /// What the ratio depends on, with the best first.
    pub variables: Vec<Ranked>,
    /// The change in the ratio from the first point to the last, in the order of measurement, that Re does not explain.
    pub drift: Option<Estimate>,
    pub a_ot_laws: Vec<AOtLaw>,
    /// The blunders that were found, with the most certain first. Each is set aside in the fits.
    pub findings: Vec<Finding>,
    /// c and n on the inlet basis, with the findings left in.
    pub with_findings: Option<[Estimate; 2]>,
    /// The sizes of the random effects in the fits; empty if the model is taken as exact.
    pub effects: Vec<EffectSize>,
    /// Whether the ratio depends on the spacing, as in the paper's (41). It is judged against holes that add no
    /// friction.
    pub spacing_effect: Option<SpacingEffect>,
    /// What `ratio_fit` would be, for these pipes, points and weights, if holes added no friction.
    pub no_effect: Option<PowerLaw>,
    /// The basis that fits the tap readings decisively better, if one does.
    pub better_basis: Option<Basis>,
    /// The a_OT with which each point's λ_d was found; `None` if no pipe has holes and taps.
    pub a_ot: Option<AOt>,
    pub scatter: EstimatedScatter,
    pub pipes: Vec<PipeResult>,
    /// One fit for each hole size, smallest first.
    pub discharge_fits: Vec<DischargeFit>,
    /// The published laws of μ that these points allow, and then the user's own.
    pub discharge_laws: Vec<DischargeLaw>,
    /// The slope of ln μ against cross-flow, if the data say more of it than was assumed.
    pub crossflow: Option<Estimate>,
}

impl Analysis {
    /// Returns the headline and its detail, as one paragraph.
    pub fn verdict_text(&self) -> String {
        format!("{} {}", self.headline.join(" "), self.detail).trim_end().to_owned()
    }

    /// Says whether the paper's law is the subject: some pipe is perforated, or nothing else was measured.
    pub fn is_of_the_law(&self) -> bool {
        self.kinds.first().is_none_or(|&kind| kind == PERFORATED)
    }

    /// Returns the specimen for which a point was taken, unless that is a perforated pipe.
    pub fn specimen_of(&self, point: usize) -> Option<&Specimen> {
        self.specimens
            .iter()
            .find(|own| !own.is_incidental && own.points.binary_search(&point).is_ok())
    }

    /// Returns the hypotheses that the user gave.
    pub fn rivals(&self) -> impl Iterator<Item = &Judged> + Clone {
        self.hypotheses.iter().filter(|judged| judged.hypothesis == Hypothesis::Own)
    }

    pub fn best(&self) -> Option<&Judged> {
        Some(&self.hypotheses[self.best_hypothesis?])
    }
}

/// A blunder that the analysis has named and set aside.
#[derive(Debug, Clone, PartialEq)]
pub struct Finding {
    pub kind: FindingKind,
    pub pipe: String,
    /// The taps concerned, numbered from 1, lowest first.
    pub taps: Vec<usize>,
    /// The points concerned, as indices in [`Analysis::points`].
    pub points: Vec<usize>,
    /// The strength of the evidence, in standard deviations.
    pub certainty: f64,
    /// What was seen, and what to look at.
    pub text: String,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FindingKind {
    TapOffset,
    WrongReading,
    SwappedTaps,
    MisplacedTap,
    WrongFlow,
}

impl FindingKind {
    pub fn flag(self) -> Flag {
        match self {
            Self::TapOffset => Flag::TapOffset,
            Self::WrongReading => Flag::WrongReading,
            Self::SwappedTaps => Flag::SwappedTaps,
            Self::MisplacedTap => Flag::MisplacedTap,
            Self::WrongFlow => Flag::WrongFlow,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct EffectSize {
    pub effect: Effect,
    pub size: f64,
    pub origin: SizeOrigin,
}

impl EffectSize {
    pub fn new(effect: Effect, size: f64, model: &ErrorModel) -> Self {
        let origin = match effect.kind().estimated {
            _ if model.stated[effect as usize].is_some() => SizeOrigin::Stated,
            None => SizeOrigin::Assumed,
            Some(_) if size <= effect.kind().size => SizeOrigin::Floor,
            Some(_) => SizeOrigin::Estimated,
        };
        Self { effect, size, origin }
    }
}

/// Where the size of an effect comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize, strum::IntoStaticStr)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum SizeOrigin {
    Assumed,
    Stated,
    Estimated,
    /// The estimate is at its lower limit.
    Floor,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum SpacingEffect {
    None,
    GrowsWithHoles,
    FallsWithHoles,
}

/// Standard uncertainties that nobody stated, as the scatter of the data gives them.
#[derive(Debug, Clone, Copy, PartialEq, Default, serde::Serialize)]
pub struct EstimatedScatter {
    #[serde(rename = "head_m")]
    pub head: Option<f64>,
    #[serde(rename = "flow_relative")]
    pub flow: Option<f64>,
    pub ratio: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct PipeResult {
    pub name: String,
    /// The index of the pipe's first point, whose measurement holds the geometry.
    pub first_point: usize,
    pub points: usize,
    pub re_range: Option<[f64; 2]>,
    /// The spacing of the holes divided by the pipe's length: s/L.
    pub relative_spacing: Option<f64>,
    /// The weighted mean of its points' ratios, and the Re at which that holds.
    pub ratio: Option<Uncertain>,
    pub re_mid: Option<f64>,
    /// The relative difference between `ratio` and what `ratio_fit` gives at the same Re.
    pub residual: Option<Uncertain>,
    /// What `ratio_fit` would be without this pipe.
    pub left_out: Option<LeftOut>,
    pub baseline: Option<Baseline>,
    /// Its own a_OT, drawn towards the campaign's as far as its readings are unsure.
    pub a_ot: Option<Estimate>,
    /// Whether it was measured before it was drilled, and serves another pipe in the fit.
    pub is_blank: bool,
}

#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct LeftOut {
    pub c: f64,
    pub n: f64,
    pub a_ot: Option<f64>,
}

/// A perforated pipe's λ_d over the λ measured in a plain pipe of the same bore.
#[derive(Debug, Clone, PartialEq)]
pub struct Baseline {
    pub plain_pipe: String,
    pub ratio: Uncertain,
    /// Whether the plain pipe was never measured at this pipe's Re.
    pub extrapolated: bool,
}
