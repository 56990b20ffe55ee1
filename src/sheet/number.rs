//! Numbers as people write them: with decimal commas, grouped thousands, or a unit after them.
//!
//! The text `1,234` can mean two values that differ by a factor of 1000. A `Style` therefore first learns from the
//! clear numbers of a table which mark is the decimal one. It then reads the ambiguous numbers in the same way. If
//! there is no evidence, a point is decimal, and an ambiguous comma is refused.

use super::language::is_unit;
use crate::error::{Error, Result};

/// What the unambiguous numbers of a file say about its separators.
#[derive(Debug, Clone, Copy, Default)]
pub struct Style {
    /// Whether the point and the comma, in that order, were seen marking decimals. `grouping` says the same of
    /// thousands.
    decimal: [bool; 2],
    grouping: [bool; 2],
    /// Whether commas separate the file's cells. A comma within a cell is then more likely to group thousands.
    pub comma_delimited: bool,
}

const MARKS: [char; 2] = ['.', ','];
const SPACES: [char; 6] = [' ', '\u{a0}', '\u{202f}', '\u{2009}', '\'', '’'];

/// Says whether a cell is empty, or states that there is no value.
pub fn is_blank(text: &str) -> bool {
    const WORDS: [&str; 14] = [
        "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "nan", "null", "none", "#n/a", "н/д", "#н/д",
    ];
    let word = text.len() < 8 && !text.ends_with(|c: char| c.is_ascii_digit());
    text.is_empty() || (word && WORDS.contains(&&*text.to_lowercase()))
}

/// Says whether a cell is a number, with or without a unit, or a time as a stopwatch shows it.
pub fn is_number(cell: &str) -> bool {
    split(cell)
        .is_some_and(|(_, rest)| rest.is_empty() || is_unit(rest) || stopwatch(cell).is_some())
}

/// A time in minutes and seconds.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Stopwatch {
    pub seconds: f64,
    /// Whether the text is certainly a duration, and not a time of day.
    pub is_certain: bool,
}

/// Reads `01:01.20`, `0:01:01`, `1'01"20` or `1 min 1.2 s`. A time with two parts is minutes and seconds.
pub fn stopwatch(cell: &str) -> Option<Stopwatch> {
    if cell.len() > 20 || !cell.contains([':', '\'', '′', 'm']) {
        return None;
    }
    let whole = |text: &str| text.trim().parse::<u16>().ok().map(f64::from);
    let cell = cell.replace(',', ".").replace('′', "'").replace("''", "\"").replace('″', "\"");
    let marked = ["min", "m", "'"]
        .iter()
        .find_map(|mark| cell.split_once(mark))
        .filter(|_| cell.contains(['s', '"']));
    let (hours, minutes, seconds) = match (marked, &cell.split(':').collect::<Vec<_>>()[..]) {
        (Some((minutes, rest)), _) => {
            (None, whole(minutes)?, rest.trim_end_matches(['s', '"']).replace('"', "."))
        }
        (None, [minutes, seconds]) => (None, whole(minutes)?, (*seconds).to_owned()),
        (None, [hours, minutes, seconds]) => {
            (Some(whole(hours)?), whole(minutes)?, (*seconds).to_owned())
        }
        _ => return None,
    };
    let is_certain = marked.is_some()
        || hours.map_or(seconds.contains('.') || minutes == 0.0, |hours| hours == 0.0);
    let seconds =
        seconds.trim().parse::<f64>().ok().filter(|seconds| (0.0..60.0).contains(seconds))?;
    Some(Stopwatch {
        seconds: 3600.0 * hours.unwrap_or(0.0) + 60.0 * minutes + seconds,
        is_certain,
    })
}

/// Splits a cell into what looks like a number and what follows it.
pub fn split(text: &str) -> Option<(&str, &str)> {
    let text = text.strip_prefix("=\"").and_then(|text| text.strip_suffix('"')).unwrap_or(text);
    let text = text.strip_prefix('\'').unwrap_or(text);
    let (mut end, mut previous) = (0, ' ');
    for (at, c) in text.char_indices() {
        let rest = || &text[at + c.len_utf8()..];
        let digits = |text: &str| text.bytes().take_while(u8::is_ascii_digit).count();
        let belongs = match c {
            '0'..='9' | '.' | ',' => true,
            '+' | '-' | '−' | '–' => at == 0 || matches!(previous, 'e' | 'E'),
            'e' | 'E' => end > 0 && digits(rest().trim_start_matches(['+', '-', '−'])) > 0,
            _ => SPACES.contains(&c) && previous.is_ascii_digit() && digits(rest()) == 3,
        };
        if !belongs {
            break;
        }
        (end, previous) = (at + c.len_utf8(), c);
    }
    let (number, rest) = text.split_at(end);
    let rest = rest.trim();
    // A tolerance stands between the number and its unit.
    let tolerance = rest.strip_prefix('±').or(rest.strip_prefix("+/-")).map(str::trim_start);
    let rest = tolerance.filter(|rest| !rest.ends_with('%')).map_or(rest, |rest| {
        rest.trim_start_matches(|c: char| c.is_ascii_digit() || ".,) ".contains(c))
    });
    number.contains(|c: char| c.is_ascii_digit()).then_some((number, rest))
}

/// Says whether `mark` could be grouping the thousands of `whole`, as in 25,320.
fn could_group(whole: &str, mark: char) -> bool {
    let mut groups = whole.trim_start_matches(['+', '-', '−', '–']).split(mark);
    let digits = |group: &str| group.bytes().all(|byte| byte.is_ascii_digit());
    groups.next().is_some_and(|g| (1..=3).contains(&g.len()) && digits(g) && !g.starts_with('0'))
        && groups.all(|group| group.len() == 3 && digits(group))
}

