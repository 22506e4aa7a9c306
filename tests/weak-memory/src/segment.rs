//! The shared memory of one execution.
//!
//! It is plain bytes while a case sets its scene and while it looks at the outcome. In between,
//! [`Segment::in_parallel`] puts a loom object behind each word that the threads share.

use std::cell::{Cell, OnceCell, RefCell};
use std::rc::Rc;
use std::sync::Arc;

use loom::cell::UnsafeCell;
use loom::sync::atomic::AtomicU64;
use send_wrapper::SendWrapper;

use crate::census::Usage;
use crate::explore::{self, Pass};
use crate::futex::Futexes;
use crate::protocol::layout::{Geometry, Layout};

/// How loom follows a shared word.
pub enum Tracker {
    Atomic(AtomicU64),
    /// A word that the protocol claims is never raced on. The cell is there to report a race,
    /// and without one there is only one value to read: the one in the plain bytes.
    Exclusive(UnsafeCell<()>),
}

pub struct Segment {
    pub layout: Layout,
    pub pass: Arc<Pass>,
    pub futexes: Futexes,
    /// The last store to each word, in the order in which loom ran them.
    bytes: RefCell<Vec<u8>>,
    /// One for each shared word of the pass.
    trackers: OnceCell<Vec<Tracker>>,
    is_parallel: Cell<bool>,
}

impl Segment {
    pub fn new(
        pass: &Arc<Pass>,
        members: usize,
        guests: usize,
        ticks: u32,
        permits: usize,
    ) -> Rc<Self> {
        let geometry = Geometry {
            format: crate::protocol::layout::Format::Paper,
            members,
            guests,
            data_size: 8,
            ticks,
            permits,
            page_size: 256,
        };
        let layout = Layout::new(geometry);
        Rc::new(Self {
            layout,
            pass: pass.clone(),
            futexes: Futexes::default(),
            bytes: RefCell::new(vec![0; layout.size()]),
            trackers: OnceCell::new(),
            is_parallel: Cell::new(false),
        })
    }

    /// Runs `work` on each of `actors`, each in a loom thread, and gives them back.
    pub fn in_parallel<A: 'static>(
        &self,
        actors: Vec<A>,
        work: impl Fn(&mut A) + Clone + 'static,
    ) -> Vec<A> {
        self.trackers
            .get_or_init(|| self.pass.shared.iter().map(|word| self.track(word)).collect());
        self.is_parallel.set(true);
        let spawn = |mut actor| {
            let work = work.clone();
            explore::spawn(move || {
                work(&mut actor);
                actor
            })
        };
        let threads: Vec<_> = actors.into_iter().map(spawn).collect();
        let ends = threads.into_iter().map(|thread| thread.join().expect("a panic ends the pass"));
        let actors = ends.map(SendWrapper::take).collect();
        self.is_parallel.set(false);
        actors
    }

    fn track(&self, &Usage { offset, width, .. }: &Usage) -> Tracker {
        if self.is_exclusive(offset) {
            Tracker::Exclusive(UnsafeCell::new(()))
        } else {
            Tracker::Atomic(AtomicU64::new(self.read(offset, width)))
        }
    }

    /// Whether the word lies in a buffer or in one of the four copies of an `order`.
    fn is_exclusive(&self, offset: usize) -> bool {
        let (layout, geometry) = (&self.layout, &self.layout.geometry);
        let Some(owner) = (0..geometry.members).find(|&slot| layout.area(slot).contains(&offset))
        else {
            return false;
        };
        let [first, last] = [0, geometry.buffers() - 1].map(|i| layout.buffer(owner, i as u8));
        let copy = |reader, copy| layout.order(owner, reader, copy).offset();
        (first.name.offset()..last.data + geometry.data_size).contains(&offset)
            || (0..geometry.slots()).any(|i| (copy(i, 0)..copy(i, 4)).contains(&offset))
    }

    /// Counts an access by `thread`, and returns the loom object that it must go through, if any.
    pub fn tracker(
        &self,
        thread: usize,
        offset: usize,
        width: usize,
        is_store: bool,
    ) -> Option<&Tracker> {
        let mut census = self.pass.census();
        census.register(offset, width);
        if !self.is_parallel() {
            return None;
        }
        census.count(offset, thread, is_store);
        let index = self.pass.shared.binary_search_by_key(&offset, |usage| usage.offset).ok()?;
        // A word's only writer can read nothing but its own last store. Loom must not see that
        // load: it reorders a store only with the last access, and would overlook a peer's.
        if !is_store && self.pass.shared[index].is_written_only_by(thread) {
            return None;
        }
        Some(&self.trackers.get().expect("the threads have started")[index])
    }

    pub fn is_parallel(&self) -> bool {
        self.is_parallel.get()
    }

    pub fn read(&self, offset: usize, width: usize) -> u64 {
        let bytes = &self.bytes.borrow()[offset..offset + width];
        bytes.iter().rev().fold(0, |word, &byte| word << 8 | u64::from(byte))
    }

    pub fn write(&self, offset: usize, width: usize, word: u64) {
        self.bytes.borrow_mut()[offset..offset + width]
            .copy_from_slice(&word.to_le_bytes()[..width]);
    }
}
