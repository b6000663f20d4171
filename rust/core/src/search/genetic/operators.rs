//! Crossover and mutation of genes.

use super::{Alphabet, Encoding, Genetic};
use crate::random::Draws;
use crate::spaces::{fold, jump};

/// The longest stretch that is scrambled.
const SCRAMBLED: usize = 5;

#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Crossover {
    Point,
    Uniform,
    Blend,
    Splice,
    Order,
    EdgeRecombination,
    /// The space's own, on states.
    Own,
}

#[derive(Clone, Copy, PartialEq, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Mutation {
    Gene,
    Swap,
    Scramble,
    /// A proposal of the space, on the state.
    Move,
}

/// Imposes on `base` the order that the alleles at the chosen loci of `donor` have (Syswerda 1991).
fn order_crossover(base: &[f64], donor: &[f64], chosen: &[bool]) -> Vec<f64> {
    let moved: Vec<f64> =
        donor.iter().zip(chosen).filter(|(_, is)| **is).map(|(x, _)| *x).collect();
    let mut is_moved = vec![false; base.len()];
    for &allele in &moved {
        is_moved[allele as usize] = true;
    }
    let mut moved = moved.into_iter();
    base.iter().map(|&x| if is_moved[x as usize] { moved.next().unwrap_or(x) } else { x }).collect()
}

/// Follows the parents' links, each time to a city with the fewest left (Whitley et al. 1989).
fn edge_recombination(parents: [&[f64]; 2], closed: bool, draws: &mut Draws) -> Vec<f64> {
    let n = parents[0].len();
    let mut links = vec![arrayvec::ArrayVec::<usize, 4>::new(); n];
    for parent in parents {
        for i in 0..n - usize::from(!closed) {
            let (a, b) = (parent[i] as usize, parent[(i + 1) % n] as usize);
            if !links[a].contains(&b) {
                links[a].push(b);
                links[b].push(a);
            }
        }
    }
    let (mut child, mut used) = (Vec::new(), vec![false; n]);
    let mut choices = parents.map(|parent| parent[0] as usize).to_vec();
    while child.len() < n {
        if choices.is_empty() {
            choices.extend((0..n).filter(|&city| !used[city]));
        } else {
            let fewest = choices.iter().map(|&city| links[city].len()).min();
            choices.retain(|&city| Some(links[city].len()) == fewest);
        }
        let city = choices[draws.below(choices.len())];
        child.push(city as f64);
        used[city] = true;
        choices.clear();
        choices.extend(&links[city]);
        for &other in &choices {
            links[other].retain(|link| *link != city);
        }
    }
    child
}

impl Genetic {
    /// The genes of the child that takes after the first parent, and of the other.
    pub(super) fn cross(&self, [a, b]: [&[f64]; 2], draws: &mut Draws) -> [Vec<f64>; 2] {
        let n = a.len();
        let exchanged = |places: Vec<bool>| {
            [(a, b), (b, a)]
                .map(|(x, y)| (0..n).map(|i| if places[i] { y[i] } else { x[i] }).collect())
        };
        match (self.crossover, &self.alphabet) {
            (Crossover::Point, _) => {
                let mut places = vec![false; n];
                for cut in draws.permutation(n - 1).into_iter().take(self.points) {
                    places[cut + 1..].iter_mut().for_each(|place| *place = !*place);
                }
                exchanged(places)
            }
            (Crossover::Uniform, _) => {
                let mut other = draws.uniform() < 0.5;
                let next = |_| {
                    other ^= draws.uniform() < (1.0 - self.correlation) / 2.0;
                    other
                };
                exchanged((0..n).map(next).collect())
            }
            // From the parents' interval, widened by half on each side (Eshelman and Schaffer 1993).
            (Crossover::Blend, Alphabet::Reals(low, high)) => {
                let shares: Vec<f64> = (0..n).map(|_| 2.0 * draws.uniform() - 0.5).collect();
                [(a, b), (b, a)].map(|(x, y)| {
                    (0..n)
                        .map(|i| fold(x[i] + shares[i] * (y[i] - x[i]), low[i], high[i]))
                        .collect()
                })
            }
            (Crossover::Splice, _) => {
                let [i, j] = [a, b].map(|genes| 2 * draws.below(genes.len() / 2 + 1));
                let longest = self.longest_code;
                [(&a[..i], &b[j..]), (&b[..j], &a[i..])].map(|(head, tail)| {
                    head.iter().chain(tail).take(2 * longest).copied().collect()
                })
            }
            (Crossover::Order, _) => {
                let chosen: Vec<bool> = (0..n).map(|_| draws.uniform() < 0.5).collect();
                [order_crossover(a, b, &chosen), order_crossover(b, a, &chosen)]
            }
            (Crossover::EdgeRecombination, Alphabet::Order(closed)) => {
                let mut child = || edge_recombination([a, b], *closed == Some(true), draws);
                [child(), if self.children == 2 { child() } else { Vec::new() }]
            }
            _ => [Vec::new(), Vec::new()],
        }
    }

    /// Each gene starts a mutation with the chance `rate`.
    pub(super) fn mutate(&self, genes: &mut [f64], rate: f64, draws: &mut Draws) {
        let (n, stride) = (genes.len(), if self.encoding == Encoding::Messy { 2 } else { 1 });
        for i in (stride - 1..n).step_by(stride) {
            if draws.uniform() >= rate {
                continue;
            }
            match (self.mutation, &self.alphabet) {
                (Mutation::Swap, _) => genes.swap(i, (i + 1 + draws.below(n - 1)) % n),
                (Mutation::Scramble, _) => {
                    let length = 2 + draws.below(n.min(SCRAMBLED) - 1);
                    let stretch = &mut genes[i.min(n - length)..][..length];
                    let shuffled: Vec<f64> =
                        draws.permutation(length).iter().map(|&k| stretch[k]).collect();
                    stretch.copy_from_slice(&shuffled);
                }
                (_, Alphabet::Symbols(levels)) => {
                    genes[i] = ((genes[i] as usize + 1 + draws.below(levels - 1)) % levels) as f64;
                }
                (_, Alphabet::Reals(low, high)) if self.encoding == Encoding::Plain => {
                    genes[i] = fold(genes[i] + (high[i] - low[i]) * jump(draws), low[i], high[i]);
                }
                _ => genes[i] = 1.0 - genes[i],
            }
        }
    }
}
