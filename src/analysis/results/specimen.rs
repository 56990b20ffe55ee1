//! The results of a specimen that is not a perforated pipe, in a form that any screen or page can show.

/// A point's value with its combined standard uncertainty, where that is known.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Uncertain {
    pub value: f64,
    pub u: Option<f64>,
}

/// A kind of specimen.
#[derive(Debug, PartialEq)]
pub struct Kind {
    /// Its name in `kinds`, in `--set kind=` and in an experiment, and the JSON's list of its specimens.
    pub name: &'static str,
    pub list: &'static str,
    pub title: &'static str,
    /// The results that it gives each point.
    pub quantities: &'static [Quantity],
    /// A paragraph for the report.
    pub method: &'static str,
}

#[derive(Debug, PartialEq)]
pub struct Quantity {
    /// Its key in JSON, and its heading in a table, with any unit on a second line.
    pub key: &'static str,
    pub heading: &'static str,
    pub formula: &'static str,
}

/// One point's value of such a result.
#[derive(Debug, Clone, PartialEq)]
pub struct OwnResult {
    pub quantity: &'static Quantity,
    pub value: Uncertain,
    /// The right-hand side of its formula, with this point's numbers.
    pub numbers: String,
}

#[derive(Debug, Clone, PartialEq)]
pub struct Specimen {
    pub kind: &'static Kind,
    pub name: String,
    /// Its points, as indices in the analysis.
    pub points: Vec<usize>,
    /// Whether those points were taken for another specimen.
    pub is_incidental: bool,
    pub headline: String,
    /// Its results as rows of a table, each with its label, and as the keys of its JSON.
    pub rows: Vec<(String, String)>,
    pub json: serde_json::Value,
    pub graph: Graph,
}

#[derive(Debug, Clone, PartialEq, Default)]
pub struct Graph {
    pub title: &'static str,
    /// The label of each axis, and whether it is logarithmic.
    pub axes: [(&'static str, bool); 2],
    /// Each mark's point, and its place.
    pub marks: Vec<(usize, f64, Uncertain)>,
    /// Named lines, with the fitted one first.
    pub curves: Vec<(String, Vec<(f64, f64)>)>,
}

/// The side from which a point was reached.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Default, serde::Serialize, strum::Display)]
#[serde(rename_all = "lowercase")]
#[strum(serialize_all = "lowercase")]
pub enum Direction {
    #[default]
    Up,
    Down,
}

/// How well one result of one pipe repeats.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Repeats {
    pub pipe: String,
    pub quantity: &'static str,
    pub levels: Vec<Level>,
    /// The standard deviation of points at one level and from one side, as a share.
    pub repeatability: Option<f64>,
    /// The mean on the way down, less that on the way up, as a share. Its interval comes from the levels' scatter.
    pub hysteresis: Option<f64>,
    pub hysteresis_ci95: Option<[f64; 2]>,
}

/// The points of one pipe at one target.
#[derive(Debug, Clone, PartialEq, serde::Serialize)]
pub struct Level {
    pub flow_m3_s: Option<f64>,
    /// The points' numbers, from 1.
    pub points: Vec<usize>,
    pub mean: f64,
    pub up: Option<f64>,
    pub down: Option<f64>,
}
