//! What real pipes add to the model: each kind of departure, and its size.
//!
//! Each departure is a random effect: an error with a normal prior that is centred on the ideal model. Most sizes
//! are assumed, and a few are estimated from the data within bounds. A user may state any of them. Without these
//! effects the intervals are too narrow on real pipes, and a true law is often rejected.

use super::budget::ErrorSource;
use crate::error::{Error, Result};
use crate::text::suggest;
use crate::units::{self, Dimension, significant};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash, serde::Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Effect {
    Tap,
    TapCommon,
    Offset,
    Entrance,
    EntrancePipe,
    Wall,
    WallSlope,
    WallPipe,
    Roughness,
    Stretch,
    Transition,
    Holes,
    Pipe,
    PipeSlope,
    Spread,
    AOtPipe,
    AOtShare,
    AOtRe,
    Repeat,
    Drill,
    Crossflow,
}

/// One row of the table of effects. Sizes are standard deviations.
pub struct EffectKind {
    pub effect: Effect,
    pub name: &'static str,
    pub meaning: &'static str,
    pub cause: ErrorSource,
    /// The unit in which the size is shown: `%`, `mm`, `µm`, or nothing.
    unit: &'static str,
    /// The assumed size. For an effect that is estimated, it is the least size allowed.
    pub size: f64,
    /// For an effect that is estimated: its size before any data, and the largest size allowed.
    pub estimated: Option<[f64; 2]>,
}

