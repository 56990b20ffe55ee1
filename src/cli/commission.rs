//! `commission`: proves a rig with water, at low pressure.
//!
//! The tests are in the `commission` module, and this file connects them to a terminal. Printing and
//! typing use their own threads, so a stalled terminal cannot delay the controller. If the rig has a
//! file, the results are saved under its calibration folder. The measured values are written into the
//! rig file only with `--apply`, or if the person agrees.

use std::io::IsTerminal;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::sync::mpsc::{self, Receiver, Sender};
use std::time::Duration;

use serde_json::json;

use super::rig_args::OnRig;
use super::run::STOPPED;
use super::setup::LineByLine;
use super::{headless, output};
use crate::commission::{self, Operator, Results, TestOutcome, Typed, offer};
use crate::error::{Error, Result};
use crate::formats::{Experiment, Rig};
use crate::link::{self, Speed};
use crate::report::text_table::TextTable;
use crate::runner::signals;
use crate::setup::{self, Interviewer};
use crate::text::{is_yes, printable};
use crate::time::Moment;
use crate::units::show;

/// Prove a rig's wiring with water, at low pressure, and measure how it behaves
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench commission --rig rigs/mine.toml")]
#[expect(clippy::struct_excessive_bools, reason = "each is a flag of the command")]
pub struct Args {
    #[command(flatten)]
    rig: OnRig,
    /// An experiment whose first pipe is mounted [default: the one that `setup` wrote]
    #[arg(long, value_name = "FILE")]
    experiment: Option<PathBuf>,
    /// Start without asking
    #[arg(long, short)]
    yes: bool,
    /// Write the measured values into the rig file without asking, if no test fails
    #[arg(long)]
    apply: bool,
    /// Mend the rig file without asking, if a test finds things swapped or reversed
    #[arg(long)]
    mend: bool,
    /// Print the results as JSON
    #[arg(long)]
    json: bool,
}

/// The operator at a terminal. It prints and reads through threads, so a stalled terminal never delays the controller.
struct AtTerminal {
    words: Sender<String>,
    typing: Option<Receiver<Option<String>>>,
}

impl Operator for AtTerminal {
    fn tell(&mut self, text: &str) {
        let _ = self.words.send(printable(text).into_owned());
    }

    fn typed(&mut self) -> Typed {
        let typing = self.typing.get_or_insert_with(headless::read_line_aside);
        let Ok(line) = typing.try_recv() else { return Typed::Nothing };
        self.typing = None;
        line.map_or(Typed::Ended, Typed::Line)
    }

    fn wants_to_stop(&self) -> bool {
        signals::received()
    }
}

impl AtTerminal {
    /// Asks a question, and says whether the answer is yes. If an earlier question is still waiting for
    /// a line, that line answers this question.
    fn agrees(&mut self, question: &str) -> bool {
        output::progress(&format!("{question} [y/N]"));
        while !signals::received() {
            match self.typed() {
                Typed::Nothing => std::thread::sleep(Duration::from_millis(20)),
                Typed::Line(line) => return is_yes(&line),
                Typed::Ended => break,
            }
        }
        false
    }
}

impl Args {
    pub fn run(self) -> Result<ExitCode> {
        let _tracing = self.rig.ports.trace.begin()?;
        let rig = self.rig.load()?;
        commission::check_rig(&rig)?;
        let paths = self.rig.paths(&rig)?;
        let (experiment, simulated) =
            (self.experiment(&rig, paths.in_memory)?, paths.is_simulated(&rig));
        if !self.is_agreed(&rig, experiment.as_ref(), simulated, paths.in_memory)? {
            output::progress("Not started.");
            return Ok(ExitCode::from(STOPPED));
        }
        let rig = paths.put_into(&rig);
        let mut results = Results::default();
        if !paths.in_memory {
            commission::test_gateways(&rig, &paths, &mut results)?;
        }
        signals::watch();
        let mut link = link::connect(&rig, &paths, Speed::Max, Moment::START)?;
        let (words, spoken) = mpsc::channel::<String>();
        let speaker =
            std::thread::spawn(move || spoken.iter().for_each(|text| output::progress(&text)));
        let mut operator = AtTerminal { words, typing: None };
        let later = commission::commission(
            &rig,
            experiment.as_ref(),
            (link.as_mut(), paths.in_memory),
            &mut operator,
        );
        let results = Results { tests: [results.tests, later.tests].concat(), ..later };
        drop(link);
        operator.words = mpsc::channel().0;
        let _ = speaker.join();

        let (is_a_file, pipe) = (
            self.rig.rig.is_file(),
            experiment.as_ref().map(|experiment| experiment.pipe_of(0).name.as_str()),
        );
        let kept = is_a_file.then(|| commission::keep(&rig, pipe, simulated, &results)).transpose();
        self.show(&rig, simulated, &results, kept.as_ref().ok().and_then(Option::as_deref))?;
        kept?;
        // Values that were measured on the simulator say nothing about a real rig.
        let may_apply = is_a_file
            && !results.offers.is_empty()
            && (!simulated || rig.simulation.is_some() || self.apply);
        let question = format!("Write these values into {}?", self.rig.rig.display());
        if may_apply && (self.apply || !self.yes && !self.json && operator.agrees(&question)) {
            offer::apply(&rig, &results.offers)?;
            output::progress(&format!("{} now holds them.", self.rig.rig.display()));
        }
        let changes: Vec<&str> = results.mends.iter().map(|mend| &*mend.change).collect();
        let question = format!("In {}, {}?", self.rig.rig.display(), changes.join(", and "));
        if is_a_file
            && !changes.is_empty()
            && (self.mend || !self.yes && !self.json && operator.agrees(&question))
        {
            offer::mend(&rig, &results.mends)?;
            output::progress(
                "The rig file is mended. Run `pipebench commission` again, to prove it.",
            );
        }
        Ok(match results {
            _ if results.has_failed() => ExitCode::FAILURE,
            Results { stopped: true, .. } => ExitCode::from(STOPPED),
            _ => ExitCode::SUCCESS,
        })
    }

