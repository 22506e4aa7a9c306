//! What /proc says of other processes. Where it says nothing, there is nothing.

use std::fs;
use std::path::Path;

use nix::unistd::{Pid, getpid};

/// Every process.
pub fn processes() -> impl Iterator<Item = Pid> {
    let entries = fs::read_dir("/proc").into_iter().filter(|_| is_ours()).flatten().flatten();
    entries.filter_map(|entry| Some(Pid::from_raw(entry.file_name().to_str()?.parse().ok()?)))
}

/// The /proc of another PID namespace would name strangers.
pub fn is_ours() -> bool {
    fs::read_link("/proc/self").is_ok_and(|me| me == Path::new(&getpid().to_string()))
}

/// A process, its parent, and so on.
pub fn lineage(process: Pid) -> impl Iterator<Item = Pid> {
    std::iter::successors(Some(process), |&process| parent(process))
}

pub fn parent(process: Pid) -> Option<Pid> {
    Some(stat(process)?.1)
}

/// This process's children, if the kernel lists them.
pub fn children() -> Option<Vec<Pid>> {
    let list = fs::read_to_string("/proc/thread-self/children").ok()?;
    Some(list.split_whitespace().flat_map(str::parse).map(Pid::from_raw).collect())
}

pub fn is_zombie(process: Pid) -> bool {
    stat(process).is_some_and(|(state, _)| state == 'Z')
}

pub fn is_stopped(process: Pid) -> bool {
    stat(process).is_some_and(|(state, _)| state == 'T')
}

/// Whether a process has the file at `path` open. Of another user's, only a keeper is taken to.
pub fn may_have_open(process: Pid, path: &Path) -> bool {
    let links = fs::read_dir(format!("/proc/{process}/fd")).into_iter().flatten().flatten();
    let files: Vec<_> = links.flat_map(|link| fs::read_link(link.path())).collect();
    if files.is_empty() {
        return fs::read(format!("/proc/{process}/comm")).is_ok_and(|name| name == b"cts-keeper\n");
    }
    files.iter().any(|file| file == path)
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
