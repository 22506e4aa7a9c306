//! The words of a lock that any of its users may write: tickets, permits and bells.
//!
//! Nothing here is ever held, so a process that stops or dies in the middle blocks nobody.

use std::sync::atomic::Ordering::{Acquire, Release};
use std::time::Duration;

use super::layout::Layout;
use super::memory::{Address, Memory};

/// What a lock needs beyond loads and stores.
pub trait Host: Memory {
    /// An `AcqRel` compare-and-swap. Returns whether it stored.
    fn compare_exchange(self, register: Address<u64>, old: u64, new: u64) -> bool;

    /// Repeats `look` until it finds something, for about as long as a sleep and a wake-up take.
    fn spin<T>(self, look: impl FnMut() -> Option<T>) -> Option<T>;

    /// Sleeps while `bell` holds `state`. Returns false if the whole `timeout` passed.
    fn sleep(self, bell: Address<u32>, state: u32, timeout: Duration) -> bool;

    /// Sets `bell` to [`AWAKE`] and wakes its owner. Were that two steps, a death between them
    /// would leave a sleeper that nobody thinks of waking.
    fn wake(self, bell: Address<u32>);

    /// Whether another living process holds `slot`.
    fn is_alive(self, slot: usize) -> bool;

    /// Whether the caller has been asked to stop waiting.
    fn is_cancelled(self) -> bool;

    /// A monotonic clock, for timeouts and pacing alone.
    fn now(self) -> Duration;
}

/// A bell whose owner needs no waking.
pub const AWAKE: u32 = 0;
/// A bell whose owner will look again soon in any case.
pub const DOZING: u32 = 1;
/// A bell whose owner is far back in the queue and seldom looks.
pub const SLEEPING: u32 = 2;

/// A slot's request. The low two bits are its phase: ended, arriving or queued. The others
/// tell one request from the next, and are only ever compared for equality.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Ticket(pub u64);

impl Ticket {
    #[inline]
    pub fn arriving(self) -> Self {
        Self(self.ended().0 | 1)
    }

    #[inline]
    pub fn queued(self) -> Self {
        Self(self.0 & !3 | 2)
    }

    #[inline]
    pub fn ended(self) -> Self {
        Self((self.0 | 3).wrapping_add(1))
    }

    #[inline]
    pub fn is_raised(self) -> bool {
        self.0 & 3 != 0
    }

    #[inline]
    pub fn is_queued(self) -> bool {
        self.0 & 3 == 2
    }

    /// Whether this is the request that `earlier` was, and has not ended.
    #[inline]
    pub fn continues(self, earlier: Self) -> bool {
        self.is_raised() && self.0 >> 2 == earlier.0 >> 2
    }

    /// The word of a permit taken under this ticket. It is never [`FREE`].
    #[inline]
    fn stamp(self, slot: usize) -> u64 {
        self.0 << 8 | slot as u64
    }
}

const FREE: u64 = 0;

/// The lobby of one lock.
///
/// A permit is free or stamped with a request. One whose request has ended was *abandoned*, so
/// ending a dead holder's request is all it takes to pass its permit on.
#[derive(Clone, Copy)]
pub struct Lobby<'a, H> {
    pub host: H,
    pub layout: &'a Layout,
}

impl<H: Host> Lobby<'_, H> {
    #[inline]
    pub fn ticket(self, slot: usize) -> Ticket {
        Ticket(self.host.load(self.layout.ticket().of(slot)))
    }

    /// The slot whose lasting request has stamped a permit with `word`.
    #[inline]
    fn holder(self, word: u64) -> Option<usize> {
        let slot = usize::from(word as u8);
        if word == FREE || slot >= self.layout.geometry.members {
            return None;
        }
        // Acquire: we see the ticket that made the stamp, or a later one. An earlier one would
        // have us rob a living holder.
        self.host.fence(Acquire);
        let ticket = self.ticket(slot);
        // Acquire: if the request has ended, what it did with the permit comes before our turn.
        self.host.fence(Acquire);
        (ticket.is_queued() && ticket.stamp(slot) == word).then_some(slot)
    }

    /// Each permit that is held, with its holder's slot.
    pub fn holders(self) -> impl Iterator<Item = (usize, usize)> {
        (0..self.layout.geometry.permits).filter_map(move |permit| {
            Some((permit, self.holder(self.host.load(self.layout.permit(permit)))?))
        })
    }

    /// Takes the lowest permit that nobody holds, and says whether it had been abandoned.
    ///
    /// There is always one for an admitted request. A pass can miss it only because others took
    /// and gave back permits meanwhile, and they ring when they leave.
    #[inline]
    pub fn take_permit(self, slot: usize, ticket: Ticket) -> Option<(usize, bool)> {
        (0..self.layout.geometry.permits).find_map(|permit| {
            let register = self.layout.permit(permit);
            let word = self.host.load(register);
            let taken = self.holder(word).is_none()
                && self.host.compare_exchange(register, word, ticket.stamp(slot));
            taken.then_some((permit, word != FREE))
        })
    }

    #[inline]
    pub fn give_back(self, permit: usize) {
        // Release: our use of the permit comes before its next holder's.
        self.host.store(self.layout.permit(permit), FREE, Release);
    }

    /// Ends the request of `slot` if its process is dead, and returns whether it was.
    ///
    /// The ticket is loaded first. Whoever raised it held the slot then, so an empty slot now
    /// proves that process gone, and the swap cannot hit a successor's request.
    pub fn end_if_dead(self, slot: usize) -> bool {
        let ticket = self.ticket(slot);
        let dead = !self.host.is_alive(slot);
        if dead && ticket.is_raised() {
            // A bell left set would make every release scan. At worst this wakes a successor.
            let bell = self.layout.bell().of(slot);
            if self.host.load(bell) != AWAKE {
                self.host.wake(bell);
            }
            self.host.compare_exchange(self.layout.ticket().of(slot), ticket.0, ticket.ended().0);
        }
        dead
    }
}
