//! A TOML file with its path, so that every error can name a line.
//!
//! Each value is parsed together with its position in the text. The methods here check a value, and turn that
//! position into a line number if the check fails. The text is kept, so that a run can store a copy of the files
//! that it used.

use std::fs;
use std::io::ErrorKind;
use std::ops::Range;
use std::path::{Path, PathBuf};

use jiff::civil::Date;
use serde::Deserialize;
use serde::de::DeserializeOwned;
use toml::Spanned;

use crate::error::{Error, Result};
use crate::files;
use crate::text;
use crate::time::Seconds;
use crate::units::{self, Dimension};

const MAX_BYTES: u64 = 8 << 20;

/// A quantity as it is written in a file. A bare number is parsed too, so that the error can say that it has no
/// unit.
pub type Field = Spanned<toml::Value>;

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Document {
    pub path: PathBuf,
    pub text: String,
}

/// A kind of file. Each kind has its own versions, so a new key in one leaves the others alone.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum FileKind {
    Rig,
    Profile,
    Experiment,
    Calibration,
    Run,
    Words,
    Answers,
    Commissioning,
}

impl FileKind {
    /// Returns the newest version that this program reads, which is also the version that it writes.
    pub fn version(self) -> i64 {
        match self {
            Self::Words | Self::Answers | Self::Commissioning => 1,
            Self::Calibration => 2,
            Self::Experiment | Self::Profile | Self::Rig | Self::Run => 3,
        }
    }

    /// Refuses a file that a later release wrote.
    fn check(self, format: i64) -> Result<()> {
        let newest = self.version();
        if format < 1 {
            let remedy = format!("write `format = {newest}`");
            Err(Error::input(format!("there is no format version {format}"), remedy))
        } else if format > newest {
            let cause = format!(
                "it has format version {format}, and this pipebench reads such files up to version {newest}"
            );
            Err(Error::input(cause, "install a newer pipebench"))
        } else {
            Ok(())
        }
    }
}

impl Document {
    pub fn read(path: &Path) -> Result<Self> {
        let unreadable = |error| Error::unreadable(path, &error);
        let metadata = fs::metadata(path).map_err(unreadable)?;
        if metadata.is_dir() || metadata.len() > MAX_BYTES {
            return Err(Error::input(
                "is a folder, or larger than 8 MB",
                "give the path of a TOML file",
            )
            .in_file(path));
        }
        let bytes = fs::read(path).map_err(unreadable)?;
        Ok(Self { path: path.to_owned(), text: text::decode_any(&bytes).into_owned() })
    }

    /// Writes the file, and any folders above it.
    pub fn save(&self) -> Result<()> {
        fs::create_dir_all(files::folder_of(&self.path))
            .map_err(|error| Error::unwritable(&self.path, &error))?;
        files::replace(&self.path, &self.text)
    }

    /// Parses the file. The format version is checked first, because a newer file would otherwise fail on its new
    /// keys.
    pub fn parse<T: DeserializeOwned>(&self, kind: FileKind) -> Result<T> {
        #[derive(Deserialize)]
        struct Versioned {
            format: Option<Spanned<i64>>,
        }
        let versioned: Versioned =
            toml::from_str(&self.text).map_err(|error| self.explain(&error))?;
        if let Some(format) = versioned.format {
            self.locate(&format, kind.check(*format.get_ref()))?;
        }
        toml::from_str(&self.text).map_err(|error| self.explain(&error))
    }

    fn explain(&self, error: &toml::de::Error) -> Error {
        let message = error.message().trim();
        let quoted: Vec<&str> = message.split('`').skip(1).step_by(2).collect();
        let explained = match quoted.split_first() {
            Some((key, known)) if message.starts_with("unknown field") => Error::input(
                format!("unknown key `{key}`"),
                text::suggest(key, known.iter().copied()),
            ),
            Some((word, known)) if message.starts_with("unknown variant") => Error::input(
                format!("unknown value `{word}`"),
                text::suggest(word, known.iter().copied()),
            ),
            Some((key, _)) if message.starts_with("missing field") => Error::input(
                format!("the key `{key}` is missing"),
                "add it; `pipebench init DIR` writes an example of each kind of file",
            ),
            _ => Error::input(
                message.replace(
                    "expected a sequence",
                    "expected a list, or a heading in [[double brackets]]",
                ),
                "correct the TOML: text and quantities go in straight quotes, as in length = \"4 m\"",
            ),
        };
        match error.span() {
            Some(span) => explained.at_line(&self.path, self.line_of(&span)),
            None => explained.in_file(&self.path),
        }
    }

    pub fn line_of(&self, span: &Range<usize>) -> usize {
        self.text.as_bytes()[..span.start.min(self.text.len())].split(|&byte| byte == b'\n').count()
    }

    /// Adds the line of `item` to the error, if `result` is one.
    pub fn locate<T, U>(&self, item: &Spanned<U>, result: Result<T>) -> Result<T> {
        result.map_err(|error| error.at_line(&self.path, self.line_of(&item.span())))
    }

    pub fn refuse<T, U>(
        &self,
        item: &Spanned<U>,
        cause: impl Into<String>,
        remedy: impl Into<String>,
    ) -> Result<T> {
        self.locate(item, Err(Error::input(cause, remedy)))
    }

    pub fn quantity(&self, field: &Field, dimension: Dimension) -> Result<f64> {
        self.locate(field, units::parse(&field_text(field), dimension))
    }

