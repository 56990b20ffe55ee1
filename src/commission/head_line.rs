//! Finds wrongly connected taps from the shape of the head line.
//!
//! The result must not depend on the law that the rig is built to test. So the friction may be a third more or less
//! than the paper's, and the regain may be anything in its range. Each possible mistake is undone in turn. A
//! mistake is reported if the readings then fit such a line.

use super::offer::Mend;
use nalgebra::{DMatrix, DVector};

use super::results::{Results, TestOutcome};
use crate::flag::Flag;
use crate::hydraulics::Pascals;
use crate::hydraulics::model::{Laws, PowerLaw, Transit, solve};
use crate::hydraulics::velocity_head;
use crate::hydraulics::water::Water;
use crate::measurement::{Measurement, Reading};

const NAME: &str = "taps";
/// The standard uncertainties of the friction (as a share of it) and of a_OT.
const FRICTION: f64 = 0.3;
const A_OT: f64 = 0.2;
/// The error that a good tap may have, as shares of the inlet's velocity head and of the whole head line.
const TAP_ERROR: [f64; 2] = [0.02, 0.01];
/// The excess of χ² that is too large to come from chance.
const CLEAR: f64 = 16.0;

/// The head that is expected at each tap minus the head at the first tap, with the weights for a misfit.
struct ExpectedLine {
    /// What the taps have read, counted in the same way.
    read: Vec<f64>,
    heads: DVector<f64>,
    weight: DMatrix<f64>,
}

impl ExpectedLine {
    fn new(point: &Measurement, water: Water) -> Option<Self> {
        let known = |head: &Option<Reading>| head.as_ref().map(|it| (it.value, it.uncertainty()));
        let (read, errors): (Vec<f64>, Vec<f64>) =
            point.heads.iter().map(known).collect::<Option<_>>()?;
        let read = read.iter().map(|head| head - read[0]).collect();
        let (pipe, flow) = (&point.pipe, point.flow.as_ref()?.value);
        let transit = point.transit_flow.as_ref().map_or(0.0, |flow| flow.value.max(0.0));
        let head = water.head_of(Pascals(point.pressure.as_ref()?.value));
        let line = |laws: Laws| {
            let state = solve(pipe, &laws, water, head, Transit::Flow(transit)).ok()?;
            let heads = state.tap_heads(pipe);
            // Heads grow with the square of the flow. The measured flow is known better than the size of the holes.
            let scale = (flow / state.flow).powi(2);
            Some(DVector::from_iterator(
                heads.len(),
                heads.iter().map(|head| scale * (head - heads[0])),
            ))
        };
        let paper = Laws::PAPER;
        let heads = line(Laws::PAPER)?;
        let rougher = line(Laws {
            ratio: PowerLaw { c: paper.ratio.c * (1.0 + FRICTION), ..paper.ratio },
            ..Laws::PAPER
        })?;
        let others = [
            rougher,
            line(Laws { a_ot: paper.a_ot + A_OT, ..Laws::PAPER })?,
            line(Laws::NO_EFFECT)?,
        ];
        let own =
            (TAP_ERROR[0] * velocity_head(flow, pipe.diameter)).hypot(TAP_ERROR[1] * heads.amax());
        let mut covariance = DMatrix::from_diagonal(&DVector::from_iterator(
            errors.len(),
            errors.iter().map(|error| error.hypot(own).powi(2)),
        ));
        // A large common variance allows all the heads to have any common offset.
        covariance.add_scalar_mut((100.0 * (heads.amax() + own)).powi(2));
        for other in others {
            covariance += (&other - &heads) * (other - &heads).transpose();
        }
        Some(Self { read, heads, weight: covariance.try_inverse()? })
    }

    fn chi2(&self, heads: &[f64]) -> f64 {
        let misfit = DVector::from_column_slice(heads) - &self.heads;
        misfit.dot(&(&self.weight * &misfit))
    }

    /// Returns χ² when one tap is allowed to read anything.
    fn chi2_without(&self, tap: usize) -> f64 {
        let weighted = &self.weight * (DVector::from_column_slice(&self.read) - &self.heads);
        self.chi2(&self.read) - weighted[tap].powi(2) / self.weight[(tap, tap)]
    }
}

