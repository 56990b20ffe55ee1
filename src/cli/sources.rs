//! Pools run folders and sheets into one set of measurements, with the options that correct them.
//!
//! A folder is read as a run, and any other path as a sheet. Each source is corrected by the options that
//! apply to it, and then all are pooled. The loader notes which options matched something in any source. An
//! option that matched nothing gives an error or a warning, so that a typing mistake does not pass unnoticed.

use std::fmt::Write;
use std::io::Read;
use std::path::{Path, PathBuf};

use clap::{Args, ValueEnum};
use sha2::{Digest, Sha256};

use super::error_model::ModelArgs;
use super::output;
use super::pooling::{Part, pool};
use super::progress;
use crate::analysis::{self, Analysis, AnalysisOptions};
use crate::error::{Error, Result};
use crate::hydraulics::friction::Lambda0;
use crate::hydraulics::own_law::OwnLaw;
use crate::measurement::Dataset;
use crate::record::{Corrections, Run};
use crate::report::text_table::clipped;
use crate::sheet::{self, Book, ColumnOption, SetOption, SheetOptions, UncertaintySetter};
use crate::text::{quoted, suggest};

/// How to read a sheet.
#[derive(Debug, Clone, Default, Args)]
pub struct SheetArgs {
    /// A constant or a correction, as in "diameter=25.2 mm". Put "PIPE:", "SOURCE:" or "WORKSHEET:"
    /// before the name to limit it
    #[arg(long, value_name = "NAME=VALUE")]
    pub set: Vec<String>,
    /// What a column means, by its heading or its letter, as in "pressure [psi]=p_psi" or
    /// "flow [0.05 L/min]=B"
    #[arg(long, value_name = "NAME=HEADER")]
    pub column: Vec<String>,
    /// Read only this worksheet or range, as in "Data", "A3:D20" or "Data!A3:D20"
    #[arg(long, value_name = "CELLS")]
    pub table: Vec<String>,
    /// A file of more words for headings
    #[arg(long, value_name = "FILE")]
    pub words: Vec<PathBuf>,
}

impl SheetArgs {
    pub fn sheet_options(&self) -> Result<SheetOptions> {
        let mut sheet_options = SheetOptions::default();
        self.words.iter().try_for_each(|path| sheet_options.words.extend(path))?;
        self.typed()
            .iter()
            .filter(|option| option[0] != "--words")
            .try_for_each(|option| sheet_options.add(option))?;
        Ok(sheet_options)
    }

    /// Returns each option that was given, with its value.
    pub fn typed(&self) -> Vec<[String; 2]> {
        let words = self.words.iter().map(|path| path.display().to_string()).collect();
        let lists = [
            ("--words", &words),
            ("--table", &self.table),
            ("--column", &self.column),
            ("--set", &self.set),
        ];
        lists
            .iter()
            .flat_map(|&(option, values)| {
                values.iter().map(move |value| [option.to_owned(), value.clone()])
            })
            .collect()
    }
}

/// How to read the sources.
#[derive(Debug, Clone, Default, Args)]
pub struct SourceArgs {
    #[command(flatten)]
    pub sheet: SheetArgs,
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

/// How to analyze the sources.
#[derive(Debug, Args)]
pub struct MethodArgs {
    /// Take this a_OT as exact, instead of fitting it
    #[arg(long, value_name = "X", allow_negative_numbers = true)]
    a_ot: Option<f64>,
    /// The formula for a plain pipe's friction factor in turbulent flow
    #[arg(long, value_name = "NAME", value_enum, default_value_t, ignore_case = true)]
    lambda0: Lambda0,
    #[command(flatten)]
    model: ModelArgs,
}

impl MethodArgs {
    pub fn options(&self) -> Result<AnalysisOptions> {
        let (a_ot, lambda0, model) = (self.a_ot, self.lambda0, self.model.model()?);
        Ok(AnalysisOptions { a_ot, lambda0, model, ..AnalysisOptions::default() })
    }
}

/// The arguments that `analyze`, `report` and `export` share.
#[derive(Debug, Args)]
pub struct Sources {
    /// Run folders and sheets (workbooks, or tables as text), which are pooled
    #[arg(required = true, value_name = "SOURCE")]
    paths: Vec<PathBuf>,
    #[command(flatten)]
    pub options: SourceArgs,
    #[command(flatten)]
    method: MethodArgs,
    /// A law of your own for λ_d/λ_0, as in "mine=1+a*Re^-b". Its variables are Re, D, d, s, L, N,
    /// porosity, wall and a sheet's columns; other letters are fitted
    #[arg(long = "law", value_name = "NAME=FORMULA")]
    laws: Vec<String>,
    /// The same for μ, as in "mine=a+b*wall/d". It also has Re_hole, H and crossflow
    #[arg(long = "mu-law", value_name = "NAME=FORMULA")]
    mu_laws: Vec<String>,
}

impl Sources {
    pub fn load(&self) -> Result<Dataset> {
        load(&self.paths, &self.options)
    }

