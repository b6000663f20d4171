//! Counts with a small mean, by summing their probabilities from zero. Where a chunk shares its
//! parameters, a table of those sums and a guide into it (Chen and Asau 1974) give the same draws.

use std::any::TypeId;

use super::rejection::{Sampler, TwoUniforms, UNDECIDED};
use super::{Chunk, Row, Workspace};
use crate::random::continuous::open;
use crate::random::words;

/// The largest mean that is inverted. The probabilities end well before `MOST_TERMS`.
const LARGEST_MEAN: f64 = 40.0;
const MOST_TERMS: usize = 128;
const NEGLIGIBLE: f64 = 1e-18;

/// The slots of the uniform that is inverted. Its leading 16 bits nearly always decide the count,
/// and a block has them for eight elements.
const LEADS: u64 = 0xFFFD;
const RESTS: u64 = 0xFFFE;

const CELLS: usize = 4096;
const WORTH_A_TABLE: usize = 128;

/// Elements whose sums advance together, and the terms that they add in one pass.
const GROUP: usize = 64;
const STRIDE: usize = 4;

/// A law on 0, 1, 2, ..., oriented so that its mean is the smaller of the choices.
pub trait Count: Copy + 'static {
    type Large: Sampler<Source = TwoUniforms>;

    fn new(parameters: [f64; 3]) -> Self;
    /// NaN for invalid parameters.
    fn mean(&self) -> f64;
    fn probability_of_zero<const FMA: bool>(&self) -> f64;
    /// What `ratio` needs to know.
    fn coefficients(&self) -> [f64; 3];
    /// The probability of `k + 1` over that of `k`, times `k + 1`.
    fn ratio(coefficients: [f64; 3], k: f64) -> f64;
    /// Undoes the orientation.
    fn restore(&self, k: f64) -> f64;
}

#[derive(Default)]
pub struct Buffers {
    leads: Row<u64>,
    rests: Row<u64>,
    uniforms: Row<f64>,
    parameters: [Row<f64>; 3],
    /// One for each of a few sites, so that the draws of a program do not evict each other's.
    tables: [Option<Table>; 8],
}

pub fn or_rejection<C: Count>(work: &mut Workspace, chunk: &Chunk, out: &mut [f64]) {
    let (room, len) = (&mut work.inversion, out.len());
    let shared = chunk.shared();
    let any_small = if let Some(shared) = shared {
        C::new(shared).mean() <= LARGEST_MEAN
    } else {
        let [a, b, c] = chunk.spread(&mut room.parameters, len);
        vectorized!(a.iter().zip(b).zip(c).fold(
            false,
            #[inline(always)]
            |any, ((&a, &b), &c)| any | (C::new([a, b, c]).mean() <= LARGEST_MEAN)
        ))
    };
    if !any_small {
        return work.ranks.fill::<C::Large>(chunk, out);
    }
    if let (Some(shared), [only]) = (shared, &mut *out) {
        *only = vectorized!(|FMA| one_count::<C, FMA>(chunk, C::new(shared)));
        return;
    }
    let skip = (chunk.start % 4) as usize;
    let packed = &mut room.leads.0[..(skip + len).div_ceil(4)];
    words(&chunk.slot(LEADS), chunk.start / 4, packed);
    for word in &mut *packed {
        *word = word.to_le();
    }
    let leads = &pulp::bytemuck::cast_slice(packed)[skip..][..len];
    if let Some(shared) = shared.filter(|_| len >= WORTH_A_TABLE) {
        let kept = &mut room.tables[(chunk.address.attempt >> 16) as usize % 8];
        kept.take_if(|table| table.law != (TypeId::of::<C>(), shared));
        let table = kept.get_or_insert_with(|| Table::new::<C>(shared));
        return table.invert(chunk, leads, out);
    }
    let (rests, uniforms) = (&mut room.rests.0[..len], &mut room.uniforms.0[..len]);
    words(&chunk.slot(RESTS), chunk.start, rests);
    let lanes = uniforms.iter_mut().zip(leads).zip(&*rests);
    vectorized!(for ((u, &lead), &rest) in lanes {
        *u = joined(lead, rest);
    });
    let [a, b, c] = chunk.spread(&mut room.parameters, len);
    for (group, out) in out.chunks_mut(GROUP).enumerate() {
        let [uniforms, a, b, c] =
            [&*uniforms, a, b, c].map(|all| &all[GROUP * group..][..out.len()]);
        vectorized!(|FMA| by_sums::<C, FMA>(uniforms, [a, b, c], out));
    }
    work.ranks.settle::<C::Large>(chunk, out, 0);
}

#[inline(always)]
fn joined(lead: u16, rest: u64) -> f64 {
    open((u64::from(u16::from_le(lead)) << 48) | (rest >> 16))
}

