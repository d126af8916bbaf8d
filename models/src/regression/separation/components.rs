//! Separation by two fixed effects alone, which is a question about a graph.

use crate::regression::factor::Factor;
use crate::regression::partition::Partition;

/// The zero rows that two factors separate.
///
/// With the second factor's sign turned, z is a difference between two levels. A positive row makes
/// its levels equal and a zero row orders them, so z can be positive unless the row is on a cycle.
pub(crate) fn one_way_rows(first: &Factor, second: &Factor, positive: &[bool]) -> Vec<usize> {
    let nodes = first.levels() + second.levels();
    let ends =
        |row: usize| [first.codes()[row] as usize, first.levels() + second.codes()[row] as usize];
    let mut equal = Partition::new(nodes);
    for (row, &is_positive) in positive.iter().enumerate() {
        let [from, to] = ends(row);
        // Few rows join anything, so this is one branch that is well predicted.
        if is_positive & !equal.share_a_parent(from, to) {
            equal.join(from, to);
        }
    }
    let roots: Vec<usize> = (0..nodes).map(|node| equal.root(node)).collect();
    if roots.iter().all(|&root| root == 0) {
        return Vec::new();
    }
    let edges: Vec<(usize, [usize; 2])> = (0..positive.len())
        .map(|row| (row, ends(row).map(|node| roots[node])))
        .filter(|(_, [from, to])| from != to)
        .collect();
    let component = strong_components(nodes, edges.iter().map(|&(_, ends)| ends));
    let one_way = edges.into_iter().filter(|&(_, [from, to])| component[from] != component[to]);
    one_way.map(|(row, _)| row).collect()
}

/// Labels each node by its strongly connected component: Kosaraju's two searches.
fn strong_components(nodes: usize, edges: impl Iterator<Item = [usize; 2]>) -> Vec<Option<usize>> {
    let (mut forward, mut backward) = (vec![Vec::new(); nodes], vec![Vec::new(); nodes]);
    for [from, to] in edges {
        forward[from].push(to);
        backward[to].push(from);
    }
    let (_, finished) = search(forward, 0..nodes);
    search(backward, finished.into_iter().rev()).0
}

/// Depth first from each start in turn. Gives the start that reached each node, and the order in
/// which the nodes were finished.
fn search(
    mut successors: Vec<Vec<usize>>,
    starts: impl Iterator<Item = usize>,
) -> (Vec<Option<usize>>, Vec<usize>) {
    let mut reached_from = vec![None; successors.len()];
    let (mut path, mut finished) = (Vec::new(), Vec::new());
    for start in starts {
        let mut next = Some(start);
        loop {
            match next {
                Some(node) if reached_from[node].is_none() => {
                    reached_from[node] = Some(start);
                    path.push(node);
                }
                Some(_) => {}
                None => finished.extend(path.pop()),
            }
            let Some(&node) = path.last() else { break };
            next = successors[node].pop();
        }
    }
    (reached_from, finished)
}
