//! A handle's request, from asking to letting go.

use std::mem;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use crate::error::{Error, ErrorKind, Result};
use crate::lock::host::MappedLock;
use crate::lock::note::Note;
use crate::lock::overflow::SlotWait;
use crate::lock::shrink::{self, Shrink};
use crate::lock::slot::{Attach, Overflow, Purpose, Slot, is_no_space};
use crate::lock::take::{Take, never_fits};
use crate::protocol::applications::lock::backoff::Role;
use crate::protocol::applications::lock::capacity::Size;
use crate::protocol::applications::lock::permits::HeldPermits;
use crate::protocol::applications::lock::request::{Ending, Progress, Refusal};
use crate::protocol::applications::lock::wait::{last_try, wait};
use crate::protocol::memory::Memory;
use crate::segment::{Segment, space};
use crate::sys::cancel::Postponed;
use crate::sys::clock;

/// | State | Event | Next state |
/// |---|---|---|
/// | `Detached` | a request, and there is a slot | `Idle` |
/// | `Detached` | a request, and there is none | `Overflow` |
/// | `Overflow` | it gets a slot | `Idle` |
/// | `Overflow` | it is withdrawn | `Detached` |
/// | `Idle` | a request, which passes the doorway | `Queued` |
/// | `Queued` | it is granted | `Holding` |
/// | `Queued` | its label finds no memory | `Overflow`, or `Detached` to try again after a shrink |
/// | `Queued` | it is withdrawn | `Idle`* |
/// | `Holding` | it gives up its permits | `Idle`* |
///
/// A handle opens as `Idle`, or else as `Detached`. A timeout, a cancellation and an error all
/// withdraw the request. (*) `Detached`, if the slot [was for one](Slot::is_for_one_request).
#[derive(Default)]
enum State {
    #[default]
    Detached,
    Overflow(SlotWait, Take),
    Idle(Box<Slot>),
    Queued(Box<Slot>, Take),
    Holding(Box<Slot>),
}

/// What a request does when its time is up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TimeUp {
    Leave,
    Stay,
}

const NOT_HELD: Error = Error::fixed(
    ErrorKind::InvalidArgument,
    "this handle does not hold the lock; acquire it first",
);
const HELD: Error = Error::fixed(
    ErrorKind::InvalidArgument,
    "this handle holds the lock already; release it first, or open another handle",
);
const ASKED_OTHERWISE: Error = Error::fixed(
    ErrorKind::InvalidArgument,
    "this handle waits for another number of permits; withdraw that request first",
);

/// What a [`Lock`](crate::Lock) is inside.
pub struct Handle {
    pub lock: MappedLock,
    pub note: Note,
    state: State,
    /// The date at which the lock last proved to have its name.
    verified: u64,
    /// Whether the present hold began in a destructor that a panic runs.
    is_granted_in_a_panic: bool,
}

impl Handle {
    pub fn open(segment: Segment) -> Result<Self> {
        let lock = MappedLock::new(segment)?;
        let state = match Slot::attach(&lock, Purpose::Open)? {
            Attach::Done(slot) => State::Idle(slot),
            Attach::Refused(_) => State::Detached,
        };
        Ok(Self { lock, note: Note::new(), state, verified: 0, is_granted_in_a_panic: false })
    }

    /// Makes a request or carries on with it, for up to `period`.
    #[inline]
    pub fn request(&mut self, take: Take, period: Duration, then: TimeUp) -> Result<Progress> {
        self.lock.segment().refuse_fork()?;
        match self.state {
            State::Holding(_) => return Err(HELD),
            State::Overflow(_, asked) | State::Queued(_, asked) if asked != take => {
                return Err(ASKED_OTHERWISE);
            }
            _ => {}
        }
        match self.advance(take, period, then) {
            Ok(Progress::Waiting) if then == TimeUp::Leave => {
                self.withdraw().map(|()| Progress::Waiting)
            }
            Ok(progress) => Ok(progress),
            Err(error) => {
                // The first error says more.
                let _ = self.withdraw();
                Err(error)
            }
        }
    }

