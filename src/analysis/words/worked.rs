//! One point's reduction, step by step, for a student with a calculator.
//!
//! Each step shows a formula, its numbers and the analysis's own result. Rounded inputs could give a different last
//! digit on a calculator. So each step repeats its calculation from the rounded inputs, and adds digits until the
//! result agrees.

use std::f64::consts::PI;

use crate::analysis::results::{Analysis, HeadLine, Origin, Point};
use crate::hydraulics::friction::{self, LAMINAR_END, Lambda0, TURBULENT_START, Zone};
use crate::hydraulics::model::PowerLaw;
use crate::hydraulics::water::{BUOYANCY, Water};
use crate::hydraulics::{G, Pascals, circle_area};
use crate::text::capital;
use crate::units::{show, significant};

/// The number of significant digits in a result.
const DIGITS: usize = 4;

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WorkedStep {
    pub title: String,
    /// The formula in symbols, such as `V = Q / (π × D² / 4)`.
    pub formula: String,
    /// The right-hand side with this point's numbers and units.
    pub numbers: String,
    /// The analysis's own value, with its unit.
    pub result: String,
    pub note: Option<String>,
}

/// A step before its numbers are written in.
struct DraftStep<'a> {
    title: &'a str,
    formula: &'a str,
    /// The right-hand side of the formula, with `{}` for each input.
    template: &'a str,
    result: (f64, &'a str),
}

fn draft<'a>(
    title: &'a str,
    formula: &'a str,
    template: &'a str,
    result: (f64, &'a str),
) -> DraftStep<'a> {
    DraftStep { title, formula, template, result }
}

impl DraftStep<'_> {
    /// Writes the inputs with the fewest digits from which `calculator` gives the shown result.
    fn with<const N: usize>(
        self,
        inputs: [f64; N],
        calculator: impl Fn([f64; N]) -> f64,
    ) -> WorkedStep {
        let (value, unit) = self.result;
        let (shown, written) =
            (significant(value, DIGITS), |digits| inputs.map(|x| significant(x, digits)));
        let suffices = |&digits: &usize| {
            let typed = written(digits).map(|text| text.parse().unwrap_or(f64::NAN));
            significant(calculator(typed), DIGITS) == shown
        };
        let mut numbers = self.template.to_owned();
        for text in written((DIGITS..12).find(suffices).unwrap_or(DIGITS + 2)) {
            let padded = text.contains('.') && !text.contains('e');
            let text =
                if padded { text.trim_end_matches('0').trim_end_matches('.') } else { &text };
            let text = if text.starts_with('-') { format!("({text})") } else { text.to_owned() };
            numbers = numbers.replacen("{}", &text, 1);
        }
        let familiar = match unit {
            "m³/s" => format!(" = {} L/s", significant(value * 1e3, DIGITS)),
            "m" if value.abs() < 1.0 => format!(" = {} mm", significant(value * 1e3, DIGITS)),
            _ => String::new(),
        };
        let result = format!("{shown} {unit}{familiar}").trim_end().to_owned();
        WorkedStep {
            title: self.title.to_owned(),
            formula: self.formula.to_owned(),
            numbers,
            result,
            note: None,
        }
    }
}

impl WorkedStep {
    fn noting(self, note: impl Into<String>) -> Self {
        Self { note: Some(note.into()), ..self }
    }
}

/// Returns the steps that the point's readings allow. The list is empty if there is no such point.
pub fn worked_example(analysis: &Analysis, point_index: usize) -> Vec<WorkedStep> {
    let Some(point) = analysis.points.get(point_index) else { return Vec::new() };
    let mut steps = Vec::new();
    if let Some(water) = point.water {
        steps.extend(flow(point, water));
        steps.extend(velocity_and_re(point, water).into_iter().flatten());
    }
    steps.extend(lambda0(point, analysis.options.lambda0));
    if let (Some(line), Some(lambda_d)) = (&point.line, point.lambda_d) {
        steps.extend(friction_steps(analysis, point, line, lambda_d.value));
    }
    steps.extend(ratio(point));
    steps.extend(discharge(point));
    steps.extend(point.own.iter().map(|own| {
        let (name, unit) =
            own.quantity.heading.split_once('\n').unwrap_or((own.quantity.heading, ""));
        WorkedStep {
            title: capital(name),
            formula: own.quantity.formula.to_owned(),
            numbers: own.numbers.clone(),
            result: format!("{} {unit}", significant(own.value.value, DIGITS))
                .trim_end()
                .to_owned(),
            note: None,
        }
    }));
    steps.extend(uncertainty(point));
    steps
}

