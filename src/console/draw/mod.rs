//! Draws the console's state, with one file for each panel or screen.
//!
//! Drawing fills a buffer from the state, and does no input or output. So a test can draw any screen at any size, and a
//! replay looks exactly as the live run did. What a panel shows is worked out apart from where it goes, so that the web
//! page can show the same.

pub mod alarm;
pub mod axis;
mod chrome;
pub mod diagram;
pub mod explain;
pub mod fit;
mod form;
pub mod heads;
mod home;
mod instruments;
pub mod log;
pub mod marks;
mod overlay;
mod pen;
pub mod plot;
mod practice;
pub mod pressure;
mod preview;
mod prompt;
pub mod ratio;
pub mod results;
mod run;
mod schedule;
pub mod specimen;
pub mod status;
pub mod table;

use ratatui::buffer::Buffer;
use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};

use self::pen::Pen;
use super::app::{App, Page};
use super::form::Form;
use super::look::Look;
use super::screen::Screen;
use super::view::RunView;

pub fn screen(app: &App, buffer: &mut Buffer) {
    let area = buffer.area;
    let pen = &mut Pen { buffer, look: &app.look };
    if app.is_cramped() {
        overlay::cramped(pen, area, app);
    } else {
        let [header, body, footer] = Layout::vertical([Length(1), Fill(1), Length(1)]).areas(area);
        chrome::header(pen, header, app);
        match &app.page {
            Page::Home if app.simulating => pen.placeholder(body, "Simulating the demonstration…"),
            Page::Home => app.home.iter().for_each(|list| home::draw(pen, body, list)),
            Page::Preview(about) => preview::draw(pen, body, about),
            Page::Run(shown) => view(pen, body, shown),
        }
        overlay::draw(pen, body, app);
        chrome::footer(pen, footer, app);
    }
    app.look.finish(buffer);
}

pub fn form(form: &Form, look: &Look, buffer: &mut Buffer) {
    let area = buffer.area;
    if area.width >= 20 && area.height >= 10 {
        form::draw(&mut Pen { buffer, look }, area, form);
    }
    look.finish(buffer);
}

fn view(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let timeline_rows = u16::from(view.player().is_some());
    let [status, body, timeline] =
        Layout::vertical([Length(1), Fill(1), Length(timeline_rows)]).areas(area);
    status::draw(pen, status, view);
    if let Some(player) = view.player() {
        status::timeline(pen, timeline, player, view.scene.time);
    }
    let body = prompt::draw(pen, body, view);
    let body = status::finding(pen, body, view);
    let body = status::waiting(pen, body, &view.scene);
    match view.screen {
        _ if view.is_taken_over() => alarm::draw(pen, body, view),
        Screen::Run if let Some(rig) = view.practice.as_ref().filter(|_| view.is_live()) => {
            practice::draw(pen, body, &view.scene, rig);
        }
        Screen::Run => run::draw(pen, body, view),
        Screen::Results => results::draw(pen, body, view),
        Screen::Instruments => instruments::draw(pen, body, view),
        Screen::Explain => explain::draw(pen, body, view),
        Screen::Log => log::draw(pen, body, &view.scene, Some(&view.scroll)),
    }
}

/// Says whether a screen has room for its larger layout.
fn is_roomy(area: Rect) -> bool {
    area.width >= 120 && area.height >= 32
}
