//! How we advise that a test pipe is made: its undrilled lead, its taps and its tolerances.

use super::pipe::{GeometryUncertainty, Holes, Pipe};
use crate::error::Result;

/// The approximate length of pipe in which turbulent flow develops, in bores.
pub const DEVELOPED_BORES: f64 = 40.0;
/// The roughness of drawn tube, in m.
const ROUGHNESS: f64 = 1e-5;
/// The tolerances of ordinary workshop tools, in m: for the bore, the holes and the taps' positions.
const TOLERANCES: [f64; 3] = [5e-5, 1e-5, 1e-3];

/// Rounds a number to nine decimals, to remove the small errors of binary arithmetic.
pub fn typed(value: f64) -> f64 {
    (value * 1e9).round() / 1e9
}

/// Returns a closed pipe with at most `taps` taps, spread evenly and each midway between two holes. Up to a third of
/// it is left undrilled, so that the flow can develop. The pipe is not checked.
pub fn drill([diameter, length, hole, spacing]: [f64; 4], taps: usize) -> Result<Pipe> {
    let undrilled = spacing * ((DEVELOPED_BORES * diameter).min(length / 3.0) / spacing).floor();
    let holes = Holes::spaced(hole, spacing, undrilled + spacing, length)?;
    let (reaches, taps) = (holes.positions.len(), taps.min(holes.positions.len()));
    let tap = |k: usize| {
        let reach = ((k * (reaches - 1)) as f64 / (taps - 1).max(1) as f64).round();
        reach.mul_add(spacing, undrilled + spacing / 2.0)
    };
    let [bore_error, hole_diameter, tap_position] = TOLERANCES.map(|limit| limit / 3_f64.sqrt());
    let [d, h, s] = [diameter, hole, spacing].map(|metres| typed(metres * 1e3));
    Ok(Pipe {
        name: format!("d{d}-h{h}-s{s}-l{}", typed(length)),
        diameter,
        length,
        roughness: ROUGHNESS,
        holes: Some(holes),
        taps: (0..taps).map(tap).collect(),
        uncertainty: GeometryUncertainty { diameter: bore_error, hole_diameter, tap_position },
        ..Pipe::default()
    })
}
