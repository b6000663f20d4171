//! What a run leaves behind, in memory that does not grow with its length.

const OPENING: usize = 200;
const MOST_ROWS: usize = 1024;

/// Evaluations, the energy, the lowest energy, and two numbers of the driver's own.
pub type Row = [f64; 5];

#[derive(Default)]
pub struct Log {
    /// The energies of the first states that the run went to.
    pub opening: Vec<f64>,
    /// How often the energy was NaN.
    pub invalid: u64,
    /// The rises that a probe met.
    pub rises: Vec<f64>,
    rows: Vec<Row>,
    latest: Option<Row>,
    steps: u64,
    halvings: u32,
}

impl Log {
    #[inline(always)]
    pub fn visit(&mut self, energy: f64) {
        if self.opening.len() < OPENING {
            self.opening.push(energy);
        }
    }

    /// Keeps every step, then every second, every fourth, and so on.
    pub fn step(&mut self, row: Row) {
        self.latest = Some(row);
        if self.steps.trailing_zeros() >= self.halvings {
            self.rows.extend(self.latest.take());
            if self.rows.len() == MOST_ROWS {
                self.rows = self.rows.iter().step_by(2).copied().collect();
                self.halvings += 1;
            }
        }
        self.steps += 1;
    }

    pub fn history(&self) -> impl Iterator<Item = &Row> {
        self.rows.iter().chain(&self.latest)
    }
}
