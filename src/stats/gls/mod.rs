//! Generalised least squares in time and memory that are linear in the observations.
//!
//! Observations come in small blocks. A block has independent noise on each row, a few errors of its own that move
//! all its rows, and perhaps a free datum. Errors that blocks share are nuisance parameters with a normal prior. Each
//! is eliminated after the last block that it affects (the frontal method), so the covariance matrix of all
//! observations is never formed. The errors are laid out and factored once. Any number of models can then be fitted
//! under them at little cost.

mod elimination;
mod posterior;
#[cfg(test)]
mod tests;

use std::ops::Range;

use elimination::Elimination;
pub use elimination::Front;
pub use posterior::{Posterior, Projection};

use super::descent::Quadratic;

/// What each of a block's own errors adds to a row.
pub type Own = [f64; 4];

#[derive(Debug, Clone)]
struct Block<'a> {
    rows: Range<usize>,
    first_effect: usize,
    /// The block's range of indices in [`System::shrinks`].
    shrinks: Range<usize>,
    errors: &'a [usize],
}

/// The errors of all blocks, whitened: transformed so that all but the shared ones are independent with unit variance.
#[derive(Debug)]
pub struct System<'a> {
    pub front: &'a Front,
    blocks: Vec<Block<'a>>,
    own: Vec<Own>,
    /// What each shared error adds, row by row. This is most of a large fit's memory, and seven digits are more than
    /// any error is known to.
    effects: Vec<f32>,
    /// Each block's whitening: its rows' scales, and then steps of I − factor·d·dᵀ, each with its factor and the
    /// start of d in `directions`.
    scales: Vec<f64>,
    shrinks: Vec<(f64, usize)>,
    directions: Vec<f64>,
    /// For each segment, the products of its errors' columns.
    products: Vec<Vec<f64>>,
    /// The factor on each shared error, and the weight of each block, for which `eliminated` holds.
    sizes: Vec<f64>,
    weights: Vec<f64>,
    eliminated: Elimination,
}

/// A model's whitened rows. Each holds the derivatives by the parameters, and then observed minus modelled.
#[derive(Debug, Clone, Default)]
pub struct Design {
    pub width: usize,
    pub values: Vec<f64>,
}

/// The products of a design's columns, with every shared error eliminated.
#[derive(Debug, Clone, Default)]
pub struct Sums {
    width: usize,
    products: Vec<f64>,
    /// What each error took from each column, in the order of elimination.
    forward: Vec<f64>,
}

impl Sums {
    pub fn quadratic(&self) -> Quadratic {
        Quadratic::from_products(&self.products, self.width)
    }
}

/// What is left in one block of a combination of columns, once shared errors are taken out.
#[derive(Debug, Clone, Copy, Default)]
pub struct Remainder {
    pub square: f64,
    /// The part along each of the block's own errors.
    pub own: Own,
    /// The variance that each of those parts has when the remainder is noise.
    pub own_variance: Own,
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

fn add_scaled<T: Copy + Into<f64>>(sum: &mut [f64], factor: f64, values: &[T]) {
    for (sum, &value) in sum.iter_mut().zip(values) {
        *sum += factor * value.into();
    }
}

/// Adds rows that are as long as `sum`, each times its factor. Most of a fit's time is spent here, and three rows at
/// once save most of the loads and stores.
fn add_rows<T: Copy + Into<f64>>(sum: &mut [f64], mut factors: &[f64], mut rows: &[T]) {
    let count = sum.len();
    while let [x, y, z, rest @ ..] = factors {
        let (first, second, third) =
            (&rows[..count], &rows[count..][..count], &rows[2 * count..][..count]);
        for k in 0..count {
            sum[k] += x * first[k].into() + y * second[k].into() + z * third[k].into();
        }
        (factors, rows) = (rest, &rows[3 * count..]);
    }
    for (k, &factor) in factors.iter().enumerate() {
        add_scaled(sum, factor, &rows[k * count..]);
    }
}

/// Applies I − factor·d·dᵀ to each column of `rows`. `along` is working space, as long as a row.
fn shrink(rows: &mut [f64], direction: &[f64], factor: f64, along: &mut [f64]) {
    along.fill(0.0);
    add_rows(along, direction, rows);
    for (row, &part) in rows.chunks_exact_mut(along.len()).zip(direction) {
        add_scaled(row, -factor * part, along);
    }
}

impl<'a> System<'a> {
    pub fn new(front: &'a Front) -> Self {
        Self {
            front,
            blocks: Vec::new(),
            own: Vec::new(),
            effects: Vec::new(),
            scales: Vec::new(),
            shrinks: Vec::new(),
            directions: Vec::new(),
            products: Vec::new(),
            sizes: Vec::new(),
            weights: Vec::new(),
            eliminated: Elimination::default(),
        }
    }

