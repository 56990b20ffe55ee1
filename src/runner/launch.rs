//! Checks everything that can be checked before the pump starts, then starts a session.
//!
//! A new run is planned first, then its ports are opened, and only then is its folder made. A bad file or a
//! busy port therefore leaves no folder behind. A resumed run takes its rig, its experiment and its
//! remaining steps from its own folder. To make a rig safe, only the ports of the pump and the drains are
//! needed, so a missing instrument cannot block the stop. The instruments that can be reached are its witnesses.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use super::recorder::{Pace, Recorder};
use super::session::{Parts, Session, Watcher};
use crate::control::{Controller, Job, Schedule};
use crate::error::{Error, Result};
use crate::event::{Entry, Event, NOT_CONFIRMED_SAFE, TimedEvent};
use crate::formats::{Experiment, Rig, Step, Target};
use crate::link::{self, Link, PortPaths, RealPorts, Speed};
use crate::plan::{self, Plan};
use crate::record::{Manifest, Run, RunState, Writer};
use crate::time::{Moment, Seconds};

/// The default speed of a simulation. At this speed the demonstration takes about a minute, and a person
/// can still follow it.
const DEFAULT_SPEED: Speed = Speed::Times(4.0);
/// The gap between the end of a record and the start of its resumed run, in seconds of rig time.
const RESUME_GAP: Seconds = Seconds(1.0);

#[derive(Debug, Clone, Default)]
pub struct RunOptions {
    /// The ports that the user gave, each as a name and a path.
    pub ports: Vec<(String, String)>,
    pub speed: Option<Speed>,
    pub operator: Option<String>,
    /// The shell command that tells someone of the run. It never comes from a file, since people share those.
    pub notify: Option<String>,
    pub watcher: Option<Watcher>,
}

/// A rig to operate by hand.
#[derive(Debug, Clone)]
pub struct ByHand {
    pub rig: Arc<Rig>,
    /// An experiment, and the one of its pipes that is mounted. Without them, no point can be taken.
    pub pipe: Option<(Arc<Experiment>, usize)>,
    pub out: Option<PathBuf>,
}

impl RunOptions {
    /// Returns the paths of the rig's ports, or an error if these options do not suit the rig.
    pub fn paths(&self, rig: &Rig, recorded: &BTreeMap<String, String>) -> Result<PortPaths> {
        let paths = PortPaths::resolve(rig, &self.ports, recorded)?;
        if self.speed.is_some() && !paths.in_memory {
            return Err(Error::input(
                "only a simulated rig without ports can change its speed",
                "leave --speed out",
            )
            .at("--speed"));
        }
        if self.speed == Some(Speed::Max) && rig.has_manual_parts() {
            let cause = "nobody can work a rig by hand at full speed";
            return Err(Error::input(cause, "give a speed such as 2, or none").at("--speed"));
        }
        Ok(paths)
    }

    fn speed(&self, rig: &Rig) -> Speed {
        self.speed.unwrap_or(if rig.has_manual_parts() { Speed::Times(1.0) } else { DEFAULT_SPEED })
    }
}

/// Returns the warnings about the rig and the plan that a person should read before a start.
pub fn warnings(rig: &Rig, plan: &Plan) -> Vec<String> {
    [rig.warnings(jiff::ZonedDateTime::now().date()), plan.warnings.clone()].concat()
}

/// Starts a new run, in `out` or else in a new folder under `runs`.
pub fn start(
    experiment: &Arc<Experiment>,
    rig: Arc<Rig>,
    out: Option<PathBuf>,
    options: &RunOptions,
) -> Result<Session> {
    let plan = plan::predict(experiment, &rig, &plan::PlanOptions::default())?;
    let speed = options.speed(&rig);
    let run = OpenRun::new(rig, experiment, out, options, speed)?;
    let schedule = Schedule {
        durations: durations(&plan),
        ..run.schedule(experiment, experiment.steps[0].pipe)
    };
    Ok(run.begin(Job::Measure(schedule), options))
}

/// Continues a run from its folder alone. The `steps` beyond those that the folder knows are added to it.
pub fn resume(folder: &Path, steps: &[Step], options: &RunOptions) -> Result<Session> {
    let (mut writer, mut run) = Writer::reopen(folder)?;
    let added = steps.iter().enumerate().skip(run.experiment.steps.len());
    added.clone().try_for_each(|(_, &step)| run.add(step))?;
    if run.state() == RunState::Complete {
        return Err(Error::input(
            "this run is complete",
            "see its results with `pipebench analyze`",
        )
        .in_file(folder));
    }
    let paths = options.paths(&run.rig, &run.manifest.ports)?;
    if paths.is_simulated(&run.rig) && !run.manifest.simulated {
        return Err(Error::input(
            "these ports lead to the simulator, and this run holds measurements",
            "name the rig's own ports",
        )
        .in_file(folder));
    }
    let plan = plan::predict(&run.experiment, &run.rig, &plan::PlanOptions::default())?;
    let start = run.duration.ceil() + RESUME_GAP;
    let link =
        link::connect(&run.rig, &paths, options.speed(&run.rig), start).or_else(|error| {
            // The pump must be stopped even if another port, such as a scale's, is missing.
            if may_be_running(&run) {
                secure_after(&run, options).and(Err(error))
            } else {
                Err(error)
            }
        })?;
    for (step, &Step { pipe, target }) in added {
        writer.append(&Entry::Event(TimedEvent {
            time: start,
            event: Event::Added { step, pipe, target },
        }));
    }
    let schedule = Schedule {
        experiment: Arc::clone(&run.experiment),
        steps: run.steps_left().into(),
        durations: durations(&plan),
        next_point: run.points().map(|(_, point)| point.number).max().unwrap_or(0) + 1,
        mounted: run.mounted(),
        needs_no_hands: paths.in_memory,
        shut_supply: run.shut_supply(),
        resumed: true,
        by_hand: false,
    };
    Ok(OpenRun { rig: run.rig, paths, link, writer, folder: folder.to_owned(), start }
        .begin(Job::Measure(schedule), options))
}

