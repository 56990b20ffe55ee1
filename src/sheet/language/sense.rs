//! The field that a heading names, and how sure that is.
//!
//! Each way to split the heading is looked up, first as a whole name and then phrase by phrase. The meaning with a
//! fitting unit and the best rank wins. The unit tells symbols apart: `V [m/s]` is a velocity, and `V [L]` is a
//! volume. A heading with a word such as `theoretical`, or with a scale in its name, gets no meaning, since its
//! values would be misread.

use super::heading::{Heading, SplitHeading};
use super::spelling::{is_unit, unit_among};
use super::words::{Class, Words, key};
use crate::sheet::fields::Field;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Rank {
    /// An option named the column.
    Told,
    Standard,
    /// Every word of the heading is known.
    Understood,
    /// A word or the unit is unknown. The column is used only if there is no better one.
    Possible,
}

#[derive(Debug, Clone, PartialEq)]
#[expect(clippy::struct_excessive_bools, reason = "they are independent facts about one heading")]
pub struct HeadingSense {
    pub field: Field,
    pub rank: Rank,
    pub is_uncertainty: bool,
    pub unit: Option<String>,
    /// Whether the field needs no unit, or has one that fits.
    pub has_unit: bool,
    /// Whether the column is one of several numbered timings, such as `t2`.
    pub is_numbered: bool,
    /// Whether the heading's words say that its length is a height of mercury.
    pub is_mercury: bool,
}

/// Returns what a heading means, if anything. `in_cells` is a unit that the column's cells carry themselves.
pub fn sense(heading: &Heading, words: &Words, in_cells: Option<&str>) -> Option<HeadingSense> {
    let best = |heading: &Heading| {
        let search = |reading| FieldSearch { words, reading, in_cells }.sense();
        heading.readings.iter().filter_map(search).min_by_key(HeadingSense::doubt)
    };
    let mut sense = if heading.group.is_empty() {
        best(heading)?
    } else if words.has(&heading.group, Class::Other) {
        return None;
    } else {
        let group = Heading::new(&heading.group, "");
        let borrowed = group.unit().filter(|unit| is_unit(unit) && heading.below.is_empty());
        let own = best(heading)
            .into_iter()
            .chain(borrowed.and_then(|unit| best(&Heading::new(&heading.text, unit))));
        match (best(&heading.joined()), own.min_by_key(HeadingSense::doubt)) {
            (Some(joined), Some(own))
                if joined.rank == Rank::Possible
                    || (joined.field, joined.is_numbered, joined.has_unit)
                        == (own.field, own.is_numbered, own.has_unit) =>
            {
                own
            }
            (joined, own) => joined.or(own)?,
        }
    };
    sense.is_mercury = sense.field.is_head() && words.has(&heading.shown(), Class::Mercury);
    Some(sense)
}

impl HeadingSense {
    /// Returns the meaning that an option gives.
    pub fn told(field: Field, unit: Option<String>) -> Self {
        Self {
            field,
            rank: Rank::Told,
            is_uncertainty: false,
            unit,
            has_unit: true,
            is_numbered: false,
            is_mercury: false,
        }
    }

    fn doubt(&self) -> (bool, bool, Rank) {
        (!self.has_unit, self.rank == Rank::Possible, self.rank)
    }
}

/// Says whether a key has at most two letters. Such a symbol can stand for many things, so its unit has to agree.
fn is_symbol(key: &str) -> bool {
    key.chars().filter(|c| c.is_alphabetic()).count() <= 2 && key.chars().all(|c| c < '\u{2e80}')
}

/// Returns the more specific of two fields that one heading names, as in `Friction factor (Fanning)`. Returns
/// `None` if they conflict.
fn narrower(one: Field, other: Field) -> Option<Field> {
    use Field::{
        Diameter, Fanning, FrictionFactor, Head, HeadLoss, HoleDiameter, InletPressure, Lambda,
        LambdaD, OutletPressure, PipeLength, Position, PressureDrop, RelativeRoughness, Roughness,
        TapDistance,
    };
    let narrows = |wide: Field, narrow: Field| match wide {
        FrictionFactor => matches!(narrow, Lambda | Fanning | LambdaD),
        Lambda => narrow == Fanning,
        Head(None) | InletPressure => narrow.is_head() || narrow == OutletPressure,
        PressureDrop => narrow == HeadLoss,
        HeadLoss => matches!(narrow, Head(Some(_))),
        PipeLength | Position(None) => narrow == TapDistance,
        Diameter => narrow == HoleDiameter,
        Roughness => narrow == RelativeRoughness,
        _ => false,
    };
    if one == other || narrows(other, one) {
        Some(one)
    } else {
        narrows(one, other).then_some(other)
    }
}

