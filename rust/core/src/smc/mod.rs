//! Sequential Monte Carlo: weighted particles that move, and are resampled when they degenerate.

mod filter;
mod part;
mod resample;

pub use filter::{Cloud, Schedule, propagate};
pub use resample::{Resampler, Scheme};
