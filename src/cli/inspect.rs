//! `inspect`: how a sheet is understood, before any result.
//!
//! The sheet is read with the same reader and options as in `analyze`. If it cannot be read, the reader
//! adds options with example values and tries again. The `analyze` command is printed only if those
//! options let the sheet be read. This shows a person all that is missing at once.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::output;
use super::sources::{SheetArgs, no_such_heading};
use crate::error::{Error, Result};
use crate::report::inspection;
use crate::sheet::{self, Account, Book, OpenQuestions};
use crate::text::{as_typed, printable, quoted};

/// Show how a sheet is understood, and the command that reads it
#[derive(Debug, Args)]
#[command(
    after_help = "Example:\n  pipebench inspect lab.xlsx\n  pipebench inspect lab.csv --column \"flow [L/min]=A\""
)]
pub struct Inspect {
    /// A workbook (XLSX, XLS or ODS), or a table as text
    file: PathBuf,
    #[command(flatten)]
    sheet: SheetArgs,
    /// Print JSON, in SI units
    #[arg(long)]
    json: bool,
}

/// The result of `inspect`. Every JSON key here is a stable interface, and must not be removed or renamed.
#[derive(serde::Serialize)]
struct Inspection {
    format_version: u32,
    #[serde(flatten)]
    account: Account,
    /// The warnings that `analyze` would give when it reads the sheet.
    notes: Vec<String>,
    ready: bool,
    missing: Vec<String>,
    /// A problem that no option can solve.
    error: Option<String>,
    command: Option<String>,
    arguments: Option<Vec<String>>,
}

impl Inspect {
    pub fn run(self) -> Result<ExitCode> {
        if self.file.is_dir() {
            let remedy = "give a sheet; `pipebench analyze` reads a run's folder as it is";
            return Err(Error::input("is a folder", remedy).in_file(&self.file));
        }
        let sheet_options = self.sheet.sheet_options()?;
        let book = Book::open(&self.file, &sheet::read_bytes(&self.file)?, &sheet_options)?;
        sheet_options.tables.iter().try_for_each(|text| book.check_pick(text))?;
        if let Some(meaning) =
            sheet_options.meanings.iter().find(|meaning| !book.has_column(meaning))
        {
            return Err(no_such_heading(meaning, &book.headings().collect::<Vec<_>>()));
        }
        let reading = book.read(&sheet_options);
        let (mut notes, questions) = match reading.dataset {
            Ok(dataset) => (dataset.warnings, OpenQuestions::default()),
            Err(error) => (Vec::new(), book.questions(&sheet_options, error)),
        };
        notes.retain(|note| Some(note) != reading.account.in_one_line().as_ref());
        let (file, options) = (
            crate::text::as_argument(&self.file),
            [self.sheet.typed(), questions.options].concat(),
        );
        let works = questions.left.is_none();
        let inspection = Inspection {
            format_version: 1,
            account: reading.account,
            notes,
            ready: works && questions.asked.is_empty(),
            missing: questions.asked.iter().map(Error::complaint).collect(),
            error: questions.left.as_ref().map(Error::complaint),
            command: works.then(|| {
                format!("pipebench analyze {} {}", quoted(&file), as_typed(&options))
                    .trim_end()
                    .to_owned()
            }),
            arguments: works.then(|| {
                ["analyze".to_owned(), file]
                    .into_iter()
                    .chain(options.into_iter().flatten())
                    .collect()
            }),
        };
        if self.json {
            output::json(&inspection)?;
        } else {
            output::result(&inspection.text())?;
        }
        questions.left.map_or(Ok(ExitCode::SUCCESS), Err)
    }
}

impl Inspection {
    fn text(&self) -> String {
        let mut parts = vec![inspection::account(&self.account)];
        parts.extend(inspection::list("Notes", &self.notes));
        parts.extend(inspection::list("Missing", &self.missing));
        let lead = if self.ready {
            "Nothing is missing:"
        } else {
            "This reads it. The values and units that it adds are examples: put in your own."
        };
        parts.extend(
            self.command.as_ref().map(|command| format!("{lead}\n  {}", printable(command))),
        );
        parts.join("\n")
    }
}
