//! Reads one file, from its bytes to its measurements.
//!
//! Opening a book finds the cells, tables and constants once. Reading it chooses the tables and converts their
//! rows, and can be repeated with other options. `Book::questions` applies the options that each refusal suggests,
//! and reads again until the file is read or no option helps. So the suggested options have been tried before the
//! user sees them.

use std::path::{Path, PathBuf};

use super::account::{Account, PassedOver, TableAccount};
use super::choice::{Choice, Passed, choose};
use super::file;
use super::find::{self, Worksheet, no_table};
use super::options::{ColumnOption, SheetOptions, picked};
use super::plan::TablePlan;
use super::rows;
use super::table::Table;
use crate::error::{Error, Result};
use crate::measurement::{Dataset, Measurement, Source, check_hole_total};
use crate::text::listed;
use crate::text::suggest;

/// The most refusals that are answered for one sheet. If it needs more, the user is told of those found so far.
const MOST_QUESTIONS: usize = 40;

pub struct Book {
    path: PathBuf,
    format: String,
    worksheets: Vec<Worksheet>,
    /// For each `--table` option that matches this file: the option's text, and the index in `worksheets`.
    picks: Vec<(String, usize)>,
    /// The names that the file gives its worksheets.
    names: Vec<String>,
    /// What each worksheet holds and does not show.
    notes: Vec<(usize, String)>,
}

/// The outcome of reading a book.
pub struct BookContents {
    pub account: Account,
    pub dataset: Result<Dataset>,
    /// The text of each `--set` option that applied to some row.
    pub settings: Vec<String>,
}

/// The refusals that keep a book from being read, and the options that answer them.
#[derive(Default)]
pub struct OpenQuestions {
    /// Each refusal that an option answers, in turn.
    pub asked: Vec<Error>,
    /// Options that answer all the refusals in `asked`, with likely values.
    pub options: Vec<[String; 2]>,
    /// A refusal that no option answers.
    pub left: Option<Error>,
}

impl Book {
    /// Finds the tables and constants in a file's bytes. `path` only names the file in messages.
    pub fn open(path: &Path, bytes: &[u8], sheet_options: &SheetOptions) -> Result<Self> {
        let contents =
            file::contents(bytes, &sheet_options.words).map_err(|error| error.in_file(path))?;
        let mut grids = contents.worksheets;
        grids.retain(|(_, grid)| grid.rows() > 0 || !grid.notes.is_empty());
        let names: Vec<String> = grids.iter().map(|(name, _)| name.clone()).collect();
        let shown = |index: usize| if names.len() > 1 { &*names[index] } else { "" };
        let note = |(index, note): (usize, &String)| match shown(index) {
            "" => (index, format!("{}: {note}", path.display())),
            name => (index, format!("{}, worksheet {name}: {note}", path.display())),
        };
        let notes = grids
            .iter()
            .enumerate()
            .flat_map(|(index, sheet)| sheet.1.notes.iter().map(move |note| (index, note)));
        let notes = notes.map(note).collect();
        let (mut ranges, mut picks) = (Vec::new(), Vec::new());
        for text in &sheet_options.tables {
            match picked(text, &names.iter().map(String::as_str).collect::<Vec<_>>()) {
                Some((None, _)) if names.len() > 1 => {
                    let remedy =
                        format!("put its name first, as in --table \"{}!{text}\"", names[0]);
                    return Err(Error::input(
                        format!("has several worksheets, and --table \"{text}\" names none"),
                        remedy,
                    )
                    .in_file(path));
                }
                Some((index, Some(area))) if !names.is_empty() => {
                    let index = index.unwrap_or(0);
                    picks.push((text.clone(), names.len() + ranges.len()));
                    ranges.push(
                        find::worksheet(
                            path,
                            shown(index),
                            grids[index].1.clone(),
                            Some(&area),
                            sheet_options,
                        )
                        .map_err(|error| error.in_file(path))?,
                    );
                }
                Some((Some(index), None)) => picks.push((text.clone(), index)),
                _ => {}
            }
        }
        let whole = grids.into_iter().enumerate().map(|(index, (_, grid))| {
            find::worksheet(path, shown(index), grid, None, sheet_options)
        });
        // A user may pick a range to avoid a fault elsewhere in the file. So errors outside the picks are ignored.
        let whole = whole.enumerate().map(|(index, sheet)| match sheet {
            Err(_) if !picks.is_empty() && picks.iter().all(|pick| pick.1 != index) => {
                Ok(Worksheet::default())
            }
            sheet => sheet,
        });
        let mut worksheets: Vec<Worksheet> =
            whole.collect::<Result<_>>().map_err(|error| error.in_file(path))?;
        worksheets.append(&mut ranges);
        Ok(Self { path: path.to_owned(), format: contents.format, worksheets, picks, names, notes })
    }

