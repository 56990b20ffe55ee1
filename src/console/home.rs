//! The start screen's list of what can be run and what has been recorded.
//!
//! The list is read from the working folder, and the built-in experiments and rigs are added to it. A file that cannot
//! be loaded stays in the list with its error, so that the user can see what is wrong.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use crossterm::event::KeyEvent;

use super::line::Line;
use crate::error::Result;
use crate::formats::{Document, Experiment, Rig, embedded};
use crate::record::{self, Summary};
use crate::runner::RunOptions;

#[derive(Debug)]
pub struct Home {
    folder: PathBuf,
    pub items: Vec<Item>,
    pub cursor: usize,
    /// The name of the rig that an experiment would run on.
    pub rig: String,
    /// The options of every run that is started from here.
    pub options: RunOptions,
    /// The words that a run must mention to be listed, while the user searches.
    pub search: Option<Line>,
    runs: Vec<(PathBuf, Result<Summary>)>,
}

/// A job that a command does. The console closes for it, and opens again afterwards.
#[derive(Debug, Clone, PartialEq)]
pub enum Errand {
    /// Each path is that of a file, or the name of a built-in one. `None` asks for a new name.
    Edit(Option<PathBuf>, PathBuf),
    SetUp(Option<PathBuf>),
    Commission(PathBuf),
    Calibrations(PathBuf),
}

#[derive(Debug)]
pub struct Item {
    pub name: String,
    /// The item's file or folder. It is `None` for a built-in item.
    pub path: Option<PathBuf>,
    pub kind: ItemKind,
}

#[derive(Debug)]
pub enum ItemKind {
    RunDemonstration,
    ReplayDemonstration,
    Experiment(Result<Arc<Experiment>>),
    Rig(Result<Arc<Rig>>),
    Run(Result<Summary>),
}

const BUILT_IN_RIG: &str = "simulated";

impl Home {
    pub fn new(folder: &Path, options: RunOptions) -> Self {
        let (folder, rig) = (folder.to_owned(), BUILT_IN_RIG.to_owned());
        let mut home = Self {
            folder,
            items: Vec::new(),
            cursor: 0,
            rig,
            options,
            search: None,
            runs: Vec::new(),
        };
        home.refresh();
        home
    }

    /// Reads the folder again. The cursor stays on its item.
    pub fn refresh(&mut self) {
        let built_in = |name: &str, kind| Item { name: name.to_owned(), path: None, kind };
        let mut items = vec![
            built_in("Run the demonstration", ItemKind::RunDemonstration),
            built_in("Replay the demonstration", ItemKind::ReplayDemonstration),
        ];
        items.extend(self.files("experiments", |path, shipped| {
            ItemKind::Experiment(
                shipped.map_or_else(|| Experiment::load(path), Experiment::parse).map(Arc::new),
            )
        }));
        items.extend(self.files("rigs", |path, shipped| {
            ItemKind::Rig(shipped.map_or_else(|| Rig::load(path), Rig::shipped).map(Arc::new))
        }));
        self.runs = record::runs_in(&self.folder, true);
        items.extend(self.listed_runs());
        let same = |new: &Item| {
            self.items
                .get(self.cursor)
                .is_some_and(|old| old.name == new.name && old.path == new.path)
        };
        self.cursor = items.iter().position(same).unwrap_or(0);
        self.items = items;
    }

    /// Lists the files in a subfolder, and then the built-in files. A file hides a built-in one of the same name.
    fn files(&self, folder: &str, load: impl Fn(&Path, Option<Document>) -> ItemKind) -> Vec<Item> {
        let name = |path: &Path| path.file_stem().unwrap_or_default().display().to_string();
        let is_toml =
            |path: &PathBuf| path.extension().is_some_and(|e| e.eq_ignore_ascii_case("toml"));
        let own = listing(&self.folder.join(folder)).into_iter().filter(is_toml);
        let mut items: Vec<Item> = own
            .map(|path| Item { name: name(&path), kind: load(&path, None), path: Some(path) })
            .collect();
        for document in embedded::in_folder(folder) {
            let path = document.path.clone();
            if items.iter().all(|item| item.name != name(&path)) {
                items.push(Item {
                    name: name(&path),
                    path: None,
                    kind: load(&path, Some(document)),
                });
            }
        }
        items
    }

    fn listed_runs(&self) -> Vec<Item> {
        let words = self.search.as_ref().map_or("", Line::text);
        let item = |(path, run): &(PathBuf, Result<Summary>)| Item {
            name: path.file_name().unwrap_or_default().display().to_string(),
            path: Some(path.clone()),
            kind: ItemKind::Run(run.clone()),
        };
        let is_wanted = |item: &Item| {
            item.name.to_lowercase().contains(&words.to_lowercase())
                || matches!(&item.kind, ItemKind::Run(Ok(run)) if run.mentions(words))
        };
        self.runs.iter().map(item).filter(is_wanted).collect()
    }

    /// Begins, changes or ends a search, and goes to the first run that is left.
    pub fn find(&mut self, search: Option<Line>) {
        self.search = search;
        self.items.retain(|item| !matches!(item.kind, ItemKind::Run(_)));
        self.cursor = self.items.len();
        self.items.extend(self.listed_runs());
        self.step(0);
    }

    /// Edits the words of a search, and says whether the key was used for that.
    pub fn type_key(&mut self, key: KeyEvent) -> bool {
        let edited = self.search.clone().and_then(|mut line| line.edit(key).then_some(line));
        edited.map(|line| self.find(Some(line))).is_some()
    }

    /// Returns what a command calls the rig in use.
    pub fn rig_path(&self) -> PathBuf {
        let is_it = |item: &&Item| matches!(item.kind, ItemKind::Rig(_)) && item.name == self.rig;
        self.items.iter().find(is_it).map_or_else(|| PathBuf::from(&self.rig), Item::argument)
    }

    pub fn selected(&self) -> &Item {
        &self.items[self.cursor]
    }

    pub fn step(&mut self, by: isize) {
        self.cursor = self.cursor.saturating_add_signed(by).min(self.items.len() - 1);
    }

    pub fn select(&mut self, wanted: impl Fn(&Item) -> bool) {
        self.cursor = self.items.iter().position(wanted).unwrap_or(self.cursor);
    }

    pub fn chosen_rig(&self) -> Result<Arc<Rig>> {
        let chosen = self.items.iter().find_map(|item| match &item.kind {
            ItemKind::Rig(rig) if item.name == self.rig => Some(rig.clone()),
            _ => None,
        });
        chosen.unwrap_or_else(|| Rig::load(Path::new(&self.rig)).map(Arc::new))
    }

    /// Returns a path as a person in the working folder would type it.
    pub fn shown<'a>(&self, path: &'a Path) -> std::path::Display<'a> {
        path.strip_prefix(&self.folder).unwrap_or(path).display()
    }
}

impl Item {
    /// Returns what a command calls this item.
    pub fn argument(&self) -> PathBuf {
        self.path.clone().unwrap_or_else(|| PathBuf::from(&self.name))
    }
}

/// Lists a folder's contents, sorted by name. The list is empty if the folder cannot be read. The empty path means the
/// working folder.
fn listing(folder: &Path) -> Vec<PathBuf> {
    let entries = fs::read_dir(folder.join(".")).into_iter().flatten().flatten();
    let mut paths: Vec<PathBuf> = entries.map(|entry| folder.join(entry.file_name())).collect();
    paths.sort_by_key(|path| path.with_extension(""));
    paths
}
