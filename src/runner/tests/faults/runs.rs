//! Runs of the fault campaign: its sweeps, its stored scenarios, and the proof that it fails without an interlock.

use super::*;

/// Runs one stored scenario, and returns the cause of its stop. The seed draws only the rig and the moments.
#[track_caller]
fn passes(kind: Kind, seed: u64, mishaps: &[Mishap], phase: Phase) -> Option<Cause> {
    Campaign::of(kind, None).trial_of(seed, &Mishaps(mishaps.to_vec()), phase).unwrap()
}

fn campaign_passes(campaign: &Campaign, trials: u64) {
    let kind = campaign.kind;
    if !is_chosen(kind) {
        return;
    }
    let results = in_parallel(trials, |seed| campaign.trial(seed));
    let failures: Vec<&String> =
        results.iter().filter_map(|result| result.as_ref().err()).collect();
    assert!(
        failures.is_empty(),
        "{kind:?}: {} of {} failed: {:#?}",
        failures.len(),
        results.len(),
        &failures[..failures.len().min(400)]
    );
    for cause in [
        Cause::Overpressure,
        Cause::Burst,
        Cause::NoPressure,
        Cause::PressureNotFollowing,
        Cause::DriveFault,
        Cause::SensorFault,
        Cause::Silence,
        Cause::PortLost,
    ] {
        let is_whole = chosen_seeds().is_none() && trials > 1000;
        assert!(!is_whole || results.contains(&Ok(Some(cause))), "no run was stopped by {cause:?}");
    }
}

#[test]
fn each_mishap_in_each_phase_ends_safely() {
    let campaign = Campaign::new(None);
    campaign_passes(&campaign, (campaign.mishaps.len() * PHASES.len()) as u64);
}

#[test]
fn each_mishap_ends_safely_while_the_rig_is_operated_by_hand() {
    for kind in [Kind::Reference, Kind::Valve].into_iter().filter(|&kind| is_chosen(kind)) {
        let campaign = Campaign::of(kind, None);
        let results = in_parallel(campaign.mishaps.len() as u64, |seed| {
            campaign.trial_of(seed, &campaign.draw(seed).0, Phase::Manual)
        });
        let failures: Vec<String> = results.into_iter().filter_map(Result::err).collect();
        assert!(failures.is_empty(), "{kind:?}: {} {failures:#?}", failures.len());
    }
}

#[test]
fn an_end_that_passes_more_than_enters_is_flagged() {
    // In these runs one of the two meters reads wrong by a factor of two.
    passes(Kind::Meters, 1147, &[Device(Analog, ByHand), Device(Analog, Doubled)], Phase::Weighing);
    passes(Kind::Meters, 1866, &[Device(Counter, Halved), Device(Scanner, Busy)], Phase::Securing);
}

#[test]
fn a_meter_beyond_its_range_does_not_keep_a_rig_without_tanks_running() {
    assert_eq!(passes(Kind::Meters, 5674, &[Device(Meter, Doubled)], Phase::Priming), None);
}

#[test]
fn each_mishap_ends_safely_on_each_other_kind_of_rig_and_of_specimen() {
    let of_specimens = [Kind::Reference, Kind::Valve].map(Campaign::of_specimens);
    let all = OTHER_KINDS.into_iter().map(|kind| Campaign::of(kind, None)).chain(of_specimens);
    for campaign in all.filter(|campaign| is_chosen(campaign.kind)) {
        let kind = campaign.kind;
        let (count, phases) = (campaign.mishaps.len() as u64, PHASES.len() as u64);
        // Each mishap is tried in one phase only, and the next mishap in the next phase.
        let results = in_parallel(count, |mishap| {
            campaign.trial(mishap + count * ((mishap + kind as u64) % phases))
        });
        let failures: Vec<String> = results.into_iter().filter_map(Result::err).collect();
        assert!(failures.is_empty(), "{kind:?}: {failures:#?}");
    }
}

#[test]
fn a_weighing_goes_on_after_the_supervisor_has_opened_its_tank() {
    // With this seed, the tank is a small one.
    passes(
        Kind::Reference,
        13_971,
        &[Device(Drive, Halved), Mishap::Rig(Fault::ScaleStuck)],
        Phase::Weighing,
    );
}

#[test]
fn a_hasty_weighing_behind_a_trough_is_right_or_flagged() {
    passes(
        Kind::Reference,
        19_825,
        &[Device(TransitScale, Restarted), Device(Drive, RequestLost)],
        Phase::Ramping,
    );
    passes(Kind::Reference, 34_931, &[Device(Scanner, Restarted)], Phase::Checking);
}

#[test]
fn a_scale_that_reads_half_lets_no_tank_overflow_while_a_pressure_tank_empties() {
    passes(
        Kind::Reference,
        20_485,
        &[Device(TransitScale, Busy), Device(OutflowScale, Halved)],
        Phase::Securing,
    );
}

