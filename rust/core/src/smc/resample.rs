//! Draws ancestors in proportion to weights. They come in increasing order, which keeps relatives
//! side by side.

use crate::random::{Address, exponential, uniform};
use crate::simd::reduce::{exponentiate, largest};
use crate::simd::select::{clamped, whole};

#[derive(Clone, Copy, PartialEq, Eq, strum::EnumString)]
#[strum(serialize_all = "lowercase")]
pub enum Scheme {
    Multinomial,
    Systematic,
    Stratified,
    Residual,
}

/// Buffers that serve many calls.
#[derive(Default)]
pub struct Resampler {
    weights: Vec<f64>,
    variates: Vec<f64>,
    /// For each particle, the offspring of it and of all before it.
    ends: Vec<usize>,
}

impl Resampler {
    /// Some weight must be positive, and none infinite or NaN.
    pub fn draw(&mut self, scheme: Scheme, call: &Address, log_weights: &[f64], out: &mut [i64]) {
        let (count, draws) = (log_weights.len(), out.len());
        self.weights.resize(count, 0.0);
        exponentiate(&mut self.weights, log_weights, largest(log_weights));
        let Some(last) = self.weights.iter().rposition(|&weight| weight > 0.0) else { return };
        self.ends.resize(count, 0);
        match scheme {
            Scheme::Multinomial => {
                self.ends.fill(0);
                self.add_multinomial(call, draws);
            }
            Scheme::Residual => {
                let scale = draws as f64 / self.weights.iter().sum::<f64>();
                let mut certain = 0;
                for (weight, end) in self.weights.iter_mut().zip(&mut self.ends) {
                    // Equal weights must give one each, however they were rounded.
                    let copies = (*weight * scale + 1e-9) as i64;
                    certain += copies as usize;
                    (*weight, *end) = ((*weight * scale - copies as f64).max(0.0), certain);
                }
                self.add_multinomial(call, draws.saturating_sub(certain));
            }
            Scheme::Systematic | Scheme::Stratified => {
                self.variates.resize(if scheme == Scheme::Systematic { 1 } else { draws }, 0.0);
                uniform(call, 0, &mut self.variates, 0.0, 1.0);
                let scale = draws as f64 / accumulate(&mut self.weights);
                let (ends, sums, offsets) =
                    (&mut self.ends[..], &self.weights[..], &self.variates[..]);
                vectorized!(count_marks(ends, sums, scale, offsets));
            }
        }
        // A draw's ancestor is the number of particles whose offspring end at or before it.
        out.fill(0);
        for (particle, &end) in self.ends[..last].iter().enumerate() {
            if let Some(place) = out.get_mut(end) {
                *place = particle as i64 + 1;
            }
        }
        let mut ancestor = 0;
        for place in out {
            ancestor = ancestor.max(*place);
            *place = ancestor;
        }
    }

    /// Sums of exponentials are sorted uniforms, which one pass merges with the weights.
    fn add_multinomial(&mut self, call: &Address, draws: usize) {
        self.variates.resize(draws + 1, 0.0);
        exponential(call, 0, &mut self.variates, 1.0);
        let scale = accumulate(&mut self.weights) / accumulate(&mut self.variates);
        self.variates[draws] = f64::INFINITY;
        let (mut particle, mut draw) = (0, 0);
        while particle < self.ends.len() {
            let before = self.variates[draw] * scale < self.weights[particle];
            self.ends[particle] += if before { 0 } else { draw };
            (particle, draw) = (particle + usize::from(!before), draw + usize::from(before));
        }
    }
}

/// The marks below each sum, when mark `k` lies at `k` plus its offset, or plus the only one.
#[inline(always)]
fn count_marks(ends: &mut [usize], sums: &[f64], scale: f64, offsets: &[f64]) {
    let below = |place: f64, offset: f64| {
        whole(place.floor()) as usize + usize::from(offset < place - place.floor())
    };
    if let [offset] = *offsets {
        return ends.iter_mut().zip(sums).for_each(|(end, sum)| *end = below(sum * scale, offset));
    }
    for (end, sum) in ends.iter_mut().zip(sums) {
        *end = below(sum * scale, clamped(offsets, whole((sum * scale).floor()) as usize));
    }
}

fn accumulate(values: &mut [f64]) -> f64 {
    values.iter_mut().fold(0.0, |sum, value| {
        *value += sum;
        *value
    })
}
