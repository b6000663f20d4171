//! Adaptive product rules in several dimensions.
//!
//! The error of a product rule is the sum of the errors of its rules on the marginals. So each
//! marginal is judged as in one dimension, and a box is halved across its worst axis. The other
//! axes are weighted with a slope there, or trouble that is odd in one of them would cancel.

use super::refine::{Goal, Outcome, Partition, refine};
use super::rule::{Rule, Span, Verdict};
use crate::Result;
use crate::program::{Batched, Point};
use crate::simd::reduce::{dot, sum};

/// The most points that are evaluated at once.
const CHUNK: usize = 4096;

/// A range of `t`. With a scale, `x = center + scale t / (1 - t²)`; without, `x = t`.
#[derive(Clone, Copy)]
pub struct Axis {
    pub low: f64,
    pub high: f64,
    pub center: f64,
    pub scale: f64,
}

impl Axis {
    /// The point and its derivative.
    fn at(&self, t: f64) -> (f64, f64) {
        if self.scale == 0.0 {
            return (t, 1.0);
        }
        let gap = (1.0 - t) * (1.0 + t);
        (self.center + self.scale * t / gap, self.scale * (1.0 + t * t) / (gap * gap))
    }
}

#[derive(Clone)]
struct Cell {
    spans: Vec<Span>,
    worst_axis: usize,
    verdict: Verdict,
}

/// Points along one axis, and their weights.
#[derive(Clone, Default)]
struct Edge {
    points: Vec<f64>,
    /// With the slope.
    weights: Vec<f64>,
    level: Vec<f64>,
}

fn slope(node: f64) -> f64 {
    0.7 + 0.6 * node
}

/// Makes `products` those of each of its own with each of `factors`, which vary slowest.
fn widen(products: &mut Vec<f64>, factors: &[f64]) {
    let len = products.len();
    (1..factors.len()).for_each(|_| products.extend_from_within(..len));
    for (part, factor) in products.chunks_mut(len).zip(factors) {
        for product in part {
            *product *= factor;
        }
    }
}

#[derive(Default)]
struct Sums {
    /// For each axis, the weighted sum at each of its points.
    marginals: Vec<Vec<f64>>,
    value: f64,
    size: f64,
    undefined: Option<Vec<f64>>,
}

struct Grid<'a> {
    function: &'a mut dyn Batched,
    rule: &'a Rule<'a>,
    axes: &'a [Axis],
    columns: Vec<Vec<f64>>,
    weights: Vec<f64>,
    level: Vec<f64>,
    values: Vec<f64>,
    totals: Vec<f64>,
}

