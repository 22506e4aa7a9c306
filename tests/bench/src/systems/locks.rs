//! Locks that outlive the death of their holder.

use std::fs::File;

use super::Contender;
use super::cts::{Cts, Scratch};
use crate::sys::libcts;
use crate::sys::mutex::RobustMutex;
use crate::sys::semaphore::Semaphore;

pub trait Lock: Contender {
    /// What each process needs of its own.
    type Handle;

    fn new() -> Self;

    fn open(&self) -> Self::Handle;

    fn hold(&self, handle: &mut Self::Handle, section: impl FnOnce());
}

impl Lock for Cts {
    type Handle = libcts::Lock;

    fn new() -> Self {
        Self(Scratch::create(|name| drop(libcts::Lock::open(name))))
    }

    fn open(&self) -> libcts::Lock {
        libcts::Lock::open(&self.0.name)
    }

    fn hold(&self, lock: &mut libcts::Lock, section: impl FnOnce()) {
        lock.with(section);
    }
}

pub struct Flock(Scratch);

impl Contender for Flock {
    const NAME: &str = "flock(2)";
}

impl Lock for Flock {
    type Handle = File;

    fn new() -> Self {
        Self(Scratch::new())
    }

    fn open(&self) -> File {
        File::create(self.0.path()).expect("a lock file")
    }

    fn hold(&self, file: &mut File, section: impl FnOnce()) {
        file.lock().expect("flock");
        section();
        file.unlock().expect("flock");
    }
}

impl Contender for RobustMutex<()> {
    const NAME: &str = "mutex";
}

impl Lock for RobustMutex<()> {
    type Handle = ();

    fn new() -> Self {
        RobustMutex::new()
    }

    fn open(&self) {}

    fn hold(&self, (): &mut (), section: impl FnOnce()) {
        self.with(|()| section());
    }
}

impl Contender for Semaphore {
    const NAME: &str = "semaphore";
}

impl Lock for Semaphore {
    type Handle = ();

    fn new() -> Self {
        Semaphore::new()
    }

    fn open(&self) {}

    fn hold(&self, (): &mut (), section: impl FnOnce()) {
        self.with(section);
    }
}
