//! Steady flow in a perforated pipe, hole by hole.
//!
//! Along a reach the pressure head falls by λ (Δx/D) V²/2g and gains i·Δx. Across a hole it rises by (2 −
//! a_OT)(V_before² − V_after²)/2g. A hole passes q = μ S √(2gH), with H the mean of the heads on its two sides
//! (36). The solver walks from the end of the pipe to its inlet, because that direction is stable however much head
//! is lost. It searches for the head at the end that gives the wanted head at the inlet.

use std::slice::from_ref;

use super::G;
use super::fitting::ideal_flow;
use super::friction::Lambda0;
pub use super::own_law::Basis;
use super::own_law::{AtHole, OF_JET, OwnLaw, Variables, lacks};
use super::pipe::Pipe;
use super::water::Water;
use crate::error::{Error, Result};
use crate::formula::Formula;
use crate::hydraulics::{Head, circle_area, jet_speed};

/// λ_d/λ_0 = c·Re^n, with Re taken at the inlet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct PowerLaw {
    pub c: f64,
    pub n: f64,
}

impl PowerLaw {
    /// The published law (42).
    pub const PAPER: Self = Self { c: 2.26, n: -0.08 };
    /// The paper prints c and n to two decimals, so each may be this far from its printed value.
    pub const ROUNDING: f64 = 0.005;
    /// The range of Re over which the published law was measured.
    pub const PAPERS_RANGE: [f64; 2] = [1e3, 1e5];
    pub const UNITY: Self = Self { c: 1.0, n: 0.0 };

    pub fn at(self, re: f64) -> f64 {
        self.c * re.powf(self.n)
    }

    /// Returns the power law that a formula is, if it is one.
    pub fn of(formula: &Formula) -> Option<Self> {
        let at = |re: f64| formula.value(|name| (name == "Re").then_some(re));
        // Rounding gives back the numbers as they were typed.
        let tidy = |value: f64| format!("{value:.11e}").parse().unwrap_or(value);
        let law = Self { c: tidy(at(1.0)), n: tidy((at(1e6) / at(1.0)).log10() / 6.0) };
        [30.0, 3e3, 3e4, 1e8]
            .iter()
            .all(|&re| (at(re) / law.at(re) - 1.0).abs() < 1e-9)
            .then_some(law)
    }
}

/// The laws of a perforated pipe. A plain pipe has λ_0, whatever the ratio.
#[derive(Debug, Clone, PartialEq)]
pub struct Laws {
    pub ratio: PowerLaw,
    pub basis: Basis,
    pub lambda0: Lambda0,
    pub a_ot: f64,
    pub mu: f64,
    /// A formula that multiplies `ratio`, and one that takes the place of `mu`.
    pub own_ratio: Option<OwnLaw>,
    pub own_mu: Option<OwnLaw>,
    /// A fitting's loss coefficient K, and the discharge coefficient of a meter's throat.
    pub fitting_k: f64,
    pub throat_c: f64,
}

/// The least and the greatest μ that a formula may give.
const POSSIBLE_MU: [f64; 2] = [0.05, 1.0];

impl Laws {
    pub const PAPER: Self = Self::usual(PowerLaw::PAPER, Basis::Inlet);
    /// The laws under which holes add no friction.
    pub const NO_EFFECT: Self = Self::usual(PowerLaw::UNITY, Basis::Local);

    pub const fn usual(ratio: PowerLaw, basis: Basis) -> Self {
        let lambda0 = Lambda0::Colebrook;
        Self {
            ratio,
            basis,
            lambda0,
            a_ot: 0.76,
            mu: 0.62,
            own_ratio: None,
            own_mu: None,
            fitting_k: 0.9,
            throat_c: 0.61,
        }
    }

    pub fn set_ratio(&mut self, law: OwnLaw) {
        let power = PowerLaw::of(&law.formula);
        (self.ratio, self.basis) = (power.unwrap_or(PowerLaw::UNITY), law.basis);
        self.own_ratio = power.is_none().then_some(law);
    }

    pub fn ratio_in(&self, pipe: &Pipe, re: f64) -> f64 {
        let own =
            self.own_ratio.as_ref().map(|law| law.at(Variables { pipe, re: Some(re), hole: None }));
        self.ratio.at(re) * own.unwrap_or(1.0)
    }

