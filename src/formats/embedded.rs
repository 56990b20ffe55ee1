//! The rigs, profiles, calibrations, experiments and firmware that ship inside the binary.
//!
//! Four folders of the repository are included when the program is compiled, so it needs no installed files. Each
//! file is returned as a `Document`, and goes through the same checks as a file on disk.

use std::path::{Path, PathBuf};

use include_dir::{Dir, include_dir};

use super::Document;

static FOLDERS: [(&str, Dir<'_>); 4] = [
    ("rigs", include_dir!("$CARGO_MANIFEST_DIR/rigs")),
    ("calibration", include_dir!("$CARGO_MANIFEST_DIR/calibration")),
    ("experiments", include_dir!("$CARGO_MANIFEST_DIR/experiments")),
    ("firmware", include_dir!("$CARGO_MANIFEST_DIR/firmware")),
];

/// Returns every shipped file, under the path that `init` gives it.
pub fn all() -> Vec<Document> {
    fn gather(top: &str, dir: &Dir<'_>, found: &mut Vec<Document>) {
        found.extend(dir.files().map(|file| Document {
            path: Path::new(top).join(file.path()),
            text: String::from_utf8_lossy(file.contents()).into_owned(),
        }));
        dir.dirs().for_each(|inner| gather(top, inner, found));
    }
    let mut found = Vec::new();
    for (top, dir) in &FOLDERS {
        gather(top, dir, &mut found);
    }
    found
}

/// Returns the shipped files that lie directly in a folder such as `rigs/devices`.
pub fn in_folder(folder: &str) -> Vec<Document> {
    all().into_iter().filter(|document| document.path.parent() == Some(Path::new(folder))).collect()
}

/// Returns the shipped file with this name. The name is given without `.toml`.
pub fn named(folder: &str, name: &str) -> Option<Document> {
    let path: PathBuf = [folder, &format!("{name}.toml")].iter().collect();
    all().into_iter().find(|document| document.path == path)
}
