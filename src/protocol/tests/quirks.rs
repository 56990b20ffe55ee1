//! Tests what particular makes of device do, and how a bus is shared with a dead or a slow device.
//!
//! Each test plays the devices by answering the driver's requests. The register addresses and words are those
//! of the shipped profiles.

use super::bad_line::{Probe, is_write, reply};
use super::rig;
use crate::formats::{RegisterTable, embedded};
use crate::protocol::modbus::{Reply, Request};
use crate::protocol::{Command, Report, WatchdogState};
use crate::sample::{Invalid, Raw, RawValue, Signal, TankId};
use crate::time::{Moment, Seconds};

const DRIVE: u8 = 1;
const SCANNER: u8 = 3;
const RELAYS: u8 = 4;

impl Probe {
    fn with_drive(profile: &str) -> Self {
        Self::on(&rig("\"delta\"", &format!("{profile:?}")), 0)
    }

    /// Plays the devices for some seconds, and sends keep-alives as a working controller would. `word` gives
    /// each register, or `None` for silence. Returns the requests with their times.
    fn serve(
        &mut self,
        seconds: Seconds,
        word: impl Fn(u8, u16) -> Option<u16>,
    ) -> Vec<(Moment, u8, Request)> {
        let (end, mut seen) = (self.now + seconds, Vec::new());
        while self.now < end {
            self.line.command(self.now, Command::KeepAlive);
            let (unit, request, _) = Request::parse(&self.sent()).unwrap();
            seen.push((self.now, unit, request));
            let answer = match request {
                Request::Read { address, count, .. } => (address..address + count)
                    .map(|at| word(unit, at))
                    .collect::<Option<_>>()
                    .map(Reply::Words),
                _ => word(unit, 0).map(|_| Reply::Written),
            };
            if let Some(answer) = answer {
                self.receive(Seconds(0.008), &request.answer(unit, &answer));
            }
        }
        seen
    }

    fn last(&self, signal: Signal) -> RawValue {
        let of = |report: &Report| match report {
            Report::Values(values) => {
                values.iter().find(|value| value.0 == signal).map(|value| value.1)
            }
            _ => None,
        };
        self.reports.iter().rev().find_map(of).unwrap()
    }

    fn watchdog(&self) -> Option<WatchdogState> {
        self.reports.iter().find_map(|report| {
            if let Report::Watchdog(state) = report { Some(*state) } else { None }
        })
    }
}

fn writes_of(seen: &[(Moment, u8, Request)], word: u16) -> Vec<Moment> {
    let is_it = |request| matches!(request, Request::WriteRegister { value, .. } if value == word);
    seen.iter().filter(|seen| is_it(seen.2)).map(|seen| seen.0).collect()
}

#[test]
fn both_kinds_of_delta_status_word_are_read_rightly() {
    // The VFD-E uses bits 0 and 1, and 0b10 is a run command at 0 Hz. The VFD-B uses its two lamps and bit 12.
    for (profile, [stopped, running]) in [
        ("delta", [0x0000, 0x0003]),
        ("delta", [0x0000, 0x0002]),
        ("delta-vfd-b", [0x0002, 0x1001]),
    ] {
        let mut probe = Probe::with_drive(profile);
        let drive =
            |status: u16| move |_, address| Some(if address == 0x2101 { status } else { 0 });
        for (status, shown) in [(running, 1.0), (stopped, 0.0)] {
            probe.serve(Seconds(0.5), drive(status));
            assert_eq!(probe.last(Signal::PumpRunning), Ok(Raw(shown)), "{status:#x}");
        }
    }
}

#[test]
fn an_input_whose_time_stamp_stands_still_is_no_reading() {
    let text = embedded::named("rigs", "reference").unwrap().text;
    let text = text.replace("waveshare-analog", "owen-mv110").replace("\"ai", "\"in");
    let rig = crate::formats::Rig::shipped(crate::formats::Document { text, ..Default::default() })
        .unwrap();
    let mut probe = Probe::on(&rig.into(), 0);
    // 12.0 as a float has 0x4140 in its high word.
    let module = |stamp: u16| {
        move |_, address: u16| Some([0, 0, 0, stamp, 0x4140, 0][usize::from(address % 6)])
    };
    probe.serve(Seconds(8.0), module(0));
    assert_eq!(
        probe.last(Signal::Channel(0)),
        Ok(Raw(12.0)),
        "a register that never moved is no stamp"
    );
    for stamp in 1..5 {
        probe.serve(Seconds(1.8), module(180 * stamp));
        assert_eq!(probe.last(Signal::Channel(0)), Ok(Raw(12.0)));
    }
    probe.serve(Seconds(5.0), module(720));
    assert_eq!(probe.last(Signal::Channel(0)), Err(Invalid::NotReady));

    // A long outage must not teach the driver that such waits are usual.
    probe.serve(Seconds(60.0), module(720));
    probe.serve(Seconds(1.0), module(900));
    assert_eq!(probe.last(Signal::Channel(0)), Ok(Raw(12.0)));
    probe.serve(Seconds(13.0), module(900));
    assert_eq!(probe.last(Signal::Channel(0)), Err(Invalid::NotReady));
}

