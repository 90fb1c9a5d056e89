//! Matrix-vector products and the Chebyshev smoother on an OpenCL device.

use super::dense::Pair;
use super::matrix::{Band, Matrix};
use super::smoothers::{ChebyshevStep, Lines};
use crate::Error;
use crate::backend::opencl::{Arg, Buffer, Device, Kernel};

pub(super) struct Kernels<'a> {
    device: &'a Device,
    residual: Kernel,
    chebyshev_step: Kernel,
}

impl<'a> Kernels<'a> {
    pub fn build(device: &'a Device) -> Result<Self, Error> {
        let program = device.build(include_str!("linear.cl"), "")?;
        Ok(Self {
            device,
            residual: program.kernel("residual")?,
            chebyshev_step: program.kernel("chebyshev_step")?,
        })
    }
}

/// Uploads numbers of columns, edges or triangles. The largest `--size` keeps them under 2³².
pub(in crate::ice) fn upload_indices<'a>(
    device: &Device,
    indices: impl IntoIterator<Item = &'a usize>,
) -> Result<Buffer<u32>, Error> {
    device.upload(&indices.into_iter().map(|&n| n as u32).collect::<Vec<_>>())
}

/// A multigrid level's matrix and line factors on the device, with room for its vectors.
pub(super) struct DeviceLevel<'a> {
    kernels: &'a Kernels<'a>,
    columns: usize,
    levels: usize,
    offsets: Buffer<u32>,
    neighbours: Buffer<u32>,
    bands: Buffer<f64>,
    factors: Buffer<f64>,
    rhs: Buffer<f64>,
    x: Buffer<f64>,
    rest: Buffer<f64>,
    update: Buffer<f64>,
}

impl<'a> DeviceLevel<'a> {
    pub fn new(kernels: &'a Kernels<'a>, matrix: &Matrix, lines: &Lines) -> Result<Self, Error> {
        let device = kernels.device;
        let upload =
            |bands: &[Band]| device.upload(bands.as_flattened().as_flattened().as_flattened());
        let vector = || device.zeros(2 * matrix.nodes());
        Ok(Self {
            kernels,
            columns: matrix.graph.columns(),
            levels: matrix.levels,
            offsets: upload_indices(device, &matrix.graph.offsets)?,
            neighbours: upload_indices(device, &matrix.graph.neighbours)?,
            bands: upload(&matrix.bands)?,
            factors: upload(&lines.factors)?,
            rhs: vector()?,
            x: vector()?,
            rest: vector()?,
            update: vector()?,
        })
    }

    /// `rest -= A x`
    pub fn subtract_product(&self, x: &[Pair], rest: &mut [Pair]) -> Result<(), Error> {
        self.send(rest, x)?;
        self.residual()?;
        self.kernels
            .device
            .read(&self.rest, rest.as_flattened_mut())
    }

    pub fn chebyshev(
        &self,
        polynomial: &[ChebyshevStep],
        rhs: &[Pair],
        x: &mut [Pair],
    ) -> Result<(), Error> {
        let device = self.kernels.device;
        self.send(rhs, x)?;
        for step in polynomial {
            self.residual()?;
            let args = [
                Arg::U32(self.levels as u32),
                Arg::F64s(&self.factors),
                Arg::F64(step.keep),
                Arg::F64(step.gain),
                Arg::F64s(&self.rest),
                Arg::F64s(&self.update),
                Arg::F64s(&self.x),
            ];
            device.launch(&self.kernels.chebyshev_step, self.columns, &args)?;
        }
        device.read(&self.x, x.as_flattened_mut())
    }

    fn send(&self, rhs: &[Pair], x: &[Pair]) -> Result<(), Error> {
        self.kernels.device.write(&self.rhs, rhs.as_flattened())?;
        self.kernels.device.write(&self.x, x.as_flattened())
    }

    fn residual(&self) -> Result<(), Error> {
        let args = [
            Arg::U32(self.levels as u32),
            Arg::U32s(&self.offsets),
            Arg::U32s(&self.neighbours),
            Arg::F64s(&self.bands),
            Arg::F64s(&self.rhs),
            Arg::F64s(&self.x),
            Arg::F64s(&self.rest),
        ];
        (self.kernels.device).launch(&self.kernels.residual, self.columns * self.levels, &args)
    }
}
