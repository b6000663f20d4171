//! One run through a space: where it is, the best that it has seen, and what it has spent.

use super::budget::{Budget, Flow, Halt, Reason};
use super::log::Log;
use crate::Result;
use crate::random::Draws;
use crate::spaces::Space;

/// An energy below this share of an earlier one is computed afresh.
const WORN: f64 = 1e-3;

/// Whether `a` is lower by more than rounding. Ties then go the same way on every back end.
#[inline(always)]
pub fn beats(a: f64, b: f64) -> bool {
    a < b && b - a > 1e-13 * a.abs().min(b.abs()).min(f64::MAX)
}

/// Ends a run after this many steps in which the best has not fallen by more than `tol`.
#[derive(Clone, Copy)]
pub struct Patience {
    pub steps: u64,
    pub tol: f64,
}

/// A move, and the energy after it.
pub type Choice<S> = (<S as Space>::Move, f64);

pub struct Walk<'a, S: Space> {
    pub space: S,
    pub draws: Draws,
    pub budget: Budget<'a>,
    pub log: Log,
    pub patience: Patience,
    pub state: S::State,
    /// Energies are those of the space times `sign`, and infinite for NaN.
    pub energy: f64,
    pub lowest: f64,
    sign: f64,
    peak: f64,
    /// `None` while the current state is the best: it is copied only when it is left.
    best: Option<S::State>,
    /// The lowest energy when it last fell by enough, and the steps since.
    mark: (f64, u64),
}

impl<'a, S: Space> Walk<'a, S> {
    /// The state has no energy until `begin`.
    pub fn new(space: S, state: S::State, sign: f64, draws: Draws, budget: Budget<'a>) -> Self {
        Self {
            space,
            draws,
            budget,
            log: Log::default(),
            patience: Patience { steps: u64::MAX, tol: 0.0 },
            state,
            energy: f64::INFINITY,
            lowest: f64::INFINITY,
            sign,
            peak: 0.0,
            best: None,
            mark: (f64::INFINITY, 0),
        }
    }

    pub fn begin(&mut self) -> Flow<()> {
        self.budget.spend()?;
        let energy = self.space.energy(&self.state)?;
        self.energy = self.screen(energy);
        self.lowest = self.energy;
        self.log.visit(self.energy);
        Ok(())
    }

    #[inline(always)]
    fn screen(&mut self, energy: f64) -> f64 {
        if energy.is_nan() {
            self.log.invalid += 1;
            return f64::INFINITY;
        }
        self.sign * energy
    }

    /// Replaces what has been accumulated for the best state by its energy.
    pub fn settle(&mut self) -> Result<()> {
        if S::INCREMENTAL {
            let energy = self.space.energy(self.best.as_ref().unwrap_or(&self.state))?;
            self.lowest = if energy.is_nan() { f64::INFINITY } else { self.sign * energy };
        }
        Ok(())
    }

    /// The energy of a state other than the current one.
    pub fn evaluate(&mut self, state: &S::State) -> Flow<f64> {
        self.budget.spend()?;
        let energy = self.space.energy(state)?;
        let energy = self.screen(energy);
        self.log.visit(energy);
        if beats(energy, self.lowest) {
            (self.best, self.lowest) = (Some(self.space.copy(state)?), energy);
        }
        Ok(energy)
    }

    #[inline(always)]
    pub fn propose(&mut self) -> Result<Option<S::Move>> {
        self.space.propose(&self.state, &mut self.draws)
    }

    #[inline(always)]
    pub fn trial(&mut self, step: &S::Move) -> Flow<f64> {
        self.budget.spend()?;
        let after = self.space.energy_after(&mut self.state, self.sign * self.energy, step)?;
        Ok(self.screen(after))
    }

    fn keep_best(&mut self) -> Result<()> {
        if self.best.is_none() {
            self.best = Some(self.space.copy(&self.state)?);
        }
        Ok(())
    }

    pub fn take(&mut self, step: &S::Move, mut after: f64) -> Result<()> {
        // A running sum that was once far larger has lost its last digits.
        self.peak = self.peak.max(self.energy.abs());
        let is_worn = S::INCREMENTAL && after.abs() < WORN * self.peak;
        if is_worn || !beats(after, self.lowest) {
            self.keep_best()?;
        }
        self.space.apply(&mut self.state, step)?;
        if is_worn {
            (after, self.peak) = (self.sign * self.space.energy(&self.state)?, 0.0);
        }
        if beats(after, self.lowest) {
            (self.best, self.lowest) = (None, after);
        }
        self.energy = after;
        self.log.visit(after);
        Ok(())
    }

    /// Goes to a state that has been evaluated before, and returns the one that it leaves.
    pub fn go_to(&mut self, (state, energy): (S::State, f64)) -> Result<(S::State, f64)> {
        self.keep_best()?;
        Ok((std::mem::replace(&mut self.state, state), std::mem::replace(&mut self.energy, energy)))
    }

    pub fn here(&mut self) -> Result<(S::State, f64)> {
        Ok((self.space.copy(&self.state)?, self.energy))
    }

    pub fn return_to_best(&mut self) {
        if let Some(best) = self.best.take() {
            (self.state, self.energy) = (best, self.lowest);
        }
    }

    pub fn record(&mut self, energy: f64, own: [f64; 2]) {
        self.log.step([self.budget.evaluations as f64, energy, self.lowest, own[0], own[1]]);
    }

    /// Records a step of the driver, and ends the run if it has stalled.
    pub fn end_step(&mut self, energy: f64, own: [f64; 2]) -> Flow<()> {
        self.record(energy, own);
        let fell = beats(self.lowest + self.patience.tol, self.mark.0);
        self.mark = if fell { (self.lowest, 0) } else { (self.mark.0, self.mark.1 + 1) };
        if self.mark.1 >= self.patience.steps { Err(Halt::Ended(Reason::Patience)) } else { Ok(()) }
    }

    /// The best of all neighbours, or of `sample` proposals. `penalty` says what to add to a
    /// move's energy, or bars it; it is asked only about moves that could be the best.
    pub fn best_move(
        &mut self,
        sample: Option<usize>,
        mut penalty: impl FnMut(&mut Self, &S::Move, f64) -> Flow<Option<f64>>,
    ) -> Flow<Option<Choice<S>>> {
        let (mut chosen, mut least): (Option<Choice<S>>, _) = (None, f64::INFINITY);
        let count = sample.map_or_else(|| self.space.neighbours(&self.state), Ok)?;
        for index in 0..count {
            let step = match sample {
                Some(_) => self.propose()?,
                None => self.space.neighbour(&self.state, index)?,
            };
            let Some(step) = step else { continue };
            let after = match (self.trial(&step), &chosen) {
                (Ok(after), _) => after,
                // The run ends here, but not without what this scan has found.
                (Err(halt @ Halt::Ended(_)), Some((step, after))) if beats(*after, self.lowest) => {
                    self.take(step, *after)?;
                    return Err(halt);
                }
                (Err(halt), _) => return Err(halt),
            };
            if (chosen.is_none() || beats(after, least))
                && let Some(penalty) = penalty(self, &step, after)?
                && (chosen.is_none() || beats(after + penalty, least))
            {
                (chosen, least) = (Some((step, after)), after + penalty);
            }
        }
        Ok(chosen)
    }
}
