//! Adaptive quadrature, and the sums of Monte Carlo integration.

mod cubature;
mod inclusion;
mod moments;
mod quadrature;
mod refine;
mod rule;
mod tail;

pub use cubature::{Axis, cubature};
pub use inclusion::inclusion;
pub use moments::moments;
pub use quadrature::{Segment, quadrature};
pub use refine::{Goal, Outcome};
pub use rule::Rule;