#[test]
#[ignore = "takes an hour for each kind of rig"]
fn a_hundred_thousand_faulty_runs_end_safely() {
    for kind in [Kind::Reference].into_iter().chain(OTHER_KINDS) {
        campaign_passes(&Campaign::of(kind, None), 100_000);
    }
}

#[test]
#[ignore = "takes an hour for each kind of rig"]
fn as_many_faulty_runs_of_specimens_end_safely() {
    for kind in [Kind::Reference].into_iter().chain(OTHER_KINDS) {
        campaign_passes(&Campaign::of_specimens(kind), 100_000);
    }
}

#[test]
fn the_campaign_fails_when_an_interlock_is_removed() {
    for (cause, fault) in [
        (Cause::Overpressure, Fault::Surge),
        (Cause::Burst, Fault::Burst),
        (Cause::NoPressure, Fault::NoWater),
        (Cause::PressureNotFollowing, Fault::GaugeStuck),
        (Cause::SensorFault, Fault::WireBreak),
        (Cause::DriveFault, Fault::DriveTrip),
        (Cause::Silence, Fault::ScaleSilent),
        (Cause::DrainStuck, Fault::DrainStuck),
    ] {
        let failure =
            |removed| Campaign::new(removed).failure(&[Mishap::Rig(fault)], Phase::Ramping);
        assert!(failure(Some(cause)).is_some(), "removing {cause:?} went unnoticed");
        assert_eq!(failure(None), None, "with every interlock in place");
    }
}

#[test]
fn mishaps_that_a_simpler_design_would_miss_end_safely() {
    let stop = Mishap::Abort(Cause::Signal);
    for (mishaps, phase) in [
        (&[Device(Drive, StopLost), Device(Relays, Silent)][..], Phase::Weighing),
        (&[Device(Drive, Deaf), stop], Phase::Weighing),
        (&[Device(Drive, Silent), stop], Phase::Mounting),
        (&[Mishap::WrongCalibration], Phase::Securing),
        (&[Mishap::WrongTare], Phase::Securing),
        (&[Device(Drive, ByHand)], Phase::Weighing),
        (&[Device(Drive, StrayBytes)], Phase::Securing),
        (&[Device(Scanner, Frozen)], Phase::Weighing),
        (&[Device(OutflowScale, Swapped)], Phase::Securing),
        (&[Device(Scanner, Doubled)], Phase::Securing),
    ] {
        for seed in 0..5 {
            passes(Kind::Reference, seed, mishaps, phase);
        }
    }
}

#[test]
fn a_burst_or_a_dry_pump_is_found_just_after_a_valve_has_closed_a_little() {
    let [burst, dry] = [Fault::Burst, Fault::NoWater].map(Mishap::Rig);
    passes(Kind::Valve, 1107, &[burst, Device(TransitScale, Slow)], Phase::Weighing);
    passes(Kind::Valve, 2845, &[burst], Phase::Weighing);
    passes(Kind::Valve, 701_521, &[burst], Phase::Weighing);
    passes(Kind::Valve, 1109, &[dry], Phase::Weighing);
    passes(Kind::Valve, 1583, &[dry, Device(Relays, Doubled)], Phase::Paused);
}

#[test]
fn a_doubled_gauge_and_a_scale_that_gains_one_step_a_line_give_no_wrong_point() {
    passes(
        Kind::Valve,
        1256,
        &[Device(Meter, StrayBytes), Device(Analog, Doubled)],
        Phase::Weighing,
    );
    passes(
        Kind::Gateway,
        1636,
        &[Device(Scanner, ByHand), Device(Counter, RequestLost)],
        Phase::Paused,
    );
}

#[test]
fn taps_that_are_zeroed_just_after_a_quick_stop_do_not_withhold_safe() {
    let mishaps = [Device(Scanner, StopLost), Mishap::Rig(Fault::ValveStuck)];
    assert_eq!(passes(Kind::Valve, 901_900, &mishaps, Phase::Paused), None);
}

#[test]
fn a_pressure_tank_that_fills_late_or_empties_slowly_does_not_withhold_safe() {
    passes(Kind::Reference, 1_100_276, &[Device(Drive, Doubled)], Phase::Checking);
    passes(Kind::AnalogDrive, 1_100_181, &[Mishap::Abort(Cause::Signal)], Phase::Paused);
}

#[test]
fn an_open_end_behind_a_valve_gives_no_wrong_point() {
    passes(Kind::Valve, 702_765, &[Device(Meter, Deaf), Device(Counter, Slow)], Phase::Resting);
}

#[test]
fn an_open_end_hides_no_burst_once_its_flow_is_known() {
    let (mishaps, phase) = (Mishaps(vec![Mishap::Rig(Fault::Burst)]), Phase::Priming);
    let cause = Campaign::of_specimens(Kind::Levels).trial_of(694, &mishaps, phase);
    assert_eq!(cause, Ok(Some(Cause::Burst)));
}
