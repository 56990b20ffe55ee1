//! An address as a QR code of text, with two rows of squares to a line.

use qrcodegen::{QrCode, QrCodeEcc};

/// The light squares around a code. Phones need fewer than the standard's four, and a terminal has few rows.
const MARGIN: i32 = 1;

/// Returns the lines of a code. Its ink is the light squares, so it must be drawn light on dark.
pub fn lines(address: &str) -> Vec<String> {
    let Ok(code) = QrCode::encode_text(address, QrCodeEcc::Low) else { return Vec::new() };
    let squares = -MARGIN..code.size() + MARGIN;
    let pair = |x, y| match (code.get_module(x, y), code.get_module(x, y + 1)) {
        (false, false) => '█',
        (false, true) => '▀',
        (true, false) => '▄',
        (true, true) => ' ',
    };
    let wide = -2 * MARGIN..code.size() + 2 * MARGIN;
    squares.step_by(2).map(|y| wide.clone().map(|x| pair(x, y)).collect()).collect()
}
