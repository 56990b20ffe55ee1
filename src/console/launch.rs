//! Something that can be started on a rig: a new run, a resumed run, or manual control.
//!
//! A `Launch` holds all that a start needs, but it opens no port until it is started. So the console can first show
//! what will happen. A resumed run begins with the last scene of its record, so the earlier points stay on the screen.

use std::collections::BTreeMap;
use std::path::PathBuf;
use std::sync::Arc;

use tempfile::TempDir;

use super::guide::Held;
use super::player;
use super::scene::Scene;
use super::screen::Screen;
use super::view::RunView;
use crate::error::{Error, Result};
use crate::formats::{Experiment, Rig};
use crate::link::PortPaths;
use crate::record::Run;
use crate::runner::{self, ByHand, RunOptions, Session, Speed};

#[derive(Debug, Clone)]
pub enum Activity {
    Run {
        experiment: Arc<Experiment>,
        rig: Arc<Rig>,
        out: Option<PathBuf>,
    },
    Resume(Box<Run>),
    /// The operator works the rig, and may have named something to hold from the start.
    Manual(ByHand, Option<Held>),
}

#[derive(Debug, Clone)]
pub struct Launch {
    pub activity: Activity,
    pub options: RunOptions,
}

impl Launch {
    #[cfg(test)]
    pub fn new(activity: Activity) -> Self {
        Self { activity, options: RunOptions::default() }
    }

    pub fn rig(&self) -> &Arc<Rig> {
        match &self.activity {
            Activity::Run { rig, .. } | Activity::Manual(ByHand { rig, .. }, _) => rig,
            Activity::Resume(run) => &run.rig,
        }
    }

    pub fn experiment(&self) -> Option<&Arc<Experiment>> {
        match &self.activity {
            Activity::Run { experiment, .. } => Some(experiment),
            Activity::Resume(run) => Some(&run.experiment),
            Activity::Manual(..) => None,
        }
    }

    /// Returns the steps that this launch would measure.
    pub fn steps(&self) -> Vec<usize> {
        match &self.activity {
            Activity::Resume(run) => run.steps_left(),
            _ => (0..self.experiment().map_or(0, |experiment| experiment.steps.len())).collect(),
        }
    }

    pub fn paths(&self) -> Result<PortPaths> {
        match &self.activity {
            Activity::Resume(run) => self.options.paths(&run.rig, &run.manifest.ports),
            _ => self.options.paths(self.rig(), &BTreeMap::new()),
        }
    }

    pub fn session(&self) -> Result<Session> {
        match &self.activity {
            Activity::Run { experiment, rig, out } => {
                runner::start(experiment, Arc::clone(rig), out.clone(), &self.options)
            }
            Activity::Resume(run) => {
                runner::resume(&run.folder, &run.experiment.steps, &self.options)
            }
            Activity::Manual(by_hand, _) => runner::manual(by_hand.clone(), &self.options),
        }
    }

    pub(super) fn start(&self) -> Result<RunView> {
        let earlier = match &self.activity {
            Activity::Resume(run) => {
                let mut now = Run::open(&run.folder)?;
                now.experiment = Arc::clone(&run.experiment);
                Some(player::scene_at(&now, now.duration)?)
            }
            _ => None,
        };
        let session = self.session()?;
        let mut scene = earlier.unwrap_or_else(|| {
            Scene::new(Arc::clone(&session.rig), session.experiment.clone(), session.simulated)
        });
        scene.begin();
        let mut view = RunView::live(session, scene, self.options.clone());
        if let Activity::Manual(_, held) = self.activity {
            (view.screen, view.is_by_hand) = (Screen::Instruments, true);
            view.holder = held.map(super::guide::Holder::new);
        }
        Ok(view)
    }
}

/// Simulates the demonstration at full speed. Its record is in a temporary folder, which is deleted when the returned
/// `TempDir` is dropped.
pub fn record_demonstration() -> Result<(Run, TempDir)> {
    let scratch = tempfile::Builder::new().prefix("pipebench-").tempdir();
    let scratch = scratch.map_err(|error| Error::unwritable(&std::env::temp_dir(), &error))?;
    let folder = scratch.path().join("demo");
    let (experiment, rig) = (Experiment::demonstration()?, Rig::simulated()?);
    let options = RunOptions { speed: Some(Speed::Max), ..RunOptions::default() };
    runner::start(&experiment.into(), rig.into(), Some(folder.clone()), &options)?.finish();
    Ok((Run::open(&folder)?, scratch))
}
