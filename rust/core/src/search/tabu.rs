//! Tabu search (Glover 1989), with its longer memories.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use super::budget::{Flow, Reason};
use super::tally::{Divisor, Tally};
use super::walk::{Walk, beats};
use crate::mcmc::Function;
use crate::random::Draws;
use crate::spaces::{Attributes, Feature, Space};

/// A reactive tenure looks for its current energy among so many earlier ones.
const REMEMBERED: usize = 100;

/// What is remembered of a move.
#[derive(Clone, Copy, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Attribute {
    /// Each feature that it changes.
    Element,
    /// All of them together.
    Move,
    /// The measures before and after.
    Value,
    /// Which way the measure went, if it went further than the threshold.
    Change,
}

#[expect(clippy::struct_excessive_bools, reason = "the options are independent")]
pub struct Tabu {
    pub iterations: u64,
    pub sample: Option<usize>,
    pub attribute: Attribute,
    /// A function of the state's vector, to be used in place of the energy.
    pub measure: Option<Box<dyn Function>>,
    pub threshold: f64,
    /// Whether it is undoing a move that is tabu, or doing its like again.
    pub complement: bool,
    /// The least and the greatest tenure; and tenures of their own for some elements.
    pub tenure: (u64, u64),
    pub tenures: Vec<(u64, u64)>,
    pub reactive: bool,
    pub probabilistic: bool,
    pub aspiration: bool,
    /// A change of energy beyond this lifts the tabus of smaller ones.
    pub influence: f64,
    pub diversify: f64,
    pub residence: bool,
    pub divisor: Divisor,
    pub window: Option<usize>,
    pub intensify: f64,
}

struct Ban {
    until: u64,
    tenure: u64,
    influential: bool,
}

struct Memory {
    now: u64,
    bans: FxHashMap<Feature, Ban>,
    frequent: Tally,
    /// The features of states that were better than the mean of the window.
    good: Tally,
    energies: VecDeque<f64>,
    reactive_tenure: f64,
}

/// Equal for numbers that agree to about 10 digits.
fn rounded(value: f64) -> Feature {
    (value + 0.0).to_bits().wrapping_add(1 << 17) >> 18
}

/// Equal for the same features in any order.
fn combined(features: &[Feature]) -> Feature {
    let mixed = |x: u64| (x ^ x >> 29).wrapping_mul(0x9E37_79B9_7F4A_7C15);
    features.iter().fold(0, |sum, &x| sum.wrapping_add(mixed(mixed(x + 1))))
}

impl Tabu {
    pub fn run<S: Space>(&mut self, walk: &mut Walk<S>) -> Flow<Reason> {
        let mut memory = Memory {
            now: 0,
            bans: FxHashMap::default(),
            frequent: Tally::new(self.window, self.divisor),
            good: Tally::new(self.window, Divisor::Steps),
            energies: VecDeque::new(),
            reactive_tenure: self.tenure.0 as f64,
        };
        walk.record(walk.energy, [f64::NAN; 2]);
        while memory.now < self.iterations {
            walk.budget.progress = memory.now as f64 / self.iterations as f64;
            let sample = self.sample;
            let choice =
                walk.best_move(sample, |w, step, after| self.penalty(w, &memory, step, after))?;
            let Some((step, after)) = choice else {
                if sample.is_none() {
                    return Ok(Reason::AllTabu);
                }
                memory.now += 1;
                walk.budget.look()?;
                continue;
            };
            let attributes = self.attributes(walk, &step, after)?;
            let gained = walk.space.attributes(&walk.state, &step)?.gained;
            let influential = (after - walk.energy).abs() > self.influence;
            walk.take(&step, after)?;
            memory.now += 1;
            self.tally(walk, &mut memory, &gained)?;
            let tenure = self.tenure(&mut memory, &mut walk.draws);
            let now = memory.now;
            memory.bans.retain(|_, ban| ban.until > now && (ban.influential || !influential));
            for &key in if self.complement { &attributes.lost } else { &attributes.gained } {
                let own = self.tenures.iter().find(|(element, _)| *element == key >> 32);
                let tenure = own.map_or(tenure, |own| own.1);
                memory.bans.insert(key, Ban { until: now + tenure, tenure, influential });
            }
            walk.end_step(walk.energy, [tenure as f64, f64::NAN])?;
        }
        Ok(Reason::MaxIter)
    }

