//! Least-squares polynomials, for calibrations.
//!
//! The powers of a large x are nearly parallel, so a direct fit would lose its digits. The fit maps x onto -1..1,
//! solves by QR decomposition, and converts the coefficients back. A curve is refused if rounding would spoil its
//! uncertainty.

use nalgebra::{DMatrix, DVector};

use crate::error::{Error, Result};

pub const MAX_DEGREE: usize = 10;
/// The largest share of the curve's variance that rounding in the covariance may amount to.
const ROUNDING_SHARE: f64 = 0.01;

#[derive(Debug, Clone, PartialEq)]
pub struct PolynomialFit {
    /// The coefficients, with the lowest power first.
    pub coefficients: Vec<f64>,
    /// The covariance of the coefficients, row by row. It comes from the scatter about the curve.
    pub covariance: Vec<Vec<f64>>,
    /// Each y less the curve.
    pub residuals: Vec<f64>,
    pub residual_sd: f64,
}

/// Fits y = b_0 + b_1 x + … + b_degree x^degree.
///
/// It needs one point more than the curve has coefficients, since a curve through every point says nothing of its
/// own uncertainty.
pub fn fit(xs: &[f64], ys: &[f64], degree: usize) -> Result<PolynomialFit> {
    check(xs, ys, degree)?;
    let terms = degree + 1;
    // The powers of x are nearly parallel. They are not once x is mapped onto -1..1.
    let (low, high) = xs.iter().fold((xs[0], xs[0]), |(low, high), &x| (low.min(x), high.max(x)));
    let (centre, half) = (low.midpoint(high), if high > low { (high - low) / 2.0 } else { 1.0 });
    let design = powers(xs, terms, |x| (x - centre) / half);
    let (q, r) = design.clone().qr().unpack();
    let r_inverse = r
        .solve_upper_triangular(&DMatrix::identity(terms, terms))
        .ok_or_else(|| ill_conditioned(degree))?;

    let ys = DVector::from_column_slice(ys);
    let mut scaled = DVector::zeros(terms);
    let mut residuals = ys.clone();
    // The second pass corrects the rounding errors of the first.
    for _ in 0..2 {
        scaled += &r_inverse * q.tr_mul(&residuals);
        residuals = &ys - &design * &scaled;
    }
    let residual_sd = residuals.norm() / ((xs.len() - terms) as f64).sqrt();

    let expansion = expansion(terms, centre, half);
    let root = &expansion * r_inverse;
    // The curve's variance at a point is a sum of large terms that nearly cancel. Only the point's leverage
    // remains, so rounding must be small compared with it.
    let magnitudes = powers(xs, terms, f64::abs) * root.abs();
    let survives_rounding = magnitudes.row_iter().zip(q.row_iter()).all(|(terms, leverage)| {
        f64::EPSILON * terms.norm_squared() < ROUNDING_SHARE * leverage.norm_squared()
    });
    let covariance = &root * root.transpose() * residual_sd.powi(2);
    if !survives_rounding || !covariance.iter().all(|entry| entry.is_finite()) {
        return Err(ill_conditioned(degree));
    }
    Ok(PolynomialFit {
        coefficients: (expansion * scaled).iter().copied().collect(),
        covariance: covariance.row_iter().map(|row| row.iter().copied().collect()).collect(),
        residuals: residuals.iter().copied().collect(),
        residual_sd,
    })
}

fn check(xs: &[f64], ys: &[f64], degree: usize) -> Result<()> {
    if degree > MAX_DEGREE {
        let remedy = format!("use a degree of {MAX_DEGREE} at most; 1 or 2 suits most sensors");
        return Err(Error::input(format!("a polynomial of degree {degree} is too high"), remedy));
    }
    if xs.len() != ys.len() || !xs.iter().chain(ys).all(|value| value.is_finite()) {
        return Err(Error::input(
            "a point lacks one of its two values",
            "give each point a reading and a reference value",
        ));
    }
    if xs.len() < degree + 2 {
        let cause = format!(
            "a curve of degree {degree} and its uncertainty need {} points, and {} were given",
            degree + 2,
            xs.len()
        );
        return Err(Error::input(cause, "add points, or lower the degree"));
    }
    let mut distinct = xs.to_vec();
    distinct.sort_by(f64::total_cmp);
    distinct.dedup();
    if distinct.len() <= degree {
        let cause = format!(
            "a curve of degree {degree} needs {} different readings, and the points repeat {}",
            degree + 1,
            distinct.len()
        );
        return Err(Error::input(cause, "spread the points over the range, or lower the degree"));
    }
    Ok(())
}

