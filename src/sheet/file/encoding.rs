//! Decodes the text of a file that does not name its encoding.
//!
//! Unicode is tried first. Other files may have only a few letters beyond ASCII, which is too few for a statistical
//! guess. So the start of the file is decoded with several code pages, and the one that gives the most known words
//! and units wins. The first guess decides only a tie.

use std::borrow::Cow;

use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use encoding_rs::{GBK, SHIFT_JIS, WINDOWS_1251, WINDOWS_1252};

use crate::error::{Error, Result};
use crate::sheet::language::{Heading, Words, is_unit};
use crate::text::{decode_unicode, is_damaged_utf8, windows_code_page};

/// The number of bytes at the start of a file that are searched for headings.
const SAMPLE: usize = 1 << 15;
/// The number of non-ASCII letters that a guess from letter frequencies needs, roughly.
const ENOUGH_LETTERS: usize = 16;

/// Returns the text, with `\n` for every kind of line end, and the name of its encoding.
pub fn decode<'a>(bytes: &'a [u8], words: &Words) -> Result<(Cow<'a, str>, &'static str)> {
    let (text, name) = match decode_unicode(bytes) {
        Some(text) => (text, "Unicode"),
        None => by_its_words(bytes, words),
    };
    if text.trim_end_matches('\0').contains('\0') {
        let remedy = "give a spreadsheet, a table saved as text, or a run folder";
        return Err(Error::input("is not text", remedy));
    }
    if text.contains('\r') || text.ends_with('\0') {
        let text = text.trim_end_matches('\0').replace("\r\n", "\n").replace('\r', "\n");
        return Ok((text.into(), name));
    }
    Ok((text, name))
}

/// Decodes with the encoding that spells the most known words. A row of headings is too short for statistics.
fn by_its_words<'a>(bytes: &'a [u8], words: &Words) -> (Cow<'a, str>, &'static str) {
    let sample = &bytes[..bytes.len().min(SAMPLE)];
    let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
    detector.feed(&bytes[..bytes.len().min(1 << 20)], bytes.len() <= 1 << 20);
    let detected = detector.guess(None, Utf8Detection::Deny);
    let letters = bytes.iter().filter(|byte| !byte.is_ascii()).take(ENOUGH_LETTERS).count();
    let is_sure = letters == ENOUGH_LETTERS || !detected.is_single_byte() && letters >= 4;
    let first = match is_sure {
        _ if is_damaged_utf8(bytes) => encoding_rs::UTF_8,
        true => detected,
        false => windows_code_page(bytes),
    };
    let known = |encoding: &&'static encoding_rs::Encoding| {
        let text = encoding.decode_without_bom_handling(sample).0;
        let text = text.replace("  ", "\t");
        let cells = text.split(['\n', '\r', '\t', ',', ';', '|']).filter(|cell| !cell.is_ascii());
        let score = |cell: &str| {
            let heading = Heading::new(cell.trim_matches(['"', ' ']), "");
            let has_unit = is_unit(&heading.text) || heading.unit().is_some_and(is_unit);
            usize::from(has_unit) + usize::from(words.knows_a_foreign_word(cell))
        };
        cells.take(200).map(score).sum::<usize>()
    };
    // If several candidates have the same score, the last one is chosen.
    let candidates = [SHIFT_JIS, GBK, WINDOWS_1251, WINDOWS_1252, detected, first];
    let encoding = candidates.into_iter().max_by_key(known).unwrap_or(first);
    (encoding.decode_with_bom_removal(bytes).0, encoding.name())
}