fn flow(point: &Point, water: Water) -> Vec<WorkedStep> {
    let (fills, Some(whole)) = (&point.measurement.fills, point.flow) else { return Vec::new() };
    let transit = point.measurement.transit_flow.as_ref().map_or(0.0, |flow| flow.value);
    let parts = match fills.len() {
        1 => vec![("Flow", "Q", whole.value)],
        2 => vec![
            ("Flow through the holes", "Q_p", whole.value - transit),
            ("Flow through the end", "Q_t", transit),
        ],
        _ => Vec::new(),
    };
    let mut steps = Vec::new();
    for (fill, (title, symbol, value)) in fills.iter().zip(parts) {
        let result = (value, "m³/s");
        steps.push(if fill.weighed {
            let template = "{} kg × 1.00106 / ({} kg/m³ × {} s)";
            draft(title, &format!("{symbol} = m × 1.00106 / (ρ × t)"), template, result)
                .with([fill.amount, water.density, fill.seconds.0], |[m, rho, t]| m * BUOYANCY / (rho * t))
                .noting("m is the rise in the scale's reading over the time t. Air buoys the water up, which the factor 1.00106 makes good.")
        } else {
            draft(title, &format!("{symbol} = volume / t"), "{} m³ / {} s", result)
                .with([fill.amount, fill.seconds.0], |[volume, t]| volume / t)
        });
    }
    if steps.len() == 2 {
        let sum =
            draft("Flow at the inlet", "Q = Q_p + Q_t", "{} m³/s + {} m³/s", (whole.value, "m³/s"));
        steps.push(sum.with([whole.value - transit, transit], |[holes, end]| holes + end));
    }
    steps
}

fn velocity_and_re(point: &Point, water: Water) -> Option<[WorkedStep; 2]> {
    let (flow, velocity, bore) =
        (point.flow?.value, point.velocity?, point.measurement.pipe.diameter);
    let celsius = point.measurement.temperature.as_ref().map_or(20.0, |reading| reading.value);
    Some([
        draft(
            "Velocity at the inlet",
            "V = Q / (π × D² / 4)",
            "{} m³/s / (π × ({} m)² / 4)",
            (velocity, "m/s"),
        )
        .with([flow, bore], |[q, d]| q / (PI * d * d / 4.0)),
        draft("Reynolds number", "Re = V × D / ν", "{} m/s × {} m / {} m²/s", (point.re?, ""))
            .with([velocity, bore, water.kinematic_viscosity], |[v, d, nu]| v * d / nu)
            .noting(format!("ν is the kinematic viscosity of water at {}.", show(celsius, "°C"))),
    ])
}

