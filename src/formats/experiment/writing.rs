//! Writes pipes and their pressures as the text of an experiment file.

use std::fmt::Write;

use super::{Collect, Settle};
use crate::formats::FileKind;
use crate::hydraulics::fitting::Fitting;
use crate::hydraulics::making::typed;
use crate::hydraulics::pipe::{GeometryUncertainty, Holes, Pipe, SAME_PLACE};
use crate::time::Seconds;

fn quantity(value: f64, unit: &str) -> String {
    format!("\"{} {unit}\"", typed(value))
}

fn list(values: &[f64], per: f64, unit: &str) -> String {
    let items: Vec<String> = values.iter().map(|value| quantity(value / per, unit)).collect();
    format!("[{}]", items.join(", "))
}

/// Returns the text of an experiment file for these pipes, each with its own pressures.
pub fn experiment_file(settle: Settle, collect: Collect, pipes: &[(&Pipe, Vec<f64>)]) -> String {
    let (seconds, percent) =
        (|time: Seconds| quantity(time.0, "s"), |share: f64| quantity(100.0 * share, "%"));
    let mut text = format!(
        "format = {}\n\n[schedule]\n\
         settle = {{ tolerance = {}, window = {}, timeout = {} }}\n\
         collect = {{ min = {}, max = {}, flow_uncertainty = {} }}\n",
        FileKind::Experiment.version(),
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
        let size = match &holes.sizes[..] {
            [] => format!("diameter = {}", millimetres(holes.diameter)),
            sizes => format!("diameters = {}", list(sizes, 1e-3, "mm")),
        };
        keys.push(("holes", format!("{{ {size}, {places} }}")));
    }
    if let Some(Fitting { at, diameter_after, throat }) = pipe.fitting {
        let sizes = [("at", Some(at)), ("diameter_after", diameter_after), ("throat", throat)];
        let given = sizes
            .into_iter()
            .filter_map(|(key, size)| Some(format!("{key} = {}", millimetres(size?))));
        keys.push(("fitting", format!("{{ {} }}", given.collect::<Vec<_>>().join(", "))));
    }
    keys.extend(pipe.wall.map(|wall| ("wall_thickness", millimetres(wall))));
    keys.extend(pipe.end_area.map(|area| ("end_opening", quantity(area * 1e6, "mm2"))));
    keys.extend(pipe.kind.as_deref().map(|kind| ("kind", toml::Value::from(kind).to_string())));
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
