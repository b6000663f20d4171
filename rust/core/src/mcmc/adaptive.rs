//! Adaptive Metropolis (Haario, Saksman and Tamminen 2001) with an adaptive global scale
//! (Andrieu and Thoms 2008).
//!
//! The warm-up opens with sweeps of single-coordinate moves. They find each coordinate's scale,
//! which joint moves learn slowly when the scales differ by orders of magnitude.

use super::transition::{Context, State, Transition, Warmup, metropolis, nudge};
use crate::Result;
use crate::simd::reduce::combine_rows;

/// The best step for a normal target, in standard deviations over the root of the dimension,
/// and its acceptance rate in one dimension (Gelman, Roberts and Gilks 1996).
const BEST_STEP: f64 = 2.38;
const COORDINATE_ACCEPT: f64 = 0.44;

pub struct AdaptiveMetropolis {
    target_accept: f64,
    mean: Vec<f64>,
    /// `U`, upper triangular, with `UᵀU` the estimate of the covariance.
    factor: Vec<f64>,
    scale: f64,
    work: Vec<f64>,
    proposal: Vec<f64>,
}

impl AdaptiveMetropolis {
    pub fn new(dimension: usize, target_accept: f64) -> Self {
        let mut factor = vec![0.0; dimension * dimension];
        factor.iter_mut().step_by(dimension + 1).for_each(|entry| *entry = 1.0);
        let zeros = vec![0.0; dimension];
        let scale = BEST_STEP / (dimension as f64).sqrt();
        Self {
            target_accept,
            mean: zeros.clone(),
            factor,
            scale,
            work: zeros.clone(),
            proposal: zeros,
        }
    }

    fn sweeps(warmup: Warmup) -> u64 {
        (warmup.length / 5).min(200)
    }

    /// Returns the share of moves accepted.
    fn sweep(&mut self, state: &mut State, context: &mut Context, warmup: Warmup) -> Result<f64> {
        let dimension = self.dimension();
        let gain = if 2 * warmup.step < Self::sweeps(warmup) { 1.5 } else { 0.3 };
        let mut moves = 0.0;
        for (i, deviation) in self.factor.iter_mut().step_by(dimension + 1).enumerate() {
            context.stop.check()?;
            self.proposal.copy_from_slice(&state.position);
            self.proposal[i] += BEST_STEP * *deviation * context.draws.normal();
            let accepted = metropolis(state, &mut self.proposal, context)?;
            *deviation = nudge(*deviation, gain, accepted - COORDINATE_ACCEPT);
            moves += accepted;
        }
        self.mean.copy_from_slice(&state.position);
        Ok(moves / dimension as f64)
    }

    /// `Σ ← (1 - gain) Σ + gain δδᵀ`, by rotations of the factor, which keep it definite.
    fn learn(&mut self, position: &[f64], gain: f64) {
        let (dimension, keep) = (self.dimension(), (1.0 - gain).sqrt());
        for ((delta, mean), x) in self.work.iter_mut().zip(&mut self.mean).zip(position) {
            *delta = gain.sqrt() * (x - *mean);
            *mean += gain * (x - *mean);
        }
        for (i, row) in self.factor.chunks_mut(dimension).enumerate() {
            let radius = (keep * row[i]).hypot(self.work[i]);
            let (cos, sin) = (keep * row[i] / radius, self.work[i] / radius);
            for (entry, delta) in row[i..].iter_mut().zip(&mut self.work[i..]) {
                let kept = keep * *entry;
                (*entry, *delta) = (cos * kept + sin * *delta, cos * *delta - sin * kept);
            }
        }
    }
}

impl Transition for AdaptiveMetropolis {
    fn dimension(&self) -> usize {
        self.mean.len()
    }

    fn statistics(&self) -> &'static [&'static str] {
        &["acceptance"]
    }

    fn step(
        &mut self,
        state: &mut State,
        context: &mut Context,
        statistics: &mut [f64],
    ) -> Result<()> {
        match context.warmup {
            Some(warmup) if warmup.step < Self::sweeps(warmup) => {
                statistics[0] = self.sweep(state, context, warmup)?;
                return Ok(());
            }
            Some(Warmup { step: 0, .. }) => self.mean.copy_from_slice(&state.position),
            _ => {}
        }
        let dimension = self.dimension();
        context.draws.normals(&mut self.work);
        combine_rows(&mut self.proposal, &self.factor, dimension, &self.work);
        for (proposed, x) in self.proposal.iter_mut().zip(&state.position) {
            *proposed = x + self.scale * *proposed;
        }
        let accepted = metropolis(state, &mut self.proposal, context)?;
        if let Some(warmup) = context.warmup {
            let t = (warmup.step - Self::sweeps(warmup)) as f64;
            let excess = accepted - self.target_accept;
            self.scale = nudge(self.scale, (2.0 + t / 10.0).powf(-0.7), excess);
            // The offset keeps early steps from flattening the estimate. A numerator above one
            // forgets the way in from the start.
            self.learn(&state.position, 3.0 / (t + 30.0 * dimension as f64));
        }
        statistics[0] = accepted;
        Ok(())
    }

    fn tuning(&self) -> Vec<(&'static str, Vec<f64>)> {
        let dimension = self.dimension();
        let variance =
            |j: usize| self.factor[j..].iter().step_by(dimension).map(|x| x * x).sum::<f64>();
        vec![("scale", (0..dimension).map(|j| self.scale * variance(j).sqrt()).collect())]
    }
}
