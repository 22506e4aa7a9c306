//! `label` and `forget`, and waiting for a busy member.

use std::process::Stdio;
use std::time::{Duration, Instant};

use cts::{Config, Guest, Member};
use cts_system::{Run, Scratch, Talk, cli, ctsd};

use crate::{on, output, shell};

#[test]
fn data_comes_from_an_argument_a_file_standard_input_or_nowhere() {
    let (segment, file) =
        (Scratch::segment(Config::new()), tempfile::NamedTempFile::new().unwrap());
    std::fs::write(&file, "two\n").unwrap();
    assert_eq!(output(&segment, &["label", "argument", "one"]), "");
    output(&segment, &["label", "file", "--file", file.path().to_str().unwrap()]);
    shell(r#"printf 'th\0ree' | "$0" -s "$1" label input --file -"#, &segment).expect_success();
    output(&segment, &["label", "nothing"]);
    output(&segment, &["label", "number", "-5"]);
    output(&segment, &["label", "dashes", "--", "--help"]);
    assert_eq!(
        output(&segment, &["scan"]),
        "argument\tone\nfile\ttwo\\n\ninput\tth\\x00ree\nnothing\t\nnumber\t-5\ndashes\t--help\n"
    );
}

#[test]
fn the_segment_comes_from_either_side_of_the_subcommand_or_the_environment() {
    let (segment, missing) = (Scratch::segment(Config::new()), Scratch::name());
    for (arguments, environment) in [
        (&["-s", &segment, "label", "a", "1"][..], &missing),
        (&["label", "-s", &segment, "b", "2"], &missing),
        (&["label", "c", "3", "--segment", &format!("/{}", &*segment)], &missing),
        (&["-s", &missing, "-s", &segment, "label", "d", "4"], &missing),
        (&["label", "e", "5"], &segment),
    ] {
        cli(arguments).env("CTS_SEGMENT", &**environment).finish().expect_success();
    }
    assert_eq!(output(&segment, &["scan"]), "a\t1\nb\t2\nc\t3\nd\t4\ne\t5\n");
    assert!(cli(&["--help"]).finish().expect_success().contains("[default: default]"));
}

#[test]
fn a_default_segment_takes_16_members_and_256_bytes() {
    let segment = Scratch::name();
    ctsd(&["init", &segment]).finish().expect_success();
    for member in 0..16 {
        output(&segment, &["label", &member.to_string(), &"x".repeat(256)]);
    }
    on(&segment, &["label", "0", &"x".repeat(257)]).finish().expect_failure(65, &["257", "256"]);
    on(&segment, &["label", "16"]).finish().expect_failure(75, &["full", "cts-cli forget"]);
    assert_eq!(output(&segment, &["scan"]).lines().count(), 16);
}

#[test]
fn a_label_that_fails_changes_nothing_and_takes_no_slot() {
    let segment = Scratch::segment(Config::new().slots(2).data_size(4));
    output(&segment, &["label", "a", "kept"]);
    for member in ["a", "new"] {
        let label = |rest: &[&str]| on(&segment, &["label", member]).args(rest).finish();
        label(&["large"]).expect_failure(65, &["5 bytes", "at most 4", "--data-size"]);
        label(&["--file", "/dev/zero"]).expect_failure(65, &["over 4"]);
        label(&["--file", "/no/such/file"]).expect_failure(66, &["/no/such/file"]);
        label(&["--file", "/"]).expect_failure(66, &["directory"]);
    }
    output(&segment, &["label", "b", "fits"]);
    assert_eq!(output(&segment, &["scan"]), "a\tkept\nb\tfits\n");
}

#[test]
fn forget_removes_a_member_and_frees_its_slot() {
    let segment = Scratch::segment(Config::new().slots(2));
    output(&segment, &["label", "a", "1"]);
    output(&segment, &["label", "b", "2"]);
    assert_eq!(output(&segment, &["forget", "b"]), "");
    assert_eq!(output(&segment, &["latest"]), "1");
    on(&segment, &["forget", "b"]).finish().expect_failure(1, &["no member \"b\""]);
    output(&segment, &["label", "c", "3"]);
    assert_eq!(output(&segment, &["scan"]), "a\t1\nc\t3\n");
}

#[test]
fn a_command_waits_its_turn_until_its_timeout() {
    // In format 3, no reader waits for a guest slot.
    let segment = Scratch::segment(Config::new().format(2));
    output(&segment, &["label", "a", "1"]);
    let members = ["a", "b"].map(|name| Member::attach(&segment, name).unwrap());
    let guests = [(); 8].map(|()| Guest::attach(&segment).unwrap());

    let commands = [&["label", "a", "2"][..], &["forget", "b"], &["scan"], &["latest"], &["watch"]];
    let patient =
        commands.map(|words| Talk::start(on(&segment, &[words, &["--timeout", "60"]].concat())));
    for words in commands {
        let start = Instant::now();
        on(&segment, &["--timeout", "0.05"]).args(words).finish().expect_failure(75, &["live"]);
        assert!(start.elapsed() >= Duration::from_millis(50));
    }
    drop((members, guests));
    let [label, forget, scan, latest, watch] = patient;
    for mut command in [label, forget, scan, latest] {
        assert!(command.end().success(), "{}", command.line());
    }
    assert!(watch.line().starts_with("a\t"));
    assert_eq!(output(&segment, &["scan"]), "a\t2\n");
}

#[test]
fn parallel_jobs_under_one_name_just_work() {
    let segment = Scratch::segment(Config::new().slots(1));
    let label = |job: u8| on(&segment, &["label", "a", &job.to_string()]).start();
    let scan = || on(&segment, &["scan"]).stdout(Stdio::null()).start();
    for mut job in (0..20).flat_map(|job| [label(job), scan()]).collect::<Vec<_>>() {
        assert!(job.wait().success());
    }
    assert!(output(&segment, &["latest"]).parse::<u8>().unwrap() < 20);
}

#[test]
fn input_that_is_left_unread_gets_a_warning() {
    let segment = Scratch::segment(Config::new());
    for (line, data, warns) in [
        (r#"echo v2 | "$0" -s "$1" label a"#, "", true),
        (r#"echo v2 | "$0" -s "$1" label a -"#, "-", true),
        (r#""$0" -s "$1" label a < "$0""#, "", true),
        (r#"echo v2 | "$0" -s "$1" label a -f -"#, "v2\n", false),
        (r#"echo v2 | "$0" -s "$1" label a ''"#, "", false),
        (r#"echo v2 | "$0" -s "$1" label a v3"#, "v3", false),
        (r#""$0" -s "$1" label a < /dev/null"#, "", false),
    ] {
        let finished = shell(line, &segment);
        finished.expect_failure(0, if warns { &["warning", "`-f -`"] } else { &[] });
        assert_eq!(finished.output.stderr.is_empty(), !warns, "{line}");
        assert_eq!(output(&segment, &["latest"]), data, "{line}");
    }
}

#[test]
fn closed_standard_input_is_not_empty_data() {
    let segment = Scratch::segment(Config::new());
    output(&segment, &["label", "a", "kept"]);
    for path in ["-", "/dev/stdin"] {
        let line = format!(r#""$0" -s "$1" label a --file {path} <&-"#);
        shell(&line, &segment).expect_failure(66, &["cannot read"]);
    }
    assert_eq!(output(&segment, &["latest"]), "kept");
}
