//! Making segments and locks, reading their settings, and removing them.

use std::ffi::{c_char, c_int};
use std::ptr::NonNull;

use super::arguments::{self, null};
use super::result::{CTS_OK, boundary};
use crate::error::{Result, fail};
use crate::{Config, LockConfig, Memory};

/// In place of a group: the caller's own.
pub const CTS_OWN_GROUP: u32 = 0xffff_ffff;

/// A flag for creating: succeed if it exists, unless it differs in a setting that was not left to
/// its default. Another mode is accepted, but a wider one gives `CTS_ERR_PERMISSION` unless the
/// file belongs to the caller or to root.
pub const CTS_EXIST_OK: u32 = 1;
/// A flag for creating: format 1, for programs built with a libcts that knows no other. Without
/// a format's flag, the environment variable CTS_FORMAT decides, and then format 3.
pub const CTS_FORMAT_1: u32 = 2;
/// A flag for creating: format 2, for programs built with a libcts that knows no later one.
pub const CTS_FORMAT_2: u32 = 4;
/// A flag for creating: format 3, whatever the environment says.
pub const CTS_FORMAT_3: u32 = 64;
/// A flag of `cts_create_with`: attaching takes all the memory that labels and scans can need.
/// This is the default up to 120 slots.
pub const CTS_RESERVED: u32 = 8;
/// A flag of `cts_create_with`: memory follows the load. This is the default above 120 slots.
pub const CTS_ON_DEMAND: u32 = 16;
/// A flag of `cts_create_with`: each label records when it was made, so that an entry has an age.
pub const CTS_TIMES: u32 = 128;
/// A flag of `cts_create_with`: each label wakes the watchers, with one system call.
pub const CTS_NOTIFY: u32 = 256;
/// A flag of `cts_create_with`: when no slot is left, a new name takes that of the dead or detached
/// member with the oldest label. A live member is never evicted, even if it is stopped.
pub const CTS_EVICT: u32 = 512;

const FEATURES: u32 = CTS_TIMES | CTS_NOTIFY | CTS_EVICT;

/// What a segment, a lock or a decision can hold. Later releases can add fields at the end.
#[repr(C)]
pub struct cts_limits {
    /// How many members it can have, or how many requests a lock keeps in order.
    pub slots: u32,
    /// How many guests it can have at a time.
    pub guest_slots: u32,
    /// The most bytes that a label can carry.
    pub data_size: u32,
    /// A lock's permits as of now, or 0.
    pub permits: u32,
    /// The version of its layout.
    pub format: u32,
    /// `CTS_RESERVED` or `CTS_ON_DEMAND`.
    pub memory: u32,
}

/// What a creator's arguments ask for. The rest is left to the defaults.
struct Options {
    mode: Option<u32>,
    group: Option<u32>,
    exist_ok: bool,
    format: Option<u32>,
    memory: Option<Memory>,
}

impl Options {
    fn new(mode: u32, group: u32, flags: u32) -> Result<Self> {
        const FORMATS: u32 = CTS_FORMAT_1 | CTS_FORMAT_2 | CTS_FORMAT_3;
        const MEMORIES: u32 = CTS_RESERVED | CTS_ON_DEMAND;
        if flags & !(CTS_EXIST_OK | FORMATS | MEMORIES | FEATURES) != 0 {
            fail!(InvalidArgument, "`flags` is {flags:#x}; pass only those that libcts.h lists");
        }
        let format = match flags & FORMATS {
            0 => None,
            CTS_FORMAT_1 => Some(1),
            CTS_FORMAT_2 => Some(2),
            CTS_FORMAT_3 => Some(3),
            _ => fail!(InvalidArgument, "`flags` has two formats; pass at most one"),
        };
        let memory = match flags & MEMORIES {
            0 => None,
            CTS_RESERVED => Some(Memory::Reserved),
            CTS_ON_DEMAND => Some(Memory::OnDemand),
            _ => fail!(InvalidArgument, "`flags` has two kinds of memory; pass at most one"),
        };
        let (mode, group) =
            ((mode != 0).then_some(mode), (group != CTS_OWN_GROUP).then_some(group));
        Ok(Self { mode, group, exist_ok: flags & CTS_EXIST_OK != 0, format, memory })
    }
}

/// A number, unless it is the zero that asks for the default.
fn given(number: u32) -> impl Iterator<Item = usize> {
    (number != 0).then_some(number as usize).into_iter()
}

/// Creates a timestamp segment, atomically. A zero asks for the default.
///
/// - `slots`: how many members it can have, up to 1,024 (default 16).
/// - `data_size`: the most bytes that a label can carry, up to 1 MiB (default 256).
/// - `mode`: the permissions of its file, which no umask narrows (default 0600).
///
/// Returns `CTS_ERR_EXISTS` if the name is taken. Of racing creators, exactly one succeeds.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_create(
    segment: *const c_char,
    slots: u32,
    data_size: u32,
    mode: u32,
) -> c_int {
    // SAFETY: promise 1.
    unsafe { cts_create_with(segment, slots, data_size, mode, CTS_OWN_GROUP, 0) }
}

