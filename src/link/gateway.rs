//! Examines a gateway for the settings that would delay a stop, or hide a dead device.
//!
//! It only reads. The gateway's wait is measured as a stop would feel it: a unit that does not exist is asked, and
//! then a device that does. A store shows in the survey, as noisy readings that come again and again unchanged.

use super::address::Address;
use super::probe::Probe;
use super::survey::{Survey, free_units};
use crate::error::{Error, Result};
use crate::formats::{Port, Rig};
use crate::protocol::framing::Framing;
use crate::protocol::modbus::Request;
use crate::protocol::{GATEWAY_SETTINGS, usual_read};
use crate::sample::Signal;
use crate::time::Seconds;

/// The seconds by which a wait may pass the port's timeout. A round trip and the next device's reply take some.
const MARGIN: Seconds = Seconds(0.15);
/// The fewest replies from which a store is judged, and the share of them that may repeat the one before.
const FEWEST_REPLIES: usize = 8;
const MOST_REPEATS: f64 = 0.5;

#[derive(Default)]
pub struct Findings {
    /// What a run can bear, but should not have to.
    pub cautions: Vec<Error>,
    /// Why devices are silent.
    pub problems: Vec<Error>,
    /// Each gateway's port, and the seconds for which a dead device holds it up.
    pub waits: Vec<(String, Seconds)>,
}

/// Examines each Modbus port on a network. The survey must have closed its ports. With `search`, other unit addresses
/// are tried for silent devices.
pub fn examine(rig: &Rig, seen: &Survey, search: bool) -> Findings {
    let mut findings = Findings::default();
    for (index, port) in
        rig.ports.iter().enumerate().filter(|it| it.1.in_use && it.1.is_on_network())
    {
        let gateway = Gateway { rig, seen, index, port };
        if let Err(error) = gateway.examine(search, &mut findings) {
            findings.cautions.push(error);
        }
    }
    findings
}

struct Gateway<'a> {
    rig: &'a Rig,
    seen: &'a Survey,
    index: usize,
    port: &'a Port,
}

impl Gateway<'_> {
    /// Returns each device that is read, with its unit and one of its usual reads.
    fn devices(&self) -> impl Iterator<Item = (usize, u8, Request)> {
        let devices = self.rig.devices.iter().enumerate();
        let own = devices.filter(|(_, device)| device.port == self.index && device.is_modbus());
        own.filter_map(|(index, device)| Some((index, device.unit, usual_read(self.rig, index)?)))
    }

    fn examine(&self, search: bool, findings: &mut Findings) -> Result<()> {
        let Self { rig, seen, port, .. } = *self;
        let address = Address::parse(port.path.as_deref().unwrap_or_default())?;
        let sound = self.devices().find(|device| seen.has_answered(rig, device.0));
        let silent = || self.devices().filter(|device| !seen.has_answered(rig, device.0));
        if sound.is_none()
            && let Some(problem) = self.swapped_scheme(address)
        {
            findings.problems.push(problem);
            return Ok(());
        }
        findings.cautions.extend(self.store().filter(|_| address.framing() == Framing::Tcp));
        // The probe holds the gateway up, which a running pump's stop must not have to wait for.
        if seen.is_on(Signal::PumpRunning) || self.devices().next().is_none() {
            return Ok(());
        }
        let mut probe = Probe::open(port)?;
        if let Some((_, unit, request)) = sound.filter(|_| address.framing() == Framing::Tcp) {
            let absent =
                silent().map(|device| device.1).next().or(free_units(rig, self.index).next_back());
            let wait = probe.holdup(absent.unwrap_or(247), (unit, request))?;
            findings.waits.push((port.name.clone(), wait));
            findings.cautions.extend((wait > port.timeout + MARGIN).then(|| {
                let cause = format!(
                    "the gateway of port {} waits {wait:.1} s for a dead device, and would delay a stop by as much",
                    port.name
                );
                Error::failed(cause, GATEWAY_SETTINGS)
            }));
        }
        if let Some((device, _, request)) = silent().next().filter(|_| search) {
            for unit in free_units(rig, self.index).chain(
                [255, 0].into_iter().filter(|_| probe.framing == Framing::Tcp).collect::<Vec<_>>(),
            ) {
                if probe.exchange(unit, request)?.is_some() {
                    findings.problems.push(Error::failed(
                        format!(
                            "a device that the rig does not have answers at unit address {unit}"
                        ),
                        format!("if it is {}, set `unit = {unit}`", rig.devices[device].name),
                    ));
                    break;
                }
            }
        }
        Ok(())
    }

    /// Tries the other framing on a port where nothing answers.
    fn swapped_scheme(&self, address: Address<'_>) -> Option<Error> {
        let Address::Network(host, framing) = address else { return None };
        let (other, kind) = match framing {
            Framing::Tcp => (Framing::Rtu, "a plain serial server"),
            Framing::Rtu => (Framing::Tcp, "a Modbus TCP gateway"),
        };
        let path = Address::on_network(host, other);
        let mut probe =
            Probe::open(&Port { path: Some(path.clone()), ..self.port.clone() }).ok()?;
        let answers = |(_, unit, request)| matches!(probe.exchange(unit, request), Ok(Some(_)));
        self.devices().any(answers).then(|| {
            Error::failed(
                format!(
                    "port {} leads to {kind}: tcp:// and rtu-tcp:// are swapped",
                    self.port.name
                ),
                format!("write {path}"),
            )
        })
    }

    fn store(&self) -> Option<Error> {
        let Self { rig, seen, .. } = *self;
        let is_noisy = |device: usize| {
            let mut channels = rig.channels.iter().enumerate();
            channels.any(|(index, channel)| {
                let values = seen.values(Signal::Channel(index));
                let changes = values.windows(2).filter(|pair| pair[0] != pair[1]).count();
                rig.device_of(Signal::Channel(index)) == Some(device)
                    && (channel.noise > channel.resolution || changes > 1)
            })
        };
        let repeating = self.devices().filter_map(|(device, ..)| {
            let [replies, same] = seen.repeats(device);
            (replies >= FEWEST_REPLIES
                && same as f64 > MOST_REPEATS * replies as f64
                && is_noisy(device))
            .then(|| {
                format!(
                    "{} gave the very same readings in {same} of {replies} replies",
                    rig.devices[device].name
                )
            })
        });
        let signs =
            Some(repeating.collect::<Vec<_>>().join(", and ")).filter(|it| !it.is_empty())?;
        Some(Error::failed(
            format!(
                "the gateway of port {} may answer from a store, which would hide a dead device: {signs}",
                self.port.name
            ),
            "turn the gateway's storage or caching off; if it is off, that device converts slowly, which does no harm",
        ))
    }
}
