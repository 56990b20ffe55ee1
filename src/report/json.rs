//! The results as JSON.
//!
//! Other programs read this output, so a key must never be renamed or removed. Most keys are written out here, so that
//! renaming a field of the analysis does not change them. Some nested values use the serialisation of their own type.

use serde::ser::{Serialize, SerializeMap, Serializer};
use serde_json::{Value as Json, json};

use crate::analysis::{
    Analysis, Curve, Direction, DischargeFit, DischargeLaw, ErrorSource, Finding, Fit, Hypothesis,
    Judged, LossCheck, Parameter, PipeResult, Point, Quantity, Specimen, Uncertain, all_kinds,
};
use crate::flag::Flag;
use crate::hydraulics::model::PowerLaw;
use crate::measurement::Outlet;
use crate::stats::interval::Estimate;

const FORMAT_VERSION: u32 = 1;

/// Serialises an analysis. Points and pipes are written one at a time, so a large analysis needs little extra memory.
pub struct AsJson<'a>(pub &'a Analysis);

struct Each<'a, T, U>(&'a [T], fn(&'a T) -> U);

impl<T, U: Serialize> Serialize for Each<'_, T, U> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_seq(self.0.iter().map(self.1))
    }
}

impl Serialize for AsJson<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let (analysis, mut map) = (self.0, serializer.serialize_map(None)?);
        map.serialize_entry("format_version", &FORMAT_VERSION)?;
        map.serialize_entry("simulated", &analysis.simulated)?;
        map.serialize_entry("warnings", &analysis.warnings)?;
        map.serialize_entry("ideal", &analysis.options.model.ideal)?;
        map.serialize_entry("kinds", &analysis.kinds)?;
        map.serialize_entry("headline", &analysis.headline)?;
        map.serialize_entry("verdict_text", &analysis.verdict_text())?;
        map.serialize_entry("findings", &Each(&analysis.findings, finding))?;
        let with_findings = analysis.with_findings.map(|[c, n]| json!({ "c": c, "n": n }));
        map.serialize_entry("fit_with_findings", &with_findings)?;
        map.serialize_entry("hypotheses", &Each(&analysis.hypotheses, hypothesis))?;
        map.serialize_entry("best_hypothesis", &analysis.best().map(Judged::key))?;
        map.serialize_entry(
            "best_variable",
            &analysis.variables.first().map(|best| best.variable),
        )?;
        map.serialize_entry("variables", &analysis.variables)?;
        let knot = |(re, own): (f64, Estimate)| json!({ "re": re, "value": own.value, "u": own.u, "ci95": own.ci95 });
        let curve: Vec<Json> = analysis.curve.iter().flat_map(Curve::points).map(knot).collect();
        map.serialize_entry("curve", &curve)?;
        let of_curve = |own: &Curve| json!({ "a_ot": own.a_ot.map(|a_ot| a_ot.estimate), "chi2": own.chi2, "dof": own.dof, "bends": own.bends });
        map.serialize_entry("curve_fit", &analysis.curve.as_ref().map(of_curve))?;
        map.serialize_entry("drift", &analysis.drift)?;
        map.serialize_entry("a_ot_laws", &analysis.a_ot_laws)?;
        map.serialize_entry("spacing_effect", &analysis.spacing_effect)?;
        map.serialize_entry("effects", &analysis.effects)?;
        map.serialize_entry("ratio_fit", &analysis.ratio_fit.as_ref().map(fit))?;
        map.serialize_entry("local_fit", &analysis.local_fit.as_ref().map(fit))?;
        map.serialize_entry("no_effect_curve", &analysis.no_effect.map(law))?;
        map.serialize_entry("better_basis", &analysis.better_basis)?;
        map.serialize_entry("lambda0_formula", &analysis.options.lambda0)?;
        map.serialize_entry("estimated_scatter", &analysis.scatter)?;
        map.serialize_entry("discharge_fits", &Each(&analysis.discharge_fits, discharge))?;
        map.serialize_entry("discharge_laws", &Each(&analysis.discharge_laws, discharge_law))?;
        map.serialize_entry("crossflow_slope", &analysis.crossflow)?;
        for kind in all_kinds() {
            let own = analysis.specimens.iter().filter(|own| own.kind.name == kind.name);
            map.serialize_entry(kind.list, &own.map(specimen).collect::<Vec<_>>())?;
        }
        map.serialize_entry("repeats", &analysis.repeats)?;
        map.serialize_entry("pipes", &Each(&analysis.pipes, pipe))?;
        map.serialize_entry("points", &Each(&analysis.points, PointJson::new))?;
        map.end()
    }
}

