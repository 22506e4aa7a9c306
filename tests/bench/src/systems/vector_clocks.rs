//! The unbounded construction of the paper's Section 3, with 64 bits standing for no bound.
//!
//! The paper assumes registers as wide as a label. Seqlocks supply them here, which is the
//! cheapest way and gives up wait-freedom.

use std::sync::atomic::Ordering::{Acquire, SeqCst};
use std::sync::atomic::fence;

use super::seqlock::SeqLock;
use super::{Data, MAX_MEMBERS, Member, System, insertion_sort};
use crate::sys::shared::Shared;

type Slot = SeqLock<MAX_MEMBERS>;

pub struct VectorClocks {
    slots: Shared<[Slot; MAX_MEMBERS]>,
    members: usize,
}

impl System for VectorClocks {
    const NAME: &str = "unbounded vector clocks";

    fn create(members: usize) -> Self {
        Self { slots: Shared::new(), members }
    }

    fn attach(&self, me: usize) -> impl Member {
        let (label, order) = (vec![0; self.members], (0..self.members).collect());
        let rows = vec![(label.clone(), [0; 8]); self.members];
        User { slots: &self.slots[..self.members], me, label, rows, order }
    }
}

struct User<'a> {
    slots: &'a [Slot],
    me: usize,
    label: Vec<u64>,
    rows: Vec<(Vec<u64>, Data)>,
    order: Vec<usize>,
}

impl Member for User<'_> {
    #[inline]
    fn label(&mut self, data: &Data) {
        for (member, (slot, value)) in self.slots.iter().zip(&mut self.label).enumerate() {
            *value = slot.stamp[member].load(Acquire);
        }
        self.label[self.me] += 1;
        self.slots[self.me].write(&self.label, data);
        // Without it, a labeling that starts after this one has returned could miss it.
        fence(SeqCst);
    }

    #[inline]
    fn scan(&mut self) -> impl ExactSizeIterator<Item = &[u8]> {
        let Self { slots, rows, order, .. } = self;
        for (slot, (label, data)) in slots.iter().zip(&mut *rows) {
            slot.read(label, data);
        }
        insertion_sort(order, |a, b| rows[a].0 < rows[b].0);
        order.iter().map(|&member| bytemuck::bytes_of(&rows[member].1))
    }
}
