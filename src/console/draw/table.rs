//! Tables that fit the room they are given, and scroll to keep one row in view.
//!
//! Each column is as wide as its heading or its widest visible cell. If the table is too wide, the least important
//! columns are dropped. A column of rank 0 is never dropped.

use ratatui::layout::Rect;
use ratatui::text::Span;

use super::pen::{Pen, row, span};
use crate::console::look::{ACCENT, FAINT, STRONG};

const GAP: u16 = 2;
/// The greatest width of a cell, so that a long name cannot push the numbers off the screen.
const WIDEST: u16 = 28;

pub struct TableColumn {
    pub heading: String,
    pub numeric: bool,
    /// When there is too little room, the column with the highest rank is dropped first.
    drop_rank: u8,
}

impl TableColumn {
    pub fn text(heading: impl Into<String>, drop_rank: u8) -> Self {
        Self { heading: heading.into(), numeric: false, drop_rank }
    }

    pub fn number(heading: impl Into<String>, drop_rank: u8) -> Self {
        Self { numeric: true, ..Self::text(heading, drop_rank) }
    }
}

/// Which row must be in view.
#[derive(Clone, Copy)]
pub enum Focus {
    Top(usize),
    Marked(usize),
}

/// Returns the first of `count` rows to show, so that row `wanted` is near the middle.
pub fn top_for(wanted: usize, count: usize, height: u16) -> usize {
    let height = usize::from(height);
    wanted.saturating_sub(height / 2).min(count.saturating_sub(height))
}

/// Draws a table. Returns the first row shown, and the room that is left to the right of the rows.
pub fn draw(
    pen: &mut Pen<'_>,
    area: Rect,
    columns: &[TableColumn],
    rows: &[Vec<Span<'static>>],
    focus: Focus,
) -> (usize, Rect) {
    let body = Rect { y: area.y + 1, height: area.height.saturating_sub(1), ..area };
    let top = match focus {
        Focus::Top(top) => top.min(rows.len().saturating_sub(usize::from(body.height))),
        Focus::Marked(index) => top_for(index, rows.len(), body.height),
    };
    let shown = &rows[top..rows.len().min(top + usize::from(body.height))];
    let width = |index: usize| {
        let cells = shown.iter().map(|cells| pen.width(&cells[index].content).min(WIDEST));
        cells.fold(pen.width(&columns[index].heading), u16::max)
    };
    let mut kept: Vec<(usize, u16)> = (0..columns.len()).map(|i| (i, width(i))).collect();
    while kept.iter().map(|(_, width)| width + GAP).sum::<u16>() > area.width + GAP {
        let spare = (0..kept.len()).max_by_key(|&at| columns[kept[at].0].drop_rank);
        let Some(spare) = spare.filter(|&at| columns[kept[at].0].drop_rank > 0) else { break };
        kept.remove(spare);
    }

    let headings: Vec<_> = columns.iter().map(|c| span(c.heading.clone(), FAINT)).collect();
    let mut x = area.x;
    for (index, cells) in std::iter::once(&headings).chain(shown).enumerate() {
        let line = row(area, index as u16);
        let marked = matches!(focus, Focus::Marked(wanted) if wanted + 1 == top + index);
        if marked {
            pen.cell(area.x.saturating_sub(1), line.y, '▶', ACCENT);
        }
        x = area.x;
        for &(column, width) in &kept {
            let place = Rect { x, width, ..line }.intersection(area);
            let cell = cells[column].clone();
            let cell = [if marked { cell.patch_style(STRONG) } else { cell }];
            if columns[column].numeric {
                pen.right(place, &cell);
            } else {
                pen.line(place, &cell);
            }
            x += width + GAP;
        }
    }
    pen.scroll_marks(body, top, rows.len());
    (top, Rect { x, width: area.right().saturating_sub(x), ..body })
}
