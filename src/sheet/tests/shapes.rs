//! Tests of layouts, headings and constants, one kind at a time.
//!
//! Most sheets hold the five known points of the parent module, and must give exactly those. The other tests state
//! their expected values beside the sheet. A sheet that could be read in two ways must be refused with the right
//! question.

use super::{SIZES, filled, is_clean, read, sheet_options, shown, workbook};
use crate::sheet::Book;

fn assert_all_clean(sheets: &[(&str, &[&str], &[f64])]) {
    let failures = sheets.iter().filter_map(|(pattern, options, bores)| {
        let outcome = read(workbook(&[("Data", &filled(pattern))]), options);
        (!outcome.as_ref().is_ok_and(|dataset| is_clean(dataset, bores)))
            .then(|| format!("{pattern}\n-> {}\n", shown(&outcome)))
    });
    let failures: Vec<String> = failures.collect();
    assert!(failures.is_empty(), "{}", failures.join("\n"));
}

#[test]
fn a_table_is_found_among_what_stands_around_it() {
    let sheets = [
        "Lab 3|||\nGroup|4\n\n|Run|Q|Δh\n||L/min|mm\n|{n}|{q}|{h}\nMean||8.8|353\n\nSlope of the line||1.75",
        "Q (L/min)||Δh (mm)|Remarks\n{q}||{h}|steady",
        "Q (L/min)|Δh (mm)\nLaminar range\n{q}|{h}\nend of test|valve shut",
        "|Flow|Head loss\nNo.|rate|across pipe\n|(L/min)|(mm)\n{n}|{q}|{h}",
        "Q (L/min)|Measured|Theoretical\n|Head loss (mm)|Head loss (mm)\n{q}|{h}|99",
        "No|Q (L/min)|Δh (mm)|Note\n1|2|3|4\n{n}|{q}|{h}|7",
        "Q (L/min)|Δh (mm)||g|9.81|m/s2\n{q}|{h}",
        "Q (L/min)|Δh (mm)\n{q}|{h}\n\nQ (m3/s)|hf (m)|V (m/s)|Re|f\n5e-5|0.047|0.44|5033|0.0377\n8.33e-5|0.111|0.74|8388|0.0321\n1.33e-4|0.256|1.18|13420|0.0289\n2e-4|0.515|1.77|20131|0.0258\n2.67e-4|0.837|2.36|26841|0.0236",
        "Q (L/min)|Δh (mm)||Re|λ\n{q}|{h}||{n}000|0.03",
        "Re|λ (Blasius)\n{n}000|0.03\n1e4|0.03\n\nQ (L/min)|Δh (mm)\n{q}|{h}",
        "Q|Δh\nL/min|mm\n3|47\n5|111\nL/h|cm\n480|25.6\n720|51.5\n960|83.7",
        "Q|Δh\nL/min|mm\n3|47\n5|111\n\nAfter lunch\nQ|Δh\n8|256\n12|515\n16|837",
        "Q (L/min)|Δh (mm)\n3|47\n5|111\nΔh (cm)|Q (L/min)\n25.6|8\n51.5|12\n83.7|16",
        "Tube test\nRun||1|2|3|4|5\nFlow|L/min|3|5|8|12|16\nHead loss|mm|47|111|256|515|837",
        "Q (L/min)|h1 (mm)|h2 (mm)|h1-h2 (mm)\n{q}|900|853|{h}",
        "Run|Volume (L)|Time (s)|||Δh (mm)\n||1|2|3\n{n}|{q}|59|60|61|{h}",
        "V (L)|t1 (s)|t2 (s)|mean t (s)|Δh (mm)\n{q}|60.5|59.5|60|{h}",
        "Run|Q (L/min)|Δh (mm)\nzero|0|0\n{n}|{q}|{h}",
        "Q (L/min)|Δp (kPa)|Manometer (mm)\n3||47\n5|1.1|111\n8|2.507|\n12|5.043|\n16|8.197|",
        "Q (L/min)|Inlet pressure (kPa)|Outlet pressure (kPa)\n3|10|9.540\n5|10|8.913\n8|10|7.493\n12|10|4.957\n16|10|1.803",
        "Pipe|Q (L/min)|Δh (mm)\nMedia|{q}|{h}\nMean|8.8|353",
        "Valve|Q (L/min)|Δh (mm)\nBaja|3|47\nPoca|5|111\nMedia|8|256\nAlta|12|515\nTotal|16|837",
        "Run|Q (L/min)|Δh (mm)\n{n}|{q}|{h}\nMean of all runs|8.8|353\nUncertainty|0.1|1",
        "|Q (L/min)|Δh (mm)\n{n}|{q}|{h}\ncount|5|5\nmean|8.8|353.2\nmin|3|47\n25%|5|111\nmax|16|837",
        "Run|Q (L/min)|Δh (mm)\n{n}|{q}|{h}\n|8.8|353.2",
        "Q (L/min)|Δh (mm)\n{q}|{h}\n9|350|<- average",
        "Run|1|2|3|4|5|Mean\nQ (L/min)|3|5|8|12|16|8.8\nΔh (mm)|47|111|256|515|837|353",
        "Q (L/min)|Δh (mm)\n{q}|{h}\n\nFor the graph\nQ (L/min)|Δh (mm)\n8|256\n12|515\n16|837",
        "Straight pipe\nQ (L/min)|Δh (mm)\n{q}|{h}\n\n90° elbow\nQ (L/min)|Δh (mm)\n{q}|1{n}",
        "Flow rate|Head loss\nQ (L/min)|(mm)\n{q}|{h}",
        "Q (L/min)|Manometer (mm)\n|Upstream|Downstream|Difference\n{q}|900|853|{h}",
        "Volume (L)|Time (min)|Time (s)|Δh (mm)\n4.5|1|30|47\n5|1|0|111\n4|0|30|256\n15|1|15|515\n32|2|0|837",
        "Volume (L)|Time (min:s)|Δh (mm)\n{q}|1:00:00|{h}",
        "Q (L/min)|Δh (mm)\n{q} ± 0.1|{h} ± 1",
        "Note|Q (L/min)|Δh (mm)\n|3|47\nmean of 3|5|111\naverage of two timings|8|256\n|12|515\n|16|837",
        "Q (L/min)|Δh (mm)|Q|Δh\n3|47|L/min|cm\n5|111|8|25.6\n||12|51.5\n||16|83.7",
        "Rotameter flow reading no. A (L/min)|Copper pipe head loss (mm)\n{q}|{h}",
    ];
    assert_all_clean(&sheets.map(|sheet| (sheet, &SIZES[..], &[12.0][..])));
}

