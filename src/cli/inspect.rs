//! `inspect`: how a sheet is understood, before any result.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;

use super::output;
use super::sources::{SheetArgs, no_such_heading};
use crate::error::{Error, Result};
use crate::report::inspection;
use crate::sheet::{self, Account, Book, Questions};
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

/// Every key here is promised for good.
#[derive(serde::Serialize)]
struct Inspection {
    format_version: u32,
    #[serde(flatten)]
    account: Account,
    /// What `analyze` would warn of in reading it.
    notes: Vec<String>,
    ready: bool,
    missing: Vec<String>,
    /// What no option puts right.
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
        let wishes = self.sheet.wishes()?;
        let book = Book::open(&self.file, &sheet::read_bytes(&self.file)?, &wishes)?;
        wishes.tables.iter().try_for_each(|text| book.check_pick(text))?;
        if let Some(meaning) = wishes.meanings.iter().find(|meaning| !book.has_column(meaning)) {
            return Err(no_such_heading(meaning, &book.headings().collect::<Vec<_>>()));
        }
        let reading = book.read(&wishes);
        let (mut notes, questions) = match reading.dataset {
            Ok(dataset) => (dataset.warnings, Questions::default()),
            Err(error) => (Vec::new(), book.questions(&wishes, error)),
        };
        notes.retain(|note| Some(note) != reading.account.in_one_line().as_ref());
        let (file, options) =
            (self.file.display().to_string(), [self.sheet.typed(), questions.options].concat());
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
