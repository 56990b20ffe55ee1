//! `calc lateral`: a perforated pipe or a linear-move machine, hole by hole.
//!
//! The pipe is solved for either the inlet's pressure or the inlet's flow. The continuous theory is
//! shown beside the hole-by-hole result, so that a designer can compare them. That theory assumes equal
//! jets, and overstates the friction of a transit flow. The command warns when either of these matters.

use super::files::Panel;
use super::site::Site;
use crate::cli::answer::{Answer, AnswerTable, field};
use crate::cli::quantity::{PressureOrHead, allow_minus, not_negative, positive};
use crate::error::{Error, Result};
use crate::hydraulics::lateral::Lateral;
use crate::hydraulics::model::SolvedPipe;
use crate::hydraulics::pipe::{Holes, Pipe};
use crate::hydraulics::water::Water;
use crate::hydraulics::{Head, jet_speed};
use crate::units::Dimension::{Flow, Length};

/// The variation of flow that designers usually accept between the sprinklers on one lateral.
const ACCEPTED_VARIATION: f64 = 0.1;
/// The share of the inlet flow above which a transit flow is not small. The discreteness factor k_d
/// then adds noticeably to the friction of the transit flow.
const SMALL_TRANSIT: f64 = 0.1;

/// A perforated pipe or a linear-move machine: head and outflow at each hole
#[derive(Debug, clap::Args)]
#[command(mut_args = allow_minus, group = clap::ArgGroup::new("duty").required(true))]
#[command(after_help = "Example:\n  pipebench calc lateral --diameter \"25 mm\" --length \"4 m\" \
    --hole-diameter \"3 mm\" \\\n      --hole-spacing \"0.25 m\" --pressure \"0.2 MPa\"")]
pub struct Args {
    /// Bore
    #[arg(long, value_parser = positive(Length))]
    diameter: f64,
    /// Of the pipe
    #[arg(long, value_parser = positive(Length))]
    length: f64,
    /// Of each hole or nozzle
    #[arg(long, value_parser = positive(Length))]
    hole_diameter: f64,
    /// From one hole to the next
    #[arg(long, value_parser = positive(Length))]
    hole_spacing: f64,
    /// Gauge pressure at the inlet, or a head in metres
    #[arg(long, group = "duty", value_parser = PressureOrHead::parse)]
    pressure: Option<PressureOrHead>,
    /// The whole flow at the inlet, in place of --pressure
    #[arg(long, group = "duty", value_parser = positive(Flow))]
    flow: Option<f64>,
    /// From the inlet [default: one spacing]
    #[arg(long, value_parser = not_negative(Length))]
    first_hole: Option<f64>,
    /// For a law that uses `wall`
    #[arg(long, value_parser = not_negative(Length))]
    wall_thickness: Option<f64>,
    /// What passes on through the end
    #[arg(long, default_value = "0 L/s", value_parser = not_negative(Flow))]
    transit_flow: f64,
    #[command(flatten)]
    site: Site,
}

struct HoleRow {
    number: usize,
    position: f64,
    head: f64,
    outflow: f64,
    theory_head: f64,
    theory_outflow: f64,
    equal_jet_fall: f64,
}

impl Args {
    fn pipe(&self) -> Result<Pipe> {
        let first = self.first_hole.unwrap_or(self.hole_spacing);
        let holes = Holes::spaced(self.hole_diameter, self.hole_spacing, first, self.length)?;
        let Self { diameter, length, site: Site { roughness, slope, .. }, .. } = *self;
        let pipe = Pipe {
            diameter,
            length,
            roughness,
            slope,
            holes: Some(holes),
            wall: self.wall_thickness,
            ..Pipe::default()
        };
        pipe.check().map(|()| pipe)
    }

    pub fn answer(self) -> Result<Answer> {
        let (pipe, mut chosen) = (self.pipe()?, self.site.laws()?);
        chosen.fix_hole(self.hole_diameter);
        chosen.laws.check(&pipe)?;
        let water = Water::at(self.site.temperature)?;
        let lateral =
            Lateral { pipe, laws: chosen.laws.clone(), water, transit: self.transit_flow };
        let state = match (self.pressure, self.flow) {
            (Some(pressure), _) => lateral.at_head(pressure.of(water))?,
            (_, Some(flow)) if flow > lateral.transit => {
                lateral.at_outflow(flow - lateral.transit)?
            }
            _ => {
                let remedy = "give a --flow above --transit-flow, which it includes";
                return Err(Error::input("the transit flow leaves nothing for the holes", remedy));
            }
        };
        let rows = rows(&lateral, &state);
        let mut answer = Answer::under(&chosen);
        chosen.laws = chosen.laws.as_in(&lateral.pipe, &state);
        summarise(&mut answer, &lateral, &state);
        answer
            .warnings
            .extend(chosen.design_warnings(&[state.re], lateral.pipe.relative_roughness()));
        let table = AnswerTable::of("holes", &rows)
            .column(field("hole", "hole", ""), |row| row.number)
            .column(field("position_m", "position", "m").decimals(3), |row| row.position)
            .column(field("head_m", "head", "m").decimals(3), |row| row.head)
            .column(field("theory_head_m", "theory head", "m").decimals(3), |row| row.theory_head)
            .column(field("outflow_m3_s", "outflow", "L/s"), |row| row.outflow)
            .column(field("theory_outflow_m3_s", "theory outflow", "L/s"), |row| row.theory_outflow)
            .column(field("equal_jet_fall_m", "equal-jet fall", "mm").decimals(1), |row| {
                row.equal_jet_fall
            })
            .done();
        self.site.files.write(&table, &chosen, "Distance from the inlet, m", panels(&rows))?;
        answer.tables.push(table.thinned());
        Ok(answer)
    }
}

