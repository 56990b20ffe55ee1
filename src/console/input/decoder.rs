//! Turns the bytes from a terminal into keys and pasted text.
//!
//! A terminal sends keys such as the arrows as sequences that begin with the Escape byte. The Esc key sends that byte
//! alone, so the decoder waits only a short time for the rest. No sequence or paste, finished or not, can hold back Esc
//! or a control key that stops the pump.

use crossterm::event::{KeyCode, KeyEvent, KeyModifiers};

use super::UserInput;
use crate::time::{Moment, Seconds};

const ESCAPE: u8 = 0x1B;
/// A sequence must end within this many seconds of its Escape byte. Otherwise the byte was the Esc key.
const SEQUENCE_TIME: Seconds = Seconds(0.05);
/// A paste without an end mark is over after this many seconds of silence.
const PASTE_TIME: Seconds = Seconds(1.0);
const LONGEST_SEQUENCE: usize = 32;
const LONGEST_PASTE: usize = 4096;

#[derive(Debug, Default)]
pub struct Decoder {
    /// The time of an Escape byte, and the bytes that have followed it.
    sequence: Option<(Moment, Vec<u8>)>,
    /// The first bytes of a character that is not yet complete.
    character: Vec<u8>,
    /// The time of a paste's last byte, and its text so far.
    paste: Option<(Moment, Vec<u8>)>,
}

fn key(code: KeyCode, modifiers: KeyModifiers) -> UserInput {
    UserInput::Key(KeyEvent::new(code, modifiers))
}

impl Decoder {
    pub fn feed(&mut self, now: Moment, bytes: &[u8], inputs: &mut Vec<UserInput>) {
        for &byte in bytes {
            match self.sequence.take() {
                Some((began, sequence)) => self.go_on(began, sequence, byte, now, inputs),
                None => self.begin(byte, now, inputs),
            }
        }
    }

    /// Returns the time at which [`Decoder::expire`] next has something to do.
    pub fn deadline(&self) -> Moment {
        let sequence = self.sequence.iter().map(|sequence| sequence.0 + SEQUENCE_TIME);
        sequence
            .chain(self.paste.iter().map(|paste| paste.0 + PASTE_TIME))
            .fold(Moment::NEVER, Moment::min)
    }

    pub fn expire(&mut self, now: Moment, inputs: &mut Vec<UserInput>) {
        if self.sequence.take_if(|sequence| now >= sequence.0 + SEQUENCE_TIME).is_some() {
            inputs.push(key(KeyCode::Esc, KeyModifiers::NONE));
        }
        if self.paste.as_ref().is_some_and(|paste| now >= paste.0 + PASTE_TIME) {
            self.end_paste(inputs);
        }
    }

    fn end_paste(&mut self, inputs: &mut Vec<UserInput>) {
        let text = self.paste.take().map(|paste| String::from_utf8_lossy(&paste.1).into_owned());
        inputs.extend(text.map(UserInput::Paste));
    }

    fn begin(&mut self, byte: u8, now: Moment, inputs: &mut Vec<UserInput>) {
        if !matches!(byte, 0x80..0xC0) {
            self.character.clear();
        }
        let control = |letter: char| key(KeyCode::Char(letter), KeyModifiers::CONTROL);
        let plain = |code: KeyCode| key(code, KeyModifiers::NONE);
        match (byte, &mut self.paste) {
            (ESCAPE, _) => self.sequence = Some((now, Vec::new())),
            (0x03, _) => inputs.push(control('c')),
            (0x1A, _) => inputs.push(control('z')),
            (0x1C, _) => inputs.push(control('\\')),
            (_, Some((last, text))) => {
                *last = now;
                text.extend((text.len() < LONGEST_PASTE).then_some(byte));
            }
            (b'\r' | b'\n', _) => inputs.push(plain(KeyCode::Enter)),
            (b'\t', _) => inputs.push(plain(KeyCode::Tab)),
            (0x08 | 0x7F, _) => inputs.push(plain(KeyCode::Backspace)),
            (1..=26, _) => inputs.push(control((b'a' + byte - 1).into())),
            (..0x20, _) => {}
            _ => inputs.extend(self.spell(byte).map(|letter| plain(KeyCode::Char(letter)))),
        }
    }

    /// Returns the character that `byte` completes. Bytes that are not valid UTF-8 are dropped.
    fn spell(&mut self, byte: u8) -> Option<char> {
        self.character.push(byte);
        match std::str::from_utf8(&self.character).map(|text| text.chars().next()) {
            Err(error) if error.error_len().is_none() => None,
            whole => {
                self.character.clear();
                whole.ok()?.filter(|letter| !letter.is_control())
            }
        }
    }

