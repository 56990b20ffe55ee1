//! `samples.csv`: one row for each reply, in order of time.
//!
//! Because the rows are in order, a reader finds any moment by bisecting the file, and needs no index. A row
//! fills only the columns of the signals that its reply gave. Columns are found by their titles, and unknown
//! columns are ignored. A damaged row is counted and skipped.

use std::fs::File;
use std::io::{self, BufRead, BufReader, Read, Seek, SeekFrom, Write};
use std::path::Path;

use super::table::{self, Titles};
use crate::error::{Error, Result};
use crate::formats::Rig;
use crate::sample::{Invalid, Raw, Sample, Signal};
use crate::time::Moment;

pub const FILE: &str = "samples.csv";
/// The distance in bytes at which bisection stops. The rows are read in order from there.
const CLOSE_ENOUGH: u64 = 4096;

const TIME: &str = "time [s]";
const INVALID: &str = "invalid";

#[derive(Debug, Clone, Copy)]
enum SampleColumn {
    Time,
    Signal(Signal),
    /// The column that names each signal for which a device reported something other than a value.
    Invalid,
    /// A column that a later release or a person has added.
    Unknown,
}

/// What each column of a table holds.
#[derive(Debug, Clone)]
pub struct SampleLayout {
    columns: Vec<SampleColumn>,
    /// Every signal of the rig with its name, in the order of [`Signal::index`].
    names: Vec<(Signal, String)>,
}

/// Returns every signal of a rig, with its name and its column's title.
fn signals(rig: &Rig) -> impl Iterator<Item = (Signal, &str, String)> {
    let channels = rig.channels.iter().enumerate().map(|(index, channel)| {
        (Signal::Channel(index), channel.name.as_str(), channel.raw_symbol())
    });
    Signal::BUILT_IN.into_iter().chain(channels).map(|(signal, name, unit)| {
        let has_no_drive = signal == Signal::PumpRunning && rig.pump.valve().is_some();
        let name = if has_no_drive { "pump.running" } else { name };
        (signal, name, if unit.is_empty() { name.to_owned() } else { format!("{name} [{unit}]") })
    })
}

/// Returns the heading that a new table gets.
pub fn heading(rig: &Rig) -> Titles {
    let is_kept = |signal: Signal| match signal {
        Signal::CommandedOpening => rig.pump.valve().is_some(),
        Signal::CommandedFrequency => rig.pump.valve().is_none(),
        Signal::DriveFrequency | Signal::DriveFault => rig.pump.wired().is_none(),
        Signal::PumpOutput | Signal::Contact(_) => rig.device_of(signal).is_some(),
        Signal::DrainClosed(_) | Signal::FillTime(_) => !rig.tanks.is_empty(),
        _ => true,
    };
    let titles = signals(rig).filter(|column| is_kept(column.0)).map(|(.., title)| title);
    Titles([TIME.to_owned()].into_iter().chain(titles).chain([INVALID.to_owned()]).collect())
}

impl SampleLayout {
    pub fn new(rig: &Rig, heading: &Titles) -> Self {
        let column = |title: &String| match title.as_str() {
            TIME => SampleColumn::Time,
            INVALID => SampleColumn::Invalid,
            _ => signals(rig)
                .find(|signal| signal.2 == *title)
                .map_or(SampleColumn::Unknown, |signal| SampleColumn::Signal(signal.0)),
        };
        Self {
            columns: heading.0.iter().map(column).collect(),
            names: signals(rig).map(|(signal, name, _)| (signal, name.to_owned())).collect(),
        }
    }

    /// Returns the layout of a table on the disk, which must have the time and every wired channel.
    pub fn of_file(rig: &Rig, path: &Path) -> Result<Self> {
        let found = Titles::read(path).map_err(|error| Error::unreadable(path, &error))?;
        let found = found.unwrap_or_else(|| heading(rig));
        let wired = signals(rig).filter(|(signal, ..)| {
            matches!(*signal, Signal::Channel(index) if !rig.channels[index].is_manual())
        });
        let mut needed = [TIME.to_owned()].into_iter().chain(wired.map(|(.., title)| title));
        match needed.find(|title| found.position(title).is_none()) {
            Some(title) => Err(Error::input(
                format!("it has no column `{title}`"),
                "restore this file and rig.toml as the run wrote them",
            )
            .at_line(path, 1)),
            None => Ok(Self::new(rig, &found)),
        }
    }

    /// Appends a row. None of it needs quoting, and writing to memory cannot fail.
    pub fn write(&self, sample: &Sample, out: &mut Vec<u8>) {
        for column in &self.columns {
            match *column {
                SampleColumn::Time => drop(write!(out, "{}", sample.time)),
                SampleColumn::Signal(signal) => {
                    if let Some((_, Ok(value))) = sample.values.iter().find(|v| v.0 == signal) {
                        let _ = write!(out, "{value}");
                    }
                }
                SampleColumn::Invalid => self.write_invalid(sample, out),
                SampleColumn::Unknown => {}
            }
            out.push(b',');
        }
        out.pop();
        out.push(b'\n');
    }

