//! Puts a run's figures into the docs, between `<!-- bench NAME -->` and `<!-- end -->`.
//!
//! NAME is a case, `machine`, `headlines` or `boundedness`.

use std::error::Error;
use std::fs;

use clap::ValueEnum;

use super::figure::{Figure, RATIOS};
use super::table::counted;
use super::{Results, find, plots};
use crate::cases::Case::{self, *};
use crate::cases::SIZES;
use crate::sys::proc;

const PAGES: [&str; 2] = ["README.md", "docs/performance.md"];
const START: &str = "<!-- bench ";
const END: &str = "<!-- end -->";

const MEMBERS: [&str; 2] = ["8 members", "1,024 members"];
const PROCESSES: [&str; 2] = ["8 processes", "1,000 processes"];

/// The README's rows: what each says, its case and columns, and the rival.
const HEADLINES: &[(&str, Case, &[&str], &str)] = &[
    ("Scan, nothing new", QuietScan, &MEMBERS, "mutex"),
    ("Label", QuietLabel, &MEMBERS, "mutex"),
    ("Label, scan and read, when all is new", TurnAll, &MEMBERS, "mutex"),
    ("The same, all processes at once", Crowd, &["8 processes"], "mutex"),
    ("A grant, with 8 or 1,000 contending", Locks, &PROCESSES, "semaphore"),
    ("The same", Locks, &PROCESSES, "mutex"),
];

pub fn publish(results: &Results) -> Result<(), Box<dyn Error>> {
    for page in PAGES {
        fs::write(page, fill(&fs::read_to_string(page)?, results)?)?;
    }
    let waits = |row| find(results, Pauses, row, "its longest wait").ok_or("no pauses");
    fs::write("docs/pauses.svg", plots::pauses(&waits("cts")?.samples, &waits("mutex")?.samples))?;
    let loads = [QuietLabel, QuietScan, TurnAll].map(|case| &results[&case][0]);
    Ok(fs::write("docs/members.svg", plots::members(&loads).ok_or("a load was not measured")?)?)
}

fn fill(mut page: &str, results: &Results) -> Result<String, Box<dyn Error>> {
    let mut filled = String::new();
    while let Some((before, block)) = page.split_once(START) {
        let (name, _) = block.split_once(" -->").ok_or("a marker is not closed")?;
        let text = match name {
            "machine" => machine()?,
            "headlines" => headlines(results).ok_or("a headline was not measured")?,
            "boundedness" => boundedness(results).ok_or("the unbounded clock was not measured")?,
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
    let mut text = format!("| | {} | Rival |\n|---|--:|--:|---|\n", MEMBERS.join(" | "));
    for &(title, case, columns, rival) in HEADLINES {
        let mut cells = [const { String::new() }; MEMBERS.len()];
        for (cell, column) in cells.iter_mut().zip(columns) {
            let own = find(results, case, "cts", column)?;
            let ratio = own.over(find(results, case, rival, column)?);
            *cell = format!("{} ({})", own.like(own.value()), ratio.like(ratio.value()));
        }
        text += &format!("| {title} | {} | {rival} |\n", cells.join(" | "));
    }
    Some(text)
}

/// How much slower than the unbounded clock cts is, from the least to the most over the sizes.
fn boundedness(results: &Results) -> Option<String> {
    let cost = |case| {
        let ratio = |size| {
            let time = |row| find(results, case, row, &counted(size, "members"));
            Some(time("cts")?.value() / time("unbounded")?.value())
        };
        Some(Figure { kind: RATIOS, samples: SIZES.into_iter().map(ratio).collect::<Option<_>>()? })
    };
    let (label, scan, all) = (cost(QuietLabel)?, cost(QuietScan)?, cost(TurnAll)?);
    Some(format!(
        "Against the unbounded clock, cts takes {label} the time for a quiet label, {scan} for a quiet\n\
         scan, and {all} to label, scan and read when all is new.\n"
    ))
}
