//! A pipe whose holes were measured one by one: the μ of each, and how evenly they discharge.
//!
//! The flow of each hole is known here, so μ needs no head line. A hole without a head above zero gets no μ, but
//! still counts in the evenness. The mean jet averages √H and not H, because a hole's flow is proportional to √H.

use crate::hydraulics::uniformity::Uniformity;
use crate::hydraulics::{Head, jet_speed};
use crate::measurement::{Measurement, Outlet};
use crate::stats::interval::extent;

#[derive(Debug, Clone, PartialEq)]
pub struct Outlets {
    /// The μ of each hole, or `None` if the hole has no head above zero.
    pub mu: Vec<Option<f64>>,
    /// Christiansen's coefficient: 1 less the flows' mean absolute deviation, as a share of their mean.
    pub christiansen: f64,
    pub least_to_greatest: f64,
}

impl Outlets {
    pub(super) fn of(measurement: &Measurement) -> Option<Self> {
        let (outlets, area) = (&measurement.outlets, measurement.pipe.hole_area());
        let flows = || outlets.iter().map(|outlet| outlet.flow);
        let [least, greatest] = extent(flows())?;

        let mu = |outlet: &Outlet| {
            let head = outlet.head.filter(|&head| head > 0.0)?;
            Some(outlet.flow / (area * jet_speed(Head(head))))
        };
        Some(Self {
            mu: outlets.iter().map(mu).collect(),
            christiansen: Uniformity::of(&flows().collect::<Vec<_>>()).christiansen,
            least_to_greatest: least / greatest,
        })
    }
}

/// Returns the flow and the head of one mean hole, which represents all the holes that have a head.
pub fn mean_jet(outlets: &[Outlet]) -> Option<(f64, f64)> {
    let read = || {
        outlets
            .iter()
            .filter_map(|outlet| Some((outlet.flow, outlet.head.filter(|&head| head > 0.0)?)))
    };
    let count = Some(read().count() as f64).filter(|&count| count > 0.0)?;
    let (flow, root) =
        read().fold((0.0, 0.0), |sums, (flow, head)| (sums.0 + flow, sums.1 + head.sqrt()));
    Some((flow / count, (root / count).powi(2)))
}
