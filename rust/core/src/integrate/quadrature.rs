//! Adaptive quadrature in one dimension.
//!
//! Pieces are halved. One whose trouble lies at an open end goes on in the logarithm of the
//! distance from that end instead, where powers and logarithms are smooth.

use super::refine::{Goal, Outcome, Partition, refine};
use super::rule::{Rule, Span, Verdict};
use super::tail;
use crate::Result;
use crate::program::{Batched, Point};
use crate::simd::math::{exp, log};

/// Halvings after which an open end counts as singular whatever the signs.
const PATIENCE: u32 = 8;

/// A range of `t`. With a scale, `x = anchor + scale (1 - t) / t`; without, `x = t`.
#[derive(Clone, Copy, Default)]
pub struct Segment {
    pub low: f64,
    pub high: f64,
    pub open: [bool; 2],
    pub anchor: f64,
    pub scale: f64,
}

/// The variable `s`, with `t = end + reach exp(-s)`.
#[derive(Clone, Copy)]
struct Zoom {
    end: f64,
    reach: f64,
    /// The depth at which too few digits of the distance are left.
    floor: f64,
}

#[derive(Clone, Copy, Default)]
struct Piece {
    anchor: f64,
    scale: f64,
    zoom: Option<Zoom>,
    /// A tail has an infinite `high`.
    span: Span,
    halvings: u32,
    /// Where the largest value so far was seen, and that value. Finer pieces must find it again.
    peak: (f64, f64),
    verdict: Verdict,
}

impl Piece {
    fn is_tail(&self) -> bool {
        self.span.high == f64::INFINITY
    }

    fn room(&self) -> f64 {
        self.zoom.map_or(0.0, |zoom| zoom.floor - self.span.low)
    }

    /// Where the piece is evaluated, in its own variable.
    #[inline(always)]
    fn lay_out(&self, nodes: &[f64], variables: &mut [f64]) {
        let Span { low, high, .. } = self.span;
        if self.is_tail() {
            let step = self.room().min(tail::LADDER) / (variables.len() - 1).pow(2) as f64;
            return (0..).zip(variables).for_each(|(i, s)| *s = low + step * f64::from(i * i));
        }
        variables.iter_mut().zip(nodes).for_each(|(s, node)| *s = low + (high - low) * node);
        variables[nodes.len()..].copy_from_slice(&self.span.sentinels());
    }

    /// The points, and their derivatives in the piece's variable. A tail's variables become the
    /// depths below its top at which rounding has put them.
    #[inline(always)]
    fn place<const FMA: bool>(
        &self,
        variables: &mut [f64],
        points: &mut [f64],
        slopes: &mut [f64],
    ) {
        if let Some(Zoom { end, reach, .. }) = self.zoom {
            for ((t, distance), s) in points.iter_mut().zip(&mut *slopes).zip(&*variables) {
                *t = end + reach * exp::<FMA>(-s);
                *distance = (*t - end).abs();
            }
            if self.is_tail() {
                let top = reach.abs() * exp::<FMA>(-self.span.low);
                variables.iter_mut().zip(&*slopes).for_each(|(s, d)| *s = log::<FMA>(top / d));
            }
        } else {
            points.copy_from_slice(variables);
            slopes.fill(1.0);
        }
        if self.scale != 0.0 {
            for (x, slope) in points.iter_mut().zip(slopes) {
                let inverse = 1.0 / *x;
                *x = self.anchor + self.scale * ((1.0 - *x) * inverse);
                *slope = self.scale.abs() * inverse * (*slope * inverse);
            }
        }
    }

    fn zoomed(&self) -> Option<Self> {
        let Span { low, high, open } = self.span;
        let (end, reach) = if open[0] { (low, high - low) } else { (high, low - high) };
        let nearest = (4096.0 * f64::EPSILON * end.abs()).max(1e-150 * reach.abs()).max(1e-300);
        let zoom = Zoom { end, reach, floor: (reach.abs() / nearest).ln() };
        let span = Span { low: 0.0, high: f64::INFINITY, open: [false; 2] };
        (open[0] != open[1] && zoom.floor > 8.0).then_some(Self { zoom: Some(zoom), span, ..*self })
    }
}

struct Line<'a> {
    function: &'a mut dyn Batched,
    rule: &'a Rule<'a>,
    /// Outside these bounds, a value that is not finite counts as zero.
    horizon: [f64; 2],
    /// For each evaluation of a round: its variable, point, derivative, jitter and value.
    work: Vec<f64>,
}

