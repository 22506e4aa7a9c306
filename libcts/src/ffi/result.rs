//! Result codes, and the text of each thread's last failure.

use std::cell::RefCell;
use std::ffi::{CStr, c_char, c_int};
use std::io::Write;
use std::panic::{AssertUnwindSafe, catch_unwind};

use crate::error::{Error, ErrorKind, Result};
use crate::sys::cancel::Postponed;

/// Success. Errors are negative.
pub const CTS_OK: c_int = 0;
/// Success of `cts_lock_acquire`, when the permit's last holder died holding it.
pub const CTS_OK_HOLDER_DIED: c_int = 1;
/// An argument is NULL or out of range, or the call makes no sense in the handle's state.
pub const CTS_ERR_INVALID: c_int = -1;
/// A name is empty, too long, not UTF-8, or has a character that names cannot have.
pub const CTS_ERR_NAME: c_int = -2;
/// No segment has this name.
pub const CTS_ERR_NOT_FOUND: c_int = -3;
/// A segment has this name already.
pub const CTS_ERR_EXISTS: c_int = -4;
/// The segment's owner and mode do not allow this.
pub const CTS_ERR_PERMISSION: c_int = -5;
/// A live handle holds the member, every guest slot, or the segment that was to be destroyed. Or a
/// writer never paused for an observer.
pub const CTS_ERR_BUSY: c_int = -6;
/// No slot is left for a new member.
pub const CTS_ERR_FULL: c_int = -7;
/// /dev/shm has no room.
pub const CTS_ERR_NO_SPACE: c_int = -8;
/// The data is larger than the segment allows, or than the buffer for it.
pub const CTS_ERR_TOO_LARGE: c_int = -9;
/// No member has labelled.
pub const CTS_ERR_EMPTY: c_int = -10;
/// The time allowed for waiting has passed.
pub const CTS_ERR_TIMEOUT: c_int = -11;
/// `cts_lock_cancel` ended the wait.
pub const CTS_ERR_CANCELLED: c_int = -12;
/// The file is not a segment, or holds something that no correct process writes.
pub const CTS_ERR_DAMAGED: c_int = -13;
/// The segment is for another use: timestamps, a lock or a decision.
pub const CTS_ERR_KIND: c_int = -14;
/// A later release made the segment, in a format that this one does not know.
pub const CTS_ERR_VERSION: c_int = -15;
/// The segment was made with other settings, or in a format that cannot do this.
pub const CTS_ERR_MISMATCH: c_int = -16;
/// The segment was destroyed under this handle.
pub const CTS_ERR_DESTROYED: c_int = -17;
/// The segment's name was removed, or now belongs to another segment.
pub const CTS_ERR_UNLINKED: c_int = -18;
/// The handle was inherited through fork.
pub const CTS_ERR_FORKED: c_int = -19;
/// The segment has no member of this name.
pub const CTS_ERR_NO_MEMBER: c_int = -20;
/// The system refused something else, such as a file descriptor.
pub const CTS_ERR_SYSTEM: c_int = -21;
/// A bug in libcts. Close the handle.
pub const CTS_ERR_INTERNAL: c_int = -22;

fn code(kind: ErrorKind) -> c_int {
    match kind {
        ErrorKind::InvalidArgument => CTS_ERR_INVALID,
        ErrorKind::InvalidName => CTS_ERR_NAME,
        ErrorKind::NotFound => CTS_ERR_NOT_FOUND,
        ErrorKind::NoSuchMember => CTS_ERR_NO_MEMBER,
        ErrorKind::AlreadyExists => CTS_ERR_EXISTS,
        ErrorKind::PermissionDenied => CTS_ERR_PERMISSION,
        ErrorKind::Busy => CTS_ERR_BUSY,
        ErrorKind::Full => CTS_ERR_FULL,
        ErrorKind::NoSpace => CTS_ERR_NO_SPACE,
        ErrorKind::TooLarge => CTS_ERR_TOO_LARGE,
        ErrorKind::Damaged => CTS_ERR_DAMAGED,
        ErrorKind::WrongKind => CTS_ERR_KIND,
        ErrorKind::NewerFormat => CTS_ERR_VERSION,
        ErrorKind::Mismatch => CTS_ERR_MISMATCH,
        ErrorKind::Destroyed => CTS_ERR_DESTROYED,
        ErrorKind::Unlinked => CTS_ERR_UNLINKED,
        ErrorKind::Forked => CTS_ERR_FORKED,
        ErrorKind::Timeout => CTS_ERR_TIMEOUT,
        ErrorKind::Cancelled => CTS_ERR_CANCELLED,
        ErrorKind::System => CTS_ERR_SYSTEM,
    }
}

