//! Rank-normalised split R-hat and effective sample sizes (Vehtari, Gelman, Simpson, Carpenter
//! and Bürkner 2021).

use rustfft::FftPlanner;
use rustfft::num_complex::Complex;

use crate::simd::reduce::{dot, sum};
use crate::special::ndtri;

/// Beyond this lag, one Fourier transform is cheaper than an inner product for each lag.
const DIRECT_LAGS: usize = 256;

/// Diagnoses quantities that were each drawn `length` times in `chains` chains.
pub struct Convergence {
    length: usize,
    /// The normal score of each half-integer rank, NaN until it is first needed.
    scores: Vec<f64>,
}

impl Convergence {
    pub fn new(chains: usize, length: usize) -> Self {
        Self { length, scores: vec![f64::NAN; 4 * chains * (length / 2)] }
    }

    /// The effective sizes for the mean, the bulk and the tails, then R-hat. All are NaN for
    /// draws that are constant, not finite, or fewer than four to a chain.
    pub fn diagnose(&mut self, draws: &[f64]) -> [f64; 4] {
        let half = self.length / 2;
        if half < 2 || !draws.iter().all(|x| x.is_finite()) {
            return [f64::NAN; 4];
        }
        let halves = |chain: &[f64]| [chain[..half].to_vec(), chain[self.length - half..].to_vec()];
        let split = draws.chunks(self.length).flat_map(halves).collect::<Vec<_>>().concat();
        let mut sorted: Vec<(f64, usize)> = split.iter().copied().zip(0..).collect();
        sorted.sort_unstable_by_key(|&(x, _)| order_key(x));
        let count = sorted.len();
        let (lowest, highest) = (sorted[0].0, sorted[count - 1].0);
        if lowest == highest {
            return [f64::NAN; 4];
        }
        let bulk = self.normal_scores(&sorted);

        // Folding leaves two sorted runs, which a stable sort merges in linear time.
        let median = f64::midpoint(sorted[count / 2 - 1].0, sorted[count / 2].0);
        sorted[..count / 2].reverse();
        for (x, _) in &mut sorted {
            *x = (*x - median).abs();
        }
        sorted.sort_by_key(|&(x, _)| order_key(x));
        let folded = self.normal_scores(&sorted);
        let r_hat = r_hat(&bulk, half).max(r_hat(&folded, half));

        let mut scratch = draws.to_vec();
        let [lower, upper] = [0.05, 0.95].map(|probability| {
            let cut = quantile(&mut scratch, probability);
            effective_size(split.iter().map(|&x| f64::from(x <= cut)).collect(), half)
        });
        // On a unit scale, no square overflows or underflows.
        let unit = split.iter().map(|x| (x - median) / (highest - lowest)).collect();
        [effective_size(unit, half), effective_size(bulk, half), lower.min(upper), r_hat]
    }

    /// Blom's scores, in the draws' own order. Ties share their mean rank.
    fn normal_scores(&mut self, sorted: &[(f64, usize)]) -> Vec<f64> {
        let (mut result, mut below) = (vec![0.0; sorted.len()], 0);
        for ties in sorted.chunk_by(|a, b| a.0 == b.0) {
            let twice_rank = 2 * below + ties.len() + 1;
            let score = &mut self.scores[twice_rank - 2];
            if score.is_nan() {
                *score = ndtri((0.5 * twice_rank as f64 - 0.375) / (sorted.len() as f64 + 0.25));
            }
            for &(_, index) in ties {
                result[index] = *score;
            }
            below += ties.len();
        }
        result
    }
}

/// An integer that sorts as `x` does.
fn order_key(x: f64) -> i64 {
    let bits = x.to_bits() as i64;
    bits ^ (((bits >> 63) as u64) >> 1) as i64
}

