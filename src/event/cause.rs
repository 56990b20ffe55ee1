//! The causes of a stop, and what to do about each.
//!
//! The advice goes into the record with the stop, and is shown to the operator. The match names every cause, so a
//! new cause does not compile until it has its advice.

use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Cause {
    Operator,
    Signal,
    Overpressure,
    TankFull,
    DrainStuck,
    TankNotFilling,
    NoPressure,
    Burst,
    PressureNotFollowing,
    DriveFault,
    SensorFault,
    Silence,
    CommandFailed,
    PortLost,
    RecordFailed,
    InternalError,
    EmergencyStop,
    LowWater,
    /// The computer slept, or the program was suspended.
    Suspended,
    /// A board restarted, or switched its outputs off by itself.
    Failsafe,
    /// A cause that a later release wrote.
    #[serde(other)]
    Unknown,
}

impl Cause {
    pub fn title(self) -> &'static str {
        match self {
            Self::Operator => "stopped by the operator",
            Self::Signal => "stopped by a signal",
            Self::Overpressure => "overpressure",
            Self::TankFull => "tank nearly full",
            Self::DrainStuck => "tank does not drain",
            Self::TankNotFilling => "tank does not fill",
            Self::NoPressure => "no pressure",
            Self::Burst => "burst",
            Self::PressureNotFollowing => "pressure does not follow the pump",
            Self::DriveFault => "drive fault",
            Self::SensorFault => "sensor fault",
            Self::Silence => "silent instrument",
            Self::CommandFailed => "command not obeyed",
            Self::PortLost => "port lost",
            Self::RecordFailed => "record cannot be written",
            Self::InternalError => "internal error",
            Self::EmergencyStop => "emergency stop",
            Self::LowWater => "low water in the sump",
            Self::Suspended => "the computer slept",
            Self::Failsafe => "the board failed safe",
            Self::Unknown => "interlock",
        }
    }

    pub fn advice(self) -> &'static str {
        match self {
            Self::Operator | Self::Signal => "No fault of the rig caused this stop.",
            Self::Overpressure => {
                "Look for a closed valve or blocked holes, and check the relief valve and the drive's highest frequency."
            }
            Self::TankFull | Self::DrainStuck => {
                "Check that the drain opens fully and can pass the flow. If the tank is empty, check any float switch and its wire, or correct the `tare`."
            }
            Self::TankNotFilling => {
                "Look in the tank. If it is filling, its scale is frozen or it rests on something; if not, its drain leaks or the holes are blocked."
            }
            Self::NoPressure => {
                "Check the water supply, the pump's priming and direction of rotation, the valves and the gauge's line, and look for a leak."
            }
            Self::Burst => {
                "Look for a loose joint, a split pipe or a missing end cap, and check that the right pipe is mounted. An open end must be throttled."
            }
            Self::PressureNotFollowing => {
                "Check the inlet gauge and its line for a blockage or a closed cock, and that a throttle valve moves. Distrust the last point."
            }
            Self::DriveFault => {
                "Look at the drive or the motor's starter, cure the cause, and reset the fault there."
            }
            Self::SensorFault => {
                "Check the sensor's wiring, its supply and its module, then prove it with `pipebench check`."
            }
            Self::Silence | Self::CommandFailed => {
                "Check the device's power, cable and settings, and that no other program uses its port. Then prove it with `pipebench check`."
            }
            Self::PortLost => "Check the port's adapter or gateway, and its cable.",
            Self::RecordFailed => {
                "Free some space on the disk or repair it, and close any program that writes to the run folder."
            }
            Self::EmergencyStop => {
                "Cure the cause, then release the button: that starts nothing. If nobody pressed it, check its wire."
            }
            Self::LowWater => {
                "Fill the sump and find where its water went, or check the switch's wire."
            }
            Self::Suspended => {
                "The point in progress is dropped. Set the computer never to sleep while it runs a rig."
            }
            Self::Failsafe => {
                "Check the board's supply, its USB cable and the emergency stop's wire. Keep them away from the motor's cables, and fit snubbers to coils."
            }
            Self::InternalError | Self::Unknown => {
                "Keep the run folder, and report this to pipebench's maintainers."
            }
        }
    }
}
