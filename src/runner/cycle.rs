//! One turn of the loop that joins a link and a controller.

use std::sync::Arc;

use crate::control::{Controller, Entry, Event, TICK, TimedEvent};
use crate::link::{Link, Reports};
use crate::setup::Experiment;

/// Waits for reports, lets `interject` add what came from elsewhere, ticks, and sends the commands.
/// The controller's new entries are left for the caller, since they matter less than a stop.
pub fn turn(
    link: &mut dyn Link,
    controller: &mut Controller,
    experiment: Option<&Arc<Experiment>>,
    reports: &mut Reports,
    interject: impl FnOnce(&mut Controller, f64),
) -> f64 {
    let now = link.wait(TICK, reports);
    reports.drain(..).for_each(|(time, report)| controller.report(time, report));
    interject(controller, now);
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
