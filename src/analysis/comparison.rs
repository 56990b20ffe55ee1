//! How well each hypothesis fits, and which gaps between them are decisive.

/// The χ² of each hypothesis over all tap readings, with a_OT and the shared errors at their best.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct Comparison {
    /// The paper's law, at its best within the rounding of its coefficients.
    pub chi2_law: f64,
    /// A local ratio of 1.
    pub chi2_no_effect: f64,
    /// A ratio of 1 on this fit's basis.
    pub chi2_unity: f64,
    /// The gap in χ² that counts as decisive, given the scatter about the better hypothesis.
    pub decisive_gap: f64,
    /// Whether the fit's joint interval excludes the law.
    pub law_excluded: bool,
}

impl Comparison {
    /// How much better the law fits than no effect, in χ².
    pub fn separation(self) -> f64 {
        self.chi2_no_effect - self.chi2_law
    }

    pub fn favours_law(self) -> bool {
        self.separation() > self.decisive_gap
    }

    pub fn favours_no_effect(self) -> bool {
        -self.separation() > self.decisive_gap
    }

    /// Near Re 27,000 the law is itself 1, and agreement there would confirm nothing.
    pub fn beats_unity(self) -> bool {
        self.chi2_unity - self.chi2_law > self.decisive_gap
    }
}
