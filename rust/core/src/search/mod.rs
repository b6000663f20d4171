//! Drivers that minimise the energy of any [`Space`].

mod anneal;
mod budget;
mod exhaustive;
mod genetic;
mod local;
mod log;
mod swarm;
mod tabu;
mod tally;
mod walk;

pub use anneal::{Anneal, Cooling, Probe};
pub use budget::{Budget, Reason};
use budget::{Flow, Halt};
pub use exhaustive::Exhaustive;
pub use genetic::{
    Alphabet, Crossover, Encoding, Fitness, Genetic, Mutation, Replacement, Selection,
};
pub use local::{Local, Pick};
pub use swarm::Swarm;
pub use tabu::{Attribute, Tabu};
pub use tally::Divisor;
pub use walk::{Patience, Walk};

use crate::Result;
use crate::spaces::Space;

pub enum Method {
    Local(Local),
    Probe(Probe),
    Anneal(Anneal),
    Tabu(Tabu),
    Genetic(Genetic),
    Swarm(Swarm),
    Exhaustive(Exhaustive),
}

/// What any method may have before and after it.
pub struct Plan {
    /// The limit of the method, and that of the whole run.
    pub evaluations: (u64, u64),
    /// Vectors to start from instead, if the first state is forbidden.
    pub spares: Vec<Vec<f64>>,
    pub descend_first: bool,
    /// The most evaluations for a closing descent from the best state.
    pub polish: u64,
}

fn ended(flow: Flow<Reason>) -> Result<Reason> {
    match flow {
        Ok(reason) | Err(Halt::Ended(reason)) => Ok(reason),
        Err(Halt::Failed(error)) => Err(*error),
    }
}

/// `others` join the walk's own state in a first population. After an error, too, the walk holds
/// the best state so far.
pub fn run<S: Space>(
    walk: &mut Walk<S>,
    method: &mut Method,
    plan: &Plan,
    others: Vec<S::State>,
) -> Result<Reason> {
    walk.budget.limit_to(plan.evaluations.0);
    let mut reason = ended(walk.begin().and_then(|()| {
        for spare in &plan.spares {
            if walk.energy == f64::INFINITY {
                let state = walk.space.load(spare)?;
                let energy = walk.evaluate(&state)?;
                if energy < f64::INFINITY {
                    walk.go_to((state, energy))?;
                }
            }
        }
        if plan.descend_first {
            local::descend(walk)?;
        }
        match method {
            Method::Local(method) => method.run(walk),
            Method::Probe(method) => method.run(walk),
            Method::Anneal(method) => method.run(walk),
            Method::Tabu(method) => method.run(walk),
            Method::Genetic(method) => method.run(walk, others, plan.descend_first),
            Method::Swarm(method) => method.run(walk, others),
            Method::Exhaustive(method) => method.run(walk),
        }
    }))?;
    if plan.polish > 0 {
        walk.budget.limit_to(plan.evaluations.1.min(walk.budget.evaluations + plan.polish));
        walk.return_to_best();
        let polished = ended(local::descend(walk).map(|()| reason))?;
        if matches!(polished, Reason::TimeLimit | Reason::Interrupted) {
            reason = polished;
        }
    }
    walk.settle()?;
    walk.record(walk.lowest, [f64::NAN; 2]);
    Ok(reason)
}
