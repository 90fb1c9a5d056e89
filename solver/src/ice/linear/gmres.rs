//! Restarted GMRES, preconditioned from the right so that it watches the true residual.

use super::dense::{Pair, add_scaled, dot, norm, scaled};
use super::multigrid::Multigrid;
use crate::Error;

const RESTART: usize = 40;
const MAX_ITERATIONS: usize = 1000;

/// The solution of the multigrid's finest system, and the number of iterations that it took.
pub(super) fn solve(
    multigrid: &Multigrid,
    rhs: &[Pair],
    tolerance: f64,
) -> Result<(Vec<Pair>, usize), Error> {
    let target = tolerance * norm(rhs);
    let mut x = vec![[0.0; 2]; rhs.len()];
    let mut rest = rhs.to_vec();
    let mut iterations = 0;
    loop {
        let mut krylov = Krylov::new(rest);
        while krylov.residual > target && krylov.columns.len() < RESTART {
            krylov.extend(multigrid)?;
            iterations += 1;
        }
        if !krylov.residual.is_finite() || iterations >= MAX_ITERATIONS {
            return Err(Error::Diverged(format!(
                "GMRES left a relative residual of {:.1e} after {iterations} iterations; \
                 try another --smoother or more --sweeps",
                krylov.residual / norm(rhs)
            )));
        }
        add_scaled(&mut x, 1.0, &multigrid.cycle(0, &krylov.minimizer())?);
        if krylov.residual <= target {
            return Ok((x, iterations));
        }
        rest = rhs.to_vec();
        multigrid.subtract_product(0, &x, &mut rest)?;
    }
}

/// An orthonormal Krylov basis, and its least-squares problem kept triangular by Givens rotations.
struct Krylov {
    basis: Vec<Vec<Pair>>,
    /// The columns of the triangular matrix.
    columns: Vec<Vec<f64>>,
    /// Cosine and sine.
    rotations: Vec<(f64, f64)>,
    /// The rotated right-hand side, whose last entry is the residual up to its sign.
    rhs: Vec<f64>,
    residual: f64,
}

impl Krylov {
    fn new(mut start: Vec<Pair>) -> Self {
        let residual = normalize(&mut start);
        Self {
            basis: vec![start],
            columns: Vec::new(),
            rotations: Vec::new(),
            rhs: vec![residual],
            residual,
        }
    }

    fn extend(&mut self, multigrid: &Multigrid) -> Result<(), Error> {
        let last = self.columns.len();
        let direction = multigrid.cycle(0, &self.basis[last])?;
        let mut next = vec![[0.0; 2]; direction.len()];
        multigrid.subtract_product(0, &direction, &mut next)?;
        next.iter_mut().for_each(|pair| *pair = scaled(-1.0, *pair));

        let mut column = Vec::with_capacity(last + 1);
        for vector in &self.basis {
            let overlap = dot(&next, vector);
            add_scaled(&mut next, -overlap, vector);
            column.push(overlap);
        }
        let below = normalize(&mut next);
        for (row, (cos, sin)) in self.rotations.iter().enumerate() {
            let a = column[row];
            let b = column[row + 1];
            (column[row], column[row + 1]) = (cos * a + sin * b, cos * b - sin * a);
        }
        let length = column[last].hypot(below);
        let cos = column[last] / length;
        let sin = below / length;
        column[last] = length;
        self.rhs.push(-sin * self.rhs[last]);
        self.rhs[last] *= cos;
        self.residual = self.rhs[last + 1].abs();
        self.rotations.push((cos, sin));
        self.columns.push(column);
        self.basis.push(next);
        Ok(())
    }

    /// The combination of the basis that leaves the least residual, before preconditioning.
    fn minimizer(&self) -> Vec<Pair> {
        let mut rhs = self.rhs.clone();
        let mut sum = vec![[0.0; 2]; self.basis[0].len()];
        for (index, column) in self.columns.iter().enumerate().rev() {
            let weight = rhs[index] / column[index];
            for (rhs, entry) in rhs.iter_mut().zip(column) {
                *rhs -= weight * entry;
            }
            add_scaled(&mut sum, weight, &self.basis[index]);
        }
        sum
    }
}

/// Scales a vector to length one, unless it is zero, and returns its former length.
fn normalize(vector: &mut [Pair]) -> f64 {
    let length = norm(vector);
    if length > 0.0 {
        vector
            .iter_mut()
            .for_each(|pair| *pair = scaled(1.0 / length, *pair));
    }
    length
}