    fn tables(&self) -> impl Iterator<Item = &Table> {
        self.worksheets.iter().flat_map(|sheet| &sheet.tables)
    }

    pub fn headings(&self) -> impl Iterator<Item = String> {
        self.tables()
            .flat_map(|table| &table.headings)
            .map(super::language::Heading::shown)
            .filter(|text| !text.is_empty())
    }

    pub fn has_column(&self, meaning: &ColumnOption) -> bool {
        self.tables().any(|table| !meaning.columns_in(table).is_empty())
    }

    /// Refuses a `--table` that names nothing in this file.
    pub fn check_pick(&self, text: &str) -> Result<()> {
        if self.picks.iter().any(|pick| pick.0 == text) {
            return Ok(());
        }
        let names = self.names.iter().map(String::as_str).filter(|name| !name.is_empty());
        let range = "give a range such as A3:D20";
        let remedy = if names.clone().next().is_some() {
            format!("{}; or {range}", suggest(text, names).trim_end_matches('?'))
        } else {
            range.to_owned()
        };
        Err(Error::input("there is no such worksheet or range", remedy)
            .at(format_args!("--table \"{text}\"")))
    }

    /// Reads a file that holds one series. Returns its largest table, joined with that table's continuations, and
    /// notes on what was passed over.
    pub fn read_series(path: &Path) -> Result<(Table, Vec<String>)> {
        let book = Self::open(path, &file::read_bytes(path)?, &SheetOptions::default())?;
        let headed = || {
            book.tables()
                .filter(|table| table.headings.iter().any(|heading| !heading.text.is_empty()))
        };
        let largest = headed().max_by_key(|table| {
            (table.headings.len() * table.rows().len(), std::cmp::Reverse(table.heading_line))
        });
        let largest = largest.ok_or_else(|| no_table().in_file(path))?;
        let (mut series, mut notes) = (
            Table { rows: Vec::new(), ..largest.clone() },
            book.notes.iter().map(|note| note.1.clone()).collect::<Vec<_>>(),
        );
        for table in headed() {
            if (&table.headings, &table.columns, &table.area.worksheet)
                == (&series.headings, &series.columns, &series.area.worksheet)
            {
                series.rows.extend(&table.rows);
                notes.extend(table.passed_note());
            } else if table.rows().len() > 1 {
                notes.push(format!(
                    "{}: the table at {} is not read, since its headings differ from those at {}",
                    path.display(),
                    table.area,
                    series.area
                ));
            }
        }
        Ok((series, notes))
    }

    fn choose<'a>(&'a self, sheet_options: &'a SheetOptions) -> Choice<'a> {
        if self.picks.is_empty() {
            let mut choice =
                choose(&self.worksheets, |index| !self.worksheets[index].is_hidden, sheet_options);
            let hidden = self
                .worksheets
                .iter()
                .filter(|sheet| sheet.is_hidden)
                .flat_map(|sheet| &sheet.tables);
            choice.passed.extend(hidden.map(|table| Passed {
                area: table.area.clone(),
                reason: "its worksheet is hidden".to_owned(),
                is_notable: table.rows().len() > 1,
            }));
            return choice;
        }
        let mut all = Choice::default();
        for &(_, pick) in &self.picks {
            let mut choice = choose(&self.worksheets, |index| index == pick, sheet_options);
            all.plans.append(&mut choice.plans);
            all.passed.append(&mut choice.passed);
        }
        all
    }