    fn write_invalid(&self, sample: &Sample, out: &mut Vec<u8>) {
        let mut separator = "";
        for (signal, value) in &sample.values {
            if let Err(invalid) = value {
                let name = &self.names[signal.index()].1;
                let _ = write!(out, "{separator}{name}:{}", invalid.word());
                separator = " ";
            }
        }
    }

    fn parse(&self, row: &csv::ByteRecord, sample: &mut Sample) -> Option<()> {
        if row.len() != self.columns.len() {
            return None;
        }
        let mut time = None;
        sample.values.clear();
        let cells = row.iter().map(|cell| match cell {
            [b'"', inside @ .., b'"'] => inside,
            _ => cell,
        });
        for (cell, column) in cells.zip(&self.columns).filter(|(cell, _)| !cell.is_empty()) {
            match *column {
                SampleColumn::Time => time = number(cell),
                SampleColumn::Signal(signal) => {
                    sample.values.push((signal, Ok(Raw(number(cell)?))));
                }
                SampleColumn::Invalid => self.parse_invalid(cell, sample)?,
                SampleColumn::Unknown => {}
            }
        }
        sample.values.sort_by_key(|value| value.0.index());
        sample.time = Moment(time?);
        Some(())
    }

    fn parse_invalid(&self, cell: &[u8], sample: &mut Sample) -> Option<()> {
        for note in std::str::from_utf8(cell).ok()?.split_whitespace() {
            let (name, word) = note.split_once(':')?;
            // Whatever a later release calls it, it is not a reading.
            let known = Invalid::ALL.into_iter().find(|invalid| invalid.word() == word);
            let signal = self.names.iter().find(|signal| signal.1 == name);
            sample
                .values
                .extend(signal.map(|signal| (signal.0, Err(known.unwrap_or(Invalid::Failed)))));
        }
        Some(())
    }
}

fn number(cell: &[u8]) -> Option<f64> {
    table::finite(std::str::from_utf8(cell).ok()?)
}

/// A reader of the table, as far as the table had been written when it was opened.
pub struct SampleReader<'a> {
    layout: &'a SampleLayout,
    file: File,
    length: u64,
    pub torn: bool,
    /// The number of rows so far that could not be parsed.
    pub damaged: usize,
}

impl<'a> SampleReader<'a> {
    pub fn open(path: &Path, layout: &'a SampleLayout) -> io::Result<Self> {
        let mut file = File::open(path)?;
        let (size, length) = (file.metadata()?.len(), table::intact_length(&mut file)?);
        Ok(Self { layout, file, length, torn: length < size, damaged: 0 })
    }

    fn from(&mut self, offset: u64) -> io::Result<io::Take<&File>> {
        self.file.seek(SeekFrom::Start(offset))?;
        Ok((&self.file).take(self.length.saturating_sub(offset)))
    }

    /// Visits the rows that begin after `offset`, until `visit` returns false. Returns the number of damaged
    /// rows.
    fn scan(&mut self, offset: u64, mut visit: impl FnMut(&Sample) -> bool) -> io::Result<usize> {
        let layout = self.layout;
        let mut input = BufReader::with_capacity(CLOSE_ENOUGH as usize, self.from(offset)?);
        // The first line is skipped. It is the heading, or the rest of a row that began earlier.
        input.skip_until(b'\n')?;
        let mut rows = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .quoting(false)
            .from_reader(input);
        let (mut row, mut sample, mut damaged) =
            (csv::ByteRecord::new(), Sample { time: Moment::START, values: Vec::new() }, 0);
        while rows.read_byte_record(&mut row)? {
            match layout.parse(&row, &mut sample) {
                Some(()) if !visit(&sample) => break,
                Some(()) => {}
                None => damaged += 1,
            }
        }
        Ok(damaged)
    }

    fn time_after(&mut self, offset: u64) -> io::Result<Option<Moment>> {
        let mut time = None;
        self.scan(offset, |sample| time.replace(sample.time).is_some())?;
        Ok(time)
    }

    /// Visits every sample from `from` to `to` inclusive.
    pub fn between(
        &mut self,
        from: Moment,
        to: Moment,
        mut visit: impl FnMut(&Sample),
    ) -> io::Result<()> {
        let (mut low, mut high) = (0, self.length);
        while high - low > CLOSE_ENOUGH {
            let middle = low.midpoint(high);
            if self.time_after(middle)?.is_some_and(|time| time < from) {
                low = middle;
            } else {
                high = middle;
            }
        }
        self.damaged += self.scan(low, |sample| {
            if (from..=to).contains(&sample.time) {
                visit(sample);
            }
            sample.time <= to
        })?;
        Ok(())
    }

    /// Visits every sample, in the file's order.
    pub fn all(&mut self, mut visit: impl FnMut(&Sample)) -> io::Result<()> {
        self.damaged += self.scan(0, |sample| {
            visit(sample);
            true
        })?;
        Ok(())
    }

    pub fn last_time(&mut self) -> io::Result<Moment> {
        let (mut last, mut back) = (None, CLOSE_ENOUGH);
        while last.is_none() && back / 16 <= self.length {
            self.scan(self.length.saturating_sub(back), |sample| {
                last = Some(sample.time);
                true
            })?;
            back *= 16;
        }
        Ok(last.unwrap_or(Moment::START))
    }
}
