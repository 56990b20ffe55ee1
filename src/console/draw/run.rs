//! The Run screen, which chooses its panels to suit the size of the window.
//!
//! A large window shows the picture of the rig, the plots, the schedule and the log. A small window has no schedule and
//! no plot of the ratio. With fewer rows, it drops the log and then the other plots.

use ratatui::layout::Constraint::{Fill, Length};
use ratatui::layout::{Layout, Rect};

use super::pen::Pen;
use super::{diagram, heads, is_roomy, log, pressure, ratio, schedule};
use crate::console::view::RunView;

const SMALL_DIAGRAM: u16 = 7;
const SMALLEST_PLOT: u16 = 7;
const SMALL_LOG: u16 = 3;

pub fn draw(pen: &mut Pen<'_>, area: Rect, view: &RunView) {
    let scene = &view.scene;
    // A gauge that a person reads gives no curve to show.
    let gauged = !scene.rig.channels[scene.rig.pressure_channel].is_manual();
    let mut left = area;
    let heights = if is_roomy(area) {
        let [main, side] = Layout::horizontal([Fill(1), Length(46)]).areas(area);
        let [steps, events] = Layout::vertical([Fill(3), Fill(2)]).areas(side);
        schedule::draw(pen, steps, scene);
        log::draw(pen, events, scene, None);
        left = main;
        [Length((area.height / 4).max(SMALL_DIAGRAM)), Fill(1), Fill(1)]
    } else {
        match area.height.saturating_sub(SMALL_DIAGRAM) {
            ..SMALLEST_PLOT => [Fill(1), Length(0), Length(0)],
            room if room < SMALLEST_PLOT + SMALL_LOG || !gauged || scene.prompt.is_some() => {
                [Length(SMALL_DIAGRAM), Fill(1), Length(0)]
            }
            room => [Length(SMALL_DIAGRAM), Fill(1), Length((room / 4).max(SMALL_LOG))],
        }
    };
    let [top, middle, bottom] = Layout::vertical(heights).areas(left);
    diagram::draw(pen, top, scene);
    let [first, second] = Layout::horizontal([Fill(1); 2]).areas(middle);
    if gauged {
        pressure::draw(pen, first, scene);
    } else if !is_roomy(area) {
        log::draw(pen, first, scene, None);
    }
    heads::panel(
        pen,
        if gauged || !is_roomy(area) { second } else { middle },
        &heads::present(scene),
    );
    if is_roomy(area) {
        ratio::draw(pen, bottom, view);
    } else {
        log::draw(pen, bottom, scene, None);
    }
}
