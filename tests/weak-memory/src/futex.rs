//! The kernel's list of sleepers.

use std::cell::RefCell;

use loom::thread::{self, Thread};

/// Each sleeping thread, with the offset of the word that it sleeps on.
#[derive(Default)]
pub struct Futexes(RefCell<Vec<(usize, Thread)>>);

impl Futexes {
    pub fn wait(&self, offset: usize) {
        self.0.borrow_mut().push((offset, thread::current()));
        thread::park();
    }

    pub fn wake(&self, offset: usize) {
        for (_, sleeper) in self.0.borrow_mut().extract_if(.., |(word, _)| *word == offset) {
            sleeper.unpark();
        }
    }
}
