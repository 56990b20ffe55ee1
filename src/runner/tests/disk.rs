//! A session whose disk, screen or controller fails.
//!
//! These tests run a real `Session`, with its threads, and replace its disk and its link. They share the
//! simulator with the session, so they can see whether the pump has really stopped.

use std::sync::Mutex;
use std::sync::mpsc::{self, Receiver};

use super::*;
use crate::error::{Error, Result};
use crate::event::{Outcome, TimedEvent};
use crate::link::Link;
use crate::protocol::Command;
use crate::runner::recorder::{Pace, Recorder, Store};
use crate::runner::session::{Parts, Session};
use crate::time::{Moment, Seconds};

/// A link to a simulator that the test can also read. It can panic once on the controller's thread.
struct Shared {
    link: Arc<Mutex<InMemory>>,
    panics_at: Option<Moment>,
}

impl Link for Shared {
    fn wait(&mut self, longest: Seconds, reports: &mut Reports) -> Moment {
        let now = self.link.lock().unwrap().wait(longest, reports);
        assert!(self.panics_at.take_if(|time| now > *time).is_none(), "a deliberate panic");
        now
    }

    fn send(&mut self, command: Command) {
        self.link.lock().unwrap().send(command);
    }

    fn mount(&mut self, pipe: &Arc<crate::hydraulics::pipe::Pipe>) {
        self.link.lock().unwrap().mount(pipe);
    }
}

/// A disk that fails once it holds a point. It is then full, or it hangs until `stalled` is released.
struct Disk {
    has_point: bool,
    stalled: Option<Receiver<()>>,
}

impl Store for Disk {
    fn append(&mut self, entry: &Entry) {
        self.has_point |= matches!(entry, Entry::Event(TimedEvent { event: Event::Point(_), .. }));
    }

    fn write(&mut self, _: bool) -> Result<()> {
        match &self.stalled {
            Some(stalled) if self.has_point => stalled.recv().or(Ok(())),
            None if self.has_point => Err(Error::failed("cannot be written: no space left", "")),
            _ => Ok(()),
        }
    }
}

fn session(
    recorder: Option<Recorder>,
    panics_at: Option<Moment>,
    points: usize,
) -> (Session, Arc<Mutex<InMemory>>) {
    let (rig, experiment) = (rig("simulated", &[]), experiment(&vec![0.2; points], CLOSED));
    let link = Arc::new(Mutex::new(InMemory::new(&rig, Speed::Max, 1, Moment::START)));
    let controller =
        Controller::new(Arc::clone(&rig), Job::Measure(schedule(&experiment)), Moment::START);
    let shared = Box::new(Shared { link: Arc::clone(&link), panics_at });
    let parts = Parts {
        notify: None,
        watcher: None,
        is_draft: false,
        rig,
        experiment: Some(experiment),
        folder: None,
        simulated: true,
        link: shared,
        controller,
        recorder,
        pace: Pace::Real,
    };
    (Session::spawn(parts), link)
}

/// Reads events until the rig is declared safe, checks that against the simulator, and returns the cause of the stop.
fn cause_of_stop(session: &Session, link: &Mutex<InMemory>) -> Option<Cause> {
    let events = session
        .entries
        .iter()
        .filter_map(|entry| if let Entry::Event(timed) = entry { Some(timed.event) } else { None });
    let story: Vec<Event> =
        events.take_while(|event| !matches!(event, Event::Safe { .. })).collect();
    let plant = &link.lock().unwrap().simulator.plant;
    assert!(plant.drive.starts == 1 && !plant.drive.running && plant.closed == [false; 2]);
    story
        .into_iter()
        .find_map(|event| if let Event::Stopped(stop) = event { Some(stop.cause) } else { None })
}

#[test]
fn a_full_disk_stops_the_run() {
    let (session, link) = session(
        Some(Recorder::new(Disk { has_point: false, stalled: None }, Pace::FullSpeed)),
        None,
        2000,
    );
    assert_eq!(cause_of_stop(&session, &link), Some(Cause::RecordFailed));
    assert_eq!(session.finish(), Ending { outcome: Outcome::Stopped, safe: true });
}

#[test]
fn a_disk_that_hangs_stops_the_run_without_holding_up_the_stop() {
    let (release, stalled) = mpsc::channel();
    let (session, link) = session(
        Some(Recorder::new(Disk { has_point: true, stalled: Some(stalled) }, Pace::Real)),
        None,
        2000,
    );
    // Only events are read here, and the disk is still stalled when the rig is safe.
    assert_eq!(cause_of_stop(&session, &link), Some(Cause::RecordFailed));
    drop(release);
    assert!(session.finish().safe);
}

#[test]
fn a_screen_that_reads_nothing_delays_nothing_and_misses_no_event() {
    let (session, link) = session(None, None, 30);
    while Arc::strong_count(&link) > 1 {
        std::thread::yield_now();
    }
    let points = session
        .entries
        .iter()
        .filter(|entry| matches!(entry, Entry::Event(TimedEvent { event: Event::Point(_), .. })));
    assert_eq!(points.count(), 30);
}

#[test]
fn a_panic_under_the_controller_still_stops_the_pump() {
    let (session, link) = session(None, Some(Moment(8.0)), 5);
    assert_eq!(cause_of_stop(&session, &link), Some(Cause::InternalError));
    assert_eq!(session.finish(), Ending { outcome: Outcome::Stopped, safe: true });
}

#[test]
fn dropping_a_session_stops_the_pump() {
    let (session, link) = session(None, None, 2000);
    session
        .entries
        .iter()
        .find(|entry| matches!(entry, Entry::Event(TimedEvent { event: Event::Point(_), .. })));
    drop(session);
    let plant = &link.lock().unwrap().simulator.plant;
    assert!(!plant.drive.running && plant.closed == [false; 2] && plant.now < Moment(5000.0));
}
