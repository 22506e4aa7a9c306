//! Waking waiters. Each slot has a *bell*, a futex word that its owner sets before it sleeps.

use std::sync::atomic::Ordering::{Acquire, SeqCst};

use super::line::{Holders, Line};
use super::{Host, Lobby};
use crate::protocol::Fault;
use crate::protocol::timestamps::Process;

/// A bell whose owner needs no waking.
pub const AWAKE: u32 = 0;
/// A bell whose owner will look again soon in any case.
pub const DOZING: u32 = 1;
/// A bell whose owner is far back in the queue and seldom looks.
pub const SLEEPING: u32 = 2;

/// How many waiters at the front doze, and so watch closely for a holder's death. With two, a
/// holder and the first waiter can die together and still be noticed in time.
pub const WATCHERS: usize = 2;

impl<H: Host> Lobby<'_, H> {
    #[inline]
    fn bell(self, slot: usize) -> u32 {
        self.host.load(self.layout.bell().of(slot))
    }

    /// Should the waiter have begun a later sleep meanwhile, this costs it one more look.
    pub(super) fn wake(self, slot: usize) {
        if self.bell(slot) != AWAKE {
            self.host.wake(self.layout.bell().of(slot));
        }
    }

    /// For news that concerns everybody, or when the order is not to be had.
    #[cold]
    pub(super) fn wake_all(self) {
        // Pairs with the fence before a waiter's last look.
        self.host.fence(SeqCst);
        (0..self.members()).for_each(|slot| self.wake(slot));
    }
}

/// Wakes those who are admitted, and any after them that should now watch more closely.
#[inline]
pub fn ring(process: &mut Process, host: impl Host) -> Result<(), Fault> {
    // Pairs with the fence before a waiter's last look.
    host.fence(SeqCst);
    let outcome = process.refresh(host).and_then(|()| {
        let bells = process.place.layout.bell();
        let all_awake =
            (0..process.place.roster.members()).all(|m| host.load(bells.of(m)) == AWAKE);
        if all_awake { Ok(()) } else { wake_front(process, host) }
    });
    // Those far back would not learn for seconds that the lock is destroyed.
    outcome.inspect_err(|_| Lobby { host, layout: &process.place.layout }.wake_all())
}

#[inline(never)]
fn wake_front(process: &mut Process, host: impl Host) -> Result<(), Fault> {
    let lobby = Lobby { host, layout: &process.place.layout };
    let tickets: Vec<_> = (0..process.place.roster.members()).map(|m| lobby.ticket(m)).collect();
    // Acquire: the scan finds the labels of these requests, or later ones.
    host.fence(Acquire);
    process.scan(host)?;

    let lobby = Lobby { host, layout: &process.place.layout };
    let capacity = lobby.capacity()?;
    let holders = Holders::find(lobby, capacity);
    let mut line = Line::behind(&holders, capacity);
    for slot in process.ranking().iter().map(|&slot| usize::from(slot)) {
        let Some(ticket) = tickets.get(slot).filter(|ticket| ticket.is_queued()) else { continue };
        if holders.contains(slot) || lobby.is_passed_over(slot) {
            continue;
        }
        match line.join(ticket.demand()) {
            None => lobby.wake(slot),
            Some(WATCHERS..) => break,
            Some(_) if lobby.bell(slot) == SLEEPING => lobby.wake(slot),
            Some(_) => {}
        }
    }
    Ok(())
}