#[test]
fn constants_are_taken_from_where_they_are_written() {
    let sheets: [(&str, &[f64]); _] = [
        ("D = 12 ± 0.1 mm, L = 1.5 m\n\nCold water (18 °C)\nQ (L/min)|Δh (mm)\n{q}|{h}", &[12.0]),
        (
            "|A|B\nD (mm)|12|16\nL (m)|1.5|1.5\nT (°C)|18|18\n\nA\nQ (L/min)|Δh (mm)\n{q}|{h}\n\nB\nQ (L/min)|Δh (mm)\n{q}|{h}",
            &[12.0, 16.0],
        ),
        ("Diameter|12|mm\nLength|1.5|m\nTemperature|18|°C\nQ (L/min)|Δh (mm)\n{q}|{h}", &[12.0]),
        ("Copper tube, D = 12 mm, L = 1.5 m; T = 18 °C\nQ (L/min)|Δh (mm)\n{q}|{h}", &[12.0]),
        (
            "Outer diameter|Do|15|mm\nInner radius|r|6|mm\nLength|L|1.5|m\nRoom temperature|25|°C\nWater temperature:|18 °C\n\nQ (L/min)|Δh (mm)\n{q}|{h}",
            &[12.0],
        ),
        (
            "Q (L/min)|Δh (mm)||Bore|mm|12\n3|47||Length|m|1.5\n5|111||T|°C|18\n8|256\n12|515\n16|837",
            &[12.0],
        ),
        ("Q (L/min)|Δh (mm)\n{q}|{h}\n\nD (mm)|12\nL (m)|1.5\nT (°C)|18", &[12.0]),
        ("D (mm)|L (m)|T (°C)\n12|1.5|18\n\nQ (L/min)|Δh (mm)\n{q}|{h}", &[12.0]),
        (
            "D (mm)|L (m)|T (°C)|Q (L/min)|Δh (mm)\n12|1.5|18|3|47\n|||5|111\n|||8|256\n|||12|515\n|||16|837",
            &[12.0],
        ),
        (
            "D = 12 mm, T = 18 °C\nPipe length|2|m\nDistance between taps|1.5|m\nQ (L/min)|Δh (mm)\n{q}|{h}",
            &[12.0],
        ),
        (
            "L = 1.5 m, T = 18 °C\nD = 12 mm\nQ (L/min)|Δh (mm)\n{q}|{h}\n\nD = 16 mm\nQ (L/min)|Δh (mm)\n{q}|{h}",
            &[12.0, 16.0],
        ),
        (
            "L = 1.5 m, T = 18 °C\nQ (L/min)|Δh (mm)\nD = 12 mm\n{q}|{h}\nD = 16 mm\n{q}|{h}",
            &[12.0, 16.0],
        ),
        (
            "L = 1.5 m, T = 18 °C\nD = 12 mm||D = 16 mm\nQ (L/min)|Δh (mm)|Q (L/min)|Δh (mm)\n{q}|{h}|{q}|{h}",
            &[12.0, 16.0],
        ),
        (
            "Pipe|D (mm)|L (m)\na|12|1.5\nb|16|1.5\n\nPipe|Q (L/min)|Δh (mm)|T (°C)\na|{q}|{h}|18\nb|{q}|{h}|18",
            &[12.0, 16.0],
        ),
        ("D = 12 mm, L = 1.5 m, T = 18 °C\nTime|60|s\nVolume (L)|Δh (mm)\n{q}|{h}", &[12.0]),
    ];
    assert_all_clean(&sheets.map(|(sheet, bores)| (sheet, &[][..], bores)));
}

