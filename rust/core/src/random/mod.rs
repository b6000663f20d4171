//! Counter-based random numbers. Every variate has an address, so no result depends on how the
//! work is divided. `docs/reproducibility.md` defines the layout.

mod continuous;
mod discrete;
mod draws;
mod parallel;
mod philox;

pub use continuous::{exponential, normal, uniform, words};
pub use discrete::{Bounds, integers, permutation};
pub use draws::Draws;
pub use parallel::in_parallel;
pub use philox::{Address, philox};
