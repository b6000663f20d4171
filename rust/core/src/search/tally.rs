//! How often each feature has occurred in the latest steps.

use std::collections::VecDeque;

use rustc_hash::FxHashMap;

use crate::spaces::Feature;

/// What turns a count into a frequency.
#[derive(Clone, Copy, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Divisor {
    Steps,
    Sum,
    Max,
    Mean,
}

pub struct Tally {
    window: Option<usize>,
    divisor: Divisor,
    latest: VecDeque<Vec<Feature>>,
    counts: FxHashMap<Feature, u64>,
    steps: u64,
    scale: f64,
}

impl Tally {
    pub fn new(window: Option<usize>, divisor: Divisor) -> Self {
        let (latest, counts) = Default::default();
        Self { window, divisor, latest, counts, steps: 0, scale: 1.0 }
    }

    pub fn add(&mut self, features: Vec<Feature>) {
        for &feature in &features {
            *self.counts.entry(feature).or_default() += 1;
        }
        self.steps += 1;
        if let Some(window) = self.window {
            self.latest.push_back(features);
            if self.latest.len() > window {
                self.steps -= 1;
                for feature in self.latest.pop_front().unwrap_or_default() {
                    if let Some(count @ 2..) = self.counts.remove(&feature) {
                        self.counts.insert(feature, count - 1);
                    }
                }
            }
        }
        let sum = || self.counts.values().sum::<u64>() as f64;
        let scale = match self.divisor {
            Divisor::Steps => self.steps as f64,
            Divisor::Sum => sum(),
            Divisor::Max => self.counts.values().max().map_or(0.0, |&most| most as f64),
            Divisor::Mean => sum() / self.counts.len().max(1) as f64,
        };
        self.scale = scale.max(1.0);
    }

    /// The mean frequency of some features.
    pub fn frequency(&self, features: &[Feature]) -> f64 {
        let count: u64 = features.iter().filter_map(|feature| self.counts.get(feature)).sum();
        count as f64 / (self.scale * features.len().max(1) as f64)
    }
}
