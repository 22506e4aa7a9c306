//! LABELING 1 to 4: choosing a symbol that nobody uses, and telling readers that it is the newest.
//!
//! This is the only part of a labeling that costs O(n²), and it runs once in W labelings.
//!
//! A renewal that is cut short leaves nothing to finish. Its symbol is in no label, so the next
//! renewal finds it unused, and every `order` that it wrote places the symbols in use correctly.

use std::sync::atomic::Ordering::{Acquire, Release};

use super::order;
use crate::protocol::Fault;
use crate::protocol::layout::{Geometry, Loan, PaperLayout, Place};
use crate::protocol::memory::Memory;

/// Symbols have 16 bits in this format.
type Symbol = u16;

/// A set of small numbers. Numbers beyond its capacity, which only damage yields, are ignored.
struct Bits {
    words: Box<[u64]>,
    /// All words from here on are zero, so the work follows the largest number in the set.
    used: usize,
}

impl Bits {
    fn new(largest: usize) -> Self {
        Self { words: vec![0; largest / 64 + 1].into(), used: 0 }
    }

    fn clear(&mut self) {
        self.words[..std::mem::take(&mut self.used)].fill(0);
    }

    fn copy_from(&mut self, other: &Self) {
        self.clear();
        self.used = other.used;
        self.words[..other.used].copy_from_slice(&other.words[..other.used]);
    }

    fn insert(&mut self, number: usize) {
        if let Some(word) = self.words.get_mut(number / 64) {
            *word |= 1 << (number % 64);
            self.used = self.used.max(number / 64 + 1);
        }
    }

    fn contains(&self, number: usize) -> bool {
        self.words.get(number / 64).is_some_and(|word| word >> (number % 64) & 1 != 0)
    }

    fn iter(&self) -> impl Iterator<Item = usize> {
        self.words[..self.used].iter().enumerate().flat_map(|(i, &word)| {
            let rests = std::iter::successors(Some(word), |rest| Some(rest & rest.wrapping_sub(1)));
            let rests = rests.take_while(|&rest| rest != 0);
            rests.map(move |rest| 64 * i + rest.trailing_zeros() as usize)
        })
    }
}

/// Scratch space for renewals, allocated when the slot is taken over.
pub struct Renewal {
    /// The symbols that any reader may meet: in members' labels, or on their way into one.
    common: Vec<Symbol>,
    /// `temp[k][0..1][j]`, for each reader `j` in turn: the symbols that only `j` may meet.
    pinned: Vec<Loan>,
    in_use: Bits,
    /// `≺`, oldest first.
    issued: Vec<Symbol>,
    /// Where each symbol stands in `issued`. Entries for other symbols are stale. It grows within
    /// its first allocation, so that attaching does not pay to zero it all.
    rank: Vec<u16>,
    common_ranks: Bits,
    ranks: Bits,
}

impl Renewal {
    pub fn new(geometry: &Geometry) -> Self {
        let pool = geometry.pool();
        Self {
            common: Vec::with_capacity(3 * geometry.members + 2),
            pinned: Vec::with_capacity(geometry.members * geometry.slots()),
            in_use: Bits::new(pool),
            issued: Vec::with_capacity(pool),
            rank: Vec::with_capacity(pool + 1),
            common_ranks: Bits::new(pool),
            ranks: Bits::new(pool),
        }
    }

    /// Returns the symbol to follow `current`.
    #[cold]
    pub fn renew(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        layout: &PaperLayout,
        current: Symbol,
    ) -> Result<Symbol, Fault> {
        let lenders = place.roster.members();
        self.collect(memory, place, layout, current, lenders)?;
        let symbol = self.select(&place.layout.geometry)?;
        self.put_last(memory, place, layout, symbol)?;
        self.common.push(symbol);
        self.write_orders(memory, place, layout, lenders);
        Ok(symbol)
    }

