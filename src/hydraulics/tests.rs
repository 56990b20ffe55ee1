//! The hole-by-hole model against EPANET, the continuous theory and conservation of mass.
//!
//! The expected values are outflows from EPANET 2.2, figures from the paper, and results of exact formulas. Seeded
//! random pipes check what must hold for every pipe.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::lateral::Lateral;
use super::model::{Laws, PowerLaw};
use super::pipe::{Holes, Pipe};
use super::pivot::{Pivot, RequiredHead};
use super::prescribed::{PrescribedOutlet, PrescribedPipe};
use super::theory::{Continuous, discreteness};
use super::water::Water;
use super::{G, circle_area};
use crate::hydraulics::{Head, Pascals};

const NO_REGAIN: f64 = 2.0;

fn lateral(diameter: f64, count: usize, spacing: f64, hole: f64, laws: Laws) -> Lateral {
    let length = count as f64 * spacing;
    let holes = Some(Holes::spaced(hole, spacing, spacing, length).unwrap());
    let pipe = Pipe { diameter, length, roughness: 1e-5, holes, ..Pipe::default() };
    Lateral { pipe, laws, water: Water::near(20.0), transit: 0.0 }
}

/// Returns the loss along a 25 mm pipe, 4 m long, with equal outflows. It also returns the theory's two constants.
fn equal_outflows(count: usize, outflow: f64, transit: f64, a_ot: f64) -> (f64, Continuous) {
    let (laws, water) = (Laws { a_ot, ..Laws::PAPER }, Water::near(20.0));
    let step = 1.0 / count as f64;
    let outlet = |k| PrescribedOutlet {
        position: 4.0 * step * k as f64,
        outflow: outflow * step,
        bore: 0.025,
    };
    let outlets: Vec<PrescribedOutlet> = (1..=count).map(outlet).collect();
    let heads = PrescribedPipe { outlets: &outlets, transit, roughness: 0.0 }.heads(&laws, water);
    let re = water.reynolds(outflow + transit, 0.025);
    (-heads[count - 1].head_after, Continuous::new(0.025, laws.lambda(re, re, 0.0), a_ot))
}

fn pivot(count: u32) -> Pivot {
    Pivot {
        radius: 400.0,
        flow: 0.06,
        positions: (1..=count).map(|k| 400.0 * f64::from(k) / f64::from(count)).collect(),
        diameter: 0.2,
        bores: Vec::new(),
        roughness: 1e-4,
        slope: 0.0,
        laws: Laws::PAPER,
        water: Water::near(20.0),
    }
}

/// Compares the outflows with those of EPANET 2.2, run through wntr, in L/s. Its network has a reservoir,
/// Darcy-Weisbach pipes, water at 20 °C, and at each junction an emitter of coefficient 0.62·S·√(2g).
#[test]
fn outflows_agree_with_epanet() {
    let laws = Laws { a_ot: NO_REGAIN, ..Laws::NO_EFFECT };
    let level = lateral(0.032, 12, 6.0, 0.004, laws.clone());
    let mut uphill = lateral(0.05, 10, 12.0, 0.007, laws);
    (uphill.pipe.slope, uphill.pipe.roughness) = (-0.02, 1.5e-4);
    let from_level = [
        0.16872, 0.16544, 0.16267, 0.16036, 0.15848, 0.157, 0.15587, 0.15506, 0.15451, 0.15418,
        0.15402, 0.15397,
    ];
    let from_uphill =
        [0.55515, 0.53514, 0.51848, 0.50486, 0.49395, 0.48539, 0.47881, 0.47379, 0.46993, 0.46678];
    for (lateral, head, epanet) in [(level, 25.0, &from_level[..]), (uphill, 30.0, &from_uphill)] {
        let state = lateral.at_head(Head(head)).unwrap();
        assert_eq!(state.holes.len(), epanet.len());
        for (hole, litres) in state.holes.iter().zip(epanet) {
            assert!((hole.outflow * 1e3 / litres - 1.0).abs() < 2e-3, "{hole:?} against {litres}");
        }
    }
}

#[test]
fn equal_outflows_give_the_exact_discreteness_factor() {
    for (count, exact, fedorets) in [(8, 1.1953, 1.1955), (1, 3.0, 2.7)] {
        let (loss, theory) = equal_outflows(count, 1e-3, 0.0, NO_REGAIN);
        assert!((loss / theory.loss(4.0, 0.0, 1e-3, 1.0).net() - exact).abs() < 5e-5);
        assert!((discreteness(1.0, count as f64) - fedorets).abs() < 5e-5);
    }
}

#[test]
fn the_papers_law_falls_below_one() {
    assert!(PowerLaw::PAPER.at(26_680.0) > 1.0 && PowerLaw::PAPER.at(26_700.0) < 1.0);
    assert!((PowerLaw::PAPER.at(1e5) - 0.90).abs() < 0.005);
}

#[test]
fn three_small_holes_lose_a_few_millimetres() {
    let mut lateral = lateral(0.016, 3, 2.0, 0.001, Laws::PAPER);
    (lateral.pipe.taps, lateral.water) = (vec![1.0, 5.0], Water::near(18.0));
    let state = lateral.at_head(lateral.water.head_of(Pascals(0.06e6))).unwrap();
    let heads = state.tap_heads(&lateral.pipe);
    assert!((heads[0] - heads[1] - 2.4e-3).abs() < 5e-5, "{heads:?}");
}