    pub fn clear(&mut self) {
        for list in [&mut self.scales, &mut self.directions, &mut self.weights] {
            list.clear();
        }
        self.blocks.clear();
        self.own.clear();
        self.effects.clear();
        self.shrinks.clear();
        self.products.clear();
    }

    /// Adds a block. `scales` are the reciprocals of its rows' independent noise. `effects` holds what each of
    /// `errors` adds, row by row, and is overwritten.
    pub fn push(
        &mut self,
        (scales, own): (&[f64], &[Own]),
        has_datum: bool,
        errors: &'a [usize],
        effects: &mut [f64],
    ) {
        let (first, first_shrink) = (self.own.len(), self.shrinks.len());
        self.own.extend(own.iter().zip(scales).map(|(row, scale)| row.map(|value| value * scale)));
        self.scales.extend(scales);
        if has_datum {
            // The datum is an error of unlimited size that moves every row alike.
            self.directions.extend(scales);
            self.add_shrink(first, 1.0 / dot(scales, scales));
        }
        for column in (0..4).filter(|&k| own.iter().any(|row| row[k] != 0.0)) {
            self.directions.extend(self.own[first..].iter().map(|row| row[column]));
            let square: f64 = self.own[first..].iter().map(|row| row[column].powi(2)).sum();
            let length = (1.0 + square).sqrt();
            self.add_shrink(first, 1.0 / (length * (1.0 + length)));
        }
        let (rows, shrinks) = (first..self.own.len(), first_shrink..self.shrinks.len());
        self.blocks.push(Block { rows, first_effect: self.effects.len(), shrinks, errors });
        if !errors.is_empty() {
            self.whiten(self.blocks.len() - 1, effects, &mut vec![0.0; errors.len()]);
            self.effects.extend(effects.iter().map(|&effect| effect as f32));
        }
    }

    /// Makes the last direction a step in the whitening of the block that starts at row `first`.
    fn add_shrink(&mut self, first: usize, factor: f64) {
        let start = self.directions.len() - (self.own.len() - first);
        self.shrinks.push((factor, start));
        let rows = self.own[first..].as_flattened_mut();
        shrink(rows, &self.directions[start..], factor, &mut Own::default());
    }

    /// Whitens further columns of a block. `along` is working space, as long as one of `rows`.
    pub fn whiten(&self, block: usize, rows: &mut [f64], along: &mut [f64]) {
        let block = &self.blocks[block];
        for (row, scale) in rows.chunks_exact_mut(along.len()).zip(&self.scales[block.rows.clone()])
        {
            for value in row {
                *value *= scale;
            }
        }
        for &(factor, start) in &self.shrinks[block.shrinks.clone()] {
            shrink(rows, &self.directions[start..][..block.rows.len()], factor, along);
        }
    }

    /// Returns a block's place among the rows of all blocks.
    pub fn rows(&self, block: usize) -> Range<usize> {
        self.blocks[block].rows.clone()
    }

    fn effects(&self, block: usize) -> impl Iterator<Item = &[f32]> {
        let Block { rows, first_effect, errors, .. } = &self.blocks[block];
        (0..rows.len())
            .map(move |row| &self.effects[first_effect + row * errors.len()..][..errors.len()])
    }

    /// Returns the upper triangle of the products of a segment's errors' columns.
    fn products_of(&self, segment: &[usize], weight_of: impl Fn(usize) -> f64) -> Vec<f64> {
        let count = self.blocks[segment[0]].errors.len();
        let (mut sums, mut wide) = (vec![0.0; count * count], Vec::new());
        for &block in segment {
            for row in self.effects(block) {
                wide.clear();
                wide.extend(row.iter().map(|&effect| f64::from(effect)));
                for (k, value) in wide.iter().enumerate() {
                    add_scaled(
                        &mut sums[k * count + k..][..count - k],
                        weight_of(block) * value,
                        &wide[k..],
                    );
                }
            }
        }
        sums
    }