    fn go_on(
        &mut self,
        began: Moment,
        mut sequence: Vec<u8>,
        byte: u8,
        now: Moment,
        inputs: &mut Vec<UserInput>,
    ) {
        match (sequence.as_slice(), byte) {
            // The Linux console sends its first function keys with two brackets.
            ([], b'[' | b'O') | ([b'['], b'[') => sequence.push(byte),
            ([_, ..], 0x20..0x40) if sequence.len() < LONGEST_SEQUENCE => sequence.push(byte),
            ([_, parameters @ ..], 0x40..0x7F) => {
                return self.finish(parameters, byte, now, inputs);
            }
            // This is Alt with a letter, or the Esc key followed quickly by that letter.
            ([], 0x20..0x7F) => {
                return inputs.push(key(KeyCode::Char(byte.into()), KeyModifiers::ALT));
            }
            // This is not a sequence, so the Escape byte was the Esc key.
            _ => {
                inputs.push(key(KeyCode::Esc, KeyModifiers::NONE));
                return self.begin(byte, now, inputs);
            }
        }
        self.sequence = Some((began, sequence));
    }

    /// Acts on a complete sequence. A sequence that the console does not use is dropped.
    fn finish(&mut self, parameters: &[u8], last: u8, now: Moment, inputs: &mut Vec<UserInput>) {
        let first = parameters.split(|&byte| byte == b';').next().unwrap_or_default();
        let code = match (first, last) {
            (b"200", b'~') => return self.paste = self.paste.take().or(Some((now, Vec::new()))),
            (b"201", b'~') => return self.end_paste(inputs),
            (b"[", _) => return,
            (_, b'A') => KeyCode::Up,
            (_, b'B') => KeyCode::Down,
            (_, b'C') => KeyCode::Right,
            (_, b'D') => KeyCode::Left,
            (_, b'H') | (b"1" | b"7", b'~') => KeyCode::Home,
            (_, b'F') | (b"4" | b"8", b'~') => KeyCode::End,
            (_, b'Z') => KeyCode::BackTab,
            (b"3", b'~') => KeyCode::Delete,
            (b"5", b'~') => KeyCode::PageUp,
            (b"6", b'~') => KeyCode::PageDown,
            _ => return,
        };
        let held =
            if parameters.ends_with(b";5") { KeyModifiers::CONTROL } else { KeyModifiers::NONE };
        inputs.extend(self.paste.is_none().then(|| key(code, held)));
    }
}

#[cfg(test)]
mod tests {
    use rand::seq::IndexedRandom;
    use rand::{RngExt, SeedableRng};

    use super::*;

    fn decoded(bytes: &[u8]) -> Vec<UserInput> {
        let (mut decoder, mut inputs) = (Decoder::default(), Vec::new());
        for byte in bytes.chunks(1) {
            decoder.feed(Moment::START, byte, &mut inputs);
        }
        decoder.expire(Moment(2.0), &mut inputs);
        inputs
    }

    #[test]
    fn keys_are_decoded_and_what_is_unknown_is_dropped() {
        use KeyCode::{BackTab, Char, Enter, Esc, Home, PageDown, Up};
        let bytes =
            ["aя\r\x1b[A\x1bOH\x1b[6~\x1b[Z\x1b[E\x1b[[A\x1b[1;2A".as_bytes(), b"\xe7q\xff\x1b"];
        let codes = [Char('a'), Char('я'), Enter, Up, Home, PageDown, BackTab, Up, Char('q'), Esc];
        assert_eq!(decoded(&bytes.concat()), codes.map(|code| key(code, KeyModifiers::NONE)));
    }

    #[test]
    fn a_paste_is_text_even_if_it_never_ends() {
        for end in ["\x1b[201~", ""] {
            let inputs = decoded(format!("\x1b[200~sy\r\x1b[A{end}").as_bytes());
            assert_eq!(inputs, [UserInput::Paste("sy\r".to_owned())]);
        }
    }

    #[test]
    fn no_bytes_hold_back_the_stop_keys() {
        let pieces: [&[u8]; 9] =
            [b"\x1b", b"[", b"O", b"1;", b"\x1b[200~", b"\x1b[201", b"\xe2\x82", b"\x1b]0;", b"~"];
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let stops = [
            (ESCAPE, key(KeyCode::Esc, KeyModifiers::NONE)),
            (0x03, key(KeyCode::Char('c'), KeyModifiers::CONTROL)),
        ];
        for (byte, wanted) in stops.iter().cycle().take(20_000) {
            let (mut decoder, mut inputs) = (Decoder::default(), Vec::new());
            for _ in 0..random.random_range(0..6) {
                let any = [random.random()];
                let piece =
                    if random.random() { pieces.choose(&mut random).unwrap() } else { &any[..] };
                decoder.feed(Moment::START, piece, &mut Vec::new());
            }
            decoder.feed(Moment::START, &[*byte], &mut inputs);
            decoder.expire(decoder.deadline().min(Moment(0.1)), &mut inputs);
            assert_eq!(inputs.last(), Some(wanted), "{decoder:?}");
        }
    }
}
