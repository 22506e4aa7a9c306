//! Repairs, each in a process of its own.
//!
//! A repair maps the segment, and touching a mapped file that someone has cut short raises
//! `SIGBUS`. That ends only the child. A repair that is killed anywhere leaves what it found: a
//! write for the next holder to finish.

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{io, thread};

use cts_command::{Outcome, print};

/// Less than a successor waits for the slot, so that a stuck child does not make it fail.
const TIME_LIMIT: Duration = Duration::from_secs(5);

/// The child's side.
pub fn run(name: &str) -> Outcome {
    print(cts::repair(name)?.iter().map(|slot| format!("{slot}\n")).collect::<String>())
}

/// Returns the slots that were repaired.
pub fn in_child(name: &str) -> io::Result<Vec<usize>> {
    // This path leads to the running program even after an upgrade has replaced its file.
    let mut command = Command::new("/proc/self/exe");
    command.arg0("ctsd").args(["repair", "--", name]);
    let slots = output_within(TIME_LIMIT, command)?;
    Ok(slots.lines().filter_map(|slot| slot.parse().ok()).collect())
}

/// Runs a command whose output fits a pipe.
fn output_within(limit: Duration, mut command: Command) -> io::Result<String> {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let start = Instant::now();
    while child.try_wait()?.is_none() {
        if start.elapsed() > limit {
            child.kill().and_then(|()| child.wait())?;
            return Err(io::Error::other("the repair took too long"));
        }
        thread::sleep(Duration::from_millis(2));
    }
    let output = child.wait_with_output()?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into());
    }
    Err(io::Error::other(match String::from_utf8_lossy(&output.stderr).lines().next() {
        Some(message) => message.trim_start_matches("ctsd: ").to_owned(),
        None => format!("the repair ended with {}", output.status),
    }))
}

#[cfg(test)]
mod tests {
    use super::{Command, Duration, output_within};

    fn shell(limit: Duration, script: &str) -> Result<String, String> {
        let mut command = Command::new("sh");
        command.args(["-c", script]);
        output_within(limit, command).map_err(|error| error.to_string())
    }

    #[test]
    fn a_child_that_fails_crashes_or_stops_is_only_an_error() {
        assert_eq!(shell(Duration::MAX, "echo 3"), Ok("3\n".into()));
        assert_eq!(shell(Duration::MAX, "echo 'ctsd: no' >&2; exit 77"), Err("no".into()));
        let crash = shell(Duration::MAX, "ulimit -c 0; kill -BUS $$").unwrap_err();
        assert!(crash.contains("SIGBUS"), "{crash}");
        let stop = shell(Duration::from_millis(20), "kill -STOP $$");
        assert_eq!(stop, Err("the repair took too long".into()));
    }
}
