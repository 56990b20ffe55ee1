//! `plan`: what an experiment would give on a rig, and which experiment would give the most.
//!
//! The prediction comes from the `plan` module, and this file turns it into an `Answer`. With
//! `--suggest`, the chosen experiment is first written to a new file. That same text is parsed and
//! predicted like any other experiment, so the printed plan describes the file exactly.

use std::path::PathBuf;
use std::process::ExitCode;

use serde_json::json;

use super::answer::{Answer, AnswerTable, field, key};
use super::error_model::ModelArgs;
use super::laws::LawArgs;
use super::output;
use super::progress;
use super::quantity::{allow_minus, number, positive, positive_time, time, water_temperature};
use crate::analysis::{count_text, counted, interval_text};
use crate::error::{Error, Result};
use crate::formats::{Document, Experiment, Rig};
use crate::plan::{self, Allowance, Improvement, Plan, PlanOptions, Stock};
use crate::time::Seconds;
use crate::units::Dimension::{Area, Length};
use crate::units::{duration, show};

/// The number of improvements that the text names. The JSON lists all of them.
const ADVISED: usize = 3;

/// Predict every point of an experiment before water flows, or have one suggested
#[derive(Debug, clap::Args)]
#[command(mut_args = allow_minus)]
#[command(
    after_help = "Example:\n  pipebench plan experiments/demo.toml --rig rigs/simulated.toml\n  \
    pipebench plan --suggest --time \"5 min\" -o best.toml"
)]
pub struct Args {
    /// The experiment file; with --suggest, the stock of pipes to choose from
    #[arg(required_unless_present = "suggest")]
    experiment: Option<PathBuf>,
    /// The rig file [default: the simulated rig]
    #[arg(long, value_name = "FILE")]
    rig: Option<PathBuf>,
    /// Print JSON, in SI units
    #[arg(long)]
    json: bool,
    /// Of the water [default: 18 °C, or a simulated rig's own]
    #[arg(long, value_parser = water_temperature)]
    temperature: Option<f64>,
    /// Effective area through which an open end discharges [default: 30 mm2, or a simulated rig's own]
    #[arg(long, value_name = "AREA", value_parser = positive(Area))]
    end_nozzle: Option<f64>,
    /// Time to swap a pipe [default: 10 min, or 4 s on a simulated rig]
    #[arg(long, value_name = "TIME", value_parser = time)]
    pipe_change: Option<Seconds>,
    #[command(flatten)]
    model: ModelArgs,
    #[command(flatten)]
    suggestion: Suggestion,
    #[command(flatten)]
    laws: LawArgs,
}

#[derive(Debug, clap::Args)]
#[command(next_help_heading = "Suggesting an experiment")]
struct Suggestion {
    /// Choose the pipes that pin down c and n best, and write the experiment file
    #[arg(long)]
    suggest: bool,
    /// Rig time that the experiment may take, pipe changes included
    #[arg(long, default_value = "1 h", requires = "suggest", value_parser = positive_time)]
    time: Seconds,
    /// The most pipes to choose
    #[arg(long, default_value_t = 6, requires = "suggest", value_parser = clap::value_parser!(u8).range(1..=12))]
    pipes: u8,
    /// Keep every point below this Re, such as the paper's 1e5 [default: whatever the rig reaches]
    #[arg(long, value_name = "RE", requires = "suggest", value_parser = number(1.0, 1e12))]
    highest_re: Option<f64>,
    /// The new experiment file, never overwritten
    #[arg(
        short,
        long,
        value_name = "FILE",
        default_value = "suggested.toml",
        requires = "suggest"
    )]
    out: PathBuf,
    /// Bores on hand, separated by commas
    #[arg(long, default_value = "16mm,20mm,25mm,30mm,48mm,60mm", value_parser = positive(Length))]
    #[arg(value_delimiter = ',', requires = "suggest", conflicts_with = "experiment")]
    bores: Vec<f64>,
    /// Lengths that fit the rig
    #[arg(long, default_value = "2m,3m,4m,5m,6m", value_parser = positive(Length))]
    #[arg(value_delimiter = ',', requires = "suggest", conflicts_with = "experiment")]
    lengths: Vec<f64>,
    /// Drills on hand
    #[arg(long, default_value = "1mm,1.5mm,3mm,5mm", value_parser = positive(Length))]
    #[arg(value_delimiter = ',', requires = "suggest", conflicts_with = "experiment")]
    hole_diameters: Vec<f64>,
    /// Hole spacings to consider
    #[arg(long, default_value = "0.125m,0.25m,0.5m,1m,2m", value_parser = positive(Length))]
    #[arg(value_delimiter = ',', requires = "suggest", conflicts_with = "experiment")]
    hole_spacings: Vec<f64>,
}