fn lambda0(point: &Point, formula: Lambda0) -> Option<WorkedStep> {
    let (re, value) = (point.re?, point.lambda_0?);
    let e = point.measurement.relative_roughness();
    let step = |formula, template| {
        draft("Friction factor of a plain pipe", formula, template, (value, ""))
    };
    let formula = match (formula, Zone::of(re, e)) {
        (_, Zone::Laminar) => {
            return Some(
                step("λ_0 = 64 / Re", "64 / {}")
                    .with([re], |[re]| friction::poiseuille(re))
                    .noting("The flow is laminar."),
            );
        }
        (Lambda0::Zones, Zone::Transition) => {
            return Some(
                step("λ_0 = 2.7 / Re^0.53", "2.7 / {}^0.53")
                    .with([re], |[re]| friction::frenkel(re)),
            );
        }
        (_, Zone::Transition) => {
            let ends = [LAMINAR_END, TURBULENT_START].map(|re| formula.at(re, e));
            let power = (ends[1] / ends[0]).ln() / (TURBULENT_START / LAMINAR_END).ln();
            let line = step("λ_0 = (64 / 2320) × (Re / 2320)^p", "(64 / 2320) × ({} / 2320)^{}")
                .with([re, power], |[re, power]| ends[0] * (re / LAMINAR_END).powf(power));
            return Some(line.noting("The flow is neither laminar nor turbulent. The power p joins 64/Re at Re 2320 to the turbulent value at Re 4000."));
        }
        (Lambda0::Zones, Zone::Smooth) => Lambda0::Blasius,
        (Lambda0::Zones, Zone::Rough) => Lambda0::Shifrinson,
        (formula, _) => formula,
    };
    Some(match formula {
        Lambda0::Altshul => step("λ_0 = 0.11 × (ε + 68 / Re)^0.25", "0.11 × ({} + 68 / {})^0.25")
            .with([e, re], |[e, re]| friction::altshul(re, e)),
        Lambda0::Blasius => step("λ_0 = 0.3164 / Re^0.25", "0.3164 / {}^0.25").with([re], |[re]| friction::blasius(re)),
        Lambda0::Konakov => step("λ_0 = 1 / (1.81 × lg(Re) − 1.5)²", "1 / (1.81 × lg({}) − 1.5)²")
            .with([re], |[re]| friction::konakov(re)),
        Lambda0::Shifrinson => step("λ_0 = 0.11 × ε^0.25", "0.11 × {}^0.25").with([e], |[e]| friction::shifrinson(e)),
        Lambda0::Nikuradse => step("λ_0 = 1 / (2 × lg(ε / 3.71))²", "1 / (2 × lg({} / 3.71))²")
            .with([e], |[e]| friction::nikuradse(e)),
        Lambda0::Colebrook | Lambda0::Zones => {
            step("λ_0 = 1 / (2 × lg(2.51 / (Re × √λ_0) + ε / 3.7))²", "1 / (2 × lg(2.51 / ({} × √{}) + {} / 3.7))²")
                .with([re, value, e], |[re, guess, e]| (2.0 * (2.51 / (re * guess.sqrt()) + e / 3.7).log10()).powi(-2))
                .noting("Colebrook's equation has λ_0 on both sides: start from 0.02, and put each answer back in until it stays the same. ε is roughness over bore, and lg the logarithm to base 10.")
        }
    })
}

fn friction_steps(
    analysis: &Analysis,
    point: &Point,
    line: &HeadLine,
    lambda_d: f64,
) -> Vec<WorkedStep> {
    let (first, last, pipe) =
        (line.taps[0], line.taps[line.taps.len() - 1], &point.measurement.pipe);
    let mut steps = Vec::new();
    if let Some(a_ot) = analysis.a_ot.filter(|_| pipe.holes.is_some()) {
        let origin = match a_ot.origin {
            Origin::Fitted => "fitted to all points",
            Origin::Given => "as given",
            Origin::Assumed => "assumed, from the paper",
        };
        let outcome = if last.measured > first.measured {
            "Here it outweighs friction, so the far tap reads higher than the first."
        } else {
            "In a wide or heavily drilled pipe it outweighs friction, and the far tap reads higher than the first."
        };
        let template = "(2 − {}) × (({} m/s)² − ({} m/s)²) / (2 × 9.80665 m/s²)";
        steps.push(
            draft("Head regained", "h_r = (2 − a_OT) × (V_1² − V_2²) / (2 × g)", template, (line.loss.regain, "m"))
                .with([a_ot.estimate.value, line.velocities[0], line.velocities[1]], |[a, v1, v2]| (2.0 - a) * (v1 * v1 - v2 * v2) / (2.0 * G))
                .noting(format!("V_1 and V_2 are the velocities at the first and the last tap; a_OT is {origin}. Each hole slows the water that stays in the pipe, and the lost speed returns as pressure. {outcome}")),
        );
    }
    steps.push(
        draft("Head lost to friction", "h_f = Δh + h_r", "{} m + {} m", (line.loss.friction, "m"))
            .with([line.loss.net(), line.loss.regain], |[fall, regain]| fall + regain)
            .noting(format!(
                "Δh is the fall from the first tap to the last on the line that fits all {} taps. Those two alone give {}.",
                line.taps.len(),
                show(first.measured - last.measured, "mm")
            )),
    );
    let template = "{} m × {} m × 2 × 9.80665 m/s² / ({} m × ({} m/s)²)";
    steps.push(
        draft("Friction factor of this pipe", "λ_d = h_f × D × 2 × g / (l × V_m²)", template, (lambda_d, ""))
            .with([line.loss.friction, pipe.diameter, last.x - first.x, line.rms_velocity], |[h, d, l, v]| h * d * 2.0 * G / (l * v * v))
            .noting("This is Darcy and Weisbach's equation. l is the distance from the first tap to the last, and V_m² the mean of V² along it, hole by hole."),
    );
    steps
}

