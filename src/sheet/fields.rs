//! What a column, a constant or an option can mean.
//!
//! Headings, constants and options all resolve to a `Field`, so later steps need not know how it was written. One
//! table gives each field its name, its dimensions and an example value. The order of the variants matters, because
//! some checks, such as `is_geometry` and `is_measured`, test a range of them.

use crate::units::Dimension::{
    self, Density, Flow, Fraction, Frequency, Length, Mass, MassFlow, Pressure, Temperature, Time,
    Velocity, Volume,
};

/// The values of `Field::Kind` that change what other fields mean.
pub const FITTING: &str = "fitting";
pub const EMITTER: &str = "emitter";
pub const PUMP: &str = "pump";

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Field {
    Pipe,
    Diameter,
    Radius,
    PipeLength,
    /// The length over which a loss was measured, where that is not the whole pipe.
    TapDistance,
    Roughness,
    RelativeRoughness,
    WallThickness,
    Slope,
    HoleDiameter,
    HoleSpacing,
    FirstHole,
    HoleCount,
    HolePositions,
    /// Each hole's own diameter, listed in one cell.
    HoleDiameters,
    FittingAt,
    DiameterAfter,
    ThroatDiameter,
    /// The kind of specimen.
    Kind,
    End,
    BlankOf,
    Perforated,
    WaterTemperature,
    InletPressure,
    OutletPressure,
    InletFlow,
    MeanVelocity,
    FillVolume,
    FillMass,
    FillTime,
    TransitFlow,
    TransitVolume,
    TransitMass,
    /// The position of the tap with this number. Without a number, it means the row's outlet, or every tap in an
    /// uncertainty. `Head` is numbered in the same way.
    Position(Option<usize>),
    Head(Option<usize>),
    HeadLoss,
    PressureDrop,
    /// The head that a pump adds.
    PumpHead,
    /// The number of a row's outlet, in a table with a row for each. `OutletFlow` is that outlet's flow.
    Outlet,
    OutletFlow,
    /// The flows of all outlets, listed in one cell. `OutletHeads` lists their pressure heads.
    OutletFlows,
    OutletHeads,
    Re,
    Lambda,
    Fanning,
    /// A friction factor whose heading does not say whether it is Darcy's or Fanning's.
    FrictionFactor,
    Ratio,
    /// λ_d, which an export writes as a result. It is used as `Lambda` if a row has neither λ nor a ratio.
    LambdaD,
    /// The power that a pump takes. A torque and a speed give it too, and so does an efficiency.
    Power,
    Torque,
    Efficiency,
    PumpSpeed,
    RatedSpeed,
    Flags,
    Excluded,
    Simulated,
    SharedErrors,
    /// The density of the liquid in a U-tube under water.
    Manometer,
    /// What to do with the heads that were read at no flow.
    Zero,
    /// The side of its outlet on which each head was read.
    HeadSide,
    /// Whether the rows are points, or the samples of a logger.
    Rows,
}

