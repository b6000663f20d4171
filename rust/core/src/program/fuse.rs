//! Merges a product into the sum or difference that alone reads it. The two still round apart,
//! so no result changes; a dispatch and a trip through memory are saved.

use super::elementwise::Elementwise;
use super::graph::{Flow, Node, Op};

pub fn fuse_products(nodes: &mut [Node], flow: &[Flow]) {
    let mut readers = vec![0usize; nodes.len()];
    let roots = flow.iter().filter_map(|vertex| match vertex {
        Flow::Branch { condition: node, .. } | Flow::Return(node) => Some(node),
        Flow::Raise => None,
    });
    for &id in nodes.iter().flat_map(|node| &node.args).chain(roots) {
        readers[id] += 1;
    }
    for id in 0..nodes.len() {
        let Node { op: Op::Map(op), ref args, size } = nodes[id] else { continue };
        let fused = match op {
            Elementwise::Add => [Elementwise::MultiplyAdd; 2],
            Elementwise::Subtract => [Elementwise::MultiplySubtract, Elementwise::SubtractProduct],
            _ => continue,
        };
        let is_own_product = |&side: &usize| {
            let node = &nodes[args[side]];
            matches!(node.op, Op::Map(Elementwise::Multiply))
                && node.size == size
                && readers[args[side]] == 1
        };
        // The later product is more likely to lie on the longest chain of dependencies.
        if let Some(side) = (0..2).filter(is_own_product).max_by_key(|&side| args[side]) {
            let args = [&nodes[args[side]].args[..], &[args[1 - side]]].concat();
            nodes[id] = Node { op: Op::Map(fused[side]), args, size };
        }
    }
}
