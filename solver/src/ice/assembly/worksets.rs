//! Assembly on the CPU: prisms pass through five stages, a workset at a time.
//!
//! Each thread owns a strip of columns and writes only their rows. It assembles every prism that
//! touches them, so prisms between two strips are done twice, as ghost cells are under MPI. In
//! return nothing is locked, and the sums are the same to the last bit on any number of threads.

use std::array::from_fn;
use std::ops::Range;
use std::time::{Duration, Instant};

use super::momentum::{self, Strain};
use super::prism::{Fixed, Nodal, Prism};
use super::scalar::{Dual, Scalar};
use crate::backend::Backend;
use crate::ice::linear::{Band, Matrix, Pair};
use crate::ice::mesh::Mesh;
use crate::ice::options::AssemblyArgs;
use crate::ice::problem::Problem;

/// The time in each stage: geometry, gather, interpolate, evaluate and scatter.
pub(super) type Stages = [Duration; 5];

/// The mesh, cut into one strip for each thread.
pub(super) struct Worksets(Vec<Strip>);

struct Strip {
    columns: Range<usize>,
    prisms: Vec<Prism>,
    args: AssemblyArgs,
    /// For every prism with memoization; without, for one workset.
    fixed: Vec<Fixed>,
    stages: Stages,
}

/// What an assembly is of. `remembered` says that the memo is still good for the problem.
#[derive(Clone, Copy)]
pub(super) struct State<'a> {
    pub problem: &'a Problem,
    pub velocity: &'a [Pair],
    pub remembered: bool,
}

impl Worksets {
    pub fn new(mesh: &Mesh, args: AssemblyArgs, threads: usize) -> Self {
        let width = mesh.columns().div_ceil(threads);
        let strips = (0..mesh.columns()).step_by(width).map(|first| {
            let columns = first..mesh.columns().min(first + width);
            let prisms: Vec<Prism> = (mesh.triangles.iter().enumerate())
                .filter(|(_, triangle)| triangle.columns.iter().any(|c| columns.contains(c)))
                .flat_map(|(index, _)| (0..mesh.layers).map(move |layer| Prism::new(index, layer)))
                .collect();
            let workset = args.workset.min(prisms.len());
            let kept = if args.memoization {
                prisms.len()
            } else {
                workset
            };
            Strip {
                columns,
                prisms,
                args: AssemblyArgs { workset, ..args },
                fixed: vec![Fixed::default(); kept],
                stages: Stages::default(),
            }
        });
        Self(strips.collect())
    }

    pub fn residual(&mut self, backend: &Backend, state: State, residual: &mut [Pair]) -> Stages {
        let mesh = &state.problem.mesh;
        let rows = residual.chunks_mut(self.0[0].columns.len() * mesh.levels());
        backend.for_each(self.0.iter_mut().zip(rows), |(strip, rows)| {
            let first = strip.columns.start * mesh.levels();
            rows.fill([0.0; 2]);
            strip.fill(state, |prism, local: &Nodal<f64>| {
                for (index, node) in prism.nodes(mesh).into_iter().enumerate() {
                    if let Some(row) = rows.get_mut(node.wrapping_sub(first)) {
                        *row = [row[0] + local[0][index], row[1] + local[1][index]];
                    }
                }
            });
        });
        self.mean_stages()
    }

    pub fn jacobian(&mut self, backend: &Backend, state: State, jacobian: &mut Matrix) -> Stages {
        let mesh = &state.problem.mesh;
        let rows = jacobian.strips_mut(self.0[0].columns.len());
        backend.for_each(self.0.iter_mut().zip(rows), |(strip, rows)| {
            let first = mesh.graph.edges(strip.columns.start).start * mesh.levels();
            rows.fill(Band::default());
            strip.fill(state, |prism, local: &Nodal<Dual>| {
                for (a, edges) in mesh.edges[prism.triangle].iter().enumerate() {
                    for (b, edge) in edges.iter().enumerate() {
                        let lower = (edge * mesh.levels() + prism.layer).wrapping_sub(first);
                        if let Some([lower, upper, ..]) = rows.get_mut(lower..) {
                            add_block(&mut lower[1], local, a, b);
                            add_block(&mut lower[2], local, a, b + 3);
                            add_block(&mut upper[0], local, a + 3, b);
                            add_block(&mut upper[1], local, a + 3, b + 3);
                        }
                    }
                }
            });
        });
        self.mean_stages()
    }

    fn mean_stages(&self) -> Stages {
        let total = |stage: usize| self.0.iter().map(|s| s.stages[stage]).sum::<Duration>();
        from_fn(|stage| total(stage) / self.0.len() as u32)
    }
}

/// Adds the derivative of the forces on the node `of` by the velocity of the node `by`.
#[inline(always)]
fn add_block(block: &mut [Pair; 2], local: &Nodal<Dual>, of: usize, by: usize) {
    for (unknown, column) in block.iter_mut().enumerate() {
        column[0] += local[0][of].slopes[unknown][by];
        column[1] += local[1][of].slopes[unknown][by];
    }
}

impl Strip {
    fn fill<S: Scalar>(&mut self, state: State, mut scatter: impl FnMut(Prism, &Nodal<S>)) {
        let AssemblyArgs {
            memoization,
            workset,
        } = self.args;
        let mut velocities = vec![Nodal::default(); workset];
        let mut strains = vec![[Strain::<S>::default(); 6]; workset];
        let mut locals = vec![Nodal::<S>::default(); workset];

        self.stages = Stages::default();
        let mut since = Instant::now();
        let mut lap = |stage: usize| {
            let now = Instant::now();
            self.stages[stage] += now - std::mem::replace(&mut since, now);
        };
        for (index, prisms) in self.prisms.chunks(workset).enumerate() {
            let first = if memoization { index * workset } else { 0 };
            let fixed = &mut self.fixed[first..][..prisms.len()];
            if !state.remembered {
                for (fixed, &prism) in fixed.iter_mut().zip(prisms) {
                    fixed.compute(state.problem, prism);
                }
            }
            lap(0);
            for (velocity, prism) in velocities.iter_mut().zip(prisms) {
                for (index, node) in prism.nodes(&state.problem.mesh).into_iter().enumerate() {
                    [velocity[0][index], velocity[1][index]] = state.velocity[node];
                }
            }
            lap(1);
            for (n, fixed) in fixed.iter().enumerate() {
                momentum::interpolate(fixed, &velocities[n], &mut strains[n]);
            }
            lap(2);
            for (n, fixed) in fixed.iter().enumerate() {
                momentum::evaluate(fixed, &velocities[n], &strains[n], &mut locals[n]);
            }
            lap(3);
            for (&prism, local) in prisms.iter().zip(&locals) {
                scatter(prism, local);
            }
            lap(4);
        }
    }
}
