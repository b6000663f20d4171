//! Particle swarm optimisation (Kennedy and Eberhart 1995).

use super::budget::{Flow, Reason};
use super::walk::{Walk, beats};
use crate::spaces::Space;

pub struct Swarm {
    pub low: Vec<f64>,
    pub high: Vec<f64>,
    pub particles: usize,
    pub iterations: u64,
    pub inertia: f64,
    /// The pulls towards a particle's own best point, and towards that of its informants.
    pub pulls: (f64, f64),
    /// Whether only the two particles beside it inform it.
    pub ring: bool,
}

struct Particle {
    x: Vec<f64>,
    velocity: Vec<f64>,
    best: Vec<f64>,
    lowest: f64,
}

impl Swarm {
    pub fn run<S: Space>(&self, walk: &mut Walk<S>, others: Vec<S::State>) -> Flow<Reason> {
        let (mut others, mut swarm) = (others.into_iter(), Vec::new());
        while swarm.len() < self.particles {
            let (state, lowest) = if swarm.is_empty() {
                walk.here()?
            } else {
                let state = others.next().map_or_else(|| walk.space.random(&mut walk.draws), Ok)?;
                let energy = walk.evaluate(&state)?;
                (state, energy)
            };
            let x = walk.space.vector(&state)?;
            let aim = |k: usize| self.low[k] + (self.high[k] - self.low[k]) * walk.draws.uniform();
            let velocity =
                (0..self.low.len()).map(aim).zip(&x).map(|(a, x)| (a - x) / 2.0).collect();
            swarm.push(Particle { best: x.clone(), x, velocity, lowest });
        }
        let (n, mut guide) = (self.particles, Vec::new());
        let better = |swarm: &[Particle], a: usize, b: usize| {
            if beats(swarm[b].lowest, swarm[a].lowest) { b } else { a }
        };
        let mut leader = (0..n).fold(0, |a, b| better(&swarm, a, b));
        for iteration in 0..self.iterations {
            walk.budget.progress = iteration as f64 / self.iterations as f64;
            let mut total = 0.0;
            for i in 0..n {
                let beside = [(i + n - 1) % n, (i + 1) % n].into_iter();
                let informant =
                    if self.ring { beside.fold(i, |a, b| better(&swarm, a, b)) } else { leader };
                guide.clone_from(&swarm[informant].best);
                let Particle { x, velocity, best, lowest } = &mut swarm[i];
                for (k, (x, v)) in x.iter_mut().zip(velocity).enumerate() {
                    let own = self.pulls.0 * walk.draws.uniform() * (best[k] - *x);
                    *v = self.inertia * *v
                        + own
                        + self.pulls.1 * walk.draws.uniform() * (guide[k] - *x);
                    let moved = *x + *v;
                    *x = moved.max(self.low[k]).min(self.high[k]);
                    if *x != moved {
                        *v *= -0.5;
                    }
                }
                let state = walk.space.load(x)?;
                let energy = walk.evaluate(&state)?;
                if beats(energy, *lowest) {
                    best.clone_from(x);
                    *lowest = energy;
                }
                (total, leader) = (total + energy, better(&swarm, leader, i));
            }
            walk.end_step(total / n as f64, [f64::NAN; 2])?;
        }
        Ok(Reason::MaxIter)
    }
}
