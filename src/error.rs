//! The one error type: where it went wrong, why, and what to do about it.
//!
//! Each constructor needs a remedy, so a message tells the reader what to do next. Callers add the place as the
//! error travels up. The first place is kept, because it is the most exact. Bad input gives exit status 2, and any
//! other failure gives 1.

use std::fmt;
use std::path::Path;

use crate::text;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. Its `Display` names the place, the cause and the remedy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    kind: ErrorKind,
    place: Option<String>,
    cause: String,
    remedy: String,
    /// Command-line options that would correct the error, each with a likely value.
    options: Vec<[String; 2]>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
enum ErrorKind {
    /// Something that a person typed or saved cannot be used.
    BadInput,
    /// The rig or the computer has failed.
    Failure,
}

const CLOSE_IT: &str = "close it in Excel, or in whatever else has it open, and try again";

/// Says whether Windows refused a file because another program holds it, or has locked a part of it.
fn is_held(error: &std::io::Error) -> bool {
    cfg!(windows) && matches!(error.raw_os_error(), Some(32 | 33))
}

impl Error {
    /// Makes an error for something that a person typed or saved, and that cannot be used.
    pub(crate) fn input(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            kind: ErrorKind::BadInput,
            place: None,
            cause: cause.into(),
            remedy: remedy.into(),
            options: Vec::new(),
        }
    }

    /// Makes an error for a failure of the rig or of the computer.
    pub(crate) fn failed(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { kind: ErrorKind::Failure, ..Self::input(cause, remedy) }
    }

    pub(crate) fn unreadable(path: &Path, error: &std::io::Error) -> Self {
        let remedy = if is_held(error) { CLOSE_IT } else { "check the path and its permissions" };
        Self::input(format!("cannot be read: {error}"), remedy).in_file(path)
    }

    pub(crate) fn unwritable(path: &Path, error: &std::io::Error) -> Self {
        let usual = "check that the folder exists, can be written to and has free space";
        let remedy = if is_held(error) { CLOSE_IT } else { usual };
        Self::failed(format!("cannot be written: {error}"), remedy).in_file(path)
    }

    /// Returns the cause and the remedy in one line, for a person who has just typed the thing.
    pub(crate) fn in_brief(&self) -> String {
        format!("{}; {}", self.cause, self.remedy)
    }

    /// Names the place of the error, such as a cell or an option, unless a more exact place is already named.
    pub(crate) fn at(mut self, place: impl fmt::Display) -> Self {
        self.place.get_or_insert_with(|| place.to_string());
        self
    }

    pub(crate) fn in_file(self, path: &Path) -> Self {
        self.at(path.display())
    }

    pub(crate) fn at_line(self, path: &Path, line: usize) -> Self {
        self.at(format_args!("{}, line {line}", path.display()))
    }

    pub(crate) fn with_option(mut self, option: &str, value: String) -> Self {
        self.options.push([option.to_owned(), value]);
        self
    }

    /// Adds something else that may explain the error.
    pub(crate) fn besides(self, remark: &str) -> Self {
        Self { remedy: format!("{}. Note that {remark}", self.remedy), ..self }
    }

    pub(crate) fn with_options(self, options: Vec<[String; 2]>) -> Self {
        Self { options, ..self }
    }

    pub(crate) fn options(&self) -> &[[String; 2]] {
        &self.options
    }

    /// Returns the place and the cause as one line of text.
    pub(crate) fn complaint(&self) -> String {
        let place = self.place.as_ref().map(|place| format!("{place}: ")).unwrap_or_default();
        text::printable(&(place + &self.cause)).into_owned()
    }

    pub(crate) fn cause(&self) -> &str {
        &self.cause
    }

    pub(crate) fn remedy(&self) -> &str {
        &self.remedy
    }

    pub(crate) fn exit_status(&self) -> u8 {
        match self.kind {
            ErrorKind::BadInput => 2,
            ErrorKind::Failure => 1,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(out, "{}\n  remedy: {}", self.complaint(), text::printable(&self.remedy))?;
        if !self.options.is_empty() {
            let options = text::as_typed(&self.options);
            write!(
                out,
                "\n  or add these, with your own values and units: {}",
                text::printable(&options)
            )?;
        }
        Ok(())
    }
}

impl std::error::Error for Error {}
