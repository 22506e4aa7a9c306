//! Locks and semaphores.

use std::ffi::{c_char, c_int};
use std::time::Duration;

use super::arguments::{self, null};
use super::result::{CTS_OK, CTS_OK_HOLDER_DIED, boundary};
use crate::{Canceller, Error, ErrorKind, Lock, Result};

/// A handle on a first-come-first-served lock. It makes one request at a time.
pub struct cts_lock {
    lock: Lock,
    canceller: Canceller,
    /// The process that opened it. A canceller cannot fail, so it does not notice a fork itself.
    opener: u32,
}

/// Borrows the lock and not the canceller, which another thread may be using.
///
/// # Safety
///
/// Promises 2 and 3.
#[inline]
unsafe fn lock<'a>(l: *mut cts_lock) -> Result<&'a mut Lock> {
    // SAFETY: promises 2 and 3.
    (!l.is_null()).then(|| unsafe { &mut (*l).lock }).ok_or(null!(l))
}

/// Opens a lock with `permits` permits, up to 120, and creates it with mode 0600 if it is missing.
///
/// Returns `CTS_ERR_MISMATCH` if it exists with another number. With 0, an existing lock keeps its
/// own number and a new one gets 1. A handle keeps one of the lock's 120 slots until it is closed;
/// further handles wait for a slot when they acquire, in no particular order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_open(
    name: *const c_char,
    permits: u32,
    out: *mut *mut cts_lock,
) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let (name, out) = unsafe { (arguments::name("lock", name)?, arguments::out(out)) };
        let (name, out) = (name.ok_or(null!(name))?, out.ok_or(null!(out))?);
        let lock = match permits {
            0 => Lock::open(name),
            _ => Lock::open_with_permits(name, permits as usize),
        }?;
        let (canceller, opener) = (lock.canceller(), std::process::id());
        out.write(Box::into_raw(Box::new(cts_lock { lock, canceller, opener })));
        Ok(CTS_OK)
    })
}

/// Waits its turn for a permit, for at most `timeout_ms`: -1 waits for ever, and 0 only tries.
///
/// Returns `CTS_OK`, or the positive `CTS_OK_HOLDER_DIED` when the permit's last holder died
/// holding it, so test for failure with `< 0`. Unless `permit` is NULL, it gets the permit's
/// number, counted from 0, which no other holder has.
///
/// After `CTS_ERR_TIMEOUT` or any other failed wait, the request has left the queue. A signal does
/// not end the wait, but its handler can call `cts_lock_cancel`. A handle that holds a permit
/// already gets `CTS_ERR_INVALID`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_acquire(
    l: *mut cts_lock,
    timeout_ms: i64,
    permit: *mut u32,
) -> c_int {
    const NEGATIVE: &str = "`timeout_ms` is below -1; pass -1 to wait for ever, or 0 to try";
    boundary(|| {
        // SAFETY: promises 1 to 3.
        let (lock, permit) = unsafe { (lock(l)?, arguments::out(permit)) };
        if timeout_ms < -1 {
            return Err(Error::fixed(ErrorKind::InvalidArgument, NEGATIVE));
        }
        let grant = lock.request(u64::try_from(timeout_ms).ok().map(Duration::from_millis))?;
        if let Some(permit) = permit {
            permit.write(grant.permit as u32);
        }
        Ok(if grant.holder_died { CTS_OK_HOLDER_DIED } else { CTS_OK })
    })
}

/// Releases the permit. Returns `CTS_ERR_INVALID` if the handle holds none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_release(l: *mut cts_lock) -> c_int {
    // SAFETY: promises 2 and 3.
    boundary(|| unsafe { lock(l) }?.give_up(true).map(|()| CTS_OK))
}

/// Makes the `cts_lock_acquire` in progress on this handle, or else the next one, return
/// `CTS_ERR_CANCELLED`. Another thread or a signal handler can call it while the handle is open.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_cancel(l: *mut cts_lock) -> c_int {
    const FORKED: &str = "this handle belongs to the parent process; open another after fork";
    boundary(|| {
        // SAFETY: promise 2. Only closing the handle borrows these fields mutably.
        let fields = (!l.is_null()).then(|| unsafe { (&(*l).canceller, (*l).opener) });
        let (canceller, opener) = fields.ok_or(null!(l))?;
        if opener != std::process::id() {
            return Err(Error::fixed(ErrorKind::Forked, FORKED));
        }
        canceller.cancel();
        Ok(CTS_OK)
    })
}

/// As `cts_verify`, for a lock. `cts_lock_acquire` checks by itself whenever it has had to wait.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_verify(l: *mut cts_lock) -> c_int {
    // SAFETY: promises 2 and 3.
    boundary(|| unsafe { lock(l) }?.verify().map(|()| CTS_OK))
}

/// Frees a handle, and releases its permit if it holds one. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_close(l: *mut cts_lock) {
    boundary(|| {
        // SAFETY: promises 2 and 3.
        drop((!l.is_null()).then(|| unsafe { Box::from_raw(l) }));
        Ok(CTS_OK)
    });
}