/// As `cts_create`, with the `group` of its file or `CTS_OWN_GROUP`, and any of the flags above:
/// `CTS_EXIST_OK`, one format, one kind of memory, and `CTS_TIMES`, `CTS_NOTIFY` and `CTS_EVICT`,
/// which need format 3.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_create_with(
    segment: *const c_char,
    slots: u32,
    data_size: u32,
    mode: u32,
    group: u32,
    flags: u32,
) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let segment = unsafe { arguments::name("segment", segment) }?.ok_or(null!(segment))?;
        let options = Options::new(mode, group, flags)?;
        let config = given(slots).fold(Config::new(), Config::slots);
        let config = given(data_size).fold(config, Config::data_size);
        let config = options.mode.into_iter().fold(config, Config::mode);
        let config = options.group.into_iter().fold(config, Config::group);
        let config = options.format.into_iter().fold(config, Config::format);
        let config = options.memory.into_iter().fold(config, Config::memory);
        let flag = |flag: u32| (flags & flag != 0).then_some(true).into_iter();
        let config = flag(CTS_TIMES).fold(config, Config::times);
        let config = flag(CTS_NOTIFY).fold(config, Config::notify);
        let config = flag(CTS_EVICT).fold(config, Config::evict);
        match options.exist_ok {
            true => config.create_if_missing(segment).map(|_| CTS_OK),
            false => config.create(segment).map(|()| CTS_OK),
        }
    })
}

/// Creates a lock with up to 1,024 `permits` (0 for 1), for instance for several users. The rest is
/// as for `cts_create_with`, but a lock takes only `CTS_EXIST_OK` and a format as flags.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_lock_create(
    name: *const c_char,
    permits: u32,
    mode: u32,
    group: u32,
    flags: u32,
) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let name = unsafe { arguments::name("lock", name) }?.ok_or(null!(name))?;
        let options = Options::new(mode, group, flags)?;
        if options.memory.is_some() {
            fail!(InvalidArgument, "a lock has no choice of memory; leave that out of `flags`");
        }
        if flags & FEATURES != 0 {
            fail!(
                InvalidArgument,
                "a lock has no times, notify or evict; leave those out of `flags`"
            );
        }
        let config = given(permits).fold(LockConfig::new(), LockConfig::permits);
        let config = options.mode.into_iter().fold(config, LockConfig::mode);
        let config = options.group.into_iter().fold(config, LockConfig::group);
        let config = options.format.into_iter().fold(config, LockConfig::format);
        match options.exist_ok {
            true => config.create_if_missing(name).map(|_| CTS_OK),
            false => config.create(name).map(|()| CTS_OK),
        }
    })
}

/// Gets the limits of a segment, a lock or a decision. Read permission is enough. Pass
/// `sizeof *out` as `size`: any fields that this release does not know are set to 0.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_get_limits(
    segment: *const c_char,
    out: *mut cts_limits,
    size: usize,
) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let segment = unsafe { arguments::name("segment", segment) }?.ok_or(null!(segment))?;
        let out = NonNull::new(out).ok_or(null!(out))?;
        if !(size_of::<cts_limits>()..=4096).contains(&size) {
            fail!(InvalidArgument, "`size` is {size}; pass sizeof(cts_limits)");
        }
        let info = crate::info(segment)?;
        let limits = cts_limits {
            slots: info.slots as u32,
            guest_slots: info.guest_slots as u32,
            data_size: info.data_size as u32,
            permits: info.permits.unwrap_or(0) as u32,
            format: info.format,
            memory: if info.memory == Memory::OnDemand { CTS_ON_DEMAND } else { CTS_RESERVED },
        };
        // SAFETY: by promise 1 it has `size` bytes, which are enough for a `cts_limits`.
        unsafe {
            out.cast::<u8>().write_bytes(0, size);
            out.write(limits);
        }
        Ok(CTS_OK)
    })
}

/// Sets `flags` to those of `CTS_TIMES`, `CTS_NOTIFY` and `CTS_EVICT` that a segment was created
/// with. Later releases can add more. Read permission is enough.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_get_features(segment: *const c_char, flags: *mut u32) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let (segment, flags) =
            unsafe { (arguments::name("segment", segment)?, arguments::out(flags)) };
        let (segment, flags) = (segment.ok_or(null!(segment))?, flags.ok_or(null!(flags))?);
        let info = crate::info(segment)?;
        let all = [(info.times, CTS_TIMES), (info.notify, CTS_NOTIFY), (info.evict, CTS_EVICT)];
        flags.write(all.into_iter().filter_map(|(is_on, flag)| is_on.then_some(flag)).sum());
        Ok(CTS_OK)
    })
}

/// Removes a segment, a lock or a decision. Returns `CTS_ERR_BUSY` while any handle is attached.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_destroy(segment: *const c_char) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let segment = unsafe { arguments::name("segment", segment) }?.ok_or(null!(segment))?;
        crate::destroy(segment).map(|()| CTS_OK)
    })
}

/// Removes a segment even while it is in use. The next call on each attached handle returns
/// `CTS_ERR_DESTROYED`.
#[unsafe(no_mangle)]
pub unsafe extern "C" fn cts_force_destroy(segment: *const c_char) -> c_int {
    boundary(|| {
        // SAFETY: promise 1.
        let segment = unsafe { arguments::name("segment", segment) }?.ok_or(null!(segment))?;
        crate::force_destroy(segment).map(|()| CTS_OK)
    })
}
