//! The six-node prism, and everything about one that does not depend on the velocity.

use std::array::from_fn;

use crate::ice::mesh::{Mesh, Triangle};
use crate::ice::problem::{GRAVITY, ICE_DENSITY, Problem, Softness};

/// A value for each velocity component and node. Nodes 0 to 2 are below, 3 to 5 above them.
pub(super) type Nodal<T> = [[T; 6]; 2];

/// The gradients of the six shape functions, by axis and node.
pub(super) type Gradients = [[f64; 6]; 3];

/// The barycentric coordinates of a triangle's three quadrature points, which weigh the same.
pub(in crate::ice) const TRIANGLE_POINTS: [[f64; 3]; 3] = [
    [2.0 / 3.0, 1.0 / 6.0, 1.0 / 6.0],
    [1.0 / 6.0, 2.0 / 3.0, 1.0 / 6.0],
    [1.0 / 6.0, 1.0 / 6.0, 2.0 / 3.0],
];

/// The two Gauss points on the unit interval, which weigh the same.
pub(super) const GAUSS_POINTS: [f64; 2] = [0.211_324_865_405_187_13, 0.788_675_134_594_812_9];

/// The shape functions at the prism's six quadrature points, by point and node.
pub(in crate::ice) const SHAPES: [[f64; 6]; 6] = reference_prism().0;

const REFERENCE_GRADIENTS: [Gradients; 6] = reference_prism().1;

const fn reference_prism() -> ([[f64; 6]; 6], [Gradients; 6]) {
    let mut shapes = [[0.0; 6]; 6];
    let mut gradients = [[[0.0; 6]; 3]; 6];
    let mut index = 0;
    while index < 36 {
        let point = index / 6;
        let node = index % 6;
        let up = GAUSS_POINTS[point / 3];
        let across = TRIANGLE_POINTS[point % 3][node % 3];
        let (along, rise) = if node < 3 {
            (1.0 - up, -1.0)
        } else {
            (up, 1.0)
        };
        shapes[point][node] = across * along;
        gradients[point][0][node] = [-1.0, 1.0, 0.0][node % 3] * along;
        gradients[point][1][node] = [-1.0, 0.0, 1.0][node % 3] * along;
        gradients[point][2][node] = across * rise;
        index += 1;
    }
    (shapes, gradients)
}

/// The sum of `values` under `weights`.
#[inline(always)]
pub(in crate::ice) fn weigh<const N: usize>(weights: &[f64; N], values: &[f64; N]) -> f64 {
    (1..N).fold(weights[0] * values[0], |sum, n| {
        sum + weights[n] * values[n]
    })
}

/// One element: a layer of a triangle.
#[derive(Clone, Copy, Debug)]
pub(in crate::ice) struct Prism {
    pub triangle: usize,
    pub layer: usize,
}

impl Prism {
    pub fn new(triangle: usize, layer: usize) -> Self {
        Self { triangle, layer }
    }

    #[inline]
    pub fn nodes(self, mesh: &Mesh) -> [usize; 6] {
        let columns = mesh.triangles[self.triangle].columns;
        from_fn(|node| columns[node % 3] * mesh.levels() + self.layer + node / 3)
    }

    /// The coordinates, by axis and node.
    pub fn positions(self, problem: &Problem) -> [[f64; 6]; 3] {
        let triangle = &problem.mesh.triangles[self.triangle];
        let heights = [0, 1].map(|up| problem.heights(triangle, self.layer + up));
        [
            from_fn(|node| triangle.corners[node % 3][0]),
            from_fn(|node| triangle.corners[node % 3][1]),
            from_fn(|node| heights[node / 3][node % 3]),
        ]
    }
}

