//! The equiangular cubed sphere: elements, the nodes they share, and their metric.

use std::collections::HashMap;
use std::f64::consts::FRAC_PI_4;

use super::basis::Basis;
use super::sphere::{Place, RADIUS, ROTATION, Vector, dot};

/// Each face's centre and its two axes, right-handed about the outward normal.
const FACES: [[Vector; 3]; 6] = [
    [[1., 0., 0.], [0., 1., 0.], [0., 0., 1.]],
    [[0., 1., 0.], [-1., 0., 0.], [0., 0., 1.]],
    [[-1., 0., 0.], [0., -1., 0.], [0., 0., 1.]],
    [[0., -1., 0.], [1., 0., 0.], [0., 0., 1.]],
    [[0., 0., 1.], [0., 1., 0.], [-1., 0., 0.]],
    [[0., 0., -1.], [0., 1., 0.], [1., 0., 0.]],
];

/// The number of arrays in a [`Metric`].
pub const METRIC_TERMS: usize = 11;

/// One element's geometry, as arrays over its points. `kernels.cl` relies on this order.
///
/// a and b are the tangents along the element's two reference coordinates, in metres, with
/// eastward (x) and northward (y) components; J = a × b is the Jacobian.
pub struct Metric<'a> {
    pub ax: &'a [f64],
    pub ay: &'a [f64],
    pub bx: &'a [f64],
    pub by: &'a [f64],
    /// The quadrature weight w.
    pub weight: &'a [f64],
    /// w J, the element's part of the diagonal mass matrix.
    pub mass: &'a [f64],
    /// w J times the Coriolis parameter.
    pub coriolis: &'a [f64],
    /// w / J.
    pub weak: &'a [f64],
    /// w J times the contravariant metric tensor.
    pub g11: &'a [f64],
    pub g12: &'a [f64],
    pub g22: &'a [f64],
}

/// Cuts `K` arrays of `length` from the start of `all`.
#[inline(always)]
pub fn arrays<const K: usize>(all: &[f64], length: usize) -> [&[f64]; K] {
    let mut parts = [all; K];
    for (k, part) in parts.iter_mut().enumerate() {
        *part = &all[k * length..][..length];
    }
    parts
}

/// The mesh. A *point* belongs to one element; a *node* is the place where points coincide.
pub struct Grid {
    pub basis: Basis,
    /// Points along an element's edge.
    pub n: usize,
    pub elements: usize,
    /// The node of each point, element by element and row by row.
    pub nodes: Vec<u32>,
    /// Each element's [`Metric`].
    pub metrics: Vec<f64>,
    /// Where each node is.
    pub places: Vec<Place>,
    /// The area that each node stands for, m²: the assembled mass matrix.
    pub areas: Vec<f64>,
}

impl Grid {
    /// A grid of `ne` × `ne` elements a face, on a planet that spins about `axis`.
    pub fn new(ne: usize, degree: usize, axis: Vector) -> Self {
        let n = degree + 1;
        let elements = 6 * ne * ne;
        let mut grid = Self {
            basis: Basis::new(degree),
            n,
            elements,
            nodes: Vec::with_capacity(elements * n * n),
            metrics: vec![0.0; elements * METRIC_TERMS * n * n],
            places: Vec::new(),
            areas: Vec::new(),
        };
        // Whole-number coordinates on the cube's surface identify a node without any tolerance.
        let mut numbers = HashMap::new();
        let side = (ne * degree) as f64;
        let half_width = FRAC_PI_4 / ne as f64;
        for element in 0..elements {
            let [centre, first, second] = FACES[element / (ne * ne)];
            let on_face = |[x, y]: [f64; 2], depth: f64| {
                [0, 1, 2].map(|k| depth * centre[k] + x * first[k] + y * second[k])
            };
            let cell = [element % ne, element / ne % ne];
            for p in 0..n * n {
                let index = [p % n, p / n];
                let whole = [0, 1].map(|k| 2.0 * (cell[k] * degree + index[k]) as f64 - side);
                let tangent = [0, 1].map(|k| {
                    let offset = (2 * cell[k] + 1) as f64 + grid.basis.points[index[k]];
                    (offset * half_width - FRAC_PI_4).tan()
                });
                let on_cube = on_face(tangent, 1.0);
                let key = on_face(whole, side).map(|x| x as i32);
                let node = *numbers.entry(key).or_insert_with(|| {
                    grid.places.push(Place::towards(on_cube));
                    grid.areas.push(0.0);
                    grid.places.len() - 1
                });
                grid.nodes.push(node as u32);

                let place = grid.places[node];
                let scale = RADIUS * half_width / dot(on_cube, on_cube).sqrt();
                let [a, b] = [(first, tangent[0]), (second, tangent[1])]
                    .map(|(along, t)| place.horizontal(along).map(|x| x * scale * (1.0 + t * t)));
                let weight = grid.basis.weights[index[0]] * grid.basis.weights[index[1]];
                let terms = metric_terms(a, b, weight, 2.0 * ROTATION * dot(place.up, axis));
                for (k, term) in terms.into_iter().enumerate() {
                    grid.metrics[(element * METRIC_TERMS + k) * n * n + p] = term;
                }
                grid.areas[node] += grid.metric(element, n * n).mass[p];
            }
        }
        grid
    }

