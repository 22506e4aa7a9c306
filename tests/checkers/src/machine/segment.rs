//! The bytes of the segment, and the rules of where a process may touch them.

use std::cell::RefCell;
use std::ops::Range;

use super::fail;
use crate::protocol::layout::Layout;
use crate::protocol::layout::Roster;
use crate::protocol::memory::{Address, Word};

pub struct Segment {
    pub layout: Layout,
    bytes: RefCell<Vec<u8>>,
    /// The ranges that a real segment would have pages for by now, in ascending order.
    reserved: RefCell<Vec<Range<usize>>>,
}

impl Segment {
    pub fn new(layout: Layout) -> Self {
        let reserved = RefCell::new(layout.foundation().collect());
        Self { layout, bytes: RefCell::new(vec![0; layout.size()]), reserved }
    }

    /// What attaching does before a takeover: reserves pages, and raises the roster.
    pub fn enrol(&self, slot: usize) {
        let (layout, roster) = (&self.layout, self.roster().with(slot, &self.layout.geometry));
        let footprints = (0..roster.members()).flat_map(|m| layout.footprint(m, roster.members()));
        let lobby = std::iter::once(layout.lobby());
        let mut reserved: Vec<_> = layout.foundation().chain(lobby).chain(footprints).collect();
        reserved.sort_unstable_by_key(|range| (range.start, range.end));
        self.reserved.replace(reserved);
        self.set_word(Layout::roster().offset(), 4, roster.0.into());
    }

    /// The first step of shrinking a lock: everything after the lobby becomes a hole.
    pub fn wipe(&self) {
        let end = self.layout.lobby().end;
        self.bytes.borrow_mut()[end..].fill(0);
        self.reserved.borrow_mut().retain(|range| range.start < end);
    }

    /// The second step.
    pub fn empty_roster(&self) {
        self.set_word(Layout::roster().offset(), 4, Roster::EMPTY.0.into());
    }

    pub fn roster(&self) -> Roster {
        Roster(self.peek(Layout::roster()))
    }

    /// On a real segment, this access could raise SIGBUS.
    #[inline]
    pub fn check_reserved(&self, slot: usize, offset: usize, len: usize) {
        let reserved = self.reserved.borrow();
        let after = reserved.partition_point(|range| range.start <= offset);
        if offset + len > reserved[after - 1].end {
            fail(format!("slot {slot} touched offset {offset}, for which no page is reserved"));
        }
    }

    /// On a real segment, this store would raise SIGSEGV.
    #[inline]
    pub fn check_writable(&self, slot: usize, offset: usize, len: usize) {
        let within = |range: Range<usize>| range.start <= offset && offset + len <= range.end;
        if !within(self.layout.area(slot)) && !within(self.layout.lobby()) {
            fail(format!("slot {slot} stored at offset {offset}, outside its own area"));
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
            2 => bytemuck::pod_read_unaligned::<u16>(bytes).into(),
            4 => bytemuck::pod_read_unaligned::<u32>(bytes).into(),
            _ => bytemuck::pod_read_unaligned(bytes),
        }
    }

    #[inline]
    pub fn set_word(&self, offset: usize, width: usize, value: u64) {
        match width {
            2 => self.set_bytes(offset, &(value as u16).to_ne_bytes()),
            4 => self.set_bytes(offset, &(value as u32).to_ne_bytes()),
            _ => self.set_bytes(offset, &value.to_ne_bytes()),
        }
    }
}
