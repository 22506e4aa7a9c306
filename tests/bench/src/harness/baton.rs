//! A way to wait for another process that costs nothing meanwhile.

use std::os::fd::AsFd;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::eventfd::{EfdFlags, EventFd};

use super::PATIENCE;

/// Each `pass` lets one `take` return, in any process forked since it was made.
pub struct Baton(EventFd);

impl Baton {
    pub fn new() -> Self {
        let flags = EfdFlags::EFD_SEMAPHORE | EfdFlags::EFD_CLOEXEC;
        Self(EventFd::from_flags(flags).expect("eventfd"))
    }

    pub fn pass(&self, times: usize) {
        self.0.write(times as u64).expect("a write to an eventfd");
    }

    pub fn take(&self) {
        self.0.read().expect("a read from an eventfd");
    }

    /// As `take`, for the parent, which must not wait for ever for a child that has failed.
    pub fn take_from_child(&self) {
        let timeout = PollTimeout::try_from(PATIENCE).expect("a short time");
        let ready = poll(&mut [PollFd::new(self.0.as_fd(), PollFlags::POLLIN)], timeout);
        assert_eq!(ready, Ok(1), "another process has failed");
        self.take();
    }
}