    /// Reads a quantity of any dimension. Returns its value in SI, and its dimension.
    pub fn any_quantity(&self, field: &Field) -> Result<(f64, Dimension)> {
        let (value, unit) = self.locate(field, units::parse_any(&field_text(field)))?;
        Ok((unit.to_si(value), unit.dimension))
    }

    /// Reads the two ends of a range. Returns them in SI, with their dimension.
    pub fn ends(&self, pair: &Spanned<[Field; 2]>) -> Result<([f64; 2], Dimension)> {
        let [first, second] = pair.get_ref();
        let (low, dimension) = self.any_quantity(first)?;
        let high = self.quantity(second, dimension)?;
        if !(high - low).is_normal() {
            return self.refuse(pair, "both ends are the same", "give two different values");
        }
        Ok(([low, high], dimension))
    }

    /// Reads a quantity that must not be negative. A temperature is read as a difference.
    pub fn size(&self, field: &Field, dimension: Dimension) -> Result<f64> {
        match self.locate(field, units::parse_difference(&field_text(field), dimension))? {
            ..0.0 => self.refuse(
                field,
                format!("`{}` is negative", field_text(field)),
                "give zero or more",
            ),
            value => Ok(value),
        }
    }

    pub fn positive(&self, field: &Field, dimension: Dimension) -> Result<f64> {
        match self.locate(field, units::parse_difference(&field_text(field), dimension))? {
            ..=0.0 => self.refuse(
                field,
                format!("`{}` is not above zero", field_text(field)),
                format!("give a {} above zero", dimension.name()),
            ),
            value => Ok(value),
        }
    }

    pub fn size_or(
        &self,
        field: Option<&Field>,
        dimension: Dimension,
        default: f64,
    ) -> Result<f64> {
        field.map_or(Ok(default), |field| self.size(field, dimension))
    }

    pub fn positive_or(
        &self,
        field: Option<&Field>,
        dimension: Dimension,
        default: f64,
    ) -> Result<f64> {
        field.map_or(Ok(default), |field| self.positive(field, dimension))
    }

    pub fn time_or(&self, field: Option<&Field>, default: Seconds) -> Result<Seconds> {
        self.size_or(field, Dimension::Time, default.0).map(Seconds)
    }

    pub fn positive_time_or(&self, field: Option<&Field>, default: Seconds) -> Result<Seconds> {
        self.positive_or(field, Dimension::Time, default.0).map(Seconds)
    }

    pub fn quantity_or(
        &self,
        field: Option<&Field>,
        dimension: Dimension,
        default: f64,
    ) -> Result<f64> {
        field.map_or(Ok(default), |field| self.quantity(field, dimension))
    }

    /// Returns the index of a name among the `known` names.
    pub fn find<'a>(
        &self,
        what: &str,
        name: &Spanned<String>,
        known: impl Iterator<Item = &'a str> + Clone,
    ) -> Result<usize> {
        let wanted = name.get_ref();
        known.clone().position(|other| other == wanted).map_or_else(
            || {
                self.refuse(
                    name,
                    format!("there is no {what} named `{wanted}`"),
                    text::suggest(wanted, known),
                )
            },
            Ok,
        )
    }

    /// Checks that a name is not yet taken, and that it can be part of a file name on any system.
    pub fn new_name<'a>(
        &self,
        name: &Spanned<String>,
        mut taken: impl Iterator<Item = &'a str>,
    ) -> Result<String> {
        let word = name.get_ref();
        let lower = word.to_lowercase();
        let numbered = |stem: &str| {
            lower.strip_prefix(stem).is_some_and(|n| n.parse::<u8>().is_ok_and(|n| n < 10))
        };
        let reserved = ["con", "prn", "aux", "nul"].contains(&lower.as_str())
            || numbered("com")
            || numbered("lpt");
        let plain = word.starts_with(char::is_alphanumeric)
            && word.chars().all(|c| c.is_alphanumeric() || "-_".contains(c));
        if reserved || !plain || word.chars().count() > 40 {
            let remedy = "use up to 40 letters, digits, `-` and `_`, and none of Windows' device names (aux, com1, ...)";
            return self.refuse(name, format!("`{word}` cannot be a name"), remedy);
        }
        if taken.any(|other| other.to_lowercase() == lower) {
            return self.refuse(
                name,
                format!("the name `{word}` is already in use"),
                "choose another",
            );
        }
        Ok(word.clone())
    }
}

pub fn field_text(field: &Field) -> String {
    match field.get_ref() {
        toml::Value::String(text) => text.clone(),
        other => other.to_string(),
    }
}

/// Writes a file whose name holds a date, and returns its path. A number is added if the name is taken, so that no
/// earlier record is overwritten.
pub fn write_dated(folder: &Path, name: &str, date: Date, text: &str) -> Result<PathBuf> {
    fs::create_dir_all(folder).map_err(|error| Error::unwritable(folder, &error))?;
    let mut number = 1;
    loop {
        let path = folder.join(if number == 1 {
            format!("{name}-{date}.toml")
        } else {
            format!("{name}-{date}-{number}.toml")
        });
        match files::create(&path, text) {
            Err(error) if error.kind() == ErrorKind::AlreadyExists => number += 1,
            written => {
                return written
                    .map(|()| path.clone())
                    .map_err(|error| Error::unwritable(&path, &error));
            }
        }
    }
}