/// Judges the taps by the point that fits worst. Two taps that read alike at one flow may differ at another.
pub fn judge(
    rig: &crate::formats::Rig,
    point: &Measurement,
    lower: Option<&Measurement>,
    water: Water,
    results: &mut Results,
) {
    if let Some(tap) = point.heads.iter().position(Option::is_none) {
        let finding = format!("tap {} gives no reading within its range", tap + 1);
        return results.fail(
            NAME,
            finding,
            "check its `range`, and that its cell's high and low sides are not swapped",
        );
    }
    if point.flags.contains(&Flag::TapsFrozen) {
        // A cell that has not moved since its zero reads exactly what the first tap does.
        let is_dead =
            |head: &Option<Reading>| head.as_ref().is_some_and(|head| head.value.abs() < 1e-9);
        let which = point
            .heads
            .iter()
            .skip(1)
            .position(is_dead)
            .map_or("a tap".to_owned(), |k| format!("tap {}", k + 2));
        let finding = format!("{which} keeps the very same reading, whatever the water does");
        return results.fail(NAME, finding, "check its cell's power and wiring, and its `input`");
    }
    let Some(line) = ExpectedLine::new(point, water) else {
        return results.add(
            NAME,
            TestOutcome::NotTested,
            "this pipe does not run full at so low a pressure",
            "prove the rig with a shorter or wider pipe",
        );
    };
    let lower = lower.and_then(|lower| ExpectedLine::new(lower, water));
    let worst =
        |chi2: &dyn Fn(&ExpectedLine) -> f64| lower.iter().map(chi2).fold(chi2(&line), f64::max);
    let count = line.read.len();
    let changed = |change: &dyn Fn(&mut [f64])| {
        worst(&|line| {
            let mut heads = line.read.clone();
            change(&mut heads);
            line.chi2(&heads)
        })
    };
    let pairs = || (0..count).flat_map(|a| (a + 1..count).map(move |b| (a, b)));
    let as_read = changed(&|_| {});
    let allowed = CLEAR + 2.0 * count as f64;
    let lines = "swap their two lines, or their `input` in the rig file";
    let sides = "swap the lines on its high and its low side";
    let swaps = pairs().map(|(a, b)| {
        (
            changed(&|heads| heads.swap(a, b)),
            format!("taps {} and {} are swapped", a + 1, b + 1),
            lines,
        )
    });
    let turned = (1..count).map(|tap| {
        (
            changed(&|heads| heads[tap] *= -1.0),
            format!("the cell of tap {} is reversed", tap + 1),
            sides,
        )
    });
    let all = (
        changed(&|heads| heads.iter_mut().for_each(|head| *head *= -1.0)),
        "every cell is reversed".to_owned(),
        sides,
    );
    // A tap that may read anything explains more than a swap does. So this explanation must win by a clear margin.
    let wrong = (0..count).map(|tap| {
        let is_dead = line.read[tap].abs() < 0.05 * line.heads[tap].abs();
        let what = if is_dead { "does not respond" } else { "is far from the line of the others" };
        (
            worst(&|line| line.chi2_without(tap)) + CLEAR / 2.0,
            format!("tap {} {what}", tap + 1),
            "open its cock, bleed its line, and check its place in the experiment",
        )
    });
    let best = swaps.chain(turned).chain([all]).chain(wrong).min_by(|a, b| a.0.total_cmp(&b.0));
    match best {
        Some((chi2, finding, remedy)) if chi2 < allowed && chi2 + CLEAR < as_read => {
            let swapped = pairs()
                .find(|&(a, b)| changed(&|heads| heads.swap(a, b)).to_bits() == chi2.to_bits());
            results.offer(swapped.and_then(|taps| Mend::swap_taps(rig, taps.into())));
            results.fail(NAME, finding, remedy);
        }
        _ if as_read > allowed + CLEAR => {
            results.fail(
                NAME,
                "their readings fit no head line of this pipe",
                "bleed every line, then check the taps' order, places and `range`, and the bore",
            );
        }
        _ => {
            let alike =
                pairs().filter(|&(a, b)| changed(&|heads| heads.swap(a, b)) < as_read + CLEAR);
            let alike: Vec<String> =
                alike.map(|(a, b)| format!("{} and {}", a + 1, b + 1)).collect();
            let but = if alike.is_empty() {
                String::new()
            } else {
                format!("; on this pipe, these read too alike to tell apart: {}", alike.join(", "))
            };
            results.pass(NAME, format!("they are in order{but}"));
        }
    }
}
