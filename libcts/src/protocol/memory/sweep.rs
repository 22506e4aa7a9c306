//! Passes over one register of every slot in use, which is where quiet operations spend their time.

use super::Cells;
use super::slot_set::SlotSet;

/// Visits `0..len` in order, four to a step. A visit is so short that the loop's own instructions
/// would otherwise be half of the work.
#[inline(always)]
pub fn sweep(len: usize, mut visit: impl FnMut(usize)) {
    let mut next = 0;
    while next + 3 < len {
        visit(next);
        visit(next + 1);
        visit(next + 2);
        visit(next + 3);
        next += 4;
    }
    for _ in 0..3 {
        if next >= len {
            return;
        }
        visit(next);
        next += 1;
    }
}

/// The slots whose word in `cells` is news, on the bet that few are.
#[inline(always)]
pub fn news<T>(cells: impl Cells<u64>, known: &[T], is_news: impl Fn(u64, &T) -> bool) -> SlotSet {
    let known = &known[..cells.count()];
    let mut found = SlotSet::EMPTY;
    sweep(known.len(), |slot| {
        if is_news(cells.load(slot), &known[slot]) {
            unlikely();
            found |= SlotSet::only(slot);
        }
    });
    found
}

/// Keeps the compiler from turning a rare branch into arithmetic that every slot pays for.
#[cold]
#[inline(always)]
fn unlikely() {}
