//! The experiment file: which specimens to measure, at which targets, and how carefully.
//!
//! The schedule is expanded into one list of steps, each with a pipe and a target. An experiment does not name a
//! rig, so it is checked in two stages. Parsing checks the file alone, and `check_against` checks it for one rig.
//! Some line numbers are kept, so that the second stage can name a line too.

mod pipes;
mod targets;
mod writing;

use std::collections::HashMap;
use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use toml::Spanned;

use self::pipes::{Listed, MatrixTable, PipeTable};
pub use self::targets::Target;
use self::targets::{MAX_STEPS, Order, Range, Spacing, Stated, Values};
pub use self::writing::experiment_file;
use super::document::{Field, FileKind};
use super::{Document, Rig, embedded, sizes};
use crate::error::{Error, Result};
use crate::formats::rig::Simulation;
use crate::hydraulics::Pascals;
use crate::hydraulics::model::{Laws, Transit, solve};
use crate::hydraulics::pipe::Pipe;
use crate::hydraulics::water::Water;
use crate::time::Seconds;
use crate::units::Dimension::{Flow, Fraction, Time};
use crate::units::show;

/// The highest setpoint, as a share of the pressure limit. At a higher setpoint, noise would trip the limit.
const HIGHEST_SHARE_OF_LIMIT: f64 = 0.98;

