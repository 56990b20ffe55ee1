//! An irrigation main, sized as Karpenko, Rudakova and Polischuk size it.
//!
//! The flow is what the machines need, plus what the line loses on the way. The bore follows from a chosen
//! velocity, and the loss from Darcy and Weisbach's equation. The loss is given both as a head and as a pressure,
//! because temperature changes the two by different shares.

use super::friction::Lambda0;
use super::water::Water;
use super::{circle_diameter, velocity_head};
use crate::hydraulics::Head;

/// The share of the water that reaches the machine on a field line.
pub const FIELD_EFFICIENCY: f64 = 0.99;
/// The share of the water that reaches the machines on a distribution line, which feeds several of them.
pub const DISTRIBUTION_EFFICIENCY: f64 = 0.98;

/// Returns the flow that the main must carry: Q = n·Q_machine/efficiency.
pub fn gross_flow(machines: u32, machine_flow: f64, efficiency: f64) -> f64 {
    f64::from(machines) * machine_flow / efficiency
}

/// Returns the bore that carries a flow at a velocity: D = √(4Q/πV).
pub fn bore_for(flow: f64, velocity: f64) -> f64 {
    circle_diameter(flow / velocity)
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Main {
    pub flow: f64,
    pub diameter: f64,
    pub length: f64,
    /// The absolute roughness of the wall, in m.
    pub roughness: f64,
    pub lambda0: Lambda0,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct MainLoss {
    pub re: f64,
    pub lambda: f64,
    pub head: f64,
    pub pressure: f64,
}

impl Main {
    /// Returns the loss by Darcy and Weisbach's equation, h = λ (L/D) V²/2g.
    pub fn loss(&self, water: Water) -> MainLoss {
        let re = water.reynolds(self.flow, self.diameter);
        let lambda = self.lambda0.at(re, self.roughness / self.diameter);
        let head = lambda * self.length / self.diameter * velocity_head(self.flow, self.diameter);
        MainLoss { re, lambda, head, pressure: water.pressure_of(Head(head)).0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_papers_two_mains() {
        for (machines, efficiency, litres, diameter, head_fall, pressure_fall) in [
            (1, FIELD_EFFICIENCY, 60.6, 0.25, 19.65, 20.6),
            (4, DISTRIBUTION_EFFICIENCY, 244.9, 0.5, 18.56, 19.5),
        ] {
            let flow = gross_flow(machines, 0.06, efficiency);
            assert!((flow * 1e3 - litres).abs() < 0.05);
            let main =
                Main { flow, diameter, length: 1e3, roughness: 0.0, lambda0: Lambda0::Konakov };
            let (cold, warm) = (main.loss(Water::karpenko(0.0)), main.loss(Water::karpenko(50.0)));
            assert!((100.0 * (1.0 - warm.head / cold.head) - head_fall).abs() < 0.005);
            assert!((100.0 * (1.0 - warm.pressure / cold.pressure) - pressure_fall).abs() < 0.05);
        }
    }

    #[test]
    fn a_metre_bore_carries_a_quarter_of_pi() {
        assert!((bore_for(1.5 * std::f64::consts::FRAC_PI_4, 1.5) - 1.0).abs() < 1e-12);
    }
}
