//! Straight lines by weighted least squares.
//!
//! Each sample is measured from the weighted mean of its own group. So a difference in level between groups does
//! not affect the slope. The fit also gives how far each y moves the slope, which lets the caller propagate errors
//! that samples share.

/// One observation. Observations of a group share an intercept, and all groups share the slope.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Observation {
    pub x: f64,
    pub y: f64,
    pub weight: f64,
    /// The index of the sample's group. Groups are counted from zero, without gaps.
    pub group: usize,
}

#[derive(Debug, Clone, PartialEq)]
pub struct FittedLine {
    pub slope: f64,
    /// The weighted means of x and y over all groups, through which the mean line passes.
    pub centre: [f64; 2],
    /// How far the slope moves for a unit change in each y.
    pub levers: Vec<f64>,
    pub residuals: Vec<f64>,
    pub freedom: usize,
    pub r2: f64,
}

impl FittedLine {
    /// Fits the line. Returns `None` if x does not vary within any group.
    pub fn fit(samples: &[Observation]) -> Option<Self> {
        let groups = samples.iter().map(|sample| sample.group + 1).max()?;
        let mut sums = vec![[0.0; 3]; groups];
        for Observation { x, y, weight, group } in samples {
            let sum = &mut sums[*group];
            *sum = [sum[0] + weight * x, sum[1] + weight * y, sum[2] + weight];
        }
        let centred = |sample: &Observation| {
            let [x, y, weight] = sums[sample.group];
            (sample.x - x / weight, sample.y - y / weight)
        };
        let (mut xx, mut xy, mut yy) = (0.0, 0.0, 0.0);
        for sample in samples {
            let (x, y) = centred(sample);
            xx += sample.weight * x * x;
            xy += sample.weight * x * y;
            yy += sample.weight * y * y;
        }
        let total = |k: usize| sums.iter().map(|sum| sum[k]).sum::<f64>();
        let slope = xy / xx;
        (xx > 1e-20 * total(2)).then(|| Self {
            slope,
            centre: [total(0) / total(2), total(1) / total(2)],
            levers: samples.iter().map(|sample| sample.weight * centred(sample).0 / xx).collect(),
            residuals: samples.iter().map(centred).map(|(x, y)| y - slope * x).collect(),
            freedom: samples.len().saturating_sub(groups + 1),
            r2: if yy > 0.0 { slope * xy / yy } else { 0.0 },
        })
    }

    /// Returns the ordinary fit of ln y against ln x. Only pairs of positive values are used.
    pub fn log_log(pairs: impl Iterator<Item = (f64, f64)>) -> Option<Self> {
        let sample =
            |(x, y): (f64, f64)| Observation { x: x.ln(), y: y.ln(), weight: 1.0, group: 0 };
        Self::fit(&pairs.filter(|&(x, y)| x > 0.0 && y > 0.0).map(sample).collect::<Vec<_>>())
    }

    pub fn at(&self, x: f64) -> f64 {
        self.centre[1] + self.slope * (x - self.centre[0])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn matches_anscombes_first_set() {
        let x = [10.0, 8.0, 13.0, 9.0, 11.0, 14.0, 6.0, 4.0, 12.0, 7.0, 5.0];
        let y = [8.04, 6.95, 7.58, 8.81, 8.33, 9.96, 7.24, 4.26, 10.84, 4.82, 5.68];
        let samples: Vec<_> = x
            .into_iter()
            .zip(y)
            .map(|(x, y)| Observation { x, y, weight: 1.0, group: 0 })
            .collect();
        let line = FittedLine::fit(&samples).unwrap();
        assert!((line.slope - 0.5001).abs() < 1e-4 && (line.at(0.0) - 3.0001).abs() < 1e-4);
        assert!((line.r2 - 0.6665).abs() < 1e-4);
    }
}
