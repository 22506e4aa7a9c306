//! Listing a lock's queue.

use std::ffi::{c_char, c_int};
use std::time::SystemTime;

use super::arguments::{self, null};
use super::lock::CTS_TAKE_ALL;
use super::result::{CTS_OK, boundary};
use crate::{Overflow, Request, Take};

/// A flag of a request: its process is stopped.
pub const CTS_REQUEST_STOPPED: u32 = 1;
/// A flag of a request: later ones go before it until it runs again.
pub const CTS_REQUEST_PASSED_OVER: u32 = 2;

/// Further requests wait for a place in the queue, because every slot has a handle.
pub const CTS_QUEUE_FULL: c_int = 1;
/// They wait because the queue would have to grow into the last quarter of /dev/shm.
pub const CTS_QUEUE_NO_ROOM: c_int = 2;

/// A holder of a lock, or a waiter for it. Later releases can add fields at the end.
#[repr(C)]
pub struct cts_request {
    /// Its command line: `command_len` bytes of anything, and then a zero. Escape it to show it.
    pub command: *const c_char,
    pub command_len: usize,
    /// The permits that it holds, in ascending order. A waiter has none.
    pub permits: *const u32,
    pub permit_count: usize,
    /// When it joined the queue, in nanoseconds since 1970.
    pub arrived_ns: u64,
    /// When it got its permits, or 0.
    pub granted_ns: u64,
    /// How many it has asked for, or `CTS_TAKE_ALL`.
    pub take: u32,
    /// Its process and user IDs, in its own namespaces. An unknown user is `(uint32_t)-1`.
    pub pid: u32,
    pub uid: u32,
    /// Any of `CTS_REQUEST_STOPPED` and `CTS_REQUEST_PASSED_OVER`.
    pub flags: u32,
}

/// A copy of a lock's queue.
pub struct cts_queue {
    entries: Vec<Entry>,
    overflow: Option<Overflow>,
}

/// A request, with the memory that it points to.
struct Entry {
    request: cts_request,
    _command: Vec<u8>,
    _permits: Vec<u32>,
}

impl From<Request> for Entry {
    fn from(request: Request) -> Self {
        let nanoseconds = |time: SystemTime| {
            time.duration_since(SystemTime::UNIX_EPOCH).map_or(0, |since| since.as_nanos() as u64)
        };
        let command = [&request.command[..], b"\0"].concat();
        let permits: Vec<_> = request.permits.iter().map(|&permit| permit as u32).collect();
        let request = cts_request {
            command: command.as_ptr().cast(),
            command_len: request.command.len(),
            permits: permits.as_ptr(),
            permit_count: permits.len(),
            arrived_ns: nanoseconds(request.arrived),
            granted_ns: request.granted.map_or(0, nanoseconds),
            take: match request.take {
                Take::Count(count) => count as u32,
                Take::All => CTS_TAKE_ALL,
            },
            pid: request.pid,
            uid: request.uid.unwrap_or(u32::MAX),
            flags: (u32::from(request.stopped) * CTS_REQUEST_STOPPED)
                | (u32::from(request.passed_over) * CTS_REQUEST_PASSED_OVER),
        };
        Self { request, _command: command, _permits: permits }
    }
}

/// Copies the queue of the lock `name`: its live holders, then its live waiters, each in the order
/// of their arrival. Free the copy with `cts_queue_free`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_queue_list(name: *const c_char, out: *mut *mut cts_queue) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let (name, out) = unsafe { (arguments::name("lock", name)?, arguments::out(out)) };
        let (name, out) = (name.ok_or(null!(name))?, out.ok_or(null!(out))?);
        let entries = crate::queue(name)?.into_iter().map(Entry::from).collect();
        out.write(Box::into_raw(Box::new(cts_queue { entries, overflow: crate::overflow(name)? })));
        Ok(CTS_OK)
    })
}

/// The request at `index`, from 0, which lasts as long as the copy. It is NULL past the end.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_queue_get(q: *const cts_queue, index: usize) -> *const cts_request {
    // SAFETY: promise 2.
    let entry = unsafe { q.as_ref() }.and_then(|queue| queue.entries.get(index));
    entry.map_or(std::ptr::null(), |entry| &entry.request)
}

/// Returns `CTS_QUEUE_FULL` or `CTS_QUEUE_NO_ROOM` if there were requests that are not listed
/// because they wait for a place, and otherwise 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_queue_overflow(q: *const cts_queue) -> c_int {
    // SAFETY: promise 2.
    boundary(|| match unsafe { q.as_ref() }.ok_or(null!(q))?.overflow {
        None => Ok(0),
        Some(Overflow::Full) => Ok(CTS_QUEUE_FULL),
        Some(Overflow::NoRoom) => Ok(CTS_QUEUE_NO_ROOM),
    })
}

/// Frees a copy. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_queue_free(q: *mut cts_queue) {
    // SAFETY: promises 2 and 3.
    drop((!q.is_null()).then(|| unsafe { Box::from_raw(q) }));
}
