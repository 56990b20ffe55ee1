//! Shows a live run on the page.
//!
//! A thread of its own folds the run's entries into a scene, as the console does, and shelves what the server hands
//! out. The controller waits for it no more than for the console.

use std::collections::VecDeque;
use std::net::{IpAddr, SocketAddr, TcpListener, UdpSocket};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::time::{Duration, Instant};

use rand::TryRng;
use serde_json::{Value, json};

use super::server::{self, Served, Shelf};
use super::{SHORTEST_FRAME, Telling, frame, results};
use crate::console::findings::Findings;
use crate::console::look::Units;
use crate::console::player;
use crate::console::scene::{PLOTTED, Scene};
use crate::error::{Error, Result};
use crate::event::Entry;
use crate::record::Run;
use crate::runner::{Feed, Watcher};
use crate::time::Moment;

const RENEWAL: Duration = Duration::from_millis(250);
/// A page asks once a second. This gives each the time to hear how a run ended.
const FAREWELL: Duration = Duration::from_secs(2);
const LOG_LINES: usize = 50;

#[derive(Debug)]
pub struct Watch {
    pub watcher: Watcher,
    shelf: Arc<Shelf>,
}

impl Watch {
    /// Starts to serve the page. It shows each session that is started with this `watcher`.
    pub fn start(address: SocketAddr, units: Units) -> Result<Self> {
        let failed = |error: &dyn std::fmt::Display| {
            let remedy = "name an address of this computer, and a port that is free or none";
            Error::input(format!("cannot serve the page at {address}: {error}"), remedy)
                .at("--watch")
        };
        let listener = TcpListener::bind(address).map_err(|error| failed(&error))?;
        let address = listener.local_addr().and_then(reachable).map_err(|error| failed(&error))?;
        let mut secret = [0; 16];
        rand::rngs::SysRng.try_fill_bytes(&mut secret).map_err(|error| failed(&error))?;
        let token = format!("{:032x}", u128::from_le_bytes(secret));
        let (shelf, (feeds, inbox)) = (Arc::new(Shelf::default()), mpsc::channel());
        let watcher = Watcher {
            address: format!("http://{address}/{token}"),
            is_on_network: !address.ip().is_loopback(),
            feeds,
        };
        let mut stage =
            Stage { shelf: Arc::clone(&shelf), units, has_results: false, edition: 0, beat: 0 };
        stage.shelve(json!({ "about": null, "frames": [], "log": [] }));
        server::start(listener, token, Arc::clone(&shelf)).map_err(|error| failed(&error))?;
        std::thread::spawn(move || stage.follow(&inbox));
        Ok(Self { watcher, shelf })
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        if self.shelf.has_viewers.load(Ordering::Relaxed) {
            std::thread::sleep(FAREWELL);
        }
    }
}

/// Puts this computer's address on its network in place of "every address".
fn reachable(mut address: SocketAddr) -> std::io::Result<SocketAddr> {
    if address.ip().is_unspecified() {
        // This only asks the system for a route, to an address that is kept for examples. Nothing is sent.
        let socket = UdpSocket::bind((IpAddr::from([0; 4]), 0))?;
        socket.connect((IpAddr::from([192, 0, 2, 1]), 9))?;
        address.set_ip(socket.local_addr()?.ip());
    }
    Ok(address)
}

struct Stage {
    shelf: Arc<Shelf>,
    units: Units,
    has_results: bool,
    /// Counts the changes of the results, so that a page fetches them only when they are new.
    edition: u64,
    /// Counts the renewals. A page that sees it stand still knows that its values are old.
    beat: u64,
}

impl Stage {
    fn follow(&mut self, feeds: &Receiver<Feed>) {
        let mut next = feeds.recv().ok();
        while let Some(feed) = next {
            next = self.show(&feed, feeds);
        }
    }

    /// Shows one session. Its last scene stays until the next one begins, which is returned.
    fn show(&mut self, feed: &Feed, feeds: &Receiver<Feed>) -> Option<Feed> {
        let mut scene = earlier_scene(feed);
        let (mut findings, mut trace) =
            (Findings::new(feed.folder.clone(), false), VecDeque::new());
        let mut traced = Moment::LONG_AGO;
        self.has_results = false;
        loop {
            let (until, before) = (Instant::now() + RENEWAL, scene.time);
            let mut is_over = false;
            while let Some(left) = until.checked_duration_since(Instant::now()).filter(|_| !is_over)
            {
                match feed.entries.recv_timeout(left) {
                    Ok(entry) => scene.apply(&entry),
                    Err(why) => is_over = why == RecvTimeoutError::Disconnected,
                }
                if scene.time - traced >= SHORTEST_FRAME / 2.0 {
                    traced = scene.time;
                    trace.push_back((traced, frame::of_pressure(&scene, &self.units)));
                    while trace.pop_front_if(|old| traced - old.0 > PLOTTED).is_some() {}
                }
            }
            if findings.follow(scene.known)
                && let Some(found) = findings.analysis()
            {
                let fit = results::fit(found, Moment::START);
                let results = results::of(&scene, found, &self.units, &[fit]);
                (self.has_results, self.edition) = (true, self.edition + 1);
                self.shelf.put(Served::Results, &results.to_string());
            }
            // A controller that has hung sends nothing, and its last values must not pass for live ones.
            if scene.time > before || scene.ending.is_some() {
                self.tell(&scene, trace.iter().map(|moment| moment.1.clone()));
            }
            match is_over.then(|| feeds.recv_timeout(RENEWAL)) {
                None | Some(Err(RecvTimeoutError::Timeout)) => {}
                Some(next) => return next.ok(),
            }
        }
    }

    fn tell(&mut self, scene: &Scene, trace: impl Iterator<Item = Value>) {
        let frames = trace.chain([frame::of(scene, &self.units, Telling::Everything)]);
        let log = scene.log.range(scene.log.len().saturating_sub(LOG_LINES)..);
        self.shelve(json!({
            "about": super::about(scene, &self.units, true),
            "frames": frame::changes(frames),
            "log": log.map(|timed| frame::log_line(timed, scene, &self.units)).collect::<Value>(),
        }));
    }

    fn shelve(&mut self, mut story: Value) {
        self.beat += 1;
        story["beat"] = self.beat.into();
        story["edition"] = if self.has_results { self.edition } else { 0 }.into();
        self.shelf.put(Served::Now, &story.to_string());
        // The page fetches the results itself, so that this stays quick in a long run.
        self.shelf.put(Served::Page, &super::html(&story));
    }
}

/// Returns the scene from which a session starts. That of a resumed run holds the earlier points.
fn earlier_scene(feed: &Feed) -> Scene {
    let first = feed.entries.recv().ok();
    let began = match &first {
        Some(Entry::Event(timed)) => timed.time,
        Some(Entry::Sample(sample)) => sample.time,
        None => Moment::START,
    };
    let recorded = feed.folder.as_ref().filter(|_| began > Moment::START).and_then(|folder| {
        let mut run = Run::glance(folder).ok()?;
        run.experiment = feed.experiment.clone()?;
        player::scene_at(&run, Moment(began.0.next_down())).ok()
    });
    let mut scene = recorded.unwrap_or_else(|| {
        Scene::new(Arc::clone(&feed.rig), feed.experiment.clone(), feed.simulated)
    });
    if let Some(entry) = &first {
        scene.apply(entry);
    }
    scene
}
