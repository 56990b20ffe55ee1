//! The keys of a run or a replay: those of its open question, its screen, its schedule and its player.

use crossterm::event::KeyCode::{BackTab, Char, Down, Enter, Tab, Up};

use super::Keys;
use crate::console::action::Action;
use crate::console::dial::Dial;
use crate::console::dialog::{self, DialogPurpose, PointInterruption};
use crate::console::guide::Chore;
use crate::console::player::{Landmark, Player};
use crate::console::scene::{Safety, StepState};
use crate::console::screen::Screen;
use crate::console::view::{EntrySource, RunView};
use crate::control::OperatorRequest;
use crate::event::{Phase, PromptKind};
use crate::sample::{Signal, TankId};
use crate::time::{Moment, Seconds};

impl Keys {
    pub(super) fn dialog(&mut self, purpose: DialogPurpose) {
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

    pub(super) fn view(&mut self, view: &RunView) {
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
        if view.practice.is_some() && view.is_live() && view.screen == Screen::Run {
            self.valve(view.prompt().map_or(PromptKind::Confirm, |prompt| prompt.kind));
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

    /// Gives the valve of a virtual rig the keys that the open question leaves free.
    fn valve(&mut self, asked: PromptKind) {
        if asked == PromptKind::Confirm {
            self.pair(
                ["← →", "valve", "turn the valve a little"],
                [-0.005, 0.005].map(Action::Turn),
            );
            self.one(["0", "shut", "shut the valve"], Action::Turn(-1.0));
        }
        if !dialog::is_reading(asked) {
            let turns = [(Down, Action::Turn(-0.05)), (Up, Action::Turn(0.05))];
            self.add(["↓ ↑", "valve fast", "turn the valve a lot"], turns);
        }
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
