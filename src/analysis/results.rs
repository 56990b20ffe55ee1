//! What an analysis gives.
//!
//! All quantities are in SI units. A value that the data cannot give is `None`, so an incomplete campaign still
//! gives its other results. Points and pipes refer to each other by index.

use super::budget::{Budget, ErrorSource};
use super::comparison::Comparison;
use super::effects::{Effect, ErrorModel};
use super::hypothesis::{Hypothesis, Judged};
use super::outlets::Outlets;
use crate::flag::Flag;
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::model::{Basis, PowerLaw};
use crate::hydraulics::theory::Loss;
use crate::hydraulics::water::Water;
use crate::measurement::{Measurement, Source};
use crate::stats::interval::{Estimate, Freedom};

#[derive(Debug, Clone, PartialEq, Default)]
pub struct AnalysisOptions {
    /// An a_OT that is taken as exact, in place of a fitted or an assumed one.
    pub a_ot: Option<f64>,
    pub lambda0: Lambda0,
    pub model: ErrorModel,
    /// Laws to weigh beside the paper's.
    pub rivals: Vec<Hypothesis>,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Analysis {
    pub simulated: bool,
    pub options: AnalysisOptions,
    pub sources: Vec<Source>,
    pub warnings: Vec<String>,
    /// One point for each measurement, in order.
    pub points: Vec<Point>,
    /// The main result: the fit of c·Re^n on the inlet basis.
    pub ratio_fit: Option<Fit>,
    pub local_fit: Option<Fit>,
    /// Three sentences: what the data say, how sure that is, and what would sharpen it. If there is no verdict, one
    /// sentence says why.
    pub headline: Vec<String>,
    /// The reasons for the headline, as a paragraph.
    pub detail: String,
    /// The law, no effect and a ratio of 1, and then the user's own; empty for plain pipes.
    pub hypotheses: Vec<Judged>,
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
}

impl Analysis {
    /// Returns the headline and its detail, as one paragraph.
    pub fn verdict_text(&self) -> String {
        format!("{} {}", self.headline.join(" "), self.detail).trim_end().to_owned()
    }