    /// Returns laws without formulas that give the same ratio, and the same mean μ, in a solved pipe.
    pub fn as_in(&self, pipe: &Pipe, state: &SolvedPipe) -> Self {
        let speed =
            |(k, hole): (usize, &HoleState)| pipe.hole_share(k) * jet_speed(Head(hole.head()));
        let ideal: f64 = state.holes.iter().enumerate().map(speed).sum();
        let mu = (state.flow - state.transit) / (ideal * pipe.hole_area());
        let ratio = PowerLaw { c: self.ratio_in(pipe, state.re), n: 0.0 };
        Self {
            ratio: if self.own_ratio.is_some() { ratio } else { self.ratio },
            mu: if self.own_mu.is_some() { mu } else { self.mu },
            own_ratio: None,
            own_mu: None,
            ..*self
        }
    }

    /// Refuses formulas that need what a drilled pipe does not give, or that give it no possible value under a
    /// pressure in the middle of the paper's range.
    pub fn check(&self, pipe: &Pipe) -> Result<()> {
        let Some(holes) = &pipe.holes else { return Ok(()) };
        let (place, speed) = (pipe.title(), jet_speed(Head(20.0)));
        let water = Water::near(20.0);
        let hole = AtHole {
            head: 20.0,
            re: holes.diameter * speed / water.kinematic_viscosity,
            crossflow: 0.01,
        };
        let re = water.reynolds(self.mu * pipe.drilled_area() * speed, pipe.diameter).min(1e5);
        let variables = Variables { pipe, re: Some(re), hole: Some(hole) };
        let laws = [(&self.own_ratio, "a ratio", [1e-3, 1e3]), (&self.own_mu, "a μ", POSSIBLE_MU)];
        for (law, what, [low, high]) in laws {
            let Some(law) = law else { continue };
            let is_missing =
                |name: &&String| !OF_JET.contains(&name.as_str()) && variables.get(name).is_none();
            if let Some(name) = law.formula.names().iter().find(is_missing) {
                return Err(lacks(name, &place));
            }
            let value = law.at(variables);
            if !(low..=high).contains(&value) {
                let cause = format!("the law `{}` gives {place} {what} of {value:.3}", law.formula);
                return Err(Error::input(
                    cause,
                    format!("it must give {low} to {high}; its variables are in SI units"),
                ));
            }
        }
        Ok(())
    }

    /// Returns λ_d of a reach at `local_re`, in a perforated pipe of this relative roughness. A formula must first
    /// be replaced by [`Laws::as_in`].
    pub fn lambda(&self, inlet_re: f64, local_re: f64, roughness: f64) -> f64 {
        let re = if self.basis == Basis::Local { local_re } else { inlet_re };
        self.ratio.at(inlet_re) * self.lambda0.at(re, roughness)
    }
}

/// What leaves by the end of the pipe.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Transit {
    /// A given flow; zero for a closed end.
    Flow(f64),
    /// The flow through a nozzle of this effective area, in m².
    Nozzle(f64),
}

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct HoleState {
    pub outflow: f64,
    pub head_before: f64,
    pub head_after: f64,
}

impl HoleState {
    /// Returns the head that drives the jet, in m.
    pub fn head(self) -> f64 {
        self.head_before.midpoint(self.head_after)
    }
}

/// A solved pipe. Heads are pressure heads.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct SolvedPipe {
    pub inlet_head: Head,
    pub end_head: f64,
    /// The whole flow at the inlet.
    pub flow: f64,
    pub transit: f64,
    pub re: f64,
    pub holes: Vec<HoleState>,
    /// The heads on the two sides of a fitting, and the fall from the first into a meter's throat.
    pub fitting: HoleState,
    pub into_throat: f64,
}

impl SolvedPipe {
    /// Returns the pressure head at `x`. At a hole, it is the head on the upstream side.
    pub fn head_at(&self, pipe: &Pipe, x: f64) -> f64 {
        let (positions, steps, next) = match &pipe.fitting {
            Some(it) => {
                (from_ref(&it.at), from_ref(&self.fitting), usize::from(pipe.is_beyond_fitting(x)))
            }
            None => (pipe.hole_positions(), &self.holes[..], pipe.holes_before(x)),
        };
        let (from, high) = next
            .checked_sub(1)
            .map_or((0.0, self.inlet_head.0), |k| (positions[k], steps[k].head_after));
        let (to, low) = steps
            .get(next)
            .map_or((pipe.length, self.end_head), |hole| (positions[next], hole.head_before));
        if to > from { high + (low - high) * (x - from) / (to - from) } else { high }
    }

