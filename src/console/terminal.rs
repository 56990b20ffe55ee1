//! Takes over the terminal, runs the console in it, and restores it whatever happens.
//!
//! The main loop reads keys, updates the state and draws each frame into a buffer. A separate thread writes the frames,
//! so the stop key works even while the terminal is stalled. The terminal is also restored when any thread panics.

use std::io::{self, BufWriter, IsTerminal, Write};
use std::sync::Once;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::mpsc::{self, Receiver, SyncSender, TrySendError};
use std::thread;
use std::time::{Duration, Instant};

use crossterm::terminal::{self, Clear, ClearType, EnterAlternateScreen, LeaveAlternateScreen};
use crossterm::{cursor, execute, queue};
use ratatui::backend::{Backend, CrosstermBackend};
use ratatui::buffer::Buffer;
use ratatui::layout::Rect;

use super::app::{App, Opening};
use super::input::{Keyboard, UserInput};
use super::view::Finished;
use super::{Look, draw};
use crate::error::{Error, Result};
use crate::runner::signals;

/// The time between frames. Eight frames a second look smooth, and send little data over ssh.
const FRAME: Duration = Duration::from_millis(125);
/// After a key press the next frames come sooner, to show its effect.
const QUICK_FRAME: Duration = Duration::from_millis(30);
const QUICK_FOR: Duration = Duration::from_millis(300);
/// How long a panic waits for a stalled terminal before it goes on to stop the pump.
const PANIC_PATIENCE: Duration = Duration::from_millis(200);

static TAKEN: AtomicBool = AtomicBool::new(false);

struct Frame {
    buffer: Buffer,
    bell: bool,
}

pub struct Closed {
    /// The last run that the console controlled.
    pub finished: Option<Finished>,
    pub errand: Option<super::Errand>,
}

/// Says whether there is a terminal that can show the console.
pub fn is_available() -> bool {
    let dumb = std::env::var_os("TERM").is_some_and(|term| term == "dumb");
    io::stdin().is_terminal() && io::stdout().is_terminal() && !dumb && signals::is_in_foreground()
}

/// Shows the console until the user leaves. No pump is left running when it returns.
pub fn open(opening: Opening, look: Look) -> Result<Closed> {
    signals::watch();
    let taken = Taken::new().map_err(|error| {
        Error::failed(format!("cannot use this terminal: {error}"), "run with --headless")
    })?;
    let mut app = App::new(opening, look)?;
    let (frames, queue) = mpsc::sync_channel(1);
    let painter = thread::spawn(move || paint(&queue));
    // A terminal that fails will not come back, so the only thing left to do is to stop.
    let _ = interact(&mut app, &frames);
    let errand = app.errand.take().filter(|_| !signals::received());
    let finished = app.close();
    drop(frames);
    let _ = painter.join();
    drop(taken);
    Ok(Closed { finished: finished?, errand })
}

fn interact(app: &mut App, frames: &SyncSender<Frame>) -> io::Result<()> {
    let gone = || io::Error::from(io::ErrorKind::BrokenPipe);
    let (mut shown, mut stale) = (Buffer::default(), true);
    let (mut ticked, mut pressed) = (Instant::now(), Instant::now());
    let mut keyboard = Keyboard::new();
    while !app.is_done() {
        let size = terminal::size()?;
        if std::mem::replace(&mut app.size, size) != size {
            (shown, stale) = (Buffer::default(), true);
        }
        if stale {
            let mut buffer = Buffer::empty(Rect::new(0, 0, app.size.0, app.size.1));
            draw::screen(app, &mut buffer);
            stale = buffer != shown;
            if stale {
                match frames.try_send(Frame { buffer: buffer.clone(), bell: app.bell }) {
                    Ok(()) => (shown, stale, app.bell) = (buffer, false, false),
                    Err(TrySendError::Full(_)) => {}
                    Err(TrySendError::Disconnected(_)) => return Err(gone()),
                }
            }
        }
        let mut wait = if pressed.elapsed() < QUICK_FOR { QUICK_FRAME } else { FRAME };
        let began = Instant::now();
        while began.elapsed() < FRAME && !app.is_done() {
            let inputs = keyboard.read(wait)?;
            if inputs.is_empty() {
                break;
            }
            for input in inputs {
                match input {
                    UserInput::Key(key) => app.press(key),
                    UserInput::Paste(text) => app.paste(&text),
                }
            }
            // Keys that are already waiting share one frame.
            (stale, pressed, wait) = (true, Instant::now(), Duration::from_millis(2));
        }
        if !io::stdin().is_terminal() || !TAKEN.load(Ordering::SeqCst) {
            return Err(gone());
        }
        if signals::received() {
            app.signalled();
        }
        let last = std::mem::replace(&mut ticked, Instant::now());
        stale |= app.tick((ticked - last).into());
    }
    Ok(())
}

/// Writes the cells that differ from the previous frame.
fn paint(frames: &Receiver<Frame>) -> io::Result<()> {
    let mut shown = Buffer::default();
    for Frame { buffer, bell } in frames {
        let mut out = BufWriter::with_capacity(1 << 16, io::stdout().lock());
        if !TAKEN.load(Ordering::SeqCst) {
            break;
        }
        // The same frame is sent twice only after a resize, which may have spoiled the screen.
        if shown.area != buffer.area || shown == buffer {
            queue!(out, Clear(ClearType::All))?;
            shown = Buffer::empty(buffer.area);
        }
        CrosstermBackend::new(&mut out).draw(shown.diff(&buffer).into_iter())?;
        if bell {
            out.write_all(b"\x07")?;
        }
        out.flush()?;
        shown = buffer;
    }
    Ok(())
}

/// Keeps the terminal in raw mode and on its alternate screen, until this is dropped or any thread panics.
pub(super) struct Taken;

impl Taken {
    pub(super) fn new() -> io::Result<Self> {
        static HOOK: Once = Once::new();
        HOOK.call_once(|| {
            let earlier = std::panic::take_hook();
            std::panic::set_hook(Box::new(move |panic| {
                let (done, restored) = mpsc::channel::<()>();
                let _ = thread::Builder::new().spawn(move || {
                    restore();
                    drop(done);
                });
                let _ = restored.recv_timeout(PANIC_PATIENCE);
                earlier(panic);
            }));
        });
        terminal::enable_raw_mode()?;
        TAKEN.store(true, Ordering::SeqCst);
        let taken = Self;
        execute!(io::stdout(), EnterAlternateScreen, cursor::Hide)?;
        #[cfg(unix)]
        execute!(io::stdout(), crossterm::event::EnableBracketedPaste)?;
        Ok(taken)
    }
}

impl Drop for Taken {
    fn drop(&mut self) {
        restore();
    }
}

fn restore() {
    if TAKEN.swap(false, Ordering::SeqCst) {
        let _ = terminal::disable_raw_mode();
        #[cfg(unix)]
        let _ = execute!(io::stdout().lock(), crossterm::event::DisableBracketedPaste);
        let _ = execute!(io::stdout().lock(), LeaveAlternateScreen, cursor::Show);
    }
}