#[test]
fn a_whole_pivot_loses_what_equation_29_says_with_its_sign_mended() {
    let theory = Continuous::new(0.2, 0.02, 0.76);
    let loss = theory.pivot_loss(0.06, 400.0, 400.0, 1.0);
    assert!((loss.friction / (0.06 * 0.06 * 400.0 / theory.k_squared) - 0.533).abs() < 5e-4);
    let velocity = 0.06 / circle_area(0.2);
    assert!((loss.regain - 1.24 * velocity * velocity / (2.0 * G)).abs() < 1e-12);
}

#[test]
fn a_pivot_with_many_sprinklers_follows_the_theory_even_when_tapered() {
    for bores in [vec![], vec![0.1, 0.168, 0.25, 0.127]] {
        let spans = bores.len().max(1);
        let design =
            Pivot { bores, slope: 0.01, ..pivot(4000) }.design(RequiredHead::Lowest(20.0)).unwrap();
        assert_eq!(design.spans.len(), spans);
        assert!((design.theory_head_loss / design.head_loss - 1.0).abs() < 1e-3);
        assert!(design.sprinklers.iter().all(|s| (s.head - s.theory_head).abs() < 5e-3));
        let lowest = design.sprinklers.iter().map(|s| s.head).fold(f64::INFINITY, f64::min);
        assert!((lowest - 20.0).abs() < 1e-9);
    }
}

#[test]
fn a_taper_steps_down_where_the_narrower_bore_has_the_centres_gradient() {
    // Half the bore has the centre's gradient at 2^-2.5 of the flow.
    let design =
        Pivot { bores: vec![0.1], ..pivot(400) }.design(RequiredHead::AtCentre(30.0)).unwrap();
    assert!((design.spans[1].from - 400.0 * (1.0 - 0.5_f64.powf(2.5)).sqrt()).abs() < 1.0);
}

#[test]
fn nozzles_pass_their_rings_share() {
    let design = pivot(4).design(RequiredHead::AtCentre(30.0)).unwrap();
    let second = design.sprinklers[1];
    let ring = 0.06 * (250.0 * 250.0 - 150.0 * 150.0) / (400.0 * 400.0);
    assert!((second.outlet.outflow - ring).abs() < 1e-12);
    // The paper writes 1/√(2g) as 0.225 in (37).
    let area = 0.225 * ring / (0.62 * second.head.sqrt());
    assert!((circle_area(second.nozzle_diameter) / area - 1.0).abs() < 5e-3);
    assert!(
        pivot(4).design(RequiredHead::AtCentre(1.0)).unwrap_err().cause().contains("falls to zero")
    );
}

#[test]
fn the_even_slope_makes_the_first_and_last_jets_equal() {
    let mut lateral = lateral(0.032, 12, 6.0, 0.004, Laws::PAPER);
    lateral.pipe.slope = lateral.even_slope(Head(25.0)).unwrap().slope;
    let state = lateral.at_head(Head(25.0)).unwrap();
    assert!((state.holes[11].outflow / state.holes[0].outflow - 1.0).abs() < 1e-7);
    let mean_slope = lateral.equal_jet_falls(&state)[11] / 66.0;
    assert!((mean_slope / lateral.pipe.slope - 1.0).abs() < 0.02);
}

proptest! {
    #![proptest_config(ProptestConfig {
        rng_seed: RngSeed::Fixed(6),
        failure_persistence: None,
        ..ProptestConfig::with_cases(128)
    })]

    #[test]
    fn what_enters_leaves_by_the_holes_and_the_end(
        diameter in 0.016..0.06,
        count in 1_usize..48,
        hole in 0.001..0.003,
        head in 6.0..36.0,
        transit in 0.0..1e-4,
        slope in -0.02..0.02,
        laws in prop::sample::select(vec![Laws::PAPER, Laws::NO_EFFECT]),
    ) {
        let mut lateral = Lateral { transit, ..lateral(diameter, count, 0.125, hole, laws) };
        lateral.pipe.slope = slope;
        let state = lateral.at_head(Head(head)).unwrap();
        let jets: f64 = state.holes.iter().map(|hole| 0.62 * lateral.pipe.hole_area() * super::jet_speed(Head(hole.head()))).sum();
        prop_assert!(((jets + transit) / state.flow - 1.0).abs() < 1e-9);
        prop_assert!((lateral.at_outflow(jets).unwrap().inlet_head.0 / head - 1.0).abs() < 1e-6);
    }

    #[test]
    fn a_pivots_sprinklers_pass_its_whole_flow(count in 1_u32..300, flow in 0.001..0.06) {
        let design = Pivot { flow, ..pivot(count) }.design(RequiredHead::Lowest(20.0)).unwrap();
        let total: f64 = design.sprinklers.iter().map(|s| s.outlet.outflow).sum();
        prop_assert!((total / flow - 1.0).abs() < 1e-12);
    }

    #[test]
    fn equal_outflows_tend_to_the_continuous_theory(
        outflow in 1e-4..3e-3,
        transit in 0.0..2e-3,
        a_ot in 0.5..1.0,
    ) {
        for count in [10, 100, 1000] {
            let (loss, theory) = equal_outflows(count, outflow, transit, a_ot);
            let continuous = theory.loss(4.0, transit, outflow, 1.0);
            let excess = (loss - continuous.net()) / continuous.friction;
            prop_assert!(excess > 0.0 && excess < 1.6 / count as f64, "{excess} with {count} holes");
        }
    }
}
