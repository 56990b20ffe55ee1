//! Draws the start screen: a list of what can be opened, and the details of the chosen item.
//!
//! The list has sections for the demonstration, the experiments, the rigs and the recorded runs. A file that cannot be
//! used stays in the list, and its details show the error.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::text::Span;

use super::is_roomy;
use super::pen::{Pen, WrappedText, span};
use super::preview::{pipes, rig_kind, targets};
use super::table::top_for;
use crate::analysis::counted;
use crate::console::home::{Home, Item, ItemKind};
use crate::console::look::{ACCENT, CAUTION, FAINT, GOOD, PLAIN, SIMULATED, STRONG, Units};
use crate::record::Summary;

const SECTIONS: [&str; 4] = ["Start here", "Experiments", "Rigs", "Recorded runs"];
const NAME_WIDTH: u16 = 30;

fn section(item: &Item) -> usize {
    match item.kind {
        ItemKind::RunDemonstration | ItemKind::ReplayDemonstration => 0,
        ItemKind::Experiment(_) => 1,
        ItemKind::Rig(_) => 2,
        ItemKind::Run(_) => 3,
    }
}

pub fn draw(pen: &mut Pen<'_>, area: Rect, home: &Home) {
    let [list, details] = if is_roomy(area) {
        Layout::horizontal([Length(80), Fill(1)]).areas(area)
    } else {
        Layout::vertical([Fill(1), Length((area.height / 4).max(5))]).areas(area)
    };
    draw_list(pen, list, home, is_roomy(area));
    let inside = pen.panel(details, &home.selected().name);
    let mut page = pen.page(inside.width);
    describe(&mut page, home, &pen.look.units, is_roomy(area));
    pen.show(inside, &page);
}

fn draw_list(pen: &mut Pen<'_>, area: Rect, home: &Home, spaced: bool) {
    let inside = pen.panel(area, "What would you like to do?");
    let (mut lines, mut cursor) = (Vec::new(), 0);
    for (index, title) in SECTIONS.into_iter().enumerate() {
        lines.extend((spaced && index > 0).then(Default::default));
        let aside =
            if index == 1 { format!(", to run on rig {}", home.rig) } else { String::new() };
        lines.push((vec![span(title, ACCENT), span(aside, FAINT)], Vec::new()));
        let before = lines.len();
        for (at, item) in home.items.iter().enumerate().filter(|(_, item)| section(item) == index) {
            let chosen = at == home.cursor;
            cursor = if chosen { lines.len() } else { cursor };
            let mark = span(if chosen { "▶ " } else { "  " }, ACCENT);
            let name = span(&item.name, if chosen { STRONG } else { PLAIN });
            lines.push((vec![mark, name], summary(home, item)));
        }
        if lines.len() == before {
            lines.push((
                vec![span(
                    if home.search.is_some() {
                        "  none has these words"
                    } else {
                        "  none in this folder or in runs/ yet"
                    },
                    FAINT,
                )],
                Vec::new(),
            ));
        }
    }
    let inside = home.search.as_ref().map_or(inside, |search| {
        let [rest, line] = Layout::vertical([Fill(1), Length(1)]).areas(inside);
        let typed = super::prompt::input(pen, search, line.width - 5);
        pen.line(line, &[&[span("Find ", ACCENT)][..], &typed].concat());
        rest
    });
    let top = top_for(cursor, lines.len(), inside.height);
    for ((name, summary), area) in lines[top..].iter().zip(inside.rows()) {
        let [left, right] =
            Layout::horizontal([Length(NAME_WIDTH), Fill(1)]).spacing(1).areas(area);
        pen.line(if summary.is_empty() { area } else { left }, name);
        pen.line(right, summary);
    }
    pen.scroll_marks(inside, top, lines.len());
}

