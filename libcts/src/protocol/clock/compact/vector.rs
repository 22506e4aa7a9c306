//! LABELING 5 and 6: a member's vector of symbols, and which of its buffers have it.
//!
//! A symbol is safe from recycling while it stands in one of our buffers, if it got there in time:
//! before its owner began the renewal after the one that replaced it. We know that it did if the
//! owner's `c` still has the symbol after our store. If not, a traceable read yields one that is
//! pinned until we have stored it. So a labeling shakes hands only with a peer that renews under it.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use crate::protocol::layout::{Format, Head, ORIGIN, Place, Symbol, Value};
use crate::protocol::memory::sweep::{KEY_SHIFT, Tally};
use crate::protocol::memory::{Cells, Memory};
use crate::protocol::traceable::Reader;

/// The symbols of our current label.
pub struct Vector {
    /// A successor starts with origins, which its own entry is not.
    symbols: Vec<Symbol>,
    /// What they add to the low half of a sum of heads.
    bias: u32,
    /// Our tick when we first used them.
    since: u16,
    /// Which of our buffers have them.
    is_in: Vec<bool>,
    /// Scratch space: the peers that renewed under this labeling.
    raced: Vec<u16>,
}

impl Vector {
    pub fn new(place: &Place) -> Self {
        let geometry = &place.layout.geometry;
        Self {
            symbols: place.table(geometry.members),
            bias: 0,
            since: 0,
            is_in: place.table(geometry.worst().buffers),
            raced: place.table(geometry.members),
        }
    }

    /// The sum for a label in buffer `index`, if nobody has renewed since that got its symbols.
    #[inline(always)]
    pub fn add_ticks(
        &self,
        memory: impl Memory,
        place: &Place,
        index: usize,
        own: Value,
    ) -> Option<u32> {
        if own.tick() == 0 || self.is_in.get(index) != Some(&true) {
            return None;
        }
        let heads = &place.in_use.c;
        let Tally { differences, sum } = memory.tally(heads, self.symbols.get(..heads.count())?);
        // A head's key begins with its symbol. Without the symbols, the low half of the sum is that of
        // the ticks, and our own tick is about to be one more.
        let are_ours = Head(u64::from(differences) << KEY_SHIFT).symbol(Format::Compact) == 0;
        are_ours.then_some((sum as u32).wrapping_sub(self.bias).wrapping_add(1))
    }

    /// Stores everybody's current symbol in our buffer `index`, and returns the sum.
    #[cold]
    pub fn rewrite(
        &mut self,
        memory: impl Memory,
        place: &Place,
        reader: &mut Reader,
        index: usize,
        own: Value,
    ) -> u32 {
        let buffer = place.layout.buffer(place.me, index);
        let c = memory.cells(place.in_use.c);
        let value_of = |peer| Head(c.load(peer)).value(Format::Compact);
        let symbols = memory.cells(buffer.label().row(c.count()));
        let peers = (0..c.count()).filter(|&member| member != place.me);
        self.symbols.resize(c.count(), ORIGIN);
        self.is_in.resize(place.used.buffers, false);

        if place.borrows {
            memory.store(buffer.edition(), 0, Relaxed);
            // Release: a comparison that loads any symbol stored below finds the edition gone.
            memory.fence(Release);
        }
        // A renewal that no longer finds a symbol here comes after its last use. Ours is released by
        // the fence of our last write, and that of a reader with a pin when we took the pin away. A
        // reader without one finds the edition gone, and discards what it has loaded.
        peers.clone().for_each(|peer| symbols.store(peer, value_of(peer).symbol()));
        // Pairs with the fence after TRACEABLE-WRITE 3. Either we see below that a peer has left
        // a symbol, or each renewal that could drop it finds it in this buffer.
        memory.fence(SeqCst);

        let (mut sum, mut is_new) = (0, false);
        let mut take = |member: usize, value: Value| {
            is_new |=
                std::mem::replace(&mut self.symbols[member], value.symbol()) != value.symbol();
            sum += u32::from(value.tick());
        };
        self.raced.clear();
        for peer in peers {
            match value_of(peer) {
                value if value.symbol() == symbols.load(peer) => take(peer, value),
                _ => self.raced.push(peer as u16),
            }
        }
        // Acquire: whoever meets these symbols finds their ranks, even of one that was dropped and
        // issued again between our two loads.
        memory.fence(Acquire);
        if !self.raced.is_empty() {
            reader.read_aside(memory, place, &self.raced);
        }
        let raced = self.raced.iter().map(|&peer| usize::from(peer));
        let held = raced.map(|peer| (peer, reader.held[peer].value(Format::Compact)));
        for (member, value) in held.chain([(place.me, own)]) {
            symbols.store(member, value.symbol());
            take(member, value);
        }

        if is_new {
            self.since = own.tick();
            self.bias =
                self.symbols.iter().map(|&symbol| Value::first(symbol).0).sum::<u64>() as u32;
            self.is_in.fill(false);
        }
        self.is_in[index] = true;
        memory.store(buffer.since(), self.since.into(), Relaxed);
        if place.borrows {
            // The store to `c` publishes it.
            memory.store(
                buffer.edition(),
                Value::first(own.symbol()).0 | u64::from(self.since),
                Relaxed,
            );
        }
        sum
    }
}
