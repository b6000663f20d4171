//! Simulated annealing (Kirkpatrick, Gelatt and Vecchi 1983).

use std::collections::VecDeque;
use std::f64::consts::LN_2;

use super::budget::{Flow, Reason};
use super::local::descend;
use super::walk::{Walk, beats};
use crate::spaces::{Feature, Space};

/// Steps between two looks at whether the run is behind its time.
const STRETCH: u64 = 4096;

#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Cooling {
    Geometric,
    Linear,
    Reciprocal,
    Logarithmic,
    Adaptive,
}

pub struct Anneal {
    pub cooling: Cooling,
    /// The first temperature and the rate of each pass through the stages.
    pub passes: Vec<(f64, f64)>,
    pub final_temperature: f64,
    pub stages: u64,
    /// The first stages' lengths. Each later one is the last times a factor, plus an increment.
    pub lengths: Vec<f64>,
    pub growth: (f64, f64),
    /// The steps of all passes.
    pub steps: f64,
    pub linear: bool,
    pub offset: f64,
    /// The reach of the last proposals, relative to the first.
    pub shrink: f64,
    /// A penalty for a move that undoes one of so many of the latest.
    pub revisit: (f64, usize),
    pub polish_every: u64,
}

/// The chain within one stage.
#[derive(Default)]
struct Stage {
    temperature: f64,
    steps: u64,
    accepted: u64,
    /// Sums of the energy's distance from `origin`, and of its square.
    origin: f64,
    sums: [f64; 2],
}

impl Anneal {
    pub fn run<S: Space>(&self, walk: &mut Walk<S>) -> Flow<Reason> {
        let (mut reason, mut planned, mut hurried) = (Reason::Finished, 0.0, false);
        let (mut recent, mut unseen) = (VecDeque::new(), 0);
        for &(first, rate) in &self.passes {
            let (mut temperature, mut length, mut so_far) = (first, 0.0, 0.0);
            reason = Reason::Finished;
            for index in 0..self.stages {
                if temperature < self.final_temperature || temperature <= 0.0 {
                    reason = Reason::FinalTemperature;
                    break;
                }
                let grown = length * self.growth.0 + self.growth.1;
                length = self.lengths.get(index as usize).copied().unwrap_or(grown);
                if self.shrink < 1.0 {
                    walk.space.narrow(self.shrink.powf(planned / self.steps));
                }
                (planned, so_far) = (planned + length, so_far + length);
                walk.budget.progress = planned / self.steps;
                let mut stage = Stage { temperature, origin: walk.energy, ..Stage::default() };
                let steps = (length + 0.5).max(1.0) as u64;
                while stage.steps < steps {
                    // Behind its time, a run cuts its stages short, so that it still ends cold.
                    if walk.budget.time_spent() > 0.1 + 0.85 * walk.budget.progress {
                        hurried = true;
                        break;
                    }
                    let count = STRETCH.min(steps - stage.steps);
                    self.advance(walk, &mut stage, count, &mut recent)?;
                    unseen += count;
                    if unseen >= STRETCH {
                        unseen = 0;
                        walk.budget.look()?;
                    }
                }
                if stage.steps == 0 && !index.is_multiple_of(STRETCH) {
                    temperature = self.cooled(&stage, first, rate, so_far);
                    continue;
                } else if stage.steps == 0 {
                    walk.budget.look()?;
                }
                if self.polish_every > 0 && (index + 1).is_multiple_of(self.polish_every) {
                    let chain = walk.here()?;
                    descend(walk)?;
                    walk.go_to(chain)?;
                }
                walk.end_step(
                    walk.energy,
                    [temperature, stage.accepted as f64 / stage.steps as f64],
                )?;
                temperature = self.cooled(&stage, first, rate, so_far);
            }
        }
        Ok(if hurried { Reason::TimeLimit } else { reason })
    }

    fn cooled(&self, stage: &Stage, first: f64, rate: f64, steps: f64) -> f64 {
        let temperature = stage.temperature;
        match self.cooling {
            Cooling::Geometric => temperature * rate,
            Cooling::Linear => temperature - rate,
            Cooling::Reciprocal => temperature / (1.0 + rate * temperature),
            Cooling::Logarithmic => first * LN_2 / (2.0 + steps).ln(),
            Cooling::Adaptive => stage.adapted(rate),
        }
    }

    #[inline(never)]
    fn advance<S: Space>(
        &self,
        walk: &mut Walk<S>,
        stage: &mut Stage,
        steps: u64,
        recent: &mut VecDeque<Vec<Feature>>,
    ) -> Flow<()> {
        let temperature = stage.temperature;
        for _ in 0..steps {
            if let Some(step) = walk.propose()? {
                let after = walk.trial(&step)?;
                // A rise is accepted with the chance that this variate exceeds it.
                let room =
                    if self.linear { walk.draws.uniform() } else { walk.draws.exponential() };
                let ceiling = walk.energy + self.offset + temperature * room;
                if after <= ceiling + temperature * walk.space.log_ratio_bound(&step)
                    && self.decide(walk, &step, (after, ceiling), temperature, recent)?
                {
                    stage.accepted += 1;
                }
            }
            if self.cooling == Cooling::Adaptive {
                let distance = walk.energy - stage.origin;
                stage.sums = [stage.sums[0] + distance, stage.sums[1] + distance * distance];
            }
        }
        stage.steps += steps;
        Ok(())
    }

    /// The rest of the test, for the few moves that may pass it.
    #[inline(never)]
    fn decide<S: Space>(
        &self,
        walk: &mut Walk<S>,
        step: &S::Move,
        (after, mut ceiling): (f64, f64),
        temperature: f64,
        recent: &mut VecDeque<Vec<Feature>>,
    ) -> Flow<bool> {
        ceiling += temperature * walk.space.log_ratio(&walk.state, step)?;
        let (penalty, memory) = self.revisit;
        let attributes =
            (penalty > 0.0).then(|| walk.space.attributes(&walk.state, step)).transpose()?;
        if attributes.as_ref().is_some_and(|a| recent.iter().any(|lost| a.undoes(lost))) {
            ceiling -= penalty;
        }
        if after <= ceiling {
            recent.extend(attributes.map(|a| a.lost.to_vec()));
            if recent.len() > memory {
                recent.pop_front();
            }
            walk.take(step, after)?;
        }
        Ok(after <= ceiling)
    }
}

impl Stage {
    /// The next temperature by the rule of Aarts and van Laarhoven (1985).
    fn adapted(&self, rate: f64) -> f64 {
        let [mean, square] = self.sums.map(|sum| sum / self.steps as f64);
        let variance = square - mean * mean;
        if variance.is_nan() {
            return self.temperature;
        }
        let spread = variance.max(0.0).sqrt();
        self.temperature / (1.0 + self.temperature * rate.ln_1p() / (3.0 * spread))
    }
}

/// Goes downhill, and notes how far the last proposals would rise. Temperatures come from that.
pub struct Probe {
    pub steps: u64,
    pub noted: u64,
}

impl Probe {
    pub fn run<S: Space>(&self, walk: &mut Walk<S>) -> Flow<Reason> {
        for left in (0..self.steps).rev() {
            let Some(step) = walk.propose()? else { continue };
            let after = walk.trial(&step)?;
            if !beats(walk.energy, after) {
                walk.take(&step, after)?;
            } else if left < self.noted && (after - walk.energy).is_finite() {
                walk.log.rises.push(after - walk.energy);
            }
        }
        Ok(Reason::Finished)
    }
}
