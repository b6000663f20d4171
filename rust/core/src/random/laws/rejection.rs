//! Rejection in vector lanes: the undecided elements close ranks, and try again side by side.

use super::{CHUNK, Chunk, Row};
use crate::random::continuous::open;
use crate::random::philox::Blocks;
use crate::simd::select::find;

/// Every sampler accepts over a third of its tries, so only a fault could reach this.
const MOST_TRIES: u64 = 1000;

/// Ranks are padded to a multiple of this, since a scalar remainder costs more than spare lanes.
const WIDTH: usize = 16;

/// No law gives this value. An invalid parameter gives NaN, which is final.
pub const UNDECIDED: f64 = f64::MIN;

#[inline(always)]
pub fn verdict(valid: bool, accepted: bool, candidate: f64) -> f64 {
    let outcome = if accepted { candidate } else { UNDECIDED };
    if valid { outcome } else { f64::NAN }
}

/// No method may branch, or it would not run in lanes.
pub trait Sampler: Copy {
    type Source: Source;

    fn new<const FMA: bool>(parameters: [f64; 3]) -> Self;

    /// The `verdict` on a try with these two inputs.
    fn attempt<const FMA: bool>(&self, u: f64, v: f64) -> f64;

    /// Whether `quick` is a cheaper test, which leaves undecided some tries that would pass.
    const HAS_SQUEEZE: bool = false;

    #[inline(always)]
    fn quick<const FMA: bool>(&self, u: f64, v: f64) -> f64 {
        self.attempt::<FMA>(u, v)
    }
}

/// The random inputs of one try of each element of a chunk.
pub trait Source: Copy {
    fn new(chunk: &Chunk, tried: u64) -> Self;
    fn at<const FMA: bool>(&self, place: usize) -> [f64; 2];
}

/// A block for each element, at the slot of the try.
#[derive(Clone, Copy)]
pub struct TwoUniforms(Blocks);

impl Source for TwoUniforms {
    fn new(chunk: &Chunk, tried: u64) -> Self {
        Self(chunk.slot(tried).blocks(chunk.start))
    }

    #[inline(always)]
    fn at<const FMA: bool>(&self, place: usize) -> [f64; 2] {
        let [u, v] = self.0.at(place);
        [open(u), open(v)]
    }
}

#[derive(Default)]
pub struct Ranks {
    places: Row<u32>,
    left: Row<u32>,
    words: [Row<u64>; 2],
    drawn: Row<f64>,
    pub parameters: [Row<f64>; 3],
}

impl Ranks {
    pub fn fill<S: Sampler<Source = TwoUniforms>>(&mut self, chunk: &Chunk, out: &mut [f64]) {
        let ([Row(u), Row(v)], len) = (&mut self.words, out.len());
        chunk.address.blocks(chunk.start).apart(&mut u[..len], &mut v[..len]);
        let lanes = out.iter_mut().zip(&*u).zip(&*v);
        if let Some(shared) = chunk.shared() {
            vectorized!(|FMA| {
                let sampler = S::new::<FMA>(shared);
                for ((out, &u), &v) in lanes {
                    *out = sampler.quick::<FMA>(open(u), open(v));
                }
            });
        } else {
            let [a, b, c] = chunk.spread(&mut self.parameters, len);
            vectorized!(
                |FMA| for (((((out, &u), &v), &a), &b), &c) in lanes.zip(a).zip(b).zip(c) {
                    *out = S::new::<FMA>([a, b, c]).quick::<FMA>(open(u), open(v));
                }
            );
        }
        self.settle::<S>(chunk, out, u64::from(!S::HAS_SQUEEZE));
    }

    /// Makes the tries, from `first_try` on, of the elements that are undecided.
    pub fn settle<S: Sampler>(&mut self, chunk: &Chunk, out: &mut [f64], first_try: u64) {
        let mut count = undecided(out, &mut self.places.0);
        for tried in first_try..MOST_TRIES {
            if count == 0 {
                return;
            }
            let padded = if count == 1 { 1 } else { count.next_multiple_of(WIDTH).min(CHUNK) };
            self.attempt::<S>(chunk, tried, padded);
            let (places, drawn) = (&mut self.places.0, &self.drawn.0[..count]);
            places.iter().zip(drawn).for_each(|(&place, &value)| out[place as usize] = value);
            count = undecided(drawn, &mut self.left.0);
            for (at, &from) in self.left.0[..count].iter().enumerate() {
                places[at] = places[from as usize];
            }
        }
        self.places.0[..count].iter().for_each(|&place| out[place as usize] = f64::NAN);
    }

    fn attempt<S: Sampler>(&mut self, chunk: &Chunk, tried: u64, count: usize) {
        let (source, places) = (S::Source::new(chunk, tried), &self.places.0[..count]);
        let lanes = self.drawn.0.iter_mut().zip(places);
        if let Some(shared) = chunk.shared() {
            return vectorized!(|FMA| {
                let sampler = S::new::<FMA>(shared);
                for (drawn, &place) in lanes {
                    let [u, v] = source.at::<FMA>(place as usize);
                    *drawn = sampler.attempt::<FMA>(u, v);
                }
            });
        }
        for (which, Row(values)) in self.parameters.iter_mut().enumerate() {
            for (value, &place) in values.iter_mut().zip(places) {
                *value = chunk.parameter(which, place as usize);
            }
        }
        let [Row(a), Row(b), Row(c)] = &self.parameters;
        let lanes = lanes.zip(a).zip(b).zip(c);
        vectorized!(|FMA| for ((((drawn, &place), &a), &b), &c) in lanes {
            let [u, v] = source.at::<FMA>(place as usize);
            *drawn = S::new::<FMA>([a, b, c]).attempt::<FMA>(u, v);
        });
    }
}

fn undecided(values: &[f64], places: &mut [u32]) -> usize {
    vectorized!(find(values, places, |value| value == UNDECIDED))
}
