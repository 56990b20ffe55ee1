//! The library's public interface: analyze files, and read the main results.
//!
//! The types here wrap the results of the analysis, and give access to them only through methods. So the inner
//! types can change without breaking a caller. The files are loaded by the same code as on the command line.

use std::path::{Path, PathBuf};

use crate::cli::sources;
use crate::error::Error;
use crate::{analysis, report};

/// Pools run folders and sheets, and analyzes them as `pipebench analyze` does without options.
///
/// A sheet can state its uncertainties in columns such as `u_head [mm]`.
///
/// ```
/// let analysis = pipebench::analyze(["tests/data/paper-law-noisy.csv"])?;
/// let fit = analysis.ratio_fit().expect("48 points are enough for a fit");
/// let [low, high] = fit.n().ci95();
/// assert!(low < -0.08 && -0.08 < high);
/// assert_eq!(fit.verdict(), pipebench::Verdict::Consistent);
/// # Ok::<(), pipebench::Error>(())
/// ```
///
/// # Errors
///
/// Returns an error if a source cannot be read, or holds something that cannot be used.
pub fn analyze(paths: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<Analysis, Error> {
    let paths: Vec<PathBuf> = paths.into_iter().map(|path| path.as_ref().to_owned()).collect();
    let dataset = sources::load(&paths, &sources::SourceArgs::default())?;
    analysis::analyze(&dataset, &analysis::AnalysisOptions::default()).map(Analysis)
}

/// The results of [`analyze`].
#[derive(Debug, Clone)]
pub struct Analysis(analysis::Analysis);

impl Analysis {
    /// Says whether any source came from the simulator. Such data are no evidence about real pipes.
    #[must_use]
    pub fn is_simulated(&self) -> bool {
        self.0.simulated
    }

    /// Returns what was assumed or skipped, and the reason for each result that is missing.
    #[must_use]
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// Returns the main fit, with λ_0 at the inlet's Re, or `None` if the data cannot give one.
    #[must_use]
    pub fn ratio_fit(&self) -> Option<Fit<'_>> {
        self.0.ratio_fit.as_ref().map(Fit)
    }

    /// Returns the fit with λ_0 at the local Re of each stretch of pipe, or `None` if the data cannot give one.
    #[must_use]
    pub fn local_fit(&self) -> Option<Fit<'_>> {
        self.0.local_fit.as_ref().map(Fit)
    }

    /// Returns the text that `pipebench analyze --full` prints.
    #[must_use]
    pub fn summary(&self) -> String {
        report::full_summary(&self.0)
    }

    /// Returns every result, as the JSON that `pipebench analyze --json` prints.
    #[must_use]
    pub fn to_json(&self) -> String {
        serde_json::to_string_pretty(&report::AsJson(&self.0)).unwrap_or_default()
    }
}

/// A fit of λ_d/λ_0 = c·Re^n.
#[derive(Debug, Clone, Copy)]
pub struct Fit<'a>(&'a analysis::Fit);

impl Fit<'_> {
    /// Returns the factor c, which the paper gives as 2.26.
    #[must_use]
    pub fn c(self) -> Estimate {
        Estimate(self.0.c)
    }

    /// Returns the exponent n, which the paper gives as −0.08.
    #[must_use]
    pub fn n(self) -> Estimate {
        Estimate(self.0.n)
    }

    /// Returns the share of the pipe's velocity that water keeps as it leaves a hole. The share is fitted, or else
    /// assumed with a warning. Returns `None` if no pipe has holes and taps.
    #[must_use]
    pub fn a_ot(self) -> Option<Estimate> {
        self.0.a_ot.map(|a_ot| Estimate(a_ot.estimate))
    }

    /// Says whether the data agree with the paper's law, on the basis (inlet or local) of this fit.
    #[must_use]
    pub fn verdict(self) -> analysis::Verdict {
        self.0.verdict
    }
}

/// A fitted value with its interval.
#[derive(Debug, Clone, Copy)]
pub struct Estimate(crate::stats::interval::Estimate);

impl Estimate {
    /// Returns the best value.
    #[must_use]
    pub fn value(self) -> f64 {
        self.0.value
    }

    /// Returns the low and the high end of the 95 % interval.
    #[must_use]
    pub fn ci95(self) -> [f64; 2] {
        self.0.ci95
    }
}