    /// Gives each shared error its size and each block its weight, and eliminates the errors.
    pub fn weigh(&mut self, sizes: &[f64], weights: &[f64]) {
        if self.sizes == sizes && self.weights == weights {
            return;
        }
        let front = self.front;
        if self.products.is_empty() {
            self.products =
                front.segments.iter().map(|own| self.products_of(own, |_| 1.0)).collect();
        }
        let mut open = Elimination::new(front);
        for (segment, products) in front.segments.iter().zip(&self.products) {
            let (errors, last) = (self.blocks[segment[0]].errors, segment[segment.len() - 1]);
            // Unequal weights need a fresh sum. Subtracting a block from the stored sum would leave rounding errors
            // that are in proportion to the block's whole size.
            let is_even =
                segment.iter().all(|&block| weights[block].total_cmp(&weights[last]).is_eq());
            let fresh = (!is_even).then(|| self.products_of(segment, |block| weights[block]));
            let (sums, weight) =
                fresh.as_ref().map_or((products, weights[last]), |sums| (sums, 1.0));
            for (k, &error) in errors.iter().enumerate() {
                let (size, row) = (weight * sizes[error], open.slot(front.slots[error]));
                for (j, &other) in errors.iter().enumerate() {
                    let product = sums[k.min(j) * errors.len() + k.max(j)];
                    row[front.slots[other]] += size * sizes[other] * product;
                }
            }
            for &error in errors.iter().filter(|&&error| front.last_block[error] == last) {
                open.eliminate(error, front.slots[error]);
            }
        }
        (self.eliminated, self.sizes, self.weights) = (open, sizes.to_vec(), weights.to_vec());
    }

    /// Returns what the shared errors add to −2·ln(likelihood), beyond χ². It is the price of larger sizes.
    pub fn log_determinant(&self) -> f64 {
        self.eliminated.log_determinant()
    }

    /// Sums the products of a design's columns, and takes the shared errors out of them.
    pub fn reduce(&self, design: &Design) -> Sums {
        let (front, width) = (self.front, design.width);
        let mut sums = Sums { width, products: vec![0.0; width * width], forward: Vec::new() };
        let (mut open, mut against) = (vec![0.0; width * front.width], Vec::new());
        let mut column = Vec::new();
        for segment in &front.segments {
            let errors = self.blocks[segment[0]].errors;
            against.clear();
            against.resize(width * errors.len(), 0.0);
            for &block in segment.iter().filter(|&&block| self.weights[block] != 0.0) {
                let (rows, weight) = (design.of(self.rows(block)), self.weights[block]);
                let effects = &self.effects[self.blocks[block].first_effect..];
                for k in 0..width {
                    column.clear();
                    column.extend(rows.chunks_exact(width).map(|row| weight * row[k]));
                    if column.iter().any(|&value| value != 0.0) {
                        add_rows(&mut sums.products[k * width..][..width], &column, rows);
                        add_rows(
                            &mut against[k * errors.len()..][..errors.len()],
                            &column,
                            effects,
                        );
                    }
                }
            }
            for column in 0..width {
                for (&error, sum) in errors.iter().zip(&against[column * errors.len()..]) {
                    open[column * front.width + front.slots[error]] += self.sizes[error] * sum;
                }
            }
            self.eliminated.carry(front, segment[segment.len() - 1], &mut open, &mut sums);
        }
        sums
    }

    /// Returns the amount of each shared error in a combination of columns, in its standard uncertainties.
    pub fn errors_in(&self, sums: &Sums, combination: &[f64]) -> Vec<f64> {
        self.eliminated.errors_in(self.front, sums, combination)
    }

    /// Returns what is left in every row of a combination of columns, once these amounts of the errors are taken out.
    pub fn left(&self, design: &Design, combination: &[f64], amounts: &[f64]) -> Vec<f64> {
        let mut left: Vec<f64> =
            design.rows(0..self.own.len()).map(|row| dot(row, combination)).collect();
        for segment in &self.front.segments {
            let errors = self.blocks[segment[0]].errors.iter();
            let sized: Vec<f64> = errors.map(|&error| amounts[error] * self.sizes[error]).collect();
            for &block in segment {
                for (left, effects) in left[self.rows(block)].iter_mut().zip(self.effects(block)) {
                    *left -= effects
                        .iter()
                        .zip(&sized)
                        .map(|(&e, size)| f64::from(e) * size)
                        .sum::<f64>();
                }
            }
        }
        left
    }

    /// Sums up, block by block, what [`System::left`] has left.
    pub fn remainders(&self, left: &[f64]) -> Vec<Remainder> {
        let of_block = |block: &Block| {
            let mut remainder = Remainder::default();
            for (left, row) in left[block.rows.clone()].iter().zip(&self.own[block.rows.clone()]) {
                remainder.square += left * left;
                add_scaled(&mut remainder.own, *left, row);
                add_scaled(&mut remainder.own_variance, 1.0, &row.map(|effect| effect * effect));
            }
            remainder
        };
        self.blocks.iter().map(of_block).collect()
    }
}

impl Design {
    pub fn restart(&mut self, parameters: usize) {
        self.width = parameters + 1;
        self.values.clear();
    }

    fn of(&self, rows: Range<usize>) -> &[f64] {
        &self.values[rows.start * self.width..rows.end * self.width]
    }

    fn rows(&self, rows: Range<usize>) -> impl Iterator<Item = &[f64]> {
        self.of(rows).chunks_exact(self.width)
    }
}
