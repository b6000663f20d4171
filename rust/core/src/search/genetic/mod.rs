//! The genetic algorithm (Holland 1975).

mod encoding;
mod operators;
mod selection;

use std::collections::VecDeque;

pub use encoding::{Alphabet, Encoding};
pub use operators::{Crossover, Mutation};
pub use selection::{Fitness, Selection};

use super::budget::{Flow, Reason};
use super::local::descend;
use super::walk::{Walk, beats};
use crate::spaces::Space;

/// Whose places the children take.
#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Replacement {
    Worst,
    Random,
    BelowAverage,
    /// That of its first parent, if the child is better.
    Parent,
}

pub struct Genetic {
    pub alphabet: Alphabet,
    pub encoding: Encoding,
    /// For each coordinate of a coded real vector.
    pub bits: usize,
    /// The most genes in a messy code.
    pub longest_code: usize,
    pub generations: u64,
    /// In the first generation and in the last.
    pub population: (usize, usize),
    pub fitness: Fitness,
    pub pressure: f64,
    /// The generations whose worst value is the zero of fitness; 0 if only negative values are shifted.
    pub shift: usize,
    pub selection: Selection,
    pub tournament: usize,
    pub gap: f64,
    pub replace: Replacement,
    pub elite: usize,
    pub unique: bool,
    pub crossover: Crossover,
    pub points: usize,
    pub correlation: f64,
    pub children: usize,
    pub mutation: Mutation,
    /// The rate, and whether it is divided by the diversity relative to the first.
    pub mutation_rate: (f64, bool),
    pub min_diversity: f64,
}

struct Member<T> {
    state: T,
    energy: f64,
    /// The state as a vector, and its code. Both are empty if the space has no such view.
    x: Vec<f64>,
    genes: Vec<f64>,
}

impl Genetic {
    pub fn run<S: Space>(
        &self,
        walk: &mut Walk<S>,
        others: Vec<S::State>,
        improve: bool,
    ) -> Flow<Reason> {
        let mut members = self.founders(walk, others, improve)?;
        let (mut worst, mut first_diversity) = (VecDeque::new(), 0.0);
        for generation in 0.. {
            walk.budget.progress = generation as f64 / self.generations as f64;
            walk.budget.look()?;
            let (first, last) = (self.population.0 as f64, self.population.1 as f64);
            let size = (first + (last - first) * walk.budget.progress + 0.5) as usize;
            let order =
                selection::best_first(&members.iter().map(|m| m.energy).collect::<Vec<_>>());
            let mut places: Vec<_> = members.into_iter().map(Some).collect();
            members = order.iter().take(size).filter_map(|&i| places[i].take()).collect();
            let energies: Vec<f64> = members.iter().map(|member| member.energy).collect();

            let diversity = self.diversity(&members);
            let (mut rate, follows) = self.mutation_rate;
            if first_diversity == 0.0 {
                first_diversity = diversity;
            }
            if follows {
                rate = (rate * first_diversity / diversity).min(0.5);
            }
            walk.end_step(energies[size / 2], [diversity, rate])?;
            if diversity <= self.min_diversity {
                return Ok(Reason::MinDiversity);
            }
            if generation == self.generations {
                break;
            }

            let weights = self.weights(&energies, &mut worst);
            let wanted = ((self.gap * size as f64 + 0.5) as usize).min(size - self.elite).max(1);
            let parents =
                self.parents(&weights, 2 * wanted.div_ceil(self.children), &mut walk.draws);
            let mut brood = Vec::new();
            for (couple, pair) in parents.chunks_exact(2).enumerate() {
                let pair = [pair[0], pair[1]];
                let codes = self.cross(pair.map(|i| &members[i].genes[..]), &mut walk.draws);
                let count = self.children.min(wanted - couple * self.children);
                for (turn, genes) in codes.into_iter().enumerate().take(count) {
                    let pair = [pair[turn], pair[1 - turn]];
                    let child = self.child(walk, [&members, &brood], pair, genes, rate)?;
                    match child {
                        Some(child) if self.replace != Replacement::Parent => brood.push(child),
                        Some(child) if beats(child.energy, members[pair[0]].energy) => {
                            members[pair[0]] = child;
                        }
                        Some(_) => {}
                        None => walk.budget.look()?,
                    }
                }
            }
            for (place, child) in
                self.vacated(&weights, brood.len(), &mut walk.draws).into_iter().zip(brood)
            {
                members[place] = child;
            }
        }
        Ok(Reason::MaxIter)
    }

