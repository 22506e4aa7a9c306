//! What a forked child must not inherit: the right to use a handle, and its descriptors.
//!
//! A program's own fork handlers may call the library, and run on either side of the ones here.
//! Three things make that safe:
//!
//! 1. The kernel itself tells a child that its handles are its parent's, before any handler runs.
//!    See [`Generation`].
//! 2. A fork holds the [`Exclusion`], and the forking thread can take it again.
//! 3. The handlers are installed when the library is loaded, so a fork takes the exclusion last,
//!    after the program's own mutexes. A thread that calls the library under one of those takes
//!    them in the same order.

use std::cell::Cell;
use std::io;
use std::mem::ManuallyDrop;
use std::num::NonZero;
use std::os::fd::RawFd;
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU32};
use std::sync::{Mutex, MutexGuard, PoisonError};

use nix::libc;
use nix::sys::mman::{MapFlags, MmapAdvise, ProtFlags, madvise, mmap_anonymous};

/// Which process of a line of forks made something.
///
/// It is that process's ID, on a page that the kernel hands to every child as zeros, however the
/// child was made. A child that opens handles of its own gets another page.
#[derive(Clone, Copy)]
pub struct Generation(&'static AtomicU32);

impl Generation {
    pub fn current() -> io::Result<Self> {
        install_handlers()?;
        with_registry(Registry::generation)
    }

    /// Whether that was an ancestor. This is one load of private memory.
    #[inline]
    pub fn is_past(self) -> bool {
        self.0.load(Relaxed) == 0
    }

    fn begin() -> io::Result<Self> {
        const LEN: NonZero<usize> = NonZero::new(size_of::<AtomicU32>()).unwrap();
        let access = ProtFlags::PROT_READ | ProtFlags::PROT_WRITE;
        // SAFETY: the page is new and is never unmapped, and zeros are a valid `AtomicU32`.
        let word: &AtomicU32 = unsafe {
            let page = mmap_anonymous(None, LEN, access, MapFlags::MAP_PRIVATE)?;
            // Before Linux 4.14 this fails, and `end_in_child` does the work.
            let _ = madvise(page, LEN.get(), MmapAdvise::MADV_WIPEONFORK);
            page.cast().as_ref()
        };
        word.store(std::process::id(), Relaxed);
        Ok(Self(word))
    }

    fn end_in_child(self) {
        if !self.is_past() && self.0.load(Relaxed) != std::process::id() {
            self.0.store(0, Relaxed);
        }
    }
}

/// The descriptors that a child closes.
pub(super) struct Registry {
    latest: Option<Generation>,
    pub open: Vec<(RawFd, Generation)>,
}

impl Registry {
    /// This process's generation.
    pub fn generation(&mut self) -> io::Result<Generation> {
        match self.latest {
            Some(generation) if !generation.is_past() => Ok(generation),
            _ => Ok(*self.latest.insert(Generation::begin()?)),
        }
    }
}

/// Runs `body` on the registry, so that no fork falls between opening a descriptor and listing it.
pub(super) fn with_registry<T>(body: impl FnOnce(&mut Registry) -> T) -> T {
    static REGISTRY: Mutex<Registry> = Mutex::new(Registry { latest: None, open: Vec::new() });
    excluded(|| body(&mut REGISTRY.lock().unwrap_or_else(PoisonError::into_inner)))
}

/// Runs `body` while no other thread forks. Take any process-wide mutex only in here: a child
/// that found it locked would wait for a thread that it does not have.
pub fn excluded<T>(body: impl FnOnce() -> T) -> T {
    let _exclusion = Exclusion::take();
    body()
}

/// A hold on a mutex that its thread can take any number of times.
struct Exclusion;

thread_local! {
    static DEPTH: Cell<usize> = const { Cell::new(0) };
    // Without a destructor, it works at any point of a thread's exit.
    static GUARD: Cell<Option<ManuallyDrop<MutexGuard<'static, ()>>>> = const { Cell::new(None) };
}

impl Exclusion {
    fn take() -> Self {
        static MUTEX: Mutex<()> = Mutex::new(());
        if DEPTH.replace(DEPTH.get() + 1) == 0 {
            let guard = MUTEX.lock().unwrap_or_else(PoisonError::into_inner);
            GUARD.set(Some(ManuallyDrop::new(guard)));
        }
        Self
    }
}

impl Drop for Exclusion {
    fn drop(&mut self) {
        if DEPTH.replace(DEPTH.get().saturating_sub(1)) == 1 {
            drop(GUARD.take().map(ManuallyDrop::into_inner));
        }
    }
}

thread_local! {
    static SPARED: Cell<Option<[RawFd; 2]>> = const { Cell::new(None) };
}

/// Runs `body`, whose own forks keep these descriptors open.
pub fn sparing<T>(fds: [RawFd; 2], body: impl FnOnce() -> T) -> T {
    SPARED.set(Some(fds));
    let result = body();
    SPARED.set(None);
    result
}

extern "C" fn before_fork() {
    std::mem::forget(Exclusion::take());
    // These came through a fork that ran no handler. Their numbers may have been used again.
    with_registry(|registry| registry.open.retain(|(_, generation)| !generation.is_past()));
}

/// Ends the hold that [`before_fork`] took.
extern "C" fn after_fork() {
    drop(Exclusion);
}

extern "C" fn in_child() {
    with_registry(|registry| {
        registry.latest.into_iter().for_each(Generation::end_in_child);
        // The others are the child's own, which an earlier handler of the program's has opened.
        for (fd, _) in registry.open.extract_if(.., |(_, generation)| generation.is_past()) {
            if SPARED.get().is_some_and(|spared| spared.contains(&fd)) {
                continue;
            }
            // SAFETY: a `Descriptor` of a past generation never uses its number again. Unlike
            // `close`, `syscall` does not act on a `pthread_cancel` that the child has inherited.
            unsafe { libc::syscall(libc::SYS_close, fd) };
        }
    });
    after_fork();
}

/// The loader calls this. In a static link, the number puts it before every constructor that a
/// program can declare, since those up to 100 are reserved.
#[used]
#[unsafe(link_section = ".init_array.00100")]
static AT_LOAD: extern "C" fn() = {
    extern "C" fn at_load() {
        // The first open tries again, and reports a failure.
        let _ = install_handlers();
    }
    at_load
};

/// Racing threads may each install the handlers, which do no harm run twice. A `Once` could be
/// forked while running, and would then hang the child.
pub(super) fn install_handlers() -> io::Result<()> {
    static INSTALLED: AtomicBool = AtomicBool::new(false);
    // A linker takes from `libcts.a` only the objects that something refers to.
    std::hint::black_box(&AT_LOAD);
    if !INSTALLED.load(Acquire) {
        // SAFETY: the handlers take no arguments, and in the child only unlock and close.
        match unsafe { libc::pthread_atfork(Some(before_fork), Some(after_fork), Some(in_child)) } {
            0 => INSTALLED.store(true, Release),
            code => return Err(io::Error::from_raw_os_error(code)),
        }
    }
    Ok(())
}
