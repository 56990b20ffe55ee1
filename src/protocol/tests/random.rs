//! Sends seeded random bytes through every parser.
//!
//! No parser may panic, and no driver may take pure noise for a reading. The result must be the same however
//! the bytes are split.

use rand::seq::IndexedRandom;
use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::rig;
use crate::formats::ScaleFormat::{AAndD, Indicator, MtSics, Ohaus, Sbi};
use crate::protocol::framing::Framing;
use crate::protocol::lines::Splitter;
use crate::protocol::modbus::{Reply, Request};
use crate::protocol::{Report, delimited, line_for, printed, scale};
use crate::time::{Moment, Seconds};

const SEEDS: [&[u8]; 7] = [
    b"S D     129.07 g\r\n",
    b"N     +   0.1234 g  \r\n",
    b"US,+00123.45 kg\r\n",
    b"ST,GS,\x01\xc4,   12.34 kg\r\n",
    b"  0.01 g ?\r\n",
    b"1.5,18\r\n",
    b"OL,",
];

/// Returns real lines with random damage. They reach deeper into a parser than pure noise does.
fn damaged_stream(random: &mut Pcg64) -> Vec<u8> {
    let mut bytes: Vec<u8> =
        (0..40).flat_map(|_| SEEDS.choose(random).unwrap().iter().copied()).collect();
    for _ in 0..random.random_range(0..400) {
        let at = random.random_range(0..bytes.len());
        bytes[at] = if random.random() {
            random.random()
        } else {
            bytes[random.random_range(0..bytes.len())]
        };
    }
    bytes
}

#[test]
fn line_parsers_survive_noise_and_do_not_depend_on_how_it_is_split() {
    let (mut random, mut weights) = (Pcg64::seed_from_u64(1), 0);
    for _ in 0..400 {
        let bytes = damaged_stream(&mut random);
        let parsed = |chunk: usize| {
            let (mut splitter, mut found) = (Splitter::default(), Vec::new());
            for piece in bytes.chunks(chunk) {
                splitter.feed(piece, |line| {
                    found.push(format!(
                        "{:?}{:?}{:?}",
                        [MtSics, Sbi, AAndD, Indicator, Ohaus]
                            .map(|format| scale::parse(format, line)),
                        delimited::fields(&String::from_utf8_lossy(line), ','),
                        printed::all(&String::from_utf8_lossy(line))
                    ));
                });
            }
            found
        };
        let whole = parsed(bytes.len());
        assert!(whole == parsed(1) && whole == parsed(random.random_range(2..40)));
        weights += whole.iter().filter(|line| line.contains("Weight")).count();
    }
    assert!(weights > 500);
}

#[test]
fn an_endless_line_is_dropped_whole() {
    let (mut splitter, mut lengths) = (Splitter::default(), Vec::new());
    splitter.feed(&vec![b'1'; 1 << 20], |line| lengths.push(line.len()));
    splitter.feed(b"\r\n12\r\n", |line| lengths.push(line.len()));
    assert_eq!(lengths, [2]);
}

#[test]
fn a_bus_finds_the_same_readings_in_noise_however_it_is_split() {
    let rig = rig("", "");
    let readings =
        |chunk: usize| {
            let (mut random, mut line, mut reports) =
                (Pcg64::seed_from_u64(2), line_for(&rig, 0, Framing::Rtu).unwrap(), Vec::new());
            line.opened(Moment::START);
            for now in (1..2000).map(f64::from).map(Moment) {
                let Some((unit, request @ Request::Read { count, .. }, _)) =
                    line.advance(now, &mut reports).and_then(Request::parse)
                else {
                    continue;
                };
                let mut bytes: Vec<u8> =
                    (0..random.random_range(0..60)).map(|_| random.random::<u8>()).collect();
                assert_eq!(Request::parse(&bytes), None);
                bytes.extend(request.answer(
                    unit,
                    &Reply::Words((0..count).map(|_| random.random::<u16>()).collect()),
                ));
                for piece in bytes.chunks(chunk) {
                    line.receive(now + Seconds(0.01), piece, &mut reports);
                }
            }
            reports.retain(|report| matches!(report, Report::Values(_)));
            reports
        };
    let whole = readings(1000);
    assert!(whole.len() > 1500 && whole == readings(1) && whole == readings(7));
}

#[test]
fn no_driver_takes_pure_noise_for_a_reading() {
    let (rig, mut random, mut reports) = (rig("", ""), Pcg64::seed_from_u64(3), Vec::new());
    for port in 0..3 {
        let mut line = line_for(&rig, port, Framing::Rtu).unwrap();
        line.opened(Moment::START);
        for now in (1..1000).map(|step| Moment(f64::from(step) * 0.05)) {
            line.advance(now, &mut reports);
            let noise: Vec<u8> =
                (0..random.random_range(0..600)).map(|_| random.random::<u8>()).collect();
            line.receive(now, &noise, &mut reports);
        }
    }
    assert!(reports.iter().any(|report| matches!(report, Report::Errors { .. })));
    assert!(!reports.iter().any(|report| matches!(report, Report::Values(_))));
}
