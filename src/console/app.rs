//! The console's state, and how keys and time move it from page to page.
//!
//! There are three pages: the start screen, the summary before a start, and the screens of one run. The `App` carries
//! out the actions that change the page, and passes the others to the present page. It never uses the terminal, so a
//! test can drive it directly.

use std::cell::Cell;
use std::path::{Path, PathBuf};

use tempfile::TempDir;

use super::Look;
use super::action::Action;
use super::home::{Errand, Home, ItemKind};
use super::launch::{self, Activity, Launch};
use super::line::Line;
use super::preview::Preview;
use super::view::Finished;
use super::view::{EntrySource, RunView};
use crate::error::{Error, Result};
use crate::formats::{Experiment, Rig};
use crate::record::Run;
use crate::runner::{ByHand, RunOptions, Watcher};
use crate::time::Seconds;

/// The smallest usable size, in columns and rows. It leaves room for a terminal multiplexer's borders in an 80×24
/// window.
pub const SMALLEST: (u16, u16) = (76, 22);

/// Where the console opens.
pub enum Opening {
    /// The start screen, which lists what is in this folder. The rig of this file is in use, if one is named.
    Home(PathBuf, RunOptions, Option<PathBuf>),
    /// The summary that comes before a start.
    Confirm(Launch),
    Start(Launch),
    Replay(Box<Run>),
    Demonstration,
}

pub enum Page {
    Home,
    Preview(Box<Preview>),
    Run(Box<RunView>),
}

pub struct App {
    pub look: Look,
    /// The window's size, in columns and rows.
    pub size: (u16, u16),
    pub page: Page,
    /// The start screen's list. It exists only if the console was opened on the start screen.
    pub home: Option<Home>,
    /// The first visible line of the help, while the help is open.
    pub help: Option<Cell<usize>>,
    /// The watcher whose address that box shows in place of the keys.
    pub invitation: Option<Watcher>,
    pub error: Option<Error>,
    /// Whether the demonstration is to be simulated on the next tick. The screen says so first.
    pub simulating: bool,
    pub bell: bool,
    pub errand: Option<Errand>,
    /// Whether the console is to close. It closes as soon as no controller has the rig.
    leaving: bool,
    finished: Option<Finished>,
    fatal: Option<Error>,
    scratch: Option<TempDir>,
}

impl App {
    pub fn new(opening: Opening, look: Look) -> Result<Self> {
        let mut app = Self {
            look,
            size: (80, 24),
            page: Page::Home,
            home: None,
            help: None,
            invitation: None,
            error: None,
            simulating: false,
            bell: false,
            errand: None,
            leaving: false,
            finished: None,
            fatal: None,
            scratch: None,
        };
        match opening {
            Opening::Home(folder, options, rig) => {
                let home = app.home.insert(Home::new(&folder, options));
                if let Some(rig) = rig.as_deref().and_then(Path::file_stem) {
                    home.rig = rig.display().to_string();
                }
            }
            Opening::Confirm(launch) => app.preview(launch)?,
            Opening::Start(launch) => app.show(launch.start()?),
            Opening::Replay(run) => app.show(RunView::replay(*run)?),
            Opening::Demonstration => app.simulating = true,
        }
        Ok(app)
    }

    pub fn view(&self) -> Option<&RunView> {
        if let Page::Run(view) = &self.page { Some(view) } else { None }
    }

    pub fn view_mut(&mut self) -> Option<&mut RunView> {
        if let Page::Run(view) = &mut self.page { Some(view) } else { None }
    }

    pub fn watcher(&self) -> Option<&Watcher> {
        match &self.page {
            Page::Home => None,
            Page::Preview(preview) => preview.launch.options.watcher.as_ref(),
            Page::Run(view) => view.options.watcher.as_ref(),
        }
    }

    /// Says whether a controller has the rig.
    pub fn is_live(&self) -> bool {
        self.view().is_some_and(RunView::is_live)
    }

    pub fn is_done(&self) -> bool {
        self.leaving && !self.is_live()
    }

    pub fn is_cramped(&self) -> bool {
        self.size.0 < SMALLEST.0 || self.size.1 < SMALLEST.1
    }

    /// Marks the console for closing, after a signal or a panic has stopped any session.
    pub fn signalled(&mut self) {
        self.leaving = true;
    }

    /// Stops the rig if it is still running, and waits until the stop has ended.
    pub fn close(mut self) -> Result<Option<Finished>> {
        if let Page::Run(view) = &mut self.page {
            self.finished = view.finish().or(self.finished);
        }
        self.fatal.map_or(Ok(self.finished), Err)
    }

    /// Takes in what has happened in the last `seconds`, and says whether anything has changed.
    pub fn tick(&mut self, seconds: Seconds) -> bool {
        if std::mem::take(&mut self.simulating) {
            let shown = self.replay_demonstration();
            self.report(shown);
            return true;
        }
        let Page::Run(view) = &mut self.page else { return false };
        view.units.clone_from(&self.look.units);
        let (changed, was_live) = (view.tick(seconds), view.is_live());
        self.bell |= std::mem::take(&mut view.bell);
        if std::mem::take(&mut view.alert) {
            (self.bell, self.help, self.error) = (true, None, None);
        }
        if was_live && view.scene.ending.is_some() {
            self.finished = view.finish();
        }
        changed.unwrap_or_else(|error| {
            self.error = Some(error);
            true
        })
    }

    pub fn act(&mut self, action: Action) -> Result<()> {
        match action {
            Action::Escape => self.escape(),
            Action::Leave => {
                self.leaving = true;
                if let Some(view) = self.view_mut() {
                    view.stop();
                }
            }
            Action::Back => self.back(),
            Action::Help | Action::Invite => {
                self.invitation = self.watcher().filter(|_| action == Action::Invite).cloned();
                self.help = Some(Cell::new(0));
            }
            Action::Units => self.look.units = self.look.units.next(),
            action => return self.act_on_page(action),
        }
        Ok(())
    }

