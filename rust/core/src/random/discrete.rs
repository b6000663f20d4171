//! Exactly uniform integers, by multiplying and rejecting (Lemire 2019), and permutations.

use super::continuous::words;
use super::philox::Address;

/// A call whose bounds are all below this spends 32 bits on a draw, and rejects under 1 in 16.
const NARROW_LIMIT: u64 = 1 << 28;

/// The largest value of each draw; the smallest is zero.
#[derive(Clone, Copy, Debug)]
pub enum Bounds<'a> {
    All(u64),
    /// One bound for each element of `out`, and the largest in the whole call.
    Each(&'a [u64], u64),
}

pub fn integers(address: &Address, start: u64, out: &mut [u64], bounds: Bounds) {
    match bounds {
        Bounds::All(most) => bounded(address, start, out, most, |_| most),
        Bounds::Each(each, largest) => bounded(address, start, out, largest, |i| each[i]),
    }
}

fn bounded(
    address: &Address,
    start: u64,
    out: &mut [u64],
    largest: u64,
    most: impl Fn(usize) -> u64,
) {
    let narrow = largest < NARROW_LIMIT;
    let retry = |i: usize| redraw(address, start + i as u64, most(i), narrow);
    if narrow {
        address.fill(start, out, |out, blocks| {
            vectorized!(for (i, out) in out.iter_mut().enumerate() {
                let [first, second] = blocks.at(i);
                *out = [first & 0xFFFF_FFFF, first >> 32, second & 0xFFFF_FFFF, second >> 32];
            });
        });
        for (i, out) in out.iter_mut().enumerate() {
            *out = accept::<32>(*out, most(i)).unwrap_or_else(|| retry(i));
        }
    } else {
        words(address, start, out);
        for (i, out) in out.iter_mut().enumerate() {
            *out = accept::<64>(*out, most(i)).unwrap_or_else(|| retry(i));
        }
    }
}

/// Maps a word of `BITS` bits into `0..=most`, unless it is among the few that would bias it.
#[inline(always)]
fn accept<const BITS: u32>(word: u64, most: u64) -> Option<u64> {
    let mask = u64::MAX >> (64 - BITS);
    let Some(count) = most.checked_add(1) else { return Some(word) };
    let product = if BITS == 32 {
        u128::from(word.wrapping_mul(count))
    } else {
        u128::from(word) * u128::from(count)
    };
    let fraction = product as u64 & mask;
    (fraction >= count || fraction >= (mask - most) % count).then_some((product >> BITS) as u64)
}

/// Each attempt succeeds with probability above one half.
#[cold]
fn redraw(address: &Address, element: u64, most: u64, narrow: bool) -> u64 {
    let mut address = *address;
    loop {
        address.attempt += 1;
        let drawn = if narrow {
            let word = address.block(element / 4)[(element / 2 % 2) as usize];
            accept::<32>((word >> (32 * (element % 2))) & 0xFFFF_FFFF, most)
        } else {
            accept::<64>(address.block(element / 2)[(element % 2) as usize], most)
        };
        if let Some(value) = drawn {
            return value;
        }
    }
}

/// Steps `start..stop` of inside-out Fisher-Yates shuffles of the rows of `out`: step `i` of a row
/// puts `i` at a place drawn from `0..=i`. After all steps, each row is a uniform permutation.
pub fn permutation(address: &Address, start: usize, stop: usize, out: &mut [i64], width: usize) {
    let (mut steps, mut places) = ([0; 512], [0; 512]);
    let mut counting = (start % width.max(1)..width).chain((0..width).cycle());
    for first in (start..stop).step_by(places.len()) {
        let count = (stop - first).min(places.len());
        steps[..count].fill_with(|| counting.next().unwrap_or(0) as u64);
        integers(
            address,
            first as u64,
            &mut places[..count],
            Bounds::Each(&steps, width as u64 - 1),
        );
        for ((at, &i), &place) in (first..).zip(&steps).zip(&places[..count]) {
            let place = at - (i - place) as usize;
            out[at] = out[place];
            out[place] = i as i64;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_value_is_reached_by_as_many_words() {
        // With this bound, the words that map to one value are few enough to list.
        let count = 3 * NARROW_LIMIT / 4 + 1;
        for value in [0, 1, 2, 3, 12_345, count - 1] {
            let first = (value << 32) / count;
            let words = first.saturating_sub(2)..(first + 30).min(1 << 32);
            let hits = words.filter(|&word| accept::<32>(word, count - 1) == Some(value)).count();
            assert_eq!(hits as u64, (1 << 32) / count);
        }
    }

    #[test]
    fn a_permutation_can_be_made_in_parts() {
        let (address, mut whole, mut parts) = (Address::default(), vec![0; 3000], vec![0; 3000]);
        permutation(&address, 0, 3000, &mut whole, 3000);
        permutation(&address, 0, 1111, &mut parts, 3000);
        permutation(&address, 1111, 3000, &mut parts, 3000);
        assert_eq!(whole, parts);
        whole.sort_unstable();
        assert!(whole.into_iter().eq(0..3000));
    }
}
