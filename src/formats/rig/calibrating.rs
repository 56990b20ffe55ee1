//! Where each channel stands with its calibration, and how it has drifted from record to record.

use jiff::civil::Date;
use serde::Serialize;

use super::Rig;
use super::load::{documents_in, oldest_first};
use crate::error::Result;
use crate::formats::instrument::Instrument;
use crate::formats::{Calibration, Channel, Editor, FileKind};

/// A calibration is due in its last days.
const DUE_DAYS: i32 = 30;
/// The number of places at which two curves are compared.
const COMPARED: u32 = 20;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum CalibrationState {
    Valid,
    Due,
    Expired,
    None,
    OtherInstrument,
}

/// How the curve of one instrument changed between two records.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Drift {
    pub dates: [Date; 2],
    /// The largest change of the true value at one reading, in SI units, where both records hold.
    pub change: f64,
}

impl Channel {
    pub fn calibration_state(&self, today: Date) -> CalibrationState {
        let is_due = |last: Date| today.until(last).is_ok_and(|left| left.get_days() < DUE_DAYS);
        match &self.calibration {
            Some(record) if record.is_expired(today) => CalibrationState::Expired,
            Some(record) if record.expires.is_some_and(is_due) => CalibrationState::Due,
            Some(_) => CalibrationState::Valid,
            None if self.disowned.is_some() => CalibrationState::OtherInstrument,
            None => CalibrationState::None,
        }
    }
}

impl Rig {
    /// Writes the earlier instrument into each calibration that would otherwise pass to a new one.
    pub fn set_calibrations_aside(&self, before: &Self) -> Result<()> {
        for channel in &self.channels {
            let old = before.channels.iter().find(|old| old.name == channel.name);
            let old = old.map(|old| &old.instrument).filter(|&old| *old != channel.instrument);
            let Some((old, record)) = old.zip(channel.calibration.as_ref()) else { continue };
            let serial = old.serial.clone().or(channel
                .instrument
                .serial
                .as_ref()
                .map(|_| "not stated".to_owned()));
            // A record of the new instrument itself may have come back into force.
            if record.instrument.as_ref().is_some_and(|own| own.change_to(old).is_some()) {
                continue;
            }
            let mut file = Editor::new(&record.document)?;
            file.set("instrument", None);
            file.set("format", Some(FileKind::Calibration.version().into()));
            let mut document = file.document();
            document.text.extend(["\n".to_owned(), Instrument { serial, ..old.clone() }.to_toml()]);
            Calibration::parse(document)?.document.save()?;
        }
        Ok(())
    }

    /// Returns each channel's drifts, oldest first. Records of other instruments are left out.
    pub fn drifts(&self) -> Result<Vec<Vec<Drift>>> {
        let records = oldest_first(documents_in(&self.calibration_folder())?)?;
        let of = |channel: &Channel| {
            let own = records.iter().filter(|record| record.channel == channel.name);
            // A record that names no instrument is of this one only if no other has come since.
            let changed =
                own.clone().filter(|it| it.foreign_to(channel).is_some()).map(|it| it.date).max();
            let is_of_this = |record: &&Calibration| {
                record.foreign_to(channel).is_none()
                    && record.check_fits(channel).is_ok()
                    && (record.instrument.is_some() || changed < Some(record.date))
            };
            let own: Vec<&Calibration> = own.filter(is_of_this).collect();
            own.windows(2).filter_map(|pair| drift(pair[0], pair[1])).collect()
        };
        Ok(self.channels.iter().map(of).collect())
    }
}

fn drift(old: &Calibration, new: &Calibration) -> Option<Drift> {
    let (low, high) = (old.range[0].max(new.range[0]), old.range[1].min(new.range[1]));
    let places = (0..=COMPARED).map(|k| low + (high - low) * f64::from(k) / f64::from(COMPARED));
    let changes = places.filter(|_| low <= high).map(|at| new.apply(at) - old.apply(at));
    let change = changes.max_by(|a, b| a.abs().total_cmp(&b.abs()))?;
    Some(Drift { dates: [old.date, new.date], change })
}
