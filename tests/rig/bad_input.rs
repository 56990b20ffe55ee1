//! Whatever is wrong is refused before the pump starts, with its place, cause and remedy.
//!
//! Most cases spoil one value in a sound file, or give one wrong argument. For a file, the expected line
//! number is worked out from the place of the edit. No run folder may be left behind.

use super::{EXPERIMENT, Lab};

/// Spoils a file, and expects the complaint to name the line on which `new` ends.
fn refuses(lab: &Lab, file: &str, args: &[&str], cases: &[(&str, &str, &str)]) {
    let original = lab.read(file);
    for (old, new, cause) in cases {
        let at = original.find(old).unwrap_or_else(|| panic!("{old}"));
        let line = original[..at].lines().count().max(1)
            + usize::from(original[..at].ends_with('\n'))
            + new.matches('\n').count();
        lab.write(file, original.replacen(old, new, 1));
        let name = file.rsplit('/').next().unwrap();
        let said = lab.run(args).exits(2, &[&format!("{name}, line {line}:"), cause, "remedy:"]);
        assert!(said.out.is_empty() && !lab.path("runs").exists());
    }
    lab.write(file, original);
}

#[test]
fn bad_experiments() {
    refuses(
        &Lab::new(),
        "short.toml",
        &["run", "short.toml", "--yes"],
        &[
            ("\"4 m\"", "4", "has no unit"),
            ("\"4 m\"", "\"4 kg\"", "unit of mass"),
            ("\"4 m\"", "4 m", "straight quotes"),
            ("\"25 mm\"", "\"-25 mm\"", "not above zero"),
            ("roughness", "rougness", "did you mean `roughness`"),
            ("\"3.875 m\"", "\"4.5 m\"", "beyond the end"),
            ("\"0.875 m\"", "\"0.1 m\"", "not downstream"),
            ("\"3.875 m\"", "\"3.5 m\", \"3.6 m\", \"3.7 m\", \"3.8 m\"", "9 taps"),
            ("\"0.1 MPa\"", "\"0.6 MPa\"", "above the pressure limit"),
            ("\"0.25 m\"", "\"1 mm\"", "overlap"),
            ("\"0.25 m\"", "\"1 um\"", "the limit is 100000"),
            ("\"3 mm\"", "\"30 mm\"", "does not fit"),
            ("\"25 mm\"", "\"25 km\"", "no `diameter`"),
            ("\"2 s\", max = \"4 s\"", "\"2 s\", max = \"1e300 s\"", "no `max`"),
            ("\"0.01 mm\"", "\"0.01 mm\"\ntolerance.diameter = \"1e308 mm\"", "no `diameter`"),
            (
                "\"0.01 mm\"",
                "\"0.01 mm\"\ntolerance.hole_diameter = \"5 mm\"",
                "as large as the hole",
            ),
            ("\"0.3 %\"", "\"300 %\"", "as large as the flow"),
            ("max = \"4 s\"", "max = \"1 s\"", "shorter than"),
            ("name = \"short\"", "format = 4", "newer pipebench"),
        ],
    );
}