    /// Loads and analyzes, and prints the warnings.
    pub fn analyze(&self) -> Result<Analysis> {
        let laws = |option: &str, texts: &[String], read: fn(&str) -> Result<OwnLaw>| {
            let law = |text: &String| {
                read(text)
                    .map_err(|error| error.at(format_args!("{option} \"{}\"", clipped(text, 80))))
            };
            texts.iter().map(law).collect::<Result<_>>()
        };
        let options = AnalysisOptions {
            rivals: laws("--law", &self.laws, OwnLaw::of_ratio)?,
            mu_laws: laws("--mu-law", &self.mu_laws, OwnLaw::of_mu)?,
            ..self.method.options()?
        };
        let dataset = self.load()?;
        let analysis = analysis::analyze(&dataset, &options)?;
        progress::now("writing");
        output::warnings(&analysis.warnings);
        Ok(analysis)
    }

    /// Returns the options that an export of the points does not hold in its columns.
    pub fn method(&self) -> Vec<String> {
        let MethodArgs { a_ot, lambda0, model } = &self.method;
        let formula = lambda0.to_possible_value().map(|value| value.get_name().to_owned());
        let lists = [
            ("--a-ot", &a_ot.iter().map(f64::to_string).collect()),
            ("--lambda0", &formula.into_iter().collect()),
            ("--effect", &model.effects),
            ("--law", &self.laws),
            ("--mu-law", &self.mu_laws),
        ];
        let pairs = lists.iter().flat_map(|&(option, values)| {
            values.iter().flat_map(move |value| [option.to_owned(), quoted(value)])
        });
        pairs.chain(model.ideal.then(|| "--ideal".to_owned())).collect()
    }

    pub fn protect(&self, target: &Path) -> Result<()> {
        let SourceArgs { sheet, calibration, .. } = &self.options;
        protect(&[&self.paths[..], &sheet.words, calibration].concat(), target)
    }
}

/// Refuses to write over a source, over any run's own files, or over a rig or another TOML file. No result is one of those.
pub fn protect(paths: &[PathBuf], target: &Path) -> Result<()> {
    let Some(real) = target.canonicalize().ok().filter(|real| real.is_file()) else {
        return Ok(());
    };
    let is_target =
        |path: &Path| path.is_file() && same_file::is_same_file(path, target).unwrap_or(false);
    let holds_target = |folder: &Path| {
        let files = crate::record::FILES.map(|name| folder.join(name));
        files[0].is_file() && files.iter().any(|file| is_target(file))
    };
    let cause = if paths.iter().any(|source| is_target(source) || holds_target(source)) {
        "holds data that are being read"
    } else if real.parent().is_some_and(holds_target) {
        "belongs to the record of a run"
    } else if real.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml")) {
        "is a TOML file, such as a rig or an experiment, and no result"
    } else {
        return Ok(());
    };
    Err(Error::input(cause, "write to another file").in_file(target))
}

