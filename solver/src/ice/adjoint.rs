//! The gradient of a surface-velocity misfit with respect to basal friction.
//!
//! With the residual R(u, β) = 0 and the misfit J(u), the adjoint λ solves (∂R/∂u)ᵀ λ = ∂J/∂u, and
//! dJ/dβ = -λᵀ ∂R/∂β. That is one linear solve, however many Newton steps found u.

use super::assembly::prism::{TRIANGLE_POINTS, basal_area, weigh};
use super::linear::Pair;
use super::newton::Newton;
use super::problem::Problem;
use crate::Error;

/// Tighter than a Newton step's, because no later step corrects this solve.
const TOLERANCE: f64 = 1e-9;

/// Half the mean square of the surface velocity's miss, in (m/a)², and its derivative by node.
pub(super) fn misfit(problem: &Problem, velocity: &[Pair]) -> (f64, Vec<Pair>) {
    let mesh = &problem.mesh;
    let whole: f64 = mesh.areas.iter().sum();
    let mut value = 0.0;
    let mut derivative = vec![[0.0; 2]; mesh.nodes()];
    for (column, observed) in problem.observed.iter().enumerate() {
        let node = mesh.surface_node(column);
        let share = mesh.areas[column] / whole;
        let miss = [0, 1].map(|c| velocity[node][c] - observed[c]);
        value += 0.5 * share * (miss[0] * miss[0] + miss[1] * miss[1]);
        derivative[node] = miss.map(|miss| share * miss);
    }
    (value, derivative)
}

/// The misfit's derivative by each column's friction, at the velocity that `newton` has found.
pub(super) fn gradient(problem: &Problem, newton: &mut Newton) -> Result<Vec<f64>, Error> {
    let velocity = &newton.velocity;
    // The last Jacobian is one Newton step old.
    (newton.assembler).jacobian(problem, velocity, &mut newton.jacobian)?;
    let (_, derivative) = misfit(problem, velocity);
    newton.jacobian.transpose();
    let adjoint = (newton.linear).solve(&newton.jacobian, &derivative, TOLERANCE)?;

    let mesh = &problem.mesh;
    let mut gradient = vec![0.0; mesh.columns()];
    for triangle in &mesh.triangles {
        let area = basal_area(problem, triangle) / 3.0;
        for shapes in TRIANGLE_POINTS {
            let at_base = |field: &[Pair], c: usize| {
                weigh(
                    &shapes,
                    &triangle.columns.map(|n| field[n * mesh.levels()][c]),
                )
            };
            let [x, y] = [0, 1].map(|c| at_base(velocity, c) * at_base(&adjoint, c));
            for (column, shape) in triangle.columns.into_iter().zip(shapes) {
                if problem.is_grounded(column) {
                    gradient[column] -= area * shape * (x + y);
                }
            }
        }
    }
    Ok(gradient)
}
