//! First-come-first-served l-exclusion: a bakery whose numbers are labels.
//!
//! A request passes a wait-free *doorway*: it raises its ticket, labels, and notes which other
//! tickets are raised. Those requests are *ahead* of it, until each has ended or a scan shows its
//! label to be the later one. It is admitted when fewer than K are ahead.
//!
//! Of any K + 1 admitted together, take the one with the latest label. Each of the others raised
//! its ticket before that label was finished, or its own would be later. So all K were noted, none
//! could be struck off, and it was not admitted after all.
//!
//! Labels alone decide the order. The *lobby*, which every user writes, adds what a lock needs
//! beyond the paper: permit numbers, futex words, and a way to end a dead process's request.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use std::time::Duration;

use super::Fault;
use super::lobby::{AWAKE, DOZING, Host, Lobby, SLEEPING, Ticket};
use super::memory::SlotSet;
use super::timestamps::Process;

/// How many waiters at the front watch closely for a holder's death. With two, a holder and the
/// first waiter can die together and still be noticed in time.
const WATCHERS: usize = 2;
/// How often the first looks. Looks are all that waiting costs, so see [`pace`] for the others.
const WATCH_PACE: Duration = Duration::from_millis(8);
const SLOWEST_PACE: Duration = Duration::from_secs(1);
/// How long past its deadline a request waits while a permit is free. Two tries that meet in the
/// doorway each have the other ahead for a moment, and must not both give up.
const GRACE: Duration = Duration::from_millis(20);
/// How many waits go straight to sleep after a spin that came to nothing. Where holds are long, or
/// the holder needs the waiter's processor, spinning only does harm.
const REST: u8 = 15;

/// A permit, and how it was come by.
#[derive(Clone, Copy, Debug)]
pub struct Grant {
    pub permit: usize,
    /// Its last holder did not give it back.
    pub holder_died: bool,
    /// The request was admitted neither at once nor within a spin.
    pub waited: bool,
}

/// One slot's standing in a lock.
pub struct Queue {
    ticket: Ticket,
    ahead: SlotSet,
    /// The requests that a scan has shown to be earlier than ours. They stay so (P1).
    earlier: SlotSet,
    /// The ticket that each of those ahead had when it was noted.
    noted: [Ticket; SlotSet::CAPACITY],
    /// When this slot last looked for the dead. It is kept across sleeps and requests, or a queue
    /// kept moving by the other permits would never regain a dead one's.
    watched: Duration,
    /// How many more waits are to go without a spin.
    rest: u8,
}

impl Queue {
    /// Ends any request that the slot's last holder left.
    pub fn take_over(process: &mut Process, host: impl Host) -> Result<Self, Fault> {
        // A holder that died asleep left its bell set, and every release would scan because of it.
        host.store(process.place.layout.bell().of(process.place.me), AWAKE, Relaxed);
        let ticket = lobby(process, host).ticket(process.place.me);
        let noted = [ticket; SlotSet::CAPACITY];
        let (ahead, earlier) = (SlotSet::EMPTY, SlotSet::EMPTY);
        let mut queue = Self { ticket, ahead, earlier, noted, watched: Duration::ZERO, rest: 0 };
        if ticket.is_raised() {
            queue.leave(process, host, None)?;
        }
        Ok(queue)
    }

    /// The doorway. `note` is shown to those who list the queue.
    ///
    /// Whatever this and [`wait`](Self::wait) return, [`leave`](Self::leave) ends the request.
    #[inline]
    pub fn arrive(
        &mut self,
        process: &mut Process,
        host: impl Host,
        note: &[u8],
    ) -> Result<(), Fault> {
        let me = process.place.me;
        let register = process.place.layout.ticket().of(me);
        self.ticket = self.ticket.arriving();
        host.store(register, self.ticket.0, Release);
        // Pairs with the fence in a peer's labeling: either it sees this ticket and notes us, or
        // we see its label and come after it.
        host.fence(SeqCst);
        process.labeling(host, Some(note))?;
        self.ticket = self.ticket.queued();
        // Release: whoever sees us queued finds this request's label.
        host.store(register, self.ticket.0, Release);

        let lobby = lobby(process, host);
        (self.ahead, self.earlier) = (SlotSet::EMPTY, SlotSet::EMPTY);
        for member in 0..process.place.roster.members() {
            let ticket = lobby.ticket(member);
            if ticket.is_raised() && member != me {
                self.ahead |= SlotSet::only(member);
                self.noted[member] = ticket;
            }
        }
        // Acquire: what was done under a request that we found ended comes before our turn.
        host.fence(Acquire);
        // Someone may have gone to sleep while we were in the doorway, unable to strike us off.
        if self.ahead.is_empty() { Ok(()) } else { ring(process, host) }
    }

