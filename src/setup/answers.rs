//! Asks questions, and keeps the answers so that no question is asked twice.
//!
//! Each answer is kept as text under the key of its question, and the file is saved after every answer. A saved
//! answer is checked again whenever it is used. If it no longer fits, for example because an earlier answer has
//! changed, the question is asked again.

use std::collections::HashMap;
use std::path::{Path, PathBuf};

use serde::{Deserialize, Serialize};

use crate::error::{Error, Result};
use crate::formats::{Document, FileKind};
use crate::text;

/// What an instrument shows now.
#[derive(Debug, Clone, PartialEq)]
pub struct LiveValue {
    pub name: String,
    pub shown: String,
    /// Whether it has clearly changed since the question was put.
    pub has_moved: bool,
}

pub type Live<'a> = dyn FnMut() -> Vec<LiveValue> + 'a;
/// Returns what would follow from an answer.
pub type Check<'a> = &'a dyn Fn(&str) -> Vec<String>;

#[derive(Debug, Clone, Default)]
pub struct Question {
    /// The name under which the answer is saved. It stays the same when the interview is resumed.
    key: String,
    pub text: String,
    /// The lines that are shown under the question.
    pub details: Vec<String>,
    /// The choices, each as the word to type and its meaning.
    pub choices: Vec<(String, String)>,
    /// What an empty answer stands for.
    pub default: Option<String>,
    /// Why the last answer was refused.
    pub problem: Option<String>,
    /// The warnings that are shown under the choices.
    pub remarks: Vec<String>,
    /// What the line holds at first.
    pub draft: String,
    /// Whether a script that has no line left takes the default.
    is_optional: bool,
    /// The number of the question, counted from 1. A form has none.
    pub number: usize,
}

impl Question {
    pub fn new(key: impl Into<String>, text: impl Into<String>) -> Self {
        Self { key: key.into(), text: text.into(), ..Self::default() }
    }

    pub fn or(self, default: impl Into<String>) -> Self {
        Self { default: Some(default.into()), ..self }
    }

    pub fn optional(self, default: impl Into<String>) -> Self {
        Self { is_optional: true, ..self.or(default) }
    }

    pub fn detail(mut self, line: impl Into<String>) -> Self {
        self.details.push(line.into());
        self
    }

    pub fn choice(mut self, word: impl Into<String>, meaning: impl Into<String>) -> Self {
        self.choices.push((word.into(), meaning.into()));
        self
    }

    /// Gives each bare number of an answer the unit that stands in its place in the question's example or default.
    fn with_units(&self, answer: &str) -> String {
        let lines = [&self.text].into_iter().chain(&self.details);
        let example = lines.filter_map(|line| line.split_once("Example: ")).map(|it| it.1).next();
        let example = example.or(self.default.as_deref()).unwrap_or_default();
        let shown = super::nameplate::parts(example.split(". ").next().unwrap_or_default());
        let whole = |(part, shown): (&str, &str)| {
            let first = shown.split(" + ").next().unwrap_or(shown);
            let unit = first.split(' ').skip_while(|word| {
                !word.starts_with(|c: char| c.is_alphabetic() || "%°".contains(c)) || *word == "to"
            });
            let is_bare = part.ends_with(|c: char| c.is_ascii_digit());
            [part]
                .into_iter()
                .chain(unit.filter(|word| is_bare && word.parse::<f64>().is_err()))
                .collect::<Vec<_>>()
                .join(" ")
        };
        let shown = shown.into_iter().chain(std::iter::repeat(""));
        super::nameplate::parts(answer)
            .into_iter()
            .zip(shown)
            .map(whole)
            .collect::<Vec<_>>()
            .join(", ")
    }

    /// Returns the index of the choice that an answer means. The answer may be a number, a word, or a beginning
    /// that fits only one word.
    pub fn chosen(&self, answer: &str) -> Result<usize> {
        let (answer, words) =
            (answer.to_lowercase(), || self.choices.iter().map(|choice| choice.0.as_str()));
        let numbered =
            answer.parse::<usize>().ok().filter(|number| (1..=self.choices.len()).contains(number));
        let begun: Vec<usize> = words()
            .enumerate()
            .filter(|word| word.1.starts_with(&answer))
            .map(|word| word.0)
            .collect();
        let found = numbered.map(|number| number - 1).or(words().position(|word| word == answer));
        found.or(if let [only] = begun[..] { Some(only) } else { None }).ok_or_else(|| {
            Error::input(
                format!("`{answer}` is not one of the choices"),
                text::suggest(&answer, words()),
            )
        })
    }
}

/// The person's end of a conversation.
pub trait Dialogue {
    /// Tells the person what is happening. Returns false if the person has left.
    fn tell(&mut self, text: &str) -> bool;

