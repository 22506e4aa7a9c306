//! Agreeing on one value.

use std::time::Duration;

use crate::error::{Error, ErrorKind, Result, fail};
use crate::protocol::applications::agreement;
use crate::protocol::layout::Geometry;
use crate::segment::create::Blueprint;
use crate::segment::{Access, Attachment, Kind, Mapped, Segment, SegmentName};

/// The most bytes that [`propose`] takes.
pub const MAX_PROPOSAL: usize = 4096;

/// Proposes `value` for the decision `name`, and returns the one value that every proposer gets,
/// now or later. It is one of those proposed. The decision is created if it is missing, and stands
/// until it is [destroyed](crate::destroy).
///
/// The protocol is randomized and wait-free: it ends with probability 1, whichever other proposers
/// are stopped or killed. Up to 120 run at a time, and more wait for a slot or for the result.
///
/// ```
/// # let name = &format!("doc-propose-{}", std::process::id());
/// assert_eq!(cts::propose(name, b"alpha")?, b"alpha");
/// assert_eq!(cts::propose(name, b"beta")?, b"alpha");
/// # cts::destroy(name)?;
/// # Ok::<(), cts::Error>(())
/// ```
///
/// # Errors
///
/// [`TooLarge`](ErrorKind::TooLarge) if `value` is longer than [`MAX_PROPOSAL`], and
/// [`WrongKind`](ErrorKind::WrongKind) if `name` is a segment of another kind.
pub fn propose(name: &str, value: &[u8]) -> Result<Vec<u8>> {
    let name = SegmentName::new(name)?;
    check_size(value.len())?;
    let data_size = agreement::PREFIX + MAX_PROPOSAL;
    let blueprint = Blueprint::new(Kind::Decision, Geometry::MAX_MEMBERS, data_size);
    Ok(blueprint.open_or_create(name, Access::Write, |segment| contend(segment, value))?.0)
}

fn contend(segment: Segment, value: &[u8]) -> Result<Vec<u8>> {
    let seed = getrandom::u64().map_err(|cause| Error::system("toss a coin", cause))?;
    let mut coin = fastrand::Rng::with_seed(seed);
    let mapped = Mapped::new(segment)?;
    loop {
        if let Some(mut process) = mapped.occupy_any(true)? {
            let draw = |n| coin.usize(..n);
            let decided = agreement::propose(&mut process, mapped.mapping.view(), value, draw);
            mapped.vacate(process.place.me);
            return Ok(decided?);
        }
        match decision(mapped.segment.name.as_str()) {
            Ok(Some(decided)) => return Ok(decided),
            Err(error) if error.kind() != ErrorKind::Busy => return Err(error),
            _ => std::thread::sleep(Duration::from_millis(20)),
        }
    }
}

pub(crate) fn check_size(len: usize) -> Result<()> {
    if len > MAX_PROPOSAL {
        fail!(
            TooLarge,
            "the value is {len} bytes and a decision holds at most {MAX_PROPOSAL}; \
             propose a name for it instead"
        );
    }
    Ok(())
}

/// The value of the decision `name` if it has been reached, without proposing one.
///
/// # Errors
///
/// [`NotFound`](ErrorKind::NotFound) if nobody has proposed, and [`Busy`](ErrorKind::Busy) while
/// 8 other calls are looking.
pub fn decision(name: &str) -> Result<Option<Vec<u8>>> {
    let segment = Segment::open_as(Kind::Decision, SegmentName::new(name)?, Access::Write)?;
    let mut guest = Attachment::guest(segment)?;
    let (process, memory) = guest.enter()?;
    Ok(agreement::decision(process, memory)?)
}
