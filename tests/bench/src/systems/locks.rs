//! Locks that outlive the death of their holder.

use std::fs::File;

use super::cts::Scratch;
use crate::sys::libcts;
use crate::sys::mutex::RobustMutex;
use crate::sys::semaphore::Semaphore;

pub trait Lock {
    const NAME: &str;

    fn create() -> Self;

    /// This process's handle, which runs a critical section.
    fn open(&self) -> impl FnMut(&mut dyn FnMut());
}

pub struct CtsLock(Scratch);

impl Lock for CtsLock {
    const NAME: &str = "cts";

    fn create() -> Self {
        Self(Scratch::new())
    }

    fn open(&self) -> impl FnMut(&mut dyn FnMut()) {
        let mut lock = libcts::Lock::open(&self.0.0);
        move |section| lock.with(section)
    }
}

pub struct Flock(Scratch);

impl Lock for Flock {
    const NAME: &str = "flock(2)";

    fn create() -> Self {
        Self(Scratch::new())
    }

    fn open(&self) -> impl FnMut(&mut dyn FnMut()) {
        let file = File::create(self.0.path()).expect("a lock file");
        move |section| {
            file.lock().expect("flock");
            section();
            file.unlock().expect("flock");
        }
    }
}

impl Lock for RobustMutex<()> {
    const NAME: &str = "robust mutex";

    fn create() -> Self {
        Self::new()
    }

    fn open(&self) -> impl FnMut(&mut dyn FnMut()) {
        |section| self.with(|()| section())
    }
}

impl Lock for Semaphore {
    const NAME: &str = "System V semaphore";

    fn create() -> Self {
        Self::new()
    }

    fn open(&self) -> impl FnMut(&mut dyn FnMut()) {
        |section| self.with(section)
    }
}
