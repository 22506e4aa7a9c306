//! A status board: publish one member's status, then list everybody's, oldest first.
//!
//! ```sh
//! cargo run --example board jobs builder compiling
//! cargo run --example board jobs tester waiting
//! ```

use std::process::ExitCode;

use cts::{Config, Escaped, Member};

fn report(segment: &str, member: &str, status: &str) -> cts::Result<()> {
    Config::new().create_if_missing(segment)?;
    let mut me = Member::attach(segment, member)?;
    me.label(status.as_bytes())?;
    for entry in me.scan()? {
        println!("{}\t{}", entry.member(), Escaped(entry.data()));
    }
    Ok(())
}

fn main() -> ExitCode {
    let [_, segment, member, status] = &std::env::args().collect::<Vec<_>>()[..] else {
        eprintln!("usage: board SEGMENT MEMBER TEXT");
        return ExitCode::from(64);
    };
    if let Err(error) = report(segment, member, status) {
        eprintln!("board: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
