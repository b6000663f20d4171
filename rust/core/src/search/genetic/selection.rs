//! Fitness, the choice of parents, and of those who make room. Members are in order, best first.

use std::collections::VecDeque;

use super::{Genetic, Replacement, ties};
use crate::random::Draws;

#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Fitness {
    Rank,
    Raw,
    Mean,
    Linear,
    Sigma,
    Power,
}

#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Selection {
    /// So many of the parents are drawn in proportion to fitness, and the other uniformly.
    One,
    Both,
    Tournament,
    /// Every member in turn, in a random order.
    Random,
}

/// Ties keep their order, however they were rounded.
pub fn best_first(energies: &[f64]) -> Vec<usize> {
    let mut order: Vec<usize> = (0..energies.len()).collect();
    order.sort_by(|&a, &b| energies[a].total_cmp(&energies[b]));
    order.chunk_by_mut(|&a, &b| ties(energies[a], energies[b])).for_each(<[usize]>::sort_unstable);
    order
}

/// The worst has 1, and ties share their mean.
fn ranks(energies: &[f64]) -> Vec<f64> {
    let mut ranks = Vec::new();
    for tied in energies.chunk_by(|&a, &b| ties(a, b)) {
        let rank = (energies.len() - ranks.len()) as f64 - (tied.len() - 1) as f64 / 2.0;
        ranks.resize(ranks.len() + tied.len(), rank);
    }
    ranks
}

impl Genetic {
    /// In proportion to fitness. `worst` holds the worst finite energies of the latest generations.
    pub(super) fn weights(&self, energies: &[f64], worst: &mut VecDeque<f64>) -> Vec<f64> {
        let finite = &energies[..energies.iter().take_while(|energy| energy.is_finite()).count()];
        let Some(&last) = finite.last().filter(|_| self.fitness != Fitness::Rank) else {
            return ranks(energies);
        };
        worst.push_back(last);
        if worst.len() > self.shift.max(1) {
            worst.pop_front();
        }
        let shifted = self.shift > 0 || last > 0.0;
        let zero = if shifted { worst.iter().copied().fold(last, f64::max) } else { 0.0 };
        let values =
            finite.iter().map(|&energy| if ties(zero, energy) { 0.0 } else { zero - energy });
        let (n, top) = (finite.len() as f64, zero - finite[0]);
        let mean = values.clone().sum::<f64>() / n;
        let deviation = (values.clone().map(|f| (f - mean).powi(2)).sum::<f64>() / n).sqrt();
        let scaled = |f: f64| match self.fitness {
            Fitness::Rank | Fitness::Raw => f,
            Fitness::Mean => f / mean,
            Fitness::Linear => 1.0 + (self.pressure - 1.0) * (f - mean) / (top - mean),
            Fitness::Sigma => f - (mean - self.pressure * deviation),
            Fitness::Power => (f / top).powf(self.pressure),
        };
        let level = ties(finite[0], last);
        let mut weights: Vec<f64> =
            values.map(|f| if level { 1.0 } else { scaled(f).max(0.0) }).collect();
        weights.resize(energies.len(), 0.0);
        weights
    }

    pub(super) fn parents(&self, weights: &[f64], count: usize, draws: &mut Draws) -> Vec<usize> {
        let (n, mut parents) = (weights.len(), Vec::new());
        let running = |sum: &mut f64, weight: &f64| {
            *sum += weight;
            Some(*sum)
        };
        let sums: Vec<f64> = weights.iter().scan(0.0, running).collect();
        while parents.len() < count {
            match self.selection {
                Selection::One if parents.len() % 2 == 1 => parents.push(draws.below(n)),
                Selection::One | Selection::Both => {
                    let point = draws.uniform() * sums[n - 1];
                    parents.push(sums.partition_point(|&sum| sum <= point).min(n - 1));
                }
                Selection::Tournament => {
                    let shuffled = draws.permutation(n);
                    let groups = shuffled.chunks_exact(self.tournament);
                    parents.extend(groups.filter_map(|group| group.iter().min()));
                }
                Selection::Random => {
                    let shuffled = draws.permutation(n);
                    parents.extend((0..n).flat_map(|i| [shuffled[i], shuffled[(i + 1) % n]]));
                }
            }
        }
        parents.truncate(count);
        parents
    }

    /// The places of `count` children.
    pub(super) fn vacated(&self, weights: &[f64], count: usize, draws: &mut Draws) -> Vec<usize> {
        let n = weights.len();
        let exposed = match self.replace {
            Replacement::Worst | Replacement::Parent => return (n - count..n).collect(),
            Replacement::Random => n,
            Replacement::BelowAverage => {
                let mean = weights.iter().sum::<f64>() / n as f64;
                weights.iter().filter(|&&weight| weight < mean * (1.0 - 1e-9)).count().max(count)
            }
        };
        let shuffled = draws.permutation(exposed.min(n - self.elite));
        shuffled[..count].iter().map(|from_last| n - 1 - from_last).collect()
    }
}
