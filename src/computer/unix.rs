//! Keeps Linux or macOS awake, through the program that each has for it.
//!
//! That program holds off sleep for as long as its own child runs. The child is `cat`, which reads a
//! pipe from pipebench. So it ends when pipebench does, even after a crash.

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};

const HELPER: (&str, &[&str]) = if cfg!(target_os = "macos") {
    ("caffeinate", &["-i", "-s"])
} else {
    ("systemd-inhibit", &["--what=idle:sleep", "--who=pipebench", "--why=A pump may be running"])
};

pub fn stay_awake_during(wait: impl FnOnce()) {
    // The helper gets its own process group, so that it survives the Ctrl-C that begins a stop.
    let helper = Command::new(HELPER.0)
        .args(HELPER.1)
        .arg("cat")
        .stdin(Stdio::piped())
        .stdout(Stdio::null())
        .stderr(Stdio::null())
        .process_group(0)
        .spawn();
    wait();
    if let Ok(mut helper) = helper {
        let _ = helper.kill();
        let _ = helper.wait();
    }
}
