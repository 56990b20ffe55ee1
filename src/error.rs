//! The one error type: where it went wrong, why, and what to do about it.

use std::fmt;
use std::path::Path;

use crate::text;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Why something could not be done. Its `Display` names the place, the cause and the remedy.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Error {
    bad_input: bool,
    place: Option<String>,
    cause: String,
    remedy: String,
    /// Options that would put it right, each with a likely value.
    options: Vec<[String; 2]>,
}

const CLOSE_IT: &str = "close it in Excel, or in whatever else has it open, and try again";

/// Whether Windows refused a file because another program holds it, or has locked a part of it.
fn is_held(error: &std::io::Error) -> bool {
    cfg!(windows) && matches!(error.raw_os_error(), Some(32 | 33))
}

impl Error {
    /// What a person typed or saved cannot be used.
    pub(crate) fn input(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self {
            bad_input: true,
            place: None,
            cause: cause.into(),
            remedy: remedy.into(),
            options: Vec::new(),
        }
    }

    /// The rig or the machine is at fault.
    pub(crate) fn failed(cause: impl Into<String>, remedy: impl Into<String>) -> Self {
        Self { bad_input: false, ..Self::input(cause, remedy) }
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

    /// Names the place, such as a cell or an option, unless a closer one is already named.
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

    pub(crate) fn with_options(self, options: Vec<[String; 2]>) -> Self {
        Self { options, ..self }
    }

    pub(crate) fn options(&self) -> &[[String; 2]] {
        &self.options
    }

    /// The place and the cause.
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
        if self.bad_input { 2 } else { 1 }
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
