//! Draws the summary before a start: rig, ports, pipes, pressures, time and warnings.
//!
//! The summary lets the operator find a mistake before any port is opened. It begins by saying whether the rig is
//! simulated, or whether a real pump will start. The start screen uses some of the same descriptions.

use ratatui::layout::Rect;

use super::diagram::describe;
use super::pen::{Pen, WrappedText, span};
use crate::analysis::{count_text, counted};
use crate::console::launch::Activity;
use crate::console::look::{ACCENT, CAUTION, FAINT, PLAIN, SIMULATED, STRONG, Units};
use crate::console::preview::Preview;
use crate::formats::{Experiment, Rig, Target, is_network_address};
use crate::plan::Plan;
use crate::runner::ByHand;
use crate::stats::interval::extent;
use crate::units::{duration, show};

pub fn draw(pen: &mut Pen<'_>, area: Rect, preview: &Preview) {
    let (launch, units) = (&preview.launch, &pen.look.units);
    let title = match &launch.activity {
        Activity::Run { experiment, .. } => format!("Before you start {}", experiment.name),
        Activity::Resume(run) => format!("Before you resume {}", run.experiment.name),
        Activity::Manual(..) => "Before you take manual control".to_owned(),
    };
    let inside = pen.panel(area, &title);
    let mut page = pen.page(inside.width.min(120));
    if preview.simulated {
        page.text("The rig is simulated: it tests the software, not the paper.", SIMULATED);
    } else if !launch.rig().pump.is_manual() {
        page.text("This starts a real pump. Esc stops it, from any screen.", CAUTION.patch(STRONG));
    }
    page.gap();
    rig(&mut page, preview, units);
    let steps = launch.steps();
    if let Some((experiment, plan)) = launch.experiment().zip(preview.plan.as_ref()) {
        schedule(&mut page, preview, experiment, &steps, plan, units);
    } else {
        page.field("Record", "kept if you take a point or a note; the interlocks stay on");
        if let Activity::Manual(ByHand { pipe: Some((experiment, pipe)), .. }, _) = &launch.activity
        {
            let text = format!(
                "{} must be mounted; it is primed and zeroed as in a run",
                experiment.pipes[*pipe].name
            );
            page.hanging(&span("Pipe", FAINT), 12, &text, STRONG);
        }
    }
    if !preview.warnings.is_empty() {
        page.gap();
        preview.warnings.iter().for_each(|warning| page.warning(warning));
    }
    if let Some(experiment) = launch.experiment() {
        page.gap();
        pipes(&mut page, experiment, &steps, preview.plan.as_ref(), units);
    }
    pen.scrolled(inside, &page, &preview.top);
    let key = if preview.simulated { "Enter" } else { "y" };
    pen.caption(area, &[span("press ", PLAIN), span(key, ACCENT), span(" to go ahead", PLAIN)]);
}

fn rig(page: &mut WrappedText<'_>, preview: &Preview, units: &Units) {
    let rig = preview.launch.rig();
    let mut limits = units.pressure.exact(rig.limits.pressure);
    if !rig.pump.is_manual() && rig.pump.valve().is_none() {
        limits = format!("{limits} and {}", show(rig.limits.frequency, "Hz"));
    }
    let kind = Some(rig_kind(rig)).filter(|kind| *kind != rig.name);
    let kind = kind.map(|kind| format!(" ({kind})")).unwrap_or_default();
    page.field("Rig", &format!("{}{kind}, limited to {limits}", rig.name));
    if preview.paths.in_memory || rig.ports.is_empty() {
        return page.field("Ports", "none is opened");
    }
    for (index, port) in rig.ports.iter().enumerate() {
        let label = span(if index == 0 { "Ports" } else { "" }, FAINT);
        let path = preview.paths.by_name.get(&port.name).map_or("", String::as_str);
        let settings =
            if is_network_address(path) { String::new() } else { format!(", {}", port.settings()) };
        page.hanging(&label, 12, &format!("{}: {path}{settings}", port.name), PLAIN);
    }
}

