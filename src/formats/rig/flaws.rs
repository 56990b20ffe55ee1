//! The `[simulation.pipes]` table: how simulated pipes differ from the hole-by-hole model.
//!
//! Real pipes do not follow the model exactly. These flaws let the simulator give such data to the analysis. Each
//! flaw is off unless the file states it, and a share above 30 % is refused.

use serde::Deserialize;
use toml::Spanned;

use crate::error::Result;
use crate::formats::Document;
use crate::formats::document::Field;
use crate::units::Dimension::{Fraction, Length};

/// The flaws of the simulated pipes. Each scatter is a standard deviation, with which each pipe or tap draws its
/// own value.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Flaws {
    /// The extra loss of the developing flow at the entrance, as a share of the inlet's velocity head.
    pub entrance: f64,
    /// The scatter of the taps' errors, as a share of the velocity head at the tap.
    pub tap_scatter: f64,
    /// The scatters of the ratio and of a_OT between pipes, each as a share of its value.
    pub ratio_scatter: f64,
    pub a_ot_scatter: f64,
    pub bubble: Option<Bubble>,
}

/// Air that enters a tap's line once the pump runs, so that no zero removes it.
#[derive(Debug, Clone, PartialEq)]
pub struct Bubble {
    pub pipe: String,
    /// The index of the tap, counted from 0.
    pub tap: usize,
    pub head: f64,
}

#[derive(Deserialize, Default)]
#[serde(deny_unknown_fields)]
pub struct FlawsTable {
    entrance: Option<Field>,
    tap_scatter: Option<Field>,
    ratio_scatter: Option<Field>,
    a_ot_scatter: Option<Field>,
    bubble: Option<BubbleTable>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct BubbleTable {
    pipe: String,
    tap: Spanned<usize>,
    head: Field,
}

pub fn flaws(document: &Document, table: &FlawsTable) -> Result<Flaws> {
    let share =
        |field: &Option<Field>| match (field, document.size_or(field.as_ref(), Fraction, 0.0)?) {
            (Some(field), share) if share > 0.3 => {
                document.refuse(field, "no pipe is that far from the model", "give 30 % or less")
            }
            (_, share) => Ok(share),
        };
    let bubble = |table: &BubbleTable| {
        let Some(tap) = table.tap.get_ref().checked_sub(1) else {
            return document.refuse(&table.tap, "there is no tap 0", "count the taps from 1");
        };
        let head = document.quantity_or(Some(&table.head), Length, 0.0)?;
        Ok(Bubble { pipe: table.pipe.clone(), tap, head })
    };
    Ok(Flaws {
        entrance: share(&table.entrance)?,
        tap_scatter: share(&table.tap_scatter)?,
        ratio_scatter: share(&table.ratio_scatter)?,
        a_ot_scatter: share(&table.a_ot_scatter)?,
        bubble: table.bubble.as_ref().map(bubble).transpose()?,
    })
}
