//! Who holds a lock, and who waits for it.

use std::time::SystemTime;

use super::host::{Canceller, Linux};
use super::note::{self, Note};
use crate::error::Result;
use crate::protocol::Fault;
use crate::protocol::applications::lobby::Lobby;
use crate::protocol::memory::Memory;
use crate::segment::{Access, Attachment, Kind, Segment, SegmentName};

/// A holder of a lock, or a waiter for it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Request {
    /// The permit that it holds, or `None` while it waits.
    pub permit: Option<usize>,
    /// Its process ID, in its own namespace.
    pub pid: u32,
    /// Its command line, or what it [chose to show](crate::Lock::set_command).
    pub command: Vec<u8>,
    /// When it joined the queue, to within a few milliseconds.
    pub arrived: SystemTime,
    /// When it got its permit.
    pub granted: Option<SystemTime>,
}

/// Lists the live holders of a lock, then its live waiters, each in the order of their arrival.
///
/// It uses a guest slot, so it works when the queue is full. Processes that still wait for a slot
/// in the queue are not listed.
///
/// # Errors
///
/// [`Busy`](crate::ErrorKind::Busy) while 8 other calls are looking.
pub fn queue(lock: &str) -> Result<Vec<Request>> {
    let segment = Segment::open_as(Kind::Lock, SegmentName::new(lock)?, Access::Write)?;
    let Attachment { mapped, process } = &mut Attachment::guest(segment)?;
    let (layout, canceller) = (&mapped.segment.layout, Canceller::new(mapped));
    let (memory, host) = (mapped.mapping.view(), Linux::new(mapped, &canceller));
    let lobby = Lobby { host, layout };

    let tickets: Vec<_> = (0..layout.geometry.members).map(|slot| lobby.ticket(slot)).collect();
    // Acquire: the scan finds the labels of these requests, or later ones.
    memory.fence(std::sync::atomic::Ordering::Acquire);
    process.scan(memory)?;
    let holders: Vec<_> = lobby.holders().collect();

    let mut requests = Vec::new();
    for slot in process.ranking().iter().map(|&slot| usize::from(slot)) {
        let lasts = tickets[slot].is_queued() && lobby.ticket(slot) == tickets[slot];
        if !lasts || !mapped.segment.is_held(slot)? {
            continue;
        }
        let record = process.record(slot);
        let (arrived, pid, command) = Note::parse(memory.bytes(record.data, record.len))
            .ok_or(Fault::Damaged("a request's note is cut short"))?;
        let permit = holders.iter().find(|holder| holder.1 == slot).map(|holder| holder.0);
        let granted = note::time(memory.load(layout.granted().of(slot))).max(arrived);
        let granted = permit.map(|_| granted);
        requests.push(Request { permit, pid, command: command.into(), arrived, granted });
    }
    requests.sort_by_key(|request| request.permit.is_none());
    Ok(requests)
}
