//! The contract that every kernel keeps, and what it is given to work with.

use crate::program::Machine;
use crate::random::Draws;
use crate::{Result, Stop};

/// A map between vectors: a compiled program, or a call back to the user.
pub trait Function: Send {
    fn call(&mut self, x: &[f64]) -> Result<&[f64]>;
}

impl Function for Machine {
    fn call(&mut self, x: &[f64]) -> Result<&[f64]> {
        self.run(x)
    }
}

/// The density to sample. Where it is NaN or plus infinity, or its gradient is not finite,
/// kernels see NaN, which they reject, and the point is counted.
pub struct Target {
    value: Box<dyn Function>,
    /// Returns the value, then the gradient.
    with_gradient: Option<Box<dyn Function>>,
    pub evaluations: u64,
    pub invalid: u64,
    /// The last point that was counted; empty before the first.
    pub last_invalid: Vec<f64>,
}

impl Target {
    pub fn new(value: Box<dyn Function>, with_gradient: Option<Box<dyn Function>>) -> Self {
        Self { value, with_gradient, evaluations: 0, invalid: 0, last_invalid: Vec::new() }
    }

    #[inline]
    pub fn log_density(&mut self, x: &[f64]) -> Result<f64> {
        let value = self.value.call(x)?[0];
        Ok(self.screen(x, value, true))
    }

    pub fn log_density_and_gradient(&mut self, x: &[f64], gradient: &mut [f64]) -> Result<f64> {
        let Some(function) = &mut self.with_gradient else {
            return Err(crate::Error::Invalid("this kernel needs a gradient".into()));
        };
        let result = function.call(x)?;
        gradient.copy_from_slice(&result[1..]);
        let (value, finite) = (result[0], gradient.iter().fold(true, |all, g| all & g.is_finite()));
        Ok(self.screen(x, value, finite || value == f64::NEG_INFINITY))
    }

    #[inline]
    fn screen(&mut self, x: &[f64], value: f64, usable: bool) -> f64 {
        self.evaluations += 1;
        if usable && value < f64::INFINITY {
            return value;
        }
        self.invalid += 1;
        x.clone_into(&mut self.last_invalid);
        f64::NAN
    }
}

/// Where a chain is, with what is already known of the density there.
#[derive(Clone, Debug)]
pub struct State {
    pub position: Vec<f64>,
    pub log_density: f64,
    pub gradient: Vec<f64>,
    /// A kernel that moves without the gradient clears this.
    pub has_gradient: bool,
}

/// The place of a step within the warm-up.
#[derive(Clone, Copy, Debug)]
pub struct Warmup {
    pub step: u64,
    pub length: u64,
}

pub struct Context<'a> {
    pub target: &'a mut Target,
    pub draws: &'a mut Draws,
    pub stop: &'a Stop,
    /// A kernel may tune itself only while this is `Some`.
    pub warmup: Option<Warmup>,
}

pub trait Transition: Send {
    fn dimension(&self) -> usize;

    /// The names of the numbers that `step` reports.
    fn statistics(&self) -> &'static [&'static str];

    /// Moves `state` so that, after the warm-up, the target is invariant. On an error, `state`
    /// is still a point of the chain.
    fn step(
        &mut self,
        state: &mut State,
        context: &mut Context,
        statistics: &mut [f64],
    ) -> Result<()>;

    /// The settings that the warm-up arrived at.
    fn tuning(&self) -> Vec<(&'static str, Vec<f64>)>;
}

/// The Metropolis rule for a symmetric proposal: 1 if it is accepted, and 0 if not. On acceptance,
/// `proposal` is left holding the old position.
#[inline(always)]
pub fn metropolis(
    state: &mut State,
    proposal: &mut Vec<f64>,
    context: &mut Context,
) -> Result<f64> {
    let log_density = context.target.log_density(proposal)?;
    let accepted = context.draws.accept(log_density - state.log_density);
    if accepted {
        std::mem::swap(&mut state.position, proposal);
        (state.log_density, state.has_gradient) = (log_density, false);
    }
    Ok(f64::from(accepted))
}

/// One Robbins-Monro step of a proposal's log scale, kept within what squares can hold.
///
/// It is fed decisions, not their probabilities, so rounding in the density never reaches a scale.
pub fn nudge(scale: f64, gain: f64, excess_acceptance: f64) -> f64 {
    (scale.ln() + gain * excess_acceptance).clamp(-200.0, 200.0).exp()
}
