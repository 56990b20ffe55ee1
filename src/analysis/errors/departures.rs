//! The shape that each random effect gives to a point's heads, and which points share it.
//!
//! A random effect is split into terms, and each term is one error of unknown size and sign. A term has a fixed
//! pattern over the taps, such as a share of the friction up to each tap. Its scope says whether it belongs to all
//! pipes, to a pipe and its blank, or to one pipe. A blank shares the terms of the wall with its drilled pipe, so
//! it helps to separate the wall from the holes.

use super::effects::Effect;
use crate::hydraulics::friction::{LAMINAR_END, TURBULENT_START};

/// The values of Re near which a pipe's own transition may raise or lower λ_0. The next constant is the width of
/// each, in ln Re.
pub const TRANSITIONS: [f64; 3] = [2300.0, 2900.0, 3600.0];
const TRANSITION_WIDTH: f64 = 0.12;
/// A value of Re near the middle of the paper's range.
pub const MIDDLE_RE: f64 = 25e3;
/// The entrance loss of laminar flow, as a rough multiple of that of turbulent flow.
const LAMINAR_ENTRANCE: f64 = 12.0;

/// What the effects need of one tap, beyond its station. Sums run from the inlet.
#[derive(Debug, Clone, Copy, Default)]
pub struct Detail {
    pub velocity_head: f64,
    /// The regain, with each hole weighted by the share of the flow that it takes. The next field weights each hole
    /// by its ln Re.
    pub regain_by_share: f64,
    pub regain_by_re: f64,
    /// How far the head would scatter if each hole's discharge scattered by 100 %, in m.
    pub head_by_holes: f64,
    /// The change in friction for each metre of roughness. The next field is the friction within each transition.
    pub friction_by_roughness: f64,
    pub friction_in_transition: [f64; 3],
    /// The changes in friction and in regain, if ln μ rose by 1 for each unit of cross-flow.
    pub by_crossflow: [f64; 2],
}

/// The usual 2 − a_OT, for which errors are worked out.
pub const USUAL_REGAIN: f64 = 1.24;

/// A [`Detail`] as a point stores it. Seven digits are more than the size of any effect is known to.
#[derive(Debug, Clone, Copy, Default)]
pub struct StoredDetail {
    singles: [f32; 5],
    transitions: [f32; 3],
    crossflow: [f32; 2],
}

impl StoredDetail {
    pub fn open(self) -> Detail {
        let [velocity_head, regain_by_share, regain_by_re, head_by_holes, friction_by_roughness] =
            self.singles.map(f64::from);
        let (friction_in_transition, by_crossflow) =
            (self.transitions.map(f64::from), self.crossflow.map(f64::from));
        Detail {
            velocity_head,
            regain_by_share,
            regain_by_re,
            head_by_holes,
            friction_by_roughness,
            friction_in_transition,
            by_crossflow,
        }
    }
}

impl Detail {
    pub fn stored(self) -> StoredDetail {
        let singles = [
            self.velocity_head,
            self.regain_by_share,
            self.regain_by_re,
            self.head_by_holes,
            self.friction_by_roughness,
        ];
        let short = |value: f64| value as f32;
        StoredDetail {
            singles: singles.map(short),
            transitions: self.friction_in_transition.map(short),
            crossflow: self.by_crossflow.map(short),
        }
    }

    pub fn head_by_crossflow(&self, ratio: f64) -> f64 {
        USUAL_REGAIN * self.by_crossflow[1] - ratio * self.by_crossflow[0]
    }
}

pub fn transition(re: f64, which: usize) -> f64 {
    let distance = (re / TRANSITIONS[which]).ln() / TRANSITION_WIDTH;
    if distance.abs() < 5.0 { (-0.5 * distance * distance).exp() } else { 0.0 }
}

/// Which points share an error.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Scope {
    Common,
    /// The points of a pipe and of its blank.
    Tube,
    /// The points of one pipe as it was mounted, drilled or not.
    Pipe,
}

/// One error of an effect.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub struct Term {
    pub effect: Effect,
    pub scope: Scope,
    /// The index of the term's tap or transition, if it has one. The transitions of the inlet's λ_0 are numbered
    /// after the local ones.
    pub part: usize,
}

impl Term {
    pub fn is_of_a_tap(self) -> bool {
        matches!(self.effect, Effect::Tap | Effect::Offset | Effect::Stretch | Effect::Holes)
    }
}

/// The properties of a point that decide which errors it has.
#[derive(Debug, Clone, Copy)]
pub struct PointTraits {
    /// The number of taps, or `None` for a row that is already reduced.
    pub taps: Option<usize>,
    pub is_drilled: bool,
    pub has_fitting: bool,
    /// The lowest Re at the inlet of any point of its pipe.
    pub least_re: f64,
}

