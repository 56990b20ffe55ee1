//! The words that name each field, from `words.toml` and from a user's own file.
//!
//! Each phrase is stored under a key without case, accents, spaces or punctuation, so different spellings match. A
//! heading is cut into tokens, which are then joined into the longest known phrases. This also works for names that
//! are run together, and for Chinese, which has no spaces. A user's phrase replaces any built-in meaning of that
//! phrase.

use std::collections::{BTreeMap, HashMap};
use std::path::Path;
use std::sync::LazyLock;

use serde::Deserialize;
use toml::Spanned;

use crate::error::{Error, Result};
use crate::formats::{Document, FileKind};
use crate::sheet::fields::Field;
use crate::text::suggest;

/// The most tokens in one phrase. Each Chinese character is a token.
const LONGEST_PHRASE: usize = 10;

/// The role of a word that names no field.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Class {
    /// A word that changes nothing, such as `of` or `measured`.
    Filler,
    /// A word that makes the heading mean something else, such as `theoretical` or `outer`.
    Other,
    /// A word that marks a table without readings of a straight pipe, such as `Blasius` or `elbow`.
    OtherTable,
    /// A word that starts a row which sums up the other rows.
    Total,
    Mercury,
    /// A word that gives a flow, a head or a pressure to a pump.
    Pump,
    /// A word that marks a gauge whose readings lie below the atmosphere.
    Vacuum,
}

const CLASSES: [(&str, Class); 7] = [
    ("filler", Class::Filler),
    ("other", Class::Other),
    ("other_table", Class::OtherTable),
    ("total", Class::Total),
    ("mercury", Class::Mercury),
    ("pump", Class::Pump),
    ("vacuum", Class::Vacuum),
];

#[derive(Debug, Clone, Default)]
struct WordEntry {
    /// The fields that the phrase can mean, each with whether the phrase is its standard name. A standard name
    /// outranks any other.
    fields: Vec<(Field, bool)>,
    classes: Vec<Class>,
}

#[derive(Debug, Clone, Default)]
pub struct Words(HashMap<String, WordEntry>);

type Lists = BTreeMap<Spanned<String>, Vec<String>>;

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct WordFile {
    #[serde(rename = "format")]
    _format: Option<i64>,
    words: BTreeMap<String, Lists>,
}

fn fold(c: char) -> Option<char> {
    const ACCENTED: [(&str, char); 11] = [
        ("áàâãä", 'a'),
        ("éèêë", 'e'),
        ("íìîï", 'i'),
        ("óòôõö", 'o'),
        ("úùûü", 'u'),
        ("ç", 'c'),
        ("ñ", 'n'),
        ("ё", 'е'),
        ("∆△", 'δ'),
        ("ϵ", 'ε'),
        ("⌀∅", 'ø'),
    ];
    match c {
        _ if c.is_ascii() => c.is_ascii_alphanumeric().then_some(c),
        '₀'..='₉' => char::from_digit(c as u32 - '₀' as u32, 10),
        '０'..='ｚ' => char::from_u32(c as u32 - 0xfee0).and_then(fold),
        _ => (ACCENTED.iter().find(|entry| entry.0.contains(c)).map(|entry| entry.1))
            .or(c.is_alphanumeric().then_some(c)),
    }
}

/// Returns a name without its letter case, accents, spaces and punctuation. `Hole diameter` becomes `holediameter`.
pub fn key(name: &str) -> String {
    name.to_lowercase().chars().filter_map(fold).collect()
}

/// Returns the keys of a name's words and numbers, however they are run together.
fn tokens(name: &str) -> Vec<String> {
    let (mut tokens, mut last) = (Vec::<String>::new(), None::<char>);
    // A combining accent does not end a word.
    for c in name.chars().filter(|c| !('\u{300}'..='\u{36f}').contains(c)) {
        let letters = key(c.encode_utf8(&mut [0; 4]));
        let goes_on = last.is_some_and(|last| {
            last.is_numeric() == c.is_numeric()
                && !(last.is_lowercase() && c.is_uppercase())
                && last.max(c) < '\u{2e80}'
        });
        last = Some(c).filter(|_| !letters.is_empty());
        match tokens.last_mut() {
            _ if letters.is_empty() => {}
            Some(token) if goes_on => token.push_str(&letters),
            _ => tokens.push(letters),
        }
    }
    tokens
}

static BUILT_IN: LazyLock<Words> = LazyLock::new(|| {
    let mut words = Words::default();
    // A column called `kind` is more often a material.
    for field in Field::all().filter(|&field| !field.is_option() && field != Field::Kind) {
        let entry = words.0.entry(key(&field.name())).or_default();
        entry.fields.push((field, field.kept_as().0 == field));
    }
    let document =
        Document { path: "words.toml".into(), text: include_str!("words.toml").to_owned() };
    words.add(&document, false).expect("the built-in words are tested");
    words
});

