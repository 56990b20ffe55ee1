//! How evenly a pipe's holes share its outflow.
//!
//! There are three measures: of the mean deviation, of the weakest quarter of the holes, and of the two extremes.
//! Each is a fraction, and not a percentage. The number of holes need not divide by four, so the hole at the edge
//! of the quarter counts in part.

#[derive(Debug, Clone, Copy, PartialEq, serde::Serialize)]
pub struct Uniformity {
    /// Christiansen's coefficient: 1 − mean |q − q̄|/q̄.
    pub christiansen: f64,
    /// The mean outflow of the lowest quarter of the holes, divided by the mean of all.
    pub low_quarter: f64,
    /// The range of the outflows as a share of the largest: (q_max − q_min)/q_max.
    pub flow_variation: f64,
}

impl Uniformity {
    /// Computes the three measures. `outflows` must be positive, and there must be at least one.
    pub fn of(outflows: &[f64]) -> Self {
        let mut sorted = outflows.to_vec();
        sorted.sort_by(f64::total_cmp);
        let total: f64 = sorted.iter().sum();
        let count = sorted.len() as f64;
        let spread: f64 = sorted.iter().map(|q| (q - total / count).abs()).sum();
        // The hole at the edge of the lowest quarter counts in part.
        let in_quarter = |(k, q): (usize, &f64)| q * (count / 4.0 - k as f64).clamp(0.0, 1.0);
        Self {
            christiansen: 1.0 - spread / total,
            low_quarter: 4.0 * sorted.iter().enumerate().map(in_quarter).sum::<f64>() / total,
            flow_variation: 1.0 - sorted[0] / sorted[sorted.len() - 1],
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn six_holes_worked_by_hand() {
        let even = Uniformity::of(&[12.0, 11.0, 10.0, 10.0, 9.0, 8.0]);
        assert!((even.christiansen - 0.9).abs() < 1e-12);
        assert!((even.low_quarter - (8.0 + 4.5) / 1.5 / 10.0).abs() < 1e-12);
        assert!((even.flow_variation - 1.0 / 3.0).abs() < 1e-12);
    }
}