fn specimen(specimen: &Specimen) -> Json {
    let mut json = specimen.json.clone();
    json["name"] = json!(specimen.name);
    json["points"] = json!(specimen.points.len());
    json["headline"] = json!(specimen.headline);
    json
}

/// Serialises what every kind of specimen may give a point, so that all points have the same keys.
struct OwnResults<'a>(&'a Point);

impl Serialize for OwnResults<'_> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let entries = all_kinds().flat_map(|kind| kind.quantities).flat_map(
            |quantity @ Quantity { key, .. }| {
                let own = self.0.own_result(quantity);
                [((*key).to_owned(), value(own)), (format!("u_{key}"), u(own))]
            },
        );
        serializer.collect_map(entries)
    }
}

fn law(PowerLaw { c, n }: PowerLaw) -> Json {
    json!({ "c": c, "n": n })
}

fn finding(finding: &Finding) -> Json {
    json!({
        "kind": finding.kind.flag(),
        "pipe": finding.pipe,
        "taps": finding.taps,
        "points": finding.points.iter().map(|point| point + 1).collect::<Vec<_>>(),
        "certainty": finding.certainty,
        "text": finding.text,
    })
}

fn parameters(parameters: &[Parameter]) -> Json {
    let entry = |Parameter { name, estimate, is_bounded }: &Parameter| {
        (
            name.clone(),
            json!({ "value": estimate.value, "u": estimate.u, "ci95": estimate.ci95, "bounded": is_bounded }),
        )
    };
    Json::Object(parameters.iter().map(entry).collect())
}

fn hypothesis(judged: &Judged) -> Json {
    let power = PowerLaw::of(&judged.fitted)
        .or((judged.hypothesis == Hypothesis::LevelsOff).then_some(PowerLaw::PAPER));
    json!({
        "name": judged.name,
        "key": judged.key(),
        "formula": judged.formula,
        "parameters": parameters(&judged.parameters),
        "c": power.map(|law| law.c),
        "n": power.map(|law| law.n),
        "basis": judged.basis,
        "chi2": judged.chi2,
        "excluded": judged.excluded,
    })
}

fn discharge_law(law: &DischargeLaw) -> Json {
    json!({
        "name": law.name,
        "formula": law.formula,
        "parameters": parameters(&law.parameters),
        "chi2": law.chi2,
        "excluded": law.excluded,
        "deviation": law.deviation,
        "beyond_range": law.beyond_range,
    })
}

fn value(value: Option<Uncertain>) -> Option<f64> {
    value.map(|value| value.value)
}

fn u(value: Option<Uncertain>) -> Option<f64> {
    value?.u
}

fn fit(fit: &Fit) -> Json {
    json!({
        "c": fit.c,
        "n": fit.n,
        "a_ot": fit.a_ot.map(|a_ot| a_ot.estimate),
        "a_ot_origin": fit.a_ot.map(|a_ot| a_ot.origin),
        "r2": fit.r2,
        "chi2": fit.chi2,
        "dof": fit.dof,
        "widening": fit.widening,
        "poor_fit": fit.poor,
        "verdict": fit.verdict,
        "comparison": fit.comparison,
        "points": fit.points,
        "re_range": fit.re_range,
        "re_mid": fit.re_mid,
        "ratio_mid": fit.ratio_mid,
        "ratio_mid_n_covariance": fit.covariance[0][1],
        "spacing_exponent": fit.spacing_exponent,
        "at_full_weight": fit.at_full_weight.map(law),
        "budget": fit.budget,
    })
}

fn discharge(fit: &DischargeFit) -> Json {
    let share = |&(cause, share): &(ErrorSource, f64)| json!({ "cause": cause, "share": share });
    json!({
        "hole_diameter_m": fit.hole_diameter,
        "points": fit.points.len(),
        "pipes": fit.pipes,
        "mu": fit.mu,
        "theory": fit.theory.as_ref().map(|own| json!({ "mu": own.mu, "authors": own.authors, "hole_re": own.hole_re, "hole_length": own.length })),
        "mu_per_decade": fit.mu_per_decade,
        "mu_budget": fit.mu_budget.iter().map(share).collect::<Vec<_>>(),
        "exponent": fit.exponent,
        "flow_at_1_m_m3_s": fit.coefficient,
        "r2": fit.r2,
    })
}