    fn experiment(&self, rig: &Rig, is_in_memory: bool) -> Result<Option<Experiment>> {
        let first = setup::first_experiment(&self.rig.rig);
        let experiment =
            match self.experiment.as_ref().or(Some(&first).filter(|first| first.is_file())) {
                Some(path) => Some(Experiment::load(path)?),
                None if is_in_memory => Some(Experiment::demonstration()?),
                None if self.yes || !std::io::stdin().is_terminal() => None,
                None => Interviewer::new(&mut LineByLine)
                    .until_done(|asker| setup::pipe::ask(asker, rig, &first))?
                    .flatten(),
            };
        let low = |experiment: &Experiment| {
            experiment
                .of_first_pipe(
                    [commission::test_pressure(rig); 2],
                    experiment.settle,
                    experiment.collect,
                )
                .check_against(rig)
        };
        experiment.as_ref().map_or(Ok(()), low).and(Ok(experiment))
    }

    fn is_agreed(
        &self,
        rig: &Rig,
        experiment: Option<&Experiment>,
        simulated: bool,
        is_in_memory: bool,
    ) -> Result<bool> {
        let pipe = experiment.map_or_else(
            || "A pipe".to_owned(),
            |experiment| {
                format!(
                    "Pipe {} of {}",
                    experiment.pipe_of(0).name,
                    experiment.document.path.display()
                )
            },
        );
        output::progress(&printable(&format!(
            "This starts the pump of rig {}{}, works each drain, and aims at {} at most. It takes a few minutes; Ctrl-C stops it.",
            rig.name,
            if simulated { " (SIMULATED)" } else { "" },
            show((commission::test_pressure(rig) / 1e3).round() * 1e3, "MPa")
        )));
        output::progress(&printable(&format!(
            "{pipe} must be mounted, with its taps connected and bled. Stay at the rig."
        )));
        output::warnings(&rig.warnings(jiff::ZonedDateTime::now().date()));
        if self.yes || is_in_memory && !std::io::stdin().is_terminal() {
            return Ok(true);
        }
        if !std::io::stdin().is_terminal() {
            return Err(Error::input(
                "there is no terminal on which to confirm the start",
                "add --yes once the rig is ready",
            ));
        }
        Ok(headless::agrees("Start?"))
    }

    fn show(
        &self,
        rig: &Rig,
        simulated: bool,
        results: &Results,
        kept: Option<&Path>,
    ) -> Result<()> {
        if self.json {
            let mut all = json!(results);
            (all["rig"], all["simulated"], all["record"]) =
                (json!(rig.name), json!(simulated), json!(kept));
            all["passed"] = json!(!results.has_failed() && !results.stopped);
            return output::json(&all);
        }
        let widest = results.tests.iter().map(|test| test.name.chars().count()).max().unwrap_or(0);
        let indent = " ".repeat(widest + 14);
        let wrapped = |start: String, text: &str| {
            textwrap::fill(
                &printable(text),
                textwrap::Options::new(80).initial_indent(&start).subsequent_indent(&indent),
            ) + "\n"
        };
        let mut text =
            format!("\nRig {}{}\n\n", rig.name, if simulated { " (SIMULATED)" } else { "" });
        for test in &results.tests {
            text += &wrapped(
                format!("{:<10}  {:<widest$}  ", test.outcome.word(), test.name),
                &test.finding,
            );
            text.extend(
                (test.outcome != TestOutcome::Passed)
                    .then(|| wrapped(indent.clone(), &format!("Remedy: {}", test.remedy))),
            );
        }
        if !results.offers.is_empty() {
            let mut table = TextTable::new(["key in the rig file", "stated", "measured"]);
            results
                .offers
                .iter()
                .for_each(|offer| table.row([&offer.key, &offer.stated, &offer.measured]));
            text.extend(["\n".to_owned(), table.to_string()]);
        }
        text.extend(kept.map(|path| format!("\nRecord: {}", path.display())));
        output::result(&text)
    }
}
