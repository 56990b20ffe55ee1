//! The laws that were weighed, how well each fits, and the verdict.
//!
//! The hypotheses are compared by their χ² on the same readings. One is favoured only if its χ² is lower by more
//! than the decisive gap, because a small gap can come from chance. The paper's law is also compared with a ratio
//! of 1, since the two agree near Re 27,000.

use crate::formula::Formula;
use crate::hydraulics::model::Basis;
use crate::stats::interval::Estimate;

/// What the data say of the paper's law λ_d/λ_0 = 2.26·Re^−0.08.
#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Verdict {
    /// The fit allows the law, which explains the readings decisively better than no effect.
    Consistent,
    /// The fit excludes the law, or a rival explains the readings decisively better.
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

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Hypothesis {
    Paper,
    NoEffect,
    Unity,
    Own,
    LevelsOff,
}

/// A number that was fitted in a user's formula.
#[derive(Debug, Clone, PartialEq)]
pub struct Parameter {
    pub name: String,
    pub estimate: Estimate,
    /// Whether the data bound it on both sides. If not, an end of its interval is only as far as the search went.
    pub is_bounded: bool,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Judged {
    pub hypothesis: Hypothesis,
    pub name: String,
    pub basis: Basis,
    /// The formula as it was given, and with its fitted numbers.
    pub formula: String,
    pub fitted: Formula,
    pub parameters: Vec<Parameter>,
    pub chi2: f64,
    /// Whether a free fit or another hypothesis is too much better for this one to be true.
    pub excluded: bool,
}

impl Judged {
    /// Returns the word by which programs know it.
    pub fn key(&self) -> &str {
        ["paper", "no_effect", "unity", &self.name, "levels_off"][self.hypothesis as usize]
    }

    /// Returns the ratio at `re`, which is NaN if the law depends on more than Re.
    pub fn at(&self, re: f64) -> f64 {
        self.fitted.value(|name| (name == "Re").then_some(re))
    }
}

/// A published law of a_OT, weighed against one a_OT for all holes.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct AOtLaw {
    pub name: &'static str,
    pub formula: &'static str,
    pub chi2: f64,
    pub excluded: bool,
}

/// The χ² of each hypothesis over all tap readings, with a_OT and the shared errors at their best.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct Comparison {
    /// The χ² of the paper's law, at its best within the rounding of its coefficients.
    pub chi2_law: f64,
    /// The χ² of no effect, which is a ratio of 1 on the local basis.
    pub chi2_no_effect: f64,
    /// The χ² of a ratio of 1 on this fit's basis.
    pub chi2_unity: f64,
    /// The χ² of the law that levels off at 1, within the same rounding.
    pub chi2_levels_off: f64,
    /// The gap in χ² that counts as decisive, given the scatter about the better hypothesis.
    pub decisive_gap: f64,
    /// Whether a free fit or another hypothesis excludes the law.
    pub law_excluded: bool,
}

impl Comparison {
    /// Returns how much better the law fits than no effect, in χ².
    pub fn separation(self) -> f64 {
        self.chi2_no_effect - self.chi2_law
    }

    pub fn favours_law(self) -> bool {
        self.separation() > self.decisive_gap
    }

    /// Says whether the law fits decisively better than a ratio of 1. Near Re 27,000 the law itself gives 1, so
    /// agreement there would confirm nothing.
    pub fn beats_unity(self) -> bool {
        self.chi2_unity - self.chi2_law > self.decisive_gap
    }
}
