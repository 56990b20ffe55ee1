//! The means of a logger's columns over one steady stretch.

use crate::sheet::fields::Field;
use crate::sheet::options::Amount;
use crate::stats::series::Estimated;

/// Says whether a field changes from row to row of a log.
pub fn is_logged(field: Field) -> bool {
    !field.is_geometry() && !field.is_text() && !field.is_option()
}

pub struct Stretch {
    /// The index of its first row.
    pub start: usize,
    pub means: Vec<(Field, Estimated)>,
    pub drifts: bool,
}

impl Stretch {
    pub fn mean(&self, field: Field) -> Option<f64> {
        Some(self.means.iter().find(|mean| mean.0 == field)?.1.value)
    }

    pub fn uncertainties(&self) -> impl Iterator<Item = (Field, Amount)> {
        let known =
            self.means.iter().filter(|it| it.0.can_have_uncertainty() && it.1.uncertainty > 0.0);
        known.map(|it| (it.0, Amount { value: it.1.uncertainty, ..Amount::default() }))
    }
}