pub fn load(paths: &[PathBuf], options: &SourceArgs) -> Result<Dataset> {
    let mut loader = Loader {
        options,
        sheet_options: options.sheet.sheet_options()?,
        uncertainties: options
            .u
            .iter()
            .map(|text| SetOption::uncertainty(text))
            .collect::<Result<_>>()?,
        found: Vec::new(),
        headings: Vec::new(),
        unmet: Vec::new(),
        is_alone: paths.len() == 1,
    };
    if !options.calibration.is_empty() && !paths.iter().any(|path| path.is_dir()) {
        let cause = "a calibration applies to the raw samples of a run, and no source is a run";
        return Err(Error::input(cause, "give the run's folder").at("--calibration"));
    }
    let (mut parts, mut seen) = (Vec::new(), std::collections::HashSet::new());
    for path in paths {
        progress::now(format!("reading {}", path.display()));
        if path.canonicalize().is_ok_and(|path| !seen.insert(path)) {
            return Err(Error::input(
                "is given twice, so its points would count twice",
                "give it once",
            )
            .in_file(path));
        }
        let mut dataset = if path.is_dir() { loader.run(path)? } else { loader.sheet(path)? };
        loader.finish(&mut dataset)?;
        parts.push(Part { dataset, is_run: path.is_dir() });
    }
    let mut pooled = pool(parts);
    loader.check_all_found(&mut pooled)?;
    progress::now(format!("fitting {}", analysis::counted(pooled.measurements.len(), "point")));
    Ok(pooled)
}

struct Loader<'a> {
    options: &'a SourceArgs,
    sheet_options: SheetOptions,
    uncertainties: Vec<SetOption>,
    /// The text of each option that has matched something in a source.
    found: Vec<String>,
    headings: Vec<String>,
    /// Each `--table` that some sheet lacks, with the error to report if no sheet has it.
    unmet: Vec<(String, Error)>,
    is_alone: bool,
}

