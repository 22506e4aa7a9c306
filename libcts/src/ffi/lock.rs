//! Locks and semaphores.

use std::ffi::{CStr, c_char, c_int};
use std::mem::ManuallyDrop;
use std::time::Duration;

use super::arguments::{self, null};
use super::result::{CTS_OK, CTS_OK_HOLDER_DIED, boundary, hot_boundary};
use crate::error::fail;
use crate::protocol::applications::lock::request::Ending;
use crate::{Action, Canceller, Error, ErrorKind, Guard, Lock, LockConfig, Result, Take};

/// In place of a number of permits: all that are in service. Nobody else gets in meanwhile, even if
/// permits are added. With one permit for each reader, this makes a fair reader-writer lock.
pub const CTS_TAKE_ALL: u32 = 0xffff_ffff;

/// A handle on a first-come-first-served lock. It makes one request at a time.
pub struct cts_lock {
    lock: Lock,
    canceller: Canceller,
    /// The process that opened it. A canceller cannot fail, so it does not notice a fork itself.
    opener: u32,
}

impl cts_lock {
    fn boxed(lock: Lock) -> *mut Self {
        let (canceller, opener) = (lock.canceller(), std::process::id());
        Box::into_raw(Box::new(Self { lock, canceller, opener }))
    }
}

fn take(count: u32) -> Take {
    if count == CTS_TAKE_ALL { Take::All } else { Take::Count(count as usize) }
}

/// Leaves the permits with the handle, and returns the code of the acquisition.
#[inline]
fn keep(guard: Option<Guard<'_>>) -> Result<c_int> {
    const TIMEOUT: &str =
        "the lock did not come free in time; wait longer, or see who has it with \0";
    let timeout = || Error::fixed_with(ErrorKind::Timeout, TIMEOUT, Action::Queue);
    let guard = ManuallyDrop::new(guard.ok_or_else(timeout)?);
    Ok(if guard.holder_died() { CTS_OK_HOLDER_DIED } else { CTS_OK })
}

/// Borrows the lock and not the canceller, which another thread may be using.
///
/// # Safety
///
/// Promises 2 and 3.
#[inline]
unsafe fn lock<'a>(l: *mut cts_lock) -> Result<&'a mut Lock> {
    // SAFETY: promises 2 and 3.
    (!l.is_null()).then(|| unsafe { &mut (*l).lock }).ok_or_else(|| null!(l).into())
}

/// A lock's name, and some of its permits or else all.
///
/// # Safety
///
/// Promise 1.
unsafe fn selection<'a>(
    name: *const c_char,
    permits: *const u32,
    count: u32,
) -> Result<(&'a str, Option<Vec<usize>>)> {
    // SAFETY: promise 1.
    let name = unsafe { arguments::name("lock", name) }?.ok_or(null!(name))?;
    let Take::Count(count) = take(count) else { return Ok((name, None)) };
    if count > Lock::MAX_PERMITS {
        let most = Lock::MAX_PERMITS;
        fail!(InvalidArgument, "`count` is {count} and must be at most {most}, or CTS_TAKE_ALL");
    } else if permits.is_null() && count > 0 {
        return Err(null!(permits).into());
    }
    // SAFETY: promise 1.
    Ok((name, Some((0..count).map(|i| unsafe { permits.add(i).read() } as usize).collect())))
}

/// Writes the first `capacity` of `numbers` to `permits`, and returns how many there are in all.
///
/// # Safety
///
/// Promise 1.
unsafe fn write_permits(numbers: &[usize], permits: *mut u32, capacity: usize) -> Result<c_int> {
    if permits.is_null() && capacity > 0 {
        return Err(null!(permits).into());
    }
    for (i, &permit) in numbers.iter().enumerate().take(capacity) {
        // SAFETY: promise 1.
        unsafe { permits.add(i).write(permit as u32) };
    }
    Ok(numbers.len() as c_int)
}

/// Changes the number of a lock's permits, even while it is busy. Holders keep what they have, and
/// a waiter for more than the new number gets `CTS_ERR_MISMATCH`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_resize(name: *const c_char, permits: u32) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let name = unsafe { arguments::name("lock", name) }?.ok_or(null!(name))?;
        crate::resize(name, permits as usize).map(|()| CTS_OK)
    })
}

