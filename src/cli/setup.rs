//! `setup`: writes a rig file from a conversation.
//!
//! The questions come from the `setup` module. This file gives it the computer's ports and a way to
//! ask: the full screen on a terminal, or else line by line. If the person leaves early, the answers so
//! far are kept, and the same command continues from them.

use std::path::PathBuf;
use std::process::ExitCode;

use super::console::LookArgs;
use super::run::STOPPED;
use super::{headless, output, ports, rig_args};
use crate::console::{self, TerminalAsker};
use crate::error::Result;
use crate::formats::Port;
use crate::link::probe::Probe;
use crate::setup::{self, Dialogue, Live, LiveValue, Ports, Question, Written};
use crate::text::{printable, quoted};

/// Write a rig file by answering questions. It finds the devices, and switches nothing
#[derive(Debug, clap::Args)]
#[command(after_help = "Example:\n  pipebench setup rigs/mine.toml")]
pub struct Args {
    /// The rig file to write or to change
    #[arg(default_value = "rigs/mine.toml")]
    file: PathBuf,
    /// Change one thing in a rig file that exists, without first asking whether to replace it
    #[arg(long)]
    change: bool,
    #[command(flatten)]
    ports: rig_args::PortArgs,
    /// Ask line by line, without the full screen
    #[arg(long)]
    headless: bool,
    #[command(flatten)]
    look: LookArgs,
}

struct ThisComputer;

impl Ports for ThisComputer {
    fn list(&self) -> Vec<(String, String, bool)> {
        ports::described()
    }

    fn open(&self, port: &Port) -> Result<Probe> {
        Probe::open(port)
    }
}

/// A dialogue that prints questions on standard error, and reads answers from standard input.
pub struct LineByLine;

impl Dialogue for LineByLine {
    fn tell(&mut self, text: &str) -> bool {
        output::progress(&printable(text));
        true
    }

    fn is_a_script(&self) -> bool {
        true
    }

    fn ask(&mut self, question: &Question, live: &mut Live<'_>) -> Option<String> {
        let number =
            if question.number > 0 { format!("{}. ", question.number) } else { String::new() };
        let mut lines = vec![format!("\n{number}{}", printable(&question.text))];
        let choices = question
            .choices
            .iter()
            .zip(1..)
            .map(|((word, meaning), number)| format!("  {number} {word}: {meaning}"));
        lines.extend(
            question
                .details
                .iter()
                .cloned()
                .chain(choices)
                .chain(question.remarks.iter().map(|remark| format!("warning: {remark}")))
                .map(|line| printable(&line).into_owned()),
        );
        lines.extend(
            question.default.iter().map(|default| format!("[Enter gives: {}]", printable(default))),
        );
        match &question.problem {
            Some(problem) => output::progress(&format!("not taken: {}", printable(problem))),
            None => output::progress(&lines.join("\n")),
        }
        loop {
            let shown = |reading: LiveValue| {
                format!(
                    "{} {}{}",
                    reading.name,
                    reading.shown,
                    if reading.has_moved { " (moved)" } else { "" }
                )
            };
            let readings: Vec<String> = live().into_iter().map(shown).collect();
            if !readings.is_empty() {
                output::progress(&format!("Now: {} [`?` reads again]", readings.join(", ")));
            }
            match headless::read_line()? {
                typed if typed.trim() == "?" => {}
                typed => return Some(typed),
            }
        }
    }
}

/// Returns a way to ask: on the full screen, or else line by line.
pub fn dialogue(title: String, is_headless: bool, look: &LookArgs) -> Result<Box<dyn Dialogue>> {
    if is_headless || !console::is_available() {
        return Ok(Box::new(LineByLine));
    }
    Ok(Box::new(TerminalAsker::open(title, look.look()?)?))
}

impl Args {
    pub fn run(self) -> Result<ExitCode> {
        let _tracing = self.ports.trace.begin()?;
        let file = crate::text::as_argument(&self.file);
        let written = {
            let mut dialogue =
                dialogue(format!("Setting up {}", printable(&file)), self.headless, &self.look)?;
            if self.change {
                let written = Written { rig: self.file.clone(), experiment: None, answers: 0 };
                setup::change_rig(&self.file, dialogue.as_mut())?.then_some(written)
            } else {
                setup::set_up(&self.file, &self.ports.ports, &ThisComputer, dialogue.as_mut())?
            }
        };
        let file = quoted(&file);
        let Some(Written { rig, experiment, answers }) = written else {
            let kept = setup::answers_file(&self.file).exists()
                || self.file.with_extension("draft").exists();
            let next = if kept {
                format!(" Your answers are kept: `pipebench setup {file}` goes on.")
            } else {
                String::new()
            };
            output::progress(&format!("No rig file was written.{next}"));
            return Ok(ExitCode::from(STOPPED));
        };
        let is_by_hand = crate::commission::check_rig(&crate::formats::Rig::load(&rig)?).is_err();
        let proof = if is_by_hand {
            String::new()
        } else {
            format!("\n  pipebench commission --rig {file}")
        };
        if answers == 0 {
            let next = if is_by_hand { "" } else { " Prove the change with water:" };
            return output::result(&format!("Changed {}.{next}{proof}", rig.display()))
                .and(Ok(ExitCode::SUCCESS));
        }
        let next = if is_by_hand {
            "Next, measure:"
        } else {
            "Next, prove the rig with water, and then measure:"
        };
        let mut text = format!("Wrote {}, from {answers} answers.\n", rig.display());
        let experiment = experiment.map(|path| quoted(&crate::text::as_argument(&path)));
        text.extend(
            experiment
                .iter()
                .map(|path| format!("Wrote {path}, a first experiment with the mounted pipe.\n")),
        );
        let experiment = experiment.unwrap_or_else(|| "EXPERIMENT".to_owned());
        output::result(&format!(
            "{text}\n{next}{proof}\n  pipebench run {experiment} --rig {file}"
        ))?;
        Ok(ExitCode::SUCCESS)
    }
}
