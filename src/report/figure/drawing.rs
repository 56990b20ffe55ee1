//! A figure as paths and texts, which SVG and PDF both take. Places are in pixels from the top left corner.

use std::sync::LazyLock;

use ttf_parser::{Face, GlyphId};

use crate::report::typeset::{Script, scripts};
use crate::text::printable;

/// Red, green and blue, as in `0xff8000`.
pub type Colour = u32;
pub const BLACK: Colour = 0;
pub const WHITE: Colour = 0xff_ff_ff;
/// The size of a subscript or an exponent, as a share of the text's.
const SCRIPT: f64 = 0.78;

/// The font that a PDF holds. It is about as wide as the fonts that an SVG names, so it measures those too.
pub static FONT: LazyLock<Face<'static>> =
    LazyLock::new(|| Face::parse(dejavu::sans_condensed::regular(), 0).expect("a font"));

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Step {
    Move([f64; 2]),
    Line([f64; 2]),
    /// A whole circle, with its centre and its radius.
    Circle([f64; 2], f64),
    Close,
}

pub fn through(points: impl IntoIterator<Item = [f64; 2]>) -> impl Iterator<Item = Step> {
    points
        .into_iter()
        .enumerate()
        .map(|(k, point)| if k == 0 { Step::Move(point) } else { Step::Line(point) })
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Pen {
    pub colour: Colour,
    pub width: f64,
    pub dashes: &'static [f64],
}

impl Pen {
    pub const fn solid(colour: Colour, width: f64) -> Self {
        Self { colour, width, dashes: &[] }
    }
}

/// A piece of a text, with its size and how far it is raised, both as shares of the text's size.
#[derive(Debug, Clone, PartialEq)]
pub struct Span {
    pub text: String,
    pub size: f64,
    pub rise: f64,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Text {
    pub spans: Vec<Span>,
    pub at: [f64; 2],
    pub size: f64,
    /// The share of its width that lies before `at`: 0, 0.5 or 1.
    pub anchor: f64,
    /// Whether it reads upwards.
    pub is_turned: bool,
    pub colour: Colour,
}

/// Returns a letter's glyph, and its width as a share of the text's size.
pub fn glyph(letter: char) -> (u16, f64) {
    let id = FONT.glyph_index(letter).unwrap_or(GlyphId(0));
    (id.0, f64::from(FONT.glyph_hor_advance(id).unwrap_or(0)) / f64::from(FONT.units_per_em()))
}

impl Text {
    /// Makes a text that people wrote, which is shown as it is.
    pub fn plain(text: &str, size: f64) -> Self {
        let spans = vec![Span { text: printable(text).into_owned(), size: 1.0, rise: 0.0 }];
        Self { spans, at: [0.0; 2], size, anchor: 0.0, is_turned: false, colour: BLACK }
    }

    /// Makes one of this program's own texts, with its subscripts and exponents.
    pub fn typeset(text: &str, size: f64) -> Self {
        let span = |part| match part {
            Script::Plain(text) => Span { text: text.to_owned(), size: 1.0, rise: 0.0 },
            Script::Sub(text) => Span { text: text.to_owned(), size: SCRIPT, rise: -0.2 },
            Script::Super(text) => {
                Span { text: text.replace('-', "−"), size: SCRIPT, rise: 0.33 }
            }
        };
        let spans = scripts(&printable(text))
            .into_iter()
            .map(span)
            .filter(|span| !span.text.is_empty())
            .collect();
        Self { spans, ..Self::plain("", size) }
    }

    pub fn width(&self) -> f64 {
        // A letter that the font lacks is most likely Chinese, and a browser draws those square.
        let width = |letter| Some(glyph(letter)).filter(|own| own.0 != 0).map_or(1.0, |own| own.1);
        self.size
            * self
                .spans
                .iter()
                .map(|span| span.size * span.text.chars().map(width).sum::<f64>())
                .sum::<f64>()
    }

    /// Cuts the text to a width. An ellipsis marks the cut.
    pub fn within(mut self, width: f64) -> Self {
        if self.width() > width {
            while let Some(last) =
                (self.width() > width - self.size).then(|| self.spans.last_mut()).flatten()
            {
                if last.text.pop().is_none() {
                    self.spans.pop();
                }
            }
            self.spans.push(Span { text: "…".to_owned(), size: 1.0, rise: 0.0 });
        }
        self
    }

    pub fn at(self, at: [f64; 2], anchor: f64) -> Item {
        Item::Text(Self { at, anchor, ..self })
    }
}

#[derive(Debug, Clone, PartialEq)]
pub enum Item {
    /// A path, with its fill and its outline.
    Path(Vec<Step>, Option<Colour>, Option<Pen>),
    Text(Text),
    /// Items that show only within a left edge, a top, a width and a height.
    Clipped([f64; 4], Vec<Item>),
}

#[derive(Debug, Clone, PartialEq)]
pub struct Drawing {
    pub title: String,
    pub size: [f64; 2],
    /// Its width in print, in mm, if that was stated.
    pub millimetres: Option<f64>,
    pub items: Vec<Item>,
}
