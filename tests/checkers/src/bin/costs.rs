//! Prints the accesses of each operation for 2 to 64 members, as Markdown tables.

use cts_checkers::costs;
use cts_checkers::limits::Operation;
use cts_checkers::protocol::layout::Format;

const SIZES: [usize; 6] = [2, 4, 8, 16, 32, 64];

fn main() -> Result<(), String> {
    // A scan of format 2 copies one line of each member's data here.
    for (format, d) in [(Format::Compact, 8), (Format::Paper, 0)] {
        println!("Format {}:\n", format as u32);
        heading(&["n", "labeling", "renewing labeling", "scan", "latest", "takeover"]);
        for n in SIZES {
            let tally = costs::contended(format, n, (20_000 / (n * n)) as u64)?;
            let limit = |it: Operation| it.limit(format, n as u64, d);
            row(n, &Operation::ALL.map(|it| format!("{} / {}", tally.peak(it.name()), limit(it))));
        }
        println!();
    }

    heading(&["n", "labeling", "in format 1", "scan", "in format 1", "quiet scan", "in format 1"]);
    for n in SIZES {
        let (new, old) = (costs::steady(Format::Compact, n)?, costs::steady(Format::Paper, n)?);
        let counts =
            [new.labeling, old.labeling, new.scan, old.scan, new.quiet_scan, old.quiet_scan];
        row(n, &counts.map(|count| count.to_string()));
    }
    Ok(())
}

fn heading(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "--:|".repeat(columns.len()));
}

fn row(n: usize, cells: &[String]) {
    println!("| {n} | {} |", cells.join(" | "));
}
