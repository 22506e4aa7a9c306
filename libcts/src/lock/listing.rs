//! Who holds a lock, and who waits for it.

use std::sync::atomic::Ordering::Acquire;
use std::time::{Duration, SystemTime};

use crate::error::Result;
use crate::lock::note::{self, Note};
use crate::lock::procfs::Status;
use crate::lock::take::Take;
use crate::protocol::Fault;
use crate::protocol::applications::lock::capacity::Size;
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::heartbeat::{self, Heartbeat};
use crate::protocol::applications::lock::permits::holdings;
use crate::protocol::applications::lock::ticket::Ticket;
use crate::protocol::applications::lock::tuning::Tuning;
use crate::protocol::layout::control::ControlLayout;
use crate::protocol::memory::Memory;
use crate::protocol::timestamps::Process;
use crate::segment::{Access, Attachment, Kind, Mapped, Segment, SegmentName};
use crate::sys::clock;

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
    /// Its command line as a shell would quote it, or what it [chose to show](crate::Lock::set_command).
    pub command: Vec<u8>,
    /// When it joined the queue, to within a few milliseconds.
    pub arrived: SystemTime,
    /// When it got its permits.
    pub granted: Option<SystemTime>,
    /// Whether `/proc` shows its process stopped, or it is a waiter that no longer shows that it runs.
    pub stopped: bool,
    /// Whether later requests go before it until it runs again.
    pub passed_over: bool,
    pub(crate) slot: usize,
}

/// Lists the live holders of a lock, then its live waiters, each in the order of their arrival.
///
/// It works when the queue is full, and from format 3 on with read permission alone. Requests that
/// still [wait for a place](crate::overflow) are not listed.
///
/// # Errors
///
/// [`Busy`](crate::ErrorKind::Busy) if it gets no guest slot, and the lock has an older format or
/// its queue never stands still.
pub fn queue(lock: &str) -> Result<Vec<Request>> {
    let segment = Segment::open_as(Kind::Lock, SegmentName::new(lock)?, Access::Read)?;
    // A lock that nobody has open may lack pages, after a shrink that was cut short. One that only
    // reads can reserve none, and has nothing to list then.
    segment.enter()?;
    if !segment.has_other_members()? {
        return Ok(Vec::new());
    }
    let mut reader = Attachment::guest_or_observer(Kind::Lock, segment.name)?;
    let tickets = load_tickets(&reader.mapped);
    reader.scan_slots()?;
    list(&reader.mapped, &reader.process, &tickets)
}

/// The holders, and the waiters before the request of `process`.
pub fn ahead_of(mapped: &Mapped, process: &mut Process) -> Result<Vec<Request>> {
    let tickets = load_tickets(mapped);
    process.scan(mapped)?;
    list(mapped, process, &tickets)
}

fn load_tickets(mapped: &Mapped) -> Vec<Ticket> {
    let layout = &ControlLayout::new(&mapped.segment.layout.geometry);
    let control = Control { host: mapped.view(), layout };
    let tickets = (0..control.members()).map(|slot| control.ticket(slot)).collect();
    // Acquire: the scan finds the labels of these requests, or later ones.
    control.host.fence(Acquire);
    tickets
}

/// The requests that had these `tickets` before the last scan of `process`, and still last.
fn list(mapped: &Mapped, process: &Process, tickets: &[Ticket]) -> Result<Vec<Request>> {
    let (host, layout) = (mapped.view(), &ControlLayout::new(&mapped.segment.layout.geometry));
    let control = Control { host, layout };
    let held: Vec<_> = holdings(control, Size::load(control)?).collect();

    let (mut holders, mut waiters) = (Vec::new(), Vec::new());
    let mut is_behind_us = false;
    for slot in process.ranking().iter().map(|&slot| usize::from(slot)) {
        is_behind_us |= slot == process.place.me;
        let Some(&ticket) = tickets.get(slot).filter(|ticket| ticket.is_queued()) else { continue };
        let permits: Vec<_> =
            held.iter().filter(|it| it.slot == slot).map(|it| it.permit).collect();
        let waits = permits.is_empty();
        let has_ended = control.ticket(slot) != ticket;
        if waits && is_behind_us || has_ended || !mapped.segment.is_alive(slot)? {
            continue;
        }
        let note = process.data_to_vec(mapped, slot);
        let (arrived, pid, command) =
            Note::parse(&note).ok_or(Fault::Damaged("a request's note is cut short"))?;
        let uid = note::uid(host.load(layout.owner.of(slot)), pid);
        let granted = note::time(host.load(layout.granted.of(slot))).max(arrived);
        let heartbeat = heartbeat::load(control, slot).filter(|_| waits).map(Heartbeat::decode);
        let request = Request {
            permit: permits.first().copied(),
            permits,
            take: Take::of_demand(ticket.demand()),
            pid,
            uid,
            command: command.into(),
            arrived,
            granted: (!waits).then_some(granted),
            stopped: heartbeat.is_some_and(is_silent) || is_stopped(pid, uid),
            passed_over: heartbeat == Some(Heartbeat::PassedOver),
            slot,
        };
        if waits { waiters.push(request) } else { holders.push(request) }
    }
    holders.append(&mut waiters);
    Ok(holders)
}

/// Whether a waiter has been passed over, or is late enough for that.
fn is_silent(heartbeat: Heartbeat) -> bool {
    let Tuning { overdue, answer_timeout, .. } = Tuning::SHIPPED;
    let since = |date| Duration::from_nanos(clock::date().saturating_sub(date));
    match heartbeat {
        Heartbeat::Due(date) => since(date) > overdue + answer_timeout,
        Heartbeat::Asked(date) => since(date) > answer_timeout,
        Heartbeat::PassedOver => true,
    }
}

/// The ID may be of another namespace, and then names a stranger here. That one would have to be
/// stopped and of the same user to be mistaken for it.
fn is_stopped(pid: u32, uid: Option<u32>) -> bool {
    Status::of(pid).is_some_and(|status| {
        status.field("State:").starts_with('T')
            && uid.is_none_or(|uid| status.numbers("Uid:").nth(1) == Some(uid))
    })
}
