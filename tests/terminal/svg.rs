//! Turns an emulated screen into an SVG picture.
//!
//! Lines, blocks and Braille are drawn as shapes, so that the picture does not depend on the reader's
//! fonts. Every other character is text, and is placed at the position of its own cell.

use std::collections::BTreeMap;
use std::fmt::Write;

const WIDTH: u16 = 8;
const HEIGHT: u16 = 16;
const MARGIN: u16 = 12;
const PAPER: &str = "#14161a";
const INK: &str = "#d8dce2";

/// The arms of each line-drawing character: left, right, up and down; 1 is light and 2 is heavy.
const ARMS: [(&str, [u8; 4]); 17] = [
    ("─", [1, 1, 0, 0]),
    ("│", [0, 0, 1, 1]),
    ("╭", [0, 1, 0, 1]),
    ("╮", [1, 0, 0, 1]),
    ("╰└", [0, 1, 1, 0]),
    ("╯", [1, 0, 1, 0]),
    ("┤", [1, 0, 1, 1]),
    ("┬", [1, 1, 0, 1]),
    ("┼", [1, 1, 1, 1]),
    ("━", [2, 2, 0, 0]),
    ("┃", [0, 0, 2, 2]),
    ("┓", [2, 0, 0, 2]),
    ("┫", [2, 0, 2, 2]),
    ("┝", [0, 2, 1, 1]),
    ("┯", [2, 2, 0, 1]),
    ("┷", [2, 2, 1, 0]),
    ("┿", [2, 2, 1, 1]),
];

fn colour(colour: vt100::Color) -> String {
    let level = |step: u8| if step == 0 { 0 } else { 55 + 40 * step };
    let [red, green, blue] = match colour {
        vt100::Color::Idx(index @ 232..) => [8 + 10 * (index - 232); 3],
        vt100::Color::Idx(index @ 16..) => [36, 6, 1].map(|place| level((index - 16) / place % 6)),
        _ => return INK.to_owned(),
    };
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Returns the rectangles of a character that is drawn as shapes, each as (x, y, width, height) in its cell.
fn shapes(symbol: char) -> Option<Vec<[u16; 4]>> {
    let code = u32::from(symbol);
    if let Some((_, arms)) = ARMS.iter().find(|(symbols, _)| symbols.contains(symbol)) {
        let [left, right, up, down] = arms.map(|weight| u16::from(weight * weight).min(3));
        let all = [
            [0, 8 - left / 2, 5, left],
            [4, 8 - right / 2, 4, right],
            [4 - up / 2, 0, up, 9],
            [4 - down / 2, 8, down, 8],
        ];
        return Some(all.into_iter().filter(|shape| shape[2] * shape[3] > 0).collect());
    }
    match symbol {
        '╎' => Some(vec![[4, 1, 1, 5], [4, 9, 1, 5]]),

        '▁'..='█' => {
            Some(vec![[0, HEIGHT - 2 * (code - 0x2580) as u16, WIDTH, 2 * (code - 0x2580) as u16]])
        }
        '\u{2800}'..='\u{28ff}' => {
            let places = [(0, 0), (0, 1), (0, 2), (1, 0), (1, 1), (1, 2), (0, 3), (1, 3)];
            let raised = places.into_iter().enumerate().filter(|(bit, _)| code >> bit & 1 == 1);
            Some(raised.map(|(_, (column, row))| [1 + 4 * column, 1 + 4 * row, 2, 2]).collect())
        }
        _ => None,
    }
}

pub fn picture(screen: &vt100::Screen) -> String {
    let (rows, columns) = (screen.size().0.get(), screen.size().1.get());
    let mut paths: BTreeMap<String, String> = BTreeMap::new();
    // This map holds the characters and their places, for each row, colour and weight.
    let mut texts: BTreeMap<(u16, String, bool), (String, String)> = BTreeMap::new();
    for (row, column) in (0..rows).flat_map(|row| (0..columns).map(move |column| (row, column))) {
        let cell = screen.cell(row, column).unwrap();
        let (x, y, mut ink) =
            (MARGIN + column * WIDTH, MARGIN + row * HEIGHT, colour(cell.fgcolor()));
        let symbol = cell.contents().chars().next().unwrap_or(' ');
        let drawn = if cell.inverse() { Some(vec![[0, 0, WIDTH, HEIGHT]]) } else { shapes(symbol) };
        for [left, top, width, height] in drawn.iter().flatten() {
            let path = paths.entry(ink.clone()).or_default();
            write!(path, "M{} {}h{width}v{height}h-{width}z", x + left, y + top).unwrap();
        }
        if cell.inverse() {
            PAPER.clone_into(&mut ink);
        }
        if symbol != ' ' && (drawn.is_none() || cell.inverse()) {
            let (places, text) = texts.entry((y + 12, ink, cell.bold())).or_default();
            write!(places, "{x} ").unwrap();
            text.push_str(&cell.contents().replace('&', "&amp;").replace('<', "&lt;"));
        }
    }
    let (width, height) = (columns * WIDTH + 2 * MARGIN, rows * HEIGHT + 2 * MARGIN);
    let mut svg = format!(
        "<svg xmlns=\"http://www.w3.org/2000/svg\" viewBox=\"0 0 {width} {height}\" font-size=\"13\" \
         font-family=\"'DejaVu Sans Mono',Menlo,Consolas,monospace\">\n\
         <rect width=\"{width}\" height=\"{height}\" rx=\"8\" fill=\"{PAPER}\"/>\n"
    );
    for (ink, path) in paths {
        writeln!(svg, "<path fill=\"{ink}\" d=\"{path}\"/>").unwrap();
    }
    for ((y, ink, bold), (places, text)) in texts {
        let weight = if bold { " font-weight=\"bold\"" } else { "" };
        writeln!(
            svg,
            "<text x=\"{}\" y=\"{y}\" fill=\"{ink}\"{weight}>{text}</text>",
            places.trim_end()
        )
        .unwrap();
    }
    svg + "</svg>\n"
}
