//! Sets subscripts and exponents in the program's own sentences.
//!
//! The sentences are written once as plain text. This module finds a fixed list of symbols in them, and marks those up
//! for a page, a figure or LaTeX. It is not meant for text that people wrote, because a name may look like a symbol.

use maud::{Markup, html};

use crate::text::printable;

/// A piece of text that is on the line, below it, or above it.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Script<'a> {
    Plain(&'a str),
    Sub(&'a str),
    Super(&'a str),
}

/// Finds the project's own symbols, such as λ_d and Re^n. Other underscores are left unchanged.
pub fn scripts(mut text: &str) -> Vec<Script<'_>> {
    const LOWERED: [&str; 6] = ["λ_d", "λ_0", "a_OT", "k_d", "Q_t", "Q_p"];
    const RAISED: [&str; 3] = ["Re^", "H^", "L)^"];
    let mut parts = Vec::new();
    loop {
        let found =
            LOWERED.iter().chain(&RAISED).filter_map(|symbol| Some((text.find(symbol)?, *symbol)));
        let Some((at, symbol)) = found.min() else { break };
        let mark = at + symbol.find(['_', '^']).unwrap_or(0);
        let (rest, raised) = (&text[mark + 1..], symbol.ends_with('^'));
        let length = if raised {
            let end = rest.find(|c: char| !c.is_ascii_alphanumeric() && !".-−".contains(c));
            rest[..end.unwrap_or(rest.len())].trim_end_matches('.').len()
        } else {
            at + symbol.len() - mark - 1
        };
        let script = if raised { Script::Super } else { Script::Sub };
        parts.extend([Script::Plain(&text[..mark]), script(&rest[..length])]);
        text = &rest[length..];
    }
    parts.push(Script::Plain(text));
    parts
}

pub fn in_html(text: &str) -> Markup {
    html! {
        @for part in scripts(&printable(text)) {
            @match part {
                Script::Plain(text) => (text),
                Script::Sub(text) => sub { (text) },
                Script::Super(text) => sup { (text.replace('-', "−")) },
            }
        }
    }
}
