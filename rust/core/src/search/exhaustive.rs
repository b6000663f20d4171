//! Visits a range of all states, in an order in which each has a rank.

use super::budget::{Flow, Reason};
use super::walk::Walk;
use crate::spaces::Space;

pub struct Exhaustive {
    pub size: usize,
    /// The number of symbols, or `None` for permutations.
    pub levels: Option<u64>,
    /// If given, only bits with so many ones at most are counted, as binary numbers.
    pub most_ones: Option<usize>,
    pub ranks: (u64, u64),
}

/// To the next binary number, lowest bit first, with at most so many ones.
fn increment(bits: &mut [f64], most: usize) {
    let is_full = bits.iter().sum::<f64>() >= most as f64;
    for bit in bits.iter_mut().skip_while(|bit| is_full && **bit == 0.0) {
        *bit = 1.0 - *bit;
        if *bit == 1.0 {
            break;
        }
    }
}

impl Exhaustive {
    /// A reflected Gray code, in which one symbol changes at a time; or lexicographic order.
    fn vector(&self, mut rank: u64) -> Vec<f64> {
        if let Some(levels) = self.levels {
            let symbol = |_| {
                let digit = rank % levels;
                rank /= levels;
                (if rank.is_multiple_of(2) { digit } else { levels - 1 - digit }) as f64
            };
            return (0..self.size).map(symbol).collect();
        }
        let mut order = vec![0.0; self.size];
        for i in (0..self.size).rev() {
            let choices = (self.size - i) as u64;
            let (digit, later) = ((rank % choices) as f64, &mut order[i + 1..]);
            for item in later {
                *item += f64::from(*item >= digit);
            }
            (order[i], rank) = (digit, rank / choices);
        }
        order
    }

    /// The element that changes on the way to `rank`, and its new symbol.
    fn change(levels: u64, mut rank: u64) -> (usize, usize) {
        let mut element = 0;
        while rank.is_multiple_of(levels) {
            (element, rank) = (element + 1, rank / levels);
        }
        let digit = rank % levels;
        (
            element,
            (if (rank / levels).is_multiple_of(2) { digit } else { levels - 1 - digit }) as usize,
        )
    }

    /// The walk is at the first rank already.
    pub fn run<S: Space>(&self, walk: &mut Walk<S>) -> Flow<Reason> {
        let (first, end) = self.ranks;
        let mut bits = walk.space.vector(&walk.state)?;
        for rank in first + 1..end {
            let change = self
                .levels
                .filter(|_| self.most_ones.is_none())
                .map(|levels| Self::change(levels, rank));
            let energy =
                if let Some(step) = change.and_then(|(at, to)| walk.space.assignment(at, to)) {
                    let after = walk.trial(&step)?;
                    walk.take(&step, after)?;
                    walk.energy
                } else if let Some(most) = self.most_ones {
                    increment(&mut bits, most);
                    let state = walk.space.load(&bits)?;
                    walk.evaluate(&state)?
                } else {
                    let state = walk.space.load(&self.vector(rank))?;
                    walk.evaluate(&state)?
                };
            walk.budget.progress = (rank - first) as f64 / (end - first) as f64;
            walk.record(energy, [f64::NAN; 2]);
        }
        Ok(Reason::Finished)
    }
}
