//! Generalised least squares in time and memory that are linear in the observations.
//!
//! Observations come in small blocks. A block has a free datum, independent noise on each row, and a few errors of
//! its own that move all its rows. Errors that blocks share are nuisance parameters with a unit normal prior. Each
//! is eliminated after the last block that it affects (the frontal method), so the covariance matrix of all
//! observations is never formed.

mod elimination;
mod posterior;

use std::cell::OnceCell;
use std::ops::Range;

use elimination::Elimination;
pub use elimination::Front;
use nalgebra::{Matrix4, Vector4};
pub use posterior::{Posterior, Projection};

pub const PARAMETERS: usize = 4;
/// The column of a [`Row`] that holds observed minus modelled.
pub const RESIDUAL: usize = PARAMETERS;
/// The first of the columns that hold the effects of a block's own errors.
pub const OWN: usize = RESIDUAL + 1;
pub const OWN_ERRORS: usize = 4;

/// The model's derivatives by each parameter, the residual, and the block's own errors.
pub type Equation = [f64; OWN + OWN_ERRORS];
/// One number for each parameter's column and one for the residual's.
pub type Columns = [f64; OWN];

#[derive(Debug, Clone)]
struct Block<'a> {
    rows: Range<usize>,
    first_effect: usize,
    /// The block's range of indices in [`System::shrinks`].
    shrinks: Range<usize>,
    errors: &'a [usize],
}

/// Blocks, transformed so that all but their shared errors are independent with unit variance.
#[derive(Debug, Clone, Default)]
pub struct System<'a> {
    rows: Vec<Equation>,
    effects: Vec<f64>,
    blocks: Vec<Block<'a>>,
    /// Each block's transformation: its rows' scales, and then steps of I − factor·d·dᵀ, each
    /// with its factor and the start of d in `directions`.
    scales: Vec<f64>,
    shrinks: Vec<(f64, usize)>,
    directions: Vec<f64>,
    /// For each segment, the products of its errors' columns. They stay valid when the other columns change.
    products: OnceCell<Vec<Vec<f64>>>,
    /// A factor on each shared error's standard uncertainty; empty for none.
    pub sizes: Vec<f64>,
    /// The caller's note of what the blocks were built from.
    pub built_for: Vec<f64>,
}

/// The normal equations of the parameters, with every shared error eliminated.
#[derive(Debug, Clone, Default)]
pub struct Normal {
    pub information: Matrix4<f64>,
    pub gradient: Vector4<f64>,
    pub chi2: f64,
    /// For each shared error, the amount of it that best explains each column.
    pub errors: Vec<Columns>,
}

/// What is left in one block of a combination of columns, once shared errors are taken out.
#[derive(Debug, Clone, Copy, Default)]
pub struct Remainder {
    pub square: f64,
    /// The part along each of the block's own errors.
    pub own: [f64; OWN_ERRORS],
    /// The variance that each of those parts has when the remainder is noise.
    pub own_variance: [f64; OWN_ERRORS],
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_scaled(sum: &mut [f64], factor: f64, values: &[f64]) {
    for (sum, value) in sum.iter_mut().zip(values) {
        *sum += factor * value;
    }
}

fn shrink_rows<const N: usize>(rows: &mut [[f64; N]], direction: &[f64], factor: f64) {
    let mut along = [0.0; N];
    for (row, &part) in rows.iter().zip(direction) {
        add_scaled(&mut along, part, row);
    }
    for (row, &part) in rows.iter_mut().zip(direction) {
        add_scaled(row, -factor * part, &along);
    }
}

impl<'a> System<'a> {
    pub fn clear(&mut self) {
        for list in [&mut self.effects, &mut self.scales, &mut self.directions, &mut self.built_for]
        {
            list.clear();
        }
        self.rows.clear();
        self.blocks.clear();
        self.shrinks.clear();
        self.products.take();
    }

