//! A student at the virtual rig, who reads its instruments from the text of the screen.

use super::*;
use crate::event::PromptKind;

impl App {
    fn reply(&mut self, words: &str, answer: &str) {
        self.until_asked(words);
        self.keys(&format!("{answer}\n"));
    }
}

/// Reads each glass on the screen: the mark of the row in which the water ends, and the eighths of a row above it.
fn tubes(screen: &str) -> Vec<f64> {
    let mut found = std::collections::BTreeMap::new();
    for line in screen.lines().map(|line| line.chars().collect::<Vec<_>>()) {
        for at in (5..line.len().saturating_sub(1)).filter(|&at| line[at] == '_') {
            let mark = line[at - 5..at].iter().collect::<String>().trim().parse::<f64>();
            let eighths = "▁▂▃▄▅▆▇█".chars().position(|block| block == line[at + 1]);
            if let (Ok(mark), Some(eighths)) = (mark, eighths) {
                found.entry(at).or_insert(mark + 5.0 * (eighths + 1) as f64 / 8.0);
            }
        }
    }
    found.into_values().collect()
}

#[test]
fn what_is_read_from_the_glass_is_the_truth_and_a_slip_is_shown_with_its_effect() {
    let scratch = tempfile::tempdir().unwrap();
    let mut app = App::driving(&scratch.path().join("run"), "simulated-manual", 10.0);
    app.reply("Stop the pump", "");
    app.until_asked("0.06 MPa");
    (0..3).for_each(|_| app.key(KeyCode::Up));
    let heads = tubes(&app.text());
    // The valve passes 15 % of the pump's 40 m.
    assert!(heads.len() == 6 && (heads[0] - 6000.0).abs() < 30.0, "{}", app.text());
    app.keys("\n");
    app.reply("close its drain", "");
    app.reply("Start the timer", "");
    app.until_asked("Timing");
    app.until(|app| app.view().unwrap().practice.as_ref().unwrap().tanks[0] > Some(0.0));
    assert!(app.text().contains("The outflow tank, litres"));
    // Sixteen holes of 3 mm pass 0.62 × 16 × 7.07 mm² × √(2 g × 6 m) = 0.761 L/s. This student reads 5 % too much.
    app.keys("200\n");
    app.reply("Open the outflow", "");
    app.reply("outflow_volume", "159.8");
    app.reply("inlet_pressure", "0.06");
    app.reply("temperature", "18");
    for (head, tap) in heads.iter().zip(1..) {
        app.reply(&format!("tap{tap}"), &(head + if tap == 1 { 10.0 } else { 0.0 }).to_string());
    }
    app.until(|app| app.view().unwrap().prompt().is_some_and(|it| it.kind == PromptKind::Review));
    app.keys("\n");
    let review =
        |app: &App| app.view().unwrap().practice.as_ref().unwrap().reviews.get(&0).cloned();
    app.until(|app| review(app).is_some());
    let readings = review(&app).unwrap();
    for tap in &readings[4..9] {
        let ([typed, right], _) = tap.values.unwrap();
        assert!((typed - right).abs() < 0.4e-3, "{tap:?}");
    }
    let ([typed, right], _) = readings[0].values.unwrap();
    assert!((typed / right - 1.05).abs() < 0.005, "{readings:?}");
    // Friction takes about 140 mm here, and the first tap, which was read 10 mm too high, counts most.
    assert!(readings[3].name == "tap 1" && (0.04..0.09).contains(&readings[3].effect.unwrap()));
    app.keys("4");
    assert!(app.text().contains("Your readings against the truth"));
}
