//! Vector instructions, chosen at run time.
//!
//! A kernel is written once, as a plain loop without branches, and [`vectorized!`] compiles it
//! once for each instruction set.

use std::sync::LazyLock;

/// Evaluates `$body` with the best instructions available. `$fma` names a `const bool` that says
/// whether fused multiply-add is among them. Only `#[inline(always)]` callees benefit.
macro_rules! vectorized {
    (|$fma:ident| $body:expr) => {
        match $crate::simd::InstructionSet::active() {
            #[cfg(target_arch = "x86_64")]
            $crate::simd::InstructionSet::Avx512(cpu) => vectorized!(@with cpu, $fma, $body),
            #[cfg(target_arch = "x86_64")]
            $crate::simd::InstructionSet::Avx2(cpu) => vectorized!(@with cpu, $fma, $body),
            $crate::simd::InstructionSet::Portable => $crate::simd::outlined(|| {
                #[allow(dead_code)]
                const $fma: bool = $crate::simd::PORTABLE_FMA;
                $body
            }),
        }
    };
    (@with $cpu:ident, $fma:ident, $body:expr) => {
        $cpu.vectorize(
            #[inline(always)]
            move || {
                #[allow(dead_code)]
                const $fma: bool = true;
                $body
            },
        )
    };
    ($body:expr) => {
        vectorized!(|FMA| $body)
    };
}

mod aligned;
pub mod math;
pub mod reduce;
pub mod select;

pub use aligned::Aligned;

/// Whether code for the target's baseline may use fused multiply-add.
pub const PORTABLE_FMA: bool = cfg!(any(target_arch = "aarch64", target_feature = "fma"));

/// Keeps the portable copy of a kernel out of the function that dispatches to it.
#[inline(never)]
pub fn outlined<T>(body: impl FnOnce() -> T) -> T {
    body()
}

/// Copies a slice. For one or two numbers, a call of `memcpy` would cost as much as a small program.
#[inline(always)]
pub fn copy(to: &mut [f64], from: &[f64]) {
    match (to, from) {
        ([a], [x]) => *a = *x,
        // One wide load would stall on two numbers that were just stored apart.
        ([a, b], [x, y]) => (*a, *b) = (*x, *std::hint::black_box(y)),
        (to, from) => to.copy_from_slice(from),
    }
}

#[derive(Clone, Copy, Debug)]
pub enum InstructionSet {
    #[cfg(target_arch = "x86_64")]
    Avx512(pulp::x86::V4),
    #[cfg(target_arch = "x86_64")]
    Avx2(pulp::x86::V3),
    Portable,
}

impl InstructionSet {
    /// The best set that this processor has and `COMPSTAT_SIMD` allows.
    #[inline(always)]
    pub fn active() -> Self {
        static ACTIVE: LazyLock<InstructionSet> = LazyLock::new(|| {
            let limit = std::env::var("COMPSTAT_SIMD").unwrap_or_default();
            let allowed: &[&str] = match limit.as_str() {
                "portable" => &["portable"],
                "avx2" => &["avx2"],
                _ => &["avx512", "avx2"],
            };
            let mut sets = InstructionSet::available().into_iter();
            sets.find(|set| allowed.contains(&set.name())).unwrap_or(InstructionSet::Portable)
        });
        *ACTIVE
    }

    /// What this processor can run, best first.
    pub fn available() -> Vec<Self> {
        let sets = [
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V4::try_new().map(Self::Avx512),
            #[cfg(target_arch = "x86_64")]
            pulp::x86::V3::try_new().map(Self::Avx2),
            Some(Self::Portable),
        ];
        sets.into_iter().flatten().collect()
    }

    pub fn name(self) -> &'static str {
        match self {
            #[cfg(target_arch = "x86_64")]
            Self::Avx512(_) => "avx512",
            #[cfg(target_arch = "x86_64")]
            Self::Avx2(_) => "avx2",
            Self::Portable => "portable",
        }
    }
}
