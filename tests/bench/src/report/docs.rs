//! Puts a run's figures into the docs, between `<!-- bench NAME -->` and `<!-- end -->`.
//!
//! NAME is a case, `machine` or `headlines`.

use std::error::Error;
use std::fs;

use clap::ValueEnum;

use super::{Results, find, plot};
use crate::cases::Case::{self, *};
use crate::sys::proc;

const PAGES: [&str; 2] = ["README.md", "docs/performance.md"];
const PLOT: &str = "docs/pauses.svg";
const START: &str = "<!-- bench ";
const END: &str = "<!-- end -->";

/// The README's rows: what each says, its case and column, and the rival.
const HEADLINES: &[(&str, Case, &str, &str)] = &[
    ("Scan, nothing new", QuietScan, "8 members", "mutex"),
    ("Label", QuietLabel, "8 members", "mutex"),
    ("Label, scan and read, when all is new", TurnAll, "8 members", "mutex"),
    ("The same, 8 processes at once", Crowd, "8 processes", "mutex"),
    ("Lock and unlock, alone", Locks, "alone", "flock(2)"),
    ("The same, 8 processes at once", Locks, "8 processes", "mutex"),
];

pub fn publish(results: &Results) -> Result<(), Box<dyn Error>> {
    for page in PAGES {
        fs::write(page, fill(&fs::read_to_string(page)?, results)?)?;
    }
    let waits = |row| find(results, Pauses, row, "its longest wait").ok_or("no pauses");
    Ok(fs::write(PLOT, plot::pauses(&waits("cts")?.samples, &waits("mutex")?.samples))?)
}

fn fill(mut page: &str, results: &Results) -> Result<String, Box<dyn Error>> {
    let mut filled = String::new();
    while let Some((before, block)) = page.split_once(START) {
        let (name, _) = block.split_once(" -->").ok_or("a marker is not closed")?;
        let text = match name {
            "machine" => machine()?,
            "headlines" => headlines(results).ok_or("a headline was not measured")?,
            case => {
                let tables = results[&Case::from_str(case, false)?].iter();
                tables.map(ToString::to_string).collect::<Vec<_>>().join("\n")
            }
        };
        filled += &format!("{before}{START}{name} -->\n{text}\n{END}");
        (_, page) = block.split_once(END).ok_or("a block has no end")?;
    }
    Ok(filled + page)
}

fn machine() -> Result<String, Box<dyn Error>> {
    let cores = std::thread::available_parallelism()?;
    let system = nix::sys::utsname::uname()?;
    let model = proc::field("/proc/cpuinfo", "model name");
    let model = model.unwrap_or_else(|| system.machine().display().to_string());
    let release = system.release().to_string_lossy();
    let version = release.split('.').take(2).collect::<Vec<_>>().join(".");
    Ok(format!("All figures are from one run on {cores} cores of {model}, with Linux {version}.\n"))
}

fn headlines(results: &Results) -> Option<String> {
    let mut text = String::from("| | cts | Rival | |\n|---|--:|--:|---|\n");
    for &(title, case, column, rival) in HEADLINES {
        let (own, other) =
            (find(results, case, "cts", column)?, find(results, case, rival, column)?);
        text += &format!("| {title} | {own} | {other} | {rival} |\n");
    }
    Some(text)
}
