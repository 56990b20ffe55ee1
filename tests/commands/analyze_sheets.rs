//! Sheets as people save them, through the real binary.
//!
//! The same data in other encodings, layouts and units must give the same results. Other expected values come from
//! published data or from a formula in the test. A bad sheet must be refused with its place and its cause.

use crate::support::{NOISY, Scratch, assert_same_results, number};
use encoding_rs::{WINDOWS_1251, WINDOWS_1252};

const RUSSIAN: &str = "Труба;Диаметр, мм;Длина, м;Шероховатость, мм;Диаметр отверстия, мм;Шаг отверстий, м;Температура, °С;Давление, МПа;Расход, л/с;Транзитный расход, л/с;х1, м;х2, м;х3, м;х4, м;х5, м;х6, м;Напор 1, мм;Напор 2, мм;Напор 3, мм;Напор 4, мм;Напор 5, мм;Напор 6, мм";
pub const PLAIN: [&str; 6] =
    ["--set", "diameter=20 mm", "--set", "length=2 m", "--set", "temperature=20 °C"];

fn workbook(text: &str) -> Vec<u8> {
    let mut workbook = rust_xlsxwriter::Workbook::new();
    workbook.add_worksheet().write(0, 0, "Notes").unwrap();
    let sheet = workbook.add_worksheet().write(0, 1, "Bench 2").unwrap();
    for (row, line) in (2..).zip(text.lines()) {
        for (column, cell) in (1..).zip(line.split(',')) {
            match cell.parse::<f64>() {
                Ok(number) => sheet.write(row, column, number).unwrap(),
                Err(_) => sheet.write(row, column, cell).unwrap(),
            };
        }
    }
    workbook.save_to_buffer().unwrap()
}

#[test]
fn every_way_of_saving_gives_the_same_results() {
    let (header, rows) = NOISY.split_once('\n').unwrap();
    let european = |text: &str| text.replace(',', ";").replace('.', ",").replace("h1,5", "h1.5");
    let (names, units): (Vec<_>, Vec<_>) =
        header.split(',').map(|heading| heading.split_once(' ').unwrap_or((heading, ""))).unzip();
    let utf16 = format!("\u{feff}{}", NOISY.replace(',', "\t").replace('\n', "\r\n"));
    let variants: [Vec<u8>; 8] = [
        utf16.encode_utf16().flat_map(u16::to_be_bytes).collect(),
        WINDOWS_1252.encode(&format!("sep=;\n{}", european(NOISY))).0.into(),
        WINDOWS_1251.encode(&format!("Опыт 3; стенд\n\n{RUSSIAN}\n{}", european(rows))).0.into(),
        format!(
            "Lab book\nOperator,Technician\nDay,12\n\n{}\n{}\n{rows}",
            names.join(","),
            units.join(",")
        )
        .into(),
        format!("{}\n{}", header.to_uppercase().replace('_', " "), rows.replace(',', " , ")).into(),
        format!(
            "{}\n,,,\n{}Mean,3,4\n",
            header.replace(" [", "_").replace(']', ""),
            rows.replace('\n', ",,\r\r")
        )
        .into(),
        format!(
            "\u{feff}{header}\n# first day\n{}",
            rows.replacen('\n', &format!("\n{header}\n"), 1)
        )
        .into(),
        workbook(NOISY),
    ];
    let scratch = Scratch::new();
    let clean = scratch.analyze(NOISY, &[]);
    for variant in variants {
        assert_same_results(&scratch.analyze(variant, &[]), &clean);
    }
}

#[test]
fn volume_mass_and_us_units_give_the_same_point() {
    // In each sheet, 0.5 L/s of water at 20 °C (998.207 kg/m³) loses 0.3 m over 2 m of 20 mm pipe.
    let lambda = 0.3 * 0.02 / 2.0 * 2.0 * 9.806_65 / 1.591_549_4_f64.powi(2);
    let scratch = Scratch::new();
    for sheet in [
        "Volume (L),Time (s),Head loss (cm)\n10,20,30",
        "m [kg],t [min],dp [kPa]\n29.9145,1,2.93672",
        "Q [gpm],x1 [ft],x2 [in],h1 [ft],h2 [in]\n7.92516,0,78.7401,1.984252,12",
        "flow,head_loss\n30 L/min,300 mm",
    ] {
        let point = &scratch.analyze(sheet, &PLAIN)["points"][0];
        assert!((number(&point["lambda_d"]) / lambda - 1.0).abs() < 1e-4, "{sheet}");
        assert!((number(&point["re"]) / 31_723.0 - 1.0).abs() < 1e-3, "{sheet}");
    }
}

/// Checks the fit against the certified values of DanWood, from the NIST Statistical Reference Datasets.
#[test]
fn the_power_law_matches_nists_danwood() {
    let sheet =
        "ratio,Re\n2.138,1.309\n3.421,1.471\n3.597,1.490\n4.340,1.565\n4.882,1.611\n5.660,1.680";
    let fit = &Scratch::new().analyze(sheet, &["--ideal"])["ratio_fit"];
    for (key, value, u) in
        [("c", 0.768_862_261_76, 0.018_281_973_860), ("n", 3.860_405_587_1, 0.051_726_610_913)]
    {
        assert!((number(&fit[key]["value"]) / value - 1.0).abs() < 1e-6, "{fit}");
        assert!((number(&fit[key]["u"]) / u - 1.0).abs() < 1e-4, "{fit}");
    }
}

