//! Orders the nodes of one stretch without branches, and fuses the long ones into loops that go
//! through their data a block at a time.

use std::collections::HashMap;

use super::graph::{Graph, MatrixVector, Node, Op};

/// Elements in a block. A dozen vectors of this length fit in the first-level cache.
pub const BLOCK: usize = 256;

/// How a node can be computed block by block.
#[derive(Clone, Copy, Debug)]
pub struct Streaming {
    pub len: usize,
    /// Which arguments are read a block at a time. The others must be complete beforehand.
    pub args: [bool; 3],
    /// Whether the result comes a block at a time, rather than at the end of the loop.
    pub result: bool,
}

impl Streaming {
    pub fn of(graph: &Graph, node: &Node) -> Option<Self> {
        let size = |arg: usize| node.args.get(arg).map_or(0, |&id| graph.nodes[id].size);
        let produces = |args| Self { len: node.size, args, result: true };
        let reduces = |len, args| Self { len, args, result: false };
        let streaming = match &node.op {
            Op::Map(_) => produces([0, 1, 2].map(|arg| size(arg) > 1)),
            Op::Sum | Op::Dot => reduces(size(0), [true; 3]),
            Op::Gather if graph.fixed_positions(node).is_some() => produces([false; 3]),
            Op::Scatter if graph.fixed_positions(node).is_some() => {
                reduces(size(0), [true, false, false])
            }
            Op::Matmul(product) => match MatrixVector::of(product)? {
                MatrixVector::CombineRows => produces([false; 3]),
                MatrixVector::DotRows => reduces(size(1), [false, true, false]),
            },
            _ => return None,
        };
        (streaming.len > BLOCK).then_some(streaming)
    }
}

pub enum Group {
    Single(usize),
    Loop(Vec<(usize, Streaming)>),
}

/// `ids` must be ascending. Each node goes in the earliest stage that its arguments allow; a
/// stage runs its single nodes, then one loop for each length.
pub fn schedule(graph: &Graph, ids: &[usize]) -> Vec<Group> {
    let mut placed: HashMap<usize, (usize, Option<Streaming>)> = HashMap::with_capacity(ids.len());
    for &id in ids {
        let node = &graph.nodes[id];
        let streaming = Streaming::of(graph, node);
        let earliest = |(position, arg): (usize, &usize)| match placed.get(arg) {
            None => 0,
            Some(&(stage, None)) => stage,
            Some(&(stage, Some(source))) => {
                let follows =
                    source.result && streaming.is_some_and(|reader| reader.args[position]);
                stage + usize::from(!follows)
            }
        };
        let stage = node.args.iter().enumerate().map(earliest).max().unwrap_or(0);
        placed.insert(id, (stage, streaming));
    }
    let mut order: Vec<_> = placed
        .into_iter()
        .map(|(id, (stage, streaming))| ((stage, streaming.map(|s| s.len)), id, streaming))
        .collect();
    order.sort_unstable_by_key(|&(group, id, _)| (group, id));
    order
        .chunk_by(|a, b| a.0 == b.0 && a.2.is_some())
        .map(|members| match members {
            &[(_, id, None)] => Group::Single(id),
            _ => Group::Loop(members.iter().filter_map(|&(_, id, s)| Some((id, s?))).collect()),
        })
        .collect()
}
