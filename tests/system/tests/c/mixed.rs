//! C, Rust and the shell on one segment at once.

use cts::{Config, Entry, Member};
use cts_system::{Run, Scratch, Talk, cli, until};

use crate::program::{Program, with_products};

/// The data of C and of Rust: their own count, and the other's that they had seen by then.
fn counts(entry: Entry<'_>) -> (u64, u64) {
    let (own, seen) = str::from_utf8(entry.data()).unwrap().split_once(' ').unwrap();
    (own.parse().unwrap(), seen.parse().unwrap())
}

#[test]
fn c_rust_and_the_shell_label_at_once_and_keep_their_order() {
    let Some(program) = Program::new("tests/c/programs/peer.c") else { return };
    let segment = Scratch::segment(Config::new().ticks(1));
    let mut command = with_products(program.path());
    command.arg(&*segment);
    let mut peer = Talk::start(command);
    let label =
        |data: &str| cli(&["-s", &segment, "label", "shell", data]).finish().expect_success();

    let mut rust = Member::attach(&segment, "rust").unwrap();
    let (mut count, mut seen, mut answers) = (0, 0, 0);
    std::thread::scope(|scope| {
        let shell = scope.spawn(|| (0..20).for_each(|round| drop(label(&round.to_string()))));
        until("C has answered 20 of Rust's labels", || {
            let scan = rust.scan().unwrap();
            let place = |name| scan.iter().position(|entry| entry.member() == name);
            if let Some(c) = scan.iter().find(|entry| entry.member() == "c") {
                let (c_count, c_saw) = counts(c);
                assert!(c_count >= seen && c_saw <= count, "{scan:?}");
                // A label comes after any that its member had seen.
                if c_saw == count {
                    assert!(place("rust") < place("c"), "{scan:?}");
                    answers += 1;
                } else if c_count == seen {
                    assert!(place("c") < place("rust"), "{scan:?}");
                }
                seen = c_count;
            }
            count += 1;
            rust.label(format!("{count} {seen}").as_bytes()).unwrap();
            answers >= 20 && shell.is_finished()
        });
    });

    assert!(peer.end().success(), "{}", peer.line());
    label("done");
    rust.label(b"last").unwrap();
    let scan = cli(&["-s", &segment, "scan"]).finish().expect_success();
    assert_eq!(scan, format!("c\t{}\nshell\tdone\nrust\tlast\n", peer.line()));
}
