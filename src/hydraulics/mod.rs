//! The formulas of flow in pipes.
//!
//! All quantities are in SI units. Heads are in metres of the water in the pipe, at its own temperature. Equation
//! numbers are those of Zhuravleva and Kheirbeik unless another paper is named.

pub mod aiming;
pub mod balance;
pub mod fitting;
pub mod formulas;
pub mod friction;
pub mod lateral;
pub mod logged_balance;
pub mod making;
pub mod model;
pub mod own_law;
pub mod pipe;
pub mod pivot;
pub mod prescribed;
pub mod pump;
pub mod supply;
#[cfg(test)]
mod tests;
pub mod theory;
pub mod uniformity;
pub mod water;

/// Standard gravity, m/s².
pub const G: f64 = 9.806_65;

/// A height of the water that is in the pipe, in m. A function that could be handed a head or a pressure takes this
/// type or [`Pascals`], so that the two cannot be mixed up. [`water::Water`] converts between them.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd, Default)]
pub struct Head(pub f64);

/// A pressure above that of the air.
#[derive(Debug, Clone, Copy, PartialEq, PartialOrd)]
pub struct Pascals(pub f64);

pub fn circle_area(diameter: f64) -> f64 {
    std::f64::consts::FRAC_PI_4 * diameter * diameter
}

pub fn circle_diameter(area: f64) -> f64 {
    (area / std::f64::consts::FRAC_PI_4).sqrt()
}

/// Returns the velocity head V²/2g in a full pipe, in m.
pub fn velocity_head(flow: f64, diameter: f64) -> f64 {
    (flow / circle_area(diameter)).powi(2) / (2.0 * G)
}

/// Returns the speed of an ideal jet, √(2gH), in m/s. It is zero where the head is not above zero.
pub fn jet_speed(Head(head): Head) -> f64 {
    (2.0 * G * head.max(0.0)).sqrt()
}

/// Returns the rows of one of the reference tables in `tests/data`.
#[cfg(test)]
fn table_rows(csv: &str) -> Vec<Vec<f64>> {
    csv.lines()
        .skip(1)
        .map(|line| line.split(',').map(|cell| cell.parse().unwrap()).collect())
        .collect()
}
