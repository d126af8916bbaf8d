//! Disjoint sets of nodes, for finding the levels that rows connect.

/// Each node's parent in a disjoint-set forest.
pub(super) struct Partition(Vec<usize>);

impl Partition {
    pub(super) fn new(nodes: usize) -> Self {
        Self((0..nodes).collect())
    }

    /// The lowest node of this one's set.
    pub(super) fn root(&mut self, mut node: usize) -> usize {
        while self.0[node] != node {
            self.0[node] = self.0[self.0[node]];
            node = self.0[node];
        }
        node
    }

    pub(super) fn join(&mut self, a: usize, b: usize) {
        let (a, b) = (self.root(a), self.root(b));
        self.0[a.max(b)] = a.min(b);
    }

    /// The same, for nodes that are most often joined already.
    #[inline]
    pub(super) fn join_quickly(&mut self, a: usize, b: usize) {
        if !self.share_a_parent(a, b) {
            self.join(a, b);
        }
    }

    /// A quick test that, if it holds, the two are joined already.
    #[inline]
    pub(super) fn share_a_parent(&self, a: usize, b: usize) -> bool {
        self.0[a] == self.0[b]
    }
}
