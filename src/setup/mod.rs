//! Writes a rig file from a conversation.
//!
//! The conversation is one function, which asks its questions in order. Each answer is saved under the key of its
//! question, and a question that has an answer is not asked again. To resume, the program simply runs that function
//! again. To go back, it first drops the last answer.
//!
//! Devices are found by reading only: `link::probe` cannot write to one.

mod answers;
mod changing;
mod channels;
mod devices;
mod draft;
mod experiment_form;
mod fit;
mod form;
mod keys;
mod load_cell;
mod nameplate;
pub mod pipe;
mod pump;
mod search;
mod tanks;
#[cfg(test)]
mod tests;
mod text_board;

use std::path::{Path, PathBuf};

pub use answers::{Check, Dialogue, Interviewer, Live, LiveValue, Question};
pub use changing::change_rig;
use devices::Devices;
use draft::DraftRig;
pub use experiment_form::edit_experiment;
pub use search::Ports;

use crate::error::{Error, Result};
use crate::formats::{Document, Rig};

/// The files that a finished conversation has written.
#[derive(Debug)]
pub struct Written {
    pub rig: PathBuf,
    pub experiment: Option<PathBuf>,
    /// The number of answers. It is zero if an existing file was changed.
    pub answers: usize,
}

/// Returns the path of the file that keeps the answers for a rig file until they are complete.
pub fn answers_file(rig: &Path) -> PathBuf {
    rig.with_extension("answers")
}

fn is_in_rigs(rig: &Path) -> bool {
    rig.parent().and_then(Path::file_name).is_some_and(|folder| folder == "rigs")
}

/// Returns the path at which the first experiment of a rig is written.
pub fn first_experiment(rig: &Path) -> PathBuf {
    let stem = rig.file_stem().unwrap_or_default().to_string_lossy();
    let name = format!("{stem}-first.toml");
    match rig.parent().and_then(Path::parent).filter(|_| is_in_rigs(rig)) {
        Some(lab) => lab.join("experiments").join(name),
        None => rig.with_file_name(name),
    }
}

/// Holds the conversation, and writes its files. `given` has the names and paths of ports that are already known.
/// Returns `None` if the person left.
pub fn set_up(
    path: &Path,
    given: &[(String, String)],
    ports: &dyn Ports,
    dialogue: &mut dyn Dialogue,
) -> Result<Option<Written>> {
    let name = keys::name_of(path)?;
    let mut asker = Interviewer::resume(dialogue, &answers_file(path))?;
    let mut devices = Devices::new(ports, path)?;
    let Some(made) = asker.until_done(|asker| {
        if asker.would_change(path)? {
            return Ok(None);
        }
        let mut draft = DraftRig::new(&name, !is_in_rigs(path));
        let kind = pump::ask_kind(asker)?;
        devices.find(asker, given)?;
        channels::ask(asker, &mut devices, &mut draft)?;
        tanks::ask(asker, &mut devices, &mut draft)?;
        pump::ask(asker, kind, &mut devices, &mut draft)?;
        let document = Document { path: path.to_owned(), text: draft.text(&devices) };
        let profiles = devices.new_profiles(&draft.devices);
        let rig = asker.require(Rig::with_new_profiles(document, &profiles))?;
        let experiment = pipe::ask(asker, &rig, &first_experiment(path))?;
        experiment
            .iter()
            .try_for_each(|experiment| asker.may_replace(&experiment.document.path))?;
        asker.review()?;
        Ok(Some((rig.document, profiles, experiment.map(|experiment| experiment.document))))
    })?
    else {
        return Ok(None);
    };
    let Some((rig, profiles, experiment)) = made else {
        let written = Written { rig: path.to_owned(), experiment: None, answers: 0 };
        return Ok(change_rig(path, dialogue)?.then_some(written));
    };
    profiles.iter().chain([&rig]).chain(&experiment).try_for_each(Document::save)?;
    let saved = answers_file(path);
    std::fs::remove_file(&saved).map_err(|error| Error::unwritable(&saved, &error))?;
    Ok(Some(Written {
        rig: rig.path,
        experiment: experiment.map(|file| file.path),
        answers: asker.count(),
    }))
}
