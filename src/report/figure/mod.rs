//! Draws figures, for a screen or at a stated width in print.
//!
//! A figure collects layers of marks, lines and shaded bands. Its scales and its layout are worked out only when it
//! is drawn, so a narrow figure has fewer ticks and a taller legend, and never smaller text.

mod axis;
mod drawing;
mod layers;
mod pdf;
mod style;
mod svg;

pub use self::axis::Axis;
use self::axis::PixelAxis;
use self::drawing::{BLACK, Drawing, Item, Pen, Text, through};
pub use self::layers::Mark;
use self::layers::{Layer, frame, legend};
pub use self::style::{ASIDE, Stroke, Style};
use self::style::{GREY, TEXT};
pub use self::svg::stacked;
use super::text_table::clipped;

/// If there are more marks than this, an evenly spaced selection is drawn, and the figure says so.
const MAX_MARKS: usize = 3000;

/// A plot with its legend. Bands lie lowest, and other layers are drawn in the order in which they were added. A
/// layer with an empty label is left out of the legend.
#[derive(Debug, Clone)]
pub struct Figure {
    pub title: String,
    axes: [Axis; 2],
    plot_height: f64,
    layers: Vec<(String, Layer)>,
    stamp: String,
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

    pub fn draw(&self, style: Style) -> Drawing {
        let (width, layers) = (style.width(), || self.layers.iter().map(|own| &own.1));
        let size = if style.millimetres.is_some() { TEXT + 1.0 } else { TEXT + 2.0 };
        let [across, up] = self.axes.each_ref().map(|axis| Text::typeset(&axis.label, size));
        let height = self.plot_height.min(0.65 * width).max(up.width() - 30.0);
        let stride =
            layers().map(|layer| layer.marks().len()).sum::<usize>().div_ceil(MAX_MARKS).max(1);
        let top = if self.stamp.is_empty() && stride == 1 { 16.0 } else { 22.0 };
        let (bottom, right) = (top + height, width - 24.0);
        let reach = || layers().flat_map(Layer::reach);
        let y = self.axes[1].scale(reach().map(|point| point.1), [bottom, top]);
        let widest = y
            .ticks()
            .iter()
            .filter_map(|tick| Some(Text::plain(tick.1.as_ref()?, TEXT).width()))
            .fold(26.0, f64::max);
        let left = (30.0 + widest).round();
        let scales = [self.axes[0].scale(reach().map(|point| point.0), [left, right]), y];
        let plot = [left, top, right - left, height];
        let drawn = |are_bands: bool| {
            let own = layers().filter(|layer| matches!(layer, Layer::Band(_)) == are_bands);
            Item::Clipped(
                plot,
                own.flat_map(|layer| layer.draw(style, &scales, [stride, MAX_MARKS])).collect(),
            )
        };
        let mut items = vec![drawn(true)];
        items.extend(grid(&scales, plot));
        items.extend([
            drawn(false),
            across
                .within(width - 8.0)
                .at([left.midpoint(right).min(width / 2.0 + 16.0), bottom + 35.0], 0.5),
            Text { is_turned: true, ..up }.at([size + 1.0, top.midpoint(bottom)], 0.5),
        ]);
        if !self.stamp.is_empty() {
            items.push(
                Text { colour: style.ink(0xb0_00_20), ..Text::plain(&self.stamp, TEXT) }
                    .at([right, top - 7.0], 1.0),
            );
        }
        if stride > 1 {
            items.push(
                Text {
                    colour: GREY,
                    ..Text::plain(&format!("1 point in {stride} is shown"), TEXT)
                }
                .at([4.0, top - 7.0], 0.0),
            );
        }
        let start = if width < 500.0 { 4.0 } else { left };
        let end = legend(&self.layers, style, [start, width - 4.0, bottom + 44.0], &mut items);
        Drawing {
            title: self.title.clone(),
            size: [width, end + 4.0],
            millimetres: style.millimetres,
            items,
        }
    }
}

/// Returns the grid, the frame, the ticks and their labels.
fn grid(scales: &[PixelAxis; 2], plot: [f64; 4]) -> Vec<Item> {
    let (mut lines, mut ticks, mut labels) = (Vec::new(), frame(plot), Vec::new());
    for (which, scale) in scales.iter().enumerate() {
        let [near, far] = scales[1 - which].pixels;
        for (value, label) in scale.ticks() {
            let (at, length) = (
                scale.pixel(value),
                (far - near).signum() * if label.is_some() { 6.0 } else { 3.0 },
            );
            let line = |ends: [f64; 2]| {
                through(ends.map(|end| if which == 0 { [at, end] } else { [end, at] }))
            };
            ticks.extend(line([near, near + length]).chain(line([far, far - length])));
            if let Some(label) = label.map(|label| Text::plain(&label, TEXT)) {
                lines.extend(line([near, far]));
                labels.push(if which == 0 {
                    label.at([at, near + 16.0], 0.5)
                } else {
                    label.at([near - 6.0, at + 4.0], 1.0)
                });
            }
        }
    }
    let paths = [(lines, Pen::solid(0xe6_e6_e6, 0.8)), (ticks, Pen::solid(BLACK, 0.9))];
    paths.into_iter().map(|(steps, pen)| Item::Path(steps, None, Some(pen))).chain(labels).collect()
}