#[test]
fn a_danfoss_watchdog_is_fed_only_while_the_drive_reads_as_running() {
    let drive = |status: u16| {
        move |_, address| {
            Some(match address {
                50199 => status,
                8029 => 20,
                8039 => 2,
                _ => 0,
            })
        }
    };
    let mut probe = Probe::with_drive("danfoss");
    probe.line.command(Moment::START, Command::Start);
    let seen = probe.serve(Seconds(5.0), drive(0x0800));
    let fed = writes_of(&seen, 0x047C);
    assert!(
        fed.len() >= 6 && fed.windows(2).all(|pair| pair[1] - pair[0] < Seconds(1.0)),
        "{fed:?}"
    );
    assert!(
        seen.windows(2).all(|pair| pair[1].0 - pair[0].0 > Seconds(0.008 + 0.0049)),
        "it needs 5 ms of silence"
    );
    probe.serve(Seconds(0.03), drive(0));
    assert_eq!(writes_of(&probe.serve(Seconds(5.0), drive(0)), 0x047C), []);
    let advice = WatchdogState::Off.warning(&rig("\"delta\"", "\"danfoss\"")).unwrap();
    assert!(advice.contains("8-04 to 2 (stop)"), "{advice}");
}

#[test]
fn a_fault_bit_is_not_given_as_a_fault_code() {
    for (profile, words) in
        [("abb", "a fault"), ("altivar", "a fault"), ("danfoss", "a fault"), ("delta", "fault 8")]
    {
        let mut probe = Probe::with_drive(profile);
        probe.serve(Seconds(0.5), |_, _| Some(8));
        let rig = rig("\"delta\"", &format!("{profile:?}"));
        let (drive, code) = (rig.drive().unwrap(), probe.last(Signal::DriveFault).unwrap());
        assert!(code.0 > 0.0 && drive.describe_fault(code.0).contains(words), "{profile}");
        assert!(drive.describe_old_fault(code.0).contains("watchdog"));
    }
}

#[test]
fn each_altivar_code_that_stops_the_motor_counts_as_a_watchdog() {
    for code in 0..=8 {
        let mut probe = Probe::with_drive("altivar");
        probe.serve(Seconds(0.5), |_, address| Some(if address == 7010 { code } else { 20 }));
        let stops = [1, 2, 6, 7, 8].contains(&code);
        assert_eq!(
            probe.watchdog(),
            Some(if stops { WatchdogState::Stops(Seconds(2.0)) } else { WatchdogState::Off })
        );
    }
}

#[test]
fn a_busy_drive_gets_a_pause_and_is_not_taken_to_lack_a_watchdog() {
    let mut probe = Probe::bus();
    let is_watchdog = |_, request| matches!(request, Request::Read { address: 0x0902, .. });
    for _ in 0..5 {
        let request = probe.serve_until(is_watchdog);
        probe.receive(Seconds(0.008), &request.answer(DRIVE, &Reply::Exception(6)));
        let refused = probe.now;
        let request = probe.serve_until(|unit, _| unit == DRIVE);
        assert!(probe.now - refused > Seconds(0.099) && probe.watchdog().is_none());
        probe.receive(Seconds(0.008), &request.answer(DRIVE, &Reply::Exception(6)));
    }
    probe.serve(Seconds(1.0), |_, address| Some(if address == 0x0902 { 1 } else { 20 }));
    assert_eq!(probe.watchdog(), Some(WatchdogState::Stops(Seconds(2.0))));
}

