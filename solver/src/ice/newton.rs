//! The velocity solve: damped Newton around the assembly and the linear solver.

use super::assembly::Assembler;
use super::linear::{LinearSolver, Matrix, Pair, add_scaled, dot, norm};
use super::options::Args;
use super::problem::Problem;
use crate::Error;
use crate::backend::Backend;
use crate::timers::Timers;

const MAX_ITERATIONS: usize = 100;
const MAX_CUTS: usize = 20;

/// A step may pass the energy's minimum until the slope has risen to this share of its first size.
const OVERSHOOT: f64 = 0.3;

/// Solves for the velocity, once or after each change of geometry.
pub(super) struct Newton<'a> {
    pub assembler: Assembler<'a>,
    pub linear: LinearSolver<'a>,
    pub jacobian: Matrix,
    pub velocity: Vec<Pair>,
    /// Newton steps so far, over all solves.
    pub iterations: usize,
    residual: Vec<Pair>,
    /// The norm of the first residual, that of ice at rest.
    scale: Option<f64>,
    tolerance: f64,
    linear_tolerance: f64,
}

impl<'a> Newton<'a> {
    /// Starts from ice at rest.
    pub fn new(
        problem: &Problem,
        args: &Args,
        backend: &'a Backend,
        timers: &'a Timers,
    ) -> Result<Self, Error> {
        let mesh = &problem.mesh;
        Ok(Self {
            assembler: Assembler::new(problem, args.assembly, backend, timers)?,
            linear: LinearSolver::new(args.solver, backend, timers)?,
            jacobian: Matrix::zeros(mesh.graph.clone(), mesh.levels()),
            velocity: vec![[0.0; 2]; mesh.nodes()],
            iterations: 0,
            residual: vec![[0.0; 2]; mesh.nodes()],
            scale: None,
            tolerance: args.solver.tolerance,
            linear_tolerance: args.solver.linear_tolerance,
        })
    }

    /// Solves `problem`, which may have changed in all but its mesh, from the last velocity.
    pub fn solve(&mut self, problem: &Problem) -> Result<(), Error> {
        self.assembler.forget();
        (self.assembler).residual(problem, &self.velocity, &mut self.residual)?;
        let scale = *self.scale.get_or_insert(norm(&self.residual));
        for _ in 0..MAX_ITERATIONS {
            if norm(&self.residual) <= self.tolerance * scale {
                return Ok(());
            }
            (self.assembler).jacobian(problem, &self.velocity, &mut self.jacobian)?;
            let step =
                (self.linear).solve(&self.jacobian, &self.residual, self.linear_tolerance)?;
            self.descend(problem, &step)?;
            self.iterations += 1;
        }
        Err(Error::Diverged(format!(
            "Newton's method left a relative residual of {:.1e} after {MAX_ITERATIONS} steps; \
             raise --tolerance, or lower --linear-tolerance or --time-step",
            norm(&self.residual) / scale
        )))
    }

    /// Subtracts as much of `step` as is safe, and updates the residual.
    ///
    /// The residual is the gradient of a convex energy, so its product with the step is the
    /// energy's slope. That is a better guide than the residual's norm, which a few nodes of
    /// nearly rigid ice can dominate.
    fn descend(&mut self, problem: &Problem, step: &[Pair]) -> Result<(), Error> {
        let start = self.velocity.clone();
        let downhill = dot(&self.residual, step).abs();
        let mut length = 1.0;
        for _ in 0..MAX_CUTS {
            self.velocity.copy_from_slice(&start);
            add_scaled(&mut self.velocity, -length, step);
            (self.assembler).residual(problem, &self.velocity, &mut self.residual)?;
            let uphill = -dot(&self.residual, step);
            if uphill <= OVERSHOOT * downhill {
                break;
            }
            length *= (downhill / (downhill + uphill)).max(0.1);
        }
        Ok(())
    }
}
