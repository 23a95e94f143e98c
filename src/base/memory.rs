//! Hands freed memory back to the system.

/// The allocator keeps what was freed for a second, which adds to the peak when large tables follow at once.
pub fn release_freed_memory() {
    // SAFETY: it takes no pointer, and any thread may call it at any time.
    let collect = || unsafe { libmimalloc_sys::mi_collect(true) };
    rayon::broadcast(|_| collect());
    collect();
}