    /// Waits for a permit. Returns `None` once `timeout` has passed or the host cancels.
    #[inline]
    pub fn wait(
        &mut self,
        process: &mut Process,
        host: impl Host,
        timeout: Option<Duration>,
    ) -> Result<Option<Grant>, Fault> {
        if let Some(grant) = self.try_enter(process, host)? {
            return Ok(Some(grant));
        } else if let Some(grant) = self.spin_if_next(process, host)? {
            return Ok(Some(grant));
        }
        let grant = self.sleep_until_admitted(process, host, timeout);
        host.store(process.place.layout.bell().of(process.place.me), AWAKE, Relaxed);
        Ok(grant?.map(|grant| Grant { waited: true, ..grant }))
    }

    /// Ends the request. A permit that is held and not named here passes on as abandoned.
    #[inline]
    pub fn leave(
        &mut self,
        process: &mut Process,
        host: impl Host,
        permit: Option<usize>,
    ) -> Result<(), Fault> {
        if let Some(permit) = permit {
            lobby(process, host).give_back(permit);
        }
        self.ticket = self.ticket.ended();
        // Release: the critical section comes before the next one.
        host.store(process.place.layout.ticket().of(process.place.me), self.ticket.0, Release);
        ring(process, host)
    }

    #[inline]
    fn try_enter(
        &mut self,
        process: &mut Process,
        host: impl Host,
    ) -> Result<Option<Grant>, Fault> {
        let permits = process.place.layout.geometry.permits;
        if self.ahead.len() >= permits {
            self.strike_off(process, host)?;
            if self.ahead.len() >= permits {
                return Ok(None);
            }
        }
        let taken = lobby(process, host).take_permit(process.place.me, self.ticket);
        Ok(taken.map(|(permit, holder_died)| Grant { permit, holder_died, waited: false }))
    }

    fn strike_off(&mut self, process: &mut Process, host: impl Host) -> Result<(), Fault> {
        let lobby = lobby(process, host);
        let mut queued = SlotSet::EMPTY;
        for member in self.ahead {
            let ticket = lobby.ticket(member);
            if !ticket.continues(self.noted[member]) {
                self.ahead.toggle(member);
            } else if ticket.is_queued() {
                queued |= SlotSet::only(member);
            }
        }
        // Acquire: as in the doorway, and the scan finds the labels of the queued, or later ones.
        host.fence(Acquire);
        // A scan touches a page of every member, which is most of what a waiter's look would cost.
        if (self.ahead - self.earlier).is_empty() {
            return process.place.refresh(host);
        }
        process.scan(host)?;
        let ranking = process.ranking().iter().map(|&member| usize::from(member));
        self.ahead =
            self.ahead - ranking.skip_while(|&member| member != process.place.me).collect();
        self.earlier = self.ahead & queued;
        Ok(())
    }

    /// The bell stays unset meanwhile, so a handover between two running processes makes no system
    /// call on either side.
    #[inline(never)]
    fn spin_if_next(
        &mut self,
        process: &mut Process,
        host: impl Host,
    ) -> Result<Option<Grant>, Fault> {
        if self.ahead.len() > process.place.layout.geometry.permits {
            return Ok(None);
        } else if self.rest > 0 {
            self.rest -= 1;
            return Ok(None);
        }
        if self.is_time_to_watch(host.now()) {
            self.end_dead_requests(process, host)?;
        }
        let grant = host.spin(|| self.try_enter(process, host).transpose());
        self.rest = if grant.is_some() { 0 } else { REST };
        grant.transpose()
    }

