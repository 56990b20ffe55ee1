//! Notices whatever asks the process to end: signals, a closed window, a log-off, and a panic on any thread.
//!
//! A process that ended or was suspended at once would leave the pump running. So a thread of its own
//! catches the signals and only counts them, and a panic hook sets a flag. The session reads the count and
//! the flag at each turn, and stops the rig in the usual way.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::sync::{Once, mpsc};

static SIGNALS: AtomicU32 = AtomicU32::new(0);
static PANICKED: AtomicBool = AtomicBool::new(false);

/// Starts to catch signals and to note panics. After this call a signal does not end the process, which
/// must watch [`received`] and exit by itself.
pub fn watch() {
    static WATCHING: Once = Once::new();
    WATCHING.call_once(|| {
        let earlier = std::panic::take_hook();
        std::panic::set_hook(Box::new(move |panic| {
            // The flag is set first, since printing the panic may block.
            PANICKED.store(true, Ordering::SeqCst);
            earlier(panic);
        }));
        let (ready, until_ready) = mpsc::channel::<()>();
        std::thread::spawn(move || {
            if let Ok(runtime) = tokio::runtime::Builder::new_current_thread().enable_all().build()
            {
                runtime.block_on(async {
                    listen();
                    drop(ready);
                    std::future::pending::<()>().await;
                });
            }
        });
        let _ = until_ready.recv();
        survive_a_file_limit();
        #[cfg(unix)]
        forbid_suspension();
    });
}

/// Blocks SIGXFSZ in this thread and later ones, so that a limit on file size fails a write and kills nothing.
pub fn survive_a_file_limit() {
    #[cfg(unix)]
    let _ = nix::sys::signal::SigSet::from_iter([nix::sys::signal::Signal::SIGXFSZ]).thread_block();
}

/// Blocks SIGTTIN and SIGTTOU. Otherwise, a thread that uses its terminal from the background suspends the
/// whole process. With the block, such a read fails, and such a write goes through. Threads that start
/// later inherit the block.
#[cfg(unix)]
fn forbid_suspension() {
    use nix::sys::signal::{SigSet, Signal};
    let mut blocked = SigSet::empty();
    blocked.add(Signal::SIGTTIN);
    blocked.add(Signal::SIGTTOU);
    // This call fails only for a set that is not valid.
    let _ = blocked.thread_block();
}

/// Says whether the process is in the foreground. It is not if a shell runs it in the background of its terminal.
pub fn is_in_foreground() -> bool {
    #[cfg(unix)]
    if let Ok(group) = rustix::termios::tcgetpgrp(std::io::stdin()) {
        return group == rustix::process::getpgrp();
    }
    true
}

pub fn received() -> bool {
    count() > 0 || panicked()
}

pub(super) fn count() -> u32 {
    SIGNALS.load(Ordering::SeqCst)
}

pub(super) fn panicked() -> bool {
    PANICKED.load(Ordering::SeqCst)
}

/// Counts each signal of a stream. It is a macro because each platform's streams are of different types,
/// with only `recv` in common.
macro_rules! count_each {
    ($stream:expr) => {
        if let Ok(mut stream) = $stream {
            tokio::spawn(async move {
                while stream.recv().await.is_some() {
                    SIGNALS.fetch_add(1, Ordering::SeqCst);
                }
            });
        }
    };
}

#[cfg(unix)]
fn listen() {
    use rustix::process::Signal;
    use tokio::signal::unix::{SignalKind, signal};

    let stream = |kind: Signal| signal(SignalKind::from_raw(kind.as_raw()));
    // A suspended controller would leave the pump running, so Ctrl-Z stops the run too.
    let suspending = [Signal::TSTP, Signal::TTIN, Signal::TTOU];
    for kind in [Signal::INT, Signal::TERM, Signal::HUP, Signal::QUIT].into_iter().chain(suspending)
    {
        count_each!(stream(kind));
    }
}

#[cfg(windows)]
fn listen() {
    use tokio::signal::windows;

    count_each!(windows::ctrl_c());
    count_each!(windows::ctrl_break());
    count_each!(windows::ctrl_close());
    // Windows reports one log-off twice. It is counted once, because a second signal would mean "give up".
    crate::computer::windows::watch_the_session(|| {
        SIGNALS.fetch_max(1, Ordering::SeqCst);
    });
}
