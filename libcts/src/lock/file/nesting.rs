//! Whether a reader runs under another reader's lock.
//!
//! If it does, that lock may last until the reader has run. A writer between the two would then
//! wait for ever, and so would the reader behind it.

use super::target::Target;
use crate::lock::procfs::{self, Identity, Status};

/// Who holds the file that a reader waits for.
pub enum Holder {
    /// An ancestor, or the reader itself through a descriptor that it inherited.
    Ancestor,
    /// No ancestor that can be inspected, but some other process.
    Stranger,
    /// Nobody that `/proc` shows: another user, another PID namespace, or a sandbox hides it.
    Unknown,
}

pub fn holder(target: &Target) -> Holder {
    let (file, me) = (target.identity, procfs::this_process());
    let listed = procfs::listed_locks(file).into_iter().filter(|lock| lock.is_flock);
    let takers: Vec<_> = listed.filter_map(|lock| lock.taker).collect();
    // A lock of our own process may be another thread's, or this one's.
    let is_other = |&process: &u32| Some(process) != me;

    let mut lineage = procfs::lineage(me).filter(|it| is_other(it) || target.is_given());
    if lineage.any(|process| takers.contains(&process) || holds(process, file)) {
        Holder::Ancestor
    } else if takers.into_iter().filter(is_other).any(|taker| Status::of(taker).is_some())
        || procfs::processes()
            .filter(is_other)
            .filter(may_be_shell)
            .any(|process| holds(process, file))
    {
        Holder::Stranger
    } else {
        Holder::Unknown
    }
}

/// Whether `process` or an ancestor of it is seen to hold the file.
pub fn runs_under_holder(process: u32, file: Identity) -> bool {
    procfs::lineage(Some(process)).any(|process| holds(process, file))
}

/// A shell holds a lock that `flock 9` took for it. To search larger tables of descriptors than a
/// shell has could take minutes.
fn may_be_shell(&process: &u32) -> bool {
    Status::of(process).and_then(|it| it.numbers("FDSize:").next()).is_some_and(|size| size <= 256)
}

fn holds(process: u32, file: Identity) -> bool {
    procfs::locks_of(process, file).is_some_and(|locks| locks.iter().any(|lock| lock.is_flock))
}
