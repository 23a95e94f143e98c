//! Hints to the allocator and to the cache.

use libmimalloc_sys::{mi_collect, mi_option_set, mi_option_t, mi_option_use_numa_nodes};

/// The bindings do not name it.
const PURGE_DELAY: mi_option_t = mi_option_use_numa_nodes - 1;
const SHORT_DELAY_MS: std::ffi::c_long = 10;

/// Gives back what has been freed, and does so promptly from now on. The allocator's habit of keeping it for a second
/// makes small designs faster, but adds to the peak of large ones.
pub fn release_freed_memory() {
    // SAFETY: neither call takes a pointer. The option is one word, and the allocator is right with either value of it.
    let collect = || unsafe { mi_collect(true) };
    unsafe { mi_option_set(PURGE_DELAY, SHORT_DELAY_MS) };
    rayon::broadcast(|_| collect());
    collect();
}

/// Starts to bring `item` into the cache, without waiting for it.
#[inline(always)]
pub fn prefetch<T>(item: &T) {
    // SAFETY: a prefetch reads nothing, and every x86-64 processor has it.
    #[cfg(target_arch = "x86_64")]
    unsafe {
        std::arch::x86_64::_mm_prefetch(std::ptr::from_ref(item).cast(), std::arch::x86_64::_MM_HINT_T0);
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = item;
}
