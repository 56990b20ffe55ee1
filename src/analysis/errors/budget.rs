//! Where uncertainty comes from.
//!
//! The variance of a result is kept as a sum with one part for each cause. The parts are reported as shares, with
//! the largest first. Each cause has a remedy, so the report can tell a lab what to improve.

use crate::measurement::SharedErrorKind;

#[derive(Debug, Clone, Copy, PartialEq, Eq, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum ErrorSource {
    HeadScatter,
    FlowScatter,
    PressureScatter,
    RatioScatter,
    Temperature,
    Accuracy,
    Zero,
    Calibration,
    Bore,
    HoleSize,
    TapPosition,
    AOt,
    Unexplained,
    TapError,
    Entrance,
    Wall,
    Transition,
    PipeScatter,
    FrictionSpread,
    AOtVariation,
    UnevenHoles,
    Drilling,
    Crossflow,
}

impl ErrorSource {
    /// Each cause, with its name for people and what a lab can do about it.
    #[rustfmt::skip]
    const ALL: [(Self, &str, &str); 23] = [
        (Self::HeadScatter, "scatter of the heads", "read the taps for longer, or use pipes that lose more head"),
        (Self::FlowScatter, "scatter of the flow", "collect each flow for longer"),
        (Self::PressureScatter, "scatter of the pressure", "read the inlet's gauge for longer"),
        (Self::RatioScatter, "scatter of the given ratios", "measure more points"),
        (Self::Temperature, "water temperature", "measure the water's temperature more closely"),
        (Self::Accuracy, "sensor accuracy", "calibrate the instruments"),
        (Self::Zero, "zero and its drift", "read the taps' zero for longer"),
        (Self::Calibration, "calibration", "calibrate against a better reference"),
        (Self::Bore, "bore", "measure each bore more closely, or each pipe before it is drilled"),
        (Self::HoleSize, "hole size", "measure the holes more closely"),
        (Self::TapPosition, "tap positions", "measure the taps' positions more closely"),
        (Self::AOt, "a_OT", "add pipes with an open end, or with other spacings, which fix a_OT"),
        (Self::Unexplained, "unexplained scatter", "find the cause of the scatter that nothing explains"),
        (Self::TapError, "errors of the taps", "deburr and bleed the taps, and measure each pipe before it is drilled"),
        (Self::Entrance, "developing flow", "leave an undrilled run of 40 bores before the first tap"),
        (Self::Wall, "the wall's own friction", "measure each pipe before it is drilled, as a blank"),
        (Self::Transition, "the transition zone", "keep the inlet's Re above 5,000"),
        (Self::PipeScatter, "scatter between pipes", "measure more pipes"),
        (Self::FrictionSpread, "friction's spread along a pipe", "add taps, and pipes with an open end"),
        (Self::AOtVariation, "variation of a_OT", "use long, narrow pipes, in which friction outweighs the regain"),
        (Self::UnevenHoles, "uneven holes", "drill with a jig, and deburr every hole"),
        (Self::Drilling, "drilling that differs between pipes", "measure more pipes of each hole size"),
        (Self::Crossflow, "the fall of μ with cross-flow", "use pipes whose holes have under a third of the bore's area"),
    ];

    pub fn label(self) -> &'static str {
        Self::ALL[self as usize].1
    }

    pub fn remedy(self) -> &'static str {
        Self::ALL[self as usize].2
    }
}

impl From<SharedErrorKind> for ErrorSource {
    fn from(effect: SharedErrorKind) -> Self {
        match effect {
            SharedErrorKind::Accuracy => Self::Accuracy,
            SharedErrorKind::Zero => Self::Zero,
            SharedErrorKind::Calibration => Self::Calibration,
        }
    }
}

/// The variance of one result, cause by cause.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Variances([f64; ErrorSource::ALL.len()]);

impl Variances {
    pub fn add(&mut self, cause: ErrorSource, variance: f64) {
        self.0[cause as usize] += variance.max(0.0);
    }

    pub fn add_scaled(&mut self, factor: f64, other: &Self) {
        for (sum, variance) in self.0.iter_mut().zip(other.0) {
            *sum += factor * variance;
        }
    }

    pub fn total(&self) -> f64 {
        self.0.iter().sum()
    }

    /// Returns the causes that contribute, with their shares, largest first.
    pub fn shares(&self) -> Vec<(ErrorSource, f64)> {
        let total = self.total();
        let all = ErrorSource::ALL.iter().zip(self.0).map(|(cause, part)| (cause.0, part / total));
        let mut shares: Vec<_> = all.filter(|share| share.1 > 1e-9).collect();
        shares.sort_by(|a, b| b.1.total_cmp(&a.1));
        shares
    }
}

/// A cause's shares of the variances of a fit's results.
#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct BudgetLine {
    pub cause: ErrorSource,
    /// The cause's share of the variance of the ratio, at the middle of the range of Re.
    pub ratio_share: f64,
    pub n_share: f64,
    pub a_ot_share: f64,
}

/// One named error that points share, such as a gauge's gain or a pipe's bore.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Contributor {
    pub name: String,
    pub ratio_share: f64,
    pub n_share: f64,
}

/// The sources of a fit's uncertainty. Both lists are in falling order of `ratio_share + n_share`.
#[derive(Debug, Clone, PartialEq, Default, serde::Serialize)]
pub struct Budget {
    pub causes: Vec<BudgetLine>,
    pub largest_shared: Vec<Contributor>,
}

impl Budget {
    const NAMED: usize = 5;

    /// Builds the budget from the variances of the ratio, n and a_OT. `shared` gives how far each shared error
    /// moves the ratio and n.
    pub fn new<'a>(
        variances: &[Variances; 3],
        shared: impl Iterator<Item = (&'a str, [f64; 2])>,
    ) -> Self {
        let totals = variances.map(|variances| variances.total().max(f64::MIN_POSITIVE));
        let line = |&(cause, ..): &(ErrorSource, &str, &str)| {
            let [ratio_share, n_share, a_ot_share] =
                [0, 1, 2].map(|k| variances[k].0[cause as usize] / totals[k]);
            BudgetLine { cause, ratio_share, n_share, a_ot_share }
        };
        let size = |line: &BudgetLine| line.ratio_share + line.n_share;
        let mut causes: Vec<_> =
            ErrorSource::ALL.iter().map(line).filter(|l| size(l) > 1e-9).collect();
        causes.sort_by(|a, b| size(b).total_cmp(&size(a)));
        let mut named: Vec<_> = shared
            .map(|(name, shifts)| (name, [0, 1].map(|k| shifts[k].powi(2) / totals[k])))
            .filter(|(_, [ratio, n])| ratio + n > 0.01)
            .collect();
        named.sort_by(|(_, a), (_, b)| (b[0] + b[1]).total_cmp(&(a[0] + a[1])));
        let largest_shared = (named.into_iter().take(Self::NAMED))
            .map(|(name, [ratio_share, n_share])| Contributor {
                name: name.to_owned(),
                ratio_share,
                n_share,
            })
            .collect();
        Self { causes, largest_shared }
    }
}
