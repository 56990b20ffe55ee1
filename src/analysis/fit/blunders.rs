//! Names the blunder that best explains what a fit leaves over.
//!
//! Each possible blunder, such as two swapped taps, would leave its own pattern in the residuals. Every pattern is
//! tried, and the one that lowers χ² most is chosen. Among many patterns some will fit by chance, so the certainty
//! that is required rises with the number tried.

use std::collections::HashSet;

use super::problem::Problem;
use super::weights::RealPipeErrors;
use crate::analysis::cases::case::Input;
use crate::analysis::results::{Finding, FindingKind};
use crate::flag::Flag;
use crate::hydraulics::model::Basis;
use crate::stats::gls::{Posterior, Projection};
use crate::stats::interval::Freedom;
use crate::units::significant;

/// The chance that a campaign with no blunder gets a finding.
const FALSE_ALARM: f64 = 0.005;
/// The least fall in χ², in a first quick test, for which a blunder at a single point is examined fully.
const SUSPECT: f64 = 3.0;
/// The share by which the residuals may differ from those of an exact swap, if two taps are to count as swapped.
const SWAP_MATCH: f64 = 0.3;
/// The advantage in χ² that a fault of a tap gets over a fault of one reading, because it is the simpler
/// explanation.
const SIMPLER: f64 = 2.0;
/// The advantage in χ² over every blunder at the pipe's other taps, without which no tap is named.
const SINGLED_OUT: f64 = 4.0;

/// A blunder that might have been made.
#[derive(Debug, Clone)]
pub struct Suspect {
    kind: FindingKind,
    blocks: Vec<usize>,
    /// The suspected taps, as indices among the usable taps of `blocks`.
    taps: Vec<usize>,
    probe: Projection,
    /// The strength of the evidence, in standard deviations.
    pub certainty: f64,
    /// Whether a blunder at another tap would explain the readings as well.
    has_rival: bool,
}

/// Returns the likeliest blunder, if it is certain enough. `chi2` and `dof` are those of the fit.
pub fn likeliest(
    problem: &Problem,
    real: &RealPipeErrors,
    posterior: &Posterior,
    (chi2, dof): (f64, usize),
) -> Option<Suspect> {
    let (mut best, mut tried) = (None::<Suspect>, 0);
    let mut rivals: Vec<(usize, Vec<usize>, f64)> = Vec::new();
    let merit = |one: &Suspect| one.probe.chi2 + if one.blocks.len() > 1 { SIMPLER } else { 0.0 };
    let lines: Vec<_> = problem
        .cases
        .iter()
        .enumerate()
        .map(|(block, case)| real.line(Some(block), case))
        .collect();
    for (segment, blocks) in problem.front.segments.iter().enumerate() {
        // With only two taps, the data cannot show which reading is wrong.
        let count =
            Some(problem.cases[blocks[0]].taps.len()).filter(|&count| count > 2).unwrap_or(0);
        let mut attempt = |kind,
                           blocks: &[usize],
                           taps: &[usize],
                           column: &dyn Fn(usize, usize) -> f64| {
            tried += 1;
            let least = if blocks.len() == 1 { SUSPECT } else { 0.0 };
            let Some(probe) = posterior.probe(segment, blocks, column, least) else { return };
            let is_aside =
                || blocks.iter().all(|&at| taps.iter().all(|&k| real.aside.contains(&(at, k))));
            let fits = kind != FindingKind::SwappedTaps || (probe.amount - 1.0).abs() < SWAP_MATCH;
            let one = Suspect {
                kind,
                blocks: blocks.to_vec(),
                taps: taps.to_vec(),
                probe,
                certainty: 0.0,
                has_rival: false,
            };
            rivals.extend((fits && !is_aside()).then(|| (segment, taps.to_vec(), merit(&one))));
            if fits && best.as_ref().is_none_or(|best| merit(&one) > merit(best)) && !is_aside() {
                best = Some(one);
            }
        };
        let response = |block: usize, k: usize, input| {
            let case = problem.cases[block];
            case.shape(Basis::Inlet).stations[k].response(case, lines[block], k, input)
        };
        for tap in 0..count {
            let alone = |_, k| f64::from(k == tap);
            attempt(FindingKind::TapOffset, blocks, &[tap], &alone);
            if tap + 1 < count {
                let swap = |block: usize, k| {
                    let case = problem.cases[block];
                    (case.taps[tap].head - case.taps[tap + 1].head)
                        * (f64::from(k == tap) - f64::from(k == tap + 1))
                };
                attempt(FindingKind::SwappedTaps, blocks, &[tap, tap + 1], &swap);
            }
            // With only one point, a fault of a tap looks the same as a wrong reading.
            if blocks.len() > 1 {
                let moved = |block, k| -response(block, k, Input::Position(tap));
                attempt(FindingKind::MisplacedTap, blocks, &[tap], &moved);
                blocks
                    .chunks(1)
                    .for_each(|one| attempt(FindingKind::WrongReading, one, &[tap], &alone));
            }
        }
        let all: Vec<usize> = (0..count).collect();
        // If a flow is already known to disagree with its pressure, no other flow is blamed for the misfit.
        let is_odd =
            |&block: &usize| problem.cases[block].measurement.flags.contains(&Flag::FlowUnexpected);
        let has_none = !blocks.iter().any(is_odd);
        for one in blocks
            .chunks(1)
            .filter(|one| count > 0 && blocks.len() > 2 && (has_none || is_odd(&one[0])))
        {
            attempt(FindingKind::WrongFlow, one, &all, &|block, k| {
                problem.cases[block].flow * response(block, k, Input::Flow)
            });
        }
    }
    let best = best.filter(|_| dof > 1)?;
    // The blunder is judged against the scatter that would remain without the blunder.
    let scatter = ((chi2 - best.probe.chi2) / (dof - 1) as f64).max(1.0);
    let certainty = (best.probe.chi2 / scatter / best.copies(problem)).sqrt();
    let needed = Freedom::STATED.quantile(1.0 - FALSE_ALARM / 2.0 / f64::from(tried));
    let has_rival = rivals.iter().any(|(segment, taps, own)| {
        problem.front.segments[*segment].contains(&best.blocks[0])
            && taps.iter().all(|tap| !best.taps.contains(tap))
            && (merit(&best) - own) / scatter < SINGLED_OUT
    });
    (certainty > needed).then_some(Suspect { certainty, has_rival, ..best })
}

