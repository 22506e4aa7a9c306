//! Typos, wrong arguments and wrong segments: each gets its exit code and a remedy.

use std::ffi::OsStr;
use std::fs;
use std::os::unix::ffi::OsStrExt;
use std::os::unix::fs::PermissionsExt;
use std::process::Command;

use cts::Config;
use cts_system::{Run, Scratch, cli, have, products};

use crate::{on, output};

const ON_A_SEGMENT: [&[&str]; 5] =
    [&["label", "a", "1"], &["scan"], &["latest"], &["watch"], &["forget", "a"]];

/// A command line for each subcommand that opens `name`.
fn every_use(name: &str) -> Vec<Vec<&str>> {
    let others = [vec!["lock", name, "true"], vec!["queue", name], vec!["propose", name, "x"]];
    ON_A_SEGMENT.iter().map(|words| [&["-s", name], *words].concat()).chain(others).collect()
}

#[test]
fn a_mistake_exits_64_and_says_what_would_be_right() {
    let (segment, lock) = (Scratch::segment(Config::new()), Scratch::name());
    for (arguments, phrase) in [
        (&[][..], "Usage: cts-cli"),
        (&["lable", "a"], "'label'"),
        (&["scan", "--jsn"], "'--json'"),
        (&["scan", "extra"], "'extra'"),
        (&["label"], "<MEMBER>"),
        (&["label", "a", "two", "words"], "'words'"),
        (&["label", "a", "-x"], "'-- -x'"),
        (&["label", "a", "data", "--file", "-"], "cannot be used with"),
        (&["forget"], "<MEMBER>"),
        (&["scan", "--timeout", "5x"], "number of seconds"),
        (&["scan", "--timeout", "-1"], "number of seconds"),
        (&["scan", "--timeout", "nan"], "number of seconds"),
        (&["lock", &lock], "<COMMAND>"),
        (&["lock", "--permit", "2", &lock, "true"], "'--permits'"),
        (&["lock", "--permits", "0", &lock, "true"], "1 to 1024"),
        (&["lock", "--permits", "1025", &lock, "true"], "1 to 1024"),
        (&["lock", "-E", "-1", &lock, "true"], "0..=255"),
        (&["queue"], "<LOCK|FILE>"),
        (&["propose", &lock], "<VALUE>"),
    ] {
        let finished = on(&segment, arguments).finish();
        finished.expect_failure(64, &[phrase]);
        assert_eq!(finished.output.stdout, b"");
    }
    assert!(output(&segment, &["scan"]).is_empty() && !lock.path().exists());
}

#[test]
fn a_bad_name_exits_64_and_is_never_cut() {
    let segment = Scratch::segment(Config::new());
    for name in ["", "a\nb", &"x".repeat(64), &"é".repeat(32)] {
        on(&segment, &["label", name]).finish().expect_failure(64, &["member name", "63 bytes"]);
        for arguments in every_use(name) {
            cli(&arguments).finish().expect_failure(64, &["63 bytes"]);
        }
    }
    for arguments in every_use("../x") {
        cli(&arguments).finish().expect_failure(64, &["slash"]);
    }
    on(&segment, &["label"])
        .arg(OsStr::from_bytes(b"\xff"))
        .finish()
        .expect_failure(64, &["UTF-8"]);
    output(&segment, &["label", &"x".repeat(63)]);
    assert_eq!(output(&segment, &["scan"]), "x".repeat(63) + "\t\n");
}

#[test]
fn a_message_never_passes_on_a_terminal_escape() {
    const ESCAPE: &str = "\u{9b}2J\r\x07\x1b[31m";
    let (segment, lock) = (Scratch::segment(Config::new()), Scratch::name());
    for arguments in [
        &[ESCAPE][..],
        &["scan", "--timeout", ESCAPE],
        &["label", ESCAPE],
        &["label", "a", "--file", ESCAPE],
        &["lock", &lock, ESCAPE],
        &["queue", ESCAPE],
    ] {
        let stderr = String::from_utf8(on(&segment, arguments).finish().output.stderr).unwrap();
        assert!(
            !stderr.is_empty() && !stderr.contains(|c: char| c.is_control() && c != '\n'),
            "{stderr:?}"
        );
    }
}

