//! SCAN 2: keeping the listed members sorted, at a cost that follows what has changed.

use super::members::Members;
use crate::protocol::Fault;
use crate::protocol::layout::Place;

/// The listed members. Once sorted, they stand oldest label first.
pub struct Ranking {
    order: Vec<u16>,
    pub listed: Members,
    /// Unless this is so, any member may be out of place.
    pub is_sorted: bool,
    /// Scratch space: those that are out of `order` to be placed again.
    waiting: Vec<u16>,
    /// What is left of `order` as it was at the last [`mark`](Self::mark).
    kept: Kept,
}

/// What a ranking has kept of an earlier one, for a caller that has an entry for each position.
#[derive(Clone, Copy, Default)]
pub struct Kept {
    /// The position of one entry to take out, so that those behind it move up.
    pub but: Option<usize>,
    /// How many of the first entries then have their member, and the place and length of its data.
    pub count: usize,
}

impl Kept {
    #[inline(always)]
    fn up_to(&mut self, position: usize) {
        self.count = self.count.min(position);
    }
}

impl Ranking {
    pub fn new(place: &Place) -> Self {
        let members = place.layout.geometry.members;
        Self {
            order: place.table(members),
            listed: Members::default(),
            is_sorted: true,
            waiting: place.table(members),
            kept: Kept::default(),
        }
    }

    /// Makes room for so many `members`, whose names and data may have moved for that.
    pub fn admit(&mut self, members: usize) {
        self.order.reserve(members - self.order.len());
        self.waiting.clear();
        self.waiting.reserve(members);
        self.kept = Kept::default();
    }

    #[inline]
    pub fn members(&self) -> &[u16] {
        &self.order
    }

    /// Returns what it has kept since the last call.
    #[inline]
    pub fn mark(&mut self) -> Kept {
        std::mem::replace(&mut self.kept, Kept { but: None, count: self.order.len() })
    }

    pub fn clear(&mut self) {
        self.order.clear();
        (self.listed, self.kept) = Default::default();
    }

    /// Lists `member`, and returns whether that is new.
    #[inline(always)]
    pub fn list(&mut self, member: usize) -> bool {
        let is_new = !self.listed.contains(member);
        if is_new {
            self.listed.insert(member);
            self.order.push(member as u16);
        }
        is_new
    }

    pub fn unlist(&mut self, member: usize) {
        if self.listed.contains(member) {
            self.take_out(member);
            self.listed.remove(member);
        }
    }

    fn take_out(&mut self, member: usize) {
        let position = position_of(&self.order, member as u16);
        self.order.remove(position);
        match self.kept {
            Kept { but: None, count } if position < count => {
                self.kept = Kept { but: Some(position), count: count - 1 };
            }
            _ => self.kept.up_to(position),
        }
    }

    /// Places the listed members among the `news`, of which there are `count`, and whose data may
    /// have `moved`. After an error the ranking must be cleared.
    #[inline(always)]
    pub fn sort(
        &mut self,
        news: &Members,
        count: usize,
        moved: bool,
        mut precedes: impl FnMut(usize, usize) -> Result<bool, Fault>,
    ) -> Result<(), Fault> {
        let mut placed = 0;
        if self.is_sorted && count < self.order.len() {
            self.send_back(news, count);
            placed = self.order.len() - count;
        } else if moved || !self.is_sorted {
            self.kept.up_to(0);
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
                self.kept.up_to(position);
            }
        }
        self.is_sorted = true;
        Ok(())
    }

    /// Moves those members behind the others. It looks from the end, where the busy ones are.
    fn send_back(&mut self, news: &Members, count: usize) {
        // The commonest case on a large board, and one that need not look at each member.
        if count == 1 {
            let member = news.among(&self.listed).next().expect("one is new");
            self.take_out(member);
            return self.order.push(member as u16);
        }
        let order = &mut self.order[..];
        let mut first = order.len();
        self.waiting.clear();
        while self.waiting.len() < count {
            first -= 1;
            if news.contains(order[first].into()) {
                self.waiting.push(order[first]);
            }
        }
        self.kept.up_to(first);

        let mut end = first;
        for position in first..order.len() {
            order[end] = order[position];
            end += usize::from(!news.contains(order[position].into()));
        }
        order[end..].iter_mut().zip(self.waiting.iter().rev()).for_each(|(to, from)| *to = *from);
    }
}

/// Where `member` stands. The compiler tests a whole chunk with a few vector instructions.
fn position_of(order: &[u16], member: u16) -> usize {
    const CHUNK: usize = 32;
    let lacks =
        |chunk: &&[u16; CHUNK]| chunk.iter().fold(true, |lacks, &it| lacks & (it != member));
    let start = CHUNK * order.as_chunks().0.iter().take_while(lacks).count();
    start + order[start..].iter().position(|&it| it == member).expect("it is listed")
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
