//! Writes a drawing as SVG that needs no script, style sheet or font file.

use std::fmt::Write;

use maud::{Markup, html};

use super::drawing::{Colour, Drawing, Item, Step, Text};
use crate::text::printable;

fn tenths(value: f64) -> f64 {
    (10.0 * value).round() / 10.0 + 0.0
}

fn paint(colour: Option<Colour>) -> String {
    colour.map_or_else(|| "none".to_owned(), |colour| format!("#{colour:06x}"))
}

fn outline(steps: &[Step]) -> String {
    let (mut path, mut last) = (String::new(), [0.0; 2]);
    for step in steps {
        let _ = match *step {
            Step::Move(to) => {
                last = to.map(tenths);
                write!(path, "M{} {}", last[0], last[1])
            }
            Step::Line(to) => {
                let from = std::mem::replace(&mut last, to.map(tenths));
                write!(path, "l{} {}", tenths(last[0] - from[0]), tenths(last[1] - from[1]))
            }
            Step::Circle([x, y], r) => {
                let [x, y, r, across] = [x - r, y, r, 2.0 * r].map(tenths);
                write!(path, "M{x} {y}a{r} {r} 0 1 0 {across} 0a{r} {r} 0 1 0-{across} 0z")
            }
            Step::Close => write!(path, "z"),
        };
    }
    path
}

fn text(text: &Text) -> Markup {
    let [x, y] = text.at.map(tenths);
    let anchor = [None, Some("middle"), Some("end")][(2.0 * text.anchor) as usize];
    let before = |k: usize| k.checked_sub(1).map_or(0.0, |k| text.spans[k].rise);
    html! {
        text x=(x) y=(y) font-size=(tenths(text.size)) text-anchor=[anchor] fill=(paint(Some(text.colour)))
            transform=[text.is_turned.then(|| format!("rotate(-90 {x} {y})"))] {
            @for (k, span) in text.spans.iter().enumerate() {
                @if text.spans.len() == 1 { (span.text) } @else {
                    tspan dy=(tenths(text.size * (before(k) - span.rise))) font-size=(tenths(text.size * span.size)) { (span.text) }
                }
            }
        }
    }
}

fn item(own: &Item) -> Markup {
    html! {
        @match own {
            Item::Path(steps, ..) if steps.is_empty() => {}
            Item::Path(steps, fill, pen) => {
                @let dashes = pen.map(|pen| pen.dashes.iter().map(f64::to_string).collect::<Vec<_>>().join(" "));
                path d=(outline(steps)) fill=(paint(*fill)) stroke=(paint(pen.map(|pen| pen.colour)))
                    stroke-width=[pen.map(|pen| pen.width)] stroke-dasharray=[dashes.filter(|list| !list.is_empty())] {}
            }
            Item::Text(own) => (text(own)),
            Item::Clipped(area, items) => {
                @let [x, y, width, height] = area.map(tenths);
                svg x=(x) y=(y) width=(width) height=(height) viewBox={(x) " " (y) " " (width) " " (height)} {
                    @for own in items { (item(own)) }
                }
            }
        }
    }
}

impl Drawing {
    /// Returns the `<svg>` element, which is also a complete SVG file.
    pub fn svg(&self) -> Markup {
        let [width, height] = self.size.map(tenths);
        let printed = |pixels: f64| {
            self.millimetres.map_or_else(
                || pixels.to_string(),
                |across| format!("{}mm", tenths(across * pixels / width)),
            )
        };
        html! {
            svg xmlns="http://www.w3.org/2000/svg" viewBox={"0 0 " (width) " " (height)} width=(printed(width)) height=(printed(height))
                role="img" font-family="Helvetica, Arial, 'Liberation Sans', sans-serif" stroke-linejoin="round" {
                title { (printable(&self.title)) }
                rect width=(width) height=(height) fill="#ffffff" {}
                @for own in &self.items { (item(own)) }
            }
        }
    }
}

/// Returns one SVG file that shows drawings one above another.
pub fn stacked(drawings: &[Drawing]) -> Markup {
    let top = |k: usize| tenths(drawings[..k].iter().map(|own| own.size[1]).sum());
    let (width, end) = (drawings.first().map_or(0.0, |own| own.size[0]), top(drawings.len()));
    html! {
        svg xmlns="http://www.w3.org/2000/svg" viewBox={"0 0 " (width) " " (end)} width=(width) height=(end) {
            @for (k, drawing) in drawings.iter().enumerate() { g transform={"translate(0 " (top(k)) ")"} { (drawing.svg()) } }
        }
    }
}
