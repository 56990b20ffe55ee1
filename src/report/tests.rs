//! Tests that any sheet gives either results or an error.
//!
//! The test puts odd values into random cells of a good sheet. If the sheet can still be analysed, the test makes the
//! summary, the report, the JSON and a worked example. Nothing may panic, and no output may hold an infinite or
//! undefined number.

use std::path::Path;

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};

use super::{AsJson, charts, full_summary, html, summary};
use crate::analysis::{AnalysisOptions, analyze, worked_example};
use crate::sheet::{Book, SheetOptions};

const ODD_CELLS: [&str; 14] =
    ["", "0", "-1", "1e-300", "1e-9", "0.001", "1", "3", "90", "1e6", "9e11", "-9e11", "x", "5 mm"];

#[test]
fn damaged_sheets_never_give_a_panic_or_a_nan() {
    let text = include_str!("../../tests/data/paper-law-noisy.csv");
    let lines: Vec<Vec<&str>> = text.lines().map(|line| line.split(',').collect()).collect();
    let (mut random, mut analyzed) = (rand_pcg::Pcg64::seed_from_u64(1), 0);
    for _ in 0..500 {
        let first = random.random_range(1..lines.len());
        let mut rows: Vec<_> =
            lines[first..].iter().take(random.random_range(1..14)).cloned().collect();
        for _ in 0..random.random_range(1..4) {
            let (column, cell) =
                (random.random_range(0..lines[0].len()), ODD_CELLS.choose(&mut random).unwrap());
            let from = random.random_range(0..rows.len());
            let (from, count) = if random.random() { (from, 1) } else { (0, rows.len()) };
            rows[from..from + count].iter_mut().for_each(|row| row[column] = cell);
        }
        let sheet: Vec<String> = lines[..1].iter().chain(&rows).map(|row| row.join(",")).collect();
        let sheet = sheet.join("\n");
        let sheet_options = SheetOptions::default();
        let book = Book::open(Path::new("lab.csv"), sheet.as_bytes(), &sheet_options);
        let points = book.and_then(|book| book.read(&sheet_options).dataset);
        let Ok(analysis) = points.and_then(|points| analyze(&points, &AnalysisOptions::default()))
        else {
            continue;
        };
        analyzed += 1;
        let outputs = [
            format!("{analysis:?}").replace("Freedom(inf)", ""),
            summary(&analysis),
            full_summary(&analysis),
            html(&analysis, &charts(&analysis)),
            serde_json::to_string(&AsJson(&analysis)).unwrap(),
            format!("{:?}", worked_example(&analysis, 0)),
        ];
        for output in outputs {
            let broken = ["NaN", " inf", "-inf"].iter().find_map(|word| output.find(word));
            let around =
                broken.map(|at| &output[output.floor_char_boundary(at.saturating_sub(200))..at]);
            assert_eq!(around, None, "{sheet}");
        }
    }
    assert!(analyzed > 100);
}
