//! What the data say of the shared errors, and of errors that the model does not hold.
//!
//! A suspected error is given as one more column, and is compared with the residuals of the best fit. The part of
//! that column which the parameters and the shared errors could imitate is taken out first. This gives the fall in
//! χ² that a new fit would give, without making that fit. So many suspects can be tried quickly.

use nalgebra::{Matrix4, Vector4};

use super::{Columns, Front, Normal, OWN, System, add_scaled, dot};

/// A system at its best fit.
pub struct Posterior<'a> {
    system: &'a System<'a>,
    weights: &'a [f64],
    normal: Normal,
    /// The covariance of the free parameters, and of each segment's errors given those.
    parameters: Matrix4<f64>,
    covariances: Vec<Vec<f64>>,
    /// What the fit leaves in each block.
    left: Vec<Vec<f64>>,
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

impl<'a> Posterior<'a> {
    /// Computes the posterior at a best fit. `left` is the combination of columns that the fit leaves unexplained.
    pub fn new(
        system: &'a System<'a>,
        front: &Front,
        weights: &'a [f64],
        parameters: Matrix4<f64>,
        left: Columns,
    ) -> Self {
        let open = system.eliminate(front, |block| weights[block]);
        let errors_of = |block: usize| system.blocks[block].errors;
        let (normal, covariances) = (open.finish(front), open.covariances(front, errors_of));
        let (errors, mut explained) = (normal.errors_in(&left), vec![0.0; normal.errors.len()]);
        for (segment, covariance) in front.segments.iter().zip(&covariances) {
            let own = errors_of(segment[0]);
            for (k, &error) in own.iter().enumerate() {
                let moved = Vector4::from_column_slice(&normal.errors[error][..4]);
                let variance = covariance[k * own.len() + k] + moved.dot(&(parameters * moved));
                explained[error] = (1.0 - variance).clamp(0.0, 1.0);
            }
        }
        let left =
            (0..system.blocks.len()).map(|block| system.left(block, &left, &errors)).collect();
        Self { system, weights, normal, parameters, covariances, left, errors, explained }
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
        let transformed = |&index: &usize| {
            let block = &self.system.blocks[index];
            let mut rows: Vec<[f64; 1]> =
                (0..block.rows.len()).map(|k| [column(index, k)]).collect();
            self.system.transform(block, &mut rows);
            (index, rows.into_flattened())
        };
        let columns: Vec<(usize, Vec<f64>)> = blocks.iter().map(transformed).collect();
        let sum = |of: &dyn Fn(usize, &[f64]) -> f64| -> f64 {
            columns.iter().map(|(index, column)| self.weights[*index] * of(*index, column)).sum()
        };
        let held = sum(&|index, column| dot(column, &self.left[index]));
        let square = sum(&|_, column| dot(column, column));
        let free = (held * held >= least * square).then(|| self.unexplained(segment, &columns))?;
        (free > 1e-9 * square).then(|| Projection { amount: held / free, chi2: held * held / free })
    }

    /// Returns the degrees of freedom that one of a block's own errors takes.
    pub fn own_freedom(&self, segment: usize, block: usize, own: usize) -> f64 {
        let rows = &self.system.rows[self.system.blocks[block].rows.clone()];
        let column = rows.iter().map(|row| row[OWN + own]).collect();
        self.unexplained(segment, &[(block, column)]).max(0.0)
    }

    /// Returns the squared length of the part of a transformed column that no shared error and no parameter can
    /// imitate.
    fn unexplained(&self, segment: usize, columns: &[(usize, Vec<f64>)]) -> f64 {
        let system = self.system;
        let errors = system.blocks[columns[0].0].errors;
        let (mut square, mut by_error, mut by_parameter) = (0.0, vec![0.0; errors.len()], [0.0; 4]);
        for (index, column) in columns {
            let (block, weight) = (&system.blocks[*index], self.weights[*index]);
            square += weight * dot(column, column);
            for (sum, (error, effect)) in by_error.iter_mut().zip(system.columns(block)) {
                *sum += weight * system.size(error) * dot(effect, column);
            }
            for (row, value) in system.rows[block.rows.clone()].iter().zip(column) {
                add_scaled(&mut by_parameter, weight * value, row);
            }
        }
        let rows = self.covariances[segment].chunks_exact(errors.len().max(1));
        for ((&error, along), row) in errors.iter().zip(&by_error).zip(rows) {
            square -= along * dot(row, &by_error);
            add_scaled(&mut by_parameter, -along, &self.normal.errors[error]);
        }
        let by_parameter = Vector4::from(by_parameter);
        square - by_parameter.dot(&(self.parameters * by_parameter))
    }
}
