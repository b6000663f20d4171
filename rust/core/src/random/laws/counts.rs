//! Poisson, binomial, hypergeometric and Zipf counts.

use std::f64::consts::{E, LN_2, TAU};

use super::inversion::Count;
use super::rejection::{Sampler, TwoUniforms, verdict};
use crate::simd::math::{exp, expm1, log_of_normal, log1p};

/// `ln(k!)` less Stirling's formula, to 1e-14 from 16 on. The samplers that use it for smaller
/// counts have means above 40, where the error in any probability stays below 1e-18.
#[inline(always)]
fn stirling_remainder(k: f64) -> f64 {
    let inverse = k.recip();
    let w = inverse * inverse;
    inverse * (1.0 / 12.0 - w * (1.0 / 360.0 - w * (1.0 / 1260.0 - w * (1.0 / 1680.0))))
}

/// `ln(√(2π mean) P(k))` for a Poisson count `k = mean + excess`, or NaN below one. The excess is
/// given apart, so nothing cancels however large the mean (Loader 2000).
#[inline(always)]
fn log_poisson<const FMA: bool>(k: f64, mean: f64, excess: f64) -> f64 {
    let value = excess - (k + 0.5) * log1p::<FMA>(excess / mean) - stirling_remainder(k);
    if k >= 1.0 { value } else { f64::NAN }
}

#[inline(always)]
fn is_count(x: f64) -> bool {
    (0.0..f64::INFINITY).contains(&x) & (x == x.floor())
}

#[inline(always)]
fn or_nan(valid: bool, x: f64) -> f64 {
    if valid { x } else { f64::NAN }
}

/// The hat of Hörmann's (1993) transformed rejection, with its box of sure acceptance.
#[derive(Clone, Copy)]
struct Hat {
    a: f64,
    b: f64,
    centre: f64,
    sure: f64,
}

impl Hat {
    /// A candidate, whether it is accepted for sure, and the slope of the transform.
    #[inline(always)]
    fn candidate(&self, u: f64, v: f64) -> (f64, bool, f64) {
        let margin = 0.5 - (u - 0.5).abs();
        let k = ((2.0 * self.a / margin + self.b) * (u - 0.5) + self.centre).floor();
        (k, (margin >= 0.07) & (v <= self.sure), self.a / (margin * margin) + self.b)
    }
}

#[derive(Clone, Copy)]
pub struct Poisson(f64);

impl Count for Poisson {
    type Large = LargePoisson;

    #[inline(always)]
    fn new([mean, ..]: [f64; 3]) -> Self {
        Self(or_nan((0.0..f64::INFINITY).contains(&mean), mean))
    }

    #[inline(always)]
    fn mean(&self) -> f64 {
        self.0
    }

    #[inline(always)]
    fn probability_of_zero<const FMA: bool>(&self) -> f64 {
        exp::<FMA>(-self.0)
    }

    #[inline(always)]
    fn coefficients(&self) -> [f64; 3] {
        [self.0, 0.0, 0.0]
    }

    #[inline(always)]
    fn ratio([mean, ..]: [f64; 3], _: f64) -> f64 {
        mean
    }

    #[inline(always)]
    fn restore(&self, k: f64) -> f64 {
        k
    }
}

/// PTRS (Hörmann 1993).
#[derive(Clone, Copy)]
pub struct LargePoisson {
    mean: f64,
    hat: Hat,
}

impl Sampler for LargePoisson {
    type Source = TwoUniforms;
    const HAS_SQUEEZE: bool = true;

    #[inline(always)]
    fn new<const FMA: bool>(parameters: [f64; 3]) -> Self {
        let Poisson(mean) = Count::new(parameters);
        let b = 0.931 + 2.53 * mean.sqrt();
        let (a, sure) = (-0.059 + 0.02483 * b, 0.9277 - 3.6224 / (b - 2.0));
        Self { mean, hat: Hat { a, b, centre: mean + 0.43, sure } }
    }

    #[inline(always)]
    fn quick<const FMA: bool>(&self, u: f64, v: f64) -> f64 {
        let (k, sure, _) = self.hat.candidate(u, v);
        verdict(true, sure, k)
    }

    #[inline(always)]
    fn attempt<const FMA: bool>(&self, u: f64, v: f64) -> f64 {
        let (k, sure, slope) = self.hat.candidate(u, v);
        let scale = (1.1239 + 1.1328 / (self.hat.b - 3.4)) * TAU.sqrt() * self.mean.sqrt();
        let weight = log_poisson::<FMA>(k, self.mean, k - self.mean);
        verdict(!self.mean.is_nan(), sure | (log_of_normal::<FMA>(v * scale / slope) <= weight), k)
    }
}

