//! The points of one fit, and the laws that every campaign is fitted with.

use std::rc::Rc;

use super::law::Law;
use crate::analysis::cases::campaign::Campaign;
use crate::analysis::cases::case::Case;
use crate::analysis::results::knot_shares;
use crate::error::{Error, Result};
use crate::stats::gls::Front;
use crate::stats::interval::extent;

/// The most shared errors that may be open at once. More would take minutes to eliminate.
const MAX_OPEN_ERRORS: usize = 2000;

/// The distance between the knots of the free curve, in ln Re, and the least and the most knots.
const KNOT_SPACING: f64 = 0.6;
const KNOTS: [usize; 2] = [5, 9];
/// The most knots of a curve that has to follow a sharp bend.
const MOST_FINE_KNOTS: usize = 17;
/// The least factor between two Re that count as different.
const WIDE_RE: f64 = 1.1;
/// The fewest points for each knot. This limit comes first, but a curve always has its two ends.
const POINTS_PER_KNOT: usize = 3;

/// Returns the points that the ratio is fitted to, and their blanks. Other plain pipes are fitted only when there
/// are no drilled ones.
pub fn members(campaign: &Campaign) -> Vec<usize> {
    let any = campaign.cases.iter().any(|case| case.is_usable() && case.is_drilled());
    let belongs = |case: &Case| {
        case.is_usable() && if case.is_blank() { any } else { case.is_drilled() == any }
    };
    (0..campaign.cases.len()).filter(|&index| belongs(&campaign.cases[index])).collect()
}

#[derive(Debug)]
pub struct Problem<'a> {
    pub campaign: &'a Campaign<'a>,
    /// The indices of the fit's points in the campaign. `cases` holds those points.
    pub members: Vec<usize>,
    pub cases: Vec<&'a Case<'a>>,
    pub front: Front,
    /// The mean of ln Re.
    pub pivot: f64,
    /// The number of head differences.
    pub observations: usize,
}

/// Says whether there are enough points, over a wide enough range of Re, to fit an exponent.
pub fn spans_re<'a>(cases: impl Iterator<Item = &'a Case<'a>> + Clone) -> bool {
    let range = extent(cases.clone().filter_map(|case| Some(case.inlet?.re)));
    cases.count() >= 3 && range.is_some_and(|[low, high]| high > WIDE_RE * low)
}

/// Returns s/L, the spacing of the holes divided by the pipe's length.
pub fn relative_spacing(case: &Case) -> Option<f64> {
    let pipe = case.geometry();
    Some(pipe.holes.as_ref()?.spacing() / pipe.length).filter(|share| share.is_normal())
}

impl<'a> Problem<'a> {
    pub fn new(campaign: &'a Campaign<'a>, members: Vec<usize>) -> Result<Self> {
        let cases: Vec<&Case> = members.iter().map(|&index| &campaign.cases[index]).collect();
        // An order by pipe suits the errors of the bores. The order of measurement suits the zeros of each run.
        let by_pipe = |block: usize| (cases[block].tube, cases[block].pipe);
        let front = Front::narrowest(cases.len(), by_pipe, campaign.errors.len(), |block| {
            &cases[block].errors
        });
        if front.width > MAX_OPEN_ERRORS {
            return Err(Error::input(
                format!("the points share over {MAX_OPEN_ERRORS} errors at once"),
                "analyze fewer sources together",
            ));
        }
        let tested = || cases.iter().filter(|case| !case.is_blank());
        let count = tested().count().max(1) as f64;
        let pivot = tested().filter_map(|case| Some(case.inlet?.log_re)).sum::<f64>() / count;
        let observations = cases.iter().map(|case| case.taps.len() - 1).sum();
        Ok(Self { campaign, members, cases, front, pivot, observations })
    }

    /// Returns the problem with its points in the order of elimination, so that each pass reads its tables from end
    /// to end.
    pub fn in_best_order(campaign: &'a Campaign<'a>, members: Vec<usize>) -> Result<Self> {
        let Self { members, front, .. } = Self::new(campaign, members)?;
        Self::new(campaign, front.segments.iter().flatten().map(|&block| members[block]).collect())
    }

    /// Returns the points that the law is fitted to: all but the blanks.
    pub fn tested(&self) -> impl Iterator<Item = &'a Case<'a>> + Clone {
        self.cases.iter().copied().filter(|case| !case.is_blank())
    }

    pub fn column(&self, of: impl Fn(&Case) -> Option<f64>) -> Vec<f64> {
        self.cases.iter().map(|case| of(case).unwrap_or(f64::NAN)).collect()
    }

    /// Returns a law of Re alone.
    pub fn law_of_re(&self, formula: &str) -> Rc<Law> {
        Rc::new(Law::built_in(formula, |name| {
            (name == "Re").then(|| self.column(|case| Some(case.inlet?.re)))
        }))
    }

    /// Returns the power law as its level in the middle of the data and its exponent, which are nearly independent.
    pub fn power_formula(&self) -> String {
        format!("level*(Re/{:e})^n", self.pivot.exp())
    }

    /// Returns ln Re at the knots of the free curve. Each lies at a point, so that none is left without data.
    /// There are at least `fewest`, if the points are enough.
    pub fn knots(&self, fewest: usize) -> Vec<f64> {
        let logs: Vec<f64> = self.tested().filter_map(|case| Some(case.inlet?.log_re)).collect();
        let is_wide = |&[low, high]: &[f64; 2]| high - low > WIDE_RE.ln();
        let Some([low, high]) = extent(logs.iter().copied()).filter(is_wide) else {
            return vec![self.pivot];
        };
        let count = (((high - low) / KNOT_SPACING).ceil() as usize + 1).clamp(KNOTS[0], KNOTS[1]);
        let gaps = (count.max(fewest.min(MOST_FINE_KNOTS)).min(logs.len() / POINTS_PER_KNOT).max(2)
            - 1) as f64;
        let (step, mut knots) = ((high - low) / gaps, vec![low]);
        for wanted in (1..gaps as usize).map(|k| low + step * k as f64) {
            let room = knots[knots.len() - 1] + 0.3 * step..high - 0.3 * step;
            let nearer = |a: &&f64, b: &&f64| (*a - wanted).abs().total_cmp(&(*b - wanted).abs());
            knots.extend(logs.iter().min_by(nearer).filter(|nearest| room.contains(nearest)));
        }
        [knots, vec![high]].concat()
    }

    /// Returns each knot's part in the curve at every point.
    pub fn knot_columns(&self, knots: &[f64]) -> Vec<Vec<f64>> {
        (0..knots.len())
            .map(|k| self.column(|case| knot_shares(knots, case.inlet?.log_re).nth(k)))
            .collect()
    }

    pub fn has_regain(&self) -> bool {
        self.cases.iter().any(|case| case.has_regain())
    }

    pub fn pipe_count(&self) -> usize {
        self.tested().map(|case| case.pipe).collect::<std::collections::BTreeSet<_>>().len()
    }
}
