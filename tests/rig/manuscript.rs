//! What a researcher hands on: figures, tables, a package of data, and a comparison with another lab.

use super::Lab;

const NOISY: &str = include_str!("../data/paper-law-noisy.csv");

#[test]
fn figures_have_their_stated_width_and_no_colour_and_tables_come_in_two_forms() {
    let lab = Lab::new();
    lab.write("lab.csv", NOISY);
    let args = [
        "report",
        "lab.csv",
        "--figures",
        "out",
        "--tables",
        "out",
        "--black-and-white",
        "--width",
    ];
    let listed = lab
        .run(&[&args[..], &["85 mm"]].concat())
        .exits(0, &["ratio-inlet.pdf", "mu-theory.svg", "residuals-order.svg", "table-mu.tex"])
        .out;
    for name in listed.lines().filter(|name| name.contains(".svg")) {
        let svg = lab.read(name);
        let is_grey = |colour: &str| colour[..2] == colour[2..4] && colour[..2] == colour[4..6];
        assert!(svg.contains("width=\"85mm\"") && svg.split("\"#").skip(1).all(is_grey), "{name}");
        let pdf = String::from_utf8_lossy(
            &std::fs::read(lab.path(&name.replace(".svg", ".pdf"))).unwrap(),
        )
        .into_owned();
        // 85 mm are 240.94 points.
        assert!(
            pdf.contains("/MediaBox [0 0 240.94")
                && pdf.contains("/FontFile2")
                && !pdf.contains(" rg\n"),
            "{name}"
        );
    }
    assert_eq!(lab.read("out/table-points.csv").lines().count(), 49);
    assert!(lab.read("out/table-mu.tex").contains("\\begin{tabular}"));
    lab.run(&[&args[..], &["5 mm"]].concat()).exits(2, &["60 to 400 mm"]);
}

#[test]
fn a_package_repeats_its_analysis_and_explains_every_column() {
    let lab = Lab::new();
    lab.simulate("demo", "rigs/simulated.toml");
    let options =
        ["--lambda0", "altshul", "--law", "mine=a*Re^-0.08", "--set", "wall_thickness=2 mm"];
    lab.run(&[&["export", "run", "--package", "pack"], &options[..]].concat()).exits(0, &[]);
    let readme = lab.read("pack/README.txt");
    let command = readme
        .lines()
        .find_map(|line| line.strip_prefix("    pipebench "))
        .unwrap()
        .replace('"', "")
        .replace("points.csv", "pack/points.csv");
    let again = lab.json(&command.split(' ').collect::<Vec<_>>());
    let first: serde_json::Value = serde_json::from_str(&lab.read("pack/results.json")).unwrap();
    for place in [
        "/ratio_fit/n/value",
        "/ratio_fit/n/u",
        "/hypotheses/3/parameters/a/value",
        "/discharge_fits/0/mu/u",
        "/discharge_fits/0/theory/mu",
    ] {
        let [one, other] =
            [&first, &again].map(|own| own.pointer(place).unwrap().as_f64().unwrap());
        assert!((one / other - 1.0).abs() < 1e-4, "{place}");
    }
    let (columns, series) = (lab.read("pack/columns.csv"), lab.read("pack/series-1.csv"));
    let headings = |table: &str| table.lines().next().unwrap().split(',').count();
    assert_eq!(
        columns.lines().count() - 1,
        headings(&lab.read("pack/points.csv")) + headings(&series)
    );
    assert!(readme.contains("SIMULATED") && !columns.contains("source sheet"), "{columns}");
    // The first point is held at 0.06 MPa.
    assert!(series.starts_with("time [s],point,inlet_pressure [Pa]"));
    let rows =
        series.lines().map(|row| row.split(',').collect::<Vec<_>>()).filter(|row| row[1] == "1");
    let pressures: Vec<f64> = rows.filter_map(|row| row[2].parse().ok()).collect();
    assert!(
        pressures.len() > 20
            && pressures.iter().all(|pressure| (pressure / 6e4 - 1.0).abs() < 0.03)
    );
    lab.run(&["export", "run", "--package", "pack"]).exits(0, &[]);
    lab.run(&["export", "run", "--package", "rigs"]).exits(2, &["is not empty"]);
    lab.run(&["export", "pack/points.csv", "--package", "pack"]).exits(2, &["being read"]);
}

#[test]
fn two_labs_are_compared() {
    let lab = Lab::new();
    lab.simulate("demo", "rigs/simulated.toml");
    lab.write("same.csv", NOISY);
    lab.write("other.csv", include_str!("../data/plain-friction.csv"));
    let stated = ["--u", "head=0.3 mm", "--u", "flow=0.2 %"];
    let compared = |other: &str| lab.json(&[&["compare", "run", other], &stated[..]].concat());
    assert_eq!(
        (&compared("same.csv")["agree"], &compared("other.csv")["agree"]),
        (&true.into(), &false.into())
    );
    lab.run(&["compare", "run", "same.csv", "--figure", "both.svg"])
        .exits(0, &["Agree: yes", "B over A"]);
    assert!(lab.read("both.svg").contains("SIMULATED DATA"));
    lab.run(&["export", "run", "-o", "copy.csv"]).exits(0, &[]);
    lab.run(&["compare", "run", "copy.csv"]).exits(2, &["no point of its own"]);
}
