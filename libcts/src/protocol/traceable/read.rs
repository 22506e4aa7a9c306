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

use super::layout::Head;
use super::layout::Place;
use super::memory::Memory;
use super::memory::SlotSet;

/// The reading half of a process.
pub struct Reader {
    /// Mirrors `r[me,·]`.
    r: SlotSet,
    /// The head held of each member. For a member's own slot, its current head.
    pub held: [Head; SlotSet::CAPACITY],
    /// The members whose held head has changed since a scan last looked.
    pub replaced: SlotSet,
    /// Whether a held symbol has changed since this process last labelled.
    pub new_symbols: bool,
}

impl Reader {
    /// Starts out holding initial heads, which need no pins. Any other `c` differs from them.
    pub fn take_over(memory: impl Memory, place: &Place) -> Self {
        let mut reader = Self {
            r: place.own_mask(memory, place.layout.r(0)),
            held: [Head::INITIAL; SlotSet::CAPACITY],
            replaced: SlotSet::EMPTY,
            new_symbols: true,
        };
        if place.me < place.layout.geometry.members {
            reader.hold_own(place, Head(memory.load(place.at.own_c)));
        }
        reader
    }

    /// Holds a head of our own, which needs no handshake.
    #[inline]
    pub fn hold_own(&mut self, place: &Place, head: Head) {
        self.held[place.me] = head;
        self.replaced |= place.at.alone;
    }

    /// Lets go of what is held of `peers`, and holds a current head of each.
    #[inline(always)]
    pub fn traceable_read(&mut self, memory: impl Memory, place: &Place, peers: SlotSet) {
        let at = &place.at;
        let load_w = |peer| memory.load(at.w.of(peer)) & at.bit != 0;

        // The caller has just loaded each `c`. Were statement 1 to see an older `w`, we would
        // take an old answer for a new one, and return a label older than that `c`.
        memory.fence(Acquire);

        // Statements 1 and 2: make each `r` differ from its `w`.
        let mut r = self.r;
        for peer in peers {
            if load_w(peer) == r.contains(peer) {
                r.toggle(peer);
            }
        }
        if r != self.r {
            for (word, bits) in r.words().into_iter().enumerate() {
                // Release: we are done with the buffers and orders that this lets go of.
                memory.store(at.own_r.nth(word), bits, Release);
            }
            // Pairs with the fence after TRACEABLE-WRITE 3. Either the writer sees our `r` and
            // pins its old label, or we see its new `c`. Without both fences we could take the
            // old label while the writer reuses it. If no bit changed, an earlier fence serves.
            memory.fence(SeqCst);
            self.r = r;
        }

        for peer in peers {
            // Statement 3.
            let current = memory.load(at.c.of(peer));
            // Acquire: the buffer is filled, and any answer that came before this `c` shows in
            // `w`. Missing that answer, we would take a label that it does not pin.
            memory.fence(Acquire);
            // Statements 5 to 7. Statement 4, reading the label, comes later: see H1.
            let head = if load_w(peer) != r.contains(peer) {
                current
            } else {
                // Acquire: `copylabel` belongs to this answer, and its buffer is filled.
                memory.fence(Acquire);
                memory.load(place.layout.copylabel(place.me).of(peer))
            };
            let old = std::mem::replace(&mut self.held[peer], Head(head));
            self.new_symbols |= old.value().symbol() != Head(head).value().symbol();
        }
        self.replaced |= peers;
    }
}