impl Args {
    pub fn run(self) -> Result<ExitCode> {
        let rig = self.rig.as_deref().map_or_else(Rig::simulated, Rig::load)?;
        let given = self.experiment.as_deref().map(Experiment::load).transpose()?;
        let Self { temperature, end_nozzle, pipe_change, .. } = self;
        let options = PlanOptions {
            assumed: self.laws.choose()?,
            model: self.model.model()?,
            temperature,
            end_nozzle,
            pipe_change,
        };
        let experiment = match given {
            Some(experiment) if !self.suggestion.suggest => experiment,
            stock => self.suggestion.write(stock.as_ref(), &rig, &options)?,
        };
        progress::now(format!("planning {}", counted(experiment.pipes.len(), "pipe")));
        let plan = plan::predict(&experiment, &rig, &options)?;
        let tell = |number, all| progress::now(format!("trying improvement {number} of {all}"));
        let improvements = plan.improvements(&experiment, &rig, tell)?;
        let mut answer = describe(&plan, &experiment, &rig, &improvements);
        if self.suggestion.suggest {
            let file = self.suggestion.out.display().to_string();
            answer.closing.push(format!("The experiment is written to {file}."));
            answer.fact(key("file"), file);
        }
        if end_nozzle.is_none()
            && rig.simulation.is_none()
            && experiment.pipes.iter().any(|pipe| pipe.open_end && pipe.end_area.is_none())
        {
            let area = show(plan.conditions.end_nozzle, "mm2");
            answer.warnings.push(format!(
                "an open end is taken to discharge through {area}; give --end-nozzle"
            ));
        }
        answer.print(self.json)?;
        Ok(ExitCode::SUCCESS)
    }
}

impl Suggestion {
    fn write(
        &self,
        stock: Option<&Experiment>,
        rig: &Rig,
        options: &PlanOptions,
    ) -> Result<Experiment> {
        if self.out.exists() {
            return Err(
                Error::input("already exists", "name a new file with --out").in_file(&self.out)
            );
        }
        let sizes = [&self.bores, &self.lengths, &self.hole_diameters, &self.hole_spacings];
        let stock = match stock {
            Some(experiment) => Stock::listed(experiment),
            None => Stock::drilled(rig, sizes.map(Vec::as_slice))?,
        };
        output::progress(&format!("choosing among {} pipes", stock.pipes.len()));
        let budget = Allowance {
            seconds: self.time,
            pipes: self.pipes.into(),
            highest_re: self.highest_re.unwrap_or(f64::INFINITY),
        };
        let text = plan::suggest(&stock, rig, options, budget)?;
        let experiment = Experiment::parse(Document { path: self.out.clone(), text })?;
        crate::files::create(&self.out, &experiment.document.text)
            .map_err(|error| Error::unwritable(&self.out, &error))?;
        Ok(experiment)
    }
}