impl Words {
    pub fn built_in() -> &'static Self {
        &BUILT_IN
    }

    /// Adds a user's words, which count as standard names.
    pub fn extend(&mut self, path: &Path) -> Result<()> {
        self.add(&Document::read(path)?, true)
    }

    fn add(&mut self, document: &Document, is_own: bool) -> Result<()> {
        let file: WordFile = document.parse(FileKind::Words)?;
        for (section, name, phrases) in file.words.iter().flat_map(|(section, lists)| {
            lists.iter().map(move |(name, phrases)| (section, name, phrases))
        }) {
            let field = Field::named(name.get_ref()).filter(|field| !field.is_option());
            let class = CLASSES.iter().find(|class| class.0 == name.get_ref()).map(|class| class.1);
            if field.is_none() && class.is_none() {
                let known = Field::names().chain(CLASSES.map(|class| class.0));
                let cause = format!("`{}` is not the name of a quantity", name.get_ref());
                return document.refuse(name, cause, suggest(name.get_ref(), known));
            }
            for phrase in phrases.iter().map(|phrase| key(phrase)).filter(|key| !key.is_empty()) {
                let entry = self.0.entry(phrase).or_default();
                if is_own {
                    *entry = WordEntry::default();
                }
                entry.fields.extend(field.map(|field| (field, is_own || section == "standard")));
                entry.classes.extend(class);
            }
        }
        Ok(())
    }

    /// Returns every field that a [`key`] can mean, each with whether the key is its standard name.
    pub fn fields(&self, key: &str) -> &[(Field, bool)] {
        self.0.get(key).map_or(&[], |entry| &entry.fields)
    }

    pub fn is(&self, key: &str, class: Class) -> bool {
        self.0.get(key).is_some_and(|entry| entry.classes.contains(&class))
    }

    /// Returns a key if it is known, or the known word of which it is the Russian or Ukrainian genitive.
    fn known(&self, key: String) -> Option<String> {
        if self.0.contains_key(&key) {
            return Some(key);
        }
        let stem = key
            .strip_suffix(['а', 'у'])
            .filter(|stem| stem.chars().count() > 4 && self.0.contains_key(*stem));
        stem.map(str::to_owned)
    }

    /// Splits a name into keys: the longest known phrases, and the tokens between them.
    pub fn phrases(&self, name: &str) -> Vec<String> {
        let (tokens, mut phrases) = (tokens(name), Vec::new());
        let mut rest = &tokens[..];
        while !rest.is_empty() {
            let known = |count: usize| Some((self.known(rest[..count].concat())?, count));
            let found = (1..=rest.len().min(LONGEST_PHRASE)).rev().find_map(known);
            let (phrase, count) = found.unwrap_or_else(|| (rest[0].clone(), 1));
            phrases.push(phrase);
            rest = &rest[count..];
        }
        phrases
    }

    pub fn has(&self, text: &str, class: Class) -> bool {
        self.phrases(text).iter().any(|phrase| self.is(phrase, class))
    }

    /// Says whether a text has a known word that needs letters beyond ASCII. Such a word confirms an encoding.
    pub fn knows_a_foreign_word(&self, text: &str) -> bool {
        let known = |text: &str| {
            let phrases = self.phrases(text).into_iter();
            phrases
                .filter(|phrase| phrase.len() > 3 || phrase.starts_with('δ'))
                .filter(|phrase| self.0.contains_key(phrase))
                .count()
        };
        text.len() < 200 && known(text) > known(&text.replace(|c: char| !c.is_ascii(), " "))
    }

    /// Returns the field that an option names.
    pub fn parse(&self, name: &str) -> Result<Field> {
        let key = key(name);
        let stem = key.trim_end_matches(|c: char| c.is_ascii_digit());
        let tap = key[stem.len()..].parse().ok();
        let of_tap = self
            .fields(stem)
            .iter()
            .filter_map(|(field, is_standard)| Some((field.of_tap(tap?)?, *is_standard)));
        let mut fields: Vec<(Field, bool)> =
            self.fields(&key).iter().copied().chain(of_tap).collect();
        if fields.iter().any(|field| field.1) {
            fields.retain(|field| field.1);
        }
        match (Field::named(&name.to_lowercase()), &fields[..]) {
            (Some(field), _) | (None, &[(field, _)]) => Ok(field),
            _ => Err(Error::input(
                format!("`{name}` is not the name of a quantity"),
                suggest(name, Field::names()),
            )),
        }
    }
}
