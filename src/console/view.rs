//! The state of one run's screens, fed by a live session or by a record.
//!
//! A `RunView` holds the scene, the results, and what the user has chosen or typed. In a live run it takes in the
//! controller's entries and sends requests back. In a replay a player moves the scene. The same screens serve both.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::mpsc::TryRecvError;

use super::action::Action;
use super::dial::Dial;
use super::dialog::{Dialog, DialogPurpose, is_reading};
use super::findings::Findings;
use super::guide::{Guide, Holder};
use super::line::Line;
use super::look::Units;
use super::player::{self, Player};
use super::practice::Practice;
use super::scene::Scene;
use super::screen::Screen;
use crate::control::OperatorRequest;
use crate::error::Result;
use crate::event::{Caller, Cause, Ending, Entry, Event, Outcome, Phase, Prompt, PromptKind, Stop};
use crate::formats::Step;
use crate::hydraulics::model::Basis;
use crate::record::Run;
use crate::runner::{RunOptions, Session};
use crate::time::{Moment, Seconds};

/// The most entries that are taken in between two checks of the keyboard. A fast simulation must not block the keys.
const BATCH: usize = 20_000;

pub enum EntrySource {
    Live(Box<Session>),
    /// The session has ended, and its last scene stays on the screen.
    Over,
    Replay(Box<Player>),
}

pub struct RunView {
    pub scene: Scene,
    pub feed: EntrySource,
    pub findings: Findings,
    pub folder: Option<PathBuf>,
    /// The options with which the session was started. A resumed run uses the same ones.
    pub options: RunOptions,
    pub screen: Screen,
    /// How far the screen is scrolled. Drawing corrects a value that is too large.
    pub scroll: Cell<usize>,
    /// The chosen point. With `None`, the screens follow the latest point.
    chosen: Option<usize>,
    pub basis: Basis,
    pub dialog: Option<Dialog>,
    /// What has been typed in answer to the controller's prompt.
    pub answer: Line,
    /// The units on the screen, which a bare number takes.
    pub units: Units,
    /// Whether the rig is operated without a schedule.
    pub is_by_hand: bool,
    pub holder: Option<Holder>,
    pub guide: Option<Guide>,
    pub practice: Option<Practice>,
    /// A step that the user wants to add to a run that has ended.
    pub added: Option<Step>,
    caller: Caller,
    pub bell: bool,
    /// The setting under manual control, in the unit that its [`Dial`] shows.
    pub setting: f64,
    /// Whether something has happened that must get the operator's attention.
    pub alert: bool,
    /// A request for a pause or for manual control that the controller has not yet accepted.
    pub pending: Option<OperatorRequest>,
    /// Why the last key did nothing.
    pub remark: Option<&'static str>,
}

impl RunView {
    fn new(scene: Scene, feed: EntrySource, folder: Option<PathBuf>, options: RunOptions) -> Self {
        Self {
            screen: if scene.experiment.is_some() { Screen::Run } else { Screen::Instruments },
            findings: Findings::new(folder.clone(), matches!(feed, EntrySource::Replay(_))),
            practice: Practice::of(&scene).filter(|_| matches!(feed, EntrySource::Live(_))),
            scene,
            feed,
            folder,
            options,
            scroll: Cell::new(0),
            chosen: None,
            basis: Basis::Inlet,
            dialog: None,
            answer: Line::default(),
            units: Units::default(),
            is_by_hand: false,
            holder: None,
            guide: None,
            added: None,
            caller: Caller::default(),
            bell: false,
            setting: 0.0,
            alert: false,
            pending: None,
            remark: None,
        }
    }

    pub fn live(session: Session, scene: Scene, options: RunOptions) -> Self {
        let folder = session.folder.clone();
        Self::new(scene, EntrySource::Live(Box::new(session)), folder, options)
    }

