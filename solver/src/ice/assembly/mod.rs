//! The residual of the momentum balance and its Jacobian, on the CPU or on a device.

mod device;
mod margin;
mod momentum;
pub(super) mod prism;
mod scalar;
mod worksets;

use super::linear::{Matrix, Pair, add_scaled};
use super::options::AssemblyArgs;
use super::problem::Problem;
use crate::Error;
use crate::backend::Backend;
use crate::timers::Timers;
use device::DeviceAssembly;
use worksets::{Stages, State, Worksets};

const RESIDUAL_STAGES: [&str; 5] = [
    "Residual Geometry",
    "Residual Gather",
    "Residual Interpolate",
    "Residual Evaluate",
    "Residual Scatter",
];
const JACOBIAN_STAGES: [&str; 5] = [
    "Jacobian Geometry",
    "Jacobian Gather",
    "Jacobian Interpolate",
    "Jacobian Evaluate",
    "Jacobian Scatter",
];

/// Assembles on one mesh, remembering what does not depend on the velocity if asked to.
pub(super) struct Assembler<'a> {
    engine: Engine<'a>,
    backend: &'a Backend,
    timers: &'a Timers,
    memoization: bool,
    /// Whether the engine's memo is good for the problem as it stands.
    remembered: bool,
    margin: Option<Vec<(usize, Pair)>>,
}

enum Engine<'a> {
    Host(Worksets),
    Device(Box<DeviceAssembly<'a>>),
}

impl<'a> Assembler<'a> {
    pub fn new(
        problem: &Problem,
        args: AssemblyArgs,
        backend: &'a Backend,
        timers: &'a Timers,
    ) -> Result<Self, Error> {
        let engine = match backend.device() {
            Some(device) => Engine::Device(Box::new(DeviceAssembly::new(
                device,
                problem,
                args.memoization,
            )?)),
            None => Engine::Host(Worksets::new(&problem.mesh, args, backend.threads())),
        };
        Ok(Self {
            engine,
            backend,
            timers,
            memoization: args.memoization,
            remembered: false,
            margin: None,
        })
    }

    /// Drops the memo. Call it whenever the problem's geometry or friction has changed.
    pub fn forget(&mut self) {
        self.remembered = false;
        self.margin = None;
    }

    pub fn residual(
        &mut self,
        problem: &Problem,
        velocity: &[Pair],
        residual: &mut [Pair],
    ) -> Result<(), Error> {
        let _fill = self.timers.start("Total Fill");
        let _residual = self.timers.start("Residual");
        let state = self.state(problem, velocity);
        match &mut self.engine {
            Engine::Host(worksets) => {
                let stages = worksets.residual(self.backend, state, residual);
                self.record(RESIDUAL_STAGES, stages);
            }
            Engine::Device(device) => device.residual(state, residual)?,
        }
        let margin = (self.margin.take()).unwrap_or_else(|| margin::forces(problem));
        for &(node, force) in &margin {
            residual[node] = [0, 1].map(|c| residual[node][c] - force[c]);
        }
        self.margin = self.memoization.then_some(margin);
        add_scaled(residual, -1.0, &problem.forcing);
        if problem.friction.is_none() {
            for base in (0..residual.len()).step_by(problem.mesh.levels()) {
                residual[base] = velocity[base];
            }
        }
        Ok(())
    }

    pub fn jacobian(
        &mut self,
        problem: &Problem,
        velocity: &[Pair],
        jacobian: &mut Matrix,
    ) -> Result<(), Error> {
        let _fill = self.timers.start("Total Fill");
        let _jacobian = self.timers.start("Jacobian");
        let state = self.state(problem, velocity);
        match &mut self.engine {
            Engine::Host(worksets) => {
                let stages = worksets.jacobian(self.backend, state, jacobian);
                self.record(JACOBIAN_STAGES, stages);
            }
            Engine::Device(device) => device.jacobian(state, jacobian)?,
        }
        if problem.friction.is_none() {
            jacobian.pin_base();
        }
        Ok(())
    }

    /// The state for the next assembly, which will leave the memo filled.
    fn state<'s>(&mut self, problem: &'s Problem, velocity: &'s [Pair]) -> State<'s> {
        State {
            problem,
            velocity,
            remembered: std::mem::replace(&mut self.remembered, self.memoization),
        }
    }

    fn record(&self, names: [&'static str; 5], stages: Stages) {
        for (name, elapsed) in names.into_iter().zip(stages) {
            self.timers.record(name, elapsed);
        }
    }
}