    /// Statement 1. Members that joined after `lenders` was counted have met only `current`.
    fn collect(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        layout: &PaperLayout,
        current: Symbol,
        lenders: usize,
    ) -> Result<(), Fault> {
        let me = place.me;
        let loan = |lender, reader| Loan(memory.load(layout.lend(lender, reader).nth(me)));

        // The paper looks for the current symbol in `lend`, where its initial state omits it.
        self.common.clear();
        self.common.push(current);
        for member in (0..lenders).filter(|&member| member != me) {
            self.common.push(loan(member, member).symbols()[1]);
            self.common.extend(loan(me, member).symbols());
        }

        // Acquire: if a member's own label has dropped a symbol, we see its loan of that symbol
        // to a reader, and that reader in the roster.
        memory.fence(Acquire);
        place.refresh(memory)?;
        self.pinned.clear();
        for reader in place.layout.slots(place.roster) {
            let own = Loan(0);
            self.pinned
                .extend((0..lenders).map(|k| if k == reader { own } else { loan(k, reader) }));
        }
        // Acquire: whoever has given up a symbol read its place before we move it.
        memory.fence(Acquire);
        Ok(())
    }

    /// Statement 2.
    fn select(&mut self, geometry: &Geometry) -> Result<Symbol, Fault> {
        self.in_use.clear();
        let pinned = self.pinned.iter().flat_map(|loan| loan.symbols());
        for symbol in self.common.iter().copied().chain(pinned) {
            self.in_use.insert(symbol.into());
        }
        let mut pool = 1..=geometry.pool();
        let unused = pool.find(|&symbol| !self.in_use.contains(symbol));
        unused.map(|symbol| symbol as Symbol).ok_or(Fault::Damaged("the pool is exhausted"))
    }

    /// Statement 3: drops the unused symbols from `≺`, and makes `newest` its largest.
    ///
    /// The list is compacted in place, front to back. A death in between leaves some symbols in
    /// it twice, and the first occurrences are still in order, so later ones are skipped.
    fn put_last(
        &mut self,
        memory: impl Memory,
        place: &Place,
        layout: &PaperLayout,
        newest: Symbol,
    ) -> Result<(), Fault> {
        let (list, count) = (layout.issued(place.me), place.layout.symbols_in_use(place.me));
        let (len, pool) = (memory.load(count) as usize, place.layout.geometry.pool());
        if len > pool {
            return Err(Fault::Damaged("more symbols are in use than the pool has"));
        }
        self.issued.clear();
        for symbol in (0..len).map(|i| memory.load(list.nth(i))) {
            let in_pool = (1..=pool).contains(&symbol.into());
            if in_pool && self.in_use.contains(symbol.into()) && self.rank_of(symbol).is_none() {
                self.append(symbol);
            }
        }
        self.append(newest);
        // Release keeps the stores in program order, which the argument above needs.
        for (i, &symbol) in self.issued.iter().enumerate() {
            memory.store(list.nth(i), symbol, Release);
        }
        memory.store(count, self.issued.len() as u32, Release);
        Ok(())
    }

    fn append(&mut self, symbol: Symbol) {
        self.rank.resize(self.rank.len().max(usize::from(symbol) + 1), 0);
        self.rank[usize::from(symbol)] = self.issued.len() as u16;
        self.issued.push(symbol);
    }

    fn rank_of(&self, symbol: Symbol) -> Option<usize> {
        let rank = usize::from(*self.rank.get(usize::from(symbol))?);
        (self.issued.get(rank) == Some(&symbol)).then_some(rank)
    }

    /// Statement 4. A set of ranks iterates in the order of `≺`, so nothing needs sorting.
    fn write_orders(
        &mut self,
        memory: impl Memory,
        place: &Place,
        layout: &PaperLayout,
        lenders: usize,
    ) {
        self.common_ranks.clear();
        for &symbol in &self.common {
            if let Some(rank) = self.rank_of(symbol) {
                self.common_ranks.insert(rank);
            }
        }
        for (reader, loans) in place.layout.slots(place.roster).zip(self.pinned.chunks(lenders)) {
            self.ranks.copy_from(&self.common_ranks);
            for symbol in loans.iter().flat_map(|loan| loan.symbols()) {
                if let Some(rank) = self.rank_of(symbol) {
                    self.ranks.insert(rank);
                }
            }
            order::write(
                memory,
                place,
                layout,
                reader,
                self.ranks.iter().map(|rank| self.issued[rank]),
            );
        }
        let common = self.common_ranks.iter().map(|rank| self.issued[rank]);
        order::write_for_newcomers(memory, place.me, layout, common);
    }
}
