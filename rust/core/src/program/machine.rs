//! Runs a program at one point at a time, without allocating.

use std::sync::Arc;

use compstat_linalg::Factoriser;

use super::instruction::{Exit, Instruction, Scalar, Step};
use super::lower::{INPUT, Program};
use super::schedule::BLOCK;
use crate::simd::{Aligned, copy};
use crate::{Error, Result};

pub struct Machine {
    program: Arc<Program>,
    memory: Aligned,
    factoriser: Factoriser,
}

impl Machine {
    pub fn new(program: Arc<Program>) -> Result<Self> {
        let memory = Aligned::new(&program.image, program.memory_len)?;
        Ok(Self { memory, factoriser: Factoriser::new(program.factor_order), program })
    }

    /// `input` must have the program's length.
    #[inline]
    pub fn run(&mut self, input: &[f64]) -> Result<&[f64]> {
        let memory = &mut *self.memory;
        copy(&mut memory[INPUT..][..self.program.inputs], input);
        let mut stretch = &self.program.stretches[0];
        loop {
            for step in &stretch.steps {
                match step {
                    Step::Scalars(scalars) => run_scalars(scalars, memory),
                    Step::Vector(instruction) => {
                        run_vector(instruction, memory, &mut self.factoriser);
                    }
                    Step::Loop { len, body } => run_loop(*len, body, memory, &mut self.factoriser),
                }
            }
            match &stretch.exit {
                Exit::Branch { condition, then, otherwise } => {
                    let next = if condition.read(memory)[0] == 0.0 { otherwise } else { then };
                    stretch = &self.program.stretches[*next];
                }
                Exit::Return(result) => return Ok(result.read(memory)),
                Exit::Raise => return Err(Error::RaisingPath(input.to_vec())),
            }
        }
    }
}

#[inline(never)]
fn run_scalars(scalars: &[Scalar], memory: &mut [f64]) {
    for scalar in scalars {
        memory[scalar.out as usize] = scalar.op.scalar(memory, &scalar.args);
    }
}

#[inline(never)]
fn run_vector(instruction: &Instruction, memory: &mut [f64], factoriser: &mut Factoriser) {
    instruction.run(memory, &(0..usize::MAX), factoriser);
}

#[inline(never)]
fn run_loop(len: usize, body: &[Instruction], memory: &mut [f64], factoriser: &mut Factoriser) {
    for start in (0..len).step_by(BLOCK) {
        let block = start..len.min(start + BLOCK);
        for instruction in body {
            instruction.run(memory, &block, factoriser);
        }
    }
}
