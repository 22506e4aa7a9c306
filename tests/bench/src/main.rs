//! cts beside the alternatives. `docs/performance.md` describes the method.

mod cases;
mod harness;
mod report;
#[allow(unsafe_code)]
mod sys;
mod systems;

use std::path::PathBuf;

use clap::{Parser, ValueEnum};
use nix::sys::resource::{Resource, getrlimit, setrlimit};

use crate::cases::{Case, Plan};
use crate::report::Results;

/// Measure cts beside the alternatives, and print the results as Markdown
#[derive(Parser)]
struct Arguments {
    /// The directory that has libcts.so, ctsd and cts-cli
    #[arg(long)]
    products: PathBuf,
    /// Put the tables into README.md and docs/performance.md, and draw the plots
    #[arg(long, conflicts_with_all = ["cases", "members", "only"])]
    publish: bool,
    #[command(flatten)]
    plan: Plan,
    /// The cases to run [default: all]
    cases: Vec<Case>,
}

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let Arguments { products, publish, plan, cases } = Arguments::parse();
    if publish && std::env::var_os("CTS_FORMAT").is_some() {
        return Err("the docs are about the default format: unset CTS_FORMAT".into());
    }
    sys::libcts::load(&products.join("libcts.so"))?;
    systems::cts::PRODUCTS.get_or_init(|| products);
    // Each handle has a descriptor, and the usual limit is 1,024.
    let (_, most) = getrlimit(Resource::RLIMIT_NOFILE)?;
    setrlimit(Resource::RLIMIT_NOFILE, most, most)?;

    let mut results = Results::new();
    for &case in if cases.is_empty() { Case::value_variants() } else { &cases } {
        sys::heap::trim();
        let tables = case.run(&plan);
        tables.iter().for_each(|table| println!("{table}"));
        results.insert(case, tables);
    }
    print!("{}", report::targets::verdicts(&results));
    if publish {
        report::docs::publish(&results)?;
    }
    Ok(())
}