    /// Returns what piezometers read at the taps, in m above the level of the inlet.
    pub fn tap_heads(&self, pipe: &Pipe) -> Vec<f64> {
        let mut heads: Vec<f64> =
            pipe.taps.iter().map(|&x| self.head_at(pipe, x) - pipe.slope * x).collect();
        if let Some(throat) = pipe.throat_tap() {
            heads[throat] = heads[throat - 1] - self.into_throat;
        }
        heads
    }
}

/// Finds the flows that agree with the heads that they cause, for a pressure head at the inlet.
pub fn solve(
    pipe: &Pipe,
    laws: &Laws,
    water: Water,
    Head(inlet_head): Head,
    transit: Transit,
) -> Result<SolvedPipe> {
    let mut march = March { pipe, laws, water, transit, state: SolvedPipe::default() };
    march.state.holes = vec![HoleState::default(); pipe.hole_positions().len()];
    let highest = 1e3 * (inlet_head + pipe.slope.abs() * pipe.length);
    let everywhere = [inlet_head * 1e-12, highest].map(f64::ln);
    let (mut re, mut found, mut last) = (1e4_f64, false, None);
    let mut nearby = None;
    // Friction depends on the inlet's Re, which is known only once the pipe is solved.
    for _ in 0..100 {
        // The inlet's head is nearly proportional to the end's head, so the search is nearly linear in logarithms.
        let mut miss = |log_end: f64| (march.walk(log_end.exp(), re).max(1e-300) / inlet_head).ln();
        let mut search = |[low, high]: [f64; 2]| find_root(&mut miss, low, high);
        found = inlet_head > 0.0 && (nearby.is_some_and(&mut search) || search(everywhere));
        if !found || march.state.re == 0.0 || (march.state.re / re - 1.0).abs() < 1e-11 {
            break;
        }
        // The next Re comes from a secant step. Plain repetition would need more and more rounds as friction grows.
        let (tried, miss) = (re.ln(), (march.state.re / re).ln());
        let secant = last.replace((tried, miss)).map(|old| (tried - old.0) / (old.1 - miss));
        re *= (miss * secant.filter(|factor| (0.5..2.0).contains(factor)).unwrap_or(1.0)).exp();
        // The end's head moves less than Re does, so the next search can begin in a narrow range.
        let end = march.state.end_head.ln();
        nearby = Some([end - miss.abs(), end + miss.abs()].map(|log| log.max(everywhere[0])));
    }
    let state = march.state;
    let has_friction = pipe.holes.is_none() || laws.ratio_in(pipe, re) > 0.0;
    if found && has_friction && state.holes.iter().all(|hole| hole.head_before > 0.0) {
        return Ok(state);
    }
    if !has_friction {
        let cause = format!("the law gives {} no ratio above zero at Re {re:.0}", pipe.title());
        return Err(Error::input(
            cause,
            "give a formula that holds at every Re, such as max(1, …)",
        ));
    }
    Err(Error::input(
        format!(
            "the head falls to zero along {} with {inlet_head:.2} m at its inlet",
            pipe.title()
        ),
        "raise the inlet pressure, widen the bore, or use fewer or smaller holes",
    ))
}

/// Returns the state in which a pipe takes a flow. `solve` gives its state under any head.
pub fn at_flow(flow: f64, solve: impl Fn(Head) -> Option<SolvedPipe>) -> Option<SolvedPipe> {
    // The head goes with the square of a turbulent flow, with a laminar flow itself, and less still uphill.
    let (mut state, mut power) = (solve(Head(20.0))?, 2.0);
    for _ in 0..40 {
        if (state.flow / flow - 1.0).abs() < 1e-6 {
            break;
        }
        // Uphill, too low a head has no steady state, so the step is halved until it has one.
        let step = (flow / state.flow).ln() * power;
        let next = (0..10).find_map(|halved| {
            solve(Head(state.inlet_head.0 * (step / f64::from(1 << halved)).exp()))
        })?;
        power = ((next.inlet_head.0 / state.inlet_head.0).ln() / (next.flow / state.flow).ln())
            .clamp(0.01, 3.0);
        state = next;
    }
    Some(state).filter(|state| (state.flow / flow - 1.0).abs() < 1e-3)
}

