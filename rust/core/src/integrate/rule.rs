//! A Gauss rule on one piece of a range, and how far its sum can be trusted.
//!
//! The error comes from the decay of the highest Legendre coefficients (Berntsen and Espelid
//! 1991), and from a sentinel just inside each end, where the nodes see nothing.

use crate::{Error, Result};

/// How far inside an open end, which may be singular, its sentinel lies, as a share of the piece.
const OPEN_INSET: f64 = 1e-5;

/// Nodes on [0, 1], their weights, and the weights of eight more sums: the six highest
/// coefficients, and the interpolant at each end.
pub struct Rule<'a> {
    pub nodes: &'a [f64],
    pub weights: &'a [f64],
    /// A row for each node.
    sums: &'a [[f64; 8]],
}

#[derive(Clone, Copy, Default)]
pub struct Span {
    pub low: f64,
    pub high: f64,
    pub open: [bool; 2],
}

#[derive(Clone, Copy, Default)]
pub struct Verdict {
    pub value: f64,
    /// The integral of the absolute value.
    pub size: f64,
    pub error: f64,
    /// Whether splitting the piece cannot lower its error.
    pub settled: bool,
    /// Whether the error seems to come from an open end.
    pub singular: bool,
    /// Whether a sentinel at an open end is clearly not what the nodes suggest.
    pub steep: bool,
}

impl Span {
    pub fn width(&self) -> f64 {
        self.high - self.low
    }

    fn grain(&self) -> f64 {
        2.0 * f64::EPSILON * self.low.abs().max(self.high.abs())
    }

    pub fn sentinels(&self) -> [f64; 2] {
        let inset = |open: bool| {
            self.grain()
                .max(if open { OPEN_INSET * self.width() } else { 0.0 })
                .min(self.width() / 2.0)
        };
        [self.low + inset(self.open[0]), self.high - inset(self.open[1])]
    }

    pub fn halves(&self) -> [Self; 2] {
        let middle = self.low + self.width() / 2.0;
        [
            Self { high: middle, open: [self.open[0], false], ..*self },
            Self { low: middle, open: [false, self.open[1]], ..*self },
        ]
    }
}

impl<'a> Rule<'a> {
    pub fn new(table: &'a [f64]) -> Result<Self> {
        let count = table.len() / 10;
        Error::require(count > 6 && table.len() == 10 * count, "a rule has ten numbers a node")?;
        let (nodes, rest) = table.split_at(count);
        let (weights, sums) = rest.split_at(count);
        Ok(Self { nodes, weights, sums: sums.as_chunks().0 })
    }

    #[inline(always)]
    fn add_up(&self, values: &[f64], jitter: &[f64]) -> ([f64; 8], [f64; 4]) {
        let (mut sums, mut before) = ([0.0; 8], values[0]);
        let [mut value, mut absolute, mut highest, mut moved] = [0.0; 4];
        for (((&f, weight), row), by) in values.iter().zip(self.weights).zip(self.sums).zip(jitter)
        {
            (value, absolute) = (value + weight * f, absolute + weight * f.abs());
            highest = if f.abs() > highest { f.abs() } else { highest };
            (moved, before) = (moved + (f - before).abs() * by, f);
            for i in 0..8 {
                sums[i] += row[i] * f;
            }
        }
        (sums, [value, absolute, highest, moved])
    }

    /// `values` are at the nodes and then the sentinels. `jitter` is how far rounding may have
    /// moved each node. `size` is given where the values are themselves sums that may cancel.
    pub fn judge(&self, span: &Span, values: &[f64], jitter: &[f64], size: Option<f64>) -> Verdict {
        let (values, sentinels) = values.split_at(self.nodes.len());
        let (sums, [value, absolute, highest, moved]) = vectorized!(self.add_up(values, jitter));
        let width = span.width();
        let size = size.unwrap_or(width * absolute);
        let noise = 16.0 * f64::EPSILON * size + moved;

        let [early, middle, late] = [0, 2, 4].map(|k| width * (sums[k].abs() + sums[k + 1].abs()));
        let ratio =
            if late < middle && middle < early { (late / middle).max(middle / early) } else { 1.0 };
        // A rule with many nodes can afford to suspect a faint kink behind a fast decay.
        let trust = if values.len() > 20 { 1.0 } else { (4.0 * ratio).min(1.0).powi(2) };
        let mut error = (30.0 * ratio * ratio * middle * trust).min(10.0 * early);
        if ratio >= 1.0 {
            error = 10.0 * early.max(middle).max(late);
        }
        let (mut singular, mut steep) = (false, false);
        for (side, nearest) in [values[0], values[values.len() - 1]].into_iter().enumerate() {
            let (sentinel, gap) = (sentinels[side], self.nodes[0]);
            let miss = (sentinel - sums[6 + side]).abs();
            // Near an open end, formulas often cancel to noise. Only a clear miss counts there.
            let share = miss.min((sentinel - nearest).abs()) / highest.max(size / width);
            let least = (0.3 * nearest.abs() * gap).max(1e-14 * size / width);
            let escapes = span.open[side] && (share > 0.1 || sentinel.abs() * OPEN_INSET > least);
            if miss.is_finite() && (escapes || share > 1e-3 || !span.open[side]) {
                error += miss * gap * width;
                (steep, singular) = (steep || span.open[side], singular || escapes);
            }
            // Trouble at the high end gives coefficients of one sign; at the low end they alternate.
            let leans = (0..5).all(|k| ((sums[k] > 0.0) == (sums[k + 1] > 0.0)) == (side == 1));
            singular |= span.open[side] && leans && ratio > 0.25;
        }
        let narrow = width < 500.0 * span.grain() || width < 1e-290;
        Verdict {
            value: width * value,
            size,
            error: error + noise,
            settled: error <= 4.0 * noise || narrow,
            singular,
            steep,
        }
    }
}
