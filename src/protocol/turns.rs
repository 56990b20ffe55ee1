//! Tells apart the lines on which several sensors print under one label.
//!
//! A board with two probes prints `Temp: 18.5` and `Temp: 24.2` by turns. Only an address on the line, or a heading
//! above it, says which is which. To take both for one input would give a wrong number in silence.

use super::printed::{self, Printed};

/// The most lines in one round, and the lines by which a label is judged.
const LONGEST_ROUND: usize = 8;
pub const JUDGED: usize = 3 * LONGEST_ROUND;

/// The last line of a board that held no reading, and the lines since.
#[derive(Debug, Default)]
pub struct Heading {
    words: Vec<String>,
    lines_below: usize,
}

impl Heading {
    /// Returns the numbers of the next line. The lead of each begins with the line's place and its heading.
    pub fn read(&mut self, line: &str) -> Vec<Printed> {
        let mut found = printed::all(line);
        let is_a_title =
            !line.contains(['.', ',']) && !line.trim_end_matches(':').contains([':', '=']);
        if line.contains(char::is_alphabetic) && (found.is_empty() || is_a_title) {
            *self = Self { words: printed::words(line), lines_below: 0 };
            return found;
        }
        self.lines_below += usize::from(!self.words.is_empty());
        for number in &mut found {
            let above = [self.lines_below.to_string()].into_iter().chain(self.words.clone());
            number.lead.splice(..0, above);
        }
        found
    }
}

/// Returns a longer label for each line of a round, if the leads of one label come by turns.
pub fn longer_labels(leads: &[Vec<String>]) -> Option<Vec<String>> {
    // A board is joined in mid-round, so its first lines may lack their heading.
    let is_headed = |lead: &Vec<String>| lead.first().is_some_and(|place| place != "0");
    let leads = &leads[leads.iter().position(is_headed).unwrap_or(0)..];
    let longest = leads.iter().map(Vec::len).max().unwrap_or(0);
    (1..=longest).find_map(|words| {
        let ending = |lead: &Vec<String>| lead[lead.len().saturating_sub(words)..].join(" ");
        let endings: Vec<String> = leads.iter().map(ending).collect();
        let repeats = |round: &usize| endings.iter().zip(&endings[*round..]).all(|(a, b)| a == b);
        let round = (1..=LONGEST_ROUND.min(endings.len() / 2)).find(repeats)?;
        let mut labels = endings[..round].to_vec();
        labels.sort();
        labels.dedup();
        (round > 1 && labels.len() == round).then_some(labels)
    })
}
