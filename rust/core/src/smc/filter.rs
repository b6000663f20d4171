//! The loop over time. Threads share each step's particles, and one of them resamples.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Mutex, MutexGuard};

use super::part::Part;
use super::resample::{Resampler, Scheme};
use crate::program::Batched;
use crate::random::Address;
use crate::{Error, Result};

/// Groups are joined until a part has about this many particles.
const PART: usize = 512;

pub struct Cloud<'a> {
    /// A row for each element of the state, and one for the last change of the log weight.
    pub states: &'a mut [f64],
    pub log_weights: &'a mut [f64],
    /// Neighbours whose sums are reported together.
    pub group: usize,
}

pub struct Schedule<'a> {
    pub key: u64,
    pub first_step: u64,
    /// What each step is given beside the state, in rows of `width`.
    pub given: &'a [f64],
    pub width: usize,
    pub scheme: Scheme,
    /// The effective size below which the particles are resampled.
    pub least_size: f64,
}

impl Schedule<'_> {
    fn call(&self, stream: u64, step: usize) -> Address {
        Address { key: self.key, stream, call: self.first_step + step as u64, attempt: 0 }
    }
}

struct Team<'a> {
    parts: Vec<Mutex<Part>>,
    schedule: &'a Schedule<'a>,
    /// The steps that every part is to have done, or `usize::MAX` at the end.
    due: AtomicUsize,
    failure: Mutex<Option<(usize, Error)>>,
}

impl Team<'_> {
    /// Advances every part that nobody else has taken, starting at `home`.
    fn work(&self, step: &mut dyn Batched, home: usize, due: usize) {
        let Schedule { given, width, .. } = *self.schedule;
        for index in (home..self.parts.len()).chain(0..home) {
            let Ok(mut part) = self.parts[index].try_lock() else { continue };
            if part.steps_done < due {
                part.steps_done = due;
                let given = &given[(due - 1) * width..][..width];
                if let Err(error) = part.advance(step, given, self.schedule.call(0, due - 1)) {
                    let mut failure = wait_for(&self.failure);
                    if failure.as_ref().is_none_or(|earlier| index < earlier.0) {
                        *failure = Some((index, error));
                    }
                    return;
                }
            }
        }
    }

    fn help(&self, step: &mut dyn Batched, home: usize) {
        let mut done = 0;
        loop {
            let due =
                patiently(|| Some(self.due.load(Ordering::Acquire)).filter(|&due| due > done));
            if due == usize::MAX {
                return;
            }
            self.work(step, home, due);
            done = due;
        }
    }

    /// Every part, once it has done the steps that are due.
    fn finished(&self, step: &mut dyn Batched, due: usize) -> Result<Vec<MutexGuard<'_, Part>>> {
        loop {
            self.work(step, 0, due);
            let parts: Vec<_> = self.parts.iter().map(wait_for).collect();
            if let Some((_, error)) = wait_for(&self.failure).take() {
                return Err(error);
            }
            if parts.iter().all(|part| part.steps_done == due) {
                return Ok(parts);
            }
        }
    }

    fn lead(&self, step: &mut dyn Batched, cloud: &mut Cloud, out: &mut Log) -> Result<usize> {
        let (steps, count) = (out.resampled.len(), cloud.log_weights.len());
        let (mut resampler, mut ancestors) = (Resampler::default(), Vec::new());
        for (now, sums) in out.sums.chunks_mut(out.sums.len() / steps).enumerate() {
            self.due.store(now + 1, Ordering::Release);
            let mut parts = self.finished(step, now + 1)?;
            sums.iter_mut()
                .zip(parts.iter().flat_map(|part| &part.sums))
                .for_each(|(to, x)| *to = *x);
            let size = effective_size(sums, 1 + 2 * (cloud.states.len() / count));
            let last = now + 1 == steps || size.is_nan();
            if !(last || size < self.schedule.least_size) {
                continue;
            }
            for part in &parts {
                let own = part.first..part.first + part.log_weights.len();
                cloud.log_weights[own.clone()].copy_from_slice(&part.log_weights);
                for (row, column) in
                    cloud.states.chunks_mut(count).zip(part.states.chunks(own.len()))
                {
                    row[own.clone()].copy_from_slice(column);
                }
            }
            if last {
                return Ok(now + 1);
            }
            out.resampled[now] = true;
            ancestors.resize(count, 0);
            let call = self.schedule.call(1, now);
            resampler.draw(self.schedule.scheme, &call, cloud.log_weights, &mut ancestors);
            for part in &mut parts {
                let own = &ancestors[part.first..][..part.log_weights.len()];
                let rows = cloud.states[..cloud.states.len() - count].chunks(count);
                for (column, row) in part.states.chunks_mut(own.len()).zip(rows) {
                    column
                        .iter_mut()
                        .zip(own)
                        .for_each(|(x, &ancestor)| *x = row[ancestor as usize]);
                }
                part.log_weights.fill(0.0);
            }
        }
        Ok(steps)
    }
}

