//! The bytes of the segment, and the rules of where a process may touch them.

use std::cell::{Cell, RefCell};
use std::ops::Range;

use super::fail;
use super::ranges::Ranges;
use crate::protocol::layout::{Layout, Roster};
use crate::protocol::memory::{Address, Word};

pub struct Segment {
    pub layout: Layout,
    bytes: RefCell<Vec<u8>>,
    /// The bytes that a real segment is sure to have pages for by now.
    reserved: RefCell<Ranges>,
    /// How long its file is sure to be.
    len: Cell<usize>,
}

impl Segment {
    pub fn new(layout: Layout) -> Self {
        let reserved = RefCell::default();
        let len = Cell::new(layout.least_size(Roster::EMPTY));
        let bytes = RefCell::new(vec![0; layout.size()]);
        let segment = Self { layout, bytes, reserved, len };
        segment.make_whole();
        segment
    }

    /// Reserves the pages of the slots in use.
    pub fn make_whole(&self) {
        self.required(self.roster()).into_iter().for_each(|bytes| self.reserve(bytes));
    }

    /// Raises the roster to include `slot`, and reserves only what that adds.
    pub fn enrol(&self, slot: usize) {
        let (old, new) = (self.roster(), self.roster().with(slot, &self.layout.geometry));
        if new != old {
            let present = self.required(old);
            let added = self.required(new).into_iter().filter(|bytes| !present.contains(bytes));
            added.for_each(|bytes| self.reserve(bytes));
            self.set_word(Roster::address().offset(), 4, new.word.into());
        }
    }

    fn required(&self, roster: Roster) -> Vec<Range<usize>> {
        // No real segment is without guests, so the layout counts on at least one slot.
        let geometry = &self.layout.geometry;
        let is_bare = geometry.guests == 0 && !geometry.on_demand;
        self.layout.required_bytes(if is_bare { roster.with(0, geometry) } else { roster })
    }

    pub fn reserve(&self, bytes: Range<usize>) {
        self.len.update(|len| len.max(bytes.end));
        self.reserved.borrow_mut().insert(bytes);
    }

    pub fn len(&self) -> usize {
        self.len.get()
    }

    /// The first step of shrinking a lock: everything after the control block becomes a hole.
    pub fn wipe(&self) {
        let end = self.layout.control_block().end;
        self.bytes.borrow_mut()[end..].fill(0);
        self.reserved.borrow_mut().cut_off(end);
    }

    /// The second step. The third is to [make it whole](Self::make_whole).
    pub fn empty_roster(&self) {
        self.set_word(Roster::address().offset(), 4, 0);
    }

    pub fn roster(&self) -> Roster {
        let word = self.peek(Roster::address());
        Roster::EMPTY.followed_by(word, &self.layout.geometry).expect("only attaching writes it")
    }

    /// On a real segment, this access could raise SIGBUS.
    #[inline]
    pub fn check_reserved(&self, slot: usize, offset: usize, len: usize) {
        if !self.reserved.borrow().contains(&(offset..offset + len)) {
            fail(format!("slot {slot} touched offset {offset}, for which no page is reserved"));
        }
    }

    /// Looks at a register without taking a step.
    pub fn peek<W: Word>(&self, register: Address<W>) -> W {
        W::truncate(self.word(register.offset(), size_of::<W>()))
    }

    pub fn bytes(&self, range: Range<usize>) -> Vec<u8> {
        self.bytes.borrow()[range].into()
    }

    pub fn set_bytes(&self, offset: usize, bytes: &[u8]) {
        self.bytes.borrow_mut()[offset..][..bytes.len()].copy_from_slice(bytes);
    }

    #[inline]
    pub fn word(&self, offset: usize, width: usize) -> u64 {
        let bytes = &self.bytes.borrow()[offset..][..width];
        match width {
            1 => bytes[0].into(),
            2 => bytemuck::pod_read_unaligned::<u16>(bytes).into(),
            4 => bytemuck::pod_read_unaligned::<u32>(bytes).into(),
            _ => bytemuck::pod_read_unaligned(bytes),
        }
    }

    #[inline]
    pub fn set_word(&self, offset: usize, width: usize, value: u64) {
        match width {
            1 => self.set_bytes(offset, &[value as u8]),
            2 => self.set_bytes(offset, &(value as u16).to_ne_bytes()),
            4 => self.set_bytes(offset, &(value as u32).to_ne_bytes()),
            _ => self.set_bytes(offset, &value.to_ne_bytes()),
        }
    }
}
