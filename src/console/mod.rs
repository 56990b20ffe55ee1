//! The terminal console, which shows and controls live runs and replays.
//!
//! Live runs and replays both build a [`scene::Scene`], and every screen of a run is drawn from that. A key becomes an
//! `Action` through the one list in `keys`. The `App` carries out the action, and passes requests on to the controller.
//! The controller has its own thread, so a slow terminal never delays a stop.

mod action;
mod app;
mod dial;
mod dialog;
mod draw;
mod findings;
mod flow;
mod form;
mod guide;
mod guiding;
mod home;
mod input;
mod keys;
mod launch;
mod line;
mod look;
pub mod page;
#[cfg(unix)]
mod plain_line;
mod player;
mod practice;
mod pressing;
mod preview;
pub mod qr;
mod questions;
mod scene;
mod screen;
mod terminal;
#[cfg(test)]
mod tests;
mod typing;
mod view;

pub use app::Opening;
pub use guide::Held;
pub use home::Errand;
pub use launch::{Activity, Launch, record_demonstration};
pub use look::{Look, Units};
#[cfg(unix)]
pub use plain_line::{edit_line, end_editing};
pub use questions::TerminalAsker;
pub use terminal::{Closed, is_available, open};
pub use view::Finished;
