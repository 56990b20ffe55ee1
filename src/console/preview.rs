//! What will happen if a launch goes ahead.
//!
//! A `Preview` holds the ports, the predicted plan and the warnings for the summary before a start. It is made without
//! opening a port, so the user can still cancel.

use std::cell::Cell;

use super::launch::{Activity, Launch};
use crate::error::Result;
use crate::link::PortPaths;
use crate::plan::{self, Plan};
use crate::record::Writer;
use crate::runner;

pub struct Preview {
    pub launch: Launch,
    pub paths: PortPaths,
    pub simulated: bool,
    /// The predicted plan. It is `None` for manual control, which has no experiment.
    pub plan: Option<Plan>,
    pub warnings: Vec<String>,
    /// The first line shown.
    pub top: Cell<usize>,
}

impl Preview {
    /// Makes the preview. It refuses whatever the runner would refuse before it opens a port.
    pub fn new(launch: Launch) -> Result<Self> {
        if let Activity::Run { out: Some(out), .. } = &launch.activity {
            Writer::check_new(out)?;
        }
        let (rig, paths) = (launch.rig(), launch.paths()?);
        let predict = |experiment| plan::predict(experiment, rig, &plan::PlanOptions::default());
        let plan = launch.experiment().map(|experiment| predict(experiment)).transpose()?;
        let warnings = match &plan {
            Some(plan) => runner::warnings(rig, plan),
            None => rig.warnings(jiff::ZonedDateTime::now().date()),
        };
        Ok(Self {
            simulated: paths.is_simulated(rig),
            launch,
            paths,
            plan,
            warnings,
            top: Cell::new(0),
        })
    }
}
