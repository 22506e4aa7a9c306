//! What an observer has in place of `lent`: it counts each member's finished writes.
//!
//! A symbol is issued again only after its successor has served W writes. So if a member's count
//! has risen by less than W from before we took its head until after our last load, no head and no
//! edition of that member has come round again in between, as if we had borrowed its symbol.

use std::sync::atomic::Ordering::Acquire;

use crate::protocol::Fault;
use crate::protocol::layout::Place;
use crate::protocol::memory::Memory;
use crate::protocol::traceable::Reader;

/// What a race means where no writer can have caused it.
pub const WRONG_EDITION: Fault = Fault::Damaged("a label has the wrong edition");

/// What a reader without a slot keeps.
pub struct Observer {
    /// Each member's count, from before the label that we have of it was taken.
    counts: Vec<u64>,
    /// How often it copies one member's label before the whole read counts as raced.
    pub tries: usize,
}

impl Observer {
    pub fn new(tries: usize) -> Self {
        Self { counts: Vec::new(), tries }
    }

    /// Before a read: lets go of each label whose member has written since.
    pub fn count_writes(&mut self, memory: impl Memory, place: &Place, reader: &mut Reader) {
        self.counts.resize(place.roster.members(), 0);
        for (member, known) in self.counts.iter_mut().enumerate() {
            let count = memory.load(place.layout.labelings(member));
            if std::mem::replace(known, count) != count {
                reader.let_go(member);
            }
        }
        // Acquire: each head that we take is that of the last write counted, or a later one.
        memory.fence(Acquire);
    }

    /// After it: what the read has `found` counts only if no symbol can have come round again.
    #[inline(never)]
    pub fn judge<T>(
        &mut self,
        memory: impl Memory,
        place: &Place,
        reader: &Reader,
        found: Result<T, Fault>,
    ) -> Result<T, Fault> {
        self.check_writes(memory, place)?;
        let heads = &place.in_use.c;
        let is_unchanged =
            |seen| memory.skip_known(heads, bytemuck::cast_slice(seen), 0) == heads.count();
        match found {
            // An edition is cleared only after its member's `c` has moved on.
            Err(Fault::Raced) if reader.seen.get(..heads.count()).is_some_and(is_unchanged) => {
                // Unless a head has come round again since we counted.
                self.check_writes(memory, place).and(Err(WRONG_EDITION))
            }
            found => found,
        }
    }

    /// A member that has joined meanwhile is counted from 0.
    fn check_writes(&mut self, memory: impl Memory, place: &Place) -> Result<(), Fault> {
        // Acquire: a head or an edition that has come round again was released after the count of
        // the writes before it. If we have loaded one, we see that count.
        memory.fence(Acquire);
        self.counts.resize(place.roster.members(), 0);
        let ticks = u64::from(place.layout.geometry.ticks);
        let is_recent = |(member, &known)| {
            memory.load(place.layout.labelings(member)).wrapping_sub(known) < ticks
        };
        if self.counts.iter().enumerate().all(is_recent) { Ok(()) } else { Err(Fault::Raced) }
    }
}
