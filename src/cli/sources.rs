//! Pools run folders and sheets into one set of measurements, with the options that correct them.

use std::fmt::Write;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::Args;
use sha2::{Digest, Sha256};

use super::error_model::ModelArgs;
use super::output;
use super::pooling::{Part, pool};
use crate::analysis::{self, Analysis, Hypothesis};
use crate::error::{Error, Result};
use crate::hydraulics::friction::Lambda0;
use crate::measurement::Dataset;
use crate::record::{Corrections, Run};
use crate::sheet::{self, Meaning, Setting, Stater, Table};
use crate::text::suggest;

/// How to read the sources.
#[derive(Debug, Clone, Default, Args)]
pub struct Options {
    /// A constant or a correction, as in "diameter=25.2 mm". Put "PIPE:" or "SOURCE:" before the
    /// name to limit it
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// What a sheet's heading means, as in "pressure [psi]=p_psi"
    #[arg(long, value_name = "NAME=HEADER")]
    pub column: Vec<String>,
    /// A standard uncertainty, as in "head=0.3 mm" or "flow=0.2 %" for each reading, or
    /// "diameter=0.1 mm" for each pipe
    #[arg(long, value_name = "NAME=VALUE")]
    pub u: Vec<String>,
    /// A calibration record to use in place of the one that a run was made with
    #[arg(long, value_name = "FILE")]
    pub calibration: Vec<PathBuf>,
    /// Whether to take each source's SHA-256, which only a report shows.
    #[arg(skip)]
    pub hashes: bool,
}

/// The arguments that `analyze`, `report` and `export` share.
#[derive(Debug, Args)]
pub struct Sources {
    /// Run folders and sheets (CSV, TSV or XLSX), which are pooled
    #[arg(required = true, value_name = "SOURCE")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    pub options: Options,
    /// Take this a_OT as exact, instead of fitting it
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    a_ot: Option<f64>,
    /// The formula for a plain pipe's friction factor in turbulent flow
    #[arg(long, value_name = "NAME", value_enum, default_value_t, ignore_case = true)]
    lambda0: Lambda0,
    #[command(flatten)]
    model: ModelArgs,
    /// A power law of your own to weigh beside the paper's, as in "mine=1.9*Re^-0.06"
    #[arg(long = "law", value_name = "NAME=C*Re^N")]
    laws: Vec<String>,
}

impl Sources {
    pub fn load(&self) -> Result<Dataset> {
        load(&self.paths, &self.options)
    }

    /// Loads and analyzes, and prints the warnings.
    pub fn analyze(&self) -> Result<Analysis> {
        let law = |text: &String| {
            Hypothesis::parse(text).map_err(|error| error.at(format_args!("--law \"{text}\"")))
        };
        let (model, rivals) =
            (self.model.model()?, self.laws.iter().map(law).collect::<Result<_>>()?);
        let options = analysis::Options { a_ot: self.a_ot, lambda0: self.lambda0, model, rivals };
        let analysis = analysis::analyze(&self.load()?, &options)?;
        output::warnings(&analysis.warnings);
        Ok(analysis)
    }

    pub fn protect(&self, target: &Path) -> Result<()> {
        protect(&self.paths, target)
    }
}

/// Refuses to write over a source, or over a run's own files.
pub fn protect(paths: &[PathBuf], target: &Path) -> Result<()> {
    let Ok(existing) = target.canonicalize() else { return Ok(()) };
    let is_record = |folder: &Path| {
        existing.parent() == Some(folder)
            && crate::record::FILES.iter().any(|name| existing.ends_with(name))
    };
    let mut sources = paths.iter().filter_map(|path| path.canonicalize().ok());
    if sources.any(|source| source == existing || is_record(&source)) {
        return Err(
            Error::input("holds data that are being read", "write to another file").in_file(target)
        );
    }
    Ok(())
}

pub fn load(paths: &[PathBuf], options: &Options) -> Result<Dataset> {
    let all = |texts: &[String], parse: fn(&str) -> Result<Setting>| {
        texts.iter().map(|text| parse(text)).collect::<Result<Vec<_>>>()
    };
    let mut loader = Loader {
        options,
        constants: all(&options.set, Setting::constant)?,
        uncertainties: all(&options.u, Setting::uncertainty)?,
        meanings: options.column.iter().map(|text| Meaning::parse(text)).collect::<Result<_>>()?,
        found: Vec::new(),
        headings: Vec::new(),
    };
    if !options.calibration.is_empty() && !paths.iter().any(|path| path.is_dir()) {
        let cause = "a calibration applies to the raw samples of a run, and no source is a run";
        return Err(Error::input(cause, "give the run's folder").at("--calibration"));
    }
    let (mut parts, mut seen) = (Vec::new(), std::collections::HashSet::new());
    for path in paths {
        if path.canonicalize().is_ok_and(|path| !seen.insert(path)) {
            return Err(Error::input(
                "is given twice, so its points would count twice",
                "give it once",
            )
            .in_file(path));
        }
        let mut dataset = if path.is_dir() { loader.run(path)? } else { loader.sheet(path)? };
        loader.finish(&mut dataset);
        parts.push(Part { dataset, is_run: path.is_dir() });
    }
    let mut pooled = pool(parts);
    loader.check_all_found(&mut pooled)?;
    Ok(pooled)
}

struct Loader<'a> {
    options: &'a Options,
    constants: Vec<Setting>,
    uncertainties: Vec<Setting>,
    meanings: Vec<Meaning>,
    /// The text of each option that has met what it names.
    found: Vec<String>,
    headings: Vec<String>,
}

