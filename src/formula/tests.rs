use proptest::prelude::*;

use super::Formula;

fn value(text: &str) -> f64 {
    Formula::parse(text).unwrap().value(|name| (name == "Re").then_some(100.0))
}

#[test]
fn the_order_of_operations_is_that_of_mathematics() {
    for (text, wanted) in [
        ("1+2*3", 7.0),
        ("-2^2", -4.0),
        ("2^3^2", 512.0),
        ("8/4/2", 1.0),
        ("1-2-3", -4.0),
        ("Re^-0.5*3", 0.3),
        ("2 RE**(−1)", 0.02),
        ("2·re × 1e-2", 2.0),
        ("max(1, 2, sqrt(Re)) - min(3; abs(-4))", 7.0),
        ("ln(exp(2)) + lg(Re)", 4.0),
    ] {
        assert!((value(text) - wanted).abs() < 1e-12, "{text}");
    }
    assert!(value("max(1, ln(-1))").is_nan() && value("unknown").is_nan());
}

#[test]
fn a_bad_formula_is_refused_with_its_place_or_its_cause() {
    let (deep, long) = (format!("{}1{}", "(".repeat(30), ")".repeat(30)), "1+".repeat(300) + "1");
    for (text, words) in [
        ("", "is empty"),
        ("1+", "ends too early"),
        ("(1+2", "close each bracket"),
        ("2,26*Re", "with a point"),
        ("λ*/2", "`/` cannot stand at character 3"),
        ("a b", "put a sign"),
        ("1.2.3", "`1.2.3`"),
        ("1e999", "`1e999`"),
        ("log(Re)", "`ln`"),
        ("sqr(Re)", "`sqrt`"),
        ("a(Re)", "a*("),
        ("max(Re)", "two values"),
        (&deep, "nested"),
        (&long, "400 characters"),
    ] {
        let error = Formula::parse(text).unwrap_err().to_string();
        assert!(error.contains(words), "{text}: {error}");
    }
}

#[test]
fn derivatives_agree_with_differences() {
    let text = "max(a^b, 1)/sqrt(b) - exp(-a*b) + ln(a)*lg(b) + min(abs(-a), 9)";
    let (formula, at, mut slopes) = (Formula::parse(text).unwrap(), [1.7, 0.6], [0.0; 2]);
    let value = formula.with_slopes(&at, &mut slopes, &mut Vec::new());
    for k in 0..2 {
        let mut moved = at;
        moved[k] += 1e-7;
        let after = formula.with_slopes(&moved, &mut [0.0; 2], &mut Vec::new());
        assert!(((after - value) / 1e-7 - slopes[k]).abs() < 1e-5);
    }
}

#[test]
fn it_knows_what_is_linear_and_takes_numbers_for_names() {
    let is_linear = |text| {
        let formula = Formula::parse(text).unwrap();
        formula.is_linear_in(|name| formula.names()[name] != "Re")
    };
    assert_eq!(["a-b*ln(Re)/2", "a*b", "Re^a", "1/a"].map(is_linear), [true, false, false, false]);
    let filled = Formula::parse("2a*Re^a").unwrap().with(|name| (name == "a").then_some(-0.5));
    assert_eq!(filled.names(), ["Re"]);
    assert!((filled.value(|_| Some(100.0)) + 0.1).abs() < 1e-12);
    assert!((value(&filled.to_string()) + 0.1).abs() < 1e-12);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: proptest::test_runner::RngSeed::Fixed(1), ..ProptestConfig::default() })]

    #[test]
    fn whatever_is_accepted_reads_the_same_when_it_is_shown(text in "[-+*/^(),.e0-9aμ− ]{0,12}") {
        if let Ok(formula) = Formula::parse(&text) {
            prop_assert_eq!(Formula::parse(&formula.to_string()).ok(), Some(formula));
        }
    }
}
