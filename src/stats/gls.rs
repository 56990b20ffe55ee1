//! Generalised least squares in time and memory that are linear in the observations.
//!
//! Observations come in small blocks. A block has a free datum, independent noise on each row, and
//! a few errors of its own that move all its rows. Errors that blocks share are nuisance
//! parameters with a unit normal prior. Each is eliminated after the last block that feels it (the
//! frontal method), so the covariance matrix of all observations is never formed.

use nalgebra::{Matrix4, Vector4};

pub const PARAMETERS: usize = 4;
/// The column of a [`Row`] that holds observed minus modelled.
pub const RESIDUAL: usize = PARAMETERS;
/// The first of the columns that hold the effects of a block's own errors.
pub const OWN: usize = RESIDUAL + 1;
pub const OWN_ERRORS: usize = 4;

/// The model's derivatives by each parameter, the residual, and the block's own errors.
pub type Row = [f64; OWN + OWN_ERRORS];
/// One number for each parameter's column and one for the residual's.
pub type Columns = [f64; OWN];

/// An order of elimination, and the slot that each shared error holds until it is eliminated.
#[derive(Debug, Clone, Default)]
pub struct Front {
    order: Vec<usize>,
    slots: Vec<usize>,
    last_block: Vec<usize>,
    pub width: usize,
}

impl Front {
    /// `errors_of` lists the shared errors of a block, each below `errors`.
    pub fn new<'a>(
        order: Vec<usize>,
        errors: usize,
        errors_of: impl Fn(usize) -> &'a [usize],
    ) -> Self {
        let mut last_block = vec![usize::MAX; errors];
        for &block in &order {
            for &error in errors_of(block) {
                last_block[error] = block;
            }
        }
        let (mut slots, mut vacant, mut width) = (vec![usize::MAX; errors], Vec::new(), 0);
        for &block in &order {
            for &error in errors_of(block) {
                if slots[error] == usize::MAX {
                    slots[error] = vacant.pop().unwrap_or(width);
                    width = width.max(slots[error] + 1);
                }
            }
            let finished = errors_of(block).iter().filter(|&&error| last_block[error] == block);
            vacant.extend(finished.map(|&error| slots[error]));
        }
        Self { order, slots, last_block, width }
    }
}

#[derive(Debug, Clone)]
struct Block<'a> {
    rows: std::ops::Range<usize>,
    first_effect: usize,
    errors: &'a [usize],
}

/// Blocks, transformed so that all but their shared errors are independent with unit variance.
#[derive(Debug, Clone, Default)]
pub struct System<'a> {
    rows: Vec<Row>,
    effects: Vec<f64>,
    blocks: Vec<Block<'a>>,
    direction: Vec<f64>,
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

impl<'a> System<'a> {
    pub fn clear(&mut self) {
        self.rows.clear();
        self.effects.clear();
        self.blocks.clear();
    }

    /// Adds a block. `effects` holds one column after another, for each of `errors`; `scales` are
    /// the reciprocals of the rows' independent noise.
    pub fn push(&mut self, rows: &[Row], scales: &[f64], errors: &'a [usize], effects: &[f64]) {
        let (first, first_effect) = (self.rows.len(), self.effects.len());
        self.rows.extend_from_slice(rows);
        for (row, scale) in self.rows[first..].iter_mut().zip(scales) {
            for value in row {
                *value *= scale;
            }
        }
        for column in effects.chunks_exact(scales.len()) {
            self.effects.extend(column.iter().zip(scales).map(|(v, scale)| v * scale));
        }
        self.blocks.push(Block { rows: first..self.rows.len(), first_effect, errors });
        // The datum is an error of unlimited size that moves every row alike.
        self.direction.clear();
        self.direction.extend(scales);
        self.shrink(first, first_effect, 1.0 / dot(scales, scales));
        for column in (OWN..OWN + OWN_ERRORS).filter(|&k| rows.iter().any(|row| row[k] != 0.0)) {
            self.direction.clear();
            self.direction.extend(self.rows[first..].iter().map(|row| row[column]));
            let square = dot(&self.direction, &self.direction);
            let length = (1.0 + square).sqrt();
            self.shrink(first, first_effect, 1.0 / (length * (1.0 + length)));
        }
    }

    /// Applies I − factor·d·dᵀ to every column of the last block.
    fn shrink(&mut self, first: usize, first_effect: usize, factor: f64) {
        let mut along = Row::default();
        for (row, &part) in self.rows[first..].iter().zip(&self.direction) {
            add_scaled(&mut along, part, row);
        }
        for (row, &part) in self.rows[first..].iter_mut().zip(&self.direction) {
            add_scaled(row, -factor * part, &along);
        }
        for column in self.effects[first_effect..].chunks_exact_mut(self.direction.len()) {
            add_scaled(column, -factor * dot(column, &self.direction), &self.direction);
        }
    }

    fn columns(&self, block: &Block<'a>) -> impl Iterator<Item = (usize, &[f64])> {
        let columns = self.effects[block.first_effect..].chunks_exact(block.rows.len());
        block.errors.iter().copied().zip(columns)
    }

