//! Known design faults that a test can put back, to show that the fault campaign would find them.
//!
//! The code asks [`relapsed`] at each place where it prevents such a fault. Outside tests the answer is always
//! false, so the compiler removes the faulty branch.

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Relapse {
    /// A stop command that was lost waits behind other traffic.
    StopWaitsItsTurn,
    /// A pump that runs on after an acknowledged stop raises no early alarm.
    TrustsAcknowledgement,
    /// A rig that was safe for a pipe change is assumed to be still safe.
    TrustsOldReadBack,
    CalibrationRaisesLimit,
    BelievesTare,
    /// The start word feeds the watchdog, whether or not the drive runs.
    FeedsBlindly,
    StrayBytesPassForAnEcho,
    /// Instruments are not checked against each other, and a frozen reading is not detected.
    TrustsInstruments,
}

#[cfg(test)]
thread_local! {
    pub static RELAPSE: std::cell::Cell<Option<Relapse>> = const { std::cell::Cell::new(None) };
}

#[cfg(test)]
pub fn relapsed(fault: Relapse) -> bool {
    RELAPSE.get() == Some(fault)
}

#[cfg(not(test))]
pub fn relapsed(_: Relapse) -> bool {
    false
}