#[derive(Debug, Clone, PartialEq)]
pub struct Experiment {
    pub name: String,
    pub settle: Settle,
    pub collect: Collect,
    pub pipes: Vec<Arc<Pipe>>,
    /// Every point to measure, in order. Only a rig that is operated by hand begins with none.
    pub steps: Vec<Step>,
    pub document: Document,
    /// For each pipe, the line numbers in the file of its highest target, its taps and its end.
    lines: Vec<[usize; 3]>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Step {
    /// An index into the experiment's pipes.
    pub pipe: usize,
    pub target: Target,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settle {
    /// How far a settled pressure or flow may be from its target, as a share of the target.
    pub tolerance: f64,
    pub window: Seconds,
    pub timeout: Seconds,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Collect {
    pub min: Seconds,
    pub max: Seconds,
    /// The relative standard uncertainty of the flow at which a point has enough data.
    pub flow_uncertainty: f64,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct File {
    #[serde(rename = "format")]
    _format: Option<i64>,
    name: Option<String>,
    schedule: Spanned<ScheduleTable>,
    #[serde(default)]
    pipe: Vec<Spanned<PipeTable>>,
    #[serde(default)]
    matrix: Vec<Spanned<MatrixTable>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ScheduleTable {
    pressures: Option<Values>,
    flows: Option<Values>,
    reynolds: Option<Values>,
    from: Option<Field>,
    to: Option<Field>,
    steps: Option<Spanned<usize>>,
    #[serde(default)]
    spacing: Spacing,
    repeats: Option<Spanned<usize>>,
    #[serde(default)]
    order: Order,
    #[serde(default)]
    settle: SettleTable,
    #[serde(default)]
    collect: CollectTable,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
struct SettleTable {
    tolerance: Option<Field>,
    window: Option<Field>,
    timeout: Option<Field>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
struct CollectTable {
    min: Option<Field>,
    max: Option<Field>,
    flow_uncertainty: Option<Field>,
}

impl Experiment {
    pub fn demonstration() -> Result<Self> {
        Self::parse(embedded::named("experiments", "demo").unwrap_or_default())
    }

    /// Reads an experiment file. If there is no such file, it reads the shipped experiment of that name, such as
    /// `demo`.
    pub fn load(path: &Path) -> Result<Self> {
        let shipped = path
            .to_str()
            .filter(|_| !path.is_file())
            .and_then(|name| embedded::named("experiments", name));
        let experiment = Self::parse(shipped.map_or_else(|| Document::read(path), Ok)?)?;
        sizes::check(&experiment.document).and(Ok(experiment))
    }

    pub fn parse(document: Document) -> Result<Self> {
        Self::parse_with(document, true)
    }

    /// Unless `blanks_follow`, a blank without targets of its own takes the schedule's, as it did in runs of version 2.
    pub fn parse_with(document: Document, blanks_follow: bool) -> Result<Self> {
        let file: File = document.parse(FileKind::Experiment)?;
        let schedule = file.schedule.get_ref();
        let (settle, collect) = timing(&document, schedule)?;
        let repeats =
            schedule.repeats.as_ref().map_or(Ok(1), |it| targets::count(&document, it, 1))?;
        let listed = listed(&document, &file)?;
        let refuse = |line: usize, cause: &str, remedy: &str| {
            Err(Error::input(cause, remedy).at_line(&document.path, line))
        };
        let mut by_name = HashMap::new();
        for own @ Listed { pipe: Pipe { name, .. }, lines, .. } in &listed {
            if by_name.insert(name, own).is_some() || name.trim().is_empty() {
                let cause = format!("the pipe name `{name}` is empty or already in use");
                return refuse(lines[0], &cause, "give each pipe a name of its own");
            }
        }
        let usual = scheduled(&document, &file.schedule);
        let targets_of = |own: &Listed| own.targets.clone().map_or_else(|| usual.clone(), Ok);
        let (mut pipes, mut steps, mut lines) = (Vec::new(), Vec::new(), Vec::new());
        for own in &listed {
            let drilled = own.pipe.blank_of.as_ref().and_then(|name| by_name.get(name));
            let (mut pipe, mut stated) = (own.pipe.clone(), Vec::new());
            match drilled.filter(|_| blanks_follow && own.targets.is_none()) {
                Some(drilled) => stated.extend(
                    targets_of(drilled)?.into_iter().map(|it| (as_flow(&drilled.pipe, it.0), it.1)),
                ),
                None => stated = targets_of(own)?,
            }
            let (highest, line) =
                stated.iter().fold(stated[0], |a, &b| if b.0.size() < a.0.size() { a } else { b });
            let most = highest.flow(&pipe, Water::near(20.0)).filter(|_| pipe.blank_of.is_some());
            pipe.end_area = pipe.end_area.or(most.map(|flow| pipe.opening_for(flow)));
            let arranged = schedule.order.arrange(&stated, repeats);
            steps.extend(arranged.into_iter().map(|target| Step { pipe: pipes.len(), target }));
            if steps.len() > MAX_STEPS {
                let cause = format!("the experiment has more than {MAX_STEPS} points");
                return refuse(own.lines[0], &cause, "split it into several files");
            }
            lines.push([line, own.lines[1], own.lines[2]]);
            pipes.push(Arc::new(pipe));
        }
        let stem = || document.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        let name = file.name.unwrap_or_else(stem);
        Ok(Self { name, settle, collect, pipes, steps, document, lines })
    }

    /// Returns a copy that has only the first pipe, with other pressures and other rules for settling and
    /// collecting. Its text says the same, since a run's record keeps that. Its errors name the original's lines.
    pub fn of_first_pipe(&self, pressures: [f64; 2], settle: Settle, collect: Collect) -> Self {
        let pipe = Pipe { blank_of: None, has_cups: false, ..Pipe::clone(&self.pipes[0]) };
        let text = experiment_file(settle, collect, &[(&pipe, pressures.into())]);
        let document = Document { text, ..self.document.clone() };
        let steps =
            pressures.map(|pressure| Step { pipe: 0, target: Target::Pressure(pressure) }).into();
        let (pipes, lines) = (vec![Arc::new(pipe)], self.lines[..1].to_vec());
        Self { name: self.name.clone(), settle, collect, pipes, steps, document, lines }
    }

    /// Returns a copy without steps, for a rig that is operated by hand.
    pub fn unscheduled(&self) -> Self {
        Self { steps: Vec::new(), ..self.clone() }
    }

    /// Returns the experiment that a record keeps if the operator has named no pipe.
    pub fn unnamed() -> Result<Self> {
        let text = "# No pipe was named, so no point was taken.\nname = \"by hand\"\n[schedule]\npressures = [\"1 kPa\"]\n\
                    [[pipe]]\nname = \"unnamed\"\ndiameter = \"25 mm\"\nlength = \"1 m\"\ntaps = [\"0.2 m\", \"0.8 m\"]\nend = \"open\"\n";
        Ok(Self::parse(Document { path: "by hand".into(), text: text.to_owned() })?.unscheduled())
    }

    /// Adds a step as the one with this index, unless the list has such a step already.
    pub fn add(self: &mut Arc<Self>, index: usize, step: Step) {
        if index == self.steps.len() && step.pipe < self.pipes.len() {
            Arc::make_mut(self).steps.push(step);
        }
    }

    /// Refuses a step that `rig` cannot do.
    pub fn check_step(&self, step: Step, rig: &Rig) -> Result<()> {
        let alone = Self { steps: vec![step], ..self.clone() };
        alone.check_against(rig).map_err(|error| Error::input(error.cause(), error.remedy()))
    }

    pub fn pipe_named(&self, name: &str) -> Result<usize> {
        let names = || self.pipes.iter().map(|pipe| pipe.name.as_str());
        names().position(|own| own == name).ok_or_else(|| {
            Error::input(format!("there is no pipe `{name}`"), crate::text::suggest(name, names()))
        })
    }

    pub fn pipe_of(&self, step: usize) -> &Arc<Pipe> {
        &self.pipes[self.steps[step].pipe]
    }

    /// Refuses an experiment that `rig` cannot do safely, or cannot do at all.
    pub fn check_against(&self, rig: &Rig) -> Result<()> {
        if rig.pump.valve().is_some() && rig.channels[rig.pressure_channel].is_manual() {
            let remedy = "give the inlet's gauge a `device`, or work the pump by hand";
            return Err(Error::input(
                "a valve cannot be set by a gauge that a person reads",
                remedy,
            )
            .in_file(&rig.document.path));
        }
        for steps in self.steps.chunk_by(|a, b| a.pipe == b.pipe) {
            let (pipe, [target_line, taps_line, end_line]) =
                (&self.pipes[steps[0].pipe], &self.lines[steps[0].pipe]);
            let refuse = |line: &usize, cause: String, remedy: String| {
                Err(Error::input(cause, remedy).at_line(&self.document.path, *line))
            };
            if let Some(truth) = &rig.simulation {
                truth.laws.check(pipe).map_err(|error| error.in_file(&rig.document.path))?;
            }
            let highest =
                steps.iter().filter_map(|step| step.target.pressure()).fold(0.0, f64::max);
            let is_typed = rig.meters_for(pipe).any(|meter| rig.channels[meter].is_manual());
            if highest == 0.0 && is_typed && !rig.pump.is_manual() {
                let cause = "a meter that a person reads cannot steer the pump to a flow";
                return refuse(
                    target_line,
                    cause.to_owned(),
                    "give `pressures`, or work the pump by hand".to_owned(),
                );
            }
            let allowed = rig.limits.pressure * HIGHEST_SHARE_OF_LIMIT;
            if highest > allowed {
                let side = if highest > rig.limits.pressure { "above" } else { "too close to" };
                let cause = format!(
                    "{} is {side} the pressure limit of rig {}, {}",
                    show(highest, "MPa"),
                    rig.name,
                    show(rig.limits.pressure, "MPa")
                );
                return refuse(
                    target_line,
                    cause,
                    format!("ask for {} at most", show(allowed, "MPa")),
                );
            }
            if highest > rig.tallest_column() {
                let cause = format!(
                    "{} would overflow the glass tubes of rig {}",
                    show(highest, "MPa"),
                    rig.name
                );
                let most = show(rig.tallest_column(), "kPa");
                return refuse(
                    target_line,
                    cause,
                    format!("ask for {most} at most, or describe each tap's `gauge`"),
                );
            }
            if pipe.taps.len() > rig.tap_count() {
                let cause = format!(
                    "pipe {} has {} taps, and rig {} reads {}",
                    pipe.name,
                    pipe.taps.len(),
                    rig.name,
                    rig.tap_count()
                );
                return refuse(
                    taps_line,
                    cause,
                    "list fewer taps, or add tap channels to the rig".to_owned(),
                );
            }
            if !rig.can_measure(pipe) {
                let cause = format!(
                    "pipe {} has an open end, and rig {} has no transit tank or meter",
                    pipe.name, rig.name
                );
                let remedy = "close the end, or add [tank.transit] or a channel with role = \"transit-flow\" to the rig";
                return refuse(end_line, cause, remedy.to_owned());
            }
        }
        Ok(())
    }
}

fn timing(document: &Document, schedule: &ScheduleTable) -> Result<(Settle, Collect)> {
    let ScheduleTable { settle, collect, .. } = schedule;
    let window = document.positive_time_or(settle.window.as_ref(), Seconds(3.0))?;
    let timeout =
        document.positive_time_or(settle.timeout.as_ref(), (4.0 * window).max(Seconds(60.0)))?;
    if let Some(field) = settle.timeout.as_ref().filter(|_| timeout <= window) {
        return document.refuse(
            field,
            "no point could settle before this timeout",
            "make it longer than the window",
        );
    }
    let stated_max =
        collect.max.as_ref().map(|max| document.positive(max, Time).map(Seconds)).transpose()?;
    let min = document.positive_time_or(
        collect.min.as_ref(),
        stated_max.unwrap_or(Seconds(10.0)).min(Seconds(10.0)),
    )?;
    let max = stated_max.unwrap_or(min.max(Seconds(120.0)));
    if let Some(field) = collect.max.as_ref().filter(|_| max < min) {
        return document.refuse(field, "`max` is shorter than `min`", "swap them, or raise `max`");
    }
    Ok((
        Settle {
            tolerance: document.positive_or(settle.tolerance.as_ref(), Fraction, 0.005)?,
            window,
            timeout,
        },
        Collect {
            min,
            max,
            flow_uncertainty: document.positive_or(
                collect.flow_uncertainty.as_ref(),
                Fraction,
                0.003,
            )?,
        },
    ))
}

/// Returns the pipes of every table, in the order of the file.
fn listed(document: &Document, file: &File) -> Result<Vec<Listed>> {
    let mut listed: Vec<Listed> =
        file.pipe.iter().map(|table| pipes::pipe(document, table)).collect::<Result<_>>()?;
    for table in &file.matrix {
        listed.append(&mut pipes::matrix(document, table)?);
    }
    listed.sort_by_key(|own| own.lines[0]);
    if listed.is_empty() {
        return document.refuse(
            &file.schedule,
            "there is no pipe",
            "add a [[pipe]] or a [[matrix]] table",
        );
    }
    Ok(listed)
}

/// Returns the schedule's own targets. If a range stands in the table itself, its unit says what it is of.
fn scheduled(document: &Document, schedule: &Spanned<ScheduleTable>) -> Result<Vec<Stated>> {
    let ScheduleTable { pressures, flows, reynolds, from, to, steps, spacing, .. } =
        schedule.get_ref();
    let mut keys = [pressures, flows, reynolds].map(Option::clone);
    match (from.clone(), to.clone(), steps.clone()) {
        (Some(from), Some(to), Some(steps)) if keys.iter().all(Option::is_none) => {
            let is_flow = document.any_quantity(&from).is_ok_and(|from| from.1 == Flow);
            keys[usize::from(is_flow)] =
                Some(Values::Range(Range { from, to, steps, spacing: *spacing }));
        }
        (None, None, None) if *spacing == Spacing::Even => {}
        _ => keys = Default::default(),
    }
    targets::read(document, schedule, keys.each_ref().map(Option::as_ref))?.map_or_else(
        || {
            let remedy = "give one of `pressures`, `flows` and `reynolds`, or else all of `from`, `to` and `steps`";
            document.refuse(schedule, "the schedule does not say which targets to use", remedy)
        },
        Ok,
    )
}

/// Returns the flow that a drilled pipe takes at a target, by the paper's laws.
fn as_flow(pipe: &Pipe, target: Target) -> Target {
    let Target::Pressure(pressure) = target else { return target };
    let Simulation { temperature, end_nozzle, .. } = Simulation::default();
    let (water, end) = (Water::near(temperature), Transit::Nozzle(pipe.end_opening(end_nozzle)));
    let solved = solve(pipe, &Laws::PAPER, water, water.head_of(Pascals(pressure)), end);
    Target::Flow(
        solved.map_or(Laws::PAPER.mu * pipe.ideal_outflow(Pascals(pressure)), |state| state.flow),
    )
}
