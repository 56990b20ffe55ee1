//! Quantities as people type them. Inside the program everything is SI, with temperatures in °C.
//!
//! A text such as `0.35 MPa` is split into a number and a unit, which is looked up in `table`. The caller
//! says which kind of quantity it needs, so a length in place of a pressure is an error and not a guess.

mod format;
#[allow(clippy::enum_glob_use)]
mod table;

pub use format::{
    duration, in_megapascals, megapascal_decimals, pressure_step, round_step, significant,
};
pub use table::METRE_OF_MERCURY;

use crate::error::{Error, Result};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Dimension {
    Length,
    Area,
    Volume,
    Mass,
    Time,
    Pressure,
    Flow,
    MassFlow,
    Velocity,
    Density,
    Temperature,
    Frequency,
    FrequencyRate,
    Power,
    Current,
    Voltage,
    Fraction,
    Torque,
    Count,
}

impl Dimension {
    /// Returns the dimension's name for use in a sentence, and the units to suggest, with the usual one first.
    fn described(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::Length => ("length", &["mm", "m", "cm", "in", "ft"]),
            Self::Area => ("area", &["mm2", "cm2", "m2"]),
            Self::Volume => ("volume", &["L", "mL", "m3", "gal"]),
            Self::Mass => ("mass", &["kg", "g", "lb"]),
            Self::Time => ("time", &["s", "ms", "min", "h"]),
            Self::Pressure => ("pressure", &["MPa", "kPa", "Pa", "bar", "psi", "mH2O"]),
            Self::Flow => ("flow", &["L/s", "L/min", "m3/h", "gpm"]),
            Self::MassFlow => ("mass flow", &["kg/s", "kg/min"]),
            Self::Velocity => ("velocity", &["m/s", "ft/s"]),
            Self::Density => ("density", &["kg/m3", "g/cm3"]),
            Self::Temperature => ("temperature", &["°C", "°F", "K"]),
            Self::Frequency => ("frequency", &["Hz"]),
            Self::FrequencyRate => ("ramp rate", &["Hz/s"]),
            Self::Power => ("power", &["kW", "W"]),
            Self::Current => ("current", &["mA", "uA"]),
            Self::Voltage => ("voltage", &["V", "mV"]),
            Self::Fraction => ("share", &["%", "mm/m"]),
            Self::Torque => ("torque", &["Nm"]),
            Self::Count => ("count", &["counts"]),
        }
    }

    pub fn name(self) -> &'static str {
        self.described().0
    }

    pub fn usual_unit(self) -> &'static str {
        self.described().1[0]
    }

    /// Returns the unit in which the program keeps values of this dimension.
    pub fn si_unit(self) -> &'static str {
        const SYMBOLS: [&str; 18] = [
            "m", "m2", "m3", "kg", "s", "Pa", "m3/s", "kg/s", "m/s", "kg/m3", "°C", "Hz", "Hz/s",
            "W", "A", "V", "m/m", "Nm",
        ];
        SYMBOLS.get(self as usize).unwrap_or(&"counts")
    }

    fn unit_list(self) -> String {
        self.described().1.join(", ")
    }

    fn per(self, divisor: Self) -> Option<Self> {
        match (self, divisor) {
            (Self::Volume, Self::Time) => Some(Self::Flow),
            (Self::Mass, Self::Time) => Some(Self::MassFlow),
            (Self::Length, Self::Time) => Some(Self::Velocity),
            (Self::Mass, Self::Volume) => Some(Self::Density),
            (Self::Frequency, Self::Time) => Some(Self::FrequencyRate),
            (Self::Length, Self::Length) => Some(Self::Fraction),
            _ => None,
        }
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Unit {
    pub dimension: Dimension,
    /// The size of one unit in SI. A difference or an uncertainty is converted with this factor alone.
    pub factor: f64,
    offset: f64,
    /// Whether the unit is a pressure that is given as a height of mercury.
    pub is_mercury: bool,
}

impl Unit {
    /// Looks a symbol up, whatever its letter case and spacing.
    pub fn find(symbol: &str) -> Option<Self> {
        let symbol = normalise(symbol);
        Self::listed(&symbol).or_else(|| {
            let (above, below) = symbol.split_once('/')?;
            // A Latin c often stands for the Cyrillic abbreviation of a second.
            let below = if below == "c" { "s" } else { below };
            let (above, below) = (Self::listed(above)?, Self::listed(below)?);
            let dimension = above.dimension.per(below.dimension)?;
            Some(Self {
                dimension,
                factor: above.factor / below.factor,
                offset: 0.0,
                is_mercury: false,
            })
        })
    }

    /// Looks a symbol up, and refuses it if it has another dimension than `wanted`.
    pub fn of(symbol: &str, wanted: Dimension) -> Result<Self> {
        let remedy = || format!("use a unit of {}: {}", wanted.name(), wanted.unit_list());
        match Self::find(symbol) {
            Some(unit) if unit.dimension == wanted => Ok(unit),
            Some(unit) => {
                let (found, wanted) = (unit.dimension.name(), wanted.name());
                Err(Error::input(
                    format!("`{symbol}` is a unit of {found}, not of {wanted}"),
                    remedy(),
                ))
            }
            None => Err(Error::input(format!("`{symbol}` is not a known unit"), remedy())),
        }
    }

    /// Returns a multiple of this unit, such as 0.05 L/min.
    pub fn times(self, scale: f64) -> Self {
        Self { factor: self.factor * scale, ..self }
    }

    /// Turns a unit of length into the pressure of that height of mercury. Any other unit is returned unchanged.
    pub fn of_mercury(self) -> Self {
        match self.dimension {
            Dimension::Length => Self {
                dimension: Dimension::Pressure,
                is_mercury: true,
                ..self.times(METRE_OF_MERCURY)
            },
            _ => self,
        }
    }

    fn listed(symbol: &str) -> Option<Self> {
        if let Some(height) = symbol.strip_suffix("hg").or(symbol.strip_suffix("ртст")) {
            return Some(Self::listed(height)?.of_mercury()).filter(|unit| unit.is_mercury);
        }
        let plain =
            table::UNITS.iter().map(|&(dimension, factor, names)| (dimension, factor, 0.0, names));
        let degrees = table::TEMPERATURES
            .iter()
            .map(|&(factor, offset, names)| (Dimension::Temperature, factor, offset, names));
        let (dimension, factor, offset, _) =
            plain.chain(degrees).find(|row| row.3.contains(&symbol))?;
        Some(Self { dimension, factor, offset, is_mercury: false })
    }

    pub fn to_si(self, value: f64) -> f64 {
        value * self.factor + self.offset
    }

    /// Converts an SI value to this unit.
    pub fn express(self, si: f64) -> f64 {
        (si - self.offset) / self.factor
    }
}

fn normalise(symbol: &str) -> String {
    let fold = |c: char| match c {
        'µ' | 'μ' => Some('u'),
        '²' | '₂' => Some('2'),
        '³' => Some('3'),
        'º' | '˚' => Some('°'),
        '^' | '.' => None,
        c => (!c.is_whitespace()).then_some(c),
    };
    symbol.to_lowercase().chars().filter_map(fold).collect()
}

/// Splits `"0.2 MPa"` into its number and its unit's symbol, which may be empty.
pub fn split(text: &str) -> Result<(f64, &str)> {
    let text = text.trim();
    let mut ends =
        text.char_indices().map(|(at, c)| at + c.len_utf8()).take(40).collect::<Vec<_>>();
    ends.reverse();
    let number = |digits: &str| {
        digits.replace(',', ".").replace('−', "-").parse::<f64>().ok().filter(|n| n.is_finite())
    };
    let Some((end, value)) = ends.into_iter().find_map(|end| Some((end, number(&text[..end])?)))
    else {
        return Err(Error::input(
            format!("`{text}` does not start with a number"),
            "write a number, then its unit",
        ));
    };
    let grouped = text[..end].trim_start_matches(['-', '−', '+']).split_once(',').is_some_and(
        |(whole, rest)| {
            rest.len() == 3 && (1..=3).contains(&whole.len()) && !whole.starts_with('0')
        },
    );
    if grouped {
        let cause = format!("the comma in `{text}` could mark decimals or thousands");
        return Err(Error::input(cause, "use a decimal point, and no thousands separator"));
    }
    Ok((value, text[end..].trim()))
}

fn number_and_unit(text: &str, wanted: Dimension) -> Result<(f64, Unit)> {
    let (value, symbol) = split(text)?;
    if symbol.is_empty() {
        let remedy = format!(
            "add a unit of {} ({}), as in \"{value} {}\"",
            wanted.name(),
            wanted.unit_list(),
            wanted.usual_unit()
        );
        return Err(Error::input(format!("`{}` has no unit", text.trim()), remedy));
    }
    let unit = Unit::of(symbol, wanted)?;
    if !unit.to_si(value).is_finite() {
        return Err(Error::input(format!("`{}` is too large", text.trim()), "check the exponent"));
    }
    Ok((value, unit))
}

/// Reads a quantity of a known dimension into SI.
pub fn parse(text: &str, wanted: Dimension) -> Result<f64> {
    number_and_unit(text, wanted).map(|(value, unit)| unit.to_si(value))
}

/// Adds the unit that is shown to a bare number. Any other text stays as it is.
pub fn or_in(text: &str, shown: &str) -> String {
    let is_bare = split(text).is_ok_and(|(_, symbol)| symbol.is_empty());
    format!("{} {}", text.trim(), if is_bare { shown } else { "" }).trim_end().to_owned()
}

/// Reads a quantity of the dimension of the unit that is `shown`, which a bare number takes.
pub fn parse_in(text: &str, shown: &str) -> Result<f64> {
    parse(&or_in(text, shown), parse_any(&format!("1 {shown}"))?.1.dimension)
}

/// Reads a difference or an uncertainty, for which `1 K` is `1 °C`.
pub fn parse_difference(text: &str, wanted: Dimension) -> Result<f64> {
    number_and_unit(text, wanted).map(|(value, unit)| value * unit.factor)
}

/// Reads a quantity of any dimension. Returns its number as it was typed, and its unit.
pub fn parse_any(text: &str) -> Result<(f64, Unit)> {
    let (value, symbol) = split(text)?;
    let cause = || match symbol {
        "" => format!("`{}` has no unit", text.trim()),
        _ => format!("`{symbol}` is not a known unit"),
    };
    let unit = Unit::find(symbol).ok_or_else(|| {
        Error::input(cause(), "write a number and a unit, as in \"0.2 MPa\" or \"25 mm\"")
    })?;
    Ok((value, unit))
}

/// Writes an SI value in one of the program's own units, such as `"MPa"`, without trailing zeros.
pub fn show(si: f64, symbol: &str) -> String {
    let value = Unit::find(symbol).map_or(si, |unit| unit.express(si));
    let digits = significant(value, 4);
    let padded = digits.contains('.') && !digits.contains('e');
    let digits = if padded { digits.trim_end_matches('0').trim_end_matches('.') } else { &digits };
    format!("{digits} {symbol}")
}

#[cfg(test)]
mod tests {
    use super::Dimension::{Flow, Fraction, Length, Pressure, Temperature};
    use super::*;

    #[test]
    fn conversions_match_nist_sp_811() {
        for (text, dimension, si) in [
            ("29 psi", Pressure, 29.0 * 6894.757),
            ("20 mH2O", Pressure, 196_133.0),
            ("0,2 МПа", Pressure, 2e5),
            ("1 inHg", Pressure, 3386.389),
            ("1 мм рт. ст.", Pressure, 133.3224),
            ("2BAR", Pressure, 2e5),
            ("1 gpm", Flow, 6.309_020e-5),
            ("3.6 m³/h", Flow, 1e-3),
            ("1 л/с", Flow, 1e-3),
            ("1e-3 in", Length, 2.54e-5),
            ("68 °F", Temperature, 20.0),
            ("293.15 K", Temperature, 20.0),
            ("5 mm/m", Fraction, 0.005),
        ] {
            assert!((parse(text, dimension).unwrap() / si - 1.0).abs() < 1e-6, "{text}");
        }
    }

    #[test]
    fn doubtful_quantities_are_refused() {
        for (text, cause) in [
            ("0.2", "has no unit"),
            ("2 m", "unit of length"),
            ("2 foo", "not a known unit"),
            ("1,000 Pa", "decimals or thousands"),
            ("inf Pa", "does not start with a number"),
        ] {
            assert!(parse(text, Pressure).unwrap_err().cause().contains(cause), "{text}");
        }
    }

    #[test]
    fn shown_quantities_drop_padding() {
        assert_eq!(show(350_000.0, "MPa"), "0.35 MPa");
        assert_eq!(show(100.0, "kg"), "100 kg");
    }
}
