//! Taking permits, and returning them.
//!
//! A permit is free or *stamped* with a request. One whose request has ended was *abandoned*, so
//! ending a dead holder's request is all it takes to pass on exactly its permits.

use std::sync::atomic::Ordering::{Acquire, Release, SeqCst};

use crate::protocol::applications::lock::capacity::{Size, is_disabled};
use crate::protocol::applications::lock::control::Control;
use crate::protocol::applications::lock::host::Host;
use crate::protocol::applications::lock::ticket::{ALL, Ticket};
use crate::protocol::memory::Memory;

const FREE: u64 = 0;
/// A stamp that matches no request, for a permit that is put back with the news of a death.
const ABANDONED: u64 = 1;

/// The word of a permit taken under `ticket`. It is never [`FREE`] or [`ABANDONED`].
#[inline]
pub fn stamp<H>(control: Control<'_, H>, slot: usize, ticket: Ticket) -> u64 {
    ticket.0 << control.layout.stamp_bits | slot as u64
}

/// A permit that is held.
#[derive(Clone, Copy)]
pub struct Holding {
    pub permit: usize,
    pub slot: usize,
    pub ticket: Ticket,
}

/// Every permit that is held, retired ones included.
#[inline]
pub fn holdings(control: Control<'_, impl Memory>, size: Size) -> impl Iterator<Item = Holding> {
    (0..size.most).filter_map(move |permit| {
        let word = control.host.load(control.layout.permits.nth(permit));
        holder(control, word).map(|(slot, ticket)| Holding { permit, slot, ticket })
    })
}

/// The slot and the lasting request that have stamped a permit with `word`.
#[inline]
fn holder(control: Control<'_, impl Memory>, word: u64) -> Option<(usize, Ticket)> {
    if word == FREE {
        return None;
    }
    // Acquire: we see the ticket that made the stamp, or a later one. An earlier one would have us
    // rob a living holder.
    control.host.fence(Acquire);
    let slot = (word % (1 << control.layout.stamp_bits)) as usize;
    let ticket = (slot < control.members()).then(|| control.ticket(slot))?;
    (ticket.is_queued() && stamp(control, slot, ticket) == word).then_some((slot, ticket))
}

/// How an attempt to take permits ended.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Taken {
    Granted,
    Nothing,
    /// It took some and has put them back. Others may have counted it as a holder meanwhile.
    PutBack,
}

/// The permits of one request.
pub struct HeldPermits {
    /// In ascending order.
    pub numbers: Vec<usize>,
    /// Those of them that their last holders abandoned.
    pub inherited: Vec<usize>,
    pub(super) stamp: u64,
}

impl HeldPermits {
    pub const NONE: Self = Self { numbers: Vec::new(), inherited: Vec::new(), stamp: FREE };

    /// Takes the lowest permits that nobody holds: all that `ticket` demands, or none.
    ///
    /// There are enough for an admitted request. One pass can miss them only if the capacity
    /// changes, a waiter comes back from being passed over, or others take and return permits
    /// meanwhile. Each of those ends by waking the front of the queue.
    #[inline]
    pub fn take(
        &mut self,
        control: Control<'_, impl Host>,
        slot: usize,
        ticket: Ticket,
        size: Size,
    ) -> Taken {
        // Whoever takes all first takes the retired and the disabled too, to know that nobody
        // holds one.
        let is_all = ticket.demand() == ALL;
        let (wanted, end) =
            if is_all { (size.most, size.most) } else { (ticket.demand(), size.permits) };
        self.stamp = stamp(control, slot, ticket);
        for permit in (0..end).filter(|&permit| is_all || !is_disabled(control, permit)) {
            self.take_if_unheld(control, permit);
            if self.numbers.len() == wanted {
                break;
            }
        }
        if self.numbers.is_empty() {
            return Taken::Nothing;
        }

        // This fence does three jobs:
        // - It pairs with the fence after a change of capacity. Either we see the change, or whoever
        //   has made it sees us hold.
        // - It pairs with itself, in a request that has seen permits added. Either that finds the
        //   stamps of one who took all, or this finds the new size.
        // - It acquires what was done under each request that we have found ended.
        control.host.fence(SeqCst);
        if self.numbers.len() == wanted && Size::load(control) == Ok(size) {
            let is_out_of_service = |permit| permit >= size.permits || is_disabled(control, permit);
            self.put_back_if(control, is_out_of_service);
            let is_granted = match is_all {
                true => !self.numbers.is_empty(),
                false => self.numbers.len() == wanted && !self.is_beside_all(control, size),
            };
            if is_granted {
                return Taken::Granted;
            }
        }
        self.put_back_if(control, |_| true);
        Taken::PutBack
    }

    #[inline]
    fn take_if_unheld(&mut self, control: Control<'_, impl Host>, permit: usize) {
        let address = control.layout.permits.nth(permit);
        let word = control.host.load(address);
        if holder(control, word).is_none()
            && control.host.compare_exchange(address, word, self.stamp)
        {
            self.numbers.push(permit);
            if word != FREE {
                self.inherited.push(permit);
            }
        }
    }

    /// One who took all excludes us even from permits that were added or enabled since.
    #[inline]
    fn is_beside_all(&self, control: Control<'_, impl Host>, size: Size) -> bool {
        size.most > self.numbers.len()
            && holdings(control, size).any(|holding| holding.ticket.demand() == ALL)
    }

    /// Returns some of the permits unused, each as abandoned as it came.
    #[inline]
    pub fn put_back_if(&mut self, control: Control<'_, impl Host>, goes: impl Fn(usize) -> bool) {
        let Self { numbers, inherited, stamp } = self;
        for permit in numbers.extract_if(.., |permit| goes(*permit)) {
            let was_abandoned = inherited.binary_search(&permit).map(|at| inherited.remove(at));
            let word = if was_abandoned.is_ok() { ABANDONED } else { FREE };
            // A plain store could be overtaken by those of our critical section, and be lost if we
            // died there. We would then seem to have died holding this permit too.
            control.host.compare_exchange(control.layout.permits.nth(permit), *stamp, word);
        }
    }

    /// Frees the permits.
    #[inline]
    pub fn release(&mut self, control: Control<'_, impl Host>) {
        for &permit in &self.numbers {
            // Release: our use of the permit comes before its next holder's.
            control.host.store(control.layout.permits.nth(permit), FREE, Release);
        }
        self.forget();
    }

    /// Leaves the stamps on the permits, which are abandoned once the request has ended.
    #[inline]
    pub fn forget(&mut self) {
        self.numbers.clear();
        self.inherited.clear();
    }
}
