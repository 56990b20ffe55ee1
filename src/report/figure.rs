//! Draws figures as SVG that needs no script, style sheet or font file.
//!
//! A figure collects layers of marks, lines and shaded bands. Its scales are worked out only when it is drawn. Series
//! differ in shape or dash as well as in colour. So they can be told apart by a colour-blind reader, and on a
//! black-and-white print.

use std::fmt::Write;

use maud::{Markup, html};
use unicode_width::UnicodeWidthStr;

pub use super::axis::Axis;
use super::axis::PixelAxis;
use super::text_table::clipped;
use super::typeset::in_svg;
use crate::text::printable;

/// Okabe and Ito's palette. Its yellow is left out, because it is hard to see on white.
const COLOURS: [&str; 7] =
    ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#333333"];
/// The outlines of the marks, centred on the origin: circle, square, triangle, diamond and inverted triangle.
const SHAPES: [&str; 5] = [
    "m-3.4 0a3.4 3.4 0 1 0 6.8 0a3.4 3.4 0 1 0-6.8 0z",
    "m-3-3h6v6h-6z",
    "m0-4.4l3.9 6.8h-7.8z",
    "m0-4.3l4.3 4.3l-4.3 4.3l-4.3-4.3z",
    "m0 4.4l3.9-6.8h-7.8z",
];
const WIDTH: f64 = 680.0;
/// The edges of the plot, in pixels.
const LEFT: f64 = 70.0;
const RIGHT: f64 = WIDTH - 28.0;
const TOP: f64 = 24.0;
const LEGEND_LINE: f64 = 18.0;
/// If there are more marks than this, an evenly spaced selection is drawn, and the figure says so.
const MAX_MARKS: usize = 3000;

/// How a line is drawn.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Stroke {
    Solid,
    Dashed,
    Dotted,
    DashDotted,
    /// A thin grey line, for a reference.
    Guide,
    /// A line in the colour of the series with this number.
    Series(usize),
    DashedSeries(usize),
}

impl Stroke {
    /// Returns the colour, the width and the dash pattern.
    fn pen(self) -> (&'static str, f64, &'static str) {
        match self {
            Self::Solid => ("#000000", 1.6, "none"),
            Self::Dashed => (COLOURS[1], 1.8, "8 4"),
            Self::Dotted => (COLOURS[0], 2.0, "2 3"),
            Self::DashDotted => (COLOURS[2], 1.8, "9 3 2 3"),
            Self::Guide => ("#888888", 0.9, "none"),
            Self::Series(k) => (COLOURS[k % COLOURS.len()], 1.4, "none"),
            Self::DashedSeries(k) => (COLOURS[k % COLOURS.len()], 1.4, "6 4"),
        }
    }
}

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
enum Layer {
    Marks(usize, Vec<Mark>),
    Line(Stroke, Vec<(f64, f64)>),
    /// The outline of a shaded area.
    Band(Vec<(f64, f64)>),
}

/// A plot with its legend. Layers are drawn in the order in which they were added. A layer with an empty label is left
/// out of the legend.
#[derive(Debug, Clone)]
pub struct Figure {
    pub title: String,
    axes: [Axis; 2],
    plot_height: f64,
    layers: Vec<(String, Layer)>,
    stamp: String,
}

/// Returns one SVG file that shows the figures one above another.
pub fn stacked(figures: &[Figure]) -> Markup {
    let mut tops = vec![0.0];
    for (k, figure) in figures.iter().enumerate() {
        tops.push(tops[k] + figure.legend(TOP + figure.plot_height + 64.0).1);
    }
    let end = tops[figures.len()];
    html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox={"0 0 " (WIDTH) " " (end)} width=(WIDTH) height=(end) {
            @for (figure, top) in figures.iter().zip(tops) {
                g transform={"translate(0 " (top) ")"} { (figure.svg()) }
            }
        }
    }
}

impl Figure {
    pub fn new(title: impl Into<String>, x: Axis, y: Axis) -> Self {
        Self {
            title: title.into(),
            axes: [x, y],
            plot_height: 300.0,
            layers: Vec::new(),
            stamp: String::new(),
        }
    }

    pub fn plot_height(&mut self, pixels: f64) -> &mut Self {
        self.plot_height = pixels;
        self
    }

    /// Puts a few words above the plot, such as `SIMULATED DATA`. They stay with the figure when it is copied.
    pub fn stamp(&mut self, text: &str) -> &mut Self {
        text.clone_into(&mut self.stamp);
        self
    }

    /// Adds marks. `series` chooses their shape and colour.
    pub fn marks(
        &mut self,
        label: &str,
        series: usize,
        marks: impl IntoIterator<Item = impl Into<Mark>>,
    ) -> &mut Self {
        let marks = marks.into_iter().map(Into::into).filter(|m: &Mark| (m.x + m.y).is_finite());
        self.add(label, Layer::Marks(series, marks.collect()))
    }

    pub fn line(
        &mut self,
        label: &str,
        stroke: Stroke,
        points: impl IntoIterator<Item = (f64, f64)>,
    ) -> &mut Self {
        self.add(
            label,
            Layer::Line(stroke, points.into_iter().filter(|(x, y)| (x + y).is_finite()).collect()),
        )
    }

