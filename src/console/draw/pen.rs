//! The tools that write text and boxes on the screen.
//!
//! All text passes through here, and its control characters are replaced. So no name or note can send commands to the
//! terminal. A `Pen` writes into the buffer and cuts off what does not fit. A `WrappedText` wraps text first, so that its
//! height is known before it is drawn.

use std::cell::Cell;

use ratatui::buffer::Buffer;
use ratatui::layout::{Margin, Rect};
use ratatui::style::Style;
use ratatui::text::{Line, Span};
use ratatui::widgets::{Block, BorderType, Clear, Widget};
use unicode_width::UnicodeWidthStr;

use crate::console::look::{ACCENT, CAUTION, FAINT, Look, PLAIN, STRONG};

pub struct Pen<'a> {
    pub buffer: &'a mut Buffer,
    pub look: &'a Look,
}

pub fn span(text: impl Into<String>, style: Style) -> Span<'static> {
    Span::styled(text.into(), style)
}

/// Returns row `index` of an area. The result is empty if the area has no such row.
pub fn row(area: Rect, index: u16) -> Rect {
    Rect { y: area.y.saturating_add(index), height: u16::from(index < area.height), ..area }
}

impl<'a> Pen<'a> {
    pub fn width(&self, text: &str) -> u16 {
        self.look.text(text).width().min(usize::from(u16::MAX)) as u16
    }

