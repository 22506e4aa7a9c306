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

/// How often an observer copies one member's label before the whole read counts as raced. A board
/// with many busy writers has no instant at which all of them pause.
pub const COPIES_TRIED: usize = 64;

/// Each member's count, from before the label that we have of it was taken.
#[derive(Default)]
pub struct Counts(Vec<u64>);

impl Counts {
    /// Before a read: lets go of each label whose member has written since.
    pub fn load(&mut self, memory: impl Memory, place: &Place, reader: &mut Reader) {
        self.0.resize(place.roster.members(), 0);
        for (member, known) in self.0.iter_mut().enumerate() {
            let count = memory.load(place.layout.labelings(member));
            if std::mem::replace(known, count) != count {
                reader.let_go(member);
            }
        }
        // Acquire: each head that we take is that of the last write counted, or a later one.
        memory.fence(Acquire);
    }

    /// After it: fails if a symbol may have come round again. A member that joined meanwhile has
    /// been counted from 0.
    pub fn check(&mut self, memory: impl Memory, place: &Place) -> Result<(), Fault> {
        // Acquire: if we have loaded anything of a later write, we see the count from before that.
        memory.fence(Acquire);
        self.0.resize(place.roster.members(), 0);
        let ticks = u64::from(place.layout.geometry.ticks);
        let is_recent = |(member, &known)| {
            memory.load(place.layout.labelings(member)).wrapping_sub(known) < ticks
        };
        if self.0.iter().enumerate().all(is_recent) { Ok(()) } else { Err(Fault::Raced) }
    }
}
