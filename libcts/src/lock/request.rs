//! A handle's request, from asking to letting go.

use std::fmt;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, Instant};

use super::host::Linux;
use super::slot::Slot;
use super::{Lock, config, note, room};
use crate::error::{Action, Error, ErrorKind, REMEDY, Result, fail};
use crate::protocol::Fault;
use crate::protocol::applications::lock::{ALL, Ending, Hand, Refusal};
use crate::protocol::memory::Memory;
use crate::segment::space;
use crate::sys::cancel::Postponed;

/// How many permits a request is for. It displays as the number, or as `all`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Take {
    /// So many, which is at least one.
    Count(usize),
    /// All that the lock has at the request's turn. Nobody else gets in while it holds, even if
    /// permits are added. With one permit for each reader, this makes a fair reader-writer lock.
    All,
}

impl Take {
    /// One permit.
    pub const ONE: Self = Self::Count(1);
}

impl fmt::Display for Take {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Count(count) => count.fmt(f),
            Self::All => f.pad("all"),
        }
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub enum State {
    Idle,
    /// In the queue, or for a slot.
    Waiting(Take),
    Holding,
}

/// What a request does when its time is up.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum TimeUp {
    Leave,
    Stay,
}

pub const CANCELLED: Error =
    Error::fixed(ErrorKind::Cancelled, "the wait for the lock was cancelled");