fn sha256(mut bytes: impl Read) -> std::io::Result<String> {
    let (mut hasher, mut buffer) = (Sha256::new(), vec![0; 1 << 16]);
    while let count @ 1.. = bytes.read(&mut buffer)? {
        hasher.update(&buffer[..count]);
    }
    Ok(hasher.finalize().iter().fold(String::new(), |mut text, byte| {
        let _ = write!(text, "{byte:02x}");
        text
    }))
}

impl Loader<'_> {
    fn sheet(&mut self, path: &Path) -> Result<Dataset> {
        let bytes = sheet::read_bytes(path)?;
        let hash = self.options.hashes.then(|| sha256(&*bytes).unwrap_or_default());
        let table = Table::from_bytes(path, &bytes)?;
        drop(bytes);
        self.headings.extend(table.headings.iter().map(|heading| heading.text.clone()));
        let met = self.meanings.iter().zip(&self.options.column);
        self.found.extend(
            met.filter(|(m, _)| m.column_in(&table).is_some()).map(|(_, text)| text.clone()),
        );
        // A mistyped heading is the likelier cause of a missing column.
        let mut dataset = sheet::dataset(&table, &self.meanings, &self.constants)
            .map_err(|error| self.check_headings().err().unwrap_or(error))?;
        dataset.sources[0].sha256 = hash.unwrap_or_default();
        self.note_constants(&mut dataset);
        Ok(dataset)
    }

    fn run(&mut self, folder: &Path) -> Result<Dataset> {
        let run = Run::open(folder)?;
        let mut dataset =
            run.dataset(&Corrections { calibrations: self.options.calibration.clone() })?;
        if self.options.hashes {
            let path = run.samples_path();
            let hash = std::fs::File::open(&path).and_then(sha256);
            dataset.sources[0].sha256 = hash.map_err(|error| Error::unreadable(&path, &error))?;
        }
        let path = dataset.sources[0].path.clone();
        for setting in self.note_constants(&mut dataset) {
            dataset
                .warnings
                .push(format!("{path}: --set \"{setting}\" replaces what the run recorded"));
        }
        for point in &mut dataset.measurements {
            let own: Vec<_> =
                self.constants.iter().filter(|s| s.applies(&path, &point.pipe.name)).collect();
            if !own.is_empty() {
                sheet::correct(point, &own)?;
            }
        }
        Ok(dataset)
    }

    /// Adds to a source's provenance the constants that apply to it, and returns them.
    fn note_constants(&mut self, dataset: &mut Dataset) -> Vec<String> {
        let source = &mut dataset.sources[0];
        let applies = |setting: &&Setting| {
            dataset.measurements.iter().any(|m| setting.applies(&source.path, &m.pipe.name))
        };
        let texts: Vec<String> =
            self.constants.iter().filter(applies).map(|s| s.text.clone()).collect();
        source.details.extend(texts.iter().map(|text| ("Set".to_owned(), text.clone())));
        self.found.extend(texts.iter().cloned());
        texts
    }

    /// States the uncertainties on a source's points.
    fn finish(&mut self, dataset: &mut Dataset) {
        let (source, mut stater) = (&mut dataset.sources[0], Stater::default());
        let mut used = vec![false; self.uncertainties.len()];
        for point in &mut dataset.measurements {
            let own = self
                .uncertainties
                .iter()
                .enumerate()
                .filter(|(_, s)| s.applies(&source.path, &point.pipe.name));
            let (places, amounts): (Vec<usize>, Vec<_>) =
                own.map(|(k, s)| (k, (s.field, s.amount))).unzip();
            for (place, found) in places.into_iter().zip(stater.apply(point, &amounts)) {
                used[place] |= found;
            }
        }
        for (setting, _) in self.uncertainties.iter().zip(used).filter(|pair| pair.1) {
            source.details.push(("Stated uncertainty".to_owned(), setting.text.clone()));
            self.found.push(setting.text.clone());
        }
    }

    fn check_headings(&self) -> Result<()> {
        let mut meanings = self.meanings.iter().zip(&self.options.column);
        meanings.find(|(_, text)| !self.found.contains(text)).map_or(Ok(()), |(meaning, text)| {
            let remedy = suggest(&meaning.heading, self.headings.iter().map(String::as_str));
            let cause = format!("no sheet has the heading `{}`", meaning.heading);
            Err(Error::input(cause, remedy).at(format_args!("--column \"{text}\"")))
        })
    }

    fn check_all_found(&self, pooled: &mut Dataset) -> Result<()> {
        self.check_headings()?;
        let settings = self.constants.iter().chain(&self.uncertainties);
        for setting in settings.filter(|setting| !self.found.contains(&setting.text)) {
            let pipes = pooled.measurements.iter().map(|point| point.pipe.name.as_str());
            let mut names: Vec<&str> =
                pipes.chain(pooled.sources.iter().map(|s| s.path.as_str())).collect();
            names.sort_unstable();
            names.dedup();
            if let Some(scope) = setting.scope.as_deref().filter(|scope| !names.contains(scope)) {
                let cause = format!("no pipe or source is called `{scope}`");
                return Err(Error::input(cause, suggest(scope, names.into_iter().take(50)))
                    .at(&setting.text));
            }
            pooled
                .warnings
                .push(format!("\"{}\" has no effect: no point has that reading", setting.text));
        }
        Ok(())
    }
}
