//! The `[[pipe]]` and `[[matrix]]` tables of an experiment, as checked pipes with their own targets.

use serde::Deserialize;
use toml::Spanned;

use super::targets::{self, MAX_STEPS, Stated, Values};
use crate::error::{Error, Result};
use crate::formats::Document;
use crate::formats::document::Field;
use crate::hydraulics::fitting::Fitting;
use crate::hydraulics::making::drill;
use crate::hydraulics::model::Laws;
use crate::hydraulics::pipe::{GeometryUncertainty, Holes, NOMINAL_PRESSURE, Pipe};
use crate::hydraulics::water::Water;
use crate::hydraulics::{Pascals, circle_diameter, jet_speed};
use crate::units::Dimension::{Area, Flow, Fraction, Length, Pressure};

const MATRIX_TAPS: usize = 6;

/// A pipe as its table gives it.
pub struct Listed {
    pub pipe: Pipe,
    pub targets: Option<Vec<Stated>>,
    /// The line numbers of its name, its taps and its end.
    pub lines: [usize; 3],
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct PipeTable {
    name: Spanned<String>,
    kind: Option<Spanned<String>>,
    diameter: Field,
    length: Field,
    roughness: Option<Field>,
    wall_thickness: Option<Field>,
    slope: Option<Field>,
    holes: Option<Spanned<HolesTable>>,
    emitters: Option<Spanned<HolesTable>>,
    fitting: Option<Spanned<FittingTable>>,
    taps: Spanned<Vec<Field>>,
    end: Option<Spanned<End>>,
    end_opening: Option<Field>,
    #[serde(default)]
    tolerance: ToleranceTable,
    pressures: Option<Values>,
    flows: Option<Values>,
    reynolds: Option<Values>,
    blank_of: Option<String>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
pub struct MatrixTable {
    length: Field,
    diameters: Vec<Field>,
    hole_diameters: Vec<Field>,
    hole_spacings: Vec<Field>,
    roughness: Option<Field>,
    wall_thickness: Option<Field>,
    taps: Option<Spanned<usize>>,
    end: Option<End>,
    #[serde(default)]
    blanks: bool,
    #[serde(default)]
    tolerance: ToleranceTable,
    pressures: Option<Values>,
    flows: Option<Values>,
    reynolds: Option<Values>,
}

#[derive(Deserialize, PartialEq)]
#[serde(rename_all = "lowercase")]
enum End {
    Closed,
    Open,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct HolesTable {
    diameter: Option<Field>,
    diameters: Option<Vec<Field>>,
    flow: Option<Field>,
    pressure: Option<Field>,
    spacing: Option<Field>,
    first: Option<Field>,
    last: Option<Field>,
    positions: Option<Vec<Field>>,
    #[serde(default)]
    cups: bool,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct FittingTable {
    at: Field,
    diameter_after: Option<Field>,
    throat: Option<Field>,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
struct ToleranceTable {
    diameter: Option<Field>,
    hole_diameter: Option<Field>,
    tap_position: Option<Field>,
}

impl ToleranceTable {
    fn or(&self, document: &Document, usual: GeometryUncertainty) -> Result<GeometryUncertainty> {
        let read = |field: &Option<Field>, usual: f64| {
            field.as_ref().map_or(Ok(usual), |field| {
                Ok::<_, Error>(document.size(field, Length)? / 3_f64.sqrt())
            })
        };
        Ok(GeometryUncertainty {
            diameter: read(&self.diameter, usual.diameter)?,
            hole_diameter: read(&self.hole_diameter, usual.hole_diameter)?,
            tap_position: read(&self.tap_position, usual.tap_position)?,
        })
    }
}

pub fn pipe(document: &Document, table: &Spanned<PipeTable>) -> Result<Listed> {
    let fields = table.get_ref();
    let outlets = fields.holes.as_ref().or(fields.emitters.as_ref());
    let mut pipe = Pipe {
        name: fields.name.get_ref().clone(),
        diameter: document.positive(&fields.diameter, Length)?,
        length: document.positive(&fields.length, Length)?,
        roughness: document.size_or(fields.roughness.as_ref(), Length, 0.0)?,
        wall: fields.wall_thickness.as_ref().map(|it| document.size(it, Length)).transpose()?,
        slope: document.quantity_or(fields.slope.as_ref(), Fraction, 0.0)?,
        holes: None,
        taps: lengths(document, fields.taps.get_ref())?,
        open_end: fields.end.as_ref().is_some_and(|end| *end.get_ref() == End::Open),
        blank_of: fields.blank_of.clone(),
        uncertainty: fields.tolerance.or(document, GeometryUncertainty::default())?,
        fitting: fields.fitting.as_ref().map(|it| fitting(document, it.get_ref())).transpose()?,
        kind: kind(document, table)?,
        end_area: fields.end_opening.as_ref().map(|it| document.positive(it, Area)).transpose()?,
        has_cups: outlets.is_some_and(|table| table.get_ref().cups),
    };
    document.locate(table, pipe.check_body())?;
    document.locate(&fields.taps, pipe.check_taps())?;
    if let Some(table) = outlets {
        pipe.holes = Some(holes(document, table, pipe.length)?);
        document.locate(table, pipe.check_holes())?;
    } else if !pipe.open_end {
        let cause =
            format!("pipe {} has no holes and a closed end, so nothing can flow", pipe.name);
        return document.refuse(table, cause, "add `holes`, or `end = \"open\"`");
    }
    if let Some(field) = fields.end_opening.as_ref().filter(|_| !pipe.open_end) {
        return document.refuse(field, "a closed end has no opening", "add `end = \"open\"`");
    }
    if let Some(table) = &fields.fitting {
        document.locate(table, pipe.check_fitting())?;
    }
    document.locate(table, pipe.check_blank())?;
    let keys = [&fields.pressures, &fields.flows, &fields.reynolds].map(Option::as_ref);
    let end = fields.end.as_ref().map_or(table.span(), Spanned::span);
    let lines = [fields.name.span(), fields.taps.span(), end].map(|span| document.line_of(&span));
    Ok(Listed { pipe, targets: targets::read(document, table, keys)?, lines })
}

/// Returns the kind of specimen that a table states or implies, unless it is a perforated or a plain pipe.
fn kind(document: &Document, table: &Spanned<PipeTable>) -> Result<Option<String>> {
    let fields = table.get_ref();
    let stated = fields.kind.as_ref().map(|kind| kind.get_ref().as_str());
    let kind = match (stated, &fields.holes, &fields.emitters, &fields.fitting) {
        (_, Some(_), Some(_), _) => Err("this pipe has both `holes` and `emitters`"),
        (Some("emitter"), None, None, _) => Err("this pipe has no `emitters`"),
        (Some("fitting"), .., None) => Err("this pipe has no `fitting`"),
        (Some("perforated"), None, ..) => Err("this pipe has no `holes`"),
        (Some("plain"), None, None, None) | (Some("perforated"), ..) => Ok(None),
        (Some("plain"), ..) => Err("a plain pipe has no holes, emitters or fitting"),
        (Some(kind), ..) => Ok(Some(kind)),
        (None, .., Some(_)) => Ok(Some("fitting")),
        (None, _, emitters, _) => Ok(emitters.as_ref().map(|_| "emitter")),
    };
    kind.map(|kind| kind.map(str::to_owned))
        .or_else(|cause| document.refuse(table, cause, "correct its keys, or its `kind`"))
}

fn fitting(document: &Document, table: &FittingTable) -> Result<Fitting> {
    let size =
        |field: &Option<Field>| field.as_ref().map(|it| document.positive(it, Length)).transpose();
    Ok(Fitting {
        at: document.quantity(&table.at, Length)?,
        diameter_after: size(&table.diameter_after)?,
        throat: size(&table.throat)?,
    })
}

fn holes(document: &Document, table: &Spanned<HolesTable>, length: f64) -> Result<Holes> {
    let fields = table.get_ref();
    let diameter = match (&fields.diameter, &fields.diameters, &fields.flow, &fields.pressure) {
        (Some(diameter), None, None, None) => document.positive(diameter, Length)?,
        (None, Some(_), None, None) => 0.0,
        // An emitter is planned as the hole that passes its nominal flow.
        (None, None, Some(flow), pressure) => {
            let pressure = document.positive_or(pressure.as_ref(), Pressure, NOMINAL_PRESSURE)?;
            let speed = Laws::PAPER.mu * jet_speed(Water::near(20.0).head_of(Pascals(pressure)));
            circle_diameter(document.positive(flow, Flow)? / speed)
        }
        _ => {
            let remedy = "give one of `diameter`, a list of `diameters`, and an emitter's nominal `flow` with its `pressure`";
            return document.refuse(table, "it is unclear how large the outlets are", remedy);
        }
    };
    let holes = match (&fields.spacing, &fields.positions) {
        (Some(spacing), None) => {
            let spacing = document.positive(spacing, Length)?;
            let first = document.size_or(fields.first.as_ref(), Length, spacing)?;
            let last = document.size_or(fields.last.as_ref(), Length, length)?;
            document.locate(table, Holes::spaced(diameter, spacing, first, last))?
        }
        (None, Some(positions)) if fields.first.is_none() && fields.last.is_none() => {
            Holes::at(diameter, lengths(document, positions)?)
        }
        _ => {
            let remedy = "give either `spacing` (with `first` and `last` if needed) or `positions`";
            return document.refuse(table, "it is unclear where the holes are", remedy);
        }
    };
    let Some(sizes) = &fields.diameters else { return Ok(holes) };
    document.locate(table, holes.sized(lengths(document, sizes)?))
}

fn lengths(document: &Document, fields: &[Field]) -> Result<Vec<f64>> {
    fields.iter().map(|field| document.quantity(field, Length)).collect()
}

/// Returns a pipe for each bore, hole and spacing of a matrix, each after its blank if that is asked for.
pub fn matrix(document: &Document, table: &Spanned<MatrixTable>) -> Result<Vec<Listed>> {
    let (fields, lines) = (table.get_ref(), [document.line_of(&table.span()); 3]);
    let lists = [&fields.diameters, &fields.hole_diameters, &fields.hole_spacings];
    let count = lists.iter().fold(1_usize, |count, list| count.saturating_mul(list.len()));
    if !(1..=MAX_STEPS).contains(&count) {
        let remedy = format!("list sizes that make 1 to {MAX_STEPS}");
        return document.refuse(table, format!("this matrix has {count} pipes"), remedy);
    }
    let [bores, holes, spacings] = lists.map(|list| {
        list.iter().map(|size| document.positive(size, Length)).collect::<Result<Vec<_>>>()
    });
    let (bores, holes, spacings) = (bores?, holes?, spacings?);
    let length = document.positive(&fields.length, Length)?;
    let taps =
        fields.taps.as_ref().map_or(Ok(MATRIX_TAPS), |taps| targets::count(document, taps, 2))?;
    let keys = [&fields.pressures, &fields.flows, &fields.reynolds].map(Option::as_ref);
    let (targets, mut pipes) = (targets::read(document, table, keys)?, Vec::new());
    for k in 0..count {
        let (row, spacing) = (k / spacings.len(), spacings[k % spacings.len()]);
        let sizes = [bores[row / holes.len()], length, holes[row % holes.len()], spacing];
        let made = document.locate(table, drill(sizes, taps))?;
        let pipe = Pipe {
            roughness: document.size_or(fields.roughness.as_ref(), Length, made.roughness)?,
            wall: fields.wall_thickness.as_ref().map(|it| document.size(it, Length)).transpose()?,
            open_end: fields.end == Some(End::Open),
            uncertainty: fields.tolerance.or(document, made.uncertainty)?,
            ..made
        };
        document.locate(table, pipe.check())?;
        if pipe.taps.len() < 2 {
            let cause =
                format!("pipe {} has one hole, which leaves no room for two taps", pipe.name);
            return document.refuse(
                table,
                cause,
                "make the pipes longer, or the widest spacing closer",
            );
        }
        pipes.extend(fields.blanks.then(|| Listed { pipe: pipe.blank(), targets: None, lines }));
        pipes.push(Listed { pipe, targets: targets.clone(), lines });
    }
    Ok(pipes)
}
