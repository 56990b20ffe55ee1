//! The ways in which a random rig may be built, as the text of its rig file.
//!
//! A `Kind` fixes the part of the rig that a campaign tests, such as a valve or a gateway, and the seed
//! picks the rest. The result is text, so each random rig passes through the real reader of rig files.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use crate::formats::ValveKind;

/// The kind of rig that a campaign tests. The rest of the rig is drawn at random.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Kind {
    /// A drive on a serial bus, and tanks on scales.
    Reference,
    AnalogDrive,
    Valve,
    Meters,
    Levels,
    Gateway,
}

pub const OTHER_KINDS: [Kind; 5] =
    [Kind::AnalogDrive, Kind::Valve, Kind::Meters, Kind::Levels, Kind::Gateway];

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Pumping {
    Bus,
    Analog,
    Valve(ValveKind),
}

/// The instrument that measures the water of one outlet.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Gauging {
    Scale,
    Level,
    AnalogMeter,
    BusMeter,
    PulseMeter,
}

impl Gauging {
    pub fn is_tank(self) -> bool {
        matches!(self, Self::Scale | Self::Level)
    }
}

pub struct Build {
    pub pumping: Pumping,
    pub gauging: [Gauging; 2],
    has_gateway: bool,
    has_contacts: bool,
    has_timer: bool,
    /// The build's own random generator. It is separate from the draws that every kind of rig shares.
    pub random: Pcg64,
}

impl Build {
    pub fn new(kind: Kind, seed: u64) -> Self {
        use Gauging::{AnalogMeter, BusMeter, Level, PulseMeter, Scale};
        let mut random = Pcg64::seed_from_u64(seed ^ 0xB01D);
        let mut pick = |count: usize| random.random_range(0..count);
        let valves = [ValveKind::EqualPercentage, ValveKind::Linear, ValveKind::QuickOpening];
        let pumping = match kind {
            Kind::AnalogDrive => Pumping::Analog,
            Kind::Valve => Pumping::Valve(valves[pick(3)]),
            _ => Pumping::Bus,
        };
        let meters = [AnalogMeter, BusMeter, PulseMeter, Scale, Scale, Scale];
        let gauging = match kind {
            Kind::Reference | Kind::Gateway => [Scale; 2],
            Kind::Levels => [Level; 2],
            Kind::Meters => [meters[pick(3)], meters[pick(4)]],
            Kind::AnalogDrive | Kind::Valve => [meters[pick(6)], meters[pick(6)]],
        };
        let is_other = kind != Kind::Reference;
        let (has_contacts, has_timer) = (is_other && pick(2) == 0, pick(2) == 0);
        Self {
            pumping,
            gauging,
            has_gateway: kind == Kind::Gateway,
            has_contacts,
            has_timer,
            random,
        }
    }

    /// Returns the most by which the largest pipe of a campaign may pass more than the smallest. A meter, a level and
    /// a valve lose their precision below a tenth of their range, and the pressures alone take a factor of 2.4 of
    /// that. A valve that is not of equal percentage gives that tenth within a few percent of its travel.
    pub fn turndown(&self) -> f64 {
        match self.pumping {
            Pumping::Valve(ValveKind::Linear | ValveKind::QuickOpening) => 2.0,
            Pumping::Bus | Pumping::Analog if self.gauging == [Gauging::Scale; 2] => 10.0,
            _ => 4.0,
        }
    }