/// Finds the root of a rising function by the Illinois method, and says whether it succeeded. The last call of the
/// function is at the root.
fn find_root(function: &mut impl FnMut(f64) -> f64, mut low: f64, mut high: f64) -> bool {
    let (mut below, mut above) = (function(low), function(high));
    let (mut last, mut value) = (0.0_f64, f64::NAN);
    for _ in 0..200 {
        if !(below <= 0.0 && above >= 0.0) || value.abs() < 1e-12 {
            break;
        }
        let guess = if above.is_finite() {
            (low * above - high * below) / (above - below)
        } else {
            low.midpoint(high)
        };
        value = function(guess);
        let stuck = if value * last > 0.0 { 0.5 } else { 1.0 };
        if value > 0.0 {
            (high, above, below) = (guess, value, below * stuck);
        } else {
            (low, below, above) = (guess, value, above * stuck);
        }
        last = value;
    }
    // The `zones` rule jumps at its borders, where no exact root may exist.
    value.abs() < 1e-9 || (high - low < 1e-9 && value.abs() < 0.01)
}

/// Walks from the end of the pipe to its inlet, which is stable however much head is lost.
struct March<'a> {
    pipe: &'a Pipe,
    laws: &'a Laws,
    water: Water,
    transit: Transit,
    state: SolvedPipe,
}

