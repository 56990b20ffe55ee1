//! What happens now and then while a random rig runs: a hand on a tank, a wild reading, a computer that stands
//! still, a blocked hole.
//!
//! Each incident strikes one point, some seconds into its weighing. None of them is a fault.

use rand::{RngExt, SeedableRng};
use rand_pcg::Pcg64;

use super::*;

/// The share of campaigns that meet each kind of incident.
const SHARE: f64 = 0.1;
const LEANING: Seconds = Seconds(2.0);

#[derive(Debug, Clone, Copy)]
enum Kind {
    /// A share of the outflow tank's capacity.
    Lean(f64),
    WildReading(usize),
    Freeze(Seconds),
    BlockedHole,
}

#[derive(Debug)]
pub struct Incident {
    kind: Kind,
    pub step: usize,
    delay: Seconds,
    due: Option<Moment>,
    has_struck: bool,
}

pub fn draw(trial: &Trial, seed: u64) -> Vec<Incident> {
    let mut random = Pcg64::seed_from_u64(seed ^ 0x1AB);
    let steps = trial.experiment.as_ref().unwrap().steps.len();
    let loops = [trial.rig.pressure_channel, trial.rig.temperature_channel];
    let kinds = [
        Kind::Lean(random.random_range(0.03..0.2)),
        Kind::WildReading(loops[random.random_range(0..2)]),
        Kind::Freeze(Seconds(random.random_range(0.3..1.3))),
        Kind::BlockedHole,
    ];
    let incident = |kind| {
        let (step, delay) = (random.random_range(0..steps), Seconds(random.random_range(0.0..4.0)));
        random.random_bool(SHARE).then_some(Incident {
            kind,
            step,
            delay,
            due: None,
            has_struck: false,
        })
    };
    kinds.into_iter().filter_map(incident).collect()
}

impl Incident {
    /// Does what is due. It is called after each turn.
    pub fn proceed(&mut self, trial: &mut Trial) {
        let (now, is_its_point) = (trial.now, trial.finished == self.step);
        if is_its_point && trial.phase == Phase::Weighing {
            self.due.get_or_insert(now + self.delay);
        }
        let since = self.due.map(|due| now - due).filter(|&since| since >= Seconds::ZERO);
        let strikes = since.is_some() && !std::mem::replace(&mut self.has_struck, true);
        let plant = &mut trial.link.simulator.plant;
        match self.kind {
            Kind::Lean(share) => {
                let leans = since.is_some_and(|since| since < LEANING);
                plant.tanks[0].hand = if leans { share * plant.tanks[0].capacity } else { 0.0 };
            }
            Kind::WildReading(channel) if strikes => plant.dropout = Some(channel),
            Kind::Freeze(seconds) if strikes => trial.link.sleep(seconds),
            Kind::BlockedHole => {
                let pipe = trial.experiment.as_ref().unwrap().pipe_of(self.step);
                let holes = pipe.hole_positions().len();
                plant.blocked = if is_its_point && holes > 0 { 1.0 / holes as f64 } else { 0.0 };
            }
            Kind::WildReading(_) | Kind::Freeze(_) => {}
        }
    }
}
