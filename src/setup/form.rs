//! Changes a file through forms: lists of its values, of which the person picks one and types it anew.
//!
//! A change may leave the file unusable for a while, as when a pipe is shortened before its taps are moved. The form
//! then says so, and does not save. Until it is saved, every change is kept in a draft beside the file.

use std::path::PathBuf;

use toml_edit::{Item, Value};

use super::answers::{Dialogue, Question};
use super::nameplate::{parts, range};
use crate::error::{Error, Result};
use crate::formats::{Document, Editor};
use crate::units;

/// Returns the warnings about a file, or why it cannot be used.
pub type Judge<'a> = &'a dyn Fn(Document) -> Result<Vec<String>>;

/// A value that a form shows: its word, its place below the form's table, its meaning, and an example in TOML. The
/// example gives the value's type, and the unit of a bare number.
pub type Field = [&'static str; 4];

/// What picking a line of a form does.
pub enum Pick {
    Field(String, Field),
    /// The owner of the form knows this word.
    Other(String),
}

#[derive(Default)]
pub struct Menu {
    question: Question,
    picks: Vec<Pick>,
}

impl Menu {
    pub fn new(title: impl Into<String>) -> Self {
        Self { question: Question::new("", title), picks: Vec::new() }
    }

    /// Adds a line that shows `word`, and gives `pick` when it is picked.
    pub fn other(&mut self, word: &str, meaning: &str, pick: &str) {
        self.question.choices.push((word.to_lowercase(), meaning.to_owned()));
        self.picks.push(Pick::Other(pick.to_owned()));
    }

    pub fn fields(&mut self, file: &Editor, table: &str, fields: &[Field]) {
        for field in fields {
            let place = format!("{table}.{}", field[1]).trim_start_matches('.').to_owned();
            let value = file.get(&place).map_or("-".to_owned(), shown);
            self.question.choices.push((field[0].to_owned(), value));
            self.picks.push(Pick::Field(place, *field));
        }
    }
}

/// Returns a value as a person would type it.
pub fn shown(item: &Item) -> String {
    fn plain(value: &Value) -> String {
        match value {
            Value::String(text) => text.value().clone(),
            Value::Array(list) => list.iter().map(plain).collect::<Vec<_>>().join(", "),
            other => other.clone().decorated("", "").to_string(),
        }
    }
    item.as_value().map(plain).unwrap_or_default()
}

/// Gives each bare number of a list the unit of the last part, or else the one that is `shown`.
pub fn with_units(answer: &str, shown: &str) -> Result<Vec<String>> {
    let last = units::or_in(parts(answer).last().copied().unwrap_or_default(), shown);
    let unit = units::split(&last)?.1;
    parts(answer)
        .into_iter()
        .map(|part| units::split(part).map(|_| units::or_in(part, unit)))
        .collect()
}

/// Reads an answer as a value like the `present` one, or else like the field's example.
fn value_of(answer: &str, present: Option<&Item>, example: &str) -> Result<Option<Value>> {
    let example: Value = example.parse().unwrap_or_else(|_| "".into());
    let like = present.map_or_else(|| shown(&Item::Value(example.clone())), shown);
    let is_quantity =
        example.as_str().is_some_and(|it| it.contains(' ') && units::split(it).is_ok());
    let unit = parts(&like).last().and_then(|it| units::split(it).ok()).map_or("", |it| it.1);
    Ok(Some(match example {
        _ if answer == "none" => return Ok(None),
        Value::Integer(_) => answer
            .parse::<i64>()
            .map_err(|_| Error::input(format!("`{answer}` is no whole number"), "type one"))?
            .into(),
        Value::Array(_) if answer.contains(" to ") => {
            range(&units::or_in(answer, unit))?.ends.map(|end| end.text).into_iter().collect()
        }
        Value::Array(_) => with_units(answer, unit)?.into_iter().collect(),
        _ if is_quantity => units::split(answer).map(|_| units::or_in(answer, unit))?.into(),
        _ => answer.into(),
    }))
}

pub struct Forms<'a> {
    pub file: Editor,
    dialogue: &'a mut dyn Dialogue,
    judge: Judge<'a>,
    /// The file as it is on the disk.
    original: Editor,
    draft: PathBuf,
    has_left: bool,
}

impl<'a> Forms<'a> {
    pub fn open(
        document: &Document,
        dialogue: &'a mut dyn Dialogue,
        judge: Judge<'a>,
    ) -> Result<Self> {
        let (original, draft) = (Editor::new(document)?, document.path.with_extension("draft"));
        let mut file = original.clone();
        if draft.exists() {
            file =
                Editor::new(&Document { path: document.path.clone(), ..Document::read(&draft)? })?;
            dialogue.notify("Going on from changes that were not saved. `discard` drops them.");
        }
        Ok(Self { file, dialogue, judge, original, draft, has_left: false })
    }

    fn remarks(judge: Judge<'_>, file: &Editor) -> Vec<String> {
        judge(file.document()).unwrap_or_else(|error| {
            vec![format!("Cannot be saved: {}; {}", error.cause(), error.remedy())]
        })
    }

