//! Every unit that people may type, with its size in SI.
//!
//! Each row lists the spellings of one unit, in several languages. They are in lower case and have no spaces,
//! because a symbol is brought into that form before it is looked up. Temperatures have their own table, because
//! they need an offset as well as a factor.

use super::Dimension::{self, *};

const INCH: f64 = 0.0254;
const FOOT: f64 = 12.0 * INCH;
const US_GALLON: f64 = 231.0 * INCH * INCH * INCH;
const POUND: f64 = 0.453_592_37;
/// The pressure of a conventional metre of water, in Pa: 1000 kg/m³ under standard gravity.
const METRE_OF_WATER: f64 = 9806.65;
/// The pressure of a conventional metre of mercury, in Pa. Any length with `Hg` after it is converted with this.
pub const METRE_OF_MERCURY: f64 = 133_322.387_415;

/// The units, each with its dimension, its size in SI, and its spellings in the form that `normalise` gives. Other
/// flows and speeds are built from these units by division.
pub const UNITS: &[(Dimension, f64, &[&str])] = &[
    (Length, 1.0, &["m", "м", "metre", "metres", "meter", "meters", "metros", "米"]),
    (Length, 1e-2, &["cm", "см", "厘米"]),
    (Length, 1e-3, &["mm", "мм", "毫米"]),
    (Length, 1e-6, &["um", "мкм"]),
    (Length, 1e3, &["km", "км"]),
    (Length, INCH, &["in", "inch", "inches", "\"", "дюйм"]),
    (Length, FOOT, &["ft", "foot", "feet"]),
    (Area, 1.0, &["m2", "м2"]),
    (Area, 1e-4, &["cm2", "см2"]),
    (Area, 1e-6, &["mm2", "мм2"]),
    (Area, 1e4, &["ha", "га"]),
    (Area, INCH * INCH, &["in2"]),
    (Volume, 1.0, &["m3", "м3", "立方米"]),
    (
        Volume,
        1e-3,
        &[
            "l", "л", "dm3", "дм3", "litre", "litres", "liter", "liters", "litros", "ltr", "lt",
            "升",
        ],
    ),
    (Volume, 1e-6, &["ml", "мл", "cm3", "см3", "cc", "毫升"]),
    (Volume, US_GALLON, &["gal", "usgal"]),
    (Volume, INCH * INCH * INCH, &["in3"]),
    (Volume, FOOT * FOOT * FOOT, &["ft3"]),
    (Mass, 1.0, &["kg", "кг", "千克"]),
    (Mass, 1e-3, &["g", "г", "grams", "克"]),
    (Mass, 1e-6, &["mg", "мг"]),
    (Mass, 1e3, &["t", "т"]),
    (Mass, POUND, &["lb", "lbs"]),
    (Mass, POUND / 16.0, &["oz"]),
    (Time, 1.0, &["s", "sec", "second", "secs", "seconds", "seg", "sek", "с", "сек", "秒"]),
    (Time, 1e-3, &["ms", "мс"]),
    (Time, 60.0, &["min", "minute", "mins", "minutes", "мин", "хв", "分钟", "分"]),
    (Time, 3600.0, &["h", "hr", "hour", "hours", "ч", "час", "год", "小时", "时"]),
    (Time, 86400.0, &["d", "day", "days", "сут"]),
    (Pressure, 1.0, &["pa", "па", "n/m2", "帕"]),
    (Pressure, 1e2, &["hpa", "mbar", "гпа", "мбар"]),
    (Pressure, 1e3, &["kpa", "кпа", "kn/m2", "千帕"]),
    (Pressure, 1e6, &["mpa", "мпа", "兆帕"]),
    (Pressure, 1e5, &["bar", "barg", "бар"]),
    (Pressure, 101_325.0, &["atm", "атм"]),
    (Pressure, 98_066.5, &["kgf/cm2", "кгс/см2"]),
    (Pressure, POUND * 9.806_65 / (INCH * INCH), &["psi", "psig"]),
    (Pressure, METRE_OF_WATER, &["mh2o", "mwc", "mca", "mce", "mws", "мводст"]),
    (Pressure, METRE_OF_WATER * 1e-2, &["cmh2o", "cmca", "cmce", "смводст"]),
    (Pressure, METRE_OF_WATER * 1e-3, &["mmh2o", "mmwc", "mmca", "mmce", "mmws", "ммводст"]),
    (Pressure, METRE_OF_WATER * INCH, &["inh2o", "inwc"]),
    (Pressure, METRE_OF_WATER * FOOT, &["fth2o"]),
    (Flow, 1e-3, &["lps"]),
    (Flow, 1e-3 / 60.0, &["lpm"]),
    (Flow, 1e-3 / 3600.0, &["lph"]),
    (Flow, US_GALLON / 60.0, &["gpm"]),
    (Flow, US_GALLON / 3600.0, &["gph"]),
    (Flow, FOOT * FOOT * FOOT, &["cfs"]),
    (Frequency, 1.0, &["hz", "гц"]),
    (Frequency, 1.0 / 60.0, &["rpm", "rev/min", "r/min", "1/min", "min-1", "об/мин", "об/хв"]),
    (Torque, 1.0, &["nm", "n·m", "n*m", "n-m", "нм", "н·м"]),
    (Power, 550.0 * FOOT * POUND * 9.806_65, &["hp"]),
    (Power, 1.0, &["w", "вт"]),
    (Power, 1e3, &["kw", "квт"]),
    (Current, 1.0, &["a"]),
    (Current, 1e-3, &["ma", "ма"]),
    (Current, 1e-6, &["ua", "мка"]),
    (Voltage, 1.0, &["v", "в"]),
    (Voltage, 1e-3, &["mv", "мв"]),
    (Fraction, 1e-2, &["%"]),
    (Fraction, 1e-3, &["‰"]),
    (Fraction, 1e-6, &["ppm"]),
    (Count, 1.0, &["count", "counts"]),
];

/// The temperature scales, each with the size of a degree in kelvins, its zero in °C, and its spellings. The
/// spellings include both the Latin and the Cyrillic C.
pub const TEMPERATURES: &[(f64, f64, &[&str])] = &[
    (1.0, 0.0, &["°c", "°с", "degc", "degreesc", "celsius", "℃", "c", "oc", "градс"]),
    (1.0, -273.15, &["k", "к", "kelvin"]),
    (5.0 / 9.0, -160.0 / 9.0, &["°f", "degf", "fahrenheit", "℉", "f"]),
];
