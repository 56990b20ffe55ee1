//! The status line of a run, and the timeline of a replay.
//!
//! The status line shows the phase, a mark for each step, and the time. If the last key was refused, it shows the
//! reason instead. This module also draws the rows that say what the run waits for, and what the analysis found wrong
//! with the mounted pipe.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};
use ratatui::style::Style;
use ratatui::text::Span;

use super::pen::{Pen, bar, span};
use super::table::top_for;
use crate::console::look::{
    ACCENT, CAUTION, DANGER, FAINT, GOOD, PLAIN, STRONG, WATER, badge, clock,
};
use crate::console::player::Player;
use crate::console::scene::{Scene, StepState};
use crate::console::view::RunView;
use crate::control::OperatorRequest;
use crate::event::{Event, Outcome, Phase, waiting_text};
use crate::sample::Signal;
use crate::time::{Moment, Seconds};

/// The phase and its bar take this many columns, so that the text after them does not move.
const PHASE_WIDTH: u16 = 26;

pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let scene = &view.scene;
    if let Some(remark) = view.remark {
        return pen.line(area, &[span(format!(" {remark}"), CAUTION)]);
    }
    let time = if let Some(request) = &view.pending {
        let what = if *request == OperatorRequest::Pause { "pause" } else { "manual" };
        vec![span(format!("{what} is next "), CAUTION)]
    } else if scene.ending.is_some() || scene.stop.is_some() || scene.experiment.is_none() {
        vec![span(format!("at {} ", clock(scene.time.since_start())), FAINT)]
    } else {
        let left = scene.value(Signal::TimeLeft).filter(|_| scene.phase != Phase::Manual);
        let left = left.map(|left| format!("{} left ", clock(Seconds(left))));
        let whose = if scene.simulated && left.is_some() && area.width >= 100 {
            "on the rig's clock "
        } else {
            ""
        };
        vec![span(left.unwrap_or_default(), PLAIN), span(whose, FAINT)]
    };
    let rest = Rect { width: pen.right(area, &time).width.min(area.width - 14), ..area };
    let mut line = state(scene);
    line.push(span(" ".repeat(PHASE_WIDTH.saturating_sub(pen.width_of(&line)).into()), PLAIN));
    if !scene.steps.is_empty() {
        let (count, done) = (scene.steps.len(), measured(scene));
        line.push(span(format!(" {} ", progress_text(scene)), PLAIN));
        let room = rest.width.saturating_sub(pen.width_of(&line));
        let first = top_for(scene.step.unwrap_or(done), count, room);
        line.extend((first..count).take(room.into()).map(|step| step_mark(scene, step)));
    }
    pen.line(rest, &line);
}

fn measured(scene: &Scene) -> usize {
    scene.steps.iter().filter(|it| matches!(it, StepState::Measured | StepState::Flagged)).count()
}

pub fn progress_text(scene: &Scene) -> String {
    match scene.step.filter(|_| scene.ending.is_none() && scene.stop.is_none()) {
        Some(step) => format!("step {} of {}", step + 1, scene.steps.len()),
        None => format!("{} of {} measured", measured(scene), scene.steps.len()),
    }
}

/// Returns what the run waits for, unless that is a person.
pub fn awaited(scene: &Scene) -> Option<String> {
    let (what, ends) =
        scene.waiting.as_ref().filter(|_| scene.ending.is_none() && scene.prompt.is_none())?;
    Some(waiting_text(what, ends.map(|ends| (ends - scene.time).max(Seconds(1.0)))))
}

/// Says what the run waits for, in the last row of `area`. Returns the room above that.
pub fn waiting(pen: &mut Pen<'_>, area: Rect, scene: &Scene) -> Rect {
    let Some(text) = awaited(scene) else { return area };
    let [rest, last] = Layout::vertical([Fill(1), Length(1)]).areas(area);
    pen.line(last, &[span(format!(" {text}"), ACCENT)]);
    rest
}

