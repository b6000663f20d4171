//! Runs an unrolled program with a lane for each of some points.

use super::graph::position;
use super::instruction::{Exit, Instruction, Kernel, Point, Scalar, Span, Step};
use super::lower::Program;
use crate::Result;
use crate::simd::Aligned;
use crate::simd::select::{clamped, to_integers, whole};

/// The most lanes, and the numbers of working memory up to which a program gets that many.
const MOST_LANES: usize = 1024;
const ROOM: usize = 1 << 16;

/// A type of results.
pub trait Output: Sized {
    fn of(value: f64) -> Self;
    fn store(out: &mut [Self], values: &[f64]);
}

impl Output for f64 {
    fn of(value: f64) -> Self {
        value
    }

    fn store(out: &mut [Self], values: &[f64]) {
        out.copy_from_slice(values);
    }
}

impl Output for i64 {
    fn of(value: f64) -> Self {
        value as Self
    }

    fn store(out: &mut [Self], values: &[f64]) {
        to_integers(out, values);
    }
}

/// Working memory with a row of lanes for each slot.
pub(super) struct Lanes {
    memory: Aligned,
    /// The slots whose value is the same in all lanes. It is computed in the first alone.
    alike: Vec<bool>,
    stride: usize,
    pub count: usize,
    /// The stretch that each lane is to run next.
    places: Vec<u32>,
    pending: Vec<usize>,
    scratch: [Vec<f64>; 4],
}

impl Lanes {
    pub fn new(program: &Program, points: usize) -> Result<Self> {
        let most = (ROOM / program.memory_len).clamp(128, MOST_LANES);
        // One line more keeps the rows out of each other's cache sets.
        let stride = points.clamp(1, most).next_multiple_of(32) + Aligned::LINE;
        let mut memory = Aligned::new(&[], program.memory_len * stride)?;
        for (slot, &value) in memory.chunks_mut(stride).zip(&program.image) {
            slot[0] = value;
        }
        Ok(Self {
            memory,
            alike: vec![true; program.memory_len],
            stride,
            count: 0,
            places: Vec::new(),
            pending: Vec::new(),
            scratch: Default::default(),
        })
    }

    pub fn width(&self) -> usize {
        self.stride - Aligned::LINE
    }

    pub fn writing(&mut self, slot: usize, alike: bool) -> &mut [f64] {
        self.split(slot, alike).0
    }

    /// Sets a slot to every `step`-th of `values`.
    pub fn load(&mut self, slot: usize, values: &[f64], step: usize) {
        let lanes = self.writing(slot, false);
        if step == 1 {
            return lanes.copy_from_slice(&values[..lanes.len()]);
        }
        lanes.iter_mut().zip(values.iter().step_by(step)).for_each(|(lane, &x)| *lane = x);
    }

    /// Makes the slots of a span hold their value in every lane.
    fn spread(&mut self, span: &Span) {
        for slot in (span.offset..span.offset + span.len).filter(|&slot| self.alike[slot]) {
            let lanes = &mut self.memory[slot * self.stride..][..self.count];
            lanes.fill(lanes[0]);
        }
    }

    /// Where lanes disagree at a branch, both sides run, and each lane keeps its own result.
    /// The steps are those between points and between outputs. The error is a lane whose path raises.
    pub fn run<T: Output>(
        &mut self,
        program: &Program,
        first: &Point,
        results: &mut [T],
        [point_step, output_step]: [usize; 2],
    ) -> std::result::Result<(), usize> {
        if program.stretches.len() > 1 || point_step > 1 {
            self.places.clear();
            self.places.resize(self.count, 0);
        }
        self.pending.push(0);
        while let Some(at) = self.pending.pop() {
            let (stretch, here) = (&program.stretches[at], at as u32);
            for step in &stretch.steps {
                match step {
                    Step::Scalars(scalars) => scalars.iter().for_each(|scalar| self.scalar(scalar)),
                    Step::Vector(instruction) => self.vector(instruction, first),
                    Step::Loop { .. } => unreachable!("checked on construction"),
                }
            }
            if let Exit::Branch { condition: span, .. } | Exit::Return(span) = &stretch.exit {
                self.spread(span);
            }
            let lanes = |slot: usize| &self.memory[slot * self.stride..][..self.count];
            match &stretch.exit {
                Exit::Branch { condition, then, otherwise } => {
                    for (place, &holds) in self.places.iter_mut().zip(lanes(condition.offset)) {
                        let next = if holds == 0.0 { *otherwise } else { *then };
                        *place = if *place == here { next as u32 } else { *place };
                    }
                    let taken = |side: &usize| self.places.contains(&(*side as u32));
                    self.pending.extend([*then, *otherwise].into_iter().filter(taken));
                }
                Exit::Return(span) => {
                    for output in 0..span.len {
                        let values = lanes(span.offset + output);
                        let results = &mut results[output * output_step..];
                        if at == 0 && point_step == 1 {
                            T::store(&mut results[..self.count], values);
                            continue;
                        }
                        let values = values.iter().zip(&self.places);
                        for (row, (&value, &place)) in results.chunks_mut(point_step).zip(values) {
                            if place == here {
                                row[0] = T::of(value);
                            }
                        }
                    }
                }
                Exit::Raise => {
                    return Err(self.places.iter().position(|&p| p == here).unwrap_or(0));
                }
            }
        }
        Ok(())
    }

