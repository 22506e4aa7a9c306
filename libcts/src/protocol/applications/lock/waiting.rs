//! When a waiter looks again, and its watch for the dead and the stopped.
//!
//! Whoever makes way rings. But nothing announces a death or a stop, so each waiter also wakes by
//! itself to *watch*: often at the front, and seldom further back.

use std::sync::atomic::Ordering::{Relaxed, SeqCst};
use std::time::Duration;

use super::bells::{AWAKE, DOZING, SLEEPING, WATCHERS, ring};
use super::line::Line;
use super::queue::lobby;
use super::{Host, Queue, Refusal};
use crate::protocol::timestamps::Process;

/// Milliseconds between the watches of the first waiters. Watches are all that waiting costs.
const FRONT_PACES: [u64; 5] = [8, 16, 72, 224, 520];
/// The pace of the others in a short queue, and of the last few in any.
const BACK_PACE: Duration = Duration::from_secs(1);
/// In a long queue the others slow down, so that between them they watch at this pace.
const JOINT_PACE: Duration = Duration::from_millis(25);
/// How many holders a waiter behind the front asks about. The front asks about all.
const FEW_HOLDERS: usize = 8;
/// The front slows down by the number of holders over this, since the kernel answers each question
/// by a walk over all their locks.
const MANY_HOLDERS: usize = 128;
/// How long past its deadline a request waits while there are permits for it. Two tries that meet
/// in the doorway each have the other ahead for a moment, and must not both give up.
const GRACE: Duration = Duration::from_millis(20);
/// How many waiters at the front linger before they sleep.
const LINGERERS: usize = 16;
/// Lingering is waste where holds are long, and does harm where other work takes the processor that
/// a waiter yields, for the whole queue then waits out that time slice. So a slot may waste this
/// much for each wait, and sleeps at once while it has run up more than [`MOST_WASTE`].
const WASTE_PER_WAIT: Duration = Duration::from_micros(2);
const MOST_WASTE: Duration = Duration::from_millis(8);
/// Lingering this long for one move of the queue is waste even if the move comes.
const STALL: Duration = Duration::from_micros(500);

/// What a slot has learnt from waiting.
#[derive(Default)]
pub struct Habits {
    /// When it last watched. It is kept across sleeps and requests, or a queue kept moving by the
    /// other permits would never regain a dead one's.
    watched: Duration,
    /// How many requests there were then, and how many holders it asked about.
    crowd: usize,
    holders: usize,
    /// The time lost in lingering that later waits have not made up for.
    waste: Duration,
}

/// How one request's wait has gone so far.
#[derive(Default)]
pub struct Wait {
    /// It has been given time to linger, which a poll of no length does not give.
    has_had_time: bool,
    /// It has lingered behind another waiter.
    is_out_of_step: bool,
    /// It has been about to sleep.
    has_slept: bool,
    /// It has slept without being woken.
    is_settled: bool,
    /// That is how its last sleep ended.
    woke_unrung: bool,
}

impl Queue {
    /// Whether the request got in neither at once nor while it lingered.
    #[inline]
    pub fn has_slept(&self) -> bool {
        self.so_far.has_slept
    }

    /// Whether the request was given a processor before its turn, and got in without sleeping.
    ///
    /// Waiters that yield are run in the kernel's order, so each grant can cost a whole round of
    /// switches. If such a request yields once more when it has left, its next one joins the queue
    /// where the kernel has put it, and soon the two orders agree.
    #[inline]
    pub fn is_out_of_step(&self) -> bool {
        self.so_far.is_out_of_step && !self.so_far.has_slept
    }

    /// Waits up to `period` to enter, and returns whether it has. If not, the request stands.
    #[inline(never)]
    pub fn wait(
        &mut self,
        process: &mut Process,
        host: impl Host,
        period: Duration,
    ) -> Result<bool, Refusal> {
        let deadline = host.now().saturating_add(period);
        if !self.so_far.has_had_time {
            self.so_far.has_had_time = !period.is_zero();
            let has_entered = self.try_enter(process, host)?;
            if has_entered || !period.is_zero() && self.linger(process, host)? {
                return Ok(true);
            }
        }
        loop {
            self.watch_if_time(process, host)?;
            let now = host.now();
            let span = deadline.min(self.next_watch()).saturating_sub(now);
            if self.nap(process, host, span)? {
                if self.so_far.woke_unrung {
                    // Whoever made way may have died before ringing for those behind us.
                    ring(process, host)?;
                }
                return Ok(true);
            } else if now >= deadline {
                return Ok(false);
            }
        }
    }

    /// What a request does before it gives up: it makes sure that living, running processes are
    /// what keeps it out. Returns whether it has entered after all.
    #[cold]
    pub fn last_try(&mut self, process: &mut Process, host: impl Host) -> Result<bool, Refusal> {
        let deadline = host.now() + GRACE;
        loop {
            self.watch(process, host)?;
            let (holders, _) = self.look(process, host)?;
            let fits = Line::behind(&holders, self.capacity).join(self.ticket.demand()).is_none();
            if !fits || host.now() >= deadline {
                return self.try_enter(process, host);
            } else if self.nap(process, host, GRACE / 100)? {
                return Ok(true);
            }
        }
    }

