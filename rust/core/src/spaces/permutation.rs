//! Orders of some items, under the user's own objective.

use super::{Attributes, Feature, Objective, Score, Space, as_order, feature};
use crate::random::Draws;
use crate::{Error, Result};

#[derive(Clone, Copy, Debug, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Rearrangement {
    Swap,
    Reverse,
    Insert,
}

/// A kind of move, and two different places.
type Move = (Rearrangement, usize, usize);

fn rearrange(x: &mut [f64], (kind, from, to): Move) {
    let span = &mut x[from.min(to)..=from.max(to)];
    match kind {
        Rearrangement::Swap => span.swap(0, from.abs_diff(to)),
        Rearrangement::Reverse => span.reverse(),
        Rearrangement::Insert if from < to => span.rotate_left(1),
        Rearrangement::Insert => span.rotate_right(1),
    }
}

pub struct Permutation {
    objective: Objective,
    size: usize,
    kinds: Vec<Rearrangement>,
    /// The farthest apart that the places of a proposal are.
    reach: usize,
}

impl Permutation {
    pub fn new(objective: Objective, size: usize, kinds: Vec<Rearrangement>) -> Result<Self> {
        Error::require(size > 1 && !kinds.is_empty(), "a permutation needs two items and a move")?;
        Ok(Self { objective, size, kinds, reach: size - 1 })
    }
}

impl Space for Permutation {
    type State = Vec<f64>;
    type Move = Move;

    fn random(&mut self, draws: &mut Draws) -> Result<Vec<f64>> {
        Ok(draws.permutation(self.size).into_iter().map(|item| item as f64).collect())
    }

    fn copy(&mut self, x: &Vec<f64>) -> Result<Vec<f64>> {
        Ok(x.clone())
    }

    fn energy(&mut self, x: &Vec<f64>) -> Result<f64> {
        self.objective.energy(x)
    }

    fn propose(&mut self, _: &Vec<f64>, draws: &mut Draws) -> Result<Option<Move>> {
        let (kind, from) = (self.kinds[draws.below(self.kinds.len())], draws.below(self.size));
        // Going round the end, in either direction, keeps the proposal symmetric.
        let choice = draws.below(2 * self.reach);
        let ahead =
            if choice.is_multiple_of(2) { 1 + choice / 2 } else { self.size - 1 - choice / 2 };
        Ok(Some((kind, from, (from + ahead) % self.size)))
    }

    fn energy_after(&mut self, x: &mut Vec<f64>, _: f64, &(kind, from, to): &Move) -> Result<f64> {
        rearrange(x, (kind, from, to));
        let energy = self.objective.energy(x);
        rearrange(x, (kind, to, from));
        energy
    }

    fn apply(&mut self, x: &mut Vec<f64>, step: &Move) -> Result<()> {
        rearrange(x, *step);
        Ok(())
    }

    fn narrow(&mut self, share: f64) {
        self.reach = ((share * (self.size - 1) as f64).ceil() as usize).clamp(1, self.size - 1);
    }

    fn neighbours(&mut self, _: &Vec<f64>) -> Result<usize> {
        Ok(self.kinds.len() * self.size * self.size)
    }

    fn neighbour(&mut self, _: &Vec<f64>, index: usize) -> Result<Option<Move>> {
        let (kind, pair) = (self.kinds[index % self.kinds.len()], index / self.kinds.len());
        let (from, to) = (pair / self.size, pair % self.size);
        let is_new = from < to || (kind == Rearrangement::Insert && from > to + 1);
        Ok(is_new.then_some((kind, from, to)))
    }

    /// Only the two ends count, though the items between them may move too.
    fn attributes(&mut self, x: &Vec<f64>, &(kind, from, to): &Move) -> Result<Attributes> {
        let next = if from < to { from + 1 } else { from - 1 };
        let arriving = x[if kind == Rearrangement::Insert { next } else { to }];
        let pair = |at: usize, item: f64| (feature(at, item as usize), feature(at, x[at] as usize));
        Ok(Attributes::of([pair(from, arriving), pair(to, x[from])]))
    }

    fn features(&mut self, x: &Vec<f64>) -> Result<Vec<Feature>> {
        Ok(x.iter().enumerate().map(|(at, &item)| feature(at, item as usize)).collect())
    }

    fn vector(&mut self, x: &Vec<f64>) -> Result<Vec<f64>> {
        Ok(x.clone())
    }

    fn load(&mut self, vector: &[f64]) -> Result<Vec<f64>> {
        as_order(vector, self.size).map(|_| vector.to_vec())
    }
}
