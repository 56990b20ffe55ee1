//! The keys and the names that a conversation writes into its files.

use std::path::Path;

use super::nameplate::Range;
use crate::error::{Error, Result};

/// The keys of one table, each with its value as TOML.
#[derive(Debug, Clone, Default)]
pub struct TableKeys(Vec<(&'static str, String)>);

pub fn unused_name(stem: &str, is_taken: impl Fn(&str) -> bool) -> String {
    let numbered = (2..1000).map(|number| format!("{stem}{number}"));
    [stem.to_owned()].into_iter().chain(numbered).find(|name| !is_taken(name)).unwrap_or_default()
}

pub fn toml_string(text: &str) -> String {
    toml::Value::from(text).to_string()
}

impl TableKeys {
    pub fn raw(mut self, key: &'static str, value: String) -> Self {
        self.0.push((key, value));
        self
    }

    pub fn text(self, key: &'static str, value: &str) -> Self {
        self.raw(key, toml_string(value))
    }

    pub fn range(self, key: &'static str, range: &Range) -> Self {
        self.raw(
            key,
            format!("[{}, {}]", toml_string(&range.ends[0].text), toml_string(&range.ends[1].text)),
        )
    }

    pub fn inline(&self) -> String {
        let pairs: Vec<String> =
            self.0.iter().map(|(key, value)| format!("{key} = {value}")).collect();
        format!("{{ {} }}", pairs.join(", "))
    }

    pub fn under(&self, heading: &str) -> String {
        self.0
            .iter()
            .fold(format!("\n{heading}\n"), |text, (key, value)| text + key + " = " + value + "\n")
    }
}

/// Returns the name of a rig, which is made from the name of its file.
pub fn name_of(path: &Path) -> Result<String> {
    let stem = path.file_stem().unwrap_or_default().to_string_lossy();
    if path.is_dir() || path.extension().is_none_or(|end| !end.eq_ignore_ascii_case("toml")) {
        return Err(Error::input(
            "is not the name of a rig file",
            "give one such as rigs/mine.toml",
        )
        .in_file(path));
    }
    let plain = stem
        .chars()
        .take(40)
        .map(|c| if c.is_alphanumeric() { c } else { '-' })
        .collect::<String>();
    Ok(Some(plain.trim_matches('-')).filter(|name| !name.is_empty()).unwrap_or("mine").to_owned())
}
