//! `ctsd check`.

use cts::Escaped;
use cts_command::{DEFAULT_TIMEOUT, Failure, Format, Outcome, print};

use crate::{json, survey};

pub fn run(name: &str, format: Format) -> Outcome {
    let problems = cts::wait_while_busy(DEFAULT_TIMEOUT, || cts::check(name))?;
    let name = survey::bare(name);
    let shown = Escaped(name.as_bytes());
    let printed = print(match (format.json, &problems[..]) {
        (true, _) => json::check(name, &problems),
        (false, []) => format!("segment \"{shown}\" is ok\n"),
        (false, _) => problems.iter().map(|problem| format!("{problem}\n")).collect(),
    });
    // Damage decides the exit code, even if nobody reads the report.
    if problems.is_empty() {
        return printed;
    }
    let remedy = "stop its users, remove it with `ctsd destroy NAME` and create it again";
    Err(Failure::new(Failure::BAD_DATA, format!("segment \"{shown}\" is damaged; {remedy}")))
}
