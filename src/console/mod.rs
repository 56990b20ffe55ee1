//! The terminal console. Live runs and replays fold into the same [`scene::Scene`], and every screen
//! is drawn from that.

mod action;
mod app;
mod bench;
mod dial;
mod dialog;
mod draw;
mod findings;
mod flow;
mod form;
mod home;
mod input;
mod keys;
mod launch;
mod look;
mod player;
mod pressing;
mod preview;
mod questions;
mod scene;
mod screen;
mod terminal;
#[cfg(test)]
mod tests;
mod typing;

pub use app::Opening;
pub use bench::Finished;
pub use launch::{Activity, Launch};
pub use look::{Look, Units};
pub use questions::Questions;
pub use terminal::{is_available, open};
