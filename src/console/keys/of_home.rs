//! The keys of the start screen.

use super::Keys;
use crate::console::action::Action;
use crate::console::home::{Errand, Home, ItemKind};

impl Keys {
    pub(super) fn home(&mut self, home: &Home) {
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
        self.one(
            ["f", "find", "find a run by its pipe, rig, date, operator or notes"],
            Action::Find,
        );
    }
}
