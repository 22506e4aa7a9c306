//! What the file of a lock tells without a mapping. Read permission is enough.

use std::os::unix::fs::FileExt;

use super::liveness;
use super::open::{Segment, is_linked};
use crate::error::Result;
use crate::protocol::applications::lock::capacity::Size;
use crate::protocol::layout::control::ControlLayout;
use crate::protocol::memory::Address;

impl Segment {
    /// How many permits it has now: none unless it is a lock.
    pub fn permits(&self) -> Result<usize> {
        let word = self.control().and_then(|layout| layout.capacity);
        let word = word.map_or(Ok(0), |word| self.word(word))?;
        Ok(Size::decode(word, &self.layout.geometry)?.permits)
    }

    /// Those of them that are out of service, in ascending order.
    pub fn disabled(&self) -> Result<Vec<usize>> {
        let Some(mask) = self.control().and_then(|layout| layout.disabled) else {
            return Ok(Vec::new());
        };
        let permits = self.permits()?;
        let words = (0..permits.div_ceil(64)).map(|index| self.word(mask.nth(index)));
        let words = words.collect::<Result<Vec<_>>>()?;
        Ok((0..permits).filter(|permit| words[permit / 64] >> (permit % 64) & 1 != 0).collect())
    }

    /// Whether another handle of a lock, or a child that stands in for one, holds `slot`. One that
    /// has only [reserved](liveness::parent_and_child) it does not count.
    pub fn is_alive(&self, slot: usize) -> Result<bool> {
        let held = self.descriptor.is_exclusive(liveness::slot(slot));
        // In this order, because a child takes its byte while its parent still has the other.
        let [_, child] = liveness::parent_and_child(slot);
        Ok(held.map_err(self.cannot("test a lock on"))? || self.is_locked(child)?)
    }

    /// Whether another handle has a member slot, or is taking one.
    pub fn has_other_members(&self) -> Result<bool> {
        let [first, end] = [0, self.layout.geometry.members].map(liveness::slot);
        self.is_locked(first.start..end.start)
    }

    /// As [`verify`](Self::verify), in one system call while the name leads to this file.
    pub fn verify_name(&self) -> Result<()> {
        if is_linked(&self.name, self.identity)? { Ok(()) } else { self.verify() }
    }

    fn control(&self) -> Option<ControlLayout> {
        let geometry = &self.layout.geometry;
        (geometry.permits > 0).then(|| ControlLayout::new(geometry))
    }

    fn word(&self, address: Address<u64>) -> Result<u64> {
        let mut bytes = [0; 8];
        let file = self.descriptor.file();
        let read = file.and_then(|file| file.read_exact_at(&mut bytes, address.offset() as u64));
        read.map_err(self.cannot("read")).or_else(|error| self.verify().and(Err(error)))?;
        Ok(u64::from_ne_bytes(bytes))
    }
}