    pub fn width_of(&self, spans: &[Span<'_>]) -> u16 {
        spans.iter().fold(0, |sum, span| sum.saturating_add(self.width(&span.content)))
    }

    /// Sets one cell of a drawing.
    pub fn cell(&mut self, x: u16, y: u16, symbol: char, style: Style) {
        if let Some(cell) = self.buffer.cell_mut((x, y)) {
            cell.reset();
            cell.set_char(symbol).set_style(style);
        }
    }

    /// Writes text that starts at a cell. The text is cut at the edge of the screen.
    pub fn put(&mut self, x: u16, y: u16, text: &str, style: Style) {
        let width = self.buffer.area.right().saturating_sub(x);
        self.line(Rect::new(x, y, width, 1), &[Span::styled(text, style)]);
    }

    pub fn centred(&mut self, middle: u16, y: u16, text: &str, style: Style) {
        self.put(middle.saturating_sub(self.width(text) / 2), y, text, style);
    }

    /// Writes the first row of an area. If the text is cut, it ends with an ellipsis.
    pub fn line(&mut self, area: Rect, spans: &[Span<'_>]) {
        let area = area.intersection(self.buffer.area);
        if area.is_empty() {
            return;
        }
        let mut x = area.x;
        for span in spans {
            let (text, room) = (self.look.text(&span.content), usize::from(area.right() - x));
            x = self.buffer.set_stringn(x, area.y, text, room, Style::reset().patch(span.style)).0;
        }
        if self.width_of(spans) > area.width {
            self.cell(area.right() - 1, area.y, '…', FAINT);
        }
    }

    /// Writes at the right end of an area's first row, and returns what is left of the row.
    pub fn right(&mut self, area: Rect, spans: &[Span<'_>]) -> Rect {
        let width = self.width_of(spans).min(area.width);
        self.line(Rect { x: area.right() - width, width, ..area }, spans);
        Rect { width: (area.width - width).saturating_sub(1), ..area }
    }

    /// Draws a box with a title, and returns the room inside it.
    pub fn panel(&mut self, area: Rect, title: &str) -> Rect {
        self.boxed(area, title, BorderType::Rounded, [FAINT, STRONG])
    }

    /// Draws a box with a thick border that calls for attention. It hides whatever was there.
    pub fn dialog(&mut self, area: Rect, title: &str, style: Style) -> Rect {
        Clear.render(area, self.buffer);
        self.boxed(area, title, BorderType::Thick, [style, style.patch(STRONG)])
    }

    fn boxed(&mut self, area: Rect, title: &str, border: BorderType, styles: [Style; 2]) -> Rect {
        Block::bordered().border_type(border).border_style(styles[0]).render(area, self.buffer);
        self.line(row(area, 0).inner(Margin::new(1, 0)), &[span(format!(" {title} "), styles[1])]);
        area.inner(Margin::new(2, 1))
    }

    /// Writes on the lower edge of a panel, at its right.
    pub fn caption(&mut self, panel: Rect, spans: &[Span<'_>]) {
        let edge = row(panel, panel.height.saturating_sub(1)).inner(Margin::new(1, 0));
        self.right(edge, &[&[span(" ", PLAIN)], spans, &[span(" ", PLAIN)]].concat());
    }

    /// Writes a remark in the middle of an empty area.
    pub fn placeholder(&mut self, area: Rect, text: &str) {
        let mut page = self.page(area.width);
        page.text(text, FAINT);
        let top = area.height.saturating_sub(page.height()) / 2;
        for (line, index) in page.lines.iter().zip(top..area.height) {
            let indent = area.width.saturating_sub(line.width() as u16) / 2;
            self.line(row(area, index).inner(Margin::new(indent, 0)), &line.spans);
        }
    }

    pub fn page(&self, width: u16) -> WrappedText<'a> {
        WrappedText { look: self.look, width: usize::from(width), lines: Vec::new() }
    }

    /// Shows as much of a page as fits.
    pub fn show(&mut self, area: Rect, page: &WrappedText<'_>) {
        for (line, area) in page.lines.iter().zip(area.rows()) {
            self.line(area, &line.spans);
        }
    }

    /// Shows a page from line `top`. If that would scroll past the end, `top` is made smaller.
    pub fn scrolled(&mut self, area: Rect, page: &WrappedText<'_>, top: &Cell<usize>) {
        let (lines, height) = (page.lines.len(), usize::from(area.height));
        top.set(top.get().min(lines.saturating_sub(height)));
        for (line, area) in page.lines[top.get()..].iter().zip(area.rows()) {
            self.line(area, &line.spans);
        }
        self.scroll_marks(area, top.get(), lines);
    }

    /// Draws arrows on a panel's right edge to show that there is more above or below.
    pub fn scroll_marks(&mut self, inside: Rect, top: usize, lines: usize) {
        let edge = inside.right() + 1;
        if top > 0 {
            self.cell(edge, inside.y, '▲', ACCENT);
        }
        if top + usize::from(inside.height) < lines {
            self.cell(edge, inside.bottom().saturating_sub(1), '▼', ACCENT);
        }
    }
}

/// Text that is wrapped to a width as it is added.
pub struct WrappedText<'a> {
    look: &'a Look,
    width: usize,
    pub lines: Vec<Line<'static>>,
}

impl WrappedText<'_> {
    pub fn height(&self) -> u16 {
        self.lines.len().min(usize::from(u16::MAX)) as u16
    }

    pub fn width_of(&self, text: &str) -> usize {
        self.look.text(text).width()
    }

    /// Starts a new paragraph, unless the page is still empty.
    pub fn gap(&mut self) {
        if !self.lines.is_empty() {
            self.lines.push(Line::default());
        }
    }

    /// Drops the paragraphs that do not fit whole in `height` rows. The first `kept` lines always stay.
    pub fn end_on_a_paragraph(&mut self, kept: usize, height: u16) {
        if self.height() > height {
            let gap =
                self.lines[..=usize::from(height)].iter().rposition(|line| line.spans.is_empty());
            self.lines.truncate(gap.unwrap_or(0).max(kept));
        }
    }

    pub fn heading(&mut self, text: &str) {
        self.gap();
        self.text(text, ACCENT);
    }

    pub fn text(&mut self, text: &str, style: Style) {
        self.hanging(&span("", PLAIN), 0, text, style);
    }

    /// Adds a label with text beside it. Every line of the text is indented by at least `indent` columns.
    pub fn hanging(&mut self, label: &Span<'_>, indent: usize, text: &str, style: Style) {
        let shown = self.look.text(&label.content);
        let indent = if shown.is_empty() { indent } else { indent.max(shown.width() + 1) };
        let mut lead = format!("{shown}{}", " ".repeat(indent - shown.width()));
        // Lines break only at spaces, so that a formula or a path stays whole.
        let options = textwrap::Options::new(self.width.saturating_sub(indent).max(1))
            .word_separator(textwrap::WordSeparator::AsciiSpace)
            .word_splitter(textwrap::WordSplitter::NoHyphenation)
            .wrap_algorithm(textwrap::WrapAlgorithm::FirstFit);
        for part in textwrap::wrap(&self.look.text(text), options) {
            let lead = std::mem::replace(&mut lead, " ".repeat(indent));
            self.lines.push(vec![span(lead, label.style), span(part, style)].into());
        }
    }

    pub fn field(&mut self, label: &str, text: &str) {
        self.hanging(&span(label, FAINT), 12, text, PLAIN);
    }

    pub fn warning(&mut self, text: &str) {
        self.hanging(&span("!", CAUTION.patch(STRONG)), 2, text, CAUTION);
    }
}

/// Returns a bar of `width` cells. `share` is the part that is filled, from 0 to 1.
pub fn bar(share: f64, width: u16, style: Style) -> [Span<'static>; 2] {
    let full = (share.clamp(0.0, 1.0) * f64::from(width)).round() as usize;
    [span("━".repeat(full), style), span("─".repeat(usize::from(width) - full), FAINT)]
}

/// Returns the character for a cell that is filled from below by `count` eighths.
pub fn eighths(count: i64) -> char {
    [' ', '▁', '▂', '▃', '▄', '▅', '▆', '▇', '█'][count.clamp(0, 8) as usize]
}
