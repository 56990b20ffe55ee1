//! Tests the known table in random mixes of layouts, headings, units and formats.
//!
//! Each mix must give the five known points, or be refused with the file's name and a remedy. No mix may give wrong
//! values, and fewer than a tenth may be refused. The unit factors are written here, independently of the reader's
//! own.

use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1252};
use rand::seq::{IndexedRandom, SliceRandom};
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;
use unicode_width::UnicodeWidthStr;

use super::{FLOWS, LOSSES, SIZES, is_clean, open_document, read, shown, workbook};

type Rows = Vec<Vec<String>>;
/// The names of a quantity, and its units. Each unit has the factor that converts the known table's values to it.
type Quantity = (&'static [&'static str], &'static [(&'static str, f64)]);

/// The ways to write the flow. The factors below use water of 9792.9 N/m³ at 18 °C, and a tube area of 113.097 mm².
const FLOW: Quantity = (
    &[
        "flow",
        "Q",
        "Flow rate",
        "Rate of flow",
        "Caudal",
        "Vazão",
        "Débit",
        "Volumenstrom",
        "流量",
        "Расход",
    ],
    &[
        ("L/min", 1.0),
        ("L/h", 60.0),
        ("m3/h", 0.06),
        ("mL/s", 50.0 / 3.0),
        ("gpm", 0.264_172),
        ("L min-1", 1.0),
    ],
);
const VELOCITY: Quantity =
    (&["V", "Mean velocity", "Velocidad", "流速"], &[("m/s", 0.147_366), ("ft/s", 0.483_484)]);
const VOLUME: Quantity =
    (&["V", "Volume collected", "Volumen", "体积"], &[("L", 1.02), ("mL", 1020.0)]);
const LOSS: Quantity = (
    &["head_loss", "Δh", "Loss of head", "Pérdida de carga", "Perte de charge", "水头损失"],
    &[("mm", 1.0), ("cm", 0.1), ("m", 1e-3), ("in", 1.0 / 25.4)],
);
const DROP: Quantity = (
    &["dp", "Pressure drop", "Druckverlust", "Queda de pressão", "压差"],
    &[("Pa", 9.7929), ("kPa", 9.7929e-3), ("mbar", 0.097_929), ("psi", 1.420_34e-3)],
);
const CONSTANTS: [(Quantity, f64); 3] = [
    (
        (
            &["D", "Diameter of tube", "Diámetro", "Innendurchmesser", "管径"],
            &[("mm", 1.0), ("cm", 0.1), ("m", 1e-3)],
        ),
        12.0,
    ),
    ((&["L", "Tube length", "Longueur", "Comprimento", "管长"], &[("m", 1.0), ("cm", 100.0)]), 1.5),
    ((&["T", "Water temp", "Temperatura", "水温"], &[("°C", 1.0)]), 18.0),
];

#[derive(Clone)]
struct Column {
    name: &'static str,
    unit: &'static str,
    cells: Vec<String>,
}

struct Mix {
    random: Pcg64,
    options: Vec<&'static str>,
}

fn figure(value: f64) -> String {
    format!("{value:.5e}").parse::<f64>().unwrap().to_string()
}

impl Mix {
    fn pick(&mut self, count: usize) -> usize {
        self.random.random_range(0..count)
    }

    fn column(&mut self, (names, units): Quantity, values: &[f64]) -> Column {
        let (name, &(unit, factor)) =
            (names.choose(&mut self.random).unwrap(), units.choose(&mut self.random).unwrap());
        Column { name, unit, cells: values.iter().map(|value| figure(value * factor)).collect() }
    }

    fn readings(&mut self) -> Vec<Column> {
        let loss = [LOSS, DROP][self.pick(2)];
        let mut columns = vec![self.column(loss, &LOSSES)];
        let way = self.pick(4);
        columns.push(self.column([VOLUME, VELOCITY, FLOW, FLOW][way], &FLOWS));
        if way == 0 {
            let cells = vec![["61.2", "01:01.20"][self.pick(2)].to_owned(); 5];
            columns.push(Column {
                name: ["t", "Time taken", "Zeit"][self.pick(3)],
                unit: "s",
                cells,
            });
        }
        for (name, unit) in
            [("Theoretical head loss", "mm"), ("Air temperature", "°C"), ("Pump speed", "Hz")]
        {
            columns.extend((self.pick(5) == 0).then(|| Column {
                name,
                unit,
                cells: vec!["33".to_owned(); 5],
            }));
        }
        columns
    }

    /// Puts each constant in an option, in a column, or in a row for outside the table.
    fn constants(&mut self, columns: &mut Vec<Column>) -> Rows {
        let mut outside = Vec::new();
        for ((quantity, value), option) in CONSTANTS.into_iter().zip(SIZES) {
            let column = self.column(quantity, &[value; 5]);
            let (name, unit, value) =
                (column.name.to_owned(), column.unit.to_owned(), column.cells[0].clone());
            match self.pick(6) {
                0 => self.options.push(option),
                1 => columns.push(column),
                2 => columns.push(Column {
                    cells: [vec![value], vec![String::new(); 4]].concat(),
                    ..column
                }),
                3 => outside.push(vec![name, value, unit]),
                4 => outside.push(vec![format!("{name} [{unit}]"), value]),
                _ => outside.push(vec![format!("{name} = {value} {unit}")]),
            }
        }
        outside
    }

    fn table(&mut self, columns: &[Column], points: std::ops::Range<usize>) -> Rows {
        let style = self.pick(6);
        let heading = |Column { name, unit, .. }: &Column| match style {
            0 => format!("{name} [{unit}]"),
            1 => format!("{name} ({unit})"),
            2 => format!("{name}, {unit}"),
            3 => format!("{name}_{unit}"),
            4 => format!("{name} ({unit}) (measured)"),
            _ => (*name).to_owned(),
        };
        let mut rows: Rows = vec![columns.iter().map(heading).collect()];
        rows.extend(
            (style == 5).then(|| columns.iter().map(|column| column.unit.to_owned()).collect()),
        );
        rows.extend(points.map(|k| columns.iter().map(|column| column.cells[k].clone()).collect()));
        rows
    }

