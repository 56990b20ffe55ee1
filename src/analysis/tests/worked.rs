//! Tests that a student can repeat the worked example with a calculator.
//!
//! A small calculator evaluates the text of each step, and knows nothing but those characters. Its answer must
//! match the shown result to the last digit.

use std::iter::Peekable;
use std::str::Chars;

use clap::ValueEnum;

use super::Lab;
use crate::analysis::{AnalysisOptions, analyze, worked_example};
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::model::Laws;
use crate::hydraulics::water::Water;
use crate::measurement::Fill;
use crate::time::Seconds;

struct Calculator<'a>(Peekable<Chars<'a>>);

impl Calculator<'_> {
    fn evaluate(shown: &str) -> f64 {
        let units = [" kg/m³", " m³/s", " m²/s", " m/s²", " m/s", " m³", " kg", " m", " s", " "];
        let keys = units.iter().fold(shown.replace("lg", "L"), |text, unit| text.replace(unit, ""));
        let mut calculator = Calculator(keys.chars().peekable());
        let value = calculator.sum();
        assert_eq!(calculator.0.next(), None, "{shown}");
        value
    }

    fn sum(&mut self) -> f64 {
        let mut value = self.product();
        while let Some(sign) = self.0.next_if(|c| "+−".contains(*c)) {
            value += if sign == '+' { self.product() } else { -self.product() };
        }
        value
    }

    fn product(&mut self) -> f64 {
        let mut value = self.power();
        while let Some(sign) = self.0.next_if(|c| "×/".contains(*c)) {
            value *= if sign == '×' { self.power() } else { 1.0 / self.power() };
        }
        value
    }

    fn power(&mut self) -> f64 {
        let base = self.atom();
        match self.0.next_if(|c| "²^".contains(*c)) {
            Some('²') => base * base,
            Some(_) => base.powf(self.atom()),
            None => base,
        }
    }

    fn atom(&mut self) -> f64 {
        match self.0.next_if(|c| "(π√L".contains(*c)) {
            Some('π') => std::f64::consts::PI,
            Some('√') => self.atom().sqrt(),
            Some('L') => self.atom().log10(),
            Some(_) => {
                let value = self.sum();
                assert_eq!(self.0.next(), Some(')'));
                value
            }
            None => {
                let digits =
                    std::iter::from_fn(|| self.0.next_if(|c| "0123456789.e-".contains(*c)));
                digits.collect::<String>().parse().unwrap()
            }
        }
    }
}

#[test]
fn every_step_can_be_repeated_from_the_numbers_shown() {
    let mut dataset = Lab::new(Laws::PAPER).dataset(1);
    for (k, point) in dataset.measurements.iter_mut().enumerate() {
        let (weighed, seconds) = (k % 2 == 0, 17.31);
        let density = Water::near(point.temperature.as_ref().unwrap().value).density;
        let transit = point.transit_flow.as_ref().map(|flow| flow.value);
        let flows = [point.flow.as_ref().unwrap().value - transit.unwrap_or(0.0)]
            .into_iter()
            .chain(transit);
        let per_flow = seconds * if weighed { density / 1.001_06 } else { 1.0 };
        point.fills = flows
            .map(|flow| Fill { amount: flow * per_flow, weighed, seconds: Seconds(seconds) })
            .collect();
    }
    for &lambda0 in Lambda0::value_variants() {
        let analysis =
            analyze(&dataset, &AnalysisOptions { lambda0, ..AnalysisOptions::default() }).unwrap();
        for index in 0..analysis.points.len() {
            let steps = worked_example(&analysis, index);
            assert!(steps.len() >= 10, "{steps:?}");
            for step in steps {
                let shown = step.result.split(' ').next().unwrap();
                let (digits, power) = shown.split_once('e').unwrap_or((shown, "0"));
                let decimals = digits.split_once('.').map_or(0, |parts| parts.1.len());
                let last_place = 10_f64.powf(power.parse::<f64>().unwrap() - decimals as f64);
                let miss = Calculator::evaluate(&step.numbers) - shown.parse::<f64>().unwrap();
                assert!(miss.abs() <= 0.500_001 * last_place, "{step:?}");
            }
        }
    }
}

#[test]
fn a_far_tap_that_reads_higher_is_explained() {
    let analysis = Lab::exact(Laws::PAPER).analysis(0);
    let says_so = |index| {
        let notes = worked_example(&analysis, index).into_iter().filter_map(|step| step.note);
        notes.collect::<String>().contains("Here it outweighs friction")
    };
    assert!(says_so(47) && !says_so(10));
    assert!(worked_example(&analysis, 48).is_empty());
}
