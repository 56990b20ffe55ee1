//! The real binary in a pseudo-terminal, with an emulator to read its screen.
//!
//! A thread reads the program's output, and the emulator turns it into the text that a person would see.
//! Tests wait for words to appear or disappear, so they do not depend on the speed of the computer.

pub mod svg;

use std::io::{Read, Write};
use std::path::Path;
use std::sync::mpsc::{self, Receiver};
use std::time::{Duration, Instant};

use portable_pty::{Child, CommandBuilder, MasterPty, PtySize, native_pty_system};

/// The longest wait for the screen. Only a failing test waits this long.
const PATIENCE: Duration = Duration::from_secs(90);

pub const ESC: &str = "\x1b";

pub struct Terminal {
    pub emulator: vt100::Parser,
    pub child: Box<dyn Child + Send + Sync>,
    master: Box<dyn MasterPty + Send>,
    keyboard: Box<dyn Write + Send>,
    output: Receiver<Vec<u8>>,
}

pub fn size(columns: u16, rows: u16) -> PtySize {
    PtySize { rows, cols: columns, ..PtySize::default() }
}

/// Starts pipebench on a new pseudo-terminal that nothing reads yet.
pub fn spawn(
    folder: &Path,
    arguments: &str,
    size: PtySize,
) -> (Box<dyn MasterPty + Send>, Box<dyn Child + Send + Sync>) {
    let pair = native_pty_system().openpty(size).unwrap();
    let mut command = CommandBuilder::new(env!("CARGO_BIN_EXE_pipebench"));
    command.args(arguments.split_whitespace());
    command.cwd(folder);
    command.env("TERM", "xterm-256color");
    command.env("TMPDIR", folder);
    command.env_remove("NO_COLOR");
    let child = pair.slave.spawn_command(command).unwrap();
    (pair.master, child)
}

impl Terminal {
    pub fn open(folder: &Path, arguments: &str, size: PtySize) -> Self {
        let (master, child) = spawn(folder, arguments, size);
        let (mut reader, (sender, output)) = (master.try_clone_reader().unwrap(), mpsc::channel());
        std::thread::spawn(move || {
            let mut bytes = [0; 4096];
            while let Ok(count @ 1..) = reader.read(&mut bytes) {
                let _ = sender.send(bytes[..count].to_vec());
            }
        });
        let (emulator, keyboard) = (
            vt100::Parser::new(size.rows.try_into().unwrap(), size.cols.try_into().unwrap(), 0),
            master.take_writer().unwrap(),
        );
        Self { emulator, child, master, keyboard, output }
    }

    pub fn press(&mut self, keys: &str) -> &mut Self {
        self.send(keys.as_bytes())
    }

    pub fn send(&mut self, bytes: &[u8]) -> &mut Self {
        self.keyboard.write_all(bytes).unwrap();
        self
    }

    pub fn resize(&mut self, columns: u16, rows: u16) -> &mut Self {
        self.emulator.screen_mut().set_size(rows.try_into().unwrap(), columns.try_into().unwrap());
        self.master.resize(size(columns, rows)).unwrap();
        self
    }

    pub fn text(&self) -> String {
        self.emulator.screen().contents()
    }

    /// Waits until the screen shows `wanted`.
    #[track_caller]
    pub fn see(&mut self, wanted: &str) -> &mut Self {
        self.until(wanted, true)
    }

    /// Waits until the screen does not show `words`.
    #[track_caller]
    pub fn lose(&mut self, words: &str) -> &mut Self {
        self.until(words, false)
    }

    #[track_caller]
    fn until(&mut self, words: &str, shown: bool) -> &mut Self {
        let deadline = Instant::now() + PATIENCE;
        while self.text().contains(words) != shown {
            let bytes =
                self.output.recv_timeout(deadline.saturating_duration_since(Instant::now()));
            let Ok(bytes) = bytes else { panic!("waited in vain on `{words}`:\n{}", self.text()) };
            self.emulator.process(&bytes);
        }
        self
    }

    /// Waits until nothing has been drawn for a while.
    #[track_caller]
    pub fn rest(&mut self) -> &mut Self {
        let deadline = Instant::now() + PATIENCE;
        while let Ok(bytes) = self.output.recv_timeout(Duration::from_millis(600)) {
            self.emulator.process(&bytes);
            assert!(Instant::now() < deadline, "it keeps drawing:\n{}", self.text());
        }
        self
    }

    /// Waits for the program to end, checks that it has restored the terminal, and returns its exit status.
    #[track_caller]
    pub fn exit_status(&mut self) -> u32 {
        while let Ok(bytes) = self.output.recv_timeout(PATIENCE) {
            self.emulator.process(&bytes);
        }
        let screen = self.emulator.screen();
        assert!(!screen.alternate_screen() && !screen.hide_cursor(), "{}", self.text());
        let modes = format!("{:?}", self.master.get_termios().unwrap().local_flags);
        assert!(modes.contains("ICANON") && modes.contains("ISIG"), "still raw: {modes}");
        self.child.wait().unwrap().exit_code()
    }
}

impl Drop for Terminal {
    fn drop(&mut self) {
        if matches!(self.child.try_wait(), Ok(None)) {
            let _ = self.child.kill();
        }
    }
}
