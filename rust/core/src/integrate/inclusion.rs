//! The chance that each of some independent trials succeeded, given the number of successes.

use std::f64::consts::TAU;

use rustfft::num_complex::Complex64;

/// `chances` must sum to about `successes`, so that this count is a likely one.
///
/// Both probabilities of a count come from inverting a characteristic function, of which only a
/// few dozen frequencies matter. That takes linear time, where the usual recursion is quadratic.
pub fn inclusion(chances: &[f64], successes: usize, out: &mut [f64]) {
    let variance: f64 = chances.iter().map(|p| p * (1.0 - p)).sum();
    // An odd period avoids the one frequency at which a factor can vanish.
    let half = (10.0 * variance.sqrt()) as usize + 15;
    let period = 2 * half + 1;
    let mut total = 1.0;
    out.copy_from_slice(chances);
    for frequency in 1..=half {
        let turn = Complex64::cis(TAU * frequency as f64 / period as f64);
        if variance * (1.0 - turn.re) > 45.0 {
            break;
        }
        let phase = Complex64::cis(-TAU * (frequency * successes % period) as f64 / period as f64);
        let term = chances.iter().fold(2.0 * phase, |term, &p| term * (1.0 + p * (turn - 1.0)));
        total += term.re;
        let shifted = term * turn;
        for (out, &p) in out.iter_mut().zip(chances) {
            *out += p * (shifted / (1.0 + p * (turn - 1.0))).re;
        }
    }
    for out in out {
        *out = (*out / total).clamp(0.0, 1.0);
    }
}
