//! The README's examples work, one after the other, and its links and the docs' lead somewhere.
//! The Python example and the shell sessions are run by Python's own tests.

use std::fs;
use std::path::Path;
use std::process::Command;

use cts_system::{Run, Scratch, products, repository};

use crate::guide::blocks;
use crate::program::{Program, with_products};

#[test]
fn the_examples_run() {
    let jobs = Scratch::segment(cts::Config::new());
    let readme = fs::read_to_string(repository().join("README.md")).unwrap().replace("jobs", &jobs);
    cts::Member::attach(&jobs, "builder").unwrap().label(b"finished").unwrap();

    let directory = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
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
    for page in pages.chain(
        ["README.md", "CONTRIBUTING.md", "examples/README.md"].map(|it| repository().join(it)),
    ) {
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
