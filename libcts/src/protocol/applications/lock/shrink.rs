//! Making sure that nobody uses the labels, so that their memory can be given back.
//!
//! Labels mean nothing between requests, and the lobby has all that must last: the capacity, and
//! the stamps that tell of deaths. But an idle handle remembers what it has pinned. So a slot is
//! *busy* from before its doorway until after its last ring, and whoever shrinks the lock begins a
//! new *era* and then looks for busy slots. A handle of an earlier era touches no label again.
//!
//! There is nothing to undo or to finish: a new era by itself only makes handles attach again.

use std::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};

use super::{Host, Lobby};

impl<H: Host> Lobby<'_, H> {
    #[inline]
    pub(super) fn era(self) -> u64 {
        self.layout.era().map_or(0, |era| self.host.load(era))
    }

    #[inline]
    pub(super) fn set_busy(self, slot: usize, is_busy: bool) {
        // Release: our use of the labels comes before they are wiped.
        self.host.store(self.layout.busy().of(slot), is_busy.into(), Release);
    }

    /// Whether no living process has a request. The caller has none.
    pub fn is_drained(self) -> bool {
        (0..self.members()).all(|slot| !self.ticket(slot).is_raised() || !self.host.is_alive(slot))
    }

    /// Begins a new era, and returns whether the labels may be wiped. Until that is done, the
    /// caller keeps out guests, those who attach, and others who would shrink the lock.
    pub fn close_era(self) -> bool {
        let Some(era) = self.layout.era() else { return false };
        self.host.store(era, self.era().wrapping_add(1), Relaxed);
        // Pairs with the fence in the doorway.
        self.host.fence(SeqCst);
        let is_busy = |&slot: &usize| self.host.load(self.layout.busy().of(slot)) != 0;
        let busy: Vec<_> = (0..self.members()).filter(is_busy).collect();
        // Acquire: pairs with the end of each slot's last request.
        self.host.fence(Acquire);
        if busy.iter().any(|&slot| self.host.is_alive(slot)) {
            return false;
        }
        // Nobody would look at their seats again. Their permits keep the news.
        for slot in busy {
            self.end_if_dead(slot);
        }
        true
    }
}
