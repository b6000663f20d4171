//! Splits a fill among threads. They are scoped to the call, so there is no pool for `fork` to
//! break.

use std::sync::Mutex;

/// Elements worth the start of a thread, and the size of a share of the work.
const SHARE: usize = 1 << 16;

/// Calls `fill(offset, part)` on parts that cover `out`, with up to `threads` threads.
pub fn in_parallel<T: Send>(out: &mut [T], threads: usize, fill: impl Fn(usize, &mut [T]) + Sync) {
    let threads = threads.min(out.len() / SHARE);
    // Large shares keep the threads from faulting on the same pages.
    let share = if threads > 1 { out.len().div_ceil(4 * threads) } else { SHARE };
    let parts = Mutex::new(out.chunks_mut(share).enumerate());
    let next = || parts.lock().ok()?.next();
    let work = || {
        while let Some((index, part)) = next() {
            fill(index * share, part);
        }
    };
    if threads < 2 {
        return work();
    }
    std::thread::scope(|scope| {
        for _ in 1..threads {
            // If no thread can be had, the others do its share.
            let _ = std::thread::Builder::new().spawn_scoped(scope, work);
        }
        work();
    });
}
