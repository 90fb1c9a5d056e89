//! The linear solver: GMRES with a multigrid preconditioner made for thin, extruded meshes.

mod aggregation;
mod dense;
mod device;
mod gmres;
mod matrix;
mod multigrid;
mod smoothers;
mod transfer;
mod vertical;

use super::options::SolverArgs;
use crate::Error;
use crate::backend::Backend;
use crate::timers::Timers;
pub(super) use dense::{Pair, add_scaled, dot, norm};
use device::Kernels;
pub(super) use device::upload_indices;
pub(super) use matrix::{Band, Graph, Matrix};
use multigrid::Multigrid;

pub(super) struct LinearSolver<'a> {
    /// GMRES iterations so far, over all solves.
    pub iterations: usize,
    args: SolverArgs,
    kernels: Option<Kernels<'a>>,
    backend: &'a Backend,
    timers: &'a Timers,
}

impl<'a> LinearSolver<'a> {
    pub fn new(args: SolverArgs, backend: &'a Backend, timers: &'a Timers) -> Result<Self, Error> {
        Ok(Self {
            iterations: 0,
            args,
            kernels: backend.device().map(Kernels::build).transpose()?,
            backend,
            timers,
        })
    }

    /// Solves until the residual is `tolerance` times the right-hand side.
    pub fn solve(
        &mut self,
        matrix: &Matrix,
        rhs: &[Pair],
        tolerance: f64,
    ) -> Result<Vec<Pair>, Error> {
        let multigrid = self.timers.time("Preconditioner Construction", || {
            Multigrid::new(matrix, &self.args, self.backend, self.kernels.as_ref())
        })?;
        let (x, iterations) =
            (self.timers).time("Linear Solve", || gmres::solve(&multigrid, rhs, tolerance))?;
        self.iterations += iterations;
        Ok(x)
    }
}
