//! Changing how many permits a lock has, and which of them are in service.

use crate::error::{Result, fail};
use crate::lock::config::checked_permits;
use crate::lock::host::MappedLock;
use crate::protocol::applications::lock::admin::{self, Service};
use crate::protocol::layout::control::Ability;
use crate::segment::{Access, Kind, Segment, SegmentName};

/// Changes the number of a lock's permits, even while it is busy.
///
/// Holders keep what they have, also permits that no longer exist, and count against the new
/// number until they release. A waiter for more than the new number fails.
///
/// # Errors
///
/// [`InvalidArgument`](crate::ErrorKind::InvalidArgument) unless `permits` is from 1 to
/// [`Lock::MAX_PERMITS`](crate::Lock::MAX_PERMITS), and
/// [`Mismatch`](crate::ErrorKind::Mismatch) for a lock of format 1.
pub fn resize(lock: &str, permits: usize) -> Result<()> {
    let lock = open_to_change(lock, Ability::Resize, "be resized")?;
    Ok(admin::resize(lock.control(), checked_permits(permits, &lock.layout.geometry)?)?)
}

/// Takes permits of a lock out of service, until they are [enabled](enable).
///
/// A holder keeps such a permit to the end. A request for more than are left keeps its place and
/// holds up nobody, and one for [all](crate::Take::All) gets those that are left. A permit stays
/// disabled if a [`resize`] removes it and brings it back.
///
/// ```
/// # let name = &format!("doc-disable-{}", std::process::id());
/// let mut gpus = cts::LockConfig::new().permits(4).format(3).open(name)?;
/// cts::disable(name, &[1])?;
/// assert_eq!(gpus.take(cts::Take::Count(3), None)?.unwrap().permits(), [0, 2, 3]);
/// assert_eq!(cts::disabled(name)?, [1]);
/// # cts::force_destroy(name)?;
/// # Ok::<(), cts::Error>(())
/// ```
///
/// # Errors
///
/// [`InvalidArgument`](crate::ErrorKind::InvalidArgument) if the lock lacks one of `permits`, and
/// [`Mismatch`](crate::ErrorKind::Mismatch) for a lock of format 1 or 2. Nothing changes then.
pub fn disable(lock: &str, permits: &[usize]) -> Result<()> {
    set_service(lock, Some(permits), Service::Disabled)
}

/// [Disables](disable) all the permits that a lock has now. Its holders finish, and its queue stands
/// in order for as long as it takes.
pub fn disable_all(lock: &str) -> Result<()> {
    set_service(lock, None, Service::Disabled)
}

/// Brings permits back into service.
///
/// # Errors
///
/// As for [`disable`].
pub fn enable(lock: &str, permits: &[usize]) -> Result<()> {
    set_service(lock, Some(permits), Service::Enabled)
}

/// [Enables](enable) every permit, also those that a [`resize`] has removed.
pub fn enable_all(lock: &str) -> Result<()> {
    set_service(lock, None, Service::Enabled)
}

/// The permits of a lock that are out of service, in ascending order. Read permission is enough.
pub fn disabled(lock: &str) -> Result<Vec<usize>> {
    Segment::open_as(Kind::Lock, SegmentName::new(lock)?, Access::Read)?.disabled()
}

fn set_service(lock: &str, permits: Option<&[usize]>, service: Service) -> Result<()> {
    let lock = open_to_change(lock, Ability::Disable, "take permits out of service")?;
    let (name, count) = (lock.segment().name, lock.segment().permits()?);
    let permits = match (permits, service) {
        (None, Service::Disabled) => (0..count).collect(),
        (None, Service::Enabled) => (0..lock.layout.geometry.members).collect(),
        (Some(permits), _) => {
            if let Some(permit) = permits.iter().find(|&&permit| permit >= count) {
                let last = count - 1;
                fail!(
                    InvalidArgument,
                    "lock {name} has no permit {permit}; name one from 0 to {last}"
                );
            }
            permits.to_vec()
        }
    };
    Ok(admin::set_service(lock.control(), &permits, service)?)
}

/// Opens a lock that has the `ability` to `act`. Nobody shrinks it or prunes it while it is open.
fn open_to_change(lock: &str, ability: Ability, act: &str) -> Result<MappedLock> {
    let segment = Segment::open_as(Kind::Lock, SegmentName::new(lock)?, Access::Write)?;
    if !ability.is_in(segment.layout.geometry.format) {
        return Err(segment.too_old(act));
    }
    segment.enter()?;
    segment.verify()?;
    let lock = MappedLock::new(segment)?;
    lock.mapped.reserve_control_block()?;
    Ok(lock)
}