    pub fn replay(run: Run) -> Result<Self> {
        let (scene, folder) = (player::scene_at(&run, Moment::START)?, Some(run.folder.clone()));
        Ok(Self::new(
            scene,
            EntrySource::Replay(Box::new(Player::new(run))),
            folder,
            RunOptions::default(),
        ))
    }

    pub fn is_live(&self) -> bool {
        matches!(self.feed, EntrySource::Live(_))
    }

    pub fn player(&self) -> Option<&Player> {
        if let EntrySource::Replay(player) = &self.feed { Some(player) } else { None }
    }

    /// Opens the record as it is on the disk now.
    pub fn record(&self) -> Result<Run> {
        Run::open(self.folder.as_deref().unwrap_or(Path::new("")))
    }

    /// Opens it without checking its samples, which is quick enough while a rig runs.
    pub fn glance(&self) -> Result<Run> {
        Run::glance(self.folder.as_deref().unwrap_or(Path::new("")))
    }

    /// Returns the prompt that this user can answer. A prompt in a replay cannot be answered.
    pub fn prompt(&self) -> Option<&Prompt> {
        self.scene.prompt.as_ref().filter(|_| self.is_live())
    }

    /// Returns the chosen point, as an index into the scene's points.
    pub fn point(&self) -> Option<usize> {
        let last = self.scene.points.len().checked_sub(1)?;
        Some(self.chosen.map_or(last, |chosen| chosen.min(last)))
    }

    /// Says whether a stop or an alarm fills the screen. After the session has ended, only the Run screen shows it.
    pub fn is_taken_over(&self) -> bool {
        let scene = &self.scene;
        let alarm = scene.prompt.as_ref().is_some_and(|prompt| prompt.kind == PromptKind::Alarm);
        let urgent = scene.ending.is_none() && self.is_live();
        (alarm || scene.stop.is_some()) && (urgent || self.screen == Screen::Run)
    }

    pub fn send(&self, request: OperatorRequest) {
        if let EntrySource::Live(session) = &self.feed {
            session.send(request);
        }
    }

    pub fn stop(&mut self) {
        self.send(OperatorRequest::Stop);
        self.dialog = None;
    }

    /// Ends the session, if there is one, and waits until the rig is safe.
    pub fn finish(&mut self) -> Option<Finished> {
        let session = match std::mem::replace(&mut self.feed, EntrySource::Over) {
            EntrySource::Live(session) => session,
            other => {
                self.feed = other;
                return None;
            }
        };
        session.send(OperatorRequest::Stop);
        session.send(OperatorRequest::Absent);
        for entry in &session.entries {
            self.scene.apply(&entry);
        }
        let ending = session.finish();
        // A rig that was only operated by hand leaves no record.
        self.folder.take_if(|folder| self.is_by_hand && !folder.exists());
        Some(Finished { folder: self.folder.clone(), ending, stop: self.scene.stop.clone() })
    }

    pub fn tick(&mut self, seconds: Seconds) -> Result<bool> {
        let mut changed = false;
        match &mut self.feed {
            EntrySource::Live(_) => {
                changed = self.take_entries();
                self.follow_guides();
            }
            EntrySource::Replay(player) if player.playing => {
                changed = true;
                player.play(&mut self.scene, seconds).inspect_err(|_| player.playing = false)?;
                if !player.playing && self.screen == Screen::Run && self.scene.stop.is_none() {
                    self.show(Screen::Results);
                }
            }
            EntrySource::Replay(_) | EntrySource::Over => {}
        }
        let has_news = self.findings.follow(self.scene.known);
        if let Some(practice) = &mut self.practice {
            practice.fill(&self.scene);
            self.findings
                .analysis()
                .into_iter()
                .filter(|_| has_news)
                .for_each(|it| practice.review(it));
        }
        Ok(has_news || changed)
    }

