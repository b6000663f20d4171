//! A guide table (Chen and Asau 1974): search among constant knots in about one comparison.

use crate::simd::select::{find, whole};

#[derive(Clone, Debug)]
pub struct Guide {
    knots: Vec<f64>,
    right: bool,
    cells_per_unit: f64,
    /// For each cell, the knots before it, or NaN if it holds several; and its knot, or NaN.
    cells: Vec<[f64; 2]>,
}

impl Guide {
    /// `None` unless the knots are in order.
    pub fn new(knots: &[f64], right: bool) -> Option<Self> {
        let count = (8 * knots.len()).clamp(256, 1 << 20);
        let cells_per_unit = count as f64 / (knots.last()? - knots[0]);
        if !(knots.is_sorted() && cells_per_unit.is_normal()) {
            return None;
        }
        let mut cells = Vec::with_capacity(count + 1);
        for (before, &knot) in knots.iter().enumerate() {
            let cell = cell_of(knot, knots[0], cells_per_unit, count);
            if cell < cells.len() {
                cells[cell] = [f64::NAN; 2];
            } else {
                cells.resize(cell, [before as f64, f64::NAN]);
                cells.push([before as f64, knot]);
            }
        }
        cells.resize(count + 1, [knots.len() as f64, f64::NAN]);
        Some(Self { knots: knots.to_vec(), right, cells_per_unit, cells })
    }

    /// NaN where a cell does not tell. As arguments, the slices are known not to overlap.
    #[inline(always)]
    fn by_cells(&self, out: &mut [f64], values: &[f64], cells: &[[f64; 2]]) {
        let (origin, scale, right) = (self.knots[0], self.cells_per_unit, self.right);
        let Some(last) = cells.len().checked_sub(1) else { return };
        for (out, &x) in out.iter_mut().zip(values) {
            let cell = &cells[cell_of(x, origin, scale, last).min(last)];
            let found = cell[0] + if is_before(cell[1], x, right) { 1.0 } else { 0.0 };
            *out = found + if x.is_nan() { x } else { 0.0 };
        }
    }

    pub fn search(&self, out: &mut [f64], values: &[f64]) {
        let found = &mut *out;
        vectorized!(self.by_cells(found, values, &self.cells));
        let places = &mut [0; 64];
        vectorized!(for (out, values) in out.chunks_mut(64).zip(values.chunks(64)) {
            let count = find(out, places, f64::is_nan);
            for i in places[..count].iter().map(|&i| i as usize) {
                let x = values[i];
                out[i] =
                    self.knots.partition_point(|&knot| is_before(knot, x, self.right) | x.is_nan())
                        as f64;
            }
        });
    }
}

#[inline(always)]
fn is_before(knot: f64, x: f64, right: bool) -> bool {
    (knot < x) | (right & (knot == x))
}

/// Never falls as `x` rises, which is all that the search relies on.
#[inline(always)]
fn cell_of(x: f64, origin: f64, cells_per_unit: f64, last: usize) -> usize {
    let (place, last) = ((x - origin) * cells_per_unit, f64::from(last as u32));
    let place = if place > 0.0 { place } else { 0.0 };
    whole(if place < last { place } else { last }) as usize
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn equals_a_binary_search(mut knots in prop::collection::vec(-9..9i32, 1..40), right: bool) {
            knots.extend([-9, 9]);
            knots.sort_unstable();
            let knots: Vec<f64> = knots.iter().map(|&k| f64::from(k).powi(5)).collect();
            let values: Vec<f64> = (-20..=20).map(|x| (f64::from(x) / 2.0).powi(5)).collect();
            let mut found = vec![0.0; values.len()];
            Guide::new(&knots, right).unwrap().search(&mut found, &values);
            for (x, found) in values.into_iter().zip(found) {
                prop_assert_eq!(found as usize, knots.partition_point(|&k| k < x || (right && k == x)));
            }
        }
    }
}