#[test]
fn bad_rigs_profiles_and_calibrations() {
    let (lab, args) = (Lab::new(), ["run", "short.toml", "--rig", "rigs/simulated.toml", "--yes"]);
    refuses(
        &lab,
        "rigs/simulated.toml",
        &args,
        &[
            ("format = 1", "format = 7", "newer pipebench"),
            ("\"0.45 MPa\"", "\"0.7 MPa\"", "beyond the range of inlet_pressure"),
            ("\"8N1\"", "\"8X1\"", "not a framing"),
            ("\"delta\"", "\"detla\"", "did you mean `delta`"),
            ("device = \"drive\"", "device = \"analog\"", "not a drive"),
            ("\"ai2\"", "\"ai9\"", "no input named"),
            ("name = \"tap3\"", "name = \"tap2\"", "already in use"),
            ("name = \"tap3\"", "name = \"../x\"", "cannot be a name"),
            ("name = \"drive\"", "name = \"COM1\"", "cannot be a name"),
            ("role = \"inlet-flow\"", "role = \"flow\"", "unknown value"),
            ("capacity = \"300 kg\"", "capacity = \"400 kg\"", "beyond the range"),
            ("accuracy = \"0.2 K\"", "accuracy = \"-1 % FS\"", "is negative"),
            ("accuracy = \"0.2 K\"", "accuracy = \"1e308 % FS\"", "as large as the range"),
            ("noise = \"0.01 K\"", "noise = \"90 K\"", "as large as the range"),
            ("\"50 °C\"", "\"1e30 °C\"", "no `range`"),
            ("mu = 0.62", "mu = 6.2", "out of range"),
        ],
    );
    refuses(
        &lab,
        "rigs/devices/delta.toml",
        &args,
        &[("\"0.01 Hz\"", "0.01", "has no unit"), ("format = 2", "format = 4", "newer pipebench")],
    );
    let record = std::fs::read_dir(lab.path("calibration/simulated"))
        .unwrap()
        .next()
        .unwrap()
        .unwrap()
        .file_name();
    let record = format!("calibration/simulated/{}", record.display());
    refuses(
        &lab,
        &record,
        &args,
        &[
            ("date = 20", "date = \"soon\" # ", "not a date"),
            ("format = 1", "format = 3", "newer pipebench"),
        ],
    );
}

#[test]
fn bad_arguments_and_ports() {
    let lab = Lab::new();
    let on_rig = |more: &[&str]| {
        lab.run(&[&["run", "short.toml", "--rig", "rigs/reference.toml"], more].concat())
    };
    let ports = ["--port", "bus=absent", "--port", "outflow-scale=b", "--port", "transit-scale=c"];
    on_rig(&["--yes"]).exits(2, &["port bus has no path"]);
    on_rig(&["--port", "buss=x"]).exits(2, &["did you mean `bus`"]);
    on_rig(&ports).exits(2, &["add --yes"]);
    on_rig(&[&ports[..], &["--yes", "--speed", "2"]].concat()).exits(2, &["--speed"]);
    on_rig(&[&ports[..], &["--yes"]].concat()).exits(1, &["port bus at absent", "remedy:"]);
    lab.run(&["run", "short.toml", "--port", "bus=x"]).exits(2, &["opens no port"]);
    lab.run(&["run", "short.toml", "--out", "rigs"]).exits(2, &["rigs: already exists"]);
    lab.run(&["run", "absent.toml"]).exits(2, &["absent.toml: cannot be read"]);
    lab.run(&["resume", "rigs"]).exits(2, &["not a run folder"]);
    assert!(!lab.path("runs").exists());
}

#[test]
fn files_as_notepad_saves_them_are_read() {
    let lab = Lab::new();
    let text = EXPERIMENT.replace('\n', "\r\n").replace("25 mm", "2,5 см");
    let utf16: Vec<u8> =
        [0xFEFF].into_iter().chain(text.encode_utf16()).flat_map(u16::to_le_bytes).collect();
    let plan = || lab.run(&["plan", "short.toml", "--json"]).exits(0, &[]).out;
    let clean = plan();
    for bytes in [format!("\u{feff}{text}").into_bytes(), utf16] {
        lab.write("short.toml", bytes);
        assert_eq!(plan(), clean);
    }
}

#[test]
fn init_keeps_what_exists() {
    let lab = Lab::new();
    lab.write("rigs/manual.toml", "mine");
    lab.run(&["init", "."]).exits(0, &["manual.toml differs", "Wrote 0 files"]);
    assert_eq!(lab.read("rigs/manual.toml"), "mine");
    lab.write("rigs/manual.toml", "");
    lab.run(&["init", "."]).exits(0, &["Wrote 1 files"]);
    assert!(lab.read("rigs/manual.toml").contains("[pump]"));
}
