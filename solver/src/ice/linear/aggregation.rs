//! Smoothed aggregation in the plane, once a single level is left.

use std::sync::Arc;

use super::dense::{Block, add_scaled, trace};
use super::matrix::{Graph, Matrix};
use super::transfer::Transfer;

/// The share of a column's interpolation that comes through its neighbours.
const SMOOTHING: f64 = 2.0 / 3.0;

/// Merges neighbouring columns; the result always has fewer if the graph has an edge.
pub(super) fn coarsen(fine: &Matrix) -> (Transfer, Matrix) {
    let (aggregates, count) = aggregate(&fine.graph);
    let transfer = smooth(fine, &aggregates);

    let mut rows: Vec<Vec<(usize, Block)>> = vec![Vec::new(); count];
    let mut half = Vec::new();
    for column in 0..fine.graph.columns() {
        half.clear();
        for edge in fine.graph.edges(column) {
            for &(to, weight) in transfer.row(fine.graph.neighbours[edge]) {
                add_scaled(slot::<Block>(&mut half, to), weight, &fine.bands[edge][1]);
            }
        }
        for &(from, weight) in transfer.row(column) {
            for (to, block) in &half {
                add_scaled(slot::<Block>(&mut rows[from], *to), weight, block);
            }
        }
    }
    let pattern = rows
        .iter()
        .map(|row| row.iter().map(|&(to, _)| to).collect());
    let mut coarse = Matrix::zeros(Arc::new(Graph::new(pattern.collect())), 1);
    for (from, row) in rows.into_iter().enumerate() {
        for (to, block) in row {
            coarse.bands[coarse.graph.edge(from, to)][1] = block;
        }
    }
    (transfer, coarse)
}

/// The value at `key` in a short sparse row, made zero if it is new.
fn slot<T: Default>(row: &mut Vec<(usize, T)>, key: usize) -> &mut T {
    let index = row.iter().position(|(k, _)| *k == key).unwrap_or_else(|| {
        row.push((key, T::default()));
        row.len() - 1
    });
    &mut row[index].1
}

/// Each column's aggregate, and their number: whole neighbourhoods first, then the rest join one.
fn aggregate(graph: &Graph) -> (Vec<usize>, usize) {
    let around = |column: usize| &graph.neighbours[graph.edges(column)];
    let mut cores = vec![None; graph.columns()];
    let mut count = 0;
    for column in 0..graph.columns() {
        if around(column).iter().all(|&n| cores[n].is_none()) {
            around(column).iter().for_each(|&n| cores[n] = Some(count));
            count += 1;
        }
    }
    // A column outside every core was passed over because a neighbour is inside one.
    let join =
        |column: usize| cores[column].or_else(|| around(column).iter().find_map(|&n| cores[n]));
    ((0..graph.columns()).filter_map(join).collect(), count)
}

/// One Jacobi step on the aggregates' indicators. It uses only the couplings that pull columns
/// together, so that a uniform flow is interpolated exactly whatever the friction.
fn smooth(matrix: &Matrix, aggregates: &[usize]) -> Transfer {
    let mut transfer = Transfer::new();
    let mut row = Vec::new();
    for (column, &own) in aggregates.iter().enumerate() {
        let pulls = (matrix.graph.edges(column))
            .map(|edge| {
                (
                    matrix.graph.neighbours[edge],
                    -trace(&matrix.bands[edge][1]),
                )
            })
            .filter(|&(_, pull)| pull > 0.0);
        let total: f64 = pulls.clone().map(|(_, pull)| pull).sum();
        row.push((own, if total > 0.0 { 1.0 - SMOOTHING } else { 1.0 }));
        for (other, pull) in pulls {
            *slot(&mut row, aggregates[other]) += SMOOTHING * pull / total;
        }
        transfer.push(row.drain(..));
    }
    transfer
}
