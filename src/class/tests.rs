//! The truths of the groups, and the marking of working by hand.

use super::*;
use crate::analysis::{self, AnalysisOptions};
use crate::measurement::{Extra, ExtraColumn};
use crate::record::Corrections;

#[test]
fn the_groups_differ_and_a_seed_repeats_them() {
    let usual = Simulation::default();
    for seed in 0..50 {
        let levels = |seed| {
            truths(&usual, 2, seed).iter().map(|it| it.laws.ratio.at(2e4)).collect::<Vec<_>>()
        };
        let own = levels(seed);
        assert!(
            (own[0] / own[1]).ln().abs() > 0.1 && own == levels(seed) && own != levels(seed + 1)
        );
    }
}

#[test]
fn a_forgotten_regain_is_named_at_the_step_where_it_first_shows() {
    let (scratch, rig) = (tempfile::tempdir().unwrap(), Rig::simulated().unwrap());
    let experiment = Arc::new(Experiment::load("practice".as_ref()).unwrap());
    let run =
        simulate(&experiment, &rig, &Simulation::default(), &scratch.path().join("run")).unwrap();
    let mut sheet = run.dataset(&Corrections::default()).unwrap();
    let point = &mut sheet.measurements[2];
    let [first, last] = [0, 3].map(|tap| point.heads[tap].as_ref().unwrap().value);
    let fill = point.fills[0];
    let litres_a_second = fill.amount / fill.seconds.0;
    for (heading, number) in [
        ("own_Q [L/s]", litres_a_second),
        ("own_V [m/s]", litres_a_second / 0.4909),
        ("own_h_f [mm]", 1e3 * (first - last)),
        ("own_ratio", 7.0),
    ] {
        let column = Arc::new(ExtraColumn { heading: heading.to_owned(), name: String::new() });
        let text = number.to_string().into();
        point.extras.push(Extra { column, text, number: Some(number), is_only_a_number: true });
    }
    let marks = mark(&analysis::analyze(&sheet, &AnalysisOptions::default()).unwrap());
    let wrong = marks[2].first_wrong.as_ref().unwrap();
    assert_eq!((marks[0].filled, marks[2].filled, &*wrong.column), (0, 4, "own_h_f [mm]"));
    assert!(wrong.cause.as_ref().unwrap().contains("regain was forgotten"));
}
