//! Simulates campaigns on imperfect pipes.
//!
//! This simulation has its own water, friction and hole-by-hole calculation, and takes only the types of its output
//! from the product. Its imperfections have other forms than the analysis assumes. So the tests do not check the
//! analysis against its own assumptions.

use std::f64::consts::PI;
use std::sync::Arc;

use rand::{RngExt, SeedableRng};
use rand_distr::StandardNormal;
use rand_pcg::Pcg64;

use crate::hydraulics::pipe::{GeometryUncertainty, Holes, Pipe};
use crate::measurement::{Dataset, Measurement, Reading};

pub const G: f64 = 9.80665;
/// The density of water at 18 °C, in kg/m³. It and the viscosity are from IAPWS.
pub const DENSITY: f64 = 998.6;
pub const VISCOSITY: f64 = 1.0542e-6;
const MEGAPASCALS: [f64; 6] = [0.06, 0.1, 0.15, 0.2, 0.27, 0.35];
/// Bore and hole in mm, length and spacing in m, and the open end in mm².
const PIPES: [[f64; 5]; 8] = [
    [16.0, 1.0, 6.0, 2.0, 0.0],
    [16.0, 1.0, 4.0, 0.5, 0.0],
    [20.0, 1.5, 6.0, 0.5, 0.0],
    [25.0, 3.0, 4.0, 0.25, 0.0],
    [25.0, 3.0, 4.0, 0.5, 30.0],
    [30.0, 1.5, 6.0, 0.125, 0.0],
    [48.0, 5.0, 6.0, 0.5, 0.0],
    [60.0, 5.0, 6.0, 0.25, 0.0],
];

#[derive(Clone, Copy)]
pub struct World {
    /// c and n on the inlet basis, or `None` if holes add no friction.
    pub law: Option<[f64; 2]>,
    /// Whether pipes scatter about the law as the paper reports, each with an a_OT from the paper's range.
    pub as_published: bool,
    pub blanks: bool,
    /// The least that the law's ratio may be.
    pub floor: f64,
    /// How much the holes of one pipe differ from those of another, as a share of μ.
    pub drilling: f64,
    pub holes: HoleLaw,
}

#[derive(Clone, Copy, PartialEq)]
pub enum HoleLaw {
    Usual,
    /// a_OT is 1.5/(2 − q), as Hager gives it.
    Hager,
    /// a_OT follows the straight line through Hager's measured points, for holes that take as much as his branches.
    HagersPoints,
}

pub const CAREFUL: World = World {
    law: Some([2.26, -0.08]),
    as_published: false,
    blanks: false,
    floor: 0.0,
    drilling: 0.0,
    holes: HoleLaw::Usual,
};

pub struct Dice(pub Pcg64);

impl Dice {
    pub fn normal(&mut self, sd: f64) -> f64 {
        sd * self.0.sample::<f64, _>(StandardNormal)
    }

    pub fn normals(&mut self, count: usize, sd: f64) -> Vec<f64> {
        (0..count).map(|_| self.normal(sd)).collect()
    }

    pub fn read(&mut self, value: f64, sd: f64) -> Reading {
        Reading { value: value + self.normal(sd), scatter: Some(sd), shared: Vec::new() }
    }
}

/// A pipe as it was made.
struct Tube {
    bore: f64,
    spacing: f64,
    /// The effective area of each hole, and then of the end, in m².
    areas: Vec<f64>,
    /// The bore of each reach, as a multiple of the pipe's bore.
    waves: Vec<f64>,
    /// Each tap's reach, its error of position, and its error in velocity heads.
    taps: Vec<(usize, f64, f64)>,
    roughness: f64,
    wall: f64,
    onset: f64,
    level: f64,
    a_ot: f64,
    entrance: f64,
}

impl Tube {
    fn turbulence(&self, re: f64) -> f64 {
        let part = ((re / self.onset - 1.0) / 0.45).clamp(0.0, 1.0);
        part * part * (3.0 - 2.0 * part)
    }

    fn plain(&self, re: f64) -> f64 {
        let root = (0..6).fold(6.0_f64, |root, _| {
            -2.0 * (self.roughness / self.bore / 3.7 + 2.51 * root / re.max(self.onset)).log10()
        });
        let part = self.turbulence(re);
        self.wall * ((1.0 - part) * 64.0 / re + part / (root * root))
    }