fn pipe(pipe: &PipeResult) -> Json {
    let baseline = pipe.baseline.as_ref().map(|plain| {
        json!({
            "pipe": plain.plain_pipe,
            "ratio": plain.ratio.value,
            "u_ratio": plain.ratio.u,
            "extrapolated": plain.extrapolated,
        })
    });
    json!({
        "pipe": pipe.name,
        "points": pipe.points,
        "re_range": pipe.re_range,
        "re_mid": pipe.re_mid,
        "relative_spacing": pipe.relative_spacing,
        "ratio": value(pipe.ratio),
        "u_ratio": u(pipe.ratio),
        "residual": value(pipe.residual),
        "u_residual": u(pipe.residual),
        "a_ot": pipe.a_ot,
        "fit_without": pipe.left_out,
        "baseline": baseline,
    })
}

#[derive(serde::Serialize)]
struct PointJson<'a> {
    pipe: &'a str,
    pressure_pa: Option<f64>,
    flow_m3_s: Option<f64>,
    re: Option<f64>,
    lambda_0: Option<f64>,
    lambda_d: Option<f64>,
    ratio: Option<f64>,
    ratio_local: Option<f64>,
    mu: Option<f64>,
    flags: &'a [Flag],
    excluded: Option<&'a str>,
    weight: f64,
    temperature_c: Option<f64>,
    u_pressure_pa: Option<f64>,
    u_flow_m3_s: Option<f64>,
    u_lambda_d: Option<f64>,
    u_ratio: Option<f64>,
    u_ratio_local: Option<f64>,
    u_mu: Option<f64>,
    head_loss_m: Option<f64>,
    u_head_loss_m: Option<f64>,
    theory_head_loss_m: Option<f64>,
    loss_deviation: Option<f64>,
    u_ratio_with_effects: Option<f64>,
    theory_mu: Option<f64>,
    crossflow: Option<f64>,
    hole_re: Option<f64>,
    discharge_residual: Option<f64>,
    outlets: Option<Json>,
    uniformity: Option<Json>,
    direction: Direction,
    repeat: usize,
    emitter: Option<&'a str>,
    #[serde(flatten)]
    own: OwnResults<'a>,
}

fn outlets(point: &Point) -> Option<Json> {
    let measured = point.measurement.outlets.iter().zip(point.measurement.pipe.hole_positions());
    let outlet = |((outlet, x), mu): ((&Outlet, _), _)| json!({ "x_m": x, "head_m": outlet.head, "flow_m3_s": outlet.flow, "mu": mu });
    Some(measured.zip(&point.outlets.as_ref()?.mu).map(outlet).collect())
}

impl<'a> PointJson<'a> {
    fn new(point: &'a Point) -> Self {
        let loss = point.loss.map(|loss| loss.measured);
        Self {
            pipe: &point.measurement.pipe.name,
            pressure_pa: value(point.pressure),
            flow_m3_s: value(point.flow),
            re: point.re,
            lambda_0: point.lambda_0,
            lambda_d: value(point.lambda_d),
            ratio: value(point.ratio),
            ratio_local: value(point.ratio_local),
            mu: value(point.mu),
            flags: &point.flags,
            excluded: point.measurement.excluded.as_deref(),
            weight: point.weight,
            temperature_c: point.measurement.temperature.as_ref().map(|celsius| celsius.value),
            u_pressure_pa: u(point.pressure),
            u_flow_m3_s: u(point.flow),
            u_lambda_d: u(point.lambda_d),
            u_ratio: u(point.ratio),
            u_ratio_local: u(point.ratio_local),
            u_mu: u(point.mu),
            head_loss_m: value(loss),
            u_head_loss_m: u(loss),
            theory_head_loss_m: point.loss.map(|loss| loss.theory.net()),
            loss_deviation: point.loss.map(LossCheck::share),
            u_ratio_with_effects: point.u_ratio_with_effects,
            direction: point.direction,
            repeat: point.repeat,
            emitter: point.measurement.emitter.as_deref(),
            own: OwnResults(point),
            theory_mu: point.theory_mu,
            crossflow: point.jet.and_then(|jet| jet.crossflow),
            hole_re: point.jet.and_then(|jet| jet.re),
            discharge_residual: point.jet.and_then(|jet| jet.residual),
            outlets: outlets(point),
            uniformity: point.outlets.as_ref().map(|outlets| json!({ "christiansen": outlets.christiansen, "least_to_greatest": outlets.least_to_greatest })),
        }
    }
}
