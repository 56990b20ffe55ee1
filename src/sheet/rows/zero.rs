//! Rows that were read with no flow, to see the gauges' zero.

use crate::measurement::Measurement;
use crate::units::show;

/// What the gauges showed at rest: the loss, and each tap's head above the first tap's.
#[derive(Debug, Clone, Default)]
pub struct Zero {
    pub loss: f64,
    pub heads: Vec<(usize, f64)>,
    pub origin: String,
}

impl Zero {
    pub fn offset(&self) -> f64 {
        self.heads
            .iter()
            .map(|head| head.1)
            .chain([self.loss])
            .fold(0.0, |most, one| if one.abs() > most.abs() { one } else { most })
    }

    /// `numbers` are the sheet's own for the point's taps.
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

    /// `choice` is what `--set zero` says, if anything.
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
