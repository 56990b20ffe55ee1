//! Tests the drivers against the known pitfalls of serial lines.
//!
//! Each test plays the device's part, and chooses the bytes and their times. The expected readings are the
//! values that the test itself put into the good replies.

use super::{hex, rig};
use crate::formats::Rig;
use crate::protocol::framing::Framing;
use crate::protocol::modbus::{Reply, Request};
use crate::protocol::{Command, Line, LineErrors, Report, line_for};
use crate::sample::{Signal, TankId};
use crate::time::{Moment, Seconds};

const STOP: &str = "01 06 20 00 00 01 43 CA";
const ANALOG: u8 = 2;

pub struct Probe {
    pub line: Box<dyn Line>,
    pub now: Moment,
    pub reports: Vec<Report>,
    echoes: bool,
}

impl Probe {
    pub fn on(rig: &std::sync::Arc<Rig>, port: usize) -> Self {
        let mut line = line_for(rig, port, Framing::Rtu).unwrap();
        line.opened(Moment::START);
        Self { line, now: Moment::START, reports: Vec::new(), echoes: false }
    }

    pub fn bus() -> Self {
        Self::on(&rig("", ""), 0)
    }

    /// Lets time pass until the driver sends something.
    pub fn sent(&mut self) -> Vec<u8> {
        loop {
            self.now = self.line.deadline().max(self.now);
            if self.line.is_stuck(self.now) {
                self.line.opened(self.now);
            }
            if let Some(bytes) = self.line.advance(self.now, &mut self.reports).map(<[u8]>::to_vec)
            {
                if self.echoes {
                    self.receive(Seconds(0.002), &bytes);
                }
                return bytes;
            }
        }
    }

    pub fn receive(&mut self, after: Seconds, bytes: &[u8]) {
        self.now += after;
        self.line.receive(self.now, bytes, &mut self.reports);
    }

    /// Answers requests until `wanted` picks one. Returns that request, unanswered.
    pub fn serve_until(&mut self, wanted: impl Fn(u8, Request) -> bool) -> Request {
        for _ in 0..200 {
            let (unit, request, _) = Request::parse(&self.sent()).unwrap();
            if wanted(unit, request) {
                return request;
            }
            self.receive(Seconds(0.008), &reply(unit, request, 12_000));
        }
        panic!("the request never came");
    }

    pub fn values(&self, channel: usize) -> Vec<f64> {
        let values = self.reports.iter().filter_map(|report| {
            if let Report::Values(values) = report { Some(values) } else { None }
        });
        values
            .flatten()
            .filter(|value| value.0 == Signal::Channel(channel))
            .filter_map(|value| value.1.ok())
            .map(|raw| raw.0)
            .collect()
    }

    fn errors(&self) -> LineErrors {
        self.reports
            .iter()
            .rev()
            .find_map(
                |report| {
                    if let Report::Errors { counts, .. } = report { Some(*counts) } else { None }
                },
            )
            .unwrap_or_default()
    }
}

pub fn reply(unit: u8, request: Request, word: u16) -> Vec<u8> {
    request.answer(
        unit,
        &if let Request::Read { count, .. } = request {
            Reply::Words(vec![word; count.into()])
        } else {
            Reply::Written
        },
    )
}

pub fn is_write(_: u8, request: Request) -> bool {
    !matches!(request, Request::Read { .. })
}

#[test]
fn the_silent_interval_or_a_longer_gap_follows_every_byte() {
    for (setting, silence) in [
        ("baud = 38400", 1.75e-3),
        ("baud = 9600", 4.01e-3),
        ("baud = 38400\ngap = \"10 ms\"", 0.01),
    ] {
        let mut probe = Probe::on(&rig("baud = 38400", setting), 0);
        let request = probe.serve_until(|unit, _| unit == ANALOG);
        probe.receive(Seconds(0.008), &reply(ANALOG, request, 1));
        probe.receive(Seconds(0.001), &[0xFF]);
        let last_byte = probe.now;
        probe.sent();
        assert!((probe.now - last_byte - Seconds(silence)).abs() < Seconds(1e-5), "{setting}");
    }
}

