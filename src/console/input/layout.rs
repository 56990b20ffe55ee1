//! Lets the letter keys work under a keyboard layout that has no Latin letters.
//!
//! A terminal reports the letter of the present layout, and Windows does so even while Ctrl is held. So such a letter is
//! taken for the Latin one on the same key. So are the marks that Greek and Hebrew have there, which no screen may bind.

use crossterm::event::KeyCode;

const LATIN: &str = "qwertyuiop[]asdfghjkl;'zxcvbnm,.";
/// The same keys in Russian, Ukrainian, Greek, Hebrew, Arabic and Thai layouts. A space is a key without such a letter.
const LAYOUTS: [&str; 6] = [
    "йцукенгшщзхъфывапролджэячсмитьбю",
    "           ї і        є         ",
    ";ςερτυθιοπ  ασδφγηξκλ  ζχψωβνμ  ",
    "/'קראטוןםפ  שדגכעיחלךף זסבהנמצתץ",
    "ضصثقفغعهخحجدشسيبلاتنمكطئءؤر ىةوز",
    "ๆไำพะัีรนยบลฟหกดเ้่าสวงผปแอิืทมใ",
];

/// Returns the Latin letter on the same key. Any other key is returned unchanged.
pub fn by_place(code: KeyCode) -> KeyCode {
    let Some(typed) = code.as_char().filter(|typed| *typed != ' ') else { return code };
    let small = typed.to_lowercase().next().unwrap_or(typed);
    let mut keys = LAYOUTS.iter().flat_map(|layout| layout.chars().zip(LATIN.chars()));
    keys.find(|key| key.0 == small).map_or(code, |key| KeyCode::Char(key.1))
}

#[test]
fn the_keys_that_pause_stop_note_and_quit_are_found_in_each_layout() {
    assert!(LAYOUTS.iter().all(|layout| layout.chars().count() == LATIN.len()));
    for (latin, others) in
        [('p', "зЗπפحย"), ('c', "сСψΨבؤแ"), ('z', "яЯζΖזئผ"), ('n', "тνמىื"), ('q', "йЙ;/ضๆ")]
    {
        assert!(others.chars().all(|it| by_place(KeyCode::Char(it)) == KeyCode::Char(latin)));
    }
}
