//! `cts-cli watch`.

use std::os::fd::AsFd;
use std::time::Duration;

use cts::{ErrorKind, Guest, Watcher};
use cts_command::{Failure, Format, Outcome, print, wait_turn};
use nix::poll::{PollFd, PollFlags, poll};

use crate::show;

/// The milliseconds between looks, just after a change and when idle.
const BUSY_PACE: u8 = 10;
const IDLE_PACE: u8 = 50;

/// It holds a guest slot only for the moment of each scan. Only the first scan can run out of
/// `patience`: a watch that is under way outlasts any rush on the guest slots.
pub fn run(segment: &str, format: Format, patience: Duration) -> Outcome {
    let mut watcher = Watcher::open(segment)?;
    let (mut shown, mut pace) = (None, BUSY_PACE);
    let gone = |error: cts::Error| match error.kind() {
        ErrorKind::Destroyed | ErrorKind::Unlinked | ErrorKind::NotFound => {
            let how = if error.kind() == ErrorKind::Destroyed { "destroyed" } else { "removed" };
            let name = cts::Escaped(segment.as_bytes());
            let remedy = "watch again once it has been created anew";
            Failure::new(
                Failure::NO_INPUT,
                format!("segment \"{name}\" is gone: it was {how}; {remedy}"),
            )
        }
        _ => error.into(),
    };
    loop {
        pace = IDLE_PACE.min(pace + 1);
        if watcher.has_changed().map_err(gone)? {
            pace = BUSY_PACE;
            let patience = if shown.is_none() { patience } else { Duration::MAX };
            let guest = wait_turn(patience, || Guest::attach(segment));
            let scan = guest.and_then(|guest| show::scan(guest, format)).map_err(gone)?;
            if shown.as_ref() != Some(&scan) {
                print(format!("{scan}{}", if format.json { "" } else { "\n" }))?;
                shown = Some(scan);
            }
        }
        if output_closes_within(pace) {
            return Ok(());
        }
    }
}

/// Sleeps, but lets `watch | head -1` end without waiting for another change.
fn output_closes_within(milliseconds: u8) -> bool {
    let stdout = std::io::stdout();
    // Errors and hang-ups are reported without being asked for.
    poll(&mut [PollFd::new(stdout.as_fd(), PollFlags::empty())], milliseconds) == Ok(1)
}