fn quantile(values: &mut [f64], probability: f64) -> f64 {
    let position = probability * (values.len() - 1) as f64;
    let (_, &mut low, above) =
        values.select_nth_unstable_by_key(position as usize, |&x| order_key(x));
    low + position.fract() * (above.iter().copied().fold(f64::INFINITY, f64::min) - low)
}

/// Centres each chain. Returns the mean variance within chains, and the pooled estimate.
fn centre(chains: &mut [f64], length: usize) -> (f64, f64) {
    let n = length as f64;
    let means: Vec<f64> = chains.chunks(length).map(|chain| sum(chain) / n).collect();
    for (chain, mean) in chains.chunks_mut(length).zip(&means) {
        for x in chain {
            *x -= mean;
        }
    }
    let count = means.len() as f64;
    let grand = sum(&means) / count;
    let between = means.iter().map(|mean| (mean - grand).powi(2)).sum::<f64>() / (count - 1.0);
    let within = dot(chains, chains) / (count * (n - 1.0));
    (within, within * (n - 1.0) / n + between)
}

fn r_hat(chains: &[f64], length: usize) -> f64 {
    let (within, pooled) = centre(&mut chains.to_vec(), length);
    (pooled / within).sqrt()
}

/// Sums autocorrelations in pairs while they stay positive and decreasing (Geyer 1992).
fn effective_size(mut chains: Vec<f64>, length: usize) -> f64 {
    let total = chains.len() as f64;
    let (within, pooled) = centre(&mut chains, length);
    if pooled == 0.0 {
        return total;
    }
    let mut all_lags = None;
    let mut correlation = |lag: usize| {
        let products: f64 = if lag < DIRECT_LAGS {
            chains.chunks(length).map(|chain| dot(&chain[lag..], chain)).sum()
        } else {
            all_lags.get_or_insert_with(|| lagged_products(&chains, length))[lag]
        };
        1.0 - (within - products / total) / pooled
    };
    let (mut even, mut pair) = (1.0, 1.0 + correlation(1));
    let (mut lag, mut smallest, mut time) = (2, f64::INFINITY, -1.0);
    while lag + 2 < length && pair > 0.0 {
        smallest = smallest.min(pair);
        time += 2.0 * smallest;
        even = correlation(lag);
        pair = even + correlation(lag + 1);
        lag += 2;
    }
    if even > 0.0 || pair >= 0.0 {
        time += even;
    }
    total / time.max(total.log10().recip())
}

/// `Σ_chains Σ_t x[t] x[t + lag]` for every lag.
fn lagged_products(chains: &[f64], length: usize) -> Vec<f64> {
    let size = (2 * length).next_power_of_two();
    let transform = FftPlanner::new().plan_fft_forward(size);
    let mut power = vec![Complex::ZERO; size];
    // Split chains come in pairs, and one complex transform serves both.
    for pair in chains.chunks(2 * length) {
        let mut spectrum: Vec<_> =
            (0..length).map(|t| Complex::new(pair[t], pair[length + t])).collect();
        spectrum.resize(size, Complex::ZERO);
        transform.process(&mut spectrum);
        for (power, z) in power.iter_mut().zip(spectrum) {
            power.re += z.norm_sqr();
        }
    }
    transform.process(&mut power);
    power[..length].iter().map(|z| z.re / size as f64).collect()
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::random::{Address, normal};

    #[test]
    fn the_transform_gives_the_direct_products() {
        let mut chains = [0.0; 4 * 37];
        normal(&Address::default(), 0, &mut chains, 0.0, 1.0);
        for (lag, found) in lagged_products(&chains, 37).into_iter().enumerate() {
            let direct: f64 = chains.chunks(37).map(|chain| dot(&chain[lag..], chain)).sum();
            assert!((found - direct).abs() < 1e-11);
        }
    }

    #[test]
    fn constant_draws_have_no_diagnostics() {
        assert!(Convergence::new(2, 10).diagnose(&[0.1; 20]).iter().all(|x| x.is_nan()));
    }
}
