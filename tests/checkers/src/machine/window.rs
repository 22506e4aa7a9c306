//! What one handle has mapped and may store to, and the calls that widen it.
//!
//! All of it is kept to the byte, and a mapping is mostly no longer than was asked for. A real
//! segment rounds up, and would forgive most stray accesses.

use std::cell::{Cell, RefCell};
use std::ops::Range;
use std::sync::atomic::Ordering::SeqCst;

use super::ranges::Ranges;
use super::{Cpu, fail};
use crate::protocol::layout::{Layout, Roster};

/// The host has no memory to spare just now.
#[derive(Debug)]
pub struct Refused;

pub struct Window {
    /// All the bytes that the slot can come to have, and their pages.
    own: Vec<Range<usize>>,
    own_pages: Ranges,
    writable: RefCell<Ranges>,
    /// The last length that the protocol was told.
    mapped: Cell<usize>,
}

impl Window {
    pub fn new(layout: &Layout, slot: usize) -> Self {
        let (own, page) =
            (layout.footprint(slot, layout.geometry.worst()), layout.geometry.page_size);
        let pages = own.iter().map(|it| it.start / page * page..it.end.next_multiple_of(page));
        Self { own_pages: pages.collect(), own, writable: RefCell::default(), mapped: Cell::new(0) }
    }

    #[inline]
    pub fn is_writable(&self, bytes: &Range<usize>) -> bool {
        self.writable.borrow().contains(bytes)
    }

    fn allow_writes(&self, bytes: Range<usize>) {
        let parts = self.own.iter().map(|own| own.start.max(bytes.start)..own.end.min(bytes.end));
        parts.filter(|it| !it.is_empty()).for_each(|it| self.writable.borrow_mut().insert(it));
    }
}

/// The segment's file and its mapping.
impl Cpu<'_> {
    /// What attaching does before a takeover.
    pub fn attach(&self) {
        let (segment, window) = (&self.machine.segment, &self.window);
        // As in the library, a member that is attached vouches for the pages of the slots in use.
        let mut others = (0..self.geometry().members).filter(|&slot| slot != self.slot());
        if !others.any(|slot| self.machine.is_attached(slot)) {
            segment.make_whole();
        }
        self.machine.attached[self.slot()].set(true);
        segment.enrol(self.slot());
        window.mapped.set(0);
        // Of the dense pages, a real holder could write all. Here each word has its one writer.
        let (layout, slot) = (&segment.layout, self.slot());
        let flag = layout.reading(slot).map(|flag| flag.offset()..flag.nth(1).offset());
        let head = layout.c(slot).offset()..layout.c(slot).nth(1).offset();
        let dense = flag.into_iter().chain([head]).filter(|it| layout.dense().contains(&it.start));
        window.writable.replace(dense.chain([layout.control_block()]).collect());
        if !self.geometry().on_demand {
            window.allow_writes(segment.layout.area(self.slot()));
        }
    }

    /// What a user of a lock does before it claims a slot.
    pub fn map_control_block(&self) {
        self.observe();
        self.window.writable.borrow_mut().insert(self.machine.segment.layout.control_block());
    }

    /// What attaching does for an observer, which joins no roster and may store nowhere.
    pub fn observe(&self) {
        self.window.mapped.set(0);
        self.window.writable.take();
    }

    /// How many bytes a view that is made now has.
    #[inline]
    pub fn mapped(&self) -> usize {
        match self.window.mapped.get() {
            0 => self.machine.segment.layout.least_size(Roster::EMPTY),
            mapped => mapped,
        }
    }

    /// Maps at least `end` bytes, and returns how many.
    pub fn map_up_to(&self, end: usize) -> Result<usize, Refused> {
        let (slot, len) = (self.slot(), self.machine.segment.len());
        self.ask_to_grow("mappings widened")?;
        if end > len {
            fail(format!("slot {slot} maps {end} bytes of a file that has {len}"));
        } else if end <= self.window.mapped.get() {
            fail(format!("slot {slot} maps {end} bytes again, and so might never finish"));
        }
        self.window.mapped.set(if self.machine.dice.one_in(3) { len } else { end });
        self.trace(format_args!("maps {} bytes", self.mapped()));
        Ok(self.mapped())
    }

    /// Gives memory to some bytes of the slot, and makes them writable.
    pub fn allocate(&self, bytes: Range<usize>) -> Result<(), Refused> {
        self.ask_to_grow("reservations")?;
        if !self.window.own_pages.contains(&bytes) {
            fail(format!("slot {} reserves {bytes:?}, outside its own pages", self.slot()));
        }
        self.trace(format_args!("reserves {bytes:?}"));
        self.machine.segment.reserve(bytes.clone());
        self.window.allow_writes(bytes);
        Ok(())
    }

    fn ask_to_grow(&self, event: &'static str) -> Result<(), Refused> {
        if !self.geometry().on_demand {
            fail(format!("slot {} calls the kernel to grow a reserved segment", self.slot()));
        }
        self.barrier(SeqCst);
        self.step();
        self.growths.update(|count| count + 1);
        if self.machine.refusals.is_some_and(|odds| self.machine.dice.one_in(odds)) {
            self.trace(format_args!("is refused more memory"));
            return Err(Refused);
        }
        self.count(event);
        Ok(())
    }
}
