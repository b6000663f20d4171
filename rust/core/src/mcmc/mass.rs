//! Learns the metric from a window of draws and their gradients.
//!
//! The estimate `Σ` solves `Σ Cov(gradient) Σ = Cov(position)`. For a normal target that is its
//! covariance exactly, even from a short window of a chain that has not yet mixed.

use compstat_linalg::{Factoriser, Product, symmetric_eigen};

use super::metric::Metric;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mass {
    Diagonal,
    Dense,
    /// Dense where the window shows more correlation than its noise explains.
    Automatic,
}

/// Above this dimension, `Automatic` stays diagonal.
const LARGEST_DENSE: usize = 200;

/// The steps after which the metric is renewed: windows that grow by half, the last of which
/// takes what is left before a closing stretch that tunes the step size alone.
pub fn window_ends(warmup: u64) -> impl Iterator<Item = u64> {
    let last = warmup - (warmup / 10).max(10).min(warmup);
    let (mut end, mut length) = (0, 10);
    std::iter::from_fn(move || {
        if end + length > last {
            return None;
        }
        let next = length + length / 2;
        end = if end + length + next > last { last } else { end + length };
        length = next;
        Some(end)
    })
}

/// Running sums of squares or of all products, by Welford's method.
struct Moments {
    mean: Vec<f64>,
    delta: Vec<f64>,
    products: Vec<f64>,
}

impl Moments {
    fn new(dimension: usize, dense: bool) -> Self {
        let products = vec![0.0; if dense { dimension * dimension } else { dimension }];
        Self { mean: vec![0.0; dimension], delta: vec![0.0; dimension], products }
    }

    fn add(&mut self, x: &[f64], count: f64) {
        let weight = ((count - 1.0) / count).sqrt();
        for ((delta, mean), x) in self.delta.iter_mut().zip(&mut self.mean).zip(x) {
            *delta = weight * (x - *mean);
            *mean += (x - *mean) / count;
        }
        let width = self.products.len() / x.len();
        for (i, row) in self.products.chunks_mut(width).enumerate() {
            let others = if width == 1 { &self.delta[i..] } else { &self.delta };
            for (product, other) in row.iter_mut().zip(others) {
                *product += self.delta[i] * other;
            }
        }
    }

    fn square(&self, i: usize) -> f64 {
        let dimension = self.mean.len();
        self.products[if self.products.len() == dimension { i } else { i * (dimension + 1) }]
    }

    /// The covariance of `x[i] * scales[i]`, its diagonal inflated by the share `ridge`.
    fn covariance(&self, count: f64, scales: &[f64], ridge: f64) -> Vec<f64> {
        let order = scales.len();
        let entry = |(at, product): (usize, &f64)| {
            let (i, j) = (at / order, at % order);
            product / count * scales[i] * scales[j] * if i == j { 1.0 + ridge } else { 1.0 }
        };
        self.products.iter().enumerate().map(entry).collect()
    }
}

pub struct Window {
    mass: Mass,
    positions: Moments,
    gradients: Moments,
    count: f64,
    moves: usize,
    /// Whether a trajectory left the support. A wall confines the chain without any gradient.
    walled: bool,
}

impl Window {
    pub fn new(dimension: usize, mass: Mass) -> Self {
        let too_large = mass == Mass::Automatic && dimension > LARGEST_DENSE;
        let mass = if dimension == 1 || too_large { Mass::Diagonal } else { mass };
        let moments = || Moments::new(dimension, mass != Mass::Diagonal);
        Self {
            mass,
            positions: moments(),
            gradients: moments(),
            count: 0.0,
            moves: 0,
            walled: false,
        }
    }

    pub fn add(&mut self, position: &[f64], gradient: &[f64], moved: bool, walled: bool) {
        self.count += 1.0;
        self.moves += usize::from(moved);
        self.walled |= walled;
        self.positions.add(position, self.count);
        self.gradients.add(gradient, self.count);
    }

    /// The new metric, or `None` if the window is useless. Starts the next window.
    pub fn close(&mut self, previous: &Metric) -> Option<Metric> {
        let dimension = self.positions.mean.len();
        let window = std::mem::replace(self, Self::new(dimension, self.mass));
        if window.moves < 3 {
            return None;
        }
        let scales = window.diagonal(previous.scales());
        let ample = window.moves >= 2 * dimension + 4;
        let dense = match window.mass {
            Mass::Dense => window.dense(&scales, if ample { 1e-13 } else { 0.1 }),
            Mass::Automatic if ample => window.dense(&scales, 1e-13),
            _ => None,
        };
        Some(dense.unwrap_or(Metric::Diagonal(scales)))
    }