    pub fn read(&self, sheet_options: &SheetOptions) -> BookContents {
        let Choice { plans, passed } = self.choose(sheet_options);
        let tables = plans.iter().map(TableAccount::new).collect();
        let file = self.path.display().to_string();
        let mut account = Account {
            file,
            format: self.format.clone(),
            tables,
            passed_over: passed.iter().map(PassedOver::from).collect(),
        };
        let stray = self
            .worksheets
            .iter()
            .filter(|sheet| self.picks.is_empty() && !sheet.stray_lines.is_empty())
            .map(|sheet| {
                let lines = listed(sheet.stray_lines.iter().map(usize::to_string), ", ");
                PassedOver {
                    cells: format!("{} line {lines}", sheet.name).trim().to_owned(),
                    reason: "numbers without headings".to_owned(),
                }
            });
        let stray: Vec<PassedOver> = stray.collect();
        let notable = passed
            .iter()
            .filter(|passed| passed.is_notable)
            .map(PassedOver::from)
            .chain(stray.iter().cloned());
        let notable: Vec<String> =
            notable.map(|passed| format!("{} ({})", passed.cells, passed.reason)).collect();
        account.passed_over.extend(stray);
        let mut read = rows::Read::default();
        let outcome = plans.iter().try_for_each(|plan| {
            plan.check().and_then(|()| rows::read(plan)).map(|more| read.append(more))
        });
        let settings = std::mem::take(&mut read.settings);
        let first = plans.first().ok_or_else(|| no_table().in_file(&self.path));
        let is_read = |index: usize| {
            plans.is_empty()
                || plans.iter().any(|plan| {
                    [&*self.names[index], ""].contains(&&*plan.layout.table.area.worksheet)
                })
        };
        let unshown =
            || self.notes.iter().filter(|note| is_read(note.0)).map(|note| note.1.clone());
        read.notes.extend(unshown());
        let dataset = outcome.and(first).and_then(|first| dataset(read, first, &account, notable));
        let dataset = dataset
            .map_err(|error| unshown().take(2).fold(error, |error, note| error.besides(&note)));
        BookContents { account, dataset, settings }
    }

    /// Answers each refusal with the options that it suggests, until the book can be read.
    pub fn questions(&self, sheet_options: &SheetOptions, first: Error) -> OpenQuestions {
        let (mut sheet_options, mut questions, mut error) =
            (sheet_options.clone(), OpenQuestions::default(), first);
        loop {
            let new: Vec<[String; 2]> = error
                .options()
                .iter()
                .filter(|option| !questions.options.contains(option))
                .cloned()
                .collect();
            if new.is_empty()
                || questions.asked.len() == MOST_QUESTIONS
                || new.iter().any(|option| sheet_options.add(option).is_err())
            {
                return OpenQuestions { left: Some(error), ..questions };
            }
            questions.options.extend(new);
            questions.asked.push(error);
            match self.read(&sheet_options).dataset {
                Ok(_) => return questions,
                Err(next) => error = next,
            }
        }
    }
}

/// Builds the dataset, with its warnings. `passed` names the unread tables that a person should be told of.
fn dataset(
    read: rows::Read,
    first: &TablePlan,
    account: &Account,
    passed: Vec<String>,
) -> Result<Dataset> {
    let (rows::Read { points, notes, is_simulated, .. }, table) = (read, first.layout.table);
    check_hole_total(points.iter().map(|point| point.pipe.hole_positions().len()).sum())
        .map_err(|error| error.in_file(&table.path))?;
    if !points.iter().any(Measurement::can_give_results) {
        let cause =
            "gives no results: no row has both a flow and a head or pressure, or both Re and λ";
        return Err(Error::input(
            cause,
            "`pipebench inspect` shows how its columns were understood",
        )
        .at(table.place()));
    }
    let mut warnings: Vec<String> = account.in_one_line().into_iter().collect();
    if !passed.is_empty() {
        warnings.push(format!(
            "{}: passed over {}; --table picks others",
            account.file,
            listed(passed, ", ")
        ));
    }
    warnings.extend(notes);
    let titles = table.title.iter().map(|line| ("Title".to_owned(), line.clone()));
    let details = titles.chain(account.details()).collect();
    let source = Source {
        path: account.file.clone(),
        simulated: is_simulated,
        details,
        ..Source::default()
    };
    Ok(Dataset { sources: vec![source], measurements: points, warnings })
}