impl Grid<'_> {
    /// The last axes run side by side, and the others one point at a time.
    fn sum_over(&mut self, edges: &[&Edge]) -> Result<Sums> {
        let (mut outer, mut chunk) = (edges.len(), 1);
        self.weights.splice(.., [1.0]);
        self.level.splice(.., [1.0]);
        while outer > 0 && chunk * edges[outer - 1].points.len() <= CHUNK {
            outer -= 1;
            let Edge { points, weights, level } = edges[outer];
            for column in &mut self.columns[outer + 1..] {
                (1..points.len()).for_each(|_| column.extend_from_within(..chunk));
            }
            self.columns[outer].clear();
            self.columns[outer].extend(points.iter().flat_map(|&x| std::iter::repeat_n(x, chunk)));
            widen(&mut self.weights, weights);
            widen(&mut self.level, level);
            chunk *= points.len();
        }
        self.values.resize(chunk, 0.0);
        self.totals.clear();
        self.totals.resize(chunk, 0.0);
        let marginals = edges.iter().map(|edge| vec![0.0; edge.points.len()]).collect();
        let (mut sums, mut places) = (Sums { marginals, ..Sums::default() }, vec![0; outer]);
        for mut index in 0..edges[..outer].iter().map(|edge| edge.points.len()).product() {
            let (mut weight, mut level) = (1.0, 1.0);
            for (axis, edge) in edges[..outer].iter().enumerate().rev() {
                (places[axis], index) = (index % edge.points.len(), index / edge.points.len());
                self.columns[axis].splice(.., [edge.points[places[axis]]]);
                weight *= edge.weights[places[axis]];
                level *= edge.level[places[axis]];
            }
            let columns: Vec<&[f64]> = self.columns.iter().map(Vec::as_slice).collect();
            self.function.run(&columns, Point::default(), &mut self.values)?;
            sums.value += level * dot(&self.values, &self.level);
            let total = weight * dot(&self.values, &self.weights);
            if let (false, None) = (total.is_finite(), &sums.undefined) {
                let at = self.values.iter().position(|value| !value.is_finite()).unwrap_or(0);
                sums.undefined = Some(columns.iter().map(|c| c[at.min(c.len() - 1)]).collect());
            }
            places.iter().zip(&mut sums.marginals).for_each(|(&at, sums)| sums[at] += total);
            let (totals, values) = (&mut self.totals[..], &mut self.values[..]);
            vectorized!(add_and_rectify(totals, values, weight));
            sums.size += level * dot(&self.values, &self.level);
        }
        self.totals.iter_mut().zip(&self.weights).for_each(|(total, weight)| *total *= weight);
        // Each axis in turn is summed out of the totals.
        for marginal in &mut sums.marginals[outer..] {
            chunk /= marginal.len();
            let (kept, others) = self.totals.split_at_mut(chunk);
            marginal[0] = sum(kept);
            for (total, part) in marginal[1..].iter_mut().zip(others.chunks(chunk)) {
                *total = sum(part);
                kept.iter_mut().zip(part).for_each(|(kept, x)| *kept += x);
            }
        }
        Ok(sums)
    }

    fn judge_cell(&mut self, cell: &mut Cell) -> Result<Option<Vec<f64>>> {
        let Rule { nodes, weights, .. } = *self.rule;
        let (mut inner, mut faces, mut jitters) = (Vec::new(), Vec::new(), Vec::new());
        for (axis, span) in self.axes.iter().zip(&cell.spans) {
            let (mut edge, mut jitter) = (Edge::default(), Vec::new());
            for (node, weight) in nodes.iter().zip(weights) {
                let t = span.low + span.width() * node;
                let (x, stretch) = axis.at(t);
                edge.points.push(x);
                edge.level.push(weight * span.width() * stretch);
                edge.weights.push(weight * span.width() * stretch * slope(*node));
                jitter.push(f64::EPSILON / 2.0 * t.abs().max(x.abs() / stretch));
            }
            let (points, weights): (_, Vec<_>) =
                span.sentinels().iter().map(|&t| axis.at(t)).unzip();
            inner.push(edge);
            faces.push(Edge { points, level: weights.clone(), weights });
            jitters.push(jitter);
        }
        let edges: Vec<&Edge> = inner.iter().collect();
        let Sums { marginals, value, size, undefined } = self.sum_over(&edges)?;
        if undefined.is_some() {
            return Ok(undefined);
        }
        let (mut error, mut stuck, mut worst) = (0.0, 0.0, 0.0);
        for (axis, (mut values, span)) in marginals.into_iter().zip(&cell.spans).enumerate() {
            for ((x, weight), &node) in values.iter_mut().zip(weights).zip(nodes) {
                *x /= weight * span.width() * slope(node);
            }
            let mut edges = edges.clone();
            edges[axis] = &faces[axis];
            values.extend(&self.sum_over(&edges)?.marginals[axis]);
            cell.verdict = self.rule.judge(span, &values, &jitters[axis], Some(size));
            error += cell.verdict.error;
            if cell.verdict.settled {
                stuck += cell.verdict.error;
            } else if cell.verdict.error > worst {
                (worst, cell.worst_axis) = (cell.verdict.error, axis);
            }
        }
        cell.verdict = Verdict { value, error, settled: worst <= stuck / 4.0, ..cell.verdict };
        Ok(None)
    }
}

#[inline(always)]
fn add_and_rectify(totals: &mut [f64], values: &mut [f64], weight: f64) {
    for (total, value) in totals.iter_mut().zip(values) {
        (*total, *value) = (*total + weight * *value, value.abs());
    }
}

impl Partition for Grid<'_> {
    type Piece = Cell;

    fn cost(&self) -> usize {
        let (nodes, dimension) = (self.rule.nodes.len(), self.axes.len());
        nodes.saturating_pow(dimension as u32 - 1).saturating_mul(nodes + 2 * dimension)
    }

    fn verdict(cell: &Cell) -> &Verdict {
        &cell.verdict
    }

    fn split(cell: &Cell) -> [Cell; 2] {
        cell.spans[cell.worst_axis].halves().map(|span| {
            let mut half = cell.clone();
            half.spans[cell.worst_axis] = span;
            half
        })
    }

    fn judge(&mut self, cells: &mut [Cell]) -> Result<Option<Vec<f64>>> {
        cells.iter_mut().find_map(|cell| self.judge_cell(cell).transpose()).transpose()
    }

    fn corners(&self, cell: &Cell) -> Vec<f64> {
        let sides = || self.axes.iter().zip(&cell.spans);
        let lows = sides().map(|(axis, span)| axis.at(span.low).0);
        lows.chain(sides().map(|(axis, span)| axis.at(span.high).0)).collect()
    }
}

pub fn cubature(
    function: &mut dyn Batched,
    rule: &Rule,
    axes: &[Axis],
    goal: Goal,
) -> Result<Outcome> {
    crate::Error::require(!axes.is_empty(), "a box needs an axis")?;
    let spans = axes.iter().map(|&Axis { low, high, .. }| Span { low, high, open: [true; 2] });
    let whole = Cell { spans: spans.collect(), worst_axis: 0, verdict: Verdict::default() };
    let (columns, [weights, level, values, totals]) =
        (vec![Vec::new(); axes.len()], Default::default());
    refine(
        &mut Grid { function, rule, axes, columns, weights, level, values, totals },
        vec![whole],
        goal,
    )
}
