//! The README's examples work, one after the other, and its links and the docs' lead somewhere.
//! The Python example is run by Python's own tests.

use std::fs;
use std::path::Path;
use std::process::Command;

use cts_system::{Run, Scratch, products, repository};

use crate::guide::blocks;
use crate::program::{Program, with_products};

#[test]
fn the_examples_run() {
    let mut readme = fs::read_to_string(repository().join("README.md")).unwrap();
    let names = ["jobs", "gpus"].map(|name| (name, Scratch::name()));
    for (name, scratch) in &names {
        readme = readme.replace(name, scratch);
    }

    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let sessions = blocks(&readme, "console");
    assert_eq!(sessions.len(), 3);
    for exchange in format!("\n{}", sessions.join("\n")).split("\n$ ").skip(1) {
        let (command, shown) = exchange.split_once('\n').unwrap_or((exchange, ""));
        let mut shell = with_products("/bin/sh");
        let output = shell.args(["-c", command]).current_dir(&directory).finish().expect_success();
        assert_eq!(output.trim_end(), shown.trim_end(), "{command}");
    }

    let [rust, c, program] = ["app.rs", "app.c", "app"].map(|file| directory.path().join(file));
    fs::write(&rust, blocks(&readme, "rust")[0]).unwrap();
    let mut rustc = Command::new(Path::new(env!("CARGO")).with_file_name("rustc"));
    rustc.args(["--edition=2024", "-Dwarnings"]).arg(&rust).arg("-o").arg(&program);
    rustc.arg(format!("--extern=cts={}", products().join("libcts.rlib").display()));
    rustc.arg("-L").arg(products().join("deps")).finish().expect_success();
    let output = Command::new(program).finish().expect_success();
    assert_eq!(output, "builder: finished\ntester: testing\n");

    fs::write(&c, blocks(&readme, "c")[0]).unwrap();
    let Some(program) = Program::new(c.to_str().unwrap()) else { return };
    assert_eq!(with_products(program.path()).finish().expect_success(), "packager acted last\n");
}

#[test]
fn every_link_leads_somewhere() {
    let docs = fs::read_dir(repository().join("docs")).unwrap().map(|file| file.unwrap().path());
    let pages = docs.filter(|path| path.extension().is_some_and(|extension| extension == "md"));
    let mut links = 0;
    for page in pages.chain(["README.md", "examples/README.md"].map(|it| repository().join(it))) {
        let text = fs::read_to_string(&page).unwrap();
        let targets = text.split("](").skip(1).filter_map(|rest| rest.split(')').next());
        for link in targets.filter(|link| !link.starts_with("https://")) {
            let (file, heading) = link.split_once('#').unwrap_or((link, ""));
            let target = if file.is_empty() { page.clone() } else { page.with_file_name(file) };
            let exists = target.exists() && (heading.is_empty() || has_heading(&target, heading));
            assert!(exists, "{} links to {link}", page.display());
            links += 1;
        }
    }
    assert!(links > 40, "found only {links} links");
}

fn has_heading(page: &Path, anchor: &str) -> bool {
    let text = fs::read_to_string(page).unwrap();
    text.lines().filter_map(|line| line.strip_prefix('#')).any(|heading| {
        let words = heading.trim_start_matches('#').trim().to_lowercase().replace(' ', "-");
        words.chars().filter(|&c| c.is_alphanumeric() || "-_".contains(c)).eq(anchor.chars())
    })
}
