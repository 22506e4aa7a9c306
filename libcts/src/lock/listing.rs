//! Who holds a lock, and who waits for it.

use std::sync::atomic::Ordering::Acquire;
use std::time::SystemTime;

use super::host::{Canceller, Linux};
use super::note::{self, Note};
use super::{Lock, Take};
use crate::error::Result;
use crate::protocol::Fault;
use crate::protocol::applications::lock::ALL;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;
use crate::segment::{Access, Attachment, Kind, Mapped, Segment, SegmentName};

/// A holder of a lock, or a waiter for it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The lowest permit that it holds, or `None` while it waits.
    pub permit: Option<usize>,
    /// All that it holds, in ascending order.
    pub permits: Vec<usize>,
    /// What it has asked for.
    pub take: Take,
    /// Its process ID, in its own namespace.
    pub pid: u32,
    /// Its effective user ID, in its own namespace. Programs that know only format 1 give none.
    pub uid: Option<u32>,
    /// Its command line as a shell would quote it, or what it [chose to show](Lock::set_command).
    pub command: Vec<u8>,
    /// When it joined the queue, to within a few milliseconds.
    pub arrived: SystemTime,
    /// When it got its permits.
    pub granted: Option<SystemTime>,
    /// Whether `/proc` shows its process stopped, or it is a waiter that no longer looks.
    pub stopped: bool,
    /// Whether later requests go before it until it runs again.
    pub passed_over: bool,
}

/// Lists the live holders of a lock, then its live waiters, each in the order of their arrival.
///
/// It uses a guest slot, so it works when the queue is full. Requests that still
/// [wait for a place](super::overflow) are not listed.
///
/// # Errors
///
/// [`Busy`](crate::ErrorKind::Busy) while other calls have all the guest slots.
pub fn queue(lock: &str) -> Result<Vec<Request>> {
    let segment = Segment::open_as(Kind::Lock, SegmentName::new(lock)?, Access::Write)?;
    let Attachment { mapped, process } = &mut Attachment::guest(segment)?;
    list(mapped, &Canceller::new(mapped), process)
}

impl Lock {
    /// As [`queue`], but without this handle's own [polled](Self::poll) request and the waiters
    /// behind that.
    pub fn ahead(&mut self) -> Result<Vec<Request>> {
        self.mapped.segment.refuse_fork()?;
        match &mut self.slot {
            Some(slot) if slot.queue.has_request() => {
                list(&self.mapped, &self.canceller, &mut slot.process)
            }
            _ => queue(self.mapped.segment.name.as_str()),
        }
    }
}

/// The holders, and the waiters before `process` itself.
fn list(mapped: &Mapped, canceller: &Canceller, process: &mut Process) -> Result<Vec<Request>> {
    let host = Linux::new(mapped, canceller);
    let (lobby, layout) = (host.lobby(), &mapped.segment.layout);
    let tickets: Vec<_> = (0..lobby.members()).map(|slot| lobby.ticket(slot)).collect();
    // Acquire: the scan finds the labels of these requests, or later ones.
    host.fence(Acquire);
    process.scan(host)?;
    let held: Vec<_> = lobby.held(lobby.capacity()?).collect();

    let (mut holders, mut waiters) = (Vec::new(), Vec::new());
    let mut is_behind_us = false;
    for slot in process.ranking().iter().map(|&slot| usize::from(slot)) {
        is_behind_us |= slot == process.place.me;
        let Some(&ticket) = tickets.get(slot).filter(|ticket| ticket.is_queued()) else { continue };
        let permits: Vec<_> = held.iter().filter(|it| it.1 == slot).map(|it| it.0).collect();
        let waits = permits.is_empty();
        if waits && is_behind_us || lobby.ticket(slot) != ticket || !mapped.segment.is_held(slot)? {
            continue;
        }
        let note = process.data_to_vec(host, slot);
        let (arrived, pid, command) =
            Note::parse(&note).ok_or(Fault::Damaged("a request's note is cut short"))?;
        let uid = note::uid(host.load(layout.user().of(slot)), pid);
        let granted = note::time(host.load(layout.granted().of(slot))).max(arrived);
        let request = Request {
            permit: permits.first().copied(),
            permits,
            take: if ticket.demand() == ALL { Take::All } else { Take::Count(ticket.demand()) },
            pid,
            uid,
            command: command.into(),
            arrived,
            granted: (!waits).then_some(granted),
            stopped: waits && lobby.is_overdue(slot) || is_stopped(pid, uid),
            passed_over: waits && lobby.is_passed_over(slot),
        };
        if waits { waiters.push(request) } else { holders.push(request) }
    }
    holders.append(&mut waiters);
    Ok(holders)
}

/// The ID may be of another namespace, and then names a stranger here. That one would have to be
/// stopped and of the same user to be mistaken for it.
fn is_stopped(pid: u32, uid: Option<u32>) -> bool {
    let status = std::fs::read(format!("/proc/{pid}/status")).unwrap_or_default();
    let status = String::from_utf8_lossy(&status);
    let field = |name, index| {
        status.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().nth(index)
    };
    field("State:", 0) == Some("T")
        && uid.is_none_or(|uid| field("Uid:", 1).is_some_and(|found| found.parse() == Ok(uid)))
}
