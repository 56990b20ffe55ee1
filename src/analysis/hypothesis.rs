//! The laws that the data are weighed against.
//!
//! Every hypothesis is a power law on one basis, so the same code can test the paper's law, no effect and a user's
//! own. The paper prints rounded coefficients, so its law may move within that rounding. Otherwise precise data
//! could reject the law for its rounding alone.

use crate::error::{Error, Result};
use crate::hydraulics::model::{Basis, PowerLaw};

#[derive(Debug, Clone, PartialEq)]
pub struct Hypothesis {
    pub name: String,
    pub law: PowerLaw,
    pub basis: Basis,
    /// The amount by which each of c and n may differ from its given value.
    pub rounding: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Judged {
    pub hypothesis: Hypothesis,
    pub chi2: f64,
    /// Whether the hypothesis lies outside the joint interval of the free fit.
    pub excluded: bool,
}

impl Hypothesis {
    /// Returns the paper's law. Its rounding is 0.005, because the paper prints c and n to two decimals.
    pub fn paper(basis: Basis) -> Self {
        Self { name: "the paper's law".to_owned(), law: PowerLaw::PAPER, basis, rounding: 0.005 }
    }

    pub fn unity(basis: Basis) -> Self {
        Self { name: "a ratio of 1".to_owned(), law: PowerLaw::UNITY, basis, rounding: 0.0 }
    }

    pub fn no_effect() -> Self {
        Self { name: "no effect".to_owned(), ..Self::unity(Basis::Local) }
    }

    /// Reads a user's own law, such as `mine=1.9*Re^-0.06`. The word ` local` after it selects the local basis.
    pub fn parse(text: &str) -> Result<Self> {
        let (name, formula) = text.rsplit_once('=').unwrap_or(("your law", text));
        let formula = formula.to_lowercase().replace([' ', '(', ')'], "").replace('−', "-");
        let (formula, basis) = match formula.strip_suffix("local") {
            Some(formula) => (formula, Basis::Local),
            None => (formula.trim_end_matches("inlet"), Basis::Inlet),
        };
        let (c, n) = formula.split_once("re^").unwrap_or((formula, "0"));
        let law = c.trim_end_matches(['*', '·', '×']).parse().ok().zip(n.parse().ok());
        match law.filter(|(c, n)| (1e-6..1e6).contains(c) && (-2.0..=2.0).contains(n)) {
            Some((c, n)) if !name.trim().is_empty() => Ok(Self {
                name: name.trim().to_owned(),
                law: PowerLaw { c, n },
                basis,
                rounding: 0.0,
            }),
            _ => Err(Error::input(
                "this is no power law",
                "write it as in \"mine=1.9*Re^-0.06\", with c above 0 and n from -2 to 2",
            )),
        }
    }
}
