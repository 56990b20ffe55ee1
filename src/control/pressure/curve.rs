//! Learns which effort holds which pressure, from the levels that the rig has shown.
//!
//! The source offers the shapes that its curve may have. Each one is a rival, whose offset and scale a Kalman filter
//! fits to the levels. The best step is their weighted mean. But a step up is never longer than the steepest rival
//! that is still plausible allows, so the pressure comes to its target from below.
//!
//! A rival belongs to the source, so what one pipe has shown serves the next.

use super::play::Play;
use crate::control::envelope::{NO_PRESSURE, PRESSURE_RIPPLE};
use crate::control::load::Outlets;
use crate::control::source::{Shape, Source};
use crate::sample::TankId;
use crate::stats::kalman::{Belief, PLAUSIBLE, level_credits, mixture};
use crate::stats::series::{CLEAR, Estimated, LIKELY};

/// The share by which a pipe's flow may differ from what is assumed, as a standard deviation.
const DOUBT: f64 = 0.1;
/// The factor between two guesses at the flow of an open end, and their number.
const WIDER: f64 = 1.4;
const GUESSES: i32 = 16;
/// The multiple of the highest level so far up to which the rivals are trusted.
const FURTHEST: f64 = 10.0;
/// The multiple of the stretch that a valve has shown by which a step may go beyond that.
const BEYOND: f64 = 4.0;
/// The most rivals that are kept for the next pipe.
const MOST_KEPT: usize = 1000;
/// The largest share of a push that the gauge's zero or a source's play may put in doubt.
const MOST_UNKNOWN: f64 = 0.25;

#[derive(Clone)]
struct Rival {
    shape: Shape,
    /// The flow of the mounted pipe at one pascal, as this rival assumes it.
    load: f64,
    /// The offset and the scale that turn its shape into the source's push.
    belief: Belief<2>,
    credit: f64,
    /// Its shape at the last level.
    last: f64,
}

#[derive(Clone, Default)]
pub struct Curve {
    rivals: Vec<Rival>,
    pub play: Play,
    /// The share of a step by which the rivals have lately been wrong, and the least that is assumed.
    misfit: f64,
    least_misfit: f64,
    /// The last push of the mounted pipe, and the pressure that it held.
    last: Option<(f64, Estimated)>,
    /// The highest of all levels, in Pa.
    highest: Option<f64>,
    /// The least and the most push that has held a level.
    tried: Option<[f64; 2]>,
    /// The most that the gauge may be wrong by, in Pa.
    zero_error: f64,
}

impl Curve {
    pub fn new(source: &dyn Source, outlets: &Outlets) -> Self {
        let (rig, scale) =
            (source.rig(), Estimated { value: 1.0, uncertainty: source.doubts()[0] });
        let rivals = loads(outlets).into_iter().flat_map(|load| {
            source.shapes(load).into_iter().map(move |(shape, offset, credit)| Rival {
                shape,
                load,
                belief: Belief::new([offset, scale]),
                credit,
                last: 0.0,
            })
        });
        Self {
            rivals: rivals.collect(),
            play: Play::new(source.has_play()),
            misfit: source.doubts()[1],
            least_misfit: source.doubts()[1] / CLEAR,
            zero_error: rig.channels[rig.pressure_channel].accuracy.absolute.max(1.0),
            ..Self::default()
        }
    }

    pub fn is_blank(&self) -> bool {
        self.highest.is_none()
    }

    pub fn mount(&mut self, outlets: &Outlets) {
        self.rivals.sort_by(|a, b| b.credit.total_cmp(&a.credit));
        let (kept, loads) = (self.rivals.iter().take(MOST_KEPT), loads(outlets));
        self.rivals =
            kept.flat_map(|it| loads.iter().map(|&load| Rival { load, ..it.clone() })).collect();
        self.last = None;
        self.play.start();
    }