#[test]
fn options_pick_tables_and_name_columns() {
    let two = "Small\nQ (L/min)|Δh (mm)\n{q}|{h}\n\nLarge\nQ (L/min)|Δh (mm)\n{q}|{h}";
    let with = |more: &[&'static str]| [&SIZES[..], more].concat();
    assert_all_clean(&[
        (two, &with(&["--set Large:diameter=16 mm"]), &[12.0, 16.0]),
        (two, &with(&["--set A10:B15:diameter=16 mm", "--table A10:B15"]), &[16.0]),
        (
            "Test of the tube\n{n}|{q}|{h}",
            &with(&["--column flow [L/min]=B", "--column head_loss [mm]=column C"]),
            &[12.0],
        ),
        (
            "a|b\n60|47\n100|111\n160|256\n240|515\n320|837",
            &with(&["--column flow [0.05 L/min]=a", "--column head_loss [mm]=b"]),
            &[12.0],
        ),
        (
            "Pump|3|5|8|12|16\nGauge|47|111|256|515|837",
            &with(&["--column flow [L/min]=Pump", "--column head_loss [mm]=Gauge"]),
            &[12.0],
        ),
        (
            "Q (L/min)|Δh (mm)\n0|3\n3|50\n5|114\n8|259\n12|518\n16|840",
            &with(&["--set zero=subtract"]),
            &[12.0],
        ),
    ]);
}

#[test]
fn worksheets_of_one_kind_are_pooled() {
    let data = |bore: u32| filled(&format!("Diameter|{bore}|mm\nQ (L/min)|Δh (mm)\n{{q}}|{{h}}"));
    let sheets = [
        ("Rig", "Length|1.5|m\nWater temperature|18|°C"),
        ("Small", &data(12)),
        ("Large", &data(16)),
        ("Copy of Large", &data(16)),
        ("Plot", &filled("Q (L/min)|Δh (mm)\n{q}|{h}")),
        ("Chart", &filled("Re|lambda\n{q}000|0.03")),
    ];
    let outcome = read(workbook(&sheets), &[]);
    assert!(is_clean(outcome.as_ref().unwrap(), &[12.0, 16.0]), "{}", shown(&outcome));
    assert!(
        shown(&outcome).contains("Copy of Large!A2:B7 (it repeats")
            && shown(&outcome).contains("Chart!A1:B6")
    );
    assert!(is_clean(&read(workbook(&sheets), &["--table large"]).unwrap(), &[16.0]));
}

#[test]
fn a_value_written_once_stays_with_its_pipe() {
    let sheet = "pipe,D [mm],L [m],T [°C],hole_diameter [mm],hole_spacing [m],Q [L/s],dh [mm]\n\
                 drilled,25,4,18,3,0.5,1,100\n,,,,,,2,400\nplain,25,4,,,,1,700\n,,,,,,2,2400";
    let points = read(sheet, &[]).unwrap().measurements;
    let pipes: Vec<_> =
        points.iter().map(|point| (&*point.pipe.name, point.pipe.hole_positions().len())).collect();
    assert_eq!(pipes, [("drilled", 8), ("drilled", 8), ("plain", 0), ("plain", 0)]);
    assert!(
        points
            .iter()
            .all(|point| point.temperature.as_ref().is_some_and(|t| (t.value - 18.0).abs() < 1e-9))
    );
}

#[test]
fn repeated_timings_give_the_flow_its_uncertainty() {
    // 10 L in 49, 50 and 51 s: a standard deviation of 2 %, and 2 %/√3 for the mean.
    let sheet = "run,dh [mm],V [L],t [s]\n1,500,10,49\n,,,50\n,,,51\n2,,10,25";
    let points = read(sheet, &SIZES).unwrap().measurements;
    let flow = points[0].flow.as_ref().unwrap();
    assert!((flow.value / 2e-4 - 1.0).abs() < 1e-9);
    assert!((flow.scatter.unwrap() / flow.value / (0.02 / 3_f64.sqrt()) - 1.0).abs() < 0.01);
    assert!(points.len() == 2 && points[1].head_loss.is_none());
}

#[test]
fn what_could_be_read_two_ways_is_asked() {
    for (sheet, words) in [
        ("Re,f\n1000,0.016\n20000,0.0065", "\"fanning=f\""),
        ("Re,friction factor\n1000,0.064\n20000,0.026", "\"lambda=friction factor\""),
        ("Q [L/min],h [mm]\n{q},{h}", "\"head_loss=h [mm]\""),
        ("Q [L/min],Q [L/s],dh [mm]\n{q},1,{h}", "both look like `flow`"),
        ("V1 [L],V2 [L],t [s],dh [mm]\n100,10{q},60,{h}", "before and after"),
        ("Q×10^4 (m3/s),dh [mm]\n{q},{h}", "no column for `flow`"),
        (
            "Diameter,12,mm\nDiameter,16,mm\nQ [L/min],dh [mm]\n{q},{h}",
            "could each be the `diameter`",
        ),
        (
            "Diameter,12,mm\nQ [L/min],dh [mm]\n{q},{h}\n\nPipe 2 (17 mm)\nQ [L/min],dh [mm]\n{q},1{n}",
            "diameter=17 mm",
        ),
        ("Mass of bucket + water (kg),t [s],dh [mm]\n{q},60,{h}", "not recognised: Mass of bucket"),
        ("Q [L/min],Head loss per metre (mm)\n{q},{h}", "not recognised: Head loss per metre"),
        ("Q [L/min],dh [mm]\n{q},", "gives no results"),
        (
            "x [m],head [m],flow [L/s],D [mm],hole [mm]\n1,2,0.4,25,5\n2,2,0.3,25,5\n3,2,0.2,25,5\n4,2,0.1,25,5",
            "within the pipe",
        ),
    ] {
        let options = if sheet.contains("Diameter") {
            &SIZES[1..]
        } else {
            &[SIZES[2], "--set length=4 m", "--set diameter=25 mm"]
        };
        let said = shown(&read(filled(sheet), options));
        assert!(said.contains(words), "{sheet}\n-> {said}");
    }
}

#[test]
fn the_suggested_options_read_the_sheet() {
    for sheet in [
        "{q},{h}",
        "a,b\n{q},{h}",
        "flow,head_loss\n{q},{h}",
        "meter [Hz],h1 [mm],h2 [mm],h3 [mm]\n{q},900,{h},5",
        "time [s],h [cm]\n{q},{h}",
        "Re,f\n{q}000,0.03",
        "outlet,head [m],flow [L/h]\n{n},2,{q}",
        "Diameter,12,mm\nDiameter,16,mm\nQ [L/min],Q [L/s],dh [mm],hole_spacing [m]\n{q},1,{h},0.5",
    ] {
        let (sheet, mut sheet_options) = (filled(sheet), sheet_options(&[]).unwrap());
        let book = Book::open("lab".as_ref(), sheet.as_bytes(), &sheet_options).unwrap();
        let questions =
            book.questions(&sheet_options, book.read(&sheet_options).dataset.unwrap_err());
        questions.options.iter().for_each(|option| sheet_options.add(option).unwrap());
        let outcome = Book::open("lab".as_ref(), sheet.as_bytes(), &sheet_options)
            .unwrap()
            .read(&sheet_options)
            .dataset;
        assert!(outcome.is_ok(), "{sheet}{:?}\n-> {}", questions.options, shown(&outcome));
    }
}

#[test]
fn a_manifold_gives_one_point_for_each_flow() {
    let sheet = "D = 25 mm; T = 20 °C; hole diameter = 5 mm\nx [m],p [kPa],outlet flow [L/s]\n\
                 0,21,\n1,20,0.08\n2,19,0.07\n3,18,0.06\n1,40,0.11\n2,38,0.10\n3,36,0.09";
    let points = read(sheet, &[]).unwrap().measurements;
    let flows: Vec<f64> =
        points.iter().map(|point| (point.flow.as_ref().unwrap().value * 1e6).round()).collect();
    assert_eq!(flows, [210.0, 300.0]);
    assert!(points.iter().all(|point| point.pipe.hole_positions() == [1.0, 2.0, 3.0] && point.outlets.len() == 3));
    assert!(
        (points[0].pressure.as_ref().unwrap().value - 21e3).abs() < 1e-6
            && points[1].pressure.is_none()
    );
}

#[test]
fn mercury_in_a_cell_is_queried_in_any_language() {
    for unit in ["mmHg", "мм рт. ст."] {
        let sheet = format!("Q (L/min);Δh\n4;5 {unit}\n8;17 {unit}\n12;35 {unit}\n");
        let outcome = read(sheet, &SIZES);
        assert!(shown(&outcome).contains("mercury manometer"), "{}", shown(&outcome));
    }
}