    fn take_entries(&mut self) -> bool {
        for taken in 0..BATCH {
            let EntrySource::Live(session) = &self.feed else { break };
            match session.entries.try_recv() {
                Ok(entry) => {
                    self.scene.apply(&entry);
                    if let Entry::Event(timed) = &entry {
                        self.bell |= self.caller.rings(timed);
                        self.practice
                            .iter_mut()
                            .for_each(|it| it.notice(&timed.event, &self.scene));
                        self.notice(&timed.event);
                    }
                }
                Err(TryRecvError::Empty) => return taken > 0,
                Err(TryRecvError::Disconnected) => {
                    self.scene
                        .ending
                        .get_or_insert(Ending { outcome: Outcome::Stopped, safe: false });
                    break;
                }
            }
        }
        true
    }

    /// Changes the screen and the dialog to suit a live event, and alerts the operator if needed.
    fn notice(&mut self, event: &Event) {
        let urgent = match event {
            Event::Stopped(stop) => {
                (self.dialog, self.alert) = (None, stop.cause != Cause::Operator);
                self.show(Screen::Run);
                false
            }
            Event::Asked(prompt) => {
                if !is_reading(prompt.kind) {
                    self.answer = Line::default();
                }
                self.alert |= prompt.kind == PromptKind::PipeChange;
                prompt.kind == PromptKind::Alarm
            }
            Event::Phase { phase, .. } => {
                self.enter(*phase);
                false
            }
            Event::Ended(ending) => {
                self.dialog.take_if(|dialog| dialog.purpose.needs_controller());
                if ending.outcome == Outcome::Complete
                    && self.screen == Screen::Run
                    && !self.scene.points.is_empty()
                {
                    self.show(if self.practice.is_some() {
                        Screen::Explain
                    } else {
                        Screen::Results
                    });
                }
                false
            }
            other => matches!(other, Event::NotSafe { .. }),
        };
        if urgent {
            (self.dialog, self.alert) = (None, true);
        }
    }

    pub fn follow_the_dial(&mut self) {
        let dial = Dial::of(&self.scene.rig);
        self.setting = dial.number(self.scene.value(dial.signal).unwrap_or(0.0)).round();
    }

    fn enter(&mut self, phase: Phase) {
        self.answer = Line::default();
        self.remark = None;
        self.follow_the_dial();
        // The step may have changed since the question was asked. A yes must not skip the later step.
        let step = self.scene.step;
        self.dialog.take_if(
            |dialog| matches!(dialog.purpose, DialogPurpose::Skip(asked) if Some(asked) != step),
        );
        self.pending.take_if(|_| matches!(phase, Phase::Paused | Phase::Manual | Phase::Stopping));
        self.pending.iter().for_each(|request| self.send(request.clone()));
    }

    fn show(&mut self, screen: Screen) {
        if screen == Screen::Explain {
            // The point is fixed here, so that the page does not change while it is read.
            self.chosen = self.point();
        } else if self.point() == self.scene.points.len().checked_sub(1) {
            self.chosen = None;
        }
        (self.screen, self.scroll) = (screen, Cell::new(0));
    }

