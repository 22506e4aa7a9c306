//! SCAN 2: keeping the listed members sorted, at a cost that follows what has changed.

use super::Fault;
use super::memory::SlotSet;

/// Members, oldest label first.
pub struct Ranking {
    order: List,
    /// Those in `order`.
    ranked: SlotSet,
    /// Scratch space: the members that are out of `order` to be placed again.
    waiting: List,
    /// How many of the first places are as they were at the last [`mark`](Self::mark).
    untouched: usize,
}

impl Ranking {
    pub const EMPTY: Self =
        Self { order: List::EMPTY, ranked: SlotSet::EMPTY, waiting: List::EMPTY, untouched: 0 };

    #[inline]
    pub fn members(&self) -> &[u8] {
        &self.order.members[..self.order.len]
    }

    /// Returns how many of the first places have kept their member and its label since last time.
    #[inline]
    pub fn mark(&mut self) -> usize {
        std::mem::replace(&mut self.untouched, self.order.len)
    }

    /// Takes out the members that have `changed`, and places those of them that are `listed`.
    #[inline(always)]
    pub fn update(
        &mut self,
        changed: SlotSet,
        listed: SlotSet,
        mut precedes: impl FnMut(usize, usize) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        let newcomers = (changed & listed) - self.ranked;
        let floor = self.take_out(changed, listed);
        // A member's new label follows its old one, and so all that came before that. Members
        // that take turns keep their order too, and then each costs one comparison.
        let returning = self.waiting.len;
        newcomers.into_iter().for_each(|member| self.waiting.push(member));
        for i in 0..self.waiting.len {
            self.place(self.waiting.get(i), if i < returning { floor } else { 0 }, &mut precedes)?;
        }
        Ok(())
    }

    /// Removes `members`, of which those that will `come_back` wait in their old order. Returns
    /// the first place that changed.
    #[inline(always)]
    pub fn take_out(&mut self, members: SlotSet, come_back: SlotSet) -> usize {
        // From the end, which is where the busy members are.
        let (mut unseen, end) = (members & self.ranked, self.order.len);
        let mut first = end;
        while !unseen.is_empty() {
            first -= 1;
            unseen = unseen - SlotSet::only(self.order.get(first));
        }
        (self.order.len, self.waiting.len) = (first, 0);
        for i in first..end {
            match self.order.get(i) {
                member if !members.contains(member) => self.order.push(member),
                member if come_back.contains(member) => self.waiting.push(member),
                _ => {}
            }
        }
        self.ranked = self.ranked - members;
        self.untouched = self.untouched.min(first);
        first
    }

    /// Binary insertion at `low` or later. A new label is most often the newest, so the first
    /// probe is at the end.
    #[inline(always)]
    fn place(
        &mut self,
        member: usize,
        mut low: usize,
        precedes: &mut impl FnMut(usize, usize) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        let mut high = self.order.len;
        let mut probe = high.wrapping_sub(1);
        while low < high {
            if precedes(self.order.get(probe), member)? {
                low = probe + 1;
            } else {
                high = probe;
            }
            probe = low.midpoint(high);
        }
        self.order.insert(low, member);
        self.ranked |= SlotSet::only(member);
        self.untouched = self.untouched.min(low);
        Ok(())
    }
}

/// A list of distinct members, so it cannot overflow.
struct List {
    members: [u8; SlotSet::CAPACITY],
    len: usize,
}

impl List {
    const EMPTY: Self = Self { members: [0; SlotSet::CAPACITY], len: 0 };

    #[inline]
    fn get(&self, index: usize) -> usize {
        self.members[index].into()
    }

    #[inline]
    fn push(&mut self, member: usize) {
        self.members[self.len] = member as u8;
        self.len += 1;
    }

    /// Few members come after `index`, too few to be worth a call to `memmove`.
    #[inline]
    fn insert(&mut self, index: usize, member: usize) {
        let mut carried = member as u8;
        for place in &mut self.members[index..self.len] {
            std::mem::swap(place, &mut carried);
        }
        self.push(carried.into());
    }
}