    /// Adds a block. `effects` holds one column for each of `errors`, one after another. `scales` are the
    /// reciprocals of the rows' independent noise.
    pub fn push(
        &mut self,
        rows: &[Equation],
        scales: &[f64],
        errors: &'a [usize],
        effects: &[f64],
    ) {
        let (first, first_effect, first_shrink) =
            (self.rows.len(), self.effects.len(), self.shrinks.len());
        self.rows
            .extend(rows.iter().zip(scales).map(|(row, scale)| row.map(|value| value * scale)));
        self.scales.extend(scales);
        for column in effects.chunks_exact(scales.len()) {
            self.effects.extend(column.iter().zip(scales).map(|(v, scale)| v * scale));
        }
        // The datum is an error of unlimited size that moves every row alike.
        self.directions.extend(scales);
        self.shrink(first, first_effect, 1.0 / dot(scales, scales));
        for column in (OWN..OWN + OWN_ERRORS).filter(|&k| rows.iter().any(|row| row[k] != 0.0)) {
            self.directions.extend(self.rows[first..].iter().map(|row| row[column]));
            let square: f64 = self.rows[first..].iter().map(|row| row[column].powi(2)).sum();
            let length = (1.0 + square).sqrt();
            self.shrink(first, first_effect, 1.0 / (length * (1.0 + length)));
        }
        let (rows, shrinks) = (first..self.rows.len(), first_shrink..self.shrinks.len());
        self.blocks.push(Block { rows, first_effect, shrinks, errors });
    }

    /// Applies I − factor·d·dᵀ to every column of the last block. The vector d is the last direction.
    fn shrink(&mut self, first: usize, first_effect: usize, factor: f64) {
        let start = self.directions.len() - (self.rows.len() - first);
        let direction = &self.directions[start..];
        self.shrinks.push((factor, start));
        shrink_rows(&mut self.rows[first..], direction, factor);
        for column in self.effects[first_effect..].chunks_exact_mut(direction.len()) {
            add_scaled(column, -factor * dot(column, direction), direction);
        }
    }

    /// Transforms further columns in the same way as the block's own columns.
    fn transform<const N: usize>(&self, block: &Block<'a>, rows: &mut [[f64; N]]) {
        for (row, scale) in rows.iter_mut().zip(&self.scales[block.rows.clone()]) {
            *row = row.map(|value| value * scale);
        }
        for &(factor, start) in &self.shrinks[block.shrinks.clone()] {
            shrink_rows(rows, &self.directions[start..][..rows.len()], factor);
        }
    }

    /// Gives a block new derivatives and residuals, and keeps its errors. It overwrites `columns`.
    pub fn replace(&mut self, index: usize, columns: &mut [Columns]) {
        self.transform(&self.blocks[index], columns);
        for (row, new) in self.rows[self.blocks[index].rows.clone()].iter_mut().zip(columns) {
            row[..OWN].copy_from_slice(new);
        }
    }

    fn size(&self, error: usize) -> f64 {
        self.sizes.get(error).copied().unwrap_or(1.0)
    }

    fn columns(&self, block: &Block<'a>) -> impl Iterator<Item = (usize, &[f64])> {
        let columns = self.effects[block.first_effect..].chunks_exact(block.rows.len());
        block.errors.iter().copied().zip(columns)
    }

    /// Adds the products of a block's errors' columns to the upper triangle of `sums`.
    fn add_products(&self, index: usize, weight: f64, sums: &mut [f64], across: &mut Vec<f64>) {
        let block = &self.blocks[index];
        let count = block.errors.len();
        for row in 0..block.rows.len() {
            across.clear();
            across.extend(self.columns(block).map(|(_, column)| column[row]));
            for (k, value) in across.iter().enumerate() {
                add_scaled(&mut sums[k * count + k..][..count - k], weight * value, &across[k..]);
            }
        }
    }

    fn products(&self, front: &Front) -> &[Vec<f64>] {
        let mut across = Vec::new();
        let of_segment = |segment: &Vec<usize>| {
            let mut sums = vec![0.0; self.blocks[segment[0]].errors.len().pow(2)];
            for &index in segment {
                self.add_products(index, 1.0, &mut sums, &mut across);
            }
            sums
        };
        self.products.get_or_init(|| front.segments.iter().map(of_segment).collect())
    }

