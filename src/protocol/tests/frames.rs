//! Tests the frames and lines that the drivers send and read.
//!
//! The expected bytes and values are those that makers' manuals and other implementations print.

use super::{hex, rig};
use crate::formats::ScaleFormat::{AAndD, Indicator, MtSics, Ohaus, Sbi};
use crate::formats::{NumberType, Register, RegisterTable};
use crate::protocol::framing::Framing;
use crate::protocol::modbus::{self, Reply, Request};
use crate::protocol::scale::{self, ScaleLine};
use crate::protocol::{Command, line_for};
use crate::sample::Invalid::{Failed, NotReady, OverRange, UnderRange};
use crate::sample::Raw;
use crate::time::{Moment, Seconds};

#[test]
fn requests_match_published_frames() {
    let read = |table, address, count| Request::Read { table, address, count };
    for (request, frame) in [
        (read(RegisterTable::Input, 0, 8), "01 04 00 00 00 08 F1 CC"),
        (read(RegisterTable::Coil, 0, 8), "01 01 00 00 00 08 3D CC"),
        (read(RegisterTable::Holding, 2, 2), "01 03 00 02 00 02 65 CB"),
        (read(RegisterTable::Holding, 4, 2), "01 03 00 04 00 02 85 CA"),
        (Request::WriteCoil { address: 0, on: true }, "01 05 00 00 FF 00 8C 3A"),
        (Request::WriteCoil { address: 0, on: false }, "01 05 00 00 00 00 CD CA"),
    ] {
        assert_eq!(request.frame(1), hex(frame));
        assert_eq!(Request::parse(&hex(frame)), Some((1, request, 8)));
    }
}

#[test]
fn published_replies_are_understood() {
    let keller = Request::Read { table: RegisterTable::Holding, address: 2, count: 2 };
    assert_eq!(
        keller.find_reply(1, &hex("01 03 04 3F 75 F0 7B E3 DE")),
        Some((0, Reply::Words(vec![0x3F75, 0xF07B])))
    );
    let float = Register { number: NumberType::F32, ..Register::default() };
    assert!((modbus::decode(float, [0x3F75, 0xF07B]) - 0.960_701).abs() < 1e-6);
    assert!(
        (modbus::decode(Register { low_word_first: true, ..float }, [0xF07B, 0x3F75]) - 0.960_701)
            .abs()
            < 1e-6
    );
    let relays = Request::Read { table: RegisterTable::Coil, address: 0, count: 8 };
    assert_eq!(
        relays.find_reply(1, &hex("01 01 01 41 91 B8")),
        Some((0, Reply::Words(vec![1, 0, 0, 0, 0, 0, 1, 0])))
    );
    let write = Request::WriteRegister { address: 0, value: 0, multiple: false };
    assert_eq!(write.find_reply(1, &hex("01 86 02 C3 A1")), Some((0, Reply::Exception(2))));
}

#[test]
fn a_reply_to_any_other_request_is_no_reply() {
    let run = hex("01 06 20 00 00 12 02 07");
    assert_eq!(
        Request::WriteRegister { address: 0x2000, value: 1, multiple: false }.find_reply(1, &run),
        None
    );
    let keller = hex("01 03 04 3F 75 F0 7B E3 DE");
    for (unit, table, count) in [
        (2, RegisterTable::Holding, 2),
        (1, RegisterTable::Input, 2),
        (1, RegisterTable::Holding, 1),
    ] {
        assert_eq!(Request::Read { table, address: 2, count }.find_reply(unit, &keller), None);
    }
}

/// Returns the writes that a drive's profile turns a command into, with the time of each.
fn writes(profile: &str, command: Command) -> Vec<(Moment, Vec<u8>)> {
    let rig = rig("\"delta\"", profile);
    let mut rig = std::sync::Arc::unwrap_or_clone(rig);
    rig.limits.frequency = 50.0;
    let (mut line, mut sent) =
        (line_for(&std::sync::Arc::new(rig), 0, Framing::Rtu).unwrap(), Vec::new());
    line.opened(Moment::START);
    line.command(Moment::START, command);
    for now in (1..60).map(|step| Moment(f64::from(step) * 0.01)) {
        let Some((unit, request, _)) = line.advance(now, &mut Vec::new()).and_then(Request::parse)
        else {
            continue;
        };
        let reply = if let Request::Read { count, .. } = request {
            Reply::Words(vec![0; count.into()])
        } else {
            Reply::Written
        };
        sent.extend((reply == Reply::Written).then(|| (now, request.frame(unit))));
        line.receive(now, &request.answer(unit, &reply), &mut Vec::new());
    }
    sent
}

#[test]
fn drive_profiles_give_their_makers_frames() {
    for (profile, command, position, frame) in [
        ("delta", Command::Frequency(50.0), 0, "01 06 20 01 13 88 DE 9C"),
        ("delta", Command::Start, 1, "01 06 20 00 00 12 02 07"),
        ("delta", Command::Stop, 0, "01 06 20 00 00 01 43 CA"),
        ("abb", Command::Start, 1, "01 06 00 00 04 76 0A EC"),
        ("abb", Command::Start, 3, "01 06 00 00 04 7F CA EA"),
        ("abb", Command::Frequency(25.0), 0, "01 06 00 01 27 10 C2 36"),
        ("altivar", Command::Start, 1, "01 06 21 35 00 06 13 FA"),
        ("altivar", Command::Start, 3, "01 06 21 35 00 0F D3 FC"),
        ("altivar", Command::Frequency(50.0), 0, "01 06 21 36 01 F4 63 EF"),
    ] {
        assert_eq!(
            writes(&format!("{profile:?}"), command)[position].1,
            hex(frame),
            "{profile} {command:?}"
        );
    }
    assert_eq!(writes("\"danfoss\"", Command::Start)[1].1[..6], hex("01 06 C3 4F 04 7C"));
    assert_eq!(writes("\"danfoss\"", Command::Frequency(50.0))[0].1[..6], hex("01 06 C3 59 40 00"));
    let abb = writes("\"abb\"", Command::Start);
    assert!(abb[2].0 - abb[1].0 > Seconds(0.0999));
}

