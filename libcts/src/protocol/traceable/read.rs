//! TRACEABLE-READ, for many peers at once and by reference.
//!
//! A traceable read yields a [`Head`], which the reader then *holds*. The peer has pinned that
//! label for this reader, or will before it reuses anything. The reader lets go with its next
//! traceable read of that peer, or in format 3 by lowering its flag `reading`. So for as long as a
//! head is held:
//!
//! - **H1.** Its buffer is not written, and can be read without a race.
//! - **H2.** No symbol in its label is recycled.
//! - **H3.** `c` equals it only if the peer has not written since, for a later head would name
//!   another buffer.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::Mask;
use crate::protocol::layout::{Head, Layout, Place};
use crate::protocol::memory::Memory;

/// The reading half of a process.
pub struct Reader {
    /// Mirrors `r[me,·]`.
    r: Mask,
    /// Mirrors `reading[me]`.
    pub is_reading: bool,
    /// The head held of each peer.
    pub held: Vec<Head>,
    /// Each member's head as the last scan took it. Its symbol is pinned or stands in our row `lent`,
    /// so a later head with that symbol need not borrow it again. It is [outdated](Head::outdated) if
    /// only the data must be taken anew, and [`UNSEEN`] once the symbol is no longer kept.
    pub seen: Vec<Head>,
    /// Whether the next scan has news for certain, and so need not ask first.
    pub has_news: bool,
}

/// No member writes this head, which has a tick and no symbol.
const UNSEEN: Head = Head(1);

impl Reader {
    /// Starts out holding initial heads, which need no pins. Any other `c` differs from them.
    pub fn take_over(memory: impl Memory, place: &Place) -> Self {
        stop_reading(memory, &place.layout, place.me);
        Self {
            r: Mask::take_over(memory, place, place.layout.r(place.me)),
            ..Self::observer(place)
        }
    }

    /// One that will never shake hands.
    pub fn observer(place: &Place) -> Self {
        let members = place.layout.geometry.members;
        let (held, seen) = (place.table(members), place.table(members));
        Self { r: Mask::none(), is_reading: false, held, seen, has_news: place.is_observer() }
    }

    /// Makes room for every member in use.
    pub fn admit(&mut self, place: &Place) {
        self.held.resize(place.roster.members(), Head::INITIAL);
        self.seen.resize(place.roster.members(), Head::INITIAL);
    }

    /// Has the next scan take the label of `member` anew, even if its head has come round again.
    #[inline]
    pub fn let_go(&mut self, member: usize) {
        if let Some(seen) = self.seen.get_mut(member) {
            *seen = UNSEEN;
        }
    }

    /// Gives up every pin, in format 3. The next scan looks again at each label that rested on one.
    #[cold]
    pub fn stop_reading(&mut self, memory: impl Memory, place: &Place) {
        stop_reading(memory, &place.layout, place.me);
        self.is_reading = false;
        for (held, seen) in self.held.iter_mut().zip(&mut self.seen) {
            if std::mem::replace(held, Head::INITIAL) != Head::INITIAL {
                *seen = seen.outdated();
            }
        }
    }

    /// Asks the writers to answer, and to keep what they pin.
    fn start_reading(&mut self, memory: impl Memory, place: &Place) {
        if let Some(flag) = place.layout.reading(place.me).filter(|_| !self.is_reading) {
            memory.store(flag, 1, Relaxed);
            // Pairs with the fence before a writer drops pins: either it sees the flag and keeps
            // ours, or we see its last answer in `w` and ask anew. Otherwise we could take that
            // answer for ours, with its pin gone. For a request that still stands, it is also the
            // fence after statement 2.
            memory.fence(SeqCst);
            self.is_reading = true;
        }
    }

    /// A traceable read outside a scan, whose last result rests on the pins that this lets go of.
    pub fn read_aside(&mut self, memory: impl Memory, place: &Place, peers: &[u16]) {
        self.admit(place);
        peers.iter().for_each(|&peer| self.let_go(peer.into()));
        self.traceable_read(memory, place, peers);
    }

    /// Lets go of what is held of `peers`, and holds a current head of each.
    pub fn traceable_read(&mut self, memory: impl Memory, place: &Place, peers: &[u16]) {
        if peers.is_empty() {
            return;
        }
        self.start_reading(memory, place);
        let (at, c) = (&place.at, place.in_use.c.column());
        let load_w = |peer| memory.load(at.w.of(peer)) & at.bit != 0;
        let peers = peers.iter().map(|&peer| usize::from(peer));

        // The caller has just loaded each `c`. Were statement 1 to see an older `w`, we would
        // take an old answer for a new one, and return a label older than that `c`.
        memory.fence(Acquire);

        // Statements 1 and 2: make each `r` differ from its `w`.
        for peer in peers.clone() {
            if load_w(peer) == self.r.get(peer) {
                self.r.toggle(peer);
            }
        }
        // Release: we are done with the buffers and the symbols that this lets go of.
        memory.fence(Release);
        if self.r.share(memory) {
            // Pairs with the fence after TRACEABLE-WRITE 3. Either the writer sees our `r` and
            // pins its old label, or we see its new `c`. Without both fences we could take the
            // old label while the writer reuses it. If no bit changed, an earlier fence serves.
            memory.fence(SeqCst);
        }

        for peer in peers {
            // Statement 3.
            let current = memory.load(c.of(peer));
            // Acquire: the buffer is filled, and any answer that came before this `c` shows in
            // `w`. Missing that answer, we would take a label that it does not pin.
            memory.fence(Acquire);
            // Statements 5 to 7. Statement 4, reading the label, comes later: see H1.
            let head = if load_w(peer) != self.r.get(peer) {
                current
            } else {
                // Acquire: `copylabel` belongs to this answer, and its buffer is filled.
                memory.fence(Acquire);
                memory.load(place.layout.copylabel(peer, place.me))
            };
            self.held[peer] = Head(head);
        }
    }
}

/// Lowers the flag `reading` of `slot`, whose holder the caller is. Its pins may then be dropped.
pub fn stop_reading(memory: impl Memory, layout: &Layout, slot: usize) {
    if let Some(flag) = layout.reading(slot) {
        // Release: we are done with the pinned buffers, and have stored the symbols that we keep.
        memory.store(flag, 0, Release);
    }
}
