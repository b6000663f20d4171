//! From a state's vector to its genes, and back.

use super::Genetic;
use crate::random::Draws;

/// What the vectors of a space are made of.
pub enum Alphabet {
    Symbols(usize),
    /// Permutations. For a tour, whether it is closed: then links count, not places.
    Order(Option<bool>),
    Reals(Vec<f64>, Vec<f64>),
    Unknown,
}

#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Encoding {
    Plain,
    Binary,
    Gray,
    /// Any number of pairs of a locus and an allele (Goldberg, Korb and Deb 1989).
    Messy,
}

impl Alphabet {
    /// From 0 to 1.
    pub fn distance(&self, a: &[f64], b: &[f64]) -> f64 {
        let n = a.len();
        let total = match self {
            Self::Reals(low, high) => (0..n)
                .map(|i| (a[i] - b[i]).abs() / (high[i] - low[i]).max(f64::MIN_POSITIVE))
                .sum(),
            Self::Order(Some(closed)) => {
                let mut place = vec![0; n];
                for (at, &city) in a.iter().enumerate() {
                    place[city as usize] = at;
                }
                let pairs = b.iter().zip(b[1..].iter().chain(closed.then_some(&b[0])));
                let gaps = pairs.map(|(&x, &y)| place[x as usize].abs_diff(place[y as usize]));
                gaps.filter(|&gap| gap != 1 && !(*closed && gap == n - 1)).count() as f64
            }
            _ => a.iter().zip(b).filter(|(x, y)| x != y).count() as f64,
        };
        total / n as f64
    }
}

impl Genetic {
    fn largest_code(&self) -> f64 {
        ((1_u64 << self.bits) - 1) as f64
    }

    pub(super) fn encode(&self, x: &[f64], draws: &mut Draws) -> Vec<f64> {
        match (self.encoding, &self.alphabet) {
            (Encoding::Messy, _) => {
                draws.permutation(x.len()).into_iter().flat_map(|at| [at as f64, x[at]]).collect()
            }
            (Encoding::Binary | Encoding::Gray, Alphabet::Reals(low, high)) => {
                let digits = |i: usize| {
                    let share = (x[i] - low[i]) / (high[i] - low[i]).max(f64::MIN_POSITIVE);
                    let plain = (share * self.largest_code()).round_ties_even() as u64;
                    let code =
                        if self.encoding == Encoding::Gray { plain ^ plain >> 1 } else { plain };
                    (0..self.bits).rev().map(move |bit| (code >> bit & 1) as f64)
                };
                (0..x.len()).flat_map(digits).collect()
            }
            _ => x.to_vec(),
        }
    }

    /// In a messy code the first allele for a locus counts, and `template` fills the gaps.
    pub(super) fn decode(&self, genes: &[f64], template: &[f64]) -> Vec<f64> {
        match (self.encoding, &self.alphabet) {
            (Encoding::Messy, _) => {
                let mut x = template.to_vec();
                for gene in genes.chunks_exact(2).rev() {
                    x[gene[0] as usize] = gene[1];
                }
                x
            }
            (Encoding::Binary | Encoding::Gray, Alphabet::Reals(low, high)) => {
                let carried = u64::from(self.encoding == Encoding::Gray);
                let number = |(i, digits): (usize, &[f64])| {
                    let plain =
                        digits.iter().fold(0, |n, &bit| n << 1 | (bit as u64 ^ n & carried));
                    low[i] + (high[i] - low[i]) / self.largest_code() * plain as f64
                };
                genes.chunks_exact(self.bits).enumerate().map(number).collect()
            }
            _ => genes.to_vec(),
        }
    }
}
