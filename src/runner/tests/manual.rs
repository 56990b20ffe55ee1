//! Rigs that a person works.
//!
//! The tests play the operator: they wait for each question, check its words and type an answer. The
//! expected flows, heads and uncertainties follow from the typed values, as the comments beside them show.

use super::*;
use crate::event::{Outcome, Prompt, PromptKind};
use crate::record::Corrections;
use crate::time::{Moment, Seconds};

impl Trial {
    fn prompt(&self) -> Prompt {
        let asked = |event: &(Moment, Event)| {
            if let Event::Asked(prompt) = &event.1 { Some(prompt.clone()) } else { None }
        };
        self.events.iter().rev().find_map(asked).unwrap()
    }

    /// Waits for the next open question, checks that it holds `words`, and answers it with `text`.
    fn answer(&mut self, words: &str, text: &str) -> &mut Self {
        self.until(|trial| {
            matches!(
                trial.events.iter().rfind(|event| !matches!(event.1, Event::Warning { .. })),
                Some((_, Event::Asked(_)))
            )
        });
        assert!(self.prompt().text.contains(words), "{:?} lacks {words}", self.prompt());
        self.ask(OperatorRequest::Answer(text.to_owned()))
    }
}

/// Returns an experiment of one point, with the default rules for settling and collecting.
fn by_hand(megapascals: f64, pipe: &str) -> Arc<Experiment> {
    let text = format!("[schedule]\npressures = [\"{megapascals} MPa\"]\n{pipe}");
    Arc::new(Experiment::parse(document(text)).unwrap())
}

#[test]
fn a_wholly_manual_point_is_timed_queried_corrected_and_reduced() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let mut trial = Trial::new(&rig("manual", &[]), &by_hand(0.1, CLOSED), 1).recorded_in(&folder);
    trial
        .answer("Stop the pump", "")
        .answer("0.1 MPa", "")
        .answer("close its drain", "")
        .answer("Start the timer", "");
    trial.wait(Seconds(40.0)).answer("Stop as", "").answer("Open the outflow", "");
    trial.answer("outflow_volume", "forty");
    assert!(trial.prompt().problem.unwrap().contains("does not start with a number"));
    trial.answer("outflow_volume", "4 L").answer("discharge coefficient of 0.06", "40");
    // The uncertainty comes from 0.05 L in 40 L, and from 0.2 s in 40 s.
    trial.answer("uncertain by 0.52 %, and the experiment asks for 0.30 %", "done");
    trial.answer("inlet_pressure", "9 MPa");
    assert!(trial.prompt().problem.unwrap().contains("out of range"));
    trial
        .answer("inlet_pressure", "1 bar")
        .answer("temperature", "28 °C")
        .ask(OperatorRequest::Back)
        .answer("temperature", "68 °F");
    trial.answer("0.125 m", "10200 mm").answer("1.625 m", "10.17 m").answer("3.875 m", "1 m");
    assert_eq!(trial.prompt().kind, PromptKind::Review);
    trial
        .answer("differs from tap2", "")
        .answer("tap3 1000 mm", "tap3 100 kPa")
        .answer("finish the point", "")
        .answer("stop the pump", "");
    assert_eq!(trial.finish(), Ending { outcome: Outcome::Complete, safe: true });

    let point =
        trial.close(&folder).dataset(&Corrections::default()).unwrap().measurements.remove(0);
    assert!((point.flow.unwrap().value / 1e-3 - 1.0).abs() < 2e-3);
    assert!((point.temperature.unwrap().value - 20.0).abs() < 1e-6);
    // The third head is 100 kPa of water at 998.21 kg/m³.
    for (head, typed) in point.heads.iter().zip([10.2, 10.17, 10.2155]) {
        assert!((head.as_ref().unwrap().value - typed).abs() < 1e-4);
    }
    // A column is read to 0.5 mm within ±0.5 mm. The gauge is read to 1 kPa within ±2.4 kPa.
    let uncertainties = point.heads.iter().map(|head| head.as_ref().unwrap().uncertainty());
    for (uncertainty, expected) in uncertainties.zip([0.000_577, 0.000_577, 0.1746]) {
        assert!((uncertainty / expected - 1.0).abs() < 0.01, "{uncertainty}");
    }
    assert_eq!(point.flags, ["flow_uncertain"]);
}

#[test]
fn a_manual_pump_raises_an_alarm_and_is_never_claimed_to_be_stopped() {
    for confirms in [true, false] {
        let mut trial = Trial::new(&rig("manual", &[]), &experiment(&[0.1], CLOSED), 1);
        trial
            .answer("Stop the pump", "")
            .answer("0.1 MPa", "")
            .ask(OperatorRequest::Stop)
            .wait(Seconds(120.0));
        assert_eq!(trial.prompt().kind, PromptKind::Alarm);
        assert!(
            trial.said("NOT CONFIRMED SAFE")
                && !trial.events.iter().any(|event| matches!(event.1, Event::Safe { .. }))
        );
        let ending = trial
            .ask(if confirms {
                OperatorRequest::Answer(String::new())
            } else {
                OperatorRequest::GiveUp
            })
            .finish();
        assert_eq!(ending.safe, confirms);
        assert_eq!(trial.said("the operator says"), confirms);
        assert!(!trial.said("as read back"));
    }
}