    /// Returns the hypotheses that the user gave.
    pub fn rivals(&self) -> &[Judged] {
        &self.hypotheses[self.hypotheses.len().saturating_sub(self.options.rivals.len())..]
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

/// A point's value with its combined standard uncertainty, where that is known.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Uncertain {
    pub value: f64,
    pub u: Option<f64>,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Point {
    pub measurement: Measurement,
    /// The index of the point's pipe in [`Analysis::pipes`].
    pub pipe: usize,
    pub water: Option<Water>,
    pub pressure: Option<Uncertain>,
    pub flow: Option<Uncertain>,
    /// The velocity at the inlet, in m/s. `re` is taken at the inlet too.
    pub velocity: Option<f64>,
    pub re: Option<f64>,
    pub lambda_0: Option<f64>,
    pub lambda_d: Option<Uncertain>,
    pub ratio: Option<Uncertain>,
    pub ratio_local: Option<Uncertain>,
    pub mu: Option<Uncertain>,
    /// Each cause's share of the variance of `ratio`, largest first.
    pub ratio_budget: Vec<(ErrorSource, f64)>,
    pub line: Option<HeadLine>,
    pub loss: Option<LossCheck>,
    pub jet: Option<Jet>,
    pub outlets: Option<Outlets>,
    /// The point's weight in the fits of the ratio: 1, less for a gross outlier, or 0 if it is not in them.
    pub weight: f64,
    /// The measurement's flags, then the analysis's own.
    pub flags: Vec<Flag>,
}

/// The head line fitted to one point on the inlet basis, from its first tap to its last.
#[derive(Debug, Clone, PartialEq)]
pub struct HeadLine {
    pub taps: Vec<TapFit>,
    /// The velocities at the first and the last tap.
    pub velocities: [f64; 2],
    /// The root mean square of the velocity between the first and the last tap, in m/s.
    pub rms_velocity: f64,
    /// The friction and the regain between the first and the last tap.
    pub loss: Loss,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct TapFit {
    pub x: f64,
    /// The measured head, in m. Both it and `fitted` are relative to the fitted head at the inlet.
    pub measured: f64,
    pub fitted: f64,
    pub u: Option<f64>,
}

/// The loss over the whole pipe, and the loss that (32) predicts with the paper's law.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct LossCheck {
    pub measured: Uncertain,
    pub theory: Loss,
}

impl LossCheck {
    /// The largest deviation that the paper reports.
    pub const PAPER_LIMIT: f64 = 0.057;

    pub fn deviation(self) -> f64 {
        self.measured.value - self.theory.net()
    }

    /// Returns the deviation as a share of the friction. The net loss is not used, since it can be zero.
    pub fn share(self) -> f64 {
        self.deviation() / self.theory.friction
    }
}

/// The mean hole of a point, or its one outlet where there is no geometry.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Jet {
    pub flow: f64,
    /// The square of the mean of √H over the holes.
    pub head: f64,
    /// The Reynolds number of the hole: d·√(2gH)/ν.
    pub re: Option<f64>,
    /// The jet's residual in its discharge fit: ln(q/(k·H^x)).
    pub residual: Option<f64>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Origin {
    Fitted,
    Given,
    Assumed,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct AOt {
    pub estimate: Estimate,
    pub origin: Origin,
}

impl AOt {
    pub const PAPER_RANGE: [f64; 2] = [0.66, 0.87];
}

/// What the data say of the paper's law λ_d/λ_0 = 2.26·Re^−0.08.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The fit allows the law, which explains the readings decisively better than no effect.
    Consistent,
    /// The fit excludes the law, or holes that add no friction explain the readings better.
    Inconsistent,
    /// The data cannot tell.
    Inconclusive,
}

impl Verdict {
    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Consistent => "consistent",
            Self::Inconsistent => "inconsistent",
            Self::Inconclusive => "inconclusive",
        }
    }
}

/// λ_d/λ_0 = c·Re^n, fitted to all tap readings on one basis.
#[derive(Debug, Clone, PartialEq)]
pub struct Fit {
    pub basis: Basis,
    pub c: Estimate,
    pub n: Estimate,
    /// The a_OT of this fit; `None` where no pipe in the fit has holes and taps.
    pub a_ot: Option<AOt>,
    pub points: usize,
    pub re_range: [f64; 2],
    /// The geometric mean of the points' Re, and the ratio there.
    pub re_mid: f64,
    pub ratio_mid: Estimate,
    /// The covariance of `ratio_mid` and `n`, after widening.
    pub covariance: [[f64; 2]; 2],
    pub freedom: Freedom,
    /// The R² of the plain log-log line through the points' ratios, as the paper gives it.
    pub r2: Option<f64>,
    pub chi2: f64,
    pub dof: usize,
    /// The factor by which excess scatter has widened the intervals; never below 1.
    pub widening: f64,
    /// Whether the scatter is so far beyond the uncertainties that the fit cannot confirm a law.
    pub poor: bool,
    pub verdict: Verdict,
    /// The comparison of the hypotheses; `None` for plain pipes, of which the law says nothing.
    pub comparison: Option<Comparison>,
    pub budget: Budget,
    /// m in c·Re^n·(s/L)^m; negative if the ratio grows with the number of holes.
    pub spacing_exponent: Option<Estimate>,
    /// The fit with gross outliers at full weight, where there are any.
    pub at_full_weight: Option<PowerLaw>,
}

impl Fit {
    pub fn law(&self) -> PowerLaw {
        PowerLaw { c: self.c.value, n: self.n.value }
    }

    /// Returns the standard uncertainty of the fitted ratio at `re`.
    pub fn uncertainty_at(&self, re: f64) -> f64 {
        let log = (re / self.re_mid).ln();
        let lever = self.ratio_mid.value * log;
        let [[of_ratio, cross], [_, of_n]] = self.covariance;
        let variance = of_ratio + 2.0 * lever * cross + lever * lever * of_n;
        (self.n.value * log).exp() * variance.max(0.0).sqrt()
    }

    /// Returns the limits, at `re`, of the band that holds the whole true curve 95 % of the time.
    pub fn band(&self, re: f64) -> [f64; 2] {
        let half = self.freedom.joint_limit(0.05).sqrt() * self.uncertainty_at(re);
        [self.law().at(re) - half, self.law().at(re) + half]
    }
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

#[derive(Debug, Clone, PartialEq)]
pub struct DischargeFit {
    pub hole_diameter: Option<f64>,
    /// The points of this fit, as indices in [`Analysis::points`].
    pub points: Vec<usize>,
    pub mu: Option<Estimate>,
    /// The change in μ for a tenfold rise in the hole's Re.
    pub mu_per_decade: Option<Estimate>,
    /// x and k of q = k·H^x, with q in m³/s and H in metres.
    pub exponent: Option<Estimate>,
    pub coefficient: Option<Estimate>,
    pub r2: Option<f64>,
    /// Each cause's share of the variance of `mu`, largest first.
    pub mu_budget: Vec<(ErrorSource, f64)>,
}