    /// Tells the person something that should still be in sight at the next question.
    fn notify(&mut self, text: &str) {
        self.tell(text);
    }

    /// Asks a question, and returns the answer, or `None` if the person leaves. `live` reads the instruments that
    /// help the person to answer.
    fn ask(&mut self, question: &Question, live: &mut Live<'_>) -> Option<String>;

    /// Asks a question, and shows what `check` says of the answer while it is typed, if this dialogue can.
    fn ask_checked(&mut self, question: &Question, _: Check<'_>) -> Option<String> {
        self.ask(question, &mut Vec::new)
    }

    /// Says whether the answers come from a stream, whose end is not a wish to leave.
    fn is_a_script(&self) -> bool {
        false
    }
}

/// Why a conversation does not go on to its next question.
#[derive(Debug)]
pub enum Interruption {
    Back,
    /// The answer with this key is to be changed.
    Change(String),
    Left,
    Failed(Error),
}

impl From<Error> for Interruption {
    fn from(error: Error) -> Self {
        Self::Failed(error)
    }
}

pub type Answered<T> = Result<T, Interruption>;

#[derive(Default, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
struct Saved {
    format: i64,
    /// The key of each question, with its answer.
    answers: Vec<(String, String)>,
}

pub struct Interviewer<'a> {
    dialogue: &'a mut dyn Dialogue,
    file: Option<PathBuf>,
    saved: Saved,
    /// The keys of the questions that have been answered in this pass through the conversation, in order.
    passed: Vec<String>,
    /// The answers that were taken back. Each is offered when its question comes again.
    earlier: HashMap<String, String>,
    /// The files that the person has agreed to replace. This is not saved, so a resumed interview asks again.
    replaceable: Vec<PathBuf>,
}

impl<'a> Interviewer<'a> {
    /// Makes an interviewer that does not save its answers, for a short series of questions.
    pub fn new(dialogue: &'a mut dyn Dialogue) -> Self {
        let saved = Saved { format: FileKind::Answers.version(), answers: Vec::new() };
        Self {
            dialogue,
            file: None,
            saved,
            passed: Vec::new(),
            earlier: HashMap::new(),
            replaceable: Vec::new(),
        }
    }

    pub fn resume(dialogue: &'a mut dyn Dialogue, file: &Path) -> Result<Self> {
        let mut asker = Self { file: Some(file.to_owned()), ..Self::new(dialogue) };
        if file.exists() {
            asker.saved = Document::read(file)?.parse(FileKind::Answers)?;
            let (count, file) = (asker.saved.answers.len(), file.display());
            asker.dialogue.notify(&format!(
                "Going on from {count} saved answers. To start afresh, delete {file}."
            ));
        }
        Ok(asker)
    }

    /// Runs a conversation, and runs it again after each step back. Returns `None` if the person left.
    pub fn until_done<T>(
        &mut self,
        mut converse: impl FnMut(&mut Self) -> Answered<T>,
    ) -> Result<Option<T>> {
        loop {
            self.passed.clear();
            match converse(self) {
                Ok(result) => return Ok(Some(result)),
                Err(Interruption::Back) => self.reopen(self.passed.last().cloned().as_ref())?,
                Err(Interruption::Change(key)) => self.reopen(Some(&key))?,
                Err(Interruption::Left) => return Ok(None),
                Err(Interruption::Failed(error)) => return Err(error),
            }
        }
    }

    fn reopen(&mut self, key: Option<&String>) -> Result<()> {
        self.earlier.extend(self.saved.answers.extract_if(.., |answer| Some(&answer.0) == key));
        self.save()
    }

    /// Lists every answer, and lets the person change any of them. `lead` says why, and `other` is the choice that
    /// changes none.
    fn list(&mut self, lead: Question, other: [&str; 2]) -> Answered<()> {
        let answers =
            self.passed.iter().filter_map(|key| self.saved.answers.iter().find(|it| it.0 == *key));
        let question = answers.fold(lead.choice(other[0], other[1]), |question, (key, answer)| {
            question.choice(key.to_lowercase(), answer)
        });
        let chosen = self.put(&question, &mut Vec::new, |answer| question.chosen(answer))?.1;
        chosen
            .checked_sub(1)
            .map_or(Ok(()), |at| Err(Interruption::Change(self.passed[at].clone())))
    }

    pub fn review(&mut self) -> Answered<()> {
        let lead =
            Question::new("", "These are your answers. Type the number of one to change it.");
        self.list(lead.optional("write"), ["write", "all are right: write the files"])
    }

    /// Returns the number of answers that the conversation has used.
    pub fn count(&self) -> usize {
        self.passed.len() + self.replaceable.len()
    }

    fn save(&self) -> Result<()> {
        let Some(path) = self.file.clone() else { return Ok(()) };
        Document { path, text: toml::to_string(&self.saved).unwrap_or_default() }.save()
    }

