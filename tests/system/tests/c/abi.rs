//! The suite in `tests/c`, the header, and what the libraries export.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use cts_system::{Run, Scratch, products, repository, with_private_shm};

use crate::program::{Link, Program, tool, with_products};

fn suite_sources() -> Vec<PathBuf> {
    let files = fs::read_dir(repository().join("tests/c")).unwrap();
    files
        .map(|file| file.unwrap().path())
        .filter(|path| path.extension() == Some("c".as_ref()))
        .collect()
}

fn suite(link: Link) -> Option<Program> {
    Program::compile(&["gcc", "-std=c99"], &suite_sources(), link)
}

/// Runs the suite, and returns its standard error.
fn pass(command: &mut Command) -> String {
    let finished = command.arg(&*Scratch::name()).finish();
    assert!(finished.expect_success().ends_with("all passed\n"), "{finished:#?}");
    String::from_utf8_lossy(&finished.output.stderr).into()
}

fn dynamic_section(file: &Path) -> Option<String> {
    Some(tool("readelf")?.arg("-d").arg(file).env("LC_ALL", "C").finish().expect_success())
}

#[test]
fn the_suite_passes_with_the_shared_library_and_under_valgrind() {
    let Some(suite) = suite(Link::Shared) else { return };
    assert_eq!(pass(&mut with_products(suite.path())), "", "the library prints nothing");

    let Some(mut valgrind) = tool("valgrind") else { return };
    valgrind.args(["--quiet", "--leak-check=full", "--error-exitcode=99", "--vgdb=no"]);
    assert_eq!(pass(valgrind.arg(suite.path())), "");
}

#[test]
fn the_suite_passes_with_the_static_library() {
    let Some(suite) = suite(Link::Static) else { return };
    assert_eq!(pass(Command::new(suite.path()).env_clear()), "");
    let Some(needs) = dynamic_section(&suite.path()) else { return };
    assert!(!needs.contains("libcts"), "{needs}");
}

#[test]
fn no_call_acts_on_pthread_cancel_or_takes_16_kib_of_stack() {
    let Some(suite) = suite(Link::Shared) else { return };
    let pass_with = |variables: &[&str]| {
        let mut command = with_products(suite.path());
        // The loader's lazy binding would count, and is the program's own.
        command.env("LD_BIND_NOW", "1").envs(variables.iter().map(|name| (name, "1")));
        assert_eq!(pass(&mut command), "");
    };
    pass_with(&["UNKIND"]);
    with_private_shm("size=256m", || pass_with(&["UNKIND", "CROWD"]));
}

#[test]
fn a_programs_fork_handlers_may_use_the_library_whenever_they_were_registered() {
    for link in [Link::Shared, Link::Static] {
        let source = ["tests/c/programs/atfork.c"];
        let Some(program) = Program::compile(&["gcc", "-std=c99"], &source, link) else { return };
        for when in ["early", "late"] {
            let lock = Scratch::name();
            with_products(program.path()).args([&lock, when]).finish().expect_success();
        }
    }
}

#[test]
fn the_header_serves_c_and_cpp_without_a_warning() {
    for compiler in [
        &["gcc", "-std=c99", "-Wstrict-prototypes"][..],
        &["gcc", "-std=c17"],
        &["g++", "-xc++", "-std=c++11"],
        &["g++", "-xc++", "-std=c++20"],
    ] {
        let source = ["tests/c/programs/header.c"];
        let Some(program) = Program::compile(compiler, &source, Link::Shared) else { continue };
        with_products(program.path()).finish().expect_success();
    }
}

#[test]
fn the_shared_library_has_its_soname() {
    let Some(section) = dynamic_section(&products().join("libcts.so")) else { return };
    assert!(section.contains("Library soname: [libcts.so.0]"), "{section}");
}

#[test]
fn the_header_the_library_and_the_suite_have_the_same_functions() {
    let called_in = |path: PathBuf| -> BTreeSet<String> {
        let text = fs::read_to_string(path).unwrap();
        let words = text.split_inclusive(|c: char| !c.is_alphanumeric() && c != '_');
        let calls = words.filter_map(|word| word.strip_suffix('('));
        calls.filter(|name| name.starts_with("cts_")).map(String::from).collect()
    };
    let declared = called_in(repository().join("include/libcts.h"));
    assert_eq!(declared, suite_sources().into_iter().flat_map(called_in).collect());

    let Some(mut nm) = tool("nm") else { return };
    let symbols = nm.args(["-DP", "--defined-only"]).arg(products().join("libcts.so")).finish();
    let symbols = symbols.expect_success();
    let exported = symbols.lines().filter_map(|line| Some(line.split_once(' ')?.0.to_owned()));
    assert_eq!(declared, exported.collect());
}
