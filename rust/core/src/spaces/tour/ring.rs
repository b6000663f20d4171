//! Cities in a cycle, with the place of each.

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

    pub fn next(&self, city: u32) -> u32 {
        self.padded[self.place(city) + MARGIN + 1]
    }

    /// The cities before and after each.
    pub fn links(&self) -> Vec<[u32; 2]> {
        let beside = |&at: &u32| [MARGIN - 1, MARGIN + 1].map(|i| self.padded[at as usize + i]);
        self.place.iter().map(beside).collect()
    }

    /// Replaces the links a-b and c-d, which run the same way, by a-c and b-d.
    pub fn flip(&mut self, [a, b, c, d]: [u32; 4]) {
        let n = self.place.len();
        let (inner, outer) = if self.next(a) == b { ([b, c], [d, a]) } else { ([c, b], [a, d]) };
        let (from, to) = (self.place(inner[0]), self.place(inner[1]));
        let length = 1 + if from <= to { to - from } else { to + n - from };
        // Reversing either side gives the same cycle.
        let (mut i, mut j, length) = if 2 * length <= n {
            (from, to, length)
        } else {
            (self.place(outer[0]), self.place(outer[1]), n - length)
        };
        let order = &mut self.padded[MARGIN..][..n];
        for _ in 0..length / 2 {
            let (left, right) = (order[i], order[j]);
            (order[i], order[j]) = (right, left);
            (self.place[right as usize], self.place[left as usize]) = (i as u32, j as u32);
            (i, j) = (if i + 1 == n { 0 } else { i + 1 }, if j == 0 { n - 1 } else { j - 1 });
        }
        self.wrap();
    }
}
