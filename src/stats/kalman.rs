//! A Kalman filter that recovers from a wrong model, and the weighing of several such filters against each other.
//!
//! A [`Belief`] is a normal distribution of a few unknowns. A reading that it cannot explain widens it, so it never
//! stays sure and wrong. Each reading also gives it credit, by Student's t, so one wild reading cannot rule it out.

use super::series::{CLEAR, Estimated};

/// The degrees of freedom of the distribution by which readings give credit.
const FREEDOM: f64 = 4.0;
/// The weight of the latest miss in the mean of recent ones.
const LATEST: f64 = 0.25;
/// The credit by which a rival may be behind the best one and still count. It is then 150 times less likely.
pub const PLAUSIBLE: f64 = 5.0;

#[derive(Debug, Clone, Copy)]
pub struct Belief<const N: usize> {
    // A forecast moves hundreds of beliefs, and plain loops do that several times as fast as a matrix type in a test build.
    mean: [f64; N],
    covariance: [[f64; N]; N],
    /// The mean of its recent misses, in standard uncertainties.
    bias: f64,
}

fn dot<const N: usize>(a: &[f64; N], b: &[f64; N]) -> f64 {
    let mut sum = 0.0;
    for k in 0..N {
        sum += a[k] * b[k];
    }
    sum
}

fn product<const N: usize>(rows: &[[f64; N]; N], with: &[f64; N]) -> [f64; N] {
    let mut sums = [0.0; N];
    for k in 0..N {
        sums[k] = dot(&rows[k], with);
    }
    sums
}

impl<const N: usize> Belief<N> {
    pub fn new(parts: [Estimated; N]) -> Self {
        let mut belief = Self { mean: [0.0; N], covariance: [[0.0; N]; N], bias: 0.0 };
        (0..N).for_each(|part| belief.set(part, parts[part]));
        belief
    }

    /// Replaces all that is known of one unknown.
    pub fn set(&mut self, part: usize, to: Estimated) {
        self.covariance[part] = [0.0; N];
        self.covariance.iter_mut().for_each(|row| row[part] = 0.0);
        self.mean[part] = to.value;
        self.widen(part, to.uncertainty);
    }

    /// Adds an independent standard uncertainty to one unknown.
    pub fn widen(&mut self, part: usize, by: f64) {
        self.covariance[part][part] += by * by;
    }

    /// Replaces each unknown by a weighted sum of them all. `rows` holds the weights.
    pub fn advance(&mut self, rows: [[f64; N]; N]) {
        let before = self.covariance;
        self.mean = product(&rows, &self.mean);
        for k in 0..N {
            self.covariance[k] = product(&rows, &product(&before, &rows[k]));
        }
    }

    fn add_square(&mut self, of: &[f64; N], times: f64) {
        for row in 0..N {
            for column in 0..N {
                self.covariance[row][column] += times * of[row] * of[column];
            }
        }
    }

    /// Returns a weighted sum of the unknowns.
    pub fn of(&self, weights: [f64; N]) -> Estimated {
        let variance = dot(&weights, &product(&self.covariance, &weights));
        Estimated { value: dot(&weights, &self.mean), uncertainty: variance.max(0.0).sqrt() }
    }

    /// Takes a reading of a weighted sum of the unknowns. Returns the logarithm of how likely that reading was.
    /// `blame` says by how much the unknowns may all be wrong together, for each unit of a miss that noise cannot explain.
    pub fn see(&mut self, weights: [f64; N], seen: Estimated, blame: [f64; N]) -> f64 {
        let miss = seen.less(self.of(weights));
        let surprise = (miss.value / miss.uncertainty).powi(2);
        // Small misses that all go one way show a wrong model as well as one large miss does.
        self.bias += LATEST * ((miss.value / miss.uncertainty).clamp(-CLEAR, CLEAR) - self.bias);
        let lasting = self.bias.powi(2) - CLEAR.powi(2) * LATEST / (2.0 - LATEST);
        let unexplained =
            miss.uncertainty * (surprise - CLEAR.powi(2)).max(lasting).max(0.0).sqrt();
        self.add_square(&blame, unexplained.powi(2));
        let shared = product(&self.covariance, &weights);
        let variance = dot(&shared, &weights).max(0.0) + seen.uncertainty.powi(2);
        #[expect(clippy::needless_range_loop, reason = "an index is far quicker in a light build")]
        for part in 0..N {
            self.mean[part] += shared[part] * (miss.value / variance);
        }
        self.add_square(&shared, -1.0 / variance);
        -FREEDOM.midpoint(1.0) * (surprise / FREEDOM).ln_1p() - miss.uncertainty.ln()
    }
}

/// Counts every credit from the best one.
pub fn level_credits<T>(rivals: &mut [T], credit: impl Fn(&mut T) -> &mut f64) {
    let most = rivals.iter_mut().map(|rival| *credit(rival)).fold(f64::NEG_INFINITY, f64::max);
    for rival in rivals {
        *credit(rival) -= most;
    }
}

/// Returns the mean and the scatter of what the plausible rivals say. A credit is the logarithm of a weight, and the
/// best rival has none.
pub fn mixture<T>(
    rivals: &[T],
    credit: impl Fn(&T) -> f64,
    says: impl Fn(&T) -> Estimated,
) -> Estimated {
    let plausible = rivals.iter().filter(|rival| credit(rival) > -PLAUSIBLE);
    let [weight, sum, squares] = plausible.fold([0.0; 3], |[all, sum, squares], rival| {
        let (weight, own) = (credit(rival).exp(), says(rival));
        let square = own.value.powi(2) + own.uncertainty.powi(2);
        [all + weight, sum + weight * own.value, squares + weight * square]
    });
    let value = sum / weight;
    Estimated { value, uncertainty: (squares / weight - value * value).max(0.0).sqrt() }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn about(value: f64, uncertainty: f64) -> Estimated {
        Estimated { value, uncertainty }
    }

    #[test]
    fn a_moving_point_gets_the_line_of_least_squares() {
        let mut belief = Belief::new([about(0.0, 1e3); 2]);
        for place in [1.0, 3.0, 4.0] {
            belief.advance([[1.0, 1.0], [0.0, 1.0]]);
            belief.see([1.0, 0.0], about(place, 1.0), [0.0; 2]);
        }
        // Through three even steps, the slope is half of the rise from first to last, and its variance is 1/2.
        let slope = belief.of([0.0, 1.0]);
        assert!((slope.value - 1.5).abs() + (slope.uncertainty - 0.5_f64.sqrt()).abs() < 1e-4);
    }

    #[test]
    fn a_belief_that_is_sure_and_wrong_gives_way() {
        let mut belief = Belief::new([about(0.0, 0.01)]);
        (0..3).for_each(|_| _ = belief.see([1.0], about(100.0, 1.0), [1.0]));
        assert!((belief.of([1.0]).value - 100.0).abs() < 1.0);
    }

    #[test]
    fn small_misses_that_all_go_one_way_move_a_sure_belief() {
        let mut belief = Belief::new([about(0.0, 0.01)]);
        (0..20).for_each(|_| _ = belief.see([1.0], about(2.0, 1.0), [1.0]));
        assert!(belief.of([1.0]).value > 1.0);
    }

    #[test]
    fn rivals_that_disagree_give_a_wide_estimate() {
        let both = mixture(&[1.0, 7.0], |_| 0.0, |&value| about(value, 4.0));
        assert_eq!(both, about(4.0, 5.0));
    }
}
