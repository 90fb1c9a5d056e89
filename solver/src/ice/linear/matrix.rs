//! The matrix of an extruded mesh: sparse in the plane, with a block tridiagonal for each entry.

use std::ops::Range;
use std::sync::Arc;

use super::dense::{Block, IDENTITY, Pair, minus, plus, times};
use crate::backend::Backend;

/// Columns in one task of a parallel loop.
pub(super) const TASK: usize = 128;

/// One row of a block tridiagonal: the blocks for the level below, the same level and that above.
/// Those that would reach outside the column are zero.
pub(in crate::ice) type Band = [Block; 3];

/// Which columns are coupled, in compressed rows. Symmetric, and every column is its own neighbour.
#[derive(Debug)]
pub(in crate::ice) struct Graph {
    pub offsets: Vec<usize>,
    /// For each edge, the column that it leads to; ascending within a row.
    pub neighbours: Vec<usize>,
}

impl Graph {
    /// From each column's neighbours, in any order and with repeats.
    pub fn new(rows: Vec<Vec<usize>>) -> Self {
        let mut offsets = vec![0];
        let mut neighbours = Vec::new();
        for mut row in rows {
            row.sort_unstable();
            row.dedup();
            neighbours.append(&mut row);
            offsets.push(neighbours.len());
        }
        Self {
            offsets,
            neighbours,
        }
    }

    pub fn columns(&self) -> usize {
        self.offsets.len() - 1
    }

    pub fn edges(&self, column: usize) -> Range<usize> {
        self.offsets[column]..self.offsets[column + 1]
    }

    /// The edge between two columns that are neighbours.
    pub fn edge(&self, from: usize, to: usize) -> usize {
        self.offsets[from] + self.neighbours[self.edges(from)].partition_point(|&n| n < to)
    }
}

#[derive(Clone, Debug)]
pub(in crate::ice) struct Matrix {
    pub graph: Arc<Graph>,
    pub levels: usize,
    /// By edge, then level.
    pub bands: Vec<Band>,
}

impl Matrix {
    pub fn zeros(graph: Arc<Graph>, levels: usize) -> Self {
        let bands = vec![Band::default(); graph.neighbours.len() * levels];
        Self {
            graph,
            levels,
            bands,
        }
    }

    pub fn nodes(&self) -> usize {
        self.graph.columns() * self.levels
    }

    /// The block tridiagonal of one edge.
    pub fn entry(&self, edge: usize) -> &[Band] {
        &self.bands[edge * self.levels..][..self.levels]
    }

    /// The rows, cut after every `width` columns.
    pub fn strips_mut(&mut self, width: usize) -> impl Iterator<Item = &mut [Band]> {
        let graph = &self.graph;
        let levels = self.levels;
        let mut rest = &mut self.bands[..];
        (0..graph.columns()).step_by(width).map_while(move |first| {
            let edges = graph.offsets[graph.columns().min(first + width)] - graph.offsets[first];
            rest.split_off_mut(..edges * levels)
        })
    }

    /// `rest -= A x`
    pub fn subtract_product(&self, backend: &Backend, x: &[Pair], rest: &mut [Pair]) {
        let levels = self.levels;
        backend.for_each(
            rest.chunks_mut(TASK * levels).enumerate(),
            |(task, rest)| {
                for (column, rest) in (task * TASK..).zip(rest.chunks_mut(levels)) {
                    for edge in self.graph.edges(column) {
                        let x = &x[self.graph.neighbours[edge] * levels..][..levels];
                        subtract_entry(self.entry(edge), x, rest);
                    }
                }
            },
        );
    }

    /// Makes the lowest level's rows and columns those of the identity, as a frozen bed needs.
    pub fn pin_base(&mut self) {
        for entry in self.bands.chunks_mut(self.levels) {
            entry[0] = Band::default();
            entry[1][0] = Block::default();
        }
        for column in 0..self.graph.columns() {
            self.bands[self.graph.edge(column, column) * self.levels][1] = IDENTITY;
        }
    }

    pub fn transpose(&mut self) {
        let graph = &self.graph;
        let levels = self.levels;
        let blocks = self.bands.as_flattened_mut();
        for column in 0..graph.columns() {
            for edge in graph.edges(column) {
                let back = graph.edge(graph.neighbours[edge], column);
                for level in 0..levels {
                    let here = 3 * (edge * levels + level);
                    let there = 3 * (back * levels + level);
                    if edge < back {
                        blocks.swap(here + 1, there + 1);
                    }
                    if level + 1 < levels {
                        blocks.swap(here + 2, there + 3);
                    }
                }
            }
        }
        for [left, right] in blocks {
            std::mem::swap(&mut left[1], &mut right[0]);
        }
    }
}

/// `rest -= entry x`, within one column.
#[inline(always)]
pub(super) fn subtract_entry(entry: &[Band], x: &[Pair], rest: &mut [Pair]) {
    let mut below = [0.0; 2];
    let mut here = x[0];
    for (level, ([lower, middle, upper], rest)) in entry.iter().zip(rest).enumerate() {
        let above = x.get(level + 1).copied().unwrap_or_default();
        let sum = plus(
            plus(times(lower, below), times(middle, here)),
            times(upper, above),
        );
        *rest = minus(*rest, sum);
        (below, here) = (here, above);
    }
}

#[cfg(test)]
mod tests {
    use super::super::dot;
    use super::*;

    #[test]
    fn the_transpose_moves_across_a_dot_product() {
        let graph = Graph::new(vec![vec![0, 1], vec![0, 1, 2], vec![1, 2]]);
        let mut matrix = Matrix::zeros(Arc::new(graph), 3);
        let wavy = |n: usize| [(n as f64).sin(), (n as f64 * 1.7).cos()];
        for (n, pair) in matrix
            .bands
            .as_flattened_mut()
            .as_flattened_mut()
            .iter_mut()
            .enumerate()
        {
            *pair = wavy(n * n);
        }
        for entry in matrix.bands.chunks_mut(3) {
            (entry[0][0], entry[2][2]) = Default::default();
        }
        let [x, y] = [0..9, 20..29].map(|range| range.map(wavy).collect::<Vec<_>>());
        let form = |matrix: &Matrix, left: &[Pair], right: &[Pair]| {
            let mut product = [[0.0; 2]; 9];
            matrix.subtract_product(&Backend::Serial, right, &mut product);
            dot(left, &product)
        };
        let wanted = form(&matrix, &x, &y);
        assert!((form(&matrix, &y, &x) - wanted).abs() > 0.1);
        matrix.transpose();
        assert!((form(&matrix, &y, &x) - wanted).abs() < 1e-12);
    }
}
