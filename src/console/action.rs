//! The actions that a key can ask for.
//!
//! The `keys` module turns a key into an action, and the `App` carries it out. So the rest of the console does not need
//! to know which key was pressed.

use super::dialog::DialogPurpose;
use super::guide::Chore;
use super::home::Errand;
use super::player::Landmark;
use super::screen::Screen;
use crate::control::OperatorRequest;
use crate::time::{Moment, Seconds};

#[derive(Debug, Clone, PartialEq)]
pub enum Action {
    Escape,
    /// Stops the rig and closes the console.
    Leave,
    Back,
    Help,
    /// Shows the address at which the run can be watched.
    Invite,
    Units,
    Move(isize),
    Choose,
    Resume,
    Instruments,
    Find,
    /// Leaves the start screen for a command, and comes back afterwards.
    Errand(Errand),
    Guide(Chore),
    /// Tells the open guide that the operator has done what it asked, or else ends it.
    Guided(bool),
    Show(Screen),
    Cycle(isize),
    Pick(isize),
    Basis,
    Ask(DialogPurpose),
    Submit,
    Dismiss,
    Send(OperatorRequest),
    /// Sends a request again and again until the controller accepts it. If it is already waiting, withdraws it.
    Insist(OperatorRequest),
    Refuse(&'static str),
    /// Changes the setting under manual control by this much: Hz for a drive, or percent for a valve.
    Nudge(f64),
    /// Opens the valve of a virtual rig by this share of its travel.
    Turn(f64),
    Replay,
    Play,
    Speed(isize),
    Seek(Seconds),
    Step(Seconds),
    GoTo(Moment),
    Jump(Landmark, bool),
}