/// Checks the ratios of data from McKeon, Swanson, Zagarola, Donnelly and Smits, J. Fluid Mech. 511 (2004) 41-44.
#[test]
fn reduced_rows_are_compared_with_a_plain_pipe() {
    let result =
        Scratch::new().analyze("Re,f_darcy\n11.21,5.537\n1013,0.06707\n84760,0.01805", &[]);
    let ratio = |k: usize| number(&result["points"][k]["ratio"]);
    assert!((ratio(0) - 5.537 * 11.21 / 64.0).abs() < 1e-9 && (ratio(2) - 0.97).abs() < 0.01);
    assert!(result["local_fit"].is_null() && result["ratio_fit"]["a_ot"].is_null());
}

#[test]
fn pressure_and_flow_alone_give_the_discharge_law() {
    let sheet = "a,b\n1,2\n8,4\n27,6\n64,8";
    let result = Scratch::new()
        .analyze(sheet, &["--column", "pressure [psi]=a", "--column", "flow [gpm]=b"]);
    let fit = &result["discharge_fits"][0];
    assert!((number(&fit["exponent"]["value"]) - 1.0 / 3.0).abs() < 1e-9);
    assert!(fit["mu"].is_null() && result["ratio_fit"].is_null());
}

#[test]
fn a_bad_sheet_is_refused_with_its_place_and_cause() {
    let scratch = Scratch::new();
    for (sheet, words) in [
        ("flow,head_loss [m]\n1,2", ["line 1, column A (flow)", "no unit"]),
        ("flow [kg],head_loss [m]\n1,2", ["column A", "unit of mass"]),
        ("flow [L/s],head_loss [m]\n1,2\n\n2,abc", ["line 4, column B", "`abc` is not a number"]),
        ("flow [L/s];head_loss [mm]\n1;1,234", ["line 2, column B", "decimals or thousands"]),
        ("flow [L/s],head_loss [m]\n1,5,2,5", ["line 2", "4 cells under 2 headings"]),
        ("flow [L/s],Q [gpm],head_loss [m]\n1,2,3", ["column B", "both look like `flow`"]),
        ("flow [L/s],head_loss [m]\n-1,2", ["line 2, column A", "negative"]),
        ("flow [L/s],x1 [m],x2 [m],h1 [m],h2 [m]\n1,1,3,2,1", ["line 2", "beyond the end"]),
        ("flow [L/s],h1 [m],h2 [m]\n1,2,1", ["line 1", "no `x1` column"]),
        ("mass [kg],head_loss [m]\n1,2", ["line 1", "no `time` column"]),
        ("flow [L/s],head_loss [m],note\n1,2,\"a\n2,3,b\n", ["line 2", "never closed"]),
        ("Re,lambda\n#DIV/0!,0.03\n9000,0.03", ["line 2, column A", "not a number"]),
        (
            "Re,friction factor\n1000,0.016",
            ["line 1, column B", "Darcy's friction factor, or Fanning's"],
        ),
        (
            "flow [L/s],head_loss [m],hole_diameter [mm],hole_spacing [um]\n1,2,1,1",
            ["line 2", "the limit is"],
        ),
        ("", ["sheet.csv", "no row of headings"]),
    ] {
        scratch.write("sheet.csv", sheet);
        let message = scratch.refusal(&[&["analyze", "sheet.csv"], &PLAIN[..]].concat());
        assert!(words.iter().all(|word| message.contains(word)), "{sheet}: {message}");
    }
}

#[test]
fn a_bad_option_is_refused_with_a_remedy() {
    let scratch = Scratch::new();
    scratch.write("lab.csv", NOISY);
    for (option, value, words) in [
        ("--set", "diametr=25 mm", "did you mean `diameter`"),
        ("--set", "diameter=25", "has no unit"),
        ("--set", "d25-h3-s25:diameter=25 mm", "did you mean `d25-h3-s250`"),
        ("--set", "temperature=-5 °C", "outside 0 to 95"),
        ("--u", "head=-1 mm", "negative"),
        ("--u", "length=1 mm", "takes no uncertainty"),
        ("--column", "flow [L/s]=flux", "no sheet has the heading"),
        ("--a-ot", "7", "from 0 to 2"),
        ("--calibration", "tap1.toml", "no source is a run"),
        ("--json", "./lab.csv", "given twice"),
    ] {
        let message = scratch.refusal(&["analyze", "lab.csv", option, value]);
        assert!(message.contains(words), "{message}");
    }
}

#[test]
fn a_file_past_the_limits_is_refused() {
    let scratch = Scratch::new();
    let file = std::fs::File::create(scratch.path("huge.csv")).unwrap();
    file.set_len(300 << 20).unwrap();
    assert!(scratch.refusal(&["analyze", "huge.csv"]).contains("256 MiB"));
    scratch.write("long.csv", format!("re,ratio\n{}", "1,1\n".repeat(1_000_001)));
    assert!(scratch.refusal(&["analyze", "long.csv"]).contains("1000000 rows"));
}