    fn attributes<S: Space>(
        &mut self,
        walk: &mut Walk<S>,
        step: &S::Move,
        after: f64,
    ) -> Flow<Attributes> {
        let (mut before, mut after) = (walk.energy, after);
        if let Some(measure) = &mut self.measure {
            let mut next = walk.space.copy(&walk.state)?;
            walk.space.apply(&mut next, step)?;
            before = measure.call(&walk.space.vector(&walk.state)?)?[0];
            after = measure.call(&walk.space.vector(&next)?)?[0];
        }
        Ok(match self.attribute {
            Attribute::Element => walk.space.attributes(&walk.state, step)?,
            Attribute::Move => {
                let each = walk.space.attributes(&walk.state, step)?;
                Attributes::of([(combined(&each.gained), combined(&each.lost))])
            }
            Attribute::Value => Attributes::of([(rounded(after), rounded(before))]),
            Attribute::Change => {
                let rise = u64::from(after > before);
                let keys = if self.complement { (rise, 1 - rise) } else { (0, 0) };
                Attributes::of(((after - before).abs() > self.threshold).then_some(keys))
            }
        })
    }

    /// `None` if the move is tabu.
    fn penalty<S: Space>(
        &mut self,
        walk: &mut Walk<S>,
        memory: &Memory,
        step: &S::Move,
        after: f64,
    ) -> Flow<Option<f64>> {
        if self.aspiration && beats(after, walk.lowest) {
            return Ok(Some(0.0));
        }
        for key in self.attributes(walk, step, after)?.gained {
            if let Some(ban) = memory.bans.get(&key).filter(|ban| ban.until > memory.now) {
                let left = (ban.until - memory.now) as f64 / ban.tenure as f64;
                if !self.probabilistic || walk.draws.uniform() < left {
                    return Ok(None);
                }
            }
        }
        if self.diversify == 0.0 && self.intensify == 0.0 {
            return Ok(Some(0.0));
        }
        let changed = walk.space.attributes(&walk.state, step)?;
        let weight = if beats(walk.energy, after) { self.diversify } else { 0.0 };
        let common = weight * memory.frequent.frequency(&changed.gained);
        Ok(Some(common + self.intensify * memory.good.frequency(&changed.lost)))
    }

    fn tally<S: Space>(
        &self,
        walk: &mut Walk<S>,
        memory: &mut Memory,
        gained: &[Feature],
    ) -> Flow<()> {
        memory.energies.push_back(walk.energy);
        if memory.energies.len() > self.window.unwrap_or(REMEMBERED) {
            memory.energies.pop_front();
        }
        if self.diversify > 0.0 {
            let seen =
                if self.residence { walk.space.features(&walk.state)? } else { gained.to_vec() };
            memory.frequent.add(seen);
        }
        if self.intensify > 0.0 {
            let mean = memory.energies.iter().sum::<f64>() / memory.energies.len() as f64;
            let is_good = !beats(mean, walk.energy);
            memory.good.add(if is_good { walk.space.features(&walk.state)? } else { Vec::new() });
        }
        Ok(())
    }

    /// A reactive tenure grows while energies recur, and otherwise fades (Battiti and Tecchiolli 1994).
    fn tenure(&self, memory: &mut Memory, draws: &mut Draws) -> u64 {
        let (least, most) = self.tenure;
        if !self.reactive {
            return least + draws.below((most - least + 1) as usize) as u64;
        }
        let mut latest_first = memory.energies.iter().rev().map(|&energy| rounded(energy));
        let now = latest_first.next();
        let factor = if latest_first.any(|earlier| Some(earlier) == now) { 1.2 } else { 0.98 };
        memory.reactive_tenure =
            (memory.reactive_tenure * factor).max(least as f64).min(most as f64);
        (memory.reactive_tenure + 0.5) as u64
    }
}
