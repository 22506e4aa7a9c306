//! The command reference keeps up with both commands.

use std::process::Command;

use cts_system::{Run, cli, ctsd, repository};

/// From each line under `heading` in a short help, the first word that is wanted.
fn listed(help: &str, heading: &str, is_wanted: impl Fn(&str) -> bool) -> Vec<String> {
    let lines = help.lines().skip_while(|&line| line != heading).skip(1);
    let entries = lines.take_while(|line| !line.is_empty());
    let found = entries.filter_map(|line| line.split_whitespace().find(|&word| is_wanted(word)));
    found.filter(|found| !found.ends_with("help")).map(String::from).collect()
}

#[test]
fn each_manual_page_has_examples() {
    let directory = tempfile::tempdir().unwrap();
    for program in [ctsd, cli] {
        program(&["manual"]).arg(directory.path()).finish().expect_success();
    }
    let pages: Vec<_> =
        std::fs::read_dir(&directory).unwrap().map(|it| it.unwrap().path()).collect();
    assert!(pages.len() > 15, "{pages:?}");
    for page in pages {
        let roff = std::fs::read_to_string(&page).unwrap();
        let (_, examples) = roff.split_once(".SH EXAMPLES").unwrap();
        assert!(examples[..examples.find(".SH").unwrap()].contains("cts"), "{page:?}");
    }
}

#[test]
fn the_reference_has_each_subcommand_and_flag() {
    let read = |page| std::fs::read_to_string(repository().join("docs").join(page)).unwrap();
    let manual = ["commands.md", "jobs.md"].map(read).concat();
    let programs: [fn(&[&str]) -> Command; 2] = [ctsd, cli];
    let mut flags = 0;
    for program in programs {
        let help = |arguments: &[&str]| program(arguments).arg("-h").finish().expect_success();
        let shared = help(&[]);
        for subcommand in listed(&shared, "Commands:", |_| true) {
            let names = |section: &&str| {
                let heading = section.lines().next().unwrap_or_default();
                heading.split([' ', ',']).any(|word| word == subcommand)
            };
            let section = manual.split("\n##").find(names).expect(&subcommand);
            for flag in listed(&help(&[&subcommand]), "Options:", |word| word.starts_with("--")) {
                let place = if shared.contains(&flag) { &manual } else { section };
                assert!(place.contains(&flag), "{subcommand} {flag}");
                flags += 1;
            }
        }
    }
    assert!(flags > 20, "the help has only {flags} flags");
}
