//! Which parts of the segment have memory, and who may know that.
//!
//! Reserving is a plain write to a loom cell that every access to those bytes reads. So an access
//! that is not ordered after it is a race. The unit is a line, so that small cases have something
//! to reserve.

use std::cell::RefCell;
use std::ops::Range;

use loom::cell::UnsafeCell;

use crate::protocol::memory::LINE;

#[derive(Clone, Copy, PartialEq, Eq)]
enum State {
    Hole,
    /// Reserved before the threads started, and for good.
    Settled,
    /// The index of its cell.
    Watched(u8),
}

pub struct Pages {
    lines: RefCell<Vec<State>>,
    cells: RefCell<Vec<UnsafeCell<()>>>,
}

impl Pages {
    pub fn new(size: usize) -> Self {
        Self { lines: vec![State::Hole; size / LINE].into(), cells: RefCell::default() }
    }

    pub fn reserve(&self, bytes: Range<usize>, is_parallel: bool) {
        self.replace(bytes, State::Hole, if is_parallel { self.watched() } else { State::Settled });
    }

    pub fn touch(&self, offset: usize) {
        match self.lines.borrow()[offset / LINE] {
            State::Hole => panic!("byte {offset} has no memory"),
            State::Settled => {}
            State::Watched(index) => self.cells.borrow()[usize::from(index)].with(|_| ()),
        }
    }

    fn watched(&self) -> State {
        let (mut cells, cell) = (self.cells.borrow_mut(), UnsafeCell::new(()));
        cell.with_mut(|_| ());
        cells.push(cell);
        State::Watched(u8::try_from(cells.len() - 1).expect("a case grows only a few times"))
    }

    fn replace(&self, bytes: Range<usize>, old: State, new: State) {
        let lines = &mut self.lines.borrow_mut()[bytes.start / LINE..bytes.end.div_ceil(LINE)];
        lines.iter_mut().filter(|line| **line == old).for_each(|line| *line = new);
    }
}