/// Each field's own name, the dimensions that it may have, and a likely value.
const FIELDS: &[(Field, &str, &[Dimension], &str)] = &[
    (Field::Pipe, "pipe", &[], ""),
    (Field::Diameter, "diameter", &[Length], "25 mm"),
    (Field::Radius, "radius", &[Length], ""),
    (Field::PipeLength, "length", &[Length], "4 m"),
    (Field::TapDistance, "tap_distance", &[Length], "4 m"),
    (Field::Roughness, "roughness", &[Length], "0.01 mm"),
    (Field::RelativeRoughness, "relative_roughness", &[], "0.001"),
    (Field::WallThickness, "wall_thickness", &[Length], "2 mm"),
    (Field::Slope, "slope", &[Fraction], "0 %"),
    (Field::HoleDiameter, "hole_diameter", &[Length], "3 mm"),
    (Field::HoleSpacing, "hole_spacing", &[Length], "0.5 m"),
    (Field::FirstHole, "first_hole", &[Length], "0.5 m"),
    (Field::HoleCount, "holes", &[], "8"),
    (Field::HolePositions, "hole_positions", &[Length], ""),
    (Field::HoleDiameters, "hole_diameters", &[Length], ""),
    (Field::FittingAt, "fitting_at", &[Length], "2 m"),
    (Field::DiameterAfter, "diameter_after", &[Length], ""),
    (Field::ThroatDiameter, "throat_diameter", &[Length], ""),
    (Field::Kind, "kind", &[], ""),
    (Field::End, "end", &[], ""),
    (Field::BlankOf, "blank_of", &[], ""),
    (Field::Perforated, "perforated", &[], ""),
    (Field::WaterTemperature, "temperature", &[Temperature], "20 °C"),
    (Field::InletPressure, "pressure", &[Pressure, Length], ""),
    (Field::OutletPressure, "outlet_pressure", &[Pressure, Length], ""),
    (Field::InletFlow, "flow", &[Flow, MassFlow], ""),
    (Field::MeanVelocity, "velocity", &[Velocity], ""),
    (Field::FillVolume, "volume", &[Volume], "10 L"),
    (Field::FillMass, "mass", &[Mass], "10 kg"),
    (Field::FillTime, "time", &[Time], "60 s"),
    (Field::TransitFlow, "transit_flow", &[Flow, MassFlow], ""),
    (Field::TransitVolume, "transit_volume", &[Volume], ""),
    (Field::TransitMass, "transit_mass", &[Mass], ""),
    (Field::Position(None), "x", &[Length], "0.5 m"),
    (Field::Head(None), "head", &[Length, Pressure], ""),
    (Field::HeadLoss, "head_loss", &[Length, Pressure], ""),
    (Field::PressureDrop, "pressure_drop", &[Pressure, Length], ""),
    (Field::PumpHead, "pump_head", &[Length, Pressure], ""),
    (Field::Outlet, "outlet", &[], ""),
    (Field::OutletFlow, "outlet_flow", &[Flow, MassFlow], ""),
    (Field::OutletFlows, "outlet_flows", &[Flow], ""),
    (Field::OutletHeads, "outlet_heads", &[Length], ""),
    (Field::Re, "re", &[], "10000"),
    (Field::Lambda, "lambda", &[], ""),
    (Field::Fanning, "fanning", &[], ""),
    (Field::FrictionFactor, "friction_factor", &[], ""),
    (Field::Ratio, "ratio", &[], ""),
    (Field::LambdaD, "lambda_d", &[], ""),
    (Field::Power, "power", &[Dimension::Power], ""),
    (Field::Torque, "torque", &[Dimension::Torque], ""),
    (Field::Efficiency, "efficiency", &[Fraction], ""),
    (Field::PumpSpeed, "pump_speed", &[Frequency], "2900 rpm"),
    (Field::RatedSpeed, "rated_speed", &[Frequency], ""),
    (Field::Flags, "flags", &[], ""),
    (Field::Excluded, "excluded", &[], ""),
    (Field::Simulated, "simulated", &[], ""),
    (Field::SharedErrors, "shared_errors", &[], ""),
    (Field::Manometer, "manometer", &[Density], ""),
    (Field::Zero, "zero", &[], ""),
    (Field::HeadSide, "head_side", &[], ""),
    (Field::Rows, "rows", &[], ""),
];

impl Field {
    pub fn all() -> impl Iterator<Item = Self> {
        FIELDS.iter().map(|entry| entry.0)
    }

