//! Forward automatic differentiation: the numbers that the residual is written in.

use std::ops::{Add, Mul};

use super::prism::{Nodal, weigh};

/// A number that depends on a prism's velocity: `f64` for the residual, [`Dual`] for the Jacobian.
pub(super) trait Scalar:
    Copy
    + Default
    + Add<Output = Self>
    + Mul<Output = Self>
    + Add<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// The weighted sum, over the nodes, of one component of the velocity.
    ///
    /// Derivatives enter here rather than at the nodes, where all but one of them would be zero.
    fn interpolate(weights: &[f64; 6], velocity: &Nodal<f64>, component: usize) -> Self;

    /// To the power of -1/3.
    fn inverse_cube_root(self) -> Self;
}

impl Scalar for f64 {
    #[inline(always)]
    fn interpolate(weights: &[f64; 6], velocity: &Nodal<f64>, component: usize) -> Self {
        weigh(weights, &velocity[component])
    }

    /// For positive, normal numbers. The library's `cbrt` was a sixth of the assembly's time.
    #[inline(always)]
    fn inverse_cube_root(self) -> Self {
        // Dividing the exponent by -3 is within 4%, and each Newton step squares the error.
        let guess = f64::from_bits(0x553e_f0ff_289d_d796_u64.wrapping_sub(self.to_bits() / 3));
        let third = self / 3.0;
        (0..4).fold(guess, |y, _| y * (4.0 / 3.0 - (third * y) * (y * y)))
    }
}

/// A value with its derivatives by the twelve unknowns of a prism.
#[derive(Clone, Copy, Debug, Default)]
#[repr(C, align(16))] // so that the slopes load as aligned pairs
pub(super) struct Dual {
    pub slopes: Nodal<f64>,
    pub value: f64,
}

impl Dual {
    #[inline(always)]
    fn new(value: f64, slope: impl Fn(usize, usize) -> f64) -> Self {
        let mut slopes = Nodal::default();
        for (component, slopes) in slopes.iter_mut().enumerate() {
            for (node, place) in slopes.iter_mut().enumerate() {
                *place = slope(component, node);
            }
        }
        Self { slopes, value }
    }
}

impl Scalar for Dual {
    #[inline(always)]
    fn interpolate(weights: &[f64; 6], velocity: &Nodal<f64>, component: usize) -> Self {
        let value = f64::interpolate(weights, velocity, component);
        Self::new(value, |c, n| if c == component { weights[n] } else { 0.0 })
    }

    #[inline(always)]
    fn inverse_cube_root(self) -> Self {
        let value = self.value.inverse_cube_root();
        let slope = value / (-3.0 * self.value);
        Self::new(value, |c, n| slope * self.slopes[c][n])
    }
}

impl Add for Dual {
    type Output = Self;
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        Self::new(self.value + other.value, |c, n| {
            self.slopes[c][n] + other.slopes[c][n]
        })
    }
}

impl Mul for Dual {
    type Output = Self;
    #[inline(always)]
    #[allow(clippy::suspicious_arithmetic_impl, reason = "the product rule")]
    fn mul(self, other: Self) -> Self {
        Self::new(self.value * other.value, |c, n| {
            self.slopes[c][n] * other.value + self.value * other.slopes[c][n]
        })
    }
}

impl Add<f64> for Dual {
    type Output = Self;
    #[inline(always)]
    fn add(self, constant: f64) -> Self {
        Self::new(self.value + constant, |c, n| self.slopes[c][n])
    }
}

impl Mul<f64> for Dual {
    type Output = Self;
    #[inline(always)]
    fn mul(self, constant: f64) -> Self {
        Self::new(self.value * constant, |c, n| self.slopes[c][n] * constant)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_inverse_cube_root_is_exact_to_rounding() {
        for step in -4000..4000 {
            let x = 1.01_f64.powi(step);
            assert!(
                (x.inverse_cube_root() * x.cbrt() - 1.0).abs() < 1e-15,
                "{x}"
            );
        }
    }
}