/// The term after that of `k`, and whether the law goes on that far.
#[inline(always)]
fn next_term<C: Count>(term: f64, coefficients: [f64; 3], mean: f64, k: usize) -> (f64, bool) {
    const RECIPROCALS: [f64; MOST_TERMS] = {
        let (mut values, mut k) = ([0.0; MOST_TERMS], 0);
        while k < MOST_TERMS {
            (values[k], k) = (1.0 / (k + 1) as f64, k + 1);
        }
        values
    };
    let at = f64::from(k as u8);
    let term = term * (C::ratio(coefficients, at) * RECIPROCALS[k % MOST_TERMS]);
    (term, (term >= NEGLIGIBLE) | (at + 1.0 <= mean))
}

#[inline(always)]
fn one_count<C: Count, const FMA: bool>(chunk: &Chunk, law: C) -> f64 {
    let lead = (chunk.word(LEADS, chunk.start / 4) >> (16 * (chunk.start % 4))) as u16;
    let u = joined(lead.to_le(), chunk.word(RESTS, chunk.start));
    let mut term = law.probability_of_zero::<FMA>();
    let (mut sum, mut k, coefficients) = (term, 0, law.coefficients());
    while u >= sum && k < MOST_TERMS {
        let (next, true) = next_term::<C>(term, coefficients, law.mean(), k) else { break };
        (term, sum, k) = (next, sum + next, k + 1);
    }
    law.restore(f64::from(k as u8))
}

/// Leaves undecided the elements whose mean is not small.
#[inline(always)]
fn by_sums<C: Count, const FMA: bool>(uniforms: &[f64], given: [&[f64]; 3], out: &mut [f64]) {
    let len = out.len().min(GROUP);
    let (uniforms, a, b, c) =
        (&uniforms[..len], &given[0][..len], &given[1][..len], &given[2][..len]);
    let [terms, sums, counts, means, x, y, z] = &mut [[0.0; GROUP]; 7];
    for i in 0..len {
        let law = C::new([a[i], b[i], c[i]]);
        [x[i], y[i], z[i]] = law.coefficients();
        means[i] = law.mean();
        // No uniform reaches a sum of NaN.
        terms[i] =
            if means[i] <= LARGEST_MEAN { law.probability_of_zero::<FMA>() } else { f64::NAN };
        sums[i] = terms[i];
    }
    for first in (0..MOST_TERMS).step_by(STRIDE) {
        let mut any_going = false;
        for i in 0..len {
            let mut going = false;
            for k in 0..STRIDE {
                (terms[i], going) =
                    next_term::<C>(terms[i], [x[i], y[i], z[i]], means[i], first + k);
                going &= uniforms[i] >= sums[i];
                counts[i] += if going { 1.0 } else { 0.0 };
                sums[i] += terms[i];
            }
            any_going |= going;
        }
        if !any_going {
            break;
        }
    }
    for i in 0..len {
        let count = C::new([a[i], b[i], c[i]]).restore(counts[i]);
        out[i] = if means[i] <= LARGEST_MEAN { count } else { UNDECIDED };
    }
}

struct Table {
    law: (TypeId, [f64; 3]),
    /// The distribution function up to the last count, which it leaves out.
    sums: Vec<f64>,
    values: Box<[f64; 256]>,
    /// The count of all uniforms in each cell, or `MIXED`.
    guide: Box<[u8; CELLS]>,
}

impl Table {
    const MIXED: u8 = u8::MAX;

    fn new<C: Count>(parameters: [f64; 3]) -> Self {
        let (law, mut sums) = (C::new(parameters), Vec::with_capacity(MOST_TERMS));
        let mut term = vectorized!(|FMA| law.probability_of_zero::<FMA>());
        let mut sum = term;
        for k in 0..MOST_TERMS {
            let (next, true) = next_term::<C>(term, law.coefficients(), law.mean(), k) else {
                break;
            };
            sums.push(sum);
            (term, sum) = (next, sum + next);
        }
        let (mut guide, mut first) = (Box::new([Self::MIXED; CELLS]), 0);
        for (k, sum) in sums.iter().chain([&1.0]).enumerate() {
            let edge = ((sum * CELLS as f64) as usize).min(CELLS);
            guide[first.min(edge)..edge].fill(k as u8);
            first = edge + 1;
        }
        let values = Box::new(std::array::from_fn(|k| law.restore(f64::from(k as u8))));
        Self { law: (TypeId::of::<C>(), parameters), sums, values, guide }
    }

    /// Not in lanes: on many processors a gather is slower than its loads one by one.
    fn invert(&self, chunk: &Chunk, leads: &[u16], out: &mut [f64]) {
        let (guide, values) = (&*self.guide, &*self.values);
        for (i, (out, &lead)) in out.iter_mut().zip(leads).enumerate() {
            let k = guide[usize::from(u16::from_le(lead) >> 4)];
            *out =
                values[usize::from(if k == Self::MIXED { self.search(chunk, i, lead) } else { k })];
        }
    }

    #[cold]
    fn search(&self, chunk: &Chunk, place: usize, lead: u16) -> u8 {
        let below = |u: f64| self.sums.partition_point(|&sum| sum <= u);
        let k = below(joined(lead, 0));
        if self.sums.get(k).is_some_and(|&sum| sum <= joined(lead, u64::MAX)) {
            return below(joined(lead, chunk.word(RESTS, chunk.start + place as u64))) as u8;
        }
        k as u8
    }
}
