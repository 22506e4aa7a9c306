//! Prints the accesses of each operation for 2 to 64 members, as a Markdown table for each format.

use cts_checkers::costs;
use cts_checkers::limits::Operation;
use cts_checkers::protocol::layout::Format;

fn main() -> Result<(), String> {
    for format in [Format::Dense, Format::Compact, Format::Paper] {
        println!("Format {}:\n", format as u32);
        println!(
            "| n | usual labeling | usual scan | quiet scan | worst labeling | worst renewing \
             labeling | worst scan |\n|{}",
            "--:|".repeat(7)
        );
        for n in [2, 8, 32, 64] {
            let usual = costs::steady(format, n)?;
            let tally = costs::contended(format, n, (20_000 / (n * n)) as u64)?;
            let worst = [Operation::Labeling, Operation::Renewal, Operation::Scan];
            let counts = [
                [usual.labeling, usual.scan, usual.quiet_scan],
                worst.map(|it| tally.peak(it.name())),
            ];
            let cells: Vec<_> = counts.concat().iter().map(u64::to_string).collect();
            println!("| {n} | {} |", cells.join(" | "));
        }
        println!();
    }
    Ok(())
}
