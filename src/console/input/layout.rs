//! Lets Ctrl-C stop the pump under a keyboard layout that has no Latin letters.
//!
//! Windows reports the letter of the present layout, even while Ctrl is held. Under a Russian layout, Ctrl-C then
//! arrives as Ctrl-с, with the Cyrillic letter. So these keys are recognised by their place on the keyboard.

use crossterm::event::KeyCode;

/// Each Latin letter, with the letters on the same key in Cyrillic, Greek, Hebrew, Arabic and Thai layouts.
const SAME_KEY: [(char, &str); 3] = [('c', "сСψΨבؤแ"), ('z', "яЯζΖזئผ"), ('d', "вВδΔגيก")];

/// Returns the Latin letter on the same key. A key that is not in the table is returned unchanged.
pub fn by_place(code: KeyCode) -> KeyCode {
    let KeyCode::Char(typed) = code else { return code };
    SAME_KEY.iter().find(|key| key.1.contains(typed)).map_or(code, |key| KeyCode::Char(key.0))
}
