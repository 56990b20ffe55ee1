//! What the tests found.
//!
//! Each test adds an outcome and a finding, with a remedy if it did not pass. Later tests rely on earlier ones, so
//! a failure ends the series. Measured values are offered for the rig file only if the series reached its end
//! without a failure.

use serde::Serialize;

use super::offer::{Mend, Offer};
use super::tester::Halt;
use crate::event::{Learned, NOT_CONFIRMED_SAFE};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TestOutcome {
    Passed,
    Failed,
    /// The rig lacks this part. It works without the part, but would be safer with it.
    NotFitted,
    NotTested,
    /// The part works, but is set in a way that makes the rig less safe.
    Caution,
}

impl TestOutcome {
    pub fn word(self) -> &'static str {
        ["passed", "FAILED", "not fitted", "not tested", "caution"][self as usize]
    }
}

#[derive(Debug, Clone, Serialize)]
pub struct Test {
    pub name: String,
    pub outcome: TestOutcome,
    pub finding: String,
    /// What to do about the finding. It is empty for a test that passed.
    pub remedy: String,
}

#[derive(Debug, Clone, Default, Serialize)]
pub struct Results {
    /// Whether the operator ended the tests early.
    pub stopped: bool,
    /// Whether the rig was read back as safe at the end.
    pub safe: bool,
    pub tests: Vec<Test>,
    pub offers: Vec<Offer>,
    pub mends: Vec<Mend>,
    pub learned: Option<Learned>,
}

impl Results {
    pub fn add(
        &mut self,
        name: &str,
        outcome: TestOutcome,
        finding: impl Into<String>,
        remedy: impl Into<String>,
    ) {
        self.tests.push(Test {
            name: name.to_owned(),
            outcome,
            finding: finding.into(),
            remedy: remedy.into(),
        });
    }

    pub fn pass(&mut self, name: &str, finding: impl Into<String>) {
        self.add(name, TestOutcome::Passed, finding, "");
    }

    pub fn fail(&mut self, name: &str, finding: impl Into<String>, remedy: impl Into<String>) {
        self.add(name, TestOutcome::Failed, finding, remedy);
    }

    /// Offers a change of the rig file. Two tests may find the same mistake, which must not be mended twice.
    pub(super) fn offer(&mut self, mend: Option<Mend>) {
        let new = mend.filter(|new| self.mends.iter().all(|known| known.change != new.change));
        self.mends.extend(new);
    }

    pub fn has_failed(&self) -> bool {
        self.tests.iter().any(|test| test.outcome == TestOutcome::Failed)
    }

    /// Returns an error if any test has failed. Later tests rely on the earlier ones, so they must not run.
    pub(super) fn go_on(&self) -> Result<(), Halt> {
        if self.has_failed() { Err(Halt::Failed) } else { Ok(()) }
    }

    pub(super) fn conclude(&mut self, halt: Option<&Halt>, safe: bool) {
        (self.stopped, self.safe) = (matches!(halt, Some(Halt::OperatorLeft)), safe);
        match halt {
            Some(Halt::Tripped(stop)) => {
                self.fail(stop.cause.title(), &stop.detail, stop.advice.clone());
            }
            Some(Halt::Panicked) => self.fail(
                "pipebench",
                "a part of pipebench failed",
                "report this to its maintainers",
            ),
            _ => {}
        }
        if !safe {
            self.fail(
                "safe state",
                NOT_CONFIRMED_SAFE,
                "stop the pump and open the drains by hand",
            );
        }
        if halt.is_some() {
            let why = if self.stopped {
                "the tests were stopped"
            } else {
                "they rely on what has failed"
            };
            self.add(
                "later tests",
                TestOutcome::NotTested,
                why,
                "run `pipebench commission` again",
            );
        }
        if halt.is_some() || self.has_failed() {
            self.offers.clear();
        }
    }
}
