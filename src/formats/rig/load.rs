//! Finds the profiles and calibrations that a rig file refers to.
//!
//! A profile in the `devices` folder beside the rig file is preferred to the shipped one of the same name. Each
//! channel takes its newest calibration. A run folder holds a copy of all these files, so later changes to the rig
//! do not change an old run.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use super::Rig;
use crate::error::{Error, Result};
use crate::formats::{Calibration, Channel, Document, embedded, sizes};
use crate::text;

const SHIPPED_PROFILES: &str = "rigs/devices";

impl Rig {
    /// Returns the built-in simulated rig, with its calibrations.
    pub fn simulated() -> Result<Self> {
        Self::shipped(embedded::named("rigs", "simulated").unwrap_or_default())
    }

    /// Reads a rig file. If there is no such file, it reads the shipped rig of that name.
    pub fn load(path: &Path) -> Result<Self> {
        if let Some(document) =
            path.to_str().filter(|_| !path.is_file()).and_then(|name| embedded::named("rigs", name))
        {
            return Self::shipped(document);
        }
        Self::beside(Document::read(path)?)
    }

    /// Parses a rig with the profiles and calibrations beside the document's path. The document need not be saved
    /// yet.
    pub fn beside(document: Document) -> Result<Self> {
        Self::with_new_profiles(document, &[])
    }

    /// Does the same for a rig some of whose profiles are not saved yet either.
    pub fn with_new_profiles(document: Document, new: &[Document]) -> Result<Self> {
        let path = document.path.clone();
        let profile = |_: &str, name: &str| {
            let own = new.iter().find(|it| it.path.file_stem().is_some_and(|stem| stem == name));
            own.cloned().map_or_else(|| profile_beside(&path, name), Ok)
        };
        let mut rig = Self::parse(document, &profile)?;
        rig.adopt(documents_in(&rig.calibration_folder())?)?;
        sizes::check(&rig.document)?;
        rig.calibrations().try_for_each(Calibration::check_sizes)?;
        Ok(rig)
    }

    /// Returns every profile that a rig file at this path could name, in the order of their names.
    pub fn profiles_beside(path: &Path) -> Result<BTreeMap<String, Document>> {
        let own = documents_in(&path.with_file_name("devices"))?;
        let named =
            |document: Document| Some((document.path.file_stem()?.to_str()?.to_owned(), document));
        Ok(embedded::in_folder(SHIPPED_PROFILES).into_iter().chain(own).filter_map(named).collect())
    }

    /// Parses a rig that uses only shipped profiles and calibrations.
    pub fn shipped(document: Document) -> Result<Self> {
        let mut rig = Self::parse(document, &|_, profile| shipped_profile(profile))?;
        rig.adopt(embedded::in_folder(&format!("calibration/{}", rig.name)))?;
        Ok(rig)
    }

    /// Reads the copy that a run folder holds, where each profile is named after its device.
    pub fn load_copy(folder: &Path) -> Result<Self> {
        let profile = |device: &str, _: &str| {
            Document::read(&folder.join("devices").join(format!("{device}.toml")))
        };
        let mut rig = Self::parse(Document::read(&folder.join("rig.toml"))?, &profile)?;
        rig.adopt(documents_in(&folder.join("calibration"))?)?;
        Ok(rig)
    }

    /// Returns the files that [`Rig::load_copy`] reads, with their paths in the run folder.
    pub fn copies(&self) -> Vec<(String, &str)> {
        let named = |folder: &str, name: &str| format!("{folder}/{name}.toml");
        let mut copies = vec![("rig.toml".to_owned(), self.document.text.as_str())];
        copies.extend(
            self.devices.iter().map(|device| {
                (named("devices", &device.name), device.profile.document.text.as_str())
            }),
        );
        copies.extend(
            self.calibrations().map(|record| {
                (named("calibration", &record.channel), record.document.text.as_str())
            }),
        );
        copies
    }

    pub fn calibration_folder(&self) -> PathBuf {
        let rig_folder = self.document.path.parent().unwrap_or(Path::new(""));
        match (Path::new(&self.calibrations).strip_prefix(".."), rig_folder.parent()) {
            (Ok(rest), Some(above))
                if rig_folder.file_name().is_some() && !rig_folder.is_symlink() =>
            {
                above.join(rest)
            }
            _ => rig_folder.join(&self.calibrations),
        }
    }

    /// Gives each channel the newest calibration of its instrument. Those of channels that the rig lacks are ignored.
    fn adopt(&mut self, documents: Vec<Document>) -> Result<()> {
        for record in oldest_first(documents)?.into_iter().rev() {
            let is_open = |channel: &&mut Channel| {
                channel.name == record.channel && channel.calibration.is_none()
            };
            let Some(channel) = self.channels.iter_mut().find(is_open) else { continue };
            if let Some(why) = record.foreign_to(channel) {
                channel.disowned.get_or_insert(why);
            } else if record.instrument.is_some() || channel.disowned.is_none() {
                // After a change of instrument, an earlier record counts only if it shows that it is of this one.
                channel.disowned = None;
                self.set_calibration(record)?;
            }
        }
        Ok(())
    }
}

/// Returns the profile that a rig file names. A file beside the rig is preferred to the shipped profile.
pub(super) fn profile_beside(rig: &Path, name: &str) -> Result<Document> {
    let folder = rig.parent().unwrap_or(Path::new(""));
    let is_path = Path::new(name).extension().is_some_and(|end| end.eq_ignore_ascii_case("toml"));
    let own = if is_path {
        folder.join(name)
    } else {
        folder.join("devices").join(format!("{name}.toml"))
    };
    if is_path || own.is_file() { Document::read(&own) } else { shipped_profile(name) }
}

pub(super) fn shipped_profile(name: &str) -> Result<Document> {
    embedded::named(SHIPPED_PROFILES, name).ok_or_else(|| {
        let shipped = embedded::in_folder(SHIPPED_PROFILES);
        let names = shipped.iter().filter_map(|document| document.path.file_stem()?.to_str());
        Error::input(
            format!("there is no profile `{name}`, built in or in `devices` beside the rig file"),
            text::suggest(name, names),
        )
    })
}

pub(super) fn oldest_first(documents: Vec<Document>) -> Result<Vec<Calibration>> {
    let mut records = documents.into_iter().map(Calibration::parse).collect::<Result<Vec<_>>>()?;
    // A later record of the same day has a number added to its name.
    records.sort_by_cached_key(|record| {
        (record.date, record.document.path.as_os_str().len(), record.document.path.clone())
    });
    Ok(records)
}

pub(super) fn documents_in(folder: &Path) -> Result<Vec<Document>> {
    let entries = match std::fs::read_dir(folder) {
        Err(error) if error.kind() == std::io::ErrorKind::NotFound => return Ok(Vec::new()),
        listing => listing
            .and_then(Iterator::collect::<std::io::Result<Vec<_>>>)
            .map_err(|error| Error::unreadable(folder, &error))?,
    };
    let paths = entries
        .iter()
        .map(std::fs::DirEntry::path)
        .filter(|path| path.extension().is_some_and(|end| end == "toml"));
    paths.map(|path| Document::read(&path)).collect()
}