    /// Moves down the table until the request holds, or has waited for `period`.
    #[inline]
    fn advance(&mut self, take: Take, mut period: Duration, then: TimeUp) -> Result<Progress> {
        self.lock.canceller.check()?;
        let demand = match take {
            Take::ONE => 1,
            _ => take.demand(self.lock.segment(), Size::load(self.lock.view())?.permits)?,
        };
        loop {
            let (lock, mut date) = (&self.lock, clock::date());
            let outcome = match &mut self.state {
                State::Detached => {
                    self.attach(take)?;
                    continue;
                }
                State::Overflow(waiting, _) => {
                    let Some(slot) = waiting.wait(lock, take, &mut period)? else {
                        return Ok(Progress::Waiting);
                    };
                    self.end_overflow(State::Idle(slot))?;
                    self.verify_name(clock::date())?;
                    continue;
                }
                State::Idle(slot) => {
                    let note = self.note.dated(date);
                    let outcome = slot.requester.arrive(lock.control(), demand, date, note);
                    self.state.change(|slot| State::Queued(slot, take));
                    if outcome == Ok(Progress::Waiting) {
                        continue;
                    }
                    outcome
                }
                State::Queued(slot, _) => {
                    let mut outcome = wait(&mut slot.requester, lock.control(), period);
                    if outcome == Ok(Progress::Waiting) && then == TimeUp::Leave {
                        outcome = last_try(&mut slot.requester, lock.control());
                    }
                    let has_parked = slot.requester.backoff.role != Role::Newcomer;
                    if outcome == Ok(Progress::Granted) && has_parked {
                        date = clock::date();
                        self.verify_name(date)?;
                    }
                    outcome
                }
                State::Holding(_) => return Ok(Progress::Granted),
            };
            match outcome {
                Ok(Progress::Granted) => {
                    self.hold(date);
                    return Ok(Progress::Granted);
                }
                Ok(Progress::Waiting) => return Ok(Progress::Waiting),
                Err(refusal) => self.recover(refusal, take, demand)?,
            }
        }
    }

    #[cold]
    fn attach(&mut self, take: Take) -> Result<()> {
        self.state = match Slot::attach(&self.lock, Purpose::Request)? {
            Attach::Done(slot) => State::Idle(slot),
            Attach::Refused(reason) => State::Overflow(SlotWait::begin(&self.lock, reason)?, take),
        };
        Ok(())
    }

    /// The lock may have been removed while the request slept, and another made in its place.
    /// Asking delays the whole queue, so a handle does it once in each tick of the coarse clock.
    fn verify_name(&mut self, date: u64) -> Result<()> {
        if date != self.verified {
            let _cancellation = Postponed::new();
            self.lock.segment().verify_name()?;
            self.verified = date;
        }
        Ok(())
    }

    #[inline]
    fn hold(&mut self, date: u64) {
        self.is_granted_in_a_panic = std::thread::panicking();
        let (memory, granted) = (self.lock.mapped.view(), self.lock.layout.granted);
        self.state.change(|slot| {
            memory.store(granted.of(slot.requester.slot()), date, Relaxed);
            State::Holding(slot)
        });
    }

    /// Fails with the error for `refusal`, unless that is a lack of memory which can end. The
    /// request then leaves its slot, to wait for one that has memory or to shrink the lock.
    #[cold]
    fn recover(&mut self, refusal: Refusal, take: Take, demand: usize) -> Result<()> {
        let error = match refusal {
            Refusal::Cancelled => self.lock.canceller.acknowledge(),
            Refusal::NeverFits { permits } => never_fits(self.lock.segment(), demand, permits),
            Refusal::Fault(fault) => space::named(&self.lock.segment().name, fault),
        };
        if !is_no_space(&error) {
            return Err(error);
        }
        // On an older format, waking the others takes a scan, which may lack memory too.
        let _ = self.withdraw();
        self.detach()?;
        if self.lock.segment().has_other_members()? {
            self.state = State::Overflow(SlotWait::begin(&self.lock, Overflow::NoRoom)?, take);
        } else if shrink::if_unused(&self.lock)? == Shrink::Skipped {
            return Err(error);
        }
        Ok(())
    }

    /// Ends a request that does not hold.
    pub fn withdraw(&mut self) -> Result<()> {
        match self.state {
            State::Overflow(..) => {
                self.lock.segment().refuse_fork()?;
                self.end_overflow(State::Detached)
            }
            State::Queued(..) => {
                self.lock.segment().refuse_fork()?;
                self.leave(Ending::HandBack)
            }
            _ => Ok(()),
        }
    }

