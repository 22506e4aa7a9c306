//! Segments in particular states.

use std::fs::{self, File};
use std::os::unix::fs::FileExt;
use std::process::Command;

use cts::{Config, Member, SlotState, SlotStatus};
use cts_system::{Flag, Process, Run, Scratch, ctsd, idle, until};
use serde_json::Value;

/// Offsets in a slot's record, in format 1.
const NAME: u64 = 64;
const LABELINGS: u64 = 128;

pub fn json(arguments: &[&str]) -> Value {
    serde_json::from_str(&ctsd(arguments).arg("--json").finish().expect_success()).unwrap()
}

pub fn segment() -> Scratch {
    Scratch::segment(Config::new().slots(4))
}

pub fn file(segment: &Scratch) -> File {
    File::options().read(true).write(true).open(segment.path()).unwrap()
}

pub fn slot(segment: &str, member: &str) -> SlotStatus {
    let mut members = cts::status(segment).unwrap().members.into_iter();
    members.find(|slot| slot.name.as_deref() == Some(member)).unwrap()
}

/// A process that has labelled once as `member`, and stays attached.
pub fn holder(segment: &str, member: &str) -> Process {
    let ready = Flag::default();
    let process = Process::start(|| {
        let mut member = Member::attach(segment, member).unwrap();
        member.label(b"held").unwrap();
        ready.raise();
        idle()
    });
    until("the member has labelled", || ready.is_raised());
    process
}

/// Where the record of a member's slot starts. No other member's name may contain its name.
pub fn record(segment: &Scratch, member: &str) -> u64 {
    let bytes = fs::read(segment.path()).unwrap();
    bytes.windows(member.len()).position(|window| window == member.as_bytes()).unwrap() as u64
        - NAME
}

/// Leaves `member` as if it had been killed just before the last store of a write.
pub fn die_in_a_write(segment: &Scratch, member: &str) {
    let process = holder(segment, member);
    let SlotStatus { labelings, state, .. } = slot(segment, member);
    assert_eq!(state, SlotState::Attached);
    let offset = record(segment, member) + LABELINGS;
    file(segment).write_all_at(&(labelings - 1).to_ne_bytes(), offset).unwrap();
    process.kill();
}

/// `ctsd`, held to the modes of files even if it runs as root.
pub fn unprivileged(arguments: &[&str]) -> Command {
    let plain = ctsd(arguments);
    if !nix::unistd::geteuid().is_root() {
        return plain;
    }
    let mut command = Command::new("setpriv");
    command.args(["--inh-caps=-all", "--bounding-set=-all"]);
    command.arg(plain.get_program()).args(arguments);
    command
}

/// `ctsd`, after a line of shell.
pub fn after(prelude: &str, arguments: &[&str]) -> Command {
    let mut command = Command::new("sh");
    command.args(["-c", &format!("{prelude} && exec \"$@\""), "sh"]);
    command.arg(ctsd(&[]).get_program()).args(arguments);
    command
}

/// A pipe that nobody reads any more.
pub fn closed_pipe() -> std::io::PipeWriter {
    std::io::pipe().unwrap().1
}
