//! Tours, with 2-opt and Or-opt moves that link a city to one that is near it.

mod assembly;
mod cities;
mod ring;

use std::f64::consts::LN_2;
use std::hint::select_unpredictable as select;
use std::sync::Arc;

use cities::link;
pub use cities::{Cities, Distances, Metric};
use ring::{MARGIN, Ring};

use super::{Attributes, Feature, Space, as_order};
use crate::random::Draws;
use crate::{Error, Result};

/// One proposal in so many links any two cities, so that every tour can be reached.
const ANYWHERE: usize = 64;
const KINDS: usize = 8;
const LISTED: usize = 12;

/// Links `a` to `c`, `e` to `d`, and `b` to `f`. An Or-opt move takes the stretch from `a` to `e`
/// from between `b` and `f` to between `c` and `d`. In a 2-opt move, `b`, `e` and `f` are one city.
pub struct Move {
    cities: [u32; 6],
    near: bool,
}

/// A kind of move in one direction. Its choices are coin tosses, so they are looked up: a branch
/// on each would be mispredicted.
#[derive(Clone, Copy)]
struct Shape {
    /// Where `b`, `e` and `f` lie around `a`, and `d` around `c`.
    offsets: [u8; 4],
    /// How many places after `a` the city `c` may come: the fewest, and how many choices.
    gaps: (u32, u32),
    is_two_opt: bool,
}

impl Shape {
    /// `length` is that of the stretch, or 0 for 2-opt. Bit 0 of `ways` says on which side of `c`
    /// lies `d`, and bit 1 which way the stretch runs.
    fn new(cities: usize, length: usize, ways: usize) -> Self {
        let [n, length] = [cities, length].map(|x| x as i64);
        let [side, way] = [1, 2].map(|bit| if ways & bit == 0 { -1 } else { 1 });
        // Neither `c` nor `d` may lie in the stretch.
        let (offsets, fewest, most) = match (length, way) {
            (0, _) => ([side; 4], 2, n - 2),
            (_, 1) => ([-1, length - 1, length, side], length - side.min(0), n - 1 - side.max(0)),
            _ => ([1, 1 - length, -length, side], 1 - side.min(0), n - length - side.max(0)),
        };
        let choices = if length + 3 > n { 0 } else { most + 1 - fewest };
        Self {
            offsets: offsets.map(|offset| (MARGIN as i64 + offset) as u8),
            gaps: (fewest as u32, choices as u32),
            is_two_opt: length == 0,
        }
    }

    #[inline(always)]
    fn joining(&self, ring: &Ring, [a, c]: [u32; 2], near: bool) -> Option<Move> {
        let (from, to) = (ring.place(a), ring.place(c));
        let gap = (to + select(to < from, ring.order().len(), 0) - from) as u32;
        if gap.wrapping_sub(self.gaps.0) >= self.gaps.1 {
            return None;
        }
        let (here, there) = (ring.around(from), ring.around(to));
        let at = |i: usize| usize::from(self.offsets[i]) % (2 * MARGIN);
        Some(Move { cities: [a, here[at(0)], c, there[at(3)], here[at(1)], here[at(2)]], near })
    }
}

#[derive(Clone)]
pub struct Tour {
    cities: Arc<Cities>,
    /// The shapes of proposals, and each different one for the list of neighbours.
    shapes: [Shape; 4 * KINDS],
    listed: [Option<Shape>; LISTED],
    /// The log of the relative chance to propose either of two pairs, by how many of them are near.
    log_chances: [f64; 3],
}

impl Tour {
    /// For each kind of move, `lengths` has that of its stretch, or 0 for 2-opt.
    pub fn new(cities: Arc<Cities>, lengths: [usize; KINDS]) -> Result<Self> {
        Error::require(lengths.iter().all(|&length| length < 4), "a stretch has up to 3 cities")?;
        let n = cities.count;
        let shapes = std::array::from_fn(|i| Shape::new(n, lengths[i / 4], i % 4));
        let listed = std::array::from_fn(|i| {
            // One city or none has no direction.
            let (length, ways) = if i < 4 { (i / 2, i % 2) } else { (1 + i / 4, i % 4) };
            lengths.contains(&length).then(|| Shape::new(n, length, ways))
        });
        let preference = 1.0 + ((ANYWHERE - 1) * n * (n - 1)) as f64 / cities.pairs.len() as f64;
        let log_chances = [2.0, 1.0 + preference, 2.0 * preference].map(f64::ln);
        Ok(Self { cities, shapes, listed, log_chances })
    }

    #[inline(always)]
    fn log_chance(&self, first: [u32; 2], second: [u32; 2]) -> f64 {
        self.log_chances
            [usize::from(self.cities.are_near(first)) + usize::from(self.cities.are_near(second))]
    }
}

impl Space for Tour {
    type State = Ring;
    type Move = Move;
    const INCREMENTAL: bool = true;

    fn random(&mut self, draws: &mut Draws) -> Result<Ring> {
        let order = draws.permutation(self.cities.count).into_iter().map(|city| city as u32);
        Ok(Ring::new(&order.collect::<Vec<_>>()))
    }

