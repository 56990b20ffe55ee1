//! Sheets of pumps, emitters and fittings, and options that are used or named.

use super::{SIZES, filled, is_clean, open_document, read, shown, workbook};

#[test]
fn a_pump_is_recognised_however_its_head_and_power_are_given() {
    // Each gives 20, 18 and 12 m. At 2 L/s and 18 m, water of 998.2 kg/m³ gains 352.4 W of 600 W.
    for sheet in [
        "Q (L/s),H (m),P (kW)\n0,20,0.4\n2,18,0.6\n4,12,0.8",
        "Flow (L/s),Total head (m),Water power (W),Motor (W)\n0,20,0,400\n2,18,352,600\n4,12,470,800",
        "Q (L/s),Suction pressure (m),Discharge pressure (m),η\n0,-1,19,0\n2,-2,16,0.5873\n4,-3,9,0.59",
        "Q (L/s),p1 (kPa),p2 (kPa),n (rpm),M (Nm)\n0,0,195.8,2865,1\n2,0,176.2,2865,2\n4,0,117.5,2865,3",
        "Подача, л/с;Вакуумметр, кПа;Манометр, кПа;ККД, %\n0;10;185,8;0\n2;20;156,2;58,73\n4;30;87,5;59",
        "Q (L/s),Suction (kPa),Discharge (kPa),Motor (W)\n0,10,185.8,400\n2,20,156.2,600\n4,30,87.5,800",
        "Подача, л/с;Напор насоса, м;КПД, %\n0;20;0\n2;18;58,73\n4;12;59",
    ] {
        let points =
            read(sheet, &[]).unwrap_or_else(|error| panic!("{sheet}\n{error}")).measurements;
        let duty = points[1].duty.as_ref().unwrap_or_else(|| panic!("{sheet}"));
        let found = [duty.head.as_ref().unwrap().value / 18.0, duty.power.unwrap() / 600.0];
        assert!(
            points.len() == 3 && found.iter().all(|share| (share - 1.0).abs() < 1e-3),
            "{sheet}: {duty:?}"
        );
    }
}

#[test]
fn a_pipe_stays_a_pipe_beside_its_pump() {
    let sheet = filled(
        "Pump flow (L/min),head loss (mm),Pump head (m),power (W),Throat diameter (mm)\n{q},{h},20,300,8",
    );
    let dataset = read(sheet, &SIZES).unwrap();
    assert!(is_clean(&dataset, &[12.0]));
    assert!(
        dataset.measurements.iter().all(|point| point.duty.is_none() && point.pipe.kind.is_none())
    );
}

#[test]
fn a_stated_kind_gives_its_meaning_to_the_columns() {
    let lateral = "x [m],head [m],outlet flow [L/h]\n1,10,2.0\n2,9.9,2.1";
    let points = read(lateral, &["--set kind=emitter"]).unwrap().measurements;
    assert_eq!(
        points.iter().map(|point| point.emitter.as_deref()).collect::<Vec<_>>(),
        [Some("1"), Some("2")]
    );
    let meter = filled("Venturi\nQ (L/min),h1 (mm),h2 (mm)\n{q},{h},0");
    let options = [SIZES[0], SIZES[2], "--set throat_diameter=6 mm"];
    let pipe = read(meter, &options).unwrap().measurements.remove(0).pipe;
    assert_eq!((pipe.throat_tap(), pipe.fitting.unwrap().throat), (Some(1), Some(0.006)));
    let merged = read(
        "p [bar],dripper,catch [mL],time [min]\n1,1,200,6\n,2,204,6\n2,1,280,6\n,2,290,6",
        &[],
    )
    .unwrap();
    let pressures = merged.measurements.iter().map(|point| point.pressure.as_ref().unwrap().value);
    assert_eq!(pressures.collect::<Vec<_>>(), [1e5, 1e5, 2e5, 2e5]);
    let venturi =
        "Throat diameter = 6 mm\nQ [L/s],Inlet pressure [m],Throat pressure [m]\n0.1,3,2\n0.2,5,1";
    let point = read(venturi, &[SIZES[0], SIZES[2]]).unwrap().measurements.remove(1);
    assert!((point.head_loss.unwrap().value - 4.0).abs() < 1e-9 && point.pipe.fitting.is_some());
    let unnamed = shown(&read(filled("Q (L/min),left (mm),right (mm)\n{q},{h},0"), &SIZES));
    assert!(unnamed.contains("head1=left") && unnamed.contains("head2=right"), "{unnamed}");
    let tank =
        read("Orifice diameter (mm),Head (cm),Q (L/s)\n3,30,0.011\n3,50,0.0145", &[]).unwrap();
    assert!(
        tank.measurements
            .iter()
            .all(|point| point.pressure.is_some() && point.pipe.holes.is_some())
    );
    let taps = filled("Q (L/min),h1 (mm),h2 (mm),h3 (mm)\n{q},{h},5,0");
    assert!(
        shown(&read(taps, &[&SIZES[..], &["--set kind=fitting"]].concat())).contains("fitting_at=")
    );
}

