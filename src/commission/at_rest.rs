//! Checks what the instruments show before any water moves.
//!
//! Every device must answer first, and the pump must be stopped. The water should then have a usual temperature,
//! and the pressure and the flow should be near zero. If the temperature is odd and another channel is far from
//! zero, the two inputs are reported as swapped. So these mistakes are found before the pump starts.

use super::offer::Mend;
use super::results::Results;
use super::tester::{Halt, Tester};
use crate::control::{FARTHEST_SUPPLY, METER_ZERO};
use crate::error::Error;
use crate::formats::Role;
use crate::hydraulics::water::Water;
use crate::link::survey::{self, Survey};
use crate::sample::{Raw, Signal};
use crate::time::Seconds;
use crate::units::show;

const LISTENING_TIME: Seconds = Seconds(3.0);
/// The lowest and the highest usual temperature of the water, in °C.
const USUAL_WATER: [f64; 2] = [2.0, 45.0];

pub fn test(tester: &mut Tester<'_>, results: &mut Results) -> Result<(), Halt> {
    let rig = std::sync::Arc::clone(&tester.rig);
    tester.operator.tell("Reading every instrument at rest.");
    let no_second_look = |_: &_, _| Err(Error::failed("", ""));
    let problems = match Survey::through(tester.link, &rig, LISTENING_TIME) {
        Ok(seen) if seen.values(Signal::PumpRunning).last() == Some(&Ok(Raw(1.0))) => {
            vec![Error::failed("the pump is running", "stop it with `pipebench stop`")]
        }
        Ok(seen) => {
            tester.watchdog = seen.watchdog;
            survey::diagnose(&rig, &seen, false, &no_second_look)
        }
        Err(error) => vec![error],
    };
    for problem in &problems {
        results.fail("instruments", problem.cause(), problem.remedy());
    }
    results.go_on()?;
    results.pass("instruments", "every device answers");
    tester.wait(LISTENING_TIME + rig.longest_startup() + Seconds(2.0))?;

    let (pressure, celsius) = (tester.pressure(), tester.reading(rig.temperature_channel));
    let is_too_high = pressure > rig.limits.rest_pressure + FARTHEST_SUPPLY;
    let flows = |index: &usize| {
        tester.reading(*index).is_some_and(|flow| flow > METER_ZERO * rig.channels[*index].span())
    };
    let meter = [Role::InletFlow, Role::TransitFlow]
        .into_iter()
        .filter_map(|role| rig.channel_with(role))
        .find(flows);
    let (gauge, thermometer) =
        (&rig.channels[rig.pressure_channel].name, &rig.channels[rig.temperature_channel].name);
    if let Some(celsius) =
        celsius.filter(|celsius| !(USUAL_WATER[0]..=USUAL_WATER[1]).contains(celsius))
    {
        let finding = format!("the water reads {}", show(celsius, "°C"));
        let other = meter.or(is_too_high.then_some(rig.pressure_channel));
        results.offer(
            other.and_then(|other| Mend::swap_channels(&rig, [rig.temperature_channel, other])),
        );
        match meter.map(|index| &rig.channels[index].name).or(is_too_high.then_some(gauge)) {
            Some(other) => results.fail(
                "readings at rest",
                format!("{finding}, and {other} is far from zero: the inputs of {thermometer} and {other} are swapped"),
                "swap their wires, or their `input` in the rig file",
            ),
            None => results.fail("readings at rest", finding, format!("check the `input` and the `range` of {thermometer}")),
        }
    } else if is_too_high || pressure < -rig.limits.rest_pressure {
        let remedy = format!(
            "shut the supply valve if the supply stands that high; otherwise check the `signal` and the `range` of {gauge}"
        );
        results.fail(
            "pressure at rest",
            format!("the inlet reads {} with the pump stopped", show(pressure, "MPa")),
            remedy,
        );
    } else if let Some(meter) = meter
        .filter(|_| pressure < 0.2 * Water::NOMINAL_WEIGHT)
        .map(|index| &rig.channels[index].name)
    {
        let remedy =
            format!("check the `signal` and the `range` of {meter}, and that it is full of water");
        results.fail("readings at rest", format!("{meter} shows a flow with no pressure"), remedy);
    } else {
        results.pass("pressure at rest", show((pressure / 100.0).round() * 100.0 + 0.0, "kPa"));
    }
    results.go_on()
}
