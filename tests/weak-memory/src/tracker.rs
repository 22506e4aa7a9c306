//! How loom follows a shared word, and which races on it are faults.

use std::cell::Cell;
use std::sync::atomic::Ordering::{self, Relaxed};

use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicU64;

use crate::protocol::clock::Clock;
use crate::protocol::clock::compact::Compact;
use crate::protocol::layout::{Details, Format, Layout, Symbol};

/// What the protocol claims of a word.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Role {
    /// Any access may race.
    Atomic,
    /// None does, so there is only one value to read.
    Exclusive,
    /// Data that a scan may copy: atomic loads may race with a store, and plain ones never do.
    Data,
    /// No load races with the store that takes the rank away. If one did, it could see that store,
    /// even where loom runs the store later.
    Rank,
}

impl Role {
    pub fn of(offset: usize, layout: &Layout) -> Self {
        let (geometry, worst) = (&layout.geometry, layout.geometry.worst());
        let pairs = |len| (0..geometry.members).flat_map(move |it| (0..len).map(move |i| (it, i)));
        let mut buffers = pairs(worst.buffers).map(|(owner, index)| layout.buffer(owner, index));
        let buffer = buffers.find(|buffer| {
            (buffer.name.offset()..buffer.data().offset() + geometry.data_size).contains(&offset)
        });
        match (&layout.details, buffer) {
            (Details::Paper(_), Some(_)) => Self::Exclusive,
            (Details::Paper(paper), None) => {
                let is_an_order = pairs(geometry.slots()).any(|(owner, reader)| {
                    let copy = |copy| paper.order(owner, reader, copy).offset();
                    (copy(0)..copy(4)).contains(&offset)
                });
                if is_an_order { Self::Exclusive } else { Self::Atomic }
            }
            // Names and ranks are read without a pin here, and an observer copies all data so.
            (_, Some(buffer))
                if geometry.format == Format::Dense && offset >= buffer.data().offset() =>
            {
                Self::Data
            }
            _ if geometry.format == Format::Dense => Self::Atomic,
            (Details::Compact(_), Some(buffer)) => match offset.checked_sub(buffer.data().offset())
            {
                Some(..Compact::COPIED) => Self::Data,
                None if offset >= buffer.len().offset() => Self::Atomic,
                _ => Self::Exclusive,
            },
            (Details::Compact(compact), None) => {
                let is_a_rank = pairs(worst.symbols).any(|(owner, symbol)| {
                    compact.rank(owner, symbol as Symbol).offset() == offset
                });
                if is_a_rank { Self::Rank } else { Self::Atomic }
            }
        }
    }
}

/// The loom objects behind one word.
pub struct Tracker {
    role: Role,
    /// Chooses the store that a load sees.
    pub atomic: Option<AtomicU64>,
    /// Reports the races that the role rules out.
    cell: UnsafeCell<()>,
    /// The last store, outside the control block, where each word has one writer. A load can do nothing with a repeated value that
    /// it could not do with the first, so loom need not have the choice.
    last: Option<Cell<u64>>,
}

impl Tracker {
    pub fn new(role: Role, word: u64, has_one_writer: bool) -> Self {
        let atomic = (role != Role::Exclusive).then(|| AtomicU64::new(word));
        Self { role, atomic, cell: UnsafeCell::new(()), last: has_one_writer.then(|| word.into()) }
    }

    /// `None` stands for the last store.
    pub fn load(&self) -> Option<u64> {
        let word = self.atomic.as_ref().map(|atomic| atomic.load(Relaxed));
        if matches!(self.role, Role::Exclusive | Role::Rank) {
            self.read();
        }
        word
    }

    /// A plain read, of the last store.
    pub fn read(&self) {
        self.cell.with(|_| ());
    }

    pub fn store(&self, word: u64, ordering: Ordering) {
        if matches!((self.role, word), (Role::Exclusive | Role::Data, _) | (Role::Rank, 0)) {
            self.cell.with_mut(|_| ());
        }
        let is_repeated = self.last.as_ref().is_some_and(|last| last.replace(word) == word);
        if let Some(atomic) = self.atomic.as_ref().filter(|_| !is_repeated) {
            atomic.store(word, ordering);
        }
    }
}
