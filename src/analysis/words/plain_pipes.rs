//! Warns of a plain pipe whose λ is far from the known value, and names the likely mistake.
//!
//! Each common mistake, such as a wrong unit, multiplies λ by a known factor. The median ratio of a pipe is
//! compared with a table of these factors, and every near match is named. Points in the transition zone are used
//! only if there are no others, since λ cannot be predicted there.

use crate::analysis::cases::campaign::Campaign;
use crate::analysis::results::Point;
use crate::hydraulics::friction::{LAMINAR_END, TURBULENT_START};
use crate::stats::interval::median;
use crate::units::significant;

/// The range of λ/λ_0 that rough walls, entrance losses and errors of reading can explain.
const ORDINARY: [f64; 2] = [0.55, 2.0];
/// The largest factor that a mistake may leave unexplained and still be named.
const NEAR: f64 = 1.4;
const MOST_WARNINGS: usize = 5;
const UNIT: &str = "a unit is wrong";
const RADIUS: &str = "the radius was given as the diameter";

/// The known mistakes: the factor on λ_d/λ_0, whether it can occur in readings and in reduced rows, and the text. A
/// radius that is given as the diameter gives 1/32 of λ_d. It also doubles Re, which lowers λ_0 by a sixth or, in
/// laminar flow, by half.
const MISTAKES: [(f64, [bool; 2], &str); 15] = [
    (
        0.25,
        [false, true],
        "this is Fanning's factor, a quarter of Darcy's: name its column with --column \"fanning=HEADING\"",
    ),
    (4.0, [false, true], "Darcy's factor was taken for Fanning's, and multiplied by 4"),
    (1.0 / 27.0, [true, true], RADIUS),
    (1.0 / 16.0, [true, false], RADIUS),
    (27.0, [true, true], "the diameter was given as the radius, and doubled"),
    (
        1.0 / 12.6,
        [true, false],
        "the heads are those of a mercury manometer: give --set manometer=mercury",
    ),
    (0.1, [true, true], UNIT),
    (10.0, [true, true], UNIT),
    (0.01, [true, true], UNIT),
    (100.0, [true, true], UNIT),
    (1e-3, [true, true], UNIT),
    (1e3, [true, true], UNIT),
    (0.25, [true, false], "the length is not that between the taps"),
    (
        4.0,
        [true, false],
        "the loss includes a fitting (give --set kind=fitting), or the length is not that between the taps",
    ),
    (2.7, [true, true], "the wall is rough: state its roughness"),
];

pub fn warnings(campaign: &Campaign, points: &[Point]) -> Vec<String> {
    let warning = |own: &Vec<usize>| {
        let first = &campaign.cases[own[0]];
        let is_plain = |index: &&usize| {
            !campaign.cases[**index].is_drilled() && campaign.cases[**index].is_usable()
        };
        let ratios = || {
            own.iter()
                .filter(is_plain)
                .filter_map(|&index| Some((points[index].re?, points[index].ratio?.value)))
        };
        // In the transition zone, λ cannot be predicted.
        let mut settled: Vec<f64> = ratios()
            .filter(|(re, _)| !(LAMINAR_END..TURBULENT_START).contains(re))
            .map(|pair| pair.1)
            .collect();
        let ratio = median(&mut settled)
            .or_else(|| median(&mut ratios().map(|pair| pair.1).collect::<Vec<_>>()))?;
        Some(format!("pipe {}: {}", first.geometry().name, complaint(ratio, first.is_reduced())?))
    };
    campaign.pipes.iter().filter_map(warning).take(MOST_WARNINGS).collect()
}

fn complaint(ratio: f64, is_reduced: bool) -> Option<String> {
    if ratio <= 0.0 {
        let what = if ratio < 0.0 { "rises" } else { "does not fall" };
        return Some(format!(
            "the head {what} along a plain pipe, which cannot be. The taps may be swapped, or the loss may have the wrong sign"
        ));
    }
    if (ORDINARY[0]..=ORDINARY[1]).contains(&ratio) {
        return None;
    }
    let miss = |factor: f64| (ratio / factor).ln().abs();
    let mut likely: Vec<_> = MISTAKES
        .iter()
        .filter(|mistake| mistake.1[usize::from(is_reduced)] && miss(mistake.0) < NEAR.ln())
        .collect();
    likely.sort_by(|a, b| miss(a.0).total_cmp(&miss(b.0)));
    let named = |&&(factor, _, cause): &&(f64, _, &str)| match cause {
        UNIT => format!("{UNIT} by a factor of {:.0}", factor.max(1.0 / factor)),
        RADIUS => format!("{RADIUS}, which divides λ by 32"),
        _ => cause.to_owned(),
    };
    let causes = match likely.iter().map(named).collect::<Vec<_>>().join("; or ") {
        none if none.is_empty() => {
            "Check the bore, the length and the unit of each column".to_owned()
        }
        causes => format!("The likely cause: {causes}"),
    };
    let size = if ratio < 1.0 {
        format!("1/{} of", significant(1.0 / ratio, 2))
    } else {
        format!("{} times", significant(ratio, 2))
    };
    Some(format!("it has no holes, yet its λ is {size} a plain pipe's. {causes}"))
}