    /// Returns the fall in head from the inlet to each hole and to each tap. `flows` holds the flow in each reach
    /// and beyond the last.
    fn falls(&self, flows: &[f64], world: World) -> [Vec<f64>; 2] {
        let World { law, as_published: is_spread, .. } = world;
        let speeds: Vec<f64> =
            flows.iter().map(|flow| flow / (PI / 4.0 * self.bore.powi(2))).collect();
        let heads: Vec<f64> = speeds.iter().map(|speed| speed * speed / (2.0 * G)).collect();
        let res: Vec<f64> =
            speeds.iter().map(|speed| (speed * self.bore / VISCOSITY).max(0.01)).collect();
        let plain: Vec<f64> = res.iter().map(|&re| self.plain(re)).collect();
        let reaches = 0..self.waves.len();
        let mean = reaches.clone().map(|k| plain[k] * heads[k]).sum::<f64>()
            / heads[reaches.clone()].iter().sum::<f64>();
        let momentum = |k: usize| {
            let part = self.turbulence(res[k]);
            heads[k] * (part * plain[k].min(0.05) + (1.0 - part) / 3.0)
        };
        let (mut fall, mut holes, mut taps) = (0.0, Vec::new(), Vec::new());
        for k in reaches {
            let spread = if is_spread { plain[k] / mean } else { 1.0 };
            let lambda = law.map_or(plain[k], |[c, n]| {
                self.level * (c * res[0].powf(n)).max(world.floor) * plain[0] * spread
            });
            let slope = lambda * heads[k] / self.bore / self.waves[k].powi(5);
            for &(_, moved, burr) in self.taps.iter().filter(|tap| tap.0 == k) {
                let part = self.turbulence(res[0]);
                let length = self.bore * (part * 25.0 + (1.0 - part) * 0.05 * res[0]);
                let to_come = (1.0 + 2.0 * (k as f64 + 0.5) * self.spacing / length).powi(-2);
                let developing = (part * self.entrance + (1.0 - part) * 1.2) * to_come;
                let high =
                    burr + 0.5 * plain[k] * res[k] / (res[k] + 3e4) + 1.0 - self.waves[k].powi(-4);
                taps.push(
                    fall + slope * (self.spacing / 2.0 + moved)
                        - high * heads[k]
                        - developing * heads[0],
                );
            }
            fall += slope * self.spacing;
            let taken = 1.0 - speeds[k + 1] / speeds[k];
            let a_ot = match world.holes {
                HoleLaw::Usual if is_spread => self.a_ot,
                HoleLaw::Usual => self.a_ot + 0.12 - 0.22 * taken.sqrt(),
                HoleLaw::Hager => 1.5 / (2.0 - taken),
                HoleLaw::HagersPoints => (0.348 + 0.944 * taken * (2.0 - taken)).max(0.75),
            };
            let regain =
                (2.0 - a_ot) * (heads[k] - heads[k + 1]) + 2.0 * (momentum(k) - momentum(k + 1));
            holes.push(fall - regain / 2.0);
            fall -= regain;
        }
        [holes, taps]
    }

    /// Returns the flow in each reach and beyond the last, and the fall in head to each tap.
    fn solve(&self, head: f64, world: World) -> [Vec<f64>; 2] {
        let count = self.waves.len();
        let (mut flows, mut falls) = (vec![0.0; count + 1], [vec![0.0; count], Vec::new()]);
        for _ in 0..6 {
            let mut passing = 0.0;
            for k in (0..=count).rev() {
                passing += self.areas[k] * (2.0 * G * (head - falls[0][k.min(count - 1)])).sqrt();
                flows[k] = passing;
            }
            falls = self.falls(&flows, world);
        }
        let [_, taps] = falls;
        [flows, taps]
    }
}

