//! Raw words and the basic continuous laws. Each fills `out` with elements `start..` of a call.

use super::philox::{Address, BATCH};
use crate::simd::math::{log_of_normal, on_circle};

/// The top 52 bits of a word as a number in `[1, 2)`.
#[inline(always)]
fn one_to_two(word: u64) -> f64 {
    f64::from_bits((word >> 12) | 1f64.to_bits())
}

/// Uniform on `[0, 1)`.
#[inline(always)]
fn half_open(word: u64) -> f64 {
    one_to_two(word) - 1.0
}

/// Uniform on `(0, 1)`: the midpoints of the same grid.
#[inline(always)]
fn open(word: u64) -> f64 {
    one_to_two(word) - (1.0 - f64::EPSILON / 2.0)
}

#[inline(always)]
fn each_word<T>(out: &mut [[T; 2]], first: &[u64], second: &[u64], convert: impl Fn(u64) -> T) {
    for ((out, &first), &second) in out.iter_mut().zip(first).zip(second) {
        *out = [convert(first), convert(second)];
    }
}

pub fn words(address: &Address, start: u64, out: &mut [u64]) {
    address.fill(start, out, |out, first, second| {
        vectorized!(each_word(out, first, second, |word| word));
    });
}

/// The product and the sum round apart, as NumPy's do, so the twins agree bit for bit.
pub fn uniform(address: &Address, start: u64, out: &mut [f64], low: f64, width: f64) {
    address.fill(start, out, |out, first, second| {
        vectorized!(each_word(
            out,
            first,
            second,
            #[inline(always)]
            |word| low + width * half_open(word)
        ));
    });
}

/// By inversion.
pub fn exponential(address: &Address, start: u64, out: &mut [f64], scale: f64) {
    address.fill(start, out, |out, first, second| {
        vectorized!(|FMA| {
            each_word(out, first, second, open);
            for out in out.as_flattened_mut() {
                *out = -scale * log_of_normal::<FMA>(*out);
            }
        });
    });
}

/// By the transform of Box and Muller (1958): a block gives a radius and an angle.
pub fn normal(address: &Address, start: u64, out: &mut [f64], loc: f64, scale: f64) {
    address.fill(start, out, |out, first, second| {
        vectorized!(|FMA| {
            // Two short loops overlap more of their iterations than one long one.
            let mut logs = [0.0; BATCH];
            for (log, &word) in logs.iter_mut().zip(first) {
                *log = log_of_normal::<FMA>(open(word));
            }
            for ((out, log), &word) in out.iter_mut().zip(&logs).zip(second) {
                *out = on_circle::<FMA>(loc, scale * (-2.0 * log).sqrt(), one_to_two(word));
            }
        });
    });
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn extreme_words_stay_inside_the_interval() {
        assert_eq!((half_open(0), half_open(u64::MAX)), (0.0, 1.0 - f64::EPSILON));
        assert_eq!((open(0), open(u64::MAX)), (f64::EPSILON / 2.0, 1.0 - f64::EPSILON / 2.0));
    }

    #[test]
    fn normals_do_not_depend_on_where_a_fill_starts() {
        let (address, mut whole, mut part) = (Address::default(), [0.0; 700], [0.0; 398]);
        normal(&address, 0, &mut whole, 0.0, 1.0);
        normal(&address, 301, &mut part, 0.0, 1.0);
        assert_eq!(whole[301..699], part);
    }
}
