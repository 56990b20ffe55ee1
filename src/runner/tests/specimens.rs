//! Random rigs whose steps aim for flows, on every kind of specimen.

use std::fmt::Write;

use super::builds::Kind;
use super::random_rigs::RandomRig;
use super::*;
use crate::formats::Traits;
use crate::hydraulics::model::{Transit, solve};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;

/// Returns the table of another specimen in the place of a drilled pipe, which takes about as much water.
fn in_place_of(table: &str, pipe: &Pipe, kind: u64) -> String {
    let kept = table.lines().filter(|line| !line.starts_with("holes") && !line.starts_with("end"));
    let undrilled = kept.collect::<Vec<_>>().join("\n");
    let opening = (0.62 * pipe.drilled_area() + pipe.end_opening(3e-5)).min(0.5 * pipe.area());
    let plain = format!("{undrilled}\nend = \"open\"\nend_opening = \"{} mm2\"\n", 1e6 * opening);
    let middle = pipe.taps.len() / 2;
    match kind {
        0 => table.to_owned(),
        1 => plain,
        2 => format!("{plain}fitting = {{ at = \"{} m\" }}\n", pipe.taps[middle - 1] + 0.05),
        3 => table.replace("holes = ", "emitters = "),
        _ => plain + "kind = \"pump\"\n",
    }
}

impl RandomRig {
    /// Returns this rig with the kinds of specimen in turn. Each step aims for the flow or the Re that its pressure
    /// would have given, times `share`.
    pub fn with_specimens(self, seed: u64, share: f64) -> Self {
        let (text, truth) =
            (&self.experiment.document.text, self.actual.simulation.as_ref().unwrap());
        let mut tables = text.split("[[pipe]]");
        let mut text = tables.next().unwrap().to_owned();
        for (index, (table, pipe)) in tables.zip(&self.experiment.pipes).enumerate() {
            let kind = (seed + index as u64) % 5;
            let table = format!("[[pipe]]{}", in_place_of(table, pipe, kind));
            let (pipe, water) =
                (&experiment(&[0.1], &table).pipes[0], Water::near(truth.temperature));
            let target = |step| {
                let (head, end) =
                    (water.head_of(self.pressure(step)), pipe.end_opening(truth.end_nozzle));
                let state = solve(pipe, &truth.laws, water, head, Transit::Nozzle(end)).unwrap();
                if kind == 1 {
                    format!("{:.0}", share * state.re)
                } else {
                    format!("\"{} L/s\"", 1e3 * share * state.flow)
                }
            };
            let steps = self.experiment.steps.iter().filter(|step| step.pipe == index);
            let targets = steps.map(target).collect::<Vec<_>>().join(", ");
            writeln!(text, "{table}{} = [{targets}]", if kind == 1 { "reynolds" } else { "flows" })
                .unwrap();
        }
        Self { experiment: Arc::new(Experiment::parse(document(text)).unwrap()), ..self }
    }
}

/// Returns how far each point of a run is from its flow, or `None` where it is flagged for that.
fn misses(drawn: &RandomRig, seed: u64) -> Vec<Option<f64>> {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut trial = drawn.trial(seed).recorded_in(&folder);
    while trial.controller.ending().is_none() {
        assert!(trial.now < Moment(20_000.0), "seed {seed} never ends");
        trial.turn();
    }
    assert_eq!(trial.cause(), None, "seed {seed}: {:?}", trial.stop());
    let points =
        trial.close(&folder).dataset(&crate::record::Corrections::default()).unwrap().measurements;
    let miss = |(point, step): (&crate::measurement::Measurement, &crate::formats::Step)| {
        let wanted =
            step.target.flow(&point.pipe, Water::near(point.temperature.as_ref()?.value))?;
        Some(point.flow.as_ref()?.value / wanted - 1.0)
            .filter(|_| !point.flags.contains(&crate::flag::Flag::FlowNotReached))
    };
    points.iter().zip(&drawn.experiment.steps).map(miss).collect()
}

#[test]
fn a_flow_too_low_for_the_gauge_is_reached_by_weighing() {
    // A twentieth of the flow takes a four hundredth of the pressure.
    for seed in 0..5 {
        let drawn =
            RandomRig::new(Kind::Reference, seed, 2, "").made_quick().with_specimens(seed, 0.05);
        let misses = misses(&drawn, seed);
        assert!(
            misses.iter().all(|miss| miss.is_some_and(|miss| miss.abs() < 0.03)),
            "seed {seed}: {misses:?}"
        );
    }
}

#[test]
fn a_flow_beyond_the_rig_is_flagged_and_stops_nothing() {
    let plain = || RandomRig::new(Kind::Reference, 1, 1, "").made_quick();
    assert_eq!(misses(&plain().with_specimens(1, 4.0), 1), [None]);
    let mut held_up = plain().with_specimens(1, 0.05);
    let truth = Arc::make_mut(&mut held_up.actual).simulation.as_mut().unwrap();
    truth.traits = Traits { minimum_frequency: 10.0, ..truth.traits };
    assert_eq!(misses(&held_up, 1), [None]);
}
