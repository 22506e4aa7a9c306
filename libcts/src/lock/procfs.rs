//! What `/proc` says of processes and their locks on files. Where it says nothing, there is nothing.

use std::fs;
use std::ops::RangeInclusive;
use std::os::unix::fs::MetadataExt;

/// A file's device and inode.
pub type Identity = (u64, u64);

pub fn identity(file: &fs::Metadata) -> Identity {
    (file.dev(), file.ino())
}

/// Every process.
pub fn processes() -> impl Iterator<Item = u32> {
    let entries = fs::read_dir("/proc").into_iter().flatten().flatten();
    entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok())
}

/// This process. The number is not its own if `/proc` belongs to another PID namespace.
pub fn this_process() -> Option<u32> {
    fs::read_link("/proc/self").ok()?.to_str()?.parse().ok()
}

/// A process, its parent, and so on.
pub fn lineage(process: Option<u32>) -> impl Iterator<Item = u32> {
    let parent = |&child: &u32| Status::of(child)?.numbers("PPid:").next().filter(|&pid| pid != 0);
    std::iter::successors(process, parent)
}

/// The text of `/proc/PID/status`, which anybody can read.
pub struct Status(String);

impl Status {
    pub fn of(process: u32) -> Option<Self> {
        let text = fs::read(format!("/proc/{process}/status")).ok()?;
        Some(Self(String::from_utf8_lossy(&text).into()))
    }

    pub fn field(&self, name: &str) -> &str {
        self.0.lines().find_map(|line| line.strip_prefix(name)).unwrap_or_default().trim()
    }

    pub fn numbers(&self, name: &str) -> impl Iterator<Item = u32> {
        self.field(name).split_whitespace().filter_map(|word| word.parse().ok())
    }
}

/// A lock that is held on a file.
pub struct KernelLock {
    /// Whether flock(2) made it, and not fcntl(2).
    pub is_flock: bool,
    pub is_exclusive: bool,
    pub bytes: RangeInclusive<i64>,
    /// Who took it, if the kernel says. That process may have ended and left it to others.
    pub taker: Option<u32>,
    /// The device as the file system knows it. On btrfs, for one, `stat` gives another.
    file: Identity,
}

impl KernelLock {
    /// Reads a line such as `1: FLOCK ADVISORY READ 4711 08:01:1234 0 EOF`. A waiter's line has a
    /// word more.
    fn parse(line: &str) -> Option<Self> {
        let words: Vec<_> = line.split_whitespace().collect();
        let [_, kind, _, access, taker, file, first, last] = words[..] else { return None };
        let [major, minor, inode] = file.split(':').collect::<Vec<_>>()[..] else { return None };
        let [major, minor] = [major, minor].map(|it| u64::from_str_radix(it, 16).ok());
        Some(Self {
            is_flock: kind == "FLOCK",
            is_exclusive: access == "WRITE",
            bytes: first.parse().ok()?..=last.parse().unwrap_or(i64::MAX),
            taker: taker.parse().ok().filter(|&pid| pid != 0),
            file: (nix::sys::stat::makedev(major?, minor?), inode.parse().ok()?),
        })
    }
}

/// The locks on `file` that the kernel lists for everybody to read. In a PID namespace it leaves
/// out those whose taker is not to be seen there.
pub fn listed_locks(file: Identity) -> Vec<KernelLock> {
    let text = fs::read_to_string("/proc/locks").unwrap_or_default();
    text.lines().filter_map(KernelLock::parse).filter(|lock| lock.file == file).collect()
}

/// Whether a descriptor of this process is seen to have a lock of flock(2).
pub fn has_flock(fd: std::os::fd::RawFd) -> bool {
    fs::read_to_string(format!("/proc/self/fdinfo/{fd}")).is_ok_and(|info| info.contains("FLOCK"))
}

/// The locks that a process has on `file`, or `None` unless it is ours to inspect.
pub fn locks_of(process: u32, file: Identity) -> Option<Vec<KernelLock>> {
    let mut locks = Vec::new();
    for link in fs::read_dir(format!("/proc/{process}/fd")).ok()?.flatten() {
        let info = format!("/proc/{process}/fdinfo/{}", link.file_name().display());
        let info = match fs::read_to_string(info) {
            Err(cause) if cause.kind() == std::io::ErrorKind::PermissionDenied => return None,
            info => info.unwrap_or_default(),
        };
        let lines = info.lines().filter_map(|line| line.strip_prefix("lock:"));
        // The inode is compared first, since a `stat` of just any file could hang.
        let is_on_file = |lock: &KernelLock| {
            lock.file.1 == file.1 && fs::metadata(link.path()).is_ok_and(|it| it.dev() == file.0)
        };
        locks.extend(lines.filter_map(KernelLock::parse).filter(is_on_file));
    }
    Some(locks)
}
