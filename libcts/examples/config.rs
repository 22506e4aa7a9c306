//! Shared configuration in a register: any member replaces the settings, and a reader always gets
//! the newest, whole. It shares its segment with the C example of the same name.
//!
//! ```sh
//! cargo run --example config settings admin 8 500
//! cargo run --example config settings
//! ```

use std::process::ExitCode;

use bytemuck::{Pod, Zeroable};
use cts::{Config, Register};

#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Settings {
    workers: u32,
    timeout_ms: u32,
}

fn set(segment: &str, member: &str, settings: Settings) -> cts::Result<()> {
    Register::<Settings>::create(segment, Config::new())?;
    Register::attach(segment, member)?.write(&settings)
}

fn show(segment: &str) -> cts::Result<()> {
    match Register::<Settings>::guest(segment)?.read()? {
        Some(settings) => {
            println!("{} workers, timeout {} ms", settings.workers, settings.timeout_ms);
        }
        None => println!("no settings yet"),
    }
    Ok(())
}

fn usage() -> ExitCode {
    eprintln!("usage: config SEGMENT [MEMBER WORKERS TIMEOUT_MS]");
    ExitCode::from(64)
}

fn main() -> ExitCode {
    let result = match &std::env::args().collect::<Vec<_>>()[..] {
        [_, segment] => show(segment),
        [_, segment, member, workers, timeout_ms] => match (workers.parse(), timeout_ms.parse()) {
            (Ok(workers), Ok(timeout_ms)) => set(segment, member, Settings { workers, timeout_ms }),
            _ => return usage(),
        },
        _ => return usage(),
    };
    if let Err(error) = result {
        eprintln!("config: {error}");
        return ExitCode::FAILURE;
    }
    ExitCode::SUCCESS
}