    pub fn names() -> impl Iterator<Item = &'static str> {
        FIELDS.iter().map(|entry| entry.1)
    }

    /// Returns the field with exactly this name, such as `head_loss` or `head2`.
    pub fn named(name: &str) -> Option<Self> {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let field = FIELDS.iter().find(|entry| entry.1 == stem)?.0;
        if stem == name { Some(field) } else { field.of_tap(name[stem.len()..].parse().ok()?) }
    }

    /// Returns this field for one numbered tap, or `None` if taps do not have it.
    pub fn of_tap(self, tap: usize) -> Option<Self> {
        match self {
            Self::Position(None) => Some(Self::Position(Some(tap))),
            Self::Head(None) => Some(Self::Head(Some(tap))),
            _ => None,
        }
    }

    /// Returns this field without its tap's number.
    pub fn for_every_tap(self) -> Self {
        match self {
            Self::Position(_) => Self::Position(None),
            Self::Head(_) => Self::Head(None),
            other => other,
        }
    }

    /// Returns the field that the values are kept as, and the factor that they are multiplied by.
    pub fn kept_as(self) -> (Self, f64) {
        match self {
            Self::Radius => (Self::Diameter, 2.0),
            Self::Fanning => (Self::Lambda, 4.0),
            other => (other, 1.0),
        }
    }

    fn entry(self) -> (&'static str, &'static [Dimension], &'static str) {
        let field = self.for_every_tap();
        let entry = FIELDS.iter().find(|entry| entry.0 == field);
        entry.map_or(("", &[], ""), |entry| (entry.1, entry.2, entry.3))
    }

    pub fn name(self) -> String {
        match self {
            Self::Position(Some(tap)) | Self::Head(Some(tap)) => format!("{}{tap}", self.entry().0),
            _ => self.entry().0.to_owned(),
        }
    }

    /// Returns the dimensions that the field may have, with the usual one first. Text and pure numbers have none.
    pub fn dimensions(self) -> &'static [Dimension] {
        self.entry().1
    }

    /// Returns a likely value with its unit, for a message.
    pub fn example(self) -> &'static str {
        self.entry().2
    }

    pub fn lacks_tap(self) -> bool {
        matches!(self, Self::Position(None) | Self::Head(None))
    }

    /// Says whether the field's cells hold words or lists, rather than one number.
    pub fn is_text(self) -> bool {
        use Field::{
            BlankOf, End, HoleDiameters, HolePositions, Kind, Outlet, OutletFlows, OutletHeads,
            Perforated, Pipe,
        };
        matches!(self, Pipe | HolePositions | HoleDiameters | Kind | End | BlankOf | Perforated)
            || matches!(self, Outlet | OutletFlows | OutletHeads)
            || self >= Self::Flags && self != Self::Manometer
    }

    /// Says whether only an option can give the field. A heading such as `manometer` means a reading instead.
    pub fn is_option(self) -> bool {
        self >= Self::Manometer
    }

    /// Says whether the field is the same for all points of a pipe.
    pub fn is_geometry(self) -> bool {
        self <= Self::Perforated || matches!(self, Self::Position(Some(_)))
    }

    /// Says whether a sheet may give the field once, outside its table.
    pub fn can_be_constant(self) -> bool {
        use Field::{FillMass, FillTime, FillVolume, WaterTemperature};
        self.is_geometry() && !self.is_text()
            || matches!(self, WaterTemperature | FillVolume | FillMass | FillTime)
    }

    /// Says whether the field changes from point to point, so that a table with it holds measurements.
    pub fn is_measured(self) -> bool {
        (Self::InletPressure..=Self::LambdaD).contains(&self)
            && !matches!(self, Self::Position(_) | Self::Outlet)
    }

    pub fn is_of_a_fitting(self) -> bool {
        (Self::FittingAt..=Self::ThroatDiameter).contains(&self)
    }

    pub fn is_of_a_pump(self) -> bool {
        self == Self::PumpHead || (Self::Power..=Self::RatedSpeed).contains(&self)
    }

    /// Says whether a manometer could have shown the field.
    pub fn is_head(self) -> bool {
        matches!(self, Self::Head(_) | Self::HeadLoss | Self::PressureDrop)
    }

    /// Says whether the field is a collected amount or its time. These may be measured several times for one point.
    pub fn is_collected(self) -> bool {
        matches!(self, Self::FillVolume | Self::FillMass | Self::FillTime)
    }

    pub fn can_have_uncertainty(self) -> bool {
        use Field::{
            Diameter, HoleDiameter, InletFlow, InletPressure, Lambda, LambdaD, Position, Ratio,
            TransitFlow, WaterTemperature,
        };
        self.is_head()
            || self.is_collected()
            || matches!(self, Diameter | HoleDiameter | Position(_) | WaterTemperature)
            || matches!(self, InletPressure | InletFlow | TransitFlow | Lambda | Ratio | LambdaD)
            || self == Self::PumpHead
    }
}
