//! The box at the bottom of a screen in which the controller or the console asks a question.
//!
//! The box takes its rows from the screen above it, which is then drawn smaller. Only one question shows at a time, and
//! the console's own dialog comes first. During a pipe change the box also shows the pressure, so that nobody opens a
//! pipe under pressure.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;
use ratatui::text::Span;

use super::diagram::describe;
use super::pen::{Pen, WrappedText, row, span};
use crate::console::dialog::takes_text;
use crate::console::line::Line;
use crate::console::look::{ACCENT, CAUTION, DANGER, FAINT, PLAIN, STRONG, WATER, badge};
use crate::console::screen::Screen;
use crate::console::view::RunView;
use crate::event::{Phase, Prompt, PromptKind};

struct PromptBox<'a> {
    title: String,
    style: Style,
    page: WrappedText<'a>,
    /// What has been typed, if the question has a line to type in.
    typed: Option<&'a Line>,
    hint: &'static str,
}

/// Draws the box if there is a question, and returns the room that is left above it.
pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView) -> Rect {
    let page = pen.page(area.width - 4);
    let Some(question) = question(page, view, pen) else { return area };
    let height = question.page.height() + 2 + u16::from(question.typed.is_some());
    let [rest, area] = Layout::vertical([Fill(1), Length(height.min(area.height))]).areas(area);
    let inside = pen.dialog(area, &question.title, question.style);
    pen.show(inside, &question.page);
    if let Some(typed) = question.typed {
        let line = input(pen, typed, inside.width);
        pen.line(row(inside, inside.height.saturating_sub(1)), &line);
    }
    pen.caption(area, &[span(question.hint, PLAIN)]);
    rest
}

fn question<'a>(
    mut page: WrappedText<'a>,
    view: &'a RunView,
    pen: &Pen<'_>,
) -> Option<PromptBox<'a>> {
    let scene = &view.scene;
    if let Some(dialog) = &view.dialog {
        let ((title, text), closed) = (dialog.purpose.wording(), dialog.purpose.is_yes_or_no());
        page.text(text, PLAIN);
        if !dialog.facts.is_empty() {
            page.text(&dialog.facts, FAINT);
        }
        dialog.problem.iter().for_each(|problem| page.warning(problem));
        let hint = match () {
            () if closed => "y or n",
            () if view.is_live() => "an empty line cancels; Esc stops the pump",
            () => "an empty line cancels",
        };
        let typed = (!closed).then_some(&dialog.line);
        return Some(PromptBox { title, style: WATER, page, typed, hint });
    }
    if let Some(guide) = view.guide.as_ref().filter(|_| scene.prompt.is_none()) {
        page.text(&guide.says, STRONG);
        let hint = if guide.asks { "Enter goes on; x ends it" } else { "x ends it" };
        return Some(PromptBox {
            title: guide.title.to_owned(),
            style: WATER,
            page,
            typed: None,
            hint,
        });
    }
    let Some(prompt) = &scene.prompt else { return pipe_change(page, view, pen) };
    let Prompt { kind, text, problem } = prompt;
    page.text(text, STRONG);
    if *kind == PromptKind::PipeChange {
        pipe_facts(&mut page, view, pen);
    }
    if let Some(problem) = problem {
        page.warning(problem);
    }
    let (title, style, hint) = match kind {
        PromptKind::Confirm => ("Your turn", WATER, "Enter when it is done"),
        PromptKind::PipeChange => {
            ("Change the pipe", CAUTION, "type yes and Enter when it is done")
        }
        PromptKind::Timer => {
            let title = scene.stopwatch.map_or("Stopwatch".to_owned(), |began| {
                format!("Stopwatch {:.1} s", scene.time - began)
            });
            return Some(PromptBox {
                title,
                style: CAUTION,
                page,
                typed: Some(&view.answer).filter(|line| !line.is_empty()),
                hint: "Space marks the moment",
            });
        }
        PromptKind::Value => ("Reading", WATER, "a number, then Enter; a unit may follow it"),
        PromptKind::Review => ("Check", CAUTION, "Enter confirms; or type a correction"),
        PromptKind::Alarm => ("ALARM", DANGER, "type yes and Enter when it is done"),
    };
    let live = view.is_live();
    let typed = (live && takes_text(*kind)).then_some(&view.answer);
    Some(PromptBox { title: title.to_owned(), style, page, typed, hint })
}

/// Shows a pipe change that has no prompt. On the simulated rig nobody is asked, but the change is still shown.
fn pipe_change<'a>(
    mut page: WrappedText<'a>,
    view: &RunView,
    pen: &Pen<'_>,
) -> Option<PromptBox<'a>> {
    if view.scene.phase != Phase::Mounting || view.screen != Screen::Run {
        return None;
    }
    pipe_facts(&mut page, view, pen);
    let hint = if view.scene.simulated { "the simulated rig does this itself" } else { "waiting" };
    Some(PromptBox { title: "Change the pipe".to_owned(), style: CAUTION, page, typed: None, hint })
}

fn pipe_facts(page: &mut WrappedText<'_>, view: &RunView, pen: &Pen<'_>) {
    let scene = &view.scene;
    if let Some(pipe) = scene.pipe() {
        page.field("Mount", &format!("{}: {}", pipe.name, describe(pipe)));
        let taps: Vec<String> = pipe.taps.iter().map(f64::to_string).collect();
        page.field("Taps at", &format!("{} m from the inlet", taps.join(", ")));
    }
    match scene.gauged(scene.rig.pressure_channel) {
        Some(pressure) if pressure > scene.rig.limits.rest_pressure => {
            let shown = pen.look.units.pressure.steady(pressure, 1e3);
            page.hanging(
                &span("Pressure", FAINT),
                12,
                &format!("{shown}: DO NOT OPEN THE PIPE"),
                DANGER,
            );
        }
        Some(pressure) => page.field(
            "Pressure",
            &format!("{}: at rest", pen.look.units.pressure.steady(pressure, 1e3)),
        ),
        None => page.field("Pressure", "not measured: see that the gauge reads zero"),
    }
}

/// Returns a typed line with its cursor. If it is too long, its start is left out.
pub fn input(pen: &Pen<'_>, line: &Line, width: u16) -> [Span<'static>; 4] {
    let (mut before, rest) = line.parts();
    while pen.width(before) > width.saturating_sub(3) {
        before = &before[before.ceil_char_boundary(1)..];
    }
    let (under, after) = rest.split_at(rest.ceil_char_boundary(1));
    let under = if under.is_empty() { " " } else { under };
    [span("› ", ACCENT), span(before, PLAIN), span(under, badge(PLAIN)), span(after, PLAIN)]
}