/// Takes `count` permits of a lock out of service, or with a `count` of `CTS_TAKE_ALL` all that it
/// has; `permits` can then be NULL. A holder keeps such a permit to the end. A request for more than
/// are left keeps its place, and holds up nobody.
///
/// Returns `CTS_ERR_INVALID` if the lock lacks one of them, and `CTS_ERR_MISMATCH` if it has format 1
/// or 2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_disable(
    name: *const c_char,
    permits: *const u32,
    count: u32,
) -> c_int {
    // SAFETY: promise 1.
    boundary(|| match unsafe { selection(name, permits, count) }? {
        (name, Some(permits)) => crate::disable(name, &permits).map(|()| CTS_OK),
        (name, None) => crate::disable_all(name).map(|()| CTS_OK),
    })
}

/// Brings permits back into service. The arguments are those of `cts_lock_disable`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_enable(
    name: *const c_char,
    permits: *const u32,
    count: u32,
) -> c_int {
    // SAFETY: promise 1.
    boundary(|| match unsafe { selection(name, permits, count) }? {
        (name, Some(permits)) => crate::enable(name, &permits).map(|()| CTS_OK),
        (name, None) => crate::enable_all(name).map(|()| CTS_OK),
    })
}

/// Returns how many permits of a lock are out of service, and writes their numbers as
/// `cts_lock_held` does. Read permission is enough.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_disabled(
    name: *const c_char,
    permits: *mut u32,
    capacity: usize,
) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let name = unsafe { arguments::name("lock", name) }?.ok_or(null!(name))?;
        // SAFETY: promise 1.
        unsafe { write_permits(&crate::disabled(name)?, permits, capacity) }
    })
}

/// Opens a lock with `permits` permits, and creates it with mode 0600 if it is missing.
///
/// Returns `CTS_ERR_MISMATCH` if it exists with another number. With 0, an existing lock keeps its
/// own number and a new one gets 1. A handle keeps one of the lock's 1,024 slots until it is closed.
/// One that finds none to keep takes one for each request, and may wait for it in no order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_open(
    name: *const c_char,
    permits: u32,
    out: *mut *mut cts_lock,
) -> c_int {
    // SAFETY: promise 1.
    boundary(|| unsafe { open(LockConfig::new(), name, permits, out) })
}

/// As `cts_lock_open`, but returns `CTS_ERR_NOT_FOUND` if the lock is missing, and so does
/// `cts_lock_reopen` on the handle.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_open_existing(
    name: *const c_char,
    permits: u32,
    out: *mut *mut cts_lock,
) -> c_int {
    // SAFETY: promise 1.
    boundary(|| unsafe { open(LockConfig::new().may_create(false), name, permits, out) })
}

/// # Safety
///
/// Promise 1.
unsafe fn open(
    config: LockConfig,
    name: *const c_char,
    permits: u32,
    out: *mut *mut cts_lock,
) -> Result<c_int> {
    // SAFETY: promise 1.
    let (name, out) = unsafe { (arguments::name("lock", name)?, arguments::out(out)) };
    let (name, out) = (name.ok_or(null!(name))?, out.ok_or(null!(out))?);
    let config = if permits == 0 { config } else { config.permits(permits as usize) };
    out.write(cts_lock::boxed(config.open(name)?));
    Ok(CTS_OK)
}

/// Sets what the queue shows for the handle's later requests, in place of this process's command
/// line. It keeps the first 244 bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_set_command(l: *mut cts_lock, command: *const c_char) -> c_int {
    boundary(|| {
        if command.is_null() {
            return Err(null!(command).into());
        }
        // SAFETY: promises 1 to 3.
        unsafe { lock(l)?.set_command(CStr::from_ptr(command).to_bytes()) };
        Ok(CTS_OK)
    })
}

