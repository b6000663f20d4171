//! The special functions that `libm` lacks.

use std::f64::consts::{FRAC_1_SQRT_2, PI, TAU};

/// The Bernoulli numbers `B_2, B_4, ..., B_14`.
const BERNOULLI: [f64; 7] =
    [1.0 / 6.0, -1.0 / 30.0, 1.0 / 42.0, -1.0 / 30.0, 5.0 / 66.0, -691.0 / 2730.0, 7.0 / 6.0];

/// The highest order of [`polygamma`].
const MAX_ORDER: f64 = 8.0;

/// The derivative of order `order + 1` of `ln Γ`: the recurrence up to large `x`, then the
/// asymptotic series.
pub fn polygamma(order: f64, mut x: f64) -> f64 {
    if !(0.0..=MAX_ORDER).contains(&order) || x.is_nan() || x == f64::NEG_INFINITY {
        return f64::NAN;
    }
    let n = order as i32;
    let sign = if n % 2 == 0 { -1.0 } else { 1.0 };
    if x < 0.0 {
        return if x == x.floor() {
            f64::NAN
        } else {
            -sign * polygamma(order, 1.0 - x) - cotangent_term(n, x)
        };
    }
    let mut poles = 0.0;
    while x < 12.0 + 2.0 * order {
        poles += x.recip().powi(n + 1);
        x += 1.0;
    }
    let factorial: f64 = (1..=n).map(f64::from).product();
    let inverse = x.recip();
    let power = inverse.powi(n);
    let leading = if n == 0 { -x.ln() } else { power / order };
    let (mut term, mut series) = (power, 0.5 * power * inverse);
    for (k, bernoulli) in (1..).zip(BERNOULLI) {
        let even = f64::from(2 * k);
        let previous = if k == 1 { 1.0 } else { (even + order - 2.0) / (even - 1.0) };
        term *= inverse * inverse * previous * (even + order - 1.0) / even;
        series += bernoulli * term;
    }
    sign * factorial * (poles + leading + series)
}

/// The derivative of order `n` of `π cot(πx)`, for the reflection formula.
fn cotangent_term(n: i32, x: f64) -> f64 {
    // Each derivative is a polynomial in c = cot(πx), as c' = -π (1 + c²).
    let mut coefficients = [0.0; MAX_ORDER as usize + 3];
    coefficients[1] = PI;
    for _ in 0..n {
        let slope = |i: usize| coefficients.get(i).map_or(0.0, |c| i as f64 * c);
        coefficients = std::array::from_fn(|i| -PI * (slope(i + 1) + slope(i.saturating_sub(1))));
    }
    let cotangent = (PI * (x - x.round())).tan().recip();
    coefficients.iter().rev().fold(0.0, |sum, c| sum * cotangent + c)
}

/// The logarithm of the standard normal distribution function, accurate in both tails.
pub fn log_ndtr(x: f64) -> f64 {
    if x > 0.0 {
        (-0.5 * libm::erfc(x * FRAC_1_SQRT_2)).ln_1p()
    } else if x > -30.0 {
        (0.5 * libm::erfc(-x * FRAC_1_SQRT_2)).ln()
    } else {
        let w = (x * x).recip();
        let series =
            [11.0, 9.0, 7.0, 5.0, 3.0, 1.0].iter().fold(1.0, |sum, odd| 1.0 - odd * w * sum);
        -0.5 * (x * x + TAU.ln()) + (series / -x).ln()
    }
}

/// The standard normal quantile: Hastings' (1955) approximation, refined by Halley's method.
pub fn ndtri(p: f64) -> f64 {
    let tail = p.min(1.0 - p);
    if tail == 0.0 {
        return f64::INFINITY.copysign(p - 0.5);
    }
    let t = (-2.0 * tail.ln()).sqrt();
    let mut x = (2.515_517 + t * (0.802_853 + t * 0.010_328))
        / (1.0 + t * (1.432_788 + t * (0.189_269 + t * 0.001_308)))
        - t;
    for _ in 0..2 {
        // The excess of probability at x over the density there, in a form that does not cancel.
        let step = TAU.sqrt()
            * if tail > 0.25 {
                (0.5 * libm::erf(x * FRAC_1_SQRT_2) + (0.5 - tail)) * (0.5 * x * x).exp()
            } else {
                (log_ndtr(x) - tail.ln()).exp_m1() * (0.5 * x * x + tail.ln()).exp()
            };
        x -= step / (1.0 + 0.5 * x * step);
    }
    if p == 0.5 { 0.0 } else { x.copysign(p - 0.5) }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn close(a: f64, b: f64) -> bool {
        (a - b).abs() <= 1e-13 * b.abs()
    }

    #[test]
    fn polygamma_has_its_closed_forms() {
        const EULER: f64 = 0.577_215_664_901_532_9;
        assert!(close(polygamma(0.0, 1.0), -EULER));
        assert!(close(polygamma(0.0, -0.5), 2.0 - EULER - 4f64.ln()));
        assert!(close(polygamma(1.0, 0.5), PI * PI / 2.0));
        assert!(close(polygamma(1.0, -0.5), PI * PI / 2.0 + 4.0));
        assert!(close(polygamma(3.0, 1.0), PI.powi(4) / 15.0));
    }

    #[test]
    fn ndtri_inverts_log_ndtr() {
        for x in [-37.0, -31.0, -8.0, -1.0, -0.3, 0.5, 2.0] {
            assert!(close(ndtri(log_ndtr(x).exp()), x), "{x}");
        }
        assert!(ndtri(1.5).is_nan() && ndtri(f64::NAN).is_nan());
    }
}