pub const NOT_HELD: Error = Error::fixed(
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

impl Lock {
    /// Takes a [polled](Self::poll) request out of the queue. Without one it does nothing.
    pub fn withdraw(&mut self) -> Result<()> {
        let State::Waiting(_) = self.state else { return Ok(()) };
        self.mapped.segment.refuse_fork()?;
        self.state = State::Idle;
        self.stop_waiting_outside().and(self.leave_queue())
    }

    fn leave_queue(&mut self) -> Result<()> {
        match &mut self.slot {
            Some(slot) if slot.queue.has_request() => {
                let host = Linux::new(&self.mapped, &self.canceller);
                Ok(slot.queue.leave(&mut slot.process, host, Ending::HandBack)?)
            }
            _ => Ok(()),
        }
    }

    /// Makes a request or carries on with it, and returns whether it holds.
    #[inline]
    pub(super) fn request(&mut self, take: Take, period: Duration, then: TimeUp) -> Result<bool> {
        self.mapped.segment.refuse_fork()?;
        match self.state {
            State::Holding => return Err(HELD),
            State::Waiting(earlier) if earlier != take => return Err(ASKED_OTHERWISE),
            _ => self.state = State::Waiting(take),
        }
        match self.enter(take, period, then) {
            Ok(true) => {
                self.state = State::Holding;
                Ok(true)
            }
            Ok(false) if then == TimeUp::Stay => Ok(false),
            Ok(false) => self.withdraw().map(|()| false),
            Err(error) => {
                // The first error says more.
                let _ = self.withdraw();
                Err(error)
            }
        }
    }

    #[inline]
    fn enter(&mut self, take: Take, mut period: Duration, then: TimeUp) -> Result<bool> {
        if self.canceller.take() {
            return Err(CANCELLED);
        }
        let demand = if take == Take::ONE { 1 } else { self.demand(take)? };
        let (mut has_waited, mut has_shrunk) = (false, false);
        loop {
            let Some(slot) = &mut self.slot else {
                let Some(left) = self.wait_for_slot(take, period)? else { return Ok(false) };
                (period, has_waited) = (left, true);
                continue;
            };
            let host = Linux::new(&self.mapped, &self.canceller);
            let mut date = note::now();
            match slot.queue_up(host, (demand, date), self.note.dated(date), period, then) {
                Ok(true) => {
                    if has_waited || slot.queue.has_slept() {
                        let _cancellation = Postponed::new();
                        self.mapped.segment.verify()?;
                        date = note::now();
                    }
                    let place = &slot.process.place;
                    host.store(place.layout.granted().of(place.me), date, Relaxed);
                    return Ok(true);
                }
                Ok(false) => return Ok(false),
                Err(Refusal::Stale) => {
                    self.reattached = Some(Instant::now());
                    self.take_slot(0)?;
                }
                Err(Refusal::Fault(lack @ Fault::NoSpace(_))) => {
                    has_shrunk |= self.step_outside(lack, has_shrunk)?;
                }
                Err(Refusal::Fault(fault)) => return Err(fault.into()),
                Err(Refusal::NeverFits { permits }) => return self.never_fits(demand, permits),
                Err(Refusal::Cancelled) => {
                    self.canceller.take();
                    return Err(CANCELLED);
                }
            }
        }
    }

    /// Leaves the doorway, where the label found no memory. Shrinking makes room if nobody else
    /// has a request, and is worth one try. Returns whether it has shrunk the lock.
    #[cold]
    fn step_outside(&mut self, lack: Fault, has_shrunk: bool) -> Result<bool> {
        self.leave_queue().and(self.leave_slot())?;
        if self.shrink_if(|| Ok(!has_shrunk))? {
            return Ok(true);
        }
        let overflow = self.wait_for_room(space::named(&self.mapped.segment.name, lack))?;
        self.stay_outside(overflow).map(|()| false)
    }

    /// What the ticket of a request for `take` says, if the lock can serve that.
    pub(super) fn demand(&self, take: Take) -> Result<usize> {
        let (segment, permits) = (&self.mapped.segment, self.lobby().capacity()?.permits);
        match take {
            Take::Count(0) => fail!(InvalidArgument, "a request is for 0 permits; take 1 or more"),
            Take::Count(count) if count > permits => self.never_fits(count, permits),
            Take::Count(count) if segment.layout.has_desk() => Ok(count),
            Take::All if segment.layout.has_desk() => Ok(ALL),
            _ if take == Take::ONE || permits == 1 => Ok(1),
            _ => Err(config::too_old(segment, "grant several permits at once")),
        }
    }

    #[cold]
    fn never_fits<T>(&self, demand: usize, permits: usize) -> Result<T> {
        let segment = &self.mapped.segment;
        let name = segment.name;
        let remedy = match segment.layout.has_desk() && demand <= Self::MAX_PERMITS {
            true => format!(", or add permits with {REMEDY}"),
            false => String::new(),
        };
        fail!(
            Mismatch,
            [name.remedy(Action::Resize(demand))],
            "a request for {demand} permits can never fit lock {name}, which has {permits}; \
             take fewer{remedy}"
        )
    }

    /// The permits that the handle holds.
    #[inline]
    pub(crate) fn hand(&self) -> &Hand {
        const EMPTY: &Hand = &Hand { permits: Vec::new(), inherited: Vec::new() };
        self.slot.as_ref().map_or(EMPTY, |slot| slot.queue.hand())
    }

    /// Lets go of the permits.
    #[inline]
    pub(crate) fn give_up(&mut self, ending: Ending) -> Result<()> {
        self.mapped.segment.refuse_fork()?;
        let (State::Holding, Some(slot)) = (self.state, &mut self.slot) else {
            return Err(NOT_HELD);
        };
        self.state = State::Idle;
        let host = Linux::new(&self.mapped, &self.canceller);
        if ending == Ending::Abandon {
            let deaths = slot.process.place.layout.deaths(slot.process.place.me);
            host.store(deaths, host.load(deaths).wrapping_add(1), Relaxed);
        }
        slot.queue.leave(&mut slot.process, host, ending)?;
        if slot.queue.is_out_of_step() {
            std::thread::yield_now();
        }
        let was_long = slot.queue.met() >= room::LONG_QUEUE && slot.queue.has_slept();
        // An heir that lives on would make a later request in this slot look alive.
        if slot.heirs.any() {
            self.leave_slot()?;
        }
        if was_long {
            // The permits are back, whether this works or not.
            let _ = self.shrink_after_long_queue();
        }
        Ok(())
    }
}

impl Slot {
    /// Passes the doorway unless it has, and waits up to `period`. Returns whether it has entered.
    #[inline]
    fn queue_up(
        &mut self,
        host: Linux<'_>,
        arrival: (usize, u64),
        note: &[u8],
        period: Duration,
        then: TimeUp,
    ) -> Result<bool, Refusal> {
        let Self { process, queue, .. } = self;
        if !queue.has_request() && queue.arrive(process, host, arrival, note)? {
            return Ok(true);
        }
        match queue.wait(process, host, period)? {
            false if then == TimeUp::Leave => queue.last_try(process, host),
            has_entered => Ok(has_entered),
        }
    }
}
