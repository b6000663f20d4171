use super::*;
use crate::random::Draws;
use crate::{Result, Stop};

/// The standard normal density in two dimensions, with its gradient.
struct Normal([f64; 3]);

impl Function for Normal {
    fn call(&mut self, x: &[f64]) -> Result<&[f64]> {
        self.0 = [-0.5 * (x[0] * x[0] + x[1] * x[1]), -x[0], -x[1]];
        Ok(&self.0)
    }
}

fn kernels() -> [Box<dyn Transition>; 3] {
    [
        Box::new(RandomWalk::new(vec![1.0; 2], Some(0.3))),
        Box::new(AdaptiveMetropolis::new(2, 0.3)),
        Box::new(Nuts::new(2, 0.8, 10, Mass::Automatic)),
    ]
}

fn run(kernel: Box<dyn Transition>, parts: &[usize], stop: &Stop) -> (Vec<f64>, u64) {
    let width = 1 + kernel.statistics().len();
    let target = Target::new(Box::new(Normal([0.0; 3])), Some(Box::new(Normal([0.0; 3]))));
    let mut chain = Chain::new(target, kernel, vec![3.0, -2.0], Draws::new(1, 0), 500).unwrap();
    let mut all = Vec::new();
    for &steps in parts {
        let mut positions = vec![0.0; 2 * steps];
        chain.advance(&mut positions, &mut vec![0.0; width * steps], stop).unwrap();
        all.extend(positions);
    }
    (all, chain.steps)
}

#[test]
fn every_kernel_finds_the_variance() {
    for kernel in kernels() {
        let (positions, _) = run(kernel, &[50_500], &Stop::default());
        let batch_mean = |batch: &[f64]| batch.iter().map(|x| x * x).sum::<f64>() / 2000.0;
        let batches: Vec<f64> = positions[1000..].chunks(2000).map(batch_mean).collect();
        let mean = batches.iter().sum::<f64>() / 50.0;
        let error =
            (batches.iter().map(|b| (b - mean).powi(2)).sum::<f64>() / (49.0 * 50.0)).sqrt();
        assert!((mean - 1.0).abs() < 4.5 * error, "{mean} ± {error}");
    }
}

#[test]
fn a_run_in_parts_equals_the_whole() {
    for (whole, split) in kernels().into_iter().zip(kernels()) {
        let stop = Stop::default();
        assert_eq!(run(whole, &[700], &stop), run(split, &[1, 9, 489, 2, 199], &stop));
    }
}

#[test]
fn a_stopped_chain_takes_no_step() {
    let stop = Stop::default();
    stop.request();
    for kernel in kernels() {
        assert_eq!(run(kernel, &[10], &stop).1, 0);
    }
}
