//! Draws one question with its choices, the line that is being typed, and the live readings.
//!
//! The question is at the top and the answer is at the bottom. The readings between them take about a quarter of the
//! height at most, so that the question keeps its room.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};

use super::pen::{Pen, row, span};
use crate::console::form::Form;
use crate::console::look::{ACCENT, CAUTION, DANGER, FAINT, PLAIN, STRONG, badge};
use crate::setup::LiveValue;
use crate::text::printable;

/// The width of one reading with its name, in columns.
const COLUMN: u16 = 38;

pub fn draw(pen: &mut Pen<'_>, area: Rect, form: &Form) {
    let columns = (area.width.saturating_sub(4) / COLUMN).max(1);
    let rows = (form.readings.len() as u16).div_ceil(columns).min(area.height / 4);
    let [body, live, answer, keys] = Layout::vertical([
        Fill(1),
        Length(if rows > 0 { rows + 2 } else { 0 }),
        Length(3),
        Length(1),
    ])
    .areas(area);
    let number = form
        .question
        .as_ref()
        .filter(|it| it.number > 0)
        .map(|it| format!(": question {}", it.number));
    let inside = pen.panel(body, &format!("{}{}", form.title, number.unwrap_or_default()));
    let mut page = pen.page(inside.width.min(110));
    let kept = if form.question.is_some() { 0 } else { usize::from(inside.height / 2) };
    form.notice
        .iter()
        .chain(&form.news[form.news.len().saturating_sub(kept)..])
        .for_each(|news| page.text(&printable(news), FAINT));
    if let Some(question) = &form.question {
        page.text(&printable(&question.text), STRONG);
        question.problem.iter().for_each(|problem| page.text(&printable(problem), DANGER));
        question.details.iter().for_each(|line| page.text(&printable(line), PLAIN));
        let widest = question.choices.iter().map(|choice| choice.0.len()).max().unwrap_or(0);
        let chosen = question.chosen(form.typed.text()).ok().filter(|_| !form.typed.is_empty());
        for (at, (word, meaning)) in question.choices.iter().enumerate() {
            let (first, is_chosen) = (usize::from(page.height()), chosen == Some(at));
            let label = span(
                format!("{:>3} {word}", at + 1),
                if is_chosen { badge(ACCENT) } else { ACCENT },
            );
            page.hanging(&label, widest + 6, meaning, PLAIN);
            if is_chosen {
                let least = usize::from(page.height().saturating_sub(inside.height));
                form.top.set(form.top.get().max(least).min(first));
            }
        }
        question.remarks.iter().chain(&form.remarks).for_each(|remark| page.warning(remark));
    }
    pen.scrolled(inside, &page, &form.top);
    if rows > 0 {
        readings(pen, live, &form.readings, rows);
    }
    let inside = pen.panel(answer, "Your answer");
    let default = form
        .question
        .as_ref()
        .and_then(|question| question.default.as_ref())
        .filter(|_| form.typed.is_empty());
    let hint = default.map(|default| format!("  Enter gives: {default}")).unwrap_or_default();
    let typed = super::prompt::input(pen, &form.typed, inside.width);
    pen.line(inside, &[&typed[..], &[span(hint, FAINT)]].concat());
    let words = [
        ("Enter", " answers  "),
        ("back", " goes back  "),
        ("Esc", " leaves; your answers are kept"),
    ];
    let spans: Vec<_> = words
        .into_iter()
        .flat_map(|(key, meaning)| [span(format!(" {key}"), ACCENT), span(meaning, FAINT)])
        .collect();
    pen.line(keys, &spans);
}

fn readings(pen: &mut Pen<'_>, area: Rect, readings: &[LiveValue], rows: u16) {
    let inside = pen.panel(area, "Live readings");
    for (LiveValue { name, shown, has_moved }, place) in readings.iter().zip(0..) {
        let x = inside.x + place / rows * COLUMN;
        if x < inside.right() {
            let cell =
                Rect { x, width: COLUMN.min(inside.right() - x), ..row(inside, place % rows) };
            let mark = if *has_moved { " moved" } else { "" };
            pen.line(
                cell,
                &[
                    span(format!("{name:<16}"), FAINT),
                    span(format!("{shown:>13}"), STRONG),
                    span(mark, CAUTION),
                ],
            );
        }
    }
}