const fn kind(
    (effect, name, cause): (Effect, &'static str, ErrorSource),
    (size, unit): (f64, &'static str),
    estimated: Option<[f64; 2]>,
    meaning: &'static str,
) -> EffectKind {
    EffectKind { effect, name, meaning, cause, unit, size, estimated }
}

/// The table of effects, in the order of [`Effect`].
#[rustfmt::skip]
pub const KINDS: [EffectKind; 21] = [
    kind((Effect::Tap, "tap", ErrorSource::TapError), (0.003, "%"), Some([0.005, 0.02]), "each tap's error, of its velocity head"),
    kind((Effect::TapCommon, "tap_common", ErrorSource::TapError), (0.007, "%"), None, "the error of all taps, of their velocity head"),
    kind((Effect::Offset, "offset", ErrorSource::TapError), (3e-4, "mm"), Some([5e-4, 2e-3]), "a constant in each tap's line"),
    kind((Effect::Entrance, "entrance", ErrorSource::Entrance), (0.1, "%"), None, "developing flow, of the inlet's velocity head"),
    kind((Effect::EntrancePipe, "entrance_pipe", ErrorSource::Entrance), (0.03, "%"), None, "developing flow, pipe by pipe"),
    kind((Effect::Wall, "wall", ErrorSource::Wall), (0.01, "%"), None, "λ_0 of all pipes"),
    kind((Effect::WallSlope, "wall_slope", ErrorSource::Wall), (0.002, ""), None, "the exponent of Re in λ_0"),
    kind((Effect::WallPipe, "wall_pipe", ErrorSource::Wall), (0.005, "%"), None, "λ_0, pipe by pipe"),
    kind((Effect::Roughness, "roughness", ErrorSource::Wall), (2e-6, "µm"), None, "roughness, of all pipes and of each"),
    kind((Effect::Stretch, "stretch", ErrorSource::Wall), (0.005, "%"), None, "friction from one tap to the next"),
    kind((Effect::Transition, "transition", ErrorSource::Transition), (0.25, "%"), None, "λ_0 between Re 2,000 and 4,000"),
    kind((Effect::Holes, "holes", ErrorSource::UnevenHoles), (0.03, "%"), None, "each hole's discharge"),
    kind((Effect::Pipe, "pipe", ErrorSource::PipeScatter), (0.005, "%"), Some([0.02, 0.25]), "each drilled pipe's ratio, about the curve"),
    kind((Effect::PipeSlope, "pipe_slope", ErrorSource::PipeScatter), (0.005, ""), None, "each pipe's exponent of Re"),
    kind((Effect::Spread, "spread", ErrorSource::FrictionSpread), (1.0, ""), None, "how friction is spread along a pipe"),
    kind((Effect::AOtPipe, "a_ot_pipe", ErrorSource::AOtVariation), (0.015, ""), Some([0.04, 0.2]), "a_OT, pipe by pipe"),
    kind((Effect::AOtShare, "a_ot_share", ErrorSource::AOtVariation), (0.15, ""), Some([0.15, 1.0]), "a_OT against a hole's share of the flow"),
    kind((Effect::AOtRe, "a_ot_re", ErrorSource::AOtVariation), (0.01, ""), None, "a_OT against ln Re"),
    kind((Effect::Repeat, "repeat", ErrorSource::HeadScatter), (3e-4, "%"), None, "what does not repeat, of velocity head and flow"),
    kind((Effect::Drill, "drill", ErrorSource::Drilling), (0.005, "%"), Some([0.02, 0.25]), "each pipe's μ, about that of its hole size"),
    kind((Effect::Crossflow, "crossflow", ErrorSource::Crossflow), (0.7, ""), None, "ln μ against cross-flow"),
];

impl EffectKind {
    /// Takes one step from the size `old` towards the restricted maximum likelihood. The usual size counts as one
    /// more observation. `squares` is the sum of squares of the errors' estimates, which take `freedom`.
    pub fn next_size(&self, old: f64, [squares, freedom]: [f64; 2]) -> f64 {
        self.estimated.map_or(old, |[usual, most]| {
            ((squares * old * old + usual * usual) / (freedom + 1.0)).sqrt().clamp(self.size, most)
        })
    }

    /// Returns what that one observation adds to −2·ln(likelihood) at a size.
    pub fn price_of(&self, size: f64) -> f64 {
        self.estimated.map_or(0.0, |[usual, _]| (usual / size).powi(2) + 2.0 * size.ln())
    }

    pub fn show(&self, size: f64) -> String {
        let per_unit = match self.unit {
            "%" => 1e2,
            "mm" => 1e3,
            "µm" => 1e6,
            _ => 1.0,
        };
        format!("{} {}", significant(size * per_unit, 2), self.unit).trim_end().to_owned()
    }
}

impl Effect {
    pub fn kind(self) -> &'static EffectKind {
        &KINDS[self as usize]
    }
}

/// Whether the hole-by-hole model is taken as exact and, if not, the sizes that a user has stated.
#[derive(Debug, Clone, Copy, PartialEq, Default)]
pub struct ErrorModel {
    pub ideal: bool,
    pub stated: [Option<f64>; KINDS.len()],
}

impl ErrorModel {
    pub const IDEAL: Self = Self { ideal: true, stated: [None; KINDS.len()] };

    /// Returns an effect's size before any data.
    pub fn size_of(&self, effect: Effect) -> f64 {
        let kind = effect.kind();
        let usual = kind.estimated.map_or(kind.size, |[usual, _]| usual);
        if self.ideal { 0.0 } else { self.stated[effect as usize].unwrap_or(usual) }
    }

    pub fn is_estimated(&self, effect: Effect) -> bool {
        !self.ideal && effect.kind().estimated.is_some() && self.stated[effect as usize].is_none()
    }

    /// Sets the size of one effect from a text such as `pipe=3.8 %`.
    pub fn state(&mut self, text: &str) -> Result<()> {
        let (name, size) = text.split_once('=').unwrap_or((text, ""));
        let Some(kind) = KINDS.iter().find(|kind| kind.name == name.trim()) else {
            let remedy = suggest(name.trim(), KINDS.iter().map(|kind| kind.name));
            return Err(Error::input(format!("there is no effect `{}`", name.trim()), remedy));
        };
        let size = match (kind.unit, size.trim()) {
            (_, "0") => Some(0.0),
            ("", number) => number.parse().ok(),
            ("%", share) => {
                units::parse(share, Dimension::Fraction).ok().filter(|_| share.ends_with('%'))
            }
            (_, length) => units::parse(length, Dimension::Length).ok(),
        };
        let most = 100.0 * kind.size;
        let refusal = || {
            let (example, most) = (kind.show(kind.size), kind.show(most));
            let remedy = format!("write it as in \"{}={example}\", from 0 to {most}", kind.name);
            Error::input(format!("this is no size for {}", kind.meaning), remedy)
        };
        let size = size.filter(|size| (0.0..=most).contains(size)).ok_or_else(refusal)?;
        self.stated[kind.effect as usize] = Some(size);
        Ok(())
    }
}

/// The size that each effect has in a fit.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Sizes {
    values: [f64; KINDS.len()],
}

impl Sizes {
    /// Returns the sizes to start from, which are those that this many ideal pipes would show.
    pub fn first_guess(model: &ErrorModel, pipes: usize) -> Self {
        let guess = |kind: &EffectKind| match kind.estimated {
            Some([usual, _]) => kind.size.max(usual / (pipes.max(3) as f64 - 2.0).sqrt()),
            None => kind.size,
        };
        Self {
            values: std::array::from_fn(|k| model.stated[k].unwrap_or_else(|| guess(&KINDS[k]))),
        }
    }

    pub fn of(&self, effect: Effect) -> f64 {
        self.values[effect as usize]
    }

    pub fn set(&mut self, effect: Effect, size: f64) {
        self.values[effect as usize] = size;
    }

    /// Moves each estimated size by [`EffectKind::next_size`]. Says whether every size stayed nearly the same.
    pub fn estimate(&mut self, model: &ErrorModel, sums: &[[f64; 2]; KINDS.len()]) -> bool {
        let mut held = true;
        for (kind, (size, &sum)) in KINDS.iter().zip(self.values.iter_mut().zip(sums)) {
            if model.is_estimated(kind.effect) && sum[0] + sum[1] > 0.0 {
                let old = std::mem::replace(size, kind.next_size(*size, sum));
                held &= (*size / old - 1.0).abs() < 0.03;
            }
        }
        held
    }
}
