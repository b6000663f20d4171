//! Vectors over a finite alphabet: bits, subsets and partitions. A [`Score`] gives the energy.

use arrayvec::ArrayVec;

use super::{Attributes, Feature, Space, feature};
use crate::mcmc::Function;
use crate::random::Draws;
use crate::{Error, Result};

/// Some elements, each with its new value.
pub type Edit = ArrayVec<(usize, f64), 4>;

pub trait Score {
    /// It starts empty, and is filled when the first move is tried.
    type Cache: Clone + Default;
    const INCREMENTAL: bool = true;

    fn energy(&mut self, x: &[f64]) -> Result<f64>;

    fn after(&mut self, point: &mut Point<Self::Cache>, energy: f64, edit: &Edit) -> Result<f64>;

    /// Brings the cache to where `edit` is about to take `x`.
    fn update(&mut self, _x: &[f64], _: &mut Self::Cache, _: &Edit) {}

    /// The chance of a one in a random state, if that is not to be uniform.
    fn density(&self) -> Option<f64> {
        None
    }
}

/// The user's own function of the vector.
pub struct Objective(pub Box<dyn Function>);

impl Score for Objective {
    type Cache = ();
    const INCREMENTAL: bool = false;

    fn energy(&mut self, x: &[f64]) -> Result<f64> {
        Ok(self.0.call(x)?[0])
    }

    fn after(&mut self, point: &mut Point<()>, _: f64, edit: &Edit) -> Result<f64> {
        let exchange = |x: &mut [f64], edit: &mut Edit| {
            for (at, value) in edit {
                std::mem::swap(&mut x[*at], value);
            }
        };
        let mut other = edit.clone();
        exchange(&mut point.x, &mut other);
        let energy = self.energy(&point.x);
        exchange(&mut point.x, &mut other);
        energy
    }
}

#[derive(Clone)]
pub struct Point<C> {
    pub x: Vec<f64>,
    pub cache: C,
}

pub struct Symbols<S> {
    score: S,
    size: usize,
    levels: usize,
    /// How many neighbours differ in at most 1, 2, ... elements.
    within: Vec<usize>,
    proposed: usize,
}

fn choose(n: usize, k: usize) -> usize {
    (0..k).fold(1, |product, i| product * n.saturating_sub(i) / (i + 1))
}

impl<S: Score> Symbols<S> {
    /// A neighbour differs in up to `changes` elements.
    pub fn new(score: S, size: usize, levels: usize, changes: usize) -> Result<Self> {
        let fits = levels > 1 && (1..=size.min(4)).contains(&changes);
        Error::require(fits, "the alphabet or the number of changes is out of range")?;
        let exactly = |k: usize| choose(size, k) * (levels - 1).pow(k as u32);
        let within: Vec<usize> = (1..=changes).map(|most| (1..=most).map(exactly).sum()).collect();
        Ok(Self { score, size, levels, proposed: within[changes - 1], within })
    }

    /// The elements are the digits of the index in the combinatorial number system.
    fn edit(&self, x: &[f64], index: usize) -> Edit {
        let changes = 1 + self.within.partition_point(|&count| count <= index);
        let mut rank = index - if changes > 1 { self.within[changes - 2] } else { 0 };
        let mut edit = Edit::new();
        for _ in 0..changes {
            edit.push((0, (1 + rank % (self.levels - 1)) as f64));
            rank /= self.levels - 1;
        }
        for (k, (at, value)) in (1..=changes).rev().zip(&mut edit) {
            let (mut low, mut high) = if k == 1 { (rank, rank) } else { (k - 1, self.size) };
            while low + 1 < high {
                let middle = low.midpoint(high);
                *(if choose(middle, k) <= rank { &mut low } else { &mut high }) = middle;
            }
            rank -= choose(low, k);
            let (raised, levels) = (x[low] + *value, self.levels as f64);
            (*at, *value) = (low, if raised < levels { raised } else { raised - levels });
        }
        edit
    }
}

impl<S: Score> Space for Symbols<S> {
    type State = Point<S::Cache>;
    type Move = Edit;
    const INCREMENTAL: bool = S::INCREMENTAL;

    fn random(&mut self, draws: &mut Draws) -> Result<Self::State> {
        let density = self.score.density();
        let symbol = |_| match density {
            Some(density) => f64::from(draws.uniform() < density),
            None => draws.below(self.levels) as f64,
        };
        Ok(Point { x: (0..self.size).map(symbol).collect(), cache: S::Cache::default() })
    }

    fn copy(&mut self, state: &Self::State) -> Result<Self::State> {
        Ok(state.clone())
    }

    fn energy(&mut self, state: &Self::State) -> Result<f64> {
        self.score.energy(&state.x)
    }

    fn propose(&mut self, state: &Self::State, draws: &mut Draws) -> Result<Option<Edit>> {
        Ok(Some(self.edit(&state.x, draws.below(self.proposed))))
    }

    fn energy_after(&mut self, state: &mut Self::State, energy: f64, edit: &Edit) -> Result<f64> {
        self.score.after(state, energy, edit)
    }

    fn apply(&mut self, state: &mut Self::State, edit: &Edit) -> Result<()> {
        self.score.update(&state.x, &mut state.cache, edit);
        for &(at, value) in edit {
            state.x[at] = value;
        }
        Ok(())
    }

    fn narrow(&mut self, share: f64) {
        let changes = (share * self.within.len() as f64).ceil() as usize;
        self.proposed = self.within[changes.clamp(1, self.within.len()) - 1];
    }

    fn neighbours(&mut self, _: &Self::State) -> Result<usize> {
        Ok(self.within[self.within.len() - 1])
    }

    fn neighbour(&mut self, state: &Self::State, index: usize) -> Result<Option<Edit>> {
        Ok(Some(self.edit(&state.x, index)))
    }

    fn attributes(&mut self, state: &Self::State, edit: &Edit) -> Result<Attributes> {
        let pair = |&(at, to): &(usize, f64)| (feature(at, to as _), feature(at, state.x[at] as _));
        Ok(Attributes::of(edit.iter().map(pair)))
    }

    fn features(&mut self, state: &Self::State) -> Result<Vec<Feature>> {
        Ok(state.x.iter().enumerate().map(|(at, &value)| feature(at, value as usize)).collect())
    }

    fn vector(&mut self, state: &Self::State) -> Result<Vec<f64>> {
        Ok(state.x.clone())
    }

    fn load(&mut self, vector: &[f64]) -> Result<Self::State> {
        let known = vector.iter().all(|x| (0.0..self.levels as f64).contains(x));
        Error::require(known && vector.len() == self.size, "not a vector of this alphabet")?;
        Ok(Point { x: vector.to_vec(), cache: S::Cache::default() })
    }

    fn assignment(&self, element: usize, value: usize) -> Option<Edit> {
        Some(Edit::from_iter([(element, value as f64)]))
    }
}
