//! cts, on real segments.

use std::fs::{self, Metadata};
use std::os::unix::fs::MetadataExt;
use std::path::PathBuf;
use std::process::Command;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::{Contender, Data, Member, System};
use crate::sys::libcts::{self, Handle};

/// The directory that has the binaries.
pub static PRODUCTS: OnceLock<PathBuf> = OnceLock::new();

pub fn product(name: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new(PRODUCTS.get().expect("set at the start").join(name));
    command.args(arguments);
    command
}

/// Runs a command that must succeed, and returns what it printed.
pub fn output(mut command: Command) -> String {
    let output = command.output().expect("a command that starts");
    assert!(output.status.success(), "{command:?}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8_lossy(&output.stdout).into_owned()
}

/// A segment name of our own. Its file is removed on drop.
pub struct Scratch {
    pub name: String,
}

impl Scratch {
    pub fn new() -> Self {
        static COUNT: AtomicU32 = AtomicU32::new(0);
        Self { name: format!("bench-{}-{}", std::process::id(), COUNT.fetch_add(1, Relaxed)) }
    }

    /// Has `create` make the segment.
    pub fn create(create: impl FnOnce(&str)) -> Self {
        let segment = Self::new();
        create(&segment.name);
        segment
    }

    pub fn path(&self) -> String {
        format!("/dev/shm/cts.{}", self.name)
    }

    pub fn metadata(&self) -> Metadata {
        fs::metadata(self.path()).expect("a segment")
    }

    /// The bytes that it takes of `/dev/shm`.
    pub fn memory(&self) -> f64 {
        512.0 * self.metadata().blocks() as f64
    }
}

impl Drop for Scratch {
    fn drop(&mut self) {
        let _ = fs::remove_file(self.path());
    }
}

/// A segment, or as a [`Lock`](super::locks::Lock) a lock.
pub struct Cts(pub Scratch);

impl Contender for Cts {
    const NAME: &str = "cts";
}

impl System for Cts {
    type Member = Handle;

    fn create(slots: usize) -> Self {
        Self(Scratch::create(|name| libcts::create(name, slots, size_of::<Data>())))
    }

    fn member(&self, index: usize) -> Handle {
        Handle::attach(&self.0.name, Some(&format!("member-{index}")))
    }

    fn guest(&self) -> Handle {
        Handle::attach(&self.0.name, None)
    }
}

impl Member for Handle {
    #[inline]
    fn label(&mut self, data: &Data) {
        Handle::label(self, bytemuck::bytes_of(data));
    }

    #[inline]
    fn scan(&mut self) -> impl DoubleEndedIterator<Item = &[u8]> {
        Handle::scan(self).iter().map(|entry| entry.data())
    }

    #[inline]
    fn latest(&mut self) -> &[u8] {
        Handle::latest(self)
    }
}