pub fn terms(PointTraits { taps, is_drilled, has_fitting, least_re }: PointTraits) -> Vec<Term> {
    use Effect as E;
    let mut terms = Vec::new();
    let mut add = |scope, effects: &[Effect], parts: std::ops::Range<usize>| {
        for part in parts {
            terms.extend(effects.iter().map(|&effect| Term { effect, scope, part }));
        }
    };
    add(Scope::Common, &[E::Wall, E::WallSlope], 0..1);
    add(Scope::Tube, &[E::WallPipe, E::PipeSlope], 0..1);
    add(Scope::Pipe, &[E::Pipe], 0..usize::from(is_drilled));
    if is_drilled && least_re < 2.0 * TURBULENT_START {
        add(Scope::Pipe, &[E::Transition], 3..6);
    }
    let Some(taps) = taps else { return terms };
    add(Scope::Common, &[E::Entrance, E::Roughness], 0..1);
    add(Scope::Tube, &[E::EntrancePipe, E::Roughness], 0..1);
    add(Scope::Tube, &[E::Tap], 0..taps);
    add(Scope::Tube, &[E::Stretch], 1..taps);
    add(Scope::Pipe, &[E::Offset], 0..taps);
    // Above this Re, the reaches that are slow enough for transition cause too little of the friction to matter.
    if least_re < if is_drilled { 6.0 } else { 2.0 } * TURBULENT_START {
        add(Scope::Tube, &[E::Transition], 0..3);
    }
    // A fitting's step stands in the place of the regain, and changes with Re as that does.
    add(Scope::Common, &[E::AOtRe], 0..usize::from(has_fitting));
    if is_drilled {
        add(Scope::Common, &[E::TapCommon, E::Spread, E::AOtShare, E::AOtRe, E::Crossflow], 0..1);
        add(Scope::Pipe, &[E::AOtPipe], 0..1);
        add(Scope::Pipe, &[E::Holes], 1..taps);
    }
    terms
}

/// The values at one tap that the effects need. Friction is computed with λ_0.
#[derive(Debug, Clone, Copy, Default)]
pub struct Place {
    /// What is still to come of the entrance's loss, in m.
    pub developing: f64,
    pub friction: f64,
    /// The friction up to the tap, if the same total were spread along the pipe as the local λ_0 is.
    pub spread_friction: f64,
    pub regain: f64,
    pub detail: Detail,
}

/// The values of a point's head line that the effects need.
pub struct Outline {
    pub places: Vec<Place>,
    pub ratio: f64,
    pub re: f64,
    /// ln Re, less that of [`MIDDLE_RE`], and less its pipe's mean.
    pub from_middle: f64,
    pub from_usual: f64,
}

impl Outline {
    /// Returns what one unit of `term` adds to the head at tap `k`. The sign is free, but it must agree between
    /// points.
    pub fn shift(&self, Term { effect, part, .. }: Term, k: usize) -> f64 {
        let (place, ratio) = (&self.places[k], self.ratio);
        let (detail, friction) = (&place.detail, ratio * place.friction);
        match effect {
            Effect::Tap => {
                if k == part {
                    detail.velocity_head
                } else {
                    0.0
                }
            }
            Effect::Holes => f64::from(k == part) * detail.head_by_holes,
            Effect::TapCommon => detail.velocity_head,
            Effect::Offset => f64::from(k == part),
            Effect::Entrance | Effect::EntrancePipe => place.developing,
            Effect::Wall | Effect::WallPipe | Effect::Pipe => friction,
            Effect::WallSlope => friction * self.from_middle,
            Effect::PipeSlope => friction * self.from_usual,
            Effect::Roughness => ratio * detail.friction_by_roughness,
            Effect::Stretch if k >= part => {
                ratio * (self.places[part].friction - self.places[part - 1].friction)
            }
            Effect::Transition if part < 3 => detail.friction_in_transition[part],
            Effect::Transition => friction * transition(self.re, part - 3),
            Effect::Spread => ratio * (place.spread_friction - place.friction),
            Effect::AOtPipe => place.regain,
            Effect::AOtShare => detail.regain_by_share,
            Effect::AOtRe => detail.regain_by_re,
            Effect::Crossflow => detail.head_by_crossflow(ratio),
            Effect::Stretch | Effect::Repeat | Effect::Drill => 0.0,
        }
    }
}

/// Returns the share of the entrance's loss that lies beyond a distance, which is given in bores. Flow develops over
/// 4.4·Re^(1/6) bores if it is turbulent, and over 0.06·Re if it is laminar.
pub fn developing(re: f64) -> impl Fn(f64) -> f64 {
    let turbulent =
        ((re / LAMINAR_END).ln() / (TURBULENT_START / LAMINAR_END).ln()).clamp(0.0, 1.0);
    let between = |laminar: f64, other: f64| laminar + turbulent * (other - laminar);
    let (size, length) =
        (between(LAMINAR_ENTRANCE, 1.0), between(0.06 * re, 4.4 * re.powf(1.0 / 6.0)));
    move |distance| size * (-3.0 * distance / length).exp()
}
