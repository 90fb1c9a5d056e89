//! The preconditioner: multigrid that coarsens vertically to one level, then in the plane.

use std::borrow::Cow;
use std::sync::Arc;

use super::dense::{Pair, add_scaled};
use super::device::{DeviceLevel, Kernels};
use super::matrix::Matrix;
use super::smoothers::{ChebyshevStep, Lines, Sweep, chebyshev_polynomial};
use super::transfer::Transfer;
use super::{aggregation, vertical};
use crate::Error;
use crate::backend::Backend;
use crate::ice::options::{Smoother, SolverArgs};

/// An aggregate is about this many columns wide. Before aggregation the smoother must reach waves
/// that much longer, so it works that much harder.
const AGGREGATE_WIDTH: usize = 3;

pub(super) struct Multigrid<'a> {
    /// Finest first. The last has one column, which its line factors solve exactly.
    levels: Vec<Level<'a>>,
    /// Between each level and the next.
    transfers: Vec<Transfer>,
    backend: &'a Backend,
}

struct Level<'a> {
    matrix: Cow<'a, Matrix>,
    lines: Lines,
    /// Whether it still has the mesh's columns, and layers. These levels hold nearly all the work.
    extruded: bool,
    /// `None` smooths by Gauss-Seidel, as all but the extruded levels do.
    polynomial: Option<Vec<ChebyshevStep>>,
    sweeps: usize,
    device: Option<DeviceLevel<'a>>,
}

impl<'a> Multigrid<'a> {
    pub fn new(
        matrix: &'a Matrix,
        args: &SolverArgs,
        backend: &'a Backend,
        kernels: Option<&'a Kernels<'a>>,
    ) -> Result<Self, Error> {
        let mut levels = Vec::new();
        let mut transfers = Vec::new();
        let mesh = &matrix.graph;
        let chebyshev = (args.smoother).map_or(kernels.is_some(), |s| s == Smoother::Chebyshev);
        let mut next = Some(Cow::Borrowed(matrix));
        while let Some(matrix) = next.take() {
            let by_layers = vertical::is_worthwhile(&matrix, args.coarsening);
            if matrix.graph.columns() > 1 {
                let (transfer, coarse) = if by_layers {
                    vertical::coarsen(&matrix, args.coarsening, backend)
                } else {
                    aggregation::coarsen(&matrix)
                };
                transfers.push(transfer);
                next = Some(Cow::Owned(coarse));
            }
            let extruded = matrix.levels > 1 && Arc::ptr_eq(&matrix.graph, mesh);
            let lines = Lines::factor(&matrix, backend);
            let device = (kernels.filter(|_| extruded))
                .map(|kernels| DeviceLevel::new(kernels, &matrix, &lines))
                .transpose()?;
            let reach = if by_layers { 1 } else { AGGREGATE_WIDTH };
            let polynomial = (chebyshev && extruded).then(|| {
                let ratio = args.chebyshev_ratio * (reach * reach) as f64;
                chebyshev_polynomial(args.chebyshev_degree * reach, ratio)
            });
            levels.push(Level {
                sweeps: args.sweeps * if polynomial.is_some() { 1 } else { reach },
                matrix,
                lines,
                extruded,
                polynomial,
                device,
            });
        }
        Ok(Self {
            levels,
            transfers,
            backend,
        })
    }

    /// `rest -= A x`, on the level at `depth`.
    pub fn subtract_product(
        &self,
        depth: usize,
        x: &[Pair],
        rest: &mut [Pair],
    ) -> Result<(), Error> {
        let level = &self.levels[depth];
        match &level.device {
            Some(device) => device.subtract_product(x, rest)?,
            None => level.matrix.subtract_product(self.backend, x, rest),
        }
        Ok(())
    }

    /// An approximate solution on the level at `depth`.
    pub fn cycle(&self, depth: usize, rhs: &[Pair]) -> Result<Vec<Pair>, Error> {
        let level = &self.levels[depth];
        let mut rest = rhs.to_vec();
        let Some(transfer) = self.transfers.get(depth) else {
            level.lines.solve(0, &mut rest);
            return Ok(rest);
        };
        let mut x = vec![[0.0; 2]; rhs.len()];
        self.smooth(level, Sweep::First, rhs, &mut x)?;
        for _ in 1..level.sweeps {
            self.smooth(level, Sweep::Forward, rhs, &mut x)?;
        }
        self.subtract_product(depth, &x, &mut rest)?;
        let mut coarse = vec![[0.0; 2]; self.levels[depth + 1].matrix.nodes()];
        transfer.restrict(&rest, &mut coarse);
        transfer.prolong(&self.correct(depth + 1, coarse)?, &mut x);
        for _ in 0..level.sweeps {
            self.smooth(level, Sweep::Backward, rhs, &mut x)?;
        }
        Ok(x)
    }

    /// The coarse correction: one cycle on an extruded level, and two on the cheap levels below,
    /// where aggregation's rougher interpolation would otherwise cost iterations on large meshes.
    fn correct(&self, depth: usize, mut rhs: Vec<Pair>) -> Result<Vec<Pair>, Error> {
        let mut x = self.cycle(depth, &rhs)?;
        if !self.levels[depth].extruded && depth < self.transfers.len() {
            self.subtract_product(depth, &x, &mut rhs)?;
            add_scaled(&mut x, 1.0, &self.cycle(depth, &rhs)?);
        }
        Ok(x)
    }

    fn smooth(
        &self,
        level: &Level,
        sweep: Sweep,
        rhs: &[Pair],
        x: &mut [Pair],
    ) -> Result<(), Error> {
        let Level { matrix, lines, .. } = level;
        match (level.polynomial.as_deref(), &level.device) {
            (Some(polynomial), Some(device)) => device.chebyshev(polynomial, rhs, x)?,
            (Some(polynomial), None) => {
                lines.chebyshev(matrix, self.backend, (polynomial, sweep), rhs, x);
            }
            (None, _) => lines.gauss_seidel(matrix, self.backend, sweep, rhs, x),
        }
        Ok(())
    }
}
