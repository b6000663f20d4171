//! The fit of a regression on a subset of its columns, by the sweep operator (Goodnight 1979).

use std::sync::Arc;

use super::symbols::{Edit, Point, Score};
use crate::{Error, Result};

/// A column of which the others leave a smaller share unexplained adds nothing to the fit.
const ALIASED: f64 = 1e-11;
/// Residual shares below this are rounding, so all perfect fits are equally good.
const PERFECT: f64 = 1e-12;
/// A sweep magnifies rounding by its pivot or the reciprocal. This much of it forces a new start.
const MOST_WEAR: f64 = 1e6;

/// `log_weight * ln(r + shift) + weight * r + cost * columns + constant`, for the share `r` of the
/// variance that is left.
#[derive(Clone, Copy)]
pub struct Criterion {
    pub log_weight: f64,
    pub shift: f64,
    pub weight: f64,
    pub cost: f64,
    pub constant: f64,
    pub max_size: usize,
    /// The chance of each column to be in a random subset.
    pub density: f64,
}

#[derive(Clone)]
pub struct Regression {
    /// Correlations of the columns and, last, the response.
    gram: Arc<[f64]>,
    width: usize,
    criterion: Criterion,
    pivots: Vec<usize>,
    block: Vec<f64>,
}

#[derive(Clone, Default)]
pub struct Swept {
    matrix: Vec<f64>,
    /// Columns that are in the subset, but not swept.
    aliased: Vec<usize>,
    size: usize,
    wear: f64,
}

impl Swept {
    /// Sweeps column `k` in if `sign` is 1, and out if it is -1.
    fn sweep(&mut self, width: usize, k: usize, sign: f64) {
        let row = self.matrix[k * width..][..width].to_vec();
        let inverse = 1.0 / row[k];
        for (line, &entry) in self.matrix.chunks_exact_mut(width).zip(&row) {
            subtract(line, entry * inverse, &row);
            line[k] = sign * (entry * inverse);
        }
        for (new, &entry) in self.matrix[k * width..].iter_mut().zip(&row) {
            *new = sign * (entry * inverse);
        }
        self.matrix[k * width + k] = -inverse;
        self.wear += inverse.abs().max(row[k].abs());
    }

    fn include(&mut self, width: usize, k: usize) {
        if self.matrix[k * width + k] > ALIASED {
            self.sweep(width, k, 1.0);
        } else {
            self.aliased.push(k);
        }
    }
}

fn subtract(line: &mut [f64], factor: f64, row: &[f64]) {
    for (entry, &other) in line.iter_mut().zip(row) {
        *entry -= factor * other;
    }
}

fn ones(x: &[f64]) -> impl Iterator<Item = usize> {
    (0..x.len()).filter(|&k| x[k] == 1.0)
}

impl Regression {
    pub fn new(gram: Arc<[f64]>, columns: usize, criterion: Criterion) -> Result<Self> {
        let width = columns + 1;
        Error::require(gram.len() == width * width, "the correlations do not fit the columns")?;
        Ok(Self { gram, width, criterion, pivots: Vec::new(), block: Vec::new() })
    }

    /// The energy of `size` columns, once `pivots` are swept: the first `leaving` out, the rest in.
    fn eliminate(&mut self, matrix: Option<&[f64]>, leaving: usize, size: usize) -> f64 {
        let rule = self.criterion;
        if size > rule.max_size {
            return f64::INFINITY;
        }
        let matrix = matrix.unwrap_or(&self.gram);
        self.pivots.push(self.width - 1);
        let n = self.pivots.len();
        self.block.clear();
        for &i in &self.pivots {
            self.block.extend(self.pivots.iter().map(|&j| matrix[i * self.width + j]));
        }
        for k in 0..n - 1 {
            let (done, rest) = self.block.split_at_mut((k + 1) * n);
            let row = &done[k * n..];
            if k < leaving || row[k] > ALIASED {
                let inverse = 1.0 / row[k];
                for (i, line) in (k + 1..).zip(rest.chunks_exact_mut(n)) {
                    subtract(&mut line[i..], row[i] * inverse, &row[i..]);
                }
            }
        }
        let left = self.block[n * n - 1].max(PERFECT);
        let fit = rule.log_weight * (left + rule.shift).ln() + rule.weight * left;
        fit + rule.cost * size as f64 + rule.constant
    }
}

impl Score for Regression {
    type Cache = Swept;

    fn energy(&mut self, x: &[f64]) -> Result<f64> {
        self.pivots.clear();
        self.pivots.extend(ones(x));
        Ok(self.eliminate(None, 0, self.pivots.len()))
    }

    fn after(&mut self, point: &mut Point<Swept>, _: f64, edit: &Edit) -> Result<f64> {
        let Point { x, cache } = point;
        if cache.matrix.is_empty() {
            *cache =
                Swept { matrix: self.gram.to_vec(), size: ones(x).count(), ..Swept::default() };
            ones(x).for_each(|k| cache.include(self.width, k));
            cache.wear = 0.0;
        }
        let set_to = |value: f64| edit.iter().filter(move |e| e.1 == value).map(|e| e.0);
        self.pivots.clear();
        self.pivots.extend(set_to(0.0).filter(|k| !cache.aliased.contains(k)));
        let leaving = self.pivots.len();
        // Undoing the sweep of a nearly aliased column would not bring back the digits it cost.
        if self.pivots.iter().any(|&k| cache.matrix[k * self.width + k] < -MOST_WEAR) {
            let mut edited = x.clone();
            for &(k, value) in edit {
                edited[k] = value;
            }
            return self.energy(&edited);
        }
        if leaving > 0 {
            self.pivots.extend(cache.aliased.iter().filter(|&&k| set_to(0.0).all(|j| j != k)));
        }
        self.pivots.extend(set_to(1.0));
        let size = cache.size + 2 * set_to(1.0).count() - edit.len();
        Ok(self.eliminate(Some(&cache.matrix), leaving, size))
    }

    fn update(&mut self, _: &[f64], cache: &mut Swept, edit: &Edit) {
        if cache.matrix.is_empty() {
            return;
        }
        let mut waiting = std::mem::take(&mut cache.aliased);
        for &(k, value) in edit {
            cache.size = cache.size + 2 * value as usize - 1;
            if value == 1.0 {
                waiting.push(k);
            } else if waiting.contains(&k) {
                waiting.retain(|&other| other != k);
            } else {
                cache.sweep(self.width, k, -1.0);
            }
        }
        for k in waiting {
            cache.include(self.width, k);
        }
        if cache.wear > MOST_WEAR {
            cache.matrix.clear();
        }
    }

    fn density(&self) -> Option<f64> {
        Some(self.criterion.density)
    }
}