#[test]
fn an_option_that_is_not_used_is_named() {
    let with = |more: &[&'static str]| [&SIZES[..], more].concat();
    let two = filled("Q (L/min),other (mm),cell (mm)\n{q},9000,{h}");
    let dataset = read(two, &with(&["--column head_loss=B", "--column head_loss=C"])).unwrap();
    assert!(
        is_clean(&dataset, &[12.0])
            && dataset.warnings.concat().contains("\"head_loss=B\" is not used")
    );
    let idle = ["--set zero=subtract", "--set head_side=upstream", "--set rated_speed=2900 rpm"];
    let dataset = read(filled("Q (L/min),dh (mm)\n{q},{h}"), &with(&idle)).unwrap();
    assert!(
        is_clean(&dataset, &[12.0])
            && dataset.warnings.concat().matches("is not used").count() == 3
    );
    let own = read("Re,lambda\n5000,0.037\n9000,0.032", &SIZES).unwrap();
    assert!(own.warnings.concat().contains("does not change λ"));
    let (pipe, pump) =
        (filled("Q (L/min)|cell (mm)\n{q}|{h}"), "Q (L/min)|lift (mm)\n10|9000\n20|8000");
    let book = workbook(&[("Pipe", &pipe), ("Other", pump)]);
    assert!(is_clean(&read(book, &with(&["--column head_loss=B"])).unwrap(), &[12.0]));
}

#[test]
fn a_workbook_is_read_as_it_shows() {
    let mut book = rust_xlsxwriter::Workbook::new();
    let sheet = book.add_worksheet();
    sheet.write_row(0, 0, ["Q (L/min)", "head loss (mm)", "u_flow"]).unwrap();
    let (per_cent, mut rows) =
        (rust_xlsxwriter::Format::new().set_num_format("0.0%"), String::new());
    let cell = |kind: &str, value: f64| {
        format!("<table:table-cell office:value-type=\"{kind}\" office:value=\"{value}\"/>")
    };
    for (row, k) in (1..).zip([0, 1, 0, 2, 3, 4]) {
        let values = [super::FLOWS[k], super::LOSSES[k]];
        sheet
            .write_row(row, 0, values)
            .unwrap()
            .write_with_format(row, 2, 0.02, &per_cent)
            .unwrap();
        let visibility = if row == 3 { "filter" } else { "visible" };
        rows += &[
            &format!("<table:table-row table:visibility=\"{visibility}\">"),
            &cell("float", values[0]),
            &cell("float", values[1]),
            &cell("percentage", 0.02),
            "</table:table-row>",
        ]
        .concat();
    }
    sheet.set_row_hidden(3).unwrap();
    let heading = |text| {
        format!(
            "<table:table-cell office:value-type=\"string\"><text:p>{text}</text:p></table:table-cell>"
        )
    };
    let headings = ["Q (L/min)", "head loss (mm)", "u_flow"].map(heading).concat();
    for bytes in [
        book.save_to_buffer().unwrap(),
        open_document(&format!("<table:table-row>{headings}</table:table-row>{rows}")),
    ] {
        let dataset = read(bytes, &SIZES).unwrap();
        assert!(
            is_clean(&dataset, &[12.0])
                && dataset.warnings.concat().contains("hidden rows are left out: 4."),
            "{:?}",
            dataset.warnings
        );
        let flow = dataset.measurements[0].flow.as_ref().unwrap();
        assert!((flow.uncertainty() / flow.value - 0.02).abs() < 1e-12);
    }
}

#[test]
fn a_column_that_may_tell_emitters_apart_is_asked_about() {
    let rows = "pressure [kPa],flow [L/h]\n1,100,2.04\n2,100,1.93\n1,200,2.81\n2,200,2.66";
    let asks = |heading: &str| {
        let warnings = read(format!("{heading},{rows}"), &[]).unwrap().warnings;
        warnings.iter().any(|text| text.contains(&format!("--column \"outlet={heading}\"")))
    };
    assert!(asks("Kennung") && !asks("emitter"));
}
