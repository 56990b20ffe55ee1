//! Notices clean text that gives no reading, so that it can be quoted.
//!
//! A wrong baud rate gives broken bytes. Clean text shows that the port is set right, and the profile is not.

use super::Report;

/// The fewest bytes of each of two lines that are more than chance, and the most that are quoted.
const SHORTEST: usize = 3;
const LONGEST: usize = 80;

/// Returns a line as text, if it looks like something that a device meant to print.
pub fn clean(line: &[u8]) -> Option<&str> {
    let text = std::str::from_utf8(line).ok().filter(|text| text.len() >= SHORTEST)?;
    let is_plain = text.chars().all(|c| c == '\t' || !c.is_control());
    (is_plain && (text.contains(char::is_alphanumeric) || is_a_rule(text))).then_some(text)
}

/// Says whether a line is only a rule, such as `-----` or `= = =`.
pub fn is_a_rule(text: &str) -> bool {
    text.len() >= SHORTEST && text.chars().all(|c| " -=*_#~+.|─═".contains(c))
}

#[derive(Debug, Default)]
pub struct UnreadText {
    was_clean: bool,
    is_told: bool,
}

impl UnreadText {
    /// Takes a line that has left a reading missing. `why` is what is known to be wrong with it.
    pub fn take(&mut self, device: usize, line: &[u8], why: Option<String>) -> Option<Report> {
        let text = clean(line);
        if text.is_some_and(is_a_rule) {
            return None;
        }
        let was_clean = std::mem::replace(&mut self.was_clean, text.is_some());
        let line = text
            .filter(|text| was_clean || text.len() >= 2 * SHORTEST)?
            .trim()
            .replace('\t', " ")
            .chars()
            .take(LONGEST)
            .collect();
        self.is_told = true;
        Some(Report::Unread { device, line: Some(line), why })
    }

    /// Notes that no reading is missing any more.
    pub fn forget(&mut self, device: usize) -> Option<Report> {
        std::mem::take(self).is_told.then_some(Report::Unread { device, line: None, why: None })
    }
}
