//! A centre pivot that waters its circle evenly.
//!
//! Each sprinkler must water its own ring, so its outflow follows from the geometry alone. The heads then follow
//! hole by hole with no search, and each nozzle is sized for its head. The pipe may step down to a narrower bore
//! where its friction gradient stays within that of the centre. The paper's continuous theory is computed too, for
//! comparison.

use super::model::Laws;
use super::prescribed::{PrescribedOutlet, PrescribedPipe};
use super::theory::{Continuous, discreteness};
use super::water::Water;
use super::{circle_diameter, jet_speed, velocity_head};
use crate::error::{Error, Result};
use crate::hydraulics::Head;
use crate::units::show;

#[derive(Debug, Clone)]
pub struct Pivot {
    pub radius: f64,
    /// The flow Q_0 that enters at the centre, in m³/s.
    pub flow: f64,
    /// The sprinklers' distances from the centre: ascending, and never empty.
    pub positions: Vec<f64>,
    /// The bore at the centre.
    pub diameter: f64,
    /// Narrower bores that the pipe may step down to.
    pub bores: Vec<f64>,
    /// The absolute roughness of the wall, in m.
    pub roughness: f64,
    /// The fall for each metre outwards.
    pub slope: f64,
    pub laws: Laws,
    pub water: Water,
}

/// The head that the design must meet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum RequiredHead {
    AtCentre(f64),
    /// The head at the sprinkler that gets the least, in m.
    Lowest(f64),
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sprinkler {
    pub outlet: PrescribedOutlet,
    /// The flow that arrives along the pipe, in m³/s.
    pub pipe_flow: f64,
    pub head: f64,
    /// The head that (28) predicts, in m.
    pub theory_head: f64,
    pub nozzle_diameter: f64,
}

/// A length of pipe that has one bore.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Span {
    pub from: f64,
    pub to: f64,
    pub bore: f64,
    /// The flow that enters the span, in m³/s. `re` is the Re of that flow.
    pub flow: f64,
    pub re: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Design {
    pub inlet_head: f64,
    /// The friction less the regain, from the centre to beyond the last sprinkler, in m. It does not include the
    /// slope.
    pub head_loss: f64,
    pub theory_head_loss: f64,
    pub spans: Vec<Span>,
    pub sprinklers: Vec<Sprinkler>,
}

impl Pivot {
    /// Returns the flow in the pipe at radius `r`: Q(r) = Q_0 (1 − r²/R²) (26).
    pub fn flow_at(&self, r: f64) -> f64 {
        self.flow * (1.0 - (r / self.radius).powi(2))
    }

    /// Returns the narrowest available bore that is no narrower than d_0 (Q/Q_0)^0.4. That limit keeps the friction
    /// gradient of the centre.
    fn bore_for(&self, flow: f64) -> f64 {
        let ideal = self.diameter * (flow / self.flow).powf(0.4);
        self.bores.iter().copied().filter(|&bore| bore >= ideal).fold(self.diameter, f64::min)
    }

    /// Returns the sprinklers' outlets, and the flow that arrives at each. Each sprinkler waters the ring that
    /// reaches halfway to its neighbours (35).
    fn outlets(&self) -> (Vec<PrescribedOutlet>, Vec<f64>) {
        let mut arriving = self.flow;
        let share = |(k, &position): (usize, &f64)| {
            let edge =
                self.positions.get(k + 1).map_or(self.radius, |next| next.midpoint(position));
            let (before, after) = (arriving, self.flow_at(edge));
            arriving = after;
            (
                PrescribedOutlet { position, outflow: before - after, bore: self.bore_for(before) },
                before,
            )
        };
        self.positions.iter().enumerate().map(share).unzip()
    }

    fn spans(&self, outlets: &[PrescribedOutlet], flows: &[f64]) -> Vec<Span> {
        let mut spans: Vec<Span> = Vec::new();
        for (&PrescribedOutlet { position: to, bore, .. }, &flow) in outlets.iter().zip(flows) {
            match spans.last_mut() {
                Some(span) if span.bore <= bore => span.to = to,
                last => {
                    let from = last.map_or(0.0, |span| span.to);
                    spans.push(Span { from, to, bore, flow, re: self.water.reynolds(flow, bore) });
                }
            }
        }
        spans
    }

    /// Returns the loss from the centre to `r` by (28), span by span.
    fn theory_loss(&self, spans: &[Span], r: f64) -> f64 {
        let factor = discreteness(self.radius / self.positions.len() as f64, self.radius);
        let mut loss = 0.0;
        for (k, span) in spans.iter().enumerate().take_while(|(_, span)| span.from < r) {
            let lambda = self.laws.lambda(span.re, span.re, self.roughness / span.bore);
            let theory = Continuous::new(span.bore, lambda, self.laws.a_ot);
            let up_to = |r| theory.pivot_loss(self.flow, self.radius, r, factor).net();
            loss += up_to(if k + 1 < spans.len() { r.min(span.to) } else { r }) - up_to(span.from);
            if k > 0 {
                let flow = self.flow_at(span.from);
                loss += velocity_head(flow, span.bore) - velocity_head(flow, spans[k - 1].bore);
            }
        }
        loss
    }

    pub fn design(&self, duty: RequiredHead) -> Result<Design> {
        let (outlets, flows) = self.outlets();
        let spans = self.spans(&outlets, &flows);
        let line = PrescribedPipe { outlets: &outlets, transit: 0.0, roughness: self.roughness };
        let holes = line.heads(&self.laws, self.water);
        let rise = |k: usize| holes[k].head() + self.slope * self.positions[k];
        let inlet_head = match duty {
            RequiredHead::AtCentre(head) => head,
            RequiredHead::Lowest(head) => {
                head - (0..holes.len()).map(rise).fold(f64::INFINITY, f64::min)
            }
        };
        let sprinkler = |(k, &outlet): (usize, &PrescribedOutlet)| {
            let (head, r) = (inlet_head + rise(k), outlet.position);
            if !(head > 0.0 && inlet_head > 0.0) {
                let r = if inlet_head > 0.0 { r } else { 0.0 };
                return Err(Error::input(
                    format!("the head falls to zero {} from the centre", show(r, "m")),
                    "raise the pressure, widen the bore, or lower the flow",
                ));
            }
            // The nozzle's size follows from (37).
            let nozzle_diameter =
                circle_diameter(outlet.outflow / (self.laws.mu * jet_speed(Head(head))));
            let theory_head = inlet_head + self.slope * r - self.theory_loss(&spans, r);
            Ok(Sprinkler { outlet, pipe_flow: flows[k], head, theory_head, nozzle_diameter })
        };
        Ok(Design {
            inlet_head,
            head_loss: holes.last().map_or(0.0, |hole| -hole.head_after),
            theory_head_loss: self.theory_loss(&spans, self.radius),
            sprinklers: outlets.iter().enumerate().map(sprinkler).collect::<Result<_>>()?,
            spans,
        })
    }
}