    /// Shades the area between a low and a high value at each x. A band does not widen the axes.
    pub fn band(
        &mut self,
        label: &str,
        points: impl IntoIterator<Item = (f64, [f64; 2])>,
    ) -> &mut Self {
        let points: Vec<_> =
            points.into_iter().filter(|(x, y)| (x + y[0] + y[1]).is_finite()).collect();
        let back = points.iter().rev().map(|&(x, y)| (x, y[1]));
        self.add(label, Layer::Band(points.iter().map(|&(x, y)| (x, y[0])).chain(back).collect()))
    }

    fn add(&mut self, label: &str, layer: Layer) -> &mut Self {
        if !matches!(&layer, Layer::Marks(_, marks) if marks.is_empty()) {
            self.layers.push((clipped(label, 48), layer));
        }
        self
    }

    fn scales(&self) -> [PixelAxis; 2] {
        let mut points = Vec::new();
        for (_, layer) in &self.layers {
            match layer {
                Layer::Marks(_, marks) => points.extend(marks.iter().flat_map(|mark| {
                    [-1.0, 1.0].map(|side| (mark.x, mark.y + side * mark.error.unwrap_or(0.0)))
                })),
                Layer::Line(_, line) => points.extend(line),
                Layer::Band(_) => {}
            }
        }
        [
            self.axes[0].scale(points.iter().map(|point| point.0), [LEFT, RIGHT]),
            self.axes[1].scale(points.iter().map(|point| point.1), [TOP + self.plot_height, TOP]),
        ]
    }

    /// Returns the `<svg>` element, which is also a complete SVG file.
    pub fn svg(&self) -> Markup {
        let (scales, bottom) = (self.scales(), TOP + self.plot_height);
        let count = |(_, layer): &(_, Layer)| {
            if let Layer::Marks(_, marks) = layer { marks.len() } else { 0 }
        };
        let stride = self.layers.iter().map(count).sum::<usize>().div_ceil(MAX_MARKS).max(1);
        let (legend, end) = self.legend(bottom + 64.0);
        let plot = format!("{LEFT} {TOP} {} {}", RIGHT - LEFT, self.plot_height);
        html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={"0 0 " (WIDTH) " " (end)} width=(WIDTH) height=(end)
                role="img" font-family="Helvetica, Arial, 'Liberation Sans', sans-serif" font-size="12" {
                title { (printable(&self.title)) }
                rect width=(WIDTH) height=(end) fill="#ffffff" {}
                (self.frame(&scales))
                svg x=(LEFT) y=(TOP) width=(RIGHT - LEFT) height=(self.plot_height) viewBox=(plot) {
                    @for (_, layer) in &self.layers { (draw(layer, &scales, stride, bottom)) }
                }
                text x=(RIGHT) y=(TOP - 7.0) text-anchor="end" font-weight="bold" fill="#b00020" { (printable(&self.stamp)) }
                @if stride > 1 { text x=(LEFT) y=(TOP - 7.0) fill="#555555" { "1 point in " (stride) " is shown" } }
                (legend)
            }
        }
    }

    fn frame(&self, [x, y]: &[PixelAxis; 2]) -> Markup {
        let bottom = TOP + self.plot_height;
        let (across, up) = (x.ticks(), y.ticks());
        let (mut grid, mut ticks) = (String::new(), String::new());
        for (value, label) in &across {
            let (at, length) = (x.pixel(*value), if label.is_some() { 6 } else { 3 });
            let _ = write!(ticks, "M{at:.1} {bottom}v-{length}M{at:.1} {TOP}v{length}");
            grid.extend(label.as_ref().map(|_| format!("M{at:.1} {TOP}V{bottom}")));
        }
        for (value, label) in &up {
            let (at, length) = (y.pixel(*value), if label.is_some() { 6 } else { 3 });
            let _ = write!(ticks, "M{LEFT} {at:.1}h{length}M{RIGHT} {at:.1}h-{length}");
            grid.extend(label.as_ref().map(|_| format!("M{LEFT} {at:.1}H{RIGHT}")));
        }
        html! {
            path d=(grid) stroke="#e6e6e6" stroke-width="0.8" fill="none" {}
            path d={(ticks) "M" (LEFT) " " (TOP) "H" (RIGHT) "V" (bottom) "H" (LEFT) "z"} stroke="#000000" stroke-width="0.9" fill="none" {}
            @for (value, label) in &across { @if let Some(label) = label {
                text x=(x.pixel(*value).round()) y=(bottom + 17.0) text-anchor="middle" { (label) }
            } }
            @for (value, label) in &up { @if let Some(label) = label {
                text x=(LEFT - 7.0) y=(y.pixel(*value).round() + 4.0) text-anchor="end" { (label) }
            } }
            text x=(LEFT.midpoint(RIGHT)) y=(bottom + 39.0) text-anchor="middle" font-size="14" { (in_svg(&self.axes[0].label)) }
            text transform={"translate(17 " (TOP.midpoint(bottom)) ") rotate(-90)"} text-anchor="middle" font-size="14" { (in_svg(&self.axes[1].label)) }
        }
    }

    /// Lays out the legend under the plot, where it hides no data. Also returns the figure's height.
    fn legend(&self, top: f64) -> (Markup, f64) {
        let (mut x, mut y, mut entries) = (LEFT, top, Vec::new());
        let mut labelled: Vec<_> =
            self.layers.iter().filter(|(label, _)| !label.is_empty()).collect();
        labelled.sort_by_key(|(_, layer)| matches!(layer, Layer::Marks(..)));
        let cell = (RIGHT - LEFT) / 12.0;
        let mut among_marks = false;
        for (label, layer) in labelled {
            let width = 40.0 + 5.3 * label.width() as f64;
            // The entries for marks are aligned in columns. The few entries for lines share one row.
            let width = if let Layer::Marks(..) = layer {
                (width / cell).ceil().max(3.0) * cell
            } else {
                width
            };
            let first_mark =
                matches!(layer, Layer::Marks(..)) && !std::mem::replace(&mut among_marks, true);
            if x > LEFT && (first_mark || x + width > RIGHT + 1.0) {
                (x, y) = (LEFT, y + LEGEND_LINE);
            }
            let key = match layer {
                Layer::Marks(series, _) => marks_path(
                    *series,
                    &format!("M{} {y}{}", x + 13.0, SHAPES[series % SHAPES.len()]),
                ),
                Layer::Line(stroke, _) => line_path(*stroke, &format!("M{x} {y}h26")),
                Layer::Band(_) => band_path(&format!("M{x} {}h26v10h-26", y - 5.0)),
            };
            entries.push(html! { (key) text x=(x + 31.0) y=(y + 4.0) { @if let Layer::Marks(..) = layer { (label) } @else { (in_svg(label)) } } });
            x += width;
        }
        (
            html! { @for entry in &entries { (entry) } },
            y + if entries.is_empty() { -14.0 } else { 14.0 },
        )
    }
}

