//! Some neighbouring particles, which one thread moves and weighs.

use crate::Result;
use crate::program::{Batched, Point};
use crate::random::Address;
use crate::simd::reduce::{dot, exponentiate, largest, sum};

pub struct Part {
    pub first: usize,
    /// A column for each element of the state, and one for the last change of the log weight.
    pub states: Vec<f64>,
    pub log_weights: Vec<f64>,
    /// For each group: the largest log weight; the sums of the weights and of their squares, in
    /// that unit; and each element's weighted mean and weighted sum of squared deviations.
    pub sums: Vec<f64>,
    pub steps_done: usize,
    next: Vec<f64>,
    scratch: Vec<f64>,
    group: usize,
}

impl Part {
    pub fn new(first: usize, log_weights: &[f64], dimension: usize, group: usize) -> Self {
        let count = log_weights.len();
        Self {
            first,
            states: vec![0.0; count * (dimension + 1)],
            log_weights: log_weights.to_vec(),
            sums: vec![0.0; count.div_ceil(group) * (3 + 2 * dimension)],
            steps_done: 0,
            next: vec![0.0; count * (dimension + 1)],
            scratch: vec![0.0; 3 * group],
            group,
        }
    }

    /// `step` takes the state and then `given`. It returns the new state and a log weight.
    pub fn advance(&mut self, step: &mut dyn Batched, given: &[f64], call: Address) -> Result<()> {
        let count = self.log_weights.len();
        let dimension = self.states.len() / count - 1;
        let columns: Vec<_> =
            self.states.chunks(count).take(dimension).chain(given.chunks(1)).collect();
        step.run(&columns, Point { call, element: self.first as u64 }, &mut self.next)?;
        std::mem::swap(&mut self.states, &mut self.next);
        let (states, changes) = self.states.split_at(count * dimension);
        let log_weights = &mut self.log_weights[..];
        vectorized!(add_to_the_living(log_weights, changes));

        let groups =
            self.log_weights.chunks(self.group).zip(self.sums.chunks_mut(3 + 2 * dimension));
        for (index, (log_weights, sums)) in groups.enumerate() {
            let (weights, rest) = self.scratch.split_at_mut(log_weights.len());
            let (gaps, rest) = rest.split_at_mut(weights.len());
            let products = &mut rest[..weights.len()];
            let top = largest(log_weights);
            exponentiate(weights, log_weights, top.max(f64::MIN));
            let total = sum(weights);
            sums[..3].copy_from_slice(&[top, total, dot(weights, weights)]);
            // Deviations from a particle that counts keep their digits, wherever the cloud lies.
            let origin = weights.iter().position(|&weight| weight > 1e-4).unwrap_or(0);
            for (column, sums) in states.chunks(count).zip(sums[3..].chunks_mut(2)) {
                let values = &column[index * self.group..][..weights.len()];
                let (into, weights) = ((&mut *gaps, &mut *products), &*weights);
                vectorized!(deviations(into.0, into.1, values, weights, values[origin]));
                let offset = sum(products) / total;
                let squares = dot(products, gaps) - total * offset * offset;
                sums.copy_from_slice(&[values[origin] + offset, squares]);
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn add_to_the_living(log_weights: &mut [f64], changes: &[f64]) {
    for (log_weight, &change) in log_weights.iter_mut().zip(changes) {
        *log_weight += if *log_weight == f64::NEG_INFINITY { 0.0 } else { change };
    }
}

#[inline(always)]
fn deviations(gaps: &mut [f64], products: &mut [f64], values: &[f64], weights: &[f64], from: f64) {
    for ((gap, product), (&value, &weight)) in
        gaps.iter_mut().zip(products).zip(values.iter().zip(weights))
    {
        *gap = if weight == 0.0 { 0.0 } else { value - from };
        *product = *gap * weight;
    }
}
