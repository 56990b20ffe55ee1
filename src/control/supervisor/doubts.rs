//! Puts into words why a rig is not confirmed safe.

use super::Supervisor;
use super::evidence::Doubt;
use crate::control::gauges::Gauges;
use crate::control::source::STILL;
use crate::sample::{Invalid, Signal};
use crate::units::show;

impl Supervisor {
    /// Returns the doubts as one line, with what the lines show of any device that is not heard.
    pub(super) fn describe(&self, doubts: &[Doubt], gauges: &Gauges) -> String {
        let mut words: Vec<String> = doubts.iter().map(|&doubt| self.word(doubt, gauges)).collect();
        if doubts.iter().any(|doubt| matches!(doubt, Doubt::Flows(_))) {
            words.push("so the pump may still run (or shut the supply valve, if the supply stands above the pipe)".to_owned());
        }
        words.extend(doubts.iter().filter_map(|doubt| {
            let Doubt::Unread(signal) = *doubt else { return None };
            Some(self.lines.notes.explain(&self.rig, self.rig.device_of(signal)?)?.0)
        }));
        let is_first = |&(at, word): &(usize, &String)| !words[..at].contains(word);
        let once: Vec<&str> = words.iter().enumerate().filter(is_first).map(|it| &**it.1).collect();
        once.join("; ")
    }

    fn word(&self, doubt: Doubt, gauges: &Gauges) -> String {
        let rig = &self.rig;
        let effort = self.source.read_back(gauges).map_or(0.0, |pump| pump.effort);
        match doubt {
            Doubt::Unread(Signal::DrainClosed(tank)) => {
                format!("the {} drain has not confirmed that it opened", tank.name())
            }
            Doubt::Denied(Signal::DrainClosed(tank)) => {
                format!("the relay of the {} drain says that it is still closed", tank.name())
            }
            Doubt::Unread(Signal::PumpOutput) => "the analog output has not been read back".to_owned(),
            Doubt::Denied(Signal::PumpOutput) => {
                let share = gauges.value(Signal::PumpOutput).unwrap_or(0.0);
                format!("the analog output stays at {:.0} %", 100.0 * share)
            }
            Doubt::Unread(Signal::Contact(contact)) => format!("the {} has not been read", contact.name()),
            Doubt::Denied(Signal::Contact(contact)) => format!("the {} is still closed", contact.name()),
            Doubt::Unread(_) => format!("{} has not confirmed that it stopped", rig.pump.switch_name()),
            Doubt::Denied(_) if rig.pump.wired().is_some() => "the pump's relay is still on".to_owned(),
            Doubt::Denied(_) if effort < STILL => {
                "the drive stands by at 0 Hz and still holds its run command, or its profile is for another model".to_owned()
            }
            Doubt::Denied(_) => format!(
                "the drive runs on at {}, as if it were switched to its keypad",
                self.source.describe(effort)
            ),
            Doubt::NoWitness => {
                "the pump's relay is off, but no working gauge or meter shows that the water has stopped".to_owned()
            }
            Doubt::Unheard => "the instruments have not been read yet".to_owned(),
            Doubt::Flows(index) => {
                let (channel, value) = (&rig.channels[index], gauges.channel(index).value);
                let shown = value.map_or_else(Invalid::phrase, |it| show(it, channel.shown_symbol()));
                format!("{} reads {shown}", channel.name)
            }
            Doubt::StaysFull(tank) => {
                format!("the {} tank does not empty, so its drain may be stuck; shut any supply that still runs", tank.name())
            }
        }
    }
}
