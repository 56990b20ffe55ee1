//! `run` and `resume`: start an experiment, or continue one that was interrupted.
//!
//! Both commands say what will happen and ask for confirmation, and then follow the session in the console or
//! without it. If an interrupted run may have left the pump running, `resume` makes the rig safe before it
//! asks anything. A session's exit status is 0 only if the run is complete and the rig is confirmed safe.

use std::collections::BTreeMap;
use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::Arc;

use super::account::RunAccount;
use super::console::{LookArgs, NotifyArgs};
use super::output::NOT_SAFE;
use super::quantity::{self, Parsed};
use super::rig_args::PortArgs;
use super::watch::WatchArgs;
use super::{headless, output};
use crate::console::{self, Activity, Finished, Launch, Opening};
use crate::error::{Error, Result};
use crate::event::{Ending, Outcome};
use crate::formats::{Experiment, Rig, Step, Target, is_network_address};
use crate::link::PortPaths;
use crate::record::{self, Corrections, RunState, Writer};
use crate::runner::{self, RunOptions, Speed};
use crate::text::printable;
use crate::time::Seconds;
use crate::units::{duration, show};
use crate::{analysis, plan, report};

/// The exit status of a run that was stopped early.
pub const STOPPED: u8 = 3;

/// Run an experiment, on the built-in simulated rig or on your own
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench run demo --yes\n  \
    pipebench run experiments/mine.toml --rig rigs/mine.toml --port bus=/dev/ttyUSB0")]
pub struct RunArgs {
    /// An experiment file, or a built-in one: demo, paper-campaign
    experiment: PathBuf,
    /// The rig file [default: the built-in simulated rig]
    #[arg(long, value_name = "FILE")]
    rig: Option<PathBuf>,
    /// The run folder to create [default: a new one under runs/]
    #[arg(long, value_name = "RUN")]
    out: Option<PathBuf>,
    /// Who runs it, for the record [default: your login name]
    #[arg(long, value_name = "NAME")]
    operator: Option<String>,
    #[command(flatten)]
    session_args: SessionArgs,
}

/// Continue an interrupted run from its folder, or add points to any run
#[derive(Debug, clap::Args)]
#[command(
    after_help = "Example:\n  pipebench resume runs/first\n  pipebench resume runs/first --repeat 2 --add \"0.2 MPa\""
)]
pub struct Resume {
    /// The run folder
    run: PathBuf,
    /// Measure this point again. The first one stays
    #[arg(long, value_name = "N", value_delimiter = ',')]
    repeat: Vec<usize>,
    /// Add a point, such as "0.2 MPa", "0.5 L/s" or "Re 20000"
    #[arg(long, value_name = "TARGET")]
    add: Vec<String>,
    /// The pipe of the points that --add names [default: the one that was mounted last]
    #[arg(long, value_name = "NAME", requires = "add")]
    pipe: Option<String>,
    #[command(flatten)]
    session_args: SessionArgs,
}

#[derive(Debug, clap::Args)]
struct SessionArgs {
    #[command(flatten)]
    ports: PortArgs,
    /// Print progress instead of opening the console
    #[arg(long)]
    headless: bool,
    /// Print how the run ended as JSON, in place of the results. It implies --headless
    #[arg(long)]
    json: bool,
    /// Start without asking. It never confirms a pipe change on a real rig
    #[arg(long, short)]
    yes: bool,
    /// How many times faster than real time a simulated rig runs [default: 4]
    #[arg(long, value_name = "N|max", value_parser = speed)]
    speed: Option<Speed>,
    #[command(flatten)]
    notify: NotifyArgs,
    #[command(flatten)]
    watch: WatchArgs,
    #[command(flatten)]
    look: LookArgs,
}

fn speed(text: &str) -> Parsed<Speed> {
    match text {
        "max" => Ok(Speed::Max),
        _ => quantity::number(0.1, 1e6)(text)
            .map(Speed::Times)
            .map_err(|why| format!("{why}, or `max`")),
    }
}

impl RunArgs {
    pub fn run(self) -> Result<ExitCode> {
        RunAccount::given(self.session_args.json, |account| self.start(account))
    }

