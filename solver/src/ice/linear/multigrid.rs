//! The preconditioner: a V-cycle that coarsens vertically to one level, then in the plane.

use std::borrow::Cow;

use super::dense::Pair;
use super::device::{DeviceLevel, Kernels};
use super::matrix::Matrix;
use super::smoothers::{ChebyshevStep, Lines, Sweep, chebyshev_polynomial};
use super::transfer::Transfer;
use super::{aggregation, vertical};
use crate::Error;
use crate::backend::Backend;
use crate::ice::options::{Smoother, SolverArgs};

pub(super) struct Multigrid<'a> {
    /// Finest first. The last has one column, which its line factors solve exactly.
    levels: Vec<Level<'a>>,
    /// Between each level and the next.
    transfers: Vec<Transfer>,
    /// `None` smooths by Gauss-Seidel, as the small levels in the plane always do.
    polynomial: Option<Vec<ChebyshevStep>>,
    sweeps: usize,
    backend: &'a Backend,
}

struct Level<'a> {
    matrix: Cow<'a, Matrix>,
    lines: Lines,
    device: Option<DeviceLevel<'a>>,
}

impl<'a> Multigrid<'a> {
    pub fn new(
        matrix: &'a Matrix,
        args: &SolverArgs,
        backend: &'a Backend,
        kernels: Option<&'a Kernels<'a>>,
    ) -> Result<Self, Error> {
        let (mut levels, mut transfers) = (Vec::new(), Vec::new());
        let mut next = Some(Cow::Borrowed(matrix));
        while let Some(matrix) = next.take() {
            if matrix.nodes() > 1 {
                let (transfer, coarse) = match matrix.levels {
                    1 => aggregation::coarsen(&matrix),
                    _ => vertical::coarsen(&matrix, args.coarsening, backend),
                };
                transfers.push(transfer);
                next = Some(Cow::Owned(coarse));
            }
            let lines = Lines::factor(&matrix, backend);
            let device = (kernels.filter(|_| matrix.levels > 1))
                .map(|kernels| DeviceLevel::new(kernels, &matrix, &lines))
                .transpose()?;
            levels.push(Level {
                matrix,
                lines,
                device,
            });
        }
        let chebyshev = (args.smoother).map_or(kernels.is_some(), |s| s == Smoother::Chebyshev);
        Ok(Self {
            levels,
            transfers,
            polynomial: chebyshev
                .then(|| chebyshev_polynomial(args.chebyshev_degree, args.chebyshev_ratio)),
            sweeps: args.sweeps,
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
        for _ in 1..self.sweeps {
            self.smooth(level, Sweep::Forward, rhs, &mut x)?;
        }
        self.subtract_product(depth, &x, &mut rest)?;
        let mut coarse = vec![[0.0; 2]; self.levels[depth + 1].matrix.nodes()];
        transfer.restrict(&rest, &mut coarse);
        transfer.prolong(&self.cycle(depth + 1, &coarse)?, &mut x);
        for _ in 0..self.sweeps {
            self.smooth(level, Sweep::Backward, rhs, &mut x)?;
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
        let Level {
            matrix,
            lines,
            device,
        } = level;
        match (
            self.polynomial.as_deref().filter(|_| matrix.levels > 1),
            device,
        ) {
            (Some(polynomial), Some(device)) => device.chebyshev(polynomial, rhs, x)?,
            (Some(polynomial), None) => {
                lines.chebyshev(matrix, self.backend, (polynomial, sweep), rhs, x);
            }
            (None, _) => lines.gauss_seidel(matrix, self.backend, sweep, rhs, x),
        }
        Ok(())
    }
}
