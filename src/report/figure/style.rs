//! How large a figure is, and how its series are told apart.
//!
//! Series differ in shape, fill or dash as well as in colour. So they can be told apart by a colour-blind reader, and
//! in black and white.

use super::drawing::{BLACK, Colour, Item, Pen, Step, WHITE, through};

/// Okabe and Ito's palette. Its yellow is left out, because it is hard to see on white.
const COLOURS: [Colour; 7] =
    [0x00_72_b2, 0xd5_5e_00, 0x00_9e_73, 0xcc_79_a7, 0xe6_9f_00, 0x56_b4_e9, 0x33_33_33];
pub const GREY: Colour = 0x80_80_80;
/// The corners of the marks about their centre. The first is a circle, and has none.
const SHAPES: [&[[f64; 2]]; 5] = [
    &[],
    &[[-3.0, -3.0], [3.0, -3.0], [3.0, 3.0], [-3.0, 3.0]],
    &[[0.0, -4.4], [3.9, 2.4], [-3.9, 2.4]],
    &[[0.0, -4.3], [4.3, 0.0], [0.0, 4.3], [-4.3, 0.0]],
    &[[0.0, 4.4], [3.9, -2.4], [-3.9, -2.4]],
];
/// The size of text in pixels, and in points at a stated width.
pub const TEXT: f64 = 12.0;
const PRINTED_TEXT: f64 = 8.0;
const SCREEN_WIDTH: f64 = 680.0;
/// The series of points that serve others, such as those of blanks. They are small grey plus signs.
pub const ASIDE: usize = usize::MAX;

/// How a line is drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stroke {
    Solid,
    Dashed,
    /// A thin line that goes with a dashed one, such as its limits.
    FineDashed,
    Dotted,
    DashDotted,
    /// One of several further laws.
    Rival(usize),
    /// A thin grey line, for a reference.
    Guide,
    /// A line in the colour of the series with this number.
    Series(usize),
    DashedSeries(usize),
}

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Style {
    /// The width in print, in mm.
    pub millimetres: Option<f64>,
    pub is_black_and_white: bool,
}

impl Style {
    /// The widths, in mm, at which a figure has room for its texts and still fits a page.
    pub const WIDTHS: [f64; 2] = [60.0, 400.0];

    pub fn width(self) -> f64 {
        self.millimetres
            .map_or(SCREEN_WIDTH, |across| (across / 25.4 * 72.0 * TEXT / PRINTED_TEXT).round())
    }

    pub fn ink(self, colour: Colour) -> Colour {
        if self.is_black_and_white { BLACK } else { colour }
    }

    pub fn colour_of(self, series: usize) -> Colour {
        if series == ASIDE { GREY } else { self.ink(COLOURS[series % COLOURS.len()]) }
    }

    pub fn pen(self, stroke: Stroke) -> Pen {
        const RIVALS: [&[f64]; 3] = [&[14.0, 4.0], &[7.0, 2.0, 1.5, 2.0, 1.5, 2.0], &[4.0, 4.0]];
        let (series, width, dashes): (_, _, &[f64]) = match stroke {
            Stroke::Solid => return Pen::solid(BLACK, 1.6),
            Stroke::Guide => return Pen::solid(GREY, 0.9),
            Stroke::Dashed => (1, 1.8, &[8.0, 4.0]),
            Stroke::FineDashed => (1, 0.7, &[3.0, 2.0]),
            Stroke::Dotted => (0, 2.0, &[2.0, 3.0]),
            Stroke::DashDotted => (2, 1.6, &[9.0, 3.0, 2.0, 3.0]),
            Stroke::Rival(k) => (3 + k % 3, 1.6, RIVALS[k % 3]),
            Stroke::Series(k) => (k, 1.4, &[]),
            Stroke::DashedSeries(k) => (k, 1.4, &[6.0, 4.0]),
        };
        Pen { colour: self.colour_of(series), width, dashes }
    }

    /// Returns the marks of a series at some places.
    pub fn marks(self, series: usize, places: impl IntoIterator<Item = [f64; 2]>) -> Item {
        let (mut steps, size) = (Vec::new(), if self.width() < 500.0 { 0.75 } else { 1.0 });
        for [x, y] in places {
            let moved = |[u, v]: [f64; 2]| [x + size * u, y + size * v];
            match SHAPES[series % SHAPES.len()] {
                _ if series == ASIDE => {
                    for arm in [[[-3.0, 0.0], [3.0, 0.0]], [[0.0, -3.0], [0.0, 3.0]]] {
                        steps.extend(through(arm.map(moved)));
                    }
                }
                [] => steps.push(Step::Circle([x, y], 3.4 * size)),
                corners => {
                    steps.extend(through(corners.iter().copied().map(moved)).chain([Step::Close]));
                }
            }
        }
        let colour = self.colour_of(series);
        // Five shapes and three fills give fifteen series before any repeats.
        let fills = [colour, WHITE, 0xb0_b0_b0];
        let fill =
            fills[if self.is_black_and_white { series % 3 } else { series / SHAPES.len() % 2 }];
        Item::Path(steps, (series != ASIDE).then_some(fill), Some(Pen::solid(colour, size)))
    }
}