    /// Returns the text of the rig file without its channels. Words in capitals stand for sizes that the
    /// caller fills in. The first six devices have the same jobs in every rig.
    pub fn head(&self, travel: f64) -> String {
        let is_wired = self.pumping != Pumping::Bus;
        let starter = match (is_wired, self.has_timer) {
            (false, _) => "delta",
            (true, false) => "waveshare-relay",
            (true, true) => "waveshare-relay-timed",
        };
        let relay = "relay = { device = \"drive\", output = \"relay1\" }";
        let (control, limit, valve) = match self.pumping {
            Pumping::Bus => {
                ("device = \"drive\"".to_owned(), ", frequency = \"50 Hz\"", String::new())
            }
            Pumping::Analog => (
                format!(
                    "{relay}, speed = {{ device = \"outputs\", output = \"ao1\", signal = [\"4 mA\", \"20 mA\"], full_frequency = \"60 Hz\" }}"
                ),
                ", frequency = \"50 Hz\"",
                String::new(),
            ),
            Pumping::Valve(_) => (
                relay.to_owned(),
                "",
                format!(
                    "valve = {{ device = \"outputs\", output = \"ao1\", signal = [\"4 mA\", \"20 mA\"], travel = \"{travel} s\" }}"
                ),
            ),
        };
        let tanks = [("outflow", 1), ("transit", 2)]
            .into_iter()
            .zip(self.gauging)
            .filter(|tank| tank.1.is_tank());
        let tanks = tanks.map(|((name, relay), gauging)| {
            let unit = if gauging == Gauging::Level { "L" } else { "kg" };
            format!("tank.{name} = {{ capacity = \"CAPACITY {unit}\", drain = {{ device = \"relays\", output = \"relay{relay}\" }}VALVE }}\n")
        });
        let contacts =
            ["emergency_stop", "sump_water", "outflow_float", "pump_running", "pump_fault"];
        let count = usize::from(self.has_contacts) * if is_wired { 5 } else { 3 };
        let contacts = contacts.iter().take(count).zip(1..).map(|(name, input)| {
            format!("contacts.{name} = {{ device = \"relays\", input = \"input{input}\" }}\n")
        });
        let lists: String = tanks.chain(contacts).collect();
        let path = if self.has_gateway { ", path = \"tcp://gateway.invalid:502\"" } else { "" };
        format!(
            r#"
name = "random"
port = [{{ name = "bus", baud = BAUD{path} }}, {{ name = "outflow", baud = 9600 }}, {{ name = "transit", baud = 9600 }}]
device = [
    {{ name = "drive", port = "bus", profile = "{starter}", unit = 1 }},
    {{ name = "analog", port = "bus", profile = "waveshare-analog", unit = 2 }},
    {{ name = "scanner", port = "bus", profile = "float-scanner", unit = 3 }},
    {{ name = "relays", port = "bus", profile = "waveshare-relay-d", unit = 4 }},
    {{ name = "outflow", port = "outflow", SCALE }},
    {{ name = "transit", port = "transit", SCALE }},
    {{ name = "outputs", port = "bus", profile = "waveshare-current-output", unit = 5 }},
    {{ name = "counter", port = "bus", profile = "pulse-counter", unit = 6 }},
    {{ name = "meter1", port = "bus", profile = "flow-transmitter", unit = 7 }},
    {{ name = "meter2", port = "bus", profile = "flow-transmitter", unit = 8 }},
]
limits = {{ pressure = "0.59 MPa"{limit} }}
pump = {{ {control}, shut_off_head = "50 m", duty = {{ flow = "DUTY L/s", head = "40 m" }} }}
{valve}
{lists}"#
        )
    }

    /// Returns three texts for a channel that is not a scale: its table with its name, its true noise, and
    /// its true error. `most` is the greatest flow in L/s, and `capacity` is the tank's volume in litres.
    pub fn channel(&mut self, outlet: usize, most: f64, capacity: f64) -> [String; 3] {
        let (number, gauging) = (outlet + 1, self.gauging[outlet]);
        let (error, range) =
            (self.random.random_range(-0.5..=0.5), most * self.random.random_range(1.3..3.0));
        let analog = format!(
            "device = \"analog\"\ninput = \"ai{}\"\nsignal = [\"4 mA\", \"20 mA\"]",
            outlet + 3
        );
        let (name, role) = match gauging {
            Gauging::Level => {
                [("outflow_level", "outflow-tank"), ("transit_level", "transit-tank")][outlet]
            }
            _ => [("inlet_flow", "inlet-flow"), ("transit_flow", "transit-flow")][outlet],
        };
        let wiring = match gauging {
            Gauging::BusMeter => format!("device = \"meter{number}\""),
            Gauging::PulseMeter => {
                let highest = [30.0, 200.0, 3000.0][self.random.random_range(0..3)];
                format!(
                    "device = \"counter\"\ninput = \"counter{number}\"\npulse = \"{} L\"",
                    range / highest
                )
            }
            _ => analog,
        };
        let (sizes, noise) = match gauging {
            Gauging::Level => (
                format!(
                    "range = [\"0 m\", \"1.2 m\"]\narea = \"{} m2\"\naccuracy = \"0.1 % FS\"",
                    capacity / 1e3
                ),
                "0.2 mm".to_owned(),
            ),
            _ => (
                format!("range = [\"0 L/s\", \"{range} L/s\"]\naccuracy = \"0.5 % + 0.02 % FS\""),
                format!("{} L/s", 5e-4 * range),
            ),
        };
        let table = format!("name = \"{name}\"\nrole = \"{role}\"\n{wiring}\n{sizes}");
        [table, noise, format!(", {{ channel = \"{name}\", gain = \"{error} %\" }}")]
    }
}
