//! The lines that simulated scales and boards print.
//!
//! Each line has the format that the device's profile names, so the real parsers read it. A scale marks its
//! weight as unstable while water falls into any tank. Above its range, a scale prints the overload line of its
//! format.

use super::Simulator;
use super::tank::CALM_FLOW;
use crate::formats::{Protocol, ScaleFormat};
use crate::sample::{Invalid, Raw};

impl Simulator {
    pub(super) fn line_of(&mut self, device: usize) -> Vec<u8> {
        let rig = std::sync::Arc::clone(&self.rig);
        let profile = &rig.devices[device].profile;
        let mut wired = rig.channels.iter().enumerate().filter_map(|(index, channel)| {
            Some((index, channel.wiring.filter(|wiring| wiring.device == device)?.terminal))
        });
        let line = match profile.protocol {
            Protocol::Scale { format, .. } => {
                let channel = wired.next().map(|(index, _)| index);
                let kilograms = channel.map_or(0.0, |index| self.signal_of(index));
                let overloaded = channel.is_some_and(|index| {
                    rig.channels[index].indicated(Raw(kilograms)) == Err(Invalid::OverRange)
                });
                scale_line(
                    format,
                    (!overloaded).then_some(kilograms),
                    self.plant.tanks.iter().all(|tank| tank.falling < CALM_FLOW),
                )
            }
            Protocol::Delimited { delimiter, fields } => {
                let (mut cells, mut labelled) = (vec!["0".to_owned(); fields], Vec::new());
                for (index, terminal) in wired {
                    let input = &profile.inputs[terminal];
                    let number = format!("{:.4}", input.counts_for(self.signal_of(index)));
                    match &input.label {
                        Some(label) => labelled.push(format!("{label}: {number}")),
                        None => cells[usize::from(input.register.address)] = number,
                    }
                }
                let lines = [cells.join(&delimiter.to_string()), labelled.join("\t")];
                lines.join("\r\n").trim().to_owned()
            }
            Protocol::Modbus => String::new(),
        };
        (line + "\r\n").into_bytes()
    }
}

/// Returns the line that a scale prints. `kilograms` is `None` on overload.
fn scale_line(format: ScaleFormat, kilograms: Option<f64>, stable: bool) -> String {
    let either = |calm: &'static str, moving: &'static str| if stable { calm } else { moving };
    match (format, kilograms) {
        (ScaleFormat::MtSics, Some(kg)) => format!("S {} {kg:10.3} kg", either("S", "D")),
        (ScaleFormat::MtSics, None) => "S +".to_owned(),
        (ScaleFormat::Sbi, Some(kg)) => format!(
            "N     {}{:9.3} {}",
            if kg < 0.0 { '-' } else { '+' },
            kg.abs(),
            either("kg ", "   ")
        ),
        (ScaleFormat::Sbi, None) => "Stat        High    ".to_owned(),
        (ScaleFormat::AAndD, Some(kg)) => format!("{},{kg:+09.3} kg", either("ST", "US")),
        (ScaleFormat::AAndD, None) => "OL,+9999999E+19".to_owned(),
        (ScaleFormat::Indicator, Some(kg)) => format!("{},GS,{kg:+08.3}kg", either("ST", "US")),
        (ScaleFormat::Indicator, None) => "OL,GS,+999.999kg".to_owned(),
        (ScaleFormat::Ohaus, Some(kg)) => format!("{kg:11.3} kg{}", either("", " ?")),
        (ScaleFormat::Ohaus, None) => "OVER LOAD".to_owned(),
    }
}
