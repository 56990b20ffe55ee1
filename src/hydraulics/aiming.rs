//! The pressure at which a pipe takes a flow, by its sizes and by one flow that it has been seen to take.

use super::model::{Laws, Transit, at_flow, solve};
use super::pipe::Pipe;
use super::water::Water;
use super::{Head, Pascals, jet_speed};

/// Returns the pressure that should give the `wanted` flow, if anything tells it. `seen` is a pressure and its flow.
pub fn pressure_for(pipe: &Pipe, water: Water, wanted: f64, seen: Option<[f64; 2]>) -> Option<f64> {
    let state =
        |head: Head, end: f64| solve(pipe, &Laws::PAPER, water, head, Transit::Nozzle(end)).ok();
    // An open end is as wide as the flow shows it to be, or else as it is stated.
    let end = match seen {
        _ if !pipe.open_end => Some(0.0),
        None => pipe.end_area,
        Some([pressure, flow]) => {
            let head = water.head_of(Pascals(pressure));
            (0..8).try_fold(flow / jet_speed(head), |end, _| {
                let state = state(head, end)?;
                Some((end * (1.0 + (flow - state.flow) / state.transit).max(0.2)).min(pipe.area()))
            })
        }
    };
    let expected =
        |flow: f64| Some(water.pressure_of(at_flow(flow, |head| state(head, end?))?.inlet_head).0);
    let Some([pressure, flow]) = seen else { return expected(wanted) };
    let factor = expected(wanted).zip(expected(flow)).map(|(next, last)| next / last);
    Some(pressure * factor.unwrap_or((wanted / flow).powi(2)))
}
