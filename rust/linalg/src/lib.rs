//! faer on row-major slices, on the calling thread. A crate of its own, so that faer's generic
//! code is compiled once and not on every change to the core.

use faer::dyn_stack::{MemBuffer, MemStack, StackReq};
use faer::linalg::cholesky::llt::factor as llt;
use faer::linalg::lu::partial_pivoting::{factor as lu, inverse};
use faer::linalg::triangular_solve;
use faer::{Accum, MatMut, MatRef, Par, Side, Spec};

/// An `m` by `k` matrix times a `k` by `n` one. A flag says that the factor is stored transposed.
#[derive(Clone, Copy, Debug)]
pub struct Product {
    pub m: usize,
    pub k: usize,
    pub n: usize,
    pub left_transposed: bool,
    pub right_transposed: bool,
}

impl Product {
    pub fn multiply(&self, out: &mut [f64], left: &[f64], right: &[f64]) {
        faer::linalg::matmul::matmul(
            MatMut::from_row_major_slice_mut(out, self.m, self.n),
            Accum::Replace,
            view(left, self.m, self.k, self.left_transposed),
            view(right, self.k, self.n, self.right_transposed),
            1.0,
            Par::Seq,
        );
    }
}

/// The product of two square matrices, each transposed if its flag says so.
pub fn square_product(
    left: &[f64],
    left_transposed: bool,
    right: &[f64],
    right_transposed: bool,
) -> Vec<f64> {
    let (order, mut out) = (left.len().isqrt(), vec![0.0; left.len()]);
    Product { m: order, k: order, n: order, left_transposed, right_transposed }
        .multiply(&mut out, left, right);
    out
}

fn view(values: &[f64], rows: usize, columns: usize, transposed: bool) -> MatRef<'_, f64> {
    if transposed {
        MatRef::from_column_major_slice(values, rows, columns)
    } else {
        MatRef::from_row_major_slice(values, rows, columns)
    }
}

/// Overwrites `x` with `L⁻¹ x`, or with `L⁻ᵀ x`. Reads only the lower triangle of `lower`.
pub fn solve_lower(x: &mut [f64], lower: &[f64], order: usize, transposed: bool) {
    let columns = x.len() / order;
    let x = MatMut::from_row_major_slice_mut(x, order, columns);
    let matrix = view(lower, order, order, transposed);
    if transposed {
        triangular_solve::solve_upper_triangular_in_place(matrix, x, Par::Seq);
    } else {
        triangular_solve::solve_lower_triangular_in_place(matrix, x, Par::Seq);
    }
}

/// The eigenvalues of a symmetric matrix, ascending, and its eigenvectors as rows.
pub fn symmetric_eigen(matrix: &[f64], order: usize) -> Option<(Vec<f64>, Vec<f64>)> {
    if !matrix.iter().all(|x| x.is_finite()) {
        return None;
    }
    let eigen = view(matrix, order, order, false).self_adjoint_eigen(Side::Lower).ok()?;
    let vectors = eigen.U().col_iter().flat_map(|column| column.iter().copied()).collect();
    Some((eigen.S().column_vector().iter().copied().collect(), vectors))
}

/// Working memory for factorising square matrices up to some order without allocating.
pub struct Factoriser {
    stack: MemBuffer,
    factors: Vec<f64>,
    permutations: Vec<usize>,
}

impl Factoriser {
    pub fn new(order: usize) -> Self {
        let room = StackReq::any_of(&[
            llt::cholesky_in_place_scratch::<f64>(order, Par::Seq, Spec::default()),
            lu::lu_in_place_scratch::<usize, f64>(order, order, Par::Seq, Spec::default()),
            inverse::inverse_scratch::<usize, f64>(order, Par::Seq),
        ]);
        Self {
            stack: MemBuffer::new(room),
            factors: vec![0.0; order * order],
            permutations: vec![0; 2 * order],
        }
    }

    /// The lower factor, from the lower triangle; all NaN if that is not positive definite.
    pub fn cholesky(&mut self, out: &mut [f64], matrix: &[f64], order: usize) {
        // faer is fastest on columns.
        let mut factor = square(&mut self.factors, order);
        factor.copy_from(view(matrix, order, order, false));
        let stack = MemStack::new(&mut self.stack);
        let plain = llt::LltRegularization::default();
        if llt::cholesky_in_place(factor, plain, Par::Seq, stack, Spec::default()).is_err() {
            return out.fill(f64::NAN);
        }
        for (i, row) in out.chunks_mut(order).enumerate() {
            for (j, entry) in row.iter_mut().enumerate() {
                *entry = if j <= i { self.factors[j * order + i] } else { 0.0 };
            }
        }
    }

    /// The sign and the logarithm of the absolute value of the determinant. If asked, also
    /// the inverse, which is all NaN for a singular matrix.
    pub fn invert(&mut self, out: Option<&mut [f64]>, matrix: &[f64], order: usize) -> [f64; 2] {
        // Read by columns, this is the transpose; so is its inverse when read by rows.
        self.factors[..matrix.len()].copy_from_slice(matrix);
        let (forward, backward) = self.permutations[..2 * order].split_at_mut(order);
        let stack = MemStack::new(&mut self.stack);
        let factors = square(&mut self.factors, order);
        let (info, rows) =
            lu::lu_in_place(factors, forward, backward, Par::Seq, stack, Spec::default());

        let pivots = (0..order).map(|i| self.factors[i * (order + 1)]);
        let singular = pivots.clone().any(|pivot| pivot == 0.0);
        match out {
            Some(out) if singular => out.fill(f64::NAN),
            Some(out) => {
                let factors = view(&self.factors[..matrix.len()], order, order, true);
                inverse::inverse(square(out, order), factors, factors, rows, Par::Seq, stack);
            }
            None => {}
        }
        if singular {
            return [0.0, f64::NEG_INFINITY];
        }
        let parity = if info.transposition_count % 2 == 0 { 1.0 } else { -1.0 };
        pivots.fold([parity, 0.0], |[sign, log], pivot| {
            [sign * pivot.signum(), log + pivot.abs().ln()]
        })
    }
}

fn square(values: &mut [f64], order: usize) -> MatMut<'_, f64> {
    MatMut::from_column_major_slice_mut(&mut values[..order * order], order, order)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn assert_close(found: &[f64], expected: &[f64]) {
        assert!(found.iter().zip(expected).all(|(a, b)| (a - b).abs() < 1e-14), "{found:?}");
    }

    #[test]
    fn two_by_two_closed_forms() {
        let (mut factoriser, mut out) = (Factoriser::new(3), [0.0; 4]);
        let determinant = factoriser.invert(Some(&mut out), &[1.0, 2.0, 3.0, 4.0], 2);
        assert_close(&out, &[-2.0, 1.0, 1.5, -0.5]);
        assert_close(&determinant, &[-1.0, 2f64.ln()]);

        factoriser.cholesky(&mut out, &[4.0, f64::NAN, 2.0, 10.0], 2);
        assert_close(&out, &[2.0, 0.0, 1.0, 3.0]);
        let mut x = [4.0, 6.0];
        solve_lower(&mut x, &out, 2, true);
        assert_close(&x, &[1.0, 2.0]);

        factoriser.cholesky(&mut out, &[1.0, 2.0, 2.0, 1.0], 2);
        assert!(out.iter().all(|x| x.is_nan()));
    }
}
