//! Smoothed aggregation in the plane. All levels of a column share one interpolation.

use std::sync::Arc;

use super::dense::{add_scaled, trace};
use super::matrix::{Graph, Matrix};
use super::transfer::Transfer;

/// The share of a column's interpolation that comes through its neighbours.
const SMOOTHING: f64 = 0.85;

/// Merges neighbouring columns; the result always has fewer if the graph has an edge.
pub(super) fn coarsen(fine: &Matrix) -> (Transfer, Matrix) {
    let graph = &fine.graph;
    let levels = fine.levels;
    let (aggregates, count) = aggregate(graph);
    let planar = smooth(fine, &aggregates);

    let mut coarse = Matrix::zeros(Arc::new(coarse_graph(graph, &planar, count)), levels);
    let mut transfer = Transfer::new();
    for column in 0..graph.columns() {
        let sources = planar.row(column);
        for edge in graph.edges(column) {
            let entry = fine.entry(edge).as_flattened().as_flattened();
            for &(to, right) in planar.row(graph.neighbours[edge]) {
                for &(from, left) in sources {
                    let first = coarse.graph.edge(from, to) * levels;
                    let sum = coarse.bands[first..][..levels].as_flattened_mut();
                    add_scaled(sum.as_flattened_mut(), left * right, entry);
                }
            }
        }
        for level in 0..levels {
            transfer.push(
                sources
                    .iter()
                    .map(|&(from, weight)| (from * levels + level, weight)),
            );
        }
    }
    (transfer, coarse)
}

/// Two aggregates are coupled if they interpolate to neighbouring columns.
fn coarse_graph(fine: &Graph, planar: &Transfer, count: usize) -> Graph {
    let mut rows = vec![Vec::new(); count];
    let mut reached = Vec::new();
    for column in 0..fine.columns() {
        let terms = fine
            .edges(column)
            .flat_map(|edge| planar.row(fine.neighbours[edge]));
        reached.clear();
        reached.extend(terms.map(|&(to, _)| to));
        reached.sort_unstable();
        reached.dedup();
        for &(from, _) in planar.row(column) {
            rows[from].extend(&reached);
        }
    }
    Graph::new(rows)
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
    let mut pulls = Vec::new();
    let mut row = Vec::new();
    for (column, &own) in aggregates.iter().enumerate() {
        pulls.extend(matrix.graph.edges(column).filter_map(|edge| {
            let pull = -matrix
                .entry(edge)
                .as_flattened()
                .iter()
                .map(trace)
                .sum::<f64>();
            (pull > 0.0).then(|| (aggregates[matrix.graph.neighbours[edge]], pull))
        }));
        let total: f64 = pulls.iter().map(|(_, pull)| pull).sum();
        row.push((own, if total > 0.0 { 1.0 - SMOOTHING } else { 1.0 }));
        for (aggregate, pull) in pulls.drain(..) {
            let weight = SMOOTHING * pull / total;
            match row.iter_mut().find(|(known, _)| *known == aggregate) {
                Some((_, sum)) => *sum += weight,
                None => row.push((aggregate, weight)),
            }
        }
        transfer.push(row.drain(..));
    }
    transfer
}
