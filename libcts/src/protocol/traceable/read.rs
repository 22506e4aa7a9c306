//! TRACEABLE-READ, for many peers at once and by reference.
//!
//! A traceable read yields a [`Head`], which the reader then *holds*. The peer has pinned that
//! label for this reader, or will before it reuses anything, and only this reader's next
//! traceable read of that peer lets go. So for as long as a head is held:
//!
//! - **H1.** Its buffer is not written, and can be read without a race.
//! - **H2.** No symbol in its label is recycled.
//! - **H3.** `c` equals it only if the peer has not written since, for a later head would name
//!   another buffer.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use super::Mask;
use crate::protocol::layout::{Head, Layout, Place};
use crate::protocol::memory::Memory;

/// The reading half of a process.
pub struct Reader {
    /// Mirrors `r[me,·]`.
    r: Mask,
    /// The head held of each peer.
    pub held: Box<[Head]>,
    /// Each member's head as the last scan took it, or [`UNSEEN`] once we have let go of the pin
    /// on which that rested.
    pub seen: Box<[Head]>,
    /// Whether we have labelled since the last scan, which so need not look for news.
    pub has_labelled: bool,
}

/// No member writes this head, which has a tick and no symbol.
const UNSEEN: Head = Head(1);

impl Reader {
    /// Starts out holding initial heads, which need no pins. Any other `c` differs from them.
    pub fn take_over(memory: impl Memory, place: &Place) -> Self {
        let initial = || vec![Head::INITIAL; place.layout.geometry.members].into();
        let r = Mask::take_over(memory, place, place.layout.r(place.me));
        Self { r, held: initial(), seen: initial(), has_labelled: false }
    }

    /// Has the next scan take the label of `member` anew, even if its head has come round again.
    #[inline]
    pub fn let_go(&mut self, member: usize) {
        self.seen[member] = UNSEEN;
    }

    /// A traceable read outside a scan, whose last result rests on the pins that this lets go of.
    pub fn read_aside(&mut self, memory: impl Memory, place: &Place, peers: &[u16]) {
        peers.iter().for_each(|&peer| self.let_go(peer.into()));
        self.traceable_read(memory, place, peers);
    }

    /// Lets go of what is held of `peers`, and holds a current head of each.
    pub fn traceable_read(&mut self, memory: impl Memory, place: &Place, peers: &[u16]) {
        if peers.is_empty() {
            return;
        }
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