    fn start(self, account: &mut RunAccount) -> Result<ExitCode> {
        let _tracing = self.session_args.ports.trace.begin()?;
        let experiment = Arc::new(Experiment::load(&self.experiment)?);
        let rig = Arc::new(match &self.rig {
            Some(path) => Rig::load(path)?,
            None if self.session_args.ports.ports.is_empty() => Rig::simulated()?,
            None => {
                return Err(Error::input(
                    "the built-in simulated rig opens no port",
                    "name your rig file with --rig",
                )
                .at("--port"));
            }
        });
        experiment.check_against(&rig)?;
        let options = RunOptions { operator: self.operator, ..self.session_args.options() };
        self.out.as_deref().map_or(Ok(()), Writer::check_new)?;
        let paths = options.paths(&rig, &BTreeMap::new())?;
        let steps: Vec<usize> = (0..experiment.steps.len()).collect();
        if !self.session_args.confirm(
            &experiment,
            &rig,
            &paths,
            &steps,
            Some(experiment.steps[0].pipe),
        )? {
            return Ok(ExitCode::from(STOPPED));
        }
        self.session_args.attend(
            Launch { activity: Activity::Run { experiment, rig, out: self.out }, options },
            account,
        )
    }
}

impl Resume {
    pub fn run(self) -> Result<ExitCode> {
        RunAccount::given(self.session_args.json, |account| self.go_on(account))
    }

    fn add_steps(&self, run: &mut record::Run) -> Result<()> {
        let mut steps: Vec<Step> =
            self.repeat.iter().map(|&number| run.step_of(number)).collect::<Result<_>>()?;
        let named = self.pipe.as_ref().map(|name| run.experiment.pipe_named(name)).transpose()?;
        for text in &self.add {
            let lacking = || Error::input("no pipe is mounted", "name one with --pipe");
            let target = Target::parse(text).map_err(|error| error.at("--add"))?;
            steps.push(Step { pipe: named.or(run.mounted()).ok_or_else(lacking)?, target });
        }
        // Each pipe is mounted once, and the one on the rig comes first.
        steps.sort_by_key(|step| (Some(step.pipe) != run.mounted(), step.pipe));
        steps.into_iter().try_for_each(|step| run.add(step))
    }

    fn go_on(self, account: &mut RunAccount) -> Result<ExitCode> {
        let (mut run, options) = (record::Run::open(&self.run)?, self.session_args.options());
        account.kept_in(&self.run, Some(&run));
        // An error from the trace is returned later, because it must not prevent the rig from being made safe.
        let tracing = self.session_args.ports.trace.begin();
        if run.state() != RunState::Complete || !self.repeat.is_empty() || !self.add.is_empty() {
            show_recorded_addresses(&run, &options);
        }
        if run.state() == RunState::Interrupted && runner::may_be_running(&run) {
            output::progress(
                "This run may have left the pump running, so the rig is made safe first.",
            );
            runner::secure_after(&run, &options)?;
        }
        self.add_steps(&mut run)?;
        if run.state() == RunState::Complete {
            output::progress(
                "This run is complete; there is nothing to resume. --repeat and --add add points.",
            );
            let ending = run.ending().unwrap_or(Ending { outcome: Outcome::Complete, safe: true });
            account.ended(ending, None);
            self.session_args.sum_up(&self.run, account);
            return Ok(ExitCode::SUCCESS);
        }
        let _tracing = tracing?;
        output::warnings(&run.warnings);
        let paths = options.paths(&run.rig, &run.manifest.ports)?;
        if !self.session_args.confirm(
            &run.experiment,
            &run.rig,
            &paths,
            &run.steps_left(),
            run.mounted(),
        )? {
            return Ok(ExitCode::from(STOPPED));
        }
        self.session_args
            .attend(Launch { activity: Activity::Resume(Box::new(run)), options }, account)
    }
}

/// Prints the network addresses that a resumed run will connect to. A run folder may come from
/// anywhere, so they are shown before they are used.
fn show_recorded_addresses(run: &record::Run, options: &RunOptions) {
    for port in
        run.rig.ports.iter().filter(|port| options.ports.iter().all(|given| given.0 != port.name))
    {
        let path = run.manifest.ports.get(&port.name).or(port.path.as_ref());
        if let Some(address) = path.filter(|path| is_network_address(path)) {
            let text = format!(
                "Port {} will connect to {address}, as this run recorded; --port names another.",
                port.name
            );
            output::progress(&printable(&text));
        }
    }
}

impl SessionArgs {
    fn options(&self) -> RunOptions {
        RunOptions {
            ports: self.ports.ports.clone(),
            speed: self.speed,
            notify: self.notify.notify.clone(),
            ..RunOptions::default()
        }
    }

    fn in_console(&self) -> bool {
        !self.headless && !self.json && console::is_available()
    }