/// A few fixed words for any result code. The string is never NULL, and lasts for ever.
#[unsafe(no_mangle)]
pub extern "C" fn cts_strerror(code: c_int) -> *const c_char {
    let words: &CStr = match code {
        CTS_OK => c"success",
        CTS_OK_HOLDER_DIED => c"acquired after its last holder died",
        CTS_ERR_INVALID => c"invalid argument",
        CTS_ERR_NAME => c"invalid name",
        CTS_ERR_NOT_FOUND => c"no such segment",
        CTS_ERR_EXISTS => c"the segment already exists",
        CTS_ERR_PERMISSION => c"permission denied",
        CTS_ERR_BUSY => c"busy: held by a live handle",
        CTS_ERR_FULL => c"the segment is full",
        CTS_ERR_NO_SPACE => c"no space in /dev/shm",
        CTS_ERR_TOO_LARGE => c"the data is too large",
        CTS_ERR_EMPTY => c"no member has labelled",
        CTS_ERR_TIMEOUT => c"timed out",
        CTS_ERR_CANCELLED => c"cancelled",
        CTS_ERR_DAMAGED => c"the segment is damaged",
        CTS_ERR_KIND => c"the segment is of another kind",
        CTS_ERR_VERSION => c"the segment has a newer format",
        CTS_ERR_MISMATCH => c"the segment was made with other settings",
        CTS_ERR_DESTROYED => c"the segment was destroyed",
        CTS_ERR_UNLINKED => c"the segment was removed",
        CTS_ERR_FORKED => c"the handle belongs to the parent process",
        CTS_ERR_NO_MEMBER => c"no such member",
        CTS_ERR_SYSTEM => c"system error",
        CTS_ERR_INTERNAL => c"internal error",
        _ => c"unknown result code",
    };
    words.as_ptr()
}

thread_local! {
    /// A fixed buffer, so that failing allocates nothing. Its last byte is always zero.
    static LAST_ERROR: RefCell<[u8; 1024]> = const { RefCell::new([0; 1024]) };
}

/// This thread's last failure, as one line with its cause and its remedy.
///
/// The string is never NULL, and is empty before any failure. It stays as it is until this thread's
/// next failure or its exit. The wording can change between releases: compare codes, not text.
#[unsafe(no_mangle)]
pub extern "C" fn cts_last_error() -> *const c_char {
    LAST_ERROR.with(|text| text.as_ptr().cast_const().cast())
}

/// Records a failure, and returns its code.
#[cold]
pub fn failure(code: c_int, message: &dyn std::fmt::Display) -> c_int {
    LAST_ERROR.with(|text| {
        // Only a signal handler that fails inside another failure finds it borrowed.
        if let Ok(mut text) = text.try_borrow_mut() {
            let _ = write!(&mut text[..1023], "{message}\0");
        }
    });
    code
}

#[cold]
fn report(error: Error) -> c_int {
    failure(code(error.kind()), &error)
}

/// Runs the body of a C function, so that no panic leaves it and no `pthread_cancel` enters it.
#[inline(always)]
pub fn boundary(body: impl FnOnce() -> Result<c_int>) -> c_int {
    let _cancellation = Postponed::new();
    hot_boundary(body)
}

/// As [`boundary`], for a body that postpones cancellation itself if it ever calls the kernel.
#[inline(always)]
pub fn hot_boundary(body: impl FnOnce() -> Result<c_int>) -> c_int {
    catch_unwind(AssertUnwindSafe(|| body().unwrap_or_else(report))).unwrap_or_else(|_| {
        failure(CTS_ERR_INTERNAL, &"libcts has hit a bug; close the handle and report it")
    })
}
