//! Runs the graphs that tracing records.
//!
//! A [`Graph`] is checked, its nodes are ordered and fused into loops (`schedule`), each gets a
//! place in memory and an instruction (`lower`), and a [`Machine`] runs the result.

mod elementwise;
mod fuse;
mod graph;
mod instruction;
mod lanes;
mod lower;
mod machine;
mod schedule;
mod unroll;

pub use graph::{Flow, Graph, Node, Op};
pub use lanes::Batch;
pub use lower::Program;
pub use machine::Machine;

#[cfg(test)]
mod tests;
