//! `check`: reads every instrument, commands none, and says what is wrong.
//!
//! The command listens to all the devices for two seconds, and then shows each channel and each device. It
//! only reads, so it cannot start the pump. All the problems are listed together, each with a remedy. With
//! `--json` the findings are printed even if the rig file cannot be loaded, so that a script can read why.

use std::process::ExitCode;

use serde_json::{Value, json};

use super::output;
use super::rig_args::OnRig;
use crate::error::{Error, Result};
use crate::formats::Rig;
use crate::link::gateway;
use crate::link::survey::{self, Survey};
use crate::report::text_table::TextTable;
use crate::sample::{Invalid, Signal, recorded};
use crate::text::printable;
use crate::time::Seconds;
use crate::units::{Unit, show};

const LISTENING_TIME: Seconds = Seconds(2.0);

/// Test each instrument, without starting the pump
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench check --rig rigs/mine.toml --port bus=/dev/ttyUSB0")]
pub struct Args {
    #[command(flatten)]
    rig: OnRig,
    /// Look for silent devices at other baud rates, parities and unit addresses. It only reads
    #[arg(long)]
    search: bool,
    /// Print the findings as JSON
    #[arg(long)]
    json: bool,
}

impl Args {
    pub fn run(self) -> Result<ExitCode> {
        let mut findings = json!({ "ok": false, "channels": [], "devices": [], "warnings": [] });
        let checked = self.check(&mut findings);
        if self.json {
            let problems = checked.as_ref().map_or_else(std::slice::from_ref, Vec::as_slice);
            let problem =
                |error: &Error| json!({ "cause": error.cause(), "remedy": error.remedy() });
            (findings["ok"], findings["problems"]) =
                (problems.is_empty().into(), problems.iter().map(problem).collect());
            output::json(&findings)?;
        }
        let problems = checked?;
        for problem in &problems {
            let (cause, remedy) = (printable(problem.cause()), printable(problem.remedy()));
            self.say(&format!("\nproblem: {cause}\n  remedy: {remedy}"))?;
        }
        if !problems.is_empty() {
            let name = findings["rig"].as_str().unwrap_or_default();
            let remedy = "cure each problem above, and check again";
            return Err(Error::failed(format!("rig {name} failed its check"), remedy));
        }
        self.say(match findings["devices"][0] {
            Value::Null => "\nThis rig has no device to check.",
            _ => "\nEvery device answers.",
        })?;
        Ok(ExitCode::SUCCESS)
    }

    fn say(&self, text: &str) -> Result<()> {
        if self.json { Ok(()) } else { output::result(text) }
    }

    /// Shows what the instruments say, and returns the problems.
    fn check(&self, findings: &mut Value) -> Result<Vec<Error>> {
        let _tracing = self.rig.ports.trace.begin()?;
        let rig = self.rig.load()?;
        let paths = self.rig.paths(&rig)?;
        let rig = paths.put_into(&rig);
        let listen = |rig: &Rig, seconds: Seconds| Survey::take(rig, &paths, seconds);
        let seen = listen(&rig, LISTENING_TIME)?;
        let kind = if paths.is_simulated(&rig) { " (SIMULATED)" } else { "" };
        self.say(&format!("Rig {}{kind}\n\n{}", rig.name, channels(&rig, &seen)))?;
        if !rig.devices.is_empty() {
            self.say(&format!("\n{}", devices(&rig, &seen)))?;
        }
        if let gaps @ [_, ..] = &rig.unwatched()[..] {
            self.say(&format!("\nInterlocks that this rig lacks:\n  {}", gaps.join("\n  ")))?;
        }
        let mut warnings = rig.warnings(jiff::ZonedDateTime::now().date());
        warnings.extend(seen.watchdog.and_then(|state| state.warning(&rig)));
        warnings.extend(seen.cautions(&rig));
        let gateways = if paths.in_memory {
            gateway::Findings::default()
        } else {
            gateway::examine(&rig, &seen, self.search)
        };
        for (port, wait) in &gateways.waits {
            self.say(&format!(
                "\nA dead device holds up the gateway of port {port} for {wait:.2} s."
            ))?;
        }
        warnings.extend(gateways.cautions.iter().map(Error::in_brief));
        output::warnings(&warnings);
        *findings = readings(&rig, &seen);
        let wait = |(port, wait): &(String, Seconds)| json!({ "port": port, "wait_s": recorded(wait.0, 2) });
        findings["gateways"] = gateways.waits.iter().map(wait).collect();
        findings["unwatched"] = rig.unwatched().into();
        (findings["simulated"], findings["warnings"]) =
            (paths.is_simulated(&rig).into(), warnings.into());
        Ok([gateways.problems, survey::diagnose(&rig, &seen, self.search, &listen)].concat())
    }
}