/// The volume that a quadrature point stands for, and the shape functions' gradients there.
pub(in crate::ice) fn basis(positions: &[[f64; 6]; 3], point: usize) -> (f64, Gradients) {
    let reference = &REFERENCE_GRADIENTS[point];
    let tangents: [[f64; 3]; 3] = from_fn(|i| from_fn(|x| weigh(&reference[i], &positions[x])));
    let cofactors: [[f64; 3]; 3] = from_fn(|i| {
        let a = tangents[(i + 1) % 3];
        let b = tangents[(i + 2) % 3];
        from_fn(|x| a[(x + 1) % 3] * b[(x + 2) % 3] - a[(x + 2) % 3] * b[(x + 1) % 3])
    });
    let determinant = weigh(&tangents[0], &cofactors[0]);
    let gradients = from_fn(|x| {
        let inverse: [f64; 3] = from_fn(|i| cofactors[i][x] / determinant);
        from_fn(|node| weigh(&inverse, &from_fn(|i| reference[i][node])))
    });
    // The reference prism's volume is one half.
    (determinant / 12.0, gradients)
}

/// The area of the sloping base under a triangle.
pub(in crate::ice) fn basal_area(problem: &Problem, triangle: &Triangle) -> f64 {
    let [dx, dy] = triangle.gradient(problem.heights(triangle, 0));
    triangle.area() * (1.0 + dx * dx + dy * dy).sqrt()
}

/// The Paterson-Budd rate factor in 1/(Pa³ a), at a temperature in kelvin and a depth in metres.
fn arrhenius(temperature: f64, depth: f64) -> f64 {
    const GAS_CONSTANT: f64 = 8.314;
    /// How fast the melting point falls with depth, in K/m.
    const MELTING_GRADIENT: f64 = 8.7e-4;
    let adjusted = temperature + MELTING_GRADIENT * depth;
    let (factor, energy) = if adjusted < 263.15 {
        (1.14e-5, 60e3)
    } else {
        (5.47e10, 139e3)
    };
    factor * f64::exp(-energy / (GAS_CONSTANT * adjusted))
}

/// What memoization keeps of a prism.
#[derive(Clone, Debug, Default)]
pub(super) struct Fixed {
    /// By quadrature point.
    pub gradients: [Gradients; 6],
    /// By quadrature point: its volume times the viscosity at unit strain rate.
    pub stiffness: [f64; 6],
    /// The driving stress, integrated.
    pub load: Nodal<f64>,
    /// In the lowest layer of sliding ice: the drag on each lower node for each one's velocity.
    pub drag: Option<[[f64; 3]; 3]>,
}

impl Fixed {
    pub fn compute(&mut self, problem: &Problem, prism: Prism) {
        let mesh = &problem.mesh;
        let triangle = &mesh.triangles[prism.triangle];
        let positions = prism.positions(problem);
        let surface = problem.heights(triangle, mesh.layers);
        let depths = from_fn(|node| surface[node % 3] - positions[2][node]);
        let driving = triangle
            .gradient(surface)
            .map(|slope| ICE_DENSITY * GRAVITY * slope);
        self.load = Nodal::default();
        for (point, shapes) in SHAPES.iter().enumerate() {
            let (volume, gradients) = basis(&positions, point);
            let rate_factor = match &problem.softness {
                Softness::Uniform(rate_factor) => *rate_factor,
                Softness::Temperature(field) => {
                    let temperatures = prism.nodes(mesh).map(|node| field[node]);
                    arrhenius(weigh(shapes, &temperatures), weigh(shapes, &depths))
                }
            };
            self.gradients[point] = gradients;
            self.stiffness[point] = 0.5 * volume * rate_factor.powf(-1.0 / 3.0);
            for (load, driving) in self.load.iter_mut().zip(driving) {
                *load = from_fn(|node| load[node] + volume * driving * shapes[node]);
            }
        }
        self.drag = (prism.layer == 0 && problem.friction.is_some()).then(|| {
            let area = basal_area(problem, triangle) / 3.0;
            let friction = triangle.columns.map(|column| problem.drag(column));
            let weights = TRIANGLE_POINTS.map(|shapes| area * weigh(&shapes, &friction));
            from_fn(|a| from_fn(|b| weigh(&weights, &TRIANGLE_POINTS.map(|s| s[a] * s[b]))))
        });
    }
}
