//! The lemma behind format 2's one `order`. A fault breaks it far more often than it misleads a scan.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::fail;
use crate::machine::Segment;
use crate::protocol::layout::{Details, Layout, Symbol};

/// Whether `offset` may be among the ranks of `owner`. Only the first tier is told apart.
pub fn has(layout: &Layout, owner: usize, offset: usize) -> bool {
    let Details::Compact(compact) = &layout.details else { return false };
    owner < layout.geometry.members
        && offset >= compact.rank(owner, 0).offset()
        && !(layout.buffer(owner, 0).name.offset()..layout.area(owner).end).contains(&offset)
}

/// The rank that each symbol had when last looked at, by its owner and its first labeling.
#[derive(Default)]
pub struct Ranks(RefCell<BTreeMap<(usize, u64), u32>>);

impl Ranks {
    /// A kill may undo stores that no peer has seen, although this check has.
    pub fn forget(&self, owner: usize) {
        self.0.borrow_mut().retain(|&(it, _), _| it != owner);
    }

    /// At every instant, the `symbols` of `owner` that current labels have are ranked as they were
    /// issued, and no rank has risen. Each symbol comes after the serial of its first labeling.
    pub fn check(
        &self,
        segment: &Segment,
        owner: usize,
        symbols: impl Iterator<Item = (u64, Symbol)>,
    ) {
        let Details::Compact(layout) = &segment.layout.details else { return };
        let mut symbols: Vec<_> = symbols.collect();
        symbols.sort_unstable();
        symbols.dedup();
        let mut floor = 0;
        for (serial, symbol) in symbols {
            let rank = segment.peek(layout.rank(owner, symbol));
            let before = self.0.borrow_mut().insert((owner, serial), rank);
            if rank == 0 {
                fail(format!("symbol {symbol} of member {owner} is in use, and has no rank"));
            } else if rank <= floor {
                fail(format!("the ranks of member {owner} are out of order at symbol {symbol}"));
            } else if before.is_some_and(|before| before < rank) {
                fail(format!("the rank of symbol {symbol} of member {owner} has risen"));
            }
            floor = rank;
        }
    }
}
