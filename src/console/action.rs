//! What a key can ask for.

use super::dialog::Purpose;
use super::player::Landmark;
use super::screen::Screen;
use crate::control::Request;
use crate::time::{Moment, Seconds};

#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    Escape,
    /// Stops the rig and closes the console.
    Leave,
    Back,
    Help,
    Units,
    Move(isize),
    Choose,
    Resume,
    Instruments,
    Show(Screen),
    Cycle(isize),
    Pick(isize),
    Basis,
    Ask(Purpose),
    Submit,
    Dismiss,
    Send(Request),
    /// Sends a request until it is taken, or withdraws it.
    Insist(Request),
    Refuse(&'static str),
    /// Hz
    Nudge(f64),
    Replay,
    Play,
    Speed(isize),
    Seek(Seconds),
    Step(Seconds),
    GoTo(Moment),
    Jump(Landmark, bool),
}
