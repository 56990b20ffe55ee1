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
        let process = entry.path();
        (id != std::process::id() && holds(&process, &device) && !is_our_child(&process)).then(
            || {
                let name = fs::read_to_string(process.join("comm")).unwrap_or_default();
                format!("{} (process {id})", name.trim())
            },
        )
    });
    Some(processes.collect::<Vec<_>>().join(" and ")).filter(|names| !names.is_empty())
}

/// A program that we start has copies of our open files until it is loaded, and reads none of them.
fn is_our_child(process: &Path) -> bool {
    let status = fs::read_to_string(process.join("status")).unwrap_or_default();
    let parent = status.lines().find_map(|line| line.strip_prefix("PPid:"));
    parent.is_some_and(|id| id.trim().parse() == Ok(std::process::id()))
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
