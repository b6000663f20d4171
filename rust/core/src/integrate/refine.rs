//! The loop of every adaptive rule: split the worst pieces, a round at a time.

use super::rule::Verdict;
use crate::Result;

#[derive(Clone, Copy)]
pub struct Goal {
    pub tol: f64,
    pub abs_tol: f64,
    pub max_evaluations: usize,
}

pub struct Outcome {
    pub value: f64,
    pub error: f64,
    pub size: f64,
    pub evaluations: usize,
    /// `converged`, `budget`, `rounding`, `divergent` or `undefined`.
    pub reason: &'static str,
    /// Two corners of the worst piece; or, twice, a point where the integrand is not finite.
    pub place: Vec<f64>,
}

pub(super) trait Partition {
    type Piece: Clone;

    /// The evaluations that one piece takes.
    fn cost(&self) -> usize;
    fn verdict(piece: &Self::Piece) -> &Verdict;
    fn split(piece: &Self::Piece) -> [Self::Piece; 2];
    /// Gives each piece its verdict, or finds a point where the integrand is not finite.
    fn judge(&mut self, pieces: &mut [Self::Piece]) -> Result<Option<Vec<f64>>>;
    fn corners(&self, piece: &Self::Piece) -> Vec<f64>;
}

pub(super) fn refine<P: Partition>(
    partition: &mut P,
    mut pieces: Vec<P::Piece>,
    goal: Goal,
) -> Result<Outcome> {
    let (mut judged, mut evaluations, mut fresh) = (0, 0, Vec::new());
    loop {
        evaluations += (pieces.len() - judged) * partition.cost();
        if let Some(point) = partition.judge(&mut pieces[judged..])? {
            let (value, error, size, place) = (f64::NAN, f64::INFINITY, f64::NAN, point.repeat(2));
            return Ok(Outcome { value, error, size, evaluations, reason: "undefined", place });
        }
        let (mut value, mut size, mut settled, mut loose, mut worst) = (0.0, 0.0, 0.0, 0.0, 0.0);
        for verdict in pieces.iter().map(P::verdict) {
            (value, size) = (value + verdict.value, size + verdict.size);
            if verdict.settled {
                settled += verdict.error;
            } else {
                (loose, worst) = (loose + verdict.error, verdict.error.max(worst));
            }
        }
        let error = settled + loose;
        // A small error may only mean that a peak is not yet seen, unless the value has digits too.
        let patient = evaluations < 100 * partition.cost();
        let abs_tol = if patient { goal.abs_tol.min(1e-3 * size) } else { goal.abs_tol };
        let target = abs_tol.max(goal.tol * f64::abs(value)).max(goal.tol.min(1e-13) * size);
        let mut affordable =
            goal.max_evaluations.saturating_sub(evaluations) / (2 * partition.cost());
        let reason = if !f64::is_finite(settled + size) || error.is_nan() {
            "divergent"
        } else if error <= target {
            "converged"
        } else if loose <= settled / 4.0 && (settled > target || loose == 0.0) {
            // Where the integral cancels, no more digits are to be had.
            if error <= goal.abs_tol.max(goal.tol * size) { "converged" } else { "rounding" }
        } else if affordable == 0 {
            "budget"
        } else {
            ""
        };
        if !reason.is_empty() {
            let error_of = |piece| P::verdict(piece).error;
            let worst = pieces.iter().reduce(|a, b| if error_of(b) > error_of(a) { b } else { a });
            let place =
                worst.filter(|_| reason != "converged").map(|piece| partition.corners(piece));
            return Ok(Outcome {
                value,
                error,
                size,
                evaluations,
                reason,
                place: place.unwrap_or_default(),
            });
        }
        let least = (worst / 16.0).max(target / (2 * pieces.len()) as f64).min(worst);
        pieces.retain(|piece| {
            let verdict = P::verdict(piece);
            let chosen = !verdict.settled && verdict.error >= least && affordable > 0;
            if chosen {
                fresh.extend(P::split(piece));
                affordable -= 1;
            }
            !chosen
        });
        judged = pieces.len();
        pieces.append(&mut fresh);
    }
}
