//! Look-ups, conversions and searches in the forms that vectorise.

/// Adding this to a whole number within ±2^51 leaves that number in the lowest bits.
const ROUNDER: f64 = 6_755_399_441_055_744.0;

/// A whole number within ±2^51 as an integer. A cast would saturate, one lane at a time.
#[inline(always)]
pub fn whole(x: f64) -> i64 {
    (x + ROUNDER).to_bits().wrapping_sub(ROUNDER.to_bits()) as i64
}

/// `table[index]`, or the last entry.
#[inline(always)]
pub fn clamped<T: Copy + Default>(table: &[T], index: usize) -> T {
    table.len().checked_sub(1).map_or(T::default(), |last| table[index.min(last)])
}

/// Truncates each value, as a cast does.
pub fn to_integers(out: &mut [i64], values: &[f64]) {
    let lanes = out.iter_mut().zip(values);
    let small = vectorized!(lanes.fold(true, |small, (out, &x)| {
        *out = whole(x.trunc());
        small & (x.abs() < 2e15)
    }));
    if !small {
        out.iter_mut().zip(values).for_each(|(out, &x)| *out = x as i64);
    }
}

/// Writes the places of the values that are `wanted` into `places`, and returns their number.
#[inline(always)]
pub fn find(values: &[f64], places: &mut [u32], wanted: impl Fn(f64) -> bool) -> usize {
    let mut count = 0;
    for (group, values) in values.chunks(64).enumerate() {
        let mut mask = 0u64;
        for (i, &value) in values.iter().enumerate() {
            mask |= u64::from(wanted(value)) << i;
        }
        while mask != 0 {
            places[count] = 64 * group as u32 + mask.trailing_zeros();
            (count, mask) = (count + 1, mask & (mask - 1));
        }
    }
    count
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #![proptest_config(crate::testing::seeded(300))]

        #[test]
        fn integers_are_those_of_a_cast(bits: u64, small in -1e4..1e4, len in 1..40usize) {
            for x in [f64::from_bits(bits), small, small * 1e11] {
                let mut out = vec![0; len];
                to_integers(&mut out, &vec![x; len]);
                prop_assert_eq!(out, vec![x as i64; len]);
            }
        }

        #[test]
        fn every_wanted_place_is_found(values in prop::collection::vec(-1.0..1.0, 0..200)) {
            let mut places = [0; 200];
            let count = find(&values, &mut places, |x| x > 0.3);
            let expected = (0..values.len() as u32).filter(|&i| values[i as usize] > 0.3);
            prop_assert!(places[..count].iter().copied().eq(expected));
        }
    }
}
