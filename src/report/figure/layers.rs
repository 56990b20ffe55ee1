//! What a figure shows, and how each layer and its key in the legend are drawn.

use super::axis::PixelAxis;
use super::drawing::{BLACK, Colour, Item, Pen, Step, Text, through};
use super::style::{Stroke, Style, TEXT};

const SHADE: Colour = 0xdc_dc_dc;
/// The height of a line of the legend, and the room for a key, in pixels.
const LEGEND_LINE: f64 = 16.0;
const KEY: f64 = 30.0;

#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct Mark {
    pub x: f64,
    pub y: f64,
    /// Half the length of the mark's error bar.
    pub error: Option<f64>,
    /// Whether the mark is drawn with a cross through it.
    pub crossed: bool,
}

impl From<(f64, f64)> for Mark {
    fn from((x, y): (f64, f64)) -> Self {
        Self { x, y, ..Self::default() }
    }
}

#[derive(Debug, Clone)]
pub enum Layer {
    Marks(usize, Vec<Mark>),
    Line(Stroke, Vec<(f64, f64)>),
    /// The outline of a shaded area.
    Band(Vec<(f64, f64)>),
}

impl Layer {
    pub fn marks(&self) -> &[Mark] {
        if let Self::Marks(_, marks) = self { marks } else { &[] }
    }

    /// Returns the points that the axes must show. A band has none.
    pub fn reach(&self) -> impl Iterator<Item = (f64, f64)> {
        let ends = |mark: &Mark| {
            [-1.0, 1.0].map(|side| (mark.x, mark.y + side * mark.error.unwrap_or(0.0)))
        };
        let line: &[_] = if let Self::Line(_, line) = self { line } else { &[] };
        self.marks().iter().flat_map(ends).chain(line.iter().copied())
    }

    /// Draws every `stride`th mark, and no more than `most`.
    pub fn draw(
        &self,
        style: Style,
        [x, y]: &[PixelAxis; 2],
        [stride, most]: [usize; 2],
    ) -> Vec<Item> {
        let outline = |points: &[(f64, f64)]| {
            through(points.iter().map(|point| [x.pixel(point.0), y.pixel(point.1)])).collect()
        };
        let (series, marks) = match self {
            Self::Line(stroke, points) => {
                return vec![Item::Path(outline(points), None, Some(style.pen(*stroke)))];
            }
            Self::Band(points) => return vec![Item::Path(outline(points), Some(SHADE), None)],
            Self::Marks(series, marks) => (*series, marks),
        };
        let (mut places, mut bars, mut signs, [bottom, top]) =
            (Vec::new(), Vec::new(), Vec::new(), y.pixels);
        for (_, mark) in
            marks.iter().enumerate().filter(|(k, mark)| k % stride == 0 || mark.crossed).take(most)
        {
            let (across, up) = (x.pixel(mark.x), y.pixel(mark.y));
            if (top..=bottom).contains(&up) {
                places.push([across, up]);
            } else {
                // A mark beyond the axis becomes an arrow at the edge, so that it does not disappear.
                let (tip, back) = if up < top { (top + 2.0, 1.0) } else { (bottom - 2.0, -1.0) };
                signs.extend(through([[across, tip + 13.0 * back], [across, tip]]));
                signs.extend(through(
                    [[-4.0, 5.0], [0.0, 0.0], [4.0, 5.0]]
                        .map(|[u, v]| [across + u, tip + v * back]),
                ));
            }
            if let Some(error) = mark.error.filter(|error| error.is_finite()) {
                bars.extend(through([-error, error].map(|by| [across, y.pixel(mark.y + by)])));
            }
            for side in [6.0, -6.0].into_iter().filter(|_| mark.crossed) {
                signs.extend(through([[across - 6.0, up - side], [across + 6.0, up + side]]));
            }
        }
        vec![
            Item::Path(bars, None, Some(Pen::solid(style.colour_of(series), 0.6))),
            style.marks(series, places),
            Item::Path(signs, None, Some(Pen::solid(BLACK, 1.0))),
        ]
    }

    fn key(&self, style: Style, [x, y]: [f64; 2]) -> Item {
        match self {
            Self::Marks(series, _) => style.marks(*series, [[x + 12.0, y]]),
            Self::Line(stroke, _) => Item::Path(
                through([[x, y], [x + 25.0, y]]).collect(),
                None,
                Some(style.pen(*stroke)),
            ),
            Self::Band(_) => Item::Path(frame([x, y - 5.0, 25.0, 10.0]), Some(SHADE), None),
        }
    }
}

pub fn frame([x, y, width, height]: [f64; 4]) -> Vec<Step> {
    through([[x, y], [x + width, y], [x + width, y + height], [x, y + height]])
        .chain([Step::Close])
        .collect()
}

/// Lays out the legend from `top` down, where it hides no data: the lines and then the marks, each in even columns.
/// Returns where it ends.
pub fn legend(
    layers: &[(String, Layer)],
    style: Style,
    [left, right, mut top]: [f64; 3],
    items: &mut Vec<Item>,
) -> f64 {
    for of_marks in [false, true] {
        let labelled = layers.iter().filter(|(label, layer)| {
            !label.is_empty() && matches!(layer, Layer::Marks(..)) == of_marks
        });
        let label =
            |text| if of_marks { Text::plain(text, TEXT) } else { Text::typeset(text, TEXT) };
        let entries: Vec<(Text, &Layer)> =
            labelled.map(|(text, layer)| (label(text).within(right - left - KEY), layer)).collect();
        let widest = KEY + 8.0 + entries.iter().map(|entry| entry.0.width()).fold(0.0, f64::max);
        let (columns, count) = ((((right - left + 8.0) / widest) as usize).max(1), entries.len());
        for (k, (text, layer)) in entries.into_iter().enumerate() {
            let x = left + (k % columns) as f64 * (right - left + 8.0) / columns as f64;
            let y = top + ((k / columns) as f64 + 0.5) * LEGEND_LINE;
            items.extend([layer.key(style, [x, y]), text.at([x + KEY, y + 4.0], 0.0)]);
        }
        top += count.div_ceil(columns) as f64 * LEGEND_LINE;
    }
    top
}