    fn founders<S: Space>(
        &self,
        walk: &mut Walk<S>,
        others: Vec<S::State>,
        improve: bool,
    ) -> Flow<Vec<Member<S::State>>> {
        let (mut others, mut members) = (others.into_iter(), Vec::new());
        while members.len() < self.population.0 {
            if !members.is_empty() {
                let state = others.next().map_or_else(|| walk.space.random(&mut walk.draws), Ok)?;
                let energy = walk.evaluate(&state)?;
                walk.go_to((state, energy))?;
                if improve {
                    descend(walk)?;
                }
            }
            let ((state, energy), x) = (walk.here()?, self.view(&mut walk.space, &walk.state)?);
            members.push(Member { state, energy, genes: self.encode(&x, &mut walk.draws), x });
        }
        Ok(members)
    }

    fn view<S: Space>(&self, space: &mut S, state: &S::State) -> Flow<Vec<f64>> {
        Ok(if matches!(self.alphabet, Alphabet::Unknown) {
            Vec::new()
        } else {
            space.vector(state)?
        })
    }

    /// Mutates and evaluates the crossed `genes`. `None` for a duplicate that is not wanted.
    fn child<S: Space>(
        &self,
        walk: &mut Walk<S>,
        [members, brood]: [&[Member<S::State>]; 2],
        [first, second]: [usize; 2],
        mut genes: Vec<f64>,
        rate: f64,
    ) -> Flow<Option<Member<S::State>>> {
        let mut state = None;
        if self.crossover == Crossover::Own {
            let (a, b) = (&members[first].state, &members[second].state);
            let child = state.insert(walk.space.recombine(a, b, &mut walk.draws)?);
            if self.mutation != Mutation::Move {
                genes = walk.space.vector(child)?;
            }
        }
        if self.mutation != Mutation::Move {
            self.mutate(&mut genes, rate, &mut walk.draws);
            state = None;
        }
        let mut state =
            state.map_or_else(|| walk.space.load(&self.decode(&genes, &members[0].x)), Ok)?;
        if self.mutation == Mutation::Move
            && walk.draws.uniform() < rate
            && let Some(step) = walk.space.propose(&state, &mut walk.draws)?
        {
            walk.space.apply(&mut state, &step)?;
        }
        let x = self.view(&mut walk.space, &state)?;
        let mut rivals = members.iter().chain(brood).filter(|_| self.unique);
        if !x.is_empty() && rivals.any(|rival| rival.x == x) {
            return Ok(None);
        }
        let energy = walk.evaluate(&state)?;
        if x.is_empty() && rivals.any(|rival| ties(rival.energy, energy)) {
            return Ok(None);
        }
        if self.encoding == Encoding::Plain {
            genes.clone_from(&x);
        }
        Ok(Some(Member { state, energy, x, genes }))
    }

    /// The mean distance from the best member, from 0 to 1. Without vectors, energies tell.
    fn diversity<T>(&self, members: &[Member<T>]) -> f64 {
        let best = &members[0];
        let apart = |member: &Member<T>| match self.alphabet {
            Alphabet::Unknown => f64::from(!ties(member.energy, best.energy)),
            _ => self.alphabet.distance(&best.x, &member.x),
        };
        members[1..].iter().map(apart).sum::<f64>() / (members.len() - 1) as f64
    }
}

fn ties(a: f64, b: f64) -> bool {
    !beats(a, b) && !beats(b, a)
}
