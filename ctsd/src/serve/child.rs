//! Work that maps a segment, in a process of its own.
//!
//! Touching a mapped file that someone has cut short raises `SIGBUS`. That ends only the child.

use std::os::unix::process::CommandExt;
use std::process::{Command, Stdio};
use std::time::{Duration, Instant};
use std::{io, thread};

/// Runs a hidden `subcommand` on segment `name`, and returns what it printed.
pub fn run(subcommand: &str, name: &str, limit: Duration) -> io::Result<String> {
    // This path leads to the running program even after an upgrade has replaced its file.
    let mut command = Command::new("/proc/self/exe");
    command.arg0("ctsd").args([subcommand, "--", name]);
    output_within(limit, command)
}

/// Runs a command whose output fits a pipe.
fn output_within(limit: Duration, mut command: Command) -> io::Result<String> {
    let mut child = command.stdout(Stdio::piped()).stderr(Stdio::piped()).spawn()?;
    let start = Instant::now();
    while child.try_wait()?.is_none() {
        if start.elapsed() > limit {
            child.kill().and_then(|()| child.wait())?;
            return Err(io::Error::other("it took too long"));
        }
        thread::sleep(Duration::from_millis(2));
    }
    let output = child.wait_with_output()?;
    if output.status.success() {
        return Ok(String::from_utf8_lossy(&output.stdout).into());
    }
    Err(io::Error::other(match String::from_utf8_lossy(&output.stderr).lines().next() {
        Some(message) => message.trim_start_matches("ctsd: ").to_owned(),
        None => format!("it ended with {}", output.status),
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
        assert_eq!(stop, Err("it took too long".into()));
    }
}
