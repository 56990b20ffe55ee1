//! The experiment file: which pipes to measure, at which pressures, and how carefully.
//!
//! The schedule is expanded into one list of steps, each with a pipe and a pressure. An experiment does not name a
//! rig, so it is checked in two stages. Parsing checks the file alone, and `check_against` checks it for one rig.
//! Some line numbers are kept, so that the second stage can name a line too.

use std::path::Path;
use std::sync::Arc;

use serde::Deserialize;
use toml::Spanned;

use super::document::{Field, FileKind};
use super::{Document, Rig, embedded, sizes};
use crate::error::{Error, Result};
use crate::hydraulics::pipe::{GeometryUncertainty, Holes, Pipe};
use crate::time::Seconds;
use crate::units::Dimension::{Fraction, Length, Pressure, Time};
use crate::units::show;

const MAX_STEPS: usize = 10_000;
/// The highest setpoint, as a share of the pressure limit. At a higher setpoint, noise would trip the limit.
const HIGHEST_SHARE_OF_LIMIT: f64 = 0.98;

#[derive(Debug, Clone, PartialEq)]
pub struct Experiment {
    pub name: String,
    pub settle: Settle,
    pub collect: Collect,
    pub pipes: Vec<Arc<Pipe>>,
    /// Every point to measure, in order. The list is never empty.
    pub steps: Vec<Step>,
    pub document: Document,
    /// For each pipe, the line numbers in the file of its highest pressure, its taps and its end.
    lines: Vec<[usize; 3]>,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Step {
    /// An index into the experiment's pipes.
    pub pipe: usize,
    pub pressure: f64,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Settle {
    /// How far a settled pressure may be from its target, as a share of the target.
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
    pipe: Spanned<Vec<Spanned<PipeTable>>>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct ScheduleTable {
    pressures: Option<Vec<Field>>,
    from: Option<Field>,
    to: Option<Field>,
    steps: Option<Spanned<usize>>,
    repeats: Option<Spanned<usize>>,
    #[serde(default)]
    order: Order,
    #[serde(default)]
    settle: SettleTable,
    #[serde(default)]
    collect: CollectTable,
}

#[derive(Deserialize, Default, Clone, Copy)]
#[serde(rename_all = "kebab-case")]
enum Order {
    #[default]
    Listed,
    Up,
    Down,
    #[serde(alias = "up-and-down")]
    UpDown,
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

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct PipeTable {
    name: Spanned<String>,
    diameter: Field,
    length: Field,
    roughness: Option<Field>,
    wall_thickness: Option<Field>,
    slope: Option<Field>,
    holes: Option<Spanned<HolesTable>>,
    taps: Spanned<Vec<Field>>,
    end: Option<Spanned<End>>,
    #[serde(default)]
    tolerance: ToleranceTable,
    pressures: Option<Vec<Field>>,
    blank_of: Option<String>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum End {
    Closed,
    Open,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HolesTable {
    diameter: Field,
    spacing: Option<Field>,
    first: Option<Field>,
    last: Option<Field>,
    positions: Option<Vec<Field>>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
struct ToleranceTable {
    diameter: Option<Field>,
    hole_diameter: Option<Field>,
    tap_position: Option<Field>,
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
        let file: File = document.parse(FileKind::Experiment)?;
        let (settle, collect) = timing(&document, file.schedule.get_ref())?;
        let (mut pipes, mut steps, mut lines) = (Vec::<Arc<Pipe>>::new(), Vec::new(), Vec::new());
        for table in file.pipe.get_ref() {
            let (pipe, fields) = (pipe(&document, table)?, table.get_ref());
            if pipes.iter().any(|other| other.name == pipe.name) || pipe.name.trim().is_empty() {
                return document.refuse(
                    &fields.name,
                    format!("the pipe name `{}` is empty or already in use", pipe.name),
                    "give each pipe a name of its own",
                );
            }
            let (pressures, highest_line) =
                pressures(&document, &file.schedule, fields.pressures.as_deref())?;
            steps
                .extend(pressures.into_iter().map(|pressure| Step { pipe: pipes.len(), pressure }));
            if steps.len() > MAX_STEPS {
                return document.refuse(
                    table,
                    format!("the experiment has more than {MAX_STEPS} points"),
                    "split it into several files",
                );
            }
            let end = fields.end.as_ref().map_or(table.span(), Spanned::span);
            lines.push([
                highest_line,
                document.line_of(&fields.taps.span()),
                document.line_of(&end),
            ]);
            pipes.push(Arc::new(pipe));
        }
        if pipes.is_empty() {
            return document.refuse(&file.pipe, "there is no pipe", "add a [[pipe]] table");
        }
        let stem = || document.path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
        Ok(Self {
            name: file.name.unwrap_or_else(stem),
            settle,
            collect,
            pipes,
            steps,
            document,
            lines,
        })
    }

    /// Returns a copy that has only the first pipe, with other pressures and other rules for settling and
    /// collecting. Its text says the same, since a run's record keeps that. Its errors name the original's lines.
    pub fn of_first_pipe(&self, pressures: [f64; 2], settle: Settle, collect: Collect) -> Self {
        let mut file: toml::Table = self.document.text.parse().unwrap_or_default();
        file.remove("schedule");
        if let Some(toml::Value::Array(pipes)) = file.get_mut("pipe") {
            pipes.truncate(1);
            for pipe in pipes.iter_mut().filter_map(toml::Value::as_table_mut) {
                pipe.retain(|key, _| !["pressures", "blank_of"].contains(&key));
            }
        }
        let (Settle { window, timeout, .. }, Collect { min, max, .. }) = (settle, collect);
        let [tolerance, uncertainty] =
            [settle.tolerance, collect.flow_uncertainty].map(|it| 100.0 * it);
        let text = format!(
            "{file}\n[schedule]\npressures = {:?}\n\
             settle = {{ tolerance = \"{tolerance} %\", window = \"{window} s\", timeout = \"{timeout} s\" }}\n\
             collect = {{ min = \"{min} s\", max = \"{max} s\", flow_uncertainty = \"{uncertainty} %\" }}\n",
            pressures.map(|pressure| format!("{pressure} Pa"))
        );
        let document = Document { text, ..self.document.clone() };
        let steps = pressures.map(|pressure| Step { pipe: 0, pressure }).into();
        let (pipes, lines) = (self.pipes[..1].to_vec(), self.lines[..1].to_vec());
        Self { name: self.name.clone(), settle, collect, pipes, steps, document, lines }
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
        for (index, (pipe, [pressure_line, taps_line, end_line])) in
            self.pipes.iter().zip(&self.lines).enumerate()
        {
            let refuse = |line: &usize, cause: String, remedy: String| {
                Err(Error::input(cause, remedy).at_line(&self.document.path, *line))
            };
            if let Some(truth) = &rig.simulation {
                truth.laws.check(pipe).map_err(|error| error.in_file(&rig.document.path))?;
            }
            let highest = self
                .steps
                .iter()
                .filter(|step| step.pipe == index)
                .map(|step| step.pressure)
                .fold(0.0, f64::max);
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
                    pressure_line,
                    cause,
                    format!("ask for {} at most", show(allowed, "MPa")),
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

/// Returns one pipe's pressures in the order of measuring, and the number of the line that states the highest.
fn pressures(
    document: &Document,
    schedule: &Spanned<ScheduleTable>,
    own: Option<&[Field]>,
) -> Result<(Vec<f64>, usize)> {
    let table = schedule.get_ref();
    let stated =
        |field: &Field| Ok((document.positive(field, Pressure)?, document.line_of(&field.span())));
    let count = |field: &Spanned<usize>, least: usize| match *field.get_ref() {
        n if (least..=MAX_STEPS).contains(&n) => Ok(n),
        n => document.refuse(
            field,
            format!("{n} is out of range"),
            format!("give {least} to {MAX_STEPS}"),
        ),
    };
    let mut listed: Vec<(f64, usize)> =
        match (own, table.pressures.as_deref(), &table.from, &table.to, &table.steps) {
            (Some(list @ [_, ..]), ..) | (None, Some(list @ [_, ..]), None, None, None) => {
                list.iter().map(stated).collect::<Result<_>>()?
            }
            (None, None, Some(from), Some(to), Some(steps)) => {
                let (from, to, gaps) = (stated(from)?, stated(to)?, count(steps, 2)? - 1);
                let at = |k: usize| {
                    (
                        from.0 + (to.0 - from.0) * k as f64 / gaps as f64,
                        if k == 0 { from.1 } else { to.1 },
                    )
                };
                (0..=gaps).map(at).collect()
            }
            _ => {
                return document.refuse(
                    schedule,
                    "the schedule does not say which pressures to use",
                    "give either `pressures`, or all of `from`, `to` and `steps`",
                );
            }
        };
    if !matches!(table.order, Order::Listed) {
        listed.sort_by(|a, b| a.0.total_cmp(&b.0));
    }
    let highest_line =
        listed.iter().max_by(|a, b| a.0.total_cmp(&b.0)).map_or(1, |highest| highest.1);
    let up = listed.iter().map(|stated| stated.0);
    let pass: Vec<f64> = match table.order {
        Order::Listed | Order::Up => up.collect(),
        Order::Down => up.rev().collect(),
        Order::UpDown => up.clone().chain(up.rev().skip(1)).collect(),
    };
    let repeats = table.repeats.as_ref().map_or(Ok(1), |repeats| count(repeats, 1))?;
    Ok((
        pass.iter().copied().cycle().take((pass.len() * repeats).min(MAX_STEPS + 1)).collect(),
        highest_line,
    ))
}

fn pipe(document: &Document, table: &Spanned<PipeTable>) -> Result<Pipe> {
    let fields = table.get_ref();
    let tolerance = |field: &Option<Field>| {
        Ok::<_, Error>(document.size_or(field.as_ref(), Length, 0.0)? / 3_f64.sqrt())
    };
    let mut pipe = Pipe {
        name: fields.name.get_ref().clone(),
        diameter: document.positive(&fields.diameter, Length)?,
        length: document.positive(&fields.length, Length)?,
        roughness: document.size_or(fields.roughness.as_ref(), Length, 0.0)?,
        wall: fields
            .wall_thickness
            .as_ref()
            .map(|field| document.size_or(Some(field), Length, 0.0))
            .transpose()?,
        slope: document.quantity_or(fields.slope.as_ref(), Fraction, 0.0)?,
        holes: None,
        taps: lengths(document, fields.taps.get_ref())?,
        open_end: fields.end.as_ref().is_some_and(|end| *end.get_ref() == End::Open),
        blank_of: fields.blank_of.clone(),
        uncertainty: GeometryUncertainty {
            diameter: tolerance(&fields.tolerance.diameter)?,
            hole_diameter: tolerance(&fields.tolerance.hole_diameter)?,
            tap_position: tolerance(&fields.tolerance.tap_position)?,
        },
    };
    document.locate(table, pipe.check_body())?;
    document.locate(&fields.taps, pipe.check_taps())?;
    match &fields.holes {
        Some(table) => {
            pipe.holes = Some(holes(document, table, pipe.length)?);
            document.locate(table, pipe.check_holes())?;
        }
        None if pipe.open_end => {}
        None => {
            return document.refuse(
                table,
                format!("pipe {} has no holes and a closed end, so nothing can flow", pipe.name),
                "add `holes`, or `end = \"open\"`",
            );
        }
    }
    document.locate(table, pipe.check_blank())?;
    Ok(pipe)
}

fn holes(document: &Document, table: &Spanned<HolesTable>, length: f64) -> Result<Holes> {
    let fields = table.get_ref();
    let diameter = document.positive(&fields.diameter, Length)?;
    match (&fields.spacing, &fields.positions) {
        (Some(spacing), None) => {
            let spacing = document.positive(spacing, Length)?;
            let first = document.size_or(fields.first.as_ref(), Length, spacing)?;
            let last = document.size_or(fields.last.as_ref(), Length, length)?;
            document.locate(table, Holes::spaced(diameter, spacing, first, last))
        }
        (None, Some(positions)) if fields.first.is_none() && fields.last.is_none() => {
            Ok(Holes { diameter, positions: lengths(document, positions)? })
        }
        _ => document.refuse(
            table,
            "it is unclear where the holes are",
            "give either `spacing` (with `first` and `last` if needed) or `positions`",
        ),
    }
}

fn lengths(document: &Document, fields: &[Field]) -> Result<Vec<f64>> {
    fields.iter().map(|field| document.quantity(field, Length)).collect()
}
