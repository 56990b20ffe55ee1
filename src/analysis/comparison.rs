//! How well each hypothesis fits, and which gaps between them are decisive.
//!
//! The hypotheses are compared by their χ² on the same readings. One is favoured only if its χ² is lower by more
//! than the decisive gap, because a small gap can come from chance. The paper's law is also compared with a ratio
//! of 1, since the two agree near Re 27,000.

/// The χ² of each hypothesis over all tap readings, with a_OT and the shared errors at their best.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct Comparison {
    /// The χ² of the paper's law, at its best within the rounding of its coefficients.
    pub chi2_law: f64,
    /// The χ² of no effect, which is a ratio of 1 on the local basis.
    pub chi2_no_effect: f64,
    /// The χ² of a ratio of 1 on this fit's basis.
    pub chi2_unity: f64,
    /// The gap in χ² that counts as decisive, given the scatter about the better hypothesis.
    pub decisive_gap: f64,
    /// Whether the fit's joint interval excludes the law.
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

    pub fn favours_no_effect(self) -> bool {
        -self.separation() > self.decisive_gap
    }

    /// Says whether the law fits decisively better than a ratio of 1. Near Re 27,000 the law itself gives 1, so
    /// agreement there would confirm nothing.
    pub fn beats_unity(self) -> bool {
        self.chi2_unity - self.chi2_law > self.decisive_gap
    }
}
