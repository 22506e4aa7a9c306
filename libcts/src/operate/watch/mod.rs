//! What a status board needs: noticing changes, and who is still there.

mod roll_call;

use std::fmt;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, RawFd};
use std::os::unix::fs::FileExt;
use std::sync::Arc;
use std::time::{Duration, Instant};

use bytemuck::Zeroable;

use self::roll_call::RollCall;
use super::status::{SlotState, slot_status};
use crate::error::{Error, ErrorKind, Result};
use crate::protocol::layout::records::SlotRecord;
use crate::segment::{Access, Kind, Segment, SegmentName};
use crate::sys::notify::{Timer, Wakeup};
use crate::timestamps::scan::Entry;

/// The pause between polls. A look reads each member's record, so the pause grows with them.
const PAUSE: Duration = Duration::from_millis(10);
const PAUSE_PER_MEMBER: Duration = Duration::from_micros(40);

/// The pause of a watcher that labels wake. It still looks, since a member can be stopped or killed
/// between its label and its system call.
const QUIET_PAUSE: Duration = Duration::from_secs(2);

/// How long `destroy` is given to mark a segment whose name it has just removed.
const TIME_TO_MARK: Duration = Duration::from_millis(5);

/// Reading the records of more members than this takes too much of a millisecond.
const MANY_MEMBERS: usize = 64;

/// Tells when a segment is worth scanning again, and whether its members are still there.
///
/// It holds no slot and needs only read permission. On a segment made with
/// [`notify`](crate::Config::notify), labels wake it. On any other it [polls](Self::polls).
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
///
/// # In an event loop
///
/// On any segment, its [descriptor](AsFd) is readable whenever [`has_changed`](Self::has_changed)
/// is worth calling, and that call clears it. Give it to `poll`, `epoll` or tokio's `AsyncFd`, but
/// do not read from it.
pub struct Watcher {
    segment: Segment,
    wakeup: Wakeup,
    /// A user has few inotify instances, and closing one takes milliseconds. So it is left to the
    /// next look to get one, and a watcher that is only asked for states never does.
    must_subscribe: bool,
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

impl Watcher {
    /// Starts watching a timestamp segment.
    pub fn open(segment: &str) -> Result<Self> {
        let segment = Segment::open_as(Kind::Timestamps, SegmentName::new(segment)?, Access::Read)?;
        let wakeup = Wakeup::new().map_err(segment.cannot("watch"))?;
        let must_subscribe = segment.layout.geometry.features.notify;
        Ok(Self { segment, wakeup, must_subscribe, seen: None, roll_call: None })
    }

    /// Also counts it as a change when a member attaches, detaches or dies. If it polls, noticing a
    /// death can take a millisecond longer for each attached member.
    #[must_use]
    pub fn with_states(self) -> Self {
        let must_subscribe = self.segment.layout.geometry.features.notify;
        Self { roll_call: Some(RollCall::default()), must_subscribe, ..self }
    }

    /// Whether a scan may now differ from one made after the last call. The first call says yes.
    ///
    /// # Errors
    ///
    /// [`Destroyed`](ErrorKind::Destroyed) or [`Unlinked`](ErrorKind::Unlinked) once the segment is
    /// gone, even if another has taken its name. [`Cancelled`](ErrorKind::Cancelled), once, after
    /// [`WatchCanceller::cancel`].
    pub fn has_changed(&mut self) -> Result<bool> {
        // A child shares the timer and the events with its parent, and must leave them alone.
        self.refuse_fork()?;
        let has_changed = self.look();
        let pause = if has_changed.is_ok() { self.time_to_next_look() } else { Duration::ZERO };
        self.wakeup.timer.set(pause);
        has_changed
    }

    /// Sleeps until [`has_changed`](Self::has_changed) says yes, or returns false after `timeout`.
    /// It looks at once, and last when the time is up.
    ///
    /// A change between two calls is not lost, so a loop that scans after each wait misses nothing.
    pub fn wait(&mut self, timeout: Duration) -> Result<bool> {
        let start = Instant::now();
        while !self.has_changed()? {
            let left = timeout.saturating_sub(start.elapsed());
            if left.is_zero() {
                return Ok(false);
            }
            self.wakeup.sleep(left).map_err(self.segment.cannot("watch"))?;
        }
        Ok(true)
    }

    /// Something with which another thread or a signal handler can end a wait.
    ///
    /// ```
    /// # use std::time::Duration;
    /// # let board = &format!("doc-watch-cancel-{}", std::process::id());
    /// # cts::Config::new().create(board)?;
    /// let mut watcher = cts::Watcher::open(board)?;
    /// # watcher.has_changed()?;
    /// let canceller = watcher.canceller();
    /// std::thread::spawn(move || canceller.cancel());
    /// assert_eq!(watcher.wait(Duration::MAX).unwrap_err().kind(), cts::ErrorKind::Cancelled);
    /// # cts::destroy(board)?;
    /// # Ok::<(), cts::Error>(())
    /// ```
    pub fn canceller(&self) -> WatchCanceller {
        WatchCanceller(Arc::clone(&self.wakeup.timer))
    }

