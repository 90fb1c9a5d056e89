//! The push of the ice on its margin, less the ocean's back-pressure.

use super::prism::GAUSS_POINTS;
use crate::ice::linear::Pair;
use crate::ice::problem::{GRAVITY, ICE_DENSITY, Problem, SEA_DENSITY};

/// The force on each node of the margin's vertical faces; a node appears once for each face.
pub(super) fn forces(problem: &Problem) -> Vec<(usize, Pair)> {
    let mesh = &problem.mesh;
    let mut forces = Vec::with_capacity(2 * mesh.margin.len() * mesh.levels());
    for &edge in &mesh.margin {
        let normal = mesh.outward(edge);
        let mut pushes = vec![[0.0; 2]; mesh.levels()];
        for along in GAUSS_POINTS {
            let shares = [1.0 - along, along];
            let [base, surface] = [0.0, 1.0].map(|fraction| {
                let heights = edge.map(|column| problem.height(column, fraction));
                shares[0] * heights[0] + shares[1] * heights[1]
            });
            let spacing = (surface - base) / mesh.layers as f64;
            for (layer, up) in (0..mesh.layers).flat_map(|k| GAUSS_POINTS.map(|up| (k, up))) {
                let z = base + (layer as f64 + up) * spacing;
                let pressure = GRAVITY * (ICE_DENSITY * (surface - z) + SEA_DENSITY * z.min(0.0));
                for (end, share) in shares.into_iter().enumerate() {
                    let push = 0.25 * spacing * share * pressure;
                    pushes[layer][end] += (1.0 - up) * push;
                    pushes[layer + 1][end] += up * push;
                }
            }
        }
        for (level, pushes) in pushes.into_iter().enumerate() {
            for (column, push) in edge.into_iter().zip(pushes) {
                forces.push((column * mesh.levels() + level, normal.map(|n| n * push)));
            }
        }
    }
    forces
}
