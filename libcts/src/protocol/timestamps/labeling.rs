//! LABELING.

use std::num::NonZeroU64;
use std::sync::atomic::Ordering::Relaxed;

use super::records::checked_len;
use crate::protocol::Fault;
use crate::protocol::clock::Clock;
use crate::protocol::layout::{Buffer, Name, Place, Value};
use crate::protocol::memory::{Growable, Memory, store_words};
use crate::protocol::traceable::{Reader, Writer};

/// What a member has and a guest has not.
pub struct Labeler {
    writer: Writer,
    /// Every buffer carries the name, so that no scan can pair it with another member's data.
    name: Name,
    /// The buffers that carry it already.
    is_named: Vec<bool>,
    /// What the next label carries as its time, in a segment with times.
    pub time: Option<NonZeroU64>,
}

impl Labeler {
    pub fn take_over(memory: impl Memory, place: &mut Place, name: Name) -> Result<Self, Fault> {
        let is_named = place.table(place.layout.geometry.worst().buffers);
        Ok(Self { writer: Writer::take_over(memory, place)?, name, is_named, time: None })
    }

    /// Publishes `data`, with a tombstone unless `listed`. Returns whether the write has finished.
    #[inline(always)]
    pub fn labeling<C: Clock>(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        reader: &mut Reader,
        clock: &mut C,
        data: &[u8],
        listed: bool,
    ) -> Result<bool, Fault> {
        place.refresh(memory)?;
        let limit = place.layout.geometry.data_size;
        if data.len() > limit {
            return Err(Fault::TooLarge { len: data.len(), limit });
        }
        let index = match self.writer.spare {
            Some(index) if self.is_named.get(index) == Some(&true) => index,
            _ => self.prepare(memory, place, clock)?,
        };

        // Statements 1 to 4, once the ticks have run out.
        let old = self.writer.head;
        let value = match old.value(C::FORMAT).next(place.layout.geometry.ticks) {
            Some(value) => value,
            None => {
                // Nothing pins our symbols for ourselves, so our head can come round again.
                reader.let_go(place.me);
                Value::first(clock.renew(memory, place, old.symbol(C::FORMAT))?)
            }
        };

        // Nothing fails from here on. The data goes first: it may lie in a buffer that statement
        // 5 lets go of.
        let buffer = place.layout.buffer(place.me, index);
        store_data::<C>(memory, buffer, data);
        let carried = if listed { 0 } else { Buffer::CARRIED };
        memory.store(buffer.len(), data.len() as u32 | carried, Relaxed);
        if let Some(time) = self.time {
            memory.store(buffer.time(), time.get(), Relaxed);
        }

        // Statements 5 and 6.
        clock.compose(memory, place, reader, (index, buffer), value);

        if reader.is_reading {
            reader.stop_reading(memory, place);
        }

        // Statement 7.
        reader.has_news = true;
        let head = old.successor(C::FORMAT, value, index, listed);
        Ok(self.writer.traceable_write(memory, place, clock, head))
    }

    /// Finishes the last write if it is unfinished.
    #[cold]
    pub fn finish(
        &mut self,
        segment: impl Growable,
        place: &mut Place,
        clock: &mut impl Clock,
    ) -> Result<(), Fault> {
        place.attempt(segment, |place| self.writer.resume(segment.memory(), place, clock))
    }

    /// Finds the buffer to fill, and puts our name in it.
    #[cold]
    fn prepare(
        &mut self,
        memory: impl Memory,
        place: &mut Place,
        clock: &mut impl Clock,
    ) -> Result<usize, Fault> {
        let index = self.writer.find_spare(memory, place, clock)?;
        self.is_named.resize(self.is_named.len().max(index + 1), false);
        if !std::mem::replace(&mut self.is_named[index], true) {
            self.name.store(memory, place.layout.buffer(place.me, index).name);
        }
        Ok(index)
    }

    /// The data of our current label, if scans list that. The next label gets its time too.
    pub fn listed_data(&mut self, memory: impl Memory, place: &Place) -> Option<Vec<u8>> {
        let (head, format) = (self.writer.head, place.layout.geometry.format);
        if !head.is_listed(format) {
            return None;
        }
        let buffer = place.layout.buffer(place.me, head.buffer(format));
        if place.layout.geometry.features.times {
            self.time = NonZeroU64::new(memory.load(buffer.time()));
        }
        // Damage must not keep a member from being forgotten.
        let mut data = vec![0; checked_len(place, memory.load(buffer.len())).unwrap_or(0)];
        memory.load_bytes(buffer.data().offset(), &mut data);
        Some(data)
    }
}

#[inline(always)]
fn store_data<C: Clock>(memory: impl Memory, buffer: Buffer, data: &[u8]) {
    store_words(memory, buffer.copied(), data, C::COPIED);
    if data.len() > C::COPIED {
        memory.store_bytes(buffer.data().offset() + C::COPIED, &data[C::COPIED..]);
    }
}