#[test]
fn a_stop_before_the_first_confirmation_is_not_taken_for_one() {
    let mut trial = Trial::new(&rig("manual", &[]), &experiment(&[0.1], CLOSED), 1);
    trial.wait(Seconds(1.0)).ask(OperatorRequest::Stop).wait(Seconds(1.0));
    assert_eq!(trial.prompt().kind, PromptKind::Alarm);
    assert!(!trial.ask(OperatorRequest::GiveUp).finish().safe);
}

#[test]
fn a_stop_with_nobody_to_answer_ends_once_the_wired_parts_are_safe() {
    let rig =
        rig("reference", &[("{ device = \"relays\", output = \"relay1\" }", "{ manual = true }")]);
    let mut trial = Trial::new(&rig, &experiment(&[0.3], CLOSED), 1);
    let stopped = trial.answer("Open the drains", "").until_phase(Phase::Weighing).now;
    trial.ask(OperatorRequest::Stop).ask(OperatorRequest::GiveUp);
    assert!(
        !trial.finish().safe
            && trial.plant().drive.output < 1.0
            && trial.now < stopped + Seconds(3.0)
    );
}

#[test]
fn an_automatic_rig_can_have_one_manual_channel_but_not_an_absent_operator() {
    let by_hand =
        ("device = \"analog\"\ninput = \"ai2\"\nsignal = [\"4 mA\", \"20 mA\"]", "manual = true");
    let mut trial = Trial::new(&rig("reference", &[by_hand]), &experiment(&[0.1, 0.2], CLOSED), 1);
    trial.answer("temperature", "18 °C").answer("finish the point", "");
    assert!((trial.points()[0].flow_m3_s.unwrap() / 0.99e-3 - 1.0).abs() < 0.02);
    assert!(trial.finish().safe && trial.said("unanswered for ten minutes"));
}

/// Times one fill of the outflow tank, and types what it gathered.
fn time_a_fill(trial: &mut Trial, advice: &str, seconds: Seconds, litres: &str) {
    trial.answer("close its drain", "").answer(advice, "").wait(seconds).answer(advice, "");
    trial.answer("Open the outflow", "").answer("outflow_volume", litres);
}

#[test]
fn fills_are_asked_for_as_long_and_as_often_as_the_flow_needs() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = scratch.path().join("run");
    let small = rig("manual", &[("capacity = \"500 L\"", "capacity = \"68 L\"")]);
    let mut trial = Trial::new(&small, &by_hand(0.1, CLOSED), 1).recorded_in(&folder);
    trial.answer("Stop the pump", "").answer("0.1 MPa", "");
    // At 1 L/s, an uncertainty of 0.3 % needs 69 s. The tank's 51 L last 51 s, and two such fills give 0.29 %.
    time_a_fill(
        &mut trial,
        "about 51 L. The tank holds no more, so this takes 2 fills",
        Seconds(51.0),
        "51",
    );
    trial.answer("uncertain by 0.40 %", "");
    time_a_fill(&mut trial, "Time at least 5", Seconds(51.0), "52");
    // Fills that differ by 2 % are each 1 % from their mean.
    trial.answer("uncertain by 0.9", "done").answer("[MPa]", "0.1").answer("[°C]", "20");
    trial.answer("[mm]", "10.2").answer("far from the inlet's head", "10200");
    trial.answer("tap2", "10170").answer("tap3", "10180");
    trial.answer("outflow_volume#2 52 L", "outflow_volume#2 51.1").answer("finish the point", "");
    trial.answer("stop the pump", "").finish();

    let point =
        trial.close(&folder).dataset(&Corrections::default()).unwrap().measurements.remove(0);
    let flow = point.flow.unwrap();
    assert!((flow.value / (102.1e-3 / 102.0) - 1.0).abs() < 1e-3 && point.flags.is_empty());
    assert!((flow.scatter.unwrap() / flow.value / 0.002_86 - 1.0).abs() < 0.02);
}

#[test]
fn a_gauge_that_the_rig_file_does_not_describe_is_like_the_inlets() {
    let rig = rig("manual", &[("gauge = {", "# {")]);
    let gauge = &rig.channels[rig.partner_of(rig.channel_named("tap1").unwrap()).unwrap()];
    assert!(gauge.name == "tap1.gauge" && (gauge.accuracy.absolute - 2400.0).abs() < 1e-6);
}

#[test]
fn the_shipped_campaign_suits_the_shipped_manual_rig() {
    let campaign = Experiment::load("paper-campaign".as_ref()).unwrap();
    let plan =
        crate::plan::predict(&campaign, &rig("manual", &[]), &crate::plan::PlanOptions::default());
    let mut flags: Vec<String> =
        plan.unwrap().points.iter().flat_map(crate::plan::PlannedPoint::flags).collect();
    flags
        .retain(|flag| !["extrapolated", "transitional", "lost_in_noise"].contains(&flag.as_str()));
    assert_eq!(flags, [""; 0]);
}
