//! Finds the other programs that have a serial port open.
//!
//! Claiming a port stops only later openings. A program that was there first, such as a modem manager or a
//! forgotten serial monitor, goes on taking its replies. Linux lists each process's open files, though only for
//! the same user. Other systems give no list, so nothing is found there.

use std::fs;
use std::path::{Path, PathBuf};

/// Returns the programs in words, such as `cat (process 412)`.
pub fn of(port: &str) -> Option<String> {
    let device = fs::canonicalize(port).ok()?;
    let processes = fs::read_dir("/proc").ok()?.flatten().filter_map(|entry| {
        let id: u32 = entry.file_name().to_str()?.parse().ok()?;
        (id != std::process::id() && holds(&entry.path(), &device)).then(|| {
            let name = fs::read_to_string(entry.path().join("comm")).unwrap_or_default();
            format!("{} (process {id})", name.trim())
        })
    });
    Some(processes.collect::<Vec<_>>().join(" and ")).filter(|names| !names.is_empty())
}

fn holds(process: &Path, device: &Path) -> bool {
    let entries = fs::read_dir(process.join("fd")).into_iter().flatten().flatten();
    let files: Vec<PathBuf> =
        entries.filter_map(|entry| fs::read_link(entry.path()).ok()).collect();
    // A program that serves a pseudo-terminal holds both of its ends, and takes nothing from this one.
    let serves_it =
        device.starts_with("/dev/pts") && files.iter().any(|file| file.ends_with("ptmx"));
    files.iter().any(|file| file == device) && !serves_it
}