#[test]
fn a_late_reply_is_never_taken_for_a_later_request() {
    // The late reply comes after a varying number of requests, and it may follow a request to the same device.
    for delay in 0..6 {
        let mut probe = Probe::bus();
        let lost = probe.serve_until(|unit, _| unit == ANALOG);
        for turn in 0..200 {
            let (unit, request, _) = Request::parse(&probe.sent()).unwrap();
            if turn == delay {
                probe.receive(Seconds(0.001), &reply(ANALOG, lost, 5000));
            }
            // A device answers in order, so it is silent until it has sent its late reply.
            if unit != ANALOG || turn >= delay {
                probe.receive(Seconds(0.008), &reply(unit, request, 12_000));
            }
        }
        assert!(
            !probe.values(0).is_empty()
                && probe.values(0).iter().all(|&milliamperes| milliamperes > 11.0),
            "{delay}"
        );
    }
}

#[test]
fn leftover_bytes_are_dropped_before_a_request() {
    let mut probe = Probe::bus();
    let request = probe.serve_until(|unit, _| unit == ANALOG);
    probe.receive(Seconds(0.008), &reply(ANALOG, request, 12_000));
    probe.receive(Seconds(0.001), &reply(ANALOG, request, 5000));
    probe.serve_until(|unit, _| unit == ANALOG);
    assert_eq!(probe.values(0), [12.0]);
}

#[test]
fn a_bad_crc_is_counted_and_noise_around_a_frame_is_harmless() {
    let mut probe = Probe::bus();
    let request = probe.serve_until(|unit, _| unit == ANALOG);
    let mut frame = reply(ANALOG, request, 5000);
    frame[4] ^= 0x10;
    probe.receive(Seconds(0.008), &frame);
    probe.serve_until(|unit, again| unit == ANALOG && again == request);
    probe.receive(
        Seconds(0.008),
        &[hex("00 02 04 FF"), reply(ANALOG, request, 12_000), hex("FF")].concat(),
    );
    assert_eq!((probe.values(0), probe.errors().corrupt), (vec![12.0], 1));
}

#[test]
fn a_reply_may_dribble_in_as_a_usb_adapter_buffers_it() {
    let mut probe = Probe::bus();
    let request = probe.serve_until(|unit, _| unit == ANALOG);
    for byte in reply(ANALOG, request, 12_000) {
        probe.receive(Seconds(0.016), &[byte]);
    }
    assert_eq!(probe.values(0), [12.0]);
}

#[test]
fn a_slow_device_needs_only_a_longer_timeout() {
    for (setting, heard) in [("baud = 38400", 0), ("baud = 38400\ntimeout = \"600 ms\"", 1)] {
        let mut probe = Probe::on(&rig("baud = 38400", setting), 0);
        let request = probe.serve_until(|unit, _| unit == ANALOG);
        probe.receive(Seconds(0.55), &reply(ANALOG, request, 12_000));
        assert_eq!(probe.values(0).len(), heard);
    }
}

#[test]
fn an_adapters_echo_of_stop_is_not_the_drives_answer() {
    let mut probe = Probe { echoes: true, ..Probe::bus() };
    probe.line.command(Moment::START, Command::Stop);
    probe.serve_until(is_write);
    probe.serve_until(|unit, request| request.frame(unit) == hex(STOP));
    assert!(!probe.reports.contains(&Report::Done(Command::Stop)));
    probe.receive(Seconds(0.005), &hex(STOP));
    assert!(probe.reports.contains(&Report::Done(Command::Stop)));
}

#[test]
fn a_stop_goes_next_and_cancels_what_would_undo_it() {
    let mut probe = Probe::bus();
    let request = probe.serve_until(|unit, _| unit == 3);
    for command in [
        Command::Start,
        Command::Frequency(30.0),
        Command::Drain { tank: TankId::Outflow, closed: true },
        Command::Stop,
    ] {
        probe.line.command(probe.now, command);
    }
    probe.receive(Seconds(0.008), &reply(3, request, 0));
    assert_eq!(probe.sent(), hex(STOP));
    probe.receive(Seconds(0.008), &hex(STOP));
    let end = probe.now + Seconds(0.5);
    while probe.now < end {
        let request = probe.serve_until(|_, _| true);
        assert!(
            matches!(
                request,
                Request::Read { .. }
                    | Request::WriteRegister { address: 0x2001, value: 0, .. }
                    | Request::WriteRegister { address: 0x2000, value: 1, .. }
            ),
            "{request:?}"
        );
    }
}

