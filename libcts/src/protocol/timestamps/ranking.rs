//! SCAN 2: keeping the listed members sorted, at a cost that follows what has changed.

use crate::protocol::Fault;

/// The listed members. Once sorted, they stand oldest label first.
pub struct Ranking {
    order: Vec<u16>,
    is_listed: Box<[bool]>,
    /// Unless this is so, any member may be out of place.
    pub is_sorted: bool,
    /// Scratch space: those that are out of `order` to be placed again.
    waiting: Vec<u16>,
    /// How many of the first places are as they were at the last [`mark`](Self::mark).
    untouched: usize,
}

impl Ranking {
    pub fn new(members: usize) -> Self {
        Self {
            order: Vec::with_capacity(members),
            is_listed: vec![false; members].into(),
            is_sorted: true,
            waiting: Vec::with_capacity(members),
            untouched: 0,
        }
    }

    #[inline]
    pub fn members(&self) -> &[u16] {
        &self.order
    }

    #[inline]
    pub fn is_listed(&self, member: usize) -> bool {
        self.is_listed[member]
    }

    /// Returns how many of the first places have kept their member since last time, and that
    /// member the place of its data.
    #[inline]
    pub fn mark(&mut self) -> usize {
        std::mem::replace(&mut self.untouched, self.order.len())
    }

    pub fn clear(&mut self) {
        self.order.clear();
        self.is_listed.fill(false);
        self.untouched = 0;
    }

    /// Lists `member`, and returns whether that is new.
    #[inline(always)]
    pub fn list(&mut self, member: usize) -> bool {
        let is_new = !std::mem::replace(&mut self.is_listed[member], true);
        if is_new {
            self.order.push(member as u16);
        }
        is_new
    }

    pub fn unlist(&mut self, member: usize) {
        if let Some(position) = self.order.iter().position(|&it| usize::from(it) == member) {
            self.order.remove(position);
            self.untouched = self.untouched.min(position);
            self.is_listed[member] = false;
        }
    }

    /// Places the listed members with new labels, of which there are `count`, and whose data may
    /// have `moved`. After an error the ranking must be cleared.
    #[inline(always)]
    pub fn sort(
        &mut self,
        is_new: &[bool],
        count: usize,
        moved: bool,
        mut precedes: impl FnMut(usize, usize) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        let mut placed = 0;
        if self.is_sorted && count < self.order.len() {
            self.send_back(is_new, count);
            placed = self.order.len() - count;
        } else if moved || !self.is_sorted {
            self.untouched = 0;
        }

        // They wait in their old order. Members that take turns keep that, and a new label is most
        // often the newest, so each usually costs one comparison.
        let order = &mut self.order[..];
        let mut newest = order.get(placed.max(1) - 1).map_or(0, |&member| member.into());
        for end in placed.max(1)..order.len() {
            let member = order[end].into();
            if precedes(newest, member)? {
                newest = member;
            } else {
                let position = bisect(end - 1, |probe| precedes(order[probe].into(), member))?;
                order.copy_within(position..end, position + 1);
                order[position] = member as u16;
                self.untouched = self.untouched.min(position);
            }
        }
        self.is_sorted = true;
        Ok(())
    }

    /// Moves those members behind the others. It looks from the end, where the busy ones are.
    fn send_back(&mut self, is_new: &[bool], count: usize) {
        let order = &mut self.order[..];
        let mut first = order.len();
        self.waiting.clear();
        while self.waiting.len() < count {
            first -= 1;
            if is_new[usize::from(order[first])] {
                self.waiting.push(order[first]);
            }
        }
        self.untouched = self.untouched.min(first);

        let mut kept = first;
        for position in first..order.len() {
            order[kept] = order[position];
            kept += usize::from(!is_new[usize::from(order[position])]);
        }
        order[kept..].iter_mut().zip(self.waiting.iter().rev()).for_each(|(to, from)| *to = *from);
    }
}

/// The first of `0..len` that the member is not after, or `len`.
#[inline(always)]
fn bisect(
    len: usize,
    mut is_after: impl FnMut(usize) -> Result<bool, Fault>,
) -> Result<usize, Fault> {
    let (mut low, mut high) = (0, len);
    while low < high {
        let probe = low.midpoint(high);
        if is_after(probe)? { low = probe + 1 } else { high = probe }
    }
    Ok(low)
}
