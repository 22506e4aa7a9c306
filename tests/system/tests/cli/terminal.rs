//! Commands on a terminal of their own, and Ctrl-C.

use std::fs::File;
use std::io::{Read, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::os::unix::process::ExitStatusExt;
use std::process::Command;

use cts_system::{Run, Running, Scratch, Talk, until};
use nix::fcntl::OFlag;
use nix::libc::{O_NOCTTY, SIGINT};
use nix::pty::{grantpt, posix_openpt, ptsname_r, unlockpt};
use nix::sys::signal::Signal::{SIGCONT, SIGSTOP, SIGUSR1};
use nix::sys::termios::{LocalFlags, SetArg, tcgetattr, tcsetattr};

use crate::{job, with_default_signals};

/// Starts `command`, through `prefix`, as the leader of a session on a terminal without echo.
pub fn open(prefix: &[&str], command: &Command) -> (Running, File) {
    let master = posix_openpt(OFlag::O_RDWR | OFlag::O_NOCTTY | OFlag::O_CLOEXEC).unwrap();
    grantpt(&master).and_then(|()| unlockpt(&master)).unwrap();
    let path = ptsname_r(&master).unwrap();
    let slave =
        || File::options().read(true).write(true).custom_flags(O_NOCTTY).open(&path).unwrap();
    let input = slave();
    let mut settings = tcgetattr(&input).unwrap();
    settings.local_flags.remove(LocalFlags::ECHO);
    settings.local_flags.insert(LocalFlags::NOFLSH);
    tcsetattr(&input, SetArg::TCSANOW, &settings).unwrap();

    let mut command = with_default_signals(&[&["setsid", "--ctty"], prefix].concat(), command);
    let process = command.stdin(input).stdout(slave()).stderr(slave()).start();
    (process, std::os::fd::OwnedFd::from(master).into())
}

/// All that `command` writes to a terminal.
pub fn screen(command: Command) -> String {
    let (mut process, mut master) = open(&[], &command);
    assert!(process.wait().success());
    let mut bytes = Vec::new();
    // A terminal ends with an error.
    let _ = master.read_to_end(&mut bytes);
    String::from_utf8(bytes).unwrap()
}

/// Starts `command`, through `prefix`, on a terminal that the test reads and types into.
pub fn start(prefix: &[&str], command: &Command) -> Talk {
    let (process, master) = open(prefix, command);
    Talk::new(process, master.try_clone().unwrap(), master)
}

fn type_in(terminal: &Talk, keys: &str) {
    terminal.input.as_ref().unwrap().write_all(keys.as_bytes()).unwrap();
}

const CTRL_C: &str = "\x03";

#[test]
fn the_command_reads_the_terminal_and_ctrl_c_ends_it() {
    let lock = Scratch::name();
    let mut terminal = start(&[], &job::command(&lock, &[], job::HOLD));
    assert_eq!(terminal.line(), "permit 0");
    type_in(&terminal, "typed\n");
    assert_eq!(terminal.line(), "typed");
    type_in(&terminal, CTRL_C);
    assert_eq!(terminal.process.wait().code(), Some(130));
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0 died=1");
}

#[test]
fn ctrl_c_also_ends_the_script_around_the_lock() {
    let lock = Scratch::name();
    let script = ["bash", "-c", r#""$@"; echo carried on"#, "script"];
    let mut terminal = start(&script, &job::command(&lock, &[], job::HOLD));
    assert_eq!(terminal.line(), "permit 0");
    type_in(&terminal, "typed\n");
    assert_eq!(terminal.line(), "typed");
    type_in(&terminal, CTRL_C);
    assert_eq!(terminal.next(), None);
    assert_eq!(terminal.process.wait().signal(), Some(SIGINT));
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0 died=1");
}

#[test]
fn a_command_that_handles_ctrl_c_gets_it_once_and_keeps_the_lock() {
    const SCRIPT: &str = "trap 'echo interrupted' INT; trap 'echo done; exit 7' USR1; \
                          echo ready; while [ -t 0 ]; do sleep 0.01; done";
    let lock = Scratch::name();
    let mut terminal = start(&[], &job::command(&lock, &[], SCRIPT));
    assert_eq!(terminal.line(), "ready");
    // A second SIGINT that came at once could merge with the first.
    terminal.process.signal(SIGSTOP);
    type_in(&terminal, CTRL_C);
    assert_eq!(terminal.line(), "interrupted");
    terminal.process.signal(SIGCONT);
    assert_eq!(job::attempt(&lock), None);
    terminal.process.signal(SIGUSR1);
    assert_eq!(terminal.line(), "done");
    assert_eq!(terminal.process.wait().code(), Some(7));
}

#[test]
fn ctrl_c_ends_a_wait() {
    let lock = Scratch::name();
    let mut holder = job::holder(&lock);
    let mut terminal = start(&[], &job::command(&lock, &[], job::HOLD));
    until("the job is queued", || job::is_queued(&lock, terminal.pid()));
    type_in(&terminal, CTRL_C);
    assert_eq!(terminal.process.wait().signal(), Some(SIGINT));
    assert_eq!(terminal.next(), None);
    holder.end();
    assert_eq!(job::attempt(&lock).unwrap(), "permit 0");
}
