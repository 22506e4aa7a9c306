//! A view of the control block.

use std::sync::atomic::Ordering::Acquire;

use crate::protocol::applications::lock::ticket::Ticket;
use crate::protocol::layout::Roster;
use crate::protocol::layout::control::{ControlLayout, Field};
use crate::protocol::memory::{Cells, Memory, Word};

/// The control block of one lock. To read it, `host` need only be a [`Memory`].
#[derive(Clone, Copy)]
pub struct Control<'a, H> {
    pub host: H,
    pub layout: &'a ControlLayout,
}

impl<H: Memory> Control<'_, H> {
    /// How many slots are in use. The words of the others may have no memory.
    #[inline]
    pub fn members(self) -> usize {
        let word = self.host.load(Roster::address());
        // Acquire: the joiner reserved the memory of its words before it raised the roster.
        self.host.fence(Acquire);
        Roster::members_in(word, &self.layout.geometry)
    }

    #[inline]
    pub fn ticket(self, slot: usize) -> Ticket {
        Ticket(self.host.load(self.layout.ticket.of(slot)))
    }

    /// Loads `field` of each of the first `members` slots, and yields it with the slot.
    #[inline]
    pub fn sweep<W: Word>(
        self,
        field: Field<W>,
        members: usize,
    ) -> impl Iterator<Item = (usize, W)> {
        let host = self.host;
        field.runs(members).flat_map(move |(first, run)| {
            let words = host.cells(run);
            (0..words.count()).map(move |index| (first + index, words.load(index)))
        })
    }

    /// The tickets that are raised among the first `members` slots.
    #[inline]
    pub fn raised(self, members: usize) -> impl Iterator<Item = (usize, Ticket)> {
        let tickets = self.sweep(self.layout.ticket, members);
        tickets.map(|(slot, word)| (slot, Ticket(word))).filter(|(_, ticket)| ticket.is_raised())
    }
}
