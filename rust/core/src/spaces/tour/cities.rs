//! The distances between cities, and the pairs that are near enough to be worth linking.

use crate::spaces::{Feature, feature};
use crate::{Error, Result};

/// All but the first round to whole numbers as TSPLIB does (Reinelt 1991).
#[derive(Clone, Copy, Debug, strum::EnumString)]
#[strum(serialize_all = "snake_case")]
pub enum Metric {
    Euclidean,
    #[strum(serialize = "euc_2d")]
    Rounded,
    #[strum(serialize = "ceil_2d")]
    Ceiling,
    Att,
    /// Of latitudes and longitudes in radians.
    Geo,
}

/// Without SSE4, `f64::round_ties_even` is a call. `x` is not negative.
#[inline(always)]
fn nearest(x: f64) -> f64 {
    const WHOLE: f64 = (1_u64 << 52) as f64;
    if x < WHOLE { x + WHOLE - WHOLE } else { x }
}

#[inline(always)]
fn floor(x: f64) -> f64 {
    nearest(x) - if nearest(x) > x { 1.0 } else { 0.0 }
}

#[inline(always)]
fn ceil(x: f64) -> f64 {
    nearest(x) + if nearest(x) < x { 1.0 } else { 0.0 }
}

/// `array::map` is not always inlined, which would cost more than the distances.
#[inline(always)]
fn each<const N: usize>(element: impl Fn(usize) -> f64) -> [f64; N] {
    let mut out = [0.0; N];
    for (i, out) in out.iter_mut().enumerate() {
        *out = element(i);
    }
    out
}

impl Metric {
    #[inline(always)]
    fn of_squares<const N: usize>(self, squares: [f64; N]) -> [f64; N] {
        match self {
            Self::Euclidean => each(|i| squares[i].sqrt()),
            Self::Rounded => each(|i| floor(squares[i].sqrt() + 0.5)),
            Self::Ceiling => each(|i| ceil(squares[i].sqrt())),
            Self::Att | Self::Geo => each(|i| ceil((squares[i] / 10.0).sqrt())),
        }
    }

    #[inline(never)]
    fn between(self, a: &[f64], b: &[f64]) -> f64 {
        if let Self::Geo = self {
            let (q1, q2, q3) = ((a[1] - b[1]).cos(), (a[0] - b[0]).cos(), (a[0] + b[0]).cos());
            let cosine = 0.5 * ((1.0 + q1) * q2 - (1.0 - q1) * q3);
            return floor(6378.388 * cosine.clamp(-1.0, 1.0).acos() + 1.0);
        }
        self.of_squares([a.iter().zip(b).map(|(x, u)| (x - u).powi(2)).sum()])[0]
    }
}

pub fn link([a, b]: [u32; 2]) -> Feature {
    feature(a.min(b) as usize, a.max(b) as usize)
}

pub enum Distances {
    Matrix(Vec<f64>),
    /// Small whole numbers, of which four times as many fit in the cache.
    Compact(Vec<u16>),
    Points {
        metric: Metric,
        width: usize,
        coordinates: Vec<f64>,
    },
}

impl Distances {
    pub fn of_matrix(matrix: Vec<f64>) -> Self {
        if matrix.iter().all(|&x| f64::from(x as u16) == x) {
            return Self::Compact(matrix.iter().map(|&x| x as u16).collect());
        }
        Self::Matrix(matrix)
    }
}

/// An open path is a closed tour through one more city, the last, which is at no distance.
pub struct Cities {
    pub count: usize,
    pub closed: bool,
    distances: Distances,
    /// Both directions of each near pair, in order.
    pub pairs: Vec<[u32; 2]>,
    /// Where the pairs of each city begin.
    starts: Vec<usize>,
    /// Bit `b % 64` of word `a * words + b / 64 % words` is set if `a` and `b` are near. With too many
    /// cities for a bit each, that only rules pairs out.
    marks: Vec<u64>,
    words: usize,
}

impl Cities {
    /// `count` includes the extra city, and so does a matrix.
    pub fn new(
        count: usize,
        closed: bool,
        distances: Distances,
        pairs: Vec<[u32; 2]>,
    ) -> Result<Self> {
        let fits = match &distances {
            Distances::Matrix(matrix) => matrix.len() == count * count,
            Distances::Compact(matrix) => matrix.len() == count * count,
            Distances::Points { metric, width, coordinates } => {
                coordinates.len() + usize::from(!closed) * width == count * width
                    && (*width == 2 || matches!(metric, Metric::Euclidean))
            }
        };
        let known = pairs.iter().all(|&[a, b]| a != b && (a.max(b) as usize) < count);
        let listed = known && !pairs.is_empty() && pairs.is_sorted();
        Error::require(fits && listed, "the distances or the pairs do not fit the cities")?;
        let starts = (0..=count).map(|a| pairs.partition_point(|p| (p[0] as usize) < a)).collect();
        let words = count.div_ceil(64).next_power_of_two().min(32);
        let mut marks = vec![0; count * words];
        for &[a, b] in &pairs {
            marks[a as usize * words + b as usize / 64 % words] |= 1 << (b % 64);
        }
        Ok(Self { count, closed, distances, pairs, starts, marks, words })
    }

    /// From each city of `a` to that of `b`.
    #[inline(always)]
    pub fn distances<const N: usize>(&self, a: [u32; N], b: [u32; N]) -> [f64; N] {
        let (metric, width, coordinates) = match &self.distances {
            Distances::Matrix(matrix) => {
                return each(|i| matrix[a[i] as usize * self.count + b[i] as usize]);
            }
            Distances::Compact(matrix) => {
                return each(|i| f64::from(matrix[a[i] as usize * self.count + b[i] as usize]));
            }
            Distances::Points { metric, width, coordinates } => (*metric, *width, coordinates),
        };
        let plane: &[[f64; 2]] = coordinates.as_chunks().0;
        let all_real = a.iter().chain(&b).all(|&city| (city as usize) < plane.len());
        if width == 2 && all_real && !matches!(metric, Metric::Geo) {
            return metric.of_squares(each(|i| {
                let ([x, y], [u, v]) = (plane[a[i] as usize], plane[b[i] as usize]);
                (x - u).powi(2) + (y - v).powi(2)
            }));
        }
        let row = |city: u32| coordinates.get(city as usize * width..(city as usize + 1) * width);
        each(|i| row(a[i]).zip(row(b[i])).map_or(0.0, |(a, b)| metric.between(a, b)))
    }

    #[inline(always)]
    pub fn distance(&self, a: u32, b: u32) -> f64 {
        self.distances([a], [b])[0]
    }

    pub fn near(&self, city: u32) -> impl Iterator<Item = u32> {
        self.pairs[self.starts[city as usize]..self.starts[city as usize + 1]].iter().map(|p| p[1])
    }

    #[inline(always)]
    pub fn are_near(&self, [a, b]: [u32; 2]) -> bool {
        let word = self.marks[a as usize * self.words + ((b as usize / 64) & (self.words - 1))];
        let is_marked = word >> (b % 64) & 1 == 1;
        if self.count <= 64 * self.words {
            return is_marked;
        }
        // The lower city is asked, since the extra one is near to all.
        is_marked && self.near(a.min(b)).any(|other| other == a.max(b))
    }
}
