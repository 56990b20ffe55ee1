//! The command line: one file for each command, with its arguments and its `run`.
//!
//! A command only reads its arguments, calls the other modules, and prints. Results go to standard
//! output, and everything else goes to standard error. A script can therefore read the results alone.

mod account;
mod analyze;
mod answer;
mod calc;
mod calibrate;
mod calibrations;
mod check;
mod class;
mod commission;
mod compare;
mod console;
mod correct;
mod edit;
mod error_model;
mod export;
mod figure_args;
mod headless;
mod init;
mod inspect;
mod laws;
mod manual_pages;
mod operate;
mod output;
mod plan;
mod pooling;
mod ports;
mod progress;
mod quantity;
mod replay;
mod report;
mod rig_args;
mod run;
mod runs;
mod setup;
mod simulate;
pub(crate) mod sources;
mod stop;
mod trace;
mod watch;

use std::process::ExitCode;

use clap::{Parser, Subcommand};

use crate::error::Result;

/// Test bench controller for friction and discharge in perforated pipes
#[derive(Debug, Parser)]
#[command(
    name = "pipebench",
    version,
    max_term_width = 100,
    args_conflicts_with_subcommands = true
)]
#[command(after_help = "With no command, the console opens on its start screen.")]
struct Cli {
    #[command(subcommand)]
    command: Option<CliCommand>,
    #[command(flatten)]
    look: console::LookArgs,
    #[command(flatten)]
    trace: trace::TraceArgs,
    #[command(flatten)]
    notify: console::NotifyArgs,
}

#[derive(Debug, Subcommand)]
enum CliCommand {
    Run(run::RunArgs),
    Resume(run::Resume),
    Operate(operate::Args),
    Replay(replay::Args),
    Runs(runs::Args),
    Correct(correct::Args),
    Edit(edit::Args),
    Plan(plan::Args),
    Calc(calc::Calc),
    Setup(setup::Args),
    Check(check::Args),
    Commission(commission::Args),
    Ports(ports::Args),
    Stop(stop::Args),
    Calibrate(calibrate::Args),
    Calibrations(calibrations::Args),
    Simulate(simulate::Args),
    Init(init::Args),
    Inspect(inspect::Inspect),
    Analyze(analyze::Analyze),
    Compare(compare::Compare),
    Report(report::ReportArgs),
    Export(export::Export),
    Class(class::Class),
    Mark(class::Mark),
    Completions(manual_pages::Completions),
    Man(manual_pages::Man),
}

fn dispatch(cli: Cli) -> Result<ExitCode> {
    let Some(command) = cli.command else {
        let _tracing = cli.trace.begin()?;
        return console::start_screen(&cli.look, cli.notify);
    };
    match command {
        CliCommand::Plan(_) => progress::begin("planning"),
        CliCommand::Calc(_)
        | CliCommand::Class(_)
        | CliCommand::Mark(_)
        | CliCommand::Inspect(_)
        | CliCommand::Analyze(_)
        | CliCommand::Compare(_)
        | CliCommand::Report(_)
        | CliCommand::Export(_) => progress::begin("reading"),
        _ => {}
    }
    match command {
        CliCommand::Run(args) => args.run(),
        CliCommand::Resume(args) => args.run(),
        CliCommand::Operate(args) => args.run(),
        CliCommand::Runs(args) => args.run(),
        CliCommand::Correct(args) => args.run(),
        CliCommand::Edit(args) => args.run(),
        CliCommand::Calibrations(args) => args.run(),
        CliCommand::Replay(args) => args.run(),
        CliCommand::Check(args) => args.run(),
        CliCommand::Setup(args) => args.run(),
        CliCommand::Commission(args) => args.run(),
        CliCommand::Stop(args) => args.run(),
        CliCommand::Calibrate(args) => args.run(),
        CliCommand::Simulate(args) => args.run(),
        CliCommand::Init(args) => args.run(),
        CliCommand::Ports(args) => args.run(),
        CliCommand::Calc(args) => args.run(),
        CliCommand::Plan(args) => args.run(),
        CliCommand::Inspect(args) => args.run(),
        CliCommand::Analyze(args) => args.run(),
        CliCommand::Compare(args) => args.run(),
        CliCommand::Report(args) => args.run(),
        CliCommand::Export(args) => args.run(),
        CliCommand::Completions(args) => args.run(),
        CliCommand::Class(args) => args.run(),
        CliCommand::Mark(args) => args.run(),
        CliCommand::Man(args) => args.run(),
    }
}

/// Runs the program on the process's arguments. It exists for the binary, and is not part of the stable API.
#[must_use]
pub fn main() -> ExitCode {
    crate::runner::signals::survive_a_file_limit();
    let outcome = dispatch(Cli::parse());
    progress::end();
    #[cfg(unix)]
    crate::console::end_editing();
    outcome.unwrap_or_else(|error| {
        output::progress(&format!("error: {error}"));
        ExitCode::from(error.exit_status())
    })
}