    /// Sums the blocks, each with its weight, and eliminates the shared errors.
    pub fn reduce(&self, front: &Front, weight_of: impl Fn(usize) -> f64) -> Normal {
        let mut open = Elimination::new(front.width);
        for &index in &front.order {
            let (block, weight) = (&self.blocks[index], weight_of(index));
            let rows = &self.rows[block.rows.clone()];
            for row in rows {
                for (sums, value) in open.gram.iter_mut().zip(row) {
                    add_scaled(sums, weight * value, row);
                }
            }
            for (error, column) in self.columns(block) {
                let (cross, against) = open.slot(front.slots[error]);
                for (row, effect) in rows.iter().zip(column) {
                    add_scaled(against, weight * effect, row);
                }
                for (other, other_column) in self.columns(block) {
                    cross[front.slots[other]] += weight * dot(column, other_column);
                }
            }
            for &error in block.errors.iter().filter(|&&error| front.last_block[error] == index) {
                open.eliminate(error, front.slots[error]);
            }
        }
        open.finish(front)
    }

    /// `combination` weighs the columns, and `errors` are the amounts of the shared errors in it.
    pub fn remainder(&self, index: usize, combination: &Columns, errors: &[f64]) -> Remainder {
        let block = &self.blocks[index];
        let mut remainder = Remainder::default();
        for (k, row) in self.rows[block.rows.clone()].iter().enumerate() {
            let shared: f64 =
                self.columns(block).map(|(error, column)| column[k] * errors[error]).sum();
            let left = dot(combination, row) - shared;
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
    /// The amount of each shared error in a combination of the columns.
    pub fn errors_in(&self, combination: &Columns) -> Vec<f64> {
        self.errors.iter().map(|columns| dot(columns, combination)).collect()
    }
}

/// The normal equations of the shared errors that are still open, and the rows already eliminated.
struct Elimination {
    width: usize,
    /// A row for each slot: its products with every slot, then with the columns.
    open: Vec<f64>,
    gram: [Columns; OWN],
    /// Rows like those of `open`, divided by their pivots, and the errors that they belong to.
    done: Vec<f64>,
    order: Vec<usize>,
}

impl Elimination {
    fn new(width: usize) -> Self {
        let open = vec![0.0; width * (width + OWN)];
        Self { width, open, gram: Default::default(), done: Vec::new(), order: Vec::new() }
    }

    fn slot(&mut self, slot: usize) -> (&mut [f64], &mut [f64]) {
        let stride = self.width + OWN;
        self.open[slot * stride..][..stride].split_at_mut(self.width)
    }

    fn eliminate(&mut self, error: usize, slot: usize) {
        let (stride, start) = (self.width + OWN, self.done.len());
        let row = &mut self.open[slot * stride..][..stride];
        let pivot = 1.0 + std::mem::take(&mut row[slot]);
        self.done.extend(row.iter_mut().map(|value| std::mem::take(value) / pivot));
        self.order.push(error);
        let (scaled, against) = (&self.done[start..], &self.done[start + self.width..]);
        for other in self.open.chunks_exact_mut(stride) {
            let product = std::mem::take(&mut other[slot]);
            if product != 0.0 {
                add_scaled(other, -product, scaled);
            }
        }
        for (sums, value) in self.gram.iter_mut().zip(against) {
            add_scaled(sums, -pivot * value, against);
        }
    }

    fn finish(self, front: &Front) -> Normal {
        let mut errors = vec![Columns::default(); front.slots.len()];
        let mut in_slot = vec![Columns::default(); self.width];
        for (row, &error) in self.done.chunks_exact(self.width + OWN).zip(&self.order).rev() {
            errors[error].copy_from_slice(&row[self.width..]);
            for (product, known) in row.iter().zip(&in_slot) {
                add_scaled(&mut errors[error], -product, known);
            }
            in_slot[front.slots[error]] = errors[error];
        }
        Normal {
            information: Matrix4::from_fn(|i, j| self.gram[i][j]),
            gradient: Vector4::from_fn(|i, _| self.gram[i][RESIDUAL]),
            chi2: self.gram[RESIDUAL][RESIDUAL],
            errors,
        }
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
        let shared: [&[usize]; 5] = [&[0, 1], &[1, 0], &[0, 2], &[3, 2, 0], &[3]];
        let (mut system, mut columns) = (System::default(), DMatrix::zeros(20, OWN));
        let mut causes = DMatrix::zeros(20, 4 + 5 * 5 + 20);
        for (block, errors) in shared.into_iter().enumerate() {
            let mut draw = || random.random_range(0.5..2.0);
            let rows: Vec<Row> = (0..4).map(|_| std::array::from_fn(|_| draw())).collect();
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
        let front = Front::new((0..5).collect(), 4, |block| shared[block]);
        let normal = system.reduce(&front, |_| 1.0);
        assert_eq!(front.width, 3);
        assert!((normal.information - gram.fixed_view::<4, 4>(0, 0)).amax() < 1e-5);
        assert!((normal.chi2 - gram[(4, 4)]).abs() < 1e-5);
        assert!((0..4).all(|error| (normal.errors[error][4] - amounts[(error, 4)]).abs() < 1e-5));
    }
}