fn ill_conditioned(degree: usize) -> Error {
    Error::input(
        format!(
            "a curve of degree {degree} is ill-conditioned on these points: rounding would swamp \
             its uncertainty"
        ),
        "lower the degree, or spread the points over a wider range",
    )
}

/// Returns a matrix with one row for each x: 1, u, u², … with u = `map(x)`.
fn powers(xs: &[f64], terms: usize, map: impl Fn(f64) -> f64) -> DMatrix<f64> {
    DMatrix::from_fn(xs.len(), terms, |row, power| (0..power).map(|_| map(xs[row])).product())
}

/// Returns a matrix whose column k holds the coefficients of ((x − centre)/half)^k in powers of x.
fn expansion(terms: usize, centre: f64, half: f64) -> DMatrix<f64> {
    let mut matrix = DMatrix::identity(terms, terms);
    for k in 1..terms {
        for power in 0..=k {
            let raised = if power > 0 { matrix[(power - 1, k - 1)] } else { 0.0 };
            matrix[(power, k)] = (raised - centre * matrix[(power, k - 1)]) / half;
        }
    }
    matrix
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(ours: f64, exact: f64) {
        assert!((ours / exact - 1.0).abs() < 1e-9, "{ours} against {exact}");
    }

    #[test]
    fn a_line_matches_the_textbook_sums() {
        // About the means 3 and 4, the sums are Sxx = 10, Sxy = 6 and Syy = 6. So s² = (6 − 3.6)/3.
        let line = fit(&[1.0, 2.0, 3.0, 4.0, 5.0], &[2.0, 4.0, 5.0, 4.0, 5.0], 1).unwrap();
        assert_close(line.coefficients[0], 2.2);
        assert_close(line.coefficients[1], 0.6);
        assert_close(line.residual_sd.powi(2), 0.8);
        assert_close(line.covariance[0][0], 0.8 * (0.2 + 0.9));
        assert_close(line.covariance[0][1], -0.8 * 0.3);
        assert_close(line.covariance[1][1], 0.08);
        assert_close(line.residuals[0], -0.8);
    }

    #[test]
    fn a_parabola_in_large_counts_keeps_its_digits() {
        // These offsets are orthogonal to every parabola on five equal steps.
        let offsets = [1.0, -4.0, 6.0, -4.0, 1.0];
        let xs = [1e6, 1.5e6, 2e6, 2.5e6, 3e6];
        let curve = |x: f64| 7e-4 + 7e-7 * x - 3e-15 * x * x;
        let ys: Vec<f64> = xs.iter().zip(offsets).map(|(&x, e)| curve(x) + 1e-4 * e).collect();
        let parabola = fit(&xs, &ys, 2).unwrap();
        for (ours, exact) in parabola.coefficients.iter().zip([7e-4, 7e-7, -3e-15]) {
            assert_close(*ours, exact);
        }
        assert_close(parabola.residual_sd, 1e-4 * 35_f64.sqrt());
    }

    #[test]
    fn points_that_cannot_give_the_curve_are_refused() {
        let cause = |xs: &[f64], degree| {
            let ys: Vec<f64> = xs.iter().map(|x| x.sin()).collect();
            fit(xs, &ys, degree).unwrap_err().cause().to_owned()
        };
        assert!(cause(&[1.0, 2.0], 1).contains("need 3 points"));
        assert!(cause(&[4.0, 4.0, 20.0, 20.0], 2).contains("3 different readings"));
        assert!(cause(&[1.0, f64::NAN, 3.0], 1).contains("lacks"));
        assert!(cause(&[1e6, 1e6 + 1.0, 1e6 + 2.0, 1e6 + 3.0], 2).contains("ill-conditioned"));
    }
}
