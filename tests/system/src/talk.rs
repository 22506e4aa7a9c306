//! A running process that a test reads line by line.

use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::os::fd::OwnedFd;
use std::process::{Command, ExitStatus, Stdio};
use std::sync::mpsc::{Receiver, RecvTimeoutError, channel};
use std::time::Duration;

use crate::{Run, Running};

/// A running process. Its output and its errors come as one stream.
pub struct Talk {
    /// The process itself.
    pub process: Running,
    /// Its standard input, which outlives the process.
    pub input: Option<File>,
    lines: Receiver<String>,
}

impl Talk {
    /// Starts `command` on pipes.
    pub fn start(mut command: Command) -> Self {
        let (reader, writer) = std::io::pipe().unwrap();
        command.stdin(Stdio::piped()).stdout(writer.try_clone().unwrap()).stderr(writer);
        let mut process = command.start();
        let input = OwnedFd::from(process.0.stdin.take().unwrap());
        Self::new(process, input.into(), reader)
    }

    /// Talks to a process that is already running.
    pub fn new(process: Running, input: File, output: impl Read + Send + 'static) -> Self {
        let (sender, lines) = channel();
        let read = BufReader::new(output).lines().map_while(Result::ok);
        std::thread::spawn(move || read.into_iter().try_for_each(|line| sender.send(line)));
        Self { process, input: Some(input), lines }
    }

    /// Its process ID.
    pub fn pid(&self) -> u32 {
        self.process.0.id()
    }

    /// The next line, or `None` at the end. The deadline only turns a hang into a failure.
    #[track_caller]
    pub fn next(&self) -> Option<String> {
        let line = self.lines.recv_timeout(Duration::from_secs(60));
        assert_ne!(line, Err(RecvTimeoutError::Timeout), "gave up waiting for a line");
        line.ok()
    }

    /// The next line, which there must be.
    #[track_caller]
    pub fn line(&self) -> String {
        self.next().expect("another line")
    }

    /// Closes its input, and waits for it to end.
    #[track_caller]
    pub fn end(&mut self) -> ExitStatus {
        self.input = None;
        self.process.wait()
    }
}
