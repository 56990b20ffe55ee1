//! Lines of delimited numbers, as a home-made board prints them.
//!
//! A line must have exactly the expected number of fields, and each must be a number. Any other line is refused
//! whole, because a lost field would move values into the wrong channels. If the delimiter is a space, several
//! spaces count as one.

/// Returns the numbers of a whole line, which may include NaN and infinities. Returns `None` for any other
/// line.
pub fn parse(line: &[u8], delimiter: char, fields: usize) -> Option<Vec<f64>> {
    let text = std::str::from_utf8(line).ok()?.trim();
    let cells =
        text.split(delimiter).map(str::trim).filter(|cell| !(cell.is_empty() && delimiter == ' '));
    let numbers: Vec<f64> = cells.map(|cell| cell.parse().ok()).collect::<Option<_>>()?;
    (numbers.len() == fields).then_some(numbers)
}