/// Counts the rarer outcome.
#[derive(Clone, Copy)]
pub struct Binomial {
    n: f64,
    p: f64,
    flipped: bool,
}

impl Binomial {
    #[inline(always)]
    fn log_weight<const FMA: bool>(&self, k: f64) -> f64 {
        let (n, mean) = (self.n, self.mean());
        log_poisson::<FMA>(k, mean, k - mean) + log_poisson::<FMA>(n - k, n - mean, mean - k)
    }
}

impl Count for Binomial {
    type Large = LargeBinomial;

    #[inline(always)]
    fn new([n, p, _]: [f64; 3]) -> Self {
        let rarer = if p > 0.5 { 1.0 - p } else { p };
        Self { n, p: or_nan(is_count(n) & (rarer >= 0.0), rarer), flipped: p > 0.5 }
    }

    #[inline(always)]
    fn mean(&self) -> f64 {
        self.n * self.p
    }

    #[inline(always)]
    fn probability_of_zero<const FMA: bool>(&self) -> f64 {
        exp::<FMA>(self.n * log1p::<FMA>(-self.p))
    }

    #[inline(always)]
    fn coefficients(&self) -> [f64; 3] {
        [self.p / (1.0 - self.p), self.n, 0.0]
    }

    #[inline(always)]
    fn ratio([odds, n, _]: [f64; 3], k: f64) -> f64 {
        odds * (n - k)
    }

    #[inline(always)]
    fn restore(&self, k: f64) -> f64 {
        if self.flipped { self.n - k } else { k }
    }
}

/// BTRS (Hörmann 1993).
#[derive(Clone, Copy)]
pub struct LargeBinomial {
    law: Binomial,
    scale: f64,
    peak: f64,
    hat: Hat,
}

impl Sampler for LargeBinomial {
    type Source = TwoUniforms;
    const HAS_SQUEEZE: bool = true;

    #[inline(always)]
    fn new<const FMA: bool>(parameters: [f64; 3]) -> Self {
        let law: Binomial = Count::new(parameters);
        let deviation = (law.mean() * (1.0 - law.p)).sqrt();
        let b = 1.15 + 2.53 * deviation;
        let a = -0.0873 + 0.0248 * b + 0.01 * law.p;
        Self {
            law,
            scale: (2.83 + 5.1 / b) * deviation,
            peak: law.log_weight::<FMA>(((law.n + 1.0) * law.p).floor()),
            hat: Hat { a, b, centre: law.mean() + 0.5, sure: 0.92 - 4.2 / b },
        }
    }

    #[inline(always)]
    fn quick<const FMA: bool>(&self, u: f64, v: f64) -> f64 {
        let (k, sure, _) = self.hat.candidate(u, v);
        verdict(true, sure, self.law.restore(k))
    }

    #[inline(always)]
    fn attempt<const FMA: bool>(&self, u: f64, v: f64) -> f64 {
        let (k, sure, slope) = self.hat.candidate(u, v);
        let drop = self.law.log_weight::<FMA>(k) - self.peak;
        let accepted = sure | (log_of_normal::<FMA>(v * self.scale / slope) <= drop);
        verdict(!self.law.p.is_nan(), accepted, self.law.restore(k))
    }
}

/// Counts the rarer colour in the smaller of the sample and the rest.
#[derive(Clone, Copy)]
pub struct Hypergeometric {
    rare: f64,
    common: f64,
    sample: f64,
    mean: f64,
    offset: f64,
    sign: f64,
}

impl Hypergeometric {
    /// The four cells of the table are like Poisson counts, given its margins.
    #[inline(always)]
    fn log_weight<const FMA: bool>(&self, k: f64) -> f64 {
        let (rest, excess) = (self.common - self.sample, k - self.mean);
        log_poisson::<FMA>(k, self.mean, excess)
            + log_poisson::<FMA>(self.rare - k, self.rare - self.mean, -excess)
            + log_poisson::<FMA>(self.sample - k, self.sample - self.mean, -excess)
            + log_poisson::<FMA>(rest + k, rest + self.mean, excess)
    }
}

impl Count for Hypergeometric {
    type Large = LargeHypergeometric;

