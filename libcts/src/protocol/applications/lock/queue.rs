//! One slot's request: the doorway, a look at those ahead, and leaving.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::bells::{AWAKE, ring};
use super::line::{Holders, Line};
use super::waiting::{Habits, Wait};
use super::{ALL, Capacity, Hand, Host, Lobby, Refusal, Ticket};
use crate::protocol::Fault;
use crate::protocol::timestamps::Process;

/// What becomes of the permits when a request ends.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Ending {
    /// They are free.
    Release,
    /// Their next holders are told of a death.
    Abandon,
    /// They were not used, and each keeps the news that it came with.
    HandBack,
}

/// A request that was found raised in the doorway.
pub(super) struct Rival {
    pub slot: usize,
    pub ticket: Ticket,
    /// A scan has shown its label to be earlier than ours. It stays so (P1).
    is_earlier: bool,
}

/// One slot's standing in a lock.
pub struct Queue {
    pub(super) ticket: Ticket,
    /// Oldest first, as of the last scan.
    pub(super) ahead: Vec<Rival>,
    /// How many were ahead when we left the doorway.
    met: usize,
    /// How many waited before us at the last look.
    pub(super) position: usize,
    pub(super) capacity: Capacity,
    pub(super) habits: Habits,
    pub(super) so_far: Wait,
    hand: Hand,
    era: u64,
}

#[inline]
pub(super) fn lobby<H: Host>(process: &Process, host: H) -> Lobby<'_, H> {
    Lobby { host, layout: &process.place.layout }
}

impl Queue {
    /// Ends any request that the slot's last holder left. Nobody may be shrinking the lock.
    pub fn take_over(process: &mut Process, host: impl Host) -> Result<Self, Fault> {
        let (lobby, me) = (lobby(process, host), process.place.me);
        // A holder that died asleep left its bell set, and every release would scan because of it.
        host.store(lobby.layout.bell().of(me), AWAKE, Relaxed);
        lobby.set_busy(me, false);
        let mut queue = Self {
            ticket: lobby.ticket(me),
            ahead: Vec::new(),
            met: 0,
            position: 0,
            capacity: lobby.capacity()?,
            habits: Habits::default(),
            so_far: Wait::default(),
            hand: Hand { permits: Vec::with_capacity(1), inherited: Vec::new() },
            era: lobby.era(),
        };
        if queue.ticket.is_raised() {
            queue.leave(process, host, Ending::Abandon)?;
        }
        Ok(queue)
    }

    /// The permits of a request that has entered.
    #[inline]
    pub fn hand(&self) -> &Hand {
        &self.hand
    }

    /// How many requests the last one found in the doorway.
    #[inline]
    pub fn met(&self) -> usize {
        self.met
    }

    /// Whether there is a request, which waits or holds.
    #[inline]
    pub fn has_request(&self) -> bool {
        self.ticket.is_raised()
    }

    /// Whether the labels may have been wiped since the takeover.
    #[inline]
    pub fn is_stale(&self, process: &Process, host: impl Host) -> bool {
        lobby(process, host).era() != self.era
    }

    /// The doorway, for `demand` permits, at `date`. `note` is shown to those who list the queue.
    /// Returns whether the request met nobody and has entered.
    ///
    /// Whatever this and [`wait`](Self::wait) return, [`leave`](Self::leave) ends the request.
    #[inline]
    pub fn arrive(
        &mut self,
        process: &mut Process,
        host: impl Host,
        (demand, date): (usize, u64),
        note: &[u8],
    ) -> Result<bool, Refusal> {
        self.raise_ticket(process, host, demand, date)?;
        process.labeling(host, note)?;
        // A labeling that has put off its last steps has not looked at the roster since its fence.
        process.refresh(host)?;
        let (lobby, me) = (lobby(process, host), process.place.me);
        self.ticket = self.ticket.queued();
        // Release: whoever sees us queued finds this request's label.
        host.store(lobby.layout.ticket().of(me), self.ticket.0, Release);

        self.ahead.clear();
        let tickets = lobby.layout.ticket();
        for slot in 0..process.place.roster.members() {
            let ticket = Ticket(host.load(tickets.of(slot)));
            if ticket.is_raised() && slot != me {
                self.ahead.push(Rival { slot, ticket, is_earlier: false });
            }
        }
        // Acquire: what was done under a request that we found ended comes before our turn.
        host.fence(Acquire);
        self.met = self.ahead.len();
        self.so_far = Wait::default();
        if self.ahead.is_empty() {
            self.check_capacity(lobby)?;
            return Ok(self.take_permits(process, host)?);
        }
        // Someone may have gone to sleep while we were in the doorway, unable to strike us off.
        Ok(ring(process, host).map(|()| false)?)
    }

    #[inline]
    fn raise_ticket(
        &mut self,
        process: &Process,
        host: impl Host,
        demand: usize,
        date: u64,
    ) -> Result<(), Refusal> {
        if self.is_stale(process, host) {
            return Err(Refusal::Stale);
        }
        let (lobby, me) = (lobby(process, host), process.place.me);
        let address = lobby.layout.ticket().of(me);
        lobby.set_busy(me, true);
        lobby.promise(me, date);
        self.ticket = self.ticket.arriving(demand);
        // Release: whoever sees this ticket does not go by the promise of an earlier one.
        host.store(address, self.ticket.0, Release);
        // Pairs with the fence in a peer's labeling: either it sees this ticket and notes us, or
        // we see its label and come after it. Likewise, either one who shrinks the lock sees us
        // busy, or we see its era.
        host.fence(SeqCst);
        if self.is_stale(process, host) {
            self.ticket = self.ticket.ended();
            // The fence above has released our earlier turns.
            host.store(address, self.ticket.0, Relaxed);
            lobby.set_busy(me, false);
            lobby.wake_all();
            return Err(Refusal::Stale);
        }
        Ok(())
    }

