//! The truncated normal and the von Mises law.

use super::Chunk;
use super::rejection::{Ranks, Sampler, TwoUniforms, verdict};
use crate::random::normal;
use crate::simd::math::{expm1, log_of_normal, log1p, on_circle, tanh};

/// The logistic law with this scale envelops the normal best. The ratio of their densities,
/// `exp(-x²/2) cosh²(x / 2s)`, stays below the exponential of the next constant.
const LOGISTIC_SCALE: f64 = 0.648;
const LOGISTIC_BOUND: f64 = 0.044_3;

/// `√(x² + y²)` for a small `y`, and an `x` that is not negative.
#[inline(always)]
fn hypot(x: f64, y: f64) -> f64 {
    if x < 1e100 { (x * x + y * y).sqrt() } else { x }
}

/// The slot of the plain normal that a wide interval around zero tries first.
const PLAIN: u64 = 0xFFFE;

pub fn truncated_normal(ranks: &mut Ranks, chunk: &Chunk, out: &mut [f64]) {
    let is_wide = |a: f64, b: f64| (a < 0.0) & (b > 0.0) & (b - a > 2.0);
    let [low, high, _] = chunk.parameters;
    if !(0..low.len().max(high.len()))
        .any(|i| is_wide(chunk.parameter(0, i), chunk.parameter(1, i)))
    {
        return ranks.fill::<TruncatedNormal>(chunk, out);
    }
    normal(&chunk.slot(PLAIN), chunk.start, out, 0.0, 1.0);
    if let Some([a, b, _]) = chunk.shared() {
        let lanes = out.iter_mut();
        vectorized!(for x in lanes {
            *x = verdict(true, (a <= *x) & (*x <= b), *x);
        });
    } else {
        let [low, high, _] = chunk.spread(&mut ranks.parameters, out.len());
        let lanes = out.iter_mut().zip(low).zip(high);
        vectorized!(for ((x, &a), &b) in lanes {
            *x = verdict(true, is_wide(a, b) & (a <= *x) & (*x <= b), *x);
        });
    }
    ranks.settle::<TruncatedNormal>(chunk, out, 0);
}

/// A standard normal between two bounds, mirrored so that most of the interval is positive.
/// An interval around zero has a logistic envelope; one in the tail, the exponential envelope of
/// Robert (1995). Both are cut to the interval, so over three tries in four are accepted.
#[derive(Clone, Copy)]
struct TruncatedNormal {
    sign: f64,
    low: f64,
    high: f64,
    /// Logistic: `tanh(x / 2s)` at the lower bound, and its rise to the upper one.
    /// Exponential: the rate less the lower bound, and minus the mass below the upper one.
    first: f64,
    second: f64,
}

impl Sampler for TruncatedNormal {
    type Source = TwoUniforms;

    #[inline(always)]
    fn new<const FMA: bool>([a, b, _]: [f64; 3]) -> Self {
        let (sign, low, high) = if a + b < 0.0 { (-1.0, -b, -a) } else { (1.0, a, b) };
        let (first, second) = if low < 0.0 {
            let first = tanh::<FMA>(low * (0.5 / LOGISTIC_SCALE));
            (first, tanh::<FMA>(high * (0.5 / LOGISTIC_SCALE)) - first)
        } else {
            let lead = 2.0 / (low + hypot(low, 2.0));
            (lead, expm1::<FMA>(-(low + lead) * (high - low)))
        };
        Self { sign, low, high, first, second }
    }

    /// The two envelopes share their logarithms, which lanes of both kinds then take only once.
    #[inline(always)]
    fn attempt<const FMA: bool>(&self, u: f64, v: f64) -> f64 {
        let (central, t) = (self.low < 0.0, self.first + u * self.second);
        let log =
            log1p::<FMA>(if central { 2.0 * t.abs() / (1.0 - t.abs()) } else { u * self.second });
        let log_v = log_of_normal::<FMA>(if central { v * (1.0 - t) * (1.0 + t) } else { v });
        let (x, accepted) = if central {
            let x = LOGISTIC_SCALE * log.copysign(t);
            (x, log_v + LOGISTIC_BOUND <= -0.5 * x * x)
        } else {
            let beyond = log * -(self.low + self.first).recip();
            let (nearest, gap) =
                ((self.first - (self.high - self.low)).max(0.0), beyond - self.first);
            (self.low + beyond, 2.0 * log_v <= nearest * nearest - gap * gap)
        };
        let x = if x < self.low { self.low } else { x };
        let valid = (self.low <= self.high) & (self.low < f64::MAX);
        verdict(valid, accepted, self.sign * if x > self.high { self.high } else { x })
    }
}

/// The tangent of half a von Mises angle about zero, by the wrapped Cauchy envelope of Best and
/// Fisher (1979). In this form nothing cancels, whatever the concentration.
#[derive(Clone, Copy)]
pub struct VonMises {
    twice_kappa: f64,
    floor: f64,
    spread: f64,
}

impl Sampler for VonMises {
    type Source = TwoUniforms;

    #[inline(always)]
    fn new<const FMA: bool>([kappa, ..]: [f64; 3]) -> Self {
        let twice_kappa = 2.0 * if kappa > 1e307 { 1e307 } else { kappa };
        let floor = 0.5 + 0.5 / (twice_kappa + hypot(twice_kappa, 1.0));
        Self { twice_kappa, floor, spread: (floor / (floor + twice_kappa)).sqrt() }
    }

    #[inline(always)]
    fn attempt<const FMA: bool>(&self, u: f64, v: f64) -> f64 {
        let [cos, sin] = on_circle::<FMA>(0.0, 1.0, 0.5 * u);
        let t = -self.spread * cos / sin;
        let c = self.floor + self.twice_kappa * t * t / (1.0 + t * t);
        verdict(self.twice_kappa >= 0.0, log_of_normal::<FMA>(v / c) <= 1.0 - c, t)
    }
}
