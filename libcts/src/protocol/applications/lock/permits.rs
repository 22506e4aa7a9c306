//! Taking permits, giving them back, and changing their number.
//!
//! A permit is free or stamped with a request. One whose request has ended was *abandoned*, so
//! ending a dead holder's request is all it takes to pass on exactly its permits.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use super::{ALL, Host, Lobby, Ticket};
use crate::protocol::Fault;
use crate::protocol::layout::Geometry;

const FREE: u64 = 0;
/// The stamp of a request that never was.
const ABANDONED: u64 = 1;

/// How many permits a lock has.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Capacity {
    pub permits: usize,
    /// The most that it has ever had. Those from `permits` on are retired, but may still be held.
    most: usize,
    /// Tells a lock that was resized there and back from one that was left alone.
    resizes: u32,
}

impl Capacity {
    /// A word of zero stands for the number that the lock was made with.
    #[inline]
    pub fn decode(word: u64, geometry: &Geometry) -> Result<Self, Fault> {
        if word == 0 {
            return Ok(Self { permits: geometry.permits, most: geometry.permits, resizes: 0 });
        }
        let (permits, most) = (usize::from(word as u16), usize::from((word >> 16) as u16));
        if !(1..=most).contains(&permits) || most > geometry.members {
            return Err(Fault::Damaged("the number of permits is out of range"));
        }
        Ok(Self { permits, most, resizes: (word >> 32) as u32 })
    }

    fn encode(self) -> u64 {
        u64::from(self.resizes) << 32 | (self.most as u64) << 16 | self.permits as u64
    }
}

/// The permits that a request holds, in ascending order.
#[derive(Clone, Debug, Default)]
pub struct Hand {
    pub permits: Vec<usize>,
    /// Those of them that their last holders did not give back.
    pub inherited: Vec<usize>,
}

impl Hand {
    #[inline]
    pub(super) fn clear(&mut self) {
        self.permits.clear();
        self.inherited.clear();
    }
}

impl<H: Host> Lobby<'_, H> {
    #[inline]
    pub fn capacity(self) -> Result<Capacity, Fault> {
        let word = self.layout.capacity().map_or(0, |word| self.host.load(word));
        Capacity::decode(word, &self.layout.geometry)
    }

    /// Sets the number of permits, from 1 to the number of slots, if the lock has a desk.
    pub fn resize(self, permits: usize) -> Result<(), Fault> {
        let Some(address) = self.layout.capacity() else { return Ok(()) };
        // A swap fails only when another resize has succeeded.
        loop {
            let word = self.host.load(address);
            let Capacity { most, resizes, .. } = Capacity::decode(word, &self.layout.geometry)?;
            let new =
                Capacity { permits, most: most.max(permits), resizes: resizes.wrapping_add(1) };
            if self.host.compare_exchange(address, word, new.encode()) {
                self.wake_all();
                return Ok(());
            }
        }
    }

    /// The word of a permit taken under `ticket`. It is never [`FREE`] or [`ABANDONED`].
    #[inline]
    fn stamp(self, slot: usize, ticket: Ticket) -> u64 {
        ticket.0 << self.layout.stamp_bits() | slot as u64
    }

    /// The slot and the lasting request that have stamped a permit with `word`.
    #[inline]
    fn holder(self, word: u64) -> Option<(usize, Ticket)> {
        if word == FREE {
            return None;
        }
        // Acquire: we see the ticket that made the stamp, or a later one. An earlier one would
        // have us rob a living holder.
        self.host.fence(Acquire);
        let slot = (word % (1 << self.layout.stamp_bits())) as usize;
        let ticket = (slot < self.members()).then(|| self.ticket(slot))?;
        // Acquire: if the request has ended, what it did with the permit comes before our turn.
        self.host.fence(Acquire);
        (ticket.is_queued() && self.stamp(slot, ticket) == word).then_some((slot, ticket))
    }

    /// Each permit that is held, with its holder's slot and ticket.
    pub fn held(self, capacity: Capacity) -> impl Iterator<Item = (usize, usize, Ticket)> {
        (0..capacity.most).filter_map(move |permit| {
            let (slot, ticket) = self.holder(self.host.load(self.layout.permit(permit)))?;
            Some((permit, slot, ticket))
        })
    }

    /// Takes the lowest permits that nobody holds into an empty `hand`, and returns whether it now
    /// has what `ticket` demands. If not, the caller must put back what it has.
    ///
    /// There are enough for an admitted request. One pass can miss them only if the lock is
    /// resized, a waiter comes back from being passed over, or others take and give back permits
    /// meanwhile. Each of those ends with a ring.
    #[inline]
    pub(super) fn take(
        self,
        slot: usize,
        ticket: Ticket,
        capacity: Capacity,
        hand: &mut Hand,
    ) -> bool {
        // The retired permits go through the hands of whoever takes all. Someone who takes one
        // afterwards, by an old capacity, has then acquired the new one and sees it below.
        let is_all = ticket.demand() == ALL;
        let (wanted, end) = match is_all {
            true => (capacity.most, capacity.most),
            false => (ticket.demand(), capacity.permits),
        };
        for permit in 0..end {
            let address = self.layout.permit(permit);
            let word = self.host.load(address);
            match self.holder(word) {
                // It excludes us even from permits that were added after it came in.
                Some((_, holder)) if holder.demand() == ALL => return false,
                Some(_) => continue,
                None => {}
            }
            if self.host.compare_exchange(address, word, self.stamp(slot, ticket)) {
                hand.permits.push(permit);
                if word != FREE {
                    hand.inherited.push(permit);
                }
                if hand.permits.len() == wanted {
                    break;
                }
            }
        }
        if is_all {
            // Pairs with the fence of a request that learns of added permits: either that finds
            // our stamps, or we find the new capacity.
            self.host.fence(SeqCst);
        }
        let is_complete = hand.permits.len() == wanted && self.capacity() == Ok(capacity);
        if is_complete && is_all {
            self.put_back(hand, capacity.permits);
        }
        is_complete
    }

    /// Frees a permit.
    #[inline]
    pub(super) fn give_back(self, permit: usize) {
        // Release: our use of the permit comes before its next holder's.
        self.host.store(self.layout.permit(permit), FREE, Release);
    }

    /// Returns all but the first `keep` permits of `hand` unused, each with the news that it had.
    pub(super) fn put_back(self, hand: &mut Hand, keep: usize) {
        for permit in hand.permits.drain(keep..).rev() {
            if hand.inherited.pop_if(|last| *last == permit).is_some() {
                // Release: its last holder's use, which we acquired, comes before its next one's.
                self.host.store(self.layout.permit(permit), ABANDONED, Release);
            } else {
                self.give_back(permit);
            }
        }
    }
}
