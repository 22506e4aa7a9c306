//! The steps of a request: it arrives, checks until it may enter, and leaves.

use std::sync::atomic::Ordering::{Relaxed, Release};

use crate::protocol::Fault;
use crate::protocol::applications::lock::admission::{Holders, Standing};
use crate::protocol::applications::lock::backoff::Backoff;
use crate::protocol::applications::lock::capacity::{Capacity, Size};
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::doorway::Predecessors;
use crate::protocol::applications::lock::host::Host;
use crate::protocol::applications::lock::permits::{HeldPermits, Taken};
use crate::protocol::applications::lock::ticket::{ALL, Ticket};
use crate::protocol::applications::lock::wake::{self, AWAKE};
use crate::protocol::applications::lock::{arrival, heartbeat};
use crate::protocol::timestamps::Process;

/// How far a request has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Progress {
    Waiting,
    Granted,
}

/// Why a request cannot go on. It must still [leave](Requester::leave).
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Fault(Fault),
    Cancelled,
    /// It asks for more permits than the lock has.
    NeverFits {
        permits: usize,
    },
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}

/// What becomes of the permits when a request ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// They are free.
    Release,
    /// Their next holders are told of a death.
    Abandon,
    /// They were not used. Those that came with the news of a death keep it.
    HandBack,
}

/// The holder of one slot, which makes one request at a time.
pub struct Requester {
    pub process: Box<Process>,
    pub held: HeldPermits,
    pub backoff: Backoff,
    pub ticket: Ticket,
    pub(super) predecessors: Predecessors,
    /// As of the last check.
    pub(super) standing: Standing,
    pub(super) scratch: wake::Scratch,
}

impl Requester {
    /// Clears up after the slot's last holder.
    pub fn take_over(
        control: Control<'_, impl Host>,
        process: Box<Process>,
    ) -> Result<Self, Fault> {
        let (Control { host, layout }, me) = (control, process.place.me);
        host.store(layout.futex.of(me), AWAKE, Relaxed);
        arrival::clear(control, me);
        if let Some(busy) = layout.busy {
            host.store(busy.of(me), 1, Relaxed);
        }
        let mut requester = Self {
            process,
            held: HeldPermits { numbers: Vec::with_capacity(1), ..HeldPermits::NONE },
            backoff: Backoff::default(),
            ticket: control.ticket(me),
            predecessors: Predecessors::default(),
            standing: Standing::Admitted,
            scratch: wake::Scratch::default(),
        };
        // cts 0.1.0 can leave a request behind in a slot that it has wiped.
        if requester.ticket.is_raised() {
            requester.leave(control, Ending::Abandon)?;
        }
        Ok(requester)
    }

    #[inline]
    pub fn slot(&self) -> usize {
        self.process.place.me
    }

    /// Makes a request for `demand` permits at `date`, and enters if it need not wait. `note` is
    /// shown to those who list the queue.
    #[inline]
    pub fn arrive(
        &mut self,
        control: Control<'_, impl Host>,
        demand: usize,
        date: u64,
        note: &[u8],
    ) -> Result<Progress, Refusal> {
        let (me, ticket) = (self.slot(), self.ticket.arriving(demand));
        self.ticket = ticket.queued();
        heartbeat::beat(control, me, date);
        let counts = self.predecessors.pass_doorway(control, &mut self.process, ticket, note)?;
        self.backoff.begin_wait(self.predecessors.count());

        if self.predecessors.count() == 0 {
            let capacity = Capacity::load(control)?;
            if capacity.can_serve(demand) && self.take(control, capacity.size)? == Progress::Granted
            {
                return Ok(Progress::Granted);
            }
        }
        arrival::publish(control, me, counts);
        // One whose doorway overlapped ours may have parked, unable to strike us off. In the older
        // formats so may any other, for cts 0.1.0 notes tickets after it has queued.
        if !self.predecessors.concurrent.is_empty() || control.layout.arrivals.is_none() {
            self.wake_successors(control)?;
        }
        self.try_enter(control)
    }

    /// Checks, and takes the permits if the request is admitted.
    pub(super) fn try_enter(
        &mut self,
        control: Control<'_, impl Host>,
    ) -> Result<Progress, Refusal> {
        let holders = self.check(control)?;
        match self.standing {
            Standing::Admitted => Ok(self.take(control, holders.capacity.size)?),
            _ => Ok(Progress::Waiting),
        }
    }

    /// Brings `standing` up to date, and returns the holders that it went by.
    pub(super) fn check<H: Host>(&mut self, control: Control<'_, H>) -> Result<Holders, Refusal> {
        self.process.refresh(control.host)?;
        let (holders, demand) = (Holders::find(control)?, self.ticket.demand());
        let permits = holders.capacity.size.permits;
        if demand > permits && demand != ALL {
            return Err(Refusal::NeverFits { permits });
        } else if holders.contains(self.slot()) {
            // A probe cannot see our own byte lock, so we would end our own request and wait on.
            Err(Fault::Damaged("a permit bears the stamp of a request still waiting"))?;
        }
        // All positions from here on are treated alike.
        let far = H::TUNING.spinners.max(H::TUNING.front_intervals.len());
        let Self { predecessors, process, .. } = self;
        self.standing = predecessors.standing(control, process, &holders, demand, far)?;
        Ok(holders)
    }

    #[inline]
    fn take(&mut self, control: Control<'_, impl Host>, size: Size) -> Result<Progress, Fault> {
        match self.held.take(control, self.process.place.me, self.ticket, size) {
            Taken::Granted => return Ok(Progress::Granted),
            Taken::PutBack => self.wake_successors(control)?,
            Taken::Nothing => {}
        }
        Ok(Progress::Waiting)
    }

    #[inline]
    pub(super) fn wake_successors(&mut self, control: Control<'_, impl Host>) -> Result<(), Fault> {
        wake::wake_successors(control, &mut self.process, &mut self.scratch)
    }

    /// Ends the request, whether it holds or waits. It has ended even if this fails.
    #[inline]
    pub fn leave(&mut self, control: Control<'_, impl Host>, ending: Ending) -> Result<(), Fault> {
        match ending {
            Ending::Release => self.held.release(control),
            Ending::Abandon => self.held.forget(),
            Ending::HandBack => self.held.put_back_if(control, |_| true),
        }
        arrival::clear(control, self.slot());
        self.ticket = self.ticket.ended();
        // Release: the critical section comes before the next one.
        control.host.store(control.layout.ticket.of(self.slot()), self.ticket.0, Release);
        self.wake_successors(control)
    }
}