    /// Turns the product of the variances of position and gradient, which is at least one for a
    /// smooth density, into the factor by which the variance of the position is too large.
    fn excess(&self, product: f64) -> f64 {
        if product < 1e-24 || (self.walled && product < 1.0) { 1.0 } else { product.sqrt() }
    }

    fn diagonal(&self, mut scales: Vec<f64>) -> Vec<f64> {
        for (i, scale) in scales.iter_mut().enumerate() {
            let variance = self.positions.square(i) / self.count;
            let estimate =
                (variance / self.excess(variance * self.gradients.square(i) / self.count)).sqrt();
            if estimate > 0.0 && estimate.is_finite() {
                *scale = estimate;
            }
        }
        scales
    }

    /// With `Cov(position) = LLᵀ` and `Lᵀ Cov(gradient) L = VΛVᵀ`, `Σ = L V Λ^(-1/2) Vᵀ Lᵀ`. All
    /// is in units of `scales`, which keeps the matrices well conditioned.
    fn dense(&self, scales: &[f64], ridge: f64) -> Option<Metric> {
        let order = scales.len();
        let multiply = |left: &[f64], left_transposed, right: &[f64], right_transposed| {
            let mut out = vec![0.0; order * order];
            Product { m: order, k: order, n: order, left_transposed, right_transposed }
                .multiply(&mut out, left, right);
            out
        };
        let (mut factoriser, mut lower) = (Factoriser::new(order), vec![0.0; order * order]);
        let inverses: Vec<f64> = scales.iter().map(|scale| scale.recip()).collect();
        factoriser.cholesky(
            &mut lower,
            &self.positions.covariance(self.count, &inverses, ridge),
            order,
        );
        let gradients = self.gradients.covariance(self.count, scales, ridge);
        let whitened = multiply(&multiply(&lower, true, &gradients, false), false, &lower, false);
        let (values, mut vectors) = symmetric_eigen(&whitened, order)?;
        for (vector, value) in vectors.chunks_mut(order).zip(&values) {
            // Beside the largest, such an eigenvalue is zero and its rounding error.
            let value = if *value < 1e-12 * values[order - 1] { 0.0 } else { *value };
            let shrink = self.excess(value).sqrt();
            vector.iter_mut().for_each(|x| *x /= shrink);
        }
        let root = multiply(&vectors, false, &lower, true);
        let covariance = multiply(&root, true, &root, false);

        if self.mass == Mass::Automatic {
            // The spread that sampling noise alone gives the eigenvalues (Marchenko and Pastur).
            let noise = (order as f64 / self.moves as f64).sqrt();
            let (values, _) = symmetric_eigen(&covariance, order)?;
            if values[order - 1] < values[0] * ((1.0 + noise) / (1.0 - noise)).powi(2) {
                return None;
            }
        }
        factoriser.cholesky(&mut lower, &covariance, order);
        for (row, scale) in lower.chunks_mut(order).zip(scales) {
            row.iter_mut().for_each(|x| *x *= scale);
        }
        lower.iter().all(|x| x.is_finite()).then(|| Metric::dense(lower))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn windows_grow_and_leave_a_closing_stretch() {
        assert_eq!(
            window_ends(1000).collect::<Vec<_>>(),
            [10, 25, 47, 80, 129, 202, 311, 474, 900]
        );
        assert_eq!(window_ends(25).collect::<Vec<_>>(), [15]);
        assert_eq!(window_ends(19).count() + window_ends(0).count(), 0);
    }

    #[test]
    fn any_spread_of_points_gives_a_normal_targets_covariance() {
        // The precision [[2, -1], [-1, 1]] has the covariance [[1, 1], [1, 2]].
        let mut window = Window::new(2, Mass::Dense);
        for t in 0..10 {
            let x = [5.0 + f64::from(t * t) / 100.0, f64::from(t % 3) / 10.0];
            window.add(&x, &[x[1] - 2.0 * x[0], x[0] - x[1]], true, false);
        }
        let Some(Metric::Dense { rows, .. }) = window.close(&Metric::Diagonal(vec![1.0; 2])) else {
            panic!("the metric is not dense")
        };
        assert!(
            rows.iter().zip([1.0, 0.0, 1.0, 1.0]).all(|(a, b)| (a - b).abs() < 1e-9),
            "{rows:?}"
        );
    }
}
