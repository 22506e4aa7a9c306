//! First-come-first-served l-exclusion: a bakery whose numbers are labels.
//!
//! A request passes a wait-free *doorway*: it raises its ticket, labels, and notes which other
//! tickets are raised. Those requests are *ahead* of it, until each has ended or a scan shows its
//! label to be the later one. It is *admitted* when K permits are enough for the holders, for those
//! ahead and for itself.
//!
//! Of any that are admitted together, take the one with the latest label. Each of the others raised
//! its ticket before that label was finished, or its own would be later. So all were noted, none
//! could be struck off, and there are permits for them all.
//!
//! Labels alone decide the order. The *lobby*, which every user writes, adds what a lock needs
//! beyond the paper. A waiter that has stopped looking is *passed over*: it keeps its label, but
//! is not counted until it looks again. Too many may then be admitted for a moment, so in the end
//! it is the swap on each permit that keeps two holders apart.
//!
//! | Module | Job |
//! |---|---|
//! | `ticket`, `lobby` | a slot's request, and what its peers may do to it |
//! | `permits` | taking them, giving them back, and changing their number |
//! | `line` | who is admitted, and how far back the others are |
//! | `queue` | the doorway, one look, and leaving |
//! | `waiting` | when to look again, and the watch for the dead and the stopped |
//! | `bells` | whom to wake |
//! | `shrink` | making sure that nobody uses the labels |

mod bells;
mod line;
mod lobby;
mod permits;
mod queue;
mod shrink;
mod ticket;
mod waiting;

use std::time::Duration;

pub use self::bells::AWAKE;
pub use self::lobby::Lobby;
pub use self::permits::{Capacity, Hand};
pub use self::queue::{Ending, Queue};
pub use self::ticket::{ALL, Ticket};
use crate::protocol::Fault;
use crate::protocol::memory::{Address, Growable, Memory};

/// What a lock needs beyond loads and stores. As a [`Memory`] it serves only for the lobby.
pub trait Host: Memory + Growable {
    /// An `AcqRel` compare-and-swap. Returns whether it stored.
    fn compare_exchange(self, word: Address<u64>, old: u64, new: u64) -> bool;

    /// Repeats `look` until it finds something, for about as long as a sleep and a wake-up take.
    /// It lets other processes run in between, though not at first if the caller `is_next`.
    fn linger<T>(self, is_next: bool, look: impl FnMut() -> Option<T>) -> Option<T>;

    /// Sleeps while `bell` holds `state`. Returns false if the whole `timeout` passed.
    fn sleep(self, bell: Address<u32>, state: u32, timeout: Duration) -> bool;

    /// Sets `bell` to [`AWAKE`] and wakes its owner. Were that two steps, a death between them
    /// would leave a sleeper that nobody thinks of waking.
    fn wake(self, bell: Address<u32>);

    /// Whether another living process holds `slot`.
    fn is_alive(self, slot: usize) -> bool;

    /// Whether the caller has been asked to stop waiting.
    fn is_cancelled(self) -> bool;

    /// A monotonic clock, for timeouts and pacing alone.
    fn now(self) -> Duration;

    /// Nanoseconds by a clock that all processes share, and that may jump.
    fn date(self) -> u64;
}

/// Why a request cannot go on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Refusal {
    Fault(Fault),
    Cancelled,
    /// It asks for more permits than the lock has.
    NeverFits {
        permits: usize,
    },
    /// The labels may have been wiped since the slot was taken over. No request was made.
    Stale,
}

impl From<Fault> for Refusal {
    fn from(fault: Fault) -> Self {
        Self::Fault(fault)
    }
}
