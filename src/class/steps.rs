//! The steps that a student works for one point, each with its right value and the slips that are often made in it.

use std::f64::consts::PI;

use crate::analysis::{Analysis, Point};
use crate::hydraulics::friction;
use crate::measurement::Extra;
use crate::sheet::export::OWN;

/// Working by hand may be this far off: by rounding, by a table of water, and by sharing the flow evenly among the holes.
const SLACK: f64 = 0.02;

/// Says whether a cell is in the column of this name, whatever became of the heading's capitals and spaces.
pub fn is_under(cell: &Extra, name: &str) -> bool {
    let letters = |text: &str| {
        let name = text.split(['[', '(']).next().unwrap_or(text).to_lowercase();
        name.replace(|c: char| !c.is_alphanumeric(), "")
    };
    letters(&cell.column.heading).ends_with(&letters(name))
}

#[derive(Debug)]
pub struct WorkedValue {
    /// The column's name without `own_`, and its unit.
    pub name: String,
    pub unit: &'static str,
    /// The step's title in the worked example.
    pub title: String,
    pub right: f64,
    /// The answers that sound methods give lie between these. An answer may be `slack` beyond them.
    pub accepted: [f64; 2],
    pub slack: f64,
    /// The earlier steps that it is worked from, each with the power with which it counts.
    pub follows: Vec<(&'static str, f64)>,
    /// What each common slip would give.
    pub slips: Vec<(f64, &'static str)>,
}

impl WorkedValue {
    fn new(name: &str, unit: &'static str, title: &str, right: f64) -> Self {
        let (name, title, slack) = (name.to_owned(), title.to_owned(), SLACK * right.abs());
        Self {
            name,
            unit,
            title,
            right,
            slack,
            accepted: [right; 2],
            follows: Vec::new(),
            slips: Vec::new(),
        }
    }

    /// Adds slips, each as the factor by which it is off.
    fn slips<const N: usize>(mut self, factors: [(f64, &'static str); N]) -> Self {
        self.slips.extend(factors.map(|(factor, why)| (factor * self.right, why)));
        self
    }

    /// Holds this step to the student's own earlier values, each given as a multiple of its right value. A slip of
    /// this step then cannot hide in the allowance for theirs.
    pub fn follow(&mut self, given: impl Fn(&str) -> Option<f64>) {
        if self.follows.first().and_then(|first| given(first.0)).is_none() {
            return;
        }
        let each = self.follows.iter().map(|&(name, power)| given(name).unwrap_or(1.0).powf(power));
        let factor: f64 = each.product();
        self.slack = SLACK * self.right.abs();
        self.accepted =
            self.accepted.map(|end| factor * if self.name == "h_f" { end } else { self.right });
    }

    pub fn heading(&self) -> String {
        let unit = if self.unit.is_empty() { String::new() } else { format!(" [{}]", self.unit) };
        format!("{OWN}{}{unit}", self.name)
    }
}

/// Returns the headings of all the steps that any point has, in the order of the working.
pub fn headings(analysis: &Analysis) -> Vec<String> {
    let mut each: Vec<_> = analysis.points.iter().map(|point| of(analysis, point)).collect();
    each.sort_by_key(|steps| std::cmp::Reverse(steps.len()));
    let mut headings = Vec::new();
    for heading in each.iter().flatten().map(WorkedValue::heading) {
        if !headings.contains(&heading) {
            headings.push(heading);
        }
    }
    headings
}

pub fn of(analysis: &Analysis, point: &Point) -> Vec<WorkedValue> {
    let flow = point.flow.map(|flow| flow.value);
    let through_end = point.measurement.transit_flow.as_ref().map_or(0.0, |flow| flow.value);
    let by_holes = 1.0 - through_end / flow.unwrap_or(1.0);
    let mut steps = Vec::new();
    steps.extend(flow.map(|flow| {
        WorkedValue::new("Q", "L/s", "Flow", 1e3 * flow).slips([
            (60.0, "that is in litres a minute"),
            (by_holes, "the mass already holds all the water, so the transit is not taken off"),
            (2.0 - by_holes, "the mass already holds all the water, so the transit is not added"),
        ])
    }));
    steps.extend(point.velocity.map(|velocity| {
        WorkedValue::new("V", "m/s", "Velocity at the inlet", velocity).slips([
            (0.25, "the area is π·D²/4, and D is the bore and not the radius"),
            (4.0, "the area is π·D²/4, and D is the bore and not the radius"),
            (PI / 4.0, "the area lacks its π/4"),
            (PI, "the area lacks its π"),
        ])
    }));
    let at_20 = crate::hydraulics::water::Water::near(20.0).kinematic_viscosity;
    steps.extend(point.re.zip(point.water).map(|(re, water)| {
        WorkedValue::new("Re", "", "Reynolds number", re).slips([
            (0.5, "Re takes the bore, and not the radius"),
            (
                water.kinematic_viscosity / at_20,
                "that is for water at 20 °C, and this water has another viscosity",
            ),
        ])
    }));
    steps.extend(point.lambda_0.zip(point.re).map(|(lambda, re)| {
        WorkedValue::new("lambda_0", "", "Friction factor of a plain pipe", lambda).slips([
            (0.25, "that is Fanning's factor, and Darcy's is four times as large"),
            (friction::colebrook(re, point.measurement.relative_roughness()) / lambda, "Colebrook's equation holds only from Re 4000; below that, λ_0 runs straight on log paper to 64/Re at Re 2320"),
            (friction::poiseuille(re) / lambda, "64/Re holds only for laminar flow"),
            (
                friction::blasius(re) / lambda,
                "Blasius's formula leaves out the roughness; use Colebrook's",
            ),
        ])
    }));
    steps.extend(friction_steps(analysis, point).into_iter().flatten());
    let holes = point.measurement.pipe.hole_positions().len() as f64;
    steps.extend(point.mu.map(|mu| {
        WorkedValue::new("mu", "", "Discharge coefficient", mu.value).slips([
            (holes, "the flow is shared by all the holes"),
            (1.0 / by_holes, "what leaves by the open end does not pass the holes"),
            (2_f64.sqrt(), "the speed of a jet is √(2·g·H), with the 2"),
            (0.25, "a hole's area is π·d²/4, and d is its diameter"),
        ])
    }));
    steps.extend(point.own.iter().map(|own| {
        let (title, unit) =
            own.quantity.heading.split_once('\n').unwrap_or((own.quantity.heading, ""));
        WorkedValue::new(own.quantity.key, unit, &crate::text::capital(title), own.value.value)
    }));
    steps
}

fn friction_steps(analysis: &Analysis, point: &Point) -> Option<Vec<WorkedValue>> {
    let (line, pipe) = (point.line.as_ref()?, &point.measurement.pipe);
    let (first, last, loss) = (line.taps.first()?, line.taps.last()?, line.loss);
    let regained = loss.regain / loss.friction;
    // The worked example takes the fall from a line through all the taps. By hand, the first and the last will do.
    let by_two_taps = (first.measured - last.measured + loss.regain) / loss.friction;
    let with_friction = |name, unit, title, right: f64, follows: &[(&'static str, f64)]| {
        let (slack, follows) = (SLACK * right.abs() * (1.0 + regained.abs()), follows.to_vec());
        let accepted = [right, right * by_two_taps];
        let why =
            "the regain was forgotten: friction takes the fall between the taps and the regain too";
        WorkedValue { accepted, slack, follows, ..WorkedValue::new(name, unit, title, right) }
            .slips([(1.0 - regained, why)])
    };
    let inlet = (line.rms_velocity / point.velocity?).powi(2);
    let of_lambda = [
        (
            inlet,
            "that takes the inlet's velocity, but the water slows at each hole: use the mean of V²",
        ),
        (
            (last.x - first.x) / pipe.length,
            "l runs from the first tap to the last, and is not the whole pipe",
        ),
        (0.25, "that is Fanning's factor, and Darcy's is four times as large"),
    ];
    let mut steps = Vec::new();
    if let Some(a_ot) = analysis.a_ot.filter(|_| loss.regain != 0.0) {
        let share = 2.0 - a_ot.estimate.value;
        steps.push(WorkedValue::new("h_r", "mm", "Head regained", 1e3 * loss.regain).slips([
            (0.0, "the regain was forgotten: each hole slows the water, and its pressure rises"),
            (1.0 / share, "the factor (2 − a_OT) is missing"),
            (2.0 / share, "a_OT was left out of (2 − a_OT)"),
            ((2.0 - share) / share, "the factor is (2 − a_OT), and not a_OT"),
        ]));
    }
    steps.push(
        with_friction(
            "h_f",
            "mm",
            "Head lost to friction",
            1e3 * loss.friction,
            &[("h_r", regained)],
        )
        .slips([
            (1.0 - 2.0 * regained, "the regain was taken off, and it must be added"),
            (2.0 * regained - 1.0, "the fall is the first tap minus the last, and not the reverse"),
        ]),
    );
    let lambda = with_friction(
        "lambda_d",
        "",
        "Friction factor of this pipe",
        point.lambda_d?.value,
        &[("h_f", 1.0)],
    );
    steps.push(lambda.slips(of_lambda));
    steps.extend(point.ratio.map(|ratio| {
        let upside_down = [(ratio.value.powi(-2), "that is λ_0/λ_d, upside down")];
        with_friction(
            "ratio",
            "",
            "The ratio",
            ratio.value,
            &[("lambda_d", 1.0), ("lambda_0", -1.0)],
        )
        .slips(upside_down)
        .slips(of_lambda)
    }));
    Some(steps)
}
