//! The benchmark's own memory.

/// Returns what has been freed to the kernel. Each child would otherwise inherit it, and be slower
/// to start and to die than any real one.
pub fn trim() {
    #[cfg(target_env = "gnu")]
    // SAFETY: it frees only what is not in use.
    unsafe {
        nix::libc::malloc_trim(0);
    }
}
