//! The scalar types of the kernels: `f64`, or a SIMD pack with one ensemble member a lane.
//!
//! A lane sees exactly the operations that a lone `f64` would, so their results agree to the bit.

use std::ops::{Add, Div, Mul, Sub};

/// What the kernels ask of a number.
pub trait Scalar:
    Copy
    + Send
    + Sync
    + 'static
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Mul<f64, Output = Self>
{
    /// The number of lanes.
    const WIDTH: usize;
    /// `x` in every lane.
    fn splat(x: f64) -> Self;
    /// The lanes.
    fn lanes(&mut self) -> &mut [f64];
    /// The lesser of the two in each lane. Unlike `f64::min` it is one instruction.
    fn at_most(self, limit: Self) -> Self;
    /// The greater of the two in each lane.
    fn at_least(self, limit: Self) -> Self;
}

impl Scalar for f64 {
    const WIDTH: usize = 1;

    #[inline(always)]
    fn splat(x: f64) -> Self {
        x
    }

    fn lanes(&mut self) -> &mut [f64] {
        std::slice::from_mut(self)
    }

    #[inline(always)]
    fn at_most(self, limit: Self) -> Self {
        if limit < self { limit } else { self }
    }

    #[inline(always)]
    fn at_least(self, limit: Self) -> Self {
        if limit > self { limit } else { self }
    }
}

/// Defines the method `$method` by applying `f64`'s to each lane.
macro_rules! lanewise {
    ($method:ident) => {
        #[inline(always)]
        fn $method(mut self, other: Self) -> Self {
            for lane in 0..Self::WIDTH {
                self.0[lane] = self.0[lane].$method(other.0[lane]);
            }
            self
        }
    };
}

/// Defines a pack. A const generic could not set the alignment, without which a vector load
/// straddles two cache lines.
macro_rules! pack {
    ($name:ident, $width:literal, $alignment:literal) => {
        #[doc = concat!($width, " members' values of one quantity.")]
        #[derive(Clone, Copy)]
        #[repr(align($alignment))]
        pub struct $name([f64; $width]);

        impl Scalar for $name {
            const WIDTH: usize = $width;

            #[inline(always)]
            fn splat(x: f64) -> Self {
                Self([x; $width])
            }

            fn lanes(&mut self) -> &mut [f64] {
                &mut self.0
            }

            lanewise!(at_most);
            lanewise!(at_least);
        }

        impl Mul<f64> for $name {
            type Output = Self;

            #[inline(always)]
            fn mul(self, factor: f64) -> Self {
                self * Self::splat(factor)
            }
        }

        pack!($name: Add add, Sub sub, Mul mul, Div div);
    };
    ($name:ident: $($operator:ident $method:ident),*) => {
        $(impl $operator for $name {
            type Output = Self;
            lanewise!($method);
        })*
    };
}

pack!(Pack2, 2, 16);
pack!(Pack4, 4, 32);
pack!(Pack8, 8, 64);
pack!(Pack16, 16, 64);
pack!(Pack32, 32, 64);