#[test]
fn after_a_timeout_a_device_is_asked_for_nothing_beyond_its_own_registers() {
    let mut probe = Probe::bus();
    let usual = probe.serve(Seconds(1.0), |_, _| Some(0));
    let end = |request| match request {
        Request::Read { table, address, count } => (table, address + count),
        _ => (RegisterTable::Coil, 0),
    };
    for (_, unit, request) in probe.serve(Seconds(6.0), |_, _| None) {
        let covers = |seen: &(Moment, u8, Request)| {
            seen.1 == unit && end(seen.2).0 == end(request).0 && end(seen.2).1 >= end(request).1
        };
        assert!(usual.iter().any(covers), "{unit} {request:?}");
    }
    // This scanner ignores every read but that of all its floats.
    probe.reports.clear();
    while probe.values(3).is_empty() {
        let (unit, request, _) = Request::parse(&probe.sent()).unwrap();
        if unit != SCANNER || usual.iter().any(|seen| seen.2 == request) {
            probe.receive(Seconds(0.008), &reply(unit, request, 0));
        }
        assert!(probe.now < Moment(12.0));
    }
}

#[test]
fn stray_bytes_before_each_reply_hold_up_neither_reads_nor_writes() {
    for stray in [&[0x00][..], &[0xFF], &[0x00; 9]] {
        let mut probe = Probe::bus();
        probe.line.command(Moment::START, Command::Start);
        while !probe.reports.contains(&Report::Done(Command::Start)) {
            let (unit, request, _) = Request::parse(&probe.sent()).unwrap();
            probe.receive(Seconds(0.008), &[stray, &reply(unit, request, 0)].concat());
            assert!(probe.now < Moment(0.2), "{stray:?}");
        }
    }
    let mut scale = Probe::on(&rig("", ""), 2);
    scale.receive(Seconds(1.0), b"\r\n\0ST,GS,+001.000kg\r\n\xff");
    scale.receive(Seconds(0.1), b"\0ST,GS,+002.000kg\r\n");
    assert_eq!(scale.values(9), [1.0, 2.0]);
}

#[test]
fn a_timed_relay_is_renewed_while_the_controller_lives() {
    let mut probe = Probe::on(&rig("waveshare-relay", "waveshare-relay-timed"), 0);
    probe.line.command(Moment::START, Command::Drain { tank: TankId::Transit, closed: true });
    let pulse = Request::Pulse { address: 0x0201, tenths: 50 };
    assert_eq!(pulse.frame(1)[..6], [1, 5, 2, 1, 0, 50]);
    assert_eq!(
        probe.serve(Seconds(5.0), |_, _| Some(0)).iter().filter(|seen| seen.2 == pulse).count(),
        3
    );
    probe.line.command(probe.now, Command::Drain { tank: TankId::Transit, closed: false });
    let later = probe.serve(Seconds(5.0), |_, _| Some(0));
    assert!(
        later
            .iter()
            .filter(|seen| is_write(0, seen.2))
            .map(|seen| seen.2)
            .eq([Request::WriteCoil { address: 1, on: false }])
    );
}

#[test]
fn a_stop_does_not_wait_for_a_dead_device_and_is_sent_again_at_once() {
    let mut probe = Probe::bus();
    probe.serve(Seconds(2.0), |unit, _| (unit != RELAYS).then_some(0));
    probe.serve_until(|unit, _| unit == RELAYS);
    let asked = probe.now;
    probe.line.command(asked, Command::Stop);
    let stops = writes_of(&probe.serve(Seconds(0.3), |_, _| None), 1);
    // The second stop follows the first stop's timeout of 0.2 s.
    assert!(
        stops[0] - asked < Seconds(0.05) && stops[1] - stops[0] < Seconds(0.21),
        "{asked} {stops:?}"
    );
}

#[test]
fn a_dead_or_a_slow_device_starves_no_other_and_a_slow_one_is_named() {
    for wait in [None, Some(0.13)] {
        let mut probe = Probe::bus();
        while probe.now < Moment(10.0) {
            probe.line.command(probe.now, Command::Frequency(probe.now.0));
            let (unit, request, _) = Request::parse(&probe.sent()).unwrap();
            if let Some(wait) = if unit == DRIVE { wait } else { Some(0.008) } {
                probe.receive(Seconds(wait), &reply(unit, request, 0));
            }
        }
        assert!(probe.values(3).len() > 30, "{wait:?}: {}", probe.values(3).len());
        let told = probe.reports.iter().find_map(|report| {
            if let Report::SlowLine(line) = report {
                Some(line.warning(&rig("", "")))
            } else {
                None
            }
        });
        assert_eq!(told.is_some_and(|told| told.contains("drive takes 0.13 s")), wait.is_some());
    }
}
