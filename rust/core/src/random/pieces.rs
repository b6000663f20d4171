//! Inversion of a law that comes in pieces, through a guide table (Chen and Asau 1974).

use super::{Address, open_uniform};
use crate::simd::math::log1p;

const BATCH: usize = 768;
const CELL_BITS: u32 = 13;
const CELLS: usize = 1 << CELL_BITS;

/// A row for each piece. It starts with the probability before the piece, and the factor that
/// turns what a uniform has beyond that into the piece's own variable.
pub struct Pieces<const COLUMNS: usize> {
    /// Each row, with the probability up to the end of its piece.
    rows: Vec<(f64, [f64; COLUMNS])>,
    /// The first piece that a uniform in each cell can be in.
    guide: Box<[u32; CELLS]>,
}

impl<const COLUMNS: usize> Pieces<COLUMNS> {
    /// `None` without any rows.
    pub fn new(rows: &[[f64; COLUMNS]]) -> Option<Self> {
        let ends = rows.get(1..)?.iter().map(|next| next[0]).chain([f64::INFINITY]);
        let rows: Vec<_> = ends.zip(rows.iter().copied()).collect();
        let (mut guide, mut filled) = (Box::<[u32; CELLS]>::try_from(vec![0; CELLS]).ok()?, 0);
        for (piece, (end, _)) in rows.iter().enumerate() {
            let reached = ((end * CELLS as f64).ceil() as usize).clamp(filled, CELLS);
            guide[filled..reached].fill(piece as u32);
            filled = reached;
        }
        Some(Self { rows, guide })
    }

    /// The row of a uniform, and its variable there.
    #[inline(always)]
    fn locate(&self, u: f64) -> (&[f64; COLUMNS], f64) {
        // The leading bits of the fraction of u + 1, less what would round it up.
        let cell = (u + (1.0 - f64::EPSILON / 2.0)).to_bits() >> (52 - CELL_BITS);
        let mut piece = self.guide[cell as usize % CELLS] as usize;
        while self.rows[piece].0 <= u {
            piece += 1;
        }
        let row = &self.rows[piece].1;
        (row, (u - row[0]) * row[1])
    }
}

impl Pieces<6> {
    /// The other columns are the coefficients of a cubic, from the constant up.
    pub fn cubic(&self, address: &Address, start: u64, out: &mut [f64]) {
        for (batch, out) in out.chunks_mut(BATCH).enumerate() {
            open_uniform(address, start + (BATCH * batch) as u64, out);
            for out in out {
                let (&[.., constant, a, b, c], t) = self.locate(*out);
                let t = if t < 1.0 { t } else { 1.0 };
                *out = constant + t * (a + t * (b + t * c));
            }
        }
    }
}

impl Pieces<4> {
    /// The other columns are `origin` and `length`, for `origin - length * ln(1 + t)`.
    pub fn exponential(&self, address: &Address, start: u64, out: &mut [f64]) {
        const LEAST: f64 = f64::EPSILON / 2.0 - 1.0;
        let (origins, lengths) = (&mut [0.0; BATCH], &mut [0.0; BATCH]);
        for (batch, out) in out.chunks_mut(BATCH).enumerate() {
            open_uniform(address, start + (BATCH * batch) as u64, out);
            for ((out, origin), length) in out.iter_mut().zip(&mut *origins).zip(&mut *lengths) {
                let (row, t) = self.locate(*out);
                (*out, *origin, *length) = (t, row[2], row[3]);
            }
            let lanes = out.iter_mut().zip(&*origins).zip(&*lengths);
            vectorized!(|FMA| for ((t, origin), length) in lanes {
                *t = origin - length * log1p::<FMA>(if *t < LEAST { LEAST } else { *t });
            });
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(100))]

        #[test]
        fn the_guide_finds_the_piece(mut edges in prop::collection::vec(0..64i32, 0..40), draws in 1..999usize) {
            edges.push(0);
            edges.sort_unstable();
            let edges: Vec<f64> = edges.iter().map(|&k| (f64::from(k) / 64.0).powi(3)).collect();
            let rows: Vec<_> = edges.iter().zip(0..).map(|(&e, i)| [e, 0.0, f64::from(i), 0.0, 0.0, 0.0]).collect();
            let (address, mut uniforms) = (Address::default(), vec![0.0; draws]);
            let mut found = uniforms.clone();
            open_uniform(&address, 5, &mut uniforms);
            Pieces::new(&rows).unwrap().cubic(&address, 5, &mut found);
            for (u, found) in uniforms.into_iter().zip(found) {
                prop_assert_eq!(found as usize + 1, edges.partition_point(|&edge| edge <= u));
            }
        }
    }
}
