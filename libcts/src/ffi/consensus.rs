//! Consensus.

use std::ffi::{c_char, c_int, c_void};
use std::mem::MaybeUninit;

use super::arguments::{self, null};
use super::result::{CTS_ERR_EMPTY, CTS_OK, boundary, failure};
use crate::error::{Result, fail};

/// The most bytes that `cts_propose` takes or returns.
pub const CTS_MAX_PROPOSAL: usize = 4096;
const _: () = assert!(CTS_MAX_PROPOSAL == crate::MAX_PROPOSAL);

/// Proposes `len` bytes for a decision, and gets the one value that every proposer gets, now or
/// later. It is one of those proposed. The decision is created if it is missing, and stands until
/// `cts_destroy`. The call ends with probability 1, whichever proposers are stopped or killed.
///
/// The value goes to `decided`, which has room for `capacity` bytes, and its length to
/// `decided_len`. Too little room gives `CTS_ERR_TOO_LARGE`, but the proposal has been made: call
/// again with more. `CTS_MAX_PROPOSAL` bytes are always enough.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_propose(
    decision: *const c_char,
    value: *const c_void,
    len: usize,
    decided: *mut c_void,
    capacity: usize,
    decided_len: *mut usize,
) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let (decision, decided_len) =
            unsafe { (arguments::name("decision", decision)?, arguments::out(decided_len)) };
        let decision = decision.ok_or(null!(decision))?;
        let decided_len = decided_len.ok_or(null!(decided_len))?;
        if decided.is_null() {
            return Err(null!(decided).into());
        }
        crate::consensus::check_size(len)?;
        // SAFETY: promise 1.
        let result = crate::propose(decision, unsafe { arguments::bytes(value, len, len) }?)?;
        // SAFETY: promise 1.
        unsafe { write_value(&result, decided, capacity, decided_len) }
    })
}

/// Gets the value of a decision as `cts_propose` does, without proposing one. Returns
/// `CTS_ERR_NOT_FOUND` if nobody has proposed, and `CTS_ERR_EMPTY` while nothing is decided yet.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_decision(
    decision: *const c_char,
    decided: *mut c_void,
    capacity: usize,
    decided_len: *mut usize,
) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let (decision, decided_len) =
            unsafe { (arguments::name("decision", decision)?, arguments::out(decided_len)) };
        let decision = decision.ok_or(null!(decision))?;
        let decided_len = decided_len.ok_or(null!(decided_len))?;
        if decided.is_null() {
            return Err(null!(decided).into());
        }
        match crate::decision(decision)? {
            // SAFETY: promise 1.
            Some(value) => unsafe { write_value(&value, decided, capacity, decided_len) },
            None => Ok(failure(CTS_ERR_EMPTY, &"nothing is decided yet; ask again, or propose")),
        }
    })
}

/// # Safety
///
/// `decided` has room for `capacity` bytes.
unsafe fn write_value(
    value: &[u8],
    decided: *mut c_void,
    capacity: usize,
    decided_len: &mut MaybeUninit<usize>,
) -> Result<c_int> {
    let len = value.len();
    if len > capacity {
        fail!(
            TooLarge,
            "the decided value is {len} bytes and `capacity` is {capacity}; \
             call again with room for CTS_MAX_PROPOSAL"
        );
    }
    // SAFETY: the caller's promise, and the value fits.
    unsafe { decided.cast::<u8>().copy_from_nonoverlapping(value.as_ptr(), len) };
    decided_len.write(len);
    Ok(CTS_OK)
}
