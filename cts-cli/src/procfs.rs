//! What /proc says of other processes. Where it says nothing, there is nothing.

use std::fs::{self, File};
use std::os::fd::RawFd;
use std::os::unix::fs::FileExt;
use std::path::Path;

use nix::unistd::{Pid, getpid};

/// Every process.
pub fn processes() -> impl Iterator<Item = Pid> {
    let entries = fs::read_dir("/proc").into_iter().filter(|_| is_ours()).flatten().flatten();
    entries.filter_map(|entry| Some(Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)))
}

/// The /proc of another PID namespace would name strangers.
fn is_ours() -> bool {
    fs::read_link("/proc/self").is_ok_and(|me| me == Path::new(&getpid().to_string()))
}

/// A process, its parent, and so on.
pub fn lineage(process: Pid) -> impl Iterator<Item = Pid> {
    std::iter::successors(Some(process), |&process| Some(stat(process)?.1))
}

pub fn is_zombie(process: Pid) -> bool {
    stat(process).is_some_and(|(state, _)| state == 'Z')
}

/// Whether a process is stopped or has work to do, so that a signal may be lying there unread.
pub fn is_behind(process: Pid) -> bool {
    is_ours() && stat(process).is_some_and(|(state, _)| !matches!(state, 'S' | 'Z'))
}

/// A process's state and its parent.
fn stat(process: Pid) -> Option<(char, Pid)> {
    let stat = fs::read(format!("/proc/{process}/stat")).ok()?;
    let after_name = stat.rsplit(|&byte| byte == b')').next()?;
    let mut fields = str::from_utf8(after_name).ok()?.split_whitespace();
    Some((fields.next()?.parse().ok()?, Pid::from_raw(fields.next()?.parse().ok()?)))
}

/// A view of the signals that wait for this process, which a child can look through too.
pub struct Pending(Option<File>);

impl Pending {
    pub fn open() -> Self {
        Self(File::open("/proc/self/status").ok())
    }

    /// One bit for each signal, from 1 up.
    pub fn now(&self) -> Option<u64> {
        let mut status = [0; 4096];
        self.0.as_ref()?.read_at(&mut status, 0).ok()?;
        let mut lines = status.split(|&byte| byte == b'\n');
        let digits = lines.find_map(|line| line.strip_prefix(b"ShdPnd:\t"))?;
        u64::from_str_radix(str::from_utf8(digits).ok()?, 16).ok()
    }
}

/// Whether a descriptor of ours holds a flock(2) lock. In doubt, it does.
pub fn may_have_flock(fd: RawFd) -> bool {
    fs::read_to_string(format!("/proc/self/fdinfo/{fd}"))
        .map_or(true, |info| info.contains("FLOCK"))
}

/// Whether a process or an ancestor of it holds a flock(2) lock on a file with this inode number.
pub fn lineage_has_flock(process: Pid, inode: u64) -> bool {
    let file = format!(":{inode} ");
    let directories = lineage(process).flat_map(|it| fs::read_dir(format!("/proc/{it}/fdinfo")));
    let mut infos = directories.flatten().flatten().flat_map(|fd| fs::read_to_string(fd.path()));
    infos.any(|info| info.lines().any(|line| line.contains("FLOCK") && line.contains(&file)))
}
