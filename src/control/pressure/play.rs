//! Learns how much travel a valve loses when it turns round.
//!
//! A step that turns round and moves the pressure by less than it should has lost the rest. The next turn crosses
//! most of that at once. Until the pressure follows, each further step is longer than the last.

use crate::control::envelope::WIDEST_PLAY;

/// The share of the way to its target that a step must cover, or it was lost.
const LOST: f64 = 0.25;
/// The share of the play that is crossed at once. Crossing too much would mean another turn.
const CROSSED: f64 = 0.85;
/// The factor by which each lost step lengthens the next.
const GROWTH: f64 = 3.0;

#[derive(Debug, Clone, Copy, Default)]
pub struct Play {
    /// The most travel that can be lost, and the travel that a turn crosses at once.
    widest: f64,
    known: f64,
    pub is_closing: bool,
    /// How far the source has gone since it turned, until the pressure has followed.
    turning: Option<f64>,
    /// The multiple of its way that the next step should add, after steps that were lost.
    pub further: f64,
}

impl Play {
    pub fn new(has_play: bool) -> Self {
        Self { widest: if has_play { WIDEST_PLAY } else { 0.0 }, ..Self::default() }
    }

    pub fn exists(self) -> bool {
        self.widest > 0.0
    }

    /// Notes that the source starts from shut.
    pub fn start(&mut self) {
        *self = Self { widest: self.widest, known: self.known, ..Self::default() };
    }

    pub fn turns(self, step: f64) -> bool {
        self.exists() && if self.is_closing { step > 0.0 } else { step < 0.0 }
    }

    /// Returns the travel that a step is known to lose, and how much more it may.
    pub fn loss(self, step: f64) -> [f64; 2] {
        let is_slack = self.turns(step) || self.turning.is_some();
        let known = if self.turns(step) { self.known.copysign(step) } else { 0.0 };
        [known, if is_slack { step.abs().min(self.widest) } else { 0.0 }]
    }

    /// Returns by how much the source acts beyond where it is set.
    pub fn lead(self) -> f64 {
        if self.is_closing { self.known } else { 0.0 }
    }

    /// Takes a step, and the share of its way that the pressure went. Returns whether it was lost. A share that is
    /// not `clear` can only shorten the play.
    pub fn see(&mut self, step: f64, share: f64, is_clear: bool) -> bool {
        let meant = (step.abs() - self.loss(step)[0].abs()).max(0.0);
        if self.turns(step) {
            (self.is_closing, self.turning) = (!self.is_closing, Some(0.0));
        }
        let turned = self.turning.take().map(|before| before + step.abs());
        if let Some(turned) = turned.filter(|&turned| turned - share.max(0.0) * meant < self.widest)
        {
            let found = CROSSED * (turned - share.max(0.0) * meant).max(0.0);
            let is_short = turned < self.widest;
            self.known = if is_clear && is_short { found } else { found.min(self.known) };
            self.turning = (share < LOST).then_some(turned);
        }
        self.further =
            if self.turning.is_some() { GROWTH * (self.further + 1.0) - 1.0 } else { 0.0 };
        self.turning.is_some()
    }
}
