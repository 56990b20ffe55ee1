//! `init`: writes the shipped files, to start from.
//!
//! The files are embedded in the program, so the command needs no other files. A file that already exists is never
//! overwritten, because the user may have edited it. If it differs from the shipped file, the command gives a warning.

use std::fs;
use std::path::PathBuf;
use std::process::ExitCode;

use super::output;
use crate::error::{Error, Result};
use crate::files;
use crate::formats::embedded;

/// Write rigs/, calibration/, experiments/ and firmware/ to start from
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench init lab")]
pub struct Args {
    /// The folder to write them in. Files that exist are kept
    dir: PathBuf,
}

impl Args {
    pub fn run(self) -> Result<ExitCode> {
        let mut written = 0;
        for document in embedded::all() {
            let path = self.dir.join(&document.path);
            match fs::read(&path) {
                // An empty file holds nobody's work. A full disk may have left it.
                Ok(bytes) if bytes.is_empty() => files::replace(&path, &document.text)?,
                Ok(bytes) if bytes == document.text.as_bytes() => continue,
                _ if path.exists() => {
                    output::warning(&format!(
                        "{} differs from the shipped file, and was kept",
                        path.display()
                    ));
                    continue;
                }
                _ => files::create(&path, &document.text)
                    .map_err(|error| Error::unwritable(&path, &error))?,
            }
            #[cfg(unix)]
            if document.text.starts_with("#!") {
                let runnable = std::os::unix::fs::PermissionsExt::from_mode(0o755);
                // Some file systems have no such flag, and `bash` still runs the script.
                let _ = fs::set_permissions(&path, runnable);
            }
            written += 1;
        }
        output::result(&format!(
            "Wrote {written} files to {}. From there, try:\n  pipebench run experiments/demo.toml --rig rigs/simulated.toml\n\
             For a rig of your own, run `pipebench setup rigs/mine.toml`.",
            self.dir.display()
        ))?;
        Ok(ExitCode::SUCCESS)
    }
}