    fn act_on_page(&mut self, action: Action) -> Result<()> {
        match (&mut self.page, action) {
            (Page::Home, action) => self.act_at_home(action)?,
            (Page::Preview(preview), Action::Move(by)) => {
                preview.top.set(preview.top.get().saturating_add_signed(by));
            }
            (Page::Preview(preview), Action::Choose) => {
                let view = preview.launch.start().inspect_err(|error| {
                    // If a command opened this page directly, the console ends with the error, as that command would.
                    self.fatal = self.home.is_none().then(|| error.clone());
                })?;
                self.show(view);
            }
            (Page::Preview(_), _) => {}
            (Page::Run(view), Action::Resume) => {
                let activity = Activity::Resume(Box::new(view.record()?));
                let launch = Launch { activity, options: view.options.clone() };
                self.preview(launch)?;
            }
            (Page::Run(view), action) => {
                view.units.clone_from(&self.look.units);
                view.act(action)?;
                if let Some(step) = view.added.take() {
                    let (mut run, options) = (view.record()?, view.options.clone());
                    run.add(step)?;
                    self.preview(Launch { activity: Activity::Resume(Box::new(run)), options })?;
                }
            }
        }
        Ok(())
    }

    fn act_at_home(&mut self, action: Action) -> Result<()> {
        let Some(home) = &mut self.home else { return Ok(()) };
        let item = home.selected();
        let open = || Run::open(item.path.as_deref().unwrap_or(Path::new("")));
        let activity = match (action, &item.kind) {
            (Action::Move(by), _) => {
                home.step(by);
                return Ok(());
            }
            (Action::Find, _) => {
                home.find(Some(Line::default()));
                return Ok(());
            }
            (Action::Errand(errand), _) => {
                (self.errand, self.leaving) = (Some(errand), true);
                return Ok(());
            }
            (Action::Choose, ItemKind::ReplayDemonstration) => {
                self.simulating = true;
                return Ok(());
            }
            (Action::Choose, ItemKind::Rig(rig)) => {
                rig.clone()?;
                home.rig = item.name.clone();
                home.select(|item| matches!(item.kind, ItemKind::Experiment(_)));
                return Ok(());
            }
            (Action::Choose, ItemKind::Run(_)) => {
                let mut view = RunView::replay(open()?)?;
                view.options = home.options.clone();
                self.show(view);
                return Ok(());
            }
            (Action::Choose, ItemKind::RunDemonstration) => {
                let (experiment, rig) = (Experiment::demonstration()?, Rig::simulated()?);
                Activity::Run { experiment: experiment.into(), rig: rig.into(), out: None }
            }
            (Action::Choose, ItemKind::Experiment(experiment)) => Activity::Run {
                experiment: experiment.clone()?,
                rig: home.chosen_rig()?,
                out: None,
            },
            (Action::Resume, ItemKind::Run(_)) => Activity::Resume(Box::new(open()?)),
            (Action::Instruments, ItemKind::Rig(rig)) => {
                Activity::Manual(ByHand { rig: rig.clone()?, pipe: None, out: None }, None)
            }
            (Action::Instruments, ItemKind::Experiment(experiment)) => {
                let pipe = Some((experiment.clone()?, 0));
                Activity::Manual(ByHand { rig: home.chosen_rig()?, pipe, out: None }, None)
            }
            _ => return Ok(()),
        };
        let options = home.options.clone();
        self.preview(Launch { activity, options })
    }

    /// Stops the rig if a controller has it. Otherwise closes whatever is on top.
    fn escape(&mut self) {
        let covered = self.help.take().is_some() | self.error.take().is_some();
        match &mut self.page {
            Page::Run(view) if view.is_live() => view.stop(),
            _ if covered => {}
            Page::Run(view) if view.dialog.is_some() => view.dialog = None,
            // A person may press Esc many times to stop. That must not close the explanation of the stop.
            Page::Run(view) if matches!(view.feed, EntrySource::Over) => {}
            Page::Home => {
                self.home.iter_mut().filter(|it| it.search.is_some()).for_each(|it| it.find(None));
            }
            Page::Run(_) if self.home.is_none() => {}
            Page::Run(_) | Page::Preview(_) => self.back(),
        }
    }

    /// Goes back to the start screen if the user came from there. Otherwise leaves the console.
    fn back(&mut self) {
        let from = std::mem::replace(&mut self.page, Page::Home);
        match (&mut self.home, from) {
            (None, _) | (_, Page::Home) => self.leaving = true,
            (Some(home), Page::Run(view)) => {
                home.refresh();
                home.select(|item| item.path.is_some() && item.path == view.folder);
            }
            (Some(_), Page::Preview(_)) => {}
        }
    }

    fn preview(&mut self, launch: Launch) -> Result<()> {
        self.page = Page::Preview(Box::new(Preview::new(launch)?));
        Ok(())
    }

    fn show(&mut self, view: RunView) {
        self.page = Page::Run(Box::new(view));
    }

    fn replay_demonstration(&mut self) -> Result<()> {
        let (run, scratch) = launch::record_demonstration().inspect_err(|error| {
            self.fatal = self.home.is_none().then(|| error.clone());
        })?;
        self.scratch = Some(scratch);
        self.show(RunView::replay(run)?);
        Ok(())
    }

    pub fn report(&mut self, result: Result<()>) {
        if let Err(error) = result {
            self.error = Some(error);
        }
        if self.fatal.is_some() {
            self.leaving = true;
        }
    }
}