#[test]
fn scales_lines_give_kilograms() {
    for (format, line, kilograms) in [
        (MtSics, &b"S S     100.00 g"[..], 0.1),
        (MtSics, b"S D     129.07 g", 0.129_07),
        (MtSics, b"S S     -1.000 lb", -0.453_592_37),
        (Sbi, b"+   123.56 g  ", 0.123_56),
        (Sbi, b"N     +   0.1234 g  ", 0.000_123_4),
        (Sbi, b"G     +   9.9999 kg ", 9.9999),
        (Sbi, b"-  123.5[6]g  ", -0.123_56),
        (AAndD, b"ST,+00123.45 kg", 123.45),
        (AAndD, b"US,+00123.45 kg", 123.45),
        (AAndD, b"ST,OK,+00123,45 kg", 123.45),
        (Indicator, b"ST,GS,+001.234kg", 1.234),
        (Indicator, b"US,GS,-000.050kg", -0.05),
        (Indicator, b"ST,GS,+  1.240kg", 1.24),
        (Indicator, b"ST,NT,+  1.240,kg", 1.24),
        (Indicator, b"ST,GS,\x01\xc4,   12.34 kg", 12.34),
        (Indicator, b"ST,GS    31.4g  ", 0.0314),
        (Indicator, b"US,NT-   1.25kg ", -1.25),
        (Indicator, b"ww012.340kg", 12.34),
        (Indicator, b"wn-00.020kg", -0.02),
        (Ohaus, b"     12.34 kg   B/G", 12.34),
        (Ohaus, b"     192.21 g", 0.192_21),
        (Ohaus, b"       0.01 g ?", 0.000_01),
        (Ohaus, b"       12.73 g    ?", 0.012_73),
        (Ohaus, b"-    12.73 kg  NET", -12.73),
    ] {
        let Some(ScaleLine::Weight(value, Some(unit))) = scale::parse(format, line) else {
            panic!("{}", line.escape_ascii())
        };
        assert!((unit.to_si(value) - kilograms).abs() < 1e-12, "{}", line.escape_ascii());
    }
    assert_eq!(scale::parse(Sbi, b"N     +   5.4321    "), Some(ScaleLine::Weight(5.4321, None)));
}

#[test]
fn other_lines_are_never_weights() {
    let invalid = |invalid| Some(ScaleLine::Invalid(invalid));
    for (format, line, expected) in [
        (MtSics, "S +", invalid(OverRange)),
        (MtSics, "S -", invalid(UnderRange)),
        (MtSics, "S I", invalid(NotReady)),
        (MtSics, "ES", Some(ScaleLine::Refusal)),
        (MtSics, "T S     100.00 g", Some(ScaleLine::Other)),
        (MtSics, "I4 A \"1234567\"", Some(ScaleLine::Other)),
        (MtSics, "S S     100.00", None),
        (Sbi, "Stat        High    ", invalid(OverRange)),
        (Sbi, "Stat     ERR 054    ", invalid(Failed)),
        (Sbi, "T     +   0.1234 g  ", Some(ScaleLine::Other)),
        (Sbi, "  5.4321    ", None),
        (AAndD, "OL,+00123.45 kg", invalid(OverRange)),
        (AAndD, "OL,+9999999E+19", invalid(OverRange)),
        (AAndD, "QT,+00000123 PC", None),
        (Indicator, "OL,GS,+060.123kg", invalid(OverRange)),
        (Indicator, "01.234kg", None),
        (Ohaus, "      12.73 g   T", Some(ScaleLine::Other)),
        (Ohaus, "        120 PCS", None),
    ] {
        assert_eq!(scale::parse(format, line.as_bytes()), expected, "{line}");
    }
}

#[test]
fn a_current_loop_follows_namur_ne43() {
    let gauge = &rig("", "").channels[0];
    for (milliamperes, invalid) in
        [(0.0, Failed), (3.6, Failed), (3.8, UnderRange), (20.5, OverRange), (21.0, Failed)]
    {
        assert_eq!(gauge.read(Ok(Raw(milliamperes))), Err(invalid));
    }
    assert!((gauge.read(Ok(Raw(12.0))).unwrap() - 0.3e6).abs() < 1e-6);
}

#[test]
fn status_words_and_special_floats_are_not_readings() {
    let owen = crate::formats::Profile::parse(
        crate::formats::embedded::named("rigs/devices", "owen-mv110").unwrap(),
    )
    .unwrap();
    let (input, status) = (&owen.inputs[0], owen.inputs[0].status.as_ref().unwrap());
    assert_eq!(
        [0, 0xF006, 0xF00A, 0xF00D].map(|word| status.judge(word)),
        [Ok(()), Err(NotReady), Err(OverRange), Err(Failed)]
    );
    assert_eq!(
        [f64::NAN, f64::INFINITY, f64::NEG_INFINITY].map(|number| input.value(number)),
        [Err(Failed), Err(OverRange), Err(UnderRange)]
    );
}
