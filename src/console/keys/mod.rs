//! The list of keys that work at this moment.
//!
//! The list is built from the console's state each time it is needed. The key handler, the footer and the help all read
//! this one list, so they agree. Esc and Ctrl-C are listed here, but the `pressing` module handles them first.

use crossterm::event::KeyCode::{self, BackTab, Char, Down, End, Enter, Left, Right, Tab, Up};

use super::action::Action;
use super::app::{App, Page};
use super::dial::Dial;
use super::dialog::{self, DialogPurpose, PointInterruption};
use super::guide::Chore;
use super::home::{Errand, Home, ItemKind};
use super::launch::Activity;
use super::player::{Landmark, Player};
use super::scene::{Safety, StepState};
use super::screen::Screen;
use super::view::{EntrySource, RunView};
use crate::control::OperatorRequest;
use crate::event::{Phase, PromptKind};
use crate::sample::{Signal, TankId};
use crate::time::{Moment, Seconds};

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

    fn home(&mut self, home: &Home) {
        self.moves(["↑↓", "move", "move through the list"], Action::Move);
        let (hint, meaning) = match home.selected().kind {
            ItemKind::RunDemonstration | ItemKind::Experiment(_) => {
                ("run", "see what will happen, then start")
            }
            ItemKind::ReplayDemonstration | ItemKind::Run(_) => ("replay", "play the record back"),
            ItemKind::Rig(_) => ("use this rig", "run experiments on this rig"),
        };
        self.one(["Enter", hint, meaning], Action::Choose);
        let item = home.selected();
        let (path, rig) = (item.argument(), home.rig_path());
        match &item.kind {
            ItemKind::Rig(loaded) => {
                if loaded.as_ref().is_ok_and(|rig| !rig.devices.is_empty()) {
                    self.one(
                        ["i", "operate", "watch the instruments and work the rig by hand"],
                        Action::Instruments,
                    );
                }
                if item.path.is_some() {
                    self.one(
                        ["e", "edit", "change something of this rig"],
                        Action::Errand(Errand::SetUp(Some(path.clone()))),
                    );
                }
                self.one(["n", "new", "set up a new rig"], Action::Errand(Errand::SetUp(None)));
                self.one(
                    ["c", "commission", "prove this rig with water"],
                    Action::Errand(Errand::Commission(path.clone())),
                );
                self.one(
                    ["v", "calibrations", "see which calibrations are valid"],
                    Action::Errand(Errand::Calibrations(path)),
                );
            }
            ItemKind::Experiment(_) => {
                self.one(
                    ["e", "edit", "change this experiment, or a copy of a built-in one"],
                    Action::Errand(Errand::Edit(Some(path), rig.clone())),
                );
                self.one(
                    ["n", "new", "make a new experiment"],
                    Action::Errand(Errand::Edit(None, rig)),
                );
                self.one(
                    ["i", "operate", "work the rig by hand, with this experiment's first pipe"],
                    Action::Instruments,
                );
            }
            ItemKind::Run(Ok(run)) if run.can_resume() => self.resume(),
            _ => {}
        }
        self.add(
            ["f", "find", "find a run by its pipe, rig, date, operator or notes"],
            [Char('f'), Char('/')].map(|key| (key, Action::Find)),
        );
    }

    fn resume(&mut self) {
        self.one(["r", "resume", "go on with this run from where it was stopped"], Action::Resume);
    }

    fn dialog(&mut self, purpose: DialogPurpose) {
        if purpose.is_yes_or_no() {
            self.one(
                ["y", "yes", "yes"],
                if purpose == DialogPurpose::Quit { Action::Leave } else { Action::Submit },
            );
            self.add(["n", "no", "no"], [Char('n'), Enter].map(|code| (code, Action::Dismiss)));
        } else {
            self.one(["Enter", "done, or cancel if empty", "take the line"], Action::Submit);
            self.add(["Ctrl-U", "clear", "clear the line"], []);
        }
    }

    fn view(&mut self, view: &RunView) {
        let scene = &view.scene;
        match view.prompt().map(|prompt| prompt.kind) {
            Some(PromptKind::Timer) => {
                let keys = [Char(' '), Enter].map(|code| (code, Action::Submit));
                self.add(["Space", "now", "mark this moment; Enter does too"], keys);
            }
            Some(kind) => {
                self.one(["Enter", "answer", "answer the prompt"], Action::Submit);
                if dialog::is_reading(kind) {
                    self.one(
                        ["↑", "go back", "return to the reading before"],
                        Action::Send(OperatorRequest::Back),
                    );
                }
            }
            None => {
                if let Some(guide) = &view.guide {
                    if guide.asks {
                        self.one(["Enter", "done", "go on"], Action::Guided(true));
                    }
                    self.one(
                        ["x", "end it", "end this chore; the pump goes on as it is"],
                        Action::Guided(false),
                    );
                }
            }
        }
        if view.is_live() && view.is_taken_over() {
            let stuck = matches!(scene.safety, Safety::Unconfirmed(_)) || scene.prompt.is_some();
            if stuck && scene.stop.is_some() {
                self.one(
                    ["g", "give up", "end with safety unconfirmed"],
                    Action::Ask(DialogPurpose::GiveUp),
                );
            }
            self.moves(["↑↓", "", "scroll"], Action::Move);
            return;
        }
        match &view.feed {
            EntrySource::Replay(player) => self.play(player),
            EntrySource::Over if view.folder.is_some() => {
                if scene.steps.contains(&StepState::Waiting) {
                    self.resume();
                }
                self.one(["p", "replay", "play this run back"], Action::Replay);
            }
            EntrySource::Live(_) | EntrySource::Over => {}
        }
        let has_schedule = view.is_live() && scene.experiment.is_some();
        if has_schedule && view.is_by_hand && scene.phase == Phase::Manual {
            self.schedule(view);
        }
        self.screen(view);
        if has_schedule {
            self.schedule(view);
        }
        if let Some(player) = view.player() {
            self.seek(player);
        }
        if view.folder.is_some() {
            let hint = if view.is_live() { "note" } else { "" };
            self.one(["n", hint, "add a note to the record"], Action::Ask(DialogPurpose::Note));
        }
        let numbers = ('1'..).map(Char).zip(Screen::ALL.map(Action::Show));
        self.add(["1-5", "", "go to a screen"], numbers);
        let cycle = [(Tab, Action::Cycle(1)), (BackTab, Action::Cycle(-1))];
        self.add(["Tab", "screen", "go to the next screen; with Shift, to the one before"], cycle);
    }

    fn screen(&mut self, view: &RunView) {
        match view.screen {
            Screen::Results => {
                self.moves(["↑↓", "point", "choose a point"], Action::Pick);
                for key in ["Enter", "e"] {
                    let hint = if (key == "e") == view.prompt().is_some() { "explain" } else { "" };
                    self.one(
                        [key, hint, "work the chosen point through"],
                        Action::Show(Screen::Explain),
                    );
                }
                match view.exclusion() {
                    Some(action @ Action::Ask(_)) => {
                        self.one(
                            ["x", "exclude", "leave the point out of the fits, with a reason"],
                            action,
                        );
                    }
                    Some(action) => {
                        self.one(["x", "include", "take the point back into the fits"], action);
                    }
                    None => {}
                }
                if let Some(point) = view.point().map(|at| view.scene.points[at].number) {
                    self.one(
                        ["c", "correct", "correct a typed reading, or a size of the pipe"],
                        Action::Ask(DialogPurpose::Correct(point)),
                    );
                    self.one(
                        ["a", "again", "repeat this point, or add another on its pipe"],
                        Action::Ask(DialogPurpose::Add(point)),
                    );
                }
                self.one(
                    ["b", "basis", "switch between the inlet and the local basis"],
                    Action::Basis,
                );
                return;
            }
            Screen::Explain if view.player().is_none() => {
                self.pair(
                    ["[ ]", "point", "explain the point before, or the next"],
                    [-1, 1].map(Action::Pick),
                );
            }
            Screen::Instruments if view.is_live() => self.manual(view),
            _ => {}
        }
        let hint = if matches!(view.screen, Screen::Explain | Screen::Log) { "scroll" } else { "" };
        self.moves(["↑↓", hint, "scroll; PgUp and PgDn go faster"], Action::Move);
    }

    fn schedule(&mut self, view: &RunView) {
        let scene = &view.scene;
        if view.is_by_hand && scene.phase == Phase::Manual {
            self.one(["m", "point", "take a point"], Action::Ask(DialogPurpose::TakePoint));
            let meaning = "slow the pump down, read the zero again, and end";
            return self.one(["p", "finish", meaning], Action::Send(OperatorRequest::Resume));
        }
        let (hint, meaning, action) = match scene.phase {
            Phase::Paused | Phase::Manual => {
                ("go on", "go on with the schedule", Action::Send(OperatorRequest::Resume))
            }
            _ => (
                "pause",
                "hold the pressure with the drains open; the pump keeps running",
                view.interrupt(PointInterruption::Pause),
            ),
        };
        // On a rig with manual parts, Space works the stopwatch. One extra press must not pause the run.
        let space = (!scene.rig.has_manual_parts()).then(|| (Char(' '), action.clone()));
        self.add(["p", hint, meaning], [(Char('p'), action)].into_iter().chain(space));
        let step = scene.step.filter(|_| scene.is_at_a_point());
        let skip = step.map_or(Action::Refuse("No step is being measured just now"), |step| {
            Action::Ask(DialogPurpose::Skip(step))
        });
        self.one(["s", "skip", "skip this step, after asking"], skip);
        let pipe_of = |step: usize| Some(scene.experiment.as_ref()?.steps[step].pipe);
        let repeat = match step.zip(scene.points.last()) {
            Some((step, last)) if pipe_of(step) == pipe_of(last.step) => {
                view.interrupt(PointInterruption::Repeat)
            }
            _ => Action::Refuse("Only a point of the pipe that is being measured can be repeated"),
        };
        self.one(["r", "repeat", "measure the last finished point again"], repeat);
    }

    fn manual(&mut self, view: &RunView) {
        let rig = &view.scene.rig;
        if rig.pump.is_manual() {
            return;
        }
        if view.scene.phase != Phase::Manual {
            let meaning = "work the pump and the drains by hand; the interlocks stay on";
            self.one(
                ["m", "manual control", meaning],
                view.interrupt(PointInterruption::TakeControl),
            );
            return;
        }
        let nudges =
            [('-', -1.0), ('+', 1.0), ('=', 1.0)].map(|(c, by)| (Char(c), Action::Nudge(by)));
        let [nudging, typing] = Dial::of(rig).keys;
        self.one(
            ["h", "hold", "hold a pressure, a flow or a speed"],
            Action::Ask(DialogPurpose::Hold),
        );
        if !rig.channels[rig.pressure_channel].is_manual() && view.guide.is_none() {
            self.one(["w", "fill", "fill the pipe with water"], Action::Guide(Chore::Fill));
            self.one(
                ["b", "bleed", "bleed each tap until its line is clear"],
                Action::Guide(Chore::Bleed),
            );
            self.one(
                ["l", "leaks", "make a timed test for leaks"],
                Action::Guide(Chore::TestLeaks),
            );
        }
        self.add(nudging, nudges);
        let purpose = if rig.pump.valve().is_some() {
            DialogPurpose::Opening
        } else {
            DialogPurpose::Frequency
        };
        self.one(typing, Action::Ask(purpose));
        self.one(["0", "pump off", "ramp the pump down to rest"], Action::Nudge(f64::NEG_INFINITY));
        for tank in rig.tanks.iter().filter(|tank| tank.drain.is_some()) {
            let closed = view.scene.is_on(Signal::DrainClosed(tank.id)) != Some(true);
            let words = match tank.id {
                TankId::Outflow => ["o", "drain", "open or close the outflow tank's drain"],
                TankId::Transit => ["t", "transit drain", "open or close the transit tank's drain"],
            };
            self.one(words, Action::Send(OperatorRequest::Drain { tank: tank.id, closed }));
        }
    }

    fn play(&mut self, player: &Player) {
        let hint = if player.playing { "pause" } else { "play" };
        self.one(["Space", hint, "play or pause"], Action::Play);
        let jumps = [false, true].map(|forward| Action::Jump(Landmark::Point, forward));
        self.pair(["[ ]", "jump", "jump to the point before, or the next"], jumps);
    }

    fn seek(&mut self, player: &Player) {
        self.pair(
            ["← →", "seek", "go back or on by 5 s"],
            [-5.0, 5.0].map(Seconds).map(Action::Seek),
        );
        let speeds = [('-', -1), ('+', 1), ('=', 1)].map(|(c, by)| (Char(c), Action::Speed(by)));
        self.add(["- +", "speed", "play slower or faster"], speeds);
        let jumps = [false, true].map(|forward| Action::Jump(Landmark::Event, forward));
        self.pair(["{ }", "event", "jump to the event before, or the next"], jumps);
        self.pair(
            [", .", "step", "step back or on by a quarter of a second"],
            [-0.25, 0.25].map(Seconds).map(Action::Step),
        );
        let leap = player.run.duration.since_start() / 20.0;
        self.pair(
            ["< >", "", "go back or on by a twentieth of the run"],
            [-leap, leap].map(Action::Seek),
        );
        self.pair(
            ["Home End", "", "go to the start or the end"],
            [Moment::START, Moment::NEVER].map(Action::GoTo),
        );
        self.one(["g", "go to", "go to a time that you type"], Action::Ask(DialogPurpose::GoTo));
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
