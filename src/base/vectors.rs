//! Runs vector code with the newer instructions of a processor that has them.
//!
//! Invariant: the arithmetic is the same, so the results are the same bits. Only masks and registers differ.

/// `work`, and all that is inlined into it, is compiled a second time for AVX-512. `SLACKLINE_PORTABLE` turns that off.
#[inline(always)]
pub fn with_wide_registers<R>(work: impl FnOnce() -> R) -> R {
    #[cfg(target_arch = "x86_64")]
    {
        use std::arch::is_x86_feature_detected as has;
        static IS_USED: std::sync::LazyLock<bool> = std::sync::LazyLock::new(|| {
            has!("avx512vl") && has!("avx512dq") && has!("avx512bw") && std::env::var_os("SLACKLINE_PORTABLE").is_none()
        });

        #[target_feature(enable = "avx512vl,avx512dq,avx512bw")]
        fn wide<R>(work: impl FnOnce() -> R) -> R {
            work()
        }

        if *IS_USED {
            // SAFETY: the processor has the features.
            return unsafe { wide(work) };
        }
    }
    work()
}
