//! Decodes people's text, shows it safely, and guesses what a typing mistake meant.
//!
//! A file does not always say which encoding it has. Unicode is tried first, and then the pattern of the bytes
//! decides between two Windows code pages. Text from a file may hold control characters. They are replaced before
//! it is shown, so that they cannot act on the terminal.

use std::borrow::Cow;

use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE, WINDOWS_1251, WINDOWS_1252};

/// Replaces each character that a terminal would act on, so that a name or a note is only shown.
pub fn printable(text: &str) -> Cow<'_, str> {
    let acts =
        |c: char| c.is_control() || matches!(c, '\u{202a}'..='\u{202e}' | '\u{2066}'..='\u{2069}');
    if !text.contains(acts) {
        return Cow::Borrowed(text);
    }
    let shown = |c: char| match c {
        '\n' | '\r' | '\t' => ' ',
        c if acts(c) => '?',
        c => c,
    };
    Cow::Owned(text.chars().map(shown).collect())
}

/// Decodes UTF-8 or UTF-16, with or without a byte-order mark. `None` means some other encoding.
pub fn decode_unicode(bytes: &[u8]) -> Option<Cow<'_, str>> {
    let (encoding, mark) =
        Encoding::for_bom(bytes).unwrap_or_else(|| (unmarked_encoding(bytes), 0));
    encoding.decode_without_bom_handling_and_without_replacement(&bytes[mark..])
}

/// Decodes Unicode, even with a stray byte, or else Windows-1251 or -1252.
pub fn decode_any(bytes: &[u8]) -> Cow<'_, str> {
    decode_unicode(bytes).unwrap_or_else(|| {
        let encoding = if is_damaged_utf8(bytes) { UTF_8 } else { windows_code_page(bytes) };
        encoding.decode_without_bom_handling(bytes).0
    })
}

/// Says whether bytes are UTF-8 with some damage: they hold at least as many valid non-ASCII characters as faults.
pub fn is_damaged_utf8(bytes: &[u8]) -> bool {
    let stray = bytes.utf8_chunks().filter(|chunk| !chunk.invalid().is_empty()).count();
    let letters = bytes.utf8_chunks().flat_map(|chunk| chunk.valid().chars());
    letters.filter(|c| !c.is_ascii()).count() >= stray
}

/// Guesses between Windows-1251 and -1252. Cyrillic letters form whole words, but accented Latin letters stand
/// among plain ones.
pub fn windows_code_page(bytes: &[u8]) -> &'static Encoding {
    let beside_latin = |at: usize| {
        [at.wrapping_sub(1), at + 1]
            .iter()
            .any(|&k| bytes.get(k).is_some_and(u8::is_ascii_alphabetic))
    };
    let letters = || (0..bytes.len()).filter(|&at| bytes[at] >= 0xc0);
    let cyrillic = 2 * letters().filter(|&at| beside_latin(at)).count() < letters().count();
    if cyrillic { WINDOWS_1251 } else { WINDOWS_1252 }
}

/// Guesses the encoding of text without a byte-order mark. In UTF-16, one byte of each digit and line end is zero.
fn unmarked_encoding(bytes: &[u8]) -> &'static Encoding {
    let head = &bytes[..bytes.len().min(1024)];
    let zeros = |first: usize| head.iter().skip(first).step_by(2).filter(|&&b| b == 0).count();
    match (zeros(0), zeros(1)) {
        (even, odd) if even.max(odd) * 8 <= head.len() => UTF_8,
        (even, odd) if odd > even => UTF_16LE,
        _ => UTF_16BE,
    }
}

/// Returns a word with the quotes that a shell needs, if it needs any.
pub fn quoted(word: &str) -> String {
    let is_plain =
        |c: char| c.is_alphanumeric() || "-_./:".contains(c) || cfg!(windows) && c == '\\';
    match word {
        _ if !word.is_empty() && word.chars().all(is_plain) => word.to_owned(),
        _ if cfg!(unix) && word.contains(['"', '$', '`', '\\', '!']) => {
            format!("'{}'", word.replace('\'', "'\\''"))
        }
        _ => format!("\"{word}\""),
    }
}

/// Returns a file's path so that a command does not take it for an option.
pub fn as_argument(path: &std::path::Path) -> String {
    let text = path.display().to_string();
    if text.starts_with('-') { format!("./{text}") } else { text }
}

/// Returns options and their values as they are typed on a command line.
pub fn as_typed(options: &[[String; 2]]) -> String {
    options
        .iter()
        .map(|[option, value]| format!("{option} {}", quoted(value)))
        .collect::<Vec<_>>()
        .join(" ")
}

/// Returns a remedy for an unknown word. It names the nearest known word if that is close, and otherwise all of
/// them.
pub fn suggest<'a>(word: &str, known: impl IntoIterator<Item = &'a str>) -> String {
    let known: Vec<&str> = known.into_iter().collect();
    let likeness = |other: &str| {
        strsim::normalized_damerau_levenshtein(&word.to_lowercase(), &other.to_lowercase())
    };
    match known.iter().max_by(|a, b| likeness(a).total_cmp(&likeness(b))) {
        Some(nearest) if likeness(nearest) >= 0.6 => format!("did you mean `{nearest}`?"),
        Some(_) => format!("use one of: {}", known.join(", ")),
        None => "define it first".to_owned(),
    }
}

pub fn is_yes(answer: &str) -> bool {
    matches!(answer.trim().to_lowercase().as_str(), "y" | "yes")
}

/// Breaks each line that is wider than `columns` at its spaces. A command stays whole, so that it can be copied.
pub fn wrapped(text: &str, columns: usize) -> String {
    let fill = |line: &str| {
        let indent = &line[..line.len() - line.trim_start().len()];
        let options = textwrap::Options::new(columns).break_words(false).subsequent_indent(indent);
        let options = options.word_splitter(textwrap::WordSplitter::NoHyphenation);
        let is_kept = line.trim_start().starts_with("pipebench ");
        if is_kept { line.to_owned() } else { textwrap::fill(line, options) }
    };
    text.split('\n').map(fill).collect::<Vec<_>>().join("\n")
}

/// Joins the first few items, and says how many more there are.
pub fn listed(items: impl IntoIterator<Item = String>, between: &str) -> String {
    const SHOWN: usize = 6;
    let mut items = items.into_iter();
    let first = items.by_ref().take(SHOWN).collect::<Vec<_>>().join(between);
    match items.count() {
        0 => first,
        more => format!("{first} and {more} more"),
    }
}

pub fn capital(text: &str) -> String {
    let mut letters = text.chars();
    letters.next().map(|first| first.to_ascii_uppercase()).into_iter().chain(letters).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn escapes_are_disarmed() {
        assert_eq!(printable("a\x1b[2Jb\nc"), "a?[2Jb c");
    }

    #[test]
    fn utf16_is_read_with_or_without_its_mark() {
        let little: Vec<u8> = "t = 20 °C".encode_utf16().flat_map(u16::to_le_bytes).collect();
        let marked = [&[0xff, 0xfe], little.as_slice()].concat();
        assert_eq!(decode_unicode(&little).unwrap(), "t = 20 °C");
        assert_eq!(decode_unicode(&marked).unwrap(), "t = 20 °C");
        assert_eq!(decode_unicode(b"20 \xb0C"), None);
    }
}
