//! What a status board needs: noticing changes, and who is still there.

use std::fmt;
use std::time::{Duration, Instant};

use super::status::{SlotState, slot_status};
use crate::error::Result;
use crate::segment::{Access, Kind, Segment, SegmentName};
use crate::timestamps::scan::Entry;

/// The pause between looks. A look reads each member's record, so the pause grows with them.
const PAUSE: Duration = Duration::from_millis(10);
const PAUSE_PER_MEMBER: Duration = Duration::from_micros(40);

/// The time between roll calls. The kernel answers for one member by going through the locks of
/// all, so a roll call costs far more than a look, and grows faster.
const ROLL_CALL_PER_MEMBER: Duration = Duration::from_millis(1);

/// Tells when a segment is worth scanning again, and whether its members are still there.
///
/// It holds no slot, so any number of watchers leave the guest slots free. Labels do not call the
/// kernel and so can wake nobody: a watcher has to look.
///
/// ```
/// # use std::time::Duration;
/// # let board = &format!("doc-watch-{}", std::process::id());
/// # cts::Config::new().create(board)?;
/// # cts::Member::attach(board, "builder")?.label(b"done")?;
/// let mut watcher = cts::Watcher::open(board)?.with_states();
/// let mut guest = cts::Guest::attach(board)?;
///
/// // Show the board now and after each change, until it has been quiet for a while.
/// while watcher.wait(Duration::from_millis(50))? {
///     for entry in guest.scan()? {
///         println!("{} is {}", entry.member(), watcher.state(&entry)?);
///     }
/// }
/// # cts::force_destroy(board)?;
/// # Ok::<(), cts::Error>(())
/// ```
pub struct Watcher {
    segment: Segment,
    seen: Option<Vec<Progress>>,
    /// Present if states count as changes.
    roll_call: Option<RollCall>,
}

/// What a look finds in one member's record.
#[derive(PartialEq)]
struct Progress {
    head: u64,
    /// A head alone can recur.
    labelings: u64,
    /// Odd from an attach to a clean detach. It stays 0 unless states count.
    session: u64,
}

/// A death leaves no trace in the segment. Only the kernel knows of it.
struct RollCall {
    due: Instant,
    dead: Vec<usize>,
}

impl Watcher {
    /// Starts watching a timestamp segment. Read permission is enough.
    pub fn open(segment: &str) -> Result<Self> {
        let segment = Segment::open_as(Kind::Timestamps, SegmentName::new(segment)?, Access::Read)?;
        Ok(Self { segment, seen: None, roll_call: None })
    }

    /// Also counts it as a change when a member attaches, detaches or dies. Noticing a death can
    /// take a millisecond longer for each attached member.
    #[must_use]
    pub fn with_states(self) -> Self {
        Self { roll_call: Some(RollCall { due: Instant::now(), dead: Vec::new() }), ..self }
    }

    /// Whether a scan may now differ from one made after the last call. The first call says yes.
    ///
    /// # Errors
    ///
    /// [`Destroyed`](crate::ErrorKind::Destroyed) or [`Unlinked`](crate::ErrorKind::Unlinked) once
    /// the segment is gone, even if another has taken its name.
    pub fn has_changed(&mut self) -> Result<bool> {
        self.segment.verify()?;
        let slots = 0..self.segment.roster()?.members();
        let now = slots.map(|slot| self.progress(slot)).collect::<Result<Vec<_>>>()?;
        let has_new_dead = match &mut self.roll_call {
            Some(roll_call) => roll_call.finds_new_dead(&self.segment, &now)?,
            None => false,
        };
        let before = self.seen.replace(now);
        Ok(has_new_dead || before != self.seen)
    }

    /// Sleeps until [`has_changed`](Self::has_changed) says yes, or returns false after `timeout`.
    /// It looks at once, then after each [`pause`](Self::pause), and last when the time is up.
    ///
    /// A change between two calls is not lost, so a loop that scans after each wait misses nothing.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool> {
        let start = Instant::now();
        while !self.has_changed()? {
            let left = timeout.saturating_sub(start.elapsed());
            if left.is_zero() {
                return Ok(false);
            }
            std::thread::sleep(self.pause().min(left));
        }
        Ok(true)
    }

    /// The time between the looks of [`wait`](Self::wait), for an event loop that does its own
    /// sleeping: 10 ms, and 0.04 ms more for each member.
    pub fn pause(&self) -> Duration {
        PAUSE + PAUSE_PER_MEMBER * self.seen.as_ref().map_or(0, Vec::len) as u32
    }

    /// What has become of the member behind `entry`, which is from a scan of this segment. One
    /// that has since been forgotten is detached. It makes system calls.
    pub fn state(&self, entry: &Entry<'_>) -> Result<SlotState> {
        self.state_of(entry.slot(), entry.member().as_bytes())
    }

    pub(crate) fn state_of(&self, slot: usize, member: &[u8]) -> Result<SlotState> {
        if slot >= self.segment.roster()?.members() {
            return Ok(SlotState::Detached);
        }
        let status = slot_status(&self.segment, slot)?;
        let status = status.filter(|it| it.name.as_deref().map(str::as_bytes) == Some(member));
        Ok(status.map_or(SlotState::Detached, |status| status.state))
    }

    fn progress(&self, slot: usize) -> Result<Progress> {
        let record = self.segment.record(slot)?;
        let session = if self.roll_call.is_some() { record.session } else { 0 };
        Ok(Progress { head: record.c, labelings: record.labelings, session })
    }
}

impl RollCall {
    /// Asks the kernel about each member that looks attached, if it is time to.
    fn finds_new_dead(&mut self, segment: &Segment, members: &[Progress]) -> Result<bool> {
        let now = Instant::now();
        if now < self.due {
            return Ok(false);
        }
        let (mut dead, mut asked) = (Vec::new(), 0);
        for slot in (0..members.len()).filter(|&slot| members[slot].session & 1 != 0) {
            asked += 1;
            if !segment.is_held(slot)? {
                dead.push(slot);
            }
        }
        self.due = now + ROLL_CALL_PER_MEMBER * asked;
        Ok(std::mem::replace(&mut self.dead, dead) != self.dead)
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watcher").field("segment", &self.segment.name.as_str()).finish()
    }
}