/// Shows a mistake that the analysis found in the mounted pipe, while it can still be corrected. Returns the area that
/// is left.
pub fn finding(pen: &mut Pen<'_>, area: Rect, view: &RunView) -> Rect {
    let scene = &view.scene;
    let mounted = scene.pipe().filter(|_| scene.ending.is_none() && !view.is_taken_over());
    let mut findings = view.findings.analysis().into_iter().flat_map(|found| &found.findings);
    let Some(finding) =
        findings.find(|finding| mounted.is_some_and(|pipe| pipe.name == finding.pipe))
    else {
        return area;
    };
    let mut page = pen.page(area.width);
    page.warning(&finding.text);
    let [rest, last] = Layout::vertical([Fill(1), Length(page.height().min(2))]).areas(area);
    pen.show(last, &page);
    rest
}

/// Returns the words that take the place of the phase, if the run is not simply measuring.
pub fn banner(scene: &Scene) -> Option<(&'static str, Style)> {
    Some(match (scene.ending.map(|ending| ending.outcome), scene.phase) {
        _ if scene.ending.is_some_and(|ending| !ending.safe) => ("NOT CONFIRMED SAFE", DANGER),
        (Some(Outcome::Complete), _) => ("COMPLETE", GOOD),
        (Some(Outcome::Stopped), _) => ("STOPPED", CAUTION),
        (Some(Outcome::Failed), _) => ("NOT STARTED", DANGER),
        _ if scene.stop.is_some() => ("STOPPING", DANGER),
        (None, Phase::Paused) => ("PAUSED, PUMP RUNNING", CAUTION),
        (None, Phase::Manual) => ("MANUAL CONTROL", CAUTION),
        (None, _) => return None,
    })
}

fn state(scene: &Scene) -> Vec<Span<'static>> {
    if let Some((text, style)) = banner(scene) {
        return vec![span(" ", PLAIN), span(format!(" {text} "), badge(style))];
    }
    let label = format!(" {:<9}", scene.phase.label());
    let room = PHASE_WIDTH.saturating_sub(label.len() as u16 + 2);
    let mut line = vec![span(label, ACCENT), span(" ", PLAIN)];
    if room >= 6 && scene.prompt.is_none() {
        let progress = scene.series(Signal::Progress, scene.phase_began).last();
        line.extend(bar(progress.map_or(0.0, |p| p.1), room, WATER));
    }
    line
}

pub fn step_mark(scene: &Scene, step: usize) -> Span<'static> {
    match scene.steps[step] {
        _ if scene.step == Some(step) && scene.ending.is_none() => span("▶", ACCENT),
        StepState::Waiting => span("∙", FAINT),
        StepState::Measured => span("■", GOOD),
        StepState::Flagged => span("!", CAUTION),
        StepState::Skipped => span("-", CAUTION),
    }
}

pub fn timeline(pen: &mut Pen<'_>, area: Rect, player: &Player, time: Moment) {
    let (run, whole) = (&player.run, clock(player.run.duration.since_start()));
    let state = if player.playing { "▶" } else { "‖" };
    let label = [
        span(" ", PLAIN),
        span(" REPLAY ", badge(WATER)),
        span(format!(" {state} {:<6}", format!("{}×", player.speed())), STRONG),
    ];
    pen.line(area, &label);
    let digits = format!("{:>1$}", clock(time.since_start()), whole.len());
    let rest = pen.right(area, &[span(digits, STRONG), span(format!(" / {whole} "), FAINT)]);
    let start = area.x + pen.width_of(&label);
    let width = rest.right().saturating_sub(start + 1);
    let column =
        |at: Moment| start + (at.0 / run.duration.0.max(1e-9) * f64::from(width)).round() as u16;
    let style = |x: u16| if x <= column(time) { WATER } else { FAINT };
    for x in start..=start + width {
        pen.cell(x, area.y, if x <= column(time) { '━' } else { '─' }, style(x));
    }
    // The ticks are left out if they would be too close to tell apart.
    if run.points().count() <= usize::from(width) / 2 {
        for x in run.points().map(|(at, _)| column(at)) {
            pen.cell(x, area.y, if x <= column(time) { '┿' } else { '┼' }, style(x));
        }
    }
    for timed in run.events.iter().filter(|timed| matches!(timed.event, Event::Stopped(_))) {
        pen.cell(column(timed.time), area.y, '!', DANGER);
    }
    pen.cell(column(time), area.y, '●', ACCENT);
}
