//! A directed graph that can show one of its cycles.

use petgraph::algo::{astar, kosaraju_scc};
use petgraph::graph::{DiGraph, NodeIndex};

/// Nodes `0..len`, and edges that each carry a reason.
pub struct Graph<R>(DiGraph<(), R>);

impl<R: Copy> Graph<R> {
    pub fn new(len: usize) -> Self {
        let mut graph = DiGraph::with_capacity(len, 3 * len);
        (0..len).for_each(|_| _ = graph.add_node(()));
        Self(graph)
    }

    /// Adds an edge between two different nodes.
    pub fn add(&mut self, from: usize, to: usize, reason: R) {
        self.0.add_edge(NodeIndex::new(from), NodeIndex::new(to), reason);
    }

    /// The edges of a short cycle, each as its first node and its reason.
    pub fn cycle(&self) -> Option<Vec<(usize, R)>> {
        let graph = &self.0;
        petgraph::algo::toposort(graph, None).err()?;
        let knot = kosaraju_scc(graph).into_iter().find(|nodes| nodes.len() > 1)?;
        let start = *knot.iter().min()?;
        let next = graph.neighbors(start).find(|node| knot.contains(node))?;
        let (_, mut nodes) = astar(graph, next, |node| node == start, |_| 1, |_| 0)?;
        nodes.push(next);
        let edge =
            |ends: &[NodeIndex]| Some((ends[0].index(), graph[graph.find_edge(ends[0], ends[1])?]));
        nodes.windows(2).map(edge).collect()
    }
}
