//! What covers a screen: the help, an error, or the notice that the window is too small.
//!
//! The help and an error appear in a box over the present screen. The notice replaces the screen. It puts the safety of
//! the rig and the stop key first, because the pump may still be running.

use ratatui::layout::Constraint::Length;
use ratatui::layout::Rect;
use ratatui::style::Color;

use super::pen::{Pen, span};
use crate::console::app::{App, SMALLEST};
use crate::console::look::{
    ACCENT, CAUTION, DANGER, FAINT, PLAIN, SIMULATED, STRONG, WATER, badge,
};
use crate::console::screen::Screen;
use crate::console::{keys, qr};
use crate::runner::Watcher;

const WIDTH: u16 = 96;

pub fn draw(pen: &mut Pen<'_>, area: Rect, app: &App) {
    let mut page = pen.page(WIDTH.min(area.width) - 4);
    let unscrolled = std::cell::Cell::new(0);
    let (title, style, top) = if let Some(error) = &app.error {
        let text = error.to_string();
        page.text(text.lines().next().unwrap_or_default(), STRONG);
        page.gap();
        page.field("Remedy", error.remedy());
        ("That cannot be done", CAUTION, &unscrolled)
    } else if let Some(watcher) = app.invitation.as_ref().filter(|_| app.help.is_some()) {
        return invitation(pen, area, watcher);
    } else if let Some(top) = &app.help {
        for key in keys::bindings(app) {
            page.hanging(&span(key.label, ACCENT), 10, key.meaning, PLAIN);
        }
        if let Some(view) = app.view() {
            page.heading("On this screen");
            page.text(legend(view.screen), PLAIN);
        }
        ("Help", WATER, top)
    } else {
        return;
    };
    // The status line stays in view.
    let area = Rect { y: area.y + 1, height: area.height - 1, ..area }
        .centered(Length(WIDTH), Length(page.height().saturating_add(2)));
    let inside = pen.dialog(area, title, style);
    pen.scrolled(inside, &page, top);
}

/// Shows the address of the live page. On a network, its QR code stands beside it.
fn invitation(pen: &mut Pen<'_>, area: Rect, watcher: &Watcher) {
    let code = qr::lines(&watcher.address);
    let code = if watcher.is_on_network && !pen.look.ascii { &code[..] } else { &[] };
    let width = code.first().map_or(0, |line| pen.width(line) + 2);
    let area = area.centered(Length(WIDTH), Length(code.len().max(5) as u16 + 2));
    let inside = pen.dialog(area, "Watch in a browser", WATER);
    for (line, y) in code.iter().zip(inside.y..inside.bottom()) {
        pen.put(inside.x, y, line, PLAIN.fg(Color::Indexed(231)).bg(Color::Indexed(16)));
    }
    let rest = Rect { x: inside.x + width, width: inside.width.saturating_sub(width), ..inside };
    let mut page = pen.page(rest.width);
    page.text(&watcher.address, STRONG);
    page.gap();
    let who = if watcher.is_on_network { "Anyone with this address" } else { "Only this computer" };
    page.text(&format!("{who} can watch. Nobody can change anything there."), PLAIN);
    pen.show(rest, &page);
}

fn legend(screen: Screen) -> &'static str {
    match screen {
        Screen::Run => {
            "The pump holds each pressure until it has settled. Then the drains close, and the \
             rise of the tanks gives the flow. The numbers over the pipe are its taps: each column \
             is the head at one of them, and the line is what the paper's law expects there. In \
             the row of steps, ■ is measured, ! flagged, - skipped and ∙ still to come."
        }
        Screen::Results => {
            "Each point is the friction factor of a perforated pipe over that of a plain one. The \
             inlet basis uses the inlet's Re for the whole pipe, as the paper does; the local \
             basis uses each reach's own. \"No effect\" is what these pipes would give if holes \
             added no friction. ! is a flagged point, × an excluded one, and u a standard uncertainty."
        }
        Screen::Instruments => {
            "Raw is what the instrument sent, and value is that after scaling and calibration. \
             Age is the time since it last answered; ! marks one that is late."
        }
        Screen::Explain => {
            "Each step gives its formula, and then this point's numbers. A calculator gives the \
             same result from the numbers shown."
        }
        Screen::Log => "What has happened, with the time since the run began.",
    }
}

pub fn cramped(pen: &mut Pen<'_>, area: Rect, app: &App) {
    let mut page = pen.page(area.width);
    if let Some(view) = app.view() {
        let scene = &view.scene;
        match (&scene.stop, scene.ending) {
            (_, Some(ending)) if !ending.safe => page.text("NOT CONFIRMED SAFE", badge(DANGER)),
            (Some(stop), Some(_)) => page.text(&format!("Safe: {}", stop.cause.title()), STRONG),
            (Some(stop), None) => {
                page.text(&format!("NOT YET SAFE: {}", stop.cause.title()), badge(DANGER));
            }
            (None, None) if view.is_live() => page.text("Esc stops the pump", badge(DANGER)),
            (None, _) => {}
        }
        view.prompt().iter().for_each(|prompt| page.warning(&prompt.text));
        if scene.simulated {
            page.text("SIMULATED", SIMULATED);
        }
    }
    let ((width, height), (columns, rows)) = (app.size, SMALLEST);
    page.text("The window is too small", STRONG);
    page.text(&format!("It is {width}×{height}, and the console needs {columns}×{rows}."), FAINT);
    pen.show(area, &page);
}
