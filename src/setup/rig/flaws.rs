//! The `[simulation.pipes]` table: how simulated pipes fall short of the hole-by-hole model.

use serde::Deserialize;
use toml::Spanned;

use crate::error::Result;
use crate::setup::Document;
use crate::setup::document::Field;
use crate::units::Dimension::{Fraction, Length};

/// A scatter is a standard deviation, from which each pipe or tap draws its own value.
#[derive(Debug, Clone, PartialEq, Default)]
pub struct Flaws {
    /// What developing flow loses, as a share of the inlet's velocity head.
    pub entrance: f64,
    /// As a share of the velocity head at the tap.
    pub tap_scatter: f64,
    /// As a share of the ratio, and of a_OT.
    pub ratio_scatter: f64,
    pub a_ot_scatter: f64,
    pub bubble: Option<Bubble>,
}

/// Air that enters a tap's line once the pump runs, so that no zero removes it.
#[derive(Debug, Clone, PartialEq)]
pub struct Bubble {
    pub pipe: String,
    /// Counted from 0.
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
