//! Vertical coarsening with matrix-dependent transfers (Tuminaro et al. 2016).
//!
//! Summing a column's rows over its neighbours leaves a tridiagonal problem in depth. A dropped
//! level is interpolated by solving that problem between the kept levels, so the interpolation
//! follows the viscosity, and falls to zero at a frozen bed but not at a slippery one.

use super::dense::{add_scaled, trace};
use super::matrix::{Band, Matrix, TASK};
use super::transfer::Transfer;
use crate::backend::Backend;

/// The weakest that the vertical coupling may become, as a share of the horizontal. It is reached
/// when the kept levels are about as far apart as the columns.
const WEAKEST_COUPLING: f64 = 0.1;

/// Columns that [`is_worthwhile`] looks at, at least.
const SAMPLE: usize = 64;

/// Whether the line smoother could damp all that coarsening by `rate` would drop.
///
/// On an ice sheet's mesh it can, down to one level. It cannot once cells are narrower than the ice
/// is thick, as on a fine mesh of a short ISMIP-HOM period.
pub(super) fn is_worthwhile(matrix: &Matrix, rate: usize) -> bool {
    let graph = &matrix.graph;
    let mut vertical = 0.0;
    let mut both = 0.0;
    for column in (0..graph.columns()).step_by((graph.columns() / SAMPLE) | 1) {
        let own = matrix.entry(graph.edge(column, column));
        // From level 1, to leave friction out. A column's own share of its cell is one half.
        for (row, band) in collapse(matrix, column).iter().zip(own).skip(1) {
            vertical += 0.5 * row[1];
            both += trace(&band[1]);
        }
    }
    let stretch = rate.min(matrix.levels - 1) as f64;
    matrix.levels > 1 && vertical > WEAKEST_COUPLING * stretch * stretch * (both - vertical)
}

/// Keeps the surface and every `rate`-th level below it.
pub(super) fn coarsen(fine: &Matrix, rate: usize, backend: &Backend) -> (Transfer, Matrix) {
    let graph = &fine.graph;
    let levels = fine.levels;
    let mut coarse = Matrix::zeros(graph.clone(), levels.div_ceil(rate));
    let kept = coarse.levels;
    // For each fine level, the coarse level at or above it.
    let above: Vec<usize> = (0..levels)
        .map(|k| kept - 1 - (levels - 1 - k) / rate)
        .collect();

    // For each fine node, the weights of the coarse level under that one, and of that one.
    let mut weights = vec![[0.0; 2]; fine.nodes()];
    backend.for_each(
        weights.chunks_mut(TASK * levels).enumerate(),
        |(task, weights)| {
            for (column, weights) in (task * TASK..).zip(weights.chunks_mut(levels)) {
                interpolate(&collapse(fine, column), rate, weights);
            }
        },
    );
    let mut transfer = Transfer::new();
    for (column, weights) in weights.chunks(levels).enumerate() {
        for (weights, &above) in weights.iter().zip(&above) {
            transfer.push(sources(above, weights).map(|(k, weight)| (column * kept + k, weight)));
        }
    }

    backend.for_each(coarse.strips_mut(TASK).enumerate(), |(task, rows)| {
        let of = |column: usize| &weights[column * levels..][..levels];
        let mut entries = rows.chunks_mut(kept);
        for column in task * TASK..graph.columns().min((task + 1) * TASK) {
            for (edge, entry) in graph.edges(column).zip(&mut entries) {
                let sides = [of(column), of(graph.neighbours[edge])];
                project(fine.entry(edge), sides, &above, entry);
            }
        }
    });
    (transfer, coarse)
}

/// The coarse levels that a fine node is interpolated from, with their weights.
#[inline(always)]
fn sources(above: usize, weights: &[f64; 2]) -> impl Iterator<Item = (usize, f64)> {
    let both = [(above.wrapping_sub(1), weights[0]), (above, weights[1])];
    both.into_iter().filter(|&(_, weight)| weight.abs() > 0.0)
}

/// A column's rows as a scalar tridiagonal, for a velocity that does not vary in the plane.
fn collapse(matrix: &Matrix, column: usize) -> Vec<[f64; 3]> {
    let mut rows = vec![[0.0; 3]; matrix.levels];
    for edge in matrix.graph.edges(column) {
        for (row, band) in rows.iter_mut().zip(matrix.entry(edge)) {
            *row = [0, 1, 2].map(|n| row[n] + trace(&band[n]));
        }
    }
    rows
}

/// Solves each run of dropped levels twice: for a one at the kept level under it, and over it.
fn interpolate(rows: &[[f64; 3]], rate: usize, weights: &mut [[f64; 2]]) {
    for (rows, weights) in rows.rchunks(rate).zip(weights.rchunks_mut(rate)) {
        let top = rows.len() - 1;
        // Eliminating upwards leaves each level in terms of the kept one under it and the next up.
        let mut last = [1.0, 0.0];
        for (&[lower, middle, upper], weight) in rows[..top].iter().zip(&mut *weights) {
            let pivot = middle + lower * last[1];
            last = [-lower * last[0] / pivot, -upper / pivot];
            *weight = last;
        }
        weights[top] = [0.0, 1.0];
        for level in (0..top).rev() {
            let ([under, next], up) = (weights[level], weights[level + 1]);
            weights[level] = [under + next * up[0], next * up[1]];
        }
    }
}

/// The Galerkin product of one entry with the interpolations of the columns on its two sides.
fn project(fine: &[Band], [left, right]: [&[[f64; 2]]; 2], above: &[usize], coarse: &mut [Band]) {
    for (level, band) in fine.iter().enumerate() {
        // The row times the right interpolation: it reaches the coarse levels around `above[level]`.
        let mut row = Band::default();
        for other in level.saturating_sub(1)..fine.len().min(level + 2) {
            for (k, weight) in sources(above[other], &right[other]) {
                add_scaled(
                    &mut row[k + 1 - above[level]],
                    weight,
                    &band[other + 1 - level],
                );
            }
        }
        let [under, over] = left[level];
        let target = coarse[above[level]].as_flattened_mut();
        add_scaled(target, over, row.as_flattened());
        if under.abs() > 0.0 {
            let target = coarse[above[level] - 1][1..].as_flattened_mut();
            add_scaled(target, under, row[..2].as_flattened());
        }
    }
}
