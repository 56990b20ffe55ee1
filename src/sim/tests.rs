//! Tests the traits of the simulated plant.
//!
//! Each test runs the plant alone, with a few traits switched on. The expected values come from formulas that
//! are written out in the tests.

use std::sync::Arc;

use super::Plant;
use crate::formats::{Experiment, Rig, Simulation, Traits};
use crate::hydraulics::{G, Pascals};
use crate::time::{Moment, Seconds};

/// The effective area of the holes in the demonstration's second pipe, in m². It has eight holes of 1 mm, and
/// almost no friction.
const HOLE_AREA: f64 = 8.0 * 0.62 * std::f64::consts::PI / 4.0 * 1e-6;

fn plant(traits: &Traits) -> Plant {
    let rig = Arc::new(Rig::simulated().unwrap());
    let traits = Traits { pump_lag: Seconds(1e-3), drive_ramp: 1e3, ..*traits };
    let mut plant =
        Plant::new(rig, Simulation { traits, ..Simulation::default() }, 1, Moment::START);
    plant.mount(Arc::clone(&Experiment::demonstration().unwrap().pipes[1]));
    plant
}

/// Runs the pump at `hertz` until `time`, and returns the head then.
fn pump(plant: &mut Plant, hertz: f64, time: Moment) -> f64 {
    let rig = Rig::simulated().unwrap();
    while plant.now < time {
        plant.drive.running = hertz > 0.0;
        plant.drive.set_frequency(rig.drive().unwrap(), hertz, plant.now);
        plant.advance(time.min(plant.now + Seconds(1.0)));
    }
    plant.water.head_of(Pascals(plant.pressure())).0
}

fn assert_near(found: f64, expected: f64, share: f64) {
    assert!((found / expected - 1.0).abs() < share, "{found} is not {expected}");
}

#[test]
fn the_head_follows_the_pump_and_its_supply_after_a_delay_and_a_lag() {
    let traits = Traits {
        extra_head: 0.1,
        supply_head: -2.0,
        dead_time: Seconds(1.0),
        pressure_lag: Seconds(4.0),
        ..Traits::default()
    };
    let (mut plant, steady) = (plant(&traits), 1.1 * 45.0 * 0.25 - 2.0);
    pump(&mut plant, 0.0, Moment(2.0));
    assert!(pump(&mut plant, 25.0, Moment(2.9)) < 1e-9);
    assert_near(pump(&mut plant, 25.0, Moment(7.0)), steady * (1.0 - (-1.0_f64).exp()), 0.01);
    assert_near(pump(&mut plant, 25.0, Moment(60.0)), steady, 1e-3);
}

#[test]
fn a_pressure_tank_empties_through_the_holes_alone() {
    let mut plant = plant(&Traits { vessel: 0.02, ..Traits::default() });
    let from = pump(&mut plant, 25.0, Moment(30.0));
    let to = pump(&mut plant, 0.0, Moment(90.0));
    // The time is ∫ V·a/(a + H)² / (A·√(2gH)) dH, where a is the atmosphere's head.
    let a: f64 = 10.33;
    let integral = |head: f64| head.sqrt() / (a + head) + (head / a).sqrt().atan() / a.sqrt();
    assert_near(
        0.02 * (integral(from) - integral(to)) / (HOLE_AREA * (2.0 * G).sqrt()),
        60.0,
        0.01,
    );
}

#[test]
fn a_raised_supply_flows_until_its_valve_is_shut() {
    let mut plant = plant(&Traits { supply_head: 2.0, ..Traits::default() });
    pump(&mut plant, 0.0, Moment(1.0));
    assert_near(plant.flows[0], HOLE_AREA * (2.0 * G * 2.0).sqrt(), 0.01);
    plant.supply_shut = true;
    assert!(pump(&mut plant, 0.0, Moment(2.0)) < 1e-9);
}

#[test]
fn a_tank_that_drains_by_gravity_settles_where_the_flows_balance() {
    let mut plant =
        plant(&Traits { gravity_drain: 2.0, trough: Seconds(3.0), ..Traits::default() });
    pump(&mut plant, 50.0, Moment(300.0));
    let (tank, inflow) = (plant.tanks[0], plant.flows[0] * plant.water.density);
    assert_near(tank.volume / tank.capacity, (inflow / 2.0).powi(2), 0.01);
}

#[test]
fn a_weeping_drain_loses_its_share() {
    let mut plant = plant(&Traits { weep: 0.01, ..Traits::default() });
    pump(&mut plant, 50.0, Moment(1.0));
    plant.closed[0] = true;
    pump(&mut plant, 50.0, Moment(101.0));
    let kept = plant.tanks[0].volume * plant.water.density;
    assert_near(plant.flows[0] * plant.water.density * 100.0 - kept, 1.0, 1e-3);
}
