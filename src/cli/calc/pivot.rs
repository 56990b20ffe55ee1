//! `calc pivot`: a centre pivot's heads, nozzles and taper.
//!
//! The pivot is designed for a pressure either at the centre or at the worst-placed sprinkler. The
//! nozzle sizes are a result of the design, so one μ is used for all of them. A design is refused if a
//! nozzle would be as wide as the bore or the spacing, because it could not be built.

use super::files::Panel;
use super::site::Site;
use crate::cli::answer::{Answer, AnswerTable, field};
use crate::cli::quantity::{PressureOrHead, allow_minus, positive};
use crate::error::{Error, Result};
use crate::hydraulics::Head;
use crate::hydraulics::circle_area;
use crate::hydraulics::pipe::{Holes, Pipe};
use crate::hydraulics::pivot::{Design, Pivot, RequiredHead, Sprinkler};
use crate::hydraulics::water::Water;
use crate::units::Dimension::{Flow, Length};
use crate::units::show;

/// A centre pivot: flow and head along the radius, nozzle sizes, and a stepped taper
#[derive(Debug, clap::Args)]
#[command(mut_args = allow_minus, group = clap::ArgGroup::new("duty").required(true))]
#[command(group = clap::ArgGroup::new("bore").required(true).multiple(true))]
#[command(after_help = "Example:\n  pipebench calc pivot --radius \"400 m\" --flow \"60 L/s\" \
    --spacing \"5 m\" \\\n      --bores \"203 mm,168 mm,127 mm\" --pressure \"0.35 MPa\" --mu 0.95")]
pub struct Args {
    /// Of the watered circle
    #[arg(long, value_parser = positive(Length))]
    radius: f64,
    /// At the centre
    #[arg(long, value_parser = positive(Flow))]
    flow: f64,
    /// From one sprinkler to the next
    #[arg(long, value_parser = positive(Length))]
    spacing: f64,
    /// Bore at the centre [default: the widest of --bores]
    #[arg(long, group = "bore", value_parser = positive(Length))]
    diameter: Option<f64>,
    /// Bores to taper through, separated by commas
    #[arg(long, group = "bore", value_delimiter = ',', value_parser = positive(Length))]
    #[arg(allow_hyphen_values = true)]
    bores: Vec<f64>,
    /// Gauge pressure at the centre, or a head in metres
    #[arg(long, group = "duty", value_parser = PressureOrHead::parse)]
    pressure: Option<PressureOrHead>,
    /// What the worst-placed sprinkler must get, in place of --pressure
    #[arg(long, group = "duty", value_parser = PressureOrHead::parse)]
    sprinkler_pressure: Option<PressureOrHead>,
    #[command(flatten)]
    site: Site,
}

impl Args {
    pub fn answer(self) -> Result<Answer> {
        let Self { radius, flow, site: Site { roughness, slope, .. }, .. } = self;
        let diameter = self.diameter.unwrap_or(self.bores.iter().copied().fold(0.0, f64::max));
        let narrowest = self.bores.iter().copied().fold(diameter, f64::min);
        let pipe =
            Pipe { diameter: narrowest, length: radius, roughness, slope, ..Pipe::default() };
        pipe.check()?;
        let positions = Holes::spaced(0.0, self.spacing, self.spacing, radius)?.positions;
        let (mut chosen, water) = (self.site.laws()?, Water::at(self.site.temperature)?);
        // The nozzle sizes are not yet known, so a μ that was measured for one size cannot be chosen.
        chosen.measured_mu.clear();
        if chosen.laws.own_ratio.is_some() || chosen.laws.own_mu.is_some() {
            let cause =
                "a pivot's bores and nozzles are its results, so it takes no formula of them";
            return Err(Error::input(cause, "give a power law with --c and --n, and --mu"));
        }
        let (bores, laws) = (self.bores, chosen.laws.clone());
        let pivot =
            Pivot { radius, flow, positions, diameter, bores, roughness, slope, laws, water };
        let at_centre = self.pressure.map(|head| RequiredHead::AtCentre(head.of(water).0));
        let duty = at_centre
            .or(self.sprinkler_pressure.map(|head| RequiredHead::Lowest(head.of(water).0)));
        let missing = || Error::input("the pressure is missing", "give --pressure");
        let design = pivot.design(duty.ok_or_else(missing)?)?;
        check_nozzles(&design, self.spacing)?;

        let mut answer = Answer::under(&chosen);
        summarise(&mut answer, &pivot, &design);
        let numbers: Vec<f64> = design.spans.iter().map(|span| span.re).collect();
        answer.warnings.extend(chosen.design_warnings(&numbers, roughness / diameter));
        let rows: Vec<(usize, &Sprinkler)> = (1..).zip(&design.sprinklers).collect();
        let table = AnswerTable::of("sprinklers", &rows)
            .column(field("sprinkler", "sprinkler", ""), |row| row.0)
            .column(field("radius_m", "radius", "m").decimals(1), |row| row.1.outlet.position)
            .column(field("diameter_m", "bore", "mm").decimals(1), |row| row.1.outlet.bore)
            .column(field("pipe_flow_m3_s", "pipe flow", "L/s"), |row| row.1.pipe_flow)
            .column(field("head_m", "head", "m").decimals(2), |row| row.1.head)
            .column(field("theory_head_m", "theory head", "m").decimals(2), |row| row.1.theory_head)
            .column(field("outflow_m3_s", "outflow", "L/s").digits(3), |row| row.1.outlet.outflow)
            .column(field("nozzle_diameter_m", "nozzle", "mm").decimals(2), |row| {
                row.1.nozzle_diameter
            })
            .done();
        let across = "Distance from the centre, m";
        self.site.files.write(&table, &chosen, across, panels(&design))?;
        answer.tables.push(table.thinned());
        Ok(answer)
    }
}

