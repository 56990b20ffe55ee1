//! How the console looks: its colours, its characters and the units that it shows.
//!
//! Screens are drawn with colour and Unicode symbols. A `Look` then removes the colour or replaces the symbols with
//! ASCII, if the terminal needs that. Values stay in SI units until they are shown.

use std::borrow::Cow;

use ratatui::buffer::Buffer;
use ratatui::style::{Color, Modifier, Style};

use crate::error::{Error, Result};
use crate::formats::Target;
use crate::text::printable;
use crate::time::Seconds;
use crate::units::{Dimension, Unit, show, significant};

// These are middle tones, which can be read on black and on white. The background is never painted.
pub const PLAIN: Style = Style::new();
pub const STRONG: Style = Style::new().add_modifier(Modifier::BOLD);
pub const FAINT: Style = Style::new().fg(Color::Indexed(244));
pub const WATER: Style = Style::new().fg(Color::Indexed(32));
pub const ACCENT: Style = WATER.add_modifier(Modifier::BOLD);
pub const THEORY: Style = Style::new().fg(Color::Indexed(166));
pub const GOOD: Style = Style::new().fg(Color::Indexed(28));
pub const CAUTION: Style = Style::new().fg(Color::Indexed(136));
pub const DANGER: Style = Style::new().fg(Color::Indexed(196)).add_modifier(Modifier::BOLD);
pub const SIMULATED: Style = Style::new().fg(Color::Indexed(134));

/// Swaps a style's text and background colours, so that it stands out even without colour.
pub const fn badge(style: Style) -> Style {
    style.add_modifier(Modifier::REVERSED).add_modifier(Modifier::BOLD)
}

#[derive(Debug, Clone, Default)]
pub struct Look {
    pub ascii: bool,
    pub no_colour: bool,
    pub units: Units,
}

impl Look {
    /// Returns text that is safe for the terminal. Symbols are spelled out in ASCII if needed.
    pub fn text<'a>(&self, text: &'a str) -> Cow<'a, str> {
        let text = printable(text);
        if !self.ascii || text.is_ascii() {
            return text;
        }
        Cow::Owned(text.chars().map(in_ascii).collect())
    }

    /// Removes what the terminal cannot show, after a screen has been drawn.
    pub fn finish(&self, buffer: &mut Buffer) {
        for cell in &mut buffer.content {
            if self.no_colour {
                cell.fg = Color::Reset;
            }
            if self.ascii && !cell.symbol().is_ascii() {
                let spelled = self.text(cell.symbol()).chars().next();
                cell.set_char(spelled.unwrap_or('?'));
            }
        }
    }
}

fn in_ascii(c: char) -> Cow<'static, str> {
    Cow::Borrowed(match c {
        c if c.is_ascii() => return Cow::Owned(c.to_string()),
        'λ' => "lambda",
        'μ' | 'µ' => "mu",
        'ρ' => "rho",
        'ν' => "nu",
        'π' => "pi",
        'ε' => "eps",
        'χ' => "chi",
        'σ' => "sigma",
        'Δ' => "d",
        'Σ' => "sum",
        '√' => "sqrt",
        '²' => "^2",
        '³' => "^3",
        '₀'..='₉' => return Cow::Owned((u32::from(c) - u32::from('₀')).to_string()),
        '°' => "deg",
        'Ø' => "D",
        '±' => "+/-",

        '≤' => "<=",
        '≥' => ">=",
        '…' => "...",
        '×' => "x",
        '·' | '●' => "*",
        '◉' => "@",
        '○' => "o",
        '←' | '◀' => "<",
        '→' | '▶' | '›' => ">",
        '↑' | '▲' | '┷' => "^",
        '↓' | '▼' | '┯' => "v",
        '−' | '–' | '—' | '─' | '╌' => "-",
        '━' | '═' => "=",
        '│' | '┃' | '║' => "|",
        '‖' => "||",

        '╎' | '┆' => ":",
        '∙' => ".",
        '▁' => "_",
        '≈' | '▂' | '▃' => "~",
        '▄'..='▏' | '■' => "#",
        '┌'..='╿' => "+",
        '‘' | '’' => "'",
        '“' | '”' => "\"",
        '\u{a0}' => " ",
        _ => "?",
    })
}

