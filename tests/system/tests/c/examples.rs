//! Every example runs, and those of one name work together across languages. Python's are run
//! by its own tests.

use std::path::{Path, PathBuf};
use std::process::Command;

use cts_system::{Run, Scratch, Talk, products, repository, until};
use nix::sys::signal::Signal::SIGKILL;

use crate::program::{Program, with_products};

fn rust(name: &str) -> PathBuf {
    products().join("examples").join(name)
}

fn script(path: &str) -> PathBuf {
    repository().join("examples").join(path)
}

fn example(program: &Path, arguments: &[&str]) -> Command {
    let mut command = with_products(program);
    command.args(arguments);
    command
}

fn output(program: &Path, arguments: &[&str]) -> String {
    example(program, arguments).finish().expect_success()
}

/// Each says how it is used, and passes on the library's word about a bad name.
fn check_failures(programs: &[PathBuf], arguments: &[&str]) {
    for program in programs {
        example(program, &[]).finish().expect_failure(64, &["usage: "]);
        let output = example(program, &["a/b"]).args(arguments).finish().output;
        let stderr = String::from_utf8_lossy(&output.stderr);
        assert!(!output.status.success() && stderr.contains("slash"), "{program:?}: {output:?}");
    }
}

#[test]
fn the_boards_share_one_segment() {
    let Some(c) = Program::new("examples/c/board.c") else { return };
    let programs = [rust("board"), c.path(), script("shell/board.sh")];
    let ([rust, c, shell], board) = (&programs, Scratch::name());
    assert_eq!(output(rust, &[&board, "r", "\x1b1"]), "r\t\\x1b1\n");
    assert_eq!(output(c, &[&board, "c", "2"]), "r\t?1\nc\t2\n");
    assert_eq!(output(rust, &[&board, "r", "4"]), "c\t2\nr\t4\n");
    assert_eq!(output(shell, &[&board, "c", "-5"]), "r\t4\nc\t-5\n");
    check_failures(&programs, &["member", "text"]);
}

#[test]
fn a_reader_of_the_configuration_gets_the_newest() {
    let Some(c) = Program::new("examples/c/config.c") else { return };
    let programs = [rust("config"), c.path(), script("shell/config.sh")];
    let [rust, c, shell] = &programs;
    for (first, second) in [(rust, c), (c, rust), (shell, shell)] {
        let segment = Scratch::name();
        output(first, &[&segment, "a", "8", "500"]);
        assert_eq!(output(second, &[&segment]), "8 workers, timeout 500 ms\n");
        output(second, &[&segment, "b", "2", "70000"]);
        example(first, &[&segment, "a", "many", "1"]).finish().expect_failure(64, &["usage: "]);
        assert_eq!(output(first, &[&segment]), "2 workers, timeout 70000 ms\n");
    }
    check_failures(&programs, &[]);
}

#[test]
fn three_jobs_share_two_gpus_and_hear_of_a_killed_one() {
    const TRAIN: [&str; 3] = ["sh", "-c", "echo training on GPU $CUDA_VISIBLE_DEVICES; exec cat"];
    let Some(c) = Program::new("examples/c/gpu.c") else { return };
    let (rust, shell, lock) = (rust("gpu"), script("shell/gpu.sh"), Scratch::name());
    let mut jobs = [(&rust, &TRAIN[..]), (&c.path(), &[]), (&shell, &TRAIN)];
    for _ in 0..jobs.len() {
        let start = |(program, job): (&PathBuf, &[&str])| {
            Talk::start(example(program, &[&[&lock, "2"], job].concat()))
        };
        let mut first = start(jobs[0]);
        let first_line = first.line();
        let mut second = start(jobs[1]);
        let mut lines = [first_line.clone(), second.line()];
        lines.sort();
        assert_eq!(lines, ["training on GPU 0", "training on GPU 1"]);

        let mut third = start(jobs[2]);
        until("the third job waits", || cts::queue(&lock).unwrap().len() == 3);
        first.process.signal(SIGKILL);
        first.end();
        let gpu = first_line.strip_prefix("training on ").unwrap();
        assert_eq!(third.line(), format!("the last job on {gpu} was killed"));
        assert_eq!(third.line(), first_line);
        assert!(second.end().success() && third.end().success());
        jobs.rotate_left(1);
    }
    check_failures(&[rust, shell], &["2", "true"]);
    check_failures(&[c.path()], &["2"]);
}

#[test]
fn candidates_in_every_language_follow_one_leader() {
    let Some(c) = Program::new("examples/c/leader.c") else { return };
    let programs = [rust("leader"), c.path(), script("shell/leader.sh")];
    for winner in &programs {
        let election = Scratch::name();
        assert_eq!(output(winner, &[&election, "early"]), "early leads\n");
        for program in &programs {
            assert_eq!(output(program, &[&election, "late"]), "late follows early\n");
        }
    }

    let (election, names) = (Scratch::name(), ["a", "b", "c"]);
    let racing = [0, 1, 2].map(|i| Talk::start(example(&programs[i], &[&election, names[i]])));
    let lines = racing.each_ref().map(Talk::line);
    let leader = lines.iter().find_map(|line| line.strip_suffix(" leads")).expect("a leader");
    let expected =
        |me| if me == leader { format!("{me} leads") } else { format!("{me} follows {leader}") };
    assert_eq!(lines, names.map(expected));
    check_failures(&programs, &["me"]);
}

#[test]
fn the_list_of_examples_is_whole() {
    let list = std::fs::read_to_string(script("README.md")).unwrap();
    for directory in ["c", "shell", "python", "../libcts/examples"] {
        let files = std::fs::read_dir(script(directory)).unwrap().map(Result::unwrap);
        for file in files.filter(|file| file.path().is_file()) {
            let link = format!("({directory}/{})", file.file_name().display());
            assert!(list.contains(&link), "examples/README.md lacks {link}");
        }
    }
}