struct Log<'a> {
    sums: &'a mut [f64],
    resampled: &'a mut [bool],
}

/// Releases the helpers however the leader leaves.
struct Dismissal<'a>(&'a AtomicUsize);

impl Drop for Dismissal<'_> {
    fn drop(&mut self) {
        self.0.store(usize::MAX, Ordering::Release);
    }
}

/// A step takes less time than waking a thread that sleeps.
fn patiently<T>(mut attempt: impl FnMut() -> Option<T>) -> T {
    loop {
        for _ in 0..64 {
            if let Some(result) = attempt() {
                return result;
            }
            std::hint::spin_loop();
        }
        std::thread::yield_now();
    }
}

fn wait_for<T>(lock: &Mutex<T>) -> MutexGuard<'_, T> {
    patiently(|| match lock.try_lock() {
        Ok(guard) => Some(guard),
        Err(std::sync::TryLockError::Poisoned(poisoned)) => Some(poisoned.into_inner()),
        Err(std::sync::TryLockError::WouldBlock) => None,
    })
}

/// NaN if a weight is, or if all are zero.
fn effective_size(sums: &[f64], each: usize) -> f64 {
    let top = sums.chunks(each).fold(f64::NEG_INFINITY, |top, group| top.max(group[0]));
    let (total, squares) = sums.chunks(each).fold((0.0, 0.0), |(total, squares), group| {
        let unit = (group[0] - top).exp();
        (total + unit * group[1], squares + unit * unit * group[2])
    });
    total * total / squares
}

/// Takes a step for each element of `resampled`, and returns how many: it stops early when the
/// weights fail. The last step is not followed by resampling. Each of `helpers` gets a thread.
pub fn propagate(
    step: &mut dyn Batched,
    helpers: Vec<Box<dyn Batched + Send>>,
    mut cloud: Cloud,
    schedule: &Schedule,
    sums: &mut [f64],
    resampled: &mut [bool],
) -> Result<usize> {
    let (count, group, steps) = (cloud.log_weights.len(), cloud.group, resampled.len());
    Error::require(count > 0 && group > 0 && steps > 0, "there must be particles and steps")?;
    let rows = cloud.states.len() / count;
    let fits = rows > 1
        && cloud.states.len() == rows * count
        && schedule.given.len() == steps * schedule.width
        && sums.len() == steps * count.div_ceil(group) * (1 + 2 * rows);
    Error::require(fits, "states, given and sums must fit the particles and the steps")?;
    let size = PART.next_multiple_of(group);
    let parts = cloud.log_weights.chunks(size).enumerate().map(|(index, log_weights)| {
        let mut part = Part::new(index * size, log_weights, rows - 1, group);
        for (column, row) in
            part.states.chunks_mut(log_weights.len()).zip(cloud.states.chunks(count))
        {
            column.copy_from_slice(&row[index * size..][..column.len()]);
        }
        Mutex::new(part)
    });
    let team = &Team {
        parts: parts.collect(),
        schedule,
        due: AtomicUsize::new(0),
        failure: Mutex::new(None),
    };
    std::thread::scope(|scope| {
        let _dismissal = Dismissal(&team.due);
        let threads = helpers.len() + 1;
        for (index, mut helper) in helpers.into_iter().enumerate() {
            let home = (index + 1) * team.parts.len() / threads;
            // If no thread can be had, the others do its share.
            let _ = std::thread::Builder::new()
                .spawn_scoped(scope, move || team.help(&mut *helper, home));
        }
        team.lead(step, &mut cloud, &mut Log { sums, resampled })
    })
}
