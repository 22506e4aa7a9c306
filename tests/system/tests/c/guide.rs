//! The code in the C guide and at the top of the header compiles, and does what it says.

use std::fs;

use cts::Config;
use cts_system::{Run, Scratch, repository};

use crate::program::{Link, Program, with_products};

/// The blocks of code in `language` on a page of Markdown.
pub fn blocks<'a>(page: &'a str, language: &str) -> Vec<&'a str> {
    page.split("```").filter_map(|part| part.strip_prefix(language)?.strip_prefix('\n')).collect()
}

/// Runs `blocks` as one program, with each name that they use changed to a scratch one.
fn run(blocks: &[&str], names: &[(&str, &Scratch)]) -> Option<String> {
    let mut body: String = blocks.iter().map(|block| format!("{{\n{block}}}\n")).collect();
    for (name, scratch) in names {
        body = body.replace(&format!("\"{name}\""), &format!("\"{}\"", &***scratch));
    }
    let source = tempfile::NamedTempFile::with_suffix(".c").unwrap();
    let text = format!("#include <stdio.h>\n#include <libcts.h>\nint main(void) {{\n{body}}}\n");
    fs::write(&source, text).unwrap();

    let program = Program::new(source.path().to_str().unwrap())?;
    let finished = with_products(program.path()).finish();
    assert!(finished.output.stderr.is_empty(), "{finished:#?}");
    Some(finished.expect_success())
}

#[test]
fn the_guides_code_runs() {
    let guide = fs::read_to_string(repository().join("docs/c-guide.md")).unwrap();
    let (jobs, gpus, term) = (Scratch::name(), Scratch::name(), Scratch::name());
    let names = [("jobs", &jobs), ("gpus", &gpus), ("term-1", &term)];
    let Some(output) = run(&blocks(&guide, "c"), &names) else { return };
    let lines = ["worker-1: 5 bytes", "worker-1 has left"];
    assert_eq!(output, lines.join("\n") + "\nthe leader is node-a\n");
    assert_eq!(cts::Lock::open(&gpus).unwrap().permits(), 4);
}

#[test]
fn the_guides_suppressions_hide_only_false_races() {
    let guide = fs::read_to_string(repository().join("docs/c-guide.md")).unwrap();
    let suppressions = tempfile::NamedTempFile::new().unwrap();
    fs::write(&suppressions, blocks(&guide, "text")[0]).unwrap();

    let (compiler, source) = (["gcc", "-fsanitize=thread"], ["tests/c/programs/threads.c"]);
    let Some(program) = Program::compile(&compiler, &source, Link::Shared) else { return };
    let run = |arguments: &[&str]| {
        let (board, lock) = (Scratch::name(), Scratch::name());
        let mut command = with_products(program.path());
        command.args([&*board, &*lock]).args(arguments);
        command.env("TSAN_OPTIONS", format!("suppressions={}", suppressions.path().display()));
        command.finish()
    };
    run(&[]).expect_success();
    let racy = run(&["race"]);
    assert!(String::from_utf8_lossy(&racy.output.stderr).contains("'unguarded'"), "{racy:#?}");
}

#[test]
fn the_headers_code_runs() {
    let header = fs::read_to_string(repository().join("include/libcts.h")).unwrap();
    let (opening, _) = header.split_once("Caveats").unwrap();
    let lines = opening.split_inclusive('\n').filter_map(|line| line.strip_prefix(" *     "));
    let segment = Scratch::segment(Config::new());
    if run(&[&lines.collect::<String>()], &[("default", &segment)]).is_some() {
        let mut guest = cts::Guest::attach(&segment).unwrap();
        assert_eq!(guest.latest().unwrap().unwrap().data(), b"ready");
    }
}
