//! The data of a request's label: who asks, since when, and for what. It is only for display.

use std::os::unix::ffi::OsStringExt;
use std::time::{Duration, SystemTime};

use nix::time::{ClockId, clock_gettime};

/// The data size of a lock's segment.
pub const NOTE_SIZE: usize = 256;

/// The time of arrival (8 bytes), the process ID (4 bytes), then the command.
pub struct Note(Vec<u8>);

const COMMAND: usize = 12;

impl Note {
    /// A note that shows this process's own command line.
    pub fn new() -> Self {
        let mut note = Self([&[0; 8][..], &std::process::id().to_ne_bytes()].concat());
        let arguments: Vec<_> = std::env::args_os().map(OsStringExt::into_vec).collect();
        note.set_command(&arguments.join(&b' '));
        note
    }

    /// Keeps what fits, without cutting a character in two.
    pub fn set_command(&mut self, command: &[u8]) {
        let is_boundary = |&end: &usize| command.get(end).is_none_or(|byte| byte & 0xc0 != 0x80);
        let limit = command.len().min(NOTE_SIZE - COMMAND);
        let end = (limit.saturating_sub(3)..=limit).rfind(is_boundary).unwrap_or(limit);
        self.0.truncate(COMMAND);
        self.0.extend(&command[..end]);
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

/// Nanoseconds since 1970, by the coarse clock, which never needs a system call.
#[inline]
pub fn now() -> u64 {
    let now = clock_gettime(ClockId::CLOCK_REALTIME_COARSE);
    now.map_or(0, |now| (now.tv_sec() * 1_000_000_000 + now.tv_nsec()) as u64)
}

pub fn time(nanoseconds: u64) -> SystemTime {
    SystemTime::UNIX_EPOCH + Duration::from_nanos(nanoseconds)
}
