//! The pipes that a suggested campaign may choose from, and the file that it becomes.
//!
//! A stock is either the drilled pipes of an experiment, or every pipe that the given sizes can make. A generated
//! pipe is left out if it has too few taps, or so much area of holes that the model does not hold. The chosen pipes
//! are written as an ordinary experiment file, so that a person can correct their figures after making them.

use std::fmt::Write;
use std::sync::Arc;

use crate::error::{Error, Result};
use crate::hydraulics::pipe::{GeometryUncertainty, Holes, Pipe, SAME_PLACE};
use crate::setup::{Collect, Experiment, Rig, Settle};
use crate::stats::interval::extent;
use crate::time::Seconds;

const PAPERS_PRESSURES: [f64; 2] = [0.06e6, 0.35e6];
const SETTLE: Settle = Settle { tolerance: 0.005, window: Seconds(2.0), timeout: Seconds(60.0) };
const COLLECT: Collect = Collect { min: Seconds(4.0), max: Seconds(60.0), flow_uncertainty: 0.002 };
/// The longer and looser rules for a fill that is timed by hand, because the moment of a key press is uncertain.
const COLLECT_BY_HAND: Collect =
    Collect { min: Seconds(40.0), max: Seconds(300.0), flow_uncertainty: 0.01 };
/// The roughness of drawn tube, in m. `TOLERANCES` are those of ordinary workshop tools, in m, for the
/// bore, the holes and the taps' positions.
const ROUGHNESS: f64 = 1e-5;
const TOLERANCES: [f64; 3] = [5e-5, 1e-5, 1e-3];
/// The approximate length of pipe in which turbulent flow develops, in bores.
pub const DEVELOPED_BORES: f64 = 40.0;
const MOST_PIPES: usize = 5000;
/// The largest total area of the holes, as a multiple of the bore's area. Above it, the cross-flow
/// lowers μ, and the model shares the flow wrongly between the holes.
const MOST_DRILLED: f64 = 1.0;
const MOST_HOLES: usize = 1000;

#[derive(Debug, Clone, PartialEq)]
pub struct Stock {
    pub pipes: Vec<Arc<Pipe>>,
    /// The lowest and the highest pressure that may be used, in Pa.
    pub pressures: [f64; 2],
    pub settle: Settle,
    pub collect: Collect,
    /// Whether the pipes are already drilled. If they are, they cannot be measured as blanks.
    pub is_drilled: bool,
}

impl Stock {
    /// Returns the drilled pipes of an experiment, with its range of pressure and its rules for a point.
    pub fn listed(experiment: &Experiment) -> Self {
        let pressures = extent(experiment.steps.iter().map(|step| step.pressure));
        Self {
            pipes: experiment.pipes.iter().filter(|pipe| pipe.holes.is_some()).cloned().collect(),
            pressures: pressures.unwrap_or(PAPERS_PRESSURES),
            settle: experiment.settle,
            collect: experiment.collect,
            is_drilled: true,
        }
    }

    /// Returns every closed pipe that these bores, lengths, hole sizes and spacings can make.
    pub fn drilled(rig: &Rig, [bores, lengths, holes, spacings]: [&[f64]; 4]) -> Result<Self> {
        let count = bores.len() * lengths.len() * holes.len() * spacings.len();
        if count > MOST_PIPES {
            let cause = format!("these sizes make {count} pipes, and the limit is {MOST_PIPES}");
            return Err(Error::input(cause, "list fewer of them"));
        }
        let mut pipes: Vec<Arc<Pipe>> = Vec::new();
        for (&bore, &length) in bores.iter().flat_map(|b| lengths.iter().map(move |l| (b, l))) {
            for (&hole, &spacing) in holes.iter().flat_map(|h| spacings.iter().map(move |s| (h, s)))
            {
                let new = |pipe: &Pipe| pipes.iter().all(|other| other.name != pipe.name);
                let pipe = drill(bore, length, hole, spacing, rig.tap_count()).filter(new);
                pipes.extend(pipe.map(Arc::new));
            }
        }
        let by_hand = rig.tanks.iter().any(|tank| rig.channels[tank.channel].is_manual());
        let collect = if by_hand { COLLECT_BY_HAND } else { COLLECT };
        Ok(Self { pipes, pressures: PAPERS_PRESSURES, settle: SETTLE, collect, is_drilled: false })
    }
}