#[test]
fn a_start_that_was_on_the_wire_is_not_retried_after_a_stop() {
    let mut probe = Probe::bus();
    probe.line.command(Moment::START, Command::Start);
    probe.serve_until(|_, request| matches!(request, Request::WriteRegister { value: 0x12, .. }));
    probe.line.command(probe.now, Command::Stop);
    for _ in 0..30 {
        assert_ne!(probe.sent(), hex("01 06 20 00 00 12 02 07"));
    }
}

#[test]
fn a_line_that_never_falls_silent_cannot_hold_a_stop_back() {
    let mut probe = Probe::bus();
    probe.line.command(Moment::START, Command::Stop);
    let mut sent = Vec::new();
    while probe.now < Moment(0.5) {
        probe.receive(Seconds(0.001), &[0x55; 4]);
        sent.extend(probe.line.advance(probe.now, &mut probe.reports).map(<[u8]>::to_vec));
    }
    assert!(sent.contains(&hex(STOP)));
}

#[test]
fn a_busy_device_is_asked_again_and_a_refusal_is_reported() {
    let mut probe = Probe::bus();
    probe.line.command(Moment::START, Command::Frequency(30.0));
    for code in [6, 3] {
        let request = probe.serve_until(is_write);
        probe.receive(Seconds(0.008), &request.answer(1, &Reply::Exception(code)));
    }
    let refusals: Vec<&Report> =
        probe.reports.iter().filter(|report| matches!(report, Report::Refused { .. })).collect();
    assert_eq!(
        refusals,
        [&Report::Refused { device: 0, command: Some(Command::Frequency(30.0)), code: 3 }]
    );
    assert_eq!(probe.errors().refused, 2);
}

#[test]
fn a_stream_is_joined_at_a_line_end_once_its_old_bytes_are_past() {
    let mut probe = Probe::on(
        &rig(
            "name = \"transit-scale\"\nbaud = 9600",
            "name = \"transit-scale\"\nbaud = 9600\nstartup = \"3 s\"",
        ),
        2,
    );
    probe.receive(Seconds(1.0), b"\r\nST,GS,+001.000kg\r\n");
    probe.receive(Seconds(2.1), b"ST,GS,+002.000kg\r\nST,GS,+00");
    probe.receive(Seconds(0.1), b"3.000kg\r\n");
    assert_eq!(probe.values(9), [3.0]);
}

#[test]
fn seven_bit_data_read_as_eight_is_garbage_and_not_a_weight() {
    let mut probe = Probe::on(&rig("", ""), 2);
    let with_parity = b"ST,GS,+001.234kg".map(|byte| byte | (byte.count_ones() as u8 & 1) << 7);
    probe.receive(Seconds(1.0), &[b"\n", &with_parity[..], b"\x8d\n"].concat());
    assert_eq!((probe.values(9).len(), probe.errors().corrupt), (0, 1));
}

#[test]
fn a_polled_scale_is_matched_to_its_request() {
    let mut probe = Probe::on(&rig("", ""), 1);
    assert_eq!(probe.sent(), b"SI\r\n");
    probe.receive(Seconds(0.01), b"SI\r\nI4 A \"1234567\"\r\nS D      1.000 kg\r\n");
    // The next line was not asked for. The line after the timeout may be the late reply. Only the last line is
    // surely new.
    probe.receive(Seconds(0.01), b"S D      2.000 kg\r\n");
    probe.sent();
    for line in [b"S D      3.000 kg\r\n", b"S D      4.000 kg\r\n"] {
        probe.sent();
        probe.receive(Seconds(0.02), line);
    }
    assert_eq!(probe.values(8), [1.0, 4.0]);
    assert_eq!(probe.errors(), LineErrors { timeouts: 1, corrupt: 1, refused: 0 });
}
