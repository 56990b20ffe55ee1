//! Writes a drawing as a PDF of one page, with the letters that it uses embedded, as journals ask.

use std::collections::BTreeMap;

use pdf_writer::types::{CidFontType, FontFlags, LineJoinStyle, SystemInfo, UnicodeCmap};
use pdf_writer::{Content, Finish, Name, Pdf, Rect, Ref, Str, TextStr};
use subsetter::GlyphRemapper;

use super::drawing::{Colour, Drawing, FONT, Item, Step, Text, glyph};

const FONT_KEY: Name = Name(b"F");
const FONT_NAME: Name = Name(b"PBENCH+DejaVuSansCondensed");
const GLYPH_ORDER: SystemInfo =
    SystemInfo { registry: Str(b"Adobe"), ordering: Str(b"Identity"), supplement: 0 };
/// How far a control point lies from its end, for a curve that follows a quarter of a unit circle.
const QUARTER: f64 = 0.552_284_75;

struct Page {
    content: Content,
    glyphs: GlyphRemapper,
    /// The letter of each glyph that is used, by its number in the embedded font.
    letters: BTreeMap<u16, char>,
}

fn channels(colour: Colour) -> [f32; 3] {
    [16, 8, 0].map(|shift| ((colour >> shift) & 0xff) as f32 / 255.0)
}

impl Page {
    fn fill_with(&mut self, colour: Colour) {
        match channels(colour) {
            [grey, ..] if is_grey(colour) => self.content.set_fill_gray(grey),
            [red, green, blue] => self.content.set_fill_rgb(red, green, blue),
        };
    }

    fn step(&mut self, step: Step) {
        let content = &mut self.content;
        match step {
            Step::Move([x, y]) => content.move_to(x as f32, y as f32),
            Step::Line([x, y]) => content.line_to(x as f32, y as f32),
            Step::Circle([x, y], r) => {
                content.move_to((x + r) as f32, y as f32);
                for [cos, sin] in [[1.0, 0.0], [0.0, 1.0], [-1.0, 0.0], [0.0, -1.0]] {
                    let turned = |[u, v]: [f64; 2]| {
                        [x + r * (cos * u - sin * v), y + r * (sin * u + cos * v)]
                            .map(|own| own as f32)
                    };
                    let [near, far, end] = [[1.0, QUARTER], [QUARTER, 1.0], [0.0, 1.0]].map(turned);
                    content.cubic_to(near[0], near[1], far[0], far[1], end[0], end[1]);
                }
                content.close_path()
            }
            Step::Close => content.close_path(),
        };
    }

    fn text(&mut self, text: &Text) {
        let ([x, y], back) = (text.at.map(|own| own as f32), (text.anchor * text.width()) as f32);
        self.fill_with(text.colour);
        // The page is mirrored, so that y runs down. Each text is mirrored back.
        let place = if text.is_turned {
            [0.0, -1.0, -1.0, 0.0, x, y + back]
        } else {
            [1.0, 0.0, 0.0, -1.0, x - back, y]
        };
        self.content.begin_text().set_text_matrix(place);
        for span in &text.spans {
            let mut codes = Vec::new();
            for letter in span.text.chars() {
                let code = self.glyphs.remap(glyph(letter).0);
                self.letters.insert(code, letter);
                codes.extend(code.to_be_bytes());
            }
            self.content.set_font(FONT_KEY, (text.size * span.size) as f32);
            self.content.set_rise((text.size * span.rise) as f32).show(Str(&codes));
        }
        self.content.end_text();
    }

