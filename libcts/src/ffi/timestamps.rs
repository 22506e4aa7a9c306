//! Labels and scans.

use std::ffi::{c_char, c_int, c_void};
use std::time::Duration;

use super::arguments::{self, null};
use super::entries::EntryArray;
use super::result::{CTS_ERR_EMPTY, CTS_OK, boundary, failure, hot_boundary};
use crate::Entry;
use crate::error::{Error, ErrorKind};
use crate::segment::{Attachment, Kind, SegmentName};
use crate::sys::clock;
use crate::timestamps::handle;

/// A member's, a guest's or an observer's attachment to a segment.
pub struct cts_handle {
    attachment: Attachment,
    entries: EntryArray,
}

impl cts_handle {
    pub(super) fn boxed(attachment: Attachment) -> *mut Self {
        let entries = EntryArray::new(attachment.process.place.layout.geometry.members);
        Box::into_raw(Box::new(Self { attachment, entries }))
    }
}

/// One member's latest data. It and all it points to stay valid and unchanged until the next call
/// on the handle that returned it, and can be passed to `cts_label` on that handle.
#[derive(Clone, Copy)]
#[repr(C)]
pub struct cts_entry {
    /// The name of the member that published this very data.
    pub member: *const c_char,
    /// The data, in the handle or in shared memory, aligned to 64 bytes. No zero byte ends it.
    pub data: *const c_void,
    /// The length of the data in bytes.
    pub len: usize,
    /// The member's slot.
    pub slot: u32,
}

impl From<Entry<'_>> for cts_entry {
    #[inline]
    fn from(entry: Entry<'_>) -> Self {
        Self {
            member: entry.name.as_c_bytes().as_ptr().cast(),
            data: entry.data().as_ptr().cast(),
            len: entry.data().len(),
            slot: entry.slot() as u32,
        }
    }
}

/// Attaches as `member`, or as a guest, which only scans, if `member` is NULL.
///
/// A new name gets a free slot. A known one carries on where its last handle stopped, even if that
/// was killed in the middle of a label. Returns `CTS_ERR_BUSY` at once when a live handle holds the
/// member (or every guest slot), and `CTS_ERR_FULL` when no slot is left for a new name.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_attach(
    segment: *const c_char,
    member: *const c_char,
    out: *mut *mut cts_handle,
) -> c_int {
    // SAFETY: the caller makes the same promises.
    unsafe { cts_attach_timeout(segment, member, 0, out) }
}

/// As `cts_attach`, but waits up to `timeout_ms` (-1: for ever) for a busy member or guest slot, in
/// no order.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_attach_timeout(
    segment: *const c_char,
    member: *const c_char,
    timeout_ms: i64,
    out: *mut *mut cts_handle,
) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let (segment, member, out) = unsafe {
            let member = arguments::name("member", member)?;
            (arguments::name("segment", segment)?, member, arguments::out(out))
        };
        let (segment, out) = (segment.ok_or(null!(segment))?, out.ok_or(null!(out))?);
        let timeout = arguments::timeout(timeout_ms)?.unwrap_or(Duration::MAX);
        let attach = || handle::attach(handle::open(segment)?, member);
        out.write(cts_handle::boxed(crate::wait_while_busy(timeout, attach)?));
        Ok(CTS_OK)
    })
}

/// Attaches as an observer, which needs only read permission and no slot. The handle takes
/// `cts_scan`, `cts_latest`, `cts_age`, `cts_verify` and `cts_detach`.
///
/// A stopped writer never delays an observer, but it is not wait-free: it copies all data, and tries
/// again if a writer got in the way. After one second of that, a read returns `CTS_ERR_BUSY`.
/// This call returns `CTS_ERR_MISMATCH` for a segment of format 1 or 2.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_observe(segment: *const c_char, out: *mut *mut cts_handle) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let (segment, out) = unsafe { (arguments::name("segment", segment)?, arguments::out(out)) };
        let (segment, out) = (segment.ok_or(null!(segment))?, out.ok_or(null!(out))?);
        let attachment = Attachment::observer(Kind::Timestamps, SegmentName::new(segment)?)?;
        out.write(cts_handle::boxed(attachment));
        Ok(CTS_OK)
    })
}