/// Returns a pipe with its taps spread evenly, each midway between two holes and clear of both. Up to a third of
/// the pipe is left undrilled, so that the flow can develop. Returns `None` if these sizes make no usable pipe.
fn drill(diameter: f64, length: f64, hole: f64, spacing: f64, taps: usize) -> Option<Pipe> {
    let undrilled = spacing * ((DEVELOPED_BORES * diameter).min(length / 3.0) / spacing).floor();
    let holes = Holes::spaced(hole, spacing, undrilled + spacing, length).ok()?;
    let reaches = holes.positions.len();
    let taps = taps.min(reaches);
    if taps < 2 || reaches > MOST_HOLES {
        return None;
    }
    let tap = |k: usize| {
        ((k * (reaches - 1)) as f64 / (taps - 1) as f64)
            .round()
            .mul_add(spacing, undrilled + spacing / 2.0)
    };
    let [bore_error, hole_diameter, tap_position] = TOLERANCES.map(|limit| limit / 3_f64.sqrt());
    let [d, h, s] = [diameter, hole, spacing].map(|metres| typed(metres * 1e3));
    let pipe = Pipe {
        name: format!("d{d}-h{h}-s{s}-l{}", typed(length)),
        diameter,
        length,
        roughness: ROUGHNESS,
        holes: Some(holes),
        taps: (0..taps).map(tap).collect(),
        uncertainty: GeometryUncertainty { diameter: bore_error, hole_diameter, tap_position },
        ..Pipe::default()
    };
    let is_even = pipe.drilled_area() <= MOST_DRILLED * pipe.area();
    (is_even && pipe.check().is_ok() && pipe.tap_warning().is_none()).then_some(pipe)
}

/// Rounds a number to nine decimals, to remove the small errors of binary arithmetic.
fn typed(value: f64) -> f64 {
    (value * 1e9).round() / 1e9
}

fn quantity(value: f64, unit: &str) -> String {
    format!("\"{} {unit}\"", typed(value))
}

fn list(values: &[f64], per: f64, unit: &str) -> String {
    let items: Vec<String> = values.iter().map(|value| quantity(value / per, unit)).collect();
    format!("[{}]", items.join(", "))
}

/// Returns the text of the experiment file for these pipes, each with its own pressures.
pub fn experiment_file(settle: Settle, collect: Collect, pipes: &[(&Pipe, Vec<f64>)]) -> String {
    let (seconds, percent) =
        (|time: Seconds| quantity(time.0, "s"), |share: f64| quantity(100.0 * share, "%"));
    let mut text = format!(
        "# Chosen by `pipebench plan --suggest`. Measure each pipe, and correct its figures here.\n\
         format = 2\n\n[schedule]\n\
         settle = {{ tolerance = {}, window = {}, timeout = {} }}\n\
         collect = {{ min = {}, max = {}, flow_uncertainty = {} }}\n",
        percent(settle.tolerance),
        seconds(settle.window),
        seconds(settle.timeout),
        seconds(collect.min),
        seconds(collect.max),
        percent(collect.flow_uncertainty),
    );
    for (pipe, pressures) in pipes {
        text.push_str("\n[[pipe]]\n");
        for (key, value) in pipe_keys(pipe, pressures) {
            let _ = writeln!(text, "{key} = {value}");
        }
    }
    text
}

fn pipe_keys(pipe: &Pipe, pressures: &[f64]) -> Vec<(&'static str, String)> {
    let millimetres = |metres: f64| quantity(metres * 1e3, "mm");
    let mut keys = vec![
        ("name", toml::Value::from(pipe.name.as_str()).to_string()),
        ("diameter", millimetres(pipe.diameter)),
        ("length", quantity(pipe.length, "m")),
        ("roughness", millimetres(pipe.roughness)),
    ];
    keys.extend(
        pipe.blank_of.as_deref().map(|name| ("blank_of", toml::Value::from(name).to_string())),
    );
    keys.extend((pipe.slope != 0.0).then(|| ("slope", quantity(100.0 * pipe.slope, "%"))));
    if let Some(holes) = &pipe.holes {
        let spacing = holes.spacing();
        let same = |usual: Holes| {
            let mut pairs = usual.positions.iter().zip(&holes.positions);
            usual.positions.len() == holes.positions.len()
                && pairs.all(|(a, b)| (a - b).abs() < SAME_PLACE)
        };
        let first = holes.positions[0];
        let places = if Holes::spaced(0.0, spacing, first, pipe.length).is_ok_and(same) {
            format!("first = {}, spacing = {}", quantity(first, "m"), quantity(spacing, "m"))
        } else {
            format!("positions = {}", list(&holes.positions, 1.0, "m"))
        };
        keys.push(("holes", format!("{{ diameter = {}, {places} }}", millimetres(holes.diameter))));
    }
    let GeometryUncertainty { diameter, hole_diameter, tap_position } = pipe.uncertainty;
    let [bore, hole, tap] =
        [diameter, hole_diameter, tap_position].map(|u| millimetres(u * 3_f64.sqrt()));
    keys.extend([
        ("taps", list(&pipe.taps, 1.0, "m")),
        ("end", format!("\"{}\"", if pipe.open_end { "open" } else { "closed" })),
        (
            "tolerance",
            format!("{{ diameter = {bore}, hole_diameter = {hole}, tap_position = {tap} }}"),
        ),
        ("pressures", list(pressures, 1e6, "MPa")),
    ]);
    keys
}