    /// Whether it has to look after each [`pause`](Self::pause), because labels do not wake it. On
    /// a segment that notifies, that happens if its first look could get no inotify instance.
    pub fn polls(&self) -> bool {
        !self.must_subscribe && !self.wakeup.is_subscribed()
    }

    /// The time between the looks of a watcher that polls: 10 ms, and 0.04 ms more for each member.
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

    pub(crate) fn refuse_fork(&self) -> Result<()> {
        self.segment.refuse_fork()
    }

    fn look(&mut self) -> Result<bool> {
        if self.wakeup.timer.take_cancellation() {
            return Err(Error::fixed(ErrorKind::Cancelled, "the wait for a change was cancelled"));
        }
        if std::mem::take(&mut self.must_subscribe) {
            // Without events we poll. If the name led to another file, `verify` says so below.
            let _ = self.wakeup.subscribe(&self.segment.name.path(), self.roll_call.is_some());
        }
        // The events go before we read, so a change that we miss leaves an event behind.
        if let (true, Some(roll_call)) = (self.wakeup.drain(), &mut self.roll_call) {
            roll_call.note_close();
        }
        self.verify()?;
        let (has_progressed, polls) = (self.read_progress()?, self.polls());
        let has_new_dead = match &mut self.roll_call {
            Some(roll_call) if roll_call.time_left(polls).is_zero() => {
                let sessions = self.seen.iter().flatten().map(|member| member.session);
                roll_call.finds_new_dead(&self.segment, sessions)?
            }
            _ => false,
        };
        Ok(has_progressed || has_new_dead)
    }

    fn verify(&self) -> Result<()> {
        match self.segment.verify() {
            // The removal of the name has woken us, in the middle of what may be a `destroy`.
            Err(error) if error.kind() == ErrorKind::Unlinked && !self.polls() => {
                std::thread::sleep(TIME_TO_MARK);
                self.segment.verify()
            }
            verdict => verdict,
        }
    }

    /// Brings `seen` up to date, and returns whether it has changed.
    fn read_progress(&mut self) -> Result<bool> {
        let (segment, has_states, polls) = (&self.segment, self.roll_call.is_some(), self.polls());
        let members = segment.roster()?.members();
        let is_dense = !segment.layout.dense().is_empty();
        let heads = is_dense.then(|| segment.heads(members)).transpose()?;
        let read = |slot: usize| -> Result<Progress> {
            // `Segment::record` would read each of those heads again.
            let mut record = SlotRecord::zeroed();
            let (bytes, offset) = (bytemuck::bytes_of_mut(&mut record), segment.layout.slot(slot));
            let file = segment.descriptor.file();
            let copied = file.and_then(|file| file.read_exact_at(bytes, offset as u64));
            copied.map_err(segment.cannot("read"))?;
            let head = heads.as_ref().map_or(record.c, |heads| heads[slot]);
            let session = if has_states { record.session } else { 0 };
            Ok(Progress { head, labelings: record.labelings, session })
        };
        // A new head is answer enough. A record that this leaves stale costs one more yes later.
        if let (Some(seen), Some(heads)) = (&mut self.seen, &heads)
            && (!polls && members > MANY_MEMBERS && members == seen.len())
        {
            let moved: Vec<_> = (0..members).filter(|&at| seen[at].head != heads[at]).collect();
            for &slot in &moved {
                seen[slot] = read(slot)?;
            }
            if !moved.is_empty() {
                return Ok(true);
            }
        }
        let now = (0..members).map(read).collect::<Result<_>>()?;
        Ok(self.seen.replace(now) != self.seen)
    }

    fn time_to_next_look(&self) -> Duration {
        match &self.roll_call {
            _ if self.polls() => self.pause(),
            Some(roll_call) => roll_call.time_left(false).min(QUIET_PAUSE),
            None => QUIET_PAUSE,
        }
    }
}

impl AsFd for Watcher {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.wakeup.as_fd()
    }
}

impl AsRawFd for Watcher {
    fn as_raw_fd(&self) -> RawFd {
        self.as_fd().as_raw_fd()
    }
}

impl fmt::Debug for Watcher {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Watcher").field("segment", &self.segment.name.as_str()).finish()
    }
}

/// Ends the wait of a [`Watcher`]. It can outlive that, and then does nothing.
#[derive(Clone)]
pub struct WatchCanceller(Arc<Timer>);

impl WatchCanceller {
    /// Makes the watcher's call in progress, or else its next one, fail as
    /// [`Cancelled`](ErrorKind::Cancelled), and makes its descriptor readable. No change is lost.
    /// It is safe in a signal handler.
    pub fn cancel(&self) {
        self.0.cancel();
    }
}

impl fmt::Debug for WatchCanceller {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("WatchCanceller").finish_non_exhaustive()
    }
}