#[test]
fn a_missing_segment_exits_66() {
    let missing = Scratch::name();
    for arguments in ON_A_SEGMENT {
        on(&missing, arguments).finish().expect_failure(66, &[&format!("ctsd init {}", &*missing)]);
    }
}

#[test]
fn a_segment_of_another_kind_exits_65() {
    let (segment, lock) = (Scratch::segment(Config::new()), Scratch::name());
    cli(&["lock", &lock, "true"]).finish().expect_success();
    for arguments in ON_A_SEGMENT {
        on(&lock, arguments).finish().expect_failure(65, &["holds a lock"]);
    }
    for arguments in &every_use(&segment)[ON_A_SEGMENT.len()..] {
        cli(arguments).finish().expect_failure(65, &["holds timestamps"]);
    }
}

#[test]
fn a_damaged_segment_exits_65() {
    let name = Scratch::name();
    fs::write(name.path(), "not a segment").unwrap();
    for arguments in every_use(&name) {
        cli(&arguments).finish().expect_failure(65, &["ctsd destroy"]);
    }
}

#[test]
fn a_segment_that_is_out_of_reach_exits_77() {
    let segment = Scratch::segment(Config::new());
    fs::set_permissions(segment.path(), fs::Permissions::from_mode(0o000)).unwrap();
    // Root is bound by the mode once it gives up its capabilities.
    let is_root = nix::unistd::geteuid().is_root();
    let prefix =
        if is_root { &["setpriv", "--inh-caps=-all", "--bounding-set=-all"][..] } else { &[] };
    let is_refused =
        Command::new("env").args(prefix).args(["test", "!", "-r"]).arg(segment.path()).finish();
    if !have("a way to give up root's rights", is_refused.output.status.success()) {
        return;
    }
    for arguments in every_use(&segment) {
        let mut command = Command::new("env");
        command.args(prefix).arg(products().join("cts-cli")).args(arguments);
        command.finish().expect_failure(77, &["owner", "mode is 0000"]);
    }
}

#[test]
fn closed_streams_harm_no_segment_and_reach_a_command_closed() {
    const CLOSE: [&str; 3] = ["-c", r#""$@" <&- >&- 2>&-"#, "sh"];
    const ARE_CLOSED: &str = "for n in 0 1 2; do [ ! -e /proc/$$/fd/$n ] || exit 9; done";
    let (segment, lock, decision) =
        (Scratch::segment(Config::new()), Scratch::name(), Scratch::name());
    for (arguments, code) in [
        (&["label", "a", "1"][..], 0),
        (&["scan"], 0),
        (&["forget", "b"], 1),
        (&["lock", &lock, "sh", "-c", ARE_CLOSED], 0),
        (&["lock", &lock, "/no/such/command"], 69),
        (&["queue", &lock], 0),
        (&["propose", &decision, "x"], 0),
    ] {
        let mut command = Command::new("sh");
        command.args(CLOSE).arg(products().join("cts-cli")).args(["-s", &segment]).args(arguments);
        command.finish().expect_failure(code, &[]);
    }
    assert_eq!(output(&segment, &["scan"]), "a\t1\n");
    assert_eq!(cli(&["propose", &decision, "y"]).finish().expect_success(), "x\n");
    assert_eq!(crate::job::attempt(&lock).unwrap(), "permit 0");
}

#[test]
fn it_starts_without_loading_the_unwinder() {
    let lock = Scratch::name();
    let maps = crate::job::command(&lock, &[], "cat /proc/$PPID/maps").finish().expect_success();
    assert!(maps.contains("cts-cli") && !maps.contains("libgcc_s"), "{maps}");
}

#[test]
fn help_goes_to_standard_output_and_covers_every_subcommand() {
    let help = cli(&["--help"]).finish().expect_success();
    for subcommand in ["label", "scan", "latest", "watch", "forget", "lock", "queue", "propose"] {
        assert!(help.contains(&format!("\n  {subcommand} ")), "{help}");
        let own = cli(&[subcommand, "--help"]).finish().expect_success();
        assert!(own.contains(&format!("Usage: cts-cli {subcommand}")), "{own}");
    }
    assert!(cli(&["help", "watch"]).finish().expect_success().contains("not every event"));
    assert!(cli(&["--version"]).finish().expect_success().starts_with("cts-cli "));
}
