//! Agreeing on one value.

use std::time::{Duration, Instant};

use crate::error::{Error, ErrorKind, Result, fail};
use crate::protocol::applications::agreement;
use crate::segment::blueprint::{self, Blueprint};
use crate::segment::{Access, Attachment, Kind, Mapped, Segment, SegmentName};

/// The most bytes that [`propose`] takes.
pub const MAX_PROPOSAL: usize = 4096;

/// Proposes `value` for the decision `name`, and returns the one value that every proposer gets,
/// now or later. It is one of those proposed. The decision is created if it is missing, and stands
/// until it is [destroyed](crate::destroy).
///
/// The protocol is randomized and wait-free: it ends with probability 1, whichever other proposers
/// are stopped or killed. Up to 1,024 run at a time, and more wait for a slot or for the result.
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
/// [`TooLarge`](ErrorKind::TooLarge) if `value` is longer than [`MAX_PROPOSAL`],
/// [`NoSpace`](ErrorKind::NoSpace) if `/dev/shm` is full and nobody else decides within a second, and
/// [`WrongKind`](ErrorKind::WrongKind) if `name` is a segment of another kind.
pub fn propose(name: &str, value: &[u8]) -> Result<Vec<u8>> {
    let name = SegmentName::new(name)?;
    check_size(value.len())?;
    let data_size = agreement::PREFIX + MAX_PROPOSAL;
    let format = blueprint::format(None)?;
    let blueprint = Blueprint::new(Kind::Decision, format, format.max_members(), data_size);
    Ok(blueprint.open_or_create(name, Access::Write, |segment| contend(segment, value))?.0)
}

fn contend(segment: Segment, value: &[u8]) -> Result<Vec<u8>> {
    /// Those who have memory need far less time than this to decide, unless they are stopped.
    const PATIENCE_FOR_SPACE: Duration = Duration::from_secs(1);
    let (mapped, start) = (Mapped::new(segment)?, Instant::now());
    loop {
        match take_part(&mapped, value) {
            Ok(Some(decided)) => return Ok(decided),
            Ok(None) => {}
            Err(error) if error.kind() != ErrorKind::NoSpace => return Err(error),
            Err(error) if start.elapsed() > PATIENCE_FOR_SPACE => return Err(error),
            Err(_) => {}
        }
        match decision(mapped.segment.name.as_str()) {
            Ok(Some(decided)) => return Ok(decided),
            Err(error) if !matches!(error.kind(), ErrorKind::Busy | ErrorKind::NoSpace) => {
                return Err(error);
            }
            _ => std::thread::sleep(Duration::from_millis(20)),
        }
    }
}

/// Runs the protocol, unless every slot is taken.
fn take_part(mapped: &Mapped, value: &[u8]) -> Result<Option<Vec<u8>>> {
    let seed = getrandom::u64().map_err(|cause| Error::system("toss a coin", cause))?;
    let mut coin = fastrand::Rng::with_seed(seed);
    let slots = 0..mapped.segment.layout.geometry.members;
    let Some(mut process) = mapped.occupy_any(slots)? else { return Ok(None) };
    let decided = agreement::propose(&mut process, mapped, value, |n| coin.usize(..n));
    mapped.vacate(process.place.me);
    mapped.release(process.place.me)?;
    Ok(Some(decided?))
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
/// other calls have all the guest slots.
pub fn decision(name: &str) -> Result<Option<Vec<u8>>> {
    let segment = Segment::open_as(Kind::Decision, SegmentName::new(name)?, Access::Write)?;
    let mut guest = Attachment::guest(segment)?;
    let (process, segment) = guest.enter()?;
    Ok(agreement::decision(process, segment)?)
}