    pub fn act(&mut self, action: Action) -> Result<()> {
        self.remark = None;
        match action {
            Action::Show(screen) => self.show(screen),
            Action::Cycle(by) => {
                let count = Screen::ALL.len();
                self.show(
                    Screen::ALL[(self.screen as usize + count).wrapping_add_signed(by) % count],
                );
            }
            Action::Move(by) => {
                // The log's scroll position counts from its end.
                let by = if self.screen == Screen::Log { -by } else { by };
                self.scroll.set(self.scroll.get().saturating_add_signed(by));
            }
            Action::Pick(by) => {
                self.chosen = self.point().map(|point| point.saturating_add_signed(by));
                let count = self.scene.points.len();
                self.chosen
                    .take_if(|chosen| *chosen + 1 >= count && self.screen != Screen::Explain);
            }
            Action::Basis => {
                self.basis = if self.basis == Basis::Inlet { Basis::Local } else { Basis::Inlet };
            }
            Action::Ask(purpose) => self.open_dialog(purpose)?,
            Action::Guide(chore) => self.begin_guide(chore),
            Action::Guided(goes_on) => self.answer_guide(goes_on),
            Action::Submit => self.submit()?,
            Action::Dismiss => self.dialog = None,
            Action::Send(request) => self.request(request)?,
            Action::Insist(request) if self.pending.as_ref() == Some(&request) => {
                self.pending = None;
            }
            Action::Insist(request) => {
                self.send(request.clone());
                self.pending = Some(request);
            }
            Action::Refuse(reason) => self.remark = Some(reason),
            Action::Nudge(by) => self.set_dial(self.setting + by),
            Action::Turn(by) => self.practice.iter_mut().for_each(|it| it.turn(by, &self.scene)),
            Action::Replay => *self = Self::replay(self.record()?)?,
            action => self.steer(&action)?,
        }
        Ok(())
    }

    pub fn set_dial(&mut self, number: f64) {
        if self.scene.phase == Phase::Manual {
            self.holder = None;
            let most = Dial::of(&self.scene.rig).most;
            self.setting = number.clamp(0.0, most);
            self.send(OperatorRequest::Effort(self.setting / most));
        }
    }

    /// Passes a request to the controller. If there is no controller, a note, an exclusion or an inclusion is added
    /// directly to the end of the record.
    pub fn request(&mut self, request: OperatorRequest) -> Result<()> {
        if self.is_live() {
            self.send(request);
            return Ok(());
        }
        let event = match request {
            OperatorRequest::Note(text) => Event::Note { text },
            OperatorRequest::Exclude { point, reason } => Event::Excluded { point, reason },
            OperatorRequest::Include { point } => Event::Included { point },
            _ => return Ok(()),
        };
        self.keep(event)
    }

    /// Adds an event to the record, through the controller if one has the rig.
    pub fn keep(&mut self, event: Event) -> Result<()> {
        if let EntrySource::Live(session) = &self.feed {
            session.record(event);
            return Ok(());
        }
        let mut run = self.record()?;
        run.annotate(event)?;
        self.chosen = self.point();
        self.scene = player::scene_at(&run, run.duration)?;
        if let EntrySource::Replay(player) = &mut self.feed {
            (player.run, player.playing) = (run, false);
        }
        Ok(())
    }

    /// Carries out an action that controls a replay.
    pub fn steer(&mut self, action: &Action) -> Result<()> {
        let EntrySource::Replay(player) = &mut self.feed else { return Ok(()) };
        let now = self.scene.time;
        let to = match *action {
            Action::Play => {
                player.playing = !player.playing;
                (player.playing && now >= player.run.duration).then_some(Moment::START)
            }
            Action::Speed(by) => {
                player.change_speed(by);
                None
            }
            Action::Seek(by) => Some(now + by),
            Action::GoTo(time) => Some(time),
            Action::Step(by) => {
                player.playing = false;
                Some(now + by)
            }
            Action::Jump(kind, forward) => {
                (player.playing, self.chosen) = (false, None);
                player.landmark(kind, now, forward)
            }
            _ => None,
        };
        if let Some(to) = to {
            self.scene = player::scene_at(&player.run, to)?;
        }
        Ok(())
    }

    /// Returns what the `x` key does to the chosen point.
    pub fn exclusion(&self) -> Option<Action> {
        let point = self.scene.points[self.point()?].number;
        Some(if self.scene.exclusions.contains_key(&point) {
            Action::Send(OperatorRequest::Include { point })
        } else {
            Action::Ask(DialogPurpose::Exclude(point))
        })
    }
}

/// The result of a run that the console controlled.
#[derive(Debug, Clone)]
pub struct Finished {
    pub folder: Option<PathBuf>,
    pub ending: Ending,
    /// Why the run was stopped early, if it was.
    pub stop: Option<Stop>,
}
