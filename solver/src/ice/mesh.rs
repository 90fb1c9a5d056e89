//! Triangle meshes of the plane. Each vertex carries a column of nodes.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::linear::{Graph, Pair};

/// A triangle, counter-clockwise.
#[derive(Clone, Debug)]
pub(super) struct Triangle {
    pub columns: [usize; 3],
    /// In metres. On a periodic mesh a corner may lie one period away from its column.
    pub corners: [Pair; 3],
}

impl Triangle {
    pub fn area(&self) -> f64 {
        let [a, b, c] = self.corners;
        0.5 * ((b[0] - a[0]) * (c[1] - a[1]) - (c[0] - a[0]) * (b[1] - a[1]))
    }

    /// The gradient of the linear function with these values at the corners.
    pub fn gradient(&self, values: [f64; 3]) -> Pair {
        let [a, b, c] = self.corners;
        let to_b = values[1] - values[0];
        let to_c = values[2] - values[0];
        let scale = 0.5 / self.area();
        [
            scale * (to_b * (c[1] - a[1]) - to_c * (b[1] - a[1])),
            scale * (to_c * (b[0] - a[0]) - to_b * (c[0] - a[0])),
        ]
    }
}

/// A triangle mesh, extruded in layers of equal relative thickness.
#[derive(Clone, Debug)]
pub(super) struct Mesh {
    /// Each column's position, in metres.
    pub points: Vec<Pair>,
    pub triangles: Vec<Triangle>,
    /// The edges on the boundary, with the ice on their left.
    pub margin: Vec<[usize; 2]>,
    /// Which columns share a triangle.
    pub graph: Arc<Graph>,
    /// For each triangle, the graph's edge from each corner to each corner.
    pub edges: Vec<[[usize; 3]; 3]>,
    /// The area of each column's cell: a third of every triangle around it.
    pub areas: Vec<f64>,
    pub layers: usize,
}

impl Mesh {
    /// A square of `size` by `size` cells, periodic in both directions.
    pub fn periodic_square(size: usize, length: f64, layers: usize) -> Self {
        let point = |(i, j): (usize, usize)| [i, j].map(|n| n as f64 * length / size as f64);
        let cells = || (0..size).flat_map(|j| (0..size).map(move |i| (i, j)));
        let triangles = cells()
            .flat_map(|(i, j)| {
                [
                    [(i, j), (i + 1, j), (i + 1, j + 1)],
                    [(i, j), (i + 1, j + 1), (i, j + 1)],
                ]
            })
            .map(|corners| Triangle {
                columns: corners.map(|(i, j)| (j % size) * size + i % size),
                corners: corners.map(point),
            });
        Self::new(cells().map(point).collect(), triangles.collect(), layers)
    }

    /// A disc about `size` cells across: a hexagon of equal triangles with its rings made round.
    pub fn disc(size: usize, radius: f64, layers: usize) -> Self {
        let rings = size.div_ceil(2) as i64;
        let ring = |i: i64, j: i64| i.abs().max(j.abs()).max((i + j).abs());
        let rhombus = || (-rings..=rings).flat_map(|j| (-rings..=rings).map(move |i| (j, i)));
        let sites: Vec<_> = rhombus().filter(|&(j, i)| ring(i, j) <= rings).collect();
        let points: Vec<Pair> = (sites.iter())
            .map(|&(j, i)| {
                let x = i as f64 + 0.5 * j as f64;
                let y = 0.75_f64.sqrt() * j as f64;
                let scale = radius * ring(i, j) as f64 / (rings as f64 * x.hypot(y).max(1.0));
                [scale * x, scale * y]
            })
            .collect();
        let triangles = rhombus()
            .flat_map(|(j, i)| {
                [
                    [(j, i), (j, i + 1), (j + 1, i)],
                    [(j, i + 1), (j + 1, i + 1), (j + 1, i)],
                ]
            })
            .filter_map(|corners| {
                let [a, b, c] = corners.map(|site| sites.binary_search(&site).ok());
                let columns = [a?, b?, c?];
                let corners = columns.map(|column| points[column]);
                Some(Triangle { columns, corners })
            })
            .collect();
        Self::new(points, triangles, layers)
    }

    fn new(points: Vec<Pair>, triangles: Vec<Triangle>, layers: usize) -> Self {
        let mut neighbours = vec![Vec::new(); points.len()];
        let mut areas = vec![0.0; points.len()];
        let mut margin = BTreeSet::new();
        for triangle in &triangles {
            let [a, b, c] = triangle.columns;
            for [from, to] in [[a, b], [b, c], [c, a]] {
                neighbours[from].extend(triangle.columns);
                areas[from] += triangle.area() / 3.0;
                // An inner edge is walked once in each direction.
                if !margin.remove(&[to, from]) {
                    margin.insert([from, to]);
                }
            }
        }
        let graph = Graph::new(neighbours);
        let edges = (triangles.iter())
            .map(|t| t.columns.map(|a| t.columns.map(|b| graph.edge(a, b))))
            .collect();
        Self {
            points,
            triangles,
            margin: margin.into_iter().collect(),
            graph: Arc::new(graph),
            edges,
            areas,
            layers,
        }
    }

    pub fn columns(&self) -> usize {
        self.points.len()
    }

    /// Nodes in a column. Level 0 is the base, and a node's number is `column * levels + level`.
    pub fn levels(&self) -> usize {
        self.layers + 1
    }

    pub fn nodes(&self) -> usize {
        self.columns() * self.levels()
    }

    pub fn prisms(&self) -> usize {
        self.triangles.len() * self.layers
    }

    /// The node at the top of a column.
    pub fn surface_node(&self, column: usize) -> usize {
        column * self.levels() + self.layers
    }

    /// The outward normal of a margin edge, as long as the edge.
    pub fn outward(&self, [from, to]: [usize; 2]) -> Pair {
        let from = self.points[from];
        let to = self.points[to];
        [to[1] - from[1], from[0] - to[0]]
    }
}
