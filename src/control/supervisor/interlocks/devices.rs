//! Interlocks on the instruments themselves: faults, silence, and commands not obeyed.
//!
//! The other interlocks rely on fresh readings and on devices that obey, and these ones check both. The inlet's
//! gauge may be silent for the shortest time, and the drive for a little longer.

use super::{Situation, Trip};
use crate::control::envelope::{
    FRESH, FRESH_READ_BACK, OBEDIENCE, SLOWEST_RUN_DOWN, longest_failure,
};
use crate::control::observer::Seen;
use crate::control::supervisor::run_down::STALL_TIME;
use crate::event::Cause;
use crate::formats::Role;
use crate::sample::{Invalid, Signal};
use crate::time::{Moment, Seconds};
use crate::units::duration;

/// The inlet's gauge guards against a surge, so it may be missed for less long than any other instrument.
const CONTROL_SILENCE: Seconds = Seconds(1.0);
const ABSENCE: Seconds = Seconds(600.0);
/// The longest gap between two ticks, in seconds. The controller ticks fifty times a second, so a busy computer
/// does not explain a longer gap.
const LONGEST_GAP: Seconds = Seconds(2.0);
/// A sensor that fails more often than this within about a minute has a fault, however brief each failure is.
const MOST_FAILURES: f64 = 2.5;
/// How long a noisy reading must stay unchanged to be stale, in seconds, and the odds against chance as a power of ten.
const STALE_TIME: Seconds = Seconds(2.0);
const STALE_ODDS: f64 = 7.0;

pub fn suspended(&Situation { unwatched, .. }: &Situation<'_>) -> Option<Trip> {
    (unwatched > LONGEST_GAP).then(|| {
        let time = duration(unwatched);
        let detail = format!(
            "nothing watched the rig for {time}: the computer slept, or pipebench was suspended"
        );
        Trip::new(Cause::Suspended, detail)
    })
}

/// Trips if a sensor signals a failure for longer than it can be spared, or again and again.
pub fn sensor_fault(situation: &Situation<'_>) -> Option<Trip> {
    let seen @ Seen { rig, gauges, .. } = situation.seen;
    rig.channels.iter().enumerate().find_map(|(index, channel)| {
        let latest = gauges.channel(index);
        let flickers = latest.value == Err(Invalid::Failed) && latest.failures > MOST_FAILURES;
        (flickers || latest.has_failed_for(longest_failure(channel.role))).then_some(())?;
        let how = if flickers { " again and again, as from a loose wire" } else { "" };
        let detail =
            format!("{} signals a failure{how}: {}", channel.name, channel.likely_failure());
        seen.is_watched(index).then(|| Trip::new(Cause::SensorFault, detail))
    })
}

pub fn drive_fault(situation: &Situation<'_>) -> Option<Trip> {
    let (Situation { seen: Seen { gauges, source, .. }, actuators, .. }, pump) =
        (situation, situation.seen.read_back?);
    let detail = if let Some(code) = pump.fault {
        situation.seen.rig.describe_fault(code, false)
    } else if pump.effort > 1.04 {
        let speed = source.describe(pump.effort);
        format!(
            "the drive runs at {speed}, above the rig's limit; its scaling may differ from the profile's"
        )
    } else if actuators.pump.wanted
        && actuators.pump.confirmed.is_some()
        && actuators.pump.contradicted(gauges)
    {
        format!("{} stopped without being told to", situation.seen.rig.pump.switch_name())
    } else {
        return None;
    };
    Some(Trip::new(Cause::DriveFault, detail))
}

pub fn uncommanded_start(situation: &Situation<'_>) -> Option<Trip> {
    let Situation { seen: Seen { gauges, read_back, .. }, actuators, .. } = *situation;
    let pump = &actuators.pump;
    let has_started = pump.confirmed.is_some() && pump.contradicted(gauges)
        || actuators.run_down.has_ended && read_back?.turning;
    (!pump.wanted && has_started).then(|| {
        Trip::new(
            Cause::DriveFault,
            format!("{} started without being told to", situation.seen.rig.pump.switch_name()),
        )
    })
}

/// Trips if the pump has been told to stop, and its speed is not falling. A relay alone tells no speed, so the gauge
/// stands in.
pub fn running_on(situation: &Situation<'_>) -> Option<Trip> {
    let Situation { seen: Seen { now, rig, gauges, source, .. }, actuators, water, .. } =
        *situation;
    let pump = situation.seen.read_back.filter(|_| !actuators.pump.wanted)?;
    let startup = if actuators.ever_started { Seconds::ZERO } else { rig.longest_startup() };
    let how = if pump.turning && actuators.run_down.stalled(now) > STALL_TIME + startup {
        match rig.pump.wired() {
            Some(_) => "its relay or its running contact is still closed".to_owned(),
            None => format!("runs on at {}", source.describe(pump.effort)),
        }
    } else if !rig.reports_its_motor()
        && actuators.ever_started
        && water.holds_pressure(rig, gauges, now)
    {
        "the gauge has not fallen".to_owned()
    } else {
        return None;
    };
    Some(Trip::new(Cause::CommandFailed, format!("the pump was told to stop, and {how}")))
}

