//! Processor features, chosen at run time. Every path computes the same bytes.
#![allow(unsafe_code)]

/// Evaluates an expression, compiled for AVX2 and BMI2 where the processor has them.
///
/// Only code that is inlined into it gains, so mark what it calls `#[inline(always)]`. It runs as a closure, which `?`
/// leaves. This is a macro so that a profile names each use after the function around it, as `encode::avx2`.
macro_rules! accelerated {
    ($kernel:expr) => {{
        #[cfg(target_arch = "x86_64")]
        #[target_feature(enable = "avx2,bmi1,bmi2,lzcnt,movbe")]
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
    #[cfg(target_arch = "x86_64")]
    // SAFETY: SSE2 is part of x86-64, and the unaligned load covers exactly `bytes`.
    unsafe {
        use std::arch::x86_64::{_mm_cmpeq_epi8, _mm_loadu_si128, _mm_movemask_epi8, _mm_set1_epi8};
        let loaded = _mm_loadu_si128(bytes.as_ptr().cast());
        _mm_movemask_epi8(_mm_cmpeq_epi8(loaded, _mm_set1_epi8(wanted as i8))) as u16
    }
    #[cfg(not(target_arch = "x86_64"))]
    portable_positions_of(bytes, wanted)
}

#[cfg(any(test, not(target_arch = "x86_64")))]
fn portable_positions_of(bytes: &[u8; 16], wanted: u8) -> u16 {
    (0..16).fold(0, |mask, index| mask | u16::from(bytes[index] == wanted) << index)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_portable_search_agrees() {
        let mut rng = fastrand::Rng::with_seed(1);
        for _ in 0..1000 {
            let bytes = std::array::from_fn(|_| rng.u8(126..130));
            let wanted = rng.u8(126..130);
            assert_eq!(positions_of(&bytes, wanted), portable_positions_of(&bytes, wanted));
        }
    }
}