    /// The lanes of the slot `written`, and a reader of every other slot. A slot whose lanes are
    /// alike has only its first.
    fn split<'a>(
        &'a mut self,
        written: usize,
        alike: bool,
    ) -> (&'a mut [f64], impl Fn(usize) -> &'a [f64]) {
        self.alike[written] = alike;
        let (stride, count, flags) = (self.stride, self.count, &self.alike);
        let len = move |slot: usize| if flags[slot] { 1 } else { count };
        let (below, rest) = self.memory.split_at_mut(written * stride);
        let (out, above) = rest.split_at_mut(stride);
        let (below, above) = (&*below, &*above);
        let read = move |slot: usize| match slot.checked_sub(written + 1) {
            Some(later) => &above[later * stride..][..len(slot)],
            None => &below[slot * stride..][..len(slot)],
        };
        (&mut out[..len(written)], read)
    }

    fn scalar(&mut self, scalar: &Scalar) {
        let (written, args) = (scalar.out as usize, scalar.args.map(|slot| slot as usize));
        let alike = args.iter().all(|&slot| self.alike[slot]);
        // Only a running sum reads the slot that it writes.
        let mut before = std::mem::take(&mut self.scratch[0]);
        if args.contains(&written) {
            before.clear();
            before.extend_from_slice(self.writing(written, self.alike[written]));
        }
        let (out, read) = self.split(written, alike);
        let [a, b, c] = args.map(|slot| if slot == written { &before[..] } else { read(slot) });
        scalar.op.vector()(out, a, b, c);
        drop(read);
        self.scratch[0] = before;
    }

    fn vector(&mut self, Instruction { kernel, out: written, args }: &Instruction, first: &Point) {
        if let (&Kernel::Draw { law, site }, 2..) = (kernel, written.len) {
            // The elements of one point lie side by side in the stream.
            let [drawn, given @ ..] = &mut self.scratch;
            let (memory, alike, stride, len) =
                (&mut *self.memory, &mut self.alike, self.stride, written.len);
            for (values, span) in given.iter_mut().zip(args) {
                values.clear();
                let constant = span.len == 1 && alike[span.offset];
                let (lanes, each) =
                    if constant { (1, 1) } else { (self.count, len * span.len.min(1)) };
                for lane in 0..lanes {
                    let slots = (0..each).map(|i| span.offset + i.min(span.len - 1));
                    values
                        .extend(slots.map(|slot| {
                            memory[slot * stride + if alike[slot] { 0 } else { lane }]
                        }));
                }
            }
            drawn.resize(self.count * len, 0.0);
            law.fill(&first.call, site, first.start(len), drawn, [&given[0], &given[1], &given[2]]);
            for element in 0..len {
                alike[written.offset + element] = false;
                let lanes = &mut memory[(written.offset + element) * stride..];
                lanes
                    .iter_mut()
                    .zip(drawn[element..].iter().step_by(len))
                    .for_each(|(lane, &x)| *lane = x);
            }
            return;
        }
        for element in 0..written.len {
            let index = args[1].offset + element;
            let constant_table = args[0].shared.is_some() || matches!(kernel, Kernel::Guided(_));
            let alike =
                !matches!(kernel, Kernel::Draw { .. }) && constant_table && self.alike[index];
            let (out, read) = self.split(written.offset + element, alike);
            match (kernel, &args[0]) {
                (&Kernel::Draw { law, site }, _) => {
                    let given = args
                        .each_ref()
                        .map(|span| if span.len == 0 { &[] } else { read(span.offset) });
                    law.fill(&first.call, site, first.element, out, given);
                }
                (Kernel::Guided(guide), _) => guide.search(out, read(index)),
                (_, Span { shared: Some(values), offset, len, .. }) => {
                    let (table, indices) = (&values[*offset..][..*len], read(index));
                    vectorized!(take(out, table, indices));
                }
                (_, table) => {
                    let indices = read(index);
                    for (lane, out) in out.iter_mut().enumerate() {
                        let found = position(clamped(indices, lane), table.len);
                        *out = found.map_or(f64::NAN, |i| clamped(read(table.offset + i), lane));
                    }
                }
            }
        }
    }
}

/// As arguments of a function, the slices are known not to overlap, which a gather needs.
#[inline(always)]
fn take(out: &mut [f64], table: &[f64], indices: &[f64]) {
    let Some(last) = table.len().checked_sub(1) else { return out.fill(f64::NAN) };
    let len = table.len() as f64;
    for (out, &index) in out.iter_mut().zip(indices) {
        // A load that depended on the test would not be gathered.
        let mask = if (index >= 0.0) & (index < len) { 1.0 } else { f64::NAN };
        *out = mask * table[(whole(index.floor()) as usize).min(last)];
    }
}