/// Trips if a noisy reading has stopped changing. A device that has hung may go on answering with its last values.
pub fn stale(situation: &Situation<'_>) -> Option<Trip> {
    let seen @ Seen { rig, gauges, .. } = situation.seen;
    rig.channels.iter().enumerate().find_map(|(index, channel)| {
        let cause = match channel.role {
            Role::Pressure => Cause::PressureNotFollowing,
            Role::Tap(_) => Cause::SensorFault,
            _ if rig.meters_for(seen.outlets.pipe.as_ref()?).any(|it| it == index) => {
                Cause::SensorFault
            }
            _ => return None,
        };
        // Some of the noise comes from the pump, so this test applies only while the pump runs.
        let is_stale = gauges.has_stood(rig, index, STALE_TIME, STALE_ODDS)
            && situation.seen.read_back.is_none_or(|pump| pump.turning && pump.running)
            && seen.is_watched(index);
        is_stale.then(|| {
            let (latest, name) = (gauges.channel(index), &channel.name);
            let time = duration(latest.heard - latest.changed);
            Trip::new(cause, format!("{name} is noisy, yet it has not changed at all for {time}"))
        })
    })
}

pub fn silence(situation: &Situation<'_>) -> Option<Trip> {
    let armed = situation.memory.began;
    let Situation { seen: Seen { now, rig, gauges, .. }, actuators, .. } = *situation;
    // No instrument could be heard while the computer stood still, so one that was not yet late gets its time anew.
    let [froze, thawed] = situation.memory.freeze;
    let lapsed = |last: Moment, allowed: Seconds| {
        let last = last.max(armed);
        now - if froze - last < allowed { last.max(thawed) } else { last } > allowed
    };
    let trip = |signal, name: &str, allowed: Seconds, why: &str| {
        let detail = format!("{name} gave no reading for {allowed} s{why}");
        situation.lines.silence(rig, rig.device_of(signal).filter(|_| why.is_empty()), detail)
    };
    let last_valid = |signal| gauges.latest(signal).valid.map_or(armed, |valid| valid.time);
    for (index, channel) in rig.channels.iter().enumerate() {
        let signal = Signal::Channel(index);
        // A tap or a meter beyond its range spoils a point, but endangers nothing.
        let (last, allowed) = match channel.role {
            Role::Pressure => (last_valid(signal), CONTROL_SILENCE),
            Role::Tank(_) => (last_valid(signal), FRESH),
            _ => (gauges.latest(signal).heard, FRESH),
        };
        if lapsed(last, allowed) && situation.seen.is_watched(index) {
            let out_of_range = matches!(
                gauges.latest(signal).value,
                Err(Invalid::OverRange | Invalid::UnderRange)
            );
            return Some(trip(
                signal,
                &channel.name,
                allowed,
                if out_of_range { "; it is out of range" } else { "" },
            ));
        }
    }
    let read_back = situation.seen.read_back.map_or(armed, |pump| pump.oldest);
    if !actuators.pump.manual
        && lapsed(read_back.max(situation.memory.drive_excused), FRESH_READ_BACK)
    {
        return Some(trip(Signal::PumpRunning, rig.pump.switch_name(), FRESH_READ_BACK, ""));
    }
    let contacts = rig.contacts.iter().map(|wired| (Signal::Contact(wired.0), wired.0.name()));
    let mut terminals =
        contacts.chain(rig.pump.wired().map(|_| (Signal::PumpOutput, "analog output")));
    if let Some((signal, name)) =
        terminals.find(|&(signal, _)| lapsed(last_valid(signal), FRESH_READ_BACK))
    {
        return Some(trip(signal, &format!("the module of the {name}"), FRESH_READ_BACK, ""));
    }
    let (tank, drain) = rig
        .tanks
        .iter()
        .zip(&actuators.drains)
        .find(|(_, drain)| !drain.manual && lapsed(last_valid(drain.signal), FRESH))?;
    Some(trip(drain.signal, &format!("the relay of the {} drain", tank.id.name()), FRESH, ""))
}

pub fn disobedience(situation: &Situation<'_>) -> Option<Trip> {
    let Situation { seen: Seen { now, rig, gauges, .. }, actuators, .. } = *situation;
    let pump = &actuators.pump;
    let pauses = || {
        rig.drive().map_or(Seconds::ZERO, |drive| drive.start.iter().map(|write| write.pause).sum())
    };
    if pump.wanted && !pump.holds(gauges) && now - pump.since > OBEDIENCE + pauses() {
        let detail = match rig.drive() {
            Some(_) => "the drive did not start; it may not be set to take commands from the bus",
            None => "the pump's relay does not read back as on",
        };
        return Some(Trip::new(Cause::CommandFailed, detail));
    }
    if actuators
        .last_obeyed()
        .is_some_and(|then| now - then.max(situation.memory.drive_excused) > OBEDIENCE)
    {
        let detail =
            "the pump's speed or its valve cannot be set: it is read, yet acknowledges no command";
        return Some(Trip::new(Cause::CommandFailed, detail));
    }
    if !pump.wanted
        && !actuators.pump_is_still(gauges)
        && now - pump.since > SLOWEST_RUN_DOWN + situation.seen.source.ramp_time()
    {
        return Some(Trip::new(Cause::CommandFailed, "the pump did not stop when told to"));
    }
    let disobeyed = rig.tanks.iter().zip(&actuators.drains).find(|(_, drain)| {
        !drain.holds(gauges) && (drain.confirmed.is_some() || now - drain.since > OBEDIENCE)
    });
    disobeyed.map(|(tank, drain)| {
        let wanted = if drain.wanted { "closed" } else { "open" };
        Trip::new(
            Cause::CommandFailed,
            format!("the relay of the {} drain does not read back as {wanted}", tank.id.name()),
        )
    })
}

/// Trips if a question stays unanswered for too long. No interlock sees the manual readings, so the pump must not
/// run unattended.
pub fn absent_operator(situation: &Situation<'_>) -> Option<Trip> {
    let pump = &situation.actuators.pump;
    let unanswered = situation.asked_at.is_some_and(|asked| situation.seen.now - asked > ABSENCE);
    (!pump.manual && unanswered).then(|| {
        Trip::new(
            Cause::Operator,
            "a question went unanswered for ten minutes with the pump running",
        )
    })
}
