//! Tests a rig with water, at low pressure.
//!
//! The tests work the rig as a careful operator would, through the same controller and under the same interlocks.
//! The first tests trust no instrument: the pump runs at a speed that cannot pass the limit, and each actuator is
//! worked alone. If those tests pass, two points are measured as in a run. These points show the lags, the noise
//! and the times of the drains.

mod at_rest;
mod button;
mod drains;
mod head_line;
mod measuring;
pub mod offer;
mod pump;
mod record;
mod results;
mod stops;
mod tester;
#[cfg(test)]
pub mod tests;

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;

pub use record::keep;
pub use results::{Results, TestOutcome};
use tester::{Halt, Tester};
pub use tester::{Operator, Typed};

use crate::error::{Error, Result};
use crate::formats::{Experiment, Port, Rig};
use crate::hydraulics::pipe::Pipe;
use crate::link::survey::Survey;
use crate::link::{Link, PortPaths, gateway};
use crate::time::Seconds;

/// Returns the pressure for the tests, in Pa. It is near the paper's lowest pressure, and far below the limit.
pub fn test_pressure(rig: &Rig) -> f64 {
    let strongest = rig.shut_off_pressure(rig.limits.frequency);
    0.1e6_f64.min(rig.limits.pressure / 4.0).min(strongest / 2.0)
}

pub fn check_rig(rig: &Rig) -> Result<()> {
    if rig.pump.is_manual() || rig.channels[rig.pressure_channel].is_manual() {
        let cause = "its pump or its inlet gauge is worked by hand, so pipebench cannot prove it with water";
        return Err(Error::input(cause, "use `pipebench check` for its devices")
            .in_file(&rig.document.path));
    }
    Ok(())
}

/// Examines the rig's gateways, if it has any. It needs their ports to itself, so it comes before the other tests.
pub fn test_gateways(rig: &Rig, paths: &PortPaths, results: &mut Results) -> Result<()> {
    if !rig.ports.iter().any(Port::is_on_network) {
        return Ok(());
    }
    let findings = gateway::examine(rig, &Survey::take(rig, paths, Seconds(2.0))?, false);
    for (errors, outcome) in
        [(&findings.problems, TestOutcome::Failed), (&findings.cautions, TestOutcome::Caution)]
    {
        for error in errors {
            results.add("gateway", outcome, error.cause(), error.remedy());
        }
    }
    for (port, wait) in findings.waits.iter().filter(|_| findings.cautions.is_empty()) {
        results.pass("gateway", format!("a dead device holds up port {port} for only {wait:.2} s"));
    }
    Ok(())
}

/// Runs the tests in order. The first pipe of `experiment` must be mounted. The rig is left safe, or the results
/// say that it is not.
pub fn commission(
    rig: &Arc<Rig>,
    experiment: Option<&Experiment>,
    (link, is_in_memory): (&mut dyn Link, bool),
    operator: &mut dyn Operator,
) -> Results {
    let pipe: Option<Arc<Pipe>> = experiment.map(|experiment| Arc::clone(experiment.pipe_of(0)));
    let mut tester = Tester::new(rig, pipe, (link, is_in_memory), operator);
    let mut results = Results::default();
    let tests = AssertUnwindSafe(|| -> Result<(), Halt> {
        at_rest::test(&mut tester, &mut results)?;
        stops::test_switches(&mut tester, &mut results)?;
        pump::test(&mut tester, &mut results)?;
        drains::test(&mut tester, &mut results)?;
        stops::test_stop(&mut tester, &mut results)?;
        button::test(&mut tester, &mut results)?;
        measuring::test(&mut tester, experiment, &mut results)?;
        // A drive may need a reset after its watchdog has acted, so this test comes last.
        stops::test_watchdog(&mut tester, &mut results)
    });
    let halt = catch_unwind(tests).unwrap_or_else(|_| {
        tester.recover();
        Err(Halt::Panicked)
    });
    results.conclude(halt.err().as_ref(), tester.finish());
    results
}
