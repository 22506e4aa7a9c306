//! LABELING.

use std::sync::atomic::Ordering::{Acquire, Relaxed};

use super::Fault;
use super::Process;
use super::clock::paper::renewal::Renewal;
use super::layout::Name;
use super::layout::Place;
use super::layout::{Head, Value};
use super::memory::SlotSet;
use super::memory::sweep;
use super::memory::{Address, Cells, Memory};
use super::traceable::Reader;
use super::traceable::Writer;

/// What a member has and a guest has not.
pub struct Labeler {
    writer: Writer,
    renewal: Renewal,
    /// Every buffer carries the name, so that no scan can pair it with another member's data.
    name: Name,
    /// The buffers that carry it already.
    named: [bool; 256],
}

impl Labeler {
    pub fn take_over(memory: impl Memory, place: &mut Place, name: Name) -> Result<Self, Fault> {
        Ok(Self {
            writer: Writer::take_over(memory, place)?,
            renewal: Renewal::new(&place.layout.geometry),
            name,
            named: [false; 256],
        })
    }
}

impl Process {
    /// Publishes `data` with a new label. With `None`, the label is one that scans do not list.
    ///
    /// On an error nothing is published.
    #[inline(always)]
    pub fn labeling(&mut self, memory: impl Memory, data: Option<&[u8]>) -> Result<(), Fault> {
        let Self { place, reader, labeler, .. } = self;
        let labeler = labeler.as_mut().ok_or(Fault::Guest)?;
        place.refresh(memory)?;

        // The data goes first: it may lie in a buffer that statement 5 lets go of.
        let (bytes, limit) = (data.unwrap_or_default(), place.layout.geometry.data_size);
        if bytes.len() > limit {
            return Err(Fault::TooLarge { len: bytes.len(), limit });
        }
        let index = labeler.writer.buffers.spare()?;
        let buffer = place.at.own_buffers.buffer(index);
        memory.store_bytes(buffer.data, bytes);
        memory.store(buffer.len, bytes.len() as u32, Relaxed);
        if !labeler.named[usize::from(index)] {
            labeler.name.store(memory, buffer.name);
            labeler.named[usize::from(index)] = true;
        }

        // Statements 1 to 4, once the ticks have run out.
        let old = labeler.writer.head;
        let value = match old.value().next(place.layout.geometry.ticks) {
            Some(value) => value,
            None => {
                reader.new_symbols = true;
                Value::first(labeler.renewal.renew(memory, place, old.value().symbol())?)
            }
        };

        // Statements 5 and 6.
        collect_values(memory, place, reader, buffer.label, value);

        // Statement 7.
        let head = old.successor(value, index, data.is_some());
        reader.hold_own(place, head);
        labeler.writer.traceable_write(memory, place, head, &mut reader.new_symbols);
        Ok(())
    }
}

/// Fills `label` with each peer's current value, and our `own` new one.
///
/// A value under the symbol that we already hold is safe to use as it is (H2), so only the peers
/// that have renewed need a traceable read. At W = 1 that is every peer that has labelled.
#[inline(always)]
fn collect_values(
    memory: impl Memory,
    place: &Place,
    reader: &mut Reader,
    label: Address<u32>,
    own: Value,
) {
    let c = memory.cells(place.in_use.c);
    let held = &reader.held[..c.count()];
    let values = memory.cells(label.row(held.len()));
    let mut changes = Value(0);
    sweep(held.len(), |member| {
        let value = Head(c.load(member)).value();
        values.store(member, value.0);
        changes.0 |= value.0 ^ held[member].value().0;
    });
    // Acquire: whoever comes after this labeling comes after the ones that it has seen, and so
    // cannot take an older value of theirs and sort before us.
    memory.fence(Acquire);
    if changes.symbol() != 0 {
        read_renewed(memory, place, reader, label);
    }
    values.store(place.me, own.0);
}

/// Replaces each value in `label` that has a new symbol with one from a traceable read.
#[cold]
fn read_renewed(memory: impl Memory, place: &Place, reader: &mut Reader, label: Address<u32>) {
    let symbol = |member| Value(memory.load(label.nth(member))).symbol();
    let is_renewed = |&member: &usize| symbol(member) != reader.held[member].value().symbol();
    let renewed: SlotSet = (0..place.roster.members()).filter(is_renewed).collect();
    reader.traceable_read(memory, place, renewed);
    for member in renewed {
        memory.store(label.nth(member), reader.held[member].value().0, Relaxed);
    }
}
