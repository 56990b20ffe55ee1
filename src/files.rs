//! Writes a file whole, or not at all.
//!
//! The bytes go to a draft in the same folder, and reach the disk there. Only then does the draft take the file's
//! name, in one step. So a full disk, a crash or a power cut leaves the old file or the new one, and never a part.

use std::fs::{self, File};
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::{Path, PathBuf};

use tempfile::NamedTempFile;

use crate::error::{Error, Result};

/// The most symbolic links that are followed in a row. A longer chain is a circle.
const MOST_LINKS: usize = 40;

/// Writes a file, in place of any that has its name.
pub fn replace(path: &Path, bytes: impl AsRef<[u8]>) -> Result<()> {
    replace_with(path, |out| out.write_all(bytes.as_ref()))
        .map_err(|error| Error::unwritable(path, &error))
}

/// Like [`replace`], for contents that are too large to hold in memory.
pub fn replace_with(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<()> {
    let old = fs::metadata(path).ok();
    // A pipe or a device, such as /dev/stdout, holds nothing to lose, and must keep its name.
    if old.as_ref().is_some_and(|old| !old.is_file()) {
        return write(&mut File::create(path)?);
    }
    // Renaming would get round the protection of a file that may not be written.
    if old.is_some() {
        File::options().write(true).open(path)?;
    }
    let path = behind_links(path);
    let draft = draft(&path, write)?;
    // Some file systems keep no permissions.
    let _ = old.map(|old| draft.as_file().set_permissions(old.permissions()));
    draft.persist(&path)?;
    sync_folder(folder_of(&path));
    Ok(())
}

/// Writes a new file, and any folders above it. Fails with [`ErrorKind::AlreadyExists`] if its name is taken.
pub fn create(path: &Path, bytes: impl AsRef<[u8]>) -> io::Result<()> {
    if path.symlink_metadata().is_ok() {
        return Err(ErrorKind::AlreadyExists.into());
    }
    fs::create_dir_all(folder_of(path))?;
    let draft = draft(path, |out| out.write_all(bytes.as_ref()))?;
    match draft.persist_noclobber(path) {
        // A memory stick's file system may be unable to rename without replacing.
        Err(failed) if failed.error.kind() != ErrorKind::AlreadyExists => failed.file.persist(path),
        outcome => outcome,
    }?;
    sync_folder(folder_of(path));
    Ok(())
}

/// Makes new names in a folder outlast a power cut, on systems that let a folder be opened.
pub fn sync_folder(folder: &Path) {
    let _ = File::open(folder).and_then(|folder| folder.sync_all());
}

pub fn folder_of(path: &Path) -> &Path {
    path.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."))
}

/// Returns the path that a symbolic link leads to, even if no file is there yet. The link itself must stay.
fn behind_links(path: &Path) -> PathBuf {
    let follow = |link: &PathBuf| Some(folder_of(link).join(fs::read_link(link).ok()?));
    let chain = std::iter::successors(Some(path.to_owned()), follow);
    chain.take(MOST_LINKS).last().unwrap_or_default()
}

/// Returns a finished draft beside `path`. A draft removes itself unless it is given a name.
fn draft(
    path: &Path,
    write: impl FnOnce(&mut dyn Write) -> io::Result<()>,
) -> io::Result<NamedTempFile> {
    let mut builder = tempfile::Builder::new();
    // The crate's own way of opening would let only its owner read the file.
    let open = |draft: &Path| File::create_new(draft);
    let draft = builder.prefix(".pipebench-").suffix(".draft").make_in(folder_of(path), open)?;
    let mut out = BufWriter::new(draft.as_file());
    write(&mut out)?;
    out.into_inner()?.sync_all()?;
    Ok(draft)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn names_in(folder: &Path) -> Vec<std::ffi::OsString> {
        fs::read_dir(folder).unwrap().map(|entry| entry.unwrap().file_name()).collect()
    }

    #[test]
    fn a_write_that_fails_halfway_leaves_the_old_file_and_no_draft() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("points.csv");
        let fills_the_disk = |out: &mut dyn Write| {
            out.write_all(&[b'x'; 10_000]).and(Err(ErrorKind::StorageFull.into()))
        };
        assert!(replace_with(&path, fills_the_disk).is_err() && names_in(folder.path()).is_empty());
        create(&path, "good").unwrap();
        assert!(replace_with(&path, fills_the_disk).is_err());
        assert_eq!(create(&path, "other").unwrap_err().kind(), ErrorKind::AlreadyExists);
        assert_eq!(fs::read_to_string(&path).unwrap(), "good");
        assert_eq!(names_in(folder.path()), ["points.csv"]);
    }

    #[cfg(unix)]
    #[test]
    fn a_link_and_its_file_s_permissions_are_kept() {
        use std::os::unix::fs::{PermissionsExt, symlink};
        let folder = tempfile::tempdir().unwrap();
        let [link, file] = ["link", "file"].map(|name| folder.path().join(name));
        symlink("file", &link).unwrap();
        replace(&link, "first").unwrap();
        fs::set_permissions(&file, fs::Permissions::from_mode(0o640)).unwrap();
        replace(&link, "second").unwrap();
        assert!(link.is_symlink() && fs::read_to_string(&file).unwrap() == "second");
        assert_eq!(fs::metadata(&file).unwrap().permissions().mode() & 0o777, 0o640);
    }
}
