//! The data of a request's label: who asks, since when, and for what. It is only for display.

use std::ffi::OsStr;
use std::os::unix::ffi::OsStrExt;
use std::time::{Duration, SystemTime};

/// The data size of a lock's segment.
pub const NOTE_SIZE: usize = 256;

/// The time of arrival (8 bytes), the process ID (4 bytes), then the command.
#[derive(Clone)]
pub struct Note(Vec<u8>);

const COMMAND: usize = 12;

impl Note {
    /// A note that shows this process's own command line.
    pub fn new() -> Self {
        let mut note = Self([&[0; 8][..], &std::process::id().to_ne_bytes()].concat());
        note.set_arguments(std::env::args_os());
        note
    }

    pub fn set_arguments(&mut self, words: impl IntoIterator<Item = impl AsRef<OsStr>>) {
        let words = words.into_iter().take(NOTE_SIZE).map(|word| quoted(word.as_ref().as_bytes()));
        self.set_command(&words.collect::<Vec<_>>().join(&b' '));
    }

    /// Keeps what fits, without cutting a character in two.
    pub fn set_command(&mut self, command: &[u8]) {
        let is_boundary = |&end: &usize| command.get(end).is_none_or(|byte| byte & 0xc0 != 0x80);
        let limit = command.len().min(NOTE_SIZE - COMMAND);
        let end = (limit.saturating_sub(3)..=limit).rfind(is_boundary).unwrap_or(limit);
        self.0.truncate(COMMAND);
        self.0.extend(&command[..end]);
    }

    pub fn command(&self) -> &[u8] {
        &self.0[COMMAND..]
    }

    #[inline]
    pub fn dated(&mut self, now: u64) -> &[u8] {
        self.0[..8].copy_from_slice(&now.to_ne_bytes());
        &self.0
    }

    /// The time, the process ID and the command.
    pub fn parse(bytes: &[u8]) -> Option<(SystemTime, u32, &[u8])> {
        let (since, rest) = bytes.split_first_chunk()?;
        let (pid, command) = rest.split_first_chunk()?;
        Some((time(u64::from_ne_bytes(*since)), u32::from_ne_bytes(*pid), command))
    }
}

/// A word as a POSIX shell would read it back.
fn quoted(word: &[u8]) -> Vec<u8> {
    let is_plain = |&it: &u8| it.is_ascii_alphanumeric() || b"%+,-./:=@_".contains(&it) || it > 127;
    if !word.is_empty() && word.iter().all(is_plain) {
        return word.into();
    }
    let pieces: Vec<_> = word.split(|&byte| byte == b'\'').collect();
    [b"'", &pieces.join(&br"'\''"[..])[..], b"'"].concat()
}

/// The word with which this process signs its slot.
pub fn owner() -> u64 {
    u64::from(std::process::id()) << 32 | u64::from(nix::unistd::geteuid().as_raw())
}

/// The user ID in such a word, unless a process other than `pid` left it there.
pub fn uid(owner: u64, pid: u32) -> Option<u32> {
    (owner >> 32 == u64::from(pid)).then_some(owner as u32)
}

pub fn time(nanoseconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_nanos(nanoseconds)
}
