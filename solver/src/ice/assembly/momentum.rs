//! The weak form of the first-order momentum balance on one prism, written once for any scalar.
//!
//! For a shape function φ, and likewise for v:
//!
//! ```text
//! R = ∫ μ [(4 u_x + 2 v_y) φ_x + (u_y + v_x) φ_y + u_z φ_z] + ρ g s_x φ dV + ∫ β u φ dA
//! μ = ½ (A ε²)^(-1/3),  ε² = u_x² + v_y² + u_x v_y + ¼ [(u_y + v_x)² + u_z² + v_z²]
//! ```
//!
//! The stress-free surface needs no term. `assembly.cl` holds the same for a device.

use super::prism::{Fixed, Nodal};
use super::scalar::Scalar;
use crate::ice::problem::REGULARIZATION;

/// The parts of the velocity's gradient that strain the ice, at one quadrature point.
#[derive(Clone, Copy, Default)]
pub(super) struct Strain<S> {
    ux: S,
    vy: S,
    /// u_y + v_x
    shear: S,
    uz: S,
    vz: S,
}

pub(super) fn interpolate<S: Scalar>(
    fixed: &Fixed,
    velocity: &Nodal<f64>,
    strains: &mut [Strain<S>; 6],
) {
    for (strain, [dx, dy, dz]) in strains.iter_mut().zip(&fixed.gradients) {
        strain.ux = S::interpolate(dx, velocity, 0);
        strain.vy = S::interpolate(dy, velocity, 1);
        strain.shear = S::interpolate(dy, velocity, 0) + S::interpolate(dx, velocity, 1);
        strain.uz = S::interpolate(dz, velocity, 0);
        strain.vz = S::interpolate(dz, velocity, 1);
    }
}

pub(super) fn evaluate<S: Scalar>(
    fixed: &Fixed,
    velocity: &Nodal<f64>,
    strains: &[Strain<S>; 6],
    residual: &mut Nodal<S>,
) {
    // By component, quadrature point and axis.
    let mut stresses = [[[S::default(); 3]; 6]; 2];
    for (
        point,
        &Strain {
            ux,
            vy,
            shear,
            uz,
            vz,
        },
    ) in strains.iter().enumerate()
    {
        let invariant = ux * (ux + vy) + vy * vy + (shear * shear + uz * uz + vz * vz) * 0.25;
        let viscosity = (invariant + REGULARIZATION).inverse_cube_root() * fixed.stiffness[point];
        let shear = viscosity * shear;
        stresses[0][point] = [viscosity * (ux * 4.0 + vy * 2.0), shear, viscosity * uz];
        stresses[1][point] = [shear, viscosity * (vy * 4.0 + ux * 2.0), viscosity * vz];
    }
    for component in 0..2 {
        for node in 0..6 {
            let mut sum = S::default() + fixed.load[component][node];
            for (&[x, y, z], [dx, dy, dz]) in stresses[component].iter().zip(&fixed.gradients) {
                sum = sum + (x * dx[node] + y * dy[node] + z * dz[node]);
            }
            residual[component][node] = sum;
        }
        for (sum, &[a, b, c]) in residual[component]
            .iter_mut()
            .zip(fixed.drag.iter().flatten())
        {
            *sum = *sum + S::interpolate(&[a, b, c, 0.0, 0.0, 0.0], velocity, component);
        }
    }
}
