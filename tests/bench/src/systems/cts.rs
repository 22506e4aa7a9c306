//! cts, on a segment that `ctsd init` makes.

use std::path::PathBuf;
use std::process::Command;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::{Data, Member, System};
use crate::sys::libcts::Handle;

/// The directory that has the binaries.
pub static PRODUCTS: OnceLock<PathBuf> = OnceLock::new();

pub fn product(name: &str) -> Command {
    Command::new(PRODUCTS.get().expect("set at the start").join(name))
}

/// A segment name of our own. Its file is removed on drop.
pub struct Scratch(pub String);

impl Scratch {
    pub fn new() -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        Self(format!("bench-{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed)))
    }

    pub fn path(&self) -> String {
        format!("/dev/shm/cts.{}", self.0)
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = std::fs::remove_file(self.path());
    }
}

pub const DEFAULT_TICKS: u32 = 1 << 16;

pub struct Cts<const TICKS: u32 = DEFAULT_TICKS>(pub Scratch);

impl<const TICKS: u32> Cts<TICKS> {
    pub fn handle(&self, member: usize) -> Handle {
        Handle::attach(&self.0.0, &format!("member-{member}"))
    }
}

impl<const TICKS: u32> System for Cts<TICKS> {
    const NAME: &str = if TICKS == 1 { "cts, 1 tick" } else { "cts" };

    fn create(members: usize) -> Self {
        let segment = Scratch::new();
        let status = product("ctsd")
            .args(["init", &segment.0, "--data-size", "64"])
            .args(["--slots", &members.to_string(), "--ticks", &TICKS.to_string()])
            .output();
        assert!(status.as_ref().is_ok_and(|output| output.status.success()), "{status:?}");
        Self(segment)
    }

    fn attach(&self, member: usize) -> impl Member {
        self.handle(member)
    }
}

impl Member for Handle {
    #[inline]
    fn label(&mut self, data: &Data) {
        Handle::label(self, bytemuck::bytes_of(data));
    }

    #[inline]
    fn scan(&mut self) -> impl ExactSizeIterator<Item = &[u8]> {
        Handle::scan(self).iter().map(|entry| entry.data())
    }
}
