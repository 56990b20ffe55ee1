//! The lines that sketches print, and what a profile must find in them.

use crate::formats::{Document, Profile};
use crate::protocol::delimited::BoardReader;

/// Returns what the last of some lines gives for each input of a profile, with `-` for no value.
fn read(keys: &str, lines: &str) -> String {
    let text = format!("name = \"board\"\nprotocol = \"delimited\"\n{keys}");
    let profile = Profile::parse(Document { path: "board.toml".into(), text }).unwrap();
    let shown = |value: &Option<crate::sample::Value>| match value {
        Some(Ok(number)) => crate::sample::recorded(*number, 6).to_string(),
        Some(Err(invalid)) => invalid.word().to_owned(),
        None => "-".to_owned(),
    };
    let mut reader = BoardReader::default();
    let read: Vec<_> = lines.lines().map(|line| reader.values(&profile, line)).collect();
    let (values, why) = read.into_iter().next_back().unwrap();
    why.unwrap_or_else(|| values.iter().map(shown).collect::<Vec<_>>().join(" "))
}

fn labelled(weight: &str, temperature: &str) -> String {
    format!(
        "input = [{{ name = \"w\", label = \"{weight}\", scale = \"1 kg\" }}, {{ name = \"t\", label = \"{temperature}\", scale = \"1 °C\" }}]"
    )
}

#[test]
fn a_value_is_found_by_its_label() {
    for line in [
        "Weight: 12.30 kg\tTemp = 18.5 C",
        "temp:18.5,weight:12.3,",
        "Weight 12.3 kg Temp 18.5 *C",
        "Weight=12,30kg; Temp=18,5°C",
        "12:00:01.250 -> Weight (kg): +12.3 | Temp [°C]: 18.5",
        "[1234] INFO: Weight: 1.23e1 kg Temp: 18.5",
        "1234 Weight: 12.3 Temp 18.5",
        "{\"weight\": 12.3, \"temp\": \"18.5\"}",
        "/*Weight:12.3,Temp:18.5*/",
        "Tare weight: 2 kg, Weight: 12.3 kg, Temp: 65.3 F, Temp: 18.5 C",
        "Weight2: 5 Weight: 12.3 Temp: 18.5",
    ] {
        assert_eq!(read(&labelled("Weight", "Temp:"), line), "12.3 18.5", "{line}");
    }
    assert_eq!(read(&labelled("Вага", "温度"), "Вага: 12,30 кг 温度：18.5℃"), "12.3 18.5");
    assert_eq!(
        read(&labelled("Scale 2", "T1"), "Scale 1: 4 kg Scale 2: - 0.25 kg T1=-3"),
        "-0.25 -3"
    );
    assert_eq!(read(&labelled("m", "t"), "m:5 t:nan"), "5 failed");
}

#[test]
fn what_may_be_another_number_is_no_reading() {
    let keys = labelled("Weight", "Temp");
    for line in [
        "HX711 scale demo v1.2",
        "Tare weight: 1.2 kg",
        "Weight calibration factor: 420",
        "Weight 2: 5.0",
        "Weight: 1,234.5",
        "Weight: 12.3.4",
        "Weight: 1\u{FFFD}.30",
        "Weight: error",
    ] {
        assert_eq!(read(&keys, line), "- -", "{line}");
    }
    assert_eq!(read(&keys, "Temp: 18.5"), "- 18.5");
    assert!(read(&keys, "Weight: 12300 g").contains("gives w in g"));
    for json in [r#"{"weight":27.1,"unit":"lbs"}"#, r#"{"units": "lbs", "weight": 27.1}"#] {
        assert!(read(&keys, json).contains("gives w in lbs"), "{json}");
    }
    assert_eq!(read(&keys, r#"{"weight":12.3,"unit":"kg","temp":18.5}"#), "12.3 18.5");
    assert!(read(&keys, "Weight: 1 Weight: 2").contains("more than once"));
    assert_eq!(read(&keys.replace("1 kg", "0.001 kg"), "Weight: 12300 g"), "12.3 -");
}

#[test]
fn sensors_that_share_a_label_are_refused_until_a_longer_one_chooses() {
    for (round, first, second) in [
        (
            "Address: 28FF641E Temp: 18.5\nAddress: 28FF9B2C Temp: 24.2\n",
            "28ff641e temp",
            "28ff9b2c temp",
        ),
        ("Sensor: 0, Temp: 18.5\nSensor: 1, Temp: 24.2\n", "0 temp", "1 temp"),
        ("Water:\nTemp: 18.5\nAir:\nTemp: 24.2\n", "water temp", "air temp"),
        ("Probe 1\nTemp = 18.5\nProbe 2\nTemp = 24.2\n", "1 temp", "2 temp"),
        ("Reading...\nTemp: 18.5\nTemp: 24.2\n", "1 reading temp", "2 reading temp"),
    ] {
        let last = |label: &str| {
            read(
                &labelled("Weight", label),
                &format!("{}\n{}", round.lines().last().unwrap(), round.repeat(3)),
            )
        };
        let refusal = last("Temp");
        assert!(refusal.contains(first) && refusal.contains(second), "{refusal}");
        assert_eq!([last(first), last(second)], ["- -", "- 24.2"], "{round}");
    }
    // One sensor, beside a count that wavers, a clock, and a reading that comes every other time.
    for lines in [
        "Raw: 512 Temp: 18.5\nRaw: 513 Temp: 18.5\nRaw: 512 Temp: 18.5\nRaw: 512 Temp: 18.5",
        "[1] Temp: 18.5\n[2] Temp: 18.5\n[3] Temp: 18.5\n[4] Temp: 18.5",
        &"Flow: 3\nTemp: 18.5\nTemp: 18.5\n".repeat(3),
    ] {
        assert_eq!(read(&labelled("Weight", "Temp"), lines), "- 18.5", "{lines}");
    }
}

#[test]
fn a_line_of_places_must_be_whole() {
    let placed = |delimiter: char| {
        let inputs = labelled("", "")
            .replacen("label = \"\"", "field = 1", 1)
            .replace("label = \"\"", "field = 2");
        format!("delimiter = \"{delimiter}\"\nfields = 2\n{inputs}")
    };
    for (delimiter, line) in [
        (',', " 1.5, -2e1 "),
        (',', "/*1.5,-20*/"),
        (',', "<1.5 kg,-20 C,>"),
        (';', "1,5;-20,0;"),
        (';', "  1,50;-  20,0;"),
        (' ', "1.5 kg   -20 C"),
    ] {
        assert_eq!(read(&placed(delimiter), line), "1.5 -20", "{line}");
    }
    for line in ["1.5", "1,2,3", "1,", ",1,2", "p,t", "1x2,3", "\u{FFFD}2,3"] {
        assert_eq!(read(&placed(','), line), "- -", "{line}");
    }
    assert!(read(&placed(' '), "1.5 g 20").contains("in g"));
    let with_units =
        placed(',').replace("fields = 2", "fields = 3").replace("field = 2", "field = 3");
    assert_eq!(read(&with_units, "12.3,kg,18.5,"), "12.3 18.5");
    assert!(read(&with_units, "27.12,lbs,18.5,").contains("in lbs"));
}

#[test]
fn a_colour_is_no_part_of_a_line() {
    let mut lines = Vec::new();
    crate::protocol::lines::Splitter::default()
        .feed(b"\x1b[0;32mI (12) head=15 mm\x1b[0m\r\n", |line| lines.push(line.to_vec()));
    assert_eq!(lines, [b"I (12) head=15 mm"]);
}