/// How a number uses the point and the comma, which are numbered 0 and 1.
enum Marks {
    None,
    Decimal(usize),
    Grouping(usize),
    /// The given mark is the decimal one, and the other mark groups thousands.
    Both(usize),
    Either(usize),
    Malformed,
}

fn marks(number: &str) -> Marks {
    let Some(last) = number.rfind(MARKS) else { return Marks::None };
    let (whole, mark) = (&number[..last], usize::from(number.as_bytes()[last] == b','));
    match (whole.contains(MARKS[mark]), whole.contains(MARKS[1 - mark])) {
        (false, false) if could_group(number, MARKS[mark]) => Marks::Either(mark),
        (false, false) => Marks::Decimal(mark),
        (true, false) if could_group(number, MARKS[mark]) => Marks::Grouping(mark),
        (false, true) if could_group(whole, MARKS[1 - mark]) => Marks::Both(mark),
        _ => Marks::Malformed,
    }
}

impl Style {
    pub fn learn(&mut self, cell: &str) {
        if self.decimal[0] && !cell.contains(',') && cell.find('.') == cell.rfind('.') {
            return;
        }
        match split(cell).filter(|(_, rest)| rest.is_empty()).map(|(number, _)| marks(number)) {
            Some(Marks::Decimal(mark)) => self.decimal[mark] = true,
            Some(Marks::Grouping(mark)) => self.grouping[mark] = true,
            Some(Marks::Both(mark)) => (self.decimal[mark], self.grouping[1 - mark]) = (true, true),
            _ => {}
        }
    }

    /// Says whether a mark before three digits is decimal. Returns `None` if the file does not settle it.
    fn is_decimal(self, mark: usize) -> Option<bool> {
        let (own, other) = (self.decimal[mark], self.decimal[1 - mark]);
        match (own, self.grouping[mark]) {
            (true, false) => Some(true),
            (false, true) => Some(false),
            (false, false) if mark == 0 && !other => Some(true),
            (false, false) if mark == 1 && other && self.comma_delimited => Some(false),
            _ => None,
        }
    }

    /// Returns a cell's number, and the text after it.
    pub fn parse(self, cell: &str) -> Result<(f64, &str)> {
        if self.is_decimal(0) == Some(true)
            && let Some(value) = cell.parse::<f64>().ok().filter(|value| value.is_finite())
        {
            return Ok((value, ""));
        }
        let refuse = || {
            let shown: String = cell.chars().take(40).collect();
            Error::input(
                format!("`{shown}` is not a number"),
                "correct it, or leave the cell empty",
            )
        };
        let (number, rest) = split(cell).ok_or_else(refuse)?;
        let decimal = match marks(number) {
            Marks::None | Marks::Grouping(_) => None,
            Marks::Decimal(mark) | Marks::Both(mark) => Some(MARKS[mark]),
            Marks::Malformed => return Err(refuse()),
            Marks::Either(mark) => {
                let cause =
                    format!("the `{}` in `{number}` could mark decimals or thousands", MARKS[mark]);
                let remedy = "use one decimal mark throughout the file, and no thousands separator";
                self.is_decimal(mark)
                    .ok_or_else(|| Error::input(cause, remedy))?
                    .then_some(MARKS[mark])
            }
        };
        let plain = |c: char| match c {
            _ if Some(c) == decimal => Some('.'),
            '−' | '–' => Some('-'),
            _ => (!MARKS.contains(&c) && !SPACES.contains(&c)).then_some(c),
        };
        let value = number.chars().filter_map(plain).collect::<String>().parse::<f64>().ok();
        value.filter(|value| value.is_finite()).map(|value| (value, rest)).ok_or_else(refuse)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(cell: &str, neighbours: &[&str]) -> Option<f64> {
        let mut style = Style::default();
        for cell in neighbours.iter().chain([&cell]) {
            style.learn(cell);
        }
        style.parse(cell).ok().map(|parsed| parsed.0)
    }

    #[test]
    fn the_rest_of_the_file_settles_a_separator() {
        assert_eq!(read("1,234", &["0,5"]), Some(1.234));
        assert_eq!(read("1,234", &["1,000.5"]), Some(1234.0));
        assert_eq!(read("1.234", &["1.000,5"]), Some(1234.0));
        assert_eq!(read("1.234", &[]), Some(1.234));
        assert_eq!(read("−1\u{a0}234,5", &[]), Some(-1234.5));
        assert_eq!(read("1,5E-03", &[]), Some(0.0015));
    }

    #[test]
    fn a_stopwatch_gives_seconds() {
        for cell in ["01:01.20", "1:01,2", "0:01:01.2", "1'01\"20", "1 min 1.2 s", "1m01.2s"] {
            assert_eq!(
                stopwatch(cell),
                Some(Stopwatch { seconds: 61.2, is_certain: true }),
                "{cell}"
            );
        }
        assert_eq!(stopwatch("10:32"), Some(Stopwatch { seconds: 632.0, is_certain: false }));
        assert!(
            ["1:75", "12 mm", "3 m/s", "5 ms", "1:2:3:4"]
                .iter()
                .all(|cell| stopwatch(cell).is_none())
        );
    }

    #[test]
    fn what_is_ambiguous_or_no_number_is_refused() {
        for (cell, neighbour) in
            [("1,234", "7"), ("1.234", "0,5"), ("1.2.3", ""), ("inf", ""), ("1e999", "")]
        {
            assert_eq!(read(cell, &[neighbour]), None, "{cell}");
        }
    }
}