fn ratio(point: &Point) -> Option<WorkedStep> {
    let local = point.ratio_local.map(|local| {
        format!(
            " With λ_0 at each reach's own Re the ratio is {}; that is 1 if holes add no friction.",
            significant(local.value, DIGITS)
        )
    });
    let law = PowerLaw::PAPER.at(point.re?);
    let step = draft("The ratio", "ratio = λ_d / λ_0", "{} / {}", (point.ratio?.value, ""));
    let note = format!(
        "The paper's 2.26·Re^-0.08 gives {}.{}",
        significant(law, DIGITS),
        local.unwrap_or_default()
    );
    Some(step.with([point.lambda_d?.value, point.lambda_0?], |[d, plain]| d / plain).noting(note))
}

fn discharge(point: &Point) -> Option<WorkedStep> {
    let (jet, holes) = (point.jet?, point.measurement.pipe.holes.as_ref()?);
    let count = holes.positions.len() as f64;
    let template = "{} m³/s / ({} × (π × ({} m)² / 4) × √(2 × 9.80665 m/s² × {} m))";
    let step = draft(
        "Discharge coefficient",
        "μ = Q_p / (N × (π × d² / 4) × √(2 × g × H))",
        template,
        (point.mu?.value, ""),
    )
    .with([jet.flow * count, count, holes.diameter, jet.head], |[q, n, d, h]| {
        q / (n * circle_area(d) * (2.0 * G * h).sqrt())
    });
    let inlet = point.water?.head_of(Pascals(point.pressure?.value));
    Some(step.noting(format!(
        "Q_p leaves by the N holes, of diameter d. H is their mean head, which friction and regain move a little from the inlet's p/(ρ × g) = {}.",
        show(inlet.0, "m")
    )))
}

/// Returns the step for the ratio's uncertainty. It shows the two largest causes, and the rest together.
fn uncertainty(point: &Point) -> Option<WorkedStep> {
    let (total, budget) = (point.ratio?.u?, &point.ratio_budget);
    let share = |k: usize| budget.get(k).map_or(0.0, |cause| cause.1);
    let parts = [share(0), share(1), (1.0 - share(0) - share(1)).max(0.0)]
        .map(|share| total * share.sqrt());
    let causes: Vec<String> = (budget.iter().take(4).filter(|cause| cause.1 >= 0.005))
        .map(|(cause, share)| format!("{} {:.0} %", cause.label(), share * 100.0))
        .collect();
    let step = draft(
        "Uncertainty of the ratio",
        "u = √(u_1² + u_2² + u_rest²)",
        "√({}² + {}² + {}²)",
        (total, ""),
    )
    .with(parts.map(|part| if part > 1e-4 * total { part } else { 0.0 }), |[a, b, c]| {
        a.hypot(b).hypot(c)
    });
    let reach = match point.u_ratio_with_effects {
        Some(u) => format!(
            "Real taps and holes have flaws that u leaves out. With them it is {}, and the true ratio lies within twice that about 95 % of the time.",
            significant(u, 2)
        ),
        None => {
            "If these are all the errors, the true ratio lies within 2 × u about 95 % of the time."
                .to_owned()
        }
    };
    (!causes.is_empty()).then(|| {
        step.noting(format!(
            "Each part is how far one cause's standard uncertainty moves the ratio. Shares of u², largest first: {}. {reach}",
            causes.join(", ")
        ))
    })
}