    /// Stays awake for as long as the queue moves. The bell stays unset meanwhile, so nobody has
    /// to wake us, which costs more than several turns at a busy lock.
    fn linger(&mut self, process: &mut Process, host: impl Host) -> Result<bool, Refusal> {
        self.habits.waste = self.habits.waste.saturating_sub(WASTE_PER_WAIT);
        self.watch_if_time(process, host)?;
        while self.position < LINGERERS && self.habits.waste < MOST_WASTE {
            let (before, start) = (self.position, host.now());
            let news = host.linger(before == 0, || {
                let outcome = self.try_enter(process, host);
                self.so_far.is_out_of_step |= self.position > 0;
                let is_news = outcome != Ok(false) || self.position < before;
                is_news.then_some(outcome)
            });
            let spent = host.now().saturating_sub(start);
            if news.is_none() || spent > STALL {
                self.habits.waste += spent.min(MOST_WASTE);
            }
            match news {
                Some(Ok(false)) => {}
                Some(outcome) => return outcome,
                None => break,
            }
        }
        Ok(false)
    }

    /// Sets the bell and takes a last look. Unless that lets it enter, which it returns, it sleeps
    /// for up to `span`.
    fn nap(
        &mut self,
        process: &mut Process,
        host: impl Host,
        span: Duration,
    ) -> Result<bool, Refusal> {
        let (me, before) = (process.place.me, self.position);
        let bell = process.place.layout.bell().of(me);
        let state = if self.pacing_position() < WATCHERS { DOZING } else { SLEEPING };
        self.so_far.has_slept = true;
        host.store(bell, state, Relaxed);
        // After the bell, so that a stop in between does not leave us passed over and unwoken.
        lobby(process, host).promise(me, host.date().saturating_add(span.as_nanos() as u64));
        // Pairs with the fence in `ring`: either it sees the bell, or we see its change.
        host.fence(SeqCst);
        let outcome = match host.is_cancelled() {
            true => Err(Refusal::Cancelled),
            false => self.try_enter(process, host),
        };
        let has_new_pace = state == SLEEPING && self.position < before;
        if outcome == Ok(false) && !has_new_pace && !span.is_zero() {
            self.so_far.woke_unrung = !host.sleep(bell, state, span);
            self.so_far.is_settled |= self.so_far.woke_unrung;
        }
        host.store(bell, AWAKE, Relaxed);
        outcome
    }

    /// A busy queue moves before a first short sleep ends, and then nobody has to be woken merely
    /// to watch more closely.
    fn pacing_position(&self) -> usize {
        if self.so_far.is_settled { self.position } else { self.position.min(WATCHERS - 1) }
    }

    fn next_watch(&self) -> Duration {
        let Habits { watched, crowd, holders, .. } = self.habits;
        // The last few are for when all before them are killed together.
        let is_among_last = crowd <= self.ahead.len() + FRONT_PACES.len();
        let pace = match FRONT_PACES.get(self.pacing_position()) {
            Some(&pace) => Duration::from_millis(pace) * (holders / MANY_HOLDERS).max(1) as u32,
            None if is_among_last => BACK_PACE,
            None => BACK_PACE.max(JOINT_PACE * crowd as u32),
        };
        watched + pace
    }

    fn watch_if_time(&mut self, process: &mut Process, host: impl Host) -> Result<(), Refusal> {
        if host.now() >= self.next_watch() { self.watch(process, host) } else { Ok(()) }
    }

    /// Ends the requests of the dead who keep us waiting, and passes over the stopped.
    ///
    /// Each question about a life is a system call, so a waiter asks only about the holders, about
    /// the front of the line as far as a waiter that runs, and about its own nearest predecessor.
    /// But jobs are often stopped together, so after one that was, it sees to all ahead of it.
    fn watch(&mut self, process: &mut Process, host: impl Host) -> Result<(), Refusal> {
        self.habits.watched = host.now();
        let (holders, _) = self.look(process, host)?;
        let lobby = lobby(process, host);
        let mut has_made_way = false;

        let is_in_front = self.position < FRONT_PACES.len();
        let asked = if is_in_front { usize::MAX } else { FEW_HOLDERS };
        let slots = 0..lobby.members();
        self.habits.holders = 0;
        for slot in slots.clone().filter(|&slot| holders.contains(slot)).take(asked) {
            has_made_way |= lobby.end_if_dead(slot);
            self.habits.holders += 1;
        }
        let mut line = Line::behind(&holders, self.capacity);
        let mut waiters = self.waiters_ahead(&holders, lobby);
        let mut has_passed_over = false;
        for rival in waiters.by_ref() {
            if lobby.end_if_dead(rival.slot) {
                has_made_way = true;
            } else if lobby.pass_over_if_overdue(rival.slot) {
                has_passed_over = true;
            } else if line.join(rival.ticket.demand()).is_some() && !has_passed_over {
                break;
            }
        }
        for rival in waiters.rev() {
            if !lobby.end_if_dead(rival.slot) {
                break;
            }
            has_made_way = true;
        }

        if !is_in_front {
            self.habits.crowd = slots.filter(|&slot| lobby.ticket(slot).is_raised()).count();
        }
        if has_made_way || has_passed_over {
            ring(process, host)?;
            // Those who are now at the front may be dead too.
            self.habits.watched = Duration::ZERO;
        }
        Ok(())
    }
}