    /// Sums the blocks, each with its weight, and eliminates the shared errors.
    pub fn reduce(&self, front: &Front, weight_of: impl Fn(usize) -> f64) -> Normal {
        self.eliminate(front, weight_of).finish(front)
    }

    fn eliminate(&self, front: &Front, weight_of: impl Fn(usize) -> f64) -> Elimination {
        let (mut open, mut sums, mut across) =
            (Elimination::new(front.width), Vec::new(), Vec::new());
        let mut against: Vec<Columns> = Vec::new();
        for (segment, products) in front.segments.iter().zip(self.products(front)) {
            let (errors, last) = (self.blocks[segment[0]].errors, segment[segment.len() - 1]);
            // Unequal weights need a fresh sum. Subtracting a block from the stored sum would leave rounding errors
            // that are in proportion to the block's whole size.
            let is_even =
                segment.iter().all(|&index| weight_of(index).total_cmp(&weight_of(last)).is_eq());
            sums.clear();
            sums.extend(
                products.iter().map(|sum| if is_even { sum * weight_of(last) } else { 0.0 }),
            );
            against.clear();
            against.resize(errors.len(), Columns::default());
            for &index in segment.iter().filter(|&&index| weight_of(index) != 0.0) {
                if !is_even {
                    self.add_products(index, weight_of(index), &mut sums, &mut across);
                }
                self.add_columns(index, weight_of(index), &mut open.gram, &mut against);
            }
            for (k, (&error, totals)) in errors.iter().zip(&against).enumerate() {
                let (size, (cross, own)) = (self.size(error), open.slot(front.slots[error]));
                add_scaled(own, size, totals);
                for (j, &other) in errors.iter().enumerate() {
                    let product = sums[k.min(j) * errors.len() + k.max(j)];
                    cross[front.slots[other]] += size * self.size(other) * product;
                }
            }
            for &error in errors.iter().filter(|&&error| front.last_block[error] == last) {
                open.eliminate(error, front.slots[error]);
            }
        }
        open
    }

    /// Adds the products of a block's columns with each other, and with each of its errors.
    fn add_columns(
        &self,
        index: usize,
        weight: f64,
        gram: &mut [Columns],
        against: &mut [Columns],
    ) {
        let block = &self.blocks[index];
        let rows = &self.rows[block.rows.clone()];
        for row in rows {
            for (sums, value) in gram.iter_mut().zip(row) {
                add_scaled(sums, weight * value, &row[..OWN]);
            }
        }
        for (totals, (_, column)) in against.iter_mut().zip(self.columns(block)) {
            let mut sums = Columns::default();
            for (row, &effect) in rows.iter().zip(column) {
                sums = std::array::from_fn(|k| sums[k] + effect * row[k]);
            }
            add_scaled(totals, weight, &sums);
        }
    }

    /// Returns what is left in each row of a block. [`System::remainder`] sums these values.
    fn left(&self, index: usize, combination: &Columns, errors: &[f64]) -> Vec<f64> {
        let block = &self.blocks[index];
        let mut left: Vec<f64> =
            self.rows[block.rows.clone()].iter().map(|row| dot(combination, row)).collect();
        for (error, column) in self.columns(block) {
            add_scaled(&mut left, -errors[error] * self.size(error), column);
        }
        left
    }

    /// Returns the product of one of a block's columns with what is left in that block.
    pub fn left_along(
        &self,
        index: usize,
        column: usize,
        combination: &Columns,
        errors: &[f64],
    ) -> f64 {
        let rows = &self.rows[self.blocks[index].rows.clone()];
        rows.iter()
            .zip(self.left(index, combination, errors))
            .map(|(row, left)| row[column] * left)
            .sum()
    }

