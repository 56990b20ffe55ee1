//! What the data say of the shared errors, and of errors that the model does not hold.
//!
//! A suspected error is given as one more column, and is compared with the residuals of the best fit. The part of
//! that column which the parameters and the shared errors could imitate is taken out first. This gives the fall in
//! χ² that a new fit would give, without making that fit. So many suspects can be tried quickly.

use nalgebra::DMatrix;

use super::{Design, Sums, System, add_scaled, dot};

/// A system at its best fit.
pub struct Posterior<'a> {
    system: &'a System<'a>,
    design: &'a Design,
    /// For each parameter, the amount of each shared error that best imitates it.
    imitations: Vec<Vec<f64>>,
    /// The covariance of the free parameters, and of each segment's errors given those.
    parameters: DMatrix<f64>,
    covariances: Vec<Vec<f64>>,
    /// What the fit leaves in each row.
    pub left: Vec<f64>,
    /// The estimate of each shared error, and the share of its variance that the data explain.
    pub errors: Vec<f64>,
    pub explained: Vec<f64>,
}

/// How much of a column the residuals hold.
#[derive(Debug, Clone, Copy)]
pub struct Projection {
    pub amount: f64,
    /// The amount by which χ² would fall if the column were fitted.
    pub chi2: f64,
}

fn variance_along(covariance: &DMatrix<f64>, direction: &[f64]) -> f64 {
    let columns = covariance.as_slice().chunks_exact(direction.len().max(1));
    columns.zip(direction).map(|(column, part)| part * dot(column, direction)).sum()
}

impl<'a> Posterior<'a> {
    /// Computes the posterior at a best fit. `left` is the combination of columns that the fit leaves unexplained.
    pub fn new(
        (system, design, sums): (&'a System<'a>, &'a Design, &Sums),
        parameters: DMatrix<f64>,
        left: &[f64],
    ) -> Self {
        let errors_of = |block: usize| system.blocks[block].errors;
        let covariances = system.eliminated.covariances(system.front, errors_of);
        let alone = |k: usize| (0..left.len()).map(|j| f64::from(j == k)).collect::<Vec<_>>();
        let imitations: Vec<Vec<f64>> =
            (0..left.len() - 1).map(|k| system.errors_in(sums, &alone(k))).collect();
        let errors = system.errors_in(sums, left);
        let (mut explained, mut moved) = (vec![0.0; errors.len()], Vec::new());
        for (segment, covariance) in system.front.segments.iter().zip(&covariances) {
            let own = errors_of(segment[0]);
            for (k, &error) in own.iter().enumerate() {
                moved.clear();
                moved.extend(imitations.iter().map(|amounts| amounts[error]));
                let variance = covariance[k * own.len() + k] + variance_along(&parameters, &moved);
                explained[error] = (1.0 - variance).clamp(0.0, 1.0);
            }
        }
        let left = system.left(design, left, &errors);
        Self { system, design, imitations, parameters, covariances, left, errors, explained }
    }

    /// Returns the covariance of a shared error with a parameter.
    pub fn covariance(&self, error: usize, parameter: usize) -> f64 {
        let moved = self.imitations.iter().enumerate();
        -moved.map(|(k, amounts)| amounts[error] * self.parameters[(k, parameter)]).sum::<f64>()
    }

    /// Tries a column, given by block and row, that lies in some blocks of one segment. A quick test comes first,
    /// with all other errors held fixed. It returns `None` if χ² falls by less than `least` in that test.
    pub fn probe(
        &self,
        segment: usize,
        blocks: &[usize],
        column: impl Fn(usize, usize) -> f64,
        least: f64,
    ) -> Option<Projection> {
        let system = self.system;
        let mut values = Vec::with_capacity(blocks.len() * system.rows(blocks[0]).len());
        let (mut held, mut square) = (0.0, 0.0);
        for &block in blocks {
            let (rows, start) = (system.rows(block), values.len());
            values.extend((0..rows.len()).map(|k| column(block, k)));
            let own = &mut values[start..];
            system.whiten(block, own, &mut [0.0]);
            held += system.weights[block] * dot(own, &self.left[rows]);
            square += system.weights[block] * dot(own, own);
        }
        let free =
            (held * held >= least * square).then(|| self.unexplained(segment, blocks, &values))?;
        (free > 1e-9 * square).then(|| Projection { amount: held / free, chi2: held * held / free })
    }

    /// Returns the degrees of freedom that one of a block's own errors takes.
    pub fn own_freedom(&self, segment: usize, block: usize, own: usize) -> f64 {
        let rows = &self.system.own[self.system.rows(block)];
        let column: Vec<f64> = rows.iter().map(|row| row[own]).collect();
        self.unexplained(segment, &[block], &column).max(0.0)
    }

    /// Returns the squared length of the part of a whitened column that no shared error and no parameter can imitate.
    fn unexplained(&self, segment: usize, blocks: &[usize], column: &[f64]) -> f64 {
        let system = self.system;
        let errors = system.blocks[blocks[0]].errors;
        let (mut by_error, mut by_parameter) =
            (vec![0.0; errors.len()], vec![0.0; self.imitations.len()]);
        let (mut square, mut values) = (0.0, column.iter());
        for &block in blocks {
            let rows = self.design.rows(system.rows(block)).zip(system.effects(block));
            for ((row, effects), value) in rows.zip(&mut values) {
                let weighted = system.weights[block] * value;
                square += weighted * value;
                add_scaled(&mut by_error, weighted, effects);
                add_scaled(&mut by_parameter, weighted, row);
            }
        }
        by_error.iter_mut().zip(errors).for_each(|(along, &error)| *along *= system.sizes[error]);
        let rows = self.covariances[segment].chunks_exact(errors.len().max(1));
        for ((&error, along), row) in errors.iter().zip(&by_error).zip(rows) {
            square -= along * dot(row, &by_error);
            for (sum, amounts) in by_parameter.iter_mut().zip(&self.imitations) {
                *sum -= along * amounts[error];
            }
        }
        square - variance_along(&self.parameters, &by_parameter)
    }
}
