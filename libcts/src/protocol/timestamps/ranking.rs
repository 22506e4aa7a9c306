//! SCAN 2: keeping the listed members sorted, at a cost that follows what has changed.

use super::Fault;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Unlisted,
    Placed,
    /// It has a new label, and stands where its last one did.
    Moved,
}

/// The listed members. Once sorted, they stand oldest label first.
pub struct Ranking {
    order: Vec<u16>,
    standings: Box<[Standing]>,
    /// How many have moved.
    moved: usize,
    /// Scratch space: those that are out of `order` to be placed again.
    waiting: Vec<u16>,
    /// How many of the first places are as they were at the last [`mark`](Self::mark).
    untouched: usize,
}

impl Ranking {
    pub fn new(members: usize) -> Self {
        Self {
            order: Vec::with_capacity(members),
            standings: vec![Standing::Unlisted; members].into(),
            moved: 0,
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
        self.standings[member] != Standing::Unlisted
    }

    #[inline]
    pub fn is_sorted(&self) -> bool {
        self.moved == 0
    }

    /// Returns how many of the first places have kept their member and its label since last time.
    #[inline]
    pub fn mark(&mut self) -> usize {
        std::mem::replace(&mut self.untouched, self.order.len())
    }

    pub fn clear(&mut self) {
        self.order.clear();
        self.standings.fill(Standing::Unlisted);
        (self.moved, self.untouched) = (0, 0);
    }

    /// Lists `member` with a new label.
    #[inline(always)]
    pub fn list(&mut self, member: usize) {
        match std::mem::replace(&mut self.standings[member], Standing::Moved) {
            Standing::Placed => {}
            Standing::Moved => return,
            Standing::Unlisted => self.order.push(member as u16),
        }
        self.moved += 1;
    }

    pub fn unlist(&mut self, member: usize) {
        if let Some(position) = self.order.iter().position(|&it| usize::from(it) == member) {
            self.order.remove(position);
            self.untouched = self.untouched.min(position);
            let standing = std::mem::replace(&mut self.standings[member], Standing::Unlisted);
            self.moved -= usize::from(standing == Standing::Moved);
        }
    }

    /// Places those that have moved. After an error the ranking must be cleared.
    #[inline(always)]
    pub fn sort(
        &mut self,
        mut precedes: impl FnMut(usize, usize) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        let Self { order, standings, waiting, untouched, .. } = self;
        // From the end, which is where the busy members are.
        let mut first = order.len();
        while self.moved > 0 {
            first -= 1;
            self.moved -= usize::from(standings[usize::from(order[first])] == Standing::Moved);
        }
        *untouched = first.min(*untouched);

        waiting.clear();
        let mut len = first;
        for position in first..order.len() {
            let member = order[position];
            match std::mem::replace(&mut standings[usize::from(member)], Standing::Placed) {
                Standing::Moved => waiting.push(member),
                _ => (order[len], len) = (member, len + 1),
            }
        }

        // They wait in their old order. Members that take turns keep that, and a new label is most
        // often the newest, so each usually costs one comparison.
        for &member in waiting.iter() {
            let mut is_after = |position: usize| precedes(order[position].into(), member.into());
            let mut position = len;
            if len > 0 && !is_after(len - 1)? {
                position = bisect(len - 1, is_after)?;
                order.copy_within(position..len, position + 1);
                *untouched = position.min(*untouched);
            }
            (order[position], len) = (member, len + 1);
        }
        Ok(())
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
