//! The screen after a stop: what happened, whether the rig is safe, and what to do.
//!
//! A banner at the top says whether the rig is safe. It stays in view while the text below it scrolls. The rig is
//! called safe only after the controller has reported that.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Margin, Rect};
use ratatui::style::Style;

use super::pen::{Pen, WrappedText, row, span};
use super::{log, pressure};
use crate::analysis::counted;
use crate::console::look::{CAUTION, DANGER, FAINT, GOOD, PLAIN, STRONG, badge};
use crate::console::scene::{Safety, Scene, StepState};
use crate::console::view::{EntrySource, RunView};
use crate::event::{Cause, NOT_CONFIRMED_SAFE, Stop};
use crate::text::capital;

const INDENT: usize = 16;
const WIDEST: u16 = 130;

/// Returns the title of a stop or an alarm, and how urgent it is.
pub fn title(scene: &Scene) -> (String, Style) {
    let Some(stop) = &scene.stop else { return ("ALARM".to_owned(), DANGER) };
    match (stop.cause, &scene.safety) {
        (Cause::Operator | Cause::Signal, Safety::Confirmed { .. }) => {
            (capital(stop.cause.title()), CAUTION)
        }
        (Cause::Operator | Cause::Signal, _) => ("A stop was asked for".to_owned(), DANGER),
        (cause, _) => (format!("STOPPED: {}", cause.title()), DANGER),
    }
}

/// Returns what happened and what to do, each part with its label.
pub fn parts(scene: &Scene) -> Vec<(&'static str, String, Style)> {
    let mut parts = Vec::new();
    if let Safety::Unconfirmed(detail) = &scene.safety {
        let text = format!("{} Stop the pump and open the drains by hand.", sentence(detail));
        parts.push(("Act now", text, DANGER));
    }
    if let Some(stop) = &scene.stop {
        parts.push(("What happened", sentence(&stop.detail), STRONG));
        let is_safe = matches!(scene.safety, Safety::Confirmed { .. });
        let label = if is_safe { "What to do" } else { "Once it is safe" };
        parts.extend((!stop.advice.is_empty()).then(|| (label, sentence(&stop.advice), PLAIN)));
    }
    parts
}

pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let scene = &view.scene;
    let ((title, urgency), (verdict, style)) = (title(scene), safety(scene));
    let width = (area.width - 4).min(WIDEST);
    let mut page = pen.page(width);
    for (label, text, style) in parts(scene) {
        page.gap();
        page.hanging(
            &span(label, if style == DANGER { style } else { FAINT }),
            INDENT,
            &text,
            style,
        );
    }
    if let Some(stop) = &scene.stop {
        account(&mut page, view, stop, usize::from(width));
    }

    // Any room that is left shows the minute before the stop.
    let spare = area.height.saturating_sub(page.height().saturating_add(6));
    let gauged = !scene.rig.channels[scene.rig.pressure_channel].is_manual();
    let spare = if spare >= 12 && gauged { spare } else { 0 };
    let [area, below] = Layout::vertical([Fill(1), Length(spare)]).areas(area);
    let [plot, events] = Layout::horizontal([Fill(1); 2]).areas(below);
    pressure::draw(pen, plot, scene);
    log::draw(pen, events, scene, None);

    let inside = pen.dialog(area, &title, urgency);
    let inside =
        inside.inner(Margin::new(0, u16::from(inside.height >= page.height().saturating_add(4))));
    let banner = format!("{verdict:^0$}", usize::from(inside.width));
    pen.line(row(inside, 0), &[span(banner, badge(style))]);
    let text = Rect { y: inside.y + 2, height: inside.height.saturating_sub(2), ..inside };
    pen.scrolled(text, &page, &view.scroll);
}

pub fn safety(scene: &Scene) -> (&'static str, Style) {
    match &scene.safety {
        Safety::Confirmed { by_operator: false } => {
            ("THE RIG IS SAFE: pump stopped and drains open, as read back", GOOD)
        }
        Safety::Confirmed { by_operator: true } => {
            ("SAFE ON THE OPERATOR'S WORD: pipebench cannot confirm it", GOOD)
        }
        Safety::Unknown if scene.ending.is_none() && scene.rig.pump.is_manual() => {
            ("PIPEBENCH CANNOT STOP THIS PUMP: STOP IT BY HAND", DANGER)
        }
        Safety::Unknown if scene.ending.is_none() => {
            ("NOT YET CONFIRMED SAFE: stopping the pump and opening the drains", CAUTION)
        }
        Safety::Unknown | Safety::Unconfirmed(_) => (NOT_CONFIRMED_SAFE, DANGER),
    }
}

fn account(page: &mut WrappedText<'_>, view: &RunView, stop: &Stop, width: usize) {
    let scene = &view.scene;
    if let (EntrySource::Over, Some(folder)) = (&view.feed, &view.folder) {
        let left = scene.steps.iter().filter(|state| **state == StepState::Waiting).count();
        let kept = format!(
            "{} kept in {}.",
            counted(scene.points.len(), "finished point"),
            folder.display()
        );
        let next = format!(" Press r to measure the {} left.", counted(left, "step"));
        page.gap();
        let text = kept + if left > 0 { &next } else { "" };
        page.hanging(&span("The record", FAINT), INDENT, &text, PLAIN);
    }
    page.gap();
    let longest = |length: fn(&(String, String)) -> usize| {
        stop.readings.iter().map(length).max().unwrap_or(0)
    };
    let (names, values) = (longest(|r| r.0.chars().count()), longest(|r| r.1.chars().count()));
    let across = ((width + 2).saturating_sub(INDENT) / (names + values + 3)).max(1);
    for (index, readings) in stop.readings.chunks(across).enumerate() {
        let cell = |(name, value): &(String, String)| format!("{name:<names$} {value:<values$}  ");
        let label = span(if index == 0 { "Last readings" } else { "" }, FAINT);
        page.hanging(
            &label,
            INDENT,
            readings.iter().map(cell).collect::<String>().trim_end(),
            PLAIN,
        );
    }
}

/// Turns a clause into a sentence. It gets a capital letter only if it begins with "the", "a" or "no". Any other first
/// word may be a name, which must not change.
fn sentence(text: &str) -> String {
    let plain = ["the ", "a ", "no "].iter().any(|word| text.starts_with(word));
    let text = if plain { capital(text) } else { text.to_owned() };
    if text.ends_with(['.', '?', '!']) { text } else { text + "." }
}