    /// Returns what is left in a block. `combination` weighs the columns, and `errors` are the amounts of the
    /// shared errors in that combination.
    pub fn remainder(&self, index: usize, combination: &Columns, errors: &[f64]) -> Remainder {
        let (mut remainder, rows) =
            (Remainder::default(), &self.rows[self.blocks[index].rows.clone()]);
        for (row, left) in rows.iter().zip(self.left(index, combination, errors)) {
            remainder.square += left * left;
            for (own, effect) in row[OWN..].iter().enumerate() {
                remainder.own[own] += left * effect;
                remainder.own_variance[own] += effect * effect;
            }
        }
        remainder
    }
}

impl Normal {
    /// Returns the amount of each shared error in a combination of the columns.
    pub fn errors_in(&self, combination: &Columns) -> Vec<f64> {
        self.errors.iter().map(|columns| dot(columns, combination)).collect()
    }
}

#[cfg(test)]
mod tests {
    use nalgebra::DMatrix;
    use rand::{RngExt, SeedableRng};

    use super::*;

    #[test]
    fn equals_the_textbook_formula_with_a_full_covariance_matrix() {
        let mut random = rand_pcg::Pcg64::seed_from_u64(1);
        let shared: [&[usize]; 5] = [&[0, 1], &[0, 1], &[0, 2], &[3, 2, 0], &[3]];
        let (mut system, mut columns) = (System::default(), DMatrix::zeros(20, OWN));
        let mut causes = DMatrix::zeros(20, 4 + 5 * 5 + 20);
        for (block, errors) in shared.into_iter().enumerate() {
            let mut draw = || random.random_range(0.5..2.0);
            let rows: Vec<Equation> = (0..4).map(|_| std::array::from_fn(|_| draw())).collect();
            let scales: Vec<f64> = (0..4).map(|_| draw()).collect();
            let effects: Vec<f64> = (0..4 * errors.len()).map(|_| draw()).collect();
            system.push(&rows, &scales, errors, &effects);
            for (k, row) in rows.iter().enumerate() {
                let i = 4 * block + k;
                (0..OWN).for_each(|j| columns[(i, j)] = row[j]);
                (0..errors.len()).for_each(|j| causes[(i, errors[j])] = effects[4 * j + k]);
                (0..OWN_ERRORS).for_each(|j| causes[(i, 4 + 5 * block + j)] = row[OWN + j]);
                causes[(i, 8 + 5 * block)] = 1e4;
                causes[(i, 29 + i)] = 1.0 / scales[k];
            }
        }
        let weighted = (&causes * causes.transpose()).try_inverse().unwrap() * &columns;
        let (gram, amounts) = (columns.transpose() * &weighted, causes.transpose() * &weighted);
        let front = Front::new(&[0, 1, 2, 3, 4], 4, |block| shared[block]);
        let normal = system.reduce(&front, |_| 1.0);
        assert_eq!(front.width, 3);
        assert!((normal.information - gram.fixed_view::<4, 4>(0, 0)).amax() < 1e-5);
        assert!((normal.chi2 - gram[(4, 4)]).abs() < 1e-5);
        assert!((0..4).all(|error| (normal.errors[error][4] - amounts[(error, 4)]).abs() < 1e-5));

        let weight = (&causes * causes.transpose()).try_inverse().unwrap();
        let inverse = normal.information.try_inverse().unwrap();
        let design = weighted.columns(0, 4);
        let projector = &weight - design * inverse * design.transpose();
        let step = inverse * normal.gradient;
        let left = [-step[0], -step[1], -step[2], -step[3], 1.0];
        let posterior = Posterior::new(&system, &front, &[1.0; 5], inverse, left);
        let explained = causes.transpose() * &projector * &causes;
        assert!((0..4).all(|k| (posterior.explained[k] - explained[(k, k)]).abs() < 1e-5));
        // This column is a blunder in the second row of both blocks of the first segment.
        let blunder = DMatrix::from_fn(20, 1, |row, _| f64::from(row == 1 || row == 5));
        let probe = posterior.probe(0, &[0, 1], |_, row| f64::from(row == 1), 0.0).unwrap();
        let seen = blunder.transpose() * &projector;
        let amount = (&seen * columns.column(4))[0] / (&seen * &blunder)[0];
        assert!((probe.amount - amount).abs() < 1e-5, "{probe:?} {amount}");
    }
}