    /// Returns a rival's shape at a pressure, and how far its offset may have strayed on the way there.
    fn reach(&self, rival: &Rival, pressure: f64) -> [f64; 2] {
        let at = |load: f64, pressure: f64| (rival.shape)(load, pressure.max(0.0));
        let other = match self.last {
            // The gauge's zero shifts a low level far more than a high one.
            Some((_, last)) => {
                let shift =
                    self.zero_error / LIKELY * (1.0 - pressure / last.value.max(self.zero_error));
                at(rival.load, pressure - shift.abs().min(DOUBT * pressure))
            }
            None => at((1.0 - DOUBT) * rival.load, pressure),
        };
        let here = at(rival.load, pressure);
        let unknown =
            (other - here).abs().min(MOST_UNKNOWN * here.abs().max((here - rival.last).abs()));
        [here, (unknown.powi(2) + (self.misfit * (here - rival.last)).powi(2)).sqrt()]
    }

    /// Returns the push that a rival needs for a pressure. From a level of this pipe, only its slope matters.
    fn needs(&self, rival: &Rival, pressure: f64) -> Estimated {
        let [here, strayed] = self.reach(rival, pressure);
        let (weights, from) =
            self.last.map_or(([1.0, here], 0.0), |last| ([0.0, here - rival.last], last.0));
        rival.belief.of(weights).less(Estimated { value: -from, uncertainty: strayed })
    }

    fn best(&self, pressure: f64) -> Estimated {
        mixture(&self.rivals, |rival| rival.credit, |rival| self.needs(rival, pressure))
    }

    fn weigh(&mut self, credit: impl Fn(&Self, &mut Rival) -> f64) {
        let mut rivals = std::mem::take(&mut self.rivals);
        for rival in &mut rivals {
            let gained = credit(self, rival);
            rival.credit += gained;
        }
        level_credits(&mut rivals, |rival| &mut rival.credit);
        self.rivals = rivals;
    }

    /// Takes the flow that the mounted pipe has been measured to pass at one pascal.
    pub fn see_load(&mut self, load: f64) {
        self.weigh(|_, rival| -((rival.load / load).ln() / (LIKELY * DOUBT)).powi(2));
    }

    /// Takes the pressure that a push has held. `aim` is what it should have held.
    pub fn see(&mut self, push: f64, level: Estimated, aim: f64) {
        let (from, before) = self.last.unwrap_or((push, Estimated::default()));
        let (step, way) = (push - from, aim - before.value);
        let slack = self.play.loss(step)[1];
        let is_clear = way.abs() > CLEAR * before.uncertainty.hypot(level.uncertainty);
        if self.play.see(step, (level.value - before.value) / way, is_clear) {
            self.last = Some((push, before));
            return;
        }
        if self.last.is_some()
            && slack == 0.0
            && way.abs() * CLEAR * self.least_misfit > level.uncertainty
        {
            let missed = ((self.best(level.value).value - push) / step).abs().min(DOUBT);
            self.misfit = self.misfit.midpoint(missed / CLEAR).max(self.least_misfit);
        }
        self.weigh(|curve, rival| {
            let [here, strayed] = curve.reach(rival, level.value);
            let higher = (rival.shape)(rival.load, level.value.max(0.0) + level.uncertainty);
            let uncertainty = (higher - here).max(f64::EPSILON.sqrt());
            rival.belief.widen(0, strayed.hypot(MOST_UNKNOWN * slack));
            rival.last = here;
            // It is the pressure that was read, so the slope turns the likelihood of a push into that of a pressure.
            let seen = Estimated { value: push + curve.play.lead(), uncertainty };
            rival.belief.see([1.0, here], seen, [1.0, 0.0]) + uncertainty.ln()
        });
        self.last = Some((push, level));
        let [least, most] = self.tried.unwrap_or([push; 2]);
        self.tried = Some([least.min(push), most.max(push)]);
        self.highest = Some(self.highest.unwrap_or(level.value).max(level.value));
    }

