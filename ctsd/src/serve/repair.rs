//! Repairs, each in a [`child`]. One that is killed anywhere leaves what it found: a write for the
//! next holder to finish.

use std::io;
use std::time::Duration;

use cts_command::{Outcome, print};

use super::child;

/// Less than a successor waits for the slot, so that a stuck child does not make it fail.
const TIME_LIMIT: Duration = Duration::from_secs(5);

/// The child's side.
pub fn run(name: &str) -> Outcome {
    print(cts::repair(name)?.iter().map(|slot| format!("{slot}\n")).collect::<String>())
}

/// Returns the slots that were repaired.
pub fn in_child(name: &str) -> io::Result<Vec<usize>> {
    let slots = child::run("repair", name, TIME_LIMIT)?;
    Ok(slots.lines().filter_map(|slot| slot.parse().ok()).collect())
}
