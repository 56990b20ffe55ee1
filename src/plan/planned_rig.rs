//! The rig and the rules that a plan is made for.
//!
//! A `PlannedRig` holds what stays the same for every pipe of a plan. The water's properties and the
//! channels' reading intervals are calculated once here, because a search tries many pipes. The methods
//! that predict a pipe's points are in `stage`.

use super::Conditions;
use super::sensors::PlannedSensors;
use crate::error::Result;
use crate::formats::{Collect, Rig, Settle};
use crate::hydraulics::water::Water;

/// A rig, and the rules by which it takes a point.
#[derive(Debug, Clone)]
pub struct PlannedRig<'a> {
    pub rig: &'a Rig,
    pub conditions: &'a Conditions,
    pub settle: Settle,
    pub collect: Collect,
    pub sensors: PlannedSensors<'a>,
    pub water: Water,
}

impl<'a> PlannedRig<'a> {
    pub fn new(
        rig: &'a Rig,
        conditions: &'a Conditions,
        settle: Settle,
        collect: Collect,
    ) -> Result<Self> {
        let water = Water::at(conditions.temperature)?;
        Ok(Self { rig, conditions, settle, collect, sensors: PlannedSensors::new(rig), water })
    }
}