fn summary(home: &Home, item: &Item) -> Vec<Span<'static>> {
    let origin = span(if item.path.is_none() { ", built in" } else { "" }, FAINT);
    match &item.kind {
        ItemKind::RunDemonstration => {
            vec![span("simulated", SIMULATED), span(", about a minute", FAINT)]
        }
        ItemKind::ReplayDemonstration => {
            vec![span("simulated", SIMULATED), span(", at your own pace", FAINT)]
        }
        ItemKind::Experiment(Ok(experiment)) => {
            let (pipes, steps) = (experiment.pipes.len(), experiment.steps.len());
            vec![
                span(format!("{}, {}", counted(pipes, "pipe"), counted(steps, "point")), FAINT),
                origin,
            ]
        }
        ItemKind::Rig(Ok(rig)) => {
            let used = span(if item.name == home.rig { "  ● in use" } else { "" }, GOOD);
            vec![
                span(rig_kind(rig), if rig.simulation.is_some() { SIMULATED } else { FAINT }),
                origin,
                used,
            ]
        }
        ItemKind::Run(Ok(run)) => vec![
            state(run),
            span(format!(", {}", counted(run.points, "point")), FAINT),
            span(if run.simulated { ", simulated" } else { "" }, SIMULATED),
            span(format!(", {}", run.pipes.join(" ")), FAINT),
        ],
        ItemKind::Experiment(Err(_)) | ItemKind::Rig(Err(_)) | ItemKind::Run(Err(_)) => {
            vec![span("! cannot be used", CAUTION)]
        }
    }
}

fn state(run: &Summary) -> Span<'static> {
    span(run.outcome, if run.can_resume() { CAUTION } else { GOOD })
}

fn describe(page: &mut WrappedText<'_>, home: &Home, units: &Units, roomy: bool) {
    let item = home.selected();
    let file = item
        .path
        .as_deref()
        .map_or_else(|| "built in".to_owned(), |path| home.shown(path).to_string());
    match &item.kind {
        ItemKind::RunDemonstration => page.text(
            "A simulated pump drives water through perforated pipes. Watch the pressure, the heads \
             along each pipe and the tanks, while the friction ratio λ_d/λ_0 is fitted against Re \
             and set beside the paper's law. It needs no hardware.",
            PLAIN,
        ),
        ItemKind::ReplayDemonstration => page.text(
            "The same simulated run as a recording that you can pause and search. Its Explain \
             screen follows any point from the raw readings to the graph, formula by formula. It \
             leaves no files behind.",
            PLAIN,
        ),
        ItemKind::Experiment(Ok(experiment)) => {
            page.field("File", &file);
            page.field("Targets", &targets(experiment.steps.iter().map(|step| step.target), units));
            if roomy {
                page.gap();
                pipes(
                    page,
                    experiment,
                    &(0..experiment.steps.len()).collect::<Vec<_>>(),
                    None,
                    units,
                );
            } else {
                let names: Vec<&str> =
                    experiment.pipes.iter().map(|pipe| pipe.name.as_str()).collect();
                page.field("Pipes", &names.join(", "));
            }
        }
        ItemKind::Rig(Ok(rig)) => {
            page.field("File", &file);
            let (limit, taps) =
                (units.pressure.exact(rig.limits.pressure), counted(rig.tap_count(), "tap"));
            page.field(
                "Has",
                &format!("{taps}, {}, and a limit of {limit}", counted(rig.tanks.len(), "tank")),
            );
            let devices: Vec<&str> =
                rig.devices.iter().map(|device| device.name.as_str()).collect();
            page.field(
                "Devices",
                &if devices.is_empty() { "none".to_owned() } else { devices.join(", ") },
            );
        }
        ItemKind::Run(Ok(run)) => {
            let (when, by) = (run.started.replace('T', " "), &run.operator);
            page.field("Run", &format!("{} on rig {}, {when} by {by}", run.experiment, run.rig));
            page.field("Pipes", &run.pipes.join(", "));
            run.notes.iter().for_each(|note| page.field("Note", note));
            page.field("Folder", &file);
        }
        ItemKind::Experiment(Err(error))
        | ItemKind::Rig(Err(error))
        | ItemKind::Run(Err(error)) => {
            error.to_string().lines().for_each(|line| page.text(line.trim(), CAUTION));
        }
    }
}
