//! The Gauss-Lobatto-Legendre nodal basis on [-1, 1].

use std::f64::consts::PI;

/// Lagrange polynomials through the Gauss-Lobatto points, which also serve for quadrature.
pub struct Basis {
    /// The points, ascending.
    pub points: Vec<f64>,
    /// Their quadrature weights.
    pub weights: Vec<f64>,
    /// Row i, column k: the slope of polynomial k at point i.
    pub derivative: Vec<f64>,
    /// The transpose of `derivative`, which weak forms apply.
    pub transpose: Vec<f64>,
}

impl Basis {
    /// The basis of polynomials up to `degree`, which is at least 1.
    pub fn new(degree: usize) -> Self {
        let n = degree + 1;
        let points: Vec<f64> = (0..n).map(|i| lobatto_point(degree, i)).collect();
        let values: Vec<f64> = points.iter().map(|&x| legendre(degree, x).0).collect();
        let weights = values.iter().map(|p| 2.0 / ((degree * n) as f64 * p * p));
        let mut derivative = vec![0.0; n * n];
        for (i, row) in derivative.chunks_mut(n).enumerate() {
            for k in (0..n).filter(|&k| k != i) {
                row[k] = values[i] / (values[k] * (points[i] - points[k]));
            }
            // Rows that sum to zero are what makes the weak Laplacian conserve mass.
            row[i] = -row.iter().sum::<f64>();
        }
        Self {
            weights: weights.collect(),
            transpose: (0..n * n).map(|p| derivative[p % n * n + p / n]).collect(),
            derivative,
            points,
        }
    }

    /// The smallest distance between two points.
    pub fn spacing(&self) -> f64 {
        self.points[1] - self.points[0]
    }
}

/// The Legendre polynomials of `degree` and of the degree below, at `x`.
fn legendre(degree: usize, x: f64) -> (f64, f64) {
    (1..degree).fold((x, 1.0), |(p, below), k| {
        let k = k as f64;
        (((2.0 * k + 1.0) * x * p - k * below) / (k + 1.0), p)
    })
}

/// Root `i` of (1 - x²) P'(x), by Newton's method from the Chebyshev point.
fn lobatto_point(degree: usize, i: usize) -> f64 {
    (0..20).fold(-(PI * i as f64 / degree as f64).cos(), |x, _| {
        let (p, below) = legendre(degree, x);
        x - (x * p - below) / ((degree + 1) as f64 * p)
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn quadrature_and_derivative_are_exact_on_polynomials() {
        for degree in 1..=15 {
            let basis = Basis::new(degree);
            let apply = |row: &[f64], power: usize| -> f64 {
                let terms = row.iter().zip(&basis.points);
                terms.map(|(w, x)| w * x.powi(power as i32)).sum()
            };
            let integral = apply(&basis.weights, 2 * degree - 2);
            assert!((integral - 2.0 / (2 * degree - 1) as f64).abs() < 1e-14);
            for (row, x) in basis.derivative.chunks(degree + 1).zip(&basis.points) {
                let slope = degree as f64 * x.powi(degree as i32 - 1);
                assert!((apply(row, degree) - slope).abs() < 1e-12);
            }
        }
    }
}