    /// Says what will happen, and asks whether to go on. It returns `true` at once if the console will ask instead.
    fn confirm(
        &self,
        experiment: &Experiment,
        rig: &Rig,
        paths: &PortPaths,
        steps: &[usize],
        mounted: Option<usize>,
    ) -> Result<bool> {
        if paths.in_memory && rig.has_manual_parts() && !self.in_console() {
            let cause = "the instruments of this rig are drawn in the console";
            return Err(Error::input(cause, "run it in a terminal, without --headless or --json"));
        }
        if self.in_console() && !self.yes {
            return Ok(true);
        }
        if self.yes {
            // With `--yes` nothing is asked, so the job may be in the background. Signals are watched
            // from here, so that even the first output does not suspend the job.
            runner::signals::watch();
        }
        super::progress::begin("planning");
        let plan = plan::predict(experiment, rig, &plan::PlanOptions::default())?;
        super::progress::end();
        let pressure = |&step: &usize| {
            let point = &plan.points[step];
            experiment.steps[step]
                .target
                .pressure()
                .or(point.reached_pressure)
                .unwrap_or(point.pressure)
        };
        let pressures = || steps.iter().map(pressure);
        let seconds: Seconds = steps.iter().map(|&step| plan.points[step].seconds).sum();
        let kind = if paths.is_simulated(rig) { " (SIMULATED)" } else { "" };
        let mut lines = vec![format!(
            "Experiment {} on rig {}{kind}: {} to measure, about {} of rig time.",
            experiment.name,
            rig.name,
            analysis::counted(steps.len(), "point"),
            duration(seconds)
        )];
        if let Some(&first) = steps.first() {
            let (low, high) =
                (pressures().fold(f64::INFINITY, f64::min), pressures().fold(0.0, f64::max));
            lines.push(format!(
                "Pressures {} to {}; the limit is {}.",
                show(low, "MPa"),
                show(high, "MPa"),
                show(rig.limits.pressure, "MPa")
            ));
            let later = if mounted == Some(experiment.steps[first].pipe) {
                ""
            } else {
                "; you will be asked for it once the rig is safe"
            };
            lines.extend((!paths.in_memory).then(|| {
                format!("Pipe {} must be mounted{later}.", experiment.pipe_of(first).name)
            }));
        }
        lines.extend(paths.by_name.iter().map(|(name, path)| format!("Port {name}: {path}")));
        for line in &lines {
            output::progress(&printable(line));
        }
        output::warnings(&runner::warnings(rig, &plan));
        if self.yes || paths.in_memory && !std::io::stdin().is_terminal() {
            return Ok(true);
        }
        if !std::io::stdin().is_terminal() {
            return Err(Error::input(
                "there is no terminal on which to confirm the start",
                "add --yes once the pipe is mounted and the rig is ready",
            ));
        }
        let agreed = headless::agrees("Start?");
        if !agreed {
            output::progress("Not started.");
        }
        Ok(agreed)
    }

    fn attend(&self, mut launch: Launch, account: &mut RunAccount) -> Result<ExitCode> {
        let look = self.look.look()?;
        runner::signals::watch();
        let _watch = self.watch.begin(&mut launch.options, &look)?;
        let Finished { folder, ending, stop } = if self.in_console() {
            let opening = if self.yes { Opening::Start(launch) } else { Opening::Confirm(launch) };
            let Some(finished) = console::open(opening, look)?.finished else {
                output::progress("Not started.");
                return Ok(ExitCode::from(STOPPED));
            };
            // The console's description of the stop disappeared when it closed, so it is printed again.
            finished.stop.iter().for_each(headless::account_for);
            finished
        } else {
            let session = launch.session()?;
            let (folder, (ending, stop)) = (session.folder.clone(), headless::attend(session));
            Finished { folder, ending, stop }
        };
        account.ended(ending, stop.as_ref());
        self.sum_up(&folder.unwrap_or_default(), account);
        if !ending.safe {
            output::progress(NOT_SAFE);
        }
        Ok(match ending.outcome {
            Outcome::Complete if ending.safe => ExitCode::SUCCESS,
            Outcome::Stopped => ExitCode::from(STOPPED),
            _ => ExitCode::FAILURE,
        })
    }

    /// Prints the results and the folder's path, unless JSON takes their place.
    fn sum_up(&self, folder: &Path, account: &mut RunAccount) {
        let run = record::Run::open(folder);
        account.kept_in(folder, run.as_ref().ok());
        // The exit status must tell how the run ended, so a failure to make or print the summary is only a warning.
        if let Err(error) = run.and_then(|run| self.print_results(&run)) {
            output::progress(&format!("warning: no summary: {error}"));
        }
    }

    fn print_results(&self, run: &record::Run) -> Result<()> {
        if self.json {
            output::warnings(&run.warnings);
            return Ok(());
        }
        let dataset = run.dataset(&Corrections::default())?;
        if dataset.measurements.is_empty() {
            output::warnings(&run.warnings);
        } else {
            let analysis = analysis::analyze(&dataset, &analysis::AnalysisOptions::default())?;
            output::warnings(&analysis.warnings);
            output::result(&report::summary(&analysis))?;
        }
        output::result(&format!("\nRun folder: {}", printable(&run.folder.to_string_lossy())))
    }
}
