//! The shared memory of one execution.
//!
//! It is plain bytes while a case sets its scene and while it looks at the outcome. In between,
//! [`Segment::in_parallel`] puts a loom object behind each word that the threads share.

use std::cell::{Cell, OnceCell, RefCell};
use std::sync::Arc;

use crate::census::Usage;
use crate::explore::{self, Pass};
use crate::futex::Futexes;
use crate::pages::Pages;
use crate::protocol::layout::{Geometry, Layout, Roster};
use crate::tracker::{Role, Tracker};

pub struct Segment {
    pub layout: Layout,
    pub pass: Arc<Pass>,
    pub futexes: Futexes,
    pub pages: Pages,
    /// The last store to each word, in the order in which loom ran them.
    bytes: RefCell<Vec<u8>>,
    /// One for each shared word of the pass.
    trackers: OnceCell<Vec<Tracker>>,
    is_parallel: Cell<bool>,
}

impl Segment {
    pub fn new(pass: &Arc<Pass>, geometry: Geometry) -> Self {
        let layout = Layout::new(geometry);
        let segment = Self {
            layout,
            pass: pass.clone(),
            futexes: Futexes::default(),
            pages: Pages::new(layout.size()),
            bytes: RefCell::new(vec![0; layout.size()]),
            trackers: OnceCell::new(),
            is_parallel: Cell::new(false),
        };
        segment.provide(Roster::EMPTY);
        segment
    }

    /// Reserves what must have memory before the roster becomes `roster`.
    pub fn provide(&self, roster: Roster) {
        for bytes in self.layout.required_bytes(roster) {
            self.pages.reserve(bytes, self.is_parallel());
        }
    }

    /// Has each of `actors` take its steps in a loom thread, and gives them back.
    pub fn in_parallel<A: 'static, S: Copy>(
        &self,
        actors: Vec<A>,
        steps: &'static [&'static [S]],
        take: fn(&mut A, S),
    ) -> Vec<A> {
        self.trackers.get_or_init(|| self.track());
        self.is_parallel.set(true);
        let start = |(mut actor, steps): (A, &'static &[S])| match steps {
            // Even an idle thread would multiply the executions.
            [] => Err(actor),
            _ => Ok(explore::spawn(move || {
                steps.iter().for_each(|&step| take(&mut actor, step));
                actor
            })),
        };
        let threads: Vec<_> = actors.into_iter().zip(steps).map(start).collect();
        let ends = threads.into_iter().map(|thread| match thread {
            Ok(thread) => thread.join().expect("a panic ends the pass").take(),
            Err(idle) => idle,
        });
        let actors = ends.collect();
        self.is_parallel.set(false);
        actors
    }

    fn track(&self) -> Vec<Tracker> {
        let words = || self.pass.shared.iter();
        let find_roles = || words().map(|word| Role::of(word.offset, &self.layout)).collect();
        let words = words().zip(self.pass.roles.get_or_init(find_roles));
        let track = |(word, &role): (&Usage, _)| {
            let is_control = self.layout.control_block().contains(&word.offset);
            Tracker::new(role, self.read(word.offset, word.width), !is_control)
        };
        words.map(track).collect()
    }

    /// Counts an access by `thread`, and returns the loom objects that it must go through, if any.
    pub fn tracker(
        &self,
        thread: usize,
        offset: usize,
        width: usize,
        is_store: bool,
    ) -> Option<&Tracker> {
        if !self.is_parallel() {
            return None;
        }
        self.pages.touch(offset);
        let mut census = self.pass.census();
        census.register(offset, width);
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

    #[inline]
    pub fn read(&self, offset: usize, width: usize) -> u64 {
        let mut word = [0; 8];
        word[..width].copy_from_slice(&self.bytes.borrow()[offset..offset + width]);
        u64::from_le_bytes(word)
    }

    #[inline]
    pub fn write(&self, offset: usize, width: usize, word: u64) {
        self.bytes.borrow_mut()[offset..offset + width]
            .copy_from_slice(&word.to_le_bytes()[..width]);
    }
}
