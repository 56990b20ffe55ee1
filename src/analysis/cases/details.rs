//! What the random effects need to know of a point's taps, beyond the head line itself.

use super::case::{Case, Inlet};
use super::head_line::Reach;
use crate::analysis::errors::departures::{
    Detail, MIDDLE_RE, Outline, Place, StoredDetail, developing, transition,
};
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::velocity_head;

/// Returns what the random effects need of each tap. `reaches` are those of the local shape.
pub fn details(
    case: &Case,
    inlet: Inlet,
    reaches: &[Reach],
    formula: Lambda0,
) -> Vec<StoredDetail> {
    /// The share of the velocity head that a hole takes, and the Re, at which a_OT has its usual value.
    const USUAL: (f64, f64) = (0.3, 5e4);
    /// Twice the usual 2 − a_OT, because the regain is proportional to the square of the flow.
    const BY_SHARE: f64 = 2.5;
    /// A step in roughness, as a share of the bore. It is small compared with any real roughness.
    const ROUGHER: f64 = 2e-5;
    let pipe = case.geometry();
    let share =
        |reach: &Reach| (case.transit + (case.flow - case.transit) * reach.share) / case.flow;
    let inlet_head = velocity_head(case.flow, pipe.diameter);
    let head = |reach: &Reach| inlet_head * share(reach).powi(2);
    let rougher = formula.at(inlet.re, pipe.relative_roughness() + ROUGHER) / inlet.lambda0;
    // A hole with more than the mean cross-flow would take more, and leave less to the reaches beyond it.
    let taken = |sides: &[Reach]| share(&sides[0]) - share(&sides[1]);
    let outflow: f64 = reaches.windows(2).map(taken).sum();
    let mean = reaches.windows(2).map(|sides| taken(sides) * sides[0].crossflow).sum::<f64>()
        / outflow.max(1e-12);
    // `more` is that change in a reach's flow, as a share of the inlet's.
    let advance = |mut at: Detail, (reach, more): (&Reach, f64), length: f64| {
        let more_head = 2.0 * inlet_head * share(reach) * more;
        at.by_crossflow =
            [at.by_crossflow[0] + inlet.lambda0 * more_head * length / pipe.diameter, -more_head];
        let friction = reach.lambda0 * head(reach) * length / pipe.diameter;
        // While the wall is almost smooth, the effect of roughness is nearly proportional to Re.
        at.friction_by_roughness +=
            friction * share(reach) * (rougher - 1.0) / (ROUGHER * pipe.diameter);
        for (which, sum) in at.friction_in_transition.iter_mut().enumerate() {
            *sum += friction * transition(inlet.re * share(reach), which);
        }
        Detail { velocity_head: head(reach), ..at }
    };
    let (mut at, mut from, mut taps) = (Detail::default(), 0.0, case.taps.iter().peekable());
    let (ends, mut details) =
        (pipe.hole_positions().iter().chain([&pipe.length]), Vec::with_capacity(case.taps.len()));
    let mut more = 0.0;
    for (passed, (reach, &to)) in reaches.iter().zip(ends).enumerate() {
        while let Some(tap) = taps.next_if(|tap| tap.passed <= passed) {
            // The share of the flow that has left before this tap varies like a random walk with both ends
            // fixed.
            let (gone, all) = (passed as f64, (reaches.len() - 1).max(1) as f64);
            let stray = (1.0 - case.transit / case.flow) * (gone * (all - gone) / all).sqrt() / all;
            let head_by_holes = BY_SHARE * inlet_head * share(reach) * stray;
            details.push(
                Detail { head_by_holes, ..advance(at, (reach, more), tap.x - from) }.stored(),
            );
        }
        (at, from) = (advance(at, (reach, more), (to - from).max(0.0)), to);
        if let Some(next) = reaches.get(passed + 1).filter(|_| head(reach) > 0.0) {
            let fall = head(reach) - head(next);
            more -= (share(reach) - share(next)) * (reach.crossflow - mean);
            at.regain_by_share += fall * (fall / head(reach) - USUAL.0);
            at.regain_by_re += fall * (inlet.re * share(reach) / USUAL.1).ln();
        }
    }
    details
}

impl Case<'_> {
    /// Returns the velocity head at the inlet, in m. It is zero for a row that is already reduced.
    pub fn velocity_head(&self) -> f64 {
        if self.is_reduced() { 0.0 } else { velocity_head(self.flow, self.geometry().diameter) }
    }

    /// Returns the head line on which the effects are worked out. `usual_re` is the geometric mean of the pipe's Re.
    pub fn outline(&self, ratio: f64, usual_re: f64) -> Outline {
        let ([inlet, local], re) = (&self.shapes, self.inlet.map_or(1.0, |inlet| inlet.re));
        let (to_come, velocity_head) = (developing(re), self.velocity_head());
        let place = |k: usize| Place {
            developing: velocity_head * to_come(self.taps[k].x / self.geometry().diameter),
            friction: inlet.stations[k].friction,
            spread_friction: local.stations[k].friction * inlet.end.friction / local.end.friction,
            regain: inlet.stations[k].regain,
            detail: self.details.get(k).copied().unwrap_or_default().open(),
        };
        let (from_middle, from_usual) = ((re / MIDDLE_RE).ln(), (re / usual_re).ln());
        Outline {
            places: (0..self.taps.len()).map(place).collect(),
            ratio,
            re,
            from_middle,
            from_usual,
        }
    }
}
