//! A pipe whose holes were measured one by one: the μ of each, and how evenly they discharge.
//!
//! The flow of each hole is known here, so μ needs no head line. A hole without a head above zero gets no μ, but
//! still counts in the evenness. The mean jet averages √H and not H, because a hole's flow is proportional to √H.

use crate::analysis::cases::case::Case;
use crate::analysis::results::Outlets;
use crate::hydraulics::uniformity::Uniformity;
use crate::hydraulics::{Head, jet_speed, velocity_head};
use crate::measurement::{Measurement, Outlet};
use crate::stats::interval::extent;

impl Outlets {
    pub(super) fn of(measurement: &Measurement) -> Option<Self> {
        let (outlets, area) = (&measurement.outlets, measurement.pipe.hole_area());
        let flows = || outlets.iter().map(|outlet| outlet.flow);
        let [least, greatest] = extent(flows())?;

        let mu = |(k, outlet): (usize, &Outlet)| {
            let head = outlet.head.filter(|&head| head > 0.0)?;
            Some(outlet.flow / (area * measurement.pipe.hole_share(k) * jet_speed(Head(head))))
        };
        Some(Self {
            mu: outlets
                .iter()
                .enumerate()
                .map(|own| mu(own).filter(|_| measurement.pipe.is_perforated()))
                .collect(),
            christiansen: Uniformity::of(&flows().collect::<Vec<_>>()).christiansen,
            least_to_greatest: least / greatest,
        })
    }
}

/// Returns the flow and the head of one mean hole, which represents all the holes that have a head.
pub fn mean_jet(Measurement { outlets, pipe, .. }: &Measurement) -> Option<(f64, f64)> {
    let read = || {
        let head = |(k, outlet): (usize, &Outlet)| {
            Some((outlet.flow, outlet.head.filter(|&head| head > 0.0)?, pipe.hole_share(k)))
        };
        outlets.iter().enumerate().filter_map(head)
    };
    let count = Some(read().map(|own| own.2).sum::<f64>()).filter(|&count| count > 0.0)?;
    let (flow, root) = read().fold((0.0, 0.0), |sums, (flow, head, share)| {
        (sums.0 + flow, sums.1 + share * head.sqrt())
    });
    Some((flow / count, (root / count).powi(2)))
}

/// Returns the mean cross-flow at the holes that have a head, weighted by their flows.
pub fn mean_crossflow(case: &Case) -> Option<f64> {
    let (mut passing, mut sums) = (case.transit, [0.0; 2]);
    for outlet in case.measurement.outlets.iter().rev() {
        passing += outlet.flow;
        if let Some(head) = outlet.head.filter(|&head| head > 0.0) {
            let kinetic = velocity_head(passing, case.geometry().diameter);
            sums = [sums[0] + outlet.flow * kinetic / (kinetic + head), sums[1] + outlet.flow];
        }
    }
    Some(sums[0] / sums[1]).filter(|mean| mean.is_finite())
}
