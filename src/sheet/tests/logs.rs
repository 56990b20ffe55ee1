//! A logger's series gives one point for each steady stretch, and a table of points is left as it is.

use std::fmt::Write;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use super::{FLOWS, LOSSES, SIZES, is_clean, read, shown};

/// Logs the five points for `rows` rows each, with a lag of a fortieth of that, noise and a spike in 100 rows. `row`
/// gets the time in seconds, the flow, the loss and the litres so far.
fn log(seed: u64, heading: &str, rows: usize, row: impl Fn([f64; 4]) -> String) -> String {
    let (mut random, mut text) = (Pcg64::seed_from_u64(seed), format!("{heading}\n"));
    let (mut now, mut litres) = ([FLOWS[0], LOSSES[0]], 0.0);
    for k in 0..5 * rows {
        let goal = [FLOWS[k / rows], LOSSES[k / rows]];
        now = [0, 1].map(|it| now[it] + (goal[it] - now[it]) * (40.0 / rows as f64).min(1.0));
        litres += now[0] / 120.0;
        let [flow, loss] = now.map(|value| {
            let spike = if random.random_bool(0.01) { 3.0 } else { 1.0 };
            spike * value * (1.0 + 0.004 * random.sample::<f64, _>(StandardNormal))
        });
        writeln!(text, "{}", row([k as f64 / 2.0, flow, loss, litres])).unwrap();
    }
    text
}

#[test]
fn each_steady_stretch_is_one_point() {
    let stamp = |time: f64| {
        let second = (86_300 + time as u32) % 86_400;
        format!("2026-03-01 {:02}:{:02}:{:02}", second / 3600, second / 60 % 60, second % 60)
    };
    for (seed, rows) in [(1, 40), (2, 300), (3, 2000)] {
        for text in [
            log(seed, "t [s],Q [L/min],dh [mm]", rows, |[t, q, h, _]| format!("{t},{q:.3},{h:.1}")),
            log(seed, "Logged,Q [L/min],dh [mm]", rows, |[t, q, h, _]| {
                format!("{},{q:.3},{h:.1}", stamp(t))
            }),
            // The bucket is emptied at every 20 L.
            log(seed, "t [s],volume [L],dh [mm]", rows, |[t, _, h, v]| {
                format!("{t},{:.3},{h:.1}", v % 20.0)
            }),
        ] {
            let outcome = read(&text, &SIZES);
            assert!(
                outcome.as_ref().is_ok_and(|it| is_clean(it, &[12.0])),
                "{}\n-> {:.900}",
                &text[..60],
                shown(&outcome)
            );
        }
    }
}

#[test]
fn a_stretch_claims_no_more_than_its_scatter_shows() {
    let holds = |seed: u64| {
        let text =
            log(seed, "t [s],Q [L/min],dh [mm]", 40, |[t, q, h, _]| format!("{t},{q:.4},{h:.2}"));
        let points = read(text, &SIZES).unwrap().measurements.into_iter().zip(FLOWS);
        let flows = points.map(|(point, truth)| (point.flow.unwrap(), truth / 6e4));
        flows.filter(|(flow, truth)| (flow.value - truth).abs() < 1.96 * flow.uncertainty()).count()
    };
    let held: usize = (0..80).map(holds).sum();
    assert!((368..=396).contains(&held), "{held} of 400");
}

#[test]
fn a_table_of_points_with_a_clock_keeps_its_rows() {
    let row = |k: usize| format!("{},{},{}\n", 30 * k, FLOWS[k % 5], LOSSES[k % 5]);
    let text = "t [s],Q [L/min],dh [mm]\n".to_owned() + &(0..25).map(row).collect::<String>();
    assert!(is_clean(&read(text, &SIZES).unwrap(), &[12.0; 5]));
    let steady = log(1, "t [s],Q [L/min],dh [mm]", 40, |[t, q, h, _]| format!("{t},{q:.3},{h:.1}"));
    let rows = read(steady, &[&SIZES[..], &["--set rows=points"]].concat()).unwrap();
    assert_eq!(rows.measurements.len(), 200);
}

#[test]
fn a_log_that_is_never_steady_gives_few_points_and_flags_them() {
    let row =
        |k: u32| format!("{k},{:.3},{:.1}\n", 3.0 + 0.01 * f64::from(k), 47.0 + 0.6 * f64::from(k));
    let text = "t [s],Q [L/min],dh [mm]\n".to_owned() + &(0..1000).map(row).collect::<String>();
    let points = read(text, &SIZES).unwrap().measurements;
    assert!(
        points.len() <= 20
            && points.iter().all(|point| point.flags == [crate::flag::Flag::NotSettled]),
        "{}",
        points.len()
    );
}
