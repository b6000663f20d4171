use std::sync::Arc;

use proptest::prelude::*;

use super::instruction::Step;
use super::*;
use crate::Error;

fn node(name: &str, args: &[usize], size: usize) -> Node {
    Node::named(name, args.to_vec(), size, &[]).unwrap()
}

/// `Σ (data - x)²` if `x > 0`; a raise otherwise.
fn squares(data: &[f64]) -> Graph {
    let nodes = vec![
        node("input", &[], 1),
        Node::constant(data).unwrap(),
        Node::constant(&[0.0]).unwrap(),
        node("less", &[2, 0], 1),
        node("subtract", &[1, 0], data.len()),
        node("multiply", &[4, 4], data.len()),
        node("sum", &[5], 1),
    ];
    let flow =
        vec![Flow::Branch { condition: 3, then: 1, otherwise: 2 }, Flow::Return(6), Flow::Raise];
    Graph::new(nodes, flow, 1, 1).unwrap()
}

#[test]
fn long_vectors_share_one_loop_and_need_no_full_buffer() {
    let program = Program::new(&squares(&vec![1.0; 100_000]));
    assert!(
        matches!(&program.stretches[1].steps[..], [Step::Loop { body, .. }] if body.len() == 3)
    );
    assert!(program.memory_len < 1000);
}

#[test]
fn every_length_gives_the_sum_alone_and_in_a_batch() {
    for len in [1, 2, 4, 5, 64, 65, 256, 257, 513, 1000] {
        let data: Vec<f64> = (0..len).map(f64::from).collect();
        let graph = squares(&data);
        let program = Arc::new(Program::new(&graph));
        let mut machine = Machine::new(program.clone()).unwrap();
        let points: Vec<f64> = (1..=70).map(f64::from).collect();
        let mut results = vec![0.0; 70];
        Batch::new(&graph, program)
            .run(Inputs::Rows(&points), Point::default(), &mut results)
            .unwrap();
        for (x, result) in points.into_iter().zip(results) {
            let expected: f64 = data.iter().map(|y| (y - x).powi(2)).sum();
            assert_eq!((machine.run(&[x]).unwrap()[0], result), (expected, expected));
        }
        assert!(
            matches!(machine.run(&[-1.0]), Err(Error::RaisingPath { input, .. }) if input == [-1.0])
        );
    }
}

proptest! {
    #![proptest_config(crate::testing::seeded(2000))]

    /// Random nodes are offered one by one; whatever the checks let through must run.
    #[test]
    fn accepted_graphs_never_panic(
        offers in prop::collection::vec((0..16usize, any::<[usize; 3]>(), 0..7usize, any::<[u8; 5]>()), 200),
    ) {
        const SIZES: [usize; 7] = [1, 2, 3, 4, 9, 300, 900];
        const OPS: [(&str, usize, usize); 16] = [
            ("add", 2, 0), ("select", 3, 0), ("log", 1, 0), ("sum", 1, 0), ("dot", 2, 0),
            ("slice", 1, 1), ("concatenate", 2, 0), ("gather", 2, 0), ("scatter", 2, 0),
            ("cumsum", 1, 2), ("search", 2, 1), ("matmul", 2, 5), ("cholesky", 1, 0),
            ("solve_lower", 2, 1), ("inverse", 1, 0), ("slogdet", 1, 0),
        ];
        let mut nodes = vec![node("input", &[], 4)];
        nodes.extend(SIZES.map(|size| Node::constant(&vec![1.0; size]).unwrap()));
        for (op, args, size, settings) in offers {
            let (name, arity, count) = OPS[op];
            let args = args[..arity].iter().map(|arg| arg % nodes.len()).collect();
            let settings = settings.map(|s| [0, 1, 3, 300][usize::from(s) % 4]);
            nodes.push(Node::named(name, args, SIZES[size], &settings[..count]).unwrap());
            let flow = vec![Flow::Return(nodes.len() - 1)];
            let Ok(graph) = Graph::new(nodes.clone(), flow, 4, SIZES[size]) else {
                nodes.pop();
                continue;
            };
            let mut machine = Machine::new(Arc::new(Program::new(&graph))).unwrap();
            let points = [0.5, -1.0, f64::NAN, 7.0, 0.5, 1.0, 2.0, 0.0];
            prop_assert_eq!(machine.run(&points[..4]).unwrap().len(), SIZES[size]);
            // Lanes, whose slots are reused, must give what one point at a time does.
            let mut both = vec![0.0; 2 * SIZES[size]];
            let batch = Batch::new(&graph, Arc::new(Program::new(&graph)));
            batch.run(Inputs::Rows(&points), Point::default(), &mut both).unwrap();
            for (alone, lane) in machine.run(&points[4..]).unwrap().iter().zip(&both[SIZES[size]..]) {
                prop_assert!(!alone.is_finite() || (alone - lane).abs() <= 1e-9 * (1.0 + alone.abs()));
            }
        }
    }
}
