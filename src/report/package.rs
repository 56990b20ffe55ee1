//! Writes all that a reader needs to repeat an analysis: the points, each run's readings in time, what each column
//! means, and the command.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::export::export;
use super::json::AsJson;
use super::manuscript::make_folder;
use crate::analysis::{Analysis, SIMULATED};
use crate::error::{Error, Result};
use crate::files;
use crate::record::{Corrections, Run};
use crate::sample::{Sample, Signal};
use crate::sheet::{NewCell, number_text, write_table};
use crate::text::printable;
use crate::time::Moment;

const TITLE: &str = "Data package from pipebench";
const POINTS: &str = "points.csv";
const README: &str = "README.txt";

/// A column's file, heading and meaning.
type Entry = [String; 3];

fn meaning(heading: &str) -> Option<String> {
    let name = heading.split(" [").next()?;
    let known = |name: &str| {
        let entries =
            || include_str!("columns.txt").lines().filter_map(|line| line.split_once(": "));
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        Some(
            entries()
                .find(|entry| entry.0 == name)
                .or_else(|| entries().find(|entry| entry.0 == stem))?
                .1,
        )
    };
    let kinds = [
        ("uc_", "The combined standard uncertainty of"),
        ("u_", "The standard uncertainty, apart from shared errors, of"),
    ];
    let of_another = |(prefix, kind): (&str, &str)| {
        name.strip_prefix(prefix)
            .filter(|own| known(own).is_some())
            .map(|own| format!("{kind} `{own}`"))
    };
    known(name).map(str::to_owned).or_else(|| kinds.into_iter().find_map(of_another))
}

/// Writes a run's readings, and returns what its columns mean.
fn series(run: &Run, corrections: &Corrections, path: &Path) -> Result<Vec<[String; 2]>> {
    let rig = run.corrected_rig(corrections)?;
    let mut columns = vec![
        ["time [s]", "The time since the run began. A row holds one reply of one device"]
            .map(str::to_owned),
        ["point", "The run's point that the reading belongs to, if any"].map(str::to_owned),
    ];
    columns.extend(rig.channels.iter().map(|channel| {
        let how = if channel.calibration.is_some() {
            "by its calibration"
        } else {
            "by its nameplate, since it has no calibration"
        };
        [
            format!("{} [{}]", channel.name, channel.dimension.si_unit()),
            format!("The channel's reading {how}. No zero is taken off"),
        ]
    }));
    let mut failure = None;
    let written = files::replace_with(path, |out| {
        let (mut table, mut points) =
            (csv::Writer::from_writer(out), run.points().map(|own| own.1).peekable());
        let mut outcome = table.write_record(columns.iter().map(|own| &own[0]));
        let row = |sample: &Sample| {
            let mut cells = vec![String::new(); columns.len()];
            for &(signal, raw) in &sample.values {
                if let Signal::Channel(k) = signal {
                    cells[2 + k] = rig.channels[k].read(raw).map(number_text).unwrap_or_default();
                }
            }
            while points.next_if(|point| point.end < sample.time).is_some() {}
            if outcome.is_ok() && cells.iter().any(|cell| !cell.is_empty()) {
                cells[0] = sample.time.to_string();
                cells[1] = points
                    .peek()
                    .filter(|point| point.start <= sample.time)
                    .map_or(String::new(), |point| point.number.to_string());
                outcome = table.write_record(&cells);
            }
        };
        failure = run.samples(Moment::START, Moment::NEVER, row).err();
        failure.as_ref().map_or(Ok(()), |_| Err(io::Error::other("unread")))?;
        outcome?;
        table.flush()
    });
    failure.map_or(written.map_err(|error| Error::unwritable(path, &error)), Err).map(|()| columns)
}

/// Refuses a folder that holds anything but an earlier package.
fn prepare(folder: &Path) -> Result<()> {
    let entries: Vec<PathBuf> = std::fs::read_dir(folder)
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path())
        .collect();
    if !entries.is_empty()
        && !std::fs::read_to_string(folder.join(README)).is_ok_and(|text| text.starts_with(TITLE))
    {
        return Err(Error::input(
            "is not empty, and holds no earlier package",
            "give --package a new folder",
        )
        .in_file(folder));
    }
    make_folder(folder)
}

/// Writes the package. `options` are those that the points do not hold, and `check` may refuse a path.
pub fn package(
    analysis: &Analysis,
    (corrections, options): (&Corrections, &[String]),
    folder: &Path,
    check: impl Fn(&Path) -> Result<()>,
) -> Result<()> {
    [POINTS, "columns.csv"].iter().try_for_each(|name| check(&folder.join(name)))?;
    prepare(folder)?;
    let mut readme = vec![format!("{TITLE} {}\n\n", env!("CARGO_PKG_VERSION"))];
    if analysis.simulated {
        readme.push(format!("SIMULATED. {SIMULATED}\n\n"));
    }
    let command =
        [&["pipebench analyze".to_owned(), POINTS.to_owned()], options].concat().join(" ");
    readme.push(format!(
        "To repeat the analysis, run this in this folder:\n\n    {command}\n\nWith --json, it gives the fits in results.json.\n\n"
    ));
    readme.push("points.csv    Each point's pipe, readings, errors and results\ncolumns.csv   What each column means\nresults.json  All results, in SI units\n".to_owned());
    // The title is written first, so that a package that was cut short can be written again.
    files::replace(&folder.join(README), format!("{TITLE}\n\nThis package is unfinished.\n"))?;
    let own = "A column of the source sheet, in its own unit";
    let entry = |heading: String| -> Entry {
        [POINTS.to_owned(), heading.clone(), meaning(&heading).unwrap_or_else(|| own.to_owned())]
    };
    let mut entries: Vec<Entry> =
        export(analysis, &folder.join(POINTS))?.into_iter().map(entry).collect();
    let mut sources = vec![
        "\nSources, each with the SHA-256 of the sheet, or of a run's samples.csv:\n".to_owned(),
    ];
    let mut runs = 0;
    for source in &analysis.sources {
        sources.push(format!("\n{}\n    {}\n", printable(&source.path), source.sha256));
        sources.extend(
            source
                .details
                .iter()
                .map(|(label, text)| format!("    {label}: {}\n", printable(text))),
        );
        if Path::new(&source.path).is_dir() {
            runs += 1;
            let name = format!("series-{runs}.csv");
            let columns =
                series(&Run::open(Path::new(&source.path))?, corrections, &folder.join(&name))?;
            readme.push(format!(
                "{name:<13} Every reading of the run {}, calibrated\n",
                printable(&source.path)
            ));
            entries.extend(
                columns.into_iter().map(|[heading, meaning]| [name.clone(), heading, meaning]),
            );
        }
    }
    // An earlier package may have had more runs.
    while std::fs::remove_file(folder.join(format!("series-{}.csv", runs + 1))).is_ok() {
        runs += 1;
    }
    let row = |[file, heading, meaning]: &Entry| {
        let unit = heading.rsplit_once(" [").map_or("", |own| own.1.trim_end_matches(']'));
        [file, heading, unit, meaning].map(NewCell::from).to_vec()
    };
    write_table(
        &folder.join("columns.csv"),
        &["file", "column", "unit", "meaning"],
        entries.iter().map(row),
    )?;
    let results = folder.join("results.json");
    let json = |out: &mut dyn Write| Ok(serde_json::to_writer_pretty(out, &AsJson(analysis))?);
    files::replace_with(&results, json).map_err(|error| Error::unwritable(&results, &error))?;
    files::replace(&folder.join(README), [readme, sources].concat().concat())
}
