//! Sums, inner products and matrix-vector products. The order of additions is fixed by the
//! lengths alone.

use super::math::{exp, mul_add};

/// Independent partial sums: enough to hide the latency of an addition.
const WIDTH: usize = 16;

/// Adds up `step(sum, a[i], b[i])` in `WIDTH` interleaved partial sums.
#[inline(always)]
fn accumulate(a: &[f64], b: &[f64], step: impl Fn(f64, f64, f64) -> f64) -> f64 {
    let b = &b[..a.len()];
    let ((a_wide, a_rest), (b_wide, b_rest)) = (a.as_chunks::<WIDTH>(), b.as_chunks::<WIDTH>());
    let mut narrow = [0.0; 4];
    if !a_wide.is_empty() {
        let mut wide = [0.0; WIDTH];
        for (a, b) in a_wide.iter().zip(b_wide) {
            for i in 0..WIDTH {
                wide[i] = step(wide[i], a[i], b[i]);
            }
        }
        // Seen through, the horizontal sum makes the optimiser narrow the loop's vectors.
        let wide = std::hint::black_box(wide);
        for i in 0..4 {
            narrow[i] = (wide[i] + wide[i + 4]) + (wide[i + 8] + wide[i + 12]);
        }
    }
    let ((a_narrow, a_rest), (b_narrow, b_rest)) =
        (a_rest.as_chunks::<4>(), b_rest.as_chunks::<4>());
    for (a, b) in a_narrow.iter().zip(b_narrow) {
        for i in 0..4 {
            narrow[i] = step(narrow[i], a[i], b[i]);
        }
    }
    let mut total = (narrow[0] + narrow[2]) + (narrow[1] + narrow[3]);
    for (&a, &b) in a_rest.iter().zip(b_rest) {
        total = step(total, a, b);
    }
    total
}

#[inline(always)]
fn dot_inline<const FMA: bool>(a: &[f64], b: &[f64]) -> f64 {
    accumulate(
        a,
        b,
        #[inline(always)]
        |sum, a, b| mul_add::<FMA>(a, b, sum),
    )
}

pub fn sum(a: &[f64]) -> f64 {
    vectorized!(accumulate(
        a,
        a,
        #[inline(always)]
        |sum, a, _| sum + a
    ))
}

/// The largest value, or minus infinity. NaN is passed over.
pub fn largest(a: &[f64]) -> f64 {
    vectorized!({
        let (chunks, rest) = a.as_chunks::<WIDTH>();
        let mut wide = [f64::NEG_INFINITY; WIDTH];
        for chunk in chunks {
            for i in 0..WIDTH {
                wide[i] = if chunk[i] > wide[i] { chunk[i] } else { wide[i] };
            }
        }
        let wide = std::hint::black_box(wide);
        wide.iter().chain(rest).fold(f64::NEG_INFINITY, |top, &x| if x > top { x } else { top })
    })
}

/// `out[i] = exp(logs[i] - shift)`.
pub fn exponentiate(out: &mut [f64], logs: &[f64], shift: f64) {
    #[inline(always)]
    fn each<const FMA: bool>(out: &mut [f64], logs: &[f64], shift: f64) {
        for (out, &log) in out.iter_mut().zip(logs) {
            *out = exp::<FMA>(log - shift);
        }
    }
    vectorized!(|FMA| each::<FMA>(out, logs, shift));
}

pub fn dot(a: &[f64], b: &[f64]) -> f64 {
    vectorized!(|FMA| dot_inline::<FMA>(a, b))
}

/// `out[j] += row_j · x`, where row `j` starts at `matrix[j * stride]`.
pub fn add_row_dots(out: &mut [f64], matrix: &[f64], stride: usize, x: &[f64]) {
    vectorized!(|FMA| {
        for (j, out) in out.iter_mut().enumerate() {
            *out += dot_inline::<FMA>(x, &matrix[j * stride..]);
        }
    });
}

/// `out = Σ_j weights[j] row_j`, where row `j` starts at `matrix[j * stride]`.
pub fn combine_rows(out: &mut [f64], matrix: &[f64], stride: usize, weights: &[f64]) {
    #[inline(always)]
    fn pieces<const FMA: bool, const N: usize>(
        out: &mut [f64],
        done: usize,
        (matrix, stride, weights): (&[f64], usize, &[f64]),
    ) -> usize {
        let (pieces, _) = out[done..].as_chunks_mut::<N>();
        for (piece, out) in pieces.iter_mut().enumerate() {
            let mut sums = [0.0; N];
            for (j, &weight) in weights.iter().enumerate() {
                let row = &matrix[j * stride + done + piece * N..][..N];
                for i in 0..N {
                    sums[i] = mul_add::<FMA>(weight, row[i], sums[i]);
                }
            }
            *out = sums;
        }
        done + pieces.len() * N
    }

    vectorized!(|FMA| {
        let product = (matrix, stride, weights);
        let done = pieces::<FMA, 32>(out, 0, product);
        let done = pieces::<FMA, 8>(out, done, product);
        let done = pieces::<FMA, 2>(out, done, product);
        pieces::<FMA, 1>(out, done, product);
    });
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(200))]

        // Small integers make every order of addition exact.
        #[test]
        fn match_plain_loops(rows in 1..6usize, width in 0..90usize, gap in 0..3usize) {
            let stride = width + gap;
            let matrix: Vec<f64> = (0..rows * stride).map(|i| (i * 7 % 13) as f64 - 6.0).collect();
            let x: Vec<f64> = (0..width.max(rows)).map(|i| (i * 5 % 11) as f64).collect();
            let at = |j: usize, i: usize| matrix[j * stride + i];

            prop_assert_eq!(sum(&x), x.iter().sum::<f64>());
            let mut dots = vec![1.0; rows];
            add_row_dots(&mut dots, &matrix, stride, &x[..width]);
            for (j, found) in dots.into_iter().enumerate() {
                prop_assert_eq!(found, 1.0 + (0..width).map(|i| at(j, i) * x[i]).sum::<f64>());
            }
            let mut combined = vec![f64::NAN; width];
            combine_rows(&mut combined, &matrix, stride, &x[..rows]);
            for (i, found) in combined.into_iter().enumerate() {
                prop_assert_eq!(found, (0..rows).map(|j| at(j, i) * x[j]).sum::<f64>());
            }
        }
    }
}
