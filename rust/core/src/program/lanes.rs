//! Runs a program at many points. A small one is unrolled into scalar operations, and each of
//! those runs on a lane for each point. A large one fills the vector units by itself.

use std::sync::Arc;

use super::graph::Graph;
use super::instruction::{Exit, Scalar, Span, Step};
use super::lower::{INPUT, Program};
use super::machine::Machine;
use crate::simd::Aligned;
use crate::{Error, Result};

/// One bit of a `u64` for each.
const LANES: usize = 64;

/// The longest vector that is unrolled, and the most slots that a program with lanes may use.
const LONGEST: usize = 64;
const MOST_SLOTS: usize = 1 << 14;

pub struct Batch {
    program: Arc<Program>,
    as_lanes: bool,
}

impl Batch {
    /// `program` must come from `graph`.
    pub fn new(graph: &Graph, program: Arc<Program>) -> Self {
        let unrolled = Program::unrolled_up_to(graph, LONGEST);
        let private = |span: &Span| span.shared.is_none();
        let as_lanes = unrolled.memory_len <= MOST_SLOTS
            && unrolled.stretches.iter().all(|stretch| {
                stretch.steps.iter().all(|step| matches!(step, Step::Scalars(_)))
                    && match &stretch.exit {
                        Exit::Branch { condition: span, .. } | Exit::Return(span) => private(span),
                        Exit::Raise => true,
                    }
            });
        Self { program: if as_lanes { Arc::new(unrolled) } else { program }, as_lanes }
    }

    /// Both slices hold a row for each point.
    pub fn run(&self, points: &[f64], results: &mut [f64]) -> Result<()> {
        let Program { inputs, outputs, .. } = *self.program;
        let count = points.len() / inputs;
        let fits = points.len() == count * inputs && results.len() == count * outputs;
        Error::require(fits, "points and results must have the program's widths")?;
        if !self.as_lanes {
            let mut machine = Machine::new(self.program.clone())?;
            for (point, result) in points.chunks(inputs).zip(results.chunks_mut(outputs)) {
                result.copy_from_slice(machine.run(point)?);
            }
            return Ok(());
        }
        let mut memory = Aligned::new(&[], self.program.memory_len * LANES)?;
        let (slots, _) = memory.as_chunks_mut::<LANES>();
        for (slot, &value) in slots.iter_mut().zip(&self.program.image) {
            slot.fill(value);
        }
        let mut pending = Vec::new();
        for (points, results) in
            points.chunks(LANES * inputs).zip(results.chunks_mut(LANES * outputs))
        {
            self.run_lanes(slots, &mut pending, points, results)?;
        }
        Ok(())
    }

    /// Where lanes disagree at a branch, both sides run, and each lane keeps its own result.
    fn run_lanes(
        &self,
        slots: &mut [[f64; LANES]],
        pending: &mut Vec<(usize, u64)>,
        points: &[f64],
        results: &mut [f64],
    ) -> Result<()> {
        let Program { inputs, outputs, .. } = *self.program;
        for (lane, point) in points.chunks(inputs).enumerate() {
            for (slot, &value) in slots[INPUT..].iter_mut().zip(point) {
                slot[lane] = value;
            }
        }
        pending.push((0, u64::MAX >> (LANES - points.len() / inputs)));
        while let Some((at, active)) = pending.pop() {
            let stretch = &self.program.stretches[at];
            for step in &stretch.steps {
                let Step::Scalars(scalars) = step else { unreachable!("checked on construction") };
                for scalar in scalars {
                    run_on_lanes(scalar, slots);
                }
            }
            match &stretch.exit {
                Exit::Branch { condition, then, otherwise } => {
                    let lanes = slots[condition.offset].iter().enumerate();
                    let holds =
                        lanes.fold(0, |bits, (lane, &x)| bits | (u64::from(x != 0.0) << lane));
                    let sides = [(*then, active & holds), (*otherwise, active & !holds)];
                    pending.extend(sides.into_iter().filter(|&(_, lanes)| lanes != 0));
                }
                Exit::Return(span) => {
                    let rows = results.chunks_mut(outputs).enumerate();
                    for (lane, row) in rows.filter(|(lane, _)| (active >> lane) & 1 == 1) {
                        for (value, slot) in row.iter_mut().zip(&slots[span.offset..]) {
                            *value = slot[lane];
                        }
                    }
                }
                Exit::Raise => {
                    let lane = active.trailing_zeros() as usize;
                    return Err(Error::RaisingPath(points[lane * inputs..][..inputs].to_vec()));
                }
            }
        }
        Ok(())
    }
}

fn run_on_lanes(scalar: &Scalar, slots: &mut [[f64; LANES]]) {
    let (below, rest) = slots.split_at_mut(scalar.out as usize);
    let (out, above) = rest.split_first_mut().expect("a result has a slot");
    // Only a running sum reads the slot that it writes.
    let before = scalar.args.contains(&scalar.out).then_some(*out);
    let [a, b, c] = scalar.args.map(|slot| match &before {
        Some(before) if slot == scalar.out => before,
        _ if slot < scalar.out => &below[slot as usize],
        _ => &above[(slot - scalar.out - 1) as usize],
    });
    scalar.op.vector()(out, a, b, c);
}