    pub fn tell(&mut self, text: &str) -> Answered<()> {
        self.dialogue.tell(text).then_some(()).ok_or(Interruption::Left)
    }

    fn put<T>(
        &mut self,
        question: &Question,
        live: &mut Live<'_>,
        take: impl Fn(&str) -> Result<T>,
    ) -> Answered<(String, T)> {
        let mut question = Question { number: self.count() + 1, ..question.clone() };
        loop {
            let typed = self.dialogue.ask(&question, live);
            let is_spared = question.is_optional && self.dialogue.is_a_script();
            let typed = typed.or(is_spared.then(String::new)).ok_or(Interruption::Left)?;
            let answer = match typed.trim() {
                "" => question.default.clone().unwrap_or_default(),
                word if word.eq_ignore_ascii_case("back") => return Err(Interruption::Back),
                typed => Some(question.with_units(typed))
                    .filter(|whole| whole != typed && take(typed).is_err() && take(whole).is_ok())
                    .unwrap_or_else(|| typed.to_owned()),
            };
            let needed = || Error::input("this question needs an answer", "type one, or `back`");
            match if answer.is_empty() { Err(needed()) } else { take(&answer) } {
                Ok(value) => return Ok((answer, value)),
                Err(error) => {
                    question.problem = Some(error.in_brief());
                }
            }
        }
    }

    /// Asks a question until `take` accepts the answer. If `take` accepts a saved answer, nothing is asked.
    pub fn ask_with<T>(
        &mut self,
        question: &Question,
        live: &mut Live<'_>,
        take: impl Fn(&str) -> Result<T>,
    ) -> Answered<T> {
        let saved = self.saved.answers.iter().find(|answer| answer.0 == question.key);
        let value = if let Some(Ok(value)) = saved.map(|answer| take(&answer.1)) {
            value
        } else {
            let default = self.earlier.get(&question.key).or(question.default.as_ref()).cloned();
            let (answer, value) =
                self.put(&Question { default, ..question.clone() }, live, take)?;
            // A choice is kept as its word, since its number may change.
            let word = question
                .chosen(&answer)
                .map_or(answer, |choice| question.choices[choice].0.clone());
            self.saved.answers.retain(|old| old.0 != question.key);
            self.saved.answers.push((question.key.clone(), word));
            self.save()?;
            value
        };
        self.passed.push(question.key.clone());
        Ok(value)
    }

    pub fn ask<T>(&mut self, question: &Question, take: impl Fn(&str) -> Result<T>) -> Answered<T> {
        self.ask_with(question, &mut Vec::new, take)
    }

    /// Asks a question that has choices, and returns the chosen word.
    pub fn choose(&mut self, question: &Question, live: &mut Live<'_>) -> Answered<String> {
        self.ask_with(question, live, |answer| {
            Ok(question.choices[question.chosen(answer)?].0.clone())
        })
    }

    /// Drops the last answer, so that its question is asked again in the next pass.
    pub fn forget_last(&mut self) {
        let last = self.passed.pop();
        self.saved.answers.retain(|answer| Some(&answer.0) != last.as_ref());
    }

    /// Returns the value of `outcome`, or shows its error and goes back by one question. Answers that are each
    /// valid may still not fit together.
    pub fn require<T>(&mut self, outcome: Result<T>) -> Answered<T> {
        outcome.or_else(|error| {
            let lead =
                Question::new("", format!("These answers do not fit together: {}.", error.cause()))
                    .detail(format!(
                        "Remedy: {}. Type the number of the answer to change.",
                        error.remedy()
                    ));
            self.list(lead.or("last"), ["last", "change the last answer"])?;
            Err(Interruption::Back)
        })
    }

    /// Says whether the person would rather change one thing in a file that exists than replace it.
    pub fn would_change(&mut self, path: &Path) -> Answered<bool> {
        self.ask_to_replace(path, true)
    }

    pub fn may_replace(&mut self, path: &Path) -> Answered<()> {
        self.ask_to_replace(path, false).map(drop)
    }

    fn ask_to_replace(&mut self, path: &Path, may_change: bool) -> Answered<bool> {
        if !path.exists() || self.replaceable.iter().any(|known| known == path) {
            return Ok(false);
        }
        let question =
            Question::new("", format!("{} exists. Replace it at the end?", path.display()))
                .choice("no", "leave now, and change nothing")
                .choice("yes", "replace it")
                .or("no");
        let question = if may_change {
            question.choice("change", "change one thing in it, and keep the rest")
        } else {
            question
        };
        let chosen = self.put(&question, &mut Vec::new, |answer| question.chosen(answer))?.1;
        self.replaceable.extend((chosen == 1).then(|| path.to_owned()));
        if chosen == 0 { Err(Interruption::Left) } else { Ok(chosen == 2) }
    }
}
