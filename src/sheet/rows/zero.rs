//! Rows that were read with no flow, to find the gauges' zero.
//!
//! At rest the loss should be zero and all heads equal, so any difference is an error of the gauges. The sheet's
//! author may already have corrected the later rows. The zero is therefore subtracted only with
//! `--set zero=subtract`. If no option decides, a note gives the offset and asks the user to choose.

use crate::measurement::Measurement;
use crate::units::show;

/// What the gauges showed at rest, in m: the loss, and each tap's head above the first tap's.
#[derive(Debug, Clone, Default)]
pub struct ZeroRow {
    pub loss: f64,
    pub heads: Vec<(usize, f64)>,
    pub origin: String,
}

impl ZeroRow {
    pub fn offset(&self) -> f64 {
        self.heads
            .iter()
            .map(|head| head.1)
            .chain([self.loss])
            .fold(0.0, |most, one| if one.abs() > most.abs() { one } else { most })
    }

    /// Subtracts the zero from a point's loss and heads. `numbers` are the sheet's own numbers for the point's
    /// taps.
    pub fn subtract(&self, point: &mut Measurement, numbers: &[usize]) {
        if let Some(loss) = &mut point.head_loss {
            loss.value -= self.loss;
        }
        for (head, number) in point.heads.iter_mut().zip(numbers) {
            if let (Some(head), Some(zero)) =
                (head, self.heads.iter().find(|zero| zero.0 == *number))
            {
                head.value -= zero.1;
            }
        }
    }

    /// Returns a note on the offset, if the user needs one. `is_subtracted` is what `--set zero` says, if anything.
    pub fn note(&self, is_subtracted: Option<bool>) -> Option<String> {
        let (origin, offset) = (&self.origin, show(self.offset(), "mm"));
        match is_subtracted {
            _ if self.offset().abs() < 1e-9 => None,
            Some(true) => Some(format!(
                "{origin}: the {offset} that is read at no flow is subtracted from the rows under it"
            )),
            Some(false) => None,
            None => Some(format!(
                "{origin}: the heads differ by {offset} at no flow. If the rows under it still hold that error, give --set zero=subtract; or else --set zero=keep"
            )),
        }
    }
}
