//! Processor features, chosen at run time. Every path computes the same bytes.
#![allow(unsafe_code)]

/// Evaluates an expression, compiled for AVX2 and BMI2 where the processor has them.
///
/// Only code that is inlined into it gains, so mark what it calls `#[inline(always)]`. It runs as a closure, which `?`
/// leaves. This is a macro so that a profile names each use after the function around it, as `encode::avx2`.
macro_rules! accelerated {
    ($kernel:expr) => {{
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,movbe,popcnt")]
        fn avx2<T>(kernel: impl FnOnce() -> T) -> T {
            kernel()
        }

        #[inline(always)]
        #[allow(unsafe_code)]
        fn dispatch<T>(kernel: impl FnOnce() -> T) -> T {
            #[cfg(target_arch = "x86_64")]
            if $crate::platform::cpu::has_avx2() {
                // SAFETY: `has_avx2` found every feature that `avx2` enables.
                return unsafe { avx2(kernel) };
            }
            kernel()
        }

        dispatch(
            #[inline(always)]
            || $kernel,
        )
    }};
}

pub(crate) use accelerated;

/// Whether the processor has all that [`accelerated`] uses.
#[cfg(target_arch = "x86_64")]
pub fn has_avx2() -> bool {
    static HAS_ALL: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
        std::env::var_os("EAH_PORTABLE").is_none()
            && is_x86_feature_detected!("avx2")
            && is_x86_feature_detected!("bmi1")
            && is_x86_feature_detected!("bmi2")
            && is_x86_feature_detected!("lzcnt")
            && is_x86_feature_detected!("movbe")
            && is_x86_feature_detected!("popcnt")
    });
    *HAS_ALL
}

/// Hints that `items[index]` is read soon. An index out of range is harmless.
#[inline(always)]
pub fn prefetch<T>(items: &[T], index: usize) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: a prefetch never faults and changes no memory, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(items.as_ptr().wrapping_add(index).cast());
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = (items, index);
}

/// Bit `i` of the result is set where `bytes[i] == wanted`.
#[inline(always)]
pub fn positions_of(bytes: &[u8; 16], wanted: u8) -> u16 {
    equal_bytes(bytes, &[wanted; 16])
}

/// Bit `i` of the result is set where `first[i] == second[i]`.
#[inline(always)]
pub fn equal_bytes(first: &[u8; 16], second: &[u8; 16]) -> u16 {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE2 is part of x86-64, and each unaligned load covers exactly one array.
    unsafe {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8};
        let equal = _mm_cmpeq_epi8(_mm_loadu_si128(first.as_ptr().cast()), _mm_loadu_si128(second.as_ptr().cast()));
        _mm_movemask_epi8(equal) as u16
    }
    #[cfg(not(target_arch = "x86_64"))]
    portable_equal_bytes(first, second)
}

/// Works on eight bytes at a time, since it runs several times for each match.
#[cfg(any(test, not(target_arch = "x86_64")))]
#[inline(always)]
fn portable_equal_bytes(first: &[u8; 16], second: &[u8; 16]) -> u16 {
    const LOW_BITS: u64 = 0x7f7f_7f7f_7f7f_7f7f;
    /// Moves the top bit of each byte into the top byte.
    const GATHERER: u64 = 0x0002_0408_1020_4081;
    let half = |differences: u64| {
        let zero_bytes = !(((differences & LOW_BITS) + LOW_BITS) | differences | LOW_BITS);
        (zero_bytes.wrapping_mul(GATHERER) >> 56) as u16
    };
    let differences = u128::from_le_bytes(*first) ^ u128::from_le_bytes(*second);
    half(differences as u64) | half((differences >> 64) as u64) << 8
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn both_comparisons_find_the_equal_bytes() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let mut bytes = || std::array::from_fn(|_| [0, 1, 127, 128, 129, 255][rng.usize(..6)]);
            let first = bytes();
            let second = bytes();
            let expected = (0..16).map(|index| u16::from(first[index] == second[index]) << index).sum::<u16>();
            assert_eq!(equal_bytes(&first, &second), expected);
            assert_eq!(portable_equal_bytes(&first, &second), expected);
        }
    }
}