/// After `CTS_ERR_UNLINKED`: opens another handle, on the lock that has the name now. If there is
/// none, it is made with the permits, mode and group that the lock of `l` had.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_reopen(l: *mut cts_lock, out: *mut *mut cts_lock) -> c_int {
    boundary(|| {
        // SAFETY: promises 1 to 3.
        let (lock, out) = unsafe { (lock(l)?, arguments::out(out).ok_or(null!(out))?) };
        out.write(cts_lock::boxed(lock.reopen()?));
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
    hot_boundary(|| {
        // SAFETY: promises 1 to 3.
        let (lock, permit) = unsafe { (lock(l)?, arguments::out(permit)) };
        let guard = lock.take(Take::ONE, arguments::timeout(timeout_ms)?)?;
        if let (Some(guard), Some(permit)) = (&guard, permit) {
            permit.write(guard.permit() as u32);
        }
        keep(guard)
    })
}

/// As `cts_lock_acquire`, for `count` permits at once, or `CTS_TAKE_ALL`. Later requests wait behind
/// it. Returns `CTS_ERR_MISMATCH` if the lock has fewer, or comes to have while it waits.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_take(l: *mut cts_lock, count: u32, timeout_ms: i64) -> c_int {
    // SAFETY: promises 2 and 3.
    hot_boundary(|| keep(unsafe { lock(l) }?.take(take(count), arguments::timeout(timeout_ms)?)?))
}

/// As `cts_lock_take`, but after `CTS_ERR_TIMEOUT` the request stays in the queue, and the next call
/// that acquires carries on with it. Left alone for a second, it is passed over until then.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_poll(l: *mut cts_lock, count: u32, timeout_ms: i64) -> c_int {
    boundary(|| {
        let period = arguments::timeout(timeout_ms)?.unwrap_or(Duration::MAX);
        // SAFETY: promises 2 and 3.
        keep(unsafe { lock(l) }?.poll(take(count), period)?)
    })
}

/// Takes a polled request out of the queue. Without one it does nothing.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_withdraw(l: *mut cts_lock) -> c_int {
    // SAFETY: promises 2 and 3.
    boundary(|| unsafe { lock(l) }?.withdraw().map(|()| CTS_OK))
}

/// Returns how many permits the handle holds, and writes the numbers of the first `capacity` of them
/// to `permits`, in ascending order. With a `capacity` of 0, `permits` can be NULL.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_held(
    l: *mut cts_lock,
    permits: *mut u32,
    capacity: usize,
) -> c_int {
    // SAFETY: promises 1 to 3.
    boundary(|| unsafe { write_permits(lock(l)?.held(), permits, capacity) })
}

/// Releases the permits. Returns `CTS_ERR_INVALID` if the handle holds none.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_release(l: *mut cts_lock) -> c_int {
    // SAFETY: promises 2 and 3.
    hot_boundary(|| unsafe { lock(l) }?.end_hold(Ending::Release).map(|()| CTS_OK))
}

/// Releases the permits as if by dying, so that their next holders get `CTS_OK_HOLDER_DIED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_abandon(l: *mut cts_lock) -> c_int {
    // SAFETY: promises 2 and 3.
    boundary(|| unsafe { lock(l) }?.end_hold(Ending::Abandon).map(|()| CTS_OK))
}

/// Releases permits that were not used. Any news of a death is left for their next holders.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_hand_back(l: *mut cts_lock) -> c_int {
    // SAFETY: promises 2 and 3.
    boundary(|| unsafe { lock(l) }?.end_hold(Ending::HandBack).map(|()| CTS_OK))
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

/// As `cts_verify`, for a lock. `cts_lock_acquire` checks by itself only if it has had to sleep, and
/// then at most once in a tick of the kernel's clock.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_verify(l: *mut cts_lock) -> c_int {
    // SAFETY: promises 2 and 3.
    boundary(|| unsafe { lock(l) }?.verify().map(|()| CTS_OK))
}

/// Frees a handle, and releases any permits that it holds. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_close(l: *mut cts_lock) {
    boundary(|| {
        // SAFETY: promises 2 and 3.
        drop((!l.is_null()).then(|| unsafe { Box::from_raw(l) }));
        Ok(CTS_OK)
    });
}