/// Returns the error for a `--column` whose heading is in no sheet.
pub fn no_such_heading(meaning: &ColumnOption, headings: &[String]) -> Error {
    let remedy = match headings {
        [] => "name the column by its letter, as in \"flow [L/s]=A\"".to_owned(),
        _ => suggest(&meaning.heading, headings.iter().take(60).map(String::as_str)),
    };
    let cause = format!("no sheet has the heading `{}`", meaning.heading);
    Error::input(cause, remedy).at(format_args!("--column \"{}\"", meaning.text))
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
        let book = Book::open(path, &bytes, &self.sheet_options)?;
        drop(bytes);
        self.headings.extend(book.headings());
        let met = self.sheet_options.meanings.iter().filter(|meaning| book.has_column(meaning));
        self.found.extend(met.map(|meaning| meaning.text.clone()));
        for text in &self.sheet_options.tables {
            match book.check_pick(text) {
                Ok(()) => self.found.push(text.clone()),
                Err(error) if self.is_alone => return Err(error),
                Err(error) => self.unmet.push((text.clone(), error)),
            }
        }
        let reading = book.read(&self.sheet_options);
        // A mistyped heading is the more likely cause of a missing column, so it is reported first.
        let mut dataset = reading.dataset.map_err(|error| {
            let all_at_once =
                || error.clone().with_options(book.questions(&self.sheet_options, error).options);
            self.check_headings().err().unwrap_or_else(all_at_once)
        })?;
        dataset.sources[0].sha256 = hash.unwrap_or_default();
        self.note_settings(&mut dataset, |setting, _| reading.settings.contains(&setting.text));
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
        let applies = |setting: &SetOption, dataset: &Dataset| {
            dataset.measurements.iter().any(|point| setting.applies(&path, &point.pipe.name))
        };
        for setting in self.note_settings(&mut dataset, applies) {
            dataset
                .warnings
                .push(format!("{path}: --set \"{setting}\" replaces what the run recorded"));
        }
        for point in &mut dataset.measurements {
            let own: Vec<_> = self
                .sheet_options
                .settings
                .iter()
                .filter(|s| s.applies(&path, &point.pipe.name))
                .collect();
            if !own.is_empty() {
                sheet::correct(point, &own)?;
            }
        }
        Ok(dataset)
    }

    /// Records in a source's details the `--set` options that apply to it, and returns their texts.
    fn note_settings(
        &mut self,
        dataset: &mut Dataset,
        applies: impl Fn(&SetOption, &Dataset) -> bool,
    ) -> Vec<String> {
        let settings =
            self.sheet_options.settings.iter().filter(|setting| applies(setting, dataset));
        let texts: Vec<String> = settings.map(|setting| setting.text.clone()).collect();
        dataset.sources[0]
            .details
            .extend(texts.iter().map(|text| ("Set".to_owned(), text.clone())));
        self.found.extend(texts.iter().cloned());
        texts
    }

    /// Applies the uncertainties from `--u` to a source's points.
    fn finish(&mut self, dataset: &mut Dataset) -> Result<()> {
        let (source, mut setter) = (&mut dataset.sources[0], UncertaintySetter::default());
        let mut used = vec![false; self.uncertainties.len()];
        for point in &mut dataset.measurements {
            let own = self
                .uncertainties
                .iter()
                .enumerate()
                .filter(|(_, s)| s.applies(&source.path, &point.pipe.name));
            let (places, amounts): (Vec<usize>, Vec<_>) =
                own.map(|(k, s)| (k, (s.field, s.amount))).unzip();
            let before = point.pipe.uncertainty;
            for (place, found) in places.into_iter().zip(setter.apply(point, &amounts)) {
                used[place] |= found;
            }
            if point.pipe.uncertainty != before {
                point.pipe.check_uncertainty().map_err(|error| error.at("--u"))?;
            }
        }
        for (setting, _) in self.uncertainties.iter().zip(used).filter(|pair| pair.1) {
            source.details.push(("Stated uncertainty".to_owned(), setting.text.clone()));
            self.found.push(setting.text.clone());
        }
        Ok(())
    }

    fn check_headings(&self) -> Result<()> {
        if let Some((_, error)) = self.unmet.iter().find(|(text, _)| !self.found.contains(text)) {
            return Err(error.clone());
        }
        let unmet =
            self.sheet_options.meanings.iter().find(|meaning| !self.found.contains(&meaning.text));
        unmet.map_or(Ok(()), |meaning| Err(no_such_heading(meaning, &self.headings)))
    }

    fn check_all_found(&self, pooled: &mut Dataset) -> Result<()> {
        self.check_headings()?;
        let settings = self.sheet_options.settings.iter().chain(&self.uncertainties);
        for setting in settings.filter(|setting| !self.found.contains(&setting.text)) {
            let pipes = pooled.measurements.iter().map(|point| point.pipe.name.as_str());
            let mut names: Vec<&str> =
                pipes.chain(pooled.sources.iter().map(|s| s.path.as_str())).collect();
            names.sort_unstable();
            names.dedup();
            if let Some(scope) = setting.scope.as_deref().filter(|scope| !names.contains(scope)) {
                let cause = format!("no pipe, source or table is called `{scope}`");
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

#[test]
fn a_source_is_protected_under_any_of_its_names() {
    let folder = tempfile::tempdir().unwrap();
    let [sheet, link, other] = ["a.csv", "b.csv", "c.csv"].map(|name| folder.path().join(name));
    std::fs::write(&sheet, "data").unwrap();
    std::fs::write(&other, "data").unwrap();
    std::fs::hard_link(&sheet, &link).unwrap();
    assert!(protect(std::slice::from_ref(&sheet), &link).is_err());
    assert!(protect(&[sheet], &other).is_ok());
}

#[test]
fn no_result_replaces_a_file_of_another_run_or_a_rig() {
    let folder = tempfile::tempdir().unwrap();
    let write = |name: &str| {
        std::fs::write(folder.path().join(name), "data").unwrap();
        protect(&[], &folder.path().join(name))
    };
    assert!(write("points.csv").is_ok() && write("rig.toml").is_err());
    assert!(write("manifest.toml").is_err() && write("points.csv").is_err());
    assert!(write("report.html").is_ok());
}
