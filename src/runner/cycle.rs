//! One turn of the loop that joins a link and a controller.
//!
//! A turn hands the rig's reports to the controller, lets it decide, and sends its commands at once. It also tells the
//! link when a pipe is mounted or the supply valve is worked, so that a simulated rig can follow. A session and the
//! tests call the same function, so the tests cover the real order of these steps.

use std::sync::Arc;

use crate::control::{Controller, TICK};
use crate::event::{Entry, Event, TimedEvent};
use crate::formats::Experiment;
use crate::link::{Link, Reports};
use crate::time::Moment;

/// Waits for reports, lets `add_outside_events` add what came from elsewhere, ticks, and sends the commands. Returns
/// the rig's time, in seconds. The caller deals with the controller's new entries afterwards, since they
/// are less urgent than a stop.
pub fn turn(
    link: &mut dyn Link,
    controller: &mut Controller,
    experiment: Option<&Arc<Experiment>>,
    reports: &mut Reports,
    add_outside_events: impl FnOnce(&mut Controller, Moment),
) -> Moment {
    let now = link.wait(TICK, reports);
    reports.drain(..).for_each(|(time, report)| controller.report(time, report));
    add_outside_events(controller, now);
    controller.tick(now);
    controller.commands.drain(..).for_each(|command| link.send(command));
    for entry in controller.entries() {
        match (&*entry, experiment) {
            (Entry::Event(TimedEvent { event: Event::Mounted { pipe }, .. }), Some(experiment)) => {
                link.mount(&experiment.pipes[*pipe]);
            }
            (Entry::Event(TimedEvent { event: Event::Supply { shut }, .. }), _) => {
                link.work_supply(*shut);
            }
            _ => {}
        }
    }
    now
}