    #[cold]
    fn sleep_until_admitted(
        &mut self,
        process: &mut Process,
        host: impl Host,
        timeout: Option<Duration>,
    ) -> Result<Option<Grant>, Fault> {
        let layout = process.place.layout;
        let bell = layout.bell().of(process.place.me);
        let start = host.now();
        let mut slept_through = false;
        loop {
            let now = host.now();
            let waited = now.saturating_sub(start);
            let left = timeout.map_or(Duration::MAX, |timeout| timeout.saturating_sub(waited));
            if slept_through || self.is_time_to_watch(now) || left.is_zero() {
                self.end_dead_requests(process, host)?;
            }

            // A busy queue moves before a first short sleep ends, and then nobody has to be
            // woken merely to watch more closely.
            let place = self.ahead.len().saturating_sub(layout.geometry.permits);
            let place = if slept_through { place } else { place.min(WATCHERS - 1) };
            let state = if place < WATCHERS { DOZING } else { SLEEPING };
            host.store(bell, state, Relaxed);
            // Pairs with the fence in `ring`: either it sees the bell, or we see its change.
            host.fence(SeqCst);
            let before = self.ahead;
            if host.is_cancelled() {
                return Ok(None);
            } else if let Some(grant) = self.try_enter(process, host)? {
                return Ok(Some(grant));
            } else if state == SLEEPING && self.ahead != before {
                continue;
            }

            let mut nap = pace(place).min(left);
            if left.is_zero() {
                let overtime = waited.saturating_sub(timeout.unwrap_or_default());
                if overtime >= GRACE
                    || lobby(process, host).holders().count() >= layout.geometry.permits
                {
                    return Ok(None);
                }
                nap = GRACE / 100;
            }
            slept_through = !host.sleep(bell, state, nap);
        }
    }

    fn is_time_to_watch(&self, now: Duration) -> bool {
        now.saturating_sub(self.watched) >= WATCH_PACE
    }

    /// Asks the host about those who keep us waiting, and ends the requests of the dead.
    ///
    /// Each question is a system call, so a waiter asks only about the holders, about the front
    /// of the queue until it has found K alive, and about its own nearest living predecessor.
    fn end_dead_requests(&mut self, process: &mut Process, host: impl Host) -> Result<(), Fault> {
        let permits = process.place.layout.geometry.permits;
        self.watched = host.now();
        self.strike_off(process, host)?;
        let lobby = lobby(process, host);
        let ranked = process.ranking().iter().map(|&member| usize::from(member));
        let unlabelled = self.ahead - ranked.clone().collect();
        let ranked = ranked.filter(|&member| self.ahead.contains(member));

        let (mut alive, mut dead) = (SlotSet::EMPTY, SlotSet::EMPTY);
        let mut is_alive = |&member: &usize| {
            if !(alive | dead).contains(member) {
                *if lobby.end_if_dead(member) { &mut dead } else { &mut alive } |=
                    SlotSet::only(member);
            }
            alive.contains(member)
        };
        for (_, holder) in lobby.holders() {
            // The host would call us dead, and we would wait on with a ticket that nobody heeds.
            if holder == process.place.me {
                return Err(Fault::Damaged("a permit bears the stamp of a request still waiting"));
            }
            is_alive(&holder);
        }
        unlabelled.chain(ranked.clone()).filter(&mut is_alive).nth(permits - 1);
        ranked.rev().find(&mut is_alive);
        if dead.is_empty() { Ok(()) } else { ring(process, host) }
    }
}

/// How long a waiter sleeps with `place` other waiters ahead: 8, 16, 72, 224, 520 and 1000 ms.
fn pace(place: usize) -> Duration {
    SLOWEST_PACE.min(WATCH_PACE * (1 + place.pow(3) as u32))
}

#[inline]
fn lobby<H: Host>(process: &Process, host: H) -> Lobby<'_, H> {
    Lobby { host, layout: &process.place.layout }
}

/// Wakes the first K in the queue, and any after them that should now watch more closely.
#[inline]
fn ring(process: &mut Process, host: impl Host) -> Result<(), Fault> {
    // Pairs with the fence before a waiter's last look.
    host.fence(SeqCst);
    process.place.refresh(host)?;
    let bells = process.place.layout.bell();
    let all_awake = (0..process.place.roster.members()).all(|m| host.load(bells.of(m)) == AWAKE);
    if all_awake { Ok(()) } else { wake_front(process, host) }
}

#[inline(never)]
fn wake_front(process: &mut Process, host: impl Host) -> Result<(), Fault> {
    let (layout, members) = (process.place.layout, SlotSet::below(process.place.roster.members()));
    let lobby = Lobby { host, layout: &layout };
    let queued: SlotSet = members.filter(|&member| lobby.ticket(member).is_queued()).collect();
    // Acquire: the scan finds the labels of these requests, or later ones.
    host.fence(Acquire);
    process.scan(host)?;
    let front = process.ranking().iter().map(|&member| usize::from(member));
    let front = front.filter(|&member| queued.contains(member));
    for (place, member) in front.take(layout.geometry.permits + WATCHERS).enumerate() {
        let bell = layout.bell().of(member);
        let state = host.load(bell);
        if state == SLEEPING || state != AWAKE && place < layout.geometry.permits {
            // Should the waiter have begun a later sleep meanwhile, this costs it one more look.
            host.wake(bell);
        }
    }
    Ok(())
}
