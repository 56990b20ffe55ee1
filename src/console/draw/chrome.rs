//! The first and the last row of the screen: where you are, and which keys work.
//!
//! The header shows the tabs, and marks a simulated rig. The footer shows as many keys as fit, the most important
//! first. While the help or an error is open, the footer lists only the stop key and the keys for that box.

use ratatui::layout::Rect;
use ratatui::text::Span;

use super::pen::{Pen, span};
use crate::console::app::{App, Page};
use crate::console::keys::{self, Binding, FooterPlace};
use crate::console::look::{ACCENT, DANGER, FAINT, PLAIN, SIMULATED, STRONG, WATER, badge};
use crate::console::screen::Screen;

pub fn header(pen: &mut Pen<'_>, area: Rect, app: &App) {
    let mut left = vec![span(" pipebench ", STRONG)];
    let simulated = match &app.page {
        Page::Home => false,
        Page::Preview(preview) => preview.simulated,
        Page::Run(view) => view.scene.simulated,
    };
    left.extend(simulated.then(|| span(" SIMULATED ", badge(SIMULATED))));
    let Some(view) = app.view() else {
        left.push(span(" friction and discharge in perforated pipes", FAINT));
        return pen.line(area, &left);
    };
    let tabs = Screen::ALL.iter().zip(1..).flat_map(|(&screen, number)| {
        let [key, name] = if screen == view.screen { [badge(WATER); 2] } else { [FAINT, PLAIN] };
        [span(format!(" {number} "), key), span(format!("{} ", screen.name()), name)]
    });
    let rest = pen.right(area, &tabs.collect::<Vec<_>>());
    let scene = &view.scene;
    let name = scene.experiment.as_ref().map(|experiment| format!("{} on ", experiment.name));
    let about = span(format!(" {}rig {}", name.unwrap_or_default(), scene.rig.name), FAINT);
    if pen.width_of(&left).saturating_add(pen.width(&about.content)) <= rest.width {
        left.push(about);
    }
    pen.line(rest, &left);
}

pub fn footer(pen: &mut Pen<'_>, area: Rect, app: &App) {
    let bindings = keys::bindings(app);
    let covered = app.help.is_some() || app.error.is_some();
    let listed = bindings.iter().filter(|key| !key.hint.is_empty() && (!covered || is_stop(key)));
    let (pinned, others): (Vec<_>, Vec<_>) = listed.partition(|key| key.place == FooterPlace::Last);
    let mut last: Vec<_> = pinned.into_iter().flat_map(hint).collect();
    if covered {
        last = vec![span("any key ", ACCENT), span("close ", PLAIN)];
        if app.error.is_none() {
            last.splice(..0, [span("↑↓ ", ACCENT), span("scroll  ", PLAIN)]);
        }
    }
    let rest = pen.right(area, &last);
    let mut line = vec![span(" ", PLAIN)];
    for spans in others.into_iter().map(hint) {
        if pen.width_of(&line) + pen.width_of(&spans) <= rest.width + 2 {
            line.extend(spans);
        }
    }
    line.pop();
    pen.line(rest, &line);
}

fn is_stop(key: &Binding) -> bool {
    key.place == FooterPlace::Stop
}

fn hint(key: &Binding) -> [Span<'static>; 3] {
    let gap = span(if key.label == "?" { " " } else { "  " }, PLAIN);
    if is_stop(key) {
        [span(" Esc", badge(DANGER)), span(" STOP ", badge(DANGER)), gap]
    } else {
        [span(key.label, ACCENT), span(format!(" {}", key.hint), PLAIN), gap]
    }
}