/// A unit in which values are shown.
#[derive(Debug, Clone, PartialEq)]
pub struct Shown {
    pub symbol: String,
    factor: f64,
}

impl Shown {
    pub fn named(symbol: &str) -> Self {
        let factor = Unit::find(symbol).map_or(1.0, |unit| unit.factor);
        Self { symbol: symbol.to_owned(), factor }
    }

    pub fn of(&self, si: f64) -> f64 {
        si / self.factor
    }

    /// Writes a setting with its unit, without zeros at the end.
    pub fn exact(&self, si: f64) -> String {
        show(si, &self.symbol)
    }

    pub fn number(&self, si: f64) -> String {
        significant(self.of(si), 4)
    }

    /// Writes a number with the decimals that `resolution` needs, so that its width does not keep changing.
    pub fn rounded(&self, si: f64, resolution: f64) -> String {
        fixed(self.of(si), self.of(resolution))
    }

    /// Writes a pressure to the kPa, or to two digits if it is smaller.
    pub fn setting(&self, pressure: f64) -> String {
        self.rounded(pressure, crate::units::pressure_step(pressure))
    }

    /// Writes a live value with its unit.
    pub fn steady(&self, si: f64, resolution: f64) -> String {
        format!("{} {}", self.rounded(si, resolution), self.symbol)
    }
}

/// Writes a number with the decimals that a step of `resolution` needs. It never writes `-0`.
pub fn fixed(value: f64, resolution: f64) -> String {
    let decimals = (-resolution.log10() - 1e-9).ceil().clamp(0.0, 9.0);
    let rounded = crate::sample::recorded(value, decimals as i32);
    format!("{rounded:.*}", decimals as usize)
}

#[derive(Debug, Clone, PartialEq)]
pub struct Units {
    pub pressure: Shown,
    pub flow: Shown,
    pub head: Shown,
}

const SETS: [[&str; 3]; 5] = [
    ["MPa", "L/s", "mm"],
    ["bar", "L/min", "mm"],
    ["kPa", "m3/h", "cm"],
    ["mH2O", "L/s", "m"],
    ["psi", "gpm", "in"],
];

impl Default for Units {
    fn default() -> Self {
        Self::set(0)
    }
}

impl Units {
    fn set(index: usize) -> Self {
        let [pressure, flow, head] = SETS[index % SETS.len()].map(Shown::named);
        Self { pressure, flow, head }
    }

    /// Returns the default units, except that each named unit replaces the default of its kind.
    pub fn with(symbols: &[String]) -> Result<Self> {
        let mut units = Self::default();
        for symbol in symbols {
            let slot = match Unit::find(symbol).map(|unit| unit.dimension) {
                Some(Dimension::Pressure) => &mut units.pressure,
                Some(Dimension::Flow) => &mut units.flow,
                Some(Dimension::Length) => &mut units.head,
                _ => {
                    let cause = format!("`{symbol}` is not a unit of pressure, flow or head");
                    return Err(Error::input(cause, "name units such as psi,gpm,in").at("--units"));
                }
            };
            *slot = Shown::named(symbol.trim());
        }
        Ok(units)
    }

    pub fn target(&self, target: Target) -> String {
        match target {
            Target::Pressure(pressure) => self.pressure.exact(pressure),
            Target::Flow(flow) => {
                format!("{} {}", significant(self.flow.of(flow), 3), self.flow.symbol)
            }
            Target::Reynolds(_) => target.to_string(),
        }
    }

    pub fn next(&self) -> Self {
        let now = (0..SETS.len()).find(|&index| Self::set(index) == *self);
        Self::set(now.map_or(0, |index| index + 1))
    }
}

/// Writes a time as `3:07` or `2:03:07`.
pub fn clock(seconds: Seconds) -> String {
    match seconds.0.max(0.0) as u64 {
        s @ ..3600 => format!("{}:{:02}", s / 60, s % 60),
        s => format!("{}:{:02}:{:02}", s / 3600, s / 60 % 60, s % 60),
    }
}