impl Suspect {
    /// Returns how far χ² falls if this blunder is allowed for.
    pub fn fall(&self) -> f64 {
        self.probe.chi2
    }

    /// Returns how often each of the suspect's rows occurs in the data, on average. A copied row repeats the same
    /// scatter, so it adds no evidence.
    fn copies(&self, problem: &Problem) -> f64 {
        let readings = |&block: &usize| -> Vec<u64> {
            let case = problem.cases[block];
            case.taps.iter().map(|tap| tap.head).chain([case.flow]).map(f64::to_bits).collect()
        };
        self.blocks.len() as f64
            / self.blocks.iter().map(readings).collect::<HashSet<_>>().len() as f64
    }

    /// Returns the suspected readings, each as its block and its tap.
    pub fn readings(&self) -> impl Iterator<Item = (usize, usize)> {
        self.blocks.iter().flat_map(|&block| self.taps.iter().map(move |&tap| (block, tap)))
    }

    pub fn finding(&self, problem: &Problem) -> Finding {
        let case = problem.cases[self.blocks[0]];
        let named =
            self.taps.iter().filter(|_| self.kind != FindingKind::WrongFlow && !self.has_rival);
        let taps: Vec<usize> = named.map(|&tap| case.taps[tap].number + 1).collect();
        let (pipe, origin, amount) =
            (&case.geometry().name, &case.measurement.origin, self.probe.amount);
        let either =
            |above: &'static str, below: &'static str| if amount > 0.0 { above } else { below };
        let (size, tap) = (significant(1e3 * amount.abs(), 2), taps.first().copied().unwrap_or(0));
        let way = either("high", "low");
        let text = match self.kind {
            _ if self.has_rival => format!(
                "The heads of pipe {pipe} do not fit together, and the data do not show which tap is wrong: compare its readings with your notes, or measure more points."
            ),
            FindingKind::TapOffset => format!(
                "Tap {tap} of pipe {pipe} reads {size} mm too {way} at every flow: bleed its line, and check its zero."
            ),
            FindingKind::WrongReading => format!(
                "Tap {tap} of pipe {pipe} reads {size} mm too {way} at one point ({origin}): compare that reading with your notes."
            ),
            FindingKind::SwappedTaps => format!(
                "Taps {tap} and {} of pipe {pipe} seem to be swapped: follow their lines, and check the sheet's columns.",
                taps[1]
            ),
            FindingKind::MisplacedTap => format!(
                "Tap {tap} of pipe {pipe} reads as if it were {size} mm further {}: measure its position, and look for a burr or a blocked hole near it.",
                either("downstream", "upstream")
            ),
            FindingKind::WrongFlow => format!(
                "The flow of one point of pipe {pipe} ({origin}) is too {way} for its heads: compare it with your notes, and see whether its taps had settled."
            ),
        };
        let points = self.blocks.iter().map(|&block| problem.members[block]).collect();
        Finding {
            kind: self.kind,
            pipe: pipe.clone(),
            taps,
            points,
            certainty: self.certainty,
            text,
        }
    }
}