    #[inline(always)]
    fn new([good, bad, drawn]: [f64; 3]) -> Self {
        let total = good + bad;
        let (rare, sample) = (good.min(bad), drawn.min(total - drawn));
        let (offset, sign) = if good > bad { (sample, -1.0) } else { (0.0, 1.0) };
        let (offset, sign) = if sample < drawn { (good - offset, -sign) } else { (offset, sign) };
        let valid = is_count(good) & is_count(bad) & is_count(sample) & (total <= 2f64.powi(53));
        let mean = or_nan(valid, rare * sample / total.max(1.0));
        Self { rare, common: total - rare, sample, mean, offset, sign }
    }

    #[inline(always)]
    fn mean(&self) -> f64 {
        self.mean
    }

    /// The product of `(total - many - i) / (total - i)` for `i` below `few`. All but its last 16
    /// factors make a ratio of factorials large enough for Stirling's series.
    #[inline(always)]
    fn probability_of_zero<const FMA: bool>(&self) -> f64 {
        let (total, few, many) =
            (self.rare + self.common, self.rare.min(self.sample), self.rare.max(self.sample));
        let (head, mut above, mut below) = ((few - 16.0).max(0.0), 1.0, 1.0);
        for i in 0..16 {
            let at = head + f64::from(i);
            above *= if at < few { total - many - at } else { 1.0 };
            below *= if at < few { total - at } else { 1.0 };
        }
        let (others, left) = (total - many, total - head);
        let log = head * log1p::<FMA>(-many / total)
            - (others - head + 0.5) * log1p::<FMA>(-head / others)
            + (left + 0.5) * log1p::<FMA>(-head / total)
            + (stirling_remainder(others) - stirling_remainder(others - head))
            - (stirling_remainder(total) - stirling_remainder(left));
        above / below * if head > 0.0 { exp::<FMA>(log) } else { 1.0 }
    }

    #[inline(always)]
    fn coefficients(&self) -> [f64; 3] {
        [self.rare, self.sample, self.common - self.sample]
    }

    #[inline(always)]
    fn ratio([rare, sample, rest]: [f64; 3], k: f64) -> f64 {
        (rare - k) * (sample - k) / (rest + k + 1.0)
    }

    #[inline(always)]
    fn restore(&self, k: f64) -> f64 {
        self.offset + self.sign * k
    }
}

/// Ratio of uniforms under a table mountain (Stadlober 1990).
#[derive(Clone, Copy)]
pub struct LargeHypergeometric {
    law: Hypergeometric,
    width: f64,
    peak: f64,
}

impl Sampler for LargeHypergeometric {
    type Source = TwoUniforms;

    #[inline(always)]
    fn new<const FMA: bool>(parameters: [f64; 3]) -> Self {
        let law: Hypergeometric = Count::new(parameters);
        let total = law.rare + law.common;
        let variance = law.mean * (law.common / total) * (total - law.sample) / (total - 1.0);
        let width = (8.0 / E * (variance + 0.5)).sqrt() + 3.0 - 2.0 * (3.0 / E).sqrt();
        let mode = ((law.sample + 1.0) * (law.rare + 1.0) / (total + 2.0)).floor();
        Self { law, width, peak: law.log_weight::<FMA>(mode) }
    }

    #[inline(always)]
    fn attempt<const FMA: bool>(&self, u: f64, v: f64) -> f64 {
        let k = (self.law.mean + 0.5 + self.width * (v - 0.5) / u).floor();
        let accepted = 2.0 * log_of_normal::<FMA>(u) <= self.law.log_weight::<FMA>(k) - self.peak;
        verdict(!self.law.mean.is_nan(), accepted, self.law.restore(k))
    }
}

/// Rejection from a Pareto law (Devroye 1986), cut off where 64-bit integers end.
#[derive(Clone, Copy)]
pub struct Zipf {
    power: f64,
    /// Minus the Pareto law's mass below the cut.
    mass: f64,
    bound: f64,
}

impl Sampler for Zipf {
    type Source = TwoUniforms;

    #[inline(always)]
    fn new<const FMA: bool>([exponent, ..]: [f64; 3]) -> Self {
        let power = exponent - 1.0;
        Self { power, mass: expm1::<FMA>(-63.0 * LN_2 * power), bound: expm1::<FMA>(-LN_2 * power) }
    }

    #[inline(always)]
    fn attempt<const FMA: bool>(&self, u: f64, v: f64) -> f64 {
        let k = exp::<FMA>(-log1p::<FMA>(u * self.mass) / self.power).floor();
        let ratio = k * expm1::<FMA>(-self.power * log1p::<FMA>(k.recip()));
        let accepted = (v * ratio >= self.bound) & (k < 9_223_372_036_854_775_808.0);
        verdict((self.power > 0.0) & (self.power < f64::INFINITY), accepted, k)
    }
}
