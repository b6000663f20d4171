//! The means and sums of products of a block of Monte Carlo values.

use std::f64::consts::LN_2;

use crate::simd::reduce::{dot, exponentiate, largest, sum};
use crate::{Error, Result};

/// `out` gets a row for each column of `rows`: an exponent, and in units of that power of two the
/// mean, the sum of squared deviations, and the sums of products with the last few columns.
///
/// With a `center`, the last column is a log weight. It stands for the weight, and each other
/// column for the weight times its distance from the center. `rows` may be overwritten.
pub fn moments(
    rows: &mut [f64],
    width: usize,
    center: Option<&[f64]>,
    out: &mut [f64],
) -> Result<()> {
    Error::require(width > 0 && rows.len() >= width, "a block must hold a row")?;
    let (count, each) = (rows.len() / width, out.len() / width);
    let fits = (3..=3 + width).contains(&each) && center.is_none_or(|c| c.len() + 1 == width);
    Error::require(fits, "out and center must fit the columns")?;
    let mut copy = if width == 1 { Vec::new() } else { transposed(rows, width) };
    let columns = if width == 1 { rows } else { &mut copy };
    let mut shift = 0.0;
    if let Some(center) = center {
        let (values, weights) = columns.split_at_mut(count * (width - 1));
        shift = (largest(weights) / LN_2).ceil().max(-1e300);
        let logs = weights.to_vec();
        exponentiate(weights, &logs, shift * LN_2);
        for (column, &center) in values.chunks_mut(count).zip(center) {
            for (value, &weight) in column.iter_mut().zip(&*weights) {
                *value = if weight == 0.0 { 0.0 } else { (*value - center) * weight };
            }
        }
    }
    for (column, out) in columns.chunks_mut(count).zip(out.chunks_mut(each)) {
        let (mut exponent, squares) = (0.0, dot(column, column));
        if !(1e-200..1e200).contains(&squares) {
            let top = column.iter().fold(0.0, |top: f64, x| top.max(x.abs()));
            exponent = top.log2().floor().clamp(-1000.0, 1000.0);
            let factor = (-exponent).exp2();
            for value in &mut *column {
                *value *= factor;
            }
        }
        // Starting from the first value leaves a constant column no spread at all.
        let first = column[0];
        subtract(column, first);
        let offset = sum(column) / count as f64;
        subtract(column, offset);
        out[..3].copy_from_slice(&[exponent + shift, first + offset, dot(column, column)]);
    }
    let shared = &columns[count * (width + 3 - each)..];
    for (column, out) in columns.chunks(count).zip(out.chunks_mut(each)) {
        out[3..].iter_mut().zip(shared.chunks(count)).for_each(|(out, x)| *out = dot(column, x));
    }
    Ok(())
}

fn transposed(rows: &[f64], width: usize) -> Vec<f64> {
    let mut columns = Vec::with_capacity(rows.len());
    (0..width).for_each(|column| columns.extend(rows.chunks_exact(width).map(|row| row[column])));
    columns
}

fn subtract(values: &mut [f64], amount: f64) {
    vectorized!(for value in values {
        *value -= amount;
    });
}
