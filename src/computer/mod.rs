//! What a run needs of the computer, beyond its ports and its files.
//!
//! If the computer sleeps, it cannot control the rig. So an [`Awake`] lives for as long as real ports are open.
//! It has its own thread, because Windows ties the request to a thread, and because the start of a helper
//! program on other systems must not delay a stop. Each request may fail without harm to the run. The
//! `suspended` interlock and the drive's watchdog still protect the rig.

#[cfg(unix)]
mod unix;
#[cfg(windows)]
pub mod windows;

use std::sync::mpsc::{self, Sender};
use std::thread::{self, JoinHandle};

#[cfg(unix)]
use unix::stay_awake_during;
#[cfg(windows)]
use windows::stay_awake_during;

/// A guard that keeps the computer awake and quick to respond, until the guard is dropped.
pub struct Awake(Option<(Sender<()>, JoinHandle<()>)>);

impl Awake {
    pub fn begin() -> Self {
        let (hold, released) = mpsc::channel::<()>();
        let wait = move || stay_awake_during(|| released.iter().for_each(drop));
        Self(thread::Builder::new().spawn(wait).ok().map(|thread| (hold, thread)))
    }
}

impl Drop for Awake {
    fn drop(&mut self) {
        if let Some((hold, thread)) = self.0.take() {
            drop(hold);
            // The terminal's settings must be put back before the program ends.
            let _ = thread.join();
        }
    }
}
