//! Eliminates each shared error after the last block that it affects.
//!
//! An error holds a slot in a small dense matrix from its first block to its last. Gaussian elimination then
//! removes it, and a later error reuses the slot. So the matrix is only as wide as the number of errors that are
//! open at once. The eliminated rows are kept, and a backward pass over them gives the errors' estimates.

use nalgebra::{Matrix4, Vector4};

use super::{Columns, Normal, OWN, RESIDUAL, add_scaled, dot};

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
    /// Plans the elimination for an order of blocks. `errors_of` lists the shared errors of a block, as indices
    /// below `errors`.
    pub fn new<'a>(
        order: &[usize],
        errors: usize,
        errors_of: impl Fn(usize) -> &'a [usize],
    ) -> Self {
        let mut last_block = vec![usize::MAX; errors];
        for &block in order {
            for &error in errors_of(block) {
                last_block[error] = block;
            }
        }
        let (mut slots, mut vacant, mut width) = (vec![usize::MAX; errors], Vec::new(), 0);
        for &block in order {
            for &error in errors_of(block) {
                if slots[error] == usize::MAX {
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

/// The normal equations of the shared errors that are still open, and the rows already eliminated.
pub struct Elimination {
    width: usize,
    /// A row for each slot: its products with every slot, then with the columns.
    open: Vec<f64>,
    pub gram: [Columns; OWN],
    /// Rows like those of `open`, divided by their pivots, and the errors that they belong to.
    done: Vec<f64>,
    order: Vec<usize>,
    pivots: Vec<f64>,
}

impl Elimination {
    pub fn new(width: usize) -> Self {
        let open = vec![0.0; width * (width + OWN)];
        Self {
            width,
            open,
            gram: Default::default(),
            done: Vec::new(),
            order: Vec::new(),
            pivots: Vec::new(),
        }
    }

    pub fn slot(&mut self, slot: usize) -> (&mut [f64], &mut [f64]) {
        let stride = self.width + OWN;
        self.open[slot * stride..][..stride].split_at_mut(self.width)
    }

    pub fn eliminate(&mut self, error: usize, slot: usize) {
        let (stride, start) = (self.width + OWN, self.done.len());
        let row = &mut self.open[slot * stride..][..stride];
        let pivot = 1.0 + std::mem::take(&mut row[slot]);
        self.done.extend(row.iter_mut().map(|value| std::mem::take(value) / pivot));
        self.order.push(error);
        self.pivots.push(pivot);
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

    pub fn finish(&self, front: &Front) -> Normal {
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

    /// Returns, for each segment, the covariance of its errors given the data and the parameters. Takahashi's
    /// recurrence finds just these parts of the inverse, from the last error to the first.
    pub fn covariances<'a>(
        &self,
        front: &Front,
        errors_of: impl Fn(usize) -> &'a [usize],
    ) -> Vec<Vec<f64>> {
        let (width, mut all) = (self.width, Vec::with_capacity(front.segments.len()));
        let (mut open, mut row) = (vec![0.0; width * width], vec![0.0; width]);
        let eliminated = self.done.chunks_exact(width + OWN).zip(&self.order).zip(&self.pivots);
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