fn make(
    [bore, hole, length, spacing, end]: [f64; 5],
    wall: f64,
    world: World,
    dice: &mut Dice,
) -> (Tube, Pipe) {
    let count = (length / spacing) as usize;
    let taps = count.min(6);
    let reaches: Vec<usize> = (0..taps)
        .map(|k| ((k * (count - 1)) as f64 / (taps - 1) as f64).round() as usize)
        .collect();
    let drilled = if world.drilling > 0.0 { 1.0 + dice.normal(world.drilling) } else { 1.0 };
    let area = drilled * 0.62 * PI / 4.0 * (1e-3 * hole + dice.normal(2e-5)).powi(2);
    let tube = Tube {
        bore: 1e-3 * bore + dice.normal(1e-4),
        spacing,
        areas: dice
            .normals(count, 0.03)
            .iter()
            .map(|off| area * (1.0 + off))
            .chain([1e-6 * end])
            .collect(),
        waves: dice.normals(count, 0.001).iter().map(|off| 1.0 + off).collect(),
        taps: reaches.iter().map(|&reach| (reach, dice.normal(1e-3), dice.normal(0.005))).collect(),
        roughness: 1.5e-6 * dice.0.random_range(0.0..1.9_f64).exp(),
        wall,
        onset: dice.0.random_range(2000.0..2800.0),
        level: 1.0 + dice.normal(if world.as_published { 0.038 } else { 0.0 }),
        a_ot: if world.as_published { dice.0.random_range(0.66..0.87) } else { 0.76 },
        entrance: dice.0.random_range(0.05..0.11),
    };
    let stated = Pipe {
        name: format!("d{bore}-h{hole}-s{spacing}"),
        diameter: 1e-3 * bore,
        length,
        roughness: 5e-6,
        holes: Some(Holes {
            sizes: Vec::new(),
            diameter: 1e-3 * hole,
            positions: (1..=count).map(|k| k as f64 * spacing).collect(),
        }),
        taps: reaches.iter().map(|&reach| (reach as f64 + 0.5) * spacing).collect(),
        open_end: end > 0.0,
        uncertainty: GeometryUncertainty {
            diameter: 1e-4,
            hole_diameter: 2e-5,
            tap_position: 1e-3,
        },
        ..Pipe::default()
    };
    (tube, stated)
}

/// Returns six points for each drilled pipe in turn, and then those of the blanks.
pub fn campaign(world: World, seed: u64) -> Dataset {
    let mut dice = Dice(Pcg64::seed_from_u64(seed));
    let (wall, gain) = (1.0 + dice.normal(0.01), 1.0 + dice.normal(0.003));
    let (mut drilled, mut blanks) = (Vec::new(), Vec::new());
    for sizes in PIPES {
        let (tube, pipe) = make(sizes, wall, world, &mut dice);
        let mut measure = |pipe: Pipe, states: &[[Vec<f64>; 2]]| -> Vec<Measurement> {
            let (offsets, pipe) = (dice.normals(pipe.taps.len(), 5e-4), Arc::new(pipe));
            let point = |([flows, falls], megapascals): (&[Vec<f64>; 2], f64)| {
                let [flow, transit] = [flows[0], flows[flows.len() - 1]].map(|flow| gain * flow);
                Measurement {
                    origin: format!("{} at {megapascals} MPa", pipe.name),
                    pipe: Arc::clone(&pipe),
                    temperature: Some(dice.read(18.0, 0.1)),
                    pressure: Some(dice.read(1e6 * megapascals, 1e3)),
                    flow: Some(dice.read(flow, 0.002 * flow)),
                    transit_flow: Some(dice.read(transit, 0.002 * transit))
                        .filter(|_| pipe.open_end && pipe.holes.is_some()),
                    heads: falls
                        .iter()
                        .zip(&offsets)
                        .map(|(fall, offset)| Some(dice.read(5.0 - fall + offset, 3e-4)))
                        .collect(),
                    ..Measurement::default()
                }
            };
            states.iter().zip(MEGAPASCALS).map(point).collect()
        };
        let states =
            MEGAPASCALS.map(|megapascals| tube.solve(1e6 * megapascals / (DENSITY * G), world));
        drilled.extend(measure(pipe.clone(), &states));
        if world.blanks {
            let through = [0.15, 0.22, 0.32, 0.47, 0.68, 1.0].map(|share| {
                let flows = vec![share * states[5][0][0]; tube.areas.len()];
                let [_, falls] = tube.falls(&flows, World { law: None, ..CAREFUL });
                [flows, falls]
            });
            let (name, blank_of) = (format!("{} undrilled", pipe.name), Some(pipe.name.clone()));
            blanks.extend(measure(
                Pipe { name, blank_of, holes: None, open_end: true, ..pipe },
                &through,
            ));
        }
    }
    drilled.append(&mut blanks);
    Dataset { measurements: drilled, ..Dataset::default() }
}