fn readings(rig: &Rig, seen: &Survey) -> Value {
    let channels = rig.channels.iter().enumerate().map(|(index, channel)| {
        let values = seen.values(Signal::Channel(index));
        let (last, symbol) = (values.last().map(|&raw| channel.read(raw)), channel.shown_symbol());
        let state = match last {
            Some(last) => last.map_or_else(Invalid::word, |_| "ok"),
            None if channel.is_manual() => "manual",
            None => "silent",
        };
        let value = last.and_then(Result::ok).zip(Unit::find(symbol));
        json!({
            "name": channel.name,
            "state": state,
            "value": value.map(|(value, unit)| unit.express(value)),
            "unit": symbol,
            "readings": values.len(),
        })
    });
    let devices = rig.devices.iter().enumerate().map(|(index, device)| {
        json!({
            "name": device.name,
            "port": rig.ports[device.port].name,
            "state": seen.state(rig, index),
            "errors": seen.errors[index],
        })
    });
    json!({ "rig": rig.name, "channels": channels.collect::<Value>(), "devices": devices.collect::<Value>() })
}

fn channels(rig: &Rig, seen: &Survey) -> TextTable {
    let mut table = TextTable::new(["channel", "raw", "value", "readings", "calibration"]);
    for (index, channel) in rig.channels.iter().enumerate() {
        let values = seen.values(Signal::Channel(index));
        let raw = values
            .last()
            .and_then(|raw| raw.ok())
            .map(|raw| format!("{raw} {}", channel.raw_symbol()));
        let value = match values.last().map(|&raw| channel.read(raw)) {
            Some(Ok(value)) => show(value, channel.shown_symbol()),
            Some(Err(invalid)) => invalid.phrase(),
            None if channel.is_manual() => "manual".to_owned(),
            None => "silent".to_owned(),
        };
        let calibration = channel.calibration.as_ref().map_or_else(
            || "none".to_owned(),
            |record| {
                format!(
                    "{}{}",
                    record.date,
                    record.expires.map(|day| format!(", until {day}")).unwrap_or_default()
                )
            },
        );
        let count = if channel.is_manual() { String::new() } else { values.len().to_string() };
        table.row([channel.name.clone(), raw.unwrap_or_default(), value, count, calibration]);
    }
    table.without_empty_columns()
}

fn devices(rig: &Rig, seen: &Survey) -> TextTable {
    let mut table = TextTable::new(["device", "line", "missed", "garbled", "refused", "state"]);
    for (index, (device, errors)) in rig.devices.iter().zip(&seen.errors).enumerate() {
        let port = &rig.ports[device.port];
        let unit = if device.is_modbus() { format!(" #{}", device.unit) } else { String::new() };
        let counts =
            [errors.timeouts, errors.corrupt, errors.refused].map(|count| count.to_string());
        table.row(
            [device.name.clone(), format!("{}{unit}", port.describe())]
                .into_iter()
                .chain(counts)
                .chain([seen.state(rig, index)]),
        );
    }
    table
}
