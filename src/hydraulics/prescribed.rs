//! The hole-by-hole model where the outflows are chosen, and only the heads are unknown.
//!
//! With known outflows, the flow in every reach is known too. So one pass from the inlet gives all the heads, and
//! no search is needed. This suits a design, in which the wanted outflows come first.

use super::model::{HoleState, Laws};
use super::velocity_head;
use super::water::Water;

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PrescribedOutlet {
    pub position: f64,
    pub outflow: f64,
    /// The bore of the reach that leads to this outlet, in m.
    pub bore: f64,
}

/// A level pipe whose bore may change just after an outlet.
#[derive(Debug, Clone, Copy)]
pub struct PrescribedPipe<'a> {
    pub outlets: &'a [PrescribedOutlet],
    pub transit: f64,
    /// The absolute roughness of the wall, in m.
    pub roughness: f64,
}

impl PrescribedPipe<'_> {
    /// Returns the heads at each outlet, relative to the head at the inlet.
    ///
    /// Each length of one bore counts as a pipe with its own inlet Re. At a change of bore, the head falls by the
    /// rise in velocity head, with no local loss.
    pub fn heads(&self, laws: &Laws, water: Water) -> Vec<HoleState> {
        let mut flow = self.transit + self.outlets.iter().map(|outlet| outlet.outflow).sum::<f64>();
        let (mut x, mut head, mut inlet_re) = (0.0, 0.0, 0.0);
        let mut last_bore: Option<f64> = None;
        let pass = |&PrescribedOutlet { position, outflow, bore }| {
            let (re, kinetic) = (water.reynolds(flow, bore), velocity_head(flow, bore));
            if last_bore != Some(bore) {
                head += last_bore.map_or(0.0, |last| velocity_head(flow, last) - kinetic);
                (last_bore, inlet_re) = (Some(bore), re);
            }
            let lambda = laws.lambda(inlet_re, re, self.roughness / bore);
            let head_before = head - lambda * (position - x) / bore * kinetic;
            flow -= outflow;
            head = head_before + (2.0 - laws.a_ot) * (kinetic - velocity_head(flow, bore));
            x = position;
            HoleState { outflow, head_before, head_after: head }
        };
        self.outlets.iter().map(pass).collect()
    }
}
