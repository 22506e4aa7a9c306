//! The words of a lock that any of its users may write, and what one may do to another's request.
//!
//! Nothing here is ever held, so a process that stops or dies in the middle blocks nobody.

use std::sync::atomic::Ordering::{Acquire, Relaxed};
use std::time::Duration;

use super::{Host, Ticket};
use crate::protocol::layout::{Layout, Roster};

/// How late a waiter may be for a look before it is passed over.
const PATIENCE: u64 = Duration::from_secs(1).as_nanos() as u64;
/// No waiter at the front means to sleep this long.
const PROMPT: u64 = Duration::from_millis(50).as_nanos() as u64;
/// In place of a waiter's `due`, until it looks again.
const PASSED_OVER: u64 = u64::MAX;

/// The lobby of one lock.
#[derive(Clone, Copy)]
pub struct Lobby<'a, H> {
    pub host: H,
    pub layout: &'a Layout,
}

impl<H: Host> Lobby<'_, H> {
    /// How many slots are in use. The seats of the others may have no memory.
    #[inline]
    pub fn members(self) -> usize {
        let word = self.host.load(Roster::address());
        // Acquire: the joiner reserved its seat before it raised the roster.
        self.host.fence(Acquire);
        Roster::members_in(word, &self.layout.geometry)
    }

    #[inline]
    pub fn ticket(self, slot: usize) -> Ticket {
        Ticket(self.host.load(self.layout.ticket().of(slot)))
    }

    /// Ends the request of `slot` if its process is dead, and returns whether it was.
    ///
    /// The ticket is loaded first. Whoever raised it held the slot then, so an empty slot now
    /// proves that process gone, and the swap cannot hit a successor's request.
    pub fn end_if_dead(self, slot: usize) -> bool {
        let ticket = self.ticket(slot);
        let is_dead = !self.host.is_alive(slot);
        if is_dead && ticket.is_raised() {
            // A bell left set would make every release scan. At worst this wakes a successor.
            self.wake(slot);
            self.host.compare_exchange(self.layout.ticket().of(slot), ticket.0, ticket.ended().0);
        }
        is_dead
    }

    /// Says by when the waiter in `slot` will look again. If it was passed over, it counts again.
    #[inline]
    pub fn promise(self, slot: usize, date: u64) {
        self.host.store(self.layout.due().of(slot), date, Relaxed);
    }

    /// What a waiter has promised, in a lock where all do.
    #[inline]
    fn due(self, slot: usize) -> Option<u64> {
        self.layout.has_desk().then(|| self.host.load(self.layout.due().of(slot)))
    }

    #[inline]
    pub fn is_passed_over(self, slot: usize) -> bool {
        self.due(slot) == Some(PASSED_OVER)
    }

    /// Whether the waiter in `slot` has been passed over, or will be once it is in anybody's way.
    pub fn is_overdue(self, slot: usize) -> bool {
        self.due(slot).is_some_and(|due| due == PASSED_OVER || is_late(due, self.host.date()))
    }

    /// Passes over a waiter at the front if it is overdue, and returns whether it was.
    ///
    /// One that was stopped further back has promised a distant date, so that is brought forward.
    /// Either way it is woken, and puts things right at once if it runs and the clock has jumped.
    pub fn pass_over_if_overdue(self, slot: usize) -> bool {
        let Some(due) = self.due(slot) else { return false };
        let date = self.host.date();
        let replace = |new| {
            let is_replaced = self.host.compare_exchange(self.layout.due().of(slot), due, new);
            self.wake(slot);
            is_replaced
        };
        if due == PASSED_OVER {
            true
        } else if is_late(due, date) {
            replace(PASSED_OVER)
        } else {
            if due.saturating_sub(date) > PROMPT {
                replace(date);
            }
            false
        }
    }
}

fn is_late(due: u64, date: u64) -> bool {
    date.saturating_sub(due) > PATIENCE
}
