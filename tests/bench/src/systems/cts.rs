//! cts, on real segments.

use std::fs::{self, File, Metadata};
use std::os::unix::fs::{FileExt, MetadataExt};
use std::path::PathBuf;
use std::process::Command;
use std::sync::OnceLock;
use std::sync::atomic::AtomicU32;
use std::sync::atomic::Ordering::Relaxed;

use super::{Contender, Data, MAX_MEMBERS, Member, System};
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

    /// Has `create` make the segment, in format 1 or in the default.
    pub fn create(format_1: bool, create: impl FnOnce(&str)) -> Self {
        let segment = Self::new();
        libcts::ask_for_format_1(format_1);
        create(&segment.name);
        libcts::ask_for_format_1(false);
        assert!(!format_1 || segment.format() == 1, "the library ignores CTS_FORMAT");
        segment
    }

    fn format(&self) -> u32 {
        let mut word = [0; 4];
        File::open(self.path())
            .and_then(|file| file.read_exact_at(&mut word, 8))
            .expect("a header");
        u32::from_ne_bytes(word)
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
pub struct Cts<const FORMAT_1: bool = false>(pub Scratch);

pub type Format1 = Cts<true>;

impl<const FORMAT_1: bool> Contender for Cts<FORMAT_1> {
    const NAME: &str = if FORMAT_1 { "format 1" } else { "cts" };
    const MOST_MEMBERS: usize = if FORMAT_1 { 120 } else { MAX_MEMBERS };
}

impl<const FORMAT_1: bool> System for Cts<FORMAT_1> {
    type Member = Handle;

    fn create(slots: usize) -> Self {
        Self(Scratch::create(FORMAT_1, |name| libcts::create(name, slots, size_of::<Data>())))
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
