//! The paper's continuous theory, in which outflow is spread evenly along the pipe.
//!
//! With an even outflow and one λ, the friction and the regain have closed formulas. A real pipe has separate holes
//! and more friction, which the discreteness factor allows for. The two parts are kept apart, because their
//! difference can be near zero.

use super::pipe::Pipe;
use super::{G, circle_area};

/// Returns Fedorets's discreteness factor k_d = 1 + 1.7 (s/L)^1.04 (30).
pub fn discreteness(spacing: f64, length: f64) -> f64 {
    1.0 + 1.7 * (spacing / length).powf(1.04)
}

/// A head loss in its two parts.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Loss {
    pub friction: f64,
    /// The head that is recovered as the flow slows, in m. It is positive.
    pub regain: f64,
}

impl Loss {
    pub fn net(self) -> f64 {
        self.friction - self.regain
    }
}

/// The theory's two constants for one bore.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Continuous {
    /// The constant of friction, K² = 2gDS²/λ.
    pub k_squared: f64,
    /// The constant of the regain, A = (a_OT − 2)/(gS²), which is negative (10).
    pub a: f64,
}

impl Continuous {
    pub fn new(diameter: f64, lambda: f64, a_ot: f64) -> Self {
        let area_squared = circle_area(diameter).powi(2);
        Self {
            k_squared: 2.0 * G * diameter * area_squared / lambda,
            a: (a_ot - 2.0) / (G * area_squared),
        }
    }

    /// Returns the loss over `length`, along which `outflow` leaves and `transit` passes on. This is (32). With a
    /// discreteness of 1, it gives the terms of (16).
    pub fn loss(self, length: f64, transit: f64, outflow: f64, discreteness: f64) -> Loss {
        let mean_square = transit * transit + transit * outflow + outflow * outflow / 3.0;
        Loss {
            friction: mean_square * length / self.k_squared * discreteness,
            regain: -self.a * (transit * outflow + outflow * outflow / 2.0),
        }
    }

    /// Returns the loss from the inlet of a pipe to `x`, by (16), or with Fedorets's factor by (32). They hold for the
    /// drilled length, which begins one spacing before the first hole. An undrilled lead or tail adds only its
    /// friction, at its own flow. If the first hole is nearer the inlet than one spacing, the lead is negative.
    pub fn loss_to(
        self,
        pipe: &Pipe,
        x: f64,
        [flow, transit]: [f64; 2],
        is_discrete: bool,
    ) -> Loss {
        let Some(holes) = &pipe.holes else { return self.loss(x, flow, 0.0, 1.0) };
        let (spacing, end) = (holes.spacing(), holes.positions[holes.positions.len() - 1]);
        let start = holes.positions[0] - spacing;
        let (length, drilled) = (end - start, (x - start).clamp(0.0, end - start));
        let (left, factor) = match length {
            0.0 => (flow - transit, 1.0),
            _ if is_discrete => {
                ((flow - transit) * drilled / length, discreteness(spacing, length))
            }
            _ => ((flow - transit) * drilled / length, 1.0),
        };
        let within = self.loss(drilled, flow - left, left, factor);
        let undrilled = flow * flow * x.min(start) + transit * transit * (x - end).max(0.0);
        Loss { friction: within.friction + undrilled / self.k_squared, ..within }
    }

    /// Returns the loss from the centre of a pivot that waters evenly, out to `r`. This is (28) and (39), with the
    /// sign of A that (11) implies.
    pub fn pivot_loss(self, flow: f64, radius: f64, r: f64, discreteness: f64) -> Loss {
        let watered = (r / radius).powi(2);
        let mean_square = flow * flow * (1.0 - 2.0 * watered / 3.0 + watered * watered / 5.0);
        Loss {
            friction: mean_square * r / self.k_squared * discreteness,
            regain: -self.a * flow * flow * (watered - watered * watered / 2.0),
        }
    }
}
