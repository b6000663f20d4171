//! The sum of squares within the groups of a partition.

use std::sync::Arc;

use super::symbols::{Edit, Point, Score};
use crate::{Error, Result};

/// Running sums are made anew after this many moves for each point.
const LIFETIME: usize = 16;

#[derive(Clone)]
pub struct Scatter {
    points: Arc<[f64]>,
    width: usize,
    groups: usize,
    /// A point with a coordinate beyond this would take the digits of a sum with it.
    far: f64,
}

#[derive(Clone, Default)]
pub struct Totals {
    sums: Vec<f64>,
    counts: Vec<f64>,
    moves: usize,
}

impl Scatter {
    pub fn new(points: Arc<[f64]>, size: usize, groups: usize, far: f64) -> Result<Self> {
        let width = points.len() / size.max(1);
        Error::require(width > 0 && width * size == points.len(), "there is a row for each point")?;
        Ok(Self { points, width, groups, far })
    }

    fn row(&self, point: usize) -> &[f64] {
        &self.points[point * self.width..][..self.width]
    }

    fn add(&self, totals: &mut Totals, point: usize, group: f64, sign: f64) {
        totals.counts[group as usize] += sign;
        for (sum, x) in totals.sums[group as usize * self.width..].iter_mut().zip(self.row(point)) {
            *sum += sign * x;
        }
    }

    fn totals(&self, x: &[f64]) -> Totals {
        let (sums, counts) = (vec![0.0; self.groups * self.width], vec![0.0; self.groups]);
        let mut totals = Totals { sums, counts, moves: 0 };
        for (point, &group) in x.iter().enumerate() {
            self.add(&mut totals, point, group, 1.0);
        }
        totals
    }

    /// The squared distance from the group's mean, times `n / (n + extra)` for its `n` members.
    fn spread(&self, totals: &Totals, point: usize, group: f64, extra: f64) -> f64 {
        let (n, sums) =
            (totals.counts[group as usize], &totals.sums[group as usize * self.width..]);
        let squares: f64 = self.row(point).iter().zip(sums).map(|(x, s)| (n * x - s).powi(2)).sum();
        if n * (n + extra) > 0.0 { squares / (n * (n + extra)) } else { 0.0 }
    }
}

impl Score for Scatter {
    type Cache = Totals;

    fn energy(&mut self, x: &[f64]) -> Result<f64> {
        let totals = self.totals(x);
        Ok(x.iter()
            .enumerate()
            .map(|(point, &group)| self.spread(&totals, point, group, 0.0))
            .sum())
    }

    fn after(&mut self, point: &mut Point<Totals>, energy: f64, edit: &Edit) -> Result<f64> {
        if point.cache.counts.is_empty() || point.cache.moves > LIFETIME * point.x.len() {
            point.cache = self.totals(&point.x);
        }
        let (at, group) = edit[0];
        let joining = self.spread(&point.cache, at, group, 1.0);
        Ok((energy + (joining - self.spread(&point.cache, at, point.x[at], -1.0))).max(0.0))
    }

    fn update(&mut self, x: &[f64], totals: &mut Totals, edit: &Edit) {
        if !totals.counts.is_empty() {
            let (at, group) = edit[0];
            self.add(totals, at, x[at], -1.0);
            self.add(totals, at, group, 1.0);
            totals.moves += 1;
            if self.row(at).iter().any(|x| x.abs() > self.far) {
                totals.counts.clear();
            }
        }
    }
}
