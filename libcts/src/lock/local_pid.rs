//! Which process to signal, here, to end a request.
//!
//! A request's own PID is of its own namespace, and that process may have been killed while its job
//! goes on. But whoever keeps the request alive has a byte lock on its slot, and `/proc` shows those
//! under the numbers that are valid here.

use std::cell::LazyCell;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use crate::error::Result;
use crate::lock::listing::Request;
use crate::lock::procfs::{self, Identity, KernelLock, Status};
use crate::segment::{Access, Kind, Segment, SegmentName, liveness};

/// For each of a lock's `requests`, the PID in this namespace that a signal must go to in order to
/// end it, if there is one.
///
/// That is the process that asked. Once that is killed, it is the keeper of a `cts-cli lock` job,
/// or else the child that holds on. It is `None` for a request from outside this PID namespace.
/// Processes that the caller may not inspect are matched by number and user, and only if that
/// leaves no doubt.
pub fn local_pids(lock: &str, requests: &[Request]) -> Result<Vec<Option<u32>>> {
    let segment = Segment::open_as(Kind::Lock, SegmentName::new(lock)?, Access::Read)?;
    let file = procfs::identity(&segment.metadata()?);
    // The /proc of another namespace would name strangers.
    let is_usable = procfs::this_process() == Some(std::process::id());
    let census = LazyCell::new(|| Census::take(file, requests));
    let find = |request: &Request| {
        let own = procfs::locks_of(request.pid, file).unwrap_or_default();
        let is_here = own.iter().any(|lock| is_parents(lock, request));
        if is_here { Some(request.pid) } else { census.find(request) }
    };
    Ok(requests.iter().map(|request| is_usable.then(|| find(request)).flatten()).collect())
}

/// The lock of the process that asked, which its keeper shares.
fn is_parents(lock: &KernelLock, request: &Request) -> bool {
    let [parent, _] = liveness::parent_and_child(request.slot);
    lock.is_exclusive && !lock.is_flock && lock.bytes.contains(&parent.start)
}

/// The lock that the command of a job takes for itself.
fn is_childs(lock: &KernelLock, request: &Request) -> bool {
    let [_, child] = liveness::parent_and_child(request.slot);
    !lock.is_exclusive && lock.bytes == (child.start..=child.start)
}

struct Census {
    processes: BTreeMap<u32, Process>,
    listed: Vec<KernelLock>,
}

struct Process {
    parent: Option<u32>,
    /// Its PID in its own namespace.
    own_pid: u32,
    is_contained: bool,
    is_keeper: bool,
    uid: Option<u32>,
    /// `None` if they cannot be seen, or it is neither a keeper nor has the PID of a request.
    locks: Option<Vec<KernelLock>>,
}

impl Census {
    fn take(file: Identity, requests: &[Request]) -> Self {
        // gVisor shows no locks at all.
        let shows_locks = Path::new("/proc/locks").exists();
        let askers: BTreeSet<_> = requests.iter().map(|request| request.pid).collect();
        let describe = |pid| {
            let status = Status::of(pid)?;
            // Zombies and the kernel's threads have no memory.
            status.numbers("VmSize:").next()?;
            let own_pid = status.numbers("NSpid:").last().unwrap_or(pid);
            let is_keeper = status.field("Name:") == "cts-keeper";
            // A host can have millions of descriptors.
            let is_inspected = shows_locks && (is_keeper || askers.contains(&own_pid));
            let process = Process {
                parent: status.numbers("PPid:").next(),
                own_pid,
                is_keeper,
                is_contained: status.numbers("NSpid:").count() > 1,
                uid: status.numbers("Uid:").nth(1),
                locks: is_inspected.then(|| procfs::locks_of(pid, file)).flatten(),
            };
            Some((pid, process))
        };
        let processes = procfs::processes().filter_map(describe).collect();
        Self { processes, listed: procfs::listed_locks(file) }
    }

    fn find(&self, request: &Request) -> Option<u32> {
        let shares = |it: &Process| it.locks.iter().flatten().any(|lock| is_parents(lock, request));
        // The keeper of `Guard::spawn` has no child, and passes no signal on.
        let has_child = |pid| self.processes.values().any(|it| it.parent == Some(pid));
        let sharers = || self.processes.iter().filter(|(_, it)| shares(it));
        let asker = sharers().find(|(_, it)| it.own_pid == request.pid);
        let sharer = asker.or_else(|| sharers().find(|&(&pid, _)| has_child(pid)));
        sharer
            .map(|(&pid, _)| pid)
            .or_else(|| self.by_child(request))
            .or_else(|| self.by_number(request))
    }

    /// Anybody can see the child's lock. The process that asked is its parent, or its keeper's.
    fn by_child(&self, request: &Request) -> Option<u32> {
        let child = self.listed.iter().find(|lock| is_childs(lock, request))?.taker?;
        let ancestors = || procfs::lineage(Some(child)).skip(1);
        let is_asker =
            |pid: &u32| self.processes.get(pid).is_some_and(|it| it.own_pid == request.pid);
        let is_keeper = |pid: &u32| self.processes.get(pid).is_some_and(|it| it.is_keeper);
        ancestors().take(2).find(is_asker).or(ancestors().next().filter(is_keeper)).or(Some(child))
    }

    /// The one hidden process with the request's number and user. Every namespace has a process 1.
    fn by_number(&self, request: &Request) -> Option<u32> {
        let mut namesakes = self.processes.iter().filter(|(_, it)| {
            // A container may have other numbers for its users too.
            let may_be_user = it.is_contained || request.uid.is_none_or(|uid| it.uid == Some(uid));
            it.locks.is_none() && it.own_pid == request.pid && may_be_user
        });
        let (&pid, process) = namesakes.next()?;
        (namesakes.next().is_none() && !process.is_contained && pid != 1).then_some(pid)
    }
}