/// Starts a session in which the operator works the rig, under the same interlocks. Its record is kept only if it
/// gets a point, a note or an interlock's stop.
pub fn manual(ByHand { rig, pipe, out }: ByHand, options: &RunOptions) -> Result<Session> {
    let experiment = Arc::new(match &pipe {
        Some((experiment, pipe)) => {
            experiment.check_step(Step { pipe: *pipe, target: Target::Pressure(1.0) }, &rig)?;
            experiment.unscheduled()
        }
        None => Experiment::unnamed()?,
    });
    let speed = options.speed.unwrap_or(Speed::Times(1.0));
    let mut run = OpenRun::new(rig, &experiment, out, options, speed)?;
    run.link.mount(&Experiment::demonstration()?.pipes[0]);
    let job = pipe.map_or(Job::Manual, |(_, pipe)| Job::Measure(run.schedule(&experiment, pipe)));
    Ok(run.begin(job, options))
}

/// Starts a session that makes a rig safe through the ports that open. Also returns the errors of the other ports.
pub fn secure(rig: &Rig, options: &RunOptions) -> Result<(Session, Vec<Error>)> {
    secure_at(rig, options, &BTreeMap::new(), Job::Secure)
}

/// Says whether a run's controller died, or gave up, while a rig on real ports may have been running.
pub fn may_be_running(run: &Run) -> bool {
    let last = run
        .events
        .iter()
        .rev()
        .find(|timed| matches!(timed.event, Event::Started { .. } | Event::Safe { .. }));
    let on_ports = !run.manifest.ports.is_empty() && run.rig.actuator_devices().next().is_some();
    on_ports && last.is_none_or(|timed| matches!(timed.event, Event::Started { .. }))
}

/// Stops what a dead controller left running, without waiting for a person to confirm anything. The
/// operator is asked about manual parts when the run resumes.
pub fn secure_after(run: &Run, options: &RunOptions) -> Result<()> {
    let started = secure_at(&run.rig, options, &run.manifest.ports, Job::SecureDevices);
    match started.map(|(session, _)| session.leave()) {
        Ok(ending) if ending.safe => Ok(()),
        failure => {
            let why = failure.err().map(|error| format!(": {}", error.cause())).unwrap_or_default();
            Err(Error::failed(
                format!("{NOT_CONFIRMED_SAFE}{why}"),
                "stop the pump and open the drains by hand, then check the rig's ports",
            ))
        }
    }
}

fn secure_at(
    rig: &Rig,
    options: &RunOptions,
    recorded: &BTreeMap<String, String>,
    job: Job,
) -> Result<(Session, Vec<Error>)> {
    // If the port of the drive or of a drain cannot be found, the others are still used.
    let ports: Vec<usize> = rig.actuator_devices().map(|device| rig.devices[device].port).collect();
    let is_needed = |port| ports.contains(&port);
    let mut known = options.clone();
    known.ports.retain(|(name, _)| rig.ports.iter().any(|port| port.name == *name));
    let find = |port| known.paths(&rig.using_ports(|other| other == port), recorded);
    let needed = (0..rig.ports.len()).filter(|&port| is_needed(port));
    let mut unfound: Vec<Error> = needed.clone().filter_map(|port| find(port).err()).collect();
    let names_no_known_port = known.ports.is_empty() && !options.ports.is_empty();
    if names_no_known_port || !unfound.is_empty() && unfound.len() == needed.clone().count() {
        options.paths(&rig.using_ports(is_needed), recorded)?;
    }
    let mut rig = rig.using_ports(|port| find(port).is_ok());
    // An instrument's port must not prevent the stop, for example by clashing with another port's path.
    if known.paths(&rig, recorded).is_err() {
        rig = rig.using_ports(is_needed);
    }
    let paths = known.paths(&rig, recorded)?;
    let rig = Arc::new(rig);
    if paths.in_memory {
        let link = link::connect(&rig, &paths, Speed::Max, Moment::START)?;
        return Ok((unrecorded(rig, &paths, link, job), Vec::new()));
    }
    let (link, failed) = RealPorts::open_available(&rig, &paths, Moment::START, is_needed)?;
    let opened = needed.filter(|&port| rig.ports[port].in_use).count();
    let mut failures: Vec<Error> = failed
        .into_iter()
        .filter(|failure| is_needed(failure.0))
        .map(|failure| failure.1)
        .collect();
    if !failures.is_empty() && failures.len() == opened {
        return Err(failures.remove(0));
    }
    failures.append(&mut unfound);
    Ok((unrecorded(rig, &paths, Box::new(link), job), failures))
}

