//! `calibrations`: shows each channel's calibration and its drift. It opens no port.

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::{Value, json};

use super::answer::name_of;
use super::output;
use crate::error::Result;
use crate::formats::{Channel, Drift, Rig};
use crate::report::text_table::TextTable;
use crate::units::{Unit, significant};

/// Show which calibrations are valid, due or expired, and how each instrument has drifted
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench calibrations --rig rigs/reference.toml")]
pub struct Args {
    /// The rig file
    #[arg(long, value_name = "FILE")]
    pub rig: PathBuf,
    /// Print JSON, in SI units
    #[arg(long)]
    pub json: bool,
}

impl Args {
    pub fn run(&self) -> Result<ExitCode> {
        let (rig, today) = (Rig::load(&self.rig)?, jiff::ZonedDateTime::now().date());
        let drifts = rig.drifts()?;
        let (mut channels, mut table) =
            (Vec::new(), TextTable::new(["channel", "state", "made", "expires", "last drift"]));
        for (channel, drifts) in rig.channels.iter().zip(&drifts) {
            let record = channel.calibration.as_ref();
            let about = json!({
                "name": channel.name,
                "state": name_of(&channel.calibration_state(today)),
                "date": record.map(|it| it.date.to_string()),
                "expires": record.and_then(|it| it.expires).map(|day| day.to_string()),
                "reference": record.map(|it| &it.reference),
                "unit": channel.dimension.si_unit(),
                "drift": drifts.iter().map(|drift| as_json(drift, channel)).collect::<Value>(),
            });
            let cells = ["name", "state", "date", "expires"]
                .map(|key| about[key].as_str().unwrap_or("-").to_owned());
            table.row(
                cells
                    .into_iter()
                    .chain([drifts.last().map_or("-".to_owned(), |it| as_text(it, channel))]),
            );
            channels.push(about);
        }
        output::warnings(&rig.disowned_calibrations().collect::<Vec<_>>());
        if self.json {
            output::json(&json!({ "rig": rig.name, "channels": channels }))?;
        } else {
            output::result(&table.to_string())?;
        }
        Ok(ExitCode::SUCCESS)
    }
}

fn as_json(&Drift { dates: [from, to], change }: &Drift, channel: &Channel) -> Value {
    json!({ "from": from.to_string(), "to": to.to_string(), "change": change, "share_of_span": change / channel.span() })
}

fn as_text(drift: &Drift, channel: &Channel) -> String {
    let symbol = channel.shown_symbol();
    let change = drift.change / Unit::find(symbol).map_or(1.0, |unit| unit.factor);
    format!("{} {symbol} since {}", significant(change, 2), drift.dates[0])
}