struct FieldSearch<'a> {
    words: &'a Words,
    reading: &'a SplitHeading,
    in_cells: Option<&'a str>,
}

impl FieldSearch<'_> {
    fn unit(&self) -> Option<&str> {
        self.reading.unit.as_deref().or(self.in_cells)
    }

    fn fits(&self, field: Field) -> bool {
        match (self.unit(), field.dimensions()) {
            // `f` in brackets is a symbol, and not degrees Fahrenheit.
            (unit, []) => unit.is_none_or(|unit| {
                !is_unit(unit) || unit.len() == 1 && unit == self.reading.remark || unit == "f"
            }),
            (unit, allowed) => unit.is_some_and(|unit| unit_among(unit, allowed).is_some()),
        }
    }

    /// Says whether a key may mean a field, given the unit. A name may lack its unit, or have an unknown one. The
    /// user is then asked for the unit if the column is needed.
    fn allows(&self, field: Field, key: &str) -> bool {
        self.fits(field)
            || !self.unit().is_some_and(is_unit)
                && (!is_symbol(key)
                    || (field.is_measured() || field == Field::Efficiency)
                        && self.words.fields(key).len() == 1)
    }

    fn found(&self, field: Field, rank: Rank) -> HeadingSense {
        let has_unit = self.fits(field);
        let rank = if has_unit || rank == Rank::Standard { rank } else { Rank::Possible };
        let unit = self.reading.unit.clone();
        HeadingSense { rank, has_unit, ..HeadingSense::told(field, unit) }
    }

    fn sense(&self) -> Option<HeadingSense> {
        let SplitHeading { name, remark, .. } = self.reading;
        // People write `Q×10^4` both for a value that has been multiplied, and for one that must still be.
        let is_scaled = |text: &str| {
            ["×", "^", "x10", "x 10", "*10", "·10", "10⁻", "10-", "²", "√"]
                .iter()
                .any(|sign| text.contains(sign))
        };
        if is_scaled(name)
            || is_scaled(remark) && self.unit() != Some(remark)
            || is_scaled(remark) && remark.contains("10")
        {
            return None;
        }
        // `D = 12 mm` is a constant, and `Bucket + water` is a sum.
        if name.contains(" + ")
            || name
                .split('=')
                .skip(1)
                .any(|value| value.trim().starts_with(|c: char| c.is_ascii_digit()))
        {
            return None;
        }
        if name.to_lowercase().starts_with("u_")
            && let Some(sense) = self.uncertainty(&key(name)[1..])
        {
            return Some(sense);
        }
        let alone = self.exact(&key(name)).or_else(|| self.wordy(name));
        if key(remark).is_empty() {
            return alone;
        }
        if self.words.has(remark, Class::Other) {
            return None;
        }
        let remarked =
            self.wordy(&format!("{name} {remark}")).filter(|sense| sense.rank < Rank::Possible);
        match (alone, remarked) {
            (Some(alone), Some(remarked))
                if alone.field == remarked.field && !remarked.is_numbered =>
            {
                Some(alone)
            }
            // Any word beside λ may name a formula or a convention.
            (Some(alone), None) if alone.field == Field::Lambda => {
                Some(HeadingSense { rank: Rank::Possible, ..alone })
            }
            (alone, remarked) => remarked.or(alone),
        }
    }

    fn uncertainty(&self, key: &str) -> Option<HeadingSense> {
        let field =
            self.called(key).map(|called| called.0).find(|field| field.can_have_uncertainty())?;
        Some(HeadingSense {
            is_uncertainty: true,
            has_unit: true,
            ..self.found(field, Rank::Standard)
        })
    }

    /// Returns the fields that a key names, with or without a tap's number. Each comes with whether the key is its
    /// standard name.
    fn called(&self, key: &str) -> impl Iterator<Item = (Field, bool)> {
        let stem = key.trim_end_matches(|c: char| c.is_ascii_digit());
        let tap = key[stem.len()..].parse().ok();
        let of_tap =
            move |(field, is_standard): &(Field, bool)| Some((field.of_tap(tap?)?, *is_standard));
        self.words
            .fields(key)
            .iter()
            .copied()
            .chain(self.words.fields(stem).iter().filter_map(of_tap))
    }

    fn exact(&self, key: &str) -> Option<HeadingSense> {
        let sense = |(field, is_standard): (Field, bool)| {
            // A wrong unit under a standard name is an error, and not a reason to ignore the column.
            let is_plain = !is_symbol(key)
                || !self.unit().is_some_and(is_unit)
                    && matches!(
                        field,
                        Field::InletFlow | Field::Head(Some(_)) | Field::Position(Some(_))
                    );
            let rank = if is_standard && (is_plain || self.fits(field)) {
                Rank::Standard
            } else {
                Rank::Understood
            };
            (rank == Rank::Standard || self.allows(field, key)).then(|| self.found(field, rank))
        };
        self.called(key)
            .filter_map(sense)
            .min_by_key(|sense| (sense.doubt(), sense.field.lacks_tap(), !self.fits(sense.field)))
    }

    fn wordy(&self, name: &str) -> Option<HeadingSense> {
        let (of_pump, rest): (Vec<String>, Vec<String>) = self
            .words
            .phrases(name)
            .into_iter()
            .partition(|phrase| self.words.is(phrase, Class::Pump));
        let sense = self.of_phrases(rest)?;
        match sense.field {
            field if of_pump.is_empty() || field.is_of_a_pump() => Some(sense),
            Field::Head(None) => Some(HeadingSense { field: Field::PumpHead, ..sense }),
            // A pump's flow may or may not be the pipe's.
            Field::InletFlow | Field::InletPressure | Field::OutletPressure => {
                Some(HeadingSense { rank: Rank::Possible, ..sense })
            }
            _ => None,
        }
    }

    fn of_phrases(&self, mut phrases: Vec<String>) -> Option<HeadingSense> {
        if phrases.iter().any(|phrase| self.words.is(phrase, Class::Other)) {
            return None;
        }
        phrases.retain(|phrase| {
            !self.words.is(phrase, Class::Filler) && !self.words.is(phrase, Class::Mercury)
        });
        let (numbers, phrases): (Vec<String>, Vec<String>) =
            phrases.into_iter().partition(|phrase| phrase.parse::<usize>().is_ok());
        let (field, rank) = self.field_of(&phrases, !numbers.is_empty())?;
        let numbered = |field| HeadingSense { is_numbered: true, ..self.found(field, rank) };
        match (&numbers[..], field) {
            ([], _) => Some(self.found(field, rank)),
            ([number], Field::InletPressure) => {
                Some(self.found(Field::Head(number.parse().ok()), rank))
            }
            ([number], _) if field.lacks_tap() => {
                Some(self.found(field.of_tap(number.parse().ok()?)?, rank))
            }
            ([_], _) if field.is_collected() => Some(numbered(field)),
            // λ_0 is the theory that λ is compared with.
            (_, _) if field.dimensions().is_empty() => None,
            _ => Some(self.found(field, Rank::Possible)),
        }
    }

    /// Returns the one field that some phrases name together. `Manometer` is a loss, and `Manometer 2` is a tap's
    /// head.
    fn field_of(&self, phrases: &[String], has_number: bool) -> Option<(Field, Rank)> {
        let named = |key: &str| {
            let fields = self.words.fields(key).iter().map(|entry| entry.0);
            fields
                .filter(|field| !field.is_text() && self.allows(*field, key))
                .min_by_key(|field| (!self.fits(*field), field.lacks_tap() != has_number))
        };
        // `Diameter of hole` is `hole diameter`.
        let backwards: String = phrases.iter().rev().map(String::as_str).collect();
        if let Some(field) = named(&phrases.concat())
            .or_else(|| named(&backwards).filter(|_| !is_symbol(&backwards)))
        {
            return Some((field, Rank::Understood));
        }
        let (symbols, long): (Vec<&String>, Vec<&String>) =
            phrases.iter().partition(|phrase| is_symbol(phrase));
        let mut fields = long.iter().filter_map(|phrase| named(phrase));
        let Some(first) = fields.next() else {
            let field = named(phrases.first()?)
                .filter(|field| !field.dimensions().is_empty() && self.fits(*field))?;
            return Some((field, Rank::Possible));
        };
        let mut field = fields.try_fold(first, narrower)?;
        let mut is_understood = long.iter().all(|phrase| named(phrase).is_some());
        for symbol in symbols {
            let narrowed = named(symbol).and_then(|other| narrower(field, other));
            is_understood &= narrowed.is_some() || symbol.chars().count() == 1;
            field = narrowed.unwrap_or(field);
        }
        Some((field, if is_understood { Rank::Understood } else { Rank::Possible }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn read(text: &str) -> String {
        let Some(sense) = sense(&Heading::new(text, ""), Words::built_in(), None) else {
            return "-".to_owned();
        };
        let doubt = if sense.rank == Rank::Possible { "?" } else { "" };
        format!(
            "{}{doubt} {}",
            sense.field.name(),
            sense.unit.filter(|unit| is_unit(unit)).unwrap_or_default()
        )
        .trim()
        .to_owned()
    }

    #[test]
    fn headings_are_understood_as_a_person_would() {
        for (text, meaning) in [
            ("Diameter of tube [mm]", "diameter mm"),
            ("Diameter of the holes (mm)", "hole_diameter mm"),
            ("Length (L) [m]", "length m"),
            ("flow_rate_Lmin", "flow Lmin"),
            ("FlowRateLpm", "flow Lpm"),
            ("Q /L min-1", "flow /L min-1"),
            ("Flow (L/min, ±2 %)", "flow L/min"),
            ("ΔP [Pa] (gauge)", "pressure_drop Pa"),
            ("Drop in pressure, kPa", "pressure_drop kPa"),
            ("Head loss hf (m)", "head_loss m"),
            ("Pressure 2 (kPa)", "head2 kPa"),
            ("V [m/s]", "velocity m/s"),
            ("V [L]", "volume L"),
            ("Friction factor (Fanning)", "fanning"),
            ("Darcy friction factor, f", "lambda f"),
            ("friction factor (f)", "friction_factor f"),
            ("ε/D", "relative_roughness"),
            ("流量（L/h）", "flow L/h"),
            ("直管压差kPa", "pressure_drop kPa"),
            ("Pérdida de carga (cm)", "head_loss cm"),
            ("Vazão (m³/h)", "flow m³/h"),
            ("Diamètre intérieur du tube (mm)", "diameter mm"),
            ("Druckverlust in mbar", "pressure_drop in mbar"),
            ("Pump Flow Rate (Ls-1)", "flow? Ls-1"),
            ("Head of the pump, m", "pump_head m"),
            ("Втрати напору, мм", "head_loss мм"),
            ("Показ п'єзометра h1, см", "head1 см"),
            ("№ крапельниці", "outlet"),
            ("Pipe ID", "pipe"),
            ("Pipe ID (in)", "diameter in"),
            ("Zorblax flow (L/s)", "flow? L/s"),
        ] {
            assert_eq!(read(text).replace(" /", " "), meaning.replace(" /", " "), "{text}");
        }
    }

    #[test]
    fn a_heading_for_something_else_is_not_taken() {
        for text in [
            "Outer diameter [mm]",
            "Air temperature (°C)",
            "Theoretical head loss (m)",
            "head loss [mm] (theory)",
            "lambda (Blasius)",
            "lambda_0",
            "log(Re)",
            "Re ×10^-4",
            "Q×10^4 (m3/s)",
            "f (Hz)",
            "Velocity head (m)",
            "Discharge Coefficient (Cd)",
            "Pump pressure drop (kPa)",
            "Water power (W)",
        ] {
            assert_eq!(read(text), "-", "{text}");
        }
    }
}