impl Partition for Line<'_> {
    type Piece = Piece;

    fn cost(&self) -> usize {
        self.rule.nodes.len() + 2
    }

    fn verdict(piece: &Piece) -> &Verdict {
        &piece.verdict
    }

    fn split(piece: &Piece) -> [Piece; 2] {
        let singular = piece.verdict.singular || piece.halvings >= PATIENCE;
        let zoomed = if singular && piece.zoom.is_none() { piece.zoomed() } else { None };
        let piece = zoomed.as_ref().unwrap_or(piece);
        if piece.is_tail() {
            let Span { low, high, open } = piece.span;
            let middle = low + (low + 4.0).min(piece.room() / 2.0);
            let spans = [Span { low, high: middle, open }, Span { low: middle, high, open }];
            return spans.map(|span| Piece { span, peak: (0.0, 0.0), ..*piece });
        }
        piece.span.halves().map(|span| Piece { span, halvings: piece.halvings + 1, ..*piece })
    }

    fn judge(&mut self, pieces: &mut [Piece]) -> Result<Option<Vec<f64>>> {
        let (each, nodes) = (self.cost(), self.rule.nodes);
        let count = each * pieces.len();
        self.work.resize(5 * count, 0.0);
        let (variables, rest) = self.work.split_at_mut(count);
        let (points, rest) = rest.split_at_mut(count);
        let (slopes, rest) = rest.split_at_mut(count);
        let (jitter, values) = rest.split_at_mut(count);
        let columns = [&mut *variables, &mut *points, &mut *slopes, &mut *jitter];
        let planned = &*pieces;
        vectorized!(|FMA| plan::<FMA>(planned, nodes, columns));
        self.function.run(&[points], Point::default(), values)?;
        for ((value, slope), x) in values.iter_mut().zip(&*slopes).zip(&*points) {
            let lost = !value.is_finite() && !(self.horizon[0]..=self.horizon[1]).contains(x);
            *value = if lost { 0.0 } else { *value * slope };
        }
        for (index, piece) in pieces.iter_mut().enumerate() {
            let own = index * each..(index + 1) * each;
            let (variables, values) = (&variables[own.clone()], &values[own.clone()]);
            if piece.is_tail() {
                piece.verdict = tail::judge(variables, values, piece.span.low, piece.room());
                continue;
            }
            let mut peak = (0.0, 0.0);
            for (i, value) in values[..nodes.len()].iter().enumerate() {
                if !value.is_finite() {
                    return Ok(Some(vec![points[own.start + i]]));
                }
                peak = if value.abs() > peak.1 { (variables[i], value.abs()) } else { peak };
            }
            piece.verdict = self.rule.judge(&piece.span, values, &jitter[own], None);
            if piece.verdict.steep && !piece.verdict.settled {
                // However small it looks, it may diverge.
                piece.verdict.error = f64::INFINITY;
            }
            let (Span { low, high, .. }, (place, height)) = (piece.span, piece.peak);
            if low < place && place < high && peak.1 < height / 2.0 && piece.halvings < 50 {
                piece.verdict.error += height * (high - low) / 10.0;
                (piece.verdict.settled, piece.verdict.singular) = (false, false);
            } else {
                piece.peak = peak;
            }
        }
        Ok(None)
    }

    fn corners(&self, piece: &Piece) -> Vec<f64> {
        let (mut ends, mut points) = ([piece.span.low, piece.span.high], vec![0.0; 2]);
        piece.place::<false>(&mut ends, &mut points, &mut [0.0; 2]);
        points
    }
}

#[inline(always)]
fn plan<const FMA: bool>(pieces: &[Piece], nodes: &[f64], columns: [&mut [f64]; 4]) {
    let ([variables, points, slopes, jitter], each) = (columns, nodes.len() + 2);
    for (index, piece) in pieces.iter().enumerate() {
        let own = index * each..(index + 1) * each;
        piece.lay_out(nodes, &mut variables[own.clone()]);
        piece.place::<FMA>(&mut variables[own.clone()], &mut points[own.clone()], &mut slopes[own]);
    }
    for (jitter, (s, (x, slope))) in
        jitter.iter_mut().zip(variables.iter().zip(points.iter().zip(&*slopes)))
    {
        let (own, inherited) = (s.abs(), x.abs() / slope);
        *jitter = f64::EPSILON / 2.0 * if inherited > own { inherited } else { own };
    }
}

pub fn quadrature(
    function: &mut dyn Batched,
    rule: &Rule,
    segments: &[Segment],
    horizon: [f64; 2],
    goal: Goal,
) -> Result<Outcome> {
    let mut pieces = Vec::with_capacity(16);
    pieces.extend(segments.iter().map(|&Segment { low, high, open, anchor, scale }| Piece {
        anchor,
        scale,
        span: Span { low, high, open },
        ..Piece::default()
    }));
    refine(&mut Line { function, rule, horizon, work: Vec::new() }, pieces, goal)
}