    fn item(&mut self, item: &Item) {
        match item {
            Item::Path(steps, ..) if steps.is_empty() => {}
            Item::Path(steps, fill, pen) => {
                if let Some(colour) = *fill {
                    self.fill_with(colour);
                }
                if let Some(pen) = pen {
                    match channels(pen.colour) {
                        [grey, ..] if is_grey(pen.colour) => self.content.set_stroke_gray(grey),
                        [red, green, blue] => self.content.set_stroke_rgb(red, green, blue),
                    };
                    self.content
                        .set_line_width(pen.width as f32)
                        .set_dash_pattern(pen.dashes.iter().map(|&dash| dash as f32), 0.0);
                }
                for &step in steps {
                    self.step(step);
                }
                match (fill, pen) {
                    (Some(_), Some(_)) => self.content.fill_nonzero_and_stroke(),
                    (Some(_), None) => self.content.fill_nonzero(),
                    (None, _) => self.content.stroke(),
                };
            }
            Item::Text(text) => self.text(text),
            Item::Clipped(area, items) => {
                let [x, y, width, height] = area.map(|own| own as f32);
                self.content.save_state().rect(x, y, width, height).clip_nonzero().end_path();
                for item in items {
                    self.item(item);
                }
                self.content.restore_state();
            }
        }
    }

    /// Writes the font under `font`, and its parts under the numbers that follow.
    fn embed(&self, pdf: &mut Pdf, font: Ref) {
        let [glyphs, descriptor, file, map] = [1, 2, 3, 4].map(|k| Ref::new(font.get() + k));
        pdf.type0_font(font)
            .base_font(FONT_NAME)
            .encoding_predefined(Name(b"Identity-H"))
            .descendant_font(glyphs)
            .to_unicode(map);
        let mut own = pdf.cid_font(glyphs);
        own.subtype(CidFontType::Type2).base_font(FONT_NAME).system_info(GLYPH_ORDER);
        own.font_descriptor(descriptor).cid_to_gid_map_predefined(Name(b"Identity"));
        let (mut widths, mut letters) =
            (own.widths(), UnicodeCmap::new(Name(b"Custom"), GLYPH_ORDER));
        for (&code, &letter) in &self.letters {
            widths.same(code, code, 1e3 * glyph(letter).1 as f32);
            letters.pair(code, letter);
        }
        widths.finish();
        own.finish();
        let (scaled, all) = (
            |units: i16| 1e3 * f32::from(units) / f32::from(FONT.units_per_em()),
            FONT.global_bounding_box(),
        );
        (pdf.font_descriptor(descriptor).name(FONT_NAME).flags(FontFlags::SYMBOLIC))
            .bbox(Rect::new(
                scaled(all.x_min),
                scaled(all.y_min),
                scaled(all.x_max),
                scaled(all.y_max),
            ))
            .italic_angle(0.0)
            .ascent(scaled(FONT.ascender()))
            .descent(scaled(FONT.descender()))
            .cap_height(730.0)
            .stem_v(80.0)
            .font_file2(file);
        let subset =
            subsetter::subset(FONT.raw_face().data, 0, &self.glyphs).expect("the built-in font");
        pdf.stream(file, &subset);
        pdf.cmap(map, &letters.finish());
    }
}

fn is_grey(colour: Colour) -> bool {
    colour == (colour & 0xff) * 0x01_01_01
}

impl Drawing {
    pub fn pdf(&self) -> Vec<u8> {
        // A PDF has 72 points to the inch, and a screen 96 pixels.
        let scale =
            self.millimetres.map_or(0.75, |across| across / 25.4 * 72.0 / self.size[0]) as f32;
        let [width, height] = self.size.map(|pixels| scale * pixels as f32);
        let mut page = Page {
            content: Content::new(),
            glyphs: GlyphRemapper::new(),
            letters: BTreeMap::new(),
        };
        page.content
            .transform([scale, 0.0, 0.0, -scale, 0.0, height])
            .set_line_join(LineJoinStyle::RoundJoin);
        self.items.iter().for_each(|item| page.item(item));
        let (mut pdf, [catalog, pages, first, content, facts, font]) =
            (Pdf::new(), [1, 2, 3, 4, 5, 6].map(Ref::new));
        pdf.catalog(catalog).pages(pages);
        pdf.pages(pages).kids([first]).count(1);
        pdf.page(first)
            .parent(pages)
            .media_box(Rect::new(0.0, 0.0, width, height))
            .contents(content)
            .resources()
            .fonts()
            .pair(FONT_KEY, font);
        pdf.document_info(facts).title(TextStr(&self.title));
        page.embed(&mut pdf, font);
        pdf.stream(content, &page.content.finish());
        pdf.finish()
    }
}
