//! Runs a program at many points. A small one is unrolled into scalar operations, and each of
//! those runs on a lane for each point. A large one fills the vector units by itself.

use std::sync::Arc;

use super::graph::Graph;
use super::instruction::{Exit, Kernel, Point, Span, Step};
use super::lanes::{Lanes, Output};
use super::lower::{INPUT, Program};
use super::machine::Machine;
use super::recycle::recycle_slots;
use crate::{Error, Result};

/// The longest vector that is unrolled, and the most slots that a program with lanes may use.
const LONGEST: usize = 64;
const MOST_SLOTS: usize = 1 << 12;

/// The inputs of the points of a batch.
#[derive(Clone, Copy)]
pub enum Inputs<'a> {
    /// A row for each point.
    Rows(&'a [f64]),
    /// A column for each input, with one value for all points or one for each.
    Columns(&'a [&'a [f64]]),
}

impl Inputs<'_> {
    fn fit(&self, width: usize, count: usize) -> bool {
        match self {
            Self::Rows(rows) => rows.len() == width * count,
            Self::Columns(columns) => {
                columns.len() == width && columns.iter().all(|c| c.len() == 1 || c.len() == count)
            }
        }
    }

    #[inline(always)]
    fn at(&self, width: usize, point: usize, input: usize) -> f64 {
        match self {
            Self::Rows(rows) => rows[point * width + input],
            Self::Columns(columns) => columns[input][point.min(columns[input].len() - 1)],
        }
    }
}

pub struct Batch {
    program: Arc<Program>,
    as_lanes: bool,
}

impl Batch {
    /// `program` must come from `graph`.
    pub fn new(graph: &Graph, program: Arc<Program>) -> Self {
        let mut unrolled = Program::unrolled_up_to(graph, LONGEST);
        let private = |span: &Span| span.shared.is_none();
        let has_lanes = |step: &Step| match step {
            Step::Scalars(_) => true,
            Step::Vector(instruction) => match instruction.kernel {
                Kernel::Take | Kernel::Guided(_) => private(&instruction.args[1]),
                Kernel::Draw { .. } => instruction.args.iter().all(private),
                _ => false,
            },
            Step::Loop { .. } => false,
        };
        let as_lanes = unrolled.memory_len <= MOST_SLOTS
            && unrolled.stretches.iter().all(|stretch| {
                stretch.steps.iter().all(has_lanes)
                    && match &stretch.exit {
                        Exit::Branch { condition: span, .. } | Exit::Return(span) => private(span),
                        Exit::Raise => true,
                    }
            });
        if as_lanes {
            recycle_slots(&mut unrolled);
        }
        Self { program: if as_lanes { Arc::new(unrolled) } else { program }, as_lanes }
    }

    /// Fills a row of `results` for each point, from `first` on.
    pub fn run<T: Output>(&self, inputs: Inputs, first: Point, results: &mut [T]) -> Result<()> {
        self.worker(results.len() / self.program.outputs)?.fill(inputs, first, results, false)
    }

    /// Working memory for many batches of about `points` each.
    pub fn worker(&self, points: usize) -> Result<Worker> {
        let memory = if self.as_lanes {
            Memory::Lanes(Lanes::new(&self.program, points)?)
        } else {
            Memory::Machine(Machine::new(self.program.clone())?)
        };
        Ok(Worker { program: self.program.clone(), memory })
    }
}

/// A function of many points at once: a program, or a callback.
pub trait Batched {
    /// `results` has a column for each output, one after the other.
    fn run(&mut self, columns: &[&[f64]], first: Point, results: &mut [f64]) -> Result<()>;
}

enum Memory {
    Lanes(Lanes),
    Machine(Machine),
}

pub struct Worker {
    program: Arc<Program>,
    memory: Memory,
}

impl Batched for Worker {
    fn run(&mut self, columns: &[&[f64]], first: Point, results: &mut [f64]) -> Result<()> {
        self.fill(Inputs::Columns(columns), first, results, true)
    }
}

impl Worker {
    fn fill<T: Output>(
        &mut self,
        inputs: Inputs,
        first: Point,
        results: &mut [T],
        by_columns: bool,
    ) -> Result<()> {
        let Program { inputs: width, outputs, .. } = *self.program;
        let count = results.len() / outputs;
        let fits = results.len() == count * outputs && inputs.fit(width, count);
        Error::require(fits, "points and results must have the program's widths")?;
        let row = |point: usize| (0..width).map(move |input| inputs.at(width, point, input));
        let raising = |point: usize| Error::RaisingPath {
            input: row(point).collect(),
            element: first.after(point).element,
        };
        let lanes = match &mut self.memory {
            Memory::Lanes(lanes) => lanes,
            Memory::Machine(machine) => {
                let mut input = Vec::new();
                for point in 0..count {
                    input.splice(.., row(point));
                    let values = machine.run_at(&input, &first.after(point))?;
                    if by_columns {
                        let places = results[point..].iter_mut().step_by(count);
                        places.zip(values).for_each(|(place, &value)| *place = T::of(value));
                    } else {
                        T::store(&mut results[point * outputs..][..outputs], values);
                    }
                }
                return Ok(());
            }
        };
        for done in (0..count).step_by(lanes.width()) {
            lanes.count = lanes.width().min(count - done);
            for input in 0..width {
                match inputs {
                    Inputs::Columns(columns) if columns[input].len() == 1 => {
                        lanes.writing(INPUT + input, true)[0] = columns[input][0];
                    }
                    Inputs::Columns(columns) => {
                        lanes.load(INPUT + input, &columns[input][done..], 1);
                    }
                    Inputs::Rows(rows) => {
                        lanes.load(INPUT + input, &rows[done * width + input..], width);
                    }
                }
            }
            let (start, steps) =
                if by_columns { (done, [1, count]) } else { (done * outputs, [outputs, 1]) };
            lanes
                .run(&self.program, &first.after(done), &mut results[start..], steps)
                .map_err(|lane| raising(done + lane))?;
        }
        Ok(())
    }
}
