//! What lies closer to a singular end than the last piece.
//!
//! In the depth `s = -log(distance)`, a power of the distance is an exponential. One is fitted,
//! and a ladder of single values, which goes far deeper, tests the fit.

use super::rule::Verdict;

/// The deepest that a ladder reaches below its top.
pub const LADDER: f64 = 69.0;

/// `rungs` are the depths below the top, and `values` the integrand times the distance. The top
/// is at `depth`, and the numbers give out at `room` below it.
pub fn judge(rungs: &[f64], values: &[f64], depth: f64, room: f64) -> Verdict {
    let usable = values.iter().take_while(|value| value.is_finite()).count();
    if usable < 7 {
        return Verdict {
            error: f64::INFINITY,
            settled: depth >= 60.0 || room < 4.0,
            ..Verdict::default()
        };
    }
    let (last, late) = (usable - 1, (usable - 1) * 5 / 6);
    let early = rungs.iter().position(|&s| s >= f64::min(2.0, rungs[last] / 2.0)).unwrap_or(last);
    let rate_between =
        |a: usize, b: usize| (values[a] / values[b]).abs().ln() / (rungs[b] - rungs[a]);

    let rate = rate_between(0, early);
    let fits = 1e-4 < rate && rate < 10.0 && (values[0] > 0.0) == (values[early] > 0.0);
    let top = values[0] * (rate * rungs[0]).exp();
    let model = |i: usize| if fits { top * (-rate * rungs[i]).exp() } else { 0.0 };
    let (value, modelled) = if fits { (top / rate, model(last) / rate) } else { (0.0, 0.0) };
    let (mut error, mut before) = (0.0, (values[0] - model(0)).abs());
    for i in 1..usable {
        let miss = (values[i] - model(i)).abs();
        (error, before) = (error + miss.max(before) * (rungs[i] - rungs[i - 1]), miss);
    }

    let (bottom, late_rate) = (values[last], rate_between(late, last));
    // A decay that keeps slowing is a power of the depth, whose sum is larger or infinite.
    let apart = (rungs[late] + rungs[last] - rungs[early]) / 2.0;
    let drift = if fits { (1.0 / late_rate - 1.0 / rate) / apart } else { 0.5 };
    error += if bottom.abs() <= 1e-15 * values[0].abs() && (late_rate <= 0.1 || late_rate.is_nan())
    {
        700.0 * bottom.abs() + modelled.abs()
    } else if late_rate > 1e-4 && drift < 0.6 {
        let beyond = bottom / late_rate;
        (beyond - modelled).abs() + (beyond * drift).abs() / (1.0 - drift.max(0.0))
    } else {
        f64::INFINITY
    };
    let noise = if fits { 16.0 * f64::EPSILON * value.abs() * (1.0 + 1.0 / rate) } else { 0.0 };
    // Deeper still, a formula that overflows to zero could pass for one that decays.
    let hopeless = depth >= 60.0 && (rate * depth < 1.5 || error == f64::INFINITY);
    Verdict {
        value,
        size: value.abs(),
        error: 2.0 * error + noise,
        settled: hopeless || room < 4.0 || 2.0 * error <= noise,
        ..Verdict::default()
    }
}
