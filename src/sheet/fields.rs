//! What a column can mean, and the names that people give it.

use super::heading::key;
use crate::error::{Error, Result};
use crate::text::suggest;
use crate::units::Dimension::{
    self, Flow, Fraction, Length, Mass, MassFlow, Pressure, Temperature, Time, Volume,
};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Field {
    Pipe,
    Diameter,
    PipeLength,
    Roughness,
    Slope,
    HoleDiameter,
    HoleSpacing,
    FirstHole,
    HoleCount,
    HolePositions,
    End,
    BlankOf,
    WaterTemperature,
    InletPressure,
    InletFlow,
    FillVolume,
    FillMass,
    FillTime,
    TransitFlow,
    TransitVolume,
    TransitMass,
    /// Of the tap with this number, or of every tap.
    Position(Option<usize>),
    Head(Option<usize>),
    HeadLoss,
    PressureDrop,
    Re,
    Lambda,
    Ratio,
    /// Stands in for `Lambda` where a row has neither that nor a ratio; an export has it as a result.
    LambdaD,
    Flags,
    Excluded,
    Simulated,
    SharedErrors,
}

/// Each field's own name, the dimensions that it may have, and its synonyms as [`key`] writes them.
#[rustfmt::skip]
const FIELDS: &[(Field, &str, &[Dimension], &str)] = &[
    (Field::Pipe, "pipe", &[], "pipename pipeid pipeno tube specimen труба образец номертрубы"),
    (Field::Diameter, "diameter", &[Length], "d id bore dia diam pipediameter innerdiameter internaldiameter insidediameter диаметр диаметртрубы внутреннийдиаметр"),
    (Field::PipeLength, "length", &[Length], "l pipelength длина длинатрубы"),
    (Field::Roughness, "roughness", &[Length], "k ks ε epsilon δ absoluteroughness шероховатость"),
    (Field::Slope, "slope", &[Fraction], "уклон"),
    (Field::HoleDiameter, "hole_diameter", &[Length], "hole holesize holedia dhole orificediameter nozzlediameter диаметротверстия диаметротверстий dотв отверстие"),
    (Field::HoleSpacing, "hole_spacing", &[Length], "s spacing pitch holepitch шаг шаготверстий расстояниемеждуотверстиями"),
    (Field::FirstHole, "first_hole", &[Length], "первоеотверстие"),
    (Field::HoleCount, "holes", &[], "holecount numberofholes числоотверстий количествоотверстий"),
    (Field::HolePositions, "hole_positions", &[Length], ""),
    (Field::End, "end", &[], ""),
    (Field::BlankOf, "blank_of", &[], ""),
    (Field::WaterTemperature, "temperature", &[Temperature], "t т temp watertemperature watertemp температура температураводы"),
    (Field::InletPressure, "pressure", &[Pressure, Length], "p р inletpressure gaugepressure inlethead давление давлениенавходе напорнавходе"),
    (Field::InletFlow, "flow", &[Flow, MassFlow], "q flowrate discharge inletflow totalflow volumeflow volumeflowrate volumetricflowrate massflow massflowrate расход расходводы общийрасход"),
    (Field::FillVolume, "volume", &[Volume], "v w vol watervolume collectedvolume volumecollected объем объемводы"),
    (Field::FillMass, "mass", &[Mass], "m weight watermass collectedmass масса массаводы вес"),
    (Field::FillTime, "time", &[Time], "t τ duration filltime fillingtime collectiontime время времянаполнения"),
    (Field::TransitFlow, "transit_flow", &[Flow, MassFlow], "qt qtransit transit transitflowrate транзитныйрасход транзит qтр"),
    (Field::TransitVolume, "transit_volume", &[Volume], "транзитныйобъем"),
    (Field::TransitMass, "transit_mass", &[Mass], "транзитнаямасса"),
    (Field::Position(None), "x", &[Length], "х tapposition position координата положение расстояние"),
    (Field::Head(None), "head", &[Length, Pressure], "h н piezometer piezometrichead taphead напор пьезометр"),
    (Field::HeadLoss, "head_loss", &[Length, Pressure], "hl hf dh δh deltah loss headlosses потеринапора потерянапора потери"),
    (Field::PressureDrop, "pressure_drop", &[Pressure, Length], "dp δp deltap pressureloss pressuredifference differentialpressure перепаддавления потеридавления потерядавления перепад"),
    (Field::Re, "re", &[], "reynolds reynoldsnumber числорейнольдса"),
    (Field::Lambda, "lambda", &[], "λ fdarcy darcyf darcyfrictionfactor frictionfactordarcy коэффициенттрения коэффициентгидравлическоготрения"),
    (Field::Ratio, "ratio", &[], "λdλ0 lambdadlambda0 lambdaratio отношение"),
    (Field::LambdaD, "lambda_d", &[], "λd"),
    (Field::Flags, "flags", &[], ""),
    (Field::Excluded, "excluded", &[], "exclude исключена исключить"),
    (Field::Simulated, "simulated", &[], ""),
    (Field::SharedErrors, "shared_errors", &[], ""),
];

impl Field {
    /// The field for every tap, if this is one tap's.
    pub fn for_every_tap(self) -> Self {
        match self {
            Self::Position(_) => Self::Position(None),
            Self::Head(_) => Self::Head(None),
            other => other,
        }
    }

    fn entry(self) -> (&'static str, &'static [Dimension]) {
        let entry = FIELDS.iter().find(|entry| entry.0 == self.for_every_tap());
        entry.map_or(("", &[]), |entry| (entry.1, entry.2))
    }

    pub fn name(self) -> String {
        match self {
            Self::Position(Some(tap)) | Self::Head(Some(tap)) => format!("{}{tap}", self.entry().0),
            _ => self.entry().0.to_owned(),
        }
    }

    /// Empty for text and for pure numbers. The first is the usual one.
    pub fn dimensions(self) -> &'static [Dimension] {
        self.entry().1
    }

    /// Whether it stands for all taps at once, which only an uncertainty can.
    pub fn lacks_tap(self) -> bool {
        matches!(self, Self::Position(None) | Self::Head(None))
    }

    /// Every field that a [`key`] can mean. Only `t` means two.
    pub fn called(name: &str) -> Vec<Self> {
        let stem = name.trim_end_matches(|c: char| c.is_ascii_digit());
        let tap = name[stem.len()..].parse().ok();
        let field = |&(field, own, _, synonyms): &(Self, &str, _, &str)| {
            let is = |name: &str| {
                !name.is_empty()
                    && (own.chars().filter(|&c| c != '_').eq(name.chars())
                        || synonyms.split(' ').any(|s| s == name))
            };
            match field {
                Self::Position(_) => is(stem).then_some(Self::Position(tap)),
                Self::Head(_) => is(stem).then_some(Self::Head(tap)),
                _ => is(name).then_some(field),
            }
        };
        FIELDS.iter().filter_map(field).collect()
    }

    /// The field that an option names.
    pub fn parse(name: &str) -> Result<Self> {
        match Self::called(&key(name))[..] {
            [field] => Ok(field),
            _ => Err(Error::input(
                format!("`{name}` is not the name of a quantity"),
                suggest(name, FIELDS.iter().map(|entry| entry.1)),
            )),
        }
    }
}
