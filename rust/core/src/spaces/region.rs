//! Real vectors in a box, under the user's own objective.
//!
//! The neighbours of a point are those of a pattern search (Hooke and Jeeves 1961): a stride along
//! each axis, and further along the way that the point has lately come.

use super::{Attributes, Feature, Objective, Score, Space, feature};
use crate::random::Draws;
use crate::{Error, Result};

/// Strides are shares of the box's width.
const FIRST_STRIDE: f64 = 1.0 / 16.0;
/// In a wide box, this is a share of the coordinate, or of 1.
const LAST_STRIDE: f64 = 1e-10;
/// A feature is a coordinate's cell, on a grid that a first stride always crosses.
const CELLS: f64 = 32.0;
/// Multiples of the recent way.
const LEAPS: [f64; 3] = [2.0, 0.5, 0.125];

/// A symmetric step within (-1, 1) that has every order of magnitude, so it needs no tuning.
pub fn jump(draws: &mut Draws) -> f64 {
    let u = 2.0 * draws.uniform() - 1.0;
    u * (u * u) * (u * u)
}

/// Reflects at the bounds.
pub fn fold(x: f64, low: f64, high: f64) -> f64 {
    let inside = if x < low { low + (low - x) } else { x };
    (if x > high { high - (x - high) } else { inside }).max(low).min(high)
}

#[derive(Clone)]
pub struct Point {
    x: Vec<f64>,
    stride: f64,
    /// Two earlier points, the older first, and the moves since the newer.
    trail: [Vec<f64>; 2],
    moves: usize,
}

pub enum Move {
    Jump(usize, f64),
    Stride(usize, f64),
    Leap(f64),
}

pub struct Region {
    objective: Objective,
    low: Vec<f64>,
    high: Vec<f64>,
    reach: f64,
    trial: Vec<f64>,
}

impl Region {
    pub fn new(objective: Objective, low: Vec<f64>, high: Vec<f64>) -> Result<Self> {
        Error::require(!low.is_empty() && low.len() == high.len(), "the bounds do not match")?;
        Ok(Self { objective, low, high, reach: 1.0, trial: Vec::new() })
    }

    fn width(&self, i: usize) -> f64 {
        self.high[i] - self.low[i]
    }

    fn clip(&self, i: usize, x: f64) -> f64 {
        x.max(self.low[i]).min(self.high[i])
    }

    fn cell(&self, i: usize, x: f64) -> Feature {
        feature(i, ((x - self.low[i]) / self.width(i).max(f64::MIN_POSITIVE) * CELLS) as usize)
    }

    /// Leaves the point that the move leads to in `trial`.
    fn try_out(&mut self, point: &Point, step: &Move) {
        self.trial.clone_from(&point.x);
        match *step {
            Move::Jump(i, value) | Move::Stride(i, value) => self.trial[i] = value,
            Move::Leap(factor) => {
                for (i, (x, earlier)) in point.x.iter().zip(&point.trail[0]).enumerate() {
                    self.trial[i] = self.clip(i, x + factor * (x - earlier));
                }
            }
        }
    }
}

impl Space for Region {
    type State = Point;
    type Move = Move;

    fn random(&mut self, draws: &mut Draws) -> Result<Point> {
        let x = (0..self.low.len()).map(|i| self.low[i] + self.width(i) * draws.uniform());
        self.load(&x.collect::<Vec<_>>())
    }

    fn copy(&mut self, point: &Point) -> Result<Point> {
        Ok(point.clone())
    }

    fn energy(&mut self, point: &Point) -> Result<f64> {
        self.objective.energy(&point.x)
    }

    fn propose(&mut self, point: &Point, draws: &mut Draws) -> Result<Option<Move>> {
        let i = draws.below(self.low.len());
        let moved = point.x[i] + self.reach * self.width(i) * jump(draws);
        Ok(Some(Move::Jump(i, fold(moved, self.low[i], self.high[i]))))
    }

    fn energy_after(&mut self, point: &mut Point, _: f64, step: &Move) -> Result<f64> {
        self.try_out(point, step);
        self.objective.energy(&self.trial)
    }

    fn apply(&mut self, point: &mut Point, step: &Move) -> Result<()> {
        if let Move::Jump(i, value) = *step {
            (point.x[i], point.stride, point.moves) = (value, FIRST_STRIDE, 0);
            point.trail.iter_mut().for_each(Vec::clear);
            return Ok(());
        }
        self.try_out(point, step);
        if point.moves.is_multiple_of(2 * point.x.len()) {
            point.trail.swap(0, 1);
            point.trail[1].clone_from(&point.x);
        }
        point.moves += 1;
        point.x.clone_from(&self.trial);
        Ok(())
    }

    fn narrow(&mut self, share: f64) {
        self.reach = share;
    }

    fn neighbours(&mut self, _: &Point) -> Result<usize> {
        Ok(2 * self.low.len() + LEAPS.len())
    }

    fn neighbour(&mut self, point: &Point, index: usize) -> Result<Option<Move>> {
        let (i, sign) = (index / 2, if index.is_multiple_of(2) { 1.0 } else { -1.0 });
        if let Some(leap) = index.checked_sub(2 * self.low.len()) {
            return Ok((!point.trail[0].is_empty()).then_some(Move::Leap(LEAPS[leap])));
        }
        let value = self.clip(i, point.x[i] + sign * point.stride * self.width(i));
        Ok((value != point.x[i]).then_some(Move::Stride(i, value)))
    }

    fn refine(&mut self, point: &mut Point) -> bool {
        point.stride /= 2.0;
        let unit = |i: usize| self.width(i).min(point.x[i].abs().max(1.0));
        (0..point.x.len()).any(|i| point.stride * self.width(i) > LAST_STRIDE * unit(i))
    }

    /// A leap is known by the coordinate that it changes most.
    fn attributes(&mut self, point: &Point, step: &Move) -> Result<Attributes> {
        self.try_out(point, step);
        let change = |i: usize| (self.trial[i] - point.x[i]).abs() / self.width(i);
        let most = (0..self.low.len())
            .fold((0, 0.0), |most, i| if change(i) > most.1 { (i, change(i)) } else { most });
        let i = most.0;
        Ok(Attributes::of([(self.cell(i, self.trial[i]), self.cell(i, point.x[i]))]))
    }

    fn features(&mut self, point: &Point) -> Result<Vec<Feature>> {
        Ok(point.x.iter().enumerate().map(|(i, &x)| self.cell(i, x)).collect())
    }

    fn vector(&mut self, point: &Point) -> Result<Vec<f64>> {
        Ok(point.x.clone())
    }

    fn load(&mut self, vector: &[f64]) -> Result<Point> {
        Error::require(vector.len() == self.low.len(), "the point does not fit the box")?;
        let x = vector.iter().enumerate().map(|(i, &x)| self.clip(i, x)).collect();
        Ok(Point { x, stride: FIRST_STRIDE, trail: [Vec::new(), Vec::new()], moves: 0 })
    }
}
