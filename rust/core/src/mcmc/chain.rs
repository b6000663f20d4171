//! One chain: a kernel, its target, its own stream of random numbers, and how far it has come.

use super::transition::{Context, State, Target, Transition, Warmup};
use crate::random::Draws;
use crate::{Error, Result, Stop};

pub struct Chain {
    pub target: Target,
    pub transition: Box<dyn Transition>,
    /// Completed steps, those of the warm-up included.
    pub steps: u64,
    state: State,
    draws: Draws,
    warmup: u64,
}

impl Chain {
    pub fn new(
        mut target: Target,
        transition: Box<dyn Transition>,
        position: Vec<f64>,
        draws: Draws,
        warmup: u64,
    ) -> Result<Self> {
        let fits = !position.is_empty() && position.len() == transition.dimension();
        Error::require(fits, "the start must have the kernel's dimension")?;
        let log_density = target.log_density(&position)?;
        let state = State {
            gradient: vec![0.0; position.len()],
            position,
            log_density,
            has_gradient: false,
        };
        Ok(Self { target, transition, steps: 0, state, draws, warmup })
    }

    /// Takes a step for each row of `positions`, or fewer if asked to stop. A row of `statistics`
    /// holds the log density, then what the kernel reports.
    pub fn advance(
        &mut self,
        positions: &mut [f64],
        statistics: &mut [f64],
        stop: &Stop,
    ) -> Result<()> {
        let (dimension, width) =
            (self.state.position.len(), 1 + self.transition.statistics().len());
        let fits = positions.len() * width == statistics.len() * dimension;
        Error::require(fits, "positions and statistics must have one row for each step")?;
        let mut context =
            Context { target: &mut self.target, draws: &mut self.draws, stop, warmup: None };
        for (position, row) in
            positions.chunks_exact_mut(dimension).zip(statistics.chunks_exact_mut(width))
        {
            context.warmup = (self.steps < self.warmup)
                .then_some(Warmup { step: self.steps, length: self.warmup });
            match stop
                .check()
                .and_then(|()| self.transition.step(&mut self.state, &mut context, &mut row[1..]))
            {
                Ok(()) => self.steps += 1,
                Err(Error::Stopped) => break,
                Err(error) => return Err(error),
            }
            row[0] = self.state.log_density;
            crate::simd::copy(position, &self.state.position);
        }
        Ok(())
    }
}
