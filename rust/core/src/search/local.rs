//! Descent to a local optimum, and three ways to go on from one.

use super::budget::{Flow, Reason};
use super::walk::{Choice, Walk, beats};
use crate::spaces::{Feature, Space};

const UNUSED: [f64; 2] = [f64::NAN; 2];

/// Which improving neighbour to take.
#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Pick {
    Steepest,
    Next,
    Random,
}

pub struct Local {
    pub pick: Pick,
    /// Proposals that stand in for the neighbourhood, and how many such rounds must fail in a row.
    pub sample: Option<usize>,
    pub misses: usize,
    /// Allows only moves that set elements to this value.
    pub only: Option<u32>,
    /// The longest chain of moves that is tried at a local optimum.
    pub depth: usize,
    /// How often the mildest rise is taken from a local optimum.
    pub rises: usize,
    /// How often the best state is shaken, and by how many random moves.
    pub kicks: usize,
    pub strength: usize,
}

/// The cheapest way to a local optimum. It leaves no trace in the history.
pub fn descend<S: Space>(walk: &mut Walk<S>) -> Flow<()> {
    let mut cursor = 0;
    loop {
        if let Some((step, after)) = next_better(walk, &mut cursor, &[])? {
            walk.take(&step, after)?;
        } else if !walk.space.refine(&mut walk.state) {
            return Ok(());
        }
    }
}

#[inline(always)]
fn if_better<S: Space>(
    walk: &mut Walk<S>,
    step: Option<S::Move>,
    barred: &[Feature],
) -> Flow<Option<Choice<S>>> {
    let Some(step) = step else { return Ok(None) };
    let after = walk.trial(&step)?;
    Ok((beats(after, walk.energy) && !undoes(walk, &step, barred)?).then_some((step, after)))
}

fn undoes<S: Space>(walk: &mut Walk<S>, step: &S::Move, barred: &[Feature]) -> Flow<bool> {
    Ok(!barred.is_empty() && walk.space.attributes(&walk.state, step)?.undoes(barred))
}

/// Goes once round the neighbours, from where the last search stopped.
fn next_better<S: Space>(
    walk: &mut Walk<S>,
    cursor: &mut usize,
    barred: &[Feature],
) -> Flow<Option<Choice<S>>> {
    let count = walk.space.neighbours(&walk.state)?;
    for _ in 0..count {
        let index = if *cursor < count { *cursor } else { 0 };
        *cursor = index + 1;
        let step = walk.space.neighbour(&walk.state, index)?;
        if let found @ Some(_) = if_better(walk, step, barred)? {
            return Ok(found);
        }
    }
    Ok(None)
}

/// Shuffles the neighbours only as far as it has to.
fn random_better<S: Space>(
    walk: &mut Walk<S>,
    order: &mut Vec<usize>,
    barred: &[Feature],
) -> Flow<Option<Choice<S>>> {
    let count = walk.space.neighbours(&walk.state)?;
    if order.len() != count {
        *order = (0..count).collect();
    }
    for i in 0..count {
        order.swap(i, i + walk.draws.below(count - i));
        let step = walk.space.neighbour(&walk.state, order[i])?;
        if let found @ Some(_) = if_better(walk, step, barred)? {
            return Ok(found);
        }
    }
    Ok(None)
}

impl Local {
    pub fn run<S: Space>(&self, walk: &mut Walk<S>) -> Flow<Reason> {
        walk.record(walk.energy, UNUSED);
        for kick in 0..=self.kicks {
            walk.budget.progress = kick as f64 / (self.kicks + 1) as f64;
            if kick > 0 {
                walk.budget.look()?;
                self.shake(walk)?;
            }
            self.improve(walk, &[])?;
            for _ in 0..self.rises {
                let Some((step, after)) = self.steepest(walk, &[])? else { break };
                let lost = walk.space.attributes(&walk.state, &step)?.lost;
                walk.take(&step, after)?;
                walk.record(walk.energy, UNUSED);
                self.improve(walk, &lost)?;
            }
        }
        if self.rises > 0 {
            walk.return_to_best();
            self.improve(walk, &[])?;
        }
        Ok(Reason::LocalOptimum)
    }

    /// Moves from the best state at random, but not to an infinite energy.
    fn shake<S: Space>(&self, walk: &mut Walk<S>) -> Flow<()> {
        walk.return_to_best();
        for _ in 0..self.strength {
            if let Some(step) = walk.propose()? {
                let after = walk.trial(&step)?;
                if after < f64::INFINITY || walk.energy == f64::INFINITY {
                    walk.take(&step, after)?;
                }
            }
        }
        Ok(())
    }

    fn steepest<S: Space>(
        &self,
        walk: &mut Walk<S>,
        barred: &[Feature],
    ) -> Flow<Option<Choice<S>>> {
        walk.best_move(self.sample, |walk, step, _| {
            if let Some(value) = self.only {
                let gained = walk.space.attributes(&walk.state, step)?.gained;
                return Ok(gained.iter().all(|&feature| feature as u32 == value).then_some(0.0));
            }
            Ok((!undoes(walk, step, barred)?).then_some(0.0))
        })
    }

    fn improve<S: Space>(&self, walk: &mut Walk<S>, barred: &[Feature]) -> Flow<()> {
        let (mut cursor, mut order, mut misses) = (0, Vec::new(), 0);
        loop {
            let found = match self.pick {
                Pick::Steepest => self.steepest(walk, barred)?.filter(|c| beats(c.1, walk.energy)),
                Pick::Next => next_better(walk, &mut cursor, barred)?,
                Pick::Random => random_better(walk, &mut order, barred)?,
            };
            if let Some((step, after)) = found {
                walk.take(&step, after)?;
            } else {
                misses += 1;
                if misses < self.misses
                    || (self.sample.is_none() && walk.space.refine(&mut walk.state))
                {
                    walk.budget.look()?;
                    continue;
                }
                if self.depth < 2 || !self.chain(walk, barred)? {
                    return Ok(());
                }
            }
            misses = 0;
            walk.record(walk.energy, UNUSED);
        }
    }

    /// Takes the best moves that undo none of the others, until their sum is a gain (Kernighan and
    /// Lin 1970). Goes back if it never is.
    fn chain<S: Space>(&self, walk: &mut Walk<S>, barred: &[Feature]) -> Flow<bool> {
        let (start, mut barred) = (walk.here()?, barred.to_vec());
        for _ in 0..self.depth {
            let Some((step, after)) = self.steepest(walk, &barred)? else { break };
            barred.extend(walk.space.attributes(&walk.state, &step)?.lost);
            walk.take(&step, after)?;
            if beats(walk.energy, start.1) {
                return Ok(true);
            }
        }
        walk.go_to(start)?;
        Ok(false)
    }
}
