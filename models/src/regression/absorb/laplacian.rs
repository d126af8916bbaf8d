//! An approximate inverse of the normal equations of two factors.
//!
//! With one factor's sign turned they are the Laplacian of a graph, whose nodes are levels and
//! whose edges are rows. Eliminating a node would join all its neighbours; Kyng and Sachdeva (2016)
//! join a random few, with weights that are right on average. The factor stays sparse, and is a
//! good preconditioner however poorly the graph is connected.

use std::ops::Range;

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;

use crate::regression::factor::Factor;
use crate::regression::kernels::reciprocal;

/// A factor, with the places of its levels in a vector of minor effects; none for the major.
pub(crate) type Side<'a> = (&'a Factor, Option<Range<usize>>);

/// The far node of an edge, and its weight.
type Edge = (u32, f64);

/// L·D·L', with nodes numbered in the order of their elimination.
pub(crate) struct Laplacian {
    /// The node, the place and the sign of each minor level.
    ports: Vec<(u32, u32, f64)>,
    inverse_pivots: Vec<f64>,
    /// Where each node's column of L starts in `shares`, and where the last ends.
    starts: Vec<usize>,
    shares: Vec<Edge>,
}

impl Laplacian {
    /// `ridge` is what the equations add to the diagonal of each minor level.
    pub(crate) fn new(sides: [Side; 2], weights: &[f64], ridge: &[f64]) -> Self {
        let first_levels = sides[0].0.levels();
        let nodes = [(0, 0), (1, first_levels)].map(|(side, first)| number(sides[side].0, first));
        let mut excess = vec![0.0; first_levels + sides[1].0.levels()];
        let mut ports = Vec::new();
        for (((_, places), nodes), sign) in sides.iter().zip(&nodes).zip([1.0, -1.0]) {
            for (place, &node) in places.clone().into_iter().flatten().zip(nodes) {
                excess[node as usize] = ridge[place];
                ports.push((node, place as u32, sign));
            }
        }
        let mut laplacian =
            Self { ports, inverse_pivots: Vec::new(), starts: vec![0], shares: Vec::new() };
        let mut graph = Graph {
            edges: vec![Vec::new(); sides[1].0.levels()],
            first: first_levels,
            excess,
            stream: ChaCha8Rng::seed_from_u64(0),
        };

        // The first factor's levels are not joined to each other, so their edges are their rows.
        let (near, far) = (sides[0].0, sides[1].0.codes());
        let rows = near.sort((0..weights.len() as u32).collect());
        let mut rows = rows.iter().map(|&row| row as usize);
        let mut edges = Vec::new();
        for count in near.counts() {
            let own = rows.by_ref().take(count as usize).filter(|&row| weights[row] > 0.0);
            edges.clear();
            edges.extend(own.map(|row| (nodes[1][far[row] as usize], weights[row])));
            laplacian.eliminate(&mut edges, &mut graph);
        }
        for index in 0..graph.edges.len() {
            laplacian.eliminate(&mut std::mem::take(&mut graph.edges[index]), &mut graph);
        }
        laplacian
    }

    /// Eliminates the next node, which has these edges.
    fn eliminate(&mut self, edges: &mut Vec<Edge>, graph: &mut Graph) {
        isard_stop::check();
        edges.sort_by_key(|&(node, _)| node);
        edges.dedup_by(|later, kept| {
            if later.0 == kept.0 {
                kept.1 += later.1;
            }
            later.0 == kept.0
        });
        edges.sort_by(|a, b| b.1.total_cmp(&a.1));
        let excess = graph.excess[self.inverse_pivots.len()];
        let inverse = reciprocal(excess + edges.iter().map(|(_, weight)| weight).sum::<f64>());
        // Each neighbour is joined to one heavier; on the way, weights become running totals.
        let mut heavier = 0.0;
        for index in 0..edges.len() {
            let (node, share) = (edges[index].0, edges[index].1 * inverse);
            self.shares.push((node, share));
            graph.excess[node as usize] += share * excess;
            if index > 0 {
                let drawn = heavier * graph.stream.random::<f64>();
                let other = edges[edges[..index - 1].partition_point(|edge| edge.1 <= drawn)].0;
                graph.join(node, other, share * heavier);
            }
            heavier += edges[index].1;
            edges[index].1 = heavier;
        }
        self.inverse_pivots.push(inverse);
        self.starts.push(self.shares.len());
    }

    /// Adds the approximate solution for `gradient` to `descent`.
    pub(crate) fn add_solution(&self, gradient: &[f64], descent: &mut [f64]) {
        let mut values = vec![0.0; self.inverse_pivots.len()];
        for &(node, place, sign) in &self.ports {
            values[node as usize] = sign * gradient[place as usize];
        }
        // The major factor's nodes come first. They have no gradient, and need no solution.
        let nodes = values.len() - self.ports.len()..values.len();
        let column = |node: usize| &self.shares[self.starts[node]..self.starts[node + 1]];
        for node in nodes.clone() {
            let value = values[node];
            for &(later, share) in column(node) {
                values[later as usize] += share * value;
            }
        }
        for node in nodes.rev() {
            let later = column(node).iter().map(|&(later, share)| share * values[later as usize]);
            values[node] = values[node] * self.inverse_pivots[node] + later.sum::<f64>();
        }
        for &(node, place, sign) in &self.ports {
            descent[place as usize] += sign * values[node as usize];
        }
    }
}

/// The nodes of the second factor that are yet to be eliminated.
struct Graph {
    /// For each node from `first` on, its edges to later nodes.
    edges: Vec<Vec<Edge>>,
    first: usize,
    /// By how much each node's diagonal exceeds the sum of its edges.
    excess: Vec<f64>,
    stream: ChaCha8Rng,
}

impl Graph {
    fn join(&mut self, a: u32, b: u32, weight: f64) {
        self.edges[a.min(b) as usize - self.first].push((a.max(b), weight));
    }
}

/// Each level's node. The first factor keeps its order; the second's small levels go first, since
/// eliminating a node with few neighbours is nearly exact.
fn number(factor: &Factor, first: usize) -> Vec<u32> {
    let mut order: Vec<usize> = (0..factor.levels()).collect();
    if first > 0 {
        let counts = factor.counts();
        order.sort_by_key(|&level| counts[level]);
    }
    let mut nodes = vec![0; order.len()];
    for (rank, level) in order.into_iter().enumerate() {
        nodes[level] = (first + rank) as u32;
    }
    nodes
}