fn schedule(
    page: &mut WrappedText<'_>,
    preview: &Preview,
    experiment: &Experiment,
    steps: &[usize],
    plan: &Plan,
    units: &Units,
) {
    let asked = targets(steps.iter().map(|&step| experiment.steps[step].target), units);
    let (count, all) = (counted(steps.len(), "point"), experiment.steps.len());
    let of = if steps.len() < all { format!(" left of {all},") } else { String::new() };
    page.field("Schedule", &format!("{count}{of} at {asked}"));
    let time = duration(if steps.len() == all {
        plan.duration
    } else {
        steps.iter().map(|&step| plan.points[step].seconds).sum()
    });
    let clock = match () {
        () if preview.paths.in_memory && !preview.launch.rig().has_manual_parts() => {
            " on the rig's clock, which runs fast"
        }
        () if experiment.pipes.len() > 1 && steps.len() == all => ", with the pipe changes",
        () => "",
    };
    page.field("Time", &format!("about {time}{clock}"));
    let folder = match &preview.launch.activity {
        Activity::Run { out: Some(out), .. } => out.display().to_string(),
        Activity::Resume(run) => run.folder.display().to_string(),
        _ => "a new folder in runs/".to_owned(),
    };
    page.field("Record", &folder);
    if let Some(&first) = steps.first().filter(|_| !preview.paths.in_memory) {
        let when = match &preview.launch.activity {
            Activity::Resume(run) if run.mounted() != Some(experiment.steps[first].pipe) => {
                "will be asked for once the rig is safe"
            }
            _ => "must be mounted before you start",
        };
        page.hanging(
            &span("First pipe", FAINT),
            12,
            &format!("{} {when}", experiment.pipe_of(first).name),
            STRONG,
        );
    }
}

/// Lists each different target. If there are many of one sort, it gives only their range.
pub fn targets(targets: impl Iterator<Item = Target>, units: &Units) -> String {
    let targets: Vec<Target> = targets.collect();
    let sort = |sort: fn(f64) -> Target, [before, after]: [&str; 2]| {
        let mut own: Vec<Target> =
            targets.iter().copied().filter(|&it| it == sort(it.size())).collect();
        own.sort_by(|a, b| a.size().total_cmp(&b.size()));
        own.dedup();
        let bare = |&own: &Target| {
            units.target(own).replace(before, "").replace(after, "").trim().to_owned()
        };
        let list = match own.iter().map(bare).collect::<Vec<_>>().as_slice() {
            [] => return None,
            [first, _, _, _, _, _, _, .., last] => format!("{first} to {last}"),
            few => few.join(", "),
        };
        Some(format!("{before} {list} {after}").trim().to_owned())
    };
    let sorts = [
        sort(Target::Pressure, ["", &units.pressure.symbol]),
        sort(Target::Flow, ["", &units.flow.symbol]),
        sort(Target::Reynolds, ["Re", ""]),
    ];
    sorts.into_iter().flatten().collect::<Vec<_>>().join("; ")
}

/// Describes the pipes that `steps` use. With a plan, it adds the expected flows and Reynolds numbers.
pub fn pipes(
    page: &mut WrappedText<'_>,
    experiment: &Experiment,
    steps: &[usize],
    plan: Option<&Plan>,
    units: &Units,
) {
    let names = experiment.pipes.iter().map(|pipe| pipe.name.chars().count() + 2);
    let indent = names.max().unwrap_or(0).clamp(12, 24);
    for steps in steps.chunk_by(|&a, &b| experiment.steps[a].pipe == experiment.steps[b].pipe) {
        let pipe = experiment.pipe_of(steps[0]);
        page.hanging(&span(&pipe.name, STRONG), indent, &describe(pipe), PLAIN);
        let points = || steps.iter().filter_map(|&step| plan?.points.get(step));
        let flows = extent(points().filter_map(|point| point.flow));
        if let Some((flows, re)) = flows.zip(extent(points().filter_map(|point| point.re))) {
            let [low, high] = flows.map(|flow| crate::units::significant(units.flow.of(flow), 2));
            let [slow, fast] = re.map(count_text);
            let text = format!("expect {low} to {high} {}, Re {slow} to {fast}", units.flow.symbol);
            page.hanging(&span("", PLAIN), indent, &text, FAINT);
        }
    }
}

pub fn rig_kind(rig: &Rig) -> String {
    match () {
        () if rig.simulation.is_some() => "simulated".to_owned(),
        () if rig.devices.is_empty() => "worked by hand".to_owned(),
        () => format!("real, on {}", counted(rig.ports.len(), "port")),
    }
}