    fn copy(&mut self, ring: &Ring) -> Result<Ring> {
        Ok(ring.clone())
    }

    fn energy(&mut self, ring: &Ring) -> Result<f64> {
        Ok(ring.pairs().map(|[a, b]| self.cities.distance(a, b)).sum())
    }

    #[inline(always)]
    fn propose(&mut self, ring: &Ring, draws: &mut Draws) -> Result<Option<Move>> {
        // One draw serves all choices.
        let choice = draws.below(self.cities.pairs.len() * ANYWHERE * KINDS * 4);
        let (shape, rest) = (&self.shapes[choice % (4 * KINDS)], choice / (4 * KINDS));
        let near = !rest.is_multiple_of(ANYWHERE);
        let pair = if near {
            self.cities.pairs[rest / ANYWHERE]
        } else {
            let (a, other) = (draws.below(self.cities.count), draws.below(self.cities.count - 1));
            [a as u32, (other + usize::from(other >= a)) as u32]
        };
        Ok(shape.joining(ring, pair, near))
    }

    #[inline(always)]
    fn energy_after(&mut self, _: &mut Ring, energy: f64, step: &Move) -> Result<f64> {
        let [a, b, c, d, e, f] = step.cities;
        let [ac, ab, ed, cd, bf, ef] =
            self.cities.distances([a, a, e, c, b, e], [c, b, d, d, f, f]);
        Ok(energy + ((ac - ab) + (ed - cd) + (bf - ef)))
    }

    fn apply(&mut self, ring: &mut Ring, step: &Move) -> Result<()> {
        let [a, b, c, d, e, f] = step.cities;
        if b == f {
            ring.flip([a, b, c, d]);
            return Ok(());
        }
        let in_order = (ring.next(b) == a) == (ring.next(c) == d);
        let (u, v) = if in_order { (c, d) } else { (d, c) };
        ring.flip([b, a, u, v]);
        ring.flip([b, u, f, e]);
        if in_order {
            ring.flip([u, e, a, v]);
        }
        Ok(())
    }

    /// Either of two new links can have led to the move, and either of two old ones leads back.
    #[inline(always)]
    fn log_ratio(&mut self, _: &Ring, step: &Move) -> Result<f64> {
        let [a, b, c, d, e, f] = step.cities;
        let old = select(b == f, [c, d], [e, f]);
        Ok(self.log_chance([a, b], old) - self.log_chance([a, c], [e, d]))
    }

    #[inline(always)]
    fn log_ratio_bound(&self, step: &Move) -> f64 {
        if step.near { LN_2 } else { f64::INFINITY }
    }

    fn neighbours(&mut self, _: &Ring) -> Result<usize> {
        Ok(self.cities.pairs.len() * LISTED)
    }

    #[inline(always)]
    fn neighbour(&mut self, ring: &Ring, index: usize) -> Result<Option<Move>> {
        let pair = self.cities.pairs[index / LISTED];
        // The order of the pair makes no difference to 2-opt.
        Ok(match &self.listed[index % LISTED] {
            Some(shape) if !shape.is_two_opt || pair[0] < pair[1] => {
                shape.joining(ring, pair, true)
            }
            _ => None,
        })
    }

    fn attributes(&mut self, _: &Ring, step: &Move) -> Result<Attributes> {
        let [a, b, c, d, e, f] = step.cities;
        let changes = [([a, c], [a, b]), ([e, d], [c, d]), ([b, f], [e, f])];
        let all = Attributes::of(changes.map(|(new, old)| (link(new), link(old))));
        let only = |these: &[Feature], not: &[Feature]| {
            these.iter().copied().filter(|link| !not.contains(link)).collect()
        };
        Ok(Attributes { gained: only(&all.gained, &all.lost), lost: only(&all.lost, &all.gained) })
    }

    fn features(&mut self, ring: &Ring) -> Result<Vec<Feature>> {
        Ok(ring.pairs().map(link).collect())
    }

    fn recombine(&mut self, first: &Ring, second: &Ring, draws: &mut Draws) -> Result<Ring> {
        Ok(assembly::child(&self.cities, first, second, draws))
    }

    /// A cycle starts at city 0, a path at an end, and both go towards the lower of two cities.
    fn vector(&mut self, ring: &Ring) -> Result<Vec<f64>> {
        let start = if self.cities.closed { 0 } else { self.cities.count as u32 - 1 };
        let (before, after) = ring.order().split_at(ring.place(start));
        let mut vector: Vec<f64> =
            after.iter().chain(before).map(|&city| f64::from(city)).collect();
        if vector[1] > vector[vector.len() - 1] {
            vector[1..].reverse();
        }
        vector.drain(..usize::from(!self.cities.closed));
        Ok(vector)
    }

    fn load(&mut self, vector: &[f64]) -> Result<Ring> {
        let real = self.cities.count - usize::from(!self.cities.closed);
        let mut order = as_order(vector, real)?;
        order.extend(real as u32..self.cities.count as u32);
        Ok(Ring::new(&order))
    }
}