fn describe(
    plan: &Plan,
    experiment: &Experiment,
    rig: &Rig,
    improvements: &[Improvement],
) -> Answer {
    let mut answer = Answer::under(&plan.conditions.assumed);
    let water = show(plan.conditions.temperature, "°C");
    let kind = if rig.simulation.is_some() { "the simulated rig" } else { "rig" };
    let rig_name = if rig.name == "simulated" { String::new() } else { format!(" {}", rig.name) };
    answer.opening.insert(
        0,
        format!("Plan of {} on {kind}{rig_name}, with water at {water}.", experiment.name),
    );
    answer.fact(key("ideal"), plan.conditions.model.ideal);
    if plan.conditions.model.ideal {
        answer.opening.push(
            "The intervals assume a perfect model. Real pipes give far wider ones.".to_owned(),
        );
    }
    answer.tables_first = true;
    answer.tables.push(points(plan, !rig.pump.is_manual()));
    answer.fact(key("experiment"), experiment.name.as_str());
    answer.fact(key("rig"), rig.name.as_str());
    answer.fact(key("simulated"), rig.simulation.is_some());
    answer.fact(key("temperature_c"), plan.conditions.temperature);
    answer.fact(key("duration_s"), plan.duration.0);
    answer.fact(field("", "Duration", ""), duration(plan.duration));
    answer.fact(field("water_m3", "Water through the pipes", "m³").digits(3), plan.water);
    let expected = plan.expected.as_ref();
    answer.fact(
        key("ratio_fit"),
        expected.map(|e| json!({ "c": e.c, "n": e.n, "a_ot": e.a_ot, "re_range": e.re_range })),
    );
    if let Some(expected) = expected.filter(|it| plan.is_of_the_law && it.has_meaning) {
        let [low, high] = expected.re_range.map(count_text);
        answer.fact(field("", "Re", ""), format!("{low} to {high}"));
        answer.fact(field("", "c, with its expected 95 % interval", ""), interval_text(expected.c));
        answer.fact(field("", "n", ""), interval_text(expected.n));
        let a_ot = expected.a_ot.map_or("not found by these points".to_owned(), interval_text);
        answer.fact(field("", "a_OT", ""), a_ot);
    }
    let chance = expected.and_then(|expected| expected.chance);
    answer.fact(key("chance_of_telling"), chance);
    let in_words = |chance: f64| {
        if chance > 0.99 { "over 99 %".to_owned() } else { format!("{:.0} %", 100.0 * chance) }
    };
    answer.fact(field("", "Chance of telling the law from no effect", ""), chance.map(in_words));
    answer
        .closing
        .extend(plan.specimens.iter().take(ADVISED).map(|own| format!("Expected: {own}")));
    for (rank, item) in improvements
        .iter()
        .filter(|item| plan.is_of_the_law && item.n_narrowing >= 0.005)
        .take(ADVISED)
        .enumerate()
    {
        let (lead, percent) = (if rank == 0 { "First" } else { "Then" }, 100.0 * item.n_narrowing);
        let step = if item.halves { "half that error" } else { "that" };
        answer.closing.push(format!("{lead} {}: {step} narrows n by {percent:.0} %.", item.action));
    }
    answer.fact(key("improvements"), json!(improvements));
    answer.warnings.clone_from(&plan.warnings);
    answer
}

fn points(plan: &Plan, has_drive: bool) -> AnswerTable {
    let largest = |heads: &[f64]| heads.iter().copied().max_by(|a, b| a.abs().total_cmp(&b.abs()));
    let needed = plan.points.iter().map(|point| crate::units::megapascal_decimals(point.pressure));
    let decimals = needed.fold(3, usize::max);
    AnswerTable::of("points", &plan.points)
        .column(field("pipe", "pipe", ""), |p| p.pipe.name.clone())
        .column(field("pressure_pa", "inlet", "MPa").decimals(decimals), |p| p.pressure)
        .column(key("end_opening_m2"), |p| p.pipe.end_area)
        .column(field("flow_m3_s", "flow", "L/s").digits(3), |p| p.flow)
        .column(field("re", "Re", "").digits(3), |p| p.re)
        .column(key("tap_differences_m"), |p| p.tap_differences.clone())
        .column(field("", "taps", "mm").digits(3), |p| largest(&p.tap_differences))
        .column(
            if has_drive {
                field("frequency_hz", "drive", "Hz").decimals(1)
            } else {
                key("frequency_hz")
            },
            |p| p.frequency,
        )
        .column(field("power_w", "power", "W").decimals(0), |p| p.power)
        .column(key("reached_pressure_pa"), |p| p.reached_pressure)
        .column(field("fill_time_s", "fill", "s").decimals(0), |p| p.fill_time.map(|time| time.0))
        .column(key("collect_time_s"), |p| p.collect_time.map(|time| time.0))
        .column(field("ratio", "ratio", "").decimals(3), |p| p.ratio)
        .column(field("ratio_u", "±u", "").decimals(3), |p| p.ratio_uncertainty)
        .column(field("flags", "flags", ""), plan::PlannedPoint::flags)
        .done()
}
