//! Smoothers. Ice is thin, so its strong couplings are vertical: both solve whole columns exactly.

use super::dense::{Block, Pair, inverse, minus, plus, product, scaled, times};
use super::matrix::{Band, Matrix, TASK, subtract_entry};
use crate::backend::Backend;

/// The fewest columns in a thread's strip. Between strips Gauss-Seidel is only Jacobi.
const NARROWEST_STRIP: usize = 256;

/// No eigenvalue of line Jacobi is larger, because an element couples three columns and its own
/// matrix is positive semi-definite. Vertical coarsening keeps both facts, so none is estimated.
const LARGEST_EIGENVALUE: f64 = 3.0;

/// Where a sweep stands in a multigrid cycle.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Sweep {
    /// Forwards, from a guess of zero.
    First,
    Forward,
    Backward,
}

/// The LU factors of each column's coupling with itself.
pub(super) struct Lines {
    /// By node: the multiplier of the row below, the pivot's inverse, and that times the block above.
    pub factors: Vec<Band>,
    levels: usize,
}

impl Lines {
    pub fn factor(matrix: &Matrix, backend: &Backend) -> Self {
        let levels = matrix.levels;
        let mut factors = vec![Band::default(); matrix.nodes()];
        backend.for_each(
            factors.chunks_mut(TASK * levels).enumerate(),
            |(task, factors)| {
                for (column, factors) in (task * TASK..).zip(factors.chunks_mut(levels)) {
                    let entry = matrix.entry(matrix.graph.edge(column, column));
                    let mut last = Band::default();
                    for ([lower, middle, upper], factor) in entry.iter().zip(factors) {
                        let fill: Block = product(lower, &last[2]);
                        let pivot = inverse([0, 1].map(|c| minus(middle[c], fill[c])));
                        last = [product(lower, &last[1]), pivot, product(&pivot, upper)];
                        *factor = last;
                    }
                }
            },
        );
        Self { factors, levels }
    }

    /// Solves one column in place.
    #[inline]
    pub fn solve(&self, column: usize, x: &mut [Pair]) {
        let factors = &self.factors[column * self.levels..][..self.levels];
        let mut last = [0.0; 2];
        for ([lower, ..], x) in factors.iter().zip(&mut *x) {
            last = minus(*x, times(lower, last));
            *x = last;
        }
        last = [0.0; 2];
        for ([_, pivot, upper], x) in factors.iter().zip(x).rev() {
            last = minus(times(pivot, *x), times(upper, last));
            *x = last;
        }
    }

    /// One Gauss-Seidel sweep over the columns, within each thread's strip.
    pub fn gauss_seidel(
        &self,
        matrix: &Matrix,
        backend: &Backend,
        sweep: Sweep,
        rhs: &[Pair],
        x: &mut [Pair],
    ) {
        let graph = &matrix.graph;
        let levels = self.levels;
        let width = graph
            .columns()
            .div_ceil(backend.threads())
            .max(NARROWEST_STRIP);
        let before = if width < graph.columns() {
            x.to_vec()
        } else {
            Vec::new()
        };
        backend.for_each(x.chunks_mut(width * levels).enumerate(), |(strip, x)| {
            let own = strip * width..strip * width + x.len() / levels;
            let mut rest = vec![[0.0; 2]; levels];
            for step in 0..own.len() {
                let column = match sweep {
                    Sweep::Backward => own.end - 1 - step,
                    _ => own.start + step,
                };
                rest.copy_from_slice(&rhs[column * levels..][..levels]);
                for edge in graph.edges(column) {
                    let other = graph.neighbours[edge];
                    if other == column || (sweep == Sweep::First && other > column) {
                        continue;
                    }
                    let values = if own.contains(&other) {
                        &x[(other - own.start) * levels..]
                    } else {
                        &before[other * levels..]
                    };
                    subtract_entry(matrix.entry(edge), &values[..levels], &mut rest);
                }
                self.solve(column, &mut rest);
                x[(column - own.start) * levels..][..levels].copy_from_slice(&rest);
            }
        });
    }

    /// One application of a Chebyshev polynomial. `linear.cl` holds the same for a device.
    pub fn chebyshev(
        &self,
        matrix: &Matrix,
        backend: &Backend,
        (polynomial, sweep): (&[ChebyshevStep], Sweep),
        rhs: &[Pair],
        x: &mut [Pair],
    ) {
        let mut update = vec![[0.0; 2]; x.len()];
        let mut rest = rhs.to_vec();
        for (index, step) in polynomial.iter().enumerate() {
            if index > 0 || sweep != Sweep::First {
                rest.copy_from_slice(rhs);
                matrix.subtract_product(backend, x, &mut rest);
            }
            let size = TASK * self.levels;
            let tasks =
                (rest.chunks_mut(size).zip(update.chunks_mut(size))).zip(x.chunks_mut(size));
            backend.for_each(tasks.enumerate(), |(task, ((rest, update), x))| {
                for (column, rest) in (task * TASK..).zip(rest.chunks_mut(self.levels)) {
                    self.solve(column, rest);
                }
                for ((rest, update), x) in rest.iter().zip(update).zip(x) {
                    *update = plus(scaled(step.keep, *update), scaled(step.gain, *rest));
                    *x = plus(*x, *update);
                }
            });
        }
    }
}

/// The next update is `keep` times the last, plus `gain` times the line-Jacobi correction.
#[derive(Clone, Copy)]
pub(super) struct ChebyshevStep {
    pub keep: f64,
    pub gain: f64,
}

/// The recurrence that best damps the eigenvalues within `ratio` of the largest.
pub(super) fn chebyshev_polynomial(degree: usize, ratio: f64) -> Vec<ChebyshevStep> {
    let centre = 0.5 * LARGEST_EIGENVALUE * (1.0 + 1.0 / ratio);
    let radius = LARGEST_EIGENVALUE - centre;
    let mut steps = vec![ChebyshevStep {
        keep: 0.0,
        gain: 1.0 / centre,
    }];
    let mut last = radius / centre;
    for _ in 1..degree {
        let next = 1.0 / (2.0 * centre / radius - last);
        steps.push(ChebyshevStep {
            keep: next * last,
            gain: 2.0 * next / radius,
        });
        last = next;
    }
    steps
}
