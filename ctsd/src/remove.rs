//! `ctsd destroy` and `ctsd prune`.

use cts::Escaped;
use cts_command::{Failure, Outcome, print};

use crate::survey;

pub fn destroy(names: &[String], force: bool) -> Outcome {
    let remove = if force { cts::force_destroy } else { cts::destroy };
    each(names, |name| remove(name).map_err(|error| Failure::from(error).suggest_near(name)))
}

pub fn prune(dry_run: bool, keep: &[String]) -> Outcome {
    let mut idle = cts::prunable()?;
    idle.retain(|name| keep.iter().all(|kept| survey::bare(kept) != name));
    let mut removed = String::new();
    let outcome = each(&idle, |name| {
        if dry_run || cts::prune(name)? {
            removed += &format!("{}\n", Escaped(name.as_bytes()));
        }
        Ok(())
    });
    outcome.and(print(removed))
}

/// Acts on every name and reports each failure. The first decides the exit code.
fn each(names: &[String], mut act: impl FnMut(&str) -> Outcome) -> Outcome {
    let codes: Vec<u8> =
        names.iter().filter_map(|name| act(name).err()).map(Failure::report).collect();
    codes.first().map_or(Ok(()), |&code| Err(Failure::quiet(code)))
}
