//! The list of keys that work at this moment.
//!
//! The list is built from the console's state each time it is needed. The key handler, the footer and the help all read
//! this one list, so they agree. Esc and Ctrl-C are listed here, but the `pressing` module handles them first.

mod of_a_run;
mod of_home;

use crossterm::event::KeyCode::{self, Char, Down, End, Enter, Left, Right, Up};

use super::action::Action;
use super::app::{App, Page};
use super::dialog::{self, DialogPurpose};
use super::launch::Activity;

pub struct Binding {
    pub label: &'static str,
    /// A word for the footer. It is empty for a key that only the help lists.
    pub hint: &'static str,
    pub meaning: &'static str,
    pub place: FooterPlace,
    keys: Vec<(KeyCode, Action)>,
}

/// Where the footer shows a binding.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum FooterPlace {
    /// The stop key is always shown, even while the help or an error covers the screen.
    Stop,
    /// The key is shown if there is room.
    InOrder,
    /// The key is always shown, at the right end.
    Last,
}

/// The bindings, in order of importance. The footer shows as many as fit.
#[derive(Default)]
struct Keys(Vec<Binding>);

const PAGE: isize = 10;
const MOVES: [(KeyCode, isize); 6] = [
    (Up, -1),
    (Down, 1),
    (Char('k'), -1),
    (Char('j'), 1),
    (KeyCode::PageUp, -PAGE),
    (KeyCode::PageDown, PAGE),
];

pub fn movement(code: KeyCode) -> Option<isize> {
    MOVES.into_iter().find(|key| key.0 == code).map(|key| key.1)
}

pub fn action(app: &App, code: KeyCode) -> Option<Action> {
    let mut keys = bindings(app).into_iter().flat_map(|binding| binding.keys);
    keys.find(|key| key.0 == code).map(|key| key.1)
}

pub fn bindings(app: &App) -> Vec<Binding> {
    // One key has one meaning at a time, which is the first that is listed.
    let (mut all, mut taken) = (listed(app), Vec::new());
    all.retain(|binding| {
        let is_free = binding.keys.first().is_none_or(|key| !taken.contains(&key.0));
        taken.extend(binding.keys.iter().filter(|_| is_free).map(|key| key.0));
        is_free
    });
    all
}

fn listed(app: &App) -> Vec<Binding> {
    let mut keys = Keys::default();
    if app.is_live() {
        keys.add(["Esc", "STOP", "stop the pump and open the drains, from any screen"], []);
        keys.place_newest(FooterPlace::Stop);
    }
    match &app.page {
        Page::Home if app.home.as_ref().is_some_and(|home| home.search.is_some()) => {
            keys.add(
                ["↑↓", "move", "move through the list"],
                [(Up, Action::Move(-1)), (Down, Action::Move(1))],
            );
            keys.one(["Enter", "open", "open the chosen one"], Action::Choose);
            keys.add(["Esc", "end the search", "list every run again"], []);
            return keys.0;
        }
        Page::Home => app.home.iter().for_each(|home| keys.home(home)),
        Page::Preview(preview) => {
            let hint = if matches!(preview.launch.activity, Activity::Resume(_)) {
                "resume"
            } else {
                "start"
            };
            if preview.simulated {
                keys.add(
                    ["Enter", hint, "start"],
                    [(Enter, Action::Choose), (Char('y'), Action::Choose)],
                );
            } else {
                // Enter opened this page, and pressing it twice must not start a real pump.
                keys.one(["y", hint, "take the rig and start"], Action::Choose);
            }
            keys.add(
                ["Esc", "cancel", "do not start"],
                [(Char('n'), Action::Back), (Char('q'), Action::Back)],
            );
            keys.moves(["↑↓", "scroll", "scroll; PgUp and PgDn go faster"], Action::Move);
        }
        Page::Run(view) => {
            if let Some(dialog) = &view.dialog {
                keys.dialog(dialog.purpose);
                return keys.0;
            }
            keys.view(view);
            if view.prompt().is_some_and(|prompt| dialog::is_reading(prompt.kind)) {
                // Every character is part of the answer here, so that a typing mistake cannot pause or skip.
                keys.0.retain(|binding| !matches!(binding.keys.first(), Some((Char(_), _))));
                return keys.0;
            }
        }
    }
    if app.watcher().is_some() {
        keys.one(["i", "invite", "show the address at which others can watch"], Action::Invite);
        keys.place_newest(FooterPlace::Last);
    }
    keys.one(["u", "units", "change the units of pressure, flow and head"], Action::Units);
    match &app.page {
        Page::Preview(_) => {}
        _ if app.is_live() => {
            keys.one(
                ["q", "quit", "stop the pump and leave, after asking"],
                Action::Ask(DialogPurpose::Quit),
            );
        }
        Page::Run(_) if app.home.is_some() => {
            keys.one(["q", "back", "go back to the start screen"], Action::Back);
        }
        _ => keys.one(["q", "quit", "leave"], Action::Back),
    }
    if !matches!(app.page, Page::Preview(_)) {
        keys.place_newest(FooterPlace::Last);
    }
    let meaning = if app.is_live() { "stop the pump and leave" } else { "leave" };
    keys.add(["Ctrl-C", "", meaning], []);
    keys.one(["?", "help", "show the keys"], Action::Help);
    keys.place_newest(FooterPlace::Last);
    keys.0
}

/// A key's label, its word in the footer, and its meaning in the help.
type KeyText = [&'static str; 3];

impl Keys {
    fn add(&mut self, words: KeyText, keys: impl IntoIterator<Item = (KeyCode, Action)>) {
        let [label, hint, meaning] = words;
        self.0.push(Binding {
            label,
            hint,
            meaning,
            place: FooterPlace::InOrder,
            keys: keys.into_iter().collect(),
        });
    }

    fn place_newest(&mut self, place: FooterPlace) {
        if let Some(newest) = self.0.last_mut() {
            newest.place = place;
        }
    }

    /// Binds the key that the label names.
    fn one(&mut self, words: KeyText, action: Action) {
        self.add(words, [(named(words[0]), action)]);
    }

    /// Binds the two keys that the label names.
    fn pair(&mut self, words: KeyText, actions: [Action; 2]) {
        self.add(words, words[0].split(' ').map(named).zip(actions));
    }

    fn moves(&mut self, words: KeyText, action: fn(isize) -> Action) {
        self.add(words, MOVES.map(|(code, by)| (code, action(by))));
    }

    fn resume(&mut self) {
        self.one(["r", "resume", "go on with this run from where it was stopped"], Action::Resume);
    }
}

fn named(label: &str) -> KeyCode {
    match label {
        "Enter" => Enter,
        "Space" => Char(' '),
        "Home" => KeyCode::Home,
        "End" => End,
        "↑" => Up,
        "←" => Left,
        "→" => Right,
        _ => Char(label.chars().next().unwrap_or_default()),
    }
}
