//! What an XLS workbook shows its user: which rows are hidden, and which cells are per cents.
//!
//! The file holds a stream of records, each with its type and its length. The first records describe the workbook, and
//! say where each worksheet's own records begin. Damage is left for calamine to report.

use std::collections::HashMap;
use std::io::{Cursor, Read};

use super::shown::{Shown, is_per_cent};

const END: usize = 0x000a;
const WORKSHEET: usize = 0x0085;
const NUMBER_FORMAT: usize = 0x041e;
const STYLE: usize = 0x00e0;
const ROW: usize = 0x0208;
/// The records of one cell: a formula, a number, and a short number.
const CELLS: [usize; 3] = [0x0006, 0x0203, 0x027e];
/// The record of several short numbers, side by side.
const RUN_OF_CELLS: usize = 0x00bd;
const HIDDEN: usize = 0x20;
/// The formats `0%` and `0.00%`, which need no record.
const BUILT_IN_PER_CENT: [usize; 2] = [9, 10];

/// Returns what each worksheet shows, in the order of the tabs.
pub fn shown(bytes: &[u8]) -> Vec<Shown> {
    let stream = stream(bytes).unwrap_or_default();
    let mut formats = HashMap::from(BUILT_IN_PER_CENT.map(|format| (format, true)));
    let (mut styles, mut starts) = (Vec::new(), Vec::new());
    for (kind, body) in records(&stream) {
        match kind {
            WORKSHEET => starts.push(word(body, 0) + (word(body, 1) << 16)),
            STYLE => styles.push(word(body, 1)),
            // The signs that matter are in ASCII, whether a character takes one byte or two.
            NUMBER_FORMAT => {
                let width = 1 + word(body, 2) % 2;
                let signs = body.get(5..).unwrap_or_default().chunks(width);
                let code = signs.filter(|sign| word(sign, 0) < 0x80).map(|sign| sign[0] as char);
                formats.insert(word(body, 0), is_per_cent(&code.collect::<String>()));
            }
            _ => {}
        }
    }
    let styles: Vec<bool> = styles.iter().map(|it| formats.get(it) == Some(&true)).collect();
    // Each worksheet ends where the next begins at the latest, so that no record is read twice.
    let mut ends = starts.clone();
    ends.sort_unstable();
    let part = |&start: &usize| {
        let next = ends.partition_point(|&end| end <= start);
        let is_alone = next < 2 || ends[next - 2] < start;
        stream.get(start..*ends.get(next).unwrap_or(&stream.len())).filter(|_| is_alone)
    };
    starts.iter().map(|start| in_worksheet(part(start).unwrap_or_default(), &styles)).collect()
}

fn stream(bytes: &[u8]) -> Option<Vec<u8>> {
    let mut file = cfb::CompoundFile::open(Cursor::new(bytes)).ok()?;
    let mut stream = Vec::new();
    let whole = file.open_stream("/Workbook").ok()?;
    whole.take(bytes.len() as u64).read_to_end(&mut stream).ok()?;
    Some(stream)
}

/// Returns the 16-bit number at a place. What lies beyond the end counts as zero.
fn word(bytes: &[u8], place: usize) -> usize {
    let byte = |index: usize| usize::from(bytes.get(index).copied().unwrap_or(0));
    byte(2 * place) + (byte(2 * place + 1) << 8)
}

/// Returns the type and the body of each record, up to the first end.
fn records(mut rest: &[u8]) -> impl Iterator<Item = (usize, &[u8])> {
    std::iter::from_fn(move || {
        let (record, later) = rest.split_at_checked(4 + word(rest, 1))?;
        rest = later;
        Some((word(record, 0), &record[4..])).filter(|&(kind, _)| kind != END)
    })
}

/// `per_cent` says of each style whether it shows per cents.
fn in_worksheet(part: &[u8], per_cent: &[bool]) -> Shown {
    let mut shown = Shown::default();
    for (kind, body) in records(part) {
        let (row, first) = (word(body, 0), word(body, 1));
        if kind == ROW && word(body, 6) & HIDDEN != 0 {
            shown.hidden_rows.push(row..row + 1);
        }
        // In a run, each cell has a word for its style and two for its number.
        let count = if kind == RUN_OF_CELLS { body.len() / 6 } else { 0 };
        let count = count.saturating_sub(1).max(usize::from(CELLS.contains(&kind)));
        let marked =
            (0..count).filter(|cell| per_cent.get(word(body, 2 + 3 * cell)) == Some(&true));
        shown.per_cent.extend(marked.map(|cell| [row, first + cell]));
    }
    shown.hidden_rows.sort_by_key(|rows| rows.start);
    shown
}
