//! Lets Ctrl-C stop the pump under a keyboard layout that has no Latin letters.
//!
//! Windows reports the letter of the present layout, even with Ctrl held. Under a Russian layout Ctrl-C
//! then arrives as Ctrl-с, with the Cyrillic letter. So these keys are known by their place.

use crossterm::event::KeyCode;

/// Each Latin letter, with those on its key in Cyrillic, Greek, Hebrew, Arabic and Thai layouts.
const SAME_KEY: [(char, &str); 3] = [('c', "сСψΨבؤแ"), ('z', "яЯζΖזئผ"), ('d', "вВδΔגيก")];

/// The Latin letter on the same key. Any other key stays as it is.
pub fn by_place(code: KeyCode) -> KeyCode {
    let KeyCode::Char(typed) = code else { return code };
    SAME_KEY.iter().find(|key| key.1.contains(typed)).map_or(code, |key| KeyCode::Char(key.0))
}