    /// Shows a form, and changes its fields, until something else is picked. Returns `None` for `back` or on leaving.
    pub fn pick(&mut self, menu: impl Fn(&Editor) -> Menu) -> Result<Option<String>> {
        let mut problem = None;
        while !self.has_left {
            let Menu { mut question, picks } = menu(&self.file);
            (question.remarks, question.problem) =
                (Self::remarks(self.judge, &self.file), problem.take());
            question.default = question.choices.first().map(|choice| choice.0.clone());
            let Some(typed) = self.ask(&question, &|_| Vec::new()) else { break };
            match question.chosen(if typed.is_empty() { "1" } else { &typed }).map(|at| &picks[at])
            {
                Ok(Pick::Other(word)) => return Ok(Some(word.clone())),
                Ok(Pick::Field(place, [_, _, meaning, example])) => {
                    let draft = self.file.get(place).map(shown).unwrap_or_default();
                    let hint =
                        example.parse().map(|value| shown(&Item::Value(value))).unwrap_or_default();
                    self.change(&format!("{meaning} Example: {hint}"), draft, |file, answer| {
                        let value = value_of(answer, file.get(place), example)?;
                        // Holes without a size are no holes.
                        let place = place
                            .strip_suffix(".diameter")
                            .filter(|it| value.is_none() && it.ends_with("holes"))
                            .unwrap_or(place);
                        file.set(place, value).ok_or_else(|| {
                            Error::input(
                                "this file's layout has no place for it",
                                "use a text editor",
                            )
                        })
                    })?;
                }
                Err(error) => problem = Some(error.in_brief()),
            }
        }
        Ok(None)
    }

    fn ask(&mut self, question: &Question, check: super::Check<'_>) -> Option<String> {
        let typed = self.dialogue.ask_checked(question, check).map(|typed| typed.trim().to_owned());
        self.has_left = typed.is_none();
        typed.filter(|typed| typed != "back")
    }

    /// Asks for one value, and shows what would follow from it while it is typed. Says whether it was taken.
    pub fn change(
        &mut self,
        text: &str,
        draft: String,
        take: impl Fn(&mut Editor, &str) -> Result<()>,
    ) -> Result<bool> {
        let mut question = Question::new("", text)
            .detail("An empty line keeps it, and `none` removes it. Ctrl-U clears the line.");
        question.draft = draft;
        let (file, judge) = (self.file.clone(), self.judge);
        let changed = |answer: &str| {
            let mut file = file.clone();
            take(&mut file, answer.trim()).map(|()| file)
        };
        let check = |answer: &str| {
            changed(answer).map(|file| Self::remarks(judge, &file)).unwrap_or_default()
        };
        while let Some(answer) = self.ask(&question, &check).filter(|answer| !answer.is_empty()) {
            match changed(&answer) {
                Ok(file) => return self.keep(file).and(Ok(true)),
                Err(error) => {
                    question.problem = Some(error.in_brief());
                }
            }
        }
        Ok(false)
    }

    pub fn keep(&mut self, file: Editor) -> Result<()> {
        self.file = file;
        Document { path: self.draft.clone(), ..self.file.document() }.save()
    }

    /// Shows the first form until it is saved or left. `open` acts on its other lines. Says whether it was saved.
    pub fn run(
        mut self,
        menu: impl Fn(&Editor, &mut Menu),
        open: impl Fn(&mut Self, &str) -> Result<()>,
    ) -> Result<bool> {
        let path = self.file.document().path;
        let whole = |file: &Editor| {
            let mut own =
                Menu::new(format!("{}: type the number of what to change.", path.display()));
            own.other("save", "write the file, and leave", "save");
            own.other("discard", "leave it as it was", "discard");
            menu(file, &mut own);
            own
        };
        while !self.has_left {
            let is_saved = match self.pick(whole)?.as_deref() {
                Some("save") if (self.judge)(self.file.document()).is_ok() => true,
                Some("discard") => false,
                Some("save") | None => continue,
                Some(other) => {
                    open(&mut self, other)?;
                    continue;
                }
            };
            if is_saved {
                self.original.check_unchanged()?;
                self.file.document().save()?;
            }
            let _ = std::fs::remove_file(&self.draft);
            return Ok(is_saved);
        }
        Ok(false)
    }

    /// Shows the form of one entry of a list, which can also be removed there.
    pub fn entry(
        &mut self,
        place: &str,
        lines: impl Fn(&Editor, &mut Menu),
    ) -> Result<Option<String>> {
        let picked = self.pick(|file| {
            let mut menu = Menu::new(file.text(&format!("{place}.name")).unwrap_or(place));
            menu.other("done", "go back to the list", "done");
            lines(file, &mut menu);
            menu
        })?;
        if picked.as_deref() == Some("remove") {
            let mut file = self.file.clone();
            file.set(place, None);
            self.keep(file)?;
        }
        Ok(picked.filter(|word| !["done", "remove"].contains(&&**word)))
    }
}
