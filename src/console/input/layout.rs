//! Lets the command keys work under a keyboard layout that has no Latin letters.
//!
//! Windows reports the letter of the present layout, even with Ctrl held. Under a Russian layout Ctrl-C
//! then arrives as Ctrl-с, with the Cyrillic letter. A command goes by the key's place instead.

use crossterm::event::KeyCode;

/// The letters of an American keyboard, and those of other layouts on the same keys.
const LATIN: &str = "qwertyuiopasdfghjklzxcvbnm";
const OTHERS: [&str; 3] = [
    // Russian.
    "йцукенгшщзфывапролдячсмить",
    // Ukrainian and Belarusian, where they differ. A space stands for no letter.
    "        ў  і              ",
    // Greek.
    " ςερτυθιοπασδφγηξκλζχψωβνμ",
];
/// The key of C in Hebrew, Arabic and Thai. Those layouts get only the stop.
const ONLY_C: &str = "בؤแ";

/// The Latin letter on the same key. Any other key stays as it is.
pub fn by_place(code: KeyCode) -> KeyCode {
    let KeyCode::Char(typed) = code else { return code };
    let small = typed.to_lowercase().next().filter(|_| !typed.is_ascii());
    let in_layout =
        |layout: &&str| layout.chars().zip(LATIN.chars()).find(|key| Some(key.0) == small);
    match OTHERS.iter().find_map(in_layout) {
        Some((_, latin)) if typed.is_uppercase() => KeyCode::Char(latin.to_ascii_uppercase()),
        Some((_, latin)) => KeyCode::Char(latin),
        None if ONLY_C.contains(typed) => KeyCode::Char('c'),
        None => code,
    }
}

#[test]
fn a_letter_becomes_the_latin_one_on_its_key() {
    assert!(OTHERS.iter().all(|layout| layout.chars().count() == LATIN.len()));
    for (typed, meant) in "сСψבйяіп c7é".chars().zip("cCccqzsg c7é".chars()) {
        assert_eq!(by_place(KeyCode::Char(typed)), KeyCode::Char(meant));
    }
}