    fn sheet(&mut self) -> Rows {
        let mut columns = self.readings();
        let outside = self.constants(&mut columns);
        columns.shuffle(&mut self.random);
        let whole = self.table(&columns, 0..5);
        let is_full = columns.iter().all(|column| !column.cells[4].is_empty());
        let mut rows = match self.pick(5) {
            0 => (0..columns.len())
                .map(|k| whole.iter().map(|row| row[k].clone()).collect())
                .collect(),
            1 if is_full => [
                self.table(&columns, 0..2),
                vec![Vec::new(); self.pick(2)],
                self.table(&columns, 2..5),
            ]
            .concat(),
            2 if is_full => beside(self.table(&columns, 0..2), &self.table(&columns, 2..5)),
            _ => whole,
        };
        rows = match self.pick(3) {
            0 => beside(rows, &outside),
            1 => [rows, vec![Vec::new()], outside].concat(),
            _ => [outside, vec![Vec::new(); self.pick(2)], rows].concat(),
        };
        if self.pick(4) == 0 {
            rows.extend(
                ["", "model|residual|weight", "0.2|0.1|1", "0.4|0.1|1"]
                    .map(|line| line.split('|').map(str::to_owned).collect()),
            );
        }
        if self.pick(3) == 0 {
            rows.insert(0, vec!["Friction in a tube".to_owned()]);
        }
        rows
    }

    fn saved(&mut self, mut rows: Rows) -> Vec<u8> {
        let format = self.pick(8);
        if format == 1 || format == 2 && self.pick(2) == 0 {
            rows.iter_mut().flatten().for_each(|cell| *cell = cell.replace('.', ","));
        }
        let lines = |line: &dyn Fn(&Vec<String>) -> String| {
            rows.iter().map(|row| line(row) + "\n").collect::<String>()
        };
        let quoted =
            |cell: &String| if cell.contains(',') { format!("\"{cell}\"") } else { cell.clone() };
        let text = match format {
            0 => lines(&|row| row.iter().map(quoted).collect::<Vec<_>>().join(",")),
            1 => lines(&|row| row.join(";")),
            2 => lines(&|row| row.join("\t")),
            3 => {
                lines(&|row| format!("| {} |", row.join(" | "))).replacen('\n', "\n|---|---|\n", 1)
            }
            4 => lines(&|row| {
                row.iter().map(|cell| cell.clone() + &" ".repeat(44 - cell.width())).collect()
            }),
            5 => {
                return open_document(&lines(&|row| {
                    format!(
                        "<table:table-row>{}</table:table-row>",
                        row.iter().map(|cell| element(cell)).collect::<String>()
                    )
                }));
            }
            _ => {
                return workbook(&[
                    ("Notes", "Second term"),
                    ("Data", &lines(&|row| row.join("|"))),
                ]);
            }
        };
        let (bytes, _, is_lossy) =
            [GBK, SHIFT_JIS, WINDOWS_1252, encoding_rs::UTF_8][self.pick(4)].encode(&text);
        if is_lossy { text.clone().into_bytes() } else { bytes.into_owned() }
    }
}

fn element(cell: &str) -> String {
    match cell.parse::<f64>() {
        _ if cell.is_empty() => "<table:table-cell/>".to_owned(),
        Ok(number) => {
            format!("<table:table-cell office:value-type=\"float\" office:value=\"{number}\"/>")
        }
        Err(_) => format!(
            "<table:table-cell office:value-type=\"string\"><text:p>{cell}</text:p></table:table-cell>"
        ),
    }
}

fn beside(mut left: Rows, right: &Rows) -> Rows {
    let width = left.iter().map(Vec::len).max().unwrap_or(0) + 1;
    left.resize(left.len().max(right.len()), Vec::new());
    for (row, more) in left.iter_mut().zip(right) {
        row.resize(width, String::new());
        row.extend_from_slice(more);
    }
    left
}

#[test]
fn every_mix_gives_the_clean_table_or_names_what_is_wrong() {
    let count = std::env::var("CAMPAIGNS").map_or(1500, |count| count.parse().unwrap());
    let (mut wrong, mut refused) = (Vec::new(), Vec::new());
    for seed in 0..count {
        let mut mix = Mix { random: Pcg64::seed_from_u64(seed), options: Vec::new() };
        let rows = mix.sheet();
        let bytes = mix.saved(rows.clone());
        let outcome = read(&bytes, &mix.options);
        let text = || {
            String::from_utf8(bytes.clone())
                .unwrap_or_else(|_| rows.iter().map(|row| row.join("|") + "\n").collect())
        };
        let story =
            || format!("seed {seed}\n{}-> {}\n", text().replace("    ", " "), shown(&outcome));
        match &outcome {
            Ok(dataset) if is_clean(dataset, &[12.0]) => {}
            Ok(_) => wrong.push(story()),
            Err(error) => {
                assert!(
                    error.to_string().starts_with("lab") && !error.remedy().is_empty(),
                    "{}",
                    story()
                );
                refused.push(story());
            }
        }
    }
    println!(
        "{} of {count} are refused\n{}",
        refused.len(),
        refused[..refused.len().min(12)].join("\n")
    );
    assert!(
        wrong.is_empty(),
        "{} are wrong\n{}",
        wrong.len(),
        wrong[..wrong.len().min(12)].join("\n")
    );
    assert!(refused.len() < count as usize / 10);
}