fn draw(layer: &Layer, [x, y]: &[PixelAxis; 2], stride: usize, bottom: f64) -> Markup {
    let outline = |points: &[(f64, f64)]| {
        points.iter().enumerate().fold(String::new(), |mut path, (k, point)| {
            let command = if k == 0 { 'M' } else { 'L' };
            let _ = write!(path, "{command}{:.1} {:.1}", x.pixel(point.0), y.pixel(point.1));
            path
        })
    };
    let (series, marks) = match layer {
        Layer::Line(stroke, points) => return line_path(*stroke, &outline(points)),
        Layer::Band(points) => return band_path(&outline(points)),
        Layer::Marks(series, marks) => (*series, marks),
    };
    let (mut shapes, mut bars, mut crosses) = (String::new(), String::new(), String::new());
    for (_, mark) in
        marks.iter().enumerate().filter(|(k, mark)| k % stride == 0 || mark.crossed).take(MAX_MARKS)
    {
        let (across, up) = (x.pixel(mark.x), y.pixel(mark.y));
        // A mark beyond the axis becomes an arrow at the edge, so that it does not disappear.
        let _ = match up {
            _ if up < TOP => write!(crosses, "M{across:.1} {}v-13l-4 5m4-5l4 5", TOP + 15.0),
            _ if up > bottom => write!(crosses, "M{across:.1} {}v13l-4-5m4 5l4-5", bottom - 15.0),
            _ => write!(shapes, "M{across:.1} {up:.1}{}", SHAPES[series % SHAPES.len()]),
        };
        if let Some(error) = mark.error.filter(|error| error.is_finite()) {
            let [low, high] = [mark.y - error, mark.y + error].map(|end| y.pixel(end));
            let _ = write!(bars, "M{:.1} {low:.1}h5m-2.5 0V{high:.1}m-2.5 0h5", across - 2.5);
        }
        if mark.crossed {
            let _ = write!(crosses, "M{across:.1} {up:.1}m-6-6l12 12m0-12l-12 12");
        }
    }
    html! {
        @if !bars.is_empty() { path d=(bars) stroke=(COLOURS[series % COLOURS.len()]) stroke-width="0.8" fill="none" {} }
        (marks_path(series, &shapes))
        @if !crosses.is_empty() { path d=(crosses) stroke="#000000" fill="none" {} }
    }
}

fn marks_path(series: usize, path: &str) -> Markup {
    let colour = COLOURS[series % COLOURS.len()];
    let fill = if (series / SHAPES.len()).is_multiple_of(2) { colour } else { "#ffffff" };
    html! { path d=(path) fill=(fill) stroke=(colour) stroke-width="1.1" {} }
}

fn line_path(stroke: Stroke, path: &str) -> Markup {
    let (colour, width, dashes) = stroke.pen();
    html! { path d=(path) fill="none" stroke=(colour) stroke-width=(width) stroke-dasharray=(dashes) stroke-linejoin="round" {} }
}

fn band_path(path: &str) -> Markup {
    html! { @if !path.is_empty() { path d={(path) "z"} fill="#000000" fill-opacity="0.13" {} } }
}
