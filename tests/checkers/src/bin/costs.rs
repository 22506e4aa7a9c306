//! Prints the accesses, label bits and space for 2 to 64 members, as Markdown tables.

use cts_checkers::costs;
use cts_checkers::limits::Operation;
use cts_checkers::protocol::layout::{Geometry, Layout};

const SIZES: [usize; 8] = [2, 3, 4, 5, 8, 16, 32, 64];

fn main() -> Result<(), String> {
    heading(&["n", "labeling", "renewing labeling", "scan", "latest", "takeover"]);
    for n in SIZES {
        let tally = costs::contended(n, (20_000 / (n * n)) as u64)?;
        let cell = |it: Operation| format!("{} / {}", tally.peak(it.name()), it.limit(n as u64));
        row(n, &Operation::ALL.map(cell));
    }

    println!();
    heading(&["n", "labeling", "scan", "quiet scan", "label bits, W = 1", "stored", "space, KiB"]);
    println!("| Table 1 | O(n) | O(n) | O(n) | O(n log n) | | O(n³ log n) bits |");
    for n in SIZES {
        let steady = costs::steady(n)?;
        let geometry = Geometry {
            format: cts_checkers::protocol::layout::Format::Paper,
            members: n,
            guests: 0,
            data_size: 0,
            ticks: 1,
            permits: 0,
            page_size: 4096,
        };
        let layout = Layout::new(geometry);
        // One more than the pool, for the initial symbol.
        let needed = n * (geometry.pool() + 1).next_power_of_two().ilog2() as usize;
        let label = layout.buffer(0, 0).label;
        let stored = 8 * (label.nth(n).offset() - label.offset());
        let bytes: usize = (0..n).flat_map(|slot| layout.footprint(slot, n)).map(|r| r.len()).sum();
        let accesses = [steady.labeling, steady.scan, steady.quiet_scan].map(|it| it.to_string());
        row(
            n,
            &[accesses, [needed, stored, bytes.div_ceil(1024)].map(|it| it.to_string())].concat(),
        );
    }
    Ok(())
}

fn heading(columns: &[&str]) {
    println!("| {} |\n|{}", columns.join(" | "), "--:|".repeat(columns.len()));
}

fn row(n: usize, cells: &[String]) {
    println!("| {n} | {} |", cells.join(" | "));
}
