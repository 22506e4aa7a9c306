//! A running `ctsd serve`.

use std::io::{Read, Write};
use std::net::{SocketAddr, TcpStream};
use std::process::Command;
use std::time::Duration;

use cts_system::{Run, Running, ctsd, eventually, until};
use nix::sys::signal::Signal;
use nix::sys::wait::{WaitPidFlag, waitpid};
use nix::unistd::Pid;
use tempfile::NamedTempFile;

pub const SERVE: [&str; 5] = ["serve", "--listen", "127.0.0.1:0", "--interval", "0.01"];

pub struct Server {
    pub process: Running,
    pub address: SocketAddr,
    log: NamedTempFile,
}

impl Server {
    /// Supervises just this segment, and so leaves those of other tests alone.
    pub fn of(segment: &str) -> Self {
        Self::start(ctsd(&SERVE).arg(segment))
    }

    pub fn start(command: &mut Command) -> Self {
        let log = NamedTempFile::new().unwrap();
        let process = command.stderr(log.reopen().unwrap()).start();
        let address = eventually("the server listens", || {
            let log = std::fs::read_to_string(&log).unwrap();
            Some(address(log.split_once('\n')?.0))
        });
        Self { process, address, log }
    }

    /// Keeps it from looking while `work` runs.
    pub fn while_stopped(&self, work: impl FnOnce()) {
        self.process.signal(Signal::SIGSTOP);
        waitpid(Pid::from_raw(self.process.0.id() as i32), Some(WaitPidFlag::WUNTRACED)).unwrap();
        work();
        self.process.signal(Signal::SIGCONT);
    }

    pub fn log(&self) -> String {
        std::fs::read_to_string(&self.log).unwrap()
    }

    /// Waits until the log has `text` in it `count` times.
    #[track_caller]
    pub fn await_log(&self, count: usize, text: &str) {
        until(&format!("the log has: {text}"), || self.log().matches(text).count() >= count);
    }

    pub fn metrics(&self) -> String {
        get(self.address, "/metrics")
    }

    #[track_caller]
    pub fn await_metric(&self, line: &str) {
        until(line, || self.metrics().lines().any(|found| found == line));
    }
}

/// The address in the first line of a log.
pub fn address(line: &str) -> SocketAddr {
    line.trim_end().strip_prefix("listening on http://").expect(line).parse().unwrap()
}

/// Sends `request`, and returns the whole response.
pub fn exchange(address: SocketAddr, request: &str) -> String {
    let (mut stream, mut response) = (TcpStream::connect(address).unwrap(), String::new());
    stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
    stream.write_all(request.as_bytes()).unwrap();
    stream.read_to_string(&mut response).unwrap();
    response
}

/// The body of a successful response.
#[track_caller]
pub fn get(address: SocketAddr, path: &str) -> String {
    let response = exchange(address, &format!("GET {path} HTTP/1.1\r\nHost: localhost\r\n\r\n"));
    let (head, body) = response.split_once("\r\n\r\n").expect(&response);
    assert!(head.starts_with("HTTP/1.1 200 "), "{response}");
    assert!(head.contains(&format!("Content-Length: {}\r", body.len())), "{response}");
    body.into()
}