/// Publishes `len` bytes with a label later than every label finished before this call began.
/// It is wait-free. On an error nothing is published.
///
/// Returns `CTS_ERR_TOO_LARGE` if `len` is above the segment's data size. `data` cannot be NULL:
/// pass "" for no bytes.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_label(h: *mut cts_handle, data: *const c_void, len: usize) -> c_int {
    hot_boundary(|| {
        // SAFETY: promises 2 and 3.
        let attachment = &mut unsafe { h.as_mut() }.ok_or(null!(h))?.attachment;
        let limit = attachment.process.place.layout.geometry.data_size;
        // SAFETY: promise 1.
        attachment.label(unsafe { arguments::bytes(data, len, limit) }?).map(|()| CTS_OK)
    })
}

/// Gets the latest data of each member that has labelled, oldest first. It is wait-free, and
/// copies at most 256 bytes of each: larger data is lent where it lies.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_scan(
    h: *mut cts_handle,
    entries: *mut *const cts_entry,
    count: *mut usize,
) -> c_int {
    hot_boundary(|| {
        // SAFETY: promises 1 to 3.
        let (h, entries, count) =
            unsafe { (h.as_mut(), arguments::out(entries), arguments::out(count)) };
        let h = h.ok_or(null!(h))?;
        let (entries, count) = (entries.ok_or(null!(entries))?, count.ok_or(null!(count))?);
        let (scan, kept) = h.attachment.scan()?;
        entries.write(h.entries.update(scan, kept));
        count.write(scan.len());
        Ok(CTS_OK)
    })
}

/// Gets the entry that a scan would list last, or returns `CTS_ERR_EMPTY` before any label. It is
/// wait-free. With `cts_label` as the write, this is the read of a linearizable register.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_latest(h: *mut cts_handle, out: *mut cts_entry) -> c_int {
    hot_boundary(|| {
        // SAFETY: promises 1 to 3.
        let (h, out) = unsafe { (h.as_mut(), arguments::out(out)) };
        let (h, out) = (h.ok_or(null!(h))?, out.ok_or(null!(out))?);
        let Some(entry) = h.attachment.latest()? else {
            return Ok(failure(CTS_ERR_EMPTY, &"no member has labelled yet; label first"));
        };
        out.write(entry.into());
        Ok(CTS_OK)
    })
}

/// Gets how many seconds ago the label of `entry` was made, to within a few milliseconds. The entry
/// is from the last scan or latest on `h`, and it and the others stay valid.
///
/// Returns `CTS_ERR_MISMATCH` unless the segment was created with times.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_age(
    h: *const cts_handle,
    entry: *const cts_entry,
    seconds: *mut f64,
) -> c_int {
    const NO_TIMES: &str = "the segment's labels carry no time; create it with times";
    const FOREIGN: &str = "the entry is not from this handle; pass one from its last scan";
    hot_boundary(|| {
        // SAFETY: promises 1 to 3.
        let (h, entry, seconds) = unsafe { (h.as_ref(), entry.as_ref(), arguments::out(seconds)) };
        let (h, entry) = (h.ok_or(null!(h))?, entry.ok_or(null!(entry))?);
        let (process, seconds) = (&h.attachment.process, seconds.ok_or(null!(seconds))?);
        if !process.place.layout.geometry.features.times {
            return Err(Error::fixed(ErrorKind::Mismatch, NO_TIMES));
        }
        let time = process.time(entry.slot as usize);
        let time = time.ok_or(Error::fixed(ErrorKind::InvalidArgument, FOREIGN))?;
        seconds.write(clock::age(time).as_secs_f64());
        Ok(CTS_OK)
    })
}

/// Checks that the segment's name still leads to this handle's segment. It makes system calls.
///
/// Returns `CTS_ERR_UNLINKED` after rm or systemd's RemoveIPC, which label and scan cannot notice.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_verify(h: *const cts_handle) -> c_int {
    boundary(|| {
        // SAFETY: promises 2 and 3.
        let h = unsafe { h.as_ref() }.ok_or(null!(h))?;
        h.attachment.mapped.segment.verify().map(|()| CTS_OK)
    })
}

/// Frees a handle. The member and its last label stay. NULL is ignored.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_detach(h: *mut cts_handle) {
    boundary(|| {
        // SAFETY: promises 2 and 3.
        drop((!h.is_null()).then(|| unsafe { Box::from_raw(h) }));
        Ok(CTS_OK)
    });
}

/// Removes a member: scans no longer list it, and its slot is free for another name.
///
/// Returns `CTS_ERR_BUSY` while a live handle holds it, and `CTS_ERR_NO_MEMBER` if it is unknown.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_forget(segment: *const c_char, member: *const c_char) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let (segment, member) =
            unsafe { (arguments::name("segment", segment)?, arguments::name("member", member)?) };
        crate::forget(segment.ok_or(null!(segment))?, member.ok_or(null!(member))?).map(|()| CTS_OK)
    })
}