    /// The geometry of `element`. The caller passes n², so that a constant can reach the loops.
    #[inline(always)]
    pub fn metric(&self, element: usize, points: usize) -> Metric<'_> {
        let all = &self.metrics[element * METRIC_TERMS * points..][..METRIC_TERMS * points];
        let [ax, ay, bx, by, weight, mass, coriolis, weak, g11, g12, g22] = arrays(all, points);
        Metric {
            ax,
            ay,
            bx,
            by,
            weight,
            mass,
            coriolis,
            weak,
            g11,
            g12,
            g22,
        }
    }

    /// At each point, its node and the greatest length of ±∇ξ ± ∇η, 1/m: the factor from a
    /// wavenumber in the reference element to one on the sphere, in the worst direction.
    pub fn stretches(&self) -> impl Iterator<Item = (usize, f64)> {
        let points = self.n * self.n;
        self.nodes.iter().enumerate().map(move |(point, &node)| {
            let m = self.metric(point / points, points);
            let p = point % points;
            let square = (m.g11[p] + m.g22[p] + 2.0 * m.g12[p].abs()) / m.mass[p];
            (node as usize, square.sqrt())
        })
    }

    /// The area-weighted mean over the sphere of a function of the node.
    pub fn mean(&self, value: impl Fn(usize) -> f64) -> f64 {
        let weighted = self
            .areas
            .iter()
            .enumerate()
            .map(|(node, area)| area * value(node));
        compensated_sum(weighted) / compensated_sum(self.areas.iter().copied())
    }
}

fn metric_terms(
    [ax, ay]: [f64; 2],
    [bx, by]: [f64; 2],
    weight: f64,
    coriolis: f64,
) -> [f64; METRIC_TERMS] {
    let jacobian = ax * by - ay * bx;
    let mass = weight * jacobian;
    let weak = weight / jacobian;
    let g11 = weak * (bx * bx + by * by);
    let g12 = -weak * (ax * bx + ay * by);
    let g22 = weak * (ax * ax + ay * ay);
    [
        ax,
        ay,
        bx,
        by,
        weight,
        mass,
        mass * coriolis,
        weak,
        g11,
        g12,
        g22,
    ]
}

/// Kahan's sum: a plain one would lose more than the scheme does.
fn compensated_sum(terms: impl Iterator<Item = f64>) -> f64 {
    let add = |(sum, lost): (f64, f64), term: f64| {
        let next = sum + (term + lost);
        (next, (term + lost) - (next - sum))
    };
    terms.fold((0.0, 0.0), add).0
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_elements_close_up_into_a_sphere() {
        for (ne, degree) in [(1, 15), (2, 8), (5, 6)] {
            let grid = Grid::new(ne, degree, [0.0, 0.0, 1.0]);
            assert_eq!(grid.places.len(), 6 * (ne * degree).pow(2) + 2);
            let sphere = 4.0 * std::f64::consts::PI * RADIUS * RADIUS;
            assert!((grid.areas.iter().sum::<f64>() / sphere - 1.0).abs() < 1e-9);
        }
    }
}
