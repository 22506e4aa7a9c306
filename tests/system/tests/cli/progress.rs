//! What `lock` says of its wait.

use std::io::Read;

use cts_system::{Run, Scratch};
use nix::sys::signal::Signal::SIGKILL;

use crate::job::{self, HOLD};
use crate::terminal;

#[test]
fn verbose_logs_each_change_of_place_and_how_the_wait_ended() {
    let lock = Scratch::name();
    let mut holder = job::holder(&lock);
    let mut first = job::waiter(&lock, HOLD);
    let second = job::start(&lock, &["--verbose"], HOLD);
    let expect = |phrases: &[&str]| {
        let line = second.line();
        assert!(phrases.iter().all(|phrase| line.contains(phrase)), "{line}");
    };
    expect(&["waiting", &lock, "number 2", "held for", &format!("pid {}: {HOLD}", holder.pid())]);
    let timed_out = job::command(&lock, &["--verbose", "-w", "0.01"], "true").finish();
    timed_out.expect_failure(1, &["gave up", "number 3", "held for"]);

    first.process.signal(SIGKILL);
    first.end();
    expect(&["number 1"]);
    holder.process.signal(SIGKILL);
    holder.end();
    let last = std::iter::repeat_with(|| second.line()).find(|line| !line.contains("waiting"));
    assert!(last.unwrap().ends_with("permit 0; the last holder died"));
    assert_eq!(second.line(), "permit 0 died=1");
}

#[test]
fn a_terminal_gets_one_line_that_fits_and_is_wiped_before_the_command_starts() {
    let lock = Scratch::name();
    assert_eq!(terminal::screen(job::command(&lock, &[], "echo ran")), "ran\r\n");
    let mut holder = job::holder(&lock);
    let command = job::command(&lock, &[], "echo ran");
    let (mut waiter, mut master) = terminal::open(&["env", "TERM=xterm"], &command);
    let mut screen = vec![0];
    master.read_exact(&mut screen).unwrap();
    holder.end();
    assert!(waiter.wait().success());
    let _ = master.read_to_end(&mut screen);

    let screen = String::from_utf8(screen).unwrap();
    let updates = screen.strip_suffix("\r\x1b[Kran\r\n").expect(&screen);
    for update in updates.split_terminator("\x1b[K") {
        assert!(update.starts_with("\rwaiting ") && update.contains("number 1"), "{screen:?}");
        assert!(update.len() <= 80 && !update.contains('\n'), "{screen:?}");
    }
}

#[test]
fn a_terminal_is_told_why_it_gave_up_in_text_that_cannot_drive_it() {
    let lock = Scratch::name();
    let holder = job::start(&lock, &[], "echo; exec cat # \x1b[2J");
    holder.line();
    let screen = terminal::screen(job::command(&lock, &["-n", "-E0"], "true"));
    assert!(screen.contains("is taken") && screen.ends_with("cat # \\x1b[2J\r\n"), "{screen:?}");
}

#[test]
fn even_a_script_is_told_that_it_waits_for_its_own_ancestor() {
    let (lock, other) = (Scratch::name(), Scratch::name());
    let _holder = job::holder(&other);
    let nested =
        |inner: &str| format!(r#""$0" lock "$1" sh -c '"$0" lock -w 0.05 {inner} true' "$0""#);
    crate::shell(&nested(&lock), &lock).expect_failure(1, &["its own ancestor", &lock]);
    assert!(crate::shell(&nested(&other), &lock).output.stderr.is_empty());
}
