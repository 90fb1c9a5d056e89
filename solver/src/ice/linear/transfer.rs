//! Moving vectors between a multigrid level and the next coarser one.

use super::dense::{Pair, plus, scaled};

/// A sparse interpolation from coarse nodes to fine ones, the same for both components.
pub(super) struct Transfer {
    offsets: Vec<usize>,
    terms: Vec<(usize, f64)>,
}

impl Transfer {
    pub fn new() -> Self {
        Self {
            offsets: vec![0],
            terms: Vec::new(),
        }
    }

    /// Adds the next fine node, as coarse nodes with their weights.
    pub fn push(&mut self, terms: impl IntoIterator<Item = (usize, f64)>) {
        self.terms.extend(terms);
        self.offsets.push(self.terms.len());
    }

    pub fn row(&self, node: usize) -> &[(usize, f64)] {
        &self.terms[self.offsets[node]..self.offsets[node + 1]]
    }

    /// `fine += P coarse`
    pub fn prolong(&self, coarse: &[Pair], fine: &mut [Pair]) {
        for (node, fine) in fine.iter_mut().enumerate() {
            for &(source, weight) in self.row(node) {
                *fine = plus(*fine, scaled(weight, coarse[source]));
            }
        }
    }

    /// `coarse += Pᵀ fine`
    pub fn restrict(&self, fine: &[Pair], coarse: &mut [Pair]) {
        for (node, &fine) in fine.iter().enumerate() {
            for &(target, weight) in self.row(node) {
                coarse[target] = plus(coarse[target], scaled(weight, fine));
            }
        }
    }
}
