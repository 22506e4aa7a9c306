//! The lemma behind `order`. A fault breaks it far more often than it misleads a scan.
//!
//! A symbol's rank in format 1 is here its place in the newcomers' order.

use std::cell::RefCell;
use std::collections::BTreeMap;

use crate::fail;
use crate::machine::Segment;
use crate::protocol::layout::{Details, Format, Layout, Symbol};

/// Whether `offset` may be among the ranks of `owner`.
pub fn has(layout: &Layout, owner: usize, offset: usize) -> bool {
    match &layout.details {
        _ if owner >= layout.geometry.members => false,
        Details::Paper(paper) => (0..2).any(|side| {
            let list = paper.newcomer_order(owner, side);
            (list.offset()..=list.nth(paper.order_capacity()).offset()).contains(&offset)
        }),
        Details::Compact(compact) => {
            let first_buffers = layout.buffer(owner, 0).name.offset()..layout.area(owner).end;
            offset >= compact.rank(owner, 0).offset() && !first_buffers.contains(&offset)
        }
    }
}

/// From 1 up, or 0 if the symbol has no rank or several.
fn rank_of(segment: &Segment, owner: usize, symbol: Symbol) -> u32 {
    match &segment.layout.details {
        Details::Compact(compact) => segment.peek(compact.rank(owner, symbol)),
        Details::Paper(paper) => {
            let list = paper.newcomer_order(owner, segment.peek(paper.newcomer_side(owner)));
            let is_there = |&i: &u32| symbol == segment.peek(list.nth(i as usize)).into();
            let mut places = (1..=segment.peek(list).into()).filter(is_there);
            places.next().filter(|_| places.next().is_none()).unwrap_or(0)
        }
    }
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
    /// issued, and in format 2 no rank has risen. Each symbol comes after the serial of its first
    /// labeling.
    pub fn check(
        &self,
        segment: &Segment,
        owner: usize,
        symbols: impl Iterator<Item = (u64, Symbol)>,
    ) {
        let only_falls = segment.layout.geometry.format != Format::Paper;
        let mut symbols: Vec<_> = symbols.collect();
        symbols.sort_unstable();
        symbols.dedup_by_key(|&mut (_, symbol)| symbol);
        let mut floor = 0;
        for (serial, symbol) in symbols {
            let rank = rank_of(segment, owner, symbol);
            let before = self.0.borrow_mut().insert((owner, serial), rank);
            if rank == 0 {
                fail(format!("symbol {symbol} of member {owner} is in use, and has no rank"));
            } else if rank <= floor {
                fail(format!("the ranks of member {owner} are out of order at symbol {symbol}"));
            } else if only_falls && before.is_some_and(|before| before < rank) {
                fail(format!("the rank of symbol {symbol} of member {owner} has risen"));
            }
            floor = rank;
        }
    }
}
