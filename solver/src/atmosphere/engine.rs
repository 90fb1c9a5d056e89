//! What the time step asks of the CPU or of a device.

use super::grid::Grid;
use crate::Error;

/// One of the two sets of fields that an engine keeps.
#[derive(Clone, Copy)]
pub enum Register {
    /// The solution.
    State = 0,
    /// A Runge-Kutta stage, or the solution's Laplacian.
    Stage = 1,
}

/// An element kernel of [`super::kernels`] with its arguments.
#[derive(Clone, Copy)]
pub enum Kernel {
    Dynamics {
        dt: f64,
        wind_dt: f64,
    },
    Transport {
        dt: f64,
    },
    Limit,
    Laplacian {
        scale: f64,
        wind_scale: f64,
        of_surface: bool,
    },
}

/// The boundary exchange: sums the increments at each node, divides by the mass matrix, and sets
/// `target` to a weighted sum of itself, the other register and that change.
#[derive(Clone, Copy)]
pub struct Exchange {
    pub target: Register,
    pub own: f64,
    pub other: f64,
    pub change: f64,
}

/// One member's initial condition.
pub struct Member {
    /// The fields, node by node.
    pub state: Vec<f64>,
    /// The height of the ground at each node, m.
    pub ground: Vec<f64>,
}

/// Holds the fields of some members, and advances them all together.
pub trait Engine {
    /// Runs `kernel` on every element.
    fn apply(&mut self, kernel: Kernel, input: Register) -> Result<(), Error>;
    /// Takes the increments into a register.
    fn exchange(&mut self, exchange: Exchange) -> Result<(), Error>;
    /// Each member's fields, node by node.
    fn states(&mut self) -> Result<Vec<Vec<f64>>, Error>;
}

/// Where each node finds its increments. A node sums them in this fixed order, so the result
/// depends on neither the number of threads nor the device.
pub struct Sharing {
    /// Fields a node.
    pub fields: usize,
    /// Node k's slots are `starts[k]..starts[k + 1]`.
    pub starts: Vec<u32>,
    /// The position of a point's first field among the increments; the others follow n² apart.
    pub slots: Vec<u32>,
    /// The inverse of the mass matrix.
    pub inverse_areas: Vec<f64>,
}

impl Sharing {
    /// The tables for `fields` fields on `grid`.
    pub fn new(grid: &Grid, fields: usize) -> Self {
        let points = grid.n * grid.n;
        let mut starts = vec![0; grid.places.len() + 1];
        for &node in &grid.nodes {
            starts[node as usize + 1] += 1;
        }
        for node in 0..grid.places.len() {
            starts[node + 1] += starts[node];
        }
        let mut next = starts.clone();
        let mut slots = vec![0; grid.nodes.len()];
        for (point, &node) in grid.nodes.iter().enumerate() {
            let next = &mut next[node as usize];
            slots[*next as usize] = (point / points * fields * points + point % points) as u32;
            *next += 1;
        }
        let inverse_areas = grid.areas.iter().map(|area| area.recip()).collect();
        Self {
            fields,
            starts,
            slots,
            inverse_areas,
        }
    }
}