fn check_nozzles(design: &Design, spacing: f64) -> Result<()> {
    let too_wide = |s: &&Sprinkler| s.nozzle_diameter >= s.outlet.bore.min(spacing);
    let Some(sprinkler) = design.sprinklers.iter().find(too_wide) else { return Ok(()) };
    Err(Error::input(
        format!(
            "the nozzle at {} would be {} wide, which is more than the bore or the spacing",
            show(sprinkler.outlet.position, "m"),
            show(sprinkler.nozzle_diameter, "mm")
        ),
        "raise the pressure, lower the flow, or change the spacing",
    ))
}

fn summarise(answer: &mut Answer, pivot: &Pivot, design: &Design) {
    let lowest = design.sprinklers.iter().map(|s| s.head).fold(f64::INFINITY, f64::min);
    let (area, pressure) = (circle_area(2.0 * pivot.radius), |head| pivot.water.pressure_of(head));
    answer.fact(field("area_m2", "Watered area", "ha"), area);
    answer.fact(
        field("application_rate_m_s", "Depth applied", "mm/day").digits(3),
        pivot.flow / area,
    );
    answer.fact(
        field("pressure_pa", "Pressure at the centre", "MPa"),
        pressure(Head(design.inlet_head)).0,
    );
    answer.fact(
        field("lowest_pressure_pa", "Lowest sprinkler pressure", "MPa"),
        pressure(Head(lowest)).0,
    );
    answer.fact(field("head_loss_m", "Head loss, hole by hole", "m"), design.head_loss);
    answer.fact(
        field("theory_head_loss_m", "Head loss, continuous theory", "m"),
        design.theory_head_loss,
    );
    answer.tables.push(
        AnswerTable::of("spans", &design.spans)
            .column(field("from_m", "from", "m").decimals(1), |span| span.from)
            .column(field("to_m", "to", "m").decimals(1), |span| span.to)
            .column(field("diameter_m", "bore", "mm").decimals(1), |span| span.bore)
            .column(field("flow_m3_s", "flow in", "L/s"), |span| span.flow)
            .column(field("velocity_m_s", "velocity", "m/s").digits(3), |span| {
                span.flow / circle_area(span.bore)
            })
            .column(field("re", "Re", ""), |span| span.re)
            .column(field("ratio", "λ_d/λ_0", "").digits(3), |span| pivot.laws.ratio.at(span.re))
            .done(),
    );
}

fn panels(design: &Design) -> Vec<Panel> {
    let along = |y: fn(&Sprinkler) -> f64| {
        design.sprinklers.iter().map(|s| (s.outlet.position, y(s))).collect()
    };
    let single = |label, y| Panel { label, model: along(y), theory: None };
    vec![
        Panel {
            label: "Head, m",
            model: along(|s| s.head),
            theory: Some(along(|s| s.theory_head)),
        },
        single("Flow in the pipe, L/s", |s| s.pipe_flow * 1e3),
        single("Nozzle diameter, mm", |s| s.nozzle_diameter * 1e3),
    ]
}