    /// Ends the request.
    #[inline]
    pub fn leave(
        &mut self,
        process: &mut Process,
        host: impl Host,
        ending: Ending,
    ) -> Result<(), Fault> {
        let (lobby, me) = (lobby(process, host), process.place.me);
        match ending {
            Ending::Release => self.hand.permits.iter().for_each(|&it| lobby.give_back(it)),
            Ending::HandBack => lobby.put_back(&mut self.hand, 0),
            Ending::Abandon => {}
        }
        self.hand.clear();
        self.ticket = self.ticket.ended();
        // Release: the critical section comes before the next one.
        host.store(lobby.layout.ticket().of(me), self.ticket.0, Release);
        let rung = ring(process, host);
        self::lobby(process, host).set_busy(me, false);
        rung
    }

    /// Looks, and enters if it may.
    pub(super) fn try_enter(
        &mut self,
        process: &mut Process,
        host: impl Host,
    ) -> Result<bool, Refusal> {
        let (_, is_admitted) = self.look(process, host)?;
        Ok(is_admitted && self.take_permits(process, host)?)
    }

    /// Brings `ahead` and `position` up to date. Returns the holders, and whether we are admitted.
    pub(super) fn look(
        &mut self,
        process: &mut Process,
        host: impl Host,
    ) -> Result<(Holders, bool), Refusal> {
        process.refresh(host)?;
        let lobby = lobby(process, host);
        self.check_capacity(lobby)?;
        self.strike_off_ended(lobby);
        let holders = Holders::find(lobby, self.capacity);
        if holders.contains(process.place.me) {
            // The host would call us dead, and we would wait on with a ticket that nobody heeds.
            Err(Fault::Damaged("a permit bears the stamp of a request still waiting"))?;
        }
        let mut position = self.position_behind(&holders, lobby);
        // A scan touches a page of every member, which is most of what a look would cost.
        if position.is_some() && self.ahead.iter().any(|rival| !rival.is_earlier) {
            process.scan(host)?;
            self.strike_off_later(process);
            position = self.position_behind(&holders, self::lobby(process, host));
        }
        self.position = position.unwrap_or(0);
        Ok((holders, position.is_none()))
    }

    /// Catches up with a resize.
    #[inline]
    fn check_capacity(&mut self, lobby: Lobby<'_, impl Host>) -> Result<(), Refusal> {
        let capacity = lobby.capacity()?;
        if capacity != self.capacity {
            // Pairs with the fence of a request that takes all the permits that it knows of.
            lobby.host.fence(SeqCst);
            self.capacity = capacity;
        }
        match self.ticket.demand() {
            demand if demand <= capacity.permits || demand == ALL => Ok(()),
            _ => Err(Refusal::NeverFits { permits: capacity.permits }),
        }
    }

    fn strike_off_ended(&mut self, lobby: Lobby<'_, impl Host>) {
        self.ahead.retain_mut(|rival| {
            let noted = std::mem::replace(&mut rival.ticket, lobby.ticket(rival.slot));
            rival.ticket.continues(noted)
        });
        // Acquire: as in the doorway, and a scan finds the labels of the queued, or later ones.
        lobby.host.fence(Acquire);
    }

    fn strike_off_later(&mut self, process: &Process) {
        // One that has never labelled has no rank, and comes first.
        let mut ranks = vec![None; process.place.roster.members()];
        for (rank, &slot) in (0u16..).zip(process.ranking()) {
            ranks[usize::from(slot)] = Some(rank);
        }
        self.ahead.retain(|rival| ranks[rival.slot] <= ranks[process.place.me]);
        self.ahead.sort_unstable_by_key(|rival| ranks[rival.slot]);
        // One that is still arriving was judged by the label of its last request.
        self.ahead.iter_mut().for_each(|rival| rival.is_earlier = rival.ticket.is_queued());
    }

    /// Those ahead that neither hold permits nor have been passed over.
    pub(super) fn waiters_ahead(
        &self,
        holders: &Holders,
        lobby: Lobby<'_, impl Host>,
    ) -> impl DoubleEndedIterator<Item = &Rival> {
        let waits = move |slot| !holders.contains(slot) && !lobby.is_passed_over(slot);
        self.ahead.iter().filter(move |rival| waits(rival.slot))
    }

    fn position_behind(&self, holders: &Holders, lobby: Lobby<'_, impl Host>) -> Option<usize> {
        let mut line = Line::behind(holders, self.capacity);
        for rival in self.waiters_ahead(holders, lobby) {
            line.join(rival.ticket.demand());
        }
        line.join(self.ticket.demand())
    }

    /// Takes all that the request demands, or nothing.
    #[inline]
    fn take_permits(&mut self, process: &mut Process, host: impl Host) -> Result<bool, Fault> {
        let lobby = lobby(process, host);
        if lobby.take(process.place.me, self.ticket, self.capacity, &mut self.hand) {
            return Ok(true);
        }
        if !self.hand.permits.is_empty() {
            lobby.put_back(&mut self.hand, 0);
            // Others may have taken us for a holder.
            ring(process, host)?;
        }
        Ok(false)
    }
}