    /// Ends a request that holds.
    #[inline]
    pub fn end_hold(&mut self, ending: Ending) -> Result<()> {
        self.lock.segment().refuse_fork()?;
        let slot = self.holding()?;
        if ending == Ending::Abandon {
            self.lock.mapped.count_death(slot.requester.slot());
        }
        let is_out_of_step = slot.requester.backoff.is_out_of_step();
        self.leave(ending)?;
        if is_out_of_step {
            std::thread::yield_now();
        }
        Ok(())
    }

    #[inline]
    fn leave(&mut self, ending: Ending) -> Result<()> {
        self.state.change(State::Idle);
        let State::Idle(slot) = &mut self.state else { return Ok(()) };
        let left = slot.requester.leave(self.lock.control(), ending);
        if slot.is_for_one_request() {
            self.detach()?;
        }
        Ok(left?)
    }

    fn end_overflow(&mut self, next: State) -> Result<()> {
        match mem::replace(&mut self.state, next) {
            State::Overflow(waiting, _) => waiting.end(&self.lock),
            _ => Ok(()),
        }
    }

    #[cold]
    fn detach(&mut self) -> Result<()> {
        match mem::take(&mut self.state) {
            State::Idle(slot) => slot.detach(&self.lock),
            _ => Ok(()),
        }
    }

    /// Whether a panic has cut the work of the present hold short.
    #[inline]
    pub fn is_interrupted(&self) -> bool {
        std::thread::panicking() && !self.is_granted_in_a_panic
    }

    #[inline]
    pub fn is_holding(&self) -> bool {
        matches!(self.state, State::Holding(_))
    }

    #[inline]
    pub fn holding(&self) -> Result<&Slot> {
        if let State::Holding(slot) = &self.state { Ok(slot) } else { Err(NOT_HELD) }
    }

    #[inline]
    pub fn held(&self) -> &HeldPermits {
        static NONE: HeldPermits = HeldPermits::NONE;
        if let State::Holding(slot) = &self.state { &slot.requester.held } else { &NONE }
    }

    /// Its slot, while that has a request.
    pub fn in_queue(&mut self) -> Option<(&MappedLock, &mut Slot)> {
        match &mut self.state {
            State::Queued(slot, _) | State::Holding(slot) => Some((&self.lock, slot)),
            _ => None,
        }
    }

    pub fn overflow(&self) -> Option<Overflow> {
        if let State::Overflow(waiting, _) = &self.state { Some(waiting.reason) } else { None }
    }
}

impl State {
    /// Moves from one state with a slot to another.
    #[inline]
    fn change(&mut self, next: impl FnOnce(Box<Slot>) -> Self) {
        *self = match mem::take(self) {
            Self::Idle(slot) | Self::Queued(slot, _) | Self::Holding(slot) => next(slot),
            slotless => slotless,
        };
    }
}

impl Drop for Handle {
    fn drop(&mut self) {
        let _ = if self.is_holding() { self.end_hold(Ending::Release) } else { self.withdraw() };
        let _ = self.detach().and_then(|()| shrink::at_close(&self.lock));
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::protocol::applications::lock::permits::stamp;
    use crate::segment::{Access, Kind, SegmentName};

    #[test]
    fn a_permit_stamped_for_the_waiter_itself_is_reported_and_then_recovered() {
        let name = format!("test-state-stamp-{}", std::process::id());
        crate::LockConfig::new().create(&name).unwrap();
        let segment = Segment::open_as(Kind::Lock, SegmentName::new(&name).unwrap(), Access::Write);
        let handle = segment.and_then(Handle::open);
        std::fs::remove_file(format!("/dev/shm/cts.{name}")).unwrap();
        let mut handle = handle.unwrap();

        let control = handle.lock.control();
        let next = control.ticket(0).arriving(1).queued();
        control.host.store(control.layout.permits, stamp(control, 0, next), Relaxed);

        let mut request = || handle.request(Take::ONE, Duration::MAX, TimeUp::Leave);
        assert_eq!(request().unwrap_err().kind(), ErrorKind::Damaged);
        assert_eq!(request().unwrap(), Progress::Granted);
        assert_eq!(handle.held().inherited, [0]);
    }
}
