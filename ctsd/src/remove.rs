//! `ctsd destroy` and `ctsd prune`.

use cts::{ErrorKind, Escaped, Kind};
use cts_command::{Failure, Outcome, print};
use nix::unistd::geteuid;

use crate::survey;

pub fn destroy(names: &[String], force: bool) -> Outcome {
    let remove = if force { cts::force_destroy } else { cts::destroy };
    each(names, |name| remove(name).map_err(|error| Failure::from(error).suggest_near(name)))
}

pub fn prune(dry_run: bool, keep: &[String]) -> Outcome {
    let caller = geteuid();
    let is_idle_lock = |name: &String| {
        let is_ours = |uid| caller.is_root() || uid == caller.as_raw();
        cts::info(name).is_ok_and(|info| info.kind == Kind::Lock && is_ours(info.uid))
            && cts::status(name).is_ok_and(|status| survey::attached(&status) == 0)
    };
    let mut idle = cts::list()?;
    idle.retain(|name| keep.iter().all(|kept| survey::bare(kept) != name) && is_idle_lock(name));
    let mut removed = String::new();
    let outcome = each(&idle, |name| {
        use ErrorKind::{Busy, NotFound, PermissionDenied};
        // Only `destroy` can tell for certain that a lock is idle: it keeps newcomers out.
        match if dry_run { Ok(()) } else { cts::destroy(name) } {
            Ok(()) => removed += &format!("{}\n", Escaped(name.as_bytes())),
            Err(error) if matches!(error.kind(), Busy | NotFound | PermissionDenied) => {}
            Err(error) => return Err(error.into()),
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
