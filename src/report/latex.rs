//! Writes a table as LaTeX that needs no package.
//!
//! Signs that LaTeX would obey are escaped, so a name in a cell stays text. This program's symbols become mathematics.
//! Other alphabets are left as they are, and need an engine or a package that knows them.

use super::text_table::TextTable;
use super::typeset::{Script, scripts};
use crate::text::printable;

const SIGNS: [(char, &str); 11] = [
    ('\\', r"\textbackslash{}"),
    ('^', r"\textasciicircum{}"),
    ('~', r"\textasciitilde{}"),
    ('λ', r"$\lambda$"),
    ('μ', r"$\mu$"),
    ('µ', r"$\mu$"),
    ('χ', r"$\chi$"),
    ('²', "$^2$"),
    ('±', r"$\pm$"),
    ('·', r"$\cdot$"),
    ('−', "$-$"),
];

fn escaped(text: &str) -> String {
    let escape = |letter: char| match letter {
        '%' | '&' | '#' | '_' | '$' | '{' | '}' => format!("\\{letter}"),
        // After the end of a row, these would be read as its options.
        '[' | '*' => format!("{{{letter}}}"),
        '<' | '>' | '|' => format!("${letter}$"),
        _ => SIGNS
            .iter()
            .find(|sign| sign.0 == letter)
            .map_or(letter.to_string(), |sign| sign.1.to_owned()),
    };
    text.chars().map(escape).collect()
}

fn typeset(text: &str) -> String {
    let part = |part| match part {
        Script::Plain(text) => escaped(text),
        Script::Sub(text) => format!("$_\\mathrm{{{text}}}$"),
        Script::Super(text) => format!("$^{{{}}}$", text.replace('−', "-")),
    };
    scripts(&printable(text)).into_iter().map(part).collect::<String>().replace("$$", "")
}

pub fn latex(title: &str, table: &TextTable) -> String {
    let is_numeric: Vec<bool> = (0..table.headings.len()).map(|k| table.is_numeric(k)).collect();
    let row = |cells: Vec<String>| format!("{} \\\\\n", cells.join(" & "));
    let heading = |line: usize| {
        row(table.headings.iter().map(|own| typeset(own.lines().nth(line).unwrap_or(""))).collect())
    };
    let lines = table.headings.iter().map(|own| own.lines().count()).max().unwrap_or(0);
    let cell = |(cell, &is_number): (&String, &bool)| match cell.as_str() {
        "-" => "--".to_owned(),
        _ if is_number && !cell.contains(|c: char| c.is_alphabetic() && !"to".contains(c)) => {
            typeset(&cell.replace('-', "−"))
        }
        _ => typeset(cell),
    };
    format!(
        "% {title}\n\\begin{{tabular}}{{{}}}\n\\hline\n{}\\hline\n{}\\hline\n\\end{{tabular}}\n",
        is_numeric.iter().map(|&is_number| if is_number { 'r' } else { 'l' }).collect::<String>(),
        (0..lines).map(heading).collect::<String>(),
        table
            .rows
            .iter()
            .map(|cells| row(cells.iter().zip(&is_numeric).map(cell).collect()))
            .collect::<String>(),
    )
}

#[test]
fn a_name_stays_text_and_a_symbol_becomes_mathematics() {
    let mut table = TextTable::new(["pipe", "λ_d\n%"]);
    table.row(["[a_1] & \\input{b}", "-1.5 ± 0.2"]);
    let text = latex("", &table);
    assert!(text.contains("pipe & $\\lambda_\\mathrm{d}$ \\\\\n & \\% \\\\"), "{text}");
    assert!(
        text.contains("{[}a\\_1] \\& \\textbackslash{}input\\{b\\} & $-$1.5 $\\pm$ 0.2"),
        "{text}"
    );
}