fn unrecorded(rig: Arc<Rig>, paths: &PortPaths, link: Box<dyn Link>, job: Job) -> Session {
    let mut controller = Controller::new(paths.put_into(&rig), job, Moment::START);
    controller.emit(Event::Started { resumed: false, clock: Manifest::clock() });
    Session::spawn(Parts {
        simulated: paths.is_simulated(&rig),
        rig,
        experiment: None,
        folder: None,
        link,
        controller,
        recorder: None,
        notify: None,
        watcher: None,
        is_draft: false,
        pace: Pace::Real,
    })
}

/// A rig whose ports and record are open.
struct OpenRun {
    rig: Arc<Rig>,
    paths: PortPaths,
    link: Box<dyn Link>,
    writer: Writer,
    folder: PathBuf,
    start: Moment,
}

impl OpenRun {
    fn new(
        rig: Arc<Rig>,
        experiment: &Arc<Experiment>,
        out: Option<PathBuf>,
        options: &RunOptions,
        speed: Speed,
    ) -> Result<Self> {
        let paths = options.paths(&rig, &BTreeMap::new())?;
        let folder = out.unwrap_or_else(|| new_folder(&experiment.name));
        Writer::check_new(&folder)?;
        // The ports are opened first. If one is absent or busy, no folder is left behind.
        let link = link::connect(&rig, &paths, speed, Moment::START)?;
        let user = || ["USER", "USERNAME"].into_iter().find_map(|name| std::env::var(name).ok());
        let operator = options.operator.clone().or_else(user).unwrap_or_default();
        let (simulated, ports) = (paths.is_simulated(&rig), paths.by_name.clone());
        let mut manifest = Manifest::new(&experiment.name, &rig.name, operator, simulated, ports);
        manifest.by_hand = experiment.steps.is_empty();
        let writer = Writer::create(&folder, &manifest, &rig, experiment)?;
        Ok(Self { rig, paths, link, writer, folder, start: Moment::START })
    }

    fn schedule(&self, experiment: &Arc<Experiment>, mounted: usize) -> Schedule {
        Schedule {
            experiment: Arc::clone(experiment),
            steps: (0..experiment.steps.len()).collect(),
            durations: Vec::new(),
            next_point: 1,
            mounted: Some(mounted),
            needs_no_hands: self.paths.in_memory,
            shut_supply: None,
            resumed: false,
            by_hand: experiment.steps.is_empty(),
        }
    }

    fn begin(self, job: Job, options: &RunOptions) -> Session {
        let Self { rig, paths, link, writer, folder, start } = self;
        let (experiment, resumed, is_draft) = match &job {
            Job::Measure(it) => (Some(Arc::clone(&it.experiment)), it.resumed, it.by_hand),
            _ => (None, false, true),
        };
        let simulated = paths.is_simulated(&rig);
        let mut controller = Controller::new(paths.put_into(&rig), job, start);
        controller.emit(Event::Started { resumed, clock: Manifest::clock() });
        rig.disowned_calibrations().for_each(|text| controller.emit(Event::Warning { text }));
        if let Some(sign) = paths.sign_of_a_program().filter(|_| !simulated) {
            controller.emit(Event::Warning {
                text: format!("{sign}, so a program, not an instrument, answers on it"),
            });
        }
        let pace = match options.speed(&rig) {
            _ if !paths.in_memory => Pace::Real,
            Speed::Times(_) => Pace::Virtual,
            Speed::Max => Pace::FullSpeed,
        };
        let recorder = Some(Recorder::new(writer, pace));
        Session::spawn(Parts {
            rig,
            experiment,
            notify: options.notify.clone(),
            watcher: options.watcher.clone(),
            is_draft,
            folder: Some(folder),
            simulated,
            link,
            controller,
            recorder,
            pace,
        })
    }
}

fn durations(plan: &Plan) -> Vec<Seconds> {
    plan.points.iter().map(|point| point.seconds).collect()
}

/// Returns the path for a new run folder. Its name sorts by time, and is valid on every operating system.
fn new_folder(experiment: &str) -> PathBuf {
    let name: String =
        experiment.chars().take(40).map(|c| if c.is_alphanumeric() { c } else { '-' }).collect();
    let stem = format!("{}-{name}", jiff::ZonedDateTime::now().strftime("%Y-%m-%d-%H%M%S"));
    let numbered = |number: u32| {
        Path::new("runs").join(if number == 1 { stem.clone() } else { format!("{stem}-{number}") })
    };
    (1..1000).map(numbered).find(|folder| !folder.exists()).unwrap_or_else(|| numbered(1))
}
