//! The state of an ice sheet. Units throughout: metres, years and pascals.

use super::linear::Pair;
use super::mesh::{Mesh, Triangle};

/// In kg/m³.
pub(super) const ICE_DENSITY: f64 = 910.0;
/// In kg/m³.
pub(super) const SEA_DENSITY: f64 = 1028.0;
/// In m/s².
pub(super) const GRAVITY: f64 = 9.81;
/// Added to the squared strain rate, in 1/a², so that ice at rest has a finite viscosity.
pub(super) const REGULARIZATION: f64 = 1e-12;

/// Where the rate factor of Glen's law comes from.
#[derive(Clone, Debug)]
pub(super) enum Softness {
    /// The same everywhere, in 1/(Pa³ a).
    Uniform(f64),
    /// By the Arrhenius law from each node's temperature, in kelvin.
    Temperature(Vec<f64>),
}

/// Everything that determines the velocity. Fields have one value for each column unless noted.
#[derive(Clone, Debug)]
pub(super) struct Problem {
    pub mesh: Mesh,
    /// Height of the bedrock above the sea, before tilting.
    pub bed: Vec<f64>,
    pub thickness: Vec<f64>,
    /// The drop of bed and ice for each metre in x; apart, so that the fields can be periodic.
    pub tilt: f64,
    /// Basal drag over sliding speed, in Pa a/m. `None` is a frozen bed.
    pub friction: Option<Vec<f64>>,
    pub softness: Softness,
    /// Snowfall less melt, in metres of ice a year.
    pub accumulation: Vec<f64>,
    /// The surface velocity that the adjoint's misfit compares with.
    pub observed: Vec<Pair>,
    /// Extra forces in newtons, for each node; empty for none.
    pub forcing: Vec<Pair>,
}

impl Problem {
    /// Ice of one thickness on a flat, frozen bed well above the sea, for the cases to alter.
    pub fn slab(mesh: Mesh, thickness: f64, rate_factor: f64) -> Self {
        let columns = mesh.columns();
        Self {
            mesh,
            bed: vec![1000.0; columns],
            thickness: vec![thickness; columns],
            tilt: 0.0,
            friction: None,
            softness: Softness::Uniform(rate_factor),
            accumulation: vec![0.0; columns],
            observed: vec![[0.0; 2]; columns],
            forcing: Vec::new(),
        }
    }

    /// The height at which the column's base would float.
    fn draft(&self, column: usize) -> f64 {
        -self.thickness[column] * ICE_DENSITY / SEA_DENSITY
    }

    /// Whether the column rests on the bed. Floating ice has no friction.
    pub fn is_grounded(&self, column: usize) -> bool {
        self.bed[column] >= self.draft(column)
    }

    /// The height, before tilting, at a fraction of the way from the column's base to its surface.
    pub fn height(&self, column: usize, fraction: f64) -> f64 {
        self.bed[column].max(self.draft(column)) + fraction * self.thickness[column]
    }

    /// The heights of a triangle's corners at one level.
    pub fn heights(&self, triangle: &Triangle, level: usize) -> [f64; 3] {
        let fraction = level as f64 / self.mesh.layers as f64;
        [0, 1, 2].map(|corner| {
            self.height(triangle.columns[corner], fraction)
                - self.tilt * triangle.corners[corner][0]
        })
    }

    /// The friction that acts on a column.
    pub fn drag(&self, column: usize) -> f64 {
        match &self.friction {
            Some(friction) if self.is_grounded(column) => friction[column],
            _ => 0.0,
        }
    }

    /// In m³.
    pub fn volume(&self) -> f64 {
        let cells = self.mesh.areas.iter().zip(&self.thickness);
        cells.map(|(area, thickness)| area * thickness).sum()
    }
}