    /// Takes a level that cannot be learned from, as the start of the next step. A curve that `has_shifted` goes through it.
    pub fn go_on_from(&mut self, push: f64, level: Estimated, has_shifted: bool) {
        self.play.see(self.last.map_or(0.0, |last| push - last.0), 1.0, false);
        for rival in &mut self.rivals {
            rival.last = (rival.shape)(rival.load, level.value.max(0.0));
            if has_shifted {
                let shaped = rival.belief.of([0.0, rival.last]);
                rival.belief.set(0, Estimated { value: push - shaped.value, ..shaped });
            }
        }
        self.last = Some((push, level));
    }

    /// Returns the push to try for a target. `from` is the present push, and `way` is 1 if the pressure must rise, or
    /// -1 if it must fall.
    pub fn push_for(&self, target: f64, [from, way]: [f64; 2]) -> f64 {
        let best = self.best(target);
        // A source with play stays short of its target, since turning round takes it many steps.
        let short = if self.play.exists() {
            best.uncertainty.min((best.value - from).abs() / LIKELY) / LIKELY
        } else {
            0.0
        };
        let highest = (1.0 + PRESSURE_RIPPLE) * target
            - self.last.map_or(0.0, |last| {
                last.1.uncertainty.min((target - last.1.value).abs() * (1.0 - MOST_UNKNOWN))
            });
        let highest =
            highest.min(self.highest.map_or(highest, |high| FURTHEST * high.max(NO_PRESSURE)));
        let plausible = self.rivals.iter().filter(|it| way > 0.0 && it.credit > -PLAUSIBLE);
        let allowed = plausible
            .map(|rival| self.needs(rival, highest))
            .filter(|it| it.value > from || self.last.is_none());
        // However unsure a rival is of its slope, the step must show something.
        let least = |it: Estimated| {
            if self.last.is_some() { from + MOST_UNKNOWN * (it.value - from) } else { from }
        };
        // A drive has few rivals, so its first step needs a margin for a pump that is stronger than its nameplate.
        let margin = if self.last.is_some() || self.play.exists() { 1.0 } else { LIKELY };
        let allowed = allowed.map(|it| (it.value - margin * it.uncertainty).max(least(it)));
        let safe = allowed.fold(best.value - way * short, f64::min) + self.play.loss(way)[0];
        // A short stretch of a valve's curve says little of what lies far beyond it.
        let tried = self.tried.filter(|[least, most]| self.play.exists() && least < most);
        let safe = tried.map_or(safe, |[least, most]| safe.min(most + BEYOND * (most - least)));
        from + way * (way * (safe - from)).max(0.0)
    }

    /// Returns the pressure to expect at a push, if that is at most `most`.
    pub fn pressure_at(&self, push: f64, most: f64) -> Estimated {
        let [lost, slack] = self.play.loss(push - self.last.map_or(push, |last| last.0));
        let best = self.rivals.iter().find(|rival| rival.credit >= 0.0).unwrap_or(&self.rivals[0]);
        let giving = |push: f64| {
            let mut ends = [0.0, most];
            while ends[1] - ends[0] > 1.0 {
                let middle = ends[0].midpoint(ends[1]);
                ends[usize::from(self.needs(best, middle).value > push - lost)] = middle;
            }
            ends[0]
        };
        let value = giving(push);
        let others =
            self.best(value).less(Estimated { value: push - lost, uncertainty: slack / LIKELY });
        let spread = others.value.hypot(others.uncertainty);
        Estimated { value, uncertainty: giving(push + spread).midpoint(-giving(push - spread)) }
    }
}

/// Returns the flows at one pascal that a specimen may have.
fn loads(outlets: &Outlets) -> Vec<f64> {
    let (total, known) =
        (outlets.total(1.0), outlets.to(TankId::Outflow, 1.0).usual.unwrap_or(0.0));
    let guesses = (0..GUESSES)
        .map(|steps| total.most.max(f64::EPSILON) * WIDER.powi(-steps))
        .filter(|&end| end > DOUBT * known);
    total
        .usual
        .filter(|&usual| usual > 0.0)
        .map_or_else(|| guesses.map(|end| known + end).collect(), |usual| vec![usual])
}
