//! Status boards.

use std::ffi::{CStr, c_char, c_int};
use std::os::fd::AsRawFd;
use std::time::Duration;

use super::arguments::{self, null};
use super::result::{CTS_ERR_TIMEOUT, CTS_OK, boundary, failure};
use super::timestamps::cts_entry;
use crate::error::{Error, ErrorKind, fail};
use crate::{SlotState, WatchCanceller, Watcher};

/// A flag of `cts_watch_open`: it also counts as a change when a member attaches, detaches or dies.
pub const CTS_WATCH_STATES: u32 = 1;

/// A live process holds the member. It may be stopped.
pub const CTS_ATTACHED: c_int = 1;
/// The member's last handle detached, or the member has been forgotten.
pub const CTS_DETACHED: c_int = 2;
/// The member's last process ended without detaching.
pub const CTS_DIED: c_int = 3;

/// Tells when a segment is worth scanning again, and whether its members are still there.
pub struct cts_watcher {
    watcher: Watcher,
    /// `cts_watch_cancel` uses these two while another call has borrowed the watcher.
    canceller: WatchCanceller,
    opener: u32,
}

/// Starts watching a timestamp segment. `flags` is 0 or `CTS_WATCH_STATES`. A watcher holds no
/// slot, and needs only read permission.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_watch_open(
    segment: *const c_char,
    flags: u32,
    out: *mut *mut cts_watcher,
) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let (segment, out) = unsafe { (arguments::name("segment", segment)?, arguments::out(out)) };
        let (segment, out) = (segment.ok_or(null!(segment))?, out.ok_or(null!(out))?);
        let watcher = match flags {
            0 => Watcher::open(segment)?,
            CTS_WATCH_STATES => Watcher::open(segment)?.with_states(),
            _ => fail!(InvalidArgument, "`flags` is {flags:#x}; pass 0 or CTS_WATCH_STATES"),
        };
        let (canceller, opener) = (watcher.canceller(), std::process::id());
        out.write(Box::into_raw(Box::new(cts_watcher { watcher, canceller, opener })));
        Ok(CTS_OK)
    })
}

/// Sleeps until the segment has changed since the last call, for at most `timeout_ms`: -1 waits
/// for ever, and 0 only looks. The first call returns at once, so a loop that scans after each
/// wait misses nothing.
///
/// On a segment with `CTS_NOTIFY`, a label or a death wakes it. On any other, or if the user has no
/// inotify instance left, it polls: every 10 ms, and 0.04 ms more for each member. A death can then
/// take 1 ms longer to notice for each attached member.
///
/// Returns `CTS_ERR_TIMEOUT` if nothing changed, and `CTS_ERR_DESTROYED` or `CTS_ERR_UNLINKED` once
/// the segment is gone. A signal does not end the wait: its handler can call `cts_watch_cancel`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_watch_wait(w: *mut cts_watcher, timeout_ms: i64) -> c_int {
    boundary(|| {
        // SAFETY: promises 2 and 3. It borrows no field that `cts_watch_cancel` uses.
        let watcher = (!w.is_null()).then(|| unsafe { &mut (*w).watcher }).ok_or(null!(w))?;
        if watcher.wait(arguments::timeout(timeout_ms)?.unwrap_or(Duration::MAX))? {
            return Ok(CTS_OK);
        }
        Ok(failure(CTS_ERR_TIMEOUT, &"the segment did not change in time; wait again"))
    })
}

/// Returns a descriptor for poll, epoll or an event loop, or a negative error. On any segment, it is
/// readable when `cts_watch_wait(w, 0)` is worth calling, and that call clears it. It stays the same
/// until `cts_watch_close`. Do not read from it or close it.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_watch_fd(w: *const cts_watcher) -> c_int {
    boundary(|| {
        // SAFETY: promises 2 and 3.
        let cts_watcher { watcher, .. } = unsafe { w.as_ref() }.ok_or(null!(w))?;
        watcher.refuse_fork().map(|()| watcher.as_raw_fd())
    })
}

/// Makes the `cts_watch_wait` in progress on this watcher, or else the next one, return
/// `CTS_ERR_CANCELLED`, and makes its descriptor readable. No change is lost. Another thread or a
/// signal handler can call it while the watcher is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_watch_cancel(w: *mut cts_watcher) -> c_int {
    const FORKED: &str = "this watcher belongs to the parent process; open another after fork";
    boundary(|| {
        // SAFETY: promise 2. Only closing the watcher borrows these fields mutably.
        let fields = (!w.is_null()).then(|| unsafe { (&(*w).canceller, (*w).opener) });
        let (canceller, opener) = fields.ok_or(null!(w))?;
        if opener != std::process::id() {
            return Err(Error::fixed(ErrorKind::Forked, FORKED));
        }
        canceller.cancel();
        Ok(CTS_OK)
    })
}

/// Sets `state` to `CTS_ATTACHED`, `CTS_DETACHED` or `CTS_DIED` for the member behind `entry`,
/// which is from a scan of the same segment, and stays valid. It makes system calls.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_watch_state(
    w: *const cts_watcher,
    entry: *const cts_entry,
    state: *mut c_int,
) -> c_int {
    boundary(|| {
        // SAFETY: promises 1 to 3.
        let (w, entry, state) = unsafe { (w.as_ref(), entry.as_ref(), arguments::out(state)) };
        let (watcher, state) = (&w.ok_or(null!(w))?.watcher, state.ok_or(null!(state))?);
        let entry = entry.filter(|entry| !entry.member.is_null()).ok_or(null!(entry))?;
        // SAFETY: promise 1.
        let member = unsafe { CStr::from_ptr(entry.member) };
        state.write(match watcher.state_of(entry.slot as usize, member.to_bytes())? {
            SlotState::Attached => CTS_ATTACHED,
            SlotState::Detached => CTS_DETACHED,
            SlotState::Died => CTS_DIED,
        });
        Ok(CTS_OK)
    })
}

/// Frees a watcher. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_watch_close(w: *mut cts_watcher) {
    boundary(|| {
        // SAFETY: promises 2 and 3.
        drop((!w.is_null()).then(|| unsafe { Box::from_raw(w) }));
        Ok(CTS_OK)
    });
}
