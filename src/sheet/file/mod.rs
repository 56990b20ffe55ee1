//! A file's cells, whatever its format, encoding and delimiter.
//!
//! Workbooks and text files both end as the same grid of numbers, texts and empty cells. The later steps
//! therefore need not know where a table came from.

mod aligned;
mod delimited;
mod encoding;
mod grid;
pub(super) mod old_excel;
mod shown;
mod workbook;

use std::io::Read;
use std::path::Path;

pub use grid::{CellKind, Grid, MAX_COLUMNS, too_large};

use super::language::Words;
use crate::error::{Error, Result};

const MAX_BYTES: u64 = 256 << 20;

pub struct Contents {
    /// A description of how the file was saved, such as `text with semicolons, in windows-1251`.
    pub format: String,
    /// The worksheets, with their names. A text file has one worksheet, without a name.
    pub worksheets: Vec<(String, Grid)>,
}

/// Reads a file, or a pipe, of no more than [`MAX_BYTES`].
pub fn read_bytes(path: &Path) -> Result<Vec<u8>> {
    let unreadable = |error| Error::unreadable(path, &error);
    let file = std::fs::File::open(path).map_err(unreadable)?;
    let size = file.metadata().map_err(unreadable)?.len();
    let mut bytes = Vec::new();
    if size <= MAX_BYTES {
        bytes.reserve(size as usize + 1);
        file.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(unreadable)?;
    }
    if size.max(bytes.len() as u64) > MAX_BYTES {
        return Err(too_large(&format!("{} MiB", MAX_BYTES >> 20)).in_file(path));
    }
    Ok(bytes)
}

/// Returns a file's worksheets. The format is found from the bytes, since a file's name is often wrong.
pub fn contents(bytes: &[u8], words: &Words) -> Result<Contents> {
    if let Some(contents) = workbook::read(bytes) {
        return contents;
    }
    let (text, encoding) = encoding::decode(bytes, words)?;
    let (grid, format) = delimited::read(&text)?;
    Ok(Contents {
        format: format!("{format}, in {encoding}"),
        worksheets: vec![(String::new(), grid)],
    })
}
