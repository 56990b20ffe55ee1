//! The points of one fit, in an order that keeps few shared errors open at a time.
//!
//! A shared error is open from the first point that it affects to the last. The work of a fit grows quickly with
//! the number of errors that are open at once. Two orders are tried, by pipe and by measurement, and the one with
//! fewer open errors is kept.

use super::case::{Campaign, Case};
use crate::error::{Error, Result};
use crate::stats::gls::Front;
use crate::stats::interval::extent;

/// The most shared errors that may be open at once. More would take minutes to eliminate.
const MAX_OPEN_ERRORS: usize = 2000;

/// The points of one fit.
#[derive(Debug)]
pub struct Problem<'a> {
    pub campaign: &'a Campaign<'a>,
    /// The indices of the fit's points in the campaign. `cases` holds those points.
    pub members: &'a [usize],
    pub cases: Vec<&'a Case<'a>>,
    pub front: Front,
    /// The mean of ln Re.
    pub pivot: f64,
    /// ln(s/L) of each case, less its mean.
    pub spacings: Vec<f64>,
    /// The number of head differences.
    pub observations: usize,
}

/// Says whether there are enough points, over a wide enough range of Re, to fit an exponent.
pub fn spans_re<'a>(cases: impl Iterator<Item = &'a Case<'a>> + Clone) -> bool {
    let range = extent(cases.clone().filter_map(|case| Some(case.inlet?.re)));
    cases.count() >= 3 && range.is_some_and(|[low, high]| high > 1.1 * low)
}

/// Returns s/L, the spacing of the holes divided by the pipe's length.
pub fn relative_spacing(case: &Case) -> Option<f64> {
    let pipe = case.geometry();
    Some(pipe.holes.as_ref()?.spacing() / pipe.length).filter(|share| share.is_normal())
}

impl<'a> Problem<'a> {
    pub fn new(campaign: &'a Campaign<'a>, members: &'a [usize]) -> Result<Self> {
        let cases: Vec<&Case> = members.iter().map(|&index| &campaign.cases[index]).collect();
        // An order by pipe suits the errors of the bores. The order of measurement suits the zeros of each run.
        let in_order: Vec<usize> = (0..cases.len()).collect();
        let mut by_pipe = in_order.clone();
        by_pipe.sort_by_key(|&block| (cases[block].tube, cases[block].pipe));
        let [in_order, by_pipe] = [in_order, by_pipe]
            .map(|order| Front::new(&order, campaign.errors.len(), |block| &cases[block].errors));
        let front = if (by_pipe.width, by_pipe.segments.len())
            < (in_order.width, in_order.segments.len())
        {
            by_pipe
        } else {
            in_order
        };
        if front.width > MAX_OPEN_ERRORS {
            return Err(Error::input(
                format!("the points share over {MAX_OPEN_ERRORS} errors at once"),
                "analyze fewer sources together",
            ));
        }
        let tested = || cases.iter().filter(|case| !case.is_blank());
        let count = tested().count().max(1) as f64;
        let pivot = tested().filter_map(|case| Some(case.inlet?.log_re)).sum::<f64>() / count;
        let spacing = |case: &&Case| relative_spacing(case).map(f64::ln);
        let mean = tested().filter_map(spacing).sum::<f64>() / count;
        let spacings =
            cases.iter().map(|case| spacing(case).map_or(0.0, |own| own - mean)).collect();
        let observations = cases.iter().map(|case| case.taps.len() - 1).sum();
        Ok(Self { campaign, members, cases, front, pivot, spacings, observations })
    }

    /// Returns the points that the law is fitted to: all but the blanks.
    pub fn tested(&self) -> impl Iterator<Item = &'a Case<'a>> + Clone {
        self.cases.iter().copied().filter(|case| !case.is_blank())
    }

    pub fn pipe_count(&self) -> usize {
        self.tested().map(|case| case.pipe).collect::<std::collections::BTreeSet<_>>().len()
    }
}
