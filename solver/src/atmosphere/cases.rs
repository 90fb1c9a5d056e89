//! Test cases 1, 2 and 5 of Williamson et al. (1992), and the tracers that they carry.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::sphere::{DAY, GRAVITY, Place, RADIUS, ROTATION, Vector, cross, dot, rotate};

/// Every tracer's mixing ratio starts within these bounds. A background above zero keeps
/// subnormal numbers, which are slow, out of the timings.
pub const TRACER_BOUNDS: [f64; 2] = [0.1, 1.0];

/// A test case, by Williamson's number.
#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
pub enum Case {
    /// A cosine bell carried round the sphere in 12 days by a fixed wind
    #[value(name = "1")]
    CosineBell = 1,
    /// Steady zonal flow in geostrophic balance
    #[value(name = "2")]
    SteadyFlow = 2,
    /// Zonal flow that meets an isolated mountain
    #[value(name = "5")]
    Mountain = 5,
}

/// A case's initial flow: a solid-body rotation.
#[derive(Clone, Copy)]
pub struct Flow {
    pub case: Case,
    /// The axis of the flow, and of the planet.
    pub axis: Vector,
}

impl Flow {
    /// The flow of `case`, with its axis `tilt` degrees from the grid's pole.
    pub fn new(case: Case, tilt: f64) -> Self {
        let (sin, cos) = tilt.to_radians().sin_cos();
        Self {
            case,
            axis: [-sin, 0.0, cos],
        }
    }

    /// The wind at the flow's equator, m/s.
    fn speed(&self) -> f64 {
        match self.case {
            Case::CosineBell | Case::SteadyFlow => TAU * RADIUS / (12.0 * DAY),
            Case::Mountain => 20.0,
        }
    }

    /// The eastward and northward wind, m/s.
    pub fn wind(&self, place: &Place) -> [f64; 2] {
        place
            .horizontal(cross(self.axis, place.up))
            .map(|x| x * self.speed())
    }

    /// The height of the free surface, m.
    pub fn surface(&self, place: &Place) -> f64 {
        let speed = self.speed();
        let dip = (RADIUS * ROTATION + 0.5 * speed) * speed * dot(self.axis, place.up).powi(2);
        match self.case {
            Case::CosineBell => 1000.0,
            Case::SteadyFlow => (2.94e4 - dip) / GRAVITY,
            Case::Mountain => 5960.0 - dip / GRAVITY,
        }
    }

    /// The mixing ratio of tracer `index` after `seconds` of this flow. Even tracers are
    /// case 1's cosine bell; odd ones are discs with a sharp edge, to provoke the limiter.
    pub fn tracer(&self, index: usize, place: &Place, seconds: f64) -> f64 {
        let start = rotate([0.0, -1.0, 0.0], [0.0, 0.0, 1.0], index as f64);
        let centre = rotate(start, self.axis, self.speed() * seconds / RADIUS);
        // In units of the bell's radius, which is a third of the planet's.
        let distance = 3.0 * dot(centre, place.up).clamp(-1.0, 1.0).acos();
        let [low, high] = TRACER_BOUNDS;
        if distance >= 1.0 {
            low
        } else if index.is_multiple_of(2) {
            low + (high - low) * 0.5 * (1.0 + (PI * distance).cos())
        } else {
            high
        }
    }
}

/// The ground under case 5's cone at 90° W, 30° N, whose summit is `height` metres up.
pub fn mountain(place: &Place, height: f64) -> f64 {
    let distance = (place.longitude + FRAC_PI_2).hypot(place.up[2].asin() - PI / 6.0);
    height * (1.0 - distance / (PI / 9.0)).max(0.0)
}
