//! A run as one web page, recorded or live.
//!
//! The page computes no physics. It is handed frames of the console's own scene and the analysis's results, already in
//! words and in the units shown, and only draws them. `page.js` describes the same data from the other side.

mod chart;
mod frame;
mod results;
mod server;
#[cfg(test)]
mod tests;
mod watch;

use serde_json::{Value, json};
pub use watch::Watch;

use super::findings::so_far;
use super::look::Units;
use super::player::{self, Player};
use super::scene::{PLOTTED, RecordExtent, Scene, is_news};
use crate::error::Result;
use crate::event::Event;
use crate::record::Run;
use crate::time::{Moment, Seconds};

/// A long run gets fewer frames and fewer fits, so that its page stays small and is soon written.
const MOST_FRAMES: f64 = 4000.0;
const MOST_FITS: usize = 40;
const SHORTEST_FRAME: Seconds = Seconds(1.0);

/// How much of a run a page tells.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Telling {
    Everything,
    /// What the instruments show, and nothing that is worked out from that.
    Readings,
}

/// Returns a recorded run as a page that needs no network.
pub fn replay(run: &Run, units: &Units, telling: Telling) -> Result<String> {
    let mut scene = player::scene_at(run, Moment::START)?;
    let mut frames = Vec::new();
    for time in frame_times(run) {
        Player::go_on(run, &mut scene, time)?;
        frames.push(frame::of(&scene, units, telling));
    }
    let is_told = |event: &Event| match telling {
        Telling::Everything => is_news(event),
        Telling::Readings => matches!(event, Event::Mounted { .. }),
    };
    let log = run.events.iter().filter(|timed| is_told(&timed.event));
    let results = match telling {
        Telling::Everything => growing_results(run, &scene, units)?,
        Telling::Readings => Value::Null,
    };
    let story = json!({
        "about": about(&scene, units, false),
        "frames": frame::changes(frames),
        "log": log.map(|timed| frame::log_line(timed, &scene, units)).collect::<Value>(),
        "pointTimes": run.points().map(|(time, _)| time.0).collect::<Value>(),
        "results": results,
    });
    Ok(html(&story))
}

/// Returns even steps of time, and each moment that a student may want to stand at.
fn frame_times(run: &Run) -> Vec<Moment> {
    let step = (run.duration.since_start() / MOST_FRAMES).max(SHORTEST_FRAME);
    let even = (0..).map(|count| Moment::START + f64::from(count) * step);
    let marked = run.events.iter().filter(|timed| {
        matches!(timed.event, Event::Point(_) | Event::Stopped(_) | Event::NotSafe { .. })
    });
    let mut times: Vec<Moment> = even.take_while(|&time| time < run.duration).collect();
    times.extend(marked.map(|timed| timed.time).chain([run.duration]));
    times.sort_by(|a, b| a.0.total_cmp(&b.0));
    times.dedup();
    times
}

fn growing_results(run: &Run, scene: &Scene, units: &Units) -> Result<Value> {
    if scene.points.is_empty() {
        return Ok(Value::Null);
    }
    let whole = so_far(run, run.duration, None)?;
    let grown = run.events.iter().filter(|timed| RecordExtent::grows_with(&timed.event));
    let times: Vec<Moment> = grown.map(|timed| timed.time).collect();
    let mut fits = vec![results::fit(&whole, times[times.len() - 1])];
    for &time in times.iter().rev().step_by(times.len().div_ceil(MOST_FITS)).skip(1) {
        fits.push(results::fit(&so_far(run, time, Some(&whole))?, time));
    }
    fits.reverse();
    Ok(results::of(scene, &whole, units, &fits))
}

/// Returns what holds for the whole page.
fn about(scene: &Scene, units: &Units, is_live: bool) -> Value {
    let experiment = scene.experiment.as_ref().map(|it| format!("{} on ", it.name));
    json!({
        "title": format!("{}rig {}", experiment.unwrap_or_default(), scene.rig.name),
        "simulated": scene.simulated.then_some(crate::analysis::SIMULATED),
        "live": is_live,
        "pressureUnit": units.pressure.symbol,
        "plotted": PLOTTED.0,
    })
}

fn html(story: &Value) -> String {
    // No name can end the element that holds the data, or stand in the file as markup.
    let data = story.to_string().replace('<', "\\u003c");
    let (head, tail) = include_str!("page.html").split_once("{story}").unwrap_or_default();
    let script = [include_str!("drawing.js"), include_str!("page.js")].concat();
    [&head.replace("{style}", include_str!("page.css")), &*data, &tail.replace("{script}", &script)]
        .concat()
}
