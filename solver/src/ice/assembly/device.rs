//! Assembly on an OpenCL device: one work item takes a prism through all the stages.
//!
//! Prisms that share a node must not add to it at once, so there is one launch for each colour of
//! triangle, in the even and then in the odd layers.

use super::worksets::State;
use crate::Error;
use crate::backend::opencl::{Arg, Buffer, Device, Kernel};
use crate::ice::linear::{Matrix, Pair, upload_indices};
use crate::ice::mesh::Mesh;
use crate::ice::problem::{GRAVITY, ICE_DENSITY, Problem, REGULARIZATION, Softness};

/// The doubles in `Fixed` of `assembly.cl`, which checks the number as it compiles.
const FIXED_DOUBLES: usize = 135;

/// How the kernel comes by a prism's `Fixed`.
#[derive(Clone, Copy)]
enum Memo {
    Compute,
    Store,
    Load,
}

pub(super) struct DeviceAssembly<'a> {
    device: &'a Device,
    residual: Target,
    jacobian: Target,
    /// For each colour: its triangles, and how many they are.
    colours: Vec<(Buffer<u32>, usize)>,
    /// For each triangle: three columns, then nine edges.
    topology: Buffer<u32>,
    /// For each triangle and corner: x, y, base, surface and friction.
    corners: Buffer<f64>,
    temperature: Buffer<f64>,
    /// Zero stands for the Arrhenius law.
    rate_factor: f64,
    velocity: Buffer<f64>,
    memo: Buffer<f64>,
    memoization: bool,
    /// The fields in `corners`, to send them again only when they have changed.
    sent: Vec<f64>,
}

/// The kernels compiled for one scalar type, and where they add up.
struct Target {
    clear: Kernel,
    assemble: Kernel,
    sums: Buffer<f64>,
}

impl<'a> DeviceAssembly<'a> {
    pub fn new(device: &'a Device, problem: &Problem, memoization: bool) -> Result<Self, Error> {
        let mesh = &problem.mesh;
        let target = |jacobian: u8, len: usize| {
            let options = format!(
                "-D JACOBIAN={jacobian} -D FIXED_DOUBLES={FIXED_DOUBLES} \
                 -D ICE_WEIGHT={:e} -D REGULARIZATION={REGULARIZATION:e}",
                ICE_DENSITY * GRAVITY
            );
            let program = device.build(include_str!("assembly.cl"), &options)?;
            Ok(Target {
                clear: program.kernel("clear")?,
                assemble: program.kernel("assemble")?,
                sums: device.zeros(len)?,
            })
        };
        let topology = (mesh.triangles.iter().zip(&mesh.edges))
            .flat_map(|(triangle, edges)| triangle.columns.iter().chain(edges.as_flattened()));
        let (rate_factor, temperature) = match &problem.softness {
            Softness::Uniform(rate_factor) => (*rate_factor, &[][..]),
            Softness::Temperature(field) => (0.0, &field[..]),
        };
        let remembered = if memoization { mesh.prisms() } else { 0 };
        Ok(Self {
            device,
            residual: target(0, 2 * mesh.nodes())?,
            jacobian: target(1, 12 * mesh.graph.neighbours.len() * mesh.levels())?,
            colours: (colour(mesh).iter())
                .map(|triangles| Ok((upload_indices(device, triangles)?, triangles.len())))
                .collect::<Result<_, Error>>()?,
            topology: upload_indices(device, topology)?,
            corners: device.zeros(15 * mesh.triangles.len())?,
            temperature: device.upload(temperature)?,
            rate_factor,
            velocity: device.zeros(2 * mesh.nodes())?,
            memo: device.zeros(FIXED_DOUBLES * remembered)?,
            memoization,
            sent: Vec::new(),
        })
    }

    pub fn residual(&mut self, state: State, residual: &mut [Pair]) -> Result<(), Error> {
        let memo = self.prepare(state)?;
        self.assemble(&self.residual, &state.problem.mesh, memo, residual)
    }

    pub fn jacobian(&mut self, state: State, jacobian: &mut Matrix) -> Result<(), Error> {
        let memo = self.prepare(state)?;
        let sums = jacobian.bands.as_flattened_mut().as_flattened_mut();
        self.assemble(&self.jacobian, &state.problem.mesh, memo, sums)
    }

    fn prepare(&mut self, state: State) -> Result<Memo, Error> {
        (self.device).write(&self.velocity, state.velocity.as_flattened())?;
        if state.remembered {
            return Ok(Memo::Load);
        }
        let corners = corners(state.problem);
        if corners != self.sent {
            self.device.write(&self.corners, &corners)?;
            self.sent = corners;
        }
        Ok(if self.memoization {
            Memo::Store
        } else {
            Memo::Compute
        })
    }

    fn assemble(
        &self,
        target: &Target,
        mesh: &Mesh,
        memo: Memo,
        sums: &mut [Pair],
    ) -> Result<(), Error> {
        (self.device).launch(&target.clear, sums.len(), &[Arg::F64s(&target.sums)])?;
        for (triangles, count) in &self.colours {
            for parity in 0..mesh.layers.min(2) {
                let args = [
                    Arg::U32s(triangles),
                    Arg::U32(parity as u32),
                    Arg::U32(mesh.layers as u32),
                    Arg::U32s(&self.topology),
                    Arg::F64s(&self.corners),
                    Arg::F64s(&self.temperature),
                    Arg::F64(self.rate_factor),
                    Arg::U32(memo as u32),
                    Arg::F64s(&self.memo),
                    Arg::F64s(&self.velocity),
                    Arg::F64s(&target.sums),
                ];
                let prisms = count * (mesh.layers - parity).div_ceil(2);
                self.device.launch(&target.assemble, prisms, &args)?;
            }
        }
        self.device.read(&target.sums, sums.as_flattened_mut())
    }
}

fn corners(problem: &Problem) -> Vec<f64> {
    let mut fields = Vec::with_capacity(15 * problem.mesh.triangles.len());
    for triangle in &problem.mesh.triangles {
        let [base, surface] = [0, problem.mesh.layers].map(|k| problem.heights(triangle, k));
        for (n, [x, y]) in triangle.corners.into_iter().enumerate() {
            fields.extend([x, y, base[n], surface[n], problem.drag(triangle.columns[n])]);
        }
    }
    fields
}

/// Groups the triangles so that no two of a group share a column.
fn colour(mesh: &Mesh) -> Vec<Vec<usize>> {
    let mut colours: Vec<Vec<usize>> = Vec::new();
    // A bit for each colour; a triangle here touches at most twelve others.
    let mut taken = vec![0_u64; mesh.columns()];
    for (index, triangle) in mesh.triangles.iter().enumerate() {
        let [a, b, c] = triangle.columns;
        let free = (taken[a] | taken[b] | taken[c]).trailing_ones() as usize;
        colours.resize(colours.len().max(free + 1), Vec::new());
        colours[free].push(index);
        for column in triangle.columns {
            taken[column] |= 1 << free;
        }
    }
    colours
}
