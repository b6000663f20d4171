//! Cities in a cycle, with the place of each.

use std::hint::select_unpredictable as select;

/// How far a move looks along the tour. So many cities are repeated beyond each end of the order.
pub const MARGIN: usize = 4;

#[derive(Clone)]
pub struct Ring {
    padded: Vec<u32>,
    place: Vec<u32>,
}

impl Ring {
    pub fn new(order: &[u32]) -> Self {
        let mut place = vec![0; order.len()];
        for (at, &city) in order.iter().enumerate() {
            place[city as usize] = at as u32;
        }
        let mut ring = Self { padded: [&[0; MARGIN], order, &[0; MARGIN]].concat(), place };
        ring.wrap();
        ring
    }

    fn wrap(&mut self) {
        let n = self.place.len();
        for i in 0..MARGIN {
            self.padded[MARGIN + n + i] = self.padded[MARGIN + i];
            self.padded[MARGIN - 1 - i] = self.padded[MARGIN + n - 1 - i];
        }
    }

    #[inline(always)]
    pub fn order(&self) -> &[u32] {
        &self.padded[MARGIN..][..self.place.len()]
    }

    /// The order, each city with the next.
    pub fn pairs(&self) -> impl Iterator<Item = [u32; 2]> {
        self.order().iter().zip(&self.padded[MARGIN + 1..]).map(|(&a, &b)| [a, b])
    }

    #[inline(always)]
    pub fn place(&self, city: u32) -> usize {
        self.place[city as usize] as usize
    }

    /// The cities around a place, whose own is at `MARGIN`.
    #[inline(always)]
    pub fn around(&self, place: usize) -> &[u32] {
        &self.padded[place..place + 2 * MARGIN]
    }

    #[inline(always)]
    pub fn next(&self, city: u32) -> u32 {
        self.padded[self.place(city) + MARGIN + 1]
    }

    /// The cities before and after each.
    pub fn links(&self) -> Vec<[u32; 2]> {
        let beside = |&at: &u32| [MARGIN - 1, MARGIN + 1].map(|i| self.padded[at as usize + i]);
        self.place.iter().map(beside).collect()
    }

    /// Replaces the links a-b and c-d, which run the same way, by a-c and b-d.
    pub fn flip(&mut self, [a, b, c, _]: [u32; 4]) {
        let n = self.place.len();
        let is_forward = self.next(a) == b;
        let (from, to) =
            select(is_forward, (self.place(b), self.place(c)), (self.place(c), self.place(b)));
        let length = 1 + to + select(to < from, n, 0) - from;
        // Reversing either side gives the same cycle.
        let (from, length) =
            if 2 * length <= n { (from, length) } else { ((to + 1) % n, n - length) };
        let order = &mut self.padded[MARGIN..][..n];
        if from >= MARGIN && from + length + MARGIN <= n {
            order[from..from + length].reverse();
            for (at, &city) in (from as u32..).zip(&order[from..from + length]) {
                self.place[city as usize] = at;
            }
            return;
        }
        let wrapped = |at: usize| at.min(at.wrapping_sub(n));
        for k in 0..length / 2 {
            let (i, j) = (wrapped(from + k), wrapped(from + length - 1 - k));
            order.swap(i, j);
            (self.place[order[i] as usize], self.place[order[j] as usize]) = (i as u32, j as u32);
        }
        self.wrap();
    }
}
