//! LABELING 1 to 4: choosing a symbol that nobody uses, and ranking it newest.
//!
//! The buffers are the loans. A symbol is in use while it stands in our column of any buffer that
//! any member has, our own included. One on its way into a peer's buffer is either our current one,
//! or in a buffer of ours that is pinned for that peer, and ours stand still while we renew.
//!
//! In format 3 a symbol is also in use while a scanner has borrowed it, in its row `lent`.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};

use crate::protocol::Fault;
use crate::protocol::layout::{CompactLayout, ORIGIN, Place, Symbol, Usage};
use crate::protocol::memory::Memory;

/// The rank of a symbol that is not in use.
pub const UNRANKED: u32 = 0;

/// Scratch space, for as many symbols as the slot has room for.
pub struct Renewal {
    is_in_use: Vec<bool>,
    /// The symbols in use, each after its rank.
    ranked: Vec<(u32, Symbol)>,
}

impl Renewal {
    pub fn new(place: &Place) -> Self {
        let room = place.reserved().symbols;
        Self { is_in_use: Vec::with_capacity(room), ranked: Vec::with_capacity(room) }
    }

    #[cold]
    pub fn renew(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        layout: &CompactLayout,
        current: Symbol,
    ) -> Result<Symbol, Fault> {
        if place.reserved().symbols > self.ranked.capacity() {
            *self = Self::new(place);
        }
        self.is_in_use.clear();
        self.is_in_use.resize(place.used.symbols, false);
        if current != ORIGIN {
            self.collect(memory, place)?;
        }
        self.drop_unused(memory, place, layout);
        if current != ORIGIN && self.is_in_use.get(current as usize) != Some(&true) {
            return Err(Fault::Damaged("a member's current symbol has no rank"));
        }

        // Statement 2.
        let in_use = self.is_in_use.iter().skip(1).take_while(|&&is_in_use| is_in_use);
        let newest = 1 + in_use.count();
        if newest >= place.used.symbols {
            place.extend(memory, Usage { symbols: newest + 1, ..place.used })?;
        }

        // Statements 3 and 4. Oldest first, each rank falls to just above the one before. So the
        // table is in order at every instant, and a death leaves nothing to finish.
        self.ranked.sort_unstable();
        let symbols = self.ranked.iter().map(|&(_, symbol)| symbol).chain([newest as Symbol]);
        for (rank, symbol) in (1..).zip(symbols) {
            // Release: whoever sees this rank sees those before it, or it could find the table in
            // an order that it never had.
            memory.store(layout.rank(place.me, symbol), rank, Release);
        }
        let count = self.ranked.len() as u32 + 1;
        memory.store(place.layout.symbols_in_use(place.me), count, Relaxed);
        Ok(newest as Symbol)
    }

    /// Statement 1. Members and buffers that come later than it looks get only our current symbol.
    fn collect(&mut self, memory: impl Memory, place: &mut Place) -> Result<(), Fault> {
        let mut mark = |symbol: Symbol| {
            if let Some(is_in_use) = self.is_in_use.get_mut(symbol as usize) {
                *is_in_use = true;
            }
        };
        for slot in place.layout.slots(place.roster) {
            if slot < place.layout.geometry.members {
                for index in 0..place.count_buffers(memory, slot)? {
                    mark(memory.load(place.layout.buffer(slot, index).label().nth(place.me)));
                }
            }
            if place.borrows && place.me < place.usage_of(memory, slot)?.lent {
                mark(memory.load(place.layout.lent(slot, place.me)));
            }
        }
        // Acquire: whoever has given up a symbol was done with it before we take its rank away.
        memory.fence(Acquire);
        // Release: a comparison that finds a rank taken away also finds the edition gone from each
        // buffer that had the symbol.
        memory.fence(Release);
        Ok(())
    }

    /// Lists the symbols in use, and takes the rank of the others away. A slow labeling can store
    /// a symbol that has lost its rank, but it then finds that out and does not publish it.
    fn drop_unused(&mut self, memory: impl Memory, place: &Place, layout: &CompactLayout) {
        self.ranked.clear();
        for (symbol, is_in_use) in (0..).zip(&mut self.is_in_use).skip(1) {
            let address = layout.rank(place.me, symbol);
            match memory.load(address) {
                UNRANKED => *is_in_use = false,
                rank if *is_in_use => self.ranked.push((rank, symbol)),
                _ => memory.store(address, UNRANKED, Relaxed),
            }
        }
    }
}