fn rows(lateral: &Lateral, state: &SolvedPipe) -> Vec<HoleRow> {
    let falls = lateral.equal_jet_falls(state);
    let area = lateral.laws.as_in(&lateral.pipe, state).mu * lateral.pipe.hole_area();
    let row = |(k, &position): (usize, &f64)| {
        let theory_head = lateral.theory_head(state, position);
        HoleRow {
            number: k + 1,
            position,
            head: state.holes[k].head(),
            outflow: state.holes[k].outflow,
            theory_head,
            theory_outflow: area * jet_speed(Head(theory_head)),
            equal_jet_fall: falls[k],
        }
    };
    lateral.pipe.hole_positions().iter().enumerate().map(row).collect()
}

fn summarise(answer: &mut Answer, lateral: &Lateral, state: &SolvedPipe) {
    let Lateral { pipe, laws, water, .. } = lateral;
    let percent = |key, label| field(key, label, "%").decimals(2);
    let (theory, uniformity) = (lateral.theory_loss(state), state.uniformity());
    let loss = state.inlet_head.0 + pipe.slope * pipe.length - state.end_head;
    let even = lateral.even_slope(state.inlet_head);
    answer
        .fact(field("pressure_pa", "Inlet pressure", "MPa"), water.pressure_of(state.inlet_head).0);
    answer.fact(field("inlet_head_m", "Inlet head", "m"), state.inlet_head.0);
    answer.fact(field("flow_m3_s", "Inlet flow", "L/s"), state.flow);
    answer.fact(field("re", "Inlet Re", ""), state.re);
    answer.fact(field("ratio", "λ_d/λ_0", ""), laws.ratio_in(pipe, state.re));
    answer.fact(field("head_loss_m", "Head loss, hole by hole", "m"), loss);
    answer.fact(field("theory_head_loss_m", "Head loss, continuous theory", "m"), theory.net());
    answer.fact(field("theory_friction_m", "  friction", "m"), theory.friction);
    answer.fact(field("theory_regain_m", "  less regain", "m"), theory.regain);
    answer.fact(
        percent("christiansen_uniformity", "Christiansen's uniformity"),
        uniformity.christiansen,
    );
    answer
        .fact(percent("low_quarter_uniformity", "Low-quarter uniformity"), uniformity.low_quarter);
    answer.fact(percent("flow_variation", "Flow variation"), uniformity.flow_variation);
    answer.fact(
        field("equal_jet_slope", "Fall that makes the first and last jets equal", "%").digits(3),
        even.map(|even| even.slope),
    );
    answer.fact(
        percent("equal_jet_flow_variation", "  flow variation on that slope"),
        even.map(|even| even.uniformity.flow_variation),
    );
    if even.is_none() && state.holes.len() > 1 {
        answer.warnings.push("no slope makes the first and last jets equal".to_owned());
    }
    if uniformity.flow_variation > ACCEPTED_VARIATION {
        answer.warnings.push(format!(
            "the jets differ by {:.0} %; designers usually accept 10 %, and the continuous theory \
             takes them to be equal",
            100.0 * uniformity.flow_variation
        ));
    }
    if state.transit > SMALL_TRANSIT * state.flow {
        answer.warnings.push(
            "the continuous theory applies its discreteness factor to the transit flow too, and so \
             overstates friction here; trust the hole-by-hole loss"
                .to_owned(),
        );
    }
}

fn panels(rows: &[HoleRow]) -> Vec<Panel> {
    let along = |y: fn(&HoleRow) -> f64| rows.iter().map(|row| (row.position, y(row))).collect();
    let both =
        |label, model, theory| Panel { label, model: along(model), theory: Some(along(theory)) };
    vec![
        both("Head, m", |row| row.head, |row| row.theory_head),
        both("Outflow, L/s", |row| row.outflow * 1e3, |row| row.theory_outflow * 1e3),
    ]
}
