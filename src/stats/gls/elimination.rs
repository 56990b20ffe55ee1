//! Eliminates each shared error after the last block that it affects.
//!
//! An error holds a slot in a small dense matrix from its first block to its last. Gaussian elimination then
//! removes it, and a later error reuses the slot. So the matrix is only as wide as the number of errors that are
//! open at once. The eliminated rows are kept, and a backward pass over them gives the errors' estimates.

use super::{Sums, add_scaled, dot};

/// The slot, or the last block, of an error that affects no block.
const NONE: usize = usize::MAX;

/// An order of elimination, and the slot that each shared error holds until it is eliminated.
#[derive(Debug, Clone, Default)]
pub struct Front {
    pub(super) slots: Vec<usize>,
    pub(super) last_block: Vec<usize>,
    /// The blocks in their order, grouped into runs that have the same shared errors.
    pub segments: Vec<Vec<usize>>,
    pub width: usize,
}

impl Front {
    /// Plans the elimination of `blocks` blocks, either in their own order or sorted by `key`. The work grows quickly
    /// with the number of errors that are open at once, so the order with fewer is chosen.
    pub fn narrowest<'a, K: Ord>(
        blocks: usize,
        key: impl Fn(usize) -> K,
        errors: usize,
        errors_of: impl Fn(usize) -> &'a [usize],
    ) -> Self {
        let in_order: Vec<usize> = (0..blocks).collect();
        let mut sorted = in_order.clone();
        sorted.sort_by_key(|&block| key(block));
        let [in_order, sorted] =
            [in_order, sorted].map(|order| Self::new(&order, errors, &errors_of));
        let work = |front: &Self| (front.width, front.segments.len());
        if work(&sorted) < work(&in_order) { sorted } else { in_order }
    }

    /// Plans the elimination for an order of blocks. `errors_of` lists the shared errors of a block, as indices
    /// below `errors`.
    fn new<'a>(order: &[usize], errors: usize, errors_of: impl Fn(usize) -> &'a [usize]) -> Self {
        let mut last_block = vec![NONE; errors];
        for &block in order {
            for &error in errors_of(block) {
                last_block[error] = block;
            }
        }
        let (mut slots, mut vacant, mut width) = (vec![NONE; errors], Vec::new(), 0);
        for &block in order {
            for &error in errors_of(block) {
                if slots[error] == NONE {
                    slots[error] = vacant.pop().unwrap_or(width);
                    width = width.max(slots[error] + 1);
                }
            }
            let finished = errors_of(block).iter().filter(|&&error| last_block[error] == block);
            vacant.extend(finished.map(|&error| slots[error]));
        }
        let segments =
            order.chunk_by(|&a, &b| errors_of(a) == errors_of(b)).map(Vec::from).collect();
        Self { slots, last_block, segments, width }
    }
}

/// The information on the shared errors, as factors. Any columns can then be reduced without doing that work again.
#[derive(Debug, Clone, Default)]
pub struct Elimination {
    width: usize,
    /// A row for each slot: its products with every slot. Only the errors that are still open have one.
    open: Vec<f64>,
    /// Rows like those of `open`, divided by their pivots, and the errors that they belong to.
    done: Vec<f64>,
    order: Vec<usize>,
    pivots: Vec<f64>,
}

impl Elimination {
    pub fn new(front: &Front) -> Self {
        let (width, errors) = (front.width, front.slots.iter().filter(|&&slot| slot != NONE));
        let done = Vec::with_capacity(width * errors.count());
        Self { width, open: vec![0.0; width * width], done, ..Self::default() }
    }

    pub fn slot(&mut self, slot: usize) -> &mut [f64] {
        &mut self.open[slot * self.width..][..self.width]
    }

    pub fn eliminate(&mut self, error: usize, slot: usize) {
        let (width, start) = (self.width, self.done.len());
        let row = &mut self.open[slot * width..][..width];
        let pivot = 1.0 + std::mem::take(&mut row[slot]);
        self.done.extend(row.iter_mut().map(|value| std::mem::take(value) / pivot));
        self.order.push(error);
        self.pivots.push(pivot);
        for other in self.open.chunks_exact_mut(width) {
            let product = std::mem::take(&mut other[slot]);
            if product != 0.0 {
                add_scaled(other, -product, &self.done[start..]);
            }
        }
    }

    pub fn log_determinant(&self) -> f64 {
        self.pivots.iter().map(|pivot| pivot.ln()).sum()
    }

    /// Takes the errors that end at the block `last` out of some columns. `open` holds each column's products with
    /// every slot.
    pub fn carry(&self, front: &Front, last: usize, open: &mut [f64], sums: &mut Sums) {
        let columns = sums.width;
        let first = sums.forward.len() / columns;
        for (k, &error) in self.order.iter().enumerate().skip(first) {
            if front.last_block[error] != last {
                break;
            }
            let scaled = &self.done[k * self.width..][..self.width];
            for column in open.chunks_exact_mut(self.width) {
                let product = std::mem::take(&mut column[front.slots[error]]);
                add_scaled(column, -product, scaled);
                sums.forward.push(product / self.pivots[k]);
            }
            let amounts = &sums.forward[k * columns..];
            for (row, amount) in sums.products.chunks_exact_mut(columns).zip(amounts) {
                add_scaled(row, -self.pivots[k] * amount, amounts);
            }
        }
    }

    /// Returns the amount of each shared error that best explains a combination of columns.
    pub fn errors_in(&self, front: &Front, sums: &Sums, combination: &[f64]) -> Vec<f64> {
        let (mut errors, mut in_slot) = (vec![0.0; front.slots.len()], vec![0.0; self.width]);
        for (k, &error) in self.order.iter().enumerate().rev() {
            errors[error] = dot(&sums.forward[k * sums.width..], combination)
                - dot(&self.done[k * self.width..], &in_slot);
            in_slot[front.slots[error]] = errors[error];
        }
        errors
    }

    /// Returns, for each segment, the covariance of its errors given the data and the parameters. Takahashi's
    /// recurrence finds just these parts of the inverse, from the last error to the first.
    pub fn covariances<'a>(
        &self,
        front: &Front,
        errors_of: impl Fn(usize) -> &'a [usize],
    ) -> Vec<Vec<f64>> {
        let (width, mut all) = (self.width, Vec::with_capacity(front.segments.len()));
        let (mut open, mut row) = (vec![0.0; width * width], vec![0.0; width]);
        let eliminated = self.done.chunks_exact(width.max(1)).zip(&self.order).zip(&self.pivots);
        let mut eliminated = eliminated.rev().peekable();
        for segment in front.segments.iter().rev() {
            let last = segment[segment.len() - 1];
            while let Some(((scaled, &error), pivot)) =
                eliminated.next_if(|((_, error), _)| front.last_block[**error] == last)
            {
                row.fill(0.0);
                for (&product, other) in scaled.iter().zip(open.chunks_exact(width)) {
                    if product != 0.0 {
                        add_scaled(&mut row, -product, other);
                    }
                }
                let slot = front.slots[error];
                row[slot] = 1.0 / pivot - dot(&row, scaled);
                for (other, &value) in row.iter().enumerate() {
                    (open[slot * width + other], open[other * width + slot]) = (value, value);
                }
            }
            let slots = || errors_of(last).iter().map(|&error| front.slots[error]);
            let pairs = slots().flat_map(|a| slots().map(move |b| a * width + b));
            all.push(pairs.map(|at| open[at]).collect());
        }
        all.reverse();
        all
    }
}
