//! Interlocks on the safety contacts.
//!
//! A contact is closed while all is well, so a broken wire also stops the run. One fresh reading of an open contact
//! is enough. If the contact closes again, the run stays stopped.

use super::{Situation, Trip};
use crate::control::envelope::FRESH_READ_BACK;
use crate::event::Cause;
use crate::sample::{Contact, Signal, TankId};

fn when_open(
    situation: &Situation<'_>,
    contact: Contact,
    cause: Cause,
    means: &str,
) -> Option<Trip> {
    // A module's reading from before a pipe change may no longer be true.
    let read = situation.seen.gauges.latest(Signal::Contact(contact)).valid?;
    (!read.is_on() && situation.seen.now - read.time < FRESH_READ_BACK).then(|| {
        Trip::new(cause, format!("the {} is open: {means}, or its wire is broken", contact.name()))
    })
}

pub fn emergency_stop(situation: &Situation<'_>) -> Option<Trip> {
    // The wire's test asks for a start only while the button is down, so its release must stop the pump.
    if situation.is_button_held {
        let is_released =
            situation.seen.gauges.value(Signal::Contact(Contact::EmergencyStop)) == Some(1.0);
        return is_released.then(|| Trip::new(Cause::EmergencyStop, "the button was released"));
    }
    when_open(situation, Contact::EmergencyStop, Cause::EmergencyStop, "someone pressed it")
}

pub fn float(situation: &Situation<'_>) -> Option<Trip> {
    let mut floats = TankId::BOTH.map(Contact::Float).into_iter();
    floats.find_map(|float| when_open(situation, float, Cause::TankFull, "the tank is too full"))
}

pub fn low_water(situation: &Situation<'_>) -> Option<Trip> {
    when_open(situation, Contact::SumpWater, Cause::LowWater, "the water is too low")
}
