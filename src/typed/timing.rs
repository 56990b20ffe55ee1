//! How long a person must time a tank's fill, for its flow to be as precise as the experiment asks.

use crate::error::{Error, Result};
use crate::formats::{Channel, Collect, Tank};
use crate::time::Seconds;
use crate::units::{Unit, duration, parse_in, significant};
use crate::window::{Filling, KEY_TIMING, timed_fill_scatter};

/// The factor by which a fill is asked to last longer than is just enough, since its flow is only an estimate.
const TIMING_MARGIN: f64 = 1.05;

/// Returns the seconds of each fill, and the number of fills, that give a flow to the experiment's uncertainty.
/// `rate` is in the dimension of the tank's channel. Together the fills last no longer than `rule.max`.
pub fn hand_timing(channel: &Channel, tank: &Tank, rate: f64, rule: Collect) -> (Seconds, u32) {
    let needed = TIMING_MARGIN * timed_fill_scatter(channel, rate, Seconds(1.0), 1.0)
        / (rate * rule.flow_uncertainty);
    let (needed, longest) = (Seconds(needed).max(rule.min), Seconds(tank.working / rate));
    let fills = (needed / longest).powi(2).min(rule.max / longest).ceil().max(1.0);
    (needed.min(longest).min(rule.max), fills as u32)
}

/// Returns that time in words. `rate` is the tank's rate of filling, if anything is known of it.
pub fn fill_advice(channel: &Channel, tank: &Tank, rate: Option<f64>, rule: Collect) -> String {
    let amount = |amount: f64| {
        let symbol = channel.face_symbol();
        let shown = Unit::find(symbol).map_or(amount, |unit| unit.express(amount));
        format!("{} {symbol}", significant(shown, 2))
    };
    let Some(rate) = rate else {
        // Each of the two errors may take half of the variance.
        let share = rule.flow_uncertainty / 2_f64.sqrt();
        let seconds = duration((KEY_TIMING / share).clamp(rule.min, rule.max));
        let least = amount(channel.single_scatter() / share);
        return format!("Time at least {seconds} and at least {least}, if the tank allows.");
    };
    let (seconds, fills) = hand_timing(channel, tank, rate, rule);
    let repeats = if fills > 1 {
        format!(" The tank holds no more, so this takes {fills} fills.")
    } else {
        String::new()
    };
    let (time, gathered) = (duration(seconds.ceil()), amount(rate * seconds.0));
    format!("Time at least {time}, which is about {gathered}.{repeats}")
}

/// Returns a message if a tank's timed fills are not precise enough, and there is time left for another.
pub fn shortfall(filling: Filling, rule: Collect) -> Option<String> {
    let uncertainty = filling.rate.uncertainty / filling.rate.value;
    (uncertainty > rule.flow_uncertainty && filling.seconds < rule.max).then(|| {
        let [found, asked] =
            [uncertainty, rule.flow_uncertainty].map(|it| significant(100.0 * it, 2));
        format!("This flow is uncertain by {found} %, and the experiment asks for {asked} %.")
    })
}

/// Reads seconds as a clock shows them, such as `1:02:03` or `1:02.5`, or as a quantity, such as `90 s`.
pub fn clock_time(text: &str) -> Result<f64> {
    let Some((minutes, seconds)) = text.rsplit_once(':') else { return parse_in(text, "s") };
    let add =
        |sum: f64, part: &str| Some(60.0 * (sum + f64::from(part.trim().parse::<u32>().ok()?)));
    let whole = minutes.split(':').try_fold(0.0, add).filter(|_| !seconds.contains('-'));
    let refused = || Error::input(format!("`{text}` is no time"), "type one such as 2:30 or 90 s");
    Ok(whole.ok_or_else(refused)? + parse_in(seconds, "s")?)
}

/// Reads the length of a fill from the operator's own stopwatch.
pub fn stopwatch_time(text: &str) -> Option<Seconds> {
    clock_time(text).ok().filter(|&seconds| seconds > 0.0).map(Seconds)
}

#[test]
fn a_stopwatch_is_read_as_it_shows() {
    let times = ["42.5", "42,5 s", "1:02.5", "2 min", "0", "soon", "-3"].map(stopwatch_time);
    let [a, b, c, d] = [42.5, 42.5, 62.5, 120.0].map(|it| Some(Seconds(it)));
    assert_eq!(times, [a, b, c, d, None, None, None]);
    assert_eq!(clock_time("1:02:03"), Ok(3723.0));
}
