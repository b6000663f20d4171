//! Markov chains. Each kernel is a [`Transition`], and a [`Chain`] repeats one.

mod adaptive;
mod chain;
mod mass;
mod metric;
mod nuts;
mod random_walk;
mod step_size;
mod trajectory;
mod transition;
mod window;

pub use adaptive::AdaptiveMetropolis;
pub use chain::Chain;
pub use mass::Mass;
pub use nuts::Nuts;
pub use random_walk::RandomWalk;
pub use transition::{Function, Target, Transition};

#[cfg(test)]
mod tests;