impl March<'_> {
    /// Walks the pipe once from this head at its end. Returns the head at the inlet.
    fn walk(&mut self, end_head: f64, inlet_re: f64) -> f64 {
        let Self { pipe, laws, water, .. } = *self;
        let lambda0 = |re: f64| laws.lambda0.at(re, pipe.relative_roughness());
        let ratio = if pipe.holes.is_some() { laws.ratio_in(pipe, inlet_re) } else { 1.0 };
        let inlet_lambda = ratio * lambda0(inlet_re);
        let velocity_head = 1.0 / (2.0 * G * pipe.area().powi(2));
        let gradient = |flow: f64| {
            let lambda = match laws.basis {
                Basis::Local if flow > 0.0 => ratio * lambda0(water.reynolds(flow, pipe.diameter)),
                _ => inlet_lambda,
            };
            lambda / pipe.diameter * velocity_head * flow * flow - pipe.slope
        };
        let regain = (2.0 - laws.a_ot) * velocity_head;
        let transit = match self.transit {
            Transit::Flow(flow) => flow,
            Transit::Nozzle(area) => area * (2.0 * G * end_head).sqrt(),
        };
        let (mut x, mut head, mut flow) = (pipe.length, end_head, transit);
        if let Some(fitting) = pipe.fitting {
            let (bore, narrower) = (pipe.bore_at(x), fitting.narrower(pipe.diameter));
            let lambda = laws.lambda0.at(water.reynolds(flow, bore), pipe.roughness / bore);
            let fall = lambda / bore * super::velocity_head(flow, bore) - pipe.slope;
            let head_after = head + fall * (x - fitting.at);
            // Beyond a throat, the jet loses its excess of speed.
            let jet = fitting.throat.map(|throat| laws.throat_c * circle_area(throat));
            let k = jet.map_or(laws.fitting_k, |jet| (circle_area(narrower) / jet - 1.0).powi(2));
            head = head_after
                + (k + fitting.speeding_up(pipe.diameter)) * super::velocity_head(flow, narrower);
            (x, self.state.fitting) =
                (fitting.at, HoleState { outflow: 0.0, head_before: head, head_after });
            let passes = |throat| laws.throat_c * ideal_flow(throat, pipe.diameter, Head(1.0));
            self.state.into_throat =
                fitting.throat.map_or(0.0, |throat| (flow / passes(throat)).powi(2));
        }
        let holes = pipe.hole_positions().iter().zip(&mut self.state.holes).enumerate();
        for (k, (&position, hole)) in holes.rev() {
            let size = pipe.holes.as_ref().map_or(0.0, |holes| holes.size(k));
            let area = circle_area(size);
            head += gradient(flow) * (x - position);
            let with = |mu: f64| {
                // The equation q² = conductance·(head after − half the regain) is a quadratic in q.
                let conductance = 2.0 * G * (mu * area).powi(2);
                let half = conductance * regain / 2.0;
                let (linear, constant) = (half * flow, conductance * head.max(0.0));
                let root = linear + (linear * linear + (1.0 + half) * constant).sqrt();
                let outflow = if root > 0.0 { constant / root } else { 0.0 };
                let head_before = head - regain * outflow * (2.0 * flow + outflow);
                HoleState { outflow, head_before, head_after: head }
            };
            *hole = with(laws.mu);
            // μ depends only a little on the hole's own outflow, so a few rounds settle it.
            for law in laws.own_mu.iter().cycle().take(4) {
                let (head, kinetic) =
                    (hole.head().max(1e-12), velocity_head * (flow + hole.outflow).powi(2));
                let re = size * jet_speed(Head(head)) / water.kinematic_viscosity;
                let at_hole = AtHole { head, re, crossflow: kinetic / (kinetic + head) };
                let mu = law.at(Variables { pipe, re: Some(inlet_re), hole: Some(at_hole) });
                *hole =
                    with(if mu > POSSIBLE_MU[0] { mu.min(POSSIBLE_MU[1]) } else { POSSIBLE_MU[0] });
            }
            (x, head, flow) = (position, hole.head_before, flow + hole.outflow);
        }
        let state = &mut self.state;
        (state.inlet_head, state.end_head) = (Head(head + gradient(flow) * x), end_head);
        (state.flow, state.transit, state.re) =
            (flow, transit, water.reynolds(flow, pipe.diameter));
        if state.inlet_head.0.is_nan() { f64::INFINITY } else { state.inlet_head.0 }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::hydraulics::pipe::Holes;

    /// Checks the model against a sheet. The sheets come from an independent model built on the fluids and iapws
    /// packages.
    fn agrees_with(sheet: &str, laws: &Laws) {
        for line in sheet.lines().skip(1) {
            let cells: Vec<Option<f64>> = line.split(',').map(|cell| cell.parse().ok()).collect();
            let cell = |k: usize| cells[k].unwrap();
            let pipe = Pipe {
                diameter: cell(1) / 1e3,
                length: cell(2),
                roughness: cell(3) / 1e3,
                holes: Some(Holes::spaced(cell(4) / 1e3, cell(5), cell(5), cell(2)).unwrap()),
                taps: cells[10..16].iter().flatten().copied().collect(),
                ..Pipe::default()
            };
            let water = Water::at(cell(6)).unwrap();
            let transit = if cell(9) > 0.0 { Transit::Nozzle(3e-5) } else { Transit::Flow(0.0) };
            let state = solve(
                &pipe,
                laws,
                water,
                water.head_of(crate::hydraulics::Pascals(cell(7) * 1e6)),
                transit,
            )
            .unwrap();
            assert!((state.flow * 1e3 / cell(8) - 1.0).abs() < 1e-5, "{line}");
            let heads = state.tap_heads(&pipe);
            for (k, head) in heads.iter().enumerate() {
                let expected = cell(16 + k) - 1e3;
                assert!(
                    ((head - heads[0]) * 1e3 - expected).abs() < 0.02 + 2e-4 * expected.abs(),
                    "{line}"
                );
            }
        }
    }

    #[test]
    fn agrees_with_an_independent_model() {
        agrees_with(include_str!("../../tests/data/paper-law.csv"), &Laws::PAPER);
        agrees_with(include_str!("../../tests/data/plain-friction.csv"), &Laws::NO_EFFECT);
    }

    #[test]
    fn a_pipe_that_climbs_above_its_head_is_refused() {
        let holes = Some(Holes::spaced(0.001, 1.0, 1.0, 6.0).unwrap());
        let pipe = Pipe { diameter: 0.025, length: 6.0, slope: -0.5, holes, ..Pipe::default() };
        let solved = |head| solve(&pipe, &Laws::PAPER, Water::near(20.0), head, Transit::Flow(0.0));
        assert!(solved(Head(2.0)).unwrap_err().cause().contains("falls to zero"));
        assert!((solved(Head(5.0)).unwrap().end_head - 2.0).abs() < 0.01);
    }

    #[test]
    fn every_pipe_of_the_paper_has_a_steady_state() {
        for laws in [Laws::PAPER, Laws::NO_EFFECT] {
            for (bore, hole, spacing) in [
                (0.016, 0.005, 0.125),
                (0.06, 0.005, 0.125),
                (0.06, 0.001, 2.0),
                (0.02, 0.003, 0.125),
            ] {
                let holes = Some(Holes::spaced(hole, spacing, spacing, 6.0).unwrap());
                let pipe = Pipe { diameter: bore, length: 6.0, holes, ..Pipe::default() };
                for head in [6.0, 36.0] {
                    let state =
                        solve(&pipe, &laws, Water::near(20.0), Head(head), Transit::Flow(0.0))
                            .unwrap();
                    assert!((state.inlet_head.0 / head - 1.0).abs() < 1e-9);
                }
            }
        }
    }
}
